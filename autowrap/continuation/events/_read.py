"""Reading a window: all its labelled points, in order, and whether they can be relied on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from autowrap.continuation._sample import Row
from autowrap.continuation._tolerances import (
    CROWDED,
    DRIFT,
    FIRM,
    IMPERFECTION,
    LOCATED,
    LOCATED_EXACTLY,
    LONG_WINDOW,
    RESOLVED,
    SOLVED,
    TOGETHER,
    TOLERABLE,
)
from autowrap.continuation.events._detect import irregular
from autowrap.continuation.events._functions import TestFunction, Zero
from autowrap.continuation.events._locate import Search, beside
from autowrap.continuation.events._window import Window
from autowrap.results._kinds import PLAIN, Kind, Reason

_PAST_BOUNDARY = 0.05  # of the window, at most
_SHORTLY_BEFORE = 7 / 8  # of the way from one bifurcation to the next: where the regular row between them lies
_REGULAR = PLAIN | {Kind.LP, Kind.HB, Kind.PD, Kind.TR}  # the kinds at which Newton's method converges
_RANKS = {Kind.RG: 0, Kind.UZ: 1, Kind.EP: 2}  # a bifurcation outranks them all


class Need(Enum):
    """What would make a reading reliable."""

    NOTHING = auto()
    SHORTER_STEPS = auto()
    FINER_MESH = auto()


@dataclass(frozen=True)
class Reading:
    """The rows strictly between the ends of a window, up to the first that ends the branch.

    If it has a `need`, it may still be `tolerable` where that cannot be met. `error` is that of their places.
    """

    rows: list[Row]
    need: Need = Need.NOTHING
    error: float = 0.0

    @property
    def tolerable(self) -> bool:
        return self.error <= TOLERABLE


_UNREADABLE = Reading([], Need.SHORTER_STEPS, np.inf)


def read(window: Window, functions: Sequence[TestFunction], high: float = 1.0, origin: Row | None = None) -> Reading:
    """From the first node to the abscissa `high`. If that node is the `origin` of a branch, from just beside it."""
    if window.roughness > RESOLVED * window.length + max(x.error for x in window.nodes):
        return _UNREADABLE
    low = 0.0 if origin is None else beside(functions, window, origin, 0.0, 1)
    found: list[tuple[Zero, Row | None]] = []
    last = high
    for function in sorted(functions, key=lambda function: not function.ends):
        if (zeros := _zeros(function, window, *_stretch(function, window, low, high, last))) is None:
            return _UNREADABLE
        for zero in sorted(zeros, key=lambda zero: zero.centre.s):
            if zero.left.s > last:
                break
            if zero.leaps and function.leap:
                found += [(zero, row) for row in function.leap(zero)]
                continue
            found.append((zero, row := function.confirm(zero)))
            if row is not None and row.stop is not None:
                last = zero.centre.s
                high = min(high, _readable_until(row, window, functions, last))
    found = [(zero, row) for zero, row in found if zero.left.s <= last]
    needs = {_need(zero, row) for zero, row in found}
    # A singular point disturbs the nodes around it. Anywhere else a disturbance may be a pair of folds.
    if origin is None and not any(map(_is_singular, (row for _, row in found))) and _is_disturbed(window):
        needs.add(Need.SHORTER_STEPS)
    if origin is None and _is_blurred(window):
        needs.add(Need.FINER_MESH)
    need = next((x for x in (Need.FINER_MESH, Need.SHORTER_STEPS) if x in needs), Need.NOTHING)
    error = np.max([0.0, *(zero.error if zero.blur <= RESOLVED else np.inf for zero, row in found if row is not None)])
    rows = _spaced(window, [(zero, row) for zero, row in found if row is not None], None if origin is None else low)
    return Reading(rows, need, float(error))


def _stretch(function: TestFunction, window: Window, low: float, high: float, last: float) -> tuple[float, float]:
    """Where a function is read. A sharp one goes on to the very ends, unless it vanishes there."""

    def reaches(s: float) -> bool:
        return function.sharp and abs(function.values(window.probe(s))[0]).min() > LOCATED

    return 0.0 if low > 0 and reaches(0.0) else low, last if last > high and reaches(last) else high


def _zeros(function: TestFunction, window: Window, low: float, high: float) -> list[Zero] | None:
    """None if something is unaccounted for. That includes a hint at which nothing vanishes."""
    if low >= high:
        return []
    hints = [] if function.hints is None else Search(function.hints, window, low, high).run().zeros
    hints = [hint for hint in hints if hint.crossing.any()]
    search = Search(function, window, low, high).run(hints or _faint_hints(function, window, low, high))
    explained = all(any(abs(x.centre.s - hint.centre.s) < CROWDED for x in search.zeros) for hint in hints)
    return search.zeros if search.complete and explained else None


def _faint_hints(function: TestFunction, window: Window, low: float, high: float) -> list[Zero]:
    """Noise is a generous bound. A change of sign within it needs no explanation, but shows where to look."""
    if (hints := function.hints) is None:
        return []
    (first, noise), (last, _) = (hints.values(window.probe(s)) for s in (low, high))
    if not (first * last < 0).any():
        return []
    keen = replace(hints, values=lambda probe: (hints.values(probe)[0], noise / FIRM**2))
    return Search(keen, window, low, high).run().zeros


def _readable_until(end: Row, window: Window, functions: Sequence[TestFunction], s: float) -> float:
    if end.stop is not Reason.RANGE:
        return beside([function for function in functions if not function.ends], window, end, s, -1)
    # A bifurcation on the boundary needs a flank beyond it, if the equations are defined there.
    reach = FIRM * TOGETHER / window.length
    while reach < _PAST_BOUNDARY:
        if not window.probe(s + reach).sample.spectrum.neutral.any():
            return s + reach
        reach *= FIRM
    defined = np.isfinite(window.probe(s + _PAST_BOUNDARY).sample.spectrum.noise).all()
    return s + _PAST_BOUNDARY * bool(defined)


def _need(zero: Zero, row: Row | None) -> Need:
    """Near a singular point the nodes of a window are off by the drift over their distance from it."""
    system = zero.window.system
    drift = max(system.curable_drift(x) for x in zero.window.nodes[1:])
    if row is not None and row.kind not in PLAIN and zero.blur > LOCATED and drift > DRIFT:
        return Need.FINER_MESH
    exact = not zero.sample.orbit.intervals and zero.window.length > LONG_WINDOW * system.request.defaults["DSMAX"]
    if row is not None and row.kind in _REGULAR and row.sample.defect > SOLVED / 2:
        return Need.SHORTER_STEPS  # the arclength is a mean over time, and hides an error at a steep jump
    if zero.error <= (LOCATED_EXACTLY if exact else LOCATED):
        return Need.NOTHING
    spacing = zero.window.length / len(zero.window.nodes)
    blurred = _is_singular(row) and zero.error < IMPERFECTION * drift / spacing
    return Need.FINER_MESH if blurred else Need.SHORTER_STEPS


def _is_singular(row: Row | None) -> bool:
    return row is None or row.kind not in _REGULAR or row.stop is not None


def _is_disturbed(window: Window) -> bool:
    return bool(irregular(window.nodes, window.frame.chords(window.nodes)).any())


def _is_blurred(window: Window) -> bool:
    """Whether the error of the mesh takes the sign from an exponent, which may hide its zero."""
    counts = [x.spectrum.neutral.sum() for x in window.nodes]
    return any(n > min(counts) and window.system.curable_drift(x) > DRIFT for x, n in zip(window.nodes[1:], counts[1:]))


def _spaced(window: Window, found: list[tuple[Zero, Row]], previous: float | None) -> list[Row]:
    """Zeros at one place make one row. After a bifurcation, such as a `previous` one, the next gets a regular row."""
    places: list[tuple[Zero, Row]] = []
    for zero, row in sorted(found, key=lambda pair: pair[0].centre.s):
        if places and places[-1][0] is not zero and _coincide(*places[-1], zero, row):
            places[-1] = _merged(places[-1], (zero, row))
        elif places and places[-1][1].stop is not None:
            break
        else:
            places.append((zero, row))
    rows: list[Row] = []
    for zero, row in places:
        if previous is not None and row.kind not in PLAIN:
            rows.append(Row(window.probe(previous + _SHORTLY_BEFORE * (zero.left.s - previous)).sample, located=True))
        rows.append(row)
        previous = None if row.kind in PLAIN else zero.right.s
    return rows


def _coincide(a: Zero, first: Row, b: Zero, second: Row) -> bool:
    """A level is sharp, so it shares a place only with what is within the flanks of a bifurcation."""
    if first.kind in PLAIN and second.kind in PLAIN:
        return (b.centre.s - a.centre.s) * a.window.length < LOCATED
    outer, inner = (b, a) if first.kind in PLAIN else (a, b)
    return outer.left.s < inner.centre.s < outer.right.s


def _merged(*pairs: tuple[Zero, Row]) -> tuple[Zero, Row]:
    zero, row = max(pairs, key=lambda pair: (_RANKS.get(pair[1].kind, len(_RANKS)), pair[1].stop is not None))
    boundary = next((x for _, x in pairs if x.stop is Reason.RANGE and x is not row), None)
    if boundary is not None and row.stop is None:
        row = replace(row, sample=boundary.sample, stop=Reason.RANGE)
    return zero, row
