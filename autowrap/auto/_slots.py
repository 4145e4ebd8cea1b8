"""Where each quantity lives in AUTO's array PAR. Slots count from 1, as in Fortran."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from autowrap._arrays import Array
from autowrap.model._field import Field

PERIOD = 11
TORUS_ANGLE = 12


class ConnectionSlots(NamedTuple):
    """Counted from the last slot of a branch. The equilibria follow the `header`."""

    unstable: int = 1  # the number of unstable directions
    centre: int = 2  # 1 at a saddle-node
    start: int = 3  # the time at which the orbit begins, over its duration
    header: int = 3


class SegmentSlots(NamedTuple):
    """Counted from the last slot of a branch."""

    share: int = 1  # the parameter of the boundary conditions
    periods: int = 2  # of the solutions at the two ends
    header: int = 3


CONNECTION, SEGMENTS = ConnectionSlots(), SegmentSlots()


@dataclass(frozen=True)
class Slots:
    """The model's parameters skip PAR(10) to PAR(14), which are AUTO's. autowrap's own follow them."""

    parameters: tuple[int, ...]
    scaled: int  # 1 if FUNC is to be multiplied by the period, as IPS = 7 needs
    idle: int  # has no effect: a step in it corrects a solution at fixed parameters
    unstable: int
    winding: dict[int, int]  # from the index of an angle
    units: int = 0  # how many further slots hold the units of a job; emitted files have none

    @classmethod
    def of(cls, field: Field, units: bool = False) -> "Slots":
        parameters = tuple(k + 1 if k < 9 else k + 6 for k in range(len(field.parameters)))
        last = max(14, *parameters, 0)
        angles = np.flatnonzero(field.angles).tolist()
        winding = {i: last + 4 + k for k, i in enumerate(angles)}
        # The unit of time; a slot, origin and scale for two parameters; an origin and scale for each real variable.
        further = 1 + 2 * 3 + 2 * (field.dimension - len(angles))
        return cls(parameters, last + 1, last + 2, last + 3, winding, further * units)

    @property
    def plain(self) -> int:
        """The number of slots before those of the units."""
        return self.unstable + len(self.winding)

    @property
    def count(self) -> int:
        return self.plain + self.units

    def values(self, par: Array) -> Array:
        return par[[slot - 1 for slot in self.parameters]]

    def windings(self, par: Array, dimension: int) -> Array:
        turns = np.zeros(dimension, dtype=int)
        turns[list(self.winding)] = np.round(par[[slot - 1 for slot in self.winding.values()]])
        return turns

    def pack(self, values: Array, period: float = 0.0, winding: Array | None = None) -> Array:
        par = np.zeros(self.count)
        par[[slot - 1 for slot in self.parameters]] = values
        par[PERIOD - 1] = period
        if winding is not None:
            par[[slot - 1 for slot in self.winding.values()]] = winding[list(self.winding)]
            par[self.scaled - 1] = winding.any()
        return par
