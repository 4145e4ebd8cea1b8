"""The exponents of an orbit on a torus, told apart by continuity.

The torus is r-normally hyperbolic at the orbit while no normal exponent lambda vanishes, and each exceeds r times every
tangential exponent mu of its own sign (Fenichel 1971). That is r rho < 1, with the ratio rho = max mu / lambda.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from autowrap._arrays import Array
from autowrap.analysis._spectrum import Spectrum
from autowrap.results._breakdown import EXPONENTS


@dataclass(frozen=True, eq=False)
class Rates:
    """Per unit of time. The first `tangential` of the `exponents` belong to the torus, and the others are normal.

    `blocks` has the block of each: 0 is the fixed space of the torus. `sides` has the sign that each began with.
    """

    exponents: Array
    blocks: Array
    tangential: int
    sides: Array

    @classmethod
    def unperturbed(cls, spectra: Sequence[Spectrum], period: float, tangential: int) -> Rates:
        """Near the unperturbed torus, where the tangential exponents are the least."""
        own = [_per_time(x, period) for x in spectra]
        own[0] = own[0][np.argsort(abs(own[0].real), kind="stable")]
        exponents = np.concatenate(own)
        return cls(exponents, np.repeat(range(len(own)), [len(x) for x in own]), tangential, np.sign(exponents.real))

    def matched(self, spectra: Sequence[Spectrum], period: float) -> Rates:
        """The exponents of another solution, each in the place of the nearest of these."""
        from scipy.optimize import linear_sum_assignment

        exponents = np.empty_like(self.exponents)
        for block, spectrum in enumerate(spectra):
            found, places = _per_time(spectrum, period), self.blocks == block
            exponents[places] = found[linear_sum_assignment(abs(self.exponents[places, None] - found) ** 2)[1]]
        return replace(self, exponents=exponents)

    def towards(self, other: Rates, share: float) -> Rates:
        return replace(self, exponents=self.exponents + share * (other.exponents - self.exponents))

    @property
    def is_critical_within(self) -> bool:
        """Whether the exponent nearest to the axis is a tangential one."""
        return bool(abs(self.exponents.real).argmin() < self.tangential)

    def normal(self, fixed_space: bool) -> Array:
        """The places of the normal exponents that count."""
        return np.flatnonzero((np.arange(len(self.blocks)) >= self.tangential) & ~(fixed_space & (self.blocks > 0)))

    def ratio(self, fixed_space: bool) -> tuple[float, int, int]:
        """rho, or 0 if that is negative; and the places of the two exponents."""
        rates, normal = self.exponents.real, self.normal(fixed_space)
        if not len(normal) or not self.tangential:
            return 0.0, 0, 0
        with np.errstate(over="ignore"):
            ratios = rates[: self.tangential, None] * self.sides[normal] / abs(rates[normal]).clip(np.finfo(float).tiny)
        t, n = np.unravel_index(ratios.argmax(), ratios.shape)
        return max(float(ratios[t, n]), 0.0), int(t), int(normal[n])

    def columns(self) -> dict[str, float]:
        """The real parts, by name."""
        kinds = np.where(np.arange(len(self.blocks)) < self.tangential, 0, np.where(self.blocks, 2, 1)).tolist()
        names = [f"{EXPONENTS[kind]} {kinds[: k + 1].count(kind)}" for k, kind in enumerate(kinds)]
        return dict(zip(names, self.exponents.real.tolist()))


def _per_time(spectrum: Spectrum, period: float) -> Array:
    """With both of a conjugate pair in the upper half plane, where they move continuously."""
    return np.asarray((spectrum.exponents.real + 1j * abs(spectrum.exponents.imag)) / (period or 1.0))
