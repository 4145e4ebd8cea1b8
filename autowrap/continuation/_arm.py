"""Following a branch in one direction, a few steps at a time, auditing each, until it ends."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from autowrap.auto._solutions import Solution
from autowrap.continuation._audit import Examiner, rank, suspects
from autowrap.continuation._correct import ACCURATE, refined
from autowrap.continuation._growth import period_limit
from autowrap.continuation._stepper import Sample
from autowrap.continuation._watch import Watch
from autowrap.results._kinds import PLAIN, End, Kind, Reason

_CHUNK = 24
_FINEST = 16  # times the first mesh
_RETRIES = 3
UNRELIABLE = 1e-3  # an error of the trivial multiplier beyond which the others are not trusted


@dataclass(frozen=True)
class Arm:
    """`doubtful` are rows next to something that could not be explained."""

    rows: list[Sample]
    end: End
    doubtful: frozenset[Sample] = frozenset()


class Tracer:
    """`closes` says whether a located point completes a loop."""

    def __init__(self, watch: Watch, first: Sample, closes: Callable[[Sample], bool]) -> None:
        self.watch, self.stepper, self._closes = watch, watch.stepper, closes
        self._defaults = self.stepper.request.defaults
        self._path, self._rows = [first], [first]  # AUTO's own steps; those audited, with all that was found
        self._audited = 0
        self._doubtful: set[Sample] = set()
        self._finest = _FINEST * max(self._defaults["NTST"], first.solution.orbit.intervals // 4)

    def trace(self, direction: Solution | None, size: float) -> Arm:
        stepper, path = self.stepper, self._path
        budget, retries, start = self._defaults["NMX"] - 1, 0, path[0].solution
        while True:
            steps = min(budget, self._chunk())
            found, failed = stepper.advance(start, direction, size, steps)
            found, inaccurate = self._accurate_part(found)
            path += found
            budget -= max(len(found), 1)
            stuck = failed and not inaccurate
            retries = retries + 1 if stuck else 0 if len(found) == steps else retries
            last = stuck or budget <= 0 or self.watch.outside(path[-1].solution)
            halted = not (failed or inaccurate or last) and len(found) < steps and self._may_halt()
            length = len(path)
            if (end := self._audit(last or halted)) is not None:
                return self._arm(end)
            if len(path) != length or (found and path[-1] is not found[-1]):
                stuck = inaccurate = halted = False  # the audit took the path back onto the branch
                budget -= 1
            elif self.watch.outside(path[-1].solution) and len(path) > 1:
                return self._arm(self._end(Reason.RANGE))
            limit = period_limit(stepper, path, at_failure=True) if stuck or path[-1].error > UNRELIABLE / 10 else None
            if limit is not None and (retries > 1 or not stuck):
                return self._arm(self._audit(True) or End(Reason.PERIOD, limit))
            if retries > _RETRIES:
                return self._arm(self._give_up())
            if budget <= 0 or halted:
                return self._arm(self._audit(True) or self._end(Reason.STEPS))
            stepper.rescale(path[-1].solution)
            if len(path) > 1:
                direction = path[-1].solution - path[-2].solution
                size = min(1.5 * stepper.norm(direction), self._defaults["DSMAX"])
            size = size / 4**retries if stuck else size
            start = path[-1].solution
            if (stuck and retries > 1) or inaccurate:
                start = self._refine(start)

    def _may_halt(self) -> bool:
        return any(name in self._defaults for name in ("STOP", "A0", "A1"))

    def _chunk(self) -> int:
        periods = [x.solution.period for x in self._path]
        return _CHUNK // 3 if periods[-1] > 1.5 * min(periods) else _CHUNK

    def _can_refine(self, solution: Solution) -> bool:
        intervals, copies = 2 * solution.orbit.intervals, solution.orbit.values.shape[1] // self.stepper.form.dimension
        return 0 < intervals <= self._finest and self.stepper.request.affordable(intervals, copies)

    def _accurate_part(self, found: list[Sample]) -> tuple[list[Sample], bool]:
        """The steps up to where the trivial multiplier drifts, if a finer mesh can be had."""
        if not found or not self._can_refine(found[0].solution):
            return found, False
        found = [*found[:-1], self.stepper.precisely(found[-1])]
        drifted = next((k for k, x in enumerate(found) if x.error > ACCURATE), None)
        return found[:drifted], drifted is not None

    def _refine(self, solution: Solution) -> Solution:
        """The last step again on twice the mesh, so that no window straddles the change."""
        if not self._can_refine(solution):
            return solution
        finer = self.stepper.sample(refined(self.stepper, solution, 2 * solution.orbit.intervals))
        old = self._path[-1]
        self._path[-1] = finer = replace(old, solution=finer.solution, spectrum=finer.spectrum, error=finer.error)
        if self._rows[-1] is old:
            self._rows[-1] = finer
        return finer.solution

    def _audit(self, to_the_end: bool) -> End | None:
        """Audit the new steps. The last one waits for its successor, unless there will be none."""
        path, offset = self._path, max(self._audited - 1, 0)
        if len(path) - 1 <= self._audited:
            return None
        flags = suspects(self.watch, path[offset:])
        for k in range(self._audited, len(path) - 2 + to_the_end):
            a, b = path[k], path[k + 1]
            rows = []
            if flags[k - offset] and max(a.error, b.error) < UNRELIABLE:
                findings = Examiner(self.watch).examine(a, b)
                if findings is not None and findings.detour:
                    path[k + 1 :] = [row for row in findings.rows if not row.located]
                    return self._audit(False) if len(findings.rows) > 2 else None
                if findings is not None and findings.unexplained:
                    self._doubtful |= {a, b}
                rows = findings.rows if findings else []
            self._audited = k + 1
            if (end := self._accept(rows)) is not None:
                return end
            if self.watch.outside(b.solution):
                return self._end(Reason.RANGE)
            self._add(b)
            if (limit := period_limit(self.stepper, path[: k + 2])) is not None:
                return End(Reason.PERIOD, limit)
        return None

    def _accept(self, rows: list[Sample]) -> End | None:
        for k, row in enumerate(rows):
            if not row.located and self.watch.outside(row.solution):
                return self._end(Reason.RANGE)
            self._add(row)
            if k + 1 < len(rows) and rows[k + 1].located and self._distance(row, rows[k + 1]) < 1e-4:
                continue  # what the place is, is settled by the last thing found there
            newest = self._rows[-1]
            if newest.located and len(self._rows) > 2 and self._closes(newest):
                return self._end(Reason.CLOSED)
            if newest.stop is not None and (len(self._rows) > 1 or newest.stop is Reason.RANGE):
                return self._end(newest.stop)
        return None

    def _distance(self, a: Sample, b: Sample) -> float:
        return self.stepper.norm(a.solution - b.solution)

    def _add(self, row: Sample) -> None:
        """Windows overlap, so a point may come twice, or just out of order with a regular row."""
        rows = self._rows
        if not (row.located or rows[-1].located):
            rows.append(row)
            return
        if row.located and len(rows) > 1 and not rows[-1].located:
            gap, step = self._distance(row, rows[-1]), self._distance(rows[-1], rows[-2])
            behind = self.stepper.inner(row.solution - rows[-1].solution, rows[-1].solution - rows[-2].solution) < 0
            if gap < 1e-3 * step or gap < 1e-5 or behind:
                rows.pop()
        previous = rows[-1]
        gap = self._distance(row, previous)
        if not row.located:
            ahead = len(rows) < 2 or self.stepper.inner(row.solution - previous.solution, previous.solution - rows[-2].solution) > 0
            rows += [row] if ahead and gap > 1e-4 else []
        elif gap < (1e-4 if row.kind == previous.kind or row.kind not in PLAIN else 2e-6 if previous.kind not in PLAIN else 1e-6):
            kept = max((previous, row), key=rank)
            rows[-1] = replace(kept, stop=row.stop or previous.stop, located=True)
        else:
            rows.append(row)

    def _end(self, reason: Reason) -> End:
        return End(reason, float(self._rows[-1].solution.par[self.stepper.form.free[0] - 1]))

    def _give_up(self) -> End:
        last, stepper = self._rows[-1], self.stepper
        if (hopf := self.watch.shrunk(last, self._path)) is not None and stepper.form.curve is None:
            self._rows[-1] = replace(hopf, kind=Kind.HB, located=True)
            return self._end(Reason.MET)
        # The equations may be undefined beyond the range.
        margins = [-level.height(last.solution) for level in self.watch.levels if level.stop is Reason.RANGE]
        return self._end(Reason.RANGE if min(margins) < 1e-6 * stepper.request.widths.min() and len(self._rows) > 1 else Reason.FAILED)

    def _arm(self, end: End) -> Arm:
        rows = self._rows
        if rows[-1].kind in PLAIN and end.reason is not Reason.CLOSED:
            rows[-1] = replace(rows[-1], kind=Kind.MX if end.reason is Reason.FAILED else Kind.EP)
        return Arm(rows, end, frozenset(self._doubtful))
