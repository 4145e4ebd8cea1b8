"""`explore`: everything that is connected to some starts."""

import contextlib
import contextvars
import threading
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any

import numpy as np

from autowrap import _limits
from autowrap._arrays import Array
from autowrap._errors import InputError, warn
from autowrap.auto._labels import solution_of
from autowrap.continuation._deadline import time_limited
from autowrap.continuation._request import Setting
from autowrap.continuation._sample import Row, Sample
from autowrap.continuation._scope import scope
from autowrap.continuation._starts import describe_request, request_for, seed_from
from autowrap.continuation._tolerances import SAME_FREQUENCY
from autowrap.continuation.engine._assemble import mirror_image
from autowrap.continuation.engine._grow import Seed, grow
from autowrap.continuation.engine._sameness import mapping
from autowrap.continuation.switching._splits import Splits, fixing, images, isotropy
from autowrap.continuation.switching._starters import departures, on_own_branch, parent_of
from autowrap.model._start import Start
from autowrap.results._branch import Branch, Point
from autowrap.results._compare import SAME, same_values
from autowrap.results._diagram import Diagram
from autowrap.results._kinds import CODIMENSION_ONE, PLAIN, Kind

_SWITCHABLE = (Kind.BP, Kind.HB, Kind.PD)
_TIME_LIMIT = "time limit"
_IMAGES = 5  # mirror images allowed for each branch of the budget


@dataclass(eq=False)
class _Task:
    """A branch that may be needed: through a start, or away from the point `parent`.

    With `across`, the seed has no direction yet: most simple branch points lead to known branches, so it is
    found only when it is needed.
    """

    seed: Seed
    depth: int
    parent: Point | None = None
    splits: Splits | None = None
    across: bool = False
    future: Future[Branch] | None = None
    abandon: threading.Event = field(default_factory=threading.Event)


