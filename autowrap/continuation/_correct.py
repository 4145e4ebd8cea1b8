"""Turning a start into a solution at the very parameter values that were asked for."""

from dataclasses import replace

import numpy as np

from autowrap._arrays import TAU, Array
from autowrap._errors import AutowrapError, warn
from autowrap.auto._slots import PERIOD
from autowrap.auto._solutions import Solution
from autowrap.continuation._setting import Request, Setting
from autowrap.continuation._stepper import Stepper
from autowrap.model._field import Field
from autowrap.model._start import Start
from autowrap.results._compare import nearest
from autowrap.results._orbit import Orbit, subdivide

ACCURATE = 1e-7  # the trivial multiplier may be this far from 1 before the mesh is refined
_REFINEMENTS = 4


def _not_converged(start: Start, advice: str) -> AutowrapError:
    return AutowrapError(f"The start {start!r} does not converge at {start.model._describe_values()}. {advice}")


def rest_point(field: Field, u: Array, p: Array) -> Array | None:
    """Newton's method, damped."""
    for _ in range(200):
        residual, jacobian = field.rhs(u, p), field.jacobian(u, p)
        if not (np.isfinite(residual).all() and np.isfinite(jacobian).all()):
            return None
        step = np.linalg.lstsq(jacobian, residual, rcond=1e-14)[0]
        if abs(step).max() <= 1e-12 * abs(u).max() + 1e-30:
            break
        trials = u - 0.5 ** np.arange(30)[:, None] * step
        better = np.linalg.norm(field.rhs(trials, p), axis=1) < np.linalg.norm(residual)
        if not better.any():
            break
        u = trials[better.argmax()]
    return u if abs(field.rhs(u, p)).max() <= 1e-10 * (1e-3 + abs(jacobian).max() * (1 + abs(u).max())) else None


def guess(request: Request, start: Start, intervals: int) -> Solution:
    """The samples on a mesh that is dense where they move fast."""
    values, t, u = start.model._values, start.times, start.states
    if t is None:
        return Solution(Orbit.steady(u[0]), request.slots.pack(values))
    scaled = (t - t[0]) / (t[-1] - t[0])
    travelled = np.r_[0, np.cumsum(np.linalg.norm(np.diff(u, axis=0) / (np.ptp(u, axis=0) + 1e-6 * np.ptp(u)), axis=1))]
    mesh = np.interp(np.linspace(0, 2, intervals + 1), scaled + travelled / travelled[-1], scaled)
    nodes = subdivide(mesh, request.defaults["NCOL"])
    orbit = Orbit(mesh, np.column_stack([np.interp(nodes, scaled, column) for column in u.T]))
    return Solution(orbit, request.slots.pack(values, t[-1] - t[0], np.array(start.winding)))


def _converge(stepper: Stepper, solution: Solution) -> Solution | None:
    """AUTO moves the free parameter as it corrects a start, so the free one here has no effect."""
    idle = stepper.form.slots.idle
    direction = solution * 0
    direction.par[idle - 1] = 1
    own = {"DS": 1.0, "DSMAX": 1.0, "NMX": 4, "IAD": 1, "IADS": 0, "ITNW": 25, "NWTN": 25}
    own |= {"ISP": 0, "ILP": 0, "IID": 1, "A0": -1e300, "A1": 1e300}
    steps, failed = stepper.run(
        "correct", replace(stepper.form, free=(idle,)), solution, direction, stepper.request.defaults | own
    )
    if failed or not steps or steps[-1].solution.orbit.amplitude < 1e-3 * solution.orbit.amplitude:
        return None
    steps[-1].solution.par[idle - 1] = 0
    return steps[-1].solution


def refined(stepper: Stepper, solution: Solution, intervals: int) -> Solution:
    """On another mesh, corrected by a step of almost no length, which works at a fold too."""
    guess = solution.remeshed(intervals, solution.orbit.degree)
    found, _ = stepper.advance(guess, None, 1e-8, 1, fixed=True)
    return found[0].solution if found and stepper.norm(found[0].solution - guess) < 1e-3 else guess


def corrected(setting: Setting, start: Start) -> tuple[Solution, list[str]]:
    """The solution, and the AUTO jobs that it took."""
    request = setting.request
    if start.times is None:
        state = rest_point(request.field, start.states[0], start.model._values)
        if state is None:
            raise _not_converged(start, "Give a closer guess, or let model.settle(state) find an attractor.")
        return Solution(Orbit.steady(state), request.slots.pack(start.model._values)), []
    intervals = request.defaults["NTST"]
    first = guess(request, start, intervals)
    stepper = Stepper(setting, request.form(periodic=True, winds=any(start.winding)), first)
    solution = None
    for _ in range(_REFINEMENTS + 1):
        trial = (
            guess(request, start, intervals) if solution is None else solution.remeshed(intervals, first.orbit.degree)
        )
        solution = _converge(stepper, trial) or solution
        if solution is not None and (covers := solution.orbit.covers(1e-5)) > 1:
            turns = request.slots.windings(solution.par, request.field.dimension) // covers
            par = request.slots.pack(start.model._values, solution.par[PERIOD - 1] / covers, turns)
            once = Solution(solution.orbit.first_part(covers), par)
            solution = _converge(stepper, once) or once
        intervals *= 2
        if (solution is not None and stepper.sample(solution).error <= ACCURATE) or not request.affordable(intervals):
            break
    if solution is None:
        raise _not_converged(
            start,
            "There may be no such orbit at these values. For a start from a torus, try a smaller perturbation or a "
            "higher order; for samples, check that they belong to these parameters, or use model.settle(state).",
        )
    probes = first.orbit.at(np.linspace(0, 1, 4, endpoint=False))
    if nearest(probes, solution.orbit, request.field.angles, TAU)[0].min() > 0.5:
        warn(f"The start {start!r} converged to an orbit far from it, perhaps not the one meant. Give a closer start.")
    return solution, stepper.jobs
