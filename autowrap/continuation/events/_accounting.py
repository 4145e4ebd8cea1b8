"""Accounting for the whole spectrum: every change of its signature is a collision, or needs a point."""

from collections.abc import Sequence

import numpy as np

from autowrap._arrays import Array
from autowrap.analysis._spectrum import Signature, Spectrum
from autowrap.continuation._sample import Row, Sample
from autowrap.continuation._tolerances import AT_END, FIRM
from autowrap.results._kinds import Kind

# What one critical value of each kind does to the number of unstable directions, and to the parities of
# those that are real above +1 and below -1.
_CROSSINGS = {Kind.LP: (1, 1, 0), Kind.BP: (1, 1, 0), Kind.PD: (1, 0, 1), Kind.HB: (2, 0, 0), Kind.TR: (2, 0, 0)}
_REAL, _FLIP, _PAIR = (_CROSSINGS[kind] for kind in (Kind.LP, Kind.PD, Kind.TR))
# On a curve, what crosses besides the values that define it; on a branch, what may cross together.
_FURTHER: dict[Kind, Sequence[tuple[int, int, int]]] = {}
_FURTHER |= dict.fromkeys((Kind.BT, Kind.R1, Kind.LBP, Kind.NCH), (_REAL,))
_FURTHER |= dict.fromkeys((Kind.HH, Kind.TTR, Kind.SH), (_PAIR,))
_FURTHER |= dict.fromkeys((Kind.ZH, Kind.LTR, Kind.BTR), (_REAL, _PAIR))
_FURTHER |= dict.fromkeys((Kind.LPD, Kind.BPD), (_REAL, _FLIP)) | {Kind.R2: (_FLIP,), Kind.PTR: (_FLIP, _PAIR)}


def collides(a: Spectrum, b: Spectrum) -> bool:
    """Whether nothing but a collision of unstable values, if even that, leads from one spectrum to the other."""
    if a.signature == b.signature or a.neutral.any() or b.neutral.any():
        return True
    if a.signature.invariants != b.signature.invariants:
        return False
    # The values that have changed their nature must be nearer to each other than to the boundary.
    changed = (np.array(a.on_axis(a.noise)) != b.on_axis(b.noise)).any(axis=0) & (a.growth > 0)
    x, y = (z.exponents[changed].real + 1j * abs(z.exponents[changed].imag) for z in (a, b))
    return bool((abs(x - y) < np.minimum(x.real, y.real)).all())


def explains(before: Signature, points: Sequence[Row], after: Signature) -> bool:
    """Whether these points, and collisions, lead from one signature to the other."""
    reachable = {before.invariants}
    for point in points:
        own = point.kind in _CROSSINGS
        crossings = [_CROSSINGS[point.kind]] if own else _FURTHER.get(point.kind, [(0, 0, 0)])
        # At a branch point, or among several values, one may also touch the boundary and turn back.
        simple = own and point.kind is not Kind.BP and point.multiplicity == 1
        changes = [np.multiply(k, x) for x in crossings for k in ((-1, 1) if simple else (-1, 0, 1))]
        for _ in range(point.multiplicity):
            reachable = {(n + a, (r + b) % 2, (f + c) % 2) for n, r, f in reachable for a, b, c in changes}
    return after.invariants in reachable


def _critical_count(end: Row) -> int:
    """Of the exponents at the end of a branch. On a constant orbit, one of a Hopf pair is the trivial one."""
    if end.sample.system.curve or end.kind not in (Kind.BP, Kind.PD, Kind.HB):
        return 0
    return end.multiplicity * 2 - 1 if end.kind is Kind.HB and end.sample.spectrum.periodic else end.multiplicity


def adjoins(sample: Sample, end: Row) -> bool:
    """Whether only the critical values of the bifurcation at an end of a branch tell it from a regular solution."""
    spectrum, signature, critical = end.sample.spectrum, sample.spectrum.signature, _critical_count(end)
    if not critical or end.unstable is None or sample.spectrum.neutral.any():
        return True
    flips = int(spectrum.on_axis(spectrum.noise)[1][: end.unstable].sum())
    return 0 <= sum(signature) - end.unstable <= critical and (signature.flip - flips) % 2 == 0


def hides_nothing(sample: Sample, end: Row, slopes: Array) -> bool:
    """Whether no crossing can lie between an end and a solution beside it: the other exponents have hardly moved.

    `slopes` are those of the real parts, by arclength.
    """
    spectrum = end.sample.spectrum
    sizes = abs(spectrum.growth)
    others = sizes > FIRM * spectrum.noise + AT_END * slopes
    others[np.argsort(sizes)[: _critical_count(end)]] = False
    moved = abs(sample.spectrum.growth - spectrum.growth) > sizes / FIRM + sample.spectrum.noise
    return adjoins(sample, end) and not (others & moved).any()