class _Explorer:
    """Branches are computed side by side but accepted in a fixed order, so the diagram never depends on timing."""

    def __init__(self, setting: Setting, seeds: list[Seed], depth: int, budget: int) -> None:
        self.setting, self.group, self.slots = setting, setting.group, setting.request.slots
        self.depth, self.budget, self.workers = depth, budget, setting.workers
        self.waypoints = {float(seed.row.sample.values[setting.request.free[0]]) for seed in seeds}
        self.branches: list[Branch] = []
        self.passes: dict[int, list[Point]] = {}  # by label: that point on each branch through it
        self.patterns: dict[Point, list[bool]] = {}
        self.notes: list[str] = []
        self.unfollowed: dict[str, list[int]] = {}
        self.queue = deque(_Task(seed, 0) for seed in seeds)
        self.labeller = setting.scope.new_labeller()
        self.computed = 0

    def run(self) -> Diagram:
        with _threads(self.setting) as pool:
            while self.queue:
                self._settle(self.queue[0], pool)
                self.queue.popleft().abandon.set()
        for limit, labels in self.unfollowed.items():
            places = ", ".join(str(label) if label else "a start" for label in dict.fromkeys(labels))
            self.notes.append(f"The {limit} was reached: branches through label {places} were not followed. Raise it.")
        return Diagram._labelled(self.branches, dict.fromkeys(self.notes), partial=_TIME_LIMIT in self.unfollowed)

    def _look_ahead(self, pool: ThreadPoolExecutor) -> None:
        """Begin the next few tasks, except those that a task already begun would make needless."""
        begun: list[_Task] = []
        for task in self.queue:
            if self.workers == 1 or len(begun) >= min(2 * self.workers, self.budget - self.computed):
                break
            if task.future is None and task.depth <= self.depth:
                if any(self._mirrors(task, other) for other in begun) or self._known(task) is not None:
                    continue
                task.future = pool.submit(self._grow, task)
            begun += [task] if task.future else []

    def _grow(self, task: _Task) -> Branch:
        seed = task.seed
        if task.across and task.parent:
            (seed,) = departures(self.setting, task.parent).seeds
        return grow(self.setting, seed, self.waypoints, task.abandon)

    def _mirrors(self, task: _Task, other: _Task) -> bool:
        a, b = task.seed.row, other.seed.row
        if task.splits is not None or a.kind != b.kind:
            return False
        return self._symmetry(a.sample, b.sample) is not None

    def _sample(self, point: Point) -> Sample:
        return on_own_branch(self.setting.request, solution_of(point, self.slots))

    def _symmetry(self, target: Sample, source: Sample) -> Array | None:
        """A permutation, the identity if possible, that takes one solution to another."""
        found = mapping(self.group, self.group.elements, source, target, SAME)
        return self.group.elements[found.argmax()] if found.any() else None

    def _has_split(self, task: _Task, g: Array | None = None) -> bool:
        """Whether a branch with the task's clusters, or their image under g, passes through the multiple point."""
        assert task.parent is not None
        assert task.splits is not None
        assert task.seed.direction is not None
        pattern = isotropy(self.group, task.splits, task.seed.direction, g)
        for point in self.passes[task.parent.label]:
            if point not in self.patterns:
                row = min(point.index + 3, len(point.branch) - 1) if point.index < 3 else point.index - 3
                orbit = point.branch[row]._orbit
                self.patterns[point] = fixing(self.group, task.splits.reflections, orbit, task.splits.scale).tolist()
        return any(self.patterns[point] == pattern for point in self.passes[task.parent.label])

    def _known(self, task: _Task) -> list[tuple[Branch, Array]] | None:
        """None if the branch has to be computed. Otherwise the mirror images, if any, that supply it."""
        if task.parent is None:
            return self._known_start(task.seed.row.sample)
        here = self.passes[task.parent.label]
        if task.splits is not None:
            return [] if self._has_split(task) else None
        if task.seed.direction is None and not task.across:
            return self._known_start(task.seed.row.sample)
        if task.parent.kind is Kind.HB and task.parent.multiplicity > 1:  # a branch for each frequency
            period = task.seed.row.sample.solution.period
            return [] if any(abs((x.period or 0) / period - 1) < SAME_FREQUENCY for x in here) else None
        if len(here) > 1:
            return []
        for label, there in self.passes.items():
            elsewhere = len(there) == 2 and there[0].kind == task.parent.kind and label != task.parent.label
            if elsewhere and (image := self._image_of(task.parent, there)) is not None:
                return [image]
        return None

    def _image_of(self, point: Point, there: list[Point]) -> tuple[Branch, Array] | None:
        """Two branches cross `there`. If a symmetry takes one to the point's, the other's image is missing."""
        for known, missing in (there, there[::-1]):
            # Mirror images share their columns of numbers, and so do the two halves of a mirrored branch.
            if known.branch._table.values is point.branch._table.values:
                g = self._symmetry(self._sample(point), self._sample(known))
                return None if g is None else (missing.branch, g)
        return None

    def _known_start(self, sample: Sample) -> list[tuple[Branch, Array]] | None:
        identity, image = self.group.elements[0], None
        for branch in self.branches:
            if branch.periodic == sample.system.periodic:
                for row in np.flatnonzero(
                    same_values(sample.values, branch._table.values, self.setting.request.ranges)
                ):
                    g = self._symmetry(sample, self._sample(branch[row]))
                    if g is not None and (g == identity).all():
                        return []
                    image = image or (None if g is None else [(branch, g)])
        return image

    def _settle(self, task: _Task, pool: ThreadPoolExecutor) -> None:
        label = task.parent.label if task.parent else 0
        name = task.seed.name or (f"from {task.parent.kind} {label}" if task.parent else "")
        if (supply := self._known(task)) is not None:
            task.abandon.set()
        if supply != [] and task.depth > self.depth:
            self.unfollowed.setdefault(f"depth of {self.depth}", []).append(label)
        elif supply is None and self.computed >= self.budget:
            self.unfollowed.setdefault(f"budget of {self.budget} computed branches", []).append(label)
        elif supply is None and task.parent and task.future is None and self.setting.deadline.left <= 0:
            self.unfollowed.setdefault(_TIME_LIMIT, []).append(label)
            self.setting.scope.ran_out_of_time = True
        elif supply is None:
            # A branch that is ready may make those behind it needless.
            if task.future is None or not task.future.done():
                self._look_ahead(pool)
            branch = task.future.result() if task.future else self._grow(task)
            self.computed += 1
            branch = self._accept(replace(branch, name=name), task.depth)
            if task.splits is not None and task.seed.direction is not None:
                self._other_splits(task, branch, name)
        else:
            for source, g in supply:
                self._accept_image(source, g, name, task)

    def _other_splits(self, task: _Task, branch: Branch, name: str) -> None:
        assert task.splits is not None
        assert task.seed.direction is not None
        vector = task.seed.direction.orbit.values[0]
        if all(isotropy(self.group, task.splits, task.seed.direction)):
            return
        for g in images(self.group, task.splits, vector):
            if not self._has_split(task, g) and not self._accept_image(branch, g, name, task):
                break

    def _accept_image(self, source: Branch, g: Array, name: str, task: _Task) -> bool:
        own = sum(branch._table.values is source._table.values for branch in self.branches)
        if len(self.branches) - self.computed >= _IMAGES * self.budget or (task.splits and own >= self.budget):
            limit = f"number of mirror images that a budget of {self.budget} allows"
            self.unfollowed.setdefault(limit, []).append(task.parent.label if task.parent else 0)
            return False
        self._accept(mirror_image(source, self.group, g, name), task.depth)
        return True

    def _accept(self, branch: Branch, depth: int) -> Branch:
        branch = self.labeller.label(branch)
        self.branches.append(branch)
        self.setting.scope.keep(branch, self.labeller)
        for point, mark in zip(branch._special(), branch._marks):
            if point.kind in _SWITCHABLE and (mark.listed or point == branch.origin):
                self.passes.setdefault(point.label, []).append(point)
                # Orbits that end at a multiple HB or PD point do not show what else is born there.
                more = point.multiplicity > 1 and point.kind is not Kind.BP
                if mark.listed and (len(self.passes[point.label]) == 1 or more):
                    self.queue += self._tasks_at(point, depth + 1)
            elif point.kind not in PLAIN | CODIMENSION_ONE and not branch.mirrored:
                self._note_unfollowed(point, "No branch was")
        return branch

    def _tasks_at(self, point: Point, depth: int) -> list[_Task]:
        sample = self._sample(point)
        if (parent := parent_of(sample, point)) is not None:
            return [_Task(Seed(Row(parent, point.kind)), depth, point)]
        if point.kind is Kind.BP and point.multiplicity == 1:
            return [_Task(Seed(Row(sample, Kind.BP)), depth, point, across=True)]
        found = departures(self.setting, point)
        if found.splits is not None and not (found.splits.complete and point.kind is Kind.BP):
            self._note_unfollowed(
                point, "Only the branches that symmetry guarantees were" if found.seeds else "No branch was"
            )
        return [_Task(seed, depth, point, found.splits) for seed in found.seeds]

    def _note_unfollowed(self, point: Point, found: str) -> None:
        self.notes.append(
            f"{found} followed from the {point.kind} of multiplicity {point.multiplicity} at "
            f"{point.branch.free[0]} = {point.parameters[point.branch.free[0]]:.7g}. Add starts for others."
        )


