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
from autowrap.auto._labels import secant_at, solution_of
from autowrap.auto._solutions import Solution
from autowrap.continuation._assemble import mirror_image
from autowrap.continuation._grow import grow
from autowrap.continuation._scope import scope
from autowrap.continuation._setting import Setting
from autowrap.continuation._splits import Splits, fixing, images
from autowrap.continuation._starts import describe_request, request_for, seed_from
from autowrap.continuation._switch import Seed, departures, isotropy, parent_solution
from autowrap.model._start import Start
from autowrap.results._branch import Branch, Point
from autowrap.results._compare import landmark, lying_on, same_values
from autowrap.results._diagram import Diagram
from autowrap.results._kinds import Kind

_SWITCHABLE = (Kind.BP, Kind.HB, Kind.PD)
_IMAGES = 5  # mirror images allowed for each branch of the budget


@dataclass(eq=False)
class _Task:
    """A branch that may be needed: through a start, or away from the point `parent`.

    With `across`, the seed has the direction of the parent's branch: most simple branch points lead to known
    branches, so the new direction is found only when it is needed.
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
        self.waypoints = {float(self.slots.values(seed.solution.par)[setting.request.free[0]]) for seed in seeds}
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
        return Diagram._labelled(self.branches, dict.fromkeys(self.notes))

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
        if task.across:
            (seed,), _ = departures(self.setting, seed.solution, seed.kind, 1, seed.direction)
        return grow(self.setting, seed, self.waypoints, task.abandon)

    def _mirrors(self, task: _Task, other: _Task) -> bool:
        a, b = task.seed, other.seed
        if task.splits is not None or a.kind != b.kind:
            return False
        return self._symmetry(a.solution, b.solution) is not None

    def _symmetry(self, target: Solution, source: Solution) -> Array | None:
        """A permutation, the identity if possible, that takes one solution to another."""
        p = self.slots.values(target.par)
        if (
            not same_values(p, self.slots.values(source.par))
            or abs(target.period - source.period) > 1e-3 * target.period
        ):
            return None
        elements = self.group.elements
        found = lying_on(self.setting.system, p, self.group.act(elements, landmark(source.orbit)), target.orbit)
        return elements[found.argmax()] if found.any() else None

    def _has_split(self, task: _Task, g: Array | None = None) -> bool:
        """Whether a branch with the task's clusters, or their image under g, passes through the multiple point."""
        assert task.parent is not None
        assert task.splits is not None
        pattern = isotropy(self.group, task.splits, task.seed, g)
        for point in self.passes[task.parent.label]:
            if point not in self.patterns:
                row = min(point.index + 3, len(point.branch) - 1) if point.index < 3 else point.index - 3
                self.patterns[point] = fixing(self.group, task.splits.reflections, point.branch[row]._orbit).tolist()
        return any(self.patterns[point] == pattern for point in self.passes[task.parent.label])

    def _known(self, task: _Task) -> list[tuple[Branch, Array]] | None:
        """None if the branch has to be computed. Otherwise the mirror images, if any, that supply it."""
        if task.parent is None:
            return self._known_start(task.seed.solution)
        here = self.passes[task.parent.label]
        if task.splits is not None:
            return [] if self._has_split(task) else None
        if task.seed.direction is None:
            return self._known_start(task.seed.solution)
        if task.parent.kind is Kind.HB and task.parent.multiplicity > 1:  # a branch for each frequency
            return [] if any(abs((x.period or 0) / task.seed.solution.period - 1) < 1e-4 for x in here) else None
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
                g = self._symmetry(solution_of(point, self.slots), solution_of(known, self.slots))
                return None if g is None else (missing.branch, g)
        return None

    def _known_start(self, solution: Solution) -> list[tuple[Branch, Array]] | None:
        p, identity, image = self.slots.values(solution.par), self.group.elements[0], None
        for branch in self.branches:
            if branch.periodic == (solution.orbit.intervals > 0):
                for row in np.flatnonzero(abs(branch._table.values - p).max(axis=1) <= 1e-5 * (1 + abs(p).max())):
                    g = self._symmetry(solution, solution_of(branch[row], self.slots))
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
        if abs(vector).max() < 1e-9:
            return
        for g in images(self.group, task.splits.reflections, vector):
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
        return branch

    def _tasks_at(self, point: Point, depth: int) -> list[_Task]:
        solution = solution_of(point, self.slots)
        if (parent := parent_solution(self.setting, solution, point.kind)) is not None:
            return [_Task(Seed(parent, "", point.kind, point.multiplicity), depth, point)]
        secant = secant_at(point, self.slots)
        if point.kind is Kind.BP and point.multiplicity == 1:
            return [_Task(Seed(solution, "", Kind.BP, 1, secant), depth, point, across=True)]
        seeds, splits = departures(self.setting, solution, point.kind, point.multiplicity, secant)
        if splits is not None and not (splits.complete and point.kind is Kind.BP):
            found = "Only the branches that symmetry guarantees were" if seeds else "No branch was"
            self.notes.append(
                f"{found} followed from the {point.kind} of multiplicity {point.multiplicity} at "
                f"{point.branch.free[0]} = {point.parameters[point.branch.free[0]]:.7g}. Add starts for others."
            )
        return [_Task(seed, depth, point, splits) for seed in seeds]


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
    **options: Any,
) -> Diagram:
    """The branches through the starts, and all that leave them at BP, HB and PD points, within one range.

    It switches `depth` times in a row at most, computes `budget` branches at most, and warns if either
    leaves something out. `workers`, `out` and the options are those of `follow`.
    """
    given = (
        [starts] if isinstance(starts, Start | Point) else list(starts) if isinstance(starts, Iterable) else [starts]
    )
    if not given:
        raise InputError("There is no start. If they came from torus.orbits, its warning says why it found none.")
    with scope(out, describe_request(given, ranges, options, depth, budget)) as (place, own):
        overrides = dict(place.options)
        depth = _limits.whole("depth", overrides.pop("depth", depth), 0, 1000)
        budget = _limits.whole("budget", overrides.pop("budget", budget), 1, 100_000)
        workers = overrides.pop("workers", None) or workers
        request = request_for(given, ranges, options | overrides)
        if len(request.ranges) != 1:
            raise InputError(
                "explore takes one range. For a curve in two parameters use follow(point, {p: ..., q: ...})."
            )
        setting = Setting.prepare(request, place, workers)
        diagram = _Explorer(setting, _seeds(setting, given), depth, budget).run()
        if own:
            place.finish(diagram)
    for text in diagram.warnings:
        warn(text)
    return diagram
