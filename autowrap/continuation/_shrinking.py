"""Recognising orbits that shrink to an equilibrium, where AUTO's problem turns singular."""

from collections.abc import Sequence

import numpy as np

from autowrap.auto._solutions import Solution
from autowrap.continuation._stepper import Sample, Stepper

_SMALL = 0.04  # of the largest orbit so far
_NODES = 4


def _size(stepper: Stepper, sample: Sample) -> float:
    orbit = stepper.plain(sample.solution)
    return float(orbit.weights @ ((orbit.values - orbit.mean) ** 2).sum(axis=1)) ** 0.5


def vanishing_point(stepper: Stepper, path: Sequence[Sample]) -> Sample | None:
    """The Hopf point that the path runs into, as a constant orbit. All else is even in the size of the orbit."""
    if not stepper.form.periodic or len(path) <= _NODES:
        return None
    last = _size(stepper, path[-1])
    if last >= _size(stepper, path[-2]) or last > _SMALL * max(_size(stepper, x) for x in path[:: len(path) // 16 + 1]):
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
    linear = stepper.linearise(hopf.solution)
    rest = abs(linear.field.rhs(state, linear.p)).max() < 1e-5 * abs(linear.jacobian()).max() * (1 + abs(state).max())
    return hopf if rest and hopf.error < 1e-4 else None
