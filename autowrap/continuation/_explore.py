"""`explore`: everything that is connected to some starts."""

import contextlib
import contextvars
import itertools
import threading
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any

import numpy as np

from autowrap import _limits
from autowrap._arrays import Array
from autowrap._errors import InputError, warn
from autowrap.continuation._atlas import Atlas, Image, Junction
from autowrap.continuation._deadline import time_limited
from autowrap.continuation._request import Setting
from autowrap.continuation._sample import Row
from autowrap.continuation._scope import scope
from autowrap.continuation._starts import describe_request, request_for, seed_from
from autowrap.continuation.engine._assemble import mirror_image
from autowrap.continuation.engine._grow import Seed, grow
from autowrap.continuation.engine._sameness import symmetry_between
from autowrap.continuation.switching._families import Family
from autowrap.continuation.switching._gauges import gauged
from autowrap.continuation.switching._own_branch import is_on_axis, parent_of, with_symmetry
from autowrap.continuation.switching._starters import departures
from autowrap.model._start import Start
from autowrap.results._branch import Branch, Point
from autowrap.results._compare import SAME, SINGULAR
from autowrap.results._diagram import Diagram
from autowrap.results._kinds import CODIMENSION_ONE, PLAIN, Kind

_SWITCHABLE = (Kind.BP, Kind.HB, Kind.PD)
_TIME_LIMIT = "time limit"
_IMAGES = 5  # mirror images allowed for each branch of the budget


@dataclass(eq=False)
class _Task:
    """A branch that may be needed: `through` a seed, or else away from the point `parent`.

    If that is multiple, it is the image under `g` of a `junction`, and the task is for a whole `family` there.
    """

    setting: Setting
    depth: int
    through: Seed | None = None
    parent: Point | None = None
    junction: Junction | None = None
    family: Family | None = None
    g: Array | None = None
    future: Future[Branch] | None = None
    abandon: threading.Event = field(default_factory=threading.Event)

    @property
    def label(self) -> int:
        return self.parent.label if self.parent else 0

    @property
    def name(self) -> str:
        if self.parent:
            return f"from {self.parent.kind} {self.parent.label}"
        return self.through.name if self.through else ""

    def seed(self) -> Seed:
        """Most simple points lead to known branches, so the direction there is found only when it is needed."""
        if self.through is not None:
            return self.through
        assert self.parent is not None
        return (self.family or departures(self.setting, self.parent).families[0]).seed()

    def repeats(self, other: "_Task") -> bool:
        """Whether its branch is likely to be the other's, or a mirror image of that."""
        if self.through and other.through and self.setting is other.setting:
            return (
                symmetry_between(self.setting.group, other.through.row.sample, self.through.row.sample, SAME)
                is not None
            )
        if self.family or other.family or not (self.parent and other.parent):
            return self.family is not None and self.family is other.family
        return self.parent.kind is other.parent.kind and dict(self.parent.parameters) == dict(other.parent.parameters)


