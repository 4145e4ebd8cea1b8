"""Isomorphisms of coloured graphs, by BLISS in igraph.

A graph is a square matrix of whole numbers: the colours of the directed edges, with those of the vertices on the
diagonal. g takes a to b if a[g[p], g[q]] = b[p, q]. A graph only narrows the choice; `accept` has the last word.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from autowrap._arrays import Array
from autowrap.model.symmetry._permutations import elements_of, generators_of

Accept = Callable[[Array], Array]  # says which of some permutations will do

_FEW = 720  # permutations are quicker to list than igraph is to import


def colours_of(values: Array, tolerance: Array | float, within: Array | int = 0) -> Array:
    """Splits the colours `within` wherever the sorted values have a gap. Near values never differ in colour."""
    flat, old, gaps = (np.broadcast_to(x, values.shape).ravel() for x in (values, within, tolerance))
    order, colours = np.lexsort((flat, old)), np.empty(values.size, int)
    colours[order] = np.append(0, np.cumsum((np.diff(old[order]) != 0) | (np.diff(flat[order]) > gaps[order][1:])))
    return colours.reshape(values.shape)


def _mixed(a: Array, b: Array) -> Array:
    """A hash of two arrays, entry by entry."""
    x = a * 0x2545F4914F6CDD1D + b + 1
    x = (x ^ (x >> 31)) * 0x3C6EF372FE94F82B
    return x ^ (x >> 29)


def _cells(graph: Array) -> Array:
    """Colours of the vertices that also tell those of their neighbours. Isomorphic graphs get the same ones."""
    cells = np.diag(graph)
    while True:
        finer = _mixed(_mixed(cells, _mixed(graph, cells).sum(axis=1)), _mixed(graph.T, cells).sum(axis=1))
        if len(np.unique(finer)) == len(np.unique(cells)):
            return finer
        cells = finer


def _listed(a: Array, b: Array, ours: Array, theirs: Array) -> Array | None:
    """All that take a to b, if their cells leave only a few to try."""
    names, sizes = np.unique(ours, return_counts=True)
    if math.prod(map(math.factorial, sizes.tolist())) > _FEW:
        return None
    orders = itertools.product(*(itertools.permutations(np.flatnonzero(ours == name)) for name in names))
    trials = np.array([np.concatenate(order) for order in orders])[:, np.argsort(np.argsort(theirs, kind="stable"))]
    return trials[[(a[g][:, g] == b).all() for g in trials]]


def _for_bliss(graph: Array, cells: Array) -> tuple[Any, list[int]]:
    """BLISS has no colours for edges, so each binary digit of them gets a layer of vertices.

    Between two cells the commonest colour is numbered 0, and needs no edges.
    """
    import igraph

    n, numbers = len(graph), np.unique(cells, return_inverse=True)[1]
    pairs = (n * numbers[:, None] + numbers).ravel()
    _, first, kind, counts = np.unique(_mixed(pairs, graph.ravel()), True, True, True)
    order = np.lexsort((-counts, pairs[first]))
    ranks = np.empty(len(order), int)
    ranks[order] = np.arange(len(order)) - np.searchsorted(pairs[first][order], pairs[first][order])
    colours = ranks[kind].reshape(n, n) * (1 - np.eye(n, dtype=int))
    layers = max(int(colours.max()).bit_length(), 1)
    edges: list[Array] = [np.argwhere(colours >> k & 1) + k * n for k in range(layers)]
    edges.append(np.arange((layers - 1) * n)[:, None] + [0, n])
    vertices = np.add.outer(n * np.arange(layers), numbers).ravel().tolist()
    return igraph.Graph(layers * n, np.concatenate(edges).tolist(), directed=True), vertices


def _generators(graph: Array, cells: Array) -> Array:
    layered, colours = _for_bliss(graph, cells)
    return np.array(layered.automorphism_group(color=colours), int).reshape(-1, len(colours))[:, : len(graph)]


def count_automorphisms(graph: Array) -> int:
    layered, colours = _for_bliss(graph, _cells(graph))
    return int(layered.count_automorphisms(color=colours))


def automorphisms(graph: Array, accept: Accept) -> tuple[Array, bool]:
    """Generators of the group of those that are accepted, and whether that is sure to be all."""
    cells = _cells(graph)
    if (elements := _listed(graph, graph, cells, cells)) is None:
        generators = _generators(graph, cells)
        if (accepted := accept(generators)).all() or (elements := elements_of(generators)) is None:
            return generators[accepted], bool(accepted.all())
    return generators_of(elements[accept(elements)]), True


def isomorphism(graphs: Array, accept: Accept) -> Array | None:
    """One that takes the first of two graphs to the second, and is accepted."""
    a, b = graphs
    ours, theirs = _cells(a), _cells(b)
    if (np.sort(ours) != np.sort(theirs)).any():
        return None
    if (trials := _listed(a, b, ours, theirs)) is None:
        (source, before), (target, after) = _for_bliss(a, ours), _for_bliss(b, theirs)
        alike, mapping, _ = target.isomorphic_bliss(source, True, False, color1=after, color2=before)
        if not alike:
            return None
        if accept((g := np.array(mapping[: len(a)]))[None, :])[0]:
            return g
        elements = elements_of(_generators(a, ours))
        trials = np.empty((0, len(a)), int) if elements is None else elements[:, g]
    return next(iter(trials[accept(trials)]), None)
