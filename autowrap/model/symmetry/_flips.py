"""Flips: the maps x[i] -> sign[i] x[i] + shift[i], and which of them are worth trying as symmetries.

So that flips can be sorted and compared exactly, each is a row of whole numbers: for each variable its shift in
units of 2 pi / TURN, plus TURN if its sign changes.
"""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from autowrap._arrays import TAU, Array

TURN = 840  # divisible by 2 to 8
EXHAUSTIVE = 1024  # flips: up to so many, every combination is tried
_OF_VARIABLE = [0, TURN]
_OF_ANGLE = [0, TURN, TURN // 2, TURN + TURN // 2]
_SHIFTS = [TURN // k for k in range(3, 9)]


def signs_and_shifts(flips: Array) -> tuple[Array, Array]:
    return 1 - 2 * (flips // TURN), TAU * (flips % TURN) / TURN


def flip_after(second: Array, first: Array) -> Array:
    signs = 1 - 2 * (second // TURN)
    return (first // TURN ^ second // TURN) * TURN + (signs * first + second) % TURN


def uniform_flips(partitions: Iterable[Array], circular: Array, orbits: Array) -> Iterator[Array]:
    """Those that treat alike the variables in each cell of a partition: all if they are few, and those of one cell.

    Of cells that permutations with these `orbits` exchange, the first stands for all.
    """
    for partition in partitions:
        labels = np.unique(2 * partition + circular, return_inverse=True)[1]
        cells = np.eye(labels.max() + 1, dtype=int)[labels].T
        angular = cells @ circular > 0
        options = [_OF_ANGLE if angle else _OF_VARIABLE for angle in angular]
        if len(options) + angular.sum() <= np.log2(EXHAUSTIVE):
            yield from np.array(list(itertools.product(*options))) @ cells
        for cell, angle in zip(cells, angular):
            if cell[orbits[cell.argmax()]]:
                yield from (code * cell for code in (_OF_ANGLE + _SHIFTS if angle else _OF_VARIABLE))
