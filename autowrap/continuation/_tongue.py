"""`tongue`: the folds that bound an Arnold tongue, from the orbit of the unforced oscillator."""

import warnings
from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np

from autowrap import _limits
from autowrap._arrays import TAU
from autowrap._errors import AutowrapError, AutowrapWarning, InputError, warn
from autowrap.auto._solutions import Solution
from autowrap.continuation._deadline import time_limited
from autowrap.continuation._follow import follow
from autowrap.continuation._known_curves import has_solution, repeats
from autowrap.continuation._request import Request, Setting, checked_request
from autowrap.continuation._sample import Row, Sample
from autowrap.continuation._scope import fingerprint, scope
from autowrap.continuation.engine._boundary import is_outside
from autowrap.continuation.engine._grow import Seed, grow
from autowrap.continuation.switching._locking import TongueBoundary, at_amplitude, in_detuning
from autowrap.continuation.switching._own_branch import with_symmetry
from autowrap.continuation.switching._starters import departures
from autowrap.continuation.systems._orbit_curves import OrbitFolds
from autowrap.model._forcing import Forcing, forcing_of
from autowrap.model._model import Model
from autowrap.results._branch import Branch, Point
from autowrap.results._diagram import Diagram
from autowrap.results._kinds import Reason
from autowrap.results._orbit import Orbit, subdivide

_FIRST = 1 / 64  # of the greatest amplitude: where the search for a locked orbit begins
_LOCKED = 0.3  # an exponent: locking is then firm enough for sharp folds
_HIGHEST = 0.9  # of the amplitude's range
_STEPS = 40  # in the amplitude
_PHASES = 3  # relative to the forcing, of which one is far from both folds


def _ratio(given: Any) -> tuple[int, int]:
    parts = given.split(":") if isinstance(given, str) else given
    if np.shape(parts) != (2,) or (isinstance(given, str) and not all(x.strip().isdecimal() for x in parts)):
        raise InputError(f"Give the ratio as (p, q) or 'p:q', for p cycles in q periods of the forcing; not {given!r}.")
    p, q = (
        _limits.whole("Each number of the ratio", int(x) if isinstance(given, str) else x, 1, _limits.RATIO)
        for x in parts
    )
    return p // int(np.gcd(p, q)), q // int(np.gcd(p, q))


def _resonance(request: Request, forcing: Forcing, ratio: tuple[int, int], state: Any) -> tuple[Point, float]:
    """An unforced orbit near the value of the other parameter at which p of its periods are q of the forcing."""
    (p, q), name, free = ratio, request.field.parameters[forcing.detuning], forcing.unforced
    start = free.settle(forcing.unforced_state(state))
    if start.period is None:
        raise AutowrapError(
            f"Without the forcing the model comes to rest, at {start.model._describe_values()}. A tongue grows from an "
            "oscillation: give a `state` that leads to one, or other parameter values."
        )
    with warnings.catch_warnings(action="ignore", category=AutowrapWarning):
        cycles = follow(start, {name: request.ranges[forcing.detuning]})
    turns = cycles["period"] * abs(np.array([forcing.frequency(x) for x in cycles._table.values])) / TAU
    gaps = p * turns - q
    if not len(found := np.flatnonzero(gaps[:-1] * gaps[1:] <= 0)):
        raise AutowrapError(
            f"In the range of {name}, an unforced cycle takes from {turns.min():.4g} to {turns.max():.4g} periods "
            f"of the forcing. For {p}:{q} it must take {q / p:.4g}. Widen the range; p counts the cycles."
        )
    values = cycles[name]
    k = int(found[abs(values[found] - request.model._values[forcing.detuning]).argmin()])
    return cycles[k], float(values[k] + (values[k + 1] - values[k]) * gaps[k] / ((gaps[k] - gaps[k + 1]) or 1.0))


