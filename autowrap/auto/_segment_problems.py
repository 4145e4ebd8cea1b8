"""Orbit segments with linear boundary conditions, as jobs. The equations are in templates/segments.f90.j2."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from autowrap._arrays import Array
from autowrap.auto._forms import CONNECTIONS
from autowrap.auto._slots import PERIOD, SEGMENTS, Slots
from autowrap.auto._solutions import Solution, solution_text
from autowrap.auto._units import Units
from autowrap.results._kinds import Kind
from autowrap.results._orbit import Orbit

CONDITIONS_FILE = "conditions"
_PLAIN = 4  # the type code of a regular solution


@dataclass(frozen=True, eq=False)
class Arc:
    """An orbit segment, on a mesh in the model's time, which counts from 0 whichever way that runs.

    Further blocks of columns may hold the solutions at its two ends, each once round its period, or 0 if it is at rest.
    The `share` is a parameter of the boundary conditions.
    """

    path: Orbit
    p: Array
    share: float = 0.0
    periods: tuple[float, ...] = ()
    kind: Kind = Kind.RG

    @property
    def duration(self) -> float:
        return float(self.path.mesh[-1])

    def block(self, k: int) -> Orbit:
        return self.path.with_values(np.hsplit(self.path.values, 1 + len(self.periods))[k])


@dataclass(frozen=True, eq=False)
class Problem:
    """rows @ (U(0) / scale, U(1) / scale, share, 1) = 0, where time runs in this `sense`.

    The duration is free if `timed` is false. The length in a `metric`, if there is one, is then held at 1.
    """

    rows: Array
    sense: int = 1
    timed: bool = False
    metric: Array | None = None


def share_slot(slots: Slots) -> int:
    return slots.count + SEGMENTS.share


def _period_slots(slots: Slots, arc: Arc) -> list[int]:
    return [slots.count + SEGMENTS.periods + k for k in range(len(arc.periods))]


@dataclass(frozen=True, eq=False)
class Posed:
    """A problem from a start. The slots that are `free` come before the duration and the periods."""

    problem: Problem
    start: Arc
    units: Units
    free: Sequence[int]

    @property
    def _unknowns(self) -> list[int]:
        slots = self.units.slots
        periods = [slot for slot, period in zip(_period_slots(slots, self.start), self.start.periods) if period]
        return [*self.free, *[PERIOD] * (not self.problem.timed), *periods]

    def constants(self, weights: Mapping[int, float]) -> dict[str, Any]:
        """The duration and the periods have no weight in the arclength."""
        path, n = self.start.path, len(self.units.sizes)
        return {
            "NDIM": path.values.shape[1],
            "IPS": CONNECTIONS,
            "ISW": 1,
            "ICP": self._unknowns,
            "NBC": len(self.problem.rows) + n * self.start.periods.count(0),
            "NINT": int(self.problem.metric is not None),
            "NPAR": self.units.slots.count + SEGMENTS.header,
            "JAC": 1,
            "NTST": path.intervals,
            "NCOL": path.degree,
            "THL": {slot: weights.get(slot, 0.0) for slot in self._unknowns},
        }

    def conditions_text(self) -> str:
        units, rows, blocks = self.units, self.problem.rows.copy(), 1 + len(self.start.periods)
        n = len(units.sizes)
        rows[:, -1] -= rows[:, :-2] @ np.tile(units.states_to_auto(np.zeros(n)), 2 * blocks)
        metric = np.zeros((n, n)) if self.problem.metric is None else self.problem.metric
        head = [n, blocks, len(rows), 0, *(int(not period) for period in self.start.periods)]
        lines = [head, *rows.tolist(), *(metric * np.outer(units.sizes, units.sizes)).tolist()]
        return "".join(" ".join(map(repr, line)) + "\n" for line in lines)

    def _to_auto(self, arc: Arc) -> Solution:
        units, slots, values = self.units, self.units.slots, arc.path.values
        par = np.pad(slots.pack(arc.p, self.problem.sense * arc.duration), (0, SEGMENTS.header))
        par[[slots.scaled - 1, share_slot(slots) - 1]] = 1, arc.share
        par[np.array(_period_slots(slots, arc), int) - 1] = np.divide(arc.periods, units.time)
        states = units.states_to_auto(values.reshape(len(values), -1, len(units.sizes))).reshape(values.shape)
        return Solution(Orbit(arc.path.mesh / arc.duration, states), units.to_auto(Solution(arc.path, par)).par)

    def restart_text(self, direction: tuple[Array, float, float] | None, weights: Mapping[int, float]) -> str:
        """The direction has the change of the states, of the duration and of the share. Without one, AUTO finds it."""
        start, heading = self._to_auto(self.start), None
        if direction is not None:
            states, duration, share = direction
            states = states / np.resize(self.units.sizes, states.shape[1])
            heading = Solution(start.orbit.with_values(states), 0 * start.par)
            heading = heading.with_par(PERIOD, self.problem.sense * duration / self.units.time)
            heading = heading.with_par(slot := share_slot(self.units.slots), share)
            heading *= (start.orbit.weights @ (states**2).sum(axis=1) + weights.get(slot, 0.0) * share**2) ** -0.5
        size = start.orbit.values.shape[1]
        return solution_text(start, heading, self._unknowns, code=_PLAIN, isw=1, ips=CONNECTIONS, dimension=size)

    def arc(self, solution: Solution, kind: Kind) -> Arc:
        units, slots, values = self.units, self.units.slots, solution.orbit.values
        own, p = units.from_auto(solution), self.start.p.copy()
        free = [slots.parameters.index(slot) for slot in self.free if slot in slots.parameters]
        p[free] = slots.values(own.par)[free]  # AUTO prints too few digits of the others
        duration = self.start.duration if self.problem.timed else self.problem.sense * own.period
        states = units.states_from_auto(values.reshape(len(values), -1, len(units.sizes))).reshape(values.shape)
        periods = tuple(units.time * solution.par[slot - 1] for slot in _period_slots(slots, self.start))
        path, share = Orbit(solution.orbit.mesh * duration, states), float(solution.par[share_slot(slots) - 1])
        return replace(self.start, path=path, p=p, share=share, periods=periods, kind=kind)
