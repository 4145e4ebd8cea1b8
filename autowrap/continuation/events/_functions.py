"""Test functions: a value along the branch, and the condition that confirms a label at its zero."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from autowrap._arrays import Array
from autowrap.analysis._spectrum import Spectrum
from autowrap.continuation._sample import Row, Sample
from autowrap.continuation._tolerances import FIRM, ON_BOUNDARY, PRINTED
from autowrap.continuation.events._accounting import collides
from autowrap.results._kinds import Kind, Reason

if TYPE_CHECKING:
    from autowrap.continuation.events._window import Window


_SMOOTH = 4  # differences of this order across a window are noise


@dataclass(frozen=True)
class Probe:
    """A solution at the abscissa s of a window, with the derivative of its position with respect to s."""

    s: float
    sample: Sample
    velocity: Array


@dataclass(frozen=True)
class Zero:
    """Of a test function, between two flanks that are as near as a firm sign allows.

    `vanishing` and `crossing` say which of the function's values do so here. `error` is that of the place from
    interpolation, and `blur` that from the noise of the values, both in arclength. It `leaps` if a value
    passes through zero and back between flanks that cannot be brought any closer.
    """

    window: Window
    left: Probe
    centre: Probe
    right: Probe
    vanishing: Array
    crossing: Array
    error: float
    blur: float
    leaps: bool = False

    @property
    def sample(self) -> Sample:
        return self.centre.sample

    def row(self, kind: Kind, multiplicity: int = 1, stop: Reason | None = None) -> Row:
        return Row(self.sample, kind, multiplicity, stop, located=True)


@dataclass(frozen=True)
class TestFunction:
    """`values` gives one or more numbers, and the noise of each. `confirm` returns None unless it proves a label.

    `ends` says that a zero may end the branch. `hides` tells from two probes that zeros lie between them although
    no value changes sign. Where `hints` has a zero, a value may vanish without crossing. A `sharp` function is
    accurate right up to a singular end. `leap` gives the rows of a zero that leaps, if it can prove them.
    """

    values: Callable[[Probe], tuple[Array, Array]]
    confirm: Callable[[Zero], Row | None]
    ends: bool = False
    hides: Callable[[Probe, Probe], bool] | None = None
    hints: TestFunction | None = None
    sharp: bool = False
    leap: Callable[[Zero], list[Row]] | None = None


def scalar(function: Callable[[Probe], tuple[float, float]]) -> Callable[[Probe], tuple[Array, Array]]:
    def values(probe: Probe) -> tuple[Array, Array]:
        value, noise = function(probe)
        return np.array([value]), np.array([noise])

    return values


def level(k: int, value: float, low: float, width: float, kind: Kind, stop: Reason | None = None) -> TestFunction:
    """Where the k-th free parameter has a value. The located solution gets that value exactly."""
    place = (value - low) / width

    def confirm(zero: Zero) -> Row | None:
        sample = zero.sample
        leaves = not 0 <= zero.right.sample.position[k] <= 1
        if not zero.crossing.any() or (stop and not leaves):
            return None
        solution = sample.solution.with_par(sample.system.request.free_slots[k], value)
        return replace(zero.row(kind, stop=stop), sample=Sample(sample.system, solution, sample.frame))

    height = scalar(lambda x: (x.sample.position[k] - place, ON_BOUNDARY))
    return TestFunction(height, confirm, ends=stop is not None, sharp=kind is Kind.UZ)


def turning(nodes: Sequence[Sample], confirm: Callable[[Zero], Row | None], ends: bool = False) -> TestFunction:
    """The speed of the free parameters along their main direction."""
    offsets = np.array([x.position for x in nodes]) - nodes[0].position
    direction = np.linalg.svd(offsets)[2][0]
    noise = FIRM * position_noise(nodes)
    if ends and len(nodes) > _SMOOTH:  # near a singular solution the parameters are far less accurate, and show it
        noise = max(noise, float(abs(np.diff(offsets @ direction, _SMOOTH)).min()))
    return TestFunction(scalar(lambda x: (x.velocity @ direction, noise)), confirm, ends)


def position_noise(nodes: Sequence[Sample]) -> float:
    """The error of a solution shifts its parameters too. It does so by far less, unless the drift shows stiffness."""
    return max(PRINTED, *(max(x.error / FIRM**2, min(x.error, x.system.drift(x) / FIRM**2)) for x in nodes))


def crossings(
    nodes: Sequence[Sample],
    confirm: Callable[[Zero, Spectrum], Row | None],
    hints: TestFunction | None = None,
    leap: Callable[[Zero], list[Row]] | None = None,
) -> TestFunction:
    """The real parts of the exponents in falling order, which makes each a continuous function.

    Those that stay on the boundary at all the nodes are left out. `confirm` also gets the critical exponents,
    whose noise is then how far they move between the flanks.
    """
    always = min(int(x.spectrum.neutral.sum()) for x in nodes)

    def spectrum(probe: Probe) -> Spectrum:
        return probe.sample.spectrum.without_neutral(always)

    def values(probe: Probe) -> tuple[Array, Array]:
        return spectrum(probe).growth, spectrum(probe).noise

    def confirm_critical(zero: Zero) -> Row | None:
        left, centre, right = map(spectrum, (zero.left, zero.centre, zero.right))
        margins = abs(left.growth) + abs(right.growth)
        row = confirm(zero, Spectrum(centre.exponents[zero.vanishing], margins[zero.vanishing], centre.periodic))
        return row and replace(row, unstable=int(((centre.growth > centre.noise) & ~zero.vanishing).sum()))

    return TestFunction(
        values, confirm_critical, hides=lambda a, b: not collides(spectrum(a), spectrum(b)), hints=hints, leap=leap
    )
