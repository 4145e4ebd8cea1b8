"""The curves of local bifurcations that meet at a point of codimension two.

Each critical mode there has its own curve. And the solutions that one mode gives birth to have a curve, on which the
other mode is critical (Kuznetsov, Elements of applied bifurcation theory, chapters 8 and 9). Each is seeded with a
regular solution a little way off, from which the point is then located like any other.
"""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from autowrap._errors import InputError
from autowrap.auto._slots import TORUS_ANGLE
from autowrap.auto._solutions import Solution
from autowrap.continuation._request import Setting
from autowrap.continuation._sample import Sample
from autowrap.continuation._tolerances import NULL_STEP, VANISHING
from autowrap.continuation.engine._boundary import is_outside
from autowrap.continuation.engine._stepper import Stepper
from autowrap.continuation.switching._curve_systems import Critical, blocks_at, on_curve
from autowrap.continuation.switching._families import isotropy_at
from autowrap.continuation.switching._own_branch import on_own_branch, with_symmetry
from autowrap.continuation.switching._predictors import Expansion, born_from
from autowrap.continuation.systems._criticality import mode_of
from autowrap.results._kinds import Kind

AMPLITUDES = 0.04, 0.12, 0.012, 0.3  # scales, or radians of a multiplier: how far off a seed is tried
_BESIDE = 0.1  # position: a seed that converges farther from the point belongs to another curve
_FLIP = 1j * np.pi

# What is critical at each kind: r for a real 0 or +1, f for -1, c for a complex pair. Capitals are Jordan blocks.
_MODES = {Kind.BT: "R", Kind.R1: "R", Kind.R2: "F", Kind.GH: "c", Kind.ZH: "rc", Kind.HH: "cc", Kind.TTR: "cc"}
_MODES |= {Kind.LBP: "rr", Kind.LPD: "rf", Kind.BPD: "rf", Kind.LTR: "rc", Kind.BTR: "rc", Kind.PTR: "fc"}
_MODES |= {Kind.CP: "r", Kind.NCH: "r", Kind.SH: "c"}


class NoSeedError(Exception):
    """A curve must exist, but AUTO converges to none."""


@dataclass(frozen=True)
class Offshoot:
    """A curve that `ends` at a point, or passes it, with this `period` there and this `frequency` of a critical pair.

    `seed` gives None if the curve does not exist, or lies outside the ranges.
    """

    kind: Kind
    ends: bool
    seed: Callable[[], Sample | None]
    period: float | None = None
    frequency: float | None = None
    doubles: bool = False


def first_seed(origin: Sample, candidates: Iterator[Sample | None]) -> Sample | None:
    """The first that has converged near the point, and within the ranges."""
    outside = tried = False
    for found in candidates:
        tried = True
        if found is not None and found.system.holds(found) and abs(found.position - origin.position).max() < _BESIDE:
            if not is_outside(found):
                return found
            outside = True
    if tried and not outside:
        raise NoSeedError
    return None


def step_from(setting: Setting, guess: Sample, direction: Solution | None, size: float) -> Sample | None:
    """Without a direction AUTO finds the curve's own. A direction need not have the null vectors."""
    heading = None
    if direction is not None:
        values, par = guess.solution.orbit.values, guess.solution.par
        change = np.pad(
            direction.orbit.on(guess.orbit), [(0, 0), (0, values.shape[1] - direction.orbit.values.shape[1])]
        )
        heading = (
            guess.solution,
            Solution(
                guess.orbit.with_values(values + change),
                par + np.pad(direction.par, (0, len(par) - len(direction.par))),
            ),
        )
    with contextlib.suppress(InputError):  # it has left the solutions of the model
        for found in Stepper(setting, guess.system).stride(guess, heading, size, 1):
            return Sample(found.system, found.solution)
    return None


def either_way(setting: Setting, guess: Sample, direction: Solution | None = None) -> Iterator[Sample | None]:
    for size, sign in itertools.product(AMPLITUDES, (1, -1)):
        yield step_from(setting, guess, direction and direction * sign, size / 2 * (sign if direction is None else 1))


def _critical(point: Sample, kind: Kind | None, exponent: complex, block: int | None = None) -> Critical:
    """Without a kind it is LP or BP."""
    isotropy = isotropy_at(point)
    block = next(iter(blocks_at(point, exponent, 1))) if block is None else block
    copies = len(isotropy.blocks.all[block].copies) if block and isotropy.blocks else 1
    kind = kind or (Kind.BP if block or point.linear.breaking() <= VANISHING else Kind.LP)
    return Critical(kind, exponent, block, copies * len(isotropy.twisted_blocks(block)))


def _criticals(point: Sample, letters: str) -> list[Critical]:
    spectrum, found = point.spectrum, []
    if letters == "rr":  # of two in one block, one is taken for a fold and one for a branch point
        first = _critical(point, None, 0)
        others = blocks_at(point, 0, first.multiplicity + 1).keys() - isotropy_at(point).twisted_blocks(first.block)
        blocks = sorted([first.block, min(others, default=first.block)])
        found = [_critical(point, Kind.BP if block or k else Kind.LP, 0, block) for k, block in enumerate(blocks)]
        return [replace(x, shared=not others) for x in found]
    for letter in letters.lower():
        pair = Kind.TR if spectrum.periodic else Kind.HB
        exponent = spectrum.critical_pair if letter == "c" else _FLIP if letter == "f" else 0
        found.append(own := _critical(point, {"c": pair, "f": Kind.PD}.get(letter), 1j * exponent.imag or 0))
        spectrum = spectrum.without([exponent, *[exponent.conjugate()] * (letter == "c")] * own.multiplicity)
    return found


