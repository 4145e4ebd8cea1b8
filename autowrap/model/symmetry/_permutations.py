"""Groups of permutations, given by generators: a row for each.

A permutation g acts on a list of values by (g x)[p] = x[g[p]].
"""

import numpy as np

from autowrap._arrays import Array

LISTED = 10_080  # elements: a larger group is known only by its generators
_SAMPLE, _ROUNDS = 24, 4


def elements_of(generators: Array, limit: int = LISTED) -> Array | None:
    """A row for each element, the identity first and short products early. None if there are more than the limit."""
    weights = np.random.default_rng(0).integers(2**62, size=generators.shape[1])
    newest = np.arange(generators.shape[1])[None, :]
    found, keys = [newest], {int(newest[0] @ weights)}
    while len(newest):
        fresh = [newest[:0]]
        for g in generators:
            products = newest[:, g]
            own = (products @ weights).tolist()
            fresh.append(products[[key not in keys for key in own]])
            keys.update(own)
            if len(keys) > limit:
                return None
        found.append(newest := np.concatenate(fresh))
    return np.concatenate(found)


def generators_of(elements: Array) -> Array:
    """A few of the elements of a group that generate it."""
    chosen, reached = elements[:0], {np.arange(elements.shape[1]).tobytes()}
    for g in elements:
        if len(reached) < len(elements) and g.tobytes() not in reached:
            chosen = np.vstack([chosen, g])
            products = elements_of(chosen, len(elements))
            if products is None:  # they were picked within a tolerance, and form no group
                return chosen[:-1]
            reached = {h.tobytes() for h in products}
    return chosen


def scattered(generators: Array) -> Array:
    """The same few well-mixed elements on every call, which stand in for all when there are many generators."""
    random = np.random.default_rng(0)
    sample = np.tile(np.arange(generators.shape[1]), (_SAMPLE, 1))
    for _ in range(_ROUNDS):
        for g in random.permutation(generators):
            chosen = random.random(_SAMPLE) < 1 / 2
            sample[chosen] = sample[chosen][:, g]
        sample = np.take_along_axis(sample, np.roll(sample, 1, axis=0), axis=1)
    return np.vstack([generators[:_SAMPLE], sample])


def after(a: Array, b: Array) -> Array:
    """The element that acts as b, and then as a."""
    return b[a]


def inverse(g: Array) -> Array:
    return np.argsort(g)


def is_identity(g: Array) -> bool:
    return bool((g == np.arange(len(g))).all())


def power(g: Array, exponent: int) -> Array:
    result = np.arange(len(g))
    for _ in range(exponent):
        result = result[g]
    return result


def components(size: int, first: Array, second: Array) -> Array:
    """For each vertex of a graph with these edges, the least one that it is connected to."""
    labels = np.arange(size)
    while ((a := labels[first]) != (b := labels[second])).any():
        np.minimum.at(labels, np.maximum(a, b), np.minimum(a, b))
        labels = labels[labels]
        while (labels[labels] != labels).any():
            labels = labels[labels]
    return labels


def orbits_of(generators: Array) -> Array:
    """For each place, the least one in its orbit."""
    return components(generators.shape[1], np.indices(generators.shape)[1].ravel(), generators.ravel())


def pair_orbits_of(generators: Array) -> Array:
    """The same for the ordered pairs, as a matrix."""
    size, labels = generators.shape[1], np.arange(generators.shape[1] ** 2)
    for g in scattered(generators):
        labels = components(size**2, labels, labels[(size * g[:, None] + g).ravel()])[labels]
    return labels.reshape(size, size)
