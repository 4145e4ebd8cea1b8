"""A finite group of affine maps that leave a field unchanged.

It is held as a group of permutations of its *coordinates*: the variables, and all that the maps turn them into, such
as -x or theta + pi. The element g sends the state x to the one whose i-th variable is the coordinate g[i] of x.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from autowrap._arrays import TAU, Array, wrap
from autowrap._errors import InputError
from autowrap.model._field import ROUNDING, Field
from autowrap.model._probes import Probes
from autowrap.model.symmetry._graphs import Accept, automorphisms, colours_of, count_automorphisms, isomorphism
from autowrap.model.symmetry._maps import Map
from autowrap.model.symmetry._permutations import elements_of, generators_of, orbits_of, pair_orbits_of, scattered

_SAME = 1e-9  # relative: two coordinates are one if their values at a generic state are this near
_MOST_COORDINATES = 4000
_BLOCK = 2_000_000  # numbers held at a time

Weighted = tuple[Array, Array]  # some states, and a weight for each


def in_blocks(accept: Accept, cost: int) -> Accept:
    """The same test, on few enough elements at a time if each takes so many numbers."""

    def limited(elements: Array) -> Array:
        blocks = np.array_split(elements, 1 + len(elements) * cost // _BLOCK)
        return np.concatenate([np.zeros(0, bool), *(accept(block) for block in blocks if len(block))])

    return limited


@dataclass(frozen=True, eq=False)
class Group:
    """The coordinates are forms @ x + offsets, the variables first. `circular` marks the variables of period 2 pi.

    It is `complete` unless the search gave up. States are those of the field: without a reference angle.
    """

    probes: Probes
    circular: Array
    forms: Array
    offsets: Array
    generators: Array
    complete: bool

    @classmethod
    def generated(cls, probes: Probes, circular: Array, maps: Sequence[Map], scale: Array, complete: bool) -> Group:
        """`scale` has a size for each of all the variables."""
        n = len(circular)
        generic = scale * (np.random.default_rng(0).normal(size=(n, 2)) @ [1, 1j])
        forms, offsets = np.eye(n), np.zeros(n)

        def places(g: Map) -> Array:
            """Of each coordinate after the map among the coordinates; -1 if it is new."""
            on_circle, shifts = forms[:, circular].any(axis=1), np.array([offsets, offsets + forms @ g.shift])
            old, new = np.array([generic, g.linear(generic)]) @ forms.T + np.where(
                on_circle, np.exp(1j * shifts), shifts
            )
            order = np.argsort(old.real)
            nearest = order[np.searchsorted((old.real[order][1:] + old.real[order][:-1]) / 2, new.real)]
            return np.where(abs(old[nearest] - new) <= _SAME * abs(new), nearest, -1)

        count = 0
        while count < len(forms):
            count = len(forms)
            for g in maps:
                if (fresh := places(g) < 0).any():
                    offsets = np.append(offsets, offsets[fresh] + forms[fresh] @ g.shift)
                    forms = np.vstack([forms, forms[fresh] @ g.linear(np.eye(n)).T])
            if len(forms) > _MOST_COORDINATES:
                raise InputError(
                    f"The symmetries turn the variables into more than {_MOST_COORDINATES} different expressions. "
                    "Give maps of finite order, such as a turn by 2 pi/5; rotations are found without help."
                )
        generators = np.array([places(g) for g in maps], int).reshape(-1, count)
        return cls(probes, circular, forms, offsets, generators, complete)

    @property
    def field(self) -> Field:
        return self.probes.field

    @property
    def identity(self) -> Array:
        return np.arange(len(self.forms))

    @cached_property
    def elements(self) -> Array | None:
        """If there are few enough to list."""
        return elements_of(self.generators)

    @cached_property
    def orbitals(self) -> Array:
        """The orbits of pairs of coordinates: a graph that every element preserves, and as a rule nothing else does."""
        return pair_orbits_of(self.generators)

    @cached_property
    def order(self) -> int:
        if self.elements is not None:
            return len(self.elements)
        if self._is_all_of_its_graph:
            return count_automorphisms(self.orbitals)
        from sympy.combinatorics import Permutation, PermutationGroup

        return int(PermutationGroup([Permutation(g) for g in self.generators.tolist()]).order())

    # Acting

    def coordinates(self, u: Array) -> Array:
        """The values of their linear parts."""
        x = self.field.lift(u)
        return x if len(self.forms) == x.shape[-1] else x @ self.forms.T

    def act(self, g: Array, u: Array) -> Array:
        """On states. Several elements get an axis of their own, before the last."""
        return self.field.project((self.coordinates(u) + self.offsets)[..., g[..., : len(self.circular)]])

    def linear(self, g: Array, v: Array) -> Array:
        """On vectors, such as a difference of states."""
        return self.field.project(self.coordinates(v)[..., g[..., : len(self.circular)]])

    def gaps(self, a: Array, b: Array) -> Array:
        """a - b, up to whole turns."""
        return wrap(a - b, self.circular[self.field.kept])

    def sizes(self, scale: Array) -> Array:
        """Scales of the coordinates, from those of the variables, that no element changes."""
        own, orbits = abs(self.forms) @ (self.field.lift(scale) + (self.field.lift(scale) == 0)), self._orbits
        largest = np.zeros(len(own))
        np.maximum.at(largest, orbits, own)
        return largest[orbits]

    def embedded(self, v: Array, scale: Array) -> Array:
        """Vectors as the elements permute them: by coordinate, in its size, and across the common phase."""
        values = self.coordinates(v) / self.sizes(scale)
        if self.field.reference is None:
            return values
        return values - (values @ self._charges)[..., None] * self._charges / (self._charges @ self._charges)

    @cached_property
    def _orbits(self) -> Array:
        return orbits_of(self.generators)

    @cached_property
    def _charges(self) -> Array:
        """How fast each coordinate moves with the common phase, if that is divided out."""
        return self.forms @ (self.field.all_angles * (self.field.reference is not None))

    def hold_on(self, probes: Probes, elements: Array, tolerance: float = ROUNDING) -> Array:
        """Which of the elements are symmetries of another field, or at other states."""

        def test(some: Array) -> Array:
            images = some[:, : len(self.circular)]
            return probes.commute(lambda v: (v @ self.forms.T)[..., images], self.offsets[images], tolerance)

        return in_blocks(test, sum(len(x) for x, _, _ in probes.sets) * len(self.forms))(elements)

    # Searching

    def keeping(self, probes: Probes, generators: Array) -> Group:
        """The symmetries of another field among the products of these elements."""
        holds = self.hold_on(probes, generators)
        if holds.all() or (elements := elements_of(generators)) is None:
            return replace(self, probes=probes, generators=generators[holds])
        return replace(self, probes=probes, generators=generators_of(elements[self.hold_on(probes, elements)]))

    def subgroup(self, accept: Accept, solution: Weighted, scale: Array, tolerance: float) -> Array:
        """Generators of the accepted elements, each of which leaves means over the solution unchanged."""
        if self.elements is not None:
            return generators_of(self.elements[accept(self.elements)])
        (graph,) = self._graphs([solution], scale, tolerance)
        return automorphisms(graph, self._confirmed(accept))[0]

    def element(
        self, accept: Accept, source: Weighted, target: Weighted, scale: Array, tolerance: float
    ) -> Array | None:
        """One that is accepted, the identity if possible. It takes means over the source to those over the target."""
        if accept(self.identity[None, :])[0]:
            return self.identity
        if self.elements is not None:
            return next(iter(self.elements[accept(self.elements)]), None)
        return isomorphism(self._graphs([source, target], scale, tolerance), self._confirmed(accept))

    def invariants(self, u: Array, scale: Array) -> Array:
        """A few numbers for each state that no element changes. They vary no faster than the state in its scales."""
        phasors, charges = self._phasors(u, scale), self._charges
        means = np.array([(phasors**k / k) @ np.array([charges == c for c in (0, 1, -1)]).T for k in (1, 2)])
        parts = means[..., 0].real, means[..., 0].imag, abs(means[..., 1:]).sum(axis=-1)
        return np.moveaxis(np.concatenate(parts), 0, -1) / len(charges)

    def _phasors(self, u: Array, scale: Array) -> Array:
        on_circle = self.forms[:, self.field.all_angles].any(axis=1)
        return np.exp(1j * (self.coordinates(u) + self.offsets) / np.where(on_circle, 1, self.sizes(scale)))

    def _graphs(self, solutions: Sequence[Weighted], scale: Array, tolerance: float) -> Array:
        """The orbitals, split by the mean of z[p] conj(z[q]) for phasors z, as far as the common phase drops out."""
        means = []
        for states, weights in solutions:
            z = self._phasors(states, scale)
            means.append((z.T * weights) @ z.conj() * np.equal.outer(self._charges, self._charges))
            np.fill_diagonal(means[-1], weights @ z * (self._charges == 0))
        colours = colours_of(np.real(means), 2 * tolerance, self.orbitals)
        return colours_of(np.imag(means), 2 * tolerance, colours)

    def _holds(self, elements: Array) -> Array:
        """Whether these permutations of the coordinates are affine maps, and symmetries."""
        n, x = len(self.circular), np.random.default_rng(0).normal(size=len(self.circular))
        values = self.forms @ x + self.offsets
        gaps = values[elements[:, :n]] @ self.forms.T + self.offsets - values[elements]
        affine = abs(wrap(gaps, np.any(self.forms[:, self.circular], axis=1))) <= _SAME * (TAU + abs(values).max())
        return affine.all(axis=1) & self.hold_on(self.probes, elements)

    @cached_property
    def _is_all_of_its_graph(self) -> bool:
        """Each scattered element has an even chance to leave a proper subgroup."""
        generators, _ = automorphisms(self.orbitals, lambda elements: np.ones(len(elements), bool))
        return bool(self._holds(scattered(generators)).all())

    def _confirmed(self, accept: Accept) -> Accept:
        def both(elements: Array) -> Array:
            verdicts = accept(elements)
            if not self._is_all_of_its_graph:
                verdicts[verdicts] = self._holds(elements[verdicts])
            return verdicts

        return both
