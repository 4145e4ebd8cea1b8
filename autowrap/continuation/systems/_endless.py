"""Branches without an end: a state that grows without bound, a period that falls to zero, a family at one value.

Each function gets the rows of a half-branch, and returns its end with how many rows to keep.
"""

from collections.abc import Callable, Sequence

import numpy as np

from autowrap.continuation._sample import Row, Sample
from autowrap.continuation._tolerances import LOCATED, NEAR_LIMIT, ON_BOUNDARY
from autowrap.continuation.systems._extrapolation import end_at, extrapolated, has_level_ahead, remainder
from autowrap.results._kinds import PLAIN, End, Reason

_FAMILY = 100  # rows: enough to go once round a circle of phases, or for an amplitude to grow a thousandfold
_FEW = 10  # rows of a family, where AUTO gets no further
_FAR = 1e6  # equilibria are followed until they have grown so much with the parameters at rest
_FAR_WHEN_STUCK = 1.5  # or so much, where the equations overflow or lose their digits first
_SPACING = 2  # between the three sizes that a limit of orbits is extrapolated from
_GROWN = 100  # times their first scale: smaller orbits have not yet shown how they behave far out
_STEEPEST = 8  # the power of their size as which orbits may approach a limit; a canard does so exponentially


def family(rows: Sequence[Row], stuck: bool) -> tuple[End, int] | None:
    """F_u is singular all along, and the parameters stay."""
    last = rows[-1].sample
    if len(rows) < (_FEW if stuck else _FAMILY):
        return None
    for sample in (row.sample for row in rows[1:]):
        singular = (abs(sample.spectrum.offsets(0)) <= sample.spectrum.noise).any()
        if not singular or abs(sample.position - last.position).max() > LOCATED:
            return None
    return end_at(Reason.FAMILY, last, last.position), len(rows)


def unbounded_equilibria(rows: Sequence[Row], stuck: bool) -> tuple[End, int] | None:
    """Steps are cheap, so they go far beyond the last row that is kept: a term that saturates may hide another."""
    first, last, count = rows[0].sample, rows[-1].sample, len(rows)
    while count > 2 and abs(rows[count - 2].sample.position - last.position).max() < NEAR_LIMIT:
        count -= 1
    if count in (2, len(rows)) or any(row.kind not in PLAIN for row in rows[count - 1 :]):
        return None
    at_rest = max(_displacement(first, rows[count - 1].sample), 1.0)
    if _displacement(first, last) < at_rest * (_FAR_WHEN_STUCK if stuck else _FAR):
        return None
    on_boundary = abs(last.position - 1 / 2).max() > 1 / 2 - ON_BOUNDARY  # there the steps have ended early
    return end_at(Reason.UNBOUNDED, last, last.position), len(rows) if on_boundary else count


def unbounded_orbits(rows: Sequence[Row]) -> tuple[End, int] | None:
    """In their size, or else in their frequency."""
    first, last = rows[0].sample, rows[-1].sample
    if len(rows) < 3 or abs(last.position - rows[-2].sample.position).max() > 10 * NEAR_LIMIT:
        return None
    sizes: dict[Reason, Callable[[Sample], float]] = {
        Reason.UNBOUNDED: lambda x: _displacement(first, x),
        Reason.PERIOD_FALLS: lambda x: first.solution.period / x.solution.period,
    }
    for reason, size in sizes.items():
        if size(last) > _GROWN and (picks := _three_sizes(rows, size)) is not None:
            grown, positions = np.array([size(x) for x in picks]), np.array([x.position for x in picks])
            fits = [remainder(grown, column) for column in positions.T]
            near = all(abs(rest) < NEAR_LIMIT for rest, _ in fits) and any(power < _STEEPEST for _, power in fits)
            if near and not has_level_ahead(last, limits := extrapolated(last, fits)):
                return end_at(reason, last, limits), len(rows)
    return None


def _displacement(first: Sample, sample: Sample) -> float:
    """From the first solution, in its scales. Angles do not count."""
    moves = abs(sample.orbit.corners - first.orbit.mean).max(axis=0) / first.own_frame.scales.state
    return float(moves[~first.system.field.angles].max(initial=0.0))


def _three_sizes(rows: Sequence[Row], size: Callable[[Sample], float]) -> list[Sample] | None:
    """The last solution and two smaller ones, with no bifurcation among them."""
    picks = [rows[-1].sample]
    for row in reversed(rows[1:]):
        if row.kind not in PLAIN:
            break
        if size(row.sample) < size(picks[0]) / _SPACING:
            picks.insert(0, row.sample)
        if len(picks) == 3:
            return picks
    return None
