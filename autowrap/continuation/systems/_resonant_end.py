"""The end of a curve of folds or period doublings at a homoclinic orbit to a neutral saddle.

With the saddle's leading eigenvalues u > 0 > s, the multiplier is about a exp((u + s) T). So u + s falls only as 1/T,
while the curve comes exponentially near that of the homoclinic orbits (Chow, Deng and Fiedler 1990).
"""

from collections.abc import Sequence

import numpy as np

from autowrap._arrays import Array
from autowrap.analysis._equilibria import equilibrium_near
from autowrap.continuation._sample import Row, Sample
from autowrap.continuation._tolerances import NEAR_LIMIT, NEAR_LIMIT_WHEN_STUCK
from autowrap.continuation.systems._extrapolation import end_at
from autowrap.results._kinds import End, Reason

_GROWN = 1.25
_SPACING = 1.06  # between the periods of the three rows that the limit is extrapolated from


def _leading(sample: Sample, within: float) -> Array:
    """u and s, if the orbit comes so near a saddle, as a share of its extent; or else NaN."""
    field, scales, states, none = sample.system.field, sample.frame.scales, sample.orbit.corners, np.full(2, np.nan)
    speeds = np.linalg.norm(field.rhs(states, sample.values) / scales.state, axis=1)
    if speeds.min() > within**0.5 * speeds.max():
        return none
    rest = equilibrium_near(field, slowest := states[speeds.argmin()], sample.values, {}, scales)
    extent = (np.ptp(states, axis=0) / scales.state).max()
    if rest is None or abs((slowest - rest) / scales.state).max() > within * extent:
        return none
    rates = np.sort(np.linalg.eigvals(field.jacobian(rest, sample.values)))
    stable = int((rates.real < 0).sum())
    return rates[[stable, stable - 1]] if 0 < stable < len(rates) else none


def towards_neutral_saddle(rows: Sequence[Row], stuck: bool) -> tuple[End, int] | None:
    """Once the two curves cannot be told apart: their distance is the square of that from the saddle."""
    picks = [rows[-1].sample]
    leading = _leading(picks[0], (NEAR_LIMIT_WHEN_STUCK if stuck else NEAR_LIMIT) ** 0.5)
    # Beside a saddle-focus such curves lie all along the homoclinic one, so the period must be seen to grow.
    if np.isnan(leading).any() or (
        leading.imag.any() and picks[0].solution.period < _GROWN * rows[0].sample.solution.period
    ):
        return None
    for row in reversed(rows):
        if len(picks) < 3 and row.sample.solution.period * _SPACING < picks[-1].solution.period:
            picks.append(row.sample)
    picks += [rows[0].sample] * (len(picks) == 1)  # it may have begun here
    values = np.array([_leading(x, 1.0).real.sum() for x in picks])
    periods = np.array([x.solution.period for x in picks])
    if not ((values[1:] / values[:-1]) > (periods[:-1] / periods[1:]).clip(1) ** 0.5).all() or periods.argmax():
        return None
    limits = np.polyfit(values, [x.position for x in picks], len(picks) - 1)[-1]
    return end_at(Reason.PERIOD, picks[0], limits), len(rows)
