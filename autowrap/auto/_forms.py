"""How AUTO is told which problem to solve: its constants, and the header of its restart data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from autowrap.auto._slots import CONNECTION, PERIOD, Slots
from autowrap.auto._solutions import Solution, solution_text

EQUILIBRIA, ORBITS, CONNECTIONS, WINDING_ORBITS = 1, 2, 4, 7  # values of IPS
_PLAIN = 4  # the type code of a regular solution


@dataclass(frozen=True)
class Form:
    """`icp` are the PAR slots that the constants name, and `unknowns` all that AUTO solves for, in its order.

    `curve` is AUTO's type code of the bifurcation that a curve consists of, or 0 on a branch.
    """

    slots: Slots
    dimension: int
    ips: int
    icp: tuple[int, ...]
    unknowns: tuple[int, ...]
    curve: int = 0

    def constants(self) -> dict[str, Any]:
        constants = {"NDIM": self.dimension, "IPS": self.ips, "ISW": 2 if self.curve else 1, "ICP": list(self.icp)}
        if self.ips == WINDING_ORBITS:
            constants |= {"NBC": self.dimension, "NINT": 1}
        if self.ips == CONNECTIONS:
            constants |= {"NBC": 3 * self.dimension, "NINT": 1}
        return constants | {"NPAR": self._parameters, "JAC": 1}

    @property
    def _parameters(self) -> int:
        """The number of slots, without those that AUTO adds itself."""
        return self.slots.count + (CONNECTION.header + 2 * self.dimension) * (self.ips == CONNECTIONS)

    def restart_text(self, solution: Solution, direction: Solution | None, label: int = 1, code: int = _PLAIN) -> str:
        return solution_text(
            solution,
            direction,
            list(self.unknowns),
            code=code + 10 * self.curve,
            isw=2 if self.curve else 1,
            ips=self.ips,
            dimension=self.dimension,
            internal=len(solution.par) - self._parameters,
            label=label,
        )

    def first_step(
        self, size: float, start: Solution, direction: Solution | None, constants: Mapping[str, Any]
    ) -> float:
        """The DS that follows `direction`, which AUTO reorients for equilibria (STPRAE in ae.f90)."""
        if self.ips != EQUILIBRIA or direction is None:
            return size
        slot, count = self.icp[0] - 1, len(self.icp)
        width = len(start.orbit.values[0])
        order = [*range(width - count + 1, width), *range(width - count + 1)]
        rates = np.append(direction.par[slot], direction.orbit.values[0, order])
        values = np.append(start.par[slot], start.orbit.values[0, order])
        thresholds = np.append(constants["EPSL"], np.full(width, constants["EPSU"]))
        return size * float(np.sign(rates[np.argmax(abs(rates) / (1 + abs(values)) > thresholds)]))

    @property
    def unwritten(self) -> int:
        """For equilibria AUTO takes a first step that it does not write."""
        return int(self.ips == EQUILIBRIA)


def branch_form(slots: Slots, dimension: int, free: int, periodic: bool, winds: bool) -> Form:
    """IPS = 2 would apply a winding to half of the components only."""
    if not periodic:
        return Form(slots, dimension, EQUILIBRIA, (free,), (free,))
    return Form(slots, dimension, WINDING_ORBITS if winds else ORBITS, (free, PERIOD), (free, PERIOD))


def connection_form(slots: Slots, dimension: int, free: tuple[int, ...]) -> Form:
    """In one parameter a connection is isolated, so the idle one stands in for another."""
    first = slots.count + CONNECTION.header + 1
    unknowns = *(slots.idle, *free)[-2:], *range(first, first + 2 * dimension)
    return Form(slots, dimension, CONNECTIONS, unknowns, unknowns)
