"""Turning a start into a solution at the parameter values that were asked for."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from autowrap._arrays import TAU, Array
from autowrap._errors import AutowrapError, warn
from autowrap.analysis._equilibria import find_equilibrium
from autowrap.auto._solutions import Solution
from autowrap.continuation._request import Request, Setting
from autowrap.continuation._sample import Row, Sample
from autowrap.continuation._scope import scope
from autowrap.continuation._tolerances import TOGETHER
from autowrap.continuation.engine._grow import Seed
from autowrap.continuation.engine._stepper import Stepper
from autowrap.continuation.systems._equilibria import Equilibria
from autowrap.continuation.systems._orbits import Orbits
from autowrap.model._domain import defined_near, is_defined
from autowrap.model._scales import scales_at
from autowrap.model._start import Start
from autowrap.results._compare import nearest
from autowrap.results._orbit import Orbit, subdivide

_INWARD = 1e-2  # of the range: how far a start is moved from a boundary on which the problem is singular
_MESHES = 5  # tried for an orbit, each twice the last
_RELAXATIONS = 3
_FAR = 0.5  # scales: an orbit that is nowhere nearer than this to its samples may be another one


def seed_from_start(setting: Setting, start: Start) -> Seed:
    if start.times is None:
        return Seed(Row(_equilibrium(setting.request, start)), start.name)
    stepper = Stepper(setting, Orbits(setting.request, any(start.winding)))
    return Seed(Row(_orbit(stepper, start)), start.name, jobs=tuple(stepper.jobs))


def corrected(request: Request, start: Start) -> Start:
    """The solution that a run would begin with. Only for an orbit does that take AUTO."""
    if start.times is None:
        sample = _equilibrium(request, start)
    else:
        with scope(None) as (place, _):
            sample = seed_from_start(Setting.prepare(request, place, 1, start.states), start).row.sample
    model = start.model.with_parameters(dict(zip(request.field.parameters, sample.values)))
    times = None if start.times is None else sample.orbit.nodes * sample.solution.period
    return replace(start, model=model, states=sample.orbit.values, times=times)


def _not_converged(start: Start, advice: str) -> AutowrapError:
    return AutowrapError(f"The start {start!r} does not converge at {start.model._describe_values()}. {advice}")


def _values(request: Request, start: Start) -> Iterator[Array]:
    """The start's own. On the boundary, as where a rate is 0, then also some from which it can be reached."""
    p, (index, (low, high)) = start.model._values, next(iter(request.ranges.items()))
    yield p
    for bound, other in ((low, high), (high, low)):
        if abs(p[index] - bound) <= TOGETHER * (high - low):
            yield np.where(np.arange(len(p)) == index, bound + _INWARD * (other - bound), p)


def _equilibrium(request: Request, start: Start) -> Sample:
    field, guess, found = request.field, start.states[0], None
    choices = list(_values(request, start))
    for p in choices:
        if p is not choices[-1] and not is_defined(field, guess, p):
            continue
        state = find_equilibrium(field, defined_near(field, guess, p), p, request.ranges)
        if state is not None:
            found = Sample(Equilibria(request), Solution(Orbit.steady(state), request.slots.pack(p)))
            if found.linear.is_regular():
                return found
            guess = state
    if found is None:
        raise _not_converged(start, "Give a closer guess, or let model.settle(state) find an attractor.")
    return found


def _guess(stepper: Stepper, start: Start, p: Array, intervals: int) -> Sample:
    """The samples on a mesh that is dense where they move fast."""
    request, t, u = stepper.request, start.times, start.states
    assert t is not None
    scaled = (t - t[0]) / (t[-1] - t[0])
    moves = np.diff(u, axis=0) / scales_at(request.field, u, p, request.ranges).state
    travelled = np.append(0, np.cumsum(np.linalg.norm(moves, axis=1)))
    mesh = np.interp(np.linspace(0, 2, intervals + 1), scaled + travelled / travelled[-1], scaled)
    nodes = subdivide(mesh, request.defaults["NCOL"])
    orbit = Orbit(mesh, np.column_stack([np.interp(nodes, scaled, column) for column in u.T]))
    return Sample(stepper.system, Solution(orbit, request.slots.pack(p, t[-1] - t[0], np.array(start.winding))))


def _relaxed(guess: Sample) -> Sample:
    """With the fast variables on their slow manifold, by linearly implicit steps: u += (1/h - f_u)^-1 (f - u').

    AUTO takes f at the guess for its velocity in the phase condition, and a fast rate turns a small error into that.
    """
    field, orbit, period = guess.system.field, guess.orbit, guess.solution.period
    u, velocity = orbit.values, np.gradient(orbit.values, period * orbit.nodes, axis=0)
    inertia = np.eye(field.dimension) * len(u) / period
    for _ in range(_RELAXATIONS):
        moves = np.linalg.solve(
            inertia - field.jacobian(u, guess.values), (field.rhs(u, guess.values) - velocity)[..., None]
        )
        u = u + np.clip(np.nan_to_num(moves[..., 0]), -guess.frame.scales.state, guess.frame.scales.state)
    return Sample(guess.system, guess.solution.with_values(u), guess.frame)


def _once_round(stepper: Stepper, sample: Sample) -> Sample:
    covers = sample.orbit.covers(sample.frame.scales.state, TOGETHER)
    if covers == 1:
        return sample
    slots, solution = stepper.system.slots, sample.solution
    turns = slots.windings(solution.par, stepper.system.field.dimension) // covers
    once = Solution(sample.orbit.first_part(covers), slots.pack(sample.values, solution.period / covers, turns))
    return stepper.corrected(guess := Sample(stepper.system, once)) or guess


def _converged(stepper: Stepper, start: Start, p: Array) -> Sample | None:
    """On the first mesh that is fine enough."""
    intervals, found = stepper.request.defaults["NTST"], None
    for _ in range(_MESHES):
        if found is None:
            guess = _guess(stepper, start, p, intervals)
        else:
            guess = Sample(stepper.system, found.solution.remeshed(intervals, found.orbit.degree))
        found = stepper.corrected(guess) or stepper.corrected(_relaxed(guess)) or found
        if found is not None and stepper.system.intervals([found := _once_round(stepper, found)]) <= intervals:
            break
        if not stepper.request.affordable(intervals := 2 * intervals):
            break
    return found


def _orbit(stepper: Stepper, start: Start) -> Sample:
    found = None
    for p in _values(stepper.request, start):
        found = _converged(stepper, start, p) or found
        if found is not None and not found.spectrum.neutral.any():
            break
    if found is None and stepper.system.field.has_jumps:
        raise _not_converged(start, "If the orbit crosses a jump of the equations, smooth that, as tanh does a step.")
    if found is None:
        raise _not_converged(
            start,
            "There may be no such orbit at these values. For a start from a torus, try a smaller perturbation or a "
            "higher order; for samples, check that they belong to these parameters, or use model.settle(state). "
            "If the model conserves a quantity, add a damping parameter, and follow the family at its Hopf point.",
        )
    probes = start.states[:: len(start.states) // 4]
    if nearest(probes, found.orbit, stepper.system.field.angles, found.frame.scales.state, TAU)[0].min() > _FAR:
        warn(f"The start {start!r} converged to an orbit far from it, perhaps not the one meant. Give a closer start.")
    return found
