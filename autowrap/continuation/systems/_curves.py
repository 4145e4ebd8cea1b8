"""What curves of bifurcations share: the handling of null vectors, and their points of codimension two."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from autowrap._arrays import Array
from autowrap._errors import InputError
from autowrap.analysis._blocks import restricted
from autowrap.analysis._equilibria import EquilibriumLinearisation
from autowrap.analysis._linearisation import Linearisation
from autowrap.analysis._normal_forms import Mode
from autowrap.analysis._orbits import OrbitLinearisation
from autowrap.analysis._spectrum import Spectrum
from autowrap.auto._solutions import Solution
from autowrap.continuation._request import Request
from autowrap.continuation._sample import Row, Sample
from autowrap.continuation._tolerances import VANISHING
from autowrap.continuation.events._classify import Critical, halts, has_two_eigenvectors
from autowrap.continuation.events._functions import TestFunction, Zero, crossings, turning
from autowrap.continuation.systems._criticality import NormalForm, degeneracy, normal_form_on_curve
from autowrap.continuation.systems._system import DefiningSystem
from autowrap.model.symmetry._fixed_space import Subspace
from autowrap.results._kinds import DEGENERATE, Kind, Reason


class Curve(DefiningSystem):
    """A solution together with the null vectors that make it a bifurcation, in two parameters."""

    # What a further crossing makes of the curve: at +1 (or 0), at -1, and of a complex pair.
    meetings: ClassVar[tuple[Kind, Kind | None, Kind]]

    @abstractmethod
    def extended(self, point: Sample, mode: Mode) -> Solution:
        """A solution of this system, from a bifurcation point on a branch, and its mode `in_space`."""

    def in_space(self, point: Sample) -> Linearisation:
        """The linearisation in AUTO's variables, which are also those of the null vectors in a solution."""
        if self.space is None:
            return point.linear
        kind = OrbitLinearisation if self.periodic else EquilibriumLinearisation
        return restricted(point.linear, Subspace(self.space.basis, self.space.pivots), kind)

    def normal_form(self, sample: Sample) -> NormalForm:
        return normal_form_on_curve(sample)

    def test_functions(self, nodes: Sequence[Sample]) -> list[TestFunction]:
        changes = degeneracy(nodes) if self.curve in DEGENERATE else []
        return [turning(nodes, self._halt, ends=True), crossings(nodes, self._meeting), *changes]

    def _meeting(self, zero: Zero, critical: Spectrum) -> Row | None:
        if not zero.crossing.any():
            return None
        counts = Critical.of(critical)
        kind = next(kind for kind, count in zip(self.meetings, counts) if count)
        assert kind is not None
        row = self.resonance(zero, kind)
        return replace(row, multiplicity=max(row.multiplicity, sum(counts)))

    def resonance(self, zero: Zero, kind: Kind) -> Row:
        """BT, R1 and R2 need a Jordan block. With two eigenvectors, two bifurcations merely meet."""
        if kind in (Kind.BT, Kind.R1) and has_two_eigenvectors(zero, float(self.periodic)):
            return zero.row(Kind.LBP)
        if kind is Kind.R2 and has_two_eigenvectors(zero, -1.0):
            return zero.row(Kind.PD, multiplicity=self.reduction.multiplicity + 1)
        return zero.row(kind)

    def _halt(self, zero: Zero) -> Row | None:
        """Where a further value is +1 (or 0) as the curve halts in the plane, it goes on as its own mirror image."""
        if not (zero.crossing.any() and halts(zero)):
            return None
        here, *around = (abs(x.spectrum.offsets(0)).min(initial=np.inf) for x in (zero.sample, *zero.window.nodes))
        if here < VANISHING**2 * max(around):
            return ending(self.resonance(zero, self.meetings[0]), zero)
        return self.halted(zero)

    def halted(self, zero: Zero) -> Row | None:
        """The label of any other halt."""
        return None


def ending(row: Row, zero: Zero) -> Row:
    """At an end of a curve, an exponent is critical if it is far smaller than across the window."""
    sizes = np.array([abs(x.spectrum.growth) for x in zero.window.nodes]).max(axis=0)
    return replace(row, stop=Reason.MET, unstable=int((zero.sample.spectrum.growth > VANISHING**2 * sizes).sum()))


def cusp_or_pitchfork(zero: Zero) -> Row:
    """On a fold curve (p', q') is a multiple of a (psi . F_q, -psi . F_p), with a the quadratic coefficient.

    At a cusp a changes sign. Where the vector does, [F_u F_p F_q] loses rank, and the curve meets one of BP.
    """
    left, right = zero.left.sample.linear, zero.right.sample.linear
    first, second = left.adjoints()[0], right.adjoints()[0]
    alike = (first * second * left.scales.state**2).sum()
    if alike * left.unfolding(first) @ right.unfolding(second) < 0:
        return zero.row(Kind.DP, stop=Reason.MET)
    return zero.row(Kind.CP)


def no_curve_of_branch_points(request: Request, culprit: str = "the added parameter") -> InputError:
    return InputError(
        f"There is no curve of branch points in {' and '.join(request.names)}. A BP persists only while a symmetry "
        f"or an invariant subspace does, and changing {culprit} breaks that. Change it a little, and follow the "
        "curves of the folds into which the point breaks up."
    )


def normalised(solution: Solution, n: int, count: int, factors: Array, scalar: float = 0.0) -> tuple[Solution, float]:
    """With `count` null vectors after the state multiplied by the factors, and then of norm 1 with the scalar."""
    values = solution.orbit.values.copy()
    vectors = values[:, n : n * (1 + count)]
    vectors *= np.tile(factors, count)
    norm = np.sqrt(solution.orbit.weights @ (vectors**2).sum(axis=1) + scalar**2)
    vectors /= norm
    return solution.with_values(values), float(scalar / norm)


def rescaled(solution: Solution, n: int, count: int, factors: Array) -> Solution:
    values = solution.orbit.values.copy()
    values[:, n : n * (1 + count)] *= np.tile(factors, count)
    return solution.with_values(values)
