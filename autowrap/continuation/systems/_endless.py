"""Branches without an end: a state that grows without bound, a period that falls to zero, a family at one value."""

from collections.abc import Callable, Sequence

import numpy as np

from autowrap.continuation._sample import Row, Sample
from autowrap.continuation._tolerances import LOCATED, NEAR_LIMIT, NEAR_LIMIT_WHEN_STUCK
from autowrap.continuation.systems._limits import end_at, extrapolated, has_level_ahead, remainder
from autowrap.results._kinds import PLAIN, End, Reason

_FAMILY = 100  # rows: enough to go once round a circle of phases, or for an amplitude to grow a thousandfold
_SPACING = 2  # between the three sizes that the limit is extrapolated from
_GROWN = 100  # times its first size: a branch that is smaller has not yet shown how it behaves far out
_STEEPEST = 8  # the power of the size as which an orbit may approach its limit; a canard does so exponentially


def endless(rows: Sequence[Row], stuck: bool) -> End | None:
    """Once the rows of a half-branch show that it has no end."""
    first, last = rows[0].sample, rows[-1].sample
    near = NEAR_LIMIT_WHEN_STUCK if stuck else NEAR_LIMIT
    if len(rows) < 3 or abs(last.position - rows[-3].sample.position).max() > 10 * near:
        return None
    if _is_family(rows[-(3 if stuck else _FAMILY) :]):
        return end_at(Reason.FAMILY, last, last.position) if stuck or len(rows) >= _FAMILY else None
    real, origin, scale = ~last.system.field.angles, first.orbit.mean, first.own_frame.scales.state

    def displacement(x: Sample) -> float:
        return float((abs(x.orbit.corners - origin) / scale)[:, real].max(initial=0.0))

    def frequency(x: Sample) -> float:
        return first.solution.period / x.solution.period if x.system.periodic else 0.0

    growing = _diverging(Reason.UNBOUNDED, displacement, rows, near)
    return growing or _diverging(Reason.PERIOD_FALLS, frequency, rows, near)


def _is_family(rows: Sequence[Row]) -> bool:
    """F_u is singular all along, and the parameters stay."""
    return all(
        abs(row.sample.position - rows[-1].sample.position).max() < LOCATED
        and (abs(row.sample.spectrum.offsets(0)) <= row.sample.spectrum.noise).any()
        for row in reversed(rows[1:])
    )


def _diverging(reason: Reason, size: Callable[[Sample], float], rows: Sequence[Row], near: float) -> End | None:
    last = rows[-1].sample
    picks, sizes = [last], [size(last)]
    if not sizes[0] > (_GROWN if last.system.periodic else 1):
        return None
    for row in reversed(rows[1:]):
        if row.kind not in PLAIN:
            return None
        if size(row.sample) < sizes[0] / _SPACING:
            picks, sizes = [row.sample, *picks], [size(row.sample), *sizes]
        if len(picks) == 3:
            break
    else:
        return None
    fits = [remainder(np.array(sizes), column) for column in np.array([x.position for x in picks]).T]
    if any(abs(rest) > near for rest, _ in fits):
        return None
    if last.system.periodic and not any(exponent < _STEEPEST for _, exponent in fits):
        return None
    if abs(picks[0].position - last.position).max() > near and not sizes[2] > _GROWN:
        return None  # it has only just come to rest, as it also does at a fold
    limits = extrapolated(last, fits)
    return None if near == NEAR_LIMIT and has_level_ahead(last, limits) else end_at(reason, last, limits)
