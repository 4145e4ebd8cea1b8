"""Sweeping out a surface: a family of segments from the share 0 to 1, as dense as the surface needs."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from autowrap.analysis._flow import Flow
from autowrap.auto._process import TimeLimitError
from autowrap.auto._segment_problems import Arc, Problem
from autowrap.continuation._tolerances import NULL_STEP, SHORTEST_STEP
from autowrap.continuation.segments._density import Cover, Member
from autowrap.continuation.segments._solver import Direction, Solver
from autowrap.continuation.segments._stops import Cut
from autowrap.results._orbit import Orbit

_FEWEST, _MOST = 3, 24  # steps in a job
_REFITS = 3  # of a guess, to its stop and its mesh
_AIM = 0.8  # of the spacing
_DEEPEST = 3  # times that a step is divided
_LONGEST = 0.5  # step, in the scales
_ELSEWHERE = 0.7  # scales: a segment that ends so far from its neighbour has another fate
_DONE = 1 - 1e-5  # share
_FIRST_LEAP = 1e-4  # share: where AUTO cannot go on, the sweep begins anew so far ahead, and then ever further


class Family(Protocol):
    """A defining system whose share runs from 0 to 1."""

    @property
    def solver(self) -> Solver: ...

    @property
    def flow(self) -> Flow: ...

    def seed(self, share: float) -> Arc | None:
        """A guess, if one can be had without continuation."""

    def posed(self, guess: Arc) -> tuple[Problem, Arc]:
        """On a good mesh, and with the duration that it needs."""

    def direction(self, problem: Problem, arc: Arc) -> Direction | None:
        """Towards a greater share."""

    def cut(self, path: Orbit) -> Cut | None:
        """None if the path is too short."""

    def fits(self, problem: Problem, arc: Arc, cut: Cut) -> bool:
        """Whether the same problem serves for the next step."""


@dataclass
class Sweep:
    """`strips` are runs of neighbouring segments, with `holes` between them. It may take a `budget` of steps.

    Neighbours are at most a `stride` apart in their shares, and `spacing` in their states unless the `Cover` has those.
    """

    family: Family
    spacing: float
    stride: float
    budget: int
    strips: list[list[Member]] = field(default_factory=list)
    holes: list[tuple[float, float]] = field(default_factory=list)
    share: float = 0.0
    out_of_time: bool = False

    @property
    def is_complete(self) -> bool:
        return self.share >= _DONE

    @property
    def _share_weight(self) -> float:
        return _LONGEST / self.stride

    def _steps(self, problem: Problem, arc: Arc, size: float, count: int) -> list[Arc]:
        solver, direction = self.family.solver, self.family.direction(problem, arc)
        ends = {"UZSTOP": {solver.share: 1.0}, "RL1": 1.0} if size > NULL_STEP else {"IAD": 0}
        arcs = list(solver.steps(problem, arc, direction, {solver.share: self._share_weight**2}, size, count, **ends))
        self.budget -= max(len(arcs), 1)
        return arcs

    def converged(self, guess: Arc | None) -> Member | None:
        """By a step of almost no length, which holds the segment rather than its share."""
        for _ in range(_REFITS):
            if guess is None or not (found := self._steps(*self.family.posed(guess), NULL_STEP, 1)):
                break
            if (cut := self.family.cut((guess := found[0]).path)) and not self.family.solver.is_rough(guess.path):
                return Member(self.family.flow, guess, cut)
        return None

    @cached_property
    def _cover(self) -> Cover:
        return Cover(self.spacing)

    def _add(self, strip: list[Member], member: Member) -> None:
        """It takes the place of the last, if that is not needed."""
        self.share, last = member.arc.share, strip[-2:]
        alike = len(last) == 2 and len({x.cut[1:] for x in (*last, member)}) == 1
        near = alike and member.arc.share - last[0].arc.share <= self.stride and member.strays(last[0]) < _ELSEWHERE
        if near and self._cover.gap(member, last[0]) <= 1:
            strip.pop()
        else:
            self._cover.add(last[-1])
        strip.append(member)

    def _advance(self, strip: list[Member], problem: Problem, arcs: Sequence[Arc], depth: int = 0) -> bool:
        """Along successive solutions, the first of which the strip has. False if the problem must be posed anew.

        A step that leaves a gap is taken again in shorter ones. AUTO's norm cannot tell such a gap from a drift along
        the flow, which does no harm.
        """
        family = self.family
        for behind, arc in itertools.pairwise(arcs):
            cut = None if family.solver.is_rough(arc.path) else family.cut(arc.path)
            if (member := self.converged(arc) if cut is None else Member(family.flow, arc, cut)) is None:
                return False
            if (gap := self._cover.gap(member, strip[-1])) <= 1:
                self._add(strip, member)
            else:
                parts = min(math.ceil(gap / _AIM), _MOST)
                size = self._distance(behind, arc) / parts
                if cut is None or depth == _DEEPEST or size < SHORTEST_STEP:
                    return False
                between = self._steps(problem, behind, size, parts - 1)
                if not between or not self._advance(strip, problem, [behind, *between, arc], depth + 1):
                    return False
            if cut is None or not (depth or family.fits(problem, arc, cut)):
                return False
        return True

    def _distance(self, a: Arc, b: Arc) -> float:
        """In AUTO's arclength."""
        first, second = a.path.over(0, 1), b.path.over(0, 1)
        squares = (((second.on(first) - first.values) / self.family.flow.scale) ** 2).sum(axis=1)
        return float(np.hypot((first.weights @ squares) ** 0.5, self._share_weight * (b.share - a.share)))

    def _extend(self, strip: list[Member]) -> None:
        """As far as AUTO gets."""
        size, count = self.spacing / 2, _FEWEST
        while not self.is_complete and self.budget > 0 and size > SHORTEST_STEP:
            problem, start = self.family.posed((last := strip[-1]).arc)
            arcs = self._steps(problem, start, size, count)
            whole = self._advance(strip, problem, [start, *arcs]) and len(arcs) == count
            factor = 1 / 8 if strip[-1] is last else 1 / 2 if len(arcs) < count else 2 if whole else 1
            size = min(factor * size, _LONGEST)
            count = int(np.clip(2 * count if whole else count // 2, _FEWEST, _MOST))

    def scatter(self) -> None:
        """Single segments across what the budget has not reached, so that no large part goes unseen."""
        try:
            for share in np.arange(1, self.share, -self.stride / 2)[::-1].tolist():
                if (member := self.converged(self.family.seed(share))) is not None:
                    self.strips.append([replace(member, alone=self.stride / 2)])
        except TimeLimitError:
            self.out_of_time = True

    def run(self) -> None:
        """From where it has got to."""
        leap = 0.0
        try:
            if self.strips:
                self._extend(self.strips[-1])
                leap = _FIRST_LEAP
            while not self.is_complete and self.budget > 0:
                stuck, first = self.share, self.converged(self.family.seed(min(self.share + leap, 1.0)))
                if first is not None or stuck + leap >= 1:
                    self.share = min(stuck + leap, 1.0)
                    self.holes += [(stuck, self.share)] * bool(leap)
                if first is not None:
                    self.strips.append([replace(first, alone=_FIRST_LEAP)])
                    self._extend(self.strips[-1])
                leap = _FIRST_LEAP if self.share > stuck + 2 * leap else max(4 * leap, _FIRST_LEAP)
        except TimeLimitError:
            self.out_of_time = True
