"""The equilibria of connecting orbits; and for `verify`, what such an orbit claims."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from autowrap._arrays import TAU, Array
from autowrap.results._compare import nearest
from autowrap.results._kinds import Kind
from autowrap.results._orbit import Orbit
from autowrap.results._shooting import shoot

if TYPE_CHECKING:
    from autowrap.results._branch import Point

_NEAR = 0.1  # of its extent: how far from its equilibria an orbit may end
_SAME_LENGTH = 2e-3  # relative: far above what the mesh and the window change
_CENTRE = 1e-5  # of the largest eigenvalue: a smaller real part may have either sign


@dataclass(frozen=True, eq=False)
class Saddles:
    """For each solution and each of its equilibria: the state, the eigenvalues, and how many are unstable.

    The orbit leads from the first to the second, or back to the first, and is known for its `durations`.
    """

    states: Array
    spectra: Array
    unstable: Array
    durations: Array


def ends_of(point: Point) -> Array:
    """The equilibria that a connection leaves and reaches, with the angles as they are on the orbit."""
    assert point.branch._saddles is not None
    states = point.branch._saddles.states[point.index]
    return states[:2] if len(states) > 1 else states[0] + TAU * np.outer([0, 1], point.winding)


def from_ends(states: Array, ends: Array, scale: Array) -> Array:
    """The distance of each state from the nearer equilibrium, in the scales. The greatest is the orbit's extent."""
    return np.asarray(abs((states - ends[:, None]) / scale).max(axis=2).min(axis=0))


def same_length(first: Array, second: Array) -> bool:
    """Of two paths, in comparable units. Connections that differ by a further loop can share all else, to rounding."""
    a, b = (np.linalg.norm(np.diff(x, axis=0), axis=1).sum() for x in (first, second))
    return bool(abs(a - b) <= _SAME_LENGTH * max(a, b))


def whole_path(states: Array, ends: Array) -> Array:
    """From equilibrium to equilibrium, which does not depend on the window of time."""
    return np.vstack([ends[0], states, ends[1]])


def closure_of(point: Point, scale: Array) -> float:
    """Between the segments of a fresh integration, and between its ends and the subspaces of the equilibria."""
    from scipy.linalg import schur

    branch, orbit, ends = point.branch, point._orbit, ends_of(point)
    p, offsets = branch._table.values[point.index], (orbit.values - ends[:, None]) / scale
    extent = from_ends(orbit.values, ends, scale).max()
    if not orbit.amplitude:
        return 0.0 if point.kind is Kind.BT else np.inf
    with np.errstate(divide="ignore"):
        shot = shoot(branch._dynamics, p, orbit, point.times[-1], orbit.values[-1] - orbit.values[0], scale)
    gaps = [np.inf if shot is None else abs(shot.gaps).max()]
    for sign, end, offset in zip((-1, 1), ends, (offsets[0, 0], offsets[1, -1])):
        matrix = sign * branch._dynamics.jacobian(end, p) * scale / scale[:, None]
        _, vectors, count = schur(
            matrix - _CENTRE * abs(np.linalg.eigvals(matrix)).max() * np.eye(len(end)), sort="lhp"
        )
        far = abs(offset).max() > _NEAR * extent
        gaps.append(np.inf if far else abs(offset @ vectors[:, count:]).max(initial=0.0))
    return float(max(gaps) / min(extent, 1.0))


def closure_between(path: Orbit, sense: int, limits: Sequence[Point], scale: Array) -> float:
    """Between the pieces of a fresh integration. It is infinite unless the path begins, and ends, beside its limits."""
    branch = limits[0].branch
    p, shift = branch._table.values[limits[0].index], path.values[-1] - path.values[0]
    for limit, state in zip(limits, path.values[[0, -1]]):
        if not nearest(state[None, :], limit._orbit, branch._system.angles, scale, _NEAR)[0][0] < _NEAR:
            return np.inf
    with np.errstate(divide="ignore", invalid="ignore"):
        shot = shoot(branch._dynamics, p, path.over(0, 1), sense * path.mesh[-1], shift, scale)
    return np.inf if shot is None else float(abs(shot.gaps).max())


def off_label(point: Point, spectra: Array) -> float:
    """How far the eigenvalues, a row for each equilibrium, are from what the label says; relative to the largest."""
    values = spectra / (abs(spectra).max() or 1.0)
    pairs = values[values.imag != 0]
    own, reals = values[0].real, values[values.imag == 0].real
    gaps = abs(values[:, :, None] - values[:, None]) + np.eye(values.shape[1])
    conditions = {
        Kind.NCH: lambda: abs(values).min(),
        Kind.SH: lambda: abs(pairs.real).min(initial=np.inf),
        Kind.NS: lambda: abs(own[own > 0, None] + own[own < 0]).min(initial=np.inf),
        Kind.SF: lambda: min(gaps.min() ** 2, abs(reals[:, None] - pairs.real).min(initial=np.inf)),
    }
    return float(conditions[point.kind]()) if point.kind in conditions else 0.0
