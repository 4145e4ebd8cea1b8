"""Following a branch in one direction, a few steps at a time, auditing each, until it ends."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from autowrap.auto._solutions import Solution
from autowrap.continuation._audit import Examiner, Findings
from autowrap.continuation._correct import ACCURATE, refined
from autowrap.continuation._growth import period_limit, without_tail
from autowrap.continuation._rows import add_row
from autowrap.continuation._shrinking import vanishing_point
from autowrap.continuation._stepper import Sample, Stepper
from autowrap.continuation._suspects import suspects
from autowrap.continuation._watch import Watch
from autowrap.continuation._window import anticipate_window, crowded
from autowrap.results._kinds import PLAIN, End, Kind, Reason

_CHUNK = 24
_FINEST = 16  # times the first mesh
_RETRIES = 3
_MEMORY = 400  # steps over which a growing period is judged
UNRELIABLE = 1e-3  # an error of the trivial multiplier beyond which the others are not trusted


@dataclass(frozen=True)
class Arm:
    """`doubtful` are rows next to something that could not be explained."""

    rows: list[Sample]
    end: End
    doubtful: frozenset[Sample] = frozenset()


class Tracer:
    """`closes` says whether the last of some rows, a located point, completes a loop."""

    def __init__(self, watch: Watch, first: Sample, closes: Callable[[Sequence[Sample]], bool]) -> None:
        self.watch, self.stepper, self._closes = watch, watch.stepper, closes
        self._defaults = self.stepper.request.defaults
        self._path, self._rows = [first], [first]  # AUTO's own steps; those audited, with all that was found
        self._checkpoints = [(1, first)]  # for each audited step, the number of rows then, and the last
        self._doubtful: set[Sample] = set()
        self._leapt: list[Sample] = []
        self._shortcut: Findings | None = None  # what a leap found, for the audit to take up
        self._rerouted = False  # the audit has changed the path
        self._finest = _FINEST * max(self._defaults["NTST"], first.solution.orbit.intervals // 4)

    def trace(self, direction: Solution | None, size: float) -> Arm:
        with self.stepper.setting.runner.chain():
            try:
                return self._trace(direction, size)
            finally:
                self.stepper.drop_guesses()

    def _trace(self, direction: Solution | None, size: float) -> Arm:
        stepper, path = self.stepper, self._path
        budget, retries = self._defaults["NMX"] - 1, 0
        while True:
            steps = self._chunk(budget)
            give_up = self._accuracy() if self._can_refine(path[-1].solution) else math.inf
            found, failed = stepper.advance(path[-1].solution, direction, size, steps, give_up=give_up)
            stepper.drop_guesses()
            found, inaccurate = self._accurate_part(found)
            halted = not (failed or inaccurate) and len(found) < steps and self._may_halt()
            path += found
            budget -= max(len(found), 1)
            stuck, self._rerouted = failed and not inaccurate, False
            retries = retries + 1 if stuck else 0 if len(found) == steps else retries
            last = stuck or halted or budget <= 0 or self.watch.outside(path[-1].solution)
            if found and not (last or inaccurate) and stepper.has_spare_core:
                # AUTO goes on during the audit, which must keep the present scales.
                ahead = copy.copy(stepper)
                ahead.rescale(path[-1].solution)
                ahead.anticipate(path[-1].solution, *self._onward(ahead), self._chunk(budget))
            end = self._audit(last)
            if end is None and not self._rerouted:
                end = self._verdict(stuck, retries, halted or budget <= 0)
            if end is not None:
                return self._arm(end)
            if budget <= 0:
                return self._arm(self._end(Reason.STEPS))
            stepper.rescale(path[-1].solution)
            if len(path) > 1:
                direction, size = self._onward(stepper)
            if not self._rerouted:
                size = size / 4**retries if stuck else size
                if (stuck and retries > 1) or inaccurate:
                    self._refine()

    def _chunk(self, budget: int) -> int:
        return min(budget, _CHUNK // 3 if self._slowing() else _CHUNK)

    def _onward(self, stepper: Stepper) -> tuple[Solution, float]:
        """The direction and the size of the next step."""
        direction = self._path[-1].solution - self._path[-2].solution
        return direction, min(stepper.norm(direction) * (1 if self._rerouted else 1.5), self._defaults["DSMAX"])

    def _verdict(self, stuck: bool, retries: int, exhausted: bool) -> End | None:
        """Whether to stop although the audit saw no end."""
        path = self._path
        if retries > 1 and (limit := self._limit(len(path) - 1, at_failure=True)) is not None:
            return End(Reason.PERIOD, limit)
        if stuck and self._leap(len(path) - 1):
            return self._audit(True)
        if retries > _RETRIES:
            return self._give_up()
        return self._end(Reason.STEPS) if exhausted else None

    def _limit(self, k: int, at_failure: bool = False) -> float | None:
        return period_limit(self.stepper, self._path[max(k - _MEMORY, 0) : k + 1], at_failure)

    def _may_halt(self) -> bool:
        return any(name in self._defaults for name in ("STOP", "A0", "A1"))

    def _slowing(self) -> bool:
        periods = [x.solution.period for x in self._path[-_MEMORY:]]
        return periods[-1] > 1.5 * min(periods)

    def _accuracy(self) -> float:
        """Near a saddle the trivial multiplier is ill conditioned, and overstates the error of the orbit."""
        return ACCURATE * (10 if self._slowing() else 1)

    def _can_refine(self, solution: Solution) -> bool:
        intervals, copies = (
            2 * solution.orbit.intervals,
            solution.orbit.values.shape[1] // self.stepper.form.dimension,
        )
        return 0 < intervals <= self._finest and self.stepper.request.affordable(intervals, copies)

    def _accurate_part(self, found: list[Sample]) -> tuple[list[Sample], bool]:
        """The steps up to where the trivial multiplier drifts, if a finer mesh can be had."""
        if not found or not self._can_refine(found[0].solution):
            return found, False
        found = [*found[:-1], self.stepper.precisely(found[-1])]
        allowed = self._accuracy()
        drifted = next((k for k, x in enumerate(found) if x.error > allowed), None)
        return found[:drifted], drifted is not None

    def _too_coarse(self, findings: Findings | None, end: Sample) -> bool:
        """The drift need not show in the multipliers that AUTO prints, but it does at a located point."""
        allowed = 3 * self._accuracy()
        if findings is not None and all(row.error <= allowed for row in findings.rows):
            return False
        return self._can_refine(end.solution) and self.stepper.precisely(end).error > allowed

    def _refine(self) -> None:
        """Put the last step on twice the mesh."""
        old = self._path[-1]
        if self._can_refine(old.solution):
            finer = self.stepper.sample(refined(self.stepper, old.solution, 2 * old.solution.orbit.intervals))
            self._path[-1] = replace(old, solution=finer.solution, spectrum=finer.spectrum, error=finer.error)
            if self._rows[-1] is old:
                self._rows[-1] = self._path[-1]

    def _leap(self, k: int) -> bool:
        """Newton's method fails close to a singular point: go back, and pass it in the middle of a long step.

        Where even that fails, the branch may end there, which shows by extrapolation.
        """
        stepper, path, reach = self.stepper, self._path, self._defaults["DSMAX"]
        spot = path[k]
        if any(self.stepper.distance(spot, tried) < reach / 2 for tried in self._leapt):
            return False
        self._leapt.append(spot)
        earlier = range(min(k, len(self._checkpoints)) - 1, -1, -1)
        j = next((j for j in earlier if self.stepper.distance(path[j], spot) > 0.9 * reach), 0)
        chord = spot.solution.on(path[j].solution) - path[j].solution
        if j >= k or stepper.norm(chord) < reach / 10:
            return False
        steps = 3 + stepper.form.periodic
        found, failed = stepper.advance(path[j].solution, chord, stepper.norm(chord) / 2.5, steps, fixed=True)
        if not failed and len(found) == steps:
            far, self._shortcut = found[-1], Examiner(self.watch).examine(path[j], found[-1])
        if self._shortcut is None or self._shortcut.detour:
            rows = Examiner(self.watch).approach(path[j], spot)
            if rows is None:  # extrapolate from nearer by
                j = next((i for i in earlier if self.stepper.distance(path[i], spot) > reach / 10), j)
                rows = Examiner(self.watch).approach(path[j], spot)
            far, self._shortcut = spot, None if rows is None else Findings(rows)
        if self._shortcut is None:
            return False
        self._go_back(j, [far])
        return True

    def _go_back(self, k: int, steps: list[Sample]) -> None:
        """Forget all that came after a step, and go on with these."""
        if k + 1 < len(self._checkpoints):
            count, last = self._checkpoints[k]
            self._rows[count - 1 :], self._checkpoints[k + 1 :] = [last], []
        self._path[k + 1 :], self._rerouted = steps, True

    def _take_detour(self, k: int, findings: Findings | None) -> bool:
        if findings is None or not findings.detour:
            return False
        self._go_back(k, findings.steps)
        return True

    def _came(self, k: int) -> Solution | None:
        return self._path[k].solution - self._path[k - 1].solution if k else None

    def _examine(self, k: int) -> Findings | None:
        return Examiner(self.watch).examine(self._path[k], self._path[k + 1], self._came(k))

    def _audit(self, to_the_end: bool) -> End | None:
        """Audit the new steps. The last one waits for its successor, unless there will be none."""
        path, first = self._path, len(self._checkpoints) - 1
        if len(path) - 1 <= first:
            return None
        for k in reversed(crowded(self.stepper, path[first:])):
            del path[first + k]
        offset = max(first - 1, 0)
        flags = suspects(self.watch, path[offset:])
        steps = range(first, len(path) - 2 + to_the_end)
        for k in steps:
            a, b = path[k], path[k + 1]
            if b.error > UNRELIABLE / 30 and (limit := self._limit(k, at_failure=True)) is not None:
                return End(Reason.PERIOD, limit)
            findings: Findings | None = Findings([])
            if self._shortcut is not None:
                findings, self._shortcut = self._shortcut, None
            elif flags[k - offset] and max(a.error, b.error) < UNRELIABLE:
                following = next((j for j in steps if j > k and flags[j - offset]), None)
                if following is not None and self.stepper.has_spare_core:
                    anticipate_window(self.stepper, path[following], path[following + 1])
                findings = self._examine(k)
                if self._too_coarse(findings, b):
                    self._go_back(k, [])
                    self._refine()
                    return None
                # The trouble may be that `a` itself has strayed.
                if k and (findings is None or findings.detour) and self._take_detour(k - 1, self._examine(k - 1)):
                    return None
            if findings is None and not self.watch.outside(b.solution):
                if self._leap(k + 1):
                    return self._audit(True)
                findings = Examiner(self.watch).retake(a, b, self._came(k))
            if self._take_detour(k, findings):
                return None
            if findings is None or findings.erratic:
                self._doubtful |= {a, b}
            if (end := self._accept(findings.rows if findings else [])) is not None:
                return end
            if self.watch.outside(b.solution):
                return self._end(Reason.RANGE)
            add_row(self.stepper, self._rows, b)
            self._checkpoints.append((len(self._rows), self._rows[-1]))
            if len(self._rows) > 3 and self.watch.along_boundary(a.solution, b.solution):
                return self._end(Reason.RANGE)
            if (limit := self._limit(k + 1)) is not None:
                return End(Reason.PERIOD, limit)
            # A branch can be followed through its Hopf point, but a curve's extended system is too singular.
            if self.stepper.form.curve and (end := self._vanish(k + 1)) is not None:
                return end
        return None

    def _accept(self, rows: list[Sample]) -> End | None:
        for k, row in enumerate(rows):
            if not row.located and self.watch.outside(row.solution):
                return self._end(Reason.RANGE)
            add_row(self.stepper, self._rows, row)
            if k + 1 < len(rows) and rows[k + 1].located and self.stepper.distance(row, rows[k + 1]) < 1e-5:
                continue  # what the place is, is settled by the last thing found there
            newest = self._rows[-1] = self.watch.at_boundary(self._rows[-1])
            if newest.located and len(self._rows) > 2 and self._closes(self._rows):
                return self._end(Reason.CLOSED)
            if newest.stop is not None and (len(self._rows) > 1 or newest.stop is Reason.RANGE):
                return self._end(newest.stop)
        return None

    def _end(self, reason: Reason) -> End:
        return End(reason, float(self._rows[-1].solution.par[self.stepper.form.free[0] - 1]))

    def _vanish(self, k: int) -> End | None:
        hopf = vanishing_point(self.stepper, self._path[: k + 1])
        if hopf is None or self.watch.outside(hopf.solution):
            return None
        self._rows.append(replace(self.watch.vanished(hopf), located=True))
        return self._end(Reason.MET)

    def _give_up(self) -> End:
        last, stepper = self._rows[-1], self.stepper
        if (end := self._vanish(len(self._path) - 1)) is not None:
            return end
        # The equations may be undefined beyond the range.
        margins = [-level.height(last.solution) for level in self.watch.levels if level.stop is Reason.RANGE]
        return self._end(
            Reason.RANGE
            if min(margins) < 1e-6 * stepper.request.widths.min() and len(self._rows) > 1
            else Reason.FAILED
        )

    def _arm(self, end: End) -> Arm:
        rows = self._rows
        if end.reason is Reason.PERIOD:
            rows = without_tail(self.stepper, rows, end.value)
        if rows[-1].kind in PLAIN and end.reason is not Reason.CLOSED:
            rows[-1] = replace(rows[-1], kind=Kind.MX if end.reason is Reason.FAILED else Kind.EP)
        return Arm(rows, end, frozenset(self._doubtful))
