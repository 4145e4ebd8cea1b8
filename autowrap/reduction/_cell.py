"""The cell: a stable periodic orbit, solved finely, and its phase response."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from autowrap import _limits
from autowrap._arrays import TAU, Array
from autowrap._errors import AutowrapError, InputError
from autowrap.analysis._flow import Flow
from autowrap.analysis._limit_sets import LimitSet
from autowrap.analysis._phase_response import phase_response
from autowrap.continuation._request import Setting, checked_request
from autowrap.continuation._sample import Sample
from autowrap.continuation._scope import scope
from autowrap.continuation._tolerances import FIRM, PRINTED
from autowrap.continuation.engine._stepper import Stepper
from autowrap.continuation.segments._solutions import corrected
from autowrap.continuation.segments._solver import scale_of
from autowrap.continuation.switching._own_branch import on_own_branch
from autowrap.model._model import Model
from autowrap.model._start import Start
from autowrap.results._orbit import Orbit, subdivide

_DEGREE = 7  # odd, so that a fast transient which the mesh misses cannot stay on
_FINER = 1.5  # times the intervals, which leaves a twentieth of the error
_NEUTRAL = 1e-6  # an exponent over one period that is nearer to 0 leaves the orbit without a phase of any use


@dataclass(frozen=True, eq=False)
class Cell:
    """The orbit and the response are on meshes from 0 to 1. `error` is the relative one that their meshes aim at."""

    model: Model
    orbit: Orbit
    period: float
    scale: Array
    error: float = FIRM * PRINTED

    @property
    def flow(self) -> Flow:
        return Flow(self.model._field, self.model._values, self.scale)

    @property
    def frequency(self) -> float:
        return TAU / self.period

    @cached_property
    def response(self) -> Orbit:
        return phase_response(self.flow, self.orbit, self.period, self.error)

    @property
    def contraction(self) -> float:
        """The slowest rate at which the orbit attracts."""
        exponents = LimitSet(self.flow, self.orbit, self.period).exponents if len(self.scale) > 1 else [-np.inf]
        return float(-np.real(exponents[0]))

    def phase_of(self, state: Array) -> float:
        """Of the nearest state on the orbit, as a share of the period."""
        return float(LimitSet(self.flow, self.orbit, self.period).offsets(state[None, :])[1][0])


def _check_stable(sample: Sample, start: Start) -> None:
    if sample.system.request.gauge is not None:
        raise InputError(
            "The orbit is not hyperbolic: a conserved quantity makes it one of a family. Eliminate a variable."
        )
    spectrum, where = sample.spectrum, start.model._describe_values()
    doubt = float(np.clip(FIRM * spectrum.noise[:1].sum(), _NEUTRAL, 1))
    if len(spectrum.growth) and spectrum.growth[0] > -doubt:
        fault = "unstable" if spectrum.growth[0] > doubt else "not hyperbolic"
        raise InputError(
            f"The orbit{f' at {where}' * bool(where)} is {fault}: it has a multiplier of size "
            f"{abs(spectrum.values[0]):.7g}. A phase needs an orbit that attracts. Take a stable point of its branch, "
            "or model.settle(state)."
        )


def _finer(setting: Setting, sample: Sample, factor: float) -> Sample:
    """With the density of its own mesh. Adapting it anew can spoil that of a very stiff orbit."""
    intervals = min(math.ceil(factor * sample.orbit.intervals), _limits.MESH)
    guess = on_own_branch(setting.request, sample.solution.remeshed(intervals, _DEGREE))
    if (found := Stepper(setting, guess.system).corrected(guess, adapt=False)) is None:
        raise AutowrapError(
            "The orbit does not converge on a finer mesh. Check that the equations are smooth along it."
        )
    return found


def solved(start: Start, twice: bool) -> list[Cell]:
    """The cell; and if `twice`, the same on a finer mesh, which shows the error of the first."""
    model, field = start.model, start.model._field
    with scope(None) as (place, _):
        setting = Setting.prepare(checked_request(model, {}, {}), place, 1, start.states)
        _check_stable(sample := corrected(setting, start, []), start)
        scale = scale_of(sample.frame.scales.state, sample.orbit, field.angles)
        samples = [_finer(setting, sample, 1)]
        if (excess := samples[0].orbit.errors(scale).max() / Cell.error) > 1:
            samples = [_finer(setting, samples[0], min(excess ** (1 / (_DEGREE + 1)), 2))]
        samples += [_finer(setting, samples[0], _FINER)] if twice else []
    return [Cell(model, x.orbit, x.solution.period, scale, Cell.error / FIRM**k) for k, x in enumerate(samples)]


def peak_of(cell: Cell, function: Callable[[Array], Array]) -> float:
    """The share of the period at which a function of the state is greatest."""
    from scipy.optimize import minimize_scalar

    times = subdivide(cell.orbit.nodes, 2)
    k, reach = int(function(cell.orbit.at(times)).argmax()), np.diff(times)
    bounds = times[k] - reach[k - 1], times[k] + reach[k % len(reach)]
    found = minimize_scalar(
        lambda t: -function(cell.orbit.later(np.array([t])))[0],
        bounds=bounds,
        method="bounded",
        options={"xatol": PRINTED},
    )
    return float(found.x % 1)
