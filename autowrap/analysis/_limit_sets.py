"""An equilibrium or a periodic orbit as the limit of other orbits: its invariant subspaces, and distances from it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from autowrap._arrays import TAU, Array, wrap
from autowrap.analysis._flow import Flow
from autowrap.analysis._paths import backward
from autowrap.analysis._products import product_exponents
from autowrap.results._orbit import Orbit, subdivide

_SAME_TIME = 1e-9  # of a period
_PROJECTIONS = 3


def features(states: Array, angles: Array, scale: Array) -> Array:
    """Coordinates in which short distances are those in the scales, up to whole turns."""
    return np.hstack([np.where(angles, np.cos(states), states / scale), np.sin(states[:, angles])])


@dataclass(frozen=True, eq=False)
class LimitSet:
    """The `orbit` runs with the flow, on a mesh from 0 to 1; an equilibrium has the period 0.

    Vectors are in the scales, and belong to the first state, the `base`. For an orbit they lie across the flow there.
    Exponents are ranked by falling real part.
    """

    flow: Flow
    orbit: Orbit
    period: float

    @property
    def base(self) -> Array:
        return self.orbit.values[0]

    @property
    def turns(self) -> Array:
        """What the angles gain in a period."""
        return np.asarray(TAU * np.round((self.orbit.values[-1] - self.base) / TAU) * self.flow.field.angles)

    @property
    def reversed(self) -> LimitSet:
        if not self.period:
            return replace(self, flow=self.flow.reversed)
        orbit = backward(self.orbit)
        return LimitSet(self.flow.reversed, orbit.with_values(orbit.values + self.base - orbit.values[0]), self.period)

    def tangents(self, states: Array) -> Array:
        velocities = self.flow.rhs(states) / self.flow.scale
        return np.asarray(velocities / np.linalg.norm(velocities, axis=-1, keepdims=True))

    @cached_property
    def steps(self) -> tuple[Array, Array, Array]:
        """Round an orbit: some phases, a basis across the flow at each, and the transition matrices between those."""
        path = self.orbit.over(0, self.period)
        matrices, times = self.flow.transitions(path, path.mesh)
        frames = np.linalg.qr(self.tangents(path.at(times[:-1]))[..., None], mode="complete")[0][..., 1:]
        return times[:-1] / self.period, frames, np.roll(frames, -1, axis=0).swapaxes(1, 2) @ matrices @ frames

    @property
    def frame(self) -> Array:
        """Its columns span the vectors that count."""
        return self.steps[1][0] if self.period else np.eye(len(self.base))

    @cached_property
    def matrix(self) -> Array:
        """In that frame: the Jacobian, or up to a factor the derivative of the return map."""
        if not self.period:
            return self.flow.scaled_jacobian(self.base)
        product = np.eye(self.frame.shape[1])
        for factor in self.steps[2]:
            product = factor @ product
            product /= abs(product).max(initial=0.0) or 1.0
        return product

    @cached_property
    def exponents(self) -> Array:
        """Per unit of time."""
        found = product_exponents(self.steps[2]) / self.period if self.period else np.linalg.eigvals(self.matrix) + 0j
        return np.asarray(found[np.lexsort((-found.imag, -found.real))])

    @property
    def unstable(self) -> int:
        return int((self.exponents.real > 0).sum())

    def subspace(self, ranks: Sequence[int], left: bool = False) -> Array:
        """Orthonormal columns that span the invariant subspace of these exponents, from a reordered Schur form."""
        from scipy.linalg import schur

        if not len(ranks):
            return self.frame[:, :0]
        values = np.linalg.eigvals(self.matrix)
        values = values[np.lexsort((-values.imag, -(abs(values) if self.period else values.real)))]

        def chosen(real: float, imaginary: float) -> bool:
            return int(abs(values - complex(real, imaginary)).argmin()) in ranks

        return np.asarray(self.frame @ schur(self.matrix.T if left else self.matrix, sort=chosen)[1][:, : len(ranks)])

    @cached_property
    def _tree(self) -> tuple[Any, Array]:
        from scipy.spatial import KDTree

        phases = subdivide(self.orbit.nodes, 2)
        return KDTree(features(self.orbit.at(phases), self.flow.field.angles, self.flow.scale)), phases

    def offsets(self, states: Array) -> tuple[Array, Array]:
        """From the nearest states of the set, in the scales; and the phases of those."""
        angles, scale = self.flow.field.angles, self.flow.scale
        if not self.period:
            return wrap(states - self.base, angles) / scale, np.zeros(len(states))
        tree, phases = self._tree
        phases, longest = phases[tree.query(features(states, angles, scale))[1]], np.diff(phases).max()
        for _ in range(_PROJECTIONS):
            nearest = self.orbit.at(phases)
            velocities = self.period * self.flow.rhs(nearest) / scale
            ahead = np.vecdot(wrap(states - nearest, angles) / scale, velocities) / np.vecdot(velocities, velocities)
            phases = (phases + ahead.clip(-longest, longest)) % 1
        return wrap(states - self.orbit.at(phases), angles) / scale, phases

    def distances(self, states: Array) -> Array:
        return np.asarray(np.linalg.norm(self.offsets(states)[0], axis=1))

    def beside(self, state: Array) -> LimitSet:
        """With the base that is nearest to a state, whole turns included."""
        (offset,), (phase,) = self.offsets(state[None, :])
        orbit = self.orbit
        if self.period:
            inner = np.sort((orbit.mesh[:-1] - phase) % 1)
            mesh = np.r_[0, inner[(inner > _SAME_TIME) & (inner < 1 - _SAME_TIME)], 1]
            orbit = Orbit(mesh, orbit.later(subdivide(mesh, orbit.degree) + phase))
        turns = state - offset * self.flow.scale - orbit.values[0]
        return replace(self, orbit=orbit.with_values(orbit.values + turns - wrap(turns, self.flow.field.angles)))
