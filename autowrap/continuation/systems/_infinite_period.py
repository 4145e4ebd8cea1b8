"""The end at which the period grows without bound, and the parameter value that it tends to."""

from collections.abc import Sequence

import numpy as np

from autowrap._arrays import Array
from autowrap.analysis._equilibria import EquilibriumLinearisation, equilibrium_near
from autowrap.analysis._small_eigenvalues import with_least_eigenvalues
from autowrap.continuation._sample import Row, Sample
from autowrap.continuation._tolerances import NEAR_LIMIT, NEAR_LIMIT_WHEN_STUCK
from autowrap.continuation.systems._extrapolation import end_at, extrapolated, has_level_ahead, remainder
from autowrap.results._kinds import PLAIN, End, Reason
from autowrap.results._orbit import Orbit

_MEMORY = 400  # rows over which a growing period is judged
_SPACING = 1.2  # between the three periods that the limit is extrapolated from
_JITTER = 1e-5  # where the steps have become tiny, the period rises only up to this share
_SLOWER = 0.7  # the least speed on the orbit must fall by this factor between the first and the last of the three
_SETTLED = 0.02  # of the scales: an orbit whose extent changes by more is still growing, as a canard does
_CANARD = 0.3  # of the scales: so much growth at one value of the parameter is no mere approach to a saddle
_LINEAR = 0.25  # of each eigenvalue of the equilibrium: how far it may differ at the slowest state of the orbit
_BOTTLENECK = 10  # over the period: and so much more, which is what the least one is near a saddle-node
_NEAR_SADDLE_NODE = 2e-4  # of the range: how near the limit must be where the approach is as 1/T^2, so slow
_FAR_SADDLE_NODE = 1e-2  # of the range: the same where AUTO fails first, and the fold itself is found
_PLACES = 200  # evenly in time, at which a bottleneck is looked for
_SADDLE_NODE_POWER = (1.7, 2.3)  # the fitted q, which tends to 2 once the period has grown fivefold
_LAST_MOVE, _BOTH_MOVES = 10, 50  # times that nearness: the parameter also slows down before a fold, but from afar


def _three_periods(periods: Array) -> list[int] | None:
    """Within the last rise of the period: the last row, and two before it at about equal ratios."""
    first = int(np.flatnonzero(np.r_[True, np.diff(periods) < -_JITTER * periods[1:]])[-1])
    picks = [len(periods) - 1]
    for _ in range(2):
        ratios = periods[picks[0]] / periods[first : picks[0]]
        if ratios.max(initial=0.0) < _SPACING:
            return None
        picks.insert(0, first + int(np.where(ratios > _SPACING**0.75, ratios, np.inf).argmin()))
    return picks


def infinite_period(rows: Sequence[Row], stuck: bool) -> tuple[End, int] | None:
    """Once the rows are near enough to such an end, with how many of them to keep."""
    recent = [row.sample for row in rows[-_MEMORY:]]
    periods = np.array([x.solution.period for x in recent])
    if periods[-1] < periods.min() * (_SPACING**2 if stuck else 2) or (picks := _three_periods(periods)) is None:
        return None
    first, _, last = samples = [recent[k] for k in picks]
    positions = np.array([x.position for x in samples])
    fits = [remainder(periods[picks], column) for column in positions.T]
    if stuck and (fold := _fold_ahead(samples)) is not None:
        return end_at(Reason.PERIOD, last, fold), len(rows)
    if stuck:  # three rows of a branch that wiggles can seem to diverge, however near each other they are
        fits = [(0.0, np.nan) if np.ptp(x) < _LAST_MOVE * NEAR_LIMIT else fit for fit, x in zip(fits, positions.T)]
    since = np.array([x.position for x in recent[picks[1] :]])
    for (rest, exponent), column, late in zip(fits, positions.T, since.T):
        algebraic = _SADDLE_NODE_POWER[0] < exponent < _SADDLE_NODE_POWER[1] and periods[-1] > 5 * periods.min()
        near = NEAR_LIMIT_WHEN_STUCK if stuck else _NEAR_SADDLE_NODE if algebraic else NEAR_LIMIT
        # An exponential approach is followed well past the tail's beginning, since it may yet turn.
        last_move = near if near == NEAR_LIMIT else _LAST_MOVE * near
        if abs(rest) > near or np.ptp(late) > last_move or np.ptp(column) > _BOTH_MOVES * near:
            return None
    if not stuck and np.ptp(positions, axis=0).max() < NEAR_LIMIT and _growth(first, last) > _SETTLED:
        return None  # the parameter stays for another reason
    if not stuck and _nears_fold(samples[1], last):
        return None
    limits = extrapolated(last, fits)
    comes_to_rest = last.system.reduction.rotates or _creeps_to_equilibrium(first, last)
    if not comes_to_rest or (not stuck and has_level_ahead(last, limits)):
        return None
    return end_at(Reason.PERIOD, last, limits), len(rows) if last.system.curve else _before_tail(rows, limits[0])


