"""The equilibria at which an orbit of long period lingers, and the links between them."""

from dataclasses import dataclass, replace

import numpy as np

from autowrap._arrays import Array, wrap
from autowrap.analysis._equilibria import equilibrium_near
from autowrap.continuation._request import Setting
from autowrap.continuation._sample import Sample
from autowrap.continuation._tolerances import FIRM, NEAR_LIMIT_WHEN_STUCK
from autowrap.continuation.switching._links import Link
from autowrap.results._compare import SINGULAR

_SLOW = 0.3  # of the greatest speed on the orbit
_MOST = 40  # slow places at which an equilibrium is looked for
_AWAY = 0.5  # of the greatest distance from the equilibria: an orbit that gets so far has left one
_NEARER = 0.9  # than on an orbit of shorter period: a passage that is to become an end of the connection


@dataclass(frozen=True, eq=False)
class Passage:
    """At this `node` the orbit is nearest to an equilibrium, whose angles are as on the orbit.

    A `centre` is a saddle-node that is about to appear.
    """

    node: int
    state: Array
    distance: float
    centre: bool


def _equilibria(sample: Sample) -> list[tuple[Array, bool]]:
    """Near the slow places of an orbit, each with whether it exists only at parameters nearby."""
    field, request, scales = sample.system.field, sample.system.request, sample.frame.scales
    states, leeway = sample.orbit.values[:-1], dict(zip(request.free, NEAR_LIMIT_WHEN_STUCK * request.widths))
    speeds = np.linalg.norm(field.rhs(states, sample.values) / scales.state, axis=1)
    slow = np.flatnonzero(
        (speeds <= np.roll(speeds, 1)) & (speeds <= np.roll(speeds, -1)) & (speeds < _SLOW * speeds.max())
    )
    found: list[tuple[Array, bool]] = []
    for state in states[slow[np.argsort(speeds[slow])[:_MOST]]]:
        exact, nearby = (equilibrium_near(field, state, sample.values, x, scales) for x in ({}, leeway))
        if (
            exact is not None
            and nearby is not None
            and abs(exact - state).max() > FIRM * abs(nearby - state).max() + SINGULAR * scales.state.min()
        ):
            exact = None  # from a bottleneck, Newton's method has leapt to another equilibrium
        if (rest := nearby if exact is None else exact) is not None and not any(
            (abs(wrap(rest - other, field.angles)) < SINGULAR * scales.state).all() for other, _ in found
        ):
            found.append((rest, exact is None))
    return found


def _passages(sample: Sample, equilibria: list[tuple[Array, bool]], scale: Array) -> list[tuple[int, Passage]]:
    """In the order of time, each with the index of its equilibrium."""
    states = sample.orbit.values[:-1]
    offsets = wrap(states - np.array([state for state, _ in equilibria])[:, None], sample.system.field.angles)
    distances = np.linalg.norm(offsets / scale, axis=2)
    owners, nearest = distances.argmin(axis=0), distances.min(axis=0)
    nodes = np.roll(np.arange(len(states)), -int(nearest.argmax()))
    visits = np.where(nearest > _AWAY * nearest.max(), -1, owners)[nodes]
    found = []
    for run in np.split(np.arange(len(nodes)), np.flatnonzero(np.diff(visits)) + 1):
        if (owner := int(visits[run[0]])) >= 0:
            k = int(nodes[run][nearest[nodes[run]].argmin()])
            found.append((owner, Passage(k, states[k] - offsets[owner, k], float(nearest[k]), equilibria[owner][1])))
    return sorted(found, key=lambda pair: pair[1].node)


def limiting_passages(last: Sample, earlier: Sample) -> list[Passage]:
    """Those that come ever nearer as the period grows. An orbit may also pass an equilibrium at a fixed distance."""
    if not (equilibria := _equilibria(last)):
        return []
    field, scales = last.system.field, last.frame.scales
    moved = [
        (equilibrium_near(field, x, earlier.values, {}, scales) if not centre else None, x) for x, centre in equilibria
    ]
    before = _passages(earlier, [(x if own is None else own, False) for own, x in moved], scales.state)
    now = _passages(last, equilibria, scales.state)

    def nears(owner: int, passage: Passage) -> bool:
        rank = sum(x.distance < passage.distance for k, x in now if k == owner)
        then = sorted(x.distance for k, x in before if k == owner)
        return passage.centre or rank >= len(then) or passage.distance < max(_NEARER * then[rank], SINGULAR / FIRM)

    return [passage for owner, passage in now if nears(owner, passage)]


def links_between(setting: Setting, sample: Sample, passages: list[Passage]) -> list[Link]:
    """From each passage to the next."""
    orbit, period, count = sample.orbit, sample.solution.period, len(sample.orbit.nodes) - 1
    times, advance = period * np.append(orbit.nodes[:-1], 1 + orbit.nodes), orbit.values[-1] - orbit.values[0]
    closing = replace(passages[0], node=passages[0].node + count, state=passages[0].state + advance)
    return [
        replace(
            Link.sampled(
                lambda t: orbit.later(t / period),
                times[a.node : b.node + 1],
                np.array([a.state, b.state]),
                sample.values,
                setting,
            ),
            centre=a.centre or b.centre,
        )
        for a, b in zip(passages, [*passages[1:], closing])
    ]
