"""Whether `explore` has a curve already. Mirror images lie on each other in the plane, so the plane decides."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from autowrap._arrays import Array
from autowrap.auto._labels import solution_of
from autowrap.continuation._request import Setting
from autowrap.continuation._sample import Sample
from autowrap.continuation._tolerances import FIRM, NEAR_LIMIT_WHEN_STUCK, SAME_PLACE
from autowrap.continuation.engine._sameness import symmetry_between
from autowrap.continuation.switching._offshoots import Offshoot
from autowrap.continuation.switching._own_branch import on_own_branch
from autowrap.results._branch import Branch, Point
from autowrap.results._compare import SAME_VALUE, SINGULAR, same_values
from autowrap.results._kinds import PLAIN, Kind, Reason

_ALIKE = 1e-2  # relative: two periods, frequencies or mean states at one point
_SAME_SIZE = 0.1  # relative: two connections, whose windows of time differ
_AS_FOLD = {Kind.BTR: Kind.LTR, Kind.BPD: Kind.LPD}  # as they are labelled at the end of a curve
_SAG = 0.1  # of a step: how far a curve may be from the straight line between two of its rows


def positions(setting: Setting, values: Array) -> Array:
    request = setting.request
    return (values[..., request.free] - request.lows) / request.widths


def _place(setting: Setting, point: Point) -> Array:
    return positions(setting, point.branch._table.values[point.index])


def same_point(setting: Setting, a: Point, b: Point) -> bool:
    """Up to symmetry. On a canard, two connections of different size can share their place and their saddle."""
    kinds = {_AS_FOLD.get(x.kind, x.kind) for x in (a, b)}
    if len(kinds) > 1 or abs(_place(setting, a) - _place(setting, b)).max() > SAME_PLACE:
        return False
    if a.branch._frame or b.branch._frame:  # each has a phase of its own
        return True
    first, second = (setting.group.invariants(x.states, setting.structure.scale) for x in (a, b))
    if a.kind in (Kind.NS, Kind.SF, Kind.NCH, Kind.SH):
        return bool(
            abs(np.ptp(first, axis=0) - np.ptp(second, axis=0)).max() <= _SAME_SIZE * np.ptp(first, axis=0).max()
        )
    return bool(abs(a._orbit.weights @ first - b._orbit.weights @ second).max() <= _ALIKE)


def _alike(a: float | None, b: float | None) -> bool:
    return a is None or b is None or abs(a - b) <= _ALIKE * max(a, b)


def _frequency(point: Point) -> float | None:
    """Of the pair that defines its curve. Beside the point, no other is critical."""
    branch = point.branch
    if branch.curve not in (Kind.HB, Kind.TR):
        return None
    here, beside = (branch._table.spectra[k][int(branch.periodic) :] for k in (point.index, abs(point.index - 1)))
    with np.errstate(divide="ignore", invalid="ignore"):
        here, beside = (np.log(x + 0j) if branch.periodic else x for x in (here, beside))
        own = beside[np.where(beside.imag > 0, abs(beside.real) / beside.imag, np.inf).argmin()]
    return float(abs(here[abs(here - own).argmin()].imag))


def _tending_to(setting: Setting, curve: Branch, point: Point) -> list[int]:
    """The ends of a curve of orbits that tend to a neutral saddle, along the curve of that."""
    value, reach = point.parameters[curve.free[0]], FIRM * NEAR_LIMIT_WHEN_STUCK * setting.request.widths[0]
    return [
        k
        for k, (end, row) in enumerate(zip(curve.ends, (0, -1)))
        if curve.periodic and end.reason is Reason.PERIOD and abs(end.value - value) < reach
        if lies_along(setting, point.branch, _place(setting, curve[row])[None, :], NEAR_LIMIT_WHEN_STUCK)[0]
    ]


def has_offshoot(setting: Setting, curves: Sequence[Branch], point: Point, wanted: Offshoot) -> bool:
    alike = [x for x in curves if x.curve is wanted.kind and x.periodic == (wanted.period is not None)]
    if point.kind is Kind.NS:
        return any(_tending_to(setting, curve, point) for curve in alike)
    return any(
        same_point(setting, point, x)
        and x._meets_parent == wanted.ends
        and _alike(x.period, wanted.period)
        and _alike(_frequency(x), wanted.frequency)
        for curve in alike
        for x in curve._special()
    )


def has_solution(setting: Setting, curves: Sequence[Branch], sample: Sample) -> bool:
    """A curve gets a row wherever it passes the value that a start was found at."""
    request, system = setting.request, sample.system
    for curve in (x for x in curves if x.curve is system.curve and x.periodic == system.periodic):
        for row in np.flatnonzero(same_values(sample.values, curve._table.values, request.ranges)):
            if curve._saddles is not None:
                return True
            known = on_own_branch(request, solution_of(curve[row], request.slots))
            if symmetry_between(setting, known, sample, SINGULAR) is not None:
                return True
    return False


def lies_along(setting: Setting, curve: Branch, places: Array, slack: float = SAME_PLACE) -> Array:
    """Which of the places in the plane may be on the curve."""
    rows = positions(setting, curve._table.values)
    starts, steps = rows[:-1], np.diff(rows, axis=0)
    offsets, lengths = places[:, None] - starts, np.linalg.norm(steps, axis=1)
    shares = ((offsets * steps).sum(axis=2) / (lengths**2).clip(np.finfo(float).tiny)).clip(0, 1)
    return np.asarray(
        (np.linalg.norm(offsets - shares[..., None] * steps, axis=2) < _SAG * lengths + slack).any(axis=1)
    )


def with_exact_limits(setting: Setting, curve: Branch, curves: Sequence[Branch]) -> Branch:
    """A neutral saddle that has been located replaces the extrapolated limit of a curve that tends to it."""
    ends = list(curve.ends)
    for point in (x for other in curves for x in other._special() if x.kind is Kind.NS):
        for k in _tending_to(setting, curve, point):
            ends[k] = replace(ends[k], value=point.parameters[curve.free[0]])
    return replace(curve, ends=(ends[0], ends[1]))


def _same_row(setting: Setting, a: Point, b: Point) -> bool:
    """Of two curves of one kind: a labelled point, or an end on the boundary."""
    alike = _alike(a.period, b.period) and _alike(_frequency(a), _frequency(b))
    if a.kind not in PLAIN:
        return alike and same_point(setting, a, b)
    return alike and a.unstable == b.unstable and bool(abs(_place(setting, a) - _place(setting, b)).max() < SAME_VALUE)


def _landmarks(curve: Branch) -> list[Point]:
    """The rows that do not depend on the steps."""
    on_boundary = [curve[row] for end, row in zip(curve.ends, (0, -1)) if end.reason is Reason.RANGE]
    return [*on_boundary, *(x for x in curve._special() if x.kind not in PLAIN)]


def repeats(setting: Setting, known: Branch, new: Branch) -> bool:
    """Two curves can be nearer than their steps resolve, as the sides of a narrow tongue are. Their landmarks are exact."""
    if (known.curve, known.periodic) != (new.curve, new.periodic) or min(len(known), len(new)) < 2:
        return False
    own, others = _landmarks(new), _landmarks(known)
    if not own or not all(any(_same_row(setting, x, y) for y in others) for x in own):
        return False
    return bool(lies_along(setting, known, positions(setting, new._table.values), NEAR_LIMIT_WHEN_STUCK).mean() > 3 / 4)
