"""Choosing what a branch holds fixed: the levels of conserved quantities, and the phase of a rotation."""

import contextlib
from dataclasses import replace

import numpy as np
import sympy as sp

from autowrap._arrays import Array
from autowrap._errors import AutowrapError
from autowrap.continuation._request import Request, Setting
from autowrap.continuation._tolerances import SYMMETRIC
from autowrap.continuation.switching._correction import equilibrium_from
from autowrap.continuation.switching._own_branch import is_on_axis
from autowrap.model._conservation import gradients
from autowrap.model._field import Field
from autowrap.model._gauge import Gauge, RotatingFrame
from autowrap.model._rotation import Rotation
from autowrap.model._start import Start
from autowrap.model._structure import Structure
from autowrap.results._branch import Point

_INDEPENDENT = 1e-6  # of a gradient's size one scale away: what remains of it beside the earlier ones
_SAME_LEVEL = 1e-7  # of what a move by the scales changes
_NEARER = 4  # a guess means a relative equilibrium if it is so many times nearer to one than to a state at rest
_SQUARELY = 0.7  # the cosine at which a start must cross the plane of an earlier one to share it
_ODD = 1.37  # times a typical rate, so that k is no eigenvalue of a model in round numbers


def _rate(field: Field, start: Start | Point) -> float:
    if start.period is not None:
        return float(f"{_ODD / start.period:.3g}")
    rates = abs(np.linalg.eigvals(np.nan_to_num(field.jacobian(start.states[0], start.model._values))))
    rates = rates[rates > SYMMETRIC**2 * rates.max()]
    return float(f"{_ODD * np.median(rates if len(rates) else 1):.3g}")


def _levels(structure: Structure, start: Start | Point) -> dict[sp.Expr, tuple[float, float]]:
    """The quantities whose gradients are independent at the start, each with its value and the tolerance of that."""
    quantities, field, scale = structure.conserved, structure.field, structure.scale
    if not quantities:
        return {}
    state, p = start.states[0], start.model._values
    here, beside = (
        gradients(field, quantities, field.lift(np.array([state, state + scale])), p)[..., field.kept] * scale
    )
    found, taken = {}, np.empty((0, len(state)))
    for quantity, gradient, other in zip(quantities, here, beside):
        rest, size = gradient - taken.T @ (taken @ gradient), np.fmax(*np.linalg.norm([gradient, other], axis=1))
        if np.linalg.norm(rest) > _INDEPENDENT * size:
            taken = np.vstack([taken, rest / np.linalg.norm(rest)])
            level = np.median(field.observable(quantity)(start.states, p))
            found[quantity] = float(f"{level:.12g}"), _SAME_LEVEL * size
    return found


def on_levels(request: Request, start: Start) -> Request:
    """With the conserved quantities held at the start's values, and no rotating frame."""
    levels = _levels(Structure(start.model, request.field, start.states, request.ranges), start)
    gauge = Gauge(
        start.model, list(levels), [x for x, _ in levels.values()], None, _rate(request.field, start), start.states[0]
    )
    return replace(request, gauge=gauge) if levels else request


def _held(setting: Setting, start: Start | Point, frame: RotatingFrame | None, kept: bool = True) -> Setting:
    """An earlier setting if one has these levels and this frame. A new one is `kept` for later starts."""
    levels = _levels(setting.structure, start)
    if not levels and frame is None:
        return setting
    values, tolerances = np.array(list(levels.values())).reshape(-1, 2).T
    for other in setting.gauged:
        gauge = other.request.gauge
        assert gauge is not None
        if (
            gauge.frame is frame
            and gauge.quantities == list(levels)
            and (abs(gauge.levels - values) <= tolerances).all()
        ):
            return other
    gauge = Gauge(
        start.model, list(levels), values.tolist(), frame, _rate(setting.request.field, start), start.states[0]
    )
    own = replace(setting, request=replace(setting.request, gauge=gauge), states=start.states, gauged=[])
    setting.gauged.extend([own] * kept)
    return own


def _is_off_axis(rotation: Rotation, state: Array, scale: Array) -> bool:
    return bool((abs(rotation.velocity(state)) > SYMMETRIC * scale).any())


def _solved(setting: Setting, start: Start, frame: RotatingFrame | None) -> Array | None:
    with contextlib.suppress(AutowrapError):
        return equilibrium_from(_held(setting, start, frame, kept=False).request, start).orbit.values[0]
    return None


def _rotating(setting: Setting, start: Start, rotation: Rotation) -> Array | None:
    """The relative equilibrium that a guess stands for, if it stands for one."""
    guess, scale = start.states[0], setting.structure.scale
    if not _is_off_axis(rotation, guess, scale):
        return None
    rest = _solved(setting, start, None)
    if rest is not None and _is_off_axis(rotation, rest, scale):
        return rest
    turning = _solved(setting, start, RotatingFrame(rotation, rotation.slice_through(guess)))
    if turning is None or not _is_off_axis(rotation, turning, scale):
        return None
    nearer = rest is None or _NEARER * np.linalg.norm((turning - guess) / scale) < np.linalg.norm(
        (rest - guess) / scale
    )
    return turning if nearer else None


def gauged(setting: Setting, start: Start | Point) -> tuple[Setting, Start | Point]:
    """From the setting of the model's own equations to that of a start, which may be turned to suit it."""
    if isinstance(start, Point):
        stored = None if is_on_axis(start) else start.branch._frame
        frames = (x.request.gauge.frame for x in setting.gauged if x.request.gauge)
        frame = stored and next((x for x in frames if x and x.encoded() == stored), RotatingFrame.decoded(stored))
        return _held(setting, start, frame or None), start
    rotation = setting.structure.rotation if start.times is None else None
    if rotation is None or (state := _rotating(setting, start, rotation)) is None:
        return _held(setting, start, None), start
    for other in setting.gauged:
        if other.request.gauge and (frame := other.request.gauge.frame):
            turned, squareness = rotation.into_slice(state, frame.normal)
            if squareness > _SQUARELY:
                start = replace(start, states=turned[None, :])
                return _held(setting, start, frame), start
    start = replace(start, states=state[None, :])
    return _held(setting, start, RotatingFrame(rotation, rotation.slice_through(state))), start
