"""Guesses, to second order in their amplitude, at the solutions that a critical mode gives birth to."""

from dataclasses import dataclass

import numpy as np

from autowrap._arrays import TAU, Array
from autowrap.analysis._linearisation import Vector
from autowrap.analysis._normal_forms import Mode
from autowrap.auto._slots import PERIOD
from autowrap.auto._solutions import Solution
from autowrap.continuation._sample import Sample
from autowrap.results._orbit import Orbit, subdivide


@dataclass(frozen=True, eq=False)
class Expansion:
    """base + a first + a^2 second, for an amplitude a in the scales."""

    base: Solution
    first: Solution
    second: Solution

    def at(self, amplitude: float) -> Solution:
        return self.base + self.first * amplitude + self.second * amplitude**2


def at_rest(point: Sample, frequency: float) -> Solution:
    """An equilibrium as an orbit of this angular frequency."""
    request = point.system.request
    mesh = np.linspace(0, 1, request.defaults["NTST"] + 1)
    states = np.repeat(point.orbit.values, len(subdivide(mesh, request.defaults["NCOL"])), axis=0)
    return Solution(Orbit(mesh, states), request.slots.pack(point.values, TAU / frequency))


def twice_round(point: Sample) -> Solution:
    orbit, slots = point.orbit, point.system.slots
    second = orbit.values[1:] + orbit.values[-1] - orbit.values[0]
    twice = Orbit(np.append(orbit.mesh, 1 + orbit.mesh[1:]) / 2, np.vstack([orbit.values, second]))
    turns = 2 * slots.windings(point.solution.par, orbit.values.shape[1])
    return Solution(twice, slots.pack(point.values, 2 * point.solution.period, turns))


def _mean_response(point: Sample, mode: Mode, at_fold: bool) -> tuple[Vector, Array]:
    """h11, and the change of the free parameters that goes with it. Only they can balance a force along a fold."""
    request, linear = point.system.request, mode.linear
    if not at_fold:
        return mode.mean_response, np.zeros(len(request.free))
    factors = request.widths * (linear.period or 1.0)
    forces = [
        x * linear.field.sensitivity(linear.orbit.values, linear.p, k) / linear.scales.state
        for k, x in zip(request.free, factors)
    ]
    response, shares = linear.response(mode.powers.modulus, 0, forces)
    return response, shares * request.widths


def born_from(point: Sample, mode: Mode, basis: Array, at_fold: bool) -> Expansion:
    """With h11 and h20 of the `Mode`, whose variables have this basis.

    Real:     u + a w + a^2 h11 / 2, twice round for the multiplier -1.
    Complex:  u + a Re(w e) + a^2 (h11 + Re(h20 e^2)) / 4, with e = exp(i omega t).
    """
    w, (h11, moves), request = mode.vector, _mean_response(point, mode, at_fold), point.system.request
    if not mode.is_real:
        base = at_rest(point, mode.exponent.imag)
        turning = np.exp(1j * TAU * base.orbit.nodes)[:, None]
        first, second = (turning * w.states).real, (h11.states + (turning**2 * mode.second_harmonic.states).real) / 4
    elif mode.exponent:
        base, first, second = (
            twice_round(point),
            np.vstack([w.states, -w.states[1:]]),
            np.vstack([h11.states, h11.states[1:]]) / 2,
        )
    else:
        base, first, second = point.solution, w.states, h11.states / 2

    def change(states: Array, stretch: float, moves: Array) -> Solution:
        par = 0 * base.par
        par[[PERIOD - 1, *np.subtract(request.free_slots, 1)]] = stretch * base.period, *moves
        return Solution(base.orbit.with_values(states * mode.linear.scales.state @ basis), par)

    share = 1 / 2 if mode.is_real else 1 / 4
    return Expansion(base, change(first, w.stretch, 0 * moves), change(second, h11.stretch * share, moves * share))
