"""Sweeping out a surface: a family of segments from the share 0 to 1, as dense as the surface needs."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

from autowrap._arrays import Array
from autowrap.analysis._flow import Flow
from autowrap.analysis._paths import until
from autowrap.auto._process import TimeLimitError
from autowrap.auto._segment_problems import Arc, Problem
from autowrap.continuation._tolerances import NULL_STEP, SHORTEST_STEP
from autowrap.continuation.segments._solver import Direction, Solver
from autowrap.continuation.segments._stops import Cut
from autowrap.results._orbit import Orbit

_FEWEST, _MOST = 3, 24  # steps in a job
_AIM = 0.8  # of the spacing
_DONE = 1 - 1e-5  # share
_FIRST_LEAP = 1e-4  # share: where AUTO cannot go on, the sweep begins anew so far ahead, and then ever further


class Family(Protocol):
    solver: Solver
    flow: Flow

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


@dataclass(frozen=True, eq=False)
class Member:
    """One of AUTO's solutions, of which the part up to the cut is shown."""

    flow: Flow
    arc: Arc
    cut: Cut

    @cached_property
    def path(self) -> Orbit:
        return until(self.arc.path, self.cut.time)

    @cached_property
    def _arclengths(self) -> Array:
        return self.flow.arclengths(self.path)

    def gap(self, other: "Member") -> float:
        """The greatest distance between states at the same arclength, in the scales."""
        shared = self._arclengths <= other._arclengths[-1]
        beside = other.path.at(np.interp(self._arclengths[shared], other._arclengths, other.path.nodes))
        return float(np.linalg.norm((self.path.values[shared] - beside) / self.flow.scale, axis=1).max())


@dataclass
class Sweep:
    """`strips` are runs of neighbouring segments, with `holes` between them. It may take a `budget` of steps.

    Neighbours are at most `spacing` apart, and a `stride` in their shares.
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

    def _steps(self, problem: Problem, arc: Arc, size: float, count: int) -> list[Arc]:
        solver, direction = self.family.solver, self.family.direction(problem, arc)
        weights = {solver.share: (self.spacing / 2 / self.stride) ** 2}
        ends = {"UZSTOP": {solver.share: 1.0}, "RL1": 1.0} if size > NULL_STEP else {"IAD": 0}
        return list(solver.steps(problem, arc, direction, weights, size, count, **ends))

    def converged(self, guess: Arc | None) -> Member | None:
        """By a step of almost no length, which holds the segment rather than its share."""
        for _ in range(_FEWEST):
            if guess is None or not (found := self._steps(*self.family.posed(guess), NULL_STEP, 1)):
                break
            if (cut := self.family.cut((guess := found[0]).path)) and not self.family.solver.is_rough(guess.path):
                return Member(self.family.flow, guess, cut)
        return None

    def _add(self, strip: list[Member], member: Member) -> None:
        """It takes the place of the last, if that is not needed."""
        self.share, last = member.arc.share, strip[-2:]
        alike = len(last) == 2 and len({x.cut[1:] for x in (*last, member)}) == 1
        if alike and member.arc.share - last[0].arc.share <= self.stride and last[0].gap(member) <= self.spacing:
            strip.pop()
        strip.append(member)

    def _extend(self, strip: list[Member]) -> None:
        """As far as AUTO gets."""
        family, size, count = self.family, self.spacing / 4, _FEWEST
        while not self.is_complete and self.budget > 0 and size > SHORTEST_STEP:
            problem, start = family.posed(strip[-1].arc)
            arcs, gaps = self._steps(problem, start, size, count), []
            self.budget -= max(len(arcs), 1)
            for arc in arcs:
                cut = None if family.solver.is_rough(arc.path) else family.cut(arc.path)
                member = self.converged(arc) if cut is None else Member(family.flow, arc, cut)
                gaps.append(np.inf if member is None else strip[-1].gap(member) / self.spacing)
                if member is None or gaps[-1] > 1:
                    break
                self._add(strip, member)
                if cut is None or not family.fits(problem, arc, cut):
                    break
            factor = float(np.clip(_AIM / (max(gaps[-2:], default=np.inf) or _AIM), 1 / 4, 2))
            size = min(size * factor, self.spacing / 2 if factor < 2 else 4 * self.spacing)
            count = int(np.clip(2 * len(gaps) if len(gaps) == count else len(gaps), _FEWEST, _MOST))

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
                    self.strips.append([first])
                    self._extend(self.strips[-1])
                leap = _FIRST_LEAP if self.share > stuck + 2 * leap else max(4 * leap, _FIRST_LEAP)
        except TimeLimitError:
            self.out_of_time = True
