"""Coordinates on the torus that separate the resonant angles from the fast one."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from autowrap._arrays import Array
from autowrap.torus._base import Base

_LARGEST_DENOMINATOR = 200


@dataclass(frozen=True)
class Chart:
    """The rows of `slow` and `fast` are integer combinations of the angles; `to_phi` maps their values back.

    The common phase, if the model has one, is set to zero. There is one fast angle at most, and it advances.
    """

    slow: Array
    fast: Array
    to_phi: Array


def _eliminate(rows: Array, values: list[int]) -> tuple[Array, Array]:
    """Euclid's algorithm on rows of a lattice basis: one row that takes the gcd, and the rest that take 0."""
    rows = rows.copy()
    while True:
        live = [i for i, value in enumerate(values) if value]
        pivot = min(live, key=lambda i: abs(values[i]))
        if len(live) == 1:
            return rows[pivot] * np.sign(values[pivot]), np.delete(rows, pivot, axis=0)
        for i in live:
            if i != pivot:
                quotient = values[i] // values[pivot]
                rows[i] -= quotient * rows[pivot]
                values[i] -= quotient * values[pivot]


def _whole_ratios(values: Array) -> list[int] | None:
    scaled = values / abs(values).max()
    fractions = [Fraction(x).limit_denominator(_LARGEST_DENOMINATOR) for x in scaled]
    if max(abs(float(f) - x) for f, x in zip(fractions, scaled)) > 1e-10:
        return None
    common = math.lcm(*(f.denominator for f in fractions))
    return [int(f * common) for f in fractions]


def chart(base: Base, omega: Array) -> Chart | None:
    """None if two or more fast angles remain, so that the flow is quasi-periodic."""
    m = base.action.shape[1]
    slow, common, fast = np.eye(m, dtype=int), np.empty((0, m), int), np.empty((0, m), int)
    if base.model.reference is not None:
        direction = _whole_ratios(np.linalg.lstsq(base.action, base.model._field.all_angles * 1.0, rcond=None)[0])
        assert direction is not None  # normal hyperbolicity puts the common phase within the action
        row, slow = _eliminate(slow, direction)
        common = row[None, :]
    if abs(slow @ omega).max(initial=0.0) > 1e-11 * (1 + abs(omega).max()):
        ratios = _whole_ratios(slow @ omega)
        if ratios is None:
            return None
        row, slow = _eliminate(slow, ratios)
        fast = row[None, :]
    slow = np.array([row * np.sign(row[row != 0][-1]) for row in slow], dtype=int).reshape(-1, m)
    inverse = np.round(np.linalg.inv(np.vstack([slow, fast, common]))).astype(int)
    return Chart(slow, fast, inverse[:, : m - len(common)])
