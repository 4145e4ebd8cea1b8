"""Classification: which label the critical exponents and the rank of [F_u F_p] prove."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from autowrap._arrays import Array
from autowrap.analysis._spectrum import Spectrum, multipliers_of
from autowrap.continuation._sample import Row
from autowrap.continuation._tolerances import FIRM, VANISHING
from autowrap.continuation.events._functions import Probe, Zero, position_noise
from autowrap.results._kinds import Kind

# Bifurcations of different kinds at one place. Of three, the first pair that is present gives the name.
_TOGETHER = {
    (Kind.LP, Kind.HB): Kind.ZH,
    (Kind.BP, Kind.HB): Kind.ZH,
    (Kind.LP, Kind.TR): Kind.LTR,
    (Kind.BP, Kind.TR): Kind.BTR,
    (Kind.LP, Kind.PD): Kind.LPD,
    (Kind.BP, Kind.PD): Kind.BPD,
    (Kind.PD, Kind.TR): Kind.PTR,
}


class Critical(NamedTuple):
    """How many critical values are +1 (or 0), how many -1, and how many complex pairs there are."""

    real: int
    flip: int
    pairs: int

    @classmethod
    def of(cls, critical: Spectrum) -> "Critical":
        real, flip = (int(x.sum()) for x in critical.on_axis(critical.noise))
        return cls(real, flip, (len(critical.exponents) - real - flip + 1) // 2)


def loses_rank(zero: Zero) -> bool:
    """Whether det [F_u F_p; tangent] changes sign, as it does at a simple branch point and not at a fold.

    It has the sign of det F_u times that of dp/ds. Where the latter is plain to see, that is the safer way.
    """
    if zero.crossing.any() and _passes_straight(zero):
        return True

    def orientation(probe: Probe) -> float:
        return probe.sample.linear.orientation(probe.sample.system.as_tangent(zero.window.tangent(probe.s)))

    return orientation(zero.left) != orientation(zero.right)


def _passes_straight(zero: Zero) -> bool:
    window = zero.window
    speeds = [abs(window.probe(float(s)).velocity[0]) for s in window.s]
    least = max(max(speeds) / 2, FIRM * len(speeds) * position_noise(window.nodes))
    return bool(abs(zero.centre.velocity[0]) > least)


def _is_one_chain(zero: Zero, size: int) -> bool:
    """Whether det F_u changes sign at a multiple value with one eigenvector, as on a branch through a BT point."""
    before, after = (x.sample.spectrum for x in (zero.left, zero.right))
    odd = (before.signature.real + after.signature.real) % 2
    return bool(odd) and not has_two_eigenvectors(zero, float(before.periodic), size)


def on_branch(zero: Zero, critical: Spectrum) -> Row | None:
    """With a kernel of two dimensions or more, [F_u F_p] must lose rank. With one, the determinant decides.

    A single value that only touches the boundary at full rank, as at a hysteresis point, is no bifurcation.
    """
    count, crosses = Critical.of(critical), bool(zero.crossing.any())
    if count.real > 1 and _is_one_chain(zero, count.real):
        count = count._replace(real=1)
    kinds = []
    if count.real > 1 or (count.real and loses_rank(zero)):
        kinds.append(Kind.BP)
    elif sum(count) < 2 and not crosses:
        return None
    elif count.real:
        kinds.append(Kind.LP)
    kinds += [Kind.PD] * (count.flip > 0) + [Kind.TR if critical.periodic else Kind.HB] * (count.pairs > 0)
    combined = (name for pair, name in _TOGETHER.items() if set(pair) <= set(kinds))
    return zero.row(next(combined, kinds[0]), sum(count))


def across_leap(zero: Zero) -> list[Row]:
    """On a canard a multiplier can go from far above +1 to far below -1 within rounding.

    A smaller one changes its sign too, and their product stays. So one of them passes +1, they turn round the origin
    as a complex pair, and one passes -1. The three rows share an orbit, and get the multipliers of those moments.
    """
    before, after = (x.sample.spectrum for x in (zero.left, zero.right))
    change = np.subtract(after.signature, before.signature)
    pair = np.flatnonzero(before.on_axis(before.noise)[1] != after.on_axis(after.noise)[1])[:2]
    if sorted(change[:2]) != [-1, 1] or change[2] or len(pair) < 2 or before.neutral.any() or after.neutral.any():
        return []
    product, others = before.growth[pair].sum(), np.delete(before.exponents, pair)

    def row(kind: Kind, *own: complex) -> Row:
        exponents = np.sort(np.append(others, own))[::-1]
        unstable = int((exponents.real > 0).sum())
        return replace(zero.row(kind), unstable=unstable, multipliers=multipliers_of(np.append(0, exponents)))

    turn = 1j * np.pi
    fold, doubling = row(Kind.BP if loses_rank(zero) else Kind.LP, 0, product), row(Kind.PD, turn, product + turn)
    return [fold, row(Kind.RG, (product + turn) / 2, (product - turn) / 2), doubling][:: change[1]]


def has_two_eigenvectors(zero: Zero, value: float, size: int = 2) -> bool:
    """For a multiple real value. The adjugate of M - value vanishes just then, and not at a Jordan block.

    Its norm is the product of all singular values but the least. The other eigenvalues are divided out of that.
    Where symmetry splits M, only values of one of its blocks can form a Jordan block.
    """
    probes = zero.centre, *(zero.window.probe(float(s)) for s in zero.window.s[[0, -1]])
    blocks = list(zip(*(probe.sample.linear.by_block(value) for probe in probes)))

    def is_jordan(block: tuple[tuple[Array, Array], ...]) -> bool:
        offsets = np.sort([abs(own) for own, _ in block])
        count = size if len(blocks) == 1 else 1 + int((offsets[0] < VANISHING * offsets[1:].max(axis=0))[1:].sum())
        with np.errstate(divide="ignore"):
            here, *ends = (
                np.log(singular[:-1]).sum() - np.log(own[count:]).sum() for (_, singular), own in zip(block, offsets)
            )
        return count > 1 and not here < np.log(VANISHING / FIRM) + max(ends)

    return not any(map(is_jordan, blocks))


def halts(zero: Zero) -> bool:
    """Whether the free parameters come to rest together."""
    window = zero.window
    fastest = max(np.linalg.norm(window.probe(float(s)).velocity) for s in window.s)
    return bool(np.linalg.norm(zero.centre.velocity) < VANISHING**2 * fastest)
