"""Finding the symmetries of a field among the maps x[i] -> sign[i] x[g[i]] + shift[i].

The response of each variable to each other one is a graph, whose automorphisms are the candidates for permutations.
A *flip* d changes signs and shifts angles. Some permutation completes it to a symmetry only if f and d^-1 f d have
isomorphic graphs. Every candidate is then tested on the equations.
"""

import itertools
import time
from collections.abc import Iterator, Sequence

import numpy as np

from autowrap._arrays import TAU, Array
from autowrap.model._field import SHIFTED, Field, agree
from autowrap.model._scales import Ranges
from autowrap.model.symmetry._graphs import Accept, automorphisms, colours_of, isomorphism
from autowrap.model.symmetry._group import Equivariance, Group, Map, in_blocks
from autowrap.model.symmetry._permutations import components, orbits_of, pair_orbits_of

PATIENCE = 4.0  # seconds of the processor, after which the search keeps what it has

# A flip has a whole number for each variable: its shift, in parts of a turn, plus _TURN if its sign changes.
_TURN = 840  # divisible by 2 to 8
_SHIFTS = [_TURN // k for k in range(3, 9)]
_EXHAUSTIVE = 1024  # flips: up to so many, every combination is tried
_ROUNDING = 1e-9  # of the rates of change
_PROBES, _PROBED = 12, 400  # states near the solution: so many, or as many as have so many numbers
_SIFTED = 1_000_000  # numbers


class _OutOfTimeError(Exception):
    pass


def _signs_and_shifts(flips: Array) -> tuple[Array, Array]:
    return 1 - 2 * (flips // _TURN), TAU * (flips % _TURN) / _TURN


def _as_map(flip: Array, g: Array) -> Map:
    """The permutation, and then the flip."""
    signs, shifts = _signs_and_shifts(flip)
    return Map(lambda x: signs * x[..., g], shifts)


def _after(first: Array, then: Array) -> Array:
    """The flip that does both."""
    signs = 1 - 2 * (then // _TURN)
    return (first // _TURN ^ then // _TURN) * _TURN + (signs * first + then) % _TURN


def equivariance(field: Field, state: Array, scale: Array, p: Array, ranges: Ranges) -> Equivariance:
    """Near the state too: far from its own scale a model may saturate, and look more symmetric than it is."""
    random, probes = np.random.default_rng(3), []
    count = int(np.clip(_PROBED // field.dimension, 2, _PROBES))
    scattered = field.probes(2 * count)
    nearby = field.lift(state + field.project(scattered) * scale)
    for x in (nearby[:count], scattered, nearby[count:]):
        values = p.copy()
        for index, bounds in ranges.items():
            values[index] = random.uniform(*bounds)
        if np.isfinite(rates := field.full_rhs(x, values)).any():
            probes.append((x, values, np.where(np.isfinite(rates), rates, np.nan)))
    return Equivariance(field, probes)


class _Search:
    def __init__(self, test: Equivariance, sizes: Array) -> None:
        self.test, self.field, self.sizes, self.n = test, test.field, sizes, len(sizes)
        self.deadline = time.thread_time() + PATIENCE
        self.x, self.p, self.rates = test.probes[0]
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
        signs, shifts = _signs_and_shifts(flips)
        return self.test.holds(lambda x: signs * x[..., permutations], shifts)

    def _accept(self, flip: Array) -> Accept:
        return in_blocks(lambda permutations: self._holds(flip, permutations), 2 * _PROBES * self.n)

    def _rates(self, flips: Array, x: Array) -> Array:
        """d^-1 f(d x) for each flip d, less any common frequency. The axes of x are (..., flip, state, variable)."""
        self._check_time()
        signs, shifts = _signs_and_shifts(flips[:, None])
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
        while count < (count := len(np.unique(colours))):
            colours = self._split(flips, self._backgrounds(colours), colours, colours[:, None])[:, 0]
        ends = (colours[:, :, None] * count + colours[:, None]) * 2 + np.eye(self.n, dtype=int)
        if count == colours.size:
            return ends
        return self._split(flips, self._backgrounds(colours) * (1 + 0.7 * np.eye(self.n)), colours, ends)

    def _with_pairs_displaced(self, graph: Array, known: Array) -> Array:
        """A finer graph, which shows terms of three variables. One pair stands for all that are `known` to be alike."""
        pairs, places = np.unique(pair_orbits_of(known), return_inverse=True)
        if len(pairs) * self.n > _SIFTED:
            return graph
        colours = np.unique(np.diag(graph), return_inverse=True)[1][None, :]
        first, second = (np.eye(self.n, dtype=int)[k] for k in np.divmod(pairs, self.n))
        x = self._backgrounds(colours) * (1 + 0.7 * first + 0.3 * second)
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
        flips = np.array([self.none, *self._candidates(orbits_of(self._permutations()))])
        if self.field.reference is not None and self.circular[self.field.all_angles].all():
            flips = _after(flips, -flips[:, self.field.reference, None] % _TURN * self.field.all_angles)
        flips = self._promising(np.unique(flips, axis=0))
        flips = flips[np.argsort((flips != 0).sum(axis=1), kind="stable")]
        alone = in_blocks(lambda some: self._holds(some, self.identity), 2 * _PROBES * self.n)(flips)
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
        for flip in itertools.islice(queue, _EXHAUSTIVE):
            self._check_time()
            for product in _after(flip[permutations], flips):
                if product.tobytes() not in seen:
                    seen.add(product.tobytes())
                    queue.append(product)
        return seen

    def _candidates(self, orbits: Array) -> Iterator[Array]:
        """Flips that treat alike the variables in each part of a partition.

        The parts are single variables; those that permutations exchange; those that linear terms join; all of a kind.
        """
        a, b = self.field.full_jacobian(self.x[:2], self.p)
        joined = components(self.n, *np.nonzero((a == b) & (a != 0)))
        for partition in (self.identity, orbits, joined, self.none):
            labels = np.unique(2 * partition + self.circular, return_inverse=True)[1]
            parts = np.eye(labels.max() + 1, dtype=int)[labels].T
            angular = parts @ self.circular > 0
            options = [[0, _TURN] + [_TURN // 2, 3 * _TURN // 2] * bool(angle) for angle in angular]
            if len(options) + angular.sum() <= np.log2(_EXHAUSTIVE):
                yield from np.array(list(itertools.product(*options))) @ parts
            for part, angle, own in zip(parts, angular, options):
                if part[orbits[part.argmax()]]:  # the others are its images
                    yield from (code * part for code in own + _SHIFTS * bool(angle))

    def _promising(self, flips: Array) -> Array:
        """Those that leave the sum of the rates unchanged where all variables of a kind are equal, or all but one."""
        x = self._backgrounds(self.field.all_angles[None, :] * 1)
        for displaced in (np.zeros((1, self.n)), np.eye(self.n)):
            if len(displaced) == 1 or len(flips) * displaced.size <= _SIFTED:
                rates = self._rates(flips, x * (1 + 0.7 * displaced))
                unit = abs(rates[:, :1]).mean(axis=(2, 3), keepdims=True) + _ROUNDING**0.5 * np.nanmax(abs(self.rates))
                sums = np.arcsinh(rates / (unit + np.finfo(float).tiny) + 1 / 2).mean(axis=(2, 3))
                flips = flips[(abs(sums - sums[:, :1]) < _ROUNDING**0.5).all(axis=0)]
        # A shift that the equations ignore whatever its size is a continuous symmetry.
        shifts = flips[(flips < _TURN).all(axis=1) & flips.any(axis=1)]
        ignored = {flip.tobytes() for flip, free in zip(shifts, self._ignores(1.0 * (shifts != 0))) if free}
        return flips[[flip.tobytes() not in ignored for flip in flips]]


def find_group(test: Equivariance, state: Array, scale: Array, given: Sequence[Map] = ()) -> Group:
    """With the `given` symmetries, of a model that has a solution near this state, with these scales."""
    field = test.field
    sizes = np.where(field.all_angles, 1.0, field.lift(np.maximum(abs(state), scale)))
    if not test.probes:
        return Group.generated(test, field.all_angles, [], sizes, complete=True)
    search = _Search(test, sizes)
    try:
        with np.errstate(all="ignore"):
            search.run()
    except _OutOfTimeError:
        search.complete = False
    return Group.generated(
        test, search.circular, [*given, *itertools.starmap(_as_map, search.found)], sizes, search.complete
    )
