"""The variational equation along a computed orbit: multipliers and null vectors to full precision."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from autowrap._arrays import Array
from autowrap.model._field import Field
from autowrap.results._orbit import Orbit, subdivide
from autowrap.results._spectrum import by_growth, constant_multipliers, multipliers

_STAGES = 4
_LONGEST_STEP = 3.0  # in units of the fastest time scale
_MAX_PIECES = 20_000
_SEGMENT_NORM = 1e4

Generator = Callable[[Array], Array]


def _gauss_tableau() -> tuple[Array, Array, Array]:
    roots, weights = np.polynomial.legendre.leggauss(_STAGES)
    c, powers = (roots + 1) / 2, np.arange(1, _STAGES + 1)
    return (c[:, None] ** powers / powers) @ np.linalg.inv(np.vander(c, increasing=True)), weights / 2, c


_A, _B, _C = _gauss_tableau()


def _stage_times(cuts: Array) -> Array:
    return (cuts[:-1, None] + (cuts[1:] - cuts[:-1])[:, None] * _C).ravel()


def _transitions(generator: Generator, cuts: Array) -> tuple[Array, Array | None]:
    """The transition matrices of y' = generator(t) y by Gauss collocation.

    If some intervals have to be cut further, also the number of pieces in each.
    """

    def stages(points: Array) -> Array:
        values = generator(_stage_times(points))
        steps = (points[1:] - points[:-1]).repeat(_STAGES)[:, None, None]
        return np.ascontiguousarray(steps * values).reshape(-1, _STAGES, *values.shape[1:])

    scaled, pieces = stages(cuts), None
    n = scaled.shape[-1]
    stiffness = (abs(scaled).reshape(-1, n) @ np.ones(n)).reshape(len(scaled), -1) / _LONGEST_STEP
    if stiffness.max() > 1:
        stiffness = np.nan_to_num(stiffness.max(axis=1))
        pieces = np.ceil(stiffness * min(1, _MAX_PIECES / (stiffness.sum() + 1)) + 1e-9).astype(int)
        scaled = stages(subdivide(cuts, pieces))
    count, size = len(scaled), _STAGES * n
    rows = scaled.reshape(count, size, n)
    system = np.tile(rows, _STAGES) * _coupling(n)
    system.reshape(count, -1)[:, :: size + 1] += 1
    slopes = np.linalg.solve(system, rows).reshape(count, _STAGES, n * n)
    return np.eye(n) + (_B @ slopes).reshape(count, n, n), pieces


@functools.lru_cache(maxsize=8)
def _coupling(n: int) -> Array:
    return -_A.repeat(n, axis=0).repeat(n, axis=1)


@dataclass(frozen=True)
class Linearisation:
    """About an orbit of this period, or about an equilibrium. Vectors have a row for each node."""

    field: Field
    orbit: Orbit
    p: Array
    period: float

    def jacobian(self, times: Array | None = None) -> Array:
        if times is None:
            return self.field.jacobian(self.orbit.values[0], self.p)
        return self.period * self.field.jacobian(self.orbit.at(times), self.p)

    def spectrum(self) -> Array:
        if not self.orbit.intervals:
            return by_growth(np.linalg.eigvals(self.jacobian()).astype(complex), periodic=False)
        if self.orbit.amplitude == 0:
            return constant_multipliers(self.jacobian(), self.period)
        return multipliers(*self.transitions())

    def transitions(self) -> tuple[Array, Array]:
        """Of successive pieces of the orbit, with the velocity where each begins."""
        matrices, pieces = _transitions(self.jacobian, self.orbit.mesh)
        corners = self.orbit.corners if pieces is None else self.orbit.at(subdivide(self.orbit.mesh, pieces))
        return matrices, self.field.rhs(corners[:-1], self.p)

    def tangents(self, count: int, parameter: int | None = None) -> Array:
        """The changes that keep a solution one, to first order: of the state, the period and the parameter."""
        n = self.field.dimension
        width = n + 1 + (parameter is not None)

        def generator(times: Array) -> Array:
            u, scale = self.orbit.at(times), self.period if self.orbit.intervals else 1.0
            matrices = np.zeros((len(times), width, width))
            matrices[:, :n, :n] = scale * self.field.jacobian(u, self.p)
            matrices[:, :n, n] = self.field.rhs(u, self.p)
            if parameter is not None:
                matrices[:, :n, n + 1] = scale * self.field.sensitivity(u, self.p, parameter)
            return matrices

        if not self.orbit.intervals:
            matrix = generator(np.zeros(1))[0]
            matrix[:, n], matrix[n, n] = 0, 1 + abs(matrix).max()  # there is no period
            return _null_space(matrix[: n + 1], count)[:, None, :]
        vectors = self._solutions(generator, 1, count)
        velocity = self.field.rhs(self.orbit.values, self.p)
        weighted = self.orbit.weights[:, None] * velocity
        shifts = (vectors[..., :n] * weighted).sum(axis=(1, 2)) / (velocity * weighted).sum()
        vectors[..., :n] -= shifts[:, None, None] * velocity
        return vectors

    def eigenvectors(self, value: complex, count: int) -> Array:
        """For an eigenvalue, or for a multiplier other than 1."""
        if not self.orbit.intervals:
            return _null_space(self.jacobian() - value * np.eye(self.field.dimension), count)[:, None, :]
        return self._solutions(self.jacobian, value, count)

    def adjoint(self) -> Array:
        """The left null vector at a fold or branch point, of norm 1."""
        if not self.orbit.intervals:
            return _null_space(self.jacobian().T, 1)
        vector = self._solutions(lambda times: -self.jacobian(times).swapaxes(1, 2), 1, 1)[0]
        return vector / np.sqrt(self.orbit.weights @ (vector**2).sum(axis=1))

    def _solutions(self, generator: Generator, twist: complex, count: int) -> Array:
        """Solutions with y(1) = twist y(0), by multiple shooting. Components beyond the state are constant."""
        n = self.field.dimension
        matrices, pieces = _transitions(generator, self.orbit.nodes)
        width = matrices.shape[1]
        partial, segment, ends = _running_products(matrices)
        size = n * len(ends)
        system = np.zeros((size + 1, size + width - n), dtype=np.result_type(twist, float))
        for k, end in enumerate(ends):
            rows, following = slice(k * n, (k + 1) * n), (k + 1) % len(ends)
            system[rows, rows], system[rows, size:] = end[:n, :n], end[:n, n:]
            system[rows, following * n : (following + 1) * n] -= np.eye(n) * (1 if following else twist)
        if twist == 1:  # leave out the shift in time
            velocity = self.field.rhs(self.orbit.values[0], self.p)
            system[size, :n] = velocity / np.linalg.norm(velocity)
        found = _null_space(system, count)
        constants = np.broadcast_to(found[:, None, size:], (count, len(ends), width - n))
        starts = np.concatenate([found[:, :size].reshape(count, -1, n), constants], axis=2)
        nodes = slice(None) if pieces is None else np.r_[0, np.cumsum(pieces)]
        return np.einsum("kij,ckj->cki", partial[nodes], starts[:, segment[nodes]])


def _running_products(matrices: Array) -> tuple[Array, Array, list[Array]]:
    """For each cut, the product since its segment began, and that segment; and the product over each segment."""
    identity = np.eye(matrices.shape[1])
    segment, partial, ends = [0], [identity], []
    for k, matrix in enumerate(matrices, start=1):
        reached = matrix.dot(partial[-1])
        if abs(reached).max() > _SEGMENT_NORM and k < len(matrices):
            ends.append(reached)
            reached = identity
        segment.append(len(ends))
        partial.append(reached)
    return np.array(partial), np.array(segment), [*ends, partial[-1]]


def _null_space(matrix: Array, count: int) -> Array:
    vectors = np.linalg.svd(matrix)[2][-count:].conj()
    # A fixed sign makes the direction of a branch the same on every machine.
    leading = vectors[np.arange(count), np.argmax(abs(vectors) > 0.3 * abs(vectors).max(axis=1)[:, None], axis=1)]
    return vectors * (abs(leading) / leading)[:, None]
