"""Extrapolating the parameters to an end that the branch never reaches."""

import numpy as np

from autowrap._arrays import Array
from autowrap.continuation._sample import Sample
from autowrap.continuation._tolerances import NEAR_LIMIT
from autowrap.results._kinds import End, Reason


def remainder(sizes: Array, x: Array) -> tuple[float, float]:
    """Fit x = limit + c size^-q to three values; returns limit - x[-1], and q.

    Exponential convergence shows as a large q.
    """
    early, late = np.diff(x)
    if max(abs(early), abs(late)) < NEAR_LIMIT / 10:
        return 0.0, np.inf
    if early * late <= 0:
        return float(abs(late) + abs(early)), np.nan  # the branch wiggles, as towards a saddle-focus
    q = np.geomspace(0.1, 60, 300)
    powers = (sizes / sizes[-1])[:, None] ** -q
    ratios = (powers[2] - powers[1]) / (powers[1] - powers[0])
    if late / early > ratios[0]:
        return np.inf, 0.0
    exponent = float(np.interp(-np.log(late / early), -np.log(ratios), q))
    return float(late / ((sizes[2] / sizes[1]) ** exponent - 1)), exponent


def extrapolated(last: Sample, fits: list[tuple[float, float]]) -> Array:
    """The position of the limit, from a `remainder` for each free parameter."""
    return last.position + [0 if np.isnan(exponent) else rest for rest, exponent in fits]


def end_at(reason: Reason, last: Sample, limits: Array) -> End:
    request = last.system.request
    return End(reason, request.rounded(request.lows[0] + limits[0] * request.widths[0]))


def has_level_ahead(last: Sample, limits: Array) -> bool:
    """Whether the end of a range, or a value that was asked for, comes before the limit."""
    request = last.system.request
    for k, (index, (low, high)) in enumerate(request.ranges.items()):
        levels = (np.array([low, high, *request.at.get(index, [])]) - low) / (high - low)
        between = (levels - last.position[k]) * (limits[k] - levels) > 0
        if (between & (abs(levels - limits[k]) > NEAR_LIMIT)).any():
            return True
    return False
