"""Checking solutions with scipy, from the equations as the user wrote them: without AUTO, and without the audit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from autowrap._arrays import TAU, Array
from autowrap._errors import warn
from autowrap._progress import progress_line
from autowrap.results._conditions import broken_conditions, lyapunov_share
from autowrap.results._connections import closure_between, closure_of, ends_of, off_label
from autowrap.results._kinds import Kind
from autowrap.results._shooting import Shot, shoot

if TYPE_CHECKING:
    from autowrap.results._branch import Point
    from autowrap.results._manifold import Segment

# What each kind puts on the boundary of stability: r for a real 0 or +1, f for -1, c for a complex pair.
_CRITICAL = {"LP": "r", "BP": "r", "CP": "r", "DP": "r", "PD": "f", "TR": "c", "CH": "c", "R3": "c", "R4": "c"}
_CRITICAL |= {"R1": "rr", "LBP": "rr", "BT": "rr", "R2": "ff", "LPD": "rf", "BPD": "rf", "LTR": "rc"}
_CRITICAL |= {"BTR": "rc", "ZH": "rc", "PTR": "fc", "TTR": "cc", "HH": "cc", "HB": "c", "GH": "c"}
_RESONANT = {Kind.R3: np.exp(TAU / 3 * 1j), Kind.R4: 1j}
_TWICE_ROUND = 1e-3  # of an orbit's extent
_AGREED = 1e-7  # multipliers that differ by less need no second opinion
_OWN_ERROR = 1e-2  # at most so much of a disagreement is put down to the error of the fresh multipliers
_LARGEST_EXPONENT = 700  # of a double
_STEPS = 40  # `Scales.rate` is what a fortieth of the range does to an eigenvalue


@dataclass(frozen=True)
class Verification:
    """True if all is well. The numbers are the worst over the points checked, and have no units.

    closure: the gap between shooting segments, or the residual of an equilibrium, in the scales of the variables.
    spectrum: the distance between the stored and the recomputed multipliers or eigenvalues.
    critical: how far the point is from the condition that defines its kind.
    """

    checked: int
    closure: float
    spectrum: float
    critical: float
    failures: tuple[str, ...]

    def __bool__(self) -> bool:
        return not self.failures


def _on_sphere(multipliers: Array) -> Array:
    """The Riemann sphere, whose equator is the unit circle."""
    with np.errstate(divide="ignore"):
        height, angle = np.tanh(np.log(abs(multipliers))), np.angle(multipliers)
    radius = np.sqrt(1 - height**2)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height])


def _mismatches(distances: Array, spacings: Array) -> tuple[Array, Array]:
    """For each stored value its partner among those found, and its error.

    Two values that nearly collide respond to an error by its square root.
    """
    from scipy.optimize import linear_sum_assignment

    rows, partners = linear_sum_assignment(distances := np.nan_to_num(distances, nan=1.0))
    errors, nearest = distances[rows, partners], (spacings + np.eye(len(spacings))).min(axis=0, initial=1.0)[partners]
    return partners, errors * np.minimum(1, np.maximum(errors, 10 * nearest))


def _mismatches_on_sphere(stored: Array, found: Array) -> tuple[Array, Array]:
    a, b = _on_sphere(stored), _on_sphere(found)
    return _mismatches(np.linalg.norm(a[:, None] - b, axis=-1), np.linalg.norm(b[:, None] - b, axis=-1))


def _off_critical(needs: str, offsets: dict[str, Array]) -> float:
    """`offsets` has, for each letter, the distances of the values from that place."""
    worst = 0.0
    for letter in set(needs):
        count, nearest = needs.count(letter), np.sort(offsets[letter])
        if len(nearest) < count:
            return np.inf
        # Of a double value only the product is well conditioned.
        worst = max(worst, nearest[count - 1] if letter == "c" else nearest[count - 1] ** min(count, 2))
    return float(worst)


def _neutral(point: Point) -> int:
    """Where a branch leaves the axis of a rotation, or orbits shrink to a centre, a neutral value is a critical one."""
    shrunk = point.branch.periodic and not point._orbit.amplitude
    return 0 if shrunk or point == point.branch.origin else point.branch._neutral


def _without_neutral(values: Array, centre: float, count: int) -> Array:
    """Less the nearest to the centre. The next takes up their errors, since they may form a Jordan block with it."""
    nearest = values[np.argsort(abs(values - centre), kind="stable")]
    nearest[count : count + 1] += (nearest[:count] - centre).sum()
    return nearest[count:]


def _needs(point: Point) -> tuple[Kind, str]:
    kind = point.kind if point.kind in _CRITICAL else point.branch.curve or Kind.RG
    if point._meets_parent and point.branch._frame and not (point.branch.periodic or point.branch.curve):
        return kind, "r"  # on the axis, the pair of a Hopf point is at rest in the frame
    needs = "f" if kind is Kind.DP and point.branch.curve is Kind.PD else _CRITICAL.get(kind, "")
    return kind, needs * point.multiplicity if len(needs) == 1 else needs


def _measure_equilibrium(point: Point, scale: Array, rate: float) -> tuple[float, float, float]:
    branch, u, (kind, needs) = point.branch, point._orbit.values[0], _needs(point)
    dynamics, p = branch._dynamics, branch._table.values[point.index]
    jacobian = np.nan_to_num(dynamics.jacobian(u, p) * scale / scale[:, None], posinf=0, neginf=0)
    closure = abs(dynamics.rhs(u, p) / scale / np.maximum(abs(jacobian).sum(axis=1), rate)).max()
    found, stored = np.linalg.eigvals(jacobian).astype(complex), branch._table.spectra[point.index]
    free = _without_neutral(found, 0, _neutral(point))
    upper = free[free.imag > 0]
    critical = _off_critical(needs, {"r": abs(free) / (_STEPS * rate), "c": abs(upper.real / upper), "f": np.empty(0)})
    if kind is Kind.LBP:
        critical = max(critical, (np.linalg.svd(jacobian, compute_uv=False)[-2] / (_STEPS * rate)) ** 2)
    if kind is Kind.GH and len(upper):
        critical = max(critical, lyapunov_share(dynamics, u, p, scale))
    if point.period is not None:  # an orbit that has shrunk to a point
        errors = _mismatches_on_sphere(stored, np.exp(np.minimum(point.period * found, _LARGEST_EXPONENT)))[1]
    else:
        found, stored = (_without_neutral(x, 0, branch._neutral) for x in (found, stored))
        sizes = np.maximum(abs(found), rate)

        errors = _mismatches(abs(stored[:, None] - found) / sizes, abs(found[:, None] - found) / sizes)[1]
    return float(closure), float(errors.max(initial=0.0)), critical


def _shot(point: Point, scale: Array) -> Shot | None:
    branch = point.branch
    p, shift = branch._table.values[point.index], TAU * np.array(branch.winding)
    return shoot(branch._dynamics, p, point._orbit, point.period or 0.0, shift, scale)


def _around_leap(point: Point) -> tuple[Point, Point] | None:
    """The rows on either side of three that share one orbit, since a multiplier leaps past +1 and -1 there."""
    branch = point.branch
    for first in set(range(point.index - 2, point.index + 1)) & set(range(1, len(branch) - 3)):
        a, b = branch[first], branch[first + 2]
        if {a.kind, b.kind} in ({Kind.LP, Kind.PD}, {Kind.BP, Kind.PD}) and a.period == b.period:
            return branch[first - 1], branch[first + 3]
    return None


def _measure_orbit(point: Point, scale: Array) -> tuple[tuple[float, float, float], float]:
    """The three figures, and the error of the fresh multipliers themselves."""
    branch, orbit, (kind, needs) = point.branch, point._orbit, _needs(point)
    stored, shot = branch._table.spectra[point.index][1:], _shot(point, scale)
    if shot is None:
        return (np.inf, np.inf, np.inf), 0.0
    if (flanks := _around_leap(point)) is not None:
        signs = [x.leading_sign if x else 0.0 for x in (_shot(flank, scale) for flank in flanks)]
        leaps = signs[0] * signs[1] < 0 or flanks[0].unstable != 1  # with a further unstable one, it need not lead
        return (float(abs(shot.gaps).max()), 0.0, float(not leaps)), 0.0
    found = shot.multipliers()
    if "f" in needs and point._meets_parent and orbit.covers(scale, _TWICE_ROUND) % 2 == 0:
        needs = needs.replace("f", "r")  # seen from the doubled branch, the multiplier is squared
    free = _without_neutral(found, 1, _neutral(point))
    upper = free[free.imag > 0]
    pairs = abs(upper - _RESONANT[kind]) if kind in _RESONANT else abs(abs(upper) - 1)
    critical = _off_critical(needs, {"r": abs(free - 1), "f": abs(free + 1), "c": pairs})
    if kind is Kind.LBP:
        critical = max(critical, shot.backward_errors(1)[1] ** 2)
    # A multiplier can be so sensitive that no two methods agree on it. What counts then is the backward error.
    if needs in ("r", "f"):
        critical = min(
            critical, shot.backward_errors(1)[_neutral(point)] if needs == "r" else shot.backward_errors(-1)[0]
        )
    partners, errors = _mismatches_on_sphere(stored, found)
    for k in np.flatnonzero(errors > _AGREED):
        between = np.sqrt(stored[k] + 0j) * np.sqrt(found[partners[k]])
        errors[k] = min(errors[k], max(shot.backward_errors(x)[0] for x in (stored[k], between)))
    return (float(abs(shot.gaps).max()), float(errors.max(initial=0.0)), critical), min(shot.error, _OWN_ERROR)


def _measure_connection(point: Point, scale: Array, rate: float) -> tuple[float, float, float]:
    """Its equilibria are measured as any others, the first as the bifurcation that it may be."""
    branch, at_fold = point.branch, Kind.SNIC in (point.kind, point.branch.curve)
    kind = Kind.BT if point.kind is Kind.BT else Kind.LP if at_fold else Kind.RG
    first, *others = point.equilibria
    closures, spectra, criticals = zip(
        *(_measure_equilibrium(x, scale, rate) for x in (replace(first, kind=kind), *others))
    )
    found = np.linalg.eigvals(branch._dynamics.jacobian(ends_of(point), branch._table.values[point.index]))
    return max(*closures, closure_of(point, scale)), max(spectra), max(*criticals, off_label(point, found))


def _slowest_rate(point: Point) -> float:
    """The scales take a neutral direction for the slowest. Then the other eigenvalues along the branch must tell."""
    branch = point.branch
    if branch.periodic or not branch._neutral:
        return 0.0
    sizes = np.sort(abs(branch._table.spectra), axis=1)[:, branch._neutral + bool(branch.curve) :]
    return float(np.median(sizes[:, 0])) / _STEPS if sizes.size else 0.0


def _check(point: Point, tolerance: float) -> tuple[tuple[float, float, float], list[str]]:
    branch, orbit = point.branch, point._orbit
    model, p = branch._system.model, branch._table.values[point.index]
    scales = model._scales(orbit.values, p, branch._ranges)
    if branch._neutral:
        scales = replace(scales, state=branch._system.scale(orbit.values, p, branch._ranges, branch._neutral))
    if branch._limits:
        ends = [_check(x, tolerance)[0] for x in point.limits]
        closure = closure_between(orbit.over(0, point.times[-1]), 1, point.limits, scales.state)
        worst = np.max([*ends, (closure, 0, 0)], axis=0)
        errors, own = (worst[0], worst[1], worst[2]), 0.0
    elif branch._saddles is not None:
        errors, own = _measure_connection(point, scales.state, scales.rate), 0.0
    elif orbit.amplitude == 0:
        errors, own = _measure_equilibrium(point, scales.state, max(scales.rate, _slowest_rate(point))), 0.0
    else:
        errors, own = _measure_orbit(point, scales.state)
    allowed = {"closure": tolerance, "spectrum": tolerance + own, "critical value": tolerance + own}
    failures = [f"{name} is off by {error:.2g}" for name, error in zip(allowed, errors) if not error <= allowed[name]]
    return errors, [*failures, *broken_conditions(point, scales.state, tolerance)]


def _check_segment(segment: Segment, tolerance: float) -> tuple[tuple[float, float, float], list[str]]:
    closure = closure_between(segment._path, segment._sense, [segment.source], segment.manifold._scale)
    return (closure, 0.0, 0.0), [f"closure is off by {closure:.2g}"] * (not closure <= tolerance)


def verify(points: Sequence[Point | Segment], tolerance: float) -> Verification:
    worst, failures = np.zeros(3), []
    with progress_line("verifying") as show:
        for count, point in enumerate(points):
            show(f"{count} of {len(points)} solutions verified")
            check: Any = _check_segment if hasattr(point, "stop") else _check
            errors, texts = check(point, tolerance)
            worst = np.maximum(worst, errors)
            failures += [f"{point!r}: {text}" for text in texts]
    if failures:
        warn(f"{len(failures)} check(s) failed, first {failures[0]}. Do not rely on that part of the result.")
    closure, spectrum, critical = worst.tolist()
    return Verification(len(points), closure, spectrum, critical, tuple(failures))