class _Explorer:
    """Branches are computed side by side but accepted in a fixed order, so the diagram never depends on timing."""

    def __init__(self, setting: Setting, tasks: list[_Task], depth: int, budget: int) -> None:
        self.setting, self.depth, self.budget, self.workers = setting, depth, budget, setting.workers
        self.waypoints = {float(task.seed().row.sample.values[setting.request.free[0]]) for task in tasks}
        self.atlas, self.queue = Atlas(), deque(tasks)
        self.opened: set[int] = set()  # the labels whose new branches are in the queue, or done
        self.notes: list[str] = []
        self.unfollowed: dict[str, list[int]] = {}
        self.labeller = setting.scope.new_labeller()
        self.computed, self.images = 0, Counter[int]()

    def run(self) -> Diagram:
        with _threads(self.setting) as pool:
            while self.queue:
                self._settle(self.queue[0], pool)
                self.queue.popleft().abandon.set()
        for limit, labels in self.unfollowed.items():
            places = ", ".join(str(label) if label else "a start" for label in dict.fromkeys(labels))
            self.notes.append(f"The {limit} was reached: branches through label {places} were not followed. Raise it.")
        return Diagram._labelled(self.atlas.branches, dict.fromkeys(self.notes), partial=_TIME_LIMIT in self.unfollowed)

    def _look_ahead(self, pool: ThreadPoolExecutor) -> None:
        """Begin the next few tasks, except those that a task already begun would make needless."""
        begun: list[_Task] = []
        for task in itertools.islice(self.queue, 8 * self.workers):
            if self.workers == 1 or len(begun) >= min(2 * self.workers, self.budget - self.computed):
                break
            if task.future is None and task.depth <= self.depth:
                if any(map(task.repeats, begun)) or self._known(task) is not None:
                    continue
                task.future = pool.submit(self._grow, task)
            begun += [task] if task.future else []

    def _grow(self, task: _Task) -> Branch:
        return grow(task.setting, task.seed(), self.waypoints, task.abandon)

    def _known(self, task: _Task) -> list[Image] | None:
        """None if a branch has to be computed. Otherwise the mirror images, if any, that supply it."""
        if task.through is not None:
            return self.atlas.through(task.setting, task.through.row.sample)
        assert task.parent is not None
        if task.junction is None or task.family is None or task.g is None:
            return self.atlas.across(task.parent)
        if task.family in task.junction.sources:
            return [task.junction.sources[task.family]]
        for g in itertools.islice(self.atlas.places(task.junction, task.family, task.g), self.budget):
            if (point := self.atlas.pass_along(task.label, task.junction, task.family, g)) is not None:
                return [(point.branch, np.argsort(g))]
        return None

    def _settle(self, task: _Task, pool: ThreadPoolExecutor) -> None:
        if (supply := self._known(task)) is not None:
            task.abandon.set()
        if supply is None and task.depth > self.depth:
            self._leave_out(f"depth of {self.depth}", task)
        elif supply is None and self.computed >= self.budget:
            self._leave_out(f"budget of {self.budget} computed branches", task)
        elif supply is None and task.parent and task.future is None and self.setting.deadline.left <= 0:
            self._leave_out(_TIME_LIMIT, task)
        elif supply is None:
            # A branch that is ready may make those behind it needless.
            if task.future is None or not task.future.done():
                self._look_ahead(pool)
            branch = task.future.result() if task.future else self._grow(task)
            self.computed += 1
            branch = self._accept(replace(branch, name=task.name), task)
            self._complete_family(task, (branch, task.setting.group.identity))
        elif task.family is not None:
            self._complete_family(task, supply[0])
        else:
            for source, g in supply:
                self._accept_image(source, g, task)

    def _leave_out(self, limit: str, task: _Task) -> None:
        self.unfollowed.setdefault(limit, []).append(task.label)
        self.setting.scope.ran_out_of_time |= limit == _TIME_LIMIT

    def _complete_family(self, task: _Task, source: Image) -> None:
        """Map the branch that is known to wherever the point still lacks one."""
        if task.junction is None or task.family is None or task.g is None:
            return
        branch, to_seed = task.junction.sources.setdefault(task.family, source)
        for g in self.atlas.places(task.junction, task.family, task.g):
            point = self.atlas.pass_along(task.label, task.junction, task.family, g)
            if (image := point.branch if point else self._accept_image(branch, to_seed[g], task)) is None:
                break
            self.atlas.explain(task.label, image)

    def _accept_image(self, source: Branch, g: Array, task: _Task) -> Branch | None:
        own = id(source._table.values)
        if task.depth > self.depth:
            self._leave_out(f"depth of {self.depth}", task)
        elif self.images.total() >= _IMAGES * self.budget or (task.family and self.images[own] + 1 >= self.budget):
            self._leave_out(f"number of mirror images that a budget of {self.budget} allows", task)
        else:
            self.images[own] += 1
            return self._accept(mirror_image(task.setting, source, g, task.name), task)
        return None

    def _accept(self, branch: Branch, task: _Task) -> Branch:
        branch = self.labeller.label(branch)
        self.atlas.add(branch, task.setting)
        self.setting.scope.keep(branch, self.labeller)
        for point, mark in zip(branch._special(), branch._marks):
            if point.kind in _SWITCHABLE and (mark.listed or point == branch.origin):
                self.atlas.passes.setdefault(point.label, []).append(point)
                if mark.listed:
                    self.queue += self._tasks_at(point, task.depth + 1)
            elif point.kind not in PLAIN | CODIMENSION_ONE and not branch.mirrored:
                self._note_unfollowed(point, "No branch was")
        return branch

    def _tasks_at(self, point: Point, depth: int) -> list[_Task]:
        here = self.atlas.passes[point.label]
        setting = gauged(self.setting, point)[0] if is_on_axis(point) else self.atlas.setting_of(point.branch)
        # A branch that ends on another does not show what else is born there.
        if (parent := parent_of(setting, point) if point._meets_parent else None) is not None:
            seed = Seed(Row(with_symmetry(setting, parent, SINGULAR), point.kind))
            return [_Task(setting, depth, seed, point)] * (len(here) == 1)
        if point.label in self.opened:
            return []
        self.opened.add(point.label)
        if point.multiplicity == 1 or (
            point.multiplicity == 2 and point.kind is Kind.BP and any(map(is_on_axis, here))
        ):
            return [_Task(setting, depth, parent=point)]
        junction, g = self.atlas.junction_at(point)
        found = junction.departures
        if not found.exhaustive or not found.families:
            self._note_unfollowed(
                point, "Only the branches that symmetry guarantees were" if found.families else "No branch was"
            )
        families = [*found.families, *filter(None, [found.symmetric])]
        return [_Task(setting, depth, None, point, junction, family, g) for family in families]

    def _note_unfollowed(self, point: Point, found: str) -> None:
        self.notes.append(
            f"{found} followed from the {point.kind} of multiplicity {point.multiplicity} at "
            f"{point.branch.free[0]} = {point.parameters[point.branch.free[0]]:.7g}. Add starts for others."
        )


def _first_tasks(setting: Setting, starts: list[Start | Point]) -> list[_Task]:
    pairs = [gauged(setting, start) for start in starts]
    with _threads(setting) as pool:
        pool.submit(lambda: pairs[0][0].runner)  # it compiles while the symmetries are found
        _ = [own.group for own, _ in pairs]
        jobs = [pool.submit(contextvars.copy_context().run, seed_from, own, start) for own, start in pairs]
        return [_Task(own, 0, job.result()) for (own, _), job in zip(pairs, jobs)]


@contextlib.contextmanager
def _threads(setting: Setting) -> Iterator[ThreadPoolExecutor]:
    """Leaving it, also by an error or Ctrl-C, stops the AUTO jobs of all threads."""
    with ThreadPoolExecutor(setting.workers) as pool:
        try:
            yield pool
        finally:
            with setting.scope.cancelled():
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
        diagram = _Explorer(setting, _first_tasks(setting, given), depth, budget).run()
        if own:
            place.finish(diagram)
    for text in diagram.warnings:
        warn(text)
    return diagram
