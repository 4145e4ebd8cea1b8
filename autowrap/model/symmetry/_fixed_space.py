"""The fixed space of a subgroup, and the blocks into which the Jacobian splits on it.

On the fixed space the Jacobian commutes with the subgroup, so it preserves the eigenspaces of any combination
S = sum of c[g] (g + g^T). For generic c each of those holds one row of one irreducible representation. The rows of one
representation carry the same block, and so the same eigenvalues.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from autowrap._arrays import Array
from autowrap.model._field import Field
from autowrap.model.symmetry._group import Group
from autowrap.model.symmetry._permutations import components, scattered

_DEGENERATE = 1e-9  # of the largest eigenvalue of S: a smaller gap is rounding
_ZERO = 1e-9  # an entry of a basis. Rounding must not couple variables whose units are far apart


@dataclass(frozen=True, eq=False)
class Subspace:
    """The vectors y @ basis. Their coordinates y are some of their own entries, the `pivots`."""

    basis: Array
    pivots: Array

    @classmethod
    def spanned(cls, vectors: Array) -> "Subspace":
        """By Gauss-Jordan elimination, with the first of the large entries as each pivot."""
        basis, pivots = vectors.copy(), np.zeros(len(vectors), int)
        for k, row in enumerate(basis):
            pivots[k] = np.argmax(abs(row) > (1 - _ZERO) * abs(row).max())
            row /= row[pivots[k]]
            others = np.arange(len(basis)) != k
            basis[others] -= basis[others, pivots[k], None] * row
        whole, order = np.round(basis), np.argsort(pivots)
        return cls(np.where(abs(basis - whole) < _ZERO, whole, basis)[order], pivots[order])


@dataclass(frozen=True, eq=False)
class Block(Subspace):
    """`copies` are the bases, its own first, in which the Jacobian has this same block."""

    copies: Array


@dataclass(frozen=True, eq=False)
class Blocks:
    """The directions of the fixed space, which may be none, and the blocks across it."""

    fixed: Block
    transverse: Sequence[Block]

    @property
    def all(self) -> list[Block]:
        return [self.fixed, *self.transverse]

    @cached_property
    def rows(self) -> Array:
        """The rows of the Jacobian that the blocks need."""
        return np.unique(np.concatenate([block.pivots for block in self.all]))

    @cached_property
    def duals(self) -> list[Array]:
        """For each block, the linear forms that give the coordinates in each of its copies."""
        bases = [block.copies.reshape(-1, block.basis.shape[1]) for block in self.all]
        inverse = np.linalg.inv(np.concatenate(bases)).T
        parts = np.split(np.where(abs(inverse) < _ZERO, 0, inverse), np.cumsum([len(x) for x in bases])[:-1])
        return [part.reshape(block.copies.shape) for part, block in zip(parts, self.all)]

    def restricted(self, block: Block, rows: Array, scale: Array) -> Array:
        """Its matrix in the scales, from those `rows` of the Jacobian."""
        own = scale[block.pivots]
        return rows[..., np.searchsorted(self.rows, block.pivots), :] @ block.basis.T * (own / own[:, None])


def _isotypic_components(values: Array, vectors: Array, mixer: Array) -> Iterator[list[Array]]:
    """The eigenspaces of S, by their representation: another combination of the elements links just those of one.

    The first of each is the farthest from all others, and so the most accurate.
    """
    if not len(values):
        return
    firsts = np.flatnonzero(np.diff(values, prepend=-np.inf) > _DEGENERATE)
    spaces, owners = np.split(vectors, firsts[1:], axis=1), np.searchsorted(firsts, range(len(values)), "right") - 1
    links = np.nonzero(abs(vectors.T @ mixer @ vectors) > _DEGENERATE**0.5)
    kinds, gaps = components(len(spaces), *(owners[k] for k in links)), np.diff([-np.inf, *values[firsts], 2])
    for kind in np.unique(kinds):
        alike = [spaces[k] for k in sorted(np.flatnonzero(kinds == kind), key=lambda k: -gaps[k : k + 2].min())]
        if len({space.shape for space in alike}) == 1:
            yield alike
        else:  # two representations share an eigenvalue of S
            yield from ([space] for space in alike)


def _block(spaces: Sequence[Array], mixer: Array, to_orthogonal: Array) -> Block:
    """The mixer and the projections commute with the Jacobian, so they carry a basis to one with the same block."""
    own = Subspace.spanned(np.linalg.solve(to_orthogonal, spaces[0]).T)
    mixed = mixer @ to_orthogonal @ own.basis.T
    projected = np.hstack([mixed[:, :0], *(space @ (space.T @ mixed) for space in spaces[1:])])
    images = np.linalg.solve(to_orthogonal, projected).T.reshape(len(spaces) - 1, *own.basis.shape)
    copies = [np.where(abs(x) < _ZERO * abs(x).max(), 0, x / abs(x).max()) for x in images]
    return Block(own.basis, own.pivots, np.array([own.basis, *copies]))


def blocks_of(group: Group, generators: Array) -> Blocks:
    """For the subgroup with these generators. The work is done in coordinates on which it acts orthogonally."""
    n, random = group.field.dimension, np.random.default_rng(0)
    axes, to_orthogonal = np.linalg.qr(group.embedded(np.eye(n), np.ones(n)).T)
    elements = np.vstack([generators, scattered(generators)])

    def combination() -> Array:
        """The sum of c[g] g, with random positive c of sum 1."""
        total = np.zeros((len(axes),) * 2)
        np.add.at(total, (group.identity, elements), random.uniform(1, 2, (len(elements), 1)))
        return axes.T @ total @ axes / total[0].sum()

    half, mixer = combination(), combination()
    values, vectors = np.linalg.eigh(half + half.T)
    fixed = values > 2 - _DEGENERATE  # only a fixed vector gets the whole sum
    others = _isotypic_components(values[~fixed], vectors[:, ~fixed], mixer)
    return Blocks(_block([vectors[:, fixed]], mixer, to_orthogonal), [_block(x, mixer, to_orthogonal) for x in others])


def nearest_fixed(group: Group, generators: Array, states: Array, fixed: Subspace) -> Array:
    """The states with the same pivots in the fixed space that they lie near, which may be shifted by whole turns."""
    state, n = states[0], states.shape[1]
    free = np.delete(np.arange(n), fixed.pivots)
    equations, gaps = [], []
    for g in generators:
        slopes, gap = (group.linear(g, np.eye(n)) - np.eye(n)).T, group.gaps(group.act(g, state), state)
        equations.append(slopes[moved := slopes.any(axis=1)][:, free])
        gaps.append(gap[moved])
    matrix, exact = np.concatenate(equations), state.copy()
    exact[free] -= np.linalg.solve(matrix.T @ matrix, matrix.T @ np.concatenate(gaps))
    origin = exact - exact[fixed.pivots] @ fixed.basis
    origin[abs(origin) < _ZERO * abs(state)] = 0
    return origin + states[:, fixed.pivots] @ fixed.basis


class Restricted(Field):
    """A field on the affine space through a state, in the coordinates of the subspace."""

    def __init__(self, field: Field, space: Subspace, state: Array) -> None:
        super().__init__(
            [field.variables[k] for k in space.pivots], field.parameters, field.angles[space.pivots].tolist()
        )
        self._field, self._basis, self._pivots = field, space.basis, space.pivots
        self._origin = state - state[space.pivots] @ space.basis

    def _whole(self, y: Array) -> Array:
        return self._origin + y @ self._basis

    def full_rhs(self, x: Array, p: Array) -> Array:
        return self._field.rhs(self._whole(x), p)[..., self._pivots]

    def full_jacobian(self, x: Array, p: Array) -> Array:
        return self._field.jacobian_rows(self._whole(x), p, self._pivots) @ self._basis.T

    def full_sensitivity(self, x: Array, p: Array, index: int) -> Array:
        return self._field.sensitivity(self._whole(x), p, index)[..., self._pivots]

    def full_higher_derivatives(self, x: Array, p: Array, directions: Array) -> tuple[Array, Array]:
        second, third = self._field.higher_derivatives(self._whole(x), p, directions @ self._basis)
        return second[..., self._pivots], third[..., self._pivots]
