"""Where several multipliers cross together: the directions in which symmetry guarantees a branch.

Exchanging two identical oscillators acts on the critical eigenspace as a reflection. A line on which
all but one of a set of independent reflections hold is fixed by a subgroup, so a branch leaves along it
(the equivariant branching lemma). For n identical oscillators these lines are the splits into two clusters.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from autowrap._arrays import Array, wrap
from autowrap.model._symmetry import Group
from autowrap.results._compare import SAME, scale_of
from autowrap.results._orbit import Orbit


@dataclass(frozen=True)
class Splits:
    """`lines` are coefficients in the given basis, one for each kind of split; `reflections` are permutations."""

    lines: list[Array]
    reflections: Array
    complete: bool


def fixing(group: Group, elements: Array, orbit: Orbit) -> Array:
    """Which of the permutations leave each state of the solution in place."""
    if not len(elements):
        return np.zeros(0, bool)
    states = orbit.values[:: max(len(orbit.values) // 3, 1)]
    gaps = wrap(group.act(elements, states) - states[:, None], group.field.angles)
    return abs(gaps / scale_of(orbit, group.field.angles)).max(axis=(0, 2)) < SAME


def _real_basis(matrices: Array) -> Array:
    """For complex eigenvectors: a basis in which the reflections are real, made of images of their roots."""
    size = matrices.shape[1]
    basis: list[Array] = []
    for matrix in matrices:
        queue = [np.linalg.svd(np.eye(size) - matrix)[0][:, 0]]
        for vector in queue:
            if len(basis) < size and np.linalg.matrix_rank(np.array([*basis, vector]), 1e-3) > len(basis):
                basis.append(vector)
                queue += list(matrices @ vector)
        if len(basis) == size:
            break
    return np.array(basis).T


def find_splits(group: Group, orbit: Orbit, kernel: Array) -> Splits:
    """`kernel` holds a basis of the critical eigenspace at the orbit's first state, as rows."""
    size = len(kernel)
    swaps = group.swaps[fixing(group, group.swaps, orbit)] if len(group.swaps) else group.swaps
    if not len(swaps):
        return Splits([], swaps, complete=False)
    matrices = np.linalg.pinv(kernel.T) @ group.act(swaps, kernel).transpose(1, 2, 0)
    mirrors = abs(np.trace(matrices, axis1=1, axis2=2) - (size - 2)) < 1e-2
    swaps, matrices = swaps[mirrors], matrices[mirrors]
    basis = _real_basis(matrices) if len(swaps) else np.empty((size, 0))
    if basis.shape[1] < size:
        return Splits([], swaps, complete=False)
    matrices = (np.linalg.inv(basis) @ matrices @ basis).real
    distinct = np.sort(np.unique(np.round(matrices + 1e-4, 2), axis=0, return_index=True)[1])
    swaps, matrices = swaps[distinct], matrices[distinct]
    # The walls of the chamber around a generic point are the reflections that take it across one mirror only.
    inside = np.random.default_rng(0).normal(size=size)
    normals = np.linalg.svd(np.eye(size) - matrices)[2][:, 0]
    normals *= np.sign(normals @ inside)[:, None]
    walls = normals[((matrices @ inside) @ normals.T < 0).sum(axis=1) == 1]
    if len(walls) != size:
        return Splits([], swaps, complete=False)
    # With size (size + 1) / 2 mirrors or more the group is that of identical oscillators, or of a ring.
    return Splits(list((basis @ np.linalg.inv(walls)).T), swaps, len(swaps) >= size * (size + 1) // 2)


def images(group: Group, reflections: Array, vector: Array) -> Iterator[Array]:
    """Permutations that take the line of a vector to each of its images, the identity first."""

    def key(g: Array) -> bytes:
        image = group.act(g, vector)
        return (
            np.round(image / image[np.argmax(abs(image) > 0.31 * abs(image).max())] + 1e-4 + 1e-4j, 2) + 0
        ).tobytes()

    queue = [np.arange(reflections.shape[1])]
    seen = {key(queue[0])}
    for g in queue:
        yield g
        for h in g[reflections]:
            if key(h) not in seen:
                seen.add(key(h))
                queue.append(h)
