"""`Diagram`: branches of one model, and how they connect."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from autowrap._arrays import Array
from autowrap._errors import InputError
from autowrap.results._branch import Branch, Point
from autowrap.results._compare import SAME_PERIOD, SINGULAR, landmark, lying_on, same_values
from autowrap.results._connections import ends_of, same_length, whole_path
from autowrap.results._kinds import DOUBLING, PLAIN, Kind
from autowrap.results._views import Views


def _periods_agree(a: Point, b: Point) -> bool:
    if a.period is None or b.period is None:
        return True
    # Where doubled orbits end, they go twice round the others.
    ratios = [1.0] + [ratio for x, ratio in ((a, 2.0), (b, 0.5)) if x.kind in DOUBLING and x._meets_parent]
    return any(abs(a.period - ratio * b.period) <= SAME_PERIOD * a.period for ratio in ratios)


def _common_ranges(a: Point, b: Point) -> dict[int, tuple[float, float]]:
    """Of two ranges of one parameter the wider counts, since the point is known less well there."""
    return dict(sorted([*a.branch._ranges.items(), *b.branch._ranges.items()], key=lambda x: x[1][1] - x[1][0]))


def _values(point: Point) -> Array:
    return point.branch._table.values[point.index]


def _may_be_one(a: Point, b: Point) -> bool:
    """Only at a branch point can a branch cross itself."""
    if a.branch._limits or b.branch._limits:
        return False  # such connections come in multitudes that differ only by a turn
    if a.equilibria and b.equilibria and a._orbit.amplitude:
        scale = a.branch._system.scale(a.states, _values(a), a.branch._ranges, a.branch._neutral)
        if not same_length(*(whole_path(x.states, ends_of(x)) / scale for x in (a, b))):
            return False
    return a.branch is not b.branch or a.kind is Kind.BP or {a.index, b.index} == {0, len(a.branch) - 1}


class Labeller:
    """Numbers the special points of one branch after another; points that coincide share their label.

    So do those that are `alike`, if that is given.
    """

    def __init__(self, alike: Callable[[Point, Point], bool] | None = None) -> None:
        self._alike = alike
        # By kind, and then together where they have the same numbers, as mirror images do.
        self._seen: dict[Kind, dict[object, list[Point]]] = defaultdict(dict)
        self._landmarks: dict[Point, Array] = {}
        self._count = 0

    def _twin(self, point: Point) -> Point | None:
        """An earlier bifurcation point that is this one, as where a branch leaves another."""
        system, p = point.branch._system, _values(point)
        for alike in self._seen[point.kind].values():
            if self._alike is not None and self._alike(point, alike[0]) and point.branch is not alike[0].branch:
                return alike[0]
            ranges = _common_ranges(point, alike[0])
            if _periods_agree(point, alike[0]) and same_values(p, _values(alike[0]), ranges):
                scale = system.scale(point._orbit.values, p, ranges, point.branch._neutral)
                self._landmarks |= {x: landmark(x._orbit, scale) for x in alike if x not in self._landmarks}
                states = np.array([self._landmarks[x] for x in alike])
                if point.branch._frame and not point._orbit.amplitude:  # each branch has a phase of its own
                    states = system.model._rotating_frame(point.branch._frame).rotation.aligned(
                        states, point.state, scale
                    )
                for k in np.flatnonzero(lying_on(system, p, states, point._orbit, scale, SINGULAR)):
                    if _may_be_one(point, alike[k]):
                        return alike[k]
        return None

    def label(self, branch: Branch) -> Branch:
        marks = []
        for mark, point in zip(branch._marks, branch._special()):
            comparable = point.kind not in PLAIN and branch._orbits()[point.index] is not None
            twin = self._twin(point) if comparable else None
            self._count += twin is None
            own = replace(point, label=self._count if twin is None else twin.label)
            # The equilibrium of a Hopf point joins orbits of different periods.
            if comparable and (twin is None or (twin.period is not None and own.period is None)):
                numbers = _values(point).tobytes(), point.period, point._meets_parent, *branch._ranges.items()
                self._seen[point.kind].setdefault(numbers, []).append(own)
            marks.append(replace(mark, label=own.label))
        return replace(branch, _marks=tuple(marks))


class Diagram(Views):
    """Branches of one model. `Diagram(parts)` joins branches and diagrams, and numbers their points anew."""

    def __init__(self, branches: Iterable[Branch | Diagram] = ()) -> None:
        parts = [branches] if isinstance(branches, Views) else list(branches)
        if stray := [part for part in parts if not isinstance(part, Views)]:
            raise InputError(f"A Diagram is made of branches and diagrams, not of {type(stray[0]).__name__}.")
        flat = [branch for part in parts for branch in part._branches()]
        if any(not branch._system.matches(flat[0]._system) for branch in flat):
            raise InputError("These branches belong to different equations. Make a Diagram for each model.")
        labeller = Labeller()
        self._members = tuple(labeller.label(branch) for branch in flat)
        self._notes: tuple[str, ...] = tuple(
            note for part in parts if isinstance(part, Diagram) for note in part._notes
        )
        self._partial: bool = any(isinstance(part, Diagram) and part.partial for part in parts)

    @classmethod
    def _labelled(cls, branches: Iterable[Branch], notes: Iterable[str] = (), partial: bool = False) -> Diagram:
        diagram = cls()
        diagram._members, diagram._notes, diagram._partial = tuple(branches), tuple(notes), partial
        return diagram

    @property
    def branches(self) -> tuple[Branch, ...]:
        return self._members

    @property
    def partial(self) -> bool:
        """True if the run was interrupted or ran out of time, or the files that were read are cut short."""
        return self._partial or any(branch.partial for branch in self._members)

    @property
    def warnings(self) -> tuple[str, ...]:
        """All that is known to be missing or unconfirmed."""
        own = [f"Branch {k}: {text}" for k, branch in enumerate(self._members, start=1) for text in branch.warnings]
        return (*own, *self._notes)

    @property
    def connections(self) -> list[tuple[Point, ...]]:
        """For each point where branches meet, that point on each of them."""
        return [tuple(group) for group in self._by_label() if len({id(x.branch) for x in group}) > 1]

    def _by_label(self) -> list[list[Point]]:
        groups: dict[object, list[Point]] = defaultdict(list)
        for branch in self._members:
            for point in branch._special():
                # AUTO's own labels may recur on points that have nothing to do with each other.
                groups[point if branch._system.build is None else point.label].append(point)
        return list(groups.values())

    def _special(self) -> list[Point]:
        return [group[0] for group in self._by_label()]

    def _branches(self) -> Sequence[Branch]:
        return self._members

    def _all_warnings(self) -> Sequence[str]:
        return self.warnings

    def _further(self, folder: Path) -> dict[str, Any]:
        """What run.json holds besides the branches. Any archives of that go into the folder."""
        return {}

    def save(self, folder: str | PathLike[str]) -> None:
        """Store a run that `load` opens. An earlier run in that folder moves to its subfolder `earlier`."""
        from autowrap.results._folder import RunFolder

        for branch in self._members:
            for own in (branch, *branch._limits):
                own._orbits()  # they may be stored in the very run that is about to move
        with RunFolder(Path(folder), request=None) as run:
            run.store(self)


def originals(result: Branch | Diagram) -> list[Branch]:
    """Of a diagram, the branches that are no mirror images of others."""
    return [result] if isinstance(result, Branch) else [x for x in result.branches if not x.mirrored]
