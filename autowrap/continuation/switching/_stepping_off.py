"""Seeds for curves: regular solutions a little way off a point, which is then located like any other."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from autowrap._errors import AutowrapError, InputError
from autowrap.auto._slots import PERIOD, TORUS_ANGLE
from autowrap.auto._solutions import Solution
from autowrap.continuation._request import Setting
from autowrap.continuation._sample import Row, Sample
from autowrap.continuation._tolerances import NEAR_LIMIT_WHEN_STUCK
from autowrap.continuation.engine._boundary import is_outside
from autowrap.continuation.engine._stepper import Stepper
from autowrap.results._kinds import Kind, Reason

AMPLITUDES = 0.04, 0.12, 0.012, 0.3  # scales, or radians of a multiplier: how far off a seed is tried
_BESIDE = 0.1  # position: a seed that converges farther from the point belongs to another curve


class NoSeedError(AutowrapError):
    """A curve must exist, but AUTO converges to none."""

    def __init__(self) -> None:
        super().__init__("It exists, but no start converges. Find one of its points on a branch, and give that too.")


def first_seed(origin: Sample, candidates: Iterable[Sample | None]) -> Sample | None:
    """The first that has converged near the point and within the ranges. None if there is none to try, or no room."""
    tried, leaves = False, False
    for found in candidates:
        tried = True
        if found is not None and found.system.holds(found) and abs(found.position - origin.position).max() < _BESIDE:
            if not is_outside(found):
                return found
            leaves = True
    if tried and not (leaves and abs(origin.position - 1 / 2).max() > 1 / 2 - NEAR_LIMIT_WHEN_STUCK):
        raise NoSeedError
    return None


def ending_at(seed: Sample | None, origin: Solution, kind: Kind) -> Sample | None:
    """Tell the seed's system of the solution at which its curve ends. It gets the seed's null vectors."""
    if seed is not None:
        values, par = seed.solution.orbit.values.copy(), seed.solution.par.copy()
        own = [PERIOD - 1, TORUS_ANGLE - 1, *np.subtract(seed.system.request.free_slots, 1)]
        values[:, : seed.system.field.dimension], par[own] = origin.orbit.on(seed.orbit), origin.par[own]
        end = Sample(seed.system, Solution(seed.orbit.with_values(values), par), seed.frame)
        seed.system.origin = Row(end, kind, stop=Reason.MET, located=True)
    return seed


def step_from(setting: Setting, guess: Sample, direction: Solution | None, size: float) -> Sample | None:
    """Without a direction AUTO finds the curve's own. A direction need not have the null vectors."""
    start, heading = guess.solution, None
    if direction is not None:
        values, par = start.orbit.values.copy(), start.par.copy()
        values[:, : direction.orbit.values.shape[1]] += direction.orbit.on(guess.orbit)
        par[: len(direction.par)] += direction.par
        heading = start, Solution(start.orbit.with_values(values), par)
    with contextlib.suppress(InputError):  # it has left the solutions of the model
        for found in Stepper(setting, guess.system).stride(guess, heading, size, 1):
            return Sample(found.system, found.solution)
    return None


def either_way(setting: Setting, guess: Sample, direction: Solution | None = None) -> Iterator[Sample | None]:
    for size, sign in itertools.product(np.divide(AMPLITUDES, 2).tolist(), (1, -1)):
        if direction is None:
            yield step_from(setting, guess, None, sign * size)
        else:
            yield step_from(setting, guess, direction * sign, size)
