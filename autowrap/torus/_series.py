"""Sparse Fourier series on a torus, with complex numbers or sympy expressions as coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from autowrap._arrays import Array


@dataclass(frozen=True)
class Series:
    """The sum over j of coefficients[j] exp(i modes[j].phi); a coefficient is a row vector."""

    modes: Array
    coefficients: Array

    def __call__(self, phi: Array) -> Array:
        return (np.exp(1j * phi @ self.modes.T) @ self.coefficients).real

    def with_coefficients(self, coefficients: Array) -> Series:
        return Series(self.modes, coefficients)

    def without_zeros(self) -> Series:
        keep = (self.coefficients != 0).any(axis=1)
        return Series(self.modes[keep], self.coefficients[keep])


def distinct(modes: Array) -> tuple[Array, Array]:
    """The distinct rows, and the place of each given row among them."""
    order = np.lexsort(modes.T)
    first = np.ones(len(modes), dtype=bool)
    first[1:] = (np.diff(modes[order], axis=0) != 0).any(axis=1)
    places = np.empty(len(modes), dtype=int)
    places[order] = np.cumsum(first) - 1
    return modes[order][first], places


def total(parts: Sequence[Series]) -> Series:
    modes, places = distinct(np.concatenate([part.modes for part in parts]))
    dtype = np.result_type(*(part.coefficients for part in parts))
    result = np.zeros((len(modes), parts[0].coefficients.shape[1]), dtype=dtype)
    for part, own in zip(parts, np.split(places, np.cumsum([len(part.modes) for part in parts]))):
        result[own] += part.coefficients
    return Series(modes, result)


def product(a: Series, b: Series) -> Series:
    """Column by column; a series with one column multiplies every column of the other."""
    if len(a.modes) > len(b.modes):
        a, b = b, a
    modes, places = distinct((a.modes[:, None] + b.modes).reshape(-1, a.modes.shape[1]))
    width = max(a.coefficients.shape[1], b.coefficients.shape[1])
    result = np.zeros((len(modes), width), dtype=np.result_type(a.coefficients, b.coefficients))
    for row, own in zip(a.coefficients, places.reshape(len(a.modes), len(b.modes))):
        result[own] += row * b.coefficients
    return Series(modes, result)


def summed(orders: Sequence[Series], delta: float) -> Series:
    """The sum over j of delta^j orders[j]."""
    return total([part.with_coefficients(part.coefficients * delta**j) for j, part in enumerate(orders)])
