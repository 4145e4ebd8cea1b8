"""The periodic forcing of a model: its angle, its amplitude, and the oscillator without it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from autowrap._arrays import Array
from autowrap._errors import InputError
from autowrap.model._field import agree
from autowrap.model._model import Model
from autowrap.model._scales import Ranges

_GENERIC = 0.618  # of a range
_ASIDE = 0.1  # from the state 0, which is often at rest


@dataclass(frozen=True, eq=False)
class Forcing:
    """`angle` is the index of a variable; `amplitude` and `detuning` are those of parameters."""

    model: Model
    angle: int
    amplitude: int
    detuning: int
    unforced: Model

    def frequency(self, p: Array) -> float:
        return float(self.model._field.rhs(self.model._field.probes(1)[0], p)[self.angle])

    def unforced_state(self, state: Any) -> Array:
        """From one of the whole model, or else from its initial values."""
        state = getattr(self.model, "initial", None) if state is None else state
        whole = np.full(self.model._field.dimension, _ASIDE) if state is None else self.model._state(state)
        return np.delete(whole, self.angle)


def forcing_of(model: Model, ranges: Ranges) -> Forcing:
    field, variables = model._field, set(model.variables)
    if len(ranges) != 2:
        raise InputError("A tongue needs two ranges: that of a frequency, and that of the amplitude of the forcing.")
    if field.reference is not None:
        raise InputError(
            "Only differences of the angles matter in this model, so its locked states are equilibria. Follow "
            "one of them to a fold, and that with both ranges."
        )
    clocks = [k for k, side in enumerate(model._equations) if field.angles[k] and not side.free_symbols & variables]
    if len(clocks) != 1:
        raise InputError(
            f"A tongue needs one forcing angle, and this model has {len(clocks)}. Add phi with phi' = frequency, "
            "use it in place of the time, and list it in `angles`."
        )
    (angle,), states = clocks, field.probes(16)

    def switches_off(index: int) -> bool:
        p = model._values.copy()
        p[list(ranges)] = [0.0 if k == index else low + _GENERIC * (high - low) for k, (low, high) in ranges.items()]
        here, there = (field.rhs(states + shift * np.eye(field.dimension)[angle], p) for shift in (0, 1))
        return agree(here, there) and bool(here[0, angle])

    if len(amplitudes := [index for index in ranges if switches_off(index)]) != 1:
        names = " and ".join(field.parameters[index] for index in ranges)
        raise InputError(
            f"Of {names}, just one must be the amplitude: at its value 0 nothing depends on {field.variables[angle]}, "
            "and that still turns. Multiply all the forcing by one parameter."
        )
    (amplitude,), phase = amplitudes, model.variables[angle]
    off = {model._symbols[amplitude]: sp.S.Zero, phase: sp.S.Zero}
    equations = {x: side.xreplace(off) for x, side in model.equations.items() if x != phase}
    unforced = Model(equations, model.parameters, set(model.angles) - {phase}, divide_phase=False)
    (detuning,) = set(ranges) - {amplitude}
    low, high = ranges[detuning]
    inside = model._values[detuning] if low < model._values[detuning] < high else (low + high) / 2
    return Forcing(model, angle, amplitude, detuning, unforced.with_parameters({field.parameters[detuning]: inside}))
