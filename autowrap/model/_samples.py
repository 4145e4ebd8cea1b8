"""From the states and samples that users have to one clean period of an orbit."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from autowrap._arrays import TAU, Array, wrap
from autowrap._errors import InputError, unknown
from autowrap.model._expressions import name_of
from autowrap.model._field import Field
from autowrap.model._scales import sizes_at

_LARGEST_GAP = 0.25  # between the ends of an orbit, as a share of its extent
_AT_REST = 1e-10  # of a variable's scale: a motion that is only rounding in a table
_MINOR = 1e-2  # a variable that moves less than this share of the liveliest is not judged by its own extent


def _numbers(values: Any, what: str) -> Array:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must hold real numbers only, in rows of equal length.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{what} must be finite, with no NaN.")
    return array


def _reduced(field: Field, states: Array, what: str) -> Array:
    if states.shape[-1] == len(field.all_variables):
        return field.project(states)
    if states.shape[-1] == field.dimension:
        return states
    raise InputError(
        f"{what} has {states.shape[-1]} values, but the model has {len(field.all_variables)} variables. "
        f"Give one for each of {', '.join(field.all_variables)}."
    )


def as_state(field: Field, state: Any) -> Array:
    if isinstance(state, Mapping):
        named = {name_of(key): value for key, value in state.items()}
        if stray := [name for name in named if name not in field.all_variables]:
            raise unknown("variable", stray[0], field.all_variables)
        state = [named[name] for name in field.all_variables if name in named]
        if len(state) < len(field.all_variables):
            raise InputError(f"The state needs a value for each of {', '.join(field.all_variables)}.")
    return _reduced(field, _numbers(state, "The state").ravel(), "The state")


def one_period(field: Field, p: Array, times: Any, states: Any) -> tuple[Array, Array]:
    """(states, times) over the minimal period, with the angles unwrapped and the ends joined."""
    t, u = _numbers(times, "The times").ravel(), _numbers(states, "The states")
    u = u[:, None] if u.ndim == 1 else u
    if u.ndim == 2 and len(u) != len(t) and u.shape[1] == len(t):
        u = u.T  # as scipy's solve_ivp returns them
    if u.ndim != 2 or len(u) != len(t):
        raise InputError(f"There are {len(t)} times, but the states have shape {u.shape}. Give a row each.")
    u = _reduced(field, u, "Each state")
    if len(t) > 1 and (np.diff(t) <= 0).all():
        t, u = t[::-1], u[::-1]
    if (np.diff(t) < 0).any():
        raise InputError(f"The times go back after {t[np.argmax(np.diff(t) < 0)]:g}. Sort the samples.")
    fresh = np.diff(t, prepend=-np.inf) > 0
    t, u = t[fresh], u[fresh].copy()
    if len(t) < 6:
        raise InputError(f"{len(t)} distinct times are too few for an orbit. Give 20 or more over a period.")
    u[:, field.angles] = np.unwrap(u[:, field.angles], axis=0)
    scale = sizes_at(field, u, p, {})
    if (np.ptp(u, axis=0) <= _AT_REST * scale).all():
        raise InputError("The samples do not move. For a steady state use model.equilibrium(state).")
    t, u = _first_loop(field, t - t[0], u, scale)
    turns = np.round((u[-1] - u[0]) / TAU) * field.angles
    check_winding(field, p, u, turns)
    u -= (t / t[-1])[:, None] * (u[-1] - u[0] - TAU * turns)
    return u, t * _time_scale(field, p, t, u, scale)


def check_winding(field: Field, p: Array, u: Array, turns: Array) -> None:
    if turns.any() and not field.repeats(u, p, TAU * turns):
        raise InputError(
            f"The orbit winds {tuple(map(int, turns))} times, but the equations change under that shift of the "
            "angles by 2 pi, so it cannot close. Check the equations, and which variables are `angles`."
        )


def _time_scale(field: Field, p: Array, t: Array, u: Array, scale: Array) -> float:
    """AUTO's files, and many others, scale time to [0, 1]: the speed along the orbit gives the period."""
    if abs(t[-1] - 1) > 0.1:
        return 1.0
    speed = np.linalg.norm(field.rhs((u[1:] + u[:-1]) / 2, p) / scale, axis=1)
    ratio = float(np.linalg.norm(np.diff(u, axis=0) / scale, axis=1).sum() / (speed @ np.diff(t)))
    return ratio if np.isfinite(ratio) else 1.0


def extents(field: Field, u: Array, scale: Array) -> Array:
    """Of each variable over the states; for one that hardly moves, a share of its scale."""
    extent = np.minimum(np.ptp(u, axis=0), np.where(field.angles, TAU, np.inf))
    return np.maximum(extent, _MINOR * scale * (extent / scale).max())


def returns(field: Field, t: Array, u: Array, scale: Array) -> list[tuple[float, float, float]]:
    """(time, distance, resolution) of each close pass by the first state, relative to the orbit's extent."""
    scale = extents(field, u, scale)
    offset, step = wrap(u[:-1] - u[0], field.angles) / scale, np.diff(u, axis=0) / scale
    share = np.clip(-(offset * step).sum(axis=1) / np.maximum((step**2).sum(axis=1), 1e-300), 0, 1)
    distance = np.linalg.norm(offset + share[:, None] * step, axis=1)
    away = np.linalg.norm(offset, axis=1) > 1.5 * _LARGEST_GAP
    lengths = np.linalg.norm(step, axis=1)
    headings = step / np.maximum(lengths, 1e-300)[:, None]
    sagitta = lengths * np.r_[0, np.linalg.norm(np.diff(headings, axis=0), axis=1)] / 4
    visit = np.cumsum(np.diff(away.astype(int), prepend=0) > 0)
    order = np.lexsort((distance, visit))
    closest = order[np.flatnonzero(np.diff(visit[order], prepend=0))]  # in each visit after the first
    return [
        (float(t[i] + share[i] * (t[i + 1] - t[i])), float(distance[i]), float(sagitta[i]))
        for i in closest[distance[closest] < _LARGEST_GAP]
    ]


def until(t: Array, u: Array, end: float) -> tuple[Array, Array]:
    before = t < end * (1 - 1e-6)
    return np.r_[t[before], end], np.vstack([u[before], [np.interp(end, t, column) for column in u.T]])


def _first_loop(field: Field, t: Array, u: Array, scale: Array) -> tuple[Array, Array]:
    # Many people leave out the end point, so look one and a half steps past the last sample.
    t, u = np.r_[t, t[-1] + 1.5 * (t[-1] - t[-2])], np.vstack([u, u[-1] + 1.5 * (u[-1] - u[-2])])
    passes = returns(field, t, u, scale)
    if not passes:
        raise InputError(
            "The samples never come back to the first one, so they are not a whole period. Give at least one "
            "period without the transient, and list variables that wind in `angles`; or use model.settle(state)."
        )
    closest = min(distance for _, distance, _ in passes)
    period = next(time for time, distance, slack in passes if distance <= 3 * closest + slack + 1e-4)
    return until(t, u, period)
