"""The coupling function H(x) = mean over theta of Z(theta) . G(u(theta), u(theta + x)), as a Fourier series.

The integrand is written as a short sum of products a_m(theta) b_m(phi), on the adapted meshes. Each factor then has a
transform of its own, and H has the coefficients c_k = sum over m of conj(a_mk) b_mk. So a spike needs a fine uniform
grid in one phase at a time only.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from autowrap._arrays import Array
from autowrap.reduction._cell import Cell
from autowrap.reduction._interaction import Interaction
from autowrap.results._orbit import Orbit

_GRIDS = 2**13, 2**18  # the least and the most points
_IN_INTERVAL = 8  # points of that grid in the shortest interval of a mesh
_BELOW_GRID = 8  # the harmonics that are kept, over the points
_RANK = 1e-13  # of the largest singular value: a smaller one is rounding
_NUMBERS = 500_000  # that are held at a time
_CANCELLED = 1e-3  # of its integrand: a smaller H counts as this large
_POINTS = 9  # Gauss points in an interval
_STEP = 1e-5  # scales: that of a difference quotient


class Averaged(NamedTuple):
    """H(x) is the real part of the sum of coefficients[k] exp(i k x). Errors count against its `size`."""

    coefficients: Array
    size: float


def values_of(coefficients: Array) -> Array:
    """On a uniform grid."""
    return np.fft.ifft(coefficients, 4 * len(coefficients), norm="forward").real


def _integrand(cell: Cell, interaction: Interaction, own: Array, other: Array) -> Array:
    """A row for each theta, a column for each phi; both as shares of the period."""
    states, rows = cell.orbit.at(other), []
    for block in np.array_split(own, 1 + len(own) * states.size // _NUMBERS):
        terms = interaction(cell.orbit.at(block)[:, None], states, cell.model._values)
        rows.append(np.einsum("ijk,ik->ij", terms, cell.response.at(block)[:, list(interaction.terms)]))
    return np.concatenate(rows)


def _factors(cell: Cell, interaction: Interaction) -> tuple[Orbit, Orbit, float]:
    """a and b, from the singular vectors at the mesh points (Nystrom); and the mean size of the integrand."""
    own, other = cell.response, cell.orbit
    core = _integrand(cell, interaction, own.mesh, other.mesh)
    left, sizes, right = np.linalg.svd(core, full_matrices=False)
    rank = int((sizes > _RANK * sizes[0]).sum())
    a = _integrand(cell, interaction, own.nodes, other.mesh) @ right[:rank].T / sizes[:rank]
    b = _integrand(cell, interaction, own.mesh, other.nodes).T @ left[:, :rank]
    return own.with_values(a), other.with_values(b), float(np.gradient(own.mesh) @ abs(core) @ np.gradient(other.mesh))


def averaged(cell: Cell, interaction: Interaction) -> Averaged:
    a, b, typical = _factors(cell, interaction)
    count = int(np.clip(2 ** np.ceil(np.log2(_IN_INTERVAL / np.diff(a.mesh).min())), *_GRIDS))
    grid, rank, coefficients = np.arange(count) / count, a.values.shape[1], np.zeros(count // _BELOW_GRID, complex)
    for columns in np.array_split(np.arange(rank), min(1 + rank * count // _NUMBERS, rank or 1)):
        first, second = (
            np.fft.rfft(x.with_values(x.values[:, columns]).at(grid), axis=0, norm="forward") for x in (a, b)
        )
        coefficients += np.vecdot(first, second)[: len(coefficients)]
    coefficients[1:] *= 2
    return Averaged(coefficients, max(float(abs(values_of(coefficients)).max()), _CANCELLED * typical))


def _gauss(mesh: Array) -> tuple[Array, Array]:
    points, weights = leggauss(_POINTS)
    steps = np.diff(mesh)[:, None]
    return (mesh[:-1, None] + steps * (points + 1) / 2).ravel(), (steps * weights / 2).ravel()


def slope(cell: Cell, interaction: Interaction, lag: float) -> float:
    """H' at this share of the period, without a series."""
    times, weights = _gauss(np.union1d(cell.response.mesh, (cell.orbit.mesh - lag) % 1))
    own, other, p = cell.orbit.at(times), cell.orbit.later(times + lag), cell.model._values
    move = cell.flow.rhs(other)
    steps = _STEP / abs(move / cell.scale).max(axis=1, keepdims=True)
    change = (interaction(own, other + steps * move, p) - interaction(own, other - steps * move, p)) / (2 * steps)
    return float(weights @ np.vecdot(change, cell.response.at(times)[:, list(interaction.terms)])) / cell.frequency
