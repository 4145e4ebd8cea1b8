"""The audit: where the special points are within a suspect step."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from autowrap.auto._solutions import Solution
from autowrap.continuation._reading import SLACK, Event, Reading
from autowrap.continuation._stepper import RANGE_LENGTH, Sample
from autowrap.continuation._watch import Watch
from autowrap.continuation._window import Window, approach_window, creep, open_window
from autowrap.results._kinds import PLAIN, Kind, Reason

_ACCURACY = 3e-7  # of a located point, in arclength
_TOLERABLE = 3e-5  # where zooming in brings no more
_DEPTH = 5
_WINDOWS = 30  # for one step of the branch


@dataclass(frozen=True)
class Findings:
    """The rows strictly between the ends of a step. With `detour`, the step left the branch, and these follow it.

    `erratic` says that the spectrum is noise there, as on a canard, so that no closer look can help.
    """

    rows: list[Sample]
    detour: bool = False
    erratic: bool = False

    @classmethod
    def along(cls, window: Window) -> "Findings":
        return cls(window.samples[2::2], detour=True)

    @property
    def steps(self) -> list[Sample]:
        return [row for row in self.rows if not row.located]


class Examiner:
    """Looks into one step of a branch, zooming in until all that happens there is located."""

    def __init__(self, watch: Watch) -> None:
        self._watch, self._budget = watch, _WINDOWS
        self._accuracy = _ACCURACY * min(1, RANGE_LENGTH / watch.stepper.request.widths.max())

    def examine(self, a: Sample, b: Sample, came: Solution | None = None, depth: int = 0) -> Findings | None:
        """None if AUTO cannot cross the step in smaller ones."""
        self._budget -= 1
        window = open_window(self._watch.stepper, a, b, came)
        if window is None or max(x.error for x in window.samples) == np.inf:
            return None
        if not window.arrived or (reading := Reading(self._watch, window)).misses(b):
            return Findings.along(window)
        if depth > 1 and reading.erratic:
            return Findings([], erratic=True)
        inner = [k for k in range(1, len(window.s)) if window.s[k] < 0.93]
        nodes, bounds = [a, *(window.samples[k] for k in inner), b], [-SLACK, *window.s[inner], 1 + SLACK]
        rows: list[Sample] = []
        for k, (left, right) in enumerate(zip(nodes, nodes[1:])):
            events = sorted((e for e in reading.events if bounds[k] <= e.s < bounds[k + 1]), key=lambda e: e.s)
            error = max((event.error for event in events), default=0.0)
            # Two branches that nearly touch look like a branch point from afar.
            branching = any(event.sample.kind is Kind.BP for event in events)
            closer, good_enough = None, bool(events) and error < _TOLERABLE / (10 if branching else 1)
            if (k in reading.doubts or error > self._accuracy) and depth < _DEPTH and self._budget > 0:
                closer = self.examine(left, right, None, depth + 1) or (
                    None if good_enough else self.retake(left, right)
                )
            if closer is not None and (closer.detour or closer.erratic):
                unfolded = branching and self._watch.stepper.is_exact
                if not good_enough or (closer.detour and (unfolded or k in reading.rough)):
                    return replace(closer, rows=rows + closer.rows)
                closer = None
            if closer is not None and _no_worse(closer, events):
                rows += closer.rows
            else:
                # What cannot be located is left out, and the branch is then marked where its count changes.
                rows += self._spaced(window, [e for e in events if e.error < _TOLERABLE or e.sample.kind in PLAIN])
            if any(row.stop for row in rows):
                break
            rows += [right] if right is not b else []
        return Findings(rows)

    def retake(self, a: Sample, b: Sample, came: Solution | None = None) -> Findings | None:
        """A long step that cannot be repeated in short ones may have jumped to another branch."""
        stepper = self._watch.stepper
        chord = b.solution.on(a.solution) - a.solution
        # Short steps that fail are usually beside a singular end on a curve, but at a sharp fold on a branch.
        long = stepper.norm(chord) > stepper.request.defaults["DSMAX"] / (8 if stepper.form.curve else 200)
        window = creep(stepper, a, came or chord) if long else None
        return None if window is None else Findings.along(window)

    def approach(self, a: Sample, spot: Sample) -> list[Sample] | None:
        """The rows up to a singular end of the branch, if there is one near a spot where AUTO gets stuck."""
        window = approach_window(self._watch.stepper, a, spot)
        if window is None:
            return None
        events = [e for e in Reading(self._watch, window).events if e.s > -SLACK and e.error < _TOLERABLE]
        ends = [event.s for event in events if event.sample.stop is Reason.MET]
        if not ends:
            return None
        rows = [
            *zip(window.s[1:], window.samples[1:]),
            *((e.s, replace(e.sample, located=True)) for e in events),
        ]
        return [row for s, row in sorted(rows, key=lambda pair: pair[0]) if s <= min(ends)]

    def _spaced(self, window: Window, events: Sequence[Event]) -> list[Sample]:
        """With a regular row between neighbours, to show the stability there."""
        rows = []
        for k, event in enumerate(events):
            if k and (event.s - events[k - 1].s) * window.length > 1e-4:
                rows.append(self._watch.stepper.sample(window.solution((event.s + events[k - 1].s) / 2)))
            rows.append(replace(event.sample, located=True))
        return rows


def _no_worse(closer: Findings, events: Sequence[Event]) -> bool:
    """Too near a singular point, noise can hide what the wider window saw clearly."""
    seen = {event.sample.kind for event in events if event.error < _TOLERABLE}
    found = {row.kind for row in closer.rows if row.located}
    return len(found - PLAIN) >= len(seen - PLAIN) and found >= seen & PLAIN
