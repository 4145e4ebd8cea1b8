"""Checking a solution by integration with scipy, without AUTO or the generated Fortran."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from autowrap._arrays import TAU, Array
from autowrap._errors import warn
from autowrap.results._compare import scale_of
from autowrap.results._kinds import Kind
from autowrap.results._orbit import Orbit, subdivide
from autowrap.results._spectrum import constant_multipliers, coordinates, growth, multipliers
from autowrap.results._system import Dynamics

if TYPE_CHECKING:
    from autowrap.results._branch import Point

_SEGMENTS = 8
_STRETCH = 4.0  # a segment may amplify an error by e to this power at most

# What each kind puts on the boundary of stability: r for a real 0 or +1, f for -1, c for a complex pair.
_CRITICAL = {"LP": "r", "BP": "r", "CP": "r", "DP": "r", "PD": "f", "TR": "c", "R3": "c", "R4": "c"}
_CRITICAL |= {"R1": "rr", "LBP": "rr", "BT": "rr", "R2": "ff", "LPD": "rf", "BPD": "rf", "LTR": "rc"}
_CRITICAL |= {"BTR": "rc", "ZH": "rc", "PTR": "fc", "TTR": "cc", "HH": "cc", "HB": "c", "GH": "c"}


@dataclass(frozen=True)
class Verification:
    """True if all is well. The numbers are the worst over the points checked.

    closure: the gap between shooting segments, or the residual of an equilibrium, relative to the state.
    spectrum: the distance between the stored and the recomputed multipliers or eigenvalues.
    critical: how far the multiplier that the point's kind calls for is from its place.
    """

    checked: int
    closure: float
    spectrum: float
    critical: float
    failures: tuple[str, ...]

    def __bool__(self) -> bool:
        return not self.failures


def _shoot(dynamics: Dynamics, p: Array, orbit: Orbit, period: float, shift: Array) -> tuple[Array, Array]:
    """The gaps between the segments, and the multipliers."""
    from scipy.integrate import solve_ivp

    n = orbit.values.shape[1]
    rates = np.linalg.norm(dynamics.jacobian(orbit.values, p), np.inf, axis=(1, 2))
    cost = period * np.diff(orbit.mesh) * rates[1:].reshape(orbit.intervals, -1).max(axis=1) / _STRETCH
    pieces = np.ceil(cost + 1e-9).astype(int)
    fine = subdivide(orbit.mesh, pieces)
    spent = np.r_[0, np.cumsum(np.repeat(cost / pieces, pieces))] + _SEGMENTS * fine
    cuts = np.r_[fine[:-1][np.diff(np.floor(spent[:-1]), prepend=-1) > 0], 1.0]
    starts, lengths = orbit.at(cuts[:-1]), period * np.diff(cuts)[:, None, None]

    def variational(_: float, y: Array) -> Array:
        y = y.reshape(-1, n, n + 1)
        u = y[..., 0]
        rate = np.concatenate([dynamics.rhs(u, p)[..., None], dynamics.jacobian(u, p) @ y[..., 1:]], axis=-1)
        return (lengths * rate).ravel()

    initial = np.concatenate([starts[..., None], np.broadcast_to(np.eye(n), (len(starts), n, n))], axis=-1)
    run = solve_ivp(variational, (0, 1), initial.ravel(), method="DOP853", rtol=1e-11, atol=1e-12, t_eval=[1])
    if not run.success:
        return np.full((1, n), np.inf), np.zeros(n, complex)
    final = run.y[:, -1].reshape(-1, n, n + 1)
    gaps = final[..., 0] - np.vstack([starts[1:], starts[0] + shift])
    return gaps, multipliers(final[..., 1:], dynamics.rhs(starts, p))


def _distance(stored: Array, found: Array, periodic: bool) -> float:
    from scipy.optimize import linear_sum_assignment

    if not len(found):
        return 0.0
    a, b = coordinates(stored, periodic), coordinates(found, periodic)
    table = np.linalg.norm(a[:, None] - b, axis=-1) / np.maximum(1, np.linalg.norm(b, axis=-1))
    rows, columns = linear_sum_assignment(np.nan_to_num(table, nan=1.0))
    errors = table[rows, columns]
    # Two values that nearly collide respond to an error by its square root.
    spacing = np.sort(np.linalg.norm(b[:, None] - b, axis=-1) + np.eye(len(b)), axis=1)[columns, 0]
    return float((errors * np.minimum(1, np.maximum(errors, 10 * spacing))).max())


def _off_critical(needs: str, spectrum: Array, periodic: bool) -> float:
    worst = 0.0
    for letter in set(needs):
        count = needs.count(letter)
        if letter == "c":
            offsets = np.sort(abs(growth(spectrum[spectrum.imag > 0], periodic)))
        else:
            target = 0 if not periodic else 1 if letter == "r" else -1
            offsets = np.sort(abs(spectrum - target))
        if len(offsets) < count:
            return np.inf
        worst = max(worst, float(offsets[:count].prod() if letter != "c" else offsets[count - 1]))
    return worst


def _measure(point: Point) -> tuple[float, float, float]:
    branch, orbit = point.branch, point._orbit
    dynamics, p = branch._system.dynamics, branch._table.values[point.index]
    stored, period = branch._table.spectra[point.index], branch._table.periods[point.index]
    kind = point.kind if point.kind in _CRITICAL else branch.curve or Kind.RG
    needs = _CRITICAL.get(kind, "") * point.multiplicity
    if orbit.amplitude == 0:
        jacobian = dynamics.jacobian(orbit.values[0], p)
        gaps = dynamics.rhs(orbit.values, p) / max(1, abs(jacobian).max())
        found = np.linalg.eigvals(jacobian).astype(complex)
        critical = _off_critical(needs, found, periodic=False)
        if branch.periodic:
            found = constant_multipliers(jacobian, period)
    else:
        gaps, found = _shoot(dynamics, p, orbit, period, TAU * np.array(branch.winding))
        if kind is Kind.PD and orbit.covers(1e-3) == 2:
            needs = needs.replace("f", "r")  # seen from the doubled branch, the multiplier is squared
        critical = _off_critical(needs, found[1:], periodic=True)
    skip = int(branch.periodic)
    closure = float(abs(gaps / scale_of(orbit, branch._system.angles)).max())
    return closure, _distance(stored[skip:], found[skip:], branch.periodic), critical


def verify(points: Iterable[Point], tolerance: float) -> Verification:
    worst, failures, checked = np.zeros(3), [], 0
    for point in points:
        errors = np.array(_measure(point))
        worst, checked = np.maximum(worst, errors), checked + 1
        names = ("closure", "spectrum", "critical value")
        failures += [f"{point!r}: {n} is off by {e:.2g}" for n, e in zip(names, errors) if not e <= tolerance]
    if failures:
        warn(f"{len(failures)} check(s) failed, first {failures[0]}. Compute again with a larger NTST.")
    closure, spectrum, critical = worst.tolist()
    return Verification(checked, closure, spectrum, critical, tuple(failures))
