"""Equilibria: Newton's method, and the linearisation of F = f(u, p)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from autowrap._arrays import Array
from autowrap.analysis._linearisation import Linearisation, Vector, null_space
from autowrap.analysis._spectrum import Spectrum
from autowrap.model._field import Field
from autowrap.model._scales import Ranges, Scales, scales_at

_STATE_ERROR = 1e-9  # of a scale or a range: AUTO prints eleven digits, which leaves a margin of 100
_ENTRY_ERROR = 1e-13  # of an entry of the Jacobian, with the same margin over rounding
_CONVERGED = 1e-12  # a Newton step, in the scales
_SOLVED = 1e-9  # the residual of a start: as if each variable were off by this share of its scale
_NOTICEABLE = 1e-4  # a residual, as a share of what a range or a scale changes
_ITERATIONS = 200
_FEW = 3
_DAMPINGS = 0.5 ** np.arange(30)


def row_sizes(jacobian: Array, scales: Scales) -> Array:
    """How much each rate of change varies when the variables move by their scales."""
    return np.maximum(abs(jacobian) @ scales.state, scales.rate * scales.state)


def residual(field: Field, u: Array, p: Array, scales: Scales) -> float:
    """As a share of the scales; NaN where the equations are undefined."""
    jacobian = np.nan_to_num(field.jacobian(u, p), posinf=0, neginf=0)
    return float(abs(field.rhs(u, p) / row_sizes(jacobian, scales)).max())


def find_equilibrium(field: Field, u: Array, p: Array, ranges: Ranges) -> Array | None:
    """Newton's method. It is damped until the residual falls, or else the next correction (Deuflhard's test)."""
    scales = scales_at(field, u[None, :], p, ranges)
    for _ in range(_ITERATIONS):
        rates, jacobian = field.rhs(u, p), field.jacobian(u, p)
        if not (np.isfinite(rates).all() and np.isfinite(jacobian).all()):
            break
        sizes = row_sizes(jacobian, scales)
        inverse = np.linalg.pinv(jacobian * scales.state / sizes[:, None], rtol=_ENTRY_ERROR)
        step = inverse @ (rates / sizes)
        trials = u - _DAMPINGS[:, None] * step * scales.state
        with np.errstate(all="ignore"):
            left = field.rhs(trials, p) / sizes
            better = np.linalg.norm(left, axis=1) < np.linalg.norm(rates / sizes)
            better |= np.linalg.norm(left @ inverse.T, axis=1) < (1 - _DAMPINGS / 2) * np.linalg.norm(step)
        if not better.any():
            break
        u = trials[better.argmax()]
        if abs(step).max() <= _CONVERGED:
            break
        if _DAMPINGS[better.argmax()] * abs(step).max() > 1 / 2:
            scales = scales_at(field, u[None, :], p, ranges)
    return u if residual(field, u, p, scales) <= _SOLVED and not _drifts(field, u, p, ranges) else None


def _drifts(field: Field, u: Array, p: Array, ranges: Ranges) -> bool:
    """Along a neutral direction a parameter has a vast effect. So the scales are vast, and excuse any residual."""
    with np.errstate(all="ignore"):
        effect = sum(abs(field.sensitivity(u, p, k)) * (high - low) for k, (low, high) in ranges.items())
    noticeable = (effect > 0) & (abs(field.rhs(u, p)) > _NOTICEABLE * effect)
    return bool(noticeable.any()) and residual(field, u, p, scales_at(field, u[None, :], p, {})) > _NOTICEABLE


def equilibrium_near(field: Field, u: Array, p: Array, leeway: Mapping[int, float], scales: Scales) -> Array | None:
    """Within a few scales of u, and a few times the `leeway` of some parameters. Least steps converge at a fold too."""
    free, n = list(leeway), field.dimension
    units = np.append(scales.state, list(leeway.values()))
    moved = np.zeros(len(units))
    for _ in range(_ITERATIONS):
        v, q = u + (moved * units)[:n], p.copy()
        q[free] += (moved * units)[n:]
        slopes = np.column_stack([field.jacobian(v, q), *(field.sensitivity(v, q, k) for k in free)]) * units
        if not np.isfinite(slopes).all() or abs(moved).max() > _FEW:
            break
        if residual(field, v, q, scales) <= _SOLVED:
            return v
        sizes = row_sizes(field.jacobian(v, q), scales)
        moved -= np.linalg.lstsq(slopes / sizes[:, None], field.rhs(v, q) / sizes, rcond=None)[0]
    return None


def eigenvalues_of(matrix: Array, jittered: Array) -> Spectrum:
    """The noise of each is how far it moves in two jittered copies of the matrix."""
    values, *others = np.linalg.eigvals([matrix, jittered[0], jittered[1].T]).astype(complex)
    noise = abs(values[:, None] - np.array(others)[:, None]).min(axis=-1, initial=np.inf).max(axis=0)
    return Spectrum.sorted(values, noise + _ENTRY_ERROR * abs(values), periodic=False)


@dataclass(frozen=True, eq=False)
class EquilibriumLinearisation(Linearisation):
    @property
    def state(self) -> Array:
        return self.orbit.values[0]

    @cached_property
    def jacobian(self) -> Array:
        """In the scales."""
        return self.scaled_jacobian(self.state)

    @cached_property
    def spectrum(self) -> Spectrum:
        n, scale = self.field.dimension, self.scales.state
        if not np.isfinite(self.jacobian).all():
            return Spectrum(np.zeros(n, complex), np.full(n, np.inf), periodic=False)
        jittered = self._jittered(
            self.jacobian, lambda move, q: self.field.jacobian(self.state + move, q) * scale / scale[:, None]
        )
        return eigenvalues_of(self.jacobian, jittered)

    def _jittered(self, exact: Array, matrix: Callable[[Array, Array], Array]) -> Array:
        """Two values of a matrix of (move of the state, parameters), with those and its entries slightly off."""
        random, p = np.random.default_rng(0), np.tile(self.p, (2, 1))
        for index, (low, high) in self.ranges.items():
            p[:, index] += _STATE_ERROR * min(high - low, abs(self.p[index])) * random.normal(size=2)
        moves = _STATE_ERROR * self.scales.state * random.normal(size=(2, self.field.dimension))
        jittered = np.array([matrix(move, q) for move, q in zip(moves, p)])
        return np.where(np.isfinite(jittered), jittered, exact) * (
            1 + _ENTRY_ERROR * random.normal(size=jittered.shape)
        )

    @cached_property
    def _row_sizes(self) -> Array:
        """Dividing by them keeps a fast equation from drowning the null vectors of slow ones."""
        return np.maximum(abs(self.jacobian).sum(axis=1), self.scales.rate)[:, None]

    def _extended(self) -> Array:
        index, width = self.parameter
        force = self.field.sensitivity(self.state, self.p, index) * width / self.scales.state
        return np.column_stack([self.jacobian, force]) / self._row_sizes

    def tangents(self, count: int, free: bool = True) -> Array:
        n, vectors = self.field.dimension, np.zeros((count, self.field.dimension + 2))
        found = null_space(self._extended() if free else self.jacobian / self._row_sizes, count)
        vectors[:, :n], vectors[:, -1] = found[:, :n] * self.scales.state, found[:, -1] * self.parameter[1] * free
        return vectors[:, None, :]

    def eigenvectors(self, value: complex, count: int) -> Array:
        shifted = (self.jacobian - value * np.eye(self.field.dimension)) / self._row_sizes
        return null_space(shifted, count)[:, None, :] * self.scales.state

    def adjoints(self, count: int = 1, value: complex | None = None) -> Array:
        shifted = (self.jacobian - (value or 0) * np.eye(self.field.dimension)) / self._row_sizes
        return null_space(shifted.T, count)[:, None, :] / (self._row_sizes[:, 0] * self.scales.state)

    def response(self, force: Array, exponent: complex, further: Sequence[Array] = ()) -> tuple[Vector, Array]:
        n = self.field.dimension
        matrix = np.column_stack([exponent * np.eye(n) - self.jacobian, *(-x[0] for x in further)])
        found = np.linalg.lstsq(matrix / self._row_sizes, force.T / self._row_sizes, rcond=None)[0]
        return Vector(found[:n].T), found[n:, 0]

    def orientation(self, tangent: Array) -> float:
        border = np.append(tangent[0, :-2] / self.scales.state, tangent[0, -1] / self.parameter[1])
        return float(np.linalg.slogdet(np.vstack([self._extended(), border]))[0])

    def singular_values(self, value: float) -> Array:
        shifted = (self.jacobian - value * np.eye(self.field.dimension)) / self._row_sizes
        return np.linalg.svd(shifted, compute_uv=False)