def _fold_ahead(samples: Sequence[Sample]) -> Array | None:
    """The position of a saddle-node where the orbits are slowest, if the period grows as 1/sqrt of the way to it.

    A cycle through saddle-nodes and saddles comes exponentially near those, so AUTO fails while the limit is still far.
    """
    first, last = samples[0], samples[-1]
    field, request, scales = last.system.field, last.system.request, last.frame.scales
    if last.system.curve or last.system.reduction.rotates:
        return None
    orbit, times = last.orbit, np.linspace(0, 1, _PLACES, endpoint=False)
    speeds = np.linalg.norm(field.rhs(states := orbit.at(times), last.values) / scales.state, axis=1)
    for state in states[(speeds < np.roll(speeds, 1)) & (speeds <= np.roll(speeds, -1))][: _PLACES // 8]:
        near = EquilibriumLinearisation(field, Orbit.steady(state), last.values, 0.0, scales, request.ranges)
        if (fold := with_least_eigenvalues(near, 0)) is not None and abs(
            (fold.state - state) / scales.state
        ).max() < _SETTLED:
            position = (fold.p[request.free] - request.lows) / request.widths
            before, now = (float((position - x.position)[0]) for x in (first, last))
            power = (
                np.log(abs(before / now)) / np.log(last.solution.period / first.solution.period)
                if before * now > 0
                else 0
            )
            if abs(now) < _FAR_SADDLE_NODE and abs(power - 2) < 1 / 2:
                return position
    return None


def _nears_fold(earlier: Sample, last: Sample) -> bool:
    """The parameter also comes to rest where a multiplier is near +1, or on its way there."""
    before, now = (abs(x.spectrum.offsets(0)).min(initial=np.inf) for x in (earlier, last))
    return bool(now < max(before / 2, 1) and not last.spectrum.neutral.any())


def _creeps_to_equilibrium(first: Sample, last: Sample) -> bool:
    """Whether the orbit slows down, so near an equilibrium that it has the same eigenvalues there.

    A canard also gains period at a fixed parameter, and so does an orbit through a bottleneck that never closes.
    """
    field, request, scales = last.system.field, last.system.request, last.frame.scales
    before, after = (np.linalg.norm(field.rhs(x.orbit.values, x.values) / scales.state, axis=1) for x in (first, last))
    if after.min() > _SLOWER * before.min():
        return False
    slowest, leeway = last.orbit.values[after.argmin()], dict(zip(request.free, NEAR_LIMIT_WHEN_STUCK * request.widths))
    if (rest := equilibrium_near(field, slowest, last.values, leeway, scales)) is None:
        return False
    here, there = np.linalg.eigvals(field.jacobian(np.array([slowest, rest]), last.values))
    alike = abs(here[:, None] - there) < _LINEAR * abs(there) + _BOTTLENECK / last.solution.period
    return bool(alike.any(axis=0).all() and alike.any(axis=1).all())


def _growth(a: Sample, b: Sample) -> float:
    """The change of an orbit's extent, in the scales. That of an angle depends on where the orbit begins."""
    change = np.ptp(a.orbit.values, axis=0) - np.ptp(b.orbit.values, axis=0)
    return float(abs(change / b.frame.scales.state)[~a.system.field.angles].max(initial=0.0))


def _before_tail(rows: Sequence[Row], limit: float) -> int:
    """Up to the first regular row that the parameter cannot tell from the limit, or after a canard its size.

    Bifurcations can pile up at a homoclinic orbit, and how many are met would depend on the steps.
    """
    gaps = np.array([abs(row.sample.position[0] - limit) for row in rows])
    first, last = int(np.flatnonzero(np.r_[True, gaps > NEAR_LIMIT])[-1]), rows[-1].sample
    if first <= 1:
        return len(rows)  # a family at one value
    if first < len(rows) and _growth(rows[first].sample, last) > _CANARD:
        first = next(k for k in range(len(rows), first, -1) if _growth(rows[k - 1].sample, last) > _SETTLED)
    if first < len(rows) and rows[first].kind not in PLAIN:
        first -= 1
    return max(first, 1) + 1
