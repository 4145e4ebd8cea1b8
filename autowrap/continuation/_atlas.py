"""The branches that `explore` has so far, and whether another is among them or their mirror images."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from autowrap._arrays import Array
from autowrap.auto._labels import solution_of
from autowrap.continuation._request import Setting
from autowrap.continuation._sample import Sample
from autowrap.continuation._tolerances import SAME_FREQUENCY, SYMMETRIC
from autowrap.continuation.engine._sameness import symmetry_between
from autowrap.continuation.switching._families import Departures, Family, isotropy_at
from autowrap.continuation.switching._own_branch import on_own_branch, parent_of
from autowrap.continuation.switching._starters import departures
from autowrap.results._branch import Branch, Point
from autowrap.results._compare import SAME, SINGULAR, same_values
from autowrap.results._kinds import Kind

Image = tuple[Branch, Array]  # a branch, and the element that takes it to where it is wanted


@dataclass(frozen=True, eq=False)
class Junction:
    """A multiple point. `sources` give, for each family that is known, the branch of its seed."""

    setting: Setting
    sample: Sample
    kind: Kind
    departures: Departures
    sources: dict[Family, Image] = field(default_factory=dict)


class Atlas:
    """`passes` lists, by label, a bifurcation point on each branch through it."""

    def __init__(self) -> None:
        self.branches: list[Branch] = []
        self.passes: dict[int, list[Point]] = {}
        self._settings: dict[int, Setting] = {}
        self._junctions: list[Junction] = []
        self._explained: set[Point] = set()  # passes that are known to belong to a family

    def add(self, branch: Branch, setting: Setting) -> None:
        self.branches.append(branch)
        self._settings[id(branch)] = setting

    def setting_of(self, branch: Branch) -> Setting:
        return self._settings[id(branch)]

    def _sample(self, point: Point) -> Sample:
        request = self.setting_of(point.branch).request
        return on_own_branch(request, solution_of(point, request.slots))

    def through(self, setting: Setting, sample: Sample) -> list[Image] | None:
        """For the branch through a solution: nothing if it is known, a mirror image, or None if it is new."""
        request, image = setting.request, None
        for branch in self.branches:
            if branch.periodic == sample.system.periodic and self.setting_of(branch) is setting:
                for row in np.flatnonzero(same_values(sample.values, branch._table.values, request.ranges)):
                    g = symmetry_between(setting.group, self._sample(branch[row]), sample, SAME)
                    if g is not None and (g == setting.group.identity).all():
                        return []
                    image = image or (None if g is None else [(branch, g)])
        return image

    def across(self, point: Point) -> list[Image] | None:
        """The same for the second branch through a simple point."""
        if len(self.passes[point.label]) > 1:
            return []
        for label, there in self.passes.items():
            if len(there) != 2 or there[0].kind != point.kind or label == point.label:
                continue
            for known, missing in (there, there[::-1]):
                # Mirror images share their columns of numbers, and so do the two halves of a mirrored branch.
                if known.branch._table.values is point.branch._table.values and _alike(known, point):
                    setting = self.setting_of(point.branch)
                    g = symmetry_between(setting.group, self._sample(known), self._sample(point), SAME)
                    if g is not None and self.setting_of(missing.branch) is setting:
                        return [(missing.branch, g)]
        return None

    def junction_at(self, point: Point) -> tuple[Junction, Array]:
        """The first multiple point of which this one is an image, and the element that takes that one here."""
        setting = self.setting_of(point.branch)
        sample = parent_of(setting, point) or self._sample(point)
        for junction in self._junctions:
            alike = junction.setting is setting and junction.kind is point.kind
            if alike and (g := symmetry_between(setting.group, junction.sample, sample, SINGULAR)) is not None:
                return junction, g
        self._junctions.append(junction := Junction(setting, sample, point.kind, departures(setting, point)))
        return junction, setting.group.identity

    def places(self, junction: Junction, family: Family, g: Array) -> Iterator[Array]:
        """The elements that take the branch of a family's seed to each member, where g has taken the junction."""
        own = family.images() if family.images else [junction.setting.group.identity]
        return (h[g] for h in own)

    def pass_along(self, label: int, junction: Junction, family: Family, g: Array) -> Point | None:
        """On the branch, if it is known, that is the image under g of that of a family's seed.

        Its symmetry tells it from all others through the point, except from the one that has more.
        """
        seed, symmetric = family.seed().row.sample, junction.departures.symmetric
        scale, period = seed.frame.scales.state, seed.solution.period
        for point in self.passes[label]:
            if point in self._explained or abs((point.period or 0.0) - period) > SAME_FREQUENCY**0.5 * period:
                continue
            orbit = point._beside
            orbit = orbit.with_values(junction.setting.group.act(np.argsort(g), orbit.values))
            has_all = symmetric is not None and isotropy_at(symmetric.seed().row.sample).holds(orbit, scale, SYMMETRIC)
            if has_all == (family is symmetric) and isotropy_at(seed).holds(orbit, scale, SYMMETRIC):
                return point
        return None

    def explain(self, label: int, branch: Branch) -> None:
        """Its passes through the point need not be compared with any further family."""
        self._explained.update(point for point in self.passes[label] if point.branch is branch)


def _alike(a: Point, b: Point) -> bool:
    return bool(same_values(a.branch._table.values[a.index], b.branch._table.values[b.index], a.branch._ranges))
