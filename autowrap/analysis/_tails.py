"""The tails of a connecting orbit, which is known on a finite window of time. Its mesh is in the model's time.

Each end lies in the linear subspace of its equilibrium, and so misses the manifold by the square of its distance.
That error decays into the orbit at the rate of the other subspace (Beyn 1990; Sandstede 1997).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from autowrap._arrays import Array
from autowrap.model._field import Field
from autowrap.results._connections import from_ends
from autowrap.results._orbit import Orbit, subdivide

_CORE = 1 / 4  # of the extent: the orbit is in a tail while it is nearer to the equilibrium
_NEAR, _FAR = 8e-3, 3e-2  # of the extent: where a new tail ends at the latest, and where an old one has to
_NEW_ERROR, _OLD_ERROR = 1e-13, 1e-9  # of the extent: what truncation may cost in a new tail, and in an old one
_SLOPED = 1e-4  # of the extent: nearer to the equilibrium, the orbit is too inaccurate to show its own rate
_SLOWEST = 1e-2  # the least decay that a tail is taken to have over the window
_ROUNDING = float(np.finfo(float).eps)
_WASTEFUL = 3  # times the length that it needs
_GRADING = 2.5  # between successive intervals of a boundary layer
_MOST_INTERVALS = 40  # that are added at a time


@dataclass(frozen=True, eq=False)
class Tail:
    """Seen from the core: `times` rise towards the end, and `offsets` from the equilibrium are in the scales.

    `matrix` is the Jacobian there in that time, whose `count` least eigenvalues carry the tail. The last of
    those is 0 at a `centre`. `velocity` is that at the end.
    """

    times: Array
    offsets: Array
    velocity: Array
    matrix: Array
    count: int
    extent: float
    centre: bool

    @cached_property
    def _modes(self) -> tuple[Array, Array]:
        values, vectors = np.linalg.eig(self.matrix)
        order = np.argsort(values.real, kind="stable")
        return values[order].astype(complex), vectors[:, order]

    @cached_property
    def _distances(self) -> Array:
        return (abs(self.offsets).max(axis=1) / self.extent).clip(_ROUNDING)

    @property
    def _repulsion(self) -> float:
        """The least rate of the other subspace; if there is none, one that rounding cannot tell from infinite."""
        return float(self._modes[0].real[self.count :].clip(0).min(initial=1 / _ROUNDING / np.ptp(self.times)))

    @cached_property
    def _rate(self) -> float:
        """Of the approach. Beside a saddle-node the orbit shows it better than the eigenvalue does."""
        leading, last = self._modes[0][self.count - 1], self.offsets[-1]
        radial = -(self.velocity @ last) / (last @ last) if not leading.imag and self._distances[-1] > _SLOPED else 0
        return float(max(-leading.real, radial, _SLOWEST / np.ptp(self.times)))

    def _since(self, sizes: Array, level: float, rate: float) -> float:
        """The time since these were last above a level; negative if they have yet to fall to it, at this rate."""
        if sizes[-1] > level:
            return -math.log(sizes[-1] / level) / rate
        k = int(np.flatnonzero(sizes > level).max(initial=0))
        return float(self.times[-1] - np.interp(-level, -sizes[k : k + 2], self.times[k : k + 2]))

    @cached_property
    def length(self) -> float:
        return self._since(self._distances, _CORE, self._rate)

    @cached_property
    def _errors(self) -> tuple[Array, float]:
        """Of ending at each time, as shares of the extent; and the rate at which they fall.

        At a distance d and a time t after the core it is d^2 exp(-repulsion t). At a saddle-node it is the square of
        the transient that has yet to settle on the centre manifold.
        """
        values, vectors = self._modes
        if not self.centre:
            decay = np.exp(-self._repulsion * (self.times - self.times[-1] + self.length).clip(0))
            return self._distances**2 * decay, 2 * self._rate + self._repulsion
        along = np.outer(self.offsets @ np.linalg.pinv(vectors)[self.count - 1], vectors[:, self.count - 1]).real
        across = abs(self.offsets - along).max(axis=1)
        rate = min(-2 * values.real[: self.count - 1].max(initial=-np.inf), 2 * self._repulsion)
        # What is left across it since the time when that outweighed the rest, or since the core.
        k = int(np.flatnonzero((across > abs(along).max(axis=1)) | (self._distances > _CORE)).max(initial=0))
        decay = np.exp(-rate * (self.times - self.times[k]).clip(0))
        return np.where(np.arange(len(across)) < k, across, across[k]) ** 2 / self.extent**2 * decay, rate

    @property
    def error(self) -> float:
        return float(self._errors[0][-1])

    def _needs(self, distance: float, error: float) -> float:
        """The length at which it is so near, and so exact."""
        errors, rate = self._errors
        return self.length - min(self._since(self._distances, distance, self._rate), self._since(errors, error, rate))

    @property
    def is_short(self) -> bool:
        return bool(self._distances[-1] > _FAR or self.error > _OLD_ERROR)

    @property
    def is_long(self) -> bool:
        return self.length > _WASTEFUL * self._needs(_NEAR, _NEW_ERROR)

    @property
    def shortfall(self) -> float:
        """The time to add, or if negative to take off."""
        return self._needs(_NEAR, _NEW_ERROR) - self.length

    def further_mesh(self) -> Array:
        """The times after its end that make up the shortfall."""
        turns = self.shortfall * max(abs(self._modes[0][self.count - 1].imag), self._rate / 2)
        count = min(math.ceil(turns) + 1, _MOST_INTERVALS) if self.shortfall > 0 else 0
        return self.shortfall * (np.arange(1, count + 1) / max(count, 1)) ** 1.5

    def layer(self, interval: float) -> Array:
        """Times before the end that resolve the fastest transient, which a long `interval` would not damp."""
        rate = abs(self._modes[0][self.count :]).max(initial=0.0)
        count = math.ceil(math.log(max(rate * interval, 1.0), _GRADING))
        return interval * _GRADING ** -np.arange(1.0, count + 1)

    def continued(self, delays: Array) -> Array:
        """The offsets after its end, by the linear flow within its subspace."""
        values, vectors = self._modes
        shares = np.linalg.lstsq(vectors, self.offsets[-1], rcond=None)[0][: self.count]
        rates = np.minimum(values.real, -self._rate) + 1j * values.imag
        return ((shares * np.exp(np.outer(delays, rates[: self.count]))) @ vectors[:, : self.count].T).real


def extent_of(orbit: Orbit, ends: Array, scale: Array) -> float:
    """The greatest distance from both equilibria, in the scales."""
    return float(from_ends(orbit.values, ends, scale).max())


def tails_of(
    field: Field, p: Array, orbit: Orbit, ends: Array, counts: Sequence[int], centres: Sequence[int], scale: Array
) -> list[Tail]:
    """The one that leaves, in reversed time, and the one that arrives."""
    extent, jacobians = extent_of(orbit, ends, scale), field.jacobian(ends, p) * scale / scale[:, None]
    velocities = field.rhs(orbit.values[[0, -1]], p) / scale
    return [
        Tail(
            sign * orbit.nodes[::sign],
            (orbit.values[::sign] - end) / scale,
            sign * v,
            sign * a,
            count,
            extent,
            bool(centre),
        )
        for sign, end, v, a, count, centre in zip((-1, 1), ends, velocities, jacobians, counts, centres)
    ]


def refitted(orbit: Orbit, tails: list[Tail], ends: Array, scale: Array) -> Orbit:
    """With tails of the length that they need, on as many intervals."""
    (leaving, arriving), first, last = tails, orbit.mesh[0], orbit.mesh[-1]
    low, high = first - min(leaving.shortfall, 0), last + min(arriving.shortfall, 0)
    inside = orbit.mesh[(orbit.mesh > low) & (orbit.mesh < high)]
    mesh = np.r_[first - leaving.further_mesh()[::-1], low, inside, high, last + arriving.further_mesh()]
    mesh = np.union1d(
        mesh, np.r_[mesh[0] + leaving.layer(mesh[1] - mesh[0]), mesh[-1] - arriving.layer(mesh[-1] - mesh[-2])]
    )
    mesh = np.interp(np.linspace(0, len(mesh) - 1, len(orbit.mesh)), np.arange(len(mesh)), mesh)
    values = orbit.at(nodes := subdivide(mesh, orbit.degree))
    for tail, end, delays in zip(tails, ends, (first - nodes, nodes - last)):
        values[delays > 0] = end + scale * tail.continued(delays[delays > 0])
    return Orbit(mesh, values)
