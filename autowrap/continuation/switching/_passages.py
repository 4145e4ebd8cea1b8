"""The equilibria at which an orbit of long period lingers, and the links between them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from autowrap._arrays import Array, wrap
from autowrap.analysis._equilibria import EquilibriumLinearisation, equilibrium_near
from autowrap.analysis._small_eigenvalues import with_least_eigenvalues
from autowrap.continuation._request import Setting
from autowrap.continuation._sample import Sample
from autowrap.continuation._tolerances import FIRM, NEAR_LIMIT_WHEN_STUCK
from autowrap.continuation.switching._links import Link
from autowrap.results._compare import SINGULAR
from autowrap.results._orbit import Orbit

_SLOW = 0.3  # of the greatest speed on the orbit
_MOST = 40  # slow places at which an equilibrium is looked for
_AWAY = 0.5  # of the greatest distance from the equilibria: an orbit that gets so far has left one
_NEARER = 0.9  # than on an orbit of shorter period: a passage that is to become an end of the connection


@dataclass(frozen=True, eq=False)
class Passage:
    """At this `node` the orbit is nearest to an equilibrium, whose angles are as on the orbit.

    `p` and `centre` are those of that `_Rest`.
    """

    node: int
    state: Array
    distance: float
    p: Array
    centre: bool


class _Rest(NamedTuple):
    """An equilibrium at the orbit's parameters, or else a `centre`: a saddle-node that is about to appear at `p`."""

    state: Array
    p: Array
    centre: bool


def _rest_near(sample: Sample, state: Array, index: int) -> _Rest | None:
    field, scales, bounds = sample.system.field, sample.frame.scales, sample.system.request.ranges[index]
    exact = equilibrium_near(field, state, sample.values, {}, scales)
    near = EquilibriumLinearisation(field, Orbit.steady(state), sample.values, 0.0, scales, {index: bounds})
    fold = with_least_eigenvalues(near, 0)
    if fold is not None and abs(fold.p - sample.values)[index] < FIRM * NEAR_LIMIT_WHEN_STUCK * np.ptp(bounds):
        # From a bottleneck Newton's method may leap to another equilibrium, which is far beyond the fold.
        other = np.inf if exact is None else np.linalg.norm((exact - state) / scales.state)
        if np.linalg.norm((fold.state - state) / scales.state) < other / FIRM:
            return _Rest(fold.state, fold.p, centre=True)
    return None if exact is None else _Rest(exact, sample.values, centre=False)


def _equilibria(sample: Sample, index: int) -> list[_Rest]:
    """Near the slow places of an orbit."""
    field, scale, states = sample.system.field, sample.frame.scales.state, sample.orbit.values[:-1]
    speeds = np.linalg.norm(field.rhs(states, sample.values) / scale, axis=1)
    least = (speeds <= np.roll(speeds, 1)) & (speeds <= np.roll(speeds, -1))
    slow, found = np.flatnonzero(least & (speeds < _SLOW * speeds.max())), list[_Rest]()

    def is_new(state: Array) -> bool:
        return all((abs(wrap(state - other, field.angles)) > SINGULAR * scale).any() for other, *_ in found)

    for state in states[slow[np.argsort(speeds[slow])[:_MOST]]]:
        if is_new(state) and (rest := _rest_near(sample, state, index)) is not None and is_new(rest[0]):
            found.append(rest)
    return found


def _passages(sample: Sample, equilibria: list[_Rest], scale: Array) -> list[tuple[int, Passage]]:
    """In the order of time, each with the index of its equilibrium."""
    states = sample.orbit.values[:-1]
    offsets = wrap(states - np.array([x.state for x in equilibria])[:, None], sample.system.field.angles)
    distances = np.linalg.norm(offsets / scale, axis=2)
    owners, nearest = distances.argmin(axis=0), distances.min(axis=0)
    nodes = np.roll(np.arange(len(states)), -int(nearest.argmax()))
    visits = np.where(nearest > _AWAY * nearest.max(), -1, owners)[nodes]
    found = []
    for run in np.split(np.arange(len(nodes)), np.flatnonzero(np.diff(visits)) + 1):
        if (owner := int(visits[run[0]])) >= 0:
            k = int(nodes[run][nearest[nodes[run]].argmin()])
            rest = equilibria[owner]
            found.append((owner, Passage(k, states[k] - offsets[owner, k], float(nearest[k]), rest.p, rest.centre)))
    return sorted(found, key=lambda pair: pair[1].node)


def limiting_passages(last: Sample, earlier: Sample, index: int) -> list[Passage]:
    """Those that come ever nearer as the parameter at `index` goes to its limit. Others keep their distance."""
    if not (equilibria := _equilibria(last, index)):
        return []
    field, scales = last.system.field, last.frame.scales
    moved = [None if x.centre else equilibrium_near(field, x.state, earlier.values, {}, scales) for x in equilibria]
    then = [x if state is None else x._replace(state=state) for x, state in zip(equilibria, moved)]
    before = _passages(earlier, then, scales.state)
    now = _passages(last, equilibria, scales.state)

    def nears(owner: int, passage: Passage) -> bool:
        rank = sum(x.distance < passage.distance for k, x in now if k == owner)
        gaps = sorted(x.distance for k, x in before if k == owner)
        return passage.centre or rank >= len(gaps) or passage.distance < max(_NEARER * gaps[rank], SINGULAR / FIRM)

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
                a.p,
                setting,
            ),
            centre=a.centre,
        )
        for a, b in zip(passages, [*passages[1:], closing])
    ]
