"""Curves of folds, branch points, period doublings and torus bifurcations of orbits.

Each adds a linear problem to the equations of `Orbits`. With IPS = 2 AUTO takes the winding from the orbit.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from autowrap._arrays import Array
from autowrap.analysis._normal_forms import Mode
from autowrap.analysis._orbits import OrbitLinearisation
from autowrap.auto._forms import ORBITS, Form
from autowrap.auto._slots import PERIOD, TORUS_ANGLE
from autowrap.auto._solutions import Solution
from autowrap.continuation._sample import Frame, Row, Sample
from autowrap.continuation._tolerances import (
    BROKEN,
    COVERED,
    CRITICAL_MISS,
    FIRM,
    HOPF_END,
    IMPERFECTION,
    INACCURATE,
    PRINTED,
    VANISHED,
)
from autowrap.continuation.events._classify import halts, has_two_eigenvectors
from autowrap.continuation.events._functions import TestFunction, Zero, scalar
from autowrap.continuation.systems._curves import (
    Curve,
    cusp_or_pitchfork,
    ending,
    no_curve_of_branch_points,
    normalised,
    rescaled,
)
from autowrap.continuation.systems._orbits import Orbits
from autowrap.continuation.systems._resonant_end import towards_neutral_saddle
from autowrap.continuation.systems._shrinking import asymmetry, end_row, oscillation, signed_asymmetry
from autowrap.results._kinds import End, Kind


class _OrbitCurve(Curve, Orbits):
    code: ClassVar[int]  # AUTO's type of the point: 5 LP, 6 BP, 7 PD, 8 TR
    # What AUTO appends to PAR: the squared norm 1; for LP also S before it; for BP a multiplier before, and b after.
    internal: ClassVar[tuple[float, ...]] = (1,)
    vectors: ClassVar[int] = 1
    power: ClassVar[int] = 1  # of the scales, in the unit of the null vectors

    def _unknowns(self, first: int, second: int, last: int) -> tuple[int, ...]:
        return first, second, PERIOD

    @cached_property
    def form(self) -> Form:
        first, second = self.request.free_slots
        unknowns = self._unknowns(first, second, self.slots.count)
        icp = first, second, PERIOD, *[TORUS_ANGLE] * (TORUS_ANGLE in unknowns)
        return Form(self.slots, self.dimension, ORBITS, icp, unknowns, self.code)

    def _with_vectors(self, point: Sample, vectors: Array) -> Solution:
        solution = point.solution.with_par(self.slots.scaled, 0)
        return Solution(
            point.orbit.with_values(np.hstack([point.orbit.values, vectors])), np.r_[solution.par, self.internal]
        )

    def to_auto(self, solution: Solution, frame: Frame) -> Solution:
        factors = self.units(frame).sizes ** -self.power
        return normalised(self.units(frame).to_auto(solution), self.dimension, self.vectors, factors)[0]

    def from_auto(self, solution: Solution, frame: Frame) -> Solution:
        factors = self.units(frame).sizes ** self.power
        return rescaled(self.units(frame).from_auto(solution), self.dimension, self.vectors, factors)

    def critical(self, sample: Sample) -> Sequence[complex]:
        return (0,)

    def is_degenerate(self, previous: Sample, sample: Sample) -> bool:
        """AUTO's steps creep up to an end at which the orbits vanish, until the parameters move by noise alone."""
        before, after = (sample.frame.norm(oscillation(x)) for x in (previous, sample))
        return after < min(before, VANISHED) or super().is_degenerate(previous, sample)

    def _miss(self, sample: Sample) -> float:
        """Of the critical exponent, in what is allowed. Near another one it says little, since both are sensitive."""
        misses = np.sort(abs(sample.linear.spectrum.offsets(self.critical(sample)[0])))
        return float(misses[0] * misses[self.reduction.multiplicity :].min(initial=1.0) / CRITICAL_MISS)

    def _drift_excess(self, sample: Sample) -> float:
        """The mesh also shifts the critical exponent. On a canard it does so however fine it is."""
        return max(super()._drift_excess(sample), min(self._miss(sample), sample.error / (FIRM**2 * PRINTED)))

    def flaws(self, sample: Sample) -> list[str]:
        return super().flaws(sample) + ["no multiplier lies where the curve needs it"] * (
            self._miss(sample) > INACCURATE
        )

    def test_functions(self, nodes: Sequence[Sample]) -> list[TestFunction]:
        return [*self._shrinking(nodes), *super().test_functions(nodes)]

    def resonance(self, zero: Zero, kind: Kind) -> Row:
        """Where the orbit goes round twice, the label is that which its half has."""
        row, sample = super().resonance(zero, kind), zero.sample
        if row.kind not in (Kind.R1, Kind.LBP, Kind.LTR) or sample.orbit.covers(sample.frame.scales.state, COVERED) % 2:
            return row
        about = sample.orbit.first_part(2), sample.values, sample.solution.period / 2, sample.frame.scales
        half = OrbitLinearisation(self.field, *about, self.request.ranges).spectrum.without([1j * np.pi])
        flips = abs(half.offsets(1j * np.pi)).min() < abs(half.offsets(0)).min()
        return replace(row, kind=Kind.PTR if row.kind is Kind.LTR else Kind.R2 if flips else Kind.LPD)

    def _is_vanishing(self, zero: Zero) -> bool:
        """Where the orbits vanish the parameters come to rest, and the pair of a ZH point merges. That is one end."""
        return zero.sample.frame.norm(oscillation(zero.sample)) < FIRM * VANISHED

    def _halt(self, zero: Zero) -> Row | None:
        return None if self._is_vanishing(zero) else super()._halt(zero)

    def limit(self, rows: Sequence[Row], stuck: bool) -> tuple[End, int] | None:
        lost = len(rows) > 1 and self._miss(rows[-1].sample) > 1 / 2  # the multiplier gets ever more sensitive
        resonant = (
            towards_neutral_saddle(rows[: len(rows) - lost], stuck or lost) if self.curve is not Kind.TR else None
        )
        return resonant or super().limit(rows, stuck)

    def _vanished(self, sample: Sample) -> Row | None:
        """The critical multiplier belongs to a zero eigenvalue, or to a second pair."""
        eigenvalues = np.linalg.eigvals(self.field.jacobian(sample.orbit.values[0], sample.values))
        return end_row(sample, Kind.ZH if abs(eigenvalues).min() * sample.solution.period < HOPF_END**0.5 else Kind.HH)


