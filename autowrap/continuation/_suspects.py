"""Signs that a step hides a special point."""

from collections.abc import Sequence

import numpy as np

from autowrap._arrays import Array
from autowrap.continuation._stepper import Sample
from autowrap.continuation._watch import Watch
from autowrap.results._kinds import Kind

FLAT = 1e-9  # parameter changes below this share of the range are rounding
_SWERVE, _OFFSET = 3e-3, 3e-5  # the least angle, and the least distance sideways, that count as a sidestep


def suspects(watch: Watch, path: Sequence[Sample]) -> list[bool]:
    """For each step of the path, whether it needs a closer look."""
    stepper = watch.stepper
    chords = stepper.chords([x.solution for x in path])
    lengths = np.linalg.norm(chords, axis=1)
    s = np.r_[0, np.cumsum(lengths)]
    kinked = np.r_[False, (chords[1:] * chords[:-1]).sum(axis=1) < 0.8 * lengths[1:] * lengths[:-1], False]
    growths = np.sort([watch.growth(x) for x in path], axis=1)
    noise = np.array([stepper.noise(x) for x in path])
    changed = np.diff((growths > noise[:, None]).sum(axis=1)) != 0
    heights = np.array([[level.height(x.solution) for level in watch.levels] for x in path])
    # A row that lies on a waypoint needs no locating.
    touched = (heights[1:] * heights[:-1] == 0) & [level.kind is not Kind.RG for level in watch.levels]
    changed |= ((heights[1:] * heights[:-1] < 0) | touched).any(axis=1)
    changed |= np.diff(np.isnan(heights), axis=0).any(axis=1) | kinked[1:] | kinked[:-1]
    positions = np.array([stepper.position(x.solution) for x in path])
    # A curve in the plane can pass a level twice in a step without reversing.
    curves = np.hstack([growths, np.nan_to_num(heights, nan=1e9)]) if positions.shape[1] > 1 else growths
    changed |= sidesteps(chords)
    return (changed | reversals(positions) | near_misses(curves, s, np.maximum(noise[1:], noise[:-1]))).tolist()


def near_misses(curves: Array, s: Array, noise: Array | float) -> Array:
    """For each step, whether a curve bends enough, and is near enough to zero, to have crossed it twice."""
    steps = s[1:] - s[:-1]
    if len(steps) < 2:
        return np.zeros(len(steps), bool)
    slopes = (curves[1:] - curves[:-1]) / np.maximum(steps, 1e-300)[:, None]
    before, own, after = slopes = _with_neighbours(slopes)
    spans = (steps + _with_neighbours(steps)[::2])[..., None]
    bend = (2 * abs(slopes[::2] - own) / spans).max(axis=0) * steps[:, None] ** 2
    steady = (before * own > 0) & (before * after > 0) & (abs(slopes).max(axis=0) < 4 * abs(slopes).min(axis=0))
    near = np.minimum(abs(curves[1:]), abs(curves[:-1])) < 0.6 * bend
    return (near & (bend > 10 * np.reshape(noise, (-1, 1))) & ~steady).any(axis=1)


def reversals(positions: Array) -> Array:
    """For each step, whether it and its neighbours move the parameters in opposite directions."""
    before, own, after = steps = _with_neighbours(positions[1:] - positions[:-1])
    opposed = (np.array([before * own, own * after, before * after]).sum(axis=2) < 0).any(axis=0)
    return opposed & (abs(steps).max(axis=(0, 2)) > FLAT)


def sidesteps(chords: Array) -> Array:
    """For each step, whether it leads off to a parallel course, as a jump across a steep switch and its folds does."""
    if len(chords) < 3:
        return np.zeros(len(chords), bool)
    lengths = np.linalg.norm(chords, axis=1)
    before, own, after = _with_neighbours(chords / np.maximum(lengths, 1e-300)[:, None])
    swerve, turn = (np.linalg.norm(x, axis=1) for x in (own - (before + after) / 2, after - before))
    # A step at an end is held against the bend that follows it.
    bends = np.linalg.norm(own[1:] - own[:-1], axis=1)
    swerve[[0, -1]], turn[[0, -1]] = bends[[0, -1]], 4 * bends[[1, -2]]
    return (swerve > np.maximum(turn, _SWERVE)) & (swerve * lengths > _OFFSET)


def _with_neighbours(rows: Array) -> Array:
    """The previous rows, the rows and the next ones; at an end a row stands in for its missing neighbour."""
    return rows.take(np.arange(len(rows)) + np.arange(-1, 2)[:, None], axis=0, mode="clip")
