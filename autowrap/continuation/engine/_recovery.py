"""The ladder of recoveries, for a place that AUTO or the audit cannot get past.

The rungs are tried in order, and each says whether it has changed anything. Before them come two questions: whether
an earlier reading will do, and whether the branch simply ends there. Just after unaudited steps, the last resorts
are also tried first.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

from autowrap.continuation._sample import Row, Sample
from autowrap.continuation._tolerances import HAIRPIN, RESOLVED, SHORTEST_STEP, TOLERABLE
from autowrap.continuation.engine._boundary import is_outside, solved_at_bound
from autowrap.continuation.engine._path import Path
from autowrap.continuation.engine._windows import as_window, stride
from autowrap.continuation.events._read import read
from autowrap.results._kinds import Kind, Reason

_SHORTER = 8
_APPROACH = 7  # parts of the way to the obstacle, of which all but the last are taken
_EXTRAPOLATION = 1.25  # how far along that way an end is looked for
_RECENT = 12  # rows
_CLEARED = 2 / 3  # of a leap, which has the obstacle at 1/2


def accept_first_reading(path: Path) -> bool:
    """Short steps have come too near a singular point, so the points that longer ones gave will have to do."""
    if (step := path.first_reading) is None:
        return False
    path.rewind(step.start)
    path.accept(step.rows, step.end, step.heading)
    return True


def shorter_steps(path: Path) -> bool:
    """For a sharp turn, or a step that has fallen onto other solutions."""
    nodes = [path.here, path.ahead[0]] if path.ahead else path.nodes(2)
    length = path.here.own_frame.distance(*nodes) if len(nodes) > 1 else path.largest / _SHORTER
    if length < _SHORTER * max(SHORTEST_STEP, path.stepper.request.defaults["DSMIN"]):
        return False
    path.discard_ahead()
    path.extend(min(length, path.largest) / _SHORTER)
    return True


def finer_mesh(path: Path) -> bool:
    here = path.here
    intervals = path.stepper.can_have(here, 2 * here.orbit.intervals, path.rows[0].sample)
    if intervals <= here.orbit.intervals or len(path.rows) == 1 or path.remesh(intervals) is None:
        return False
    path.discard_ahead()
    return True


def leap(path: Path, share: float, steps: int = 5) -> bool:
    """Newton's method fails close to a singular point: go back, and pass it in the middle of an odd number of steps."""
    start = path.behind(share * path.largest / 2)
    if start is path.here:
        return False
    heading = start.solution, path.here.solution + (path.here.solution - start.solution)
    window = as_window(nodes := stride(path.stepper, start, heading, steps, steps), heading)
    if window is None or not (reading := read(window, path.functions(nodes), window.s[-1])).tolerable:
        return False
    if window.s[-1] < _CLEARED and not (reading.rows and reading.rows[-1].stop):
        return False
    path.rewind(start)
    path.accept(reading.rows, nodes[-1], window.heading)
    return True


def unaudited_steps(path: Path) -> bool:
    """The last resort: take AUTO's word for a stretch, and mark it."""
    start, came = path.here, path.heading(path.nodes(2))
    found, _ = path.stepper.run(start, came, path.largest / _SHORTER**2, path.largest / 2, _SHORTER)
    if not found or start.frame.distance(start, found[-1]) < TOLERABLE:
        return False
    if came is not None and start.frame.cosine(found[0].solution - start.solution, came[1] - came[0]) < -HAIRPIN:
        return False
    path.discard_ahead()
    for node in found:
        if path.end is None and not is_outside(node):
            path.accept([], node, doubtful=True)
    return path.here is not start


def near_limit(path: Path) -> bool:
    """A last resort, since the limit is judged from afar, and a bifurcation that blocks the way may look like one."""
    return path.reach_limit(stuck=True)


def rough_end(path: Path) -> bool:
    """Where a curve halts, its parameters are off only by the square of the error along it."""
    return path.system.curve is not None and _approach(path, RESOLVED, [1 / 2**k for k in range(2, 7)])


Rung = Callable[[Path], bool]
_CAREFUL: tuple[Rung, ...] = (
    shorter_steps,
    shorter_steps,
    shorter_steps,
    partial(leap, share=1),
    partial(leap, share=1, steps=9),
    finer_mesh,
    partial(leap, share=1 / _SHORTER),
)
_LAST_RESORTS: tuple[Rung, ...] = (near_limit, rough_end, unaudited_steps, unaudited_steps, unaudited_steps)
LADDER = (*_CAREFUL, *_LAST_RESORTS)


def ends_here(path: Path) -> bool:
    """Whether an end that can only be extrapolated to explains the obstacle."""
    if path.halted and not path.ahead:
        path.finish(Reason.STEPS)
    elif not (_approach(path) or _onto_bound(path) or _onto_origin(path)) and path.is_leaving():
        path.finish(Reason.RANGE)  # the equations may be undefined beyond it
    return path.end is not None


def _onto_origin(path: Path) -> bool:
    if (end := path.system.arrival(path.rows, stuck=True) if path.system.origin else None) is not None:
        path.accept([end], None)
    return end is not None


def _onto_bound(path: Path) -> bool:
    """No step arrives where the derivative by the parameter is infinite, as that of its root is at 0."""
    end = solved_at_bound(path.here, path.largest) if path.is_leaving(TOLERABLE) else None
    if end is None or end.spectrum.signature != path.here.spectrum.signature:
        return False
    path.accept([Row(end, Kind.EP, stop=Reason.RANGE, located=True)], None)
    return True


def _approach(path: Path, error: float = TOLERABLE, shares: Sequence[float] = (1 / 2, 1 / 2 / _SHORTER)) -> bool:
    for share in shares:
        start = path.behind(share * path.largest)
        if start is path.here:
            break
        heading = start.solution, path.here.solution
        window = as_window(nodes := stride(path.stepper, start, heading, _APPROACH, _APPROACH - 1), heading)
        reading = window and read(window, path.functions(nodes), _EXTRAPOLATION)
        if reading and reading.error <= error and reading.rows and reading.rows[-1].stop:
            path.rewind(start)
            path.accept(reading.rows, None)
            return True
    return False


@dataclass
class Recovery:
    """Remembers which rungs have been tried at the latest obstacle."""

    path: Path
    _place: Sample | None = None
    _rungs: list[Rung] = field(default_factory=list)
    _no_end: Sample | None = None

    def attempt(self) -> None:
        """Afterwards the path has another way to go on, or an end."""
        path, here = self.path, self.path.here
        if self._place is None or here.frame.distance(here, self._place) > path.largest / 2:
            # Where care has just failed, it is likely to fail again.
            just_unaudited = any(row.doubtful for row in path.rows[-_RECENT:])
            self._place, self._rungs = here, [*(_LAST_RESORTS if just_unaudited else ()), *LADDER]
        if accept_first_reading(path) or ((here is not self._no_end or path.halted) and ends_here(path)):
            return
        self._no_end = here
        while self._rungs:
            if self._rungs.pop(0)(path):
                return
        path.finish(Reason.FAILED)
