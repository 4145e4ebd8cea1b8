"""`explore`: everything that is connected to some starts."""

import contextvars
import itertools
from collections import Counter, deque
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from os import PathLike
from typing import Any

from autowrap import _limits
from autowrap._errors import AutowrapError, InputError, warn
from autowrap.continuation._atlas import Atlas, Image
from autowrap.continuation._deadline import Deadline, time_limited
from autowrap.continuation._left_out import TIME_LIMIT, LeftOut
from autowrap.continuation._plane import Plane
from autowrap.continuation._plane_starts import leads_to_curve, listed, points_of
from autowrap.continuation._request import Setting
from autowrap.continuation._sample import Row
from autowrap.continuation._scope import scope
from autowrap.continuation._starts import describe_request, request_for, seed_from
from autowrap.continuation._tasks import Across, Along, Task, Through
from autowrap.continuation.engine._assemble import mirror_image
from autowrap.continuation.engine._grow import Seed, grow
from autowrap.continuation.switching._gauges import gauged
from autowrap.continuation.switching._own_branch import is_on_axis, parent_of, row_at
from autowrap.model._start import Start
from autowrap.results._branch import Branch, Point
from autowrap.results._diagram import Diagram
from autowrap.results._kinds import CODIMENSION_ONE, PLAIN, Kind

_SWITCHABLE = (Kind.BP, Kind.HB, Kind.PD)

_DEPTH = 3
_LINE_DEPTH = 1  # in the search for a first point of a plane
_AHEAD = 8  # tasks for each worker that are looked at

_IMAGES = 5  # mirror images allowed for each branch of the budget


