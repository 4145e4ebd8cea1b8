"""For `verify`: what a label or an end claims beyond its spectrum."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from autowrap._arrays import Array
from autowrap.results._compare import SINGULAR, landmark, lying_on
from autowrap.results._kinds import PLAIN, End, Kind, Reason
from autowrap.results._system import Dynamics

if TYPE_CHECKING:
    from autowrap.results._branch import Branch, Point

_FLAT = 1e-7  # of a range: a smaller move of the parameter has no direction, as in a canard explosion
_DIFFERENCE = 2e-3  # of the scales: the step of fourth-order differences, which leaves about nine digits
_NEAR_LIMIT = 1e-2  # of a range: far more than a branch stops short of the limit of its period
_AT_LIMIT = 1e-5  # of a range: ten times as far as a branch without an end stops short of its limit
_STILL = 1e-7  # of the greatest speed on an orbit
_GROWN = 1.2  # a period that grows without bound is at least so many times the least on its branch


def broken_conditions(point: Point, scale: Array, tolerance: float) -> Iterator[str]:
    branch = point.branch
    if 0 < point.index < len(branch) - 1:
        yield from _passage(point)
    for end, row in zip(branch.ends, (0, len(branch) - 1)):
        if row == point.index and end.reason is not Reason.ISOLATED and not _end_holds(point, end, scale, tolerance):
            yield f"the end is not what '{end.reason}' says"


def _positions(branch: Branch) -> Array:
    return np.column_stack(
        [(branch._table.values[:, k] - low) / ((high - low) or 1) for k, (low, high) in branch._ranges.items()]
    )


def _passage(point: Point) -> Iterator[str]:
    """det [F_u F_p; tangent] has the sign of det F_u times that of p'. It changes at a simple BP, and not at an LP."""
    branch, k = point.branch, point.index
    before, after = np.diff(_positions(branch)[k - 1 : k + 2], axis=0)
    turns = before @ after < 0 if min(abs(before).max(), abs(after).max()) > _FLAT else None
    if point.kind is Kind.CP and turns is not None and not turns:
        yield "the curve does not turn back, as it must at a cusp"
    counts = [branch[row].unstable for row in (k - 1, k + 1)]
    if branch.curve or branch._connects or point.multiplicity > 1 or counts[0] is None or counts[1] is None:
        return
    change = abs(counts[1] - counts[0])
    if change != {Kind.LP: 1, Kind.PD: 1, Kind.HB: 2, Kind.TR: 2}.get(point.kind, change):
        yield f"the number of unstable directions changes by {change}"
    if point.kind is Kind.LP and turns is not None and not turns:
        yield "the parameter does not turn, as it must at a fold"
    if point.kind is Kind.BP and turns is not None and turns == bool(change % 2):
        yield "the equations keep their full rank, so no other branch passes"


def _end_holds(point: Point, end: End, scale: Array, tolerance: float) -> bool:
    branch, reason = point.branch, end.reason
    positions = _positions(branch)
    if reason is Reason.RANGE:
        return bool(np.minimum(abs(positions[point.index]), abs(positions[point.index] - 1)).min() <= tolerance / 100)
    if reason is Reason.CLOSED:
        first, last, p = branch[0]._orbit, branch[-1]._orbit, branch._table.values[0]
        returns = lying_on(branch._system, p, landmark(first, scale)[None, :], last, scale, SINGULAR)[0]
        return bool(returns and abs(positions[0] - positions[-1]).max() <= tolerance)
    if reason is Reason.PERIOD and branch._saddles is not None:
        return bool(point.times[-1] > _GROWN * branch._saddles.durations.min())
    if reason is Reason.PERIOD:
        grown = (point.period or 0.0) > (1.0 if branch.curve else _GROWN) * branch._table.periods.min()
        return grown and _nears_equilibrium(point, scale)
    if reason in (Reason.PERIOD_FALLS, Reason.UNBOUNDED, Reason.FAMILY):
        return _runs_away(point, end)
    return reason is not Reason.MET or point.kind not in PLAIN  # that kind's own condition is checked too


