"""The curves of local bifurcations that meet at a point of codimension two.

Each critical mode there has its own curve. And the solutions that one mode gives birth to have a curve, on which the
other mode is critical (Kuznetsov, Elements of applied bifurcation theory, chapters 8 and 9).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from autowrap._arrays import TAU, Array
from autowrap.analysis._spectrum import FLIP
from autowrap.auto._slots import TORUS_ANGLE
from autowrap.continuation._request import Setting
from autowrap.continuation._sample import Sample
from autowrap.continuation._tolerances import NULL_STEP, VANISHING
from autowrap.continuation.switching._curve_systems import CriticalMode, blocks_at, extended
from autowrap.continuation.switching._families import isotropy_at
from autowrap.continuation.switching._own_branch import on_own_branch, with_symmetry
from autowrap.continuation.switching._predictors import Expansion, born_from
from autowrap.continuation.switching._stepping_off import AMPLITUDES, either_way, ending_at, first_seed, step_from
from autowrap.continuation.systems._criticality import mode_of
from autowrap.results._kinds import Kind

# The modes that are critical at each kind of point. LP stands for BP too, and HB for TR.
_MODES: dict[Kind, tuple[Kind, ...]] = {}
_MODES |= dict.fromkeys((Kind.BT, Kind.R1, Kind.CP, Kind.NCH), (Kind.LP,)) | {Kind.R2: (Kind.PD,)}
_MODES |= dict.fromkeys((Kind.GH, Kind.SH), (Kind.HB,)) | dict.fromkeys((Kind.HH, Kind.TTR), (Kind.HB, Kind.HB))
_MODES |= dict.fromkeys((Kind.ZH, Kind.LTR, Kind.BTR), (Kind.LP, Kind.HB)) | {Kind.PTR: (Kind.PD, Kind.HB)}
_MODES |= dict.fromkeys((Kind.LPD, Kind.BPD), (Kind.LP, Kind.PD))
_JORDAN_BLOCKS = Kind.BT, Kind.R1, Kind.R2
_FERTILE = Kind.BP, Kind.HB, Kind.PD  # the modes that give birth to equilibria or orbits


@dataclass(frozen=True)
class Offshoot:
    """A curve that `ends` at a point, or passes it, with this `period` there and this `frequency` of a critical pair.

    `seed` gives None if the curve does not exist, or lies outside the ranges. Its orbits may be `doubled` ones.
    """

    kind: Kind
    ends: bool
    seed: Callable[[], Sample | None]
    period: float | None = None
    frequency: float | None = None
    doubled: bool = False


def _pair_kind(periodic: bool) -> Kind:
    return Kind.TR if periodic else Kind.HB


def _mode(point: Sample, kind: Kind, exponent: complex, block: int | None = None) -> CriticalMode:
    """By default in the block whose exponent is nearest."""
    isotropy = isotropy_at(point)
    block = next(iter(blocks_at(point, exponent, 1))) if block is None else block
    copies = len(isotropy.blocks.all[block].copies) if block and isotropy.blocks else 1
    return CriticalMode(kind, exponent, block, copies * len(isotropy.twisted_blocks(block)))


def _two_zero_modes(point: Sample) -> list[CriticalMode]:
    """Of two in one block, one is taken for a fold and one for a branch point."""
    first = _mode(point, Kind.BP, 0)
    others = blocks_at(point, 0, first.multiplicity + 1).keys() - isotropy_at(point).twisted_blocks(first.block)
    low, high = sorted([first.block, min(others, default=first.block)])
    modes = _mode(point, Kind.BP if low else Kind.LP, 0, low), _mode(point, Kind.BP, 0, high)
    return [replace(x, shared=not others) for x in modes]


def _modes(point: Sample, kinds: tuple[Kind, ...]) -> list[CriticalMode]:
    spectrum, found = point.spectrum, []
    for kind in kinds:
        if kind is Kind.HB:
            pair = spectrum.critical_pair
            mode = _mode(point, _pair_kind(spectrum.periodic), 1j * pair.imag)
            spectrum = spectrum.without([pair, pair.conjugate()] * mode.multiplicity)
        else:
            mode = _mode(point, kind, FLIP if kind is Kind.PD else 0)
            spectrum = spectrum.without([mode.exponent] * mode.multiplicity)
        persists = kind is Kind.LP and (mode.block or point.linear.breaking() <= VANISHING)
        found.append(replace(mode, kind=Kind.BP) if persists else mode)
    return found


def _born(point: Sample, parent: CriticalMode, at_fold: bool) -> Expansion:
    mode, basis = mode_of(point, parent.exponent, parent.block)
    return born_from(point, parent.mode(mode.linear), basis, at_fold)


def _passing(setting: Setting, point: Sample, mode: CriticalMode, fold: CriticalMode | None = None) -> Offshoot:
    """Where a `fold` touches a curve of branch points, both run along its null vector."""

    def seed() -> Sample | None:
        direction = None if fold is None else _born(point, fold, at_fold=True).first
        return first_seed(point, either_way(setting, extended(setting, point, mode), direction))

    frequency = mode.exponent.imag if mode.kind in (Kind.HB, Kind.TR) else None
    return Offshoot(mode.kind, False, seed, point.solution.period or None, frequency)


def _unfolded_pair(setting: Setting, point: Sample, kind: Kind, mode: CriticalMode) -> Offshoot:
    """The double value of a Jordan block parts into a pair on the boundary."""
    pair = replace(mode, kind=_pair_kind(point.system.periodic))

    def candidates() -> Iterator[Sample | None]:
        if not point.system.periodic:
            yield from either_way(setting, extended(setting, point, pair))
            return
        for size in AMPLITUDES:
            guess = extended(setting, point, replace(pair, exponent=1j * abs(mode.exponent.imag - 2 * size)))
            yield step_from(setting, guess, (point.solution * 0).with_par(TORUS_ANGLE, 1), NULL_STEP)

    def seed() -> Sample | None:
        found, origin = first_seed(point, candidates()), point.solution.with_par(TORUS_ANGLE, mode.exponent.imag)
        return ending_at(found, origin, kind) if point.system.periodic else found

    return Offshoot(pair.kind, True, seed, point.solution.period or None)


@dataclass(frozen=True, eq=False)
class _Brood:
    """What a mode gives birth to at a point of this `kind`. It is `at_fold` if another mode has the exponent 0."""

    setting: Setting
    point: Sample
    kind: Kind
    parent: CriticalMode
    at_fold: bool

    @property
    def period(self) -> float:
        """0 for equilibria."""
        if self.parent.kind is Kind.HB:
            return TAU / self.parent.exponent.imag
        return self.point.solution.period * (2 if self.parent.kind is Kind.PD else 1)

    def _offshoot(
        self, kind: Kind, critical: Callable[[Sample], CriticalMode | None], frequency: float | None
    ) -> Offshoot:
        """`critical` gives None if a guess shows that there is no such curve."""

        def candidates(expansion: Expansion) -> Iterator[Sample | None]:
            for amplitude in AMPLITUDES:
                guess = with_symmetry(self.setting, on_own_branch(self.setting.request, expansion.at(amplitude)))
                if (mode := critical(guess)) is not None:
                    yield step_from(self.setting, extended(self.setting, guess, mode), expansion.first, amplitude / 8)
                elif amplitude == min(AMPLITUDES):
                    return

        def seed() -> Sample | None:
            expansion = _born(self.point, self.parent, self.at_fold)
            origin = expansion.base.with_par(TORUS_ANGLE, (frequency or 0.0) * (kind is Kind.TR))
            return ending_at(first_seed(self.point, candidates(expansion)), origin, self.kind)

        return Offshoot(kind, True, seed, self.period or None, frequency, self.parent.kind is Kind.PD)

    def folds(self) -> Offshoot:
        """Where the parent's leading coefficient vanishes."""
        return self._offshoot(Kind.LP, lambda guess: _mode(guess, Kind.LP, 0, block=0), None)

    def inheriting(self, other: CriticalMode) -> Offshoot:
        """On which the other mode is still critical."""
        if other.kind in (Kind.BP, Kind.PD):
            return self._offshoot(other.kind, lambda guess: _mode(guess, other.kind, other.exponent), None)
        kind, frequency = _pair_kind(self.period > 0), other.exponent.imag
        if self.period:  # the angle that the pair turns by in the new period, within [0, pi]
            frequency = abs(np.angle(np.exp(other.exponent * self.period / (self.point.solution.period or 1.0))))
        return self._offshoot(kind, lambda x: _mode(x, kind, 1j * abs(_nearest(x, 1j * frequency)[0].imag)), frequency)

    def coupled_pair(self) -> Offshoot:
        """The amplitude a and another real mode have two exponents, whose sum is O(a^2) and whose product is k a^2.

        For k > 0 they are a pair near the imaginary axis. For k < 0 they are real, and there is no bifurcation.
        """
        kind = _pair_kind(self.period > 0)

        def critical(guess: Sample) -> CriticalMode | None:
            least = _nearest(guess, 0)[0]
            return _mode(guess, kind, 1j * abs(least.imag)) if abs(least.imag) > abs(least.real) else None

        return self._offshoot(kind, critical, None)


