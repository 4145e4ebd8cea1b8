"""The lines of a critical eigenspace along which symmetry guarantees a branch.

A line is *axial* if it is all that some subgroup fixes; a branch with that symmetry then leaves along it (the
equivariant branching lemma). At a Hopf point an element may also turn the complex line by a phase, which a shift in
time undoes (the equivariant Hopf theorem), and at a period doubling by the sign -1. So the lines are the intersections
of eigenspaces that have one dimension.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

import numpy as np

from autowrap._arrays import TAU, Array
from autowrap.model.symmetry._permutations import after

_ALIKE = 1e-4  # unit vectors and unitary matrices, which are known to about 1e-6
_ELEMENTS = 1500  # as many as are searched for eigenspaces
_SUBSPACES = 150
_NEAR_IMAGES = 300


class Phases(Enum):
    """The eigenvalues that count as leaving a vector in place."""

    ONE = auto()
    SIGNS = auto()
    ALL = auto()


class _Seen:
    """Of vectors, up to their error."""

    def __init__(self) -> None:
        self._keys: Array | None = None

    def adds(self, key: Array) -> bool:
        if (
            self._keys is not None
            and (abs(self._keys[abs(self._keys[:, 0] - key[0]) < _ALIKE] - key) < _ALIKE).all(axis=1).any()
        ):
            return False
        self._keys = key[None, :] if self._keys is None else np.vstack([self._keys, key])
        return True


@dataclass(frozen=True, eq=False)
class Representation:
    """The unitary `matrices` of some generators, which are the `permutations` of the coordinates.

    Each row of `forms` gives the entry of a vector at one coordinate; the generators permute those rows, up to a phase.
    """

    matrices: Array
    permutations: Array
    forms: Array
    phases: Phases

    @property
    def dimension(self) -> int:
        return self.forms.shape[1]

    @cached_property
    def _generic(self) -> Array:
        """Three unit vectors, as columns."""
        vectors = np.random.default_rng(0).normal(size=(self.dimension, 3, 2)) @ [1, 1j]
        return vectors / np.linalg.norm(vectors, axis=0)

    def _orbit(self, vector: Array, key: Callable[[Array], Array]) -> Iterator[tuple[Array, Array]]:
        """The images that differ in their key, each with its permutation."""
        queue, seen = [(vector, np.arange(self.permutations.shape[1]))], _Seen()
        seen.adds(key(vector))
        yield queue[0]
        for image, g in queue:
            for matrix, h in zip(self.matrices, self.permutations):
                if seen.adds(key(moved := matrix @ image)):
                    queue.append((moved, after(h, g)))
                    yield queue[-1]

    def _line_key(self, vector: Array) -> Array:
        return abs(vector @ self._generic)

    def images(self, line: Array) -> Iterator[Array]:
        """Permutations that take the line to each of its images, the identity first."""
        return (g for _, g in self._orbit(line, self._line_key))

    def reversal(self, line: Array) -> Array | None:
        """A permutation that takes a real vector to its negative, if one of the first few images is that."""
        images = itertools.islice(self._orbit(line, lambda x: x @ self._generic), _NEAR_IMAGES)
        return next((g for image, g in images if abs(image + line).max() < _ALIKE), None)

    @property
    def is_trivial(self) -> bool:
        return bool((abs(self.matrices - np.eye(self.dimension)) < _ALIKE).all())

    @cached_property
    def _elements(self) -> Array:
        """Short products first, and one more than _ELEMENTS if there are so many."""
        first = np.eye(self.dimension, dtype=self.matrices.dtype)
        products = self._orbit(first, lambda x: (self._generic.T @ x @ self._generic).ravel())
        return np.array([x for x, _ in itertools.islice(products, _ELEMENTS + 1)])

    @cached_property
    def _oscillators(self) -> Array | None:
        """If this is how S_n acts on n numbers of sum 0: the n vectors that single out one of them."""
        sizes = np.linalg.norm(self.forms, axis=1)
        first = self.forms[np.argmax(sizes > (1 - _ALIKE) * sizes.max())].conj() / sizes.max()
        units = np.array([x for x, _ in itertools.islice(self._orbit(first, self._line_key), self.dimension + 2)])
        overlaps = units @ first.conj()
        if len(units) != self.dimension + 1 or abs(abs(overlaps[1:]) - 1 / self.dimension).max() > _ALIKE:
            return None
        units[1:] *= -abs(overlaps[1:, None]) / overlaps[1:, None]
        order = np.argsort(abs(self.forms @ units.T).round(3).argmax(axis=0), kind="stable")
        return units[order] if abs(units.sum(axis=0)).max() < self.dimension * _ALIKE else None

    @cached_property
    def lines(self) -> list[Array]:
        """A unit vector for each family of images. Those with few clusters come first, and then a large one."""
        if self.dimension > 3 and self._is_symmetric_group and self._oscillators is not None:
            phases = Phases.SIGNS if self.phases is Phases.ONE and self._negates else self.phases
            found = [x @ self._oscillators for x in _patterns(self.dimension + 1, phases)]
        else:
            found = self._intersections()
        return sorted((x / np.linalg.norm(x) for x in found), key=self._clusters)

    @cached_property
    def _is_symmetric_group(self) -> bool:
        """Whether the oscillators can be put in any order. A generator or a short product then exchanges just two."""
        if (units := self._oscillators) is None:
            return False

        def exchanges_two(matrix: Array) -> bool:
            overlaps = ((units.conj() @ matrix) * units).sum(axis=1)
            return int(((overlaps.real if self.phases is Phases.ONE else abs(overlaps)) < 1 - _ALIKE).sum()) == 2

        return any(map(exchanges_two, self.matrices)) or any(map(exchanges_two, self._elements))

    @cached_property
    def _negates(self) -> bool:
        """Whether an element takes an oscillator to the negative of one, so that -1 is an element too."""
        assert self._oscillators is not None
        return bool(((self.matrices @ self._oscillators[0] @ self._oscillators.T).real < _ALIKE - 1).any())

    @property
    def is_exhaustive(self) -> bool:
        """Whether, but for a degeneracy, no branch leaves along any other direction.

        So it is for the symmetries of a polygon, except at the Hopf point of a square; and for S_n alone at a steady
        bifurcation.
        """
        if self.dimension != 2:
            return self.dimension == 1 or (self.phases is Phases.ONE and self._is_symmetric_group and not self._negates)
        traces = abs(np.einsum("kii->k", self._elements))
        turns = len(traces) // int((traces > 2 - _ALIKE).sum())  # up to a phase
        irreducible = abs((traces**2).mean() - 1) < _ALIKE
        return bool(irreducible) and not (self.phases is Phases.ALL and turns == 4)

    def _clusters(self, line: Array) -> tuple[int, int]:
        entries = self.forms @ line
        counts = (abs(entries[:, None] - entries) < _ALIKE * abs(entries).max()).sum(axis=1)
        return round((1 / counts).sum()), -int(counts.max())

    def _intersections(self) -> list[Array]:
        """Descends from the whole space through its intersections with eigenspaces, one of each family."""
        elements, n = self._elements, self.dimension
        values: Array = np.linalg.eigvals(elements) if self.phases is Phases.ALL else np.ones((len(elements), 1))
        values = np.hstack([values, -values]) if self.phases is Phases.SIGNS else values
        turned = (values.conj()[..., None, None] * elements[:, None]).reshape(-1, n, n)
        misfits = 2 * np.eye(n) - turned - turned.conj().swapaxes(1, 2)  # |(g - value) v|^2, as a quadratic form
        queue, spaces, families = [np.eye(n, dtype=elements.dtype)], _Seen(), _Seen()
        for space in itertools.islice(queue, _SUBSPACES):
            sizes, vectors = np.linalg.eigh(space.conj().T @ misfits @ space)
            counts = (sizes < _ALIKE**2 * n).sum(axis=1)
            for k in np.flatnonzero((counts > 0) & (counts < space.shape[1])):
                part = space @ vectors[k, :, : counts[k]]
                if spaces.adds(np.linalg.norm(self._generic.T @ part, axis=1)) and families.adds(self._family(part)):
                    queue.append(part)
        return [space[:, 0] for space in queue if space.shape[1] == 1]

    def _family(self, space: Array) -> Array:
        """Numbers that all images of a subspace share."""
        if len(self._elements) <= _ELEMENTS:
            overlaps = np.linalg.norm(self._generic.T @ self._elements @ space, axis=2)
            return np.append(overlaps.max(axis=0), overlaps.min(axis=0))
        shadow = self.forms @ space / np.linalg.norm(self.forms, axis=1).max()
        entries = (shadow @ shadow.conj().T).real
        return np.array([np.cos(k * entries + 1).sum() for k in (3, 7, 17)]) / len(entries)


def _patterns(n: int, phases: Phases) -> Iterator[Array]:
    """The axial lines of S_n: two clusters; or k equal clusters that follow each other by 1/k, with the rest at 0."""
    order = np.arange(n)
    for size in range(1, n // 2 + 1):
        yield 1.0 * (order < size)
    for k in range(2, {Phases.ONE: 1, Phases.SIGNS: 2, Phases.ALL: n}[phases] + 1):
        for size in range(1, n // k + 1):
            wave = np.exp(1j * TAU * (order // size) / k) * (order < k * size)
            if (k, k * size) != (2, n):  # that has two clusters
                yield wave if phases is Phases.ALL else wave.real