class OrbitFolds(_OrbitCurve):
    """v' = T f_u v + S f, v(1) = v(0), <v, u_old'> = 0, |v|^2 + S^2 = 1. S is the change of the period."""

    curve, code, meetings, internal = Kind.LP, 5, (Kind.R1, Kind.LPD, Kind.LTR), (0, 1)

    def _unknowns(self, first: int, second: int, last: int) -> tuple[int, ...]:
        return first, PERIOD, second, last + 1

    def extended(self, point: Sample, mode: Mode) -> Solution:
        return self._with_vectors(point, mode.shape).with_par(
            self.slots.count + 1, mode.vector.stretch * point.solution.period
        )

    def to_auto(self, solution: Solution, frame: Frame) -> Solution:
        units, slot = self.units(frame), self.slots.count + 1
        change = solution.par[slot - 1] / units.time
        scaled, change = normalised(units.to_auto(solution), self.dimension, 1, 1 / units.sizes, change)
        return scaled.with_par(slot, change)

    def from_auto(self, solution: Solution, frame: Frame) -> Solution:
        slot = self.slots.count + 1
        return super().from_auto(solution, frame).with_par(slot, solution.par[slot - 1] * frame.units.time)

    def advice_at(self, sample: Sample) -> str:
        rates = np.linalg.eigvals(self.field.jacobian(sample.orbit.values, sample.values)).real.max(axis=1)
        if sample.solution.period * sample.orbit.weights @ rates.clip(0) < -np.log(np.finfo(float).eps):
            return super().advice_at(sample)
        return (
            "this fold lies on a canard, where rounding hides the turn of the parameter; start where the time scales "
            "differ less, or sweep the second parameter"
        )

    def test_functions(self, nodes: Sequence[Sample]) -> list[TestFunction]:
        halving = signed_asymmetry(nodes, Kind.DP) if self._may_halve(nodes[0]) else []
        return [*halving, *super().test_functions(nodes)]

    def halted(self, zero: Zero) -> Row | None:
        """The parameters also come to rest where the orbits halve, and noise then makes them turn."""
        halves = self._may_halve(zero.sample) and zero.sample.frame.norm(asymmetry(zero.sample)) < FIRM * VANISHED
        return None if halves else cusp_or_pitchfork(zero)

    def _vanished(self, sample: Sample) -> Row | None:
        return end_row(sample, Kind.GH)


