"""Files that run under AUTO without autowrap."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from autowrap.auto._codegen import emitted_file
from autowrap.auto._constants import constants_file, fitting
from autowrap.auto._forms import branch_form
from autowrap.auto._fortran import comment, identifiers
from autowrap.auto._slots import PERIOD, Slots
from autowrap.auto._solutions import Solution
from autowrap.model._start import Start
from autowrap.results._orbit import Orbit

# By hand there is no audit, so AUTO's own detection is on, at tolerances under which it loses few points.
_CONSTANTS = {
    "NTST": 60,
    "NCOL": 4,
    "IAD": 3,
    "ILP": 1,
    "ISP": 2,
    "MXBF": 0,
    "NMX": 1000,
    "NPR": 50,
    "IADS": 1,
}
_STEPS = {"DS": 0.005, "DSMIN": 1e-6, "DSMAX": 0.05}
_AT_THE_TOP = 1e-3  # of the range
_TOLERANCES = {"EPSL": 1e-8, "EPSU": 1e-8, "EPSS": 1e-5, "ITNW": 7}
_FINEST = 640  # intervals: samples that could not be corrected may be far denser than any mesh
_NAMED = 60  # more names would not fit on a line


def _round(size: float) -> float:
    return 10.0 ** round(np.log10(size))


def _steps(start: Start, free: int, slot: int, bounds: tuple[float, float]) -> dict[str, Any]:
    """In proportion to the largest variable, with the range weighted to count as much. They begin inward."""
    (low, high), values = bounds, start.model._values
    size = _round(start.model._scales(start.states, values, {free: bounds}).state.max())
    steps = {name: float(f"{size * step:.3g}") for name, step in _STEPS.items()}
    if values[free] >= high - _AT_THE_TOP * (high - low):
        steps["DS"] *= -1
    weights = {slot: float(f"{(size / _round(high - low)) ** 2:.3g}"), PERIOD: 0}
    return steps | {"THL": {k: x for k, x in weights.items() if x != 1 and (k == slot or start.times is not None)}}


def standalone_files(
    stem: str,
    starts: Sequence[Start],
    free: int,
    bounds: tuple[float, float],
    at: Sequence[float],
    overrides: Mapping[str, Any],
) -> dict[str, str]:
    """The equation file, and for each start its constants and data: c.STEM for the first, then c.STEM.2, ..."""
    model = starts[0].model
    field, slots = model._field, Slots.of(model._field)
    slot = slots.parameters[free]
    rest = next((start for start in starts if start.times is None), None)
    winds = any(any(start.winding) for start in starts)
    source, listed = emitted_file(model, free, winds, None if rest is None else rest.states[0])
    files, common = {f"{stem}.f90": source}, slots.pack(model._values)
    for number, start in enumerate(starts, start=1):
        name = stem if number == 1 else f"{stem}.{number}"
        form = branch_form(slots, field.dimension, slot, start.times is not None, any(start.winding))
        par = slots.pack(start.model._values, 0.0, np.array(start.winding))
        constants = {
            "e": stem,
            **form.constants(),
            **_CONSTANTS,
            **_TOLERANCES,
            "RL0": bounds[0],
            "RL1": bounds[1],
            "IRS": 0,
        }
        constants |= _steps(start, free, slot, bounds)
        constants["parnames"] = dict(zip(list(listed)[:_NAMED], identifiers(listed.values(), 13)))
        constants["unames"] = dict(enumerate(identifiers(field.variables[:_NAMED], 13), start=1))
        constants["UZR"] = {slot: list(at)} if at else {}
        constants["PAR"] = {k: x for k, x in enumerate(par, start=1) if x != common[k - 1] or k == slot}
        if start.times is not None:
            rows = np.column_stack([start.times, start.states])
            files[f"{name}.dat"] = "".join(" ".join(f"{x: .12e}" for x in row) + "\n" for row in rows)
            intervals = max(_CONSTANTS["NTST"], min((len(rows) - 1) // _CONSTANTS["NCOL"], _FINEST))
            constants |= {"dat": f"{name}.dat", "NTST": intervals}
        elif start is not rest:
            state = dict(enumerate(start.states[0], start=1))
            if len(fitting(state)) == len(state):
                constants["U"] = state
            else:
                files[f"s.{name}-start"] = form.restart_text(Solution(Orbit.steady(start.states[0]), par), None)
                constants |= {"s": f"{name}-start", "IRS": 1}
        files[f"c.{name}"] = constants_file(
            {**constants, **overrides}, f"from the start {comment(start.name) or number}"
        )
    return files
