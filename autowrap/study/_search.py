"""Starts from a model's initial values, by Newton's method and by simulation."""

import contextlib
import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from autowrap._arrays import TAU, wrap
from autowrap._errors import AutowrapError
from autowrap.auto._toolchain import has_toolchain
from autowrap.continuation._deadline import current_deadline
from autowrap.continuation._request import Request, checked_request
from autowrap.continuation._starts import corrected
from autowrap.model._field import SHIFTED, agree
from autowrap.model._ode_model import OdeModel
from autowrap.model._start import Start
from autowrap.results._compare import SAME

_INSIDE = 0.05  # of the range: the further tries are so far from its ends, where a rate may be 0
_FIRST_STEPS, _FURTHER_STEPS = 100_000, 40_000  # of a simulation; `settle` names chaos after 25,000 to 50,000
_TIME_SHARE = 0.5  # of a time limit, for all the simulations


@dataclass
class StartSearch:
    """`notes` say where a simulation gave no start; it was `cut_short` if the time limit was the reason."""

    notes: list[str] = field(default_factory=list)
    cut_short: bool = False

    def run(self, model: OdeModel, ranges: Mapping[str, Any], options: Mapping[str, Any]) -> list[Start]:
        """At the model's own value if that is in the range, and near its ends, for branches that lie apart."""
        request = checked_request(model, ranges, options)
        ((index, (low, high)),), (name,) = request.ranges.items(), request.names
        values = [x for x in [model._values[index]] if low <= x <= high]
        values += [low + _INSIDE * (high - low), high - _INSIDE * (high - low)]
        starts, failures, reserve = [], {}, (1 - _TIME_SHARE) * current_deadline().left
        for k, value in enumerate(dict.fromkeys(values)):
            here = model.with_parameters({name: value})
            own, guesses, orbits = checked_request(here, ranges, options), [here.equilibrium(here.initial)], []
            try:
                settled = self._settled(here, _FURTHER_STEPS if k else _FIRST_STEPS, reserve)
                guesses.append(settled if settled.times is None else _middle(settled))
                if settled.times is not None and has_toolchain():
                    corrected(own, settled)  # here a failure costs only this start
                if settled.times is not None:
                    orbits.append(settled)
            except AutowrapError as error:
                failures[f"{value:g}"] = error
            starts += _equilibria(own, guesses) + orbits
        if failures:
            first = next(iter(failures.values()))
            self.notes = [f"Simulation gave no start at {name} = {', '.join(failures)}. {first}{_folding_hint(model)}"]
        return starts

    def _settled(self, model: OdeModel, steps: int, reserve: float) -> Start:
        count, deadline = itertools.count(), current_deadline()

        def watch() -> None:
            if deadline.left < reserve:
                self.cut_short = True
                raise AutowrapError("It has used its half of the time limit. Raise that.")
            if next(count) > steps:
                raise AutowrapError(
                    f"The motion neither stops nor repeats within {steps:,} steps. Give initial values on the "
                    "attractor, or go on for longer with model.settle(model.initial, max_time=...) in a problem file."
                )

        watch()
        return model._settle(model.initial, watch=watch)


def _middle(orbit: Start) -> Start:
    """An equilibrium often lies within an orbit."""
    return orbit.model.equilibrium(np.trapezoid(orbit.states, orbit.times, axis=0) / orbit.period)


def _equilibria(request: Request, guesses: list[Start]) -> list[Start]:
    """Those to which the guesses converge, each once."""
    model, field, found = request.model, request.field, list[Start]()
    for guess in guesses:
        with contextlib.suppress(AutowrapError):
            rest = corrected(request, guess)
            scale = model._scales(rest.states, rest.model._values, request.ranges).state
            if not any((abs(wrap(rest.states - x.states, field.angles)) < SAME * scale).all() for x in found):
                corrected(request, rest)  # as `explore` will; here a failure costs only this start
                found.append(rest)
    return found


def _folding_hint(model: OdeModel) -> str:
    """A hint at the variables that look like angles. In XPPAUT they are often folded by hand."""
    field, p = model._field, model._values
    x, shifts = field.probes(8), TAU * np.eye(len(field.all_variables))
    here = field.full_rhs(x, p)
    names = [
        name
        for k, name in enumerate(field.all_variables)
        if not field.all_angles[k] and agree(here, field.full_rhs(x + shifts[k], p), SHIFTED)
    ]
    folds = ",".join(f"fold={name}" for name in names[:6]) + ",..." * (len(names) > 6)
    return f" The equations repeat with 2 pi in some variables; if those wind, add the line `@ {folds}`." * bool(names)
