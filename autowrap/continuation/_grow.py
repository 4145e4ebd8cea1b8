"""Growing a whole branch from a seed."""

import threading
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from autowrap._arrays import TAU, Array
from autowrap.auto._solutions import Solution
from autowrap.continuation._arm import Arm, Tracer
from autowrap.continuation._assemble import assemble
from autowrap.continuation._setting import Setting
from autowrap.continuation._stepper import RANGE_LENGTH, Sample, Stepper
from autowrap.continuation._switch import Seed, stepper_for
from autowrap.continuation._watch import Watch
from autowrap.results._branch import Branch
from autowrap.results._compare import SINGULAR, landmark, lying_on, nearest, same_values
from autowrap.results._kinds import PLAIN, End, Kind, Reason


def same_solution(stepper: Stepper, a: Solution, b: Solution) -> bool:
    p = stepper.values(a)
    if not same_values(p, stepper.values(b)) or (stepper.form.periodic and abs(a.period / b.period - 1) > 1e-3):
        return False
    return bool(lying_on(stepper.setting.system, p, landmark(stepper.plain(a))[None, :], stepper.plain(b), SINGULAR)[0])


def stabiliser(stepper: Stepper, solution: Solution, elements: Array, tolerance: float) -> Array:
    """Which permutations map the solution onto itself, perhaps shifted in time."""
    images = stepper.setting.group.act(elements, landmark(solution.orbit))
    return lying_on(stepper.setting.system, stepper.values(solution), images, solution.orbit, tolerance)


def _halted(stepper: Stepper, sample: Sample, reason: Reason) -> Arm:
    return Arm([sample], End(reason, float(sample.solution.par[stepper.form.free[0] - 1])))


def _loop_start(watch: Watch, rows: Sequence[Sample]) -> int | None:
    """The earlier row that the last repeats. A start beside a fold can be passed unseen, but the fold cannot."""
    stepper, last = watch.stepper, rows[-1]
    for k, row in enumerate(rows[:-2]):
        if k == 0 and row.kind in PLAIN and last.kind in PLAIN:
            alike = watch.unstable(row) == watch.unstable(last)  # unlike the two sides of a fold
        else:
            alike = row.kind is last.kind and (k == 0 or row.kind in (Kind.LP, Kind.CP))
        if not (alike and same_solution(stepper, last.solution, row.solution)):
            continue
        turns = sum(x.kind not in PLAIN for x in rows[k + 1 : -1])
        if turns > 1 or any(stepper.norm(x.solution - row.solution) > 5 * SINGULAR for x in rows[k:]):
            return k
    return None


def through(watch: Watch, first: Sample, name: str, jobs: Iterable[str]) -> Branch:
    """Both ways from a solution, or once round if the branch is a loop."""
    stepper = watch.stepper
    size = stepper.request.defaults["DS"]

    def closes(rows: Sequence[Sample]) -> bool:
        return _loop_start(watch, rows) is not None

    ahead = Tracer(watch, first, closes).trace(None, size)
    if ahead.end.reason is Reason.CLOSED:
        ahead = replace(ahead, rows=ahead.rows[_loop_start(watch, ahead.rows) :])
        back = _halted(stepper, ahead.rows[0], Reason.CLOSED)
    else:
        back = Tracer(watch, first, closes).trace(None, -size)
    return assemble(watch, name, back, ahead, False, [*jobs, *stepper.jobs])


def _folds(stepper: Stepper, origin: Sample, found: list[Sample]) -> bool:
    """Whether the parameter turns within the first of these steps, as it often does near a transcritical point."""
    offsets = [stepper.position(x.solution)[0] - stepper.position(origin.solution)[0] for x in found]
    if len(found) < 3 or abs(offsets[0]) < 1e-8:
        return False
    s = np.array([stepper.norm(x.solution - origin.solution) for x in found])
    slope = np.polynomial.Polynomial.fit([0, *s / s[0]], [0, *offsets], 3).deriv()
    return bool(slope(0.05) * slope(1) < 0)


def _tilted(stepper: Stepper, unit: Solution) -> Solution:
    """AUTO gives up if a Newton update is 20 times the first, as when that moves only a large parameter."""
    par = unit.par.copy()
    par[stepper.form.free[0] - 1] += 0.15 * stepper.request.widths[0] / RANGE_LENGTH
    return Solution(unit.orbit, par)


