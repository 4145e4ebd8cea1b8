"""Orbits of the reduced flow from one rest point of a single resonant angle to the next, embedded as guesses."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from autowrap._arrays import TAU, Array
from autowrap.model._start import Start
from autowrap.torus._homological import Expansion
from autowrap.torus._orbits import embed, embedded_start, rest_points
from autowrap.torus._resonance import chart
from autowrap.torus._series import summed

_REACH = 5.0  # the logit of the share of the way at which a strand ends
_SAMPLES = 400


@dataclass(frozen=True, eq=False)
class Strand:
    """From the orbit number `source` to the number `target`, in so many `turns` of the fast angle.

    `at` gives for some times: the states; those of both orbits at the same fast angle; and the share of the way.
    """

    source: int
    target: int
    names: tuple[str, str]
    duration: float
    turns: int
    at: Callable[[Array], tuple[Array, list[Array], Array]]


def strands(expansion: Expansion, order: int, delta: float) -> tuple[list[Start], list[Strand]]:
    """The orbits in order round the torus, and a strand between each two. Both are empty unless all are simple."""
    from scipy.integrate import cumulative_simpson
    from scipy.interpolate import CubicSpline

    frame = chart(expansion.base, expansion.frequencies)
    assert frame is not None
    found, order = rest_points(expansion, max(order, 2), delta, frame)
    if not found.complete:
        return [], []
    starts = [embedded_start(expansion, order, delta, frame, *pair) for pair in zip(found.points, found.jacobians)]
    flow, rests = summed(expansion.flow[: order + 1], delta), found.points[:, 0]

    def states(angles: Array) -> Array:
        return expansion.base.model._field.project(embed(expansion, order, delta, angles @ frame.to_phi.T))

    def strand(source: int, target: int, first: float, last: float) -> Strand:
        """With psi = first + (last - first) w and w = 1 / (1 + exp(-x)), time is nearly linear in x."""
        x = np.linspace(-_REACH, _REACH, _SAMPLES + 1)
        w = 1 / (1 + np.exp(-x))
        rates = flow(np.outer(first + (last - first) * w, frame.to_phi[:, 0])) @ np.vstack([frame.slow, frame.fast]).T
        slowness = (last - first) * w * (1 - w) / rates[:, 0]
        times, *fast = cumulative_simpson([slowness, *(slowness * rates[:, 1:].T)], x=x, initial=0)
        spline = CubicSpline(times, np.column_stack([w, *fast]))

        def at(times: Array) -> tuple[Array, list[Array], Array]:
            share, fast = np.hsplit(spline(times), [1])
            own, *ends = (
                states(np.hstack([first + (last - first) * y, fast])) for y in (share, 0 * share, 0 * share + 1)
            )
            return own, ends, share[:, 0]

        turns = int(
            abs(starts[0].states[-1] - starts[0].states[0]).max() / TAU * times[-1] / (starts[0].period or np.inf)
        )
        return Strand(
            source,
            target,
            (starts[source].name, starts[target].name),
            times[-1],
            max(turns, int(np.ptp(fast or [0]) / TAU)),
            at,
        )

    found_strands = []
    for k, psi in enumerate(rests):
        j, beyond = (k + 1) % len(rests), psi + (rests[(k + 1) % len(rests)] - psi) % TAU
        found_strands.append(strand(k, j, psi, beyond) if found.jacobians[k, 0, 0] > 0 else strand(j, k, beyond, psi))
    return starts, found_strands
