"""Equilibria with small eigenvalues: a fold, a Bogdanov-Takens point, and the homoclinic orbits beside that."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from autowrap._arrays import Array
from autowrap.analysis._equilibria import EquilibriumLinearisation
from autowrap.analysis._linearisation import Vector, null_space
from autowrap.analysis._normal_forms import Derivatives
from autowrap.results._orbit import Orbit

_ITERATIONS = 30
_CONVERGED = 1e-11  # a Newton step, in the scales and ranges
_DIFFERENCE = 1e-6


def with_least_eigenvalues(near: EquilibriumLinearisation, *wanted: complex) -> EquilibriumLinearisation | None:
    """The equilibrium nearby that has these, one for each free parameter. Newton's method matches their polynomial."""
    n, free, rate = near.field.dimension, list(near.ranges), near.scales.rate
    units = np.append(near.scales.state, np.ptp(list(near.ranges.values()), axis=1))

    def moved(x: Array) -> EquilibriumLinearisation:
        p = near.p.copy()
        p[free] += (x * units)[n:]
        return replace(near, orbit=Orbit.steady(near.state + (x * units)[:n]), p=p)

    def gaps(x: Array) -> Array:
        own = moved(x)
        least = np.array(sorted(np.linalg.eigvals(own.jacobian), key=abs)[: len(free)])
        rates = own.field.rhs(own.state, own.p) / near.scales.state / rate
        return np.append(rates, (np.poly(least / rate) - np.poly(np.divide(wanted, rate)))[1:].real)

    x = np.zeros(len(units))
    try:
        for _ in range(_ITERATIONS):
            slopes = np.column_stack([gaps(x + h) - gaps(x - h) for h in _DIFFERENCE * np.eye(len(x))]) / (
                2 * _DIFFERENCE
            )
            x -= (step := np.linalg.lstsq(slopes, gaps(x), rcond=None)[0])
            if abs(step).max() < _CONVERGED:
                return moved(x) if abs(gaps(x)).max() < _DIFFERENCE else None
    except np.linalg.LinAlgError:
        return None
    return None


def jordan_chain(point: EquilibriumLinearisation) -> tuple[Array, Array]:
    """In the scales: rows q0, q1 with A q0 = 0 and A q1 = q0, and the rows p0, p1 that are dual to them."""
    a = point.jacobian
    right, left = null_space(a, 1)[0], null_space(a.T, 1)[0]
    q = np.array([right, np.linalg.solve(a + np.outer(left, right), right)])
    p = np.array([np.linalg.solve(a.T + np.outer(right, left), left), left])
    return q, np.linalg.solve(p @ q.T, p)


def quadratic_terms(point: EquilibriumLinearisation) -> tuple[float, float]:
    """a and b of the normal form x'' = a x^2 + b x x' (Kuznetsov, Elements of applied bifurcation theory, 8.7)."""
    (q, p), forms = jordan_chain(point), Derivatives(point, point.orbit.values)
    square, mixed = (forms.product(Vector(q[:1]), Vector(v[None, :]))[0] for v in q)
    return float(p[1] @ square / 2), float(p[0] @ square + p[1] @ mixed)


class SmallConnection(NamedTuple):
    """A guess: its `states` at some times in units of 1/`rate`, its two equilibria, and the parameters."""

    states: Array
    ends: Array
    p: Array
    rate: float


def small_homoclinic(point: EquilibriumLinearisation, size: float, times: Array) -> SmallConnection | None:
    """Of this size in the scales.

    x = -3 k^2 sech^2(k t/2) / (2 a) from a saddle with the eigenvalues k and -k. By Melnikov's integral it persists
    where their sum is 6 b k^2 / (7 a).
    """
    (q, _), (a, b) = jordan_chain(point), quadratic_terms(point)
    k = (2 * abs(a) * size / 3) ** 0.5
    shift = 3 * b * k**2 / (7 * a)
    if (saddle := with_least_eigenvalues(point, shift + k, shift - k)) is None:
        return None
    x = -np.sign(a) * size / np.cosh(times / 2) ** 2
    offsets = np.column_stack([x, -k * x * np.tanh(times / 2)]) @ q
    return SmallConnection(saddle.state + offsets * point.scales.state, np.array([saddle.state] * 2), saddle.p, k)


def cubic_term(point: EquilibriumLinearisation) -> tuple[float, Array]:
    """Where a reflection removes the quadratic terms: c of x'' = c x^3, and the h in u = x q0 + x^2 h / 2."""
    q, p = jordan_chain(point)
    forms, along = Derivatives(point, point.orbit.values), Vector(q[:1])
    square, _, cube = forms.powers(along)
    h = point.response(square, 0)[0]
    return float(p[1] @ (cube / 6 + forms.product(along, h) / 2)[0]), h.states[0]


def small_symmetric_connection(point: EquilibriumLinearisation, size: float, times: Array) -> SmallConnection | None:
    """For c < 0, x = size sech(k t) leaves the symmetric saddle. For c > 0, x = size tanh(k t / 2) joins two others.

    The damping that it needs is left to Newton's method, in which it is linear.
    """
    (q, _), (c, h) = jordan_chain(point), cubic_term(point)
    if c < 0:
        k, x = size * (-c / 2) ** 0.5, size / np.cosh(times)
        centre, speeds, ends = with_least_eigenvalues(point, k, -k), -k * x * np.tanh(times), np.zeros(2)
    else:
        k, x = size * (2 * c) ** 0.5, size * np.tanh(times / 2)
        frequency, speeds, ends = k / 2**0.5, k * (size**2 - x**2) / (2 * size), size * np.array([-1, 1])
        centre = with_least_eigenvalues(point, 1j * frequency, -1j * frequency)
    if centre is None:
        return None

    def states(x: Array, speeds: Array) -> Array:
        return centre.state + (np.column_stack([x, speeds]) @ q + np.outer(x**2 / 2, h)) * point.scales.state

    return SmallConnection(states(x, speeds), states(ends, 0 * ends), centre.p, k)
