"""`explore` with two ranges: every curve that is connected to some points."""

import functools
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from autowrap._errors import AutowrapError
from autowrap.auto._process import TimeLimitError
from autowrap.continuation._known_curves import (
    has_offshoot,
    has_solution,
    lies_along,
    positions,
    repeats,
    same_point,
    with_exact_limits,
)
from autowrap.continuation._request import Setting
from autowrap.continuation._sample import Row, Sample
from autowrap.continuation._tolerances import NEAR_LIMIT_WHEN_STUCK
from autowrap.continuation.engine._boundary import is_outside
from autowrap.continuation.engine._grow import Seed, grow
from autowrap.continuation.switching._codimension_two import offshoots
from autowrap.continuation.switching._cycles import at_fold, growing_ends, limit_of
from autowrap.continuation.switching._gauges import gauged
from autowrap.continuation.switching._offshoots import NoSeedError, Offshoot
from autowrap.continuation.switching._own_branch import row_at
from autowrap.continuation.switching._starters import departures
from autowrap.results._branch import Branch, Point
from autowrap.results._diagram import Diagram
from autowrap.results._kinds import CONNECTIONS, PLAIN, Kind

_PROBES = 10  # rows of a fold curve at which an orbit through the saddle-node is looked for


@dataclass(frozen=True)
class _Lead:
    """Where a curve may begin, `depth` switches from a start. `seed` gives None if there is none, or no new one."""

    point: Point
    depth: int
    seed: Callable[[Setting], Sample | None]
    is_known: Callable[[], bool] = bool
    wanted: str = "curve"
    doublings: int = 0  # of the period, on the way from the start


