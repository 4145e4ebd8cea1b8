"""Finding the symmetries of a field among the maps x[i] -> sign[i] x[g[i]] + shift[i].

The response of each variable to each other one is a graph, whose automorphisms are the candidates for permutations.
A *flip* d changes signs and shifts angles. Some permutation completes it to a symmetry only if f and d^-1 f d have
isomorphic graphs. Every candidate is then tested on the equations.
"""

import itertools
import time
from collections.abc import Sequence

import numpy as np

from autowrap._arrays import TAU, Array
from autowrap.model._field import SHIFTED, agree
from autowrap.model._probes import Probes
from autowrap.model.symmetry._centre import find_centre, reflection_about
from autowrap.model.symmetry._flips import EXHAUSTIVE, TURN, flip_after, signs_and_shifts, uniform_flips
from autowrap.model.symmetry._graphs import Accept, automorphisms, colours_of, isomorphism
from autowrap.model.symmetry._group import Group, in_blocks
from autowrap.model.symmetry._maps import Map
from autowrap.model.symmetry._permutations import components, orbits_of, pair_orbits_of

PATIENCE = 4.0  # seconds of the processor, after which the search keeps what it has

_ROUNDING = 1e-9  # of the rates of change
_SIFTED = 1_000_000  # numbers
_DISPLACED, _ALSO_DISPLACED = 0.7, 0.3  # of a variable's value; any two different shares would do


class _OutOfTimeError(Exception):
    pass


def _as_map(flip: Array, g: Array) -> Map:
    """The permutation, and then the flip."""
    signs, shifts = signs_and_shifts(flip)
    return Map(lambda x: signs * x[..., g], shifts)


