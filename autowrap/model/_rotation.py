"""A continuous symmetry of the variables that are no angles: f(exp(s A) u) = exp(s A) f(u), or A f = f_u A u."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from autowrap._arrays import TAU, Array
from autowrap.model.symmetry._group import Equivariance

_ROUNDING = 1e-9  # of a singular value, or of an entry of A, in the scales
_WHOLE = 1e-6  # how near the frequencies of A are to whole multiples of the least
_UNKNOWNS = 800  # entries of A
_ANGLES = 64  # over which a mean is taken, or the best is picked
_DIGITS = 6  # of a slice; states that a symmetry relates then give it equal entries


@dataclass(frozen=True, eq=False)
class Rotation:
    """`matrix` is A, on the field's states. A full turn has the angle 2 pi, and the *axis* is what stays."""

    matrix: Array

    def velocity(self, u: Array) -> Array:
        return u @ self.matrix.T

    @cached_property
    def _turns(self) -> Array:
        """exp(s A) at equally spaced angles, from the powers of the first."""
        step = sum(
            np.linalg.matrix_power(self.matrix * TAU / _ANGLES, k) / np.prod(np.arange(1.0, k + 1)) for k in range(16)
        )
        return np.array([np.linalg.matrix_power(step, k) for k in range(_ANGLES)])

    def onto_axis(self, u: Array) -> Array:
        return u @ self._turns.mean(axis=0).round(12).T

    def slice_through(self, u: Array) -> Array:
        """The normal of a plane that holds the axis and crosses the circle through u there, at right angles."""
        normal = np.einsum("kji,kj->i", self._turns, self._turns @ self.velocity(u))
        return np.round(normal / abs(normal).max(), _DIGITS)

    def into_slice(self, u: Array, normal: Array) -> tuple[Array, float]:
        """The state turned to near a slice, and how squarely it crosses that: 1 at best."""
        turned = self._turns @ u
        best = turned[(self.velocity(turned) @ normal).argmax()]
        own = self.slice_through(best)
        return best, float(own @ normal / np.linalg.norm(own) / np.linalg.norm(normal))


def find_rotation(test: Equivariance, state: Array, scale: Array) -> Rotation | None:
    """None unless there is exactly one, up to a factor. In a large model, only nonlinear terms can pair variables."""
    field, random = test.field, np.random.default_rng(0)
    real, n = ~field.angles, field.dimension
    if real.sum() < 2 or not test.probes:
        return None
    pairs, sizes = np.outer(real, real), np.maximum(scale, abs(state))
    if pairs.sum() > _UNKNOWNS / 2:
        first, second = field.jacobian(state + scale * random.uniform(0, 1, (2, n)), test.probes[0][1])
        pairs &= (first != second) & (first != second).T & ~np.eye(n, dtype=bool)
    if not 0 < pairs.sum() <= _UNKNOWNS:
        return None
    (rows, columns), equations = np.nonzero(pairs), []
    for _, p, _ in test.probes:
        u = sizes * random.uniform(-1, 1, (2 + len(rows) // n, n))
        rates, slopes = field.rhs(u, p) / sizes, field.jacobian(u, p) * sizes / sizes[:, None]
        own = slopes[:, :, rows] * (u / sizes)[:, None, columns] - np.eye(n)[:, rows] * rates[:, None, columns]
        with np.errstate(all="ignore"):
            equations += list(own / (abs(slopes).sum(axis=2) + abs(rates) + np.finfo(float).tiny)[..., None])
    if not np.isfinite(equations).all():
        return None
    # A linear part also commutes with stretching, which needs the diagonal.
    for kept in (np.ones(len(rows), bool), rows != columns):
        _, singular, vectors = np.linalg.svd(np.concatenate(equations)[:, kept], full_matrices=False)
        if (count := int((singular <= _ROUNDING * singular[0]).sum())) <= 1:
            break
    if count != 1:
        return None
    matrix = np.zeros((n, n))
    matrix[rows[kept], columns[kept]] = np.where(abs(vectors[-1]) > _ROUNDING, vectors[-1], 0)
    return _normalised(matrix, sizes)


def _normalised(matrix: Array, sizes: Array) -> Rotation | None:
    """From the scales to the model's units, with the least frequency 1, and x turning towards y."""
    values = np.linalg.eigvals(matrix)
    if not (moving := abs(values) > _WHOLE**0.5).any():
        return None
    least = abs(values[moving]).min()
    if abs(values / least - 1j * np.round(values.imag / least)).max() > _WHOLE:
        return None
    matrix = matrix / least * sizes[:, None] / sizes
    matrix *= np.sign(matrix[np.tril(matrix, -1) != 0][0])
    return Rotation(np.vectorize(lambda x: float(f"{x:.12g}"))(matrix))
