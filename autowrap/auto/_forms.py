"""The problems that AUTO is asked to solve, and the constants that select each."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from autowrap._arrays import Array
from autowrap.auto._slots import PERIOD, TORUS_ANGLE, Slots
from autowrap.auto._solutions import Solution, solution_text
from autowrap.results._kinds import Kind
from autowrap.results._orbit import Orbit

_ORBIT_CURVES = {Kind.LP: 5, Kind.BP: 6, Kind.PD: 7, Kind.TR: 8}
_STEADY_CURVES = {Kind.BP: 1, Kind.LP: 2, Kind.HB: 3}
# The unknowns that AUTO appends to PAR on curves of orbits; the 1 is the squared norm of the null vector.
_INTERNAL = {Kind.LP: (0, 1), Kind.BP: (0, 1, 0), Kind.PD: (1,), Kind.TR: (1,)}


@dataclass(frozen=True)
class Form:
    """Equilibria or orbits in the PAR slots `free`: a branch in one, or a curve of bifurcations in two."""

    slots: Slots
    dimension: int
    free: tuple[int, ...]
    periodic: bool
    winds: bool = False
    curve: Kind | None = None

    @property
    def ips(self) -> int:
        # IPS = 2 applies the winding to half of the components only, except on curves.
        return 1 if not self.periodic else 7 if self.winds and self.curve is None else 2

    @property
    def unknowns(self) -> list[int]:
        """The PAR slots that AUTO solves for, in the order that it keeps them."""
        first, *second = self.free
        last = self.slots.count
        if not self.periodic:
            return list(self.free)
        return {
            None: [first, PERIOD],
            Kind.LP: [first, PERIOD, *second, last + 1],
            Kind.BP: [first, PERIOD, *second, last + 3, last + 1],
            Kind.PD: [first, *second, PERIOD],
            Kind.TR: [first, *second, PERIOD, TORUS_ANGLE],
        }[self.curve]

    @property
    def second_column(self) -> int | None:
        """On a curve of equilibria AUTO keeps the second parameter among the states."""
        if self.periodic or self.curve is None:
            return None
        return 2 * self.dimension + (self.curve is Kind.HB)

    def constants(self) -> dict[str, Any]:
        icp = [*self.free, *[PERIOD] * self.periodic, *[TORUS_ANGLE] * (self.curve is Kind.TR)]
        constants = {"NDIM": self.dimension, "IPS": self.ips, "ISW": 2 if self.curve else 1, "ICP": icp}
        if self.ips == 7:
            constants |= {"NBC": self.dimension, "NINT": 1}
        return constants | {"NPAR": self.slots.count, "JAC": 1}

    def restart_text(self, solution: Solution, direction: Solution | None, label: int = 1, code: int = 4) -> str:
        curves = _ORBIT_CURVES if self.periodic else _STEADY_CURVES
        return solution_text(
            solution,
            direction,
            self.unknowns,
            code=code + 10 * (curves[self.curve] if self.curve else 0),
            isw=2 if self.curve else 1,
            ips=self.ips,
            dimension=self.dimension,
            internal=len(solution.par) - self.slots.count,
            label=label,
        )

    def step_sign(self, solution: Solution, direction: Solution, constants: dict[str, Any]) -> float:
        """The sign of DS that follows `direction`, which AUTO reorients for equilibria (STPRAE in ae.f90)."""
        if self.periodic:
            return 1.0
        slot, count = self.free[0] - 1, len(self.free)
        size = len(solution.orbit.values[0])
        order = [*range(size - count + 1, size), *range(size - count + 1)]
        rates = np.r_[direction.par[slot], direction.orbit.values[0, order]]
        values = np.r_[solution.par[slot], solution.orbit.values[0, order]]
        thresholds = np.r_[constants["EPSL"], np.full(size, constants["EPSU"])]
        return float(np.sign(rates[np.argmax(abs(rates) / (1 + abs(values)) > thresholds)]))

    def extended(self, plain: Solution, vectors: Array, scalar: float = 0.0) -> Solution:
        """A point of the curve from its solution and normalised null vector(s), a row for each node.

        `scalar` is the change of period that goes with a fold's vector, the angle of a TR point, or the
        squared frequency of a Hopf point.
        """
        assert self.curve is not None
        values, par = np.hstack([plain.orbit.values, vectors]), plain.par.copy()
        if not self.periodic:
            second = par[self.free[1] - 1]
            tail = {Kind.LP: [second], Kind.HB: [scalar, second], Kind.BP: [second, 0.0]}[self.curve]
            return Solution(Orbit.steady(np.r_[values[0], tail]), par)
        par = np.r_[par, _INTERNAL[self.curve]]
        par[self.slots.scaled - 1] = 0
        if self.curve is Kind.LP:
            par[-2] = scalar
        elif self.curve is Kind.TR:
            par[TORUS_ANGLE - 1] = scalar
        return Solution(plain.orbit.with_values(values), par)

    def squared_frequency(self, solution: Solution) -> float:
        """On a Hopf curve."""
        return float(solution.orbit.values[0, 2 * self.dimension])
