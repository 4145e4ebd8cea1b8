"""The branches that `explore` may need: through a start, across a simple point, or a family at a multiple one."""

import itertools
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field

from autowrap._arrays import Array
from autowrap.continuation._atlas import Atlas, Image, Junction
from autowrap.continuation._request import Setting
from autowrap.continuation.engine._grow import Seed
from autowrap.continuation.engine._sameness import symmetry_between
from autowrap.continuation.switching._families import Family
from autowrap.continuation.switching._gauges import gauged
from autowrap.continuation.switching._starters import departures
from autowrap.model.symmetry._permutations import after, inverse, is_identity
from autowrap.results._branch import Branch, Point
from autowrap.results._compare import SAME

_COMPARED = 50  # members of a family that are looked for among the known branches


@dataclass(eq=False)
class Task(ABC):
    """`parent` is the point that it leaves, `depth` switches from a start. Its branch may be begun ahead of time."""

    depth: int
    parent: Point | None
    future: Future[Branch] | None = field(default=None, init=False)
    abandon: threading.Event = field(default_factory=threading.Event, init=False)

    @property
    def name(self) -> str:
        return f"from {self.parent.kind} {self.parent.label}" if self.parent else self.seed().name

    @abstractmethod
    def seed(self) -> Seed: ...

    @abstractmethod
    def source(self, atlas: Atlas) -> Image | None:
        """None if the branch of its seed has to be computed."""

    def missing(self, atlas: Atlas, source: Image) -> Iterator[Image]:
        """The images that the atlas lacks. Each is added before the next is asked for."""
        return iter(() if is_identity(source.g) else [source])

    @abstractmethod
    def repeats(self, other: "Task") -> bool:
        """Whether its branch is likely to be the other's, or a mirror image of that."""


@dataclass(eq=False)
class Through(Task):
    start: Seed

    def seed(self) -> Seed:
        return self.start

    def source(self, atlas: Atlas) -> Image | None:
        return atlas.branch_through(self.start.row.sample)

    def repeats(self, other: Task) -> bool:
        if not isinstance(other, Through):
            return False
        return symmetry_between(self.start.setting, other.start.row.sample, self.start.row.sample, SAME) is not None


@dataclass(eq=False)
class Across(Task):
    """Most simple points lead to known branches, so the direction there is found only when it is needed."""

    parent: Point
    setting: Setting

    def seed(self) -> Seed:
        return departures(gauged(self.setting, self.parent)[0], self.parent).families[0].seed()

    def source(self, atlas: Atlas) -> Image | None:
        return atlas.second_branch_at(self.parent)

    def repeats(self, other: Task) -> bool:
        alike = isinstance(other, Across) and self.parent.kind is other.parent.kind
        return alike and other.parent is not None and dict(self.parent.parameters) == dict(other.parent.parameters)


@dataclass(eq=False)
class Along(Task):
    """A whole family, at the image under `g` of a junction."""

    parent: Point
    junction: Junction
    family: Family
    g: Array

    def seed(self) -> Seed:
        return self.family.seed()

    def _members(self) -> Iterator[Array]:
        """The elements that take the branch of the seed to each."""
        return (after(self.g, h) for h in self.family.images()) if self.family.images else iter([self.g])

    def source(self, atlas: Atlas) -> Image | None:
        if self.family in self.junction.sources:
            return self.junction.sources[self.family]
        for g in itertools.islice(self._members(), _COMPARED):
            if (branch := atlas.member_at(self.parent.label, self.junction, self.family, g)) is not None:
                return Image(branch, inverse(g))
        return None

    def missing(self, atlas: Atlas, source: Image) -> Iterator[Image]:
        source = self.junction.sources.setdefault(self.family, source)
        for g in self._members():
            if (branch := atlas.member_at(self.parent.label, self.junction, self.family, g)) is None:
                yield Image(source.branch, after(g, source.g))
            atlas.assign(self.parent.label, branch or atlas.branches[-1])

    def repeats(self, other: Task) -> bool:
        return isinstance(other, Along) and self.family is other.family