class OrbitBranchPoints(_OrbitCurve):
    """u' = T f - b psi, psi' = -T f_u^T psi, psi periodic and orthogonal to f and f_p (AUTO's FNPBP).

    Only b = 0 solves the model.
    """

    curve, code, meetings, internal, power = Kind.BP, 6, (Kind.R1, Kind.BPD, Kind.BTR), (0, 1, 0), -1

    def _unknowns(self, first: int, second: int, last: int) -> tuple[int, ...]:
        return first, PERIOD, second, last + 3, last + 1

    def extended(self, point: Sample, mode: Mode) -> Solution:
        return self._with_vectors(point, mode.left)

    def check(self, sample: Sample) -> None:
        if abs(sample.solution.par[-1]) > BROKEN + IMPERFECTION * max(sample.error, self.drift(sample)):
            raise no_curve_of_branch_points(self.request)


class PeriodDoublings(_OrbitCurve):
    """v' = T f_u v, v(1) = -v(0), |v| = 1."""

    curve, code, meetings = Kind.PD, 7, (Kind.LPD, Kind.R2, Kind.PTR)

    def extended(self, point: Sample, mode: Mode) -> Solution:
        return self._with_vectors(point, mode.shape)

    def critical(self, sample: Sample) -> Sequence[complex]:
        return (1j * np.pi,)


class TorusPoints(_OrbitCurve):
    """w' = T f_u w, w(1) = exp(i theta) w(0), |w| = 1, and a condition that fixes the phase of w."""

    curve, code, meetings, vectors = Kind.TR, 8, (Kind.LTR, Kind.PTR, Kind.TTR), 2

    def _unknowns(self, first: int, second: int, last: int) -> tuple[int, ...]:
        return first, second, PERIOD, TORUS_ANGLE

    def par_weights(self, sample: Sample) -> dict[int, float]:
        return super().par_weights(sample) | {TORUS_ANGLE: 1.0}

    def extended(self, point: Sample, mode: Mode) -> Solution:
        angle, vector = mode.exponent.imag, mode.shape
        return self._with_vectors(point, np.hstack([vector.real, vector.imag])).with_par(TORUS_ANGLE, angle)

    def critical(self, sample: Sample) -> Sequence[complex]:
        return 1j * _angle(sample), -1j * _angle(sample)

    def test_functions(self, nodes: Sequence[Sample]) -> list[TestFunction]:
        def cosine(value: float, kind: Kind) -> TestFunction:
            height = scalar(lambda x: (np.cos(_angle(x.sample)) - value, PRINTED))
            return TestFunction(height, lambda zero: zero.row(kind) if zero.crossing.any() else None)

        real = TestFunction(scalar(lambda x: (np.sin(_angle(x.sample)), PRINTED)), self._turned_real, ends=True)
        return [real, *super().test_functions(nodes), cosine(0, Kind.R4), cosine(-1 / 2, Kind.R3)]

    def is_degenerate(self, previous: Sample, sample: Sample) -> bool:
        """With theta = 0 the flow solves the equations on every orbit, and with pi so does a period doubling."""
        return abs(np.sin(_angle(sample))) < VANISHED / FIRM or super().is_degenerate(previous, sample)

    def _turned_real(self, zero: Zero) -> Row | None:
        """At a Jordan block the curve halts, and would come back with the opposite angle.

        A symmetry can give the pair two eigenvectors instead. It then passes through +1 or -1, and the curve goes on.
        """
        if not zero.crossing.any() or self._is_vanishing(zero):
            return None
        value = float(np.sign(np.cos(_angle(zero.sample))))
        row = self.resonance(zero, Kind.R1 if value > 0 else Kind.R2)
        if halts(zero) or not has_two_eigenvectors(zero, value):
            return ending(row, zero)
        return row if row.kind is Kind.LBP else None


def _angle(sample: Sample) -> float:
    return float(sample.solution.par[TORUS_ANGLE - 1])