def _seeds(setting: Setting, starts: list[Start | Point]) -> list[Seed]:
    with _threads(setting) as pool:
        jobs = [pool.submit(contextvars.copy_context().run, seed_from, setting, start) for start in starts]
        _ = setting.group  # found while AUTO works
        return [job.result() for job in jobs]


@contextlib.contextmanager
def _threads(setting: Setting) -> Iterator[ThreadPoolExecutor]:
    """Leaving it, also by an error or Ctrl-C, stops the AUTO jobs of all threads."""
    with ThreadPoolExecutor(setting.workers) as pool:
        try:
            yield pool
        finally:
            with setting.runner.cancelled():
                pool.shutdown(cancel_futures=True)


def explore(
    starts: Start | Point | Iterable[Start | Point],
    ranges: Mapping[Any, tuple[float, float]],
    *,
    depth: int = 3,
    budget: int = 50,
    workers: int | None = None,
    out: str | PathLike[str] | None = None,
    time_limit: float | None = None,
    **options: Any,
) -> Diagram:
    """The branches through the starts, and all that leave them at BP, HB and PD points, within one range.

    It switches `depth` times in a row at most, computes `budget` branches at most, and warns if either
    leaves something out. `out`, `time_limit` and the options are those of `follow`, and `workers` is the
    number of cores to use.
    """
    given = (
        [starts] if isinstance(starts, Start | Point) else list(starts) if isinstance(starts, Iterable) else [starts]
    )
    if not given:
        raise InputError("There is no start. If they came from torus.orbits, its warning says why it found none.")
    with time_limited(time_limit), scope(out, describe_request(given, ranges, options, depth, budget)) as (place, own):
        overrides = dict(place.options)
        depth = _limits.whole("depth", overrides.pop("depth", depth), 0, 1000)
        budget = _limits.whole("budget", overrides.pop("budget", budget), 1, 100_000)
        workers = overrides.pop("workers", None) or workers
        request = request_for(given, ranges, options | overrides)
        if len(request.ranges) != 1:
            raise InputError(
                "explore takes one range. For a curve in two parameters use follow(point, {p: ..., q: ...})."
            )
        setting = Setting.prepare(request, place, workers, given[0].states)
        diagram = _Explorer(setting, _seeds(setting, given), depth, budget).run()
        if own:
            place.finish(diagram)
    for text in diagram.warnings:
        warn(text)
    return diagram
