"""Recognising a period that grows without bound, and the parameter value that it tends to."""

from collections.abc import Sequence

import numpy as np

from autowrap._arrays import Array
from autowrap.continuation._stepper import Sample, Stepper
from autowrap.results._kinds import PLAIN

_SPACING = 1.2  # between the three periods that the limit is extrapolated from
# How near the limit must be, as a share of the range.
_NEAR_HOMOCLINIC = 1e-6
_NEAR_SADDLE_NODE = 2e-4  # the approach is algebraic, so much slower
_NEAR_AT_FAILURE = 2e-3


def _remainder(periods: Array, x: Array) -> tuple[float, float]:
    """Fit x = limit + c T^-q; returns limit - x[-1], and q. Exponential convergence shows as a large q."""
    early, late = np.diff(x)
    if max(abs(early), abs(late)) < _NEAR_HOMOCLINIC / 10:
        return 0.0, np.inf
    if early * late <= 0:
        return float(abs(late) + abs(early)), np.nan  # the branch wiggles towards a saddle-focus
    q = np.geomspace(0.5, 60, 200)
    powers = (periods / periods[-1])[:, None] ** -q
    ratios = (powers[2] - powers[1]) / (powers[1] - powers[0])
    if late / early > ratios[0]:
        return np.inf, 0.0
    exponent = float(np.interp(-np.log(late / early), -np.log(ratios), q))
    return float(late / ((periods[2] / periods[1]) ** exponent - 1)), exponent


def period_limit(stepper: Stepper, path: Sequence[Sample], at_failure: bool = False) -> float | None:
    """The limit of the first parameter, once the path is near enough to an orbit of infinite period."""
    if not stepper.form.periodic:
        return None
    periods = np.array([x.solution.period for x in path])
    if periods[-1] < periods.min() * (_SPACING**2 if at_failure else 2):
        return None
    # Where the steps have become tiny, the period rises only up to noise.
    rising = periods[int(np.flatnonzero(np.r_[True, np.diff(periods) < -1e-5 * periods[1:]])[-1]) :]
    picks = [len(rising) - 1]
    for _ in range(2):
        ratios = rising[picks[0]] / rising[: picks[0]]
        if ratios.max(initial=0.0) < _SPACING:
            return None
        picks.insert(0, int(np.where(ratios > _SPACING**0.75, ratios, np.inf).argmin()))
    solutions = [path[k - len(rising)].solution for k in picks]
    positions = np.array([stepper.position(x) for x in solutions])
    fits = [_remainder(rising[picks], column) for column in positions.T]
    for (remainder, exponent), column in zip(fits, positions.T):
        algebraic = 1.7 < exponent < 2.3 and periods[-1] > 5 * periods.min()
        near = _NEAR_AT_FAILURE if at_failure else _NEAR_SADDLE_NODE if algebraic else _NEAR_HOMOCLINIC
        # The parameter also slows down before a fold.
        if abs(remainder) > near or abs(column[2] - column[1]) > 10 * near or np.ptp(column) > 50 * near:
            return None
    # A canard also gains period at a fixed parameter, but it does not creep up to an equilibrium.
    slowest = [
        np.linalg.norm(stepper.request.field.rhs(stepper.plain(x).values, stepper.values(x)), axis=1).min()
        for x in (solutions[0], solutions[2])
    ]
    if slowest[1] > 0.7 * slowest[0]:
        return None
    remainder, exponent = fits[0]
    return float((positions[2, 0] + (0 if np.isnan(exponent) else remainder)) * stepper.request.widths[0])


def without_tail(stepper: Stepper, rows: list[Sample], limit: float) -> list[Sample]:
    """End at the first regular row that the parameter cannot tell from the limit.

    Bifurcations can pile up at a homoclinic orbit, and how many are met would depend on the steps.
    """
    if stepper.form.curve is not None:
        return rows
    gaps = [abs(stepper.position(row.solution)[0] - limit / stepper.request.widths[0]) for row in rows]
    first = int(np.flatnonzero(np.r_[True, np.array(gaps) > _NEAR_HOMOCLINIC])[-1])
    if first < len(rows) and rows[first].kind not in PLAIN:
        first -= 1
    return rows[: max(first, 1) + 1]
