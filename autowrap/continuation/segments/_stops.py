"""Where the segments of a manifold stop."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from autowrap._arrays import Array
from autowrap.analysis._flow import Flow
from autowrap.analysis._limit_sets import LimitSet, features
from autowrap.analysis._paths import travelled, until
from autowrap.continuation._tolerances import ESCAPED, FIRM, PRINTED
from autowrap.results._manifold import Stop
from autowrap.results._orbit import Orbit, subdivide

_FINE = 4  # samples of a known solution, to a tolerance
_SIFTED = 1e-2  # scales: a smaller tolerance is tested on the solution itself, and not on its samples
_RESTS = 1e-6  # scales: how near an equilibrium a segment has come to rest
_WELL_OFF = 100  # scales
_LEFT = 2  # tolerances: a segment must have been so far from a solution to reach it


class Cut(NamedTuple):
    time: float
    stop: Stop
    reaches: int | None = None


@dataclass(frozen=True, eq=False)
class Stops:
    """In the coordinates of the flow. The length is that in the `metric`, and `known` has images with their numbers.

    The section counts once a segment is `away` from the source, and a known solution within the `tolerance`.
    """

    flow: Flow
    source: LimitSet
    time: float
    may_rest: bool
    length: float
    metric: Array
    section: Callable[[Array], Array] | None
    away: float
    known: Sequence[tuple[int, LimitSet]]
    tolerance: float

    def speeds(self, states: Array) -> Array:
        velocities = self.flow.rhs(states)
        return np.asarray(np.vecdot(velocities @ self.metric, velocities) ** 0.5)

    def length_of(self, path: Orbit) -> float:
        return float(path.weights @ self.speeds(path.values))

    def time_at_length(self, path: Orbit, length: float) -> float | None:
        if not length <= self.length_of(path):
            return None
        time = float(np.interp(length, travelled(path, self.speeds(path.values)), path.nodes))
        part = until(path, time)
        return time + (length - self.length_of(part)) / float(self.speeds(part.values[-1]))

    def _at_section(self, path: Orbit) -> float | None:
        from scipy.optimize import brentq

        if (section := self.section) is None:
            return None
        left = np.flatnonzero(self.source.distances(path.corners) > self.away)
        before = max(left[0] - 1, 0) * path.degree if len(left) else len(path.values) - 1
        times = subdivide(path.nodes[before:], 2)
        values = section(path.at(times))
        for k in np.flatnonzero((np.sign(values[:-1]) * values[1:] <= 0) & (values[:-1] != 0)):
            time = brentq(lambda t: section(path.at(np.array([t])))[0], times[k], times[k + 1], xtol=PRINTED**2)
            part = until(path, time).values[before:]
            is_zero = abs(section(part[-1:])[0]) <= abs(values[k : k + 2]).max() / 2  # and no pole or jump
            if is_zero and self.source.distances(part).max() > self.away:
                return float(time)
        return None

    @cached_property
    def _trees(self) -> list[Any]:
        from scipy.spatial import KDTree

        def samples(x: LimitSet) -> Array:
            longest = np.linalg.norm(np.diff(x.orbit.values, axis=0) / x.flow.scale, axis=1)
            pieces = (_FINE * longest / max(self.tolerance, _SIFTED)).astype(int) + 1
            return x.orbit.at(subdivide(x.orbit.nodes, pieces)) if x.period else x.orbit.values

        return [KDTree(features(samples(x), x.flow.field.angles, x.flow.scale)) for _, x in self.known]

    def _arrivals(self, path: Orbit) -> Iterator[Cut]:
        for tree, (number, x) in zip(self._trees, self.known):
            places = features(path.values, x.flow.field.angles, x.flow.scale)
            distances = tree.query(places, distance_upper_bound=_LEFT * max(self.tolerance, _SIFTED))[0]
            if self.tolerance < _SIFTED and (near := np.isfinite(distances)).any():
                distances[near] = x.distances(path.values[near])
            arrived = (distances < self.tolerance) & np.maximum.accumulate(distances > _LEFT * self.tolerance)
            if arrived.any():
                yield Cut(float(path.nodes[arrived.argmax()]), Stop.SOLUTION, number)

    def _at_rest(self, path: Orbit) -> float | None:
        """Where Newton's method finds an equilibrium far nearer than the source was."""
        jacobians, velocities = self.flow.scaled_jacobian(path.corners), self.flow.rhs(path.corners) / self.flow.scale
        near = min(_RESTS, self.away / FIRM**2, self.tolerance / FIRM)
        slow = np.flatnonzero(abs(velocities).max(axis=1) < near * abs(jacobians).sum(axis=2).max(axis=1))
        steps = abs(np.linalg.pinv(jacobians[slow], rtol=PRINTED**2) @ velocities[slow, :, None]).max(axis=(1, 2))
        slow = slow[(steps < near) & np.maximum.accumulate(self.source.distances(path.corners) > self.away)[slow]]
        return float(path.mesh[slow[0]]) if len(slow) else None

    def _escape(self, path: Orbit) -> float | None:
        """Where it is far off; or well off, and blows up within a tiny share of its time."""
        scale = np.where(self.flow.field.angles, np.inf, self.source.flow.scale)
        distances = abs((path.values - self.source.base) / scale).max(axis=1)
        if distances.max() < _WELL_OFF:
            return None
        speeds = abs(self.flow.rhs(path.values) / scale).max(axis=1)
        far = (distances > ESCAPED) | ((distances > _WELL_OFF) & (speeds * path.nodes > ESCAPED * distances))
        return float(path.nodes[far.argmax()]) if far.any() else None

    def first(self, path: Orbit) -> Cut | None:
        """None if the path is too short to tell."""
        times = {
            Stop.TIME: self.time if path.mesh[-1] >= self.time * (1 - PRINTED) else None,
            Stop.LENGTH: self.time_at_length(path, self.length) if np.isfinite(self.length) else None,
            Stop.SECTION: self._at_section(path),
            Stop.REST: self._at_rest(path) if self.may_rest else None,
            Stop.ESCAPE: self._escape(path),
        }
        cuts = [Cut(time, stop) for stop, time in times.items() if time is not None]
        return min([*cuts, *self._arrivals(path)], key=lambda cut: cut.time, default=None)