def _born(point: Sample, critical: Critical, at_fold: bool) -> Expansion:
    mode, basis = mode_of(point, critical.exponent, critical.block)
    return born_from(point, critical.mode(mode.linear), basis, at_fold)


def _passing(setting: Setting, point: Sample, mode: Critical, fold: Critical | None) -> Offshoot:
    """Where a `fold` touches a curve of branch points, both run along its null vector."""

    def seed() -> Sample | None:
        direction = None if fold is None else _born(point, fold, at_fold=True).first
        return first_seed(point, either_way(setting, on_curve(setting, point, mode), direction))

    frequency = mode.exponent.imag if mode.kind in (Kind.HB, Kind.TR) else None
    return Offshoot(mode.kind, False, seed, point.solution.period or None, frequency)


def _unfolded_pair(setting: Setting, point: Sample, mode: Critical) -> Offshoot:
    """The double value of a Jordan block parts into a pair on the boundary."""

    def candidates() -> Iterator[Sample | None]:
        if not point.system.periodic:
            yield from either_way(setting, on_curve(setting, point, replace(mode, kind=Kind.HB)))
            return
        for size in AMPLITUDES:
            guess = on_curve(
                setting, point, replace(mode, kind=Kind.TR, exponent=1j * abs(mode.exponent.imag - 2 * size))
            )
            yield step_from(setting, guess, (point.solution * 0).with_par(TORUS_ANGLE, 1), NULL_STEP)

    kind = Kind.TR if point.system.periodic else Kind.HB
    return Offshoot(kind, True, lambda: first_seed(point, candidates()), point.solution.period or None)


def _secondary(
    setting: Setting, point: Sample, parent: Critical, other: Critical | None, kind: Kind | None
) -> Offshoot:
    """On the solutions that the `parent` gives birth to. Without a kind, on which two exponents near 0 form a pair."""
    base = point.solution.period
    period = 2 * np.pi / parent.exponent.imag if parent.kind is Kind.HB else base * (1 + (parent.kind is Kind.PD))
    pair = Kind.TR if period else Kind.HB
    kind = pair if kind in (Kind.HB, Kind.TR) else kind
    turned = (other.exponent.imag if other else 0.0) * (period / (base or 1.0) if period else 1.0)
    angle = abs(np.angle(np.exp(1j * turned))) if period else turned

    @functools.cache
    def expansion() -> Expansion:
        at_fold = other is not None and other is not parent and not other.exponent
        return _born(point, parent, at_fold)

    def candidates() -> Iterator[Sample | None]:
        for amplitude in AMPLITUDES:
            guess = with_symmetry(setting, on_own_branch(setting.request, expansion().at(amplitude)))
            exponents = guess.spectrum.exponents[np.argsort(abs(guess.spectrum.offsets(1j * angle)))]
            if kind is None and not (len(exponents) > 1 and abs(exponents[0].imag) > abs(exponents[0].real)):
                if amplitude == min(AMPLITUDES):
                    return  # they are real: a neutral saddle, which is no bifurcation
                continue
            exponent = 1j * abs(exponents[0].imag) if kind in (None, pair) else _FLIP * (kind is Kind.PD) or 0
            mode = _critical(guess, kind or pair, exponent, 0 if kind is Kind.LP else None)
            yield step_from(setting, on_curve(setting, guess, mode), expansion().first, NULL_STEP)

    frequency = angle if kind is pair else None
    return Offshoot(
        kind or pair, True, lambda: first_seed(point, candidates()), period or None, frequency, parent.kind is Kind.PD
    )


def _has_secondaries(mode: Critical) -> bool:
    return mode.kind in (Kind.BP, Kind.HB, Kind.PD)


def local_offshoots(setting: Setting, point: Sample, kind: Kind, flips: bool) -> tuple[list[Offshoot], bool]:
    """And whether they are all: at a multiple mode there may be more. `flips` says that a DP is one of period doubling."""
    letters = "rf"[flips] if kind is Kind.DP else _MODES.get(kind, "")
    modes, found = _criticals(point, letters), []
    if kind is Kind.DP and not flips:
        modes = [replace(modes[0], kind=Kind.BP)]
    folds = [x for x in modes if x.kind is Kind.LP]
    for mode in modes:
        found.append(_passing(setting, point, mode, folds[0] if folds and letters == "rr" else None))
    if letters.isupper():
        found.append(_unfolded_pair(setting, point, modes[0]))
    parents = [x for x in modes if _has_secondaries(x)] if kind not in (Kind.NCH, Kind.SH) else []
    for parent in (x for x in parents if x.multiplicity == 1):
        if kind in (Kind.GH, Kind.DP):
            found.append(_secondary(setting, point, parent, None, Kind.LP))
        elif letters.isupper():
            found.append(_secondary(setting, point, parent, parent, None))
        for other in (x for x in modes if x is not parent):
            found += [_secondary(setting, point, parent, other, other.kind)] * (other.kind is not Kind.LP)
            # Only a mode that the symmetry preserves can couple with the amplitude of the other.
            found += [_secondary(setting, point, parent, other, None)] * (not other.exponent and not other.block)
    return found, all(x.multiplicity == 1 for x in parents)
