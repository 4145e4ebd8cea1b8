"""How far a new segment lies from what is known of its surface."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from autowrap._arrays import Array
from autowrap.analysis._flow import Flow
from autowrap.analysis._limit_sets import features
from autowrap.analysis._paths import until
from autowrap.auto._segment_problems import Arc
from autowrap.continuation.segments._stops import Cut
from autowrap.results._orbit import Orbit

_MOST_SAMPLES = 20_000  # of a segment
_GRAIN = 0.5  # of the spacing: the distance between the samples that are remembered


@dataclass(frozen=True, eq=False)
class Member:
    """One of AUTO's solutions, of which the part up to the cut is shown.

    If it has no neighbours, it stands `alone` for so much of its family.
    """

    flow: Flow
    arc: Arc
    cut: Cut
    alone: float = 1.0

    @cached_property
    def path(self) -> Orbit:
        return until(self.arc.path, self.cut.time)

    @cached_property
    def arclengths(self) -> Array:
        return self.flow.arclengths(self.path)

    def at(self, arclengths: Array) -> Array:
        return self.path.at(np.interp(arclengths, self.arclengths, self.path.nodes))

    def places(self, states: Array) -> Array:
        return features(states, self.flow.field.angles, self.flow.scale)

    def samples(self, grain: float) -> Array:
        """Places along it, so far apart."""
        length = self.arclengths[-1]
        return self.places(self.at(np.linspace(0, length, min(int(length / grain), _MOST_SAMPLES) + 2)))

    def offsets(self, other: "Member") -> Array:
        """Of each node from the other's state at the same arclength: across the flow, and in the scales."""
        gaps, along = (
            x / self.flow.scale for x in (self.path.values - other.at(self.arclengths), self.flow.rhs(self.path.values))
        )
        along /= np.linalg.norm(along, axis=1, keepdims=True).clip(np.finfo(float).tiny)
        return np.asarray(np.linalg.norm(gaps - np.vecdot(gaps, along)[:, None] * along, axis=1))

    def strays(self, other: "Member") -> float:
        """How far its end lies from the later half of the other."""
        later = other.places(other.path.values[len(other.path.values) // 2 :])
        return float(np.linalg.norm(later - self.places(self.path.values[-1:]), axis=1).min())


def _tree(places: Array) -> Any:
    from scipy.spatial import KDTree

    return KDTree(places, balanced_tree=False, compact_nodes=False)


class Cover:
    """Samples of the segments so far, up to whole turns.

    A surface that wraps round a saddle passes the same places in ever more layers. Those need not all be dense.
    """

    def __init__(self, spacing: float) -> None:
        self._spacing, self._grain = spacing, _GRAIN * spacing
        self._known: Any = None
        self._waiting: list[Member] = []

    def add(self, member: Member) -> None:
        self._waiting.append(member)

    def _distances(self, places: Array, bound: float) -> Array:
        """Infinite beyond the bound."""
        if self._known is None:
            return np.full(len(places), np.inf)
        return np.asarray(self._known.query(places, distance_upper_bound=bound)[0])

    def _update(self) -> None:
        places = np.vstack([x.samples(self._grain) for x in self._waiting])
        places = places[np.isinf(self._distances(places, self._grain / 2))]
        places = places[np.unique((2 * places / self._grain).round(), axis=0, return_index=True)[1]]
        if len(places):
            self._known = _tree(places if self._known is None else np.vstack([self._known.data, places]))
        self._waiting = []

    def gap(self, member: Member, neighbour: Member) -> float:
        """Over the spacing: the farthest that a state lies from the neighbour, unless it is among the samples.

        Only as much of the segment counts as the neighbour has, since a stop may jump. Below 1 it is an upper bound.
        """
        states = member.path.values[member.arclengths <= neighbour.arclengths[-1]]
        beside = neighbour.at(member.arclengths[: len(states)])
        places = member.places(states[np.linalg.norm((states - beside) / member.flow.scale, axis=1) > self._spacing])
        if len(places) and self._waiting:
            self._update()
        if not len(places := places[np.isinf(self._distances(places, self._spacing))]):
            return 1.0
        return float(_tree(neighbour.samples(self._grain)).query(places)[0].max() / self._spacing)