class _Explorer:
    """Branches are computed side by side but accepted in a fixed order, so the diagram never depends on timing."""

    def __init__(self, setting: Setting, tasks: list[Task], depth: int, budget: int) -> None:
        self.setting, self.depth, self.budget, self.workers = setting, depth, budget, setting.workers
        self.waypoints = {float(task.seed().row.sample.values[setting.request.free[0]]) for task in tasks}
        self.atlas, self.queue = Atlas(setting), deque(tasks)
        self.opened: set[int] = set()  # the labels whose new branches are in the queue, or done
        self.notes: list[str] = []
        self.left_out = LeftOut("branches", setting.scope)
        self.labeller = setting.scope.new_labeller()
        self.computed, self.images = 0, Counter[int]()

    def run(self) -> Diagram:
        with self.setting.threads() as pool:
            while self.queue:
                self._settle(self.queue[0], pool)
                self.queue.popleft().abandon.set()
        notes = dict.fromkeys([*self.notes, *self.left_out.notes])
        return Diagram._labelled(self.atlas.branches, notes, partial=self.left_out.for_time)

    def _look_ahead(self, pool: ThreadPoolExecutor) -> None:
        """Begin the next few tasks, except those that a task already begun would make needless."""
        begun: list[Task] = []
        for task in itertools.islice(self.queue, _AHEAD * self.workers):
            if self.workers == 1 or len(begun) >= min(2 * self.workers, self.budget - self.computed):
                break
            if task.future is None and task.depth <= self.depth:
                if any(map(task.repeats, begun)) or task.source(self.atlas) is not None:
                    continue
                task.future = pool.submit(self._grow, task)
            begun += [task] if task.future else []

    def _grow(self, task: Task) -> Branch:
        return grow(task.seed(), [self.waypoints], task.abandon)

    def _settle(self, task: Task, pool: ThreadPoolExecutor) -> None:
        if (source := task.source(self.atlas)) is not None:
            task.abandon.set()
        elif limit := self._limit_on_computing(task):
            return self._leave_out(limit, task)
        else:
            # A branch that is ready may make those behind it needless.
            if task.future is None or not task.future.done():
                self._look_ahead(pool)
            branch = task.future.result() if task.future else self._grow(task)
            self.computed += 1
            source = Image(self._accept(replace(branch, name=task.name), task), self.setting.group.identity)
        for branch, g in task.missing(self.atlas, source):
            if limit := self._limit_on_mapping(task, branch):
                return self._leave_out(limit, task)
            self.images[id(branch._table.values)] += 1
            self._accept(mirror_image(self.setting.structure, branch, g, task.name), task)
        return None

    def _limit_on_computing(self, task: Task) -> str:
        if task.depth > self.depth:
            return f"depth of {self.depth}"
        if self.computed >= self.budget:
            return f"budget of {self.budget} computed branches"
        return TIME_LIMIT if task.parent and task.future is None and self.setting.deadline.left <= 0 else ""

    def _limit_on_mapping(self, task: Task, source: Branch) -> str:
        if task.depth > self.depth:
            return f"depth of {self.depth}"
        family_is_full = isinstance(task, Along) and self.images[id(source._table.values)] + 1 >= self.budget
        if family_is_full or self.images.total() >= _IMAGES * self.budget:
            return f"number of mirror images that a budget of {self.budget} allows"
        return ""

    def _leave_out(self, limit: str, task: Task) -> None:
        self.left_out.add(limit, task.parent.label if task.parent else 0)

    def _accept(self, branch: Branch, task: Task) -> Branch:
        branch = self.labeller.label(branch)
        self.atlas.branches.append(branch)
        self.setting.scope.keep(branch, self.labeller)
        for point, mark in zip(branch._special(), branch._marks):
            if point.kind in _SWITCHABLE and (mark.listed or point == branch.origin):
                self.atlas.passes.setdefault(point.label, []).append(point)
                if mark.listed:
                    self.queue += self._tasks_at(point, task.depth + 1)
            elif point.kind not in PLAIN | CODIMENSION_ONE and not branch.mirrored:
                self._note_unfollowed(point, "No branch was")
        return branch

    def _tasks_at(self, point: Point, depth: int) -> list[Task]:
        here = self.atlas.passes[point.label]
        # A branch that ends on another does not show what else is born there.
        if point._meets_parent and parent_of(self.setting, point) is not None:
            if len(here) > 1:
                return []
            setting, _ = gauged(self.setting, point)
            held = len(setting.request.gauge.levels) if setting.request.gauge else 0
            if not point.branch._frame and held < min(point.branch._neutral, len(setting.structure.conserved)):
                return []  # a centre, beside which the equilibria lie on other levels
            return [Through(depth, point, Seed(setting, Row(row_at(setting, point).sample, point.kind)))]
        if point.label in self.opened:
            return []
        self.opened.add(point.label)
        of_revolution = point.multiplicity == 2 and point.kind is Kind.BP and any(map(is_on_axis, here))
        if point.multiplicity == 1 or of_revolution:
            return [Across(depth, point, self.setting)]
        junction, g = self.atlas.junction_at(point)
        found = junction.departures
        if not found.families:
            self._note_unfollowed(point, "No branch was")
        elif not found.exhaustive:
            self._note_unfollowed(point, "Only the branches that symmetry guarantees were")
        return [Along(depth, point, junction, x, g) for x in (*found.families, found.symmetric) if x is not None]

    def _note_unfollowed(self, point: Point, found: str) -> None:
        self.notes.append(
            f"{found} followed from the {point.kind} of multiplicity {point.multiplicity} at "
            f"{point.branch.free[0]} = {point.parameters[point.branch.free[0]]:.7g}. Add starts for others."
        )


def _first_tasks(setting: Setting, starts: list[Start | Point]) -> list[Task]:
    pairs = [gauged(setting, start) for start in starts]
    with setting.threads() as pool:
        pool.submit(lambda: pairs[0][0].runner)  # it compiles while the symmetries are found
        _ = [own.group for own, _ in pairs]
        jobs = [pool.submit(contextvars.copy_context().run, seed_from, own, start) for own, start in pairs]
        return [Through(0, None, job.result()) for job in jobs]


