"""Choosing what a branch holds fixed: the levels of conserved quantities, and the phase of a rotation."""

import contextlib
from dataclasses import replace

import numpy as np
import sympy as sp

from autowrap._arrays import Array
from autowrap._errors import AutowrapError, InputError
from autowrap.analysis._isotropy import fixing_of
from autowrap.continuation._request import Setting
from autowrap.continuation._tolerances import SYMMETRIC
from autowrap.continuation.switching._correction import equilibrium_from
from autowrap.continuation.switching._own_branch import is_on_axis
from autowrap.model._conservation import independent
from autowrap.model._field import Field
from autowrap.model._gauge import Gauge, RotatingFrame
from autowrap.model._rotation import Rotation
from autowrap.model._start import Start
from autowrap.model._structure import Structure
from autowrap.model.symmetry._fixed_space import blocks_of, nearest_fixed
from autowrap.results._branch import Point
from autowrap.results._compare import SINGULAR

_SAME_LEVEL = 1e-7  # of what a move by the scales changes
_NEARER = 4  # a guess means a relative equilibrium if it is so many times nearer to one than to a state at rest
_ODD = 1.37  # times a typical rate, so that k is no eigenvalue of a model in round numbers
_ASIDE = 0.1  # radians


def _rate(field: Field, start: Start | Point) -> float:
    if start.period is not None:
        return float(f"{_ODD / start.period:.3g}")
    rates = abs(np.linalg.eigvals(np.nan_to_num(field.jacobian(start.states[0], start.model._values))))
    rates = rates[rates > SYMMETRIC**2 * rates.max()]
    return float(f"{_ODD * np.median(rates if len(rates) else 1):.3g}")


def _at_own_level(structure: Structure, start: Start) -> Start:
    """With a free parameter that is the level of a quantity set to that of the start, if the range allows."""
    model, field = start.model, structure.field
    for index, (low, high) in structure.ranges.items():
        symbol = model._symbols[index]
        for quantity in (x for x in model._conserved if symbol in structure.level_parameters(x)):
            if quantity not in _levels(structure, start):
                raise InputError(
                    f"{symbol} can have no effect: at {start!r}, {str(quantity)[:200]} has no gradient, or follows "
                    "from the quantities named before it. Start beside that state, or name fewer."
                )

            value, slope = (
                np.median(field.observable(x)(start.states, model._values)) for x in (quantity, quantity.diff(symbol))
            )
            if slope and low <= (level := model._values[index] - value / slope) <= high:
                model = model.with_parameters({symbol: level})
    return replace(start, model=model)


def _levels(structure: Structure, start: Start | Point) -> dict[sp.Expr, tuple[float, float]]:
    """The quantities that can be held at the start, each with its value and the tolerance of that.

    One that has a parameter for its level is held at 0.
    """
    field, model, found = structure.field, start.model, {}
    for quantity, size in independent(
        field, structure.conserved, start.states[0], model._values, structure.scale
    ).items():
        level = np.median(field.observable(quantity)(start.states, model._values))
        found[quantity] = 0.0 if structure.level_parameters(quantity) else float(f"{level:.12g}"), _SAME_LEVEL * size
    return found


def gauge_at(structure: Structure, start: Start | Point, frame: RotatingFrame | None = None) -> Gauge | None:
    """With the conserved quantities at the start's values. None if there is nothing to hold."""
    levels = {quantity: value for quantity, (value, _) in _levels(structure, start).items()}
    if not levels and frame is None:
        return None
    return Gauge(start.model, levels, frame, _rate(structure.field, start), start.states[0])


def _on_levels(setting: Setting, start: Start | Point) -> Setting:
    """Solutions on the same levels share a setting, and so an executable."""
    if not (levels := _levels(setting.structure, start)):
        return setting.with_gauge(None)
    for other in setting.on_levels:
        held = other.request.gauge.levels if other.request.gauge else {}
        if held.keys() == levels.keys() and all(abs(held[x] - value) <= gap for x, (value, gap) in levels.items()):
            return other
    setting.on_levels.append(own := setting.with_gauge(gauge_at(setting.structure, start)))
    return own


def frame_for(structure: Structure, state: Array, shape: Array, tolerance: float) -> RotatingFrame:
    """For a branch of relative equilibria through the state, with the symmetry that `shape` has at every phase.

    The slice is as generic as that symmetry allows.
    """
    group, rotation = structure.group, structure.rotation
    assert rotation is not None
    scale = group.sizes(structure.scale)[group.field.kept]
    generic = np.random.default_rng(0).normal(size=len(state))
    fixing = fixing_of(group, np.array([shape, rotation.turned(shape, _ASIDE)]), scale, tolerance)
    if len(fixing):
        fixed = blocks_of(group, fixing).fixed
        state, generic = nearest_fixed(group, fixing, state[None, :], fixed)[0], generic[fixed.pivots] @ fixed.basis
    return RotatingFrame(rotation, rotation.slice_through(state, scale, generic * scale))


def _is_off_axis(rotation: Rotation, state: Array, scale: Array) -> bool:
    return bool((abs(rotation.velocity(state)) > SYMMETRIC * scale).any())


def _solved(setting: Setting, start: Start, frame: RotatingFrame | None) -> Array | None:
    with contextlib.suppress(AutowrapError):
        request = replace(setting.request, gauge=gauge_at(setting.structure, start, frame))
        return equilibrium_from(request, start).orbit.values[0]
    return None


def _relative_equilibrium(setting: Setting, start: Start, rotation: Rotation) -> Array | None:
    """The one that a guess stands for, if it stands for one."""
    guess, scale = start.states[0], setting.structure.scale
    if not _is_off_axis(rotation, guess, scale):
        return None
    turning = _solved(setting, start, RotatingFrame(rotation, rotation.slice_through(guess, scale)))
    turning = turning if turning is not None and _is_off_axis(rotation, turning, scale) else None
    if (rest := _solved(setting, start, None)) is None:
        return turning
    distance = np.inf if turning is None else np.linalg.norm((turning - guess) / scale)
    if _is_off_axis(rotation, rest, scale):
        return turning if distance < np.linalg.norm((rest - guess) / scale) else rest
    return turning if _NEARER * distance < np.linalg.norm((rest - guess) / scale) else None


def gauged(setting: Setting, start: Start | Point) -> tuple[Setting, Start | Point]:
    """The setting that a start needs; and the start, which is corrected if it rotates."""
    structure, frame = setting.structure, None
    start = _at_own_level(structure, start) if isinstance(start, Start) else start
    if isinstance(start, Point) and start.branch._frame and not is_on_axis(start):
        if start._orbit.amplitude:
            frame = RotatingFrame.decoded(start.branch._frame, len(start.state))
        elif structure.rotation is None:
            raise AutowrapError(f"The rotation of {start!r} is no symmetry throughout these ranges. Choose others.")
        else:
            frame = frame_for(structure, start.state, start.state, SINGULAR if start.kind == "BP" else SYMMETRIC)
    elif isinstance(start, Start) and start.times is None and structure.rotation is not None:
        state = _relative_equilibrium(setting, start, structure.rotation)
        if state is not None:
            start, frame = replace(start, states=state[None, :]), frame_for(structure, state, state, SYMMETRIC)
    if frame is None:
        return _on_levels(setting, start), start
    return setting.with_gauge(gauge_at(structure, start, frame)), start