class _Search:
    def __init__(self, probes: Probes, sizes: Array) -> None:
        self.probes, self.field, self.sizes, self.n = probes, probes.field, sizes, len(sizes)
        self.deadline = time.thread_time() + PATIENCE
        self.x, (self.p, *_), _ = probes.sets[0]
        self.rates = self.field.full_rhs(self.x, self.p)
        self.none, self.identity = np.zeros(self.n, int), np.arange(self.n)
        self.found: list[tuple[Array, Array]] = []  # a flip and a permutation each
        self.complete = True
        self.circular = self.field.all_angles.copy()
        self.circular[self.circular] = self._ignores(TAU * np.eye(self.n)[self.circular])

    def _ignores(self, shifts: Array) -> list[bool]:
        if not len(shifts):
            return []
        return [agree(self.rates, rates, SHIFTED) for rates in self.field.full_rhs(self.x + shifts[:, None], self.p)]

    def _check_time(self) -> None:
        if time.thread_time() > self.deadline:
            raise _OutOfTimeError

    def _holds(self, flips: Array, permutations: Array) -> Array:
        self._check_time()
        flips, permutations = np.broadcast_arrays(flips, permutations)
        signs, shifts = signs_and_shifts(flips)
        return self.probes.commute(lambda x: signs * x[..., permutations], shifts)

    def _accept(self, flip: Array) -> Accept:
        return in_blocks(lambda permutations: self._holds(flip, permutations), 2 * self.x.size)

    def _rates(self, flips: Array, x: Array) -> Array:
        """d^-1 f(d x) for each flip d, less any common frequency. The axes of x are (..., flip, state, variable)."""
        self._check_time()
        signs, shifts = signs_and_shifts(flips[:, None])
        rates = np.nan_to_num(signs * self.field.full_rhs(signs * x + shifts, self.p), nan=0, posinf=0, neginf=0)
        if self.field.reference is not None:
            rates -= rates[..., self.field.all_angles].mean(axis=-1, keepdims=True) * self.field.all_angles
        return rates

    def _backgrounds(self, colours: Array) -> Array:
        """Two states in which all variables of a colour are equal: one near 1, and one of their own size."""
        own = np.bincount(colours.ravel(), np.resize(self.sizes, colours.size)) / np.bincount(colours.ravel()).clip(1)
        palette = np.random.default_rng(2).uniform(0.4, 1.1, (2, len(own))) * [np.ones(len(own)), own]
        return palette[:, colours, None].swapaxes(-1, -2)

    def _split(self, flips: Array, x: Array, colours: Array, within: Array) -> Array:
        """The colours `within`, split by the rates at x. Rounding is measured at states of the same size."""
        jitter = np.random.default_rng(4).uniform(0.5, 1.5, (3, self.n))
        typical = abs(np.nan_to_num(self.field.full_rhs(x[..., :1, :] * jitter, self.p), posinf=0, neginf=0))
        for rates, sizes in zip(self._rates(flips, x), typical):
            largest = np.zeros(colours.max() + 1)
            np.maximum.at(largest, colours, np.maximum(sizes.max(axis=1), abs(rates).max(axis=1)))
            within = colours_of(rates, _ROUNDING * largest[colours][:, None], within)
        return within

    def _graphs(self, flips: Array) -> Array:
        """For each flip, in common colours. The edge from j to i is the rate of i while j alone is displaced."""
        colours, count = np.tile(self.field.all_angles * 1, (len(flips), 1)), 0
        while count < len(np.unique(colours)):
            count = len(np.unique(colours))
            colours = self._split(flips, self._backgrounds(colours), colours, colours[:, None])[:, 0]
        ends = (colours[:, :, None] * count + colours[:, None]) * 2 + np.eye(self.n, dtype=int)
        if count == colours.size:
            return ends
        return self._split(flips, self._backgrounds(colours) * (1 + _DISPLACED * np.eye(self.n)), colours, ends)

    def _with_pairs_displaced(self, graph: Array, known: Array) -> Array:
        """A finer graph, which shows terms of three variables. One pair stands for all that are `known` to be alike."""
        pairs, places = np.unique(pair_orbits_of(known), return_inverse=True)
        if len(pairs) * self.n > _SIFTED:
            return graph
        colours = np.unique(np.diag(graph), return_inverse=True)[1][None, :]
        first, second = (np.eye(self.n, dtype=int)[k] for k in np.divmod(pairs, self.n))
        x = self._backgrounds(colours) * (1 + _DISPLACED * first + _ALSO_DISPLACED * second)
        responses = self._split(self.none[None, :], x, colours, (colours + self.n * (first + 2 * second))[None])[0]
        finer = np.unique(np.sort(responses, axis=1), axis=0, return_inverse=True)[1]
        return colours_of(finer[places].reshape(graph.shape), 0, graph)

    def _permutations(self) -> Array:
        (graph,), accept = self._graphs(self.none[None, :]), self._accept(self.none)
        generators, self.complete = automorphisms(graph, accept)
        self.found = [(self.none, g) for g in generators]
        if not self.complete:
            finer, self.complete = automorphisms(self._with_pairs_displaced(graph, generators), accept)
            generators = finer if self.complete else np.vstack([generators, finer])
            self.found = [(self.none, g) for g in generators]
        return generators

    def run(self) -> None:
        flips = self._promising(self._candidates(orbits_of(self._permutations())))
        flips = flips[np.argsort((flips != 0).sum(axis=1), kind="stable")]
        alone = in_blocks(lambda some: self._holds(some, self.identity), 2 * self.x.size)(flips)
        reached = {self.none.tobytes()}
        for k in np.argsort(~alone, kind="stable"):
            if flips[k].tobytes() not in reached:
                if alone[k]:
                    self.found.append((flips[k], self.identity))
                elif (g := isomorphism(self._graphs(np.array([self.none, flips[k]])), self._accept(flips[k]))) is None:
                    continue
                else:
                    self.found.append((flips[k], g))
                reached = self._reached()

    def _reached(self) -> set[bytes]:
        """The flips in the products of what has been found, as far as they can be listed."""
        queue, seen = [self.none], {self.none.tobytes()}
        flips, permutations = (np.array(column) for column in zip(*self.found))
        for flip in itertools.islice(queue, EXHAUSTIVE):
            self._check_time()
            for product in flip_after(flips, flip[permutations]):
                if product.tobytes() not in seen:
                    seen.add(product.tobytes())
                    queue.append(product)
        return seen

    def _candidates(self, orbits: Array) -> Array:
        """Flips of single variables; of those that permutations exchange; that linear terms join; of all of a kind."""
        a, b = self.field.full_jacobian(self.x[:2], self.p)
        joined = components(self.n, *np.nonzero((a == b) & (a != 0)))
        flips = np.array([self.none, *uniform_flips((self.identity, orbits, joined, self.none), self.circular, orbits)])
        if self.field.reference is not None and self.circular[self.field.all_angles].all():
            flips = flip_after(-flips[:, self.field.reference, None] % TURN * self.field.all_angles, flips)
        return np.unique(flips, axis=0)

    def _promising(self, flips: Array) -> Array:
        """Those that leave the sum of the rates unchanged where all variables of a kind are equal, or all but one."""
        x = self._backgrounds(self.field.all_angles[None, :] * 1)
        for displaced in (np.zeros((1, self.n)), np.eye(self.n)):
            if len(displaced) == 1 or len(flips) * displaced.size <= _SIFTED:
                rates = self._rates(flips, x * (1 + _DISPLACED * displaced))
                unit = abs(rates[:, :1]).mean(axis=(2, 3), keepdims=True) + _ROUNDING**0.5 * abs(
                    self.rates[np.isfinite(self.rates)]
                ).max(initial=0)
                # Neither odd nor even, so that it sees signs; and slow to grow, so that it sees small rates.
                sums = np.arcsinh(rates / (unit + np.finfo(float).tiny) + 1 / 2).mean(axis=(2, 3))
                flips = flips[(abs(sums - sums[:, :1]) < _ROUNDING**0.5).all(axis=0)]
        # A shift that the equations ignore whatever its size is a continuous symmetry.
        shifts = flips[(flips < TURN).all(axis=1) & flips.any(axis=1)]
        ignored = {flip.tobytes() for flip, free in zip(shifts, self._ignores(1.0 * (shifts != 0))) if free}
        return flips[[flip.tobytes() not in ignored for flip in flips]]


def find_group(probes: Probes, state: Array, scale: Array, given: Sequence[Map] = ()) -> Group:
    """With the `given` symmetries, of a model that has a solution near this state, with these scales."""
    field = probes.field
    sizes = np.where(field.all_angles, 1.0, field.lift(np.maximum(abs(state), scale)))
    if not probes.sets:
        return Group.generated(probes, field.all_angles, [], sizes, complete=True)
    search = _Search(probes, sizes)
    try:
        with np.errstate(all="ignore"):
            search.run()
    except _OutOfTimeError:
        search.complete = False
    maps = [*given, *itertools.starmap(_as_map, search.found)]
    if search.complete and field.reference is None and (centre := find_centre(probes, state, scale)) is not None:
        # Two reflections about different centres would make a translation, and the group infinite.
        gaps = [g.linear(centre) + g.shift - centre for g in maps]
        new = centre.any() and not any((g.linear(sizes) == -sizes).all() for g in maps)
        if new and (abs(np.array([0 * centre, *gaps])) <= _ROUNDING * sizes).all():
            maps.append(reflection_about(centre))
    return Group.generated(probes, search.circular, maps, sizes, search.complete)