class Plane:
    """The curves are followed one by one, since each tells which others are still needed."""

    def __init__(self, setting: Setting, points: Sequence[Point], depth: int | None, budget: int) -> None:
        self.setting, self.depth, self.budget = setting, depth, budget
        self.curves: list[Branch] = []
        self.notes: list[str] = []
        self.labeller, self.ran_out_of_time = setting.scope.new_labeller(), False
        self._opened: list[Point] = []
        self._cascades: list[Point] = []
        self._queue = deque(self._own_lead(point) for point in points)
        self._last: deque[_Lead] = deque()  # those that cost a search, and that other curves may make needless
        # A curve gets a row where it passes the value at which a start was found.
        self._waypoints = [
            {x.parameters[name] for x in points if name not in x.branch.free or len(x.branch.free) > 1}
            for name in setting.request.names
        ]

    def run(self) -> Diagram:
        while self._queue or self._last:
            lead = (self._queue or self._last).popleft()
            if not lead.is_known():
                self._follow(lead)
        if self._cascades:
            labels = ", ".join(dict.fromkeys(str(x.label) for x in self._cascades))
            self.notes.append(
                f"The period doubles a second time at label {labels}. A cascade has no end, so those curves were not "
                "followed. Give a depth to follow them."
            )
        curves = [with_exact_limits(self.setting, x, self.curves) for x in self.curves]
        return Diagram._labelled(curves, dict.fromkeys(self.notes), partial=self.ran_out_of_time)

    def _follow(self, lead: _Lead) -> None:
        setting, _ = gauged(self.setting, lead.point)
        try:
            sample = lead.seed(setting)
        except TimeLimitError:
            return self._leave_out("time limit", lead)
        except NoSeedError:
            return self.notes.append(
                f"The {lead.wanted} that meets {lead.point!r} could not be started, and is missing. Find one of its "
                "points on a branch in one parameter, and add that as a start."
            )
        except AutowrapError as error:
            return self.notes.append(f"No {lead.wanted} was followed from {lead.point!r}. {error}")
        if sample is None or is_outside(sample) or has_solution(setting, self.curves, sample):
            return None
        if self.depth is None and lead.doublings > 1:
            return self._cascades.append(lead.point)
        if self.depth is not None and lead.depth > self.depth:
            return self._leave_out(f"depth of {self.depth}", lead)
        if len(self.curves) >= self.budget:
            return self._leave_out(f"budget of {self.budget} curves", lead)
        if self.curves and setting.deadline.left <= 0:
            return self._leave_out("time limit", lead)
        name = f"{sample.system.curve} curve" + f" from {lead.point.kind} {lead.point.label}" * bool(
            lead.depth and lead.point.label
        )
        try:
            curve = grow(Seed(setting, Row(sample), name), self._waypoints)
        except AutowrapError as error:
            return self.notes.append(f"No {lead.wanted} was followed from {lead.point!r}. {error}")
        return None if any(repeats(setting, x, curve) for x in self.curves) else self._accept(curve, lead)

    def _leave_out(self, limit: str, lead: _Lead) -> None:
        self.notes.append(f"The {limit} was reached: curves through {lead.point!r} were not followed. Raise it.")
        self.ran_out_of_time |= limit == "time limit"
        self.setting.scope.ran_out_of_time |= self.ran_out_of_time

    def _accept(self, curve: Branch, source: _Lead) -> None:
        depth = source.depth + 1
        self.curves.append(curve := self.labeller.label(curve))
        self.setting.scope.keep(curve, self.labeller)
        for point in (x for x in curve._special() if x.kind not in PLAIN):
            if not any(same_point(self.setting, point, x) for x in self._opened):
                self._opened.append(point)
                self._queue += self._leads_at(point, depth, source.doublings)
        self._last += [replace(self._own_lead(end), depth=depth) for end in growing_ends(curve)]
        if curve.curve is Kind.LP and not curve.periodic and curve._multiplicity == 1:
            rows = dict.fromkeys(np.linspace(0, len(curve) - 1, _PROBES).round().astype(int).tolist())
            self._last += [self._probe(curve[k], depth) for k in rows if curve[k].kind in PLAIN]

    def _leads_at(self, point: Point, depth: int, doublings: int) -> list[_Lead]:
        found, missing = offshoots(gauged(self.setting, point)[0], point)
        if missing:
            self.notes.append(
                f"At {point!r} there may also be {missing}. These were not followed; add starts for them."
            )

        def lead(wanted: Offshoot) -> _Lead:
            known = functools.partial(has_offshoot, self.setting, self.curves, point, wanted)
            return _Lead(
                point, depth, lambda _: wanted.seed(), known, f"{wanted.kind} curve", doublings + wanted.doubles
            )

        return [lead(x) for x in found]

    def _on_connections(self, point: Point, kinds: frozenset[Kind], slack: float) -> bool:
        place = positions(self.setting, point.branch._table.values[[point.index]])
        return any(lies_along(self.setting, x, place, slack)[0] for x in self.curves if x.curve in kinds)

    def _own_lead(self, point: Point) -> _Lead:
        """To the curve that a point lies on, or that an end of a branch tends to."""
        if point not in growing_ends(point.branch):
            return _Lead(point, 0, lambda setting: departures(setting, point).families[0].seed().row.sample)
        # The limit of a branch is recognised exactly, by its row on the curve.
        known = (
            functools.partial(self._on_connections, point, CONNECTIONS, NEAR_LIMIT_WHEN_STUCK)
            if point.branch.curve
            else bool
        )
        return _Lead(point, 0, lambda setting: limit_of(setting, point).sample, known, "curve of connecting orbits")

    def _probe(self, fold: Point, depth: int) -> _Lead:
        """Nothing on a fold curve shows where the saddle-node lies on an orbit."""

        def seed(setting: Setting) -> Sample | None:
            cycle = at_fold(setting, row_at(setting, fold).sample) if setting.deadline.left > 0 else None
            return None if cycle is None else cycle.sample

        return _Lead(
            fold, depth, seed, functools.partial(self._on_connections, fold, frozenset({Kind.SNIC}), 0.0), "SNIC curve"
        )