def _first_step(watch: Watch, origin: Sample, direction: Solution) -> Sample | None:
    """Short enough that nothing but the critical multipliers changes sides, and nothing is passed."""
    stepper = watch.stepper
    unit = direction * (1 / stepper.norm(direction))
    size = min(stepper.request.defaults["DS"], 0.02) / 2
    others = abs(watch.growth(origin)) > watch.margin(origin)
    stable, unstable = ((sign * watch.growth(origin)[others] > 0).sum() for sign in (-1, 1))
    base, fallback = origin.solution, None
    # A coarse mesh unfolds a pitchfork enough to put a false fold just beside it.
    intervals = 2 * base.orbit.intervals
    if origin.kind is Kind.BP and origin.error > 1e-8 and stepper.request.affordable(intervals):
        base = base.remeshed(intervals, base.orbit.degree)
    for length in (size, size / 5, size / 25, size * 3):
        start = base
        if origin.kind is Kind.HB:  # a constant orbit has no phase to fix
            start = start - unit * (-length / 2)
        found, _ = stepper.advance(start, unit, length, 3, fixed=True)
        if not found and origin.kind is Kind.BP:
            found, _ = stepper.advance(start, _tilted(stepper, unit), length, 3, fixed=True)
        if not found or stepper.norm(found[0].solution - origin.solution) > 20 * length:
            continue
        growth, fallback = watch.growth(found[0]), fallback or found[0]
        passed = any(
            level.height(origin.solution) * level.height(found[0].solution) < -1e-18 and level.kind is not Kind.RG
            for level in watch.levels
        )
        if (
            (growth < 0).sum() >= stable
            and (growth > 0).sum() >= unstable
            and not (passed or _folds(stepper, origin, found))
        ):
            return found[0]
    return fallback


def _leave(watch: Watch, origin: Sample, direction: Solution, mirrors: bool) -> tuple[Arm, Arm | None]:
    """One arm from a bifurcation point, and its mirror image if a symmetry of that point makes one."""
    stepper = watch.stepper
    first = _first_step(watch, origin, direction)
    if first is None:
        return _halted(stepper, origin, Reason.FAILED), None
    if watch.outside(first.solution):
        return _halted(stepper, origin, Reason.RANGE), None
    g = None
    if mirrors and len(elements := stepper.setting.group.elements) > 1:
        elements = elements[stabiliser(stepper, origin.solution, elements, SINGULAR)]
        g = next(iter(elements[~stabiliser(stepper, first.solution, elements, SINGULAR)]), None)

    def closes(rows: Sequence[Sample]) -> bool:
        sample = rows[-1]
        if sample.kind is not Kind.BP or origin.kind is not Kind.BP:
            return False
        if g is not None and stabiliser(stepper, sample.solution, g[None, :], 3 * SINGULAR)[0]:
            return True
        return same_solution(stepper, sample.solution, origin.solution)

    heading = first.solution - origin.solution
    arm = Tracer(watch, first, closes).trace(heading, stepper.norm(heading))
    arm = replace(arm, rows=[origin, *arm.rows])
    return arm, None if g is None else _reflected(stepper, arm, g)


def _reflected(stepper: Stepper, arm: Arm, g: Array) -> Arm:
    group, base = stepper.setting.group, arm.rows[0].solution.orbit
    # Take off the multiples of 2 pi by which the image of the first point differs from it.
    image = group.act(g, landmark(base))
    offset = TAU * np.round((image - nearest(image[None, :], base, group.field.angles, SINGULAR)[1][0]) / TAU)

    def reflect(row: Sample) -> Sample:
        orbit = row.solution.orbit
        values = group.act(g, orbit.values) - offset * group.field.angles
        return replace(row, solution=Solution(orbit.with_values(values), row.solution.par))

    rows = [reflect(row) for row in arm.rows]
    return Arm(rows, arm.end, frozenset(new for old, new in zip(arm.rows, rows) if old in arm.doubtful))


def grow(
    setting: Setting, seed: Seed, waypoints: Iterable[float] = (), abandon: threading.Event | None = None
) -> Branch:
    stepper = stepper_for(setting, seed.solution, abandon)
    first = replace(
        stepper.sample(seed.solution),
        kind=seed.kind,
        multiplicity=seed.multiplicity,
        located=seed.kind not in PLAIN,
    )
    if seed.direction is None:
        watch = Watch(stepper, [*waypoints, seed.solution.par[stepper.form.free[0] - 1]])
        return through(watch, first, seed.name, seed.jobs)
    watch = Watch(stepper, waypoints)
    ahead, back = _leave(watch, first, seed.direction, seed.kind is Kind.BP and seed.multiplicity == 1)
    if ahead.end.reason is Reason.CLOSED:
        if back is not None and not same_solution(stepper, ahead.rows[-1].solution, first.solution):
            ahead = Arm([*ahead.rows, *back.rows[-2::-1]], ahead.end, ahead.doubtful | back.doubtful)
            back = None
        if back is None:
            back = _halted(stepper, first, Reason.CLOSED)
            ahead = replace(ahead, end=back.end)
    elif seed.kind is not Kind.BP:
        back = _halted(stepper, first, Reason.MET)  # the other way is the same orbit, half a period later
    elif back is None:
        back, _ = _leave(watch, first, seed.direction * -1, mirrors=False)
    return assemble(watch, seed.name, back, ahead, True, stepper.jobs)
