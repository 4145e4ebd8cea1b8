"""Recognising orbits that shrink to an equilibrium, where AUTO's problem turns singular."""

from collections.abc import Sequence

import numpy as np

from autowrap._arrays import TAU, Array
from autowrap.auto._solutions import Solution
from autowrap.continuation._correct import rest_point
from autowrap.continuation._stepper import Sample, Stepper

_SMALL = 0.04  # of the largest orbit so far
_SMALL_ON_BRANCH = 0.3  # there the end is polished
_NODES = 4


def _size(stepper: Stepper, sample: Sample) -> float:
    orbit = stepper.plain(sample.solution)
    return float(orbit.weights @ ((orbit.values - orbit.mean) ** 2).sum(axis=1)) ** 0.5


def vanishing_point(stepper: Stepper, path: Sequence[Sample]) -> Sample | None:
    """The Hopf point that the path runs into, as a constant orbit. All else is even in the size of the orbit."""
    if not stepper.form.periodic or len(path) <= _NODES:
        return None
    last, small = _size(stepper, path[-1]), _SMALL if stepper.form.curve else _SMALL_ON_BRANCH
    if last >= _size(stepper, path[-2]) or last > small * max(_size(stepper, x) for x in path[:: len(path) // 16 + 1]):
        return None
    nodes = [(last, path[-1].solution)]
    for sample in reversed(path):
        if len(nodes) < _NODES and (size := _size(stepper, sample)) > 1.3 * nodes[-1][0]:
            nodes.append((size, sample.solution))
    squares = np.array([size for size, _ in nodes]) ** 2
    weights = np.linalg.inv(np.vander(squares / squares[-1], increasing=True))[0]
    state = weights @ [stepper.plain(solution).mean for _, solution in nodes]
    orbit, par = path[-1].solution.orbit, path[-1].solution.par
    values = orbit.values.copy()
    values[:, : len(state)] = state
    hopf = stepper.sample(Solution(orbit.with_values(values), par + weights @ [x.par - par for _, x in nodes]))
    hopf = hopf if stepper.form.curve else at_hopf_point(stepper, hopf)
    linear, state = stepper.linearise(hopf.solution), stepper.plain(hopf.solution).values[0]
    rest = abs(linear.field.rhs(state, linear.p)).max() < 1e-5 * abs(linear.jacobian()).max() * (1 + abs(state).max())
    return hopf if rest and hopf.error < 1e-4 else None


def at_hopf_point(stepper: Stepper, near: Sample) -> Sample:
    """An extrapolated end is less accurate than the equilibrium's eigenvalues can make it."""
    field, free, solution = stepper.request.field, stepper.request.free[0], near.solution
    p, u, width = stepper.values(solution).copy(), solution.orbit.values[0], stepper.request.widths[0]

    def critical(value: float) -> tuple[Array, complex]:
        p[free] = value
        state = rest_point(field, u, p)
        if state is None:
            return u, complex(np.nan)
        eigenvalues = np.linalg.eigvals(field.jacobian(state, p))
        return state, complex(eigenvalues[abs(eigenvalues - TAU * 1j / solution.period).argmin()])

    first, h = p[free], 1e-6 * width
    low, high = (critical(first + step)[1].real for step in (-h, h))
    if not abs(high + low) < 1e3 * abs(high - low):
        return near
    value = first - h * (high + low) / (high - low)
    value -= 2 * h * critical(value)[1].real / (high - low)
    state, eigenvalue = critical(value)
    if not eigenvalue.imag > 0:
        return near
    par = stepper.form.slots.pack(p, TAU / eigenvalue.imag)
    return stepper.sample(Solution(solution.orbit.with_values(0 * solution.orbit.values + state), par))