def _runs_away(point: Point, end: End) -> bool:
    """Whether the parameters have all but come to rest at the limit, while the solution has not."""
    branch, positions = point.branch, _positions(point.branch)
    order = np.arange(len(branch))[:: -1 if point.index == 0 else 1]
    if abs(point.parameters[branch.free[0]] - end.value) > _AT_LIMIT * branch._width(branch.free[0]):
        return False
    # The stretch, up to this end, on which the parameters are near their limit.
    far = np.flatnonzero(abs(positions[order] - positions[point.index]).max(axis=1) > _NEAR_LIMIT)
    if end.reason is Reason.FAMILY:
        return not len(far)
    earlier = branch[order[far[-1] if len(far) else len(branch) // 2]]
    if end.reason is Reason.PERIOD_FALLS:
        return (point.period or np.inf) < (earlier.period or 0.0) / _GROWN
    values = branch._table.values[earlier.index]
    scale = branch._system.scale(earlier._orbit.values, values, branch._ranges, branch._neutral)
    return bool((abs(point._orbit.values - earlier._orbit.mean) / scale).max() > 1)


def _nears_equilibrium(point: Point, scale: Array) -> bool:
    """Whether f vanishes near the slowest state of the orbit, at parameter values near its own."""
    from scipy.optimize import least_squares

    branch, states = point.branch, point._orbit.values
    dynamics, p, n = branch._dynamics, branch._table.values[point.index], len(scale)
    speeds = np.linalg.norm(dynamics.rhs(states, p) / scale, axis=1)
    leeway = _NEAR_LIMIT * np.ptp(list(branch._ranges.values()), axis=1)

    def rates(moves: Array) -> Array:
        q = p.copy()
        q[list(branch._ranges)] += leeway * moves[n:]
        return dynamics.rhs(states[speeds.argmin()] + scale * moves[:n], q) / scale / speeds.max()

    with np.errstate(all="ignore"):
        fit = least_squares(rates, np.zeros(n + len(leeway)), bounds=(-1, 1), ftol=None, xtol=None, gtol=_STILL**2)
    return bool(abs(fit.fun).max() < _STILL)


def lyapunov_share(dynamics: Dynamics, u: Array, p: Array, scale: Array) -> float:
    """The first Lyapunov coefficient in the scales, as a share of its terms, by differences of the Jacobian."""

    def jacobian(moves: Array) -> Array:
        return dynamics.jacobian(u + scale * moves, p) * scale / scale[:, None]

    a = jacobian(0 * u)
    values, vectors = np.linalg.eig(a)
    k = int(np.where(values.imag > 0, abs(values.real) / np.where(values != 0, abs(values), 1), np.inf).argmin())
    omega, q = values[k].imag, vectors[:, k]
    left = np.linalg.svd(a - values[k] * np.eye(len(u)))[0][:, -1].conj()
    changes = jacobian(_DIFFERENCE * np.array([-2, -1, 1, 2])[:, None, None] * np.array([q.real, q.imag])) - a
    slopes = np.tensordot([1, -8, 8, -1], changes, 1) / (12 * _DIFFERENCE)
    curvature = np.tensordot([-1, 16, 16, -1], changes, 1).sum(axis=0) / (12 * _DIFFERENCE**2)
    along = slopes[0] + 1j * slopes[1]
    mean = np.linalg.lstsq(a, along @ q.conj(), rcond=None)[0]
    second = np.linalg.solve(2j * omega * np.eye(len(u)) - a, along @ q)
    terms = np.array([curvature @ q, -2 * along @ mean, along.conj() @ second]) @ left / (left @ q) / (2 * omega)
    return float(abs(terms.real.sum()) / max(1, abs(terms).sum()))
