"""What the linearisation about any solution offers. F(u, p) = 0 stands for the equations that define it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from autowrap._arrays import Array
from autowrap.analysis._spectrum import Spectrum
from autowrap.model._field import Field
from autowrap.model._scales import Ranges, Scales
from autowrap.results._orbit import Orbit

_NEARLY = 1e3  # times its noise: an exponent this small makes F_u too nearly singular for one tangent
_BREAKS = 1e-2  # `breaking` is above 1 at a fold, and only an error at a branch point
_LEADING = 0.3  # the first entry above this share of the largest fixes the sign of a vector


class Vector(NamedTuple):
    """A change of a solution in the scales, and the relative change of its period."""

    states: Array
    stretch: float = 0.0

    @property
    def conjugate(self) -> "Vector":
        return Vector(self.states.conj(), self.stretch)


@dataclass(frozen=True, eq=False)
class Linearisation(ABC):
    """It works in the scales, and takes and returns the model's own units. A vector has a row for each node.

    A tangent has the columns of the state, then the change of the period and that of the first parameter.
    """

    field: Field
    orbit: Orbit
    p: Array
    period: float
    scales: Scales
    ranges: Ranges

    @property
    @abstractmethod
    def spectrum(self) -> Spectrum:
        """Without the trivial multiplier."""

    @abstractmethod
    def tangents(self, count: int, free: bool = True) -> Array:
        """The null vectors of [F_u F_p], or without `free` those of F_u."""

    @abstractmethod
    def eigenvectors(self, value: complex, count: int) -> Array:
        """For an eigenvalue, or for a multiplier other than 1."""

    @abstractmethod
    def adjoints(self, count: int = 1, value: complex | None = None) -> Array:
        """The left null vectors of F_u, or the left eigenvectors for an eigenvalue or a multiplier."""

    @abstractmethod
    def response(self, force: Array, exponent: complex, further: Sequence[Array] = ()) -> tuple[Vector, Array]:
        """In the scales, the h with h' = f_u h + force that varies with this exponent, as the force does.

        Where F_u is singular, shares of the `further` forces are added to make that solvable. They are returned too.
        """

    @abstractmethod
    def orientation(self, tangent: Array) -> float:
        """The sign of det [F_u F_p; tangent]. It changes where [F_u F_p] loses rank, and so not at a fold."""

    @abstractmethod
    def singular_values(self, value: float) -> Array:
        """Of the Jacobian or the monodromy matrix less a real eigenvalue or multiplier, in falling order."""

    def by_block(self, value: float) -> list[tuple[Array, Array]]:
        """For each distinct block of that matrix: its eigenvalues less the value, and its `singular_values`."""
        return [(self.spectrum.values - value, self.singular_values(value))]

    @property
    def parameter(self) -> tuple[int, float]:
        """The index of the first free parameter, and the width of its range."""
        index, (low, high) = next(iter(self.ranges.items()))
        return index, high - low

    def scaled_jacobian(self, states: Array) -> Array:
        scale = self.scales.state
        return self.field.jacobian(states, self.p) * (scale / scale[:, None])

    def onward(self) -> Array:
        """A tangent. Where two branches cross, the one in their plane that changes the parameter most."""
        if not np.isfinite([*self.unfolding(np.ones_like(self.orbit.values)), *self.spectrum.noise]).all():
            return np.pad(0 * self.orbit.values, [(0, 0), (0, 2)]) + np.eye(self.field.dimension + 2)[-1]
        singular = self.spectrum.offsets(0)
        count = int((abs(singular) <= _NEARLY * self.spectrum.noise).sum())
        if not count or self.breaking() > _BREAKS:
            return self.tangents(1)[0]
        null = self.tangents(count + 1)
        return np.tensordot(null[:, 0, -1], null, 1) / self.parameter[1]

    def is_regular(self) -> bool:
        """Whether F_u is regular, and F_p finite."""
        finite = np.isfinite(self.unfolding(np.ones_like(self.orbit.values))).all()
        return bool(finite and (abs(self.spectrum.offsets(0)) > self.spectrum.noise).all())

    def breaking(self) -> float:
        """How far the ranges can push a singular solution along its null vector, in the scales and the slowest time."""
        adjoint = self.adjoints()[0]
        size = self.orbit.weights @ (abs(adjoint) @ self.scales.state) * self.scales.rate
        return float(abs(self.unfolding(adjoint)).max() / size)

    def unfolding(self, adjoint: Array) -> Array:
        """psi . F_p for each free parameter over its range: how it breaks a singular point."""
        weighted = self.orbit.weights[:, None] * adjoint
        forces = {k: self.field.sensitivity(self.orbit.values, self.p, k) for k in self.ranges}
        return np.array([(weighted * forces[k]).sum() * (high - low) for k, (low, high) in self.ranges.items()])


def null_space(matrix: Array, count: int) -> Array:
    """The right singular vectors of the least singular values, as rows, with a sign that no machine changes."""
    vectors = np.linalg.svd(matrix)[2][-count:].conj()
    first = np.argmax(abs(vectors) > _LEADING * abs(vectors).max(axis=1)[:, None], axis=1)
    leading = vectors[np.arange(count), first]
    return vectors * (abs(leading) / leading)[:, None]
