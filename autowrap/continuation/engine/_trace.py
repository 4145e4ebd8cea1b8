"""Following one half of a branch: AUTO takes steps, and each is audited before it is accepted."""

import numpy as np

from autowrap.auto._process import TimeLimitError
from autowrap.auto._solutions import Solution
from autowrap.continuation._sample import Sample
from autowrap.continuation._tolerances import DRIFT, HAIRPIN, LEAST_MESH_ERROR, LONGEST_STEP, ROUGH, SHORTEST_STEP
from autowrap.continuation.engine._boundary import is_outside
from autowrap.continuation.engine._path import HalfBranch, Path, ReadStep
from autowrap.continuation.engine._recovery import Recovery, finer_mesh
from autowrap.continuation.engine._windows import across, as_window, stride
from autowrap.continuation.events._accounting import adjoins
from autowrap.continuation.events._read import Need, read
from autowrap.results._kinds import PLAIN, Reason

_EFFORT = 40  # windows and runs for a quarter of a full step; beyond that the audit is chasing noise
_PER_RUNG = 12  # and then so many more for each recovery
# Of the window that leaves a bifurcation, in units of DS. A weakly damped oscillator needs the shortest.
_FIRST_LENGTHS = (5, 1, 0.2, 10, *(0.2 / 5**k for k in range(1, 6)))
_FIRST_STEPS = 5
_NEARLY_SINGULAR = 0.1  # an exponent: about as far as one moves in a step
_BEFORE_END = 0.9  # of a window: a later node all but repeats the end of its step


def trace(path: Path) -> HalfBranch:
    try:
        _to_the_end(path)
    except TimeLimitError:
        path.finish(Reason.TIME)
    return path.result()


def _to_the_end(path: Path) -> None:
    recovery, mark, effort = Recovery(path), path.travelled, 0
    while path.end is None:
        if path.travelled > mark + path.largest / 4:
            mark, effort = path.travelled, 0
        if len(path.ahead) < 2 and not path.blocked and not (path.ahead and is_outside(path.ahead[-1])):
            path.extend()  # a step is judged only once its successor is known
        elif path.ahead and not path.is_suspect(path.ahead[0]):
            path.accept([], path.ahead.pop(0))
            continue
        elif not path.ahead or effort > _EFFORT or not examine(path):
            recovery.attempt()
            effort = min(effort, _EFFORT - _PER_RUNG)
        effort += 1


def examine(path: Path) -> bool:
    """Repeat the coming step in shorter ones. Either its points are located, or those steps take its place.

    False if AUTO cannot take them.
    """
    if path.retake_thinned():
        return True
    a, (b, *rest), blocked = path.here, path.ahead, path.blocked
    frame, chord, came = a.own_frame, b.solution - a.solution, path.heading(path.nodes(2))
    if frame.norm(chord) < SHORTEST_STEP:
        path.accept([], path.ahead.pop(0))  # the final checks will tell if that hides anything
        return True
    if came is not None and frame.cosine(chord, came[1] - came[0]) < HAIRPIN:
        return False
    if frame.norm(chord) > LONGEST_STEP * path.largest:
        path.discard_ahead()
        path.extend(path.largest / LONGEST_STEP)
        return True
    nodes, window = across(path.stepper, a, b)
    reading = None if window is None else read(window, path.functions(nodes))
    rough = reading is None or reading.need is Need.SHORTER_STEPS or not reading.tolerable
    blurred = (reading is not None and reading.need is Need.FINER_MESH) or (rough and _may_be_broken(a, b))
    outgrown = any(x.error > ROUGH for x in nodes[1:])  # a window keeps its mesh while a jump moves
    if (blurred or outgrown) and finer_mesh(path):
        path.propose([b, *rest], blocked)
    elif window is None or reading is None:
        path.propose(nodes[1:] or path.ahead)
        return len(nodes) > 1
    elif not rough:
        path.accept(reading.rows, path.ahead.pop(0), window.heading)
    else:
        if reading.tolerable and any(row.kind not in PLAIN or row.stop for row in reading.rows):
            path.first_reading = ReadStep(a, reading.rows, b, window.heading)
        path.propose([*(x for x, s in zip(nodes[1:], window.s[1:]) if s < _BEFORE_END), b, *rest], blocked)
    return True


def _may_be_broken(a: Sample, b: Sample) -> bool:
    """Whether the mesh may have broken a branch point into a fold here. Shorter steps would follow that."""
    if not a.orbit.intervals or a.error < LEAST_MESH_ERROR:
        return False
    gaps = [abs(x.spectrum.offsets(0)).min(initial=np.inf) for x in (a, b)]
    return min(gaps) < _NEARLY_SINGULAR or a.spectrum.signature.real != b.spectrum.signature.real


def depart(path: Path, direction: Solution, offset: bool) -> bool:
    """Take the first steps from the bifurcation at which the path begins, and locate all that lies among them.

    With `offset` AUTO starts a little way along the direction, since a constant orbit has no phase to fix.
    """
    origin, stepper = path.here, path.stepper
    unit = direction * (stepper.request.defaults["DS"] / origin.frame.norm(direction))
    base, fallback = _sharpened(path), None
    for length in _FIRST_LENGTHS:
        heading = base.solution, base.solution + unit * length
        start = Sample(path.system, base.solution + unit * (length / _FIRST_STEPS / 2 * offset), origin.frame)
        nodes = [origin, *stride(stepper, start, heading, _FIRST_STEPS, _FIRST_STEPS + path.system.form.unwritten)[1:]]
        if len(nodes) > 1 and origin.frame.cosine(nodes[1].solution - origin.solution, unit) > HAIRPIN:
            fallback = fallback or nodes[1]
            window = as_window(nodes, heading)
            reading = window and read(window, path.functions(nodes[1:]), window.s[-1], path.rows[0])
            if window and reading and reading.tolerable and reading.need is not Need.SHORTER_STEPS:
                # A multiplier may leap past -1 too near the origin to be seen.
                hidden = origin.system.periodic and not reading.rows and not adjoins(nodes[1], path.rows[0])
                path.accept(reading.rows, nodes[-1], window.heading, doubtful=hidden)
                return True
    if fallback is not None:
        path.accept([], fallback, doubtful=True)
    return fallback is not None


def _sharpened(path: Path) -> Sample:
    """A mesh breaks a pitchfork a little, which would put a false fold beside it; a finer one far less so."""
    origin = path.here
    if not path.system.drift(origin) > DRIFT / 10:
        return origin
    orbit = origin.orbit
    intervals = path.stepper.can_have(origin, 2 * orbit.intervals, origin)
    return Sample(path.system, origin.solution.remeshed(intervals, orbit.degree), origin.frame)
