"""Detection: which steps of a branch may hold a zero of a test function, or may have left the branch."""

from collections.abc import Sequence

import numpy as np

from autowrap._arrays import Array
from autowrap.continuation._sample import Sample
from autowrap.continuation._tolerances import BEND, CONVEXITY, CROWDED, SIDESTEP, SWERVE
from autowrap.continuation.events._functions import Probe, TestFunction, position_noise

_TINY = np.finfo(float).tiny


def tabulate(functions: Sequence[TestFunction], nodes: Sequence[Sample]) -> tuple[list[Probe], Array, Array]:
    """The values and the noise of all functions, a row for each node. Between AUTO's steps there is no velocity."""
    probes = [Probe(0.0, x, 0 * x.position) for x in nodes]
    table = np.concatenate([[function.values(probe) for probe in probes] for function in functions], axis=-1)
    return probes, table[:, 0], table[:, 1]


def crowded(values: Array, noise: Array) -> Array:
    """For each node, whether it all but hits a zero. The first and the last never do."""
    sizes = abs(values)
    around = np.minimum(sizes[:-2], sizes[2:])
    near = (np.maximum(sizes, noise)[1:-1] < CROWDED * around) | ((sizes <= noise)[1:-1] & (around > noise[1:-1]))
    return np.concatenate([[False], near.any(axis=1), [False]])[: len(values)]


def suspects(functions: Sequence[TestFunction], nodes: Sequence[Sample]) -> tuple[Array, Array]:
    """For each step whether it needs a closer look, and for each node whether it is `crowded`."""
    probes, values, noise = tabulate(functions, nodes)
    chords = nodes[-1].frame.chords(nodes)
    lengths = np.maximum(np.linalg.norm(chords, axis=1), _TINY)
    signs = np.sign(values) * (abs(values) > noise)
    signs[0] = np.where(values[0] == 0, signs[1], signs[0])  # a branch that starts on a level has its row there
    flags = (signs[1:] != signs[:-1]).any(axis=1) | may_hide(values, noise, lengths)
    for function in functions:
        if function.hides is not None:
            flags |= [function.hides(a, b) for a, b in zip(probes, probes[1:])]
    flags |= reversals(np.array([x.position for x in nodes]), lengths, position_noise(nodes))
    flags |= irregular(nodes, chords)
    return flags, crowded(values, noise)


def may_hide(values: Array, noise: Array, lengths: Array) -> Array:
    """For each step, whether a function could have zeros in it that its signs at the ends do not show.

    Where |g| is convex it lies above the secants of both neighbouring steps, so it can reach zero only if these
    do so within the step between them. Where g bends by more than its size, nothing is known.
    """
    if len(lengths) < 2:
        return np.zeros(len(lengths), bool)
    h, left, right = lengths[:, None], values[:-1], values[1:]
    before, own, after = _with_neighbours((right - left) / h)
    floor = np.maximum(noise[:-1], noise[1:])
    with np.errstate(all="ignore"):
        runs = np.array([-left / before, right / after])
        runs = np.where(runs > 0, runs, np.inf)
        runs[0, 0], runs[1, -1] = 0, 0  # at an end there is no secant to go by
        spans = (lengths + _with_neighbours(lengths)[::2])[..., None]
        bend = (abs(np.array([before, after]) - own) / spans).max(axis=0) * h**2
    dips = (runs.sum(axis=0) < CONVEXITY * h) & (left * right > 0)
    firm = np.minimum(abs(left), abs(right)) > floor
    return (firm & (bend > floor) & (dips | (bend > np.maximum(abs(left), abs(right))))).any(axis=1)


def reversals(positions: Array, lengths: Array, noise: float) -> Array:
    """For each step, whether the parameters turn in it or just beside it, by a parabola through three nodes."""
    moves, flags = np.diff(positions, axis=0), np.zeros(len(lengths), bool)
    sizes = np.linalg.norm(moves, axis=1)
    for k in np.flatnonzero(((moves[1:] * moves[:-1]).sum(axis=1) <= 0) & (np.maximum(sizes[1:], sizes[:-1]) > noise)):
        first, second = sizes[k : k + 2] / lengths[k : k + 2]
        vertex = first / (first + second) * lengths[k : k + 2].sum() / 2 - lengths[k] / 2  # from the middle node
        flags[k] |= vertex < 2 * CROWDED * lengths[k + 1]
        flags[k + 1] |= vertex > -2 * CROWDED * lengths[k]
    return flags


def irregular(nodes: Sequence[Sample], chords: Array) -> Array:
    """For each step, whether it is `unresolved`: for orbits, also in what does not depend on their timing."""
    error = max(x.error for x in nodes)
    flags = unresolved(chords, error)
    if flags.any() and nodes[0].orbit.intervals:
        flags &= unresolved(np.diff(nodes[-1].frame.outlines(nodes), axis=0), error)
    return flags


def unresolved(chords: Array, error: float) -> Array:
    """For each step, whether it has a kink at an end, or leads off to a parallel course as across a steep switch."""
    lengths = np.maximum(np.linalg.norm(chords, axis=1), _TINY)
    before, own, after = _with_neighbours(chords / lengths[:, None])
    flags = np.minimum((own * before).sum(axis=1), (own * after).sum(axis=1)) < BEND
    if len(chords) < 3:
        return flags
    first, second = _with_neighbours(lengths)[::2] + lengths
    expected = before + (first / (first + second))[:, None] * (after - before)
    swerve, turn = (np.linalg.norm(x, axis=1) for x in (own - expected, after - before))
    if len(chords) > 3:  # at a smooth inflection the neighbouring steps swerve alike
        inner = (own - expected)[1:-1]
        around = np.pad(inner, [(1, 1), (0, 0)], mode="reflect")
        swerve[1:-1] *= np.linalg.norm(inner - (around[2:] + around[:-2]) / 2, axis=1) > swerve[1:-1] / 2
    # A step at an end is held against the bend that follows it.
    bends = np.linalg.norm(own[1:] - own[:-1], axis=1)
    swerve[[0, -1]], turn[[0, -1]] = bends[[0, -1]], 4 * bends[[1, -2]]
    return flags | ((swerve > np.maximum(turn, SWERVE)) & (swerve * lengths > SIDESTEP * error))


def _with_neighbours(rows: Array) -> Array:
    """The previous rows, the rows and the next ones; at an end a row stands in for its missing neighbour."""
    return rows.take(np.arange(len(rows)) + np.arange(-1, 2)[:, None], axis=0, mode="clip")