def _in_one_parameter(setting: Setting, starts: list[Start | Point], depth: int, budget: int) -> Diagram:
    return setting.revising(lambda setting: _Explorer(setting, _first_tasks(setting, starts), depth, budget).run())


def _across_plane(setting: Setting, starts: list[Start | Point], budget: int) -> tuple[list[Point], list[str]]:
    """The points on a line through the starts: in the first parameter, or if it has none, in the second."""
    request, kept, points, notes = setting.request, setting.scope.kept, [], []
    deadline = Deadline(setting.deadline.left / 2, setting.deadline)  # the curves need time too
    for start in starts:
        for index, name in zip(request.free, request.names):
            line = replace(request, model=start.model, ranges={index: request.ranges[index]}, at={})
            diagram = _in_one_parameter(
                replace(setting, request=line, on_levels=[], deadline=deadline), [start], _LINE_DEPTH, budget
            )
            own = (text for text in diagram.warnings if not text.startswith("The depth of"))
            notes += [f"On the line in {name} through the start: {text}" for text in own]
            if found := points_of(diagram):
                points += found
                break
    setting.scope.forget_after(kept)
    return points, notes


def _in_two_parameters(setting: Setting, given: list[Start | Point], depth: int | None, budget: int) -> Diagram:
    points, notes = _across_plane(setting, [x for x in given if not leads_to_curve(x)], budget)
    cut_short = setting.scope.ran_out_of_time
    points = [*(x for x in given if isinstance(x, Point) and leads_to_curve(x)), *points]
    plane = setting.revising(lambda setting: Plane(setting, points, depth, budget).run())
    if not (plane.branches or plane.partial or cut_short):
        seen = " ".join([*notes, *plane.warnings]) or "No bifurcation lies on either line through the start."
        raise AutowrapError(f"There is no curve to follow. {seen} Try other starts or wider ranges.")
    return Diagram._labelled(plane.branches, [*notes, *plane._notes], plane.partial or cut_short)


def explore(
    starts: Start | Point | Branch | Diagram | Iterable[Start | Point | Branch | Diagram],
    ranges: Mapping[Any, tuple[float, float]],
    *,
    depth: int | None = None,
    budget: int = 50,
    workers: int | None = None,
    out: str | PathLike[str] | None = None,
    time_limit: float | None = None,
    **options: Any,
) -> Diagram:
    """With one range: the branches through the starts, and all that leave them at BP, HB and PD points.

    With two: the curves through the given points, or through all the points of a diagram, and all that meet them at
    points of codimension two; each once, up to symmetry. Any other start is first explored in the first parameter.

    It switches `depth` times in a row at most: by default 3 with one range, and with two as far as the first curves of
    doubled orbits. It computes `budget` branches at most, and warns if either leaves something out. `out`,
    `time_limit` and the options are those of `follow`, and `workers` is the number of cores to use.
    """
    if not (given := listed(starts, ranges)):
        raise InputError("There is no start. If they came from torus.orbits, its warning says why it found none.")
    with time_limited(time_limit), scope(out, describe_request(given, ranges, options, depth, budget)) as (place, own):
        request = request_for(given, ranges, options | place.options_for_one_branch)
        if len(request.ranges) not in (1, 2):
            raise InputError(f"explore takes one range or two, not {len(request.ranges)}.")
        if (depth := place.options.get("depth", depth)) is not None:
            depth = _limits.whole("depth", depth, 0, 1000)
        budget = _limits.whole("budget", place.options.get("budget", budget), 1, 100_000)
        setting = Setting.prepare(request, place, place.options.get("workers") or workers, given[0].states)
        if len(request.ranges) == 1:
            diagram = _in_one_parameter(setting, given, _DEPTH if depth is None else depth, budget)
        else:
            diagram = _in_two_parameters(setting, given, depth, budget)
        if own:
            place.finish(diagram)
    for text in diagram.warnings:
        warn(text)
    return diagram
