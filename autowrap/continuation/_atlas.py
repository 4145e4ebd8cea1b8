"""The branches that `explore` has so far, and whether another is among them or their mirror images."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from autowrap._arrays import Array
from autowrap.auto._labels import solution_of
from autowrap.continuation._request import Setting
from autowrap.continuation._sample import Sample
from autowrap.continuation._tolerances import SAME_FREQUENCY, SYMMETRIC
from autowrap.continuation.engine._sameness import symmetry_between
from autowrap.continuation.switching._families import Departures, Family, isotropy_at
from autowrap.continuation.switching._gauges import gauged
from autowrap.continuation.switching._own_branch import is_on_axis, on_own_branch
from autowrap.continuation.switching._starters import departures
from autowrap.model.symmetry._permutations import inverse, is_identity
from autowrap.results._branch import Branch, Point
from autowrap.results._compare import SAME, SINGULAR, same_values
from autowrap.results._kinds import Kind


class Image(NamedTuple):
    """A branch, and the element that takes it to where one is wanted: the identity if it is there already."""

    branch: Branch
    g: Array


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

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.branches: list[Branch] = []
        self.passes: dict[int, list[Point]] = {}
        self._junctions: list[Junction] = []
        self._assigned: set[Point] = set()

    def _sample(self, point: Point) -> Sample:
        """On its levels, since neutral directions would shrink the scales by which it is compared."""
        request = (self.setting if point.branch._frame else gauged(self.setting, point)[0]).request
        return on_own_branch(request, solution_of(point, request.slots))

    def branch_through(self, sample: Sample) -> Image | None:
        """A known branch with this solution, or else with an image of it."""
        found = None
        for branch in (x for x in self.branches if x.periodic == sample.system.periodic):
            for row in np.flatnonzero(same_values(sample.values, branch._table.values, self.setting.request.ranges)):
                g = symmetry_between(self.setting, self._sample(branch[row]), sample, SAME)
                if g is None or is_on_axis(branch[row]):
                    continue
                if is_identity(g):
                    return Image(branch, g)
                found = found or Image(branch, g)
        return found

    def second_branch_at(self, point: Point) -> Image | None:
        """The same for the other branch through a simple point."""
        if len(here := self.passes[point.label]) > 1:
            return Image(here[-1].branch, self.setting.group.identity)
        for label, there in self.passes.items():
            if len(there) != 2 or there[0].kind != point.kind or label == point.label:
                continue
            for known, missing in (there, there[::-1]):
                # Mirror images share their columns of numbers, and so do the two halves of a mirrored branch.
                values = known.branch._table.values
                if values is point.branch._table.values and (values[known.index] == values[point.index]).all():
                    g = symmetry_between(self.setting, self._sample(known), self._sample(point), SAME)
                    if g is not None:
                        return Image(missing.branch, g)
        return None

    def junction_at(self, point: Point) -> tuple[Junction, Array]:
        """The first multiple point of which this one is an image, and the element that takes that one here."""
        sample = self._sample(point)
        for junction in (x for x in self._junctions if x.kind is point.kind):
            if (g := symmetry_between(self.setting, junction.sample, sample, SINGULAR)) is not None:
                return junction, g
        setting, _ = gauged(self.setting, point)
        self._junctions.append(junction := Junction(setting, sample, point.kind, departures(setting, point)))
        return junction, setting.group.identity

    def member_at(self, label: int, junction: Junction, family: Family, g: Array) -> Branch | None:
        """The image under g of the branch of a family's seed, if that passes through the labelled point already.

        Its symmetry tells it from all others through the point, except from the one that has more.
        """
        seed, symmetric = family.seed().row.sample, junction.departures.symmetric
        scale, period = seed.frame.scales.state, seed.solution.period
        for point in self.passes[label]:
            if point in self._assigned or abs((point.period or 0.0) - period) > SAME_FREQUENCY**0.5 * period:
                continue
            orbit = point._beside
            orbit = orbit.with_values(self.setting.group.act(inverse(g), orbit.values))
            has_all = symmetric is not None and isotropy_at(symmetric.seed().row.sample).holds(orbit, scale, SYMMETRIC)
            if has_all == (family is symmetric) and isotropy_at(seed).holds(orbit, scale, SYMMETRIC):
                return point.branch
        return None

    def assign(self, label: int, branch: Branch) -> None:
        """It belongs to a family at that point, so it need not be compared with any further one."""
        self._assigned.update(point for point in self.passes[label] if point.branch is branch)