def _nearest(sample: Sample, exponent: complex) -> Array:
    return sample.spectrum.exponents[np.argsort(abs(sample.spectrum.offsets(exponent)))]


def _secondaries(brood: _Brood, others: list[CriticalMode]) -> Iterator[Offshoot]:
    if brood.kind in (Kind.GH, Kind.DP):
        yield brood.folds()
    if brood.kind in _JORDAN_BLOCKS:
        yield brood.coupled_pair()
    for other in others:
        if other.kind is not Kind.LP:
            yield brood.inheriting(other)
        if not other.exponent and not other.block:  # one that breaks a symmetry cannot feel the amplitude
            yield brood.coupled_pair()


def local_offshoots(setting: Setting, point: Sample, kind: Kind, doubling: bool) -> tuple[list[Offshoot], bool]:
    """And whether they are all: at a multiple mode there may be more. A DP is a pitchfork, or else a `doubling`."""
    if kind is Kind.LBP:
        modes = _two_zero_modes(point)
    else:
        modes = _modes(point, (Kind.PD if doubling else Kind.BP,) if kind is Kind.DP else _MODES.get(kind, ()))
    fold = modes[0] if kind is Kind.LBP and modes[0].kind is Kind.LP else None
    found = [_passing(setting, point, mode, fold) for mode in modes]
    if kind in _JORDAN_BLOCKS:
        found.append(_unfolded_pair(setting, point, kind, modes[0]))
    parents = [x for x in modes if x.kind in _FERTILE] if kind not in (Kind.NCH, Kind.SH) else []
    for parent in (x for x in parents if x.multiplicity == 1):
        others = [x for x in modes if x is not parent]
        found += _secondaries(_Brood(setting, point, kind, parent, any(not x.exponent for x in others)), others)
    return found, all(x.multiplicity == 1 for x in parents)
