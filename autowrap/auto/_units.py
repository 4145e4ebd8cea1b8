"""The units of one job. AUTO's tolerances, weights and difference quotients assume numbers near 1."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from autowrap._arrays import Array
from autowrap.auto._slots import PERIOD, Slots
from autowrap.auto._solutions import Solution

_ROUNDING = 1e-14  # as in the template: a negative number this small is a 0


@dataclass(frozen=True, eq=False)
class Units:
    """A quantity is origin + scale * (what AUTO sees). `free` has both for the slot of each free parameter.

    AUTO has only the variables `rows`, and one of so many `parts` of an orbit.
    """

    slots: Slots
    origin: Array
    scale: Array
    time: float
    free: Mapping[int, tuple[float, float]]
    rows: Array | None = None
    parts: int = 1

    @property
    def sizes(self) -> Array:
        """The scales of AUTO's variables."""
        return self.scale if self.rows is None else self.scale[self.rows]

    @property
    def _origins(self) -> Array:
        return self.origin if self.rows is None else self.origin[self.rows]

    def parameter(self, slot: int, value: float) -> float:
        origin, scale = self.free[slot]
        return (value - origin) / scale

    def states_to_auto(self, states: Array) -> Array:
        return (states - self._origins) / self.sizes

    def states_from_auto(self, states: Array) -> Array:
        return self._origins + self.sizes * np.where((states < 0) & (states > -_ROUNDING), 0, states)

    def to_auto(self, solution: Solution) -> Solution:
        """Columns beyond the state, and slots beyond those of the units, stay as they are.

        The slots of the units hold the scale of time; (slot, origin, scale) of two free parameters; and (origin,
        scale) of each variable that is no angle. templates/units.f90.j2 reads them in that order.
        """
        n, values, par = len(self.sizes), solution.orbit.values.copy(), solution.par.copy()
        values[:, :n] = self.states_to_auto(values[:, :n])
        if self.parts > 1:
            par[self.slots.scaled - 1] = 1
        par[PERIOD - 1] /= self.time
        free = np.zeros((2, 3))
        for row, (slot, pair) in zip(free, self.free.items()):
            row[:], par[slot - 1] = (slot, *pair), self.parameter(slot, par[slot - 1])
        real = np.delete(np.column_stack([self.origin, self.scale]), list(self.slots.winding), axis=0)
        par[self.slots.plain : self.slots.count] = self.time / self.parts, *free.ravel(), *real.ravel()
        return Solution(solution.orbit.with_values(values), par)

    def from_auto(self, solution: Solution) -> Solution:
        n, values, par = len(self.sizes), solution.orbit.values.copy(), solution.par.copy()
        values[:, :n] = self.states_from_auto(values[:, :n])
        par[PERIOD - 1] *= self.time
        for slot, (origin, scale) in self.free.items():
            par[slot - 1] = origin + scale * par[slot - 1]
        par[self.slots.plain : self.slots.count] = 0
        return Solution(solution.orbit.with_values(values), par)
