"""Curves of folds, branch points and Hopf points of equilibria. AUTO keeps the second parameter among the states."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from autowrap.analysis._equilibria import EquilibriumLinearisation
from autowrap.analysis._normal_forms import Mode
from autowrap.analysis._small_eigenvalues import jordan_chain
from autowrap.auto._forms import EQUILIBRIA, Form
from autowrap.auto._solutions import Solution
from autowrap.continuation._sample import Frame, Row, Sample
from autowrap.continuation._tolerances import BROKEN, PRINTED, VANISHING
from autowrap.continuation.events._functions import TestFunction, Zero, scalar
from autowrap.continuation.systems._curves import (
    Curve,
    cusp_or_pitchfork,
    ending,
    no_curve_of_branch_points,
    normalised,
    rescaled,
)
from autowrap.continuation.systems._equilibria import Equilibria
from autowrap.model._scales import Scales
from autowrap.results._kinds import Kind


class _EquilibriumCurve(Curve, Equilibria):
    """The columns are the state, a null vector, and scalars. Among those AUTO has the second parameter too."""

    code: ClassVar[int]  # AUTO's type of the point: 1 BP, 2 LP, 3 HB
    second: ClassVar[int] = 0  # how many scalars come before that parameter
    power: ClassVar[int] = 1  # of the scales, in the unit of the null vector

    @cached_property
    def form(self) -> Form:
        free = self.request.free_slots
        return Form(self.slots, self.dimension, EQUILIBRIA, free, free, self.code)

    @property
    def _column(self) -> int:
        return 2 * self.dimension + self.second

    def to_auto(self, solution: Solution, frame: Frame) -> Solution:
        scaled, _ = normalised(
            self.units(frame).to_auto(solution), self.dimension, 1, self.units(frame).sizes ** -self.power
        )
        second = scaled.par[self.request.free_slots[1] - 1]
        return scaled.with_values(np.insert(scaled.orbit.values, self._column, second, axis=1))

    def from_auto(self, solution: Solution, frame: Frame) -> Solution:
        without = solution.with_values(np.delete(solution.orbit.values, self._column, axis=1))
        return rescaled(self.units(frame).from_auto(without), self.dimension, 1, self.units(frame).sizes ** self.power)

    def auto_weights(self, frame: Frame, columns: int) -> dict[str, Any]:
        weights = super().auto_weights(frame, columns)
        weights["THU"].pop(self._column + 1)
        weights["THU"] = {self._column + 1: weights["THL"].pop(self.request.free_slots[1])} | weights["THU"]
        return weights

    def critical(self, sample: Sample) -> Sequence[complex]:
        return (0,)


class EquilibriumFolds(_EquilibriumCurve):
    """f = 0, f_u v = 0, |v| = 1."""

    curve, code, meetings = Kind.LP, 2, (Kind.BT, None, Kind.ZH)

    def extended(self, point: Sample, mode: Mode) -> Solution:
        return point.solution.with_values(np.hstack([point.orbit.values, mode.shape]))

    def halted(self, zero: Zero) -> Row:
        return cusp_or_pitchfork(zero)


class EquilibriumBranchPoints(_EquilibriumCurve):
    """f + b psi = 0, f_u^T psi = 0, psi . f_p = 0, |psi| = 1 (AUTO's FNBP). Only b = 0 solves the model."""

    curve, code, meetings, power = Kind.BP, 1, (Kind.BT, None, Kind.ZH), -1

    def extended(self, point: Sample, mode: Mode) -> Solution:
        return point.solution.with_values(np.hstack([point.orbit.values, mode.left, [[0.0]]]))

    def check(self, sample: Sample) -> None:
        if abs(sample.solution.orbit.values[0, -1]) > BROKEN:
            raise no_curve_of_branch_points(self.request)


class HopfPoints(_EquilibriumCurve):
    """f = 0, (f_u^2 + kappa) v = 0, |v| = 1, and a condition that fixes v in its plane. kappa is omega^2."""

    curve, code, meetings, second = Kind.HB, 3, (Kind.ZH, None, Kind.HH), 1

    def extended(self, point: Sample, mode: Mode) -> Solution:
        linear, omega = mode.linear, mode.exponent.imag
        assert isinstance(linear, EquilibriumLinearisation)
        # At a BT point the eigenvector does not span the plane.
        vector = mode.shape.real if omega else jordan_chain(linear)[0][1:] * linear.scales.state
        return point.solution.with_values(np.hstack([point.orbit.values, vector, [[omega**2]]]))

    def time_unit(self, sample: Sample, scales: Scales) -> float:
        return 1 / max(abs(_kappa(sample)) ** 0.5, scales.rate)

    def _with_kappa(self, solution: Solution, factor: float) -> Solution:
        values = solution.orbit.values.copy()
        values[0, 2 * self.dimension] *= factor
        return solution.with_values(values)

    def to_auto(self, solution: Solution, frame: Frame) -> Solution:
        return self._with_kappa(super().to_auto(solution, frame), frame.units.time**2)

    def from_auto(self, solution: Solution, frame: Frame) -> Solution:
        return self._with_kappa(super().from_auto(solution, frame), frame.units.time**-2)

    def holds(self, sample: Sample) -> bool:
        return _kappa(sample) > 0

    def critical(self, sample: Sample) -> Sequence[complex]:
        root = np.sqrt(complex(-_kappa(sample)))
        return root, -root

    def test_functions(self, nodes: Sequence[Sample]) -> list[TestFunction]:
        noise = PRINTED * max(abs(_kappa(x)) for x in nodes)
        frequency = TestFunction(scalar(lambda x: (_kappa(x.sample), noise)), self._takens_bogdanov, ends=True)
        return [frequency, *super().test_functions(nodes)]

    def halted(self, zero: Zero) -> Row | None:
        """Equilibria that a pitchfork gives birth to reach a BT point with kappa >= 0, and go on as their images."""
        vanishes = abs(_kappa(zero.sample)) < VANISHING**2 * max(abs(_kappa(x)) for x in zero.window.nodes)
        return self._takens_bogdanov(zero) if vanishes else None

    def _takens_bogdanov(self, zero: Zero) -> Row | None:
        """Beyond it the pair is real: a neutral saddle, which is no bifurcation."""
        return ending(self.resonance(zero, Kind.BT), zero) if zero.crossing.any() else None


def _kappa(sample: Sample) -> float:
    return float(sample.solution.orbit.values[0, -1])
