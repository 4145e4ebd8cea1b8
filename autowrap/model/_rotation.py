"""A continuous symmetry of the variables that are no angles: f(exp(s A) u) = exp(s A) f(u), or A f = f_u A u."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from autowrap._arrays import TAU, Array
from autowrap.model._probes import Places, Probes, row_by_row

_ROUNDING = 1e-9  # of a singular value, or of an entry of A, in the scales
_WHOLE = 1e-6  # how near the frequencies of A are to whole numbers
_HARMONICS = 8  # the least of those numbers is at most this
_UNKNOWNS = 800  # entries of A
_ANGLES = 64  # over which a mean is taken, or the best is picked
_TERMS = 16  # of the exponential series, for one of those angles
_TILT = 0.6  # of a slice towards a generic direction


@dataclass(frozen=True, eq=False)
class Rotation:
    """`matrix` is A, on the field's states. A full turn has the angle 2 pi, and the *axis* is what stays."""

    matrix: Array

    def velocity(self, u: Array) -> Array:
        return u @ self.matrix.T

    def turned(self, u: Array, angle: Array | float) -> Array:
        """By a small angle."""
        total = term = u
        for k in range(1, _TERMS):
            total = total + (term := self.velocity(term) * angle / k)
        return total

    @cached_property
    def _turns(self) -> Array:
        """u @ _turns are the images of u at equally spaced angles."""
        step = self.turned(np.eye(len(self.matrix)), TAU / _ANGLES)
        return np.array([np.linalg.matrix_power(step, k) for k in range(_ANGLES)])

    def onto_axis(self, u: Array) -> Array:
        moving = self.matrix.any(axis=0) | self.matrix.any(axis=1)
        mean = (u @ self._turns).mean(axis=0)
        return np.where(moving & (abs(mean) < _ROUNDING * abs(u @ self._turns).max(axis=0)), 0, mean)

    def slice_through(self, u: Array, scale: Array, generic: Array | None = None) -> Array:
        """The normal of a plane that holds the axis and crosses the circle through u there.

        A branch cannot be followed where its circles lie in the plane. If that is tilted towards a `generic`
        vector, it takes two conditions, so no branch meets it.
        """
        metric = ((self._turns / scale) @ (self._turns / scale).swapaxes(1, 2)).mean(axis=0)
        tangent, radius = self.velocity(u), u - self.onto_axis(u)
        if generic is not None:
            tilt = self.velocity(generic)
            tangent = tangent + _TILT * tilt * np.sqrt((tangent @ metric @ tangent) / (tilt @ metric @ tilt))
            tangent -= radius * (radius @ metric @ tangent) / (radius @ metric @ radius)
        normal = metric @ tangent
        normal /= abs(normal * scale).max()
        return np.where(abs(normal * scale) > _ROUNDING**1.5, normal, 0)

    def aligned(self, states: Array, target: Array, scale: Array) -> Array:
        """Each state turned to lie nearest to the target: to the best of some angles, and on by Newton's method."""
        images = states @ self._turns
        best = images[np.linalg.norm((images - target) / scale, axis=-1).argmin(axis=0), np.arange(len(states))]
        for _ in range(3):
            velocity = self.velocity(best) / scale
            angles = (velocity * (target - best) / scale).sum(axis=1) / ((velocity**2).sum(axis=1) + _ROUNDING**2)
            best = self.turned(best, angles.clip(-TAU / _ANGLES, TAU / _ANGLES)[:, None])
        return best

    def holds(self, probes: Probes, tolerance: float) -> bool:
        field = probes.field
        for x, p, _ in probes.sets:
            u = field.project(x)
            rates, slopes = (row_by_row(field, function, u, p) for function in (field.rhs, field.jacobian))
            gaps = self.velocity(rates) - np.einsum("kij,kj->ki", slopes, self.velocity(u))
            terms = abs(rates) @ abs(self.matrix.T) + np.einsum("kij,kj->ki", abs(slopes), abs(self.velocity(u)))
            if (abs(gaps) > tolerance * terms).any():
                return False
        return True


def _equations(probes: Probes, places: Places, sizes: Array, rows: Array, columns: Array) -> Array:
    """f_u A u - A f = 0 in the scales, as linear equations for those entries of A; none where f is undefined."""
    field, (u, p) = probes.field, places
    rates, slopes = row_by_row(field, field.rhs, u, p) / sizes, row_by_row(field, field.jacobian, u, p)
    slopes = slopes * sizes / sizes[:, None]
    with np.errstate(all="ignore"):
        own = slopes[:, :, rows] * (u / sizes)[:, None, columns] - np.eye(len(sizes))[:, rows] * rates[:, None, columns]
        own /= (abs(slopes).sum(axis=2) + abs(rates) + np.finfo(float).tiny)[..., None]
    return own[np.isfinite(own).all(axis=(1, 2))].reshape(-1, len(rows))


def find_rotation(probes: Probes, state: Array, scale: Array) -> Rotation | None:
    """None unless there is exactly one, up to a factor. In a large model, only nonlinear terms can pair variables."""
    field, random = probes.field, np.random.default_rng(0)
    real, n = ~field.angles, field.dimension
    if real.sum() < 2 or not probes.sets:
        return None
    pairs, sizes, values = np.outer(real, real), np.maximum(scale, abs(state)), probes.sets[0][1]
    if pairs.sum() > _UNKNOWNS / 2:
        first, second = field.jacobian(state + scale * random.uniform(0, 1, (2, n)), values[0])
        pairs &= (first != second) & (first != second).T & ~np.eye(n, dtype=bool)
    if not 0 < pairs.sum() <= _UNKNOWNS:
        return None
    (rows, columns), count = np.nonzero(pairs), 8 + 3 * int(pairs.sum()) // n
    places = state + sizes * random.uniform(0, 1, (count, n)), np.resize(values, (count, values.shape[1]))
    equations = _equations(probes, places, sizes, rows, columns)
    # A linear part also commutes with stretching, which needs the diagonal.
    for kept in (np.ones(len(rows), bool), rows != columns) if len(equations) > 2 * len(rows) else ():
        _, singular, vectors = np.linalg.svd(equations[:, kept], full_matrices=False)
        if (singular <= _ROUNDING * singular[0]).sum() == 1:
            matrix = np.zeros((n, n))
            matrix[rows[kept], columns[kept]] = np.where(abs(vectors[-1]) > _ROUNDING, vectors[-1], 0)
            rotation = _normalised(matrix, sizes)
            return rotation if rotation and rotation.holds(probes, math.sqrt(_ROUNDING)) else None
    return None


def _normalised(matrix: Array, sizes: Array) -> Rotation | None:
    """From the scales to the model's units, with the least whole frequencies, and x turning towards y."""
    values = np.linalg.eigvals(matrix)
    for unit in abs(values[abs(values) > _WHOLE**0.5]).min(initial=np.inf) / np.arange(1, _HARMONICS + 1):
        if np.isfinite(unit) and abs(values / unit - 1j * np.round(values.imag / unit)).max() < _WHOLE:
            matrix = matrix / unit * sizes[:, None] / sizes
            matrix *= np.sign(matrix[np.tril(matrix, -1) != 0][0])
            return Rotation(np.vectorize(lambda x: float(f"{x:.12g}"))(matrix))
    return None
