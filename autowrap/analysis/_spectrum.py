"""Eigenvalues and Floquet multipliers as exponents, each with its own accuracy."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from autowrap._arrays import TAU, Array

FLIP = 1j * np.pi  # the exponent of the multiplier -1

_VAGUEST_ANGLE = 1e-2  # however poor a multiplier is, beyond this angle from the real axis it counts as complex
_COLLIDING = 100  # two values that are within so many errors of each other share those errors
_LARGEST_EXPONENT = 700  # of a double


class Signature(NamedTuple):
    """How many values are unstable: real (above +1, or 0), real below -1, and complex."""

    real: int
    flip: int
    complex: int

    @property
    def invariants(self) -> tuple[int, int, int]:
        """What a collision of two unstable values leaves unchanged."""
        return sum(self), self.real % 2, self.flip % 2


@dataclass(frozen=True, eq=False)
class Spectrum:
    """`exponents` are eigenvalues, or with `periodic` the logarithms of multipliers, by falling real part.

    `noise` bounds the error of each. A real part within it has no sign.
    """

    exponents: Array
    noise: Array
    periodic: bool

    @classmethod
    def sorted(cls, exponents: Array, noise: Array, periodic: bool) -> Spectrum:
        order = np.lexsort((-exponents.imag, -exponents.real))
        return cls(exponents[order], noise[order], periodic)

    @property
    def growth(self) -> Array:
        return self.exponents.real

    @property
    def neutral(self) -> Array:
        return abs(self.growth) <= self.noise

    @property
    def values(self) -> Array:
        """The eigenvalues or multipliers themselves."""
        return multipliers_of(self.exponents) if self.periodic else self.exponents

    def on_axis(self, margin: Array) -> tuple[Array, Array]:
        """Which values are real and positive (for eigenvalues: real), and which are real and negative."""
        turn = abs(self.exponents.imag)
        if not self.periodic:
            return turn <= margin, np.zeros(len(turn), bool)
        margin = np.minimum(margin, _VAGUEST_ANGLE)
        return turn <= margin, turn >= np.pi - margin

    @cached_property
    def signature(self) -> Signature:
        unstable, (real, flip) = self.growth > self.noise, self.on_axis(self.noise)
        return Signature(*(int(np.count_nonzero(unstable & kind)) for kind in (real, flip, ~(real | flip))))

    @property
    def critical_pair(self) -> complex:
        """The exponent in the upper half plane that is nearest to the boundary, for its accuracy."""
        pairs = self.exponents[(self.exponents.imag > 0) & ~np.logical_or(*self.on_axis(self.noise))]
        return complex(pairs[abs(pairs.real / (1 if self.periodic else pairs.imag)).argmin()])

    def offsets(self, target: complex) -> Array:
        gaps = self.exponents - target
        return gaps - 1j * TAU * np.round(gaps.imag / TAU) if self.periodic else gaps

    def without(self, targets: Sequence[complex]) -> Spectrum:
        """Less the value nearest to each target exponent. Two that collide are ill conditioned, but not their sum."""
        rest = self
        for target, count in Counter(targets).items():
            offsets = rest.offsets(target)
            taken, kept = np.split(np.argsort(abs(offsets), kind="stable"), [count])
            miss, exponents = offsets[taken].sum() / count, rest.exponents[kept]
            exponents[:count] += miss * (abs(offsets[kept[:count]]) < _COLLIDING * abs(miss))
            rest = Spectrum.sorted(exponents, rest.noise[kept], self.periodic)
        return rest

    def with_neutral(self, targets: Sequence[complex]) -> Spectrum:
        """With exact zeros in place of the values nearest to the targets."""
        rest, zeros = self.without(targets), np.zeros(len(targets))
        return Spectrum.sorted(np.append(rest.exponents, zeros), np.append(rest.noise, zeros), self.periodic)

    def without_neutral(self, count: int) -> Spectrum:
        """Less the values that have the least sign, as a conserved quantity keeps them."""
        if not count:
            return self
        kept = np.sort(np.argsort(abs(self.growth) / np.maximum(self.noise, np.finfo(float).tiny))[count:])
        return Spectrum(self.exponents[kept], self.noise[kept], self.periodic)


def multipliers_of(exponents: Array) -> Array:
    """Exactly real where the angle is 0 or pi."""
    values = np.exp(np.minimum(exponents.real, _LARGEST_EXPONENT) + 1j * exponents.imag)
    return np.where(abs(exponents.imag) == np.pi, values.real, values)