def _at_tip(request: Request, forcing: Forcing, ratio: tuple[int, int], cycle: Point, value: float) -> Solution:
    (p, q), values, one = ratio, request.model._values.copy(), cycle._orbit
    values[[forcing.detuning, forcing.amplitude]] = value, 0.0
    mesh = np.append(0, np.add.outer(np.arange(p), one.mesh[1:])) / p
    mesh = np.interp(
        np.linspace(0, 1, 1 + max(p * one.intervals, q * one.intervals // 2)), np.linspace(0, 1, len(mesh)), mesh
    )
    times, frequency = subdivide(mesh, one.degree), forcing.frequency(values)
    states = np.insert(one.later(p * times), forcing.angle, np.sign(frequency) * TAU * q * times, axis=1)
    winding = np.round((states[-1] - states[0]) / TAU) * request.field.angles
    return Solution(Orbit(mesh, states), request.slots.pack(values, TAU * q / abs(frequency), winding))


def _locked(
    setting: Setting, forcing: Forcing, tip: Solution, cycles: int, bounds: tuple[float, float]
) -> list[Sample]:
    """At rising amplitudes, up to one that locks it firmly."""
    near, far = sorted(bounds, key=abs)
    turn = np.eye(setting.request.field.dimension)[forcing.angle]
    near = near if near * far > 0 else 0.0
    lowest, highest = near + (far - near) * _FIRST, near + (far - near) * _HIGHEST

    orbits = [tip.with_values(tip.orbit.values + turn * TAU * k / (cycles * 2 * _PHASES + 1)) for k in range(_PHASES)]
    amplitude, step, best = 0.0, far * _FIRST, list[Sample]()
    for _ in range(_STEPS):
        target = float(np.sign(far) * min(abs(amplitude + step), abs(highest)))
        found = [x for x in (at_amplitude(setting, forcing, orbit, target) for orbit in orbits) if x is not None]
        if len(found) < len(orbits):
            step /= 2
            continue
        amplitude, step, orbits = target, max(step, target / 2, key=abs), [x.solution for x in found]
        if abs(amplitude) >= abs(lowest):
            best.append(max(found, key=_firmness))
            if amplitude == highest or _firmness(best[-1]) > _LOCKED:
                break
    return best


def _firmness(orbit: Sample) -> float:
    return float(abs(orbit.spectrum.offsets(0)).min())


def _folds(setting: Setting, forcing: Forcing, ratio: tuple[int, int], state: Any) -> tuple[list[Point], list[str]]:
    """And any warning. Where a side has left the range, the search goes on nearer to the tip."""
    request, kept = setting.request, setting.scope.kept
    tip = _at_tip(request, forcing, ratio, *_resonance(request, forcing, ratio, state))
    setting.scope.forget_after(kept)
    line = in_detuning(setting, forcing)
    name, amplitude = f"{ratio[0]}:{ratio[1]}", request.field.parameters[forcing.amplitude]
    if not (orbits := _locked(line, forcing, tip, ratio[0], request.ranges[forcing.amplitude])):
        raise AutowrapError(
            f"No {name} orbit converges within the range of {amplitude}. Begin that at 0, or try a larger NTST."
        )
    folds: list[Point] = []
    for orbit in (x for x in reversed(orbits) if not is_outside(x)):
        loop = grow(Seed(line, Row(with_symmetry(line, orbit))))
        folds += loop.points("LP")
        if folds and loop.ends[0].reason is Reason.CLOSED:
            return folds, []
    if not folds:
        raise AutowrapError(
            f"Up to {amplitude} = {orbits[-1].values[forcing.amplitude]:.4g} the {name} orbits have no fold in the "
            f"range; their least exponent there is {_firmness(orbits[-1]):.1g}. If that is near 0, the tongue is too "
            f"narrow to resolve, or a symmetry closes it: try a greater {amplitude}. Otherwise widen the other range."
        )
    ends = " and ".join(map(str, loop.ends))
    return folds, [
        f"A side of the {name} tongue may be missing, since its orbits form no loop: {ends}. Widen the ranges."
    ]


def _boundaries(setting: Setting, forcing: Forcing, ratio: tuple[int, int], state: Any) -> Diagram:
    (folds, notes), curves = _folds(setting, forcing, ratio, state), list[Branch]()
    waypoints = [
        {x.parameters[name] for x in folds if k == forcing.amplitude}
        for k, name in zip(setting.request.free, setting.request.names)
    ]
    for fold in folds:
        start = departures(setting, fold).families[0].seed().row.sample
        assert isinstance(start.system, OrbitFolds)
        system = TongueBoundary(start.system, in_detuning(setting, forcing), forcing)
        seed = Seed(setting, Row(Sample(system, start.solution)), f"{ratio[0]}:{ratio[1]}")
        if not has_solution(setting, curves, seed.row.sample):
            curve = grow(seed, waypoints)
            if not any(repeats(setting, known, curve) for known in curves):
                curves.append(curve)
                setting.scope.keep(curve)
    return Diagram._labelled(Diagram(curves).branches, notes)


def tongue(
    model: Model,
    ratio: tuple[int, int] | str,
    ranges: Mapping[Any, tuple[float, float]],
    *,
    state: Any = None,
    out: str | PathLike[str] | None = None,
    time_limit: float | None = None,
    **options: Any,
) -> Diagram:
    """The curves of folds that bound the Arnold tongue in which p cycles take q periods of the forcing.

    The model has one angle with a constant rate. Of the two ranges one is that of the amplitude, at whose value 0 that
    angle has no effect; the other changes either frequency. The unforced oscillator is simulated from `state`.
    `explore` takes the result, and adds what lies inside. `out`, `time_limit` and the options are those of `follow`.
    """
    if not isinstance(model, Model):
        raise InputError(f"tongue takes a model, not a {type(model).__name__}. A state to begin with goes in `state`.")
    ratio = _ratio(ratio)
    description = fingerprint(model._encoded(), model._values.tolist(), ratio, repr((ranges, state, options)))
    with time_limited(time_limit), scope(out, description) as (place, own):
        request = checked_request(model, ranges, options | place.options_for_one_branch)
        forcing = forcing_of(model, request.ranges)
        states = np.insert(forcing.unforced_state(state), forcing.angle, 0.0)[None, :]
        diagram = Setting.prepare(request, place, 1, states).revising(lambda x: _boundaries(x, forcing, ratio, state))
        if own:
            place.finish(diagram)
    for text in diagram.warnings:
        warn(text)
    return diagram
