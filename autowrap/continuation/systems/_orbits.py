"""Periodic orbits in one parameter."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from autowrap._arrays import Array
from autowrap.analysis._blocks import SymmetricOrbit
from autowrap.analysis._orbits import OrbitLinearisation
from autowrap.analysis._spectrum import multipliers_of
from autowrap.auto._forms import Form, branch_form
from autowrap.auto._slots import PERIOD
from autowrap.continuation._reduction import Reduction
from autowrap.continuation._request import Request
from autowrap.continuation._sample import Row, Sample
from autowrap.continuation._tolerances import (
    COLLAPSE,
    DISTINCT,
    DRIFT,
    DRIFT_ON_SPHERE,
    DRIFT_SHARE,
    FIRM,
    INACCURATE,
    LEAST_MESH_ERROR,
    MESH_ERROR,
    PLANE_DRIFT,
    PRINTED,
    ROUGH,
    WORST_MESH_ERROR,
)
from autowrap.continuation.events._classify import across_leap, on_branch
from autowrap.continuation.events._functions import TestFunction, crossings, turning
from autowrap.continuation.systems import _shrinking
from autowrap.continuation.systems._endless import unbounded_orbits
from autowrap.continuation.systems._infinite_period import infinite_period
from autowrap.continuation.systems._system import DefiningSystem
from autowrap.model._conservation import independent
from autowrap.model._scales import Scales
from autowrap.results._kinds import End, Kind

_HEADROOM = 10  # a new mesh is made for so many times less error than is allowed, so that it lasts
_DECADES = 100  # the ratio of its extremes from which a positive variable is better followed by its logarithm
_GRAIN = 4  # a multiple of it lets the mesh share the symmetry of an orbit that repeats after a half or a quarter
_WASTEFUL = 100  # and one with so many times less is made coarser
_FINE_PARTS = 10_000  # of an orbit, in which short pulses are looked for
_GRAZING = 0.02  # a cosine, below which a rotating frame spins too fast to be resolved
_PATIENCE = 12  # solutions in a row that must show so


class Orbits(DefiningSystem):
    """u' = T f(u, p) on [0, 1], with u(1) - u(0) = 2 pi k and the phase condition <u - u_old, u_old'> = 0.

    If a symmetry g equals a shift by 1/m of the period, AUTO has only that part, with u(1/m) = g u(0).
    Stable where every multiplier but the trivial one lies inside the unit circle.
    """

    periodic = True
    advice = "try a larger NTST or a smaller DSMAX, and check that the equations are smooth along the orbit"

    def __init__(self, request: Request, winds: bool, reduction: Reduction | None = None) -> None:
        super().__init__(request, reduction)
        self.winds = winds

    @cached_property
    def form(self) -> Form:
        own_conditions = self.winds or (self.space is not None and self.space.parts > 1)
        free = next(iter(self.request.free_slots), self.slots.idle)  # without a range, an orbit can still be corrected
        return branch_form(self.slots, self.dimension, free, True, own_conditions)

    def scales(self, sample: Sample) -> Scales:
        if self.field.angles.all():
            return Scales(np.ones(self.field.dimension), 1 / sample.solution.period)
        return super().scales(sample)

    def time_unit(self, sample: Sample, scales: Scales) -> float:
        return sample.solution.period

    def par_weights(self, sample: Sample) -> dict[int, float]:
        return super().par_weights(sample) | {PERIOD: sample.solution.period**-2}

    def linearise(self, sample: Sample) -> OrbitLinearisation:
        about = (
            self.field,
            sample.orbit,
            sample.values,
            sample.solution.period,
            sample.frame.scales,
            self.request.ranges,
        )
        blocks = self.reduction.blocks
        return SymmetricOrbit(*about, blocks) if blocks and sample.orbit.amplitude else OrbitLinearisation(*about)

    def shown_spectrum(self, sample: Sample) -> Array:
        linear = _linear(sample)
        return multipliers_of(
            np.append(linear.shown_trivial, linear.spectrum.with_neutral(self.held(sample)).exponents)
        )

    def error(self, sample: Sample) -> float:
        return max(PRINTED, _linear(sample).mesh_errors.worst)

    def defect(self, sample: Sample) -> float:
        return _linear(sample).defect()

    def drift(self, sample: Sample) -> float:
        return _linear(sample).drift

    def intervals(self, samples: Sequence[Sample]) -> int:
        errors = np.array([_linear(x).mesh_errors for x in samples]) / (WORST_MESH_ERROR, MESH_ERROR)
        return mesh_for(samples, errors.max(), max(map(self._drift_excess, samples)))

    def _drift_excess(self, sample: Sample) -> float:
        """The exponents need accuracy only as far as they are near the boundary of stability."""
        least = float(abs(sample.spectrum.growth).min(initial=1 / DRIFT_SHARE))
        allowed = max(DRIFT, min(DRIFT_ON_SPHERE * math.cosh(min(least, 1 / DRIFT_SHARE)), DRIFT_SHARE * least))
        return max(_curable(sample, allowed, _linear(sample).mesh_errors.if_even) / allowed, _dip_excess(sample))

    def flaws(self, sample: Sample) -> list[str]:
        found = ["the period and the least values are inaccurate"] * (_dip_excess(sample) > INACCURATE)
        return found + ["the mesh misses a jump or a short pulse of the equations"] * self._misses_pulse(sample)

    def _misses_pulse(self, sample: Sample) -> bool:
        """AUTO sees the equations at its collocation points only."""
        return self.field.may_hide_pulses and _linear(sample).defect(1 + _FINE_PARTS // sample.orbit.intervals) > ROUGH

    def curable_drift(self, sample: Sample) -> float:
        return _curable(sample, DRIFT, sample.error)

    def is_degenerate(self, previous: Sample, sample: Sample) -> bool:
        """An equilibrium solves the equations with any period, and so does an orbit gone round twice."""
        before, after = (sample.frame.norm(_shrinking.oscillation(x)) for x in (previous, sample))
        if sample.solution.period <= 0 or after < max(COLLAPSE * before, DISTINCT * PRINTED):
            return True
        if self._squareness(sample) < min(_GRAZING, self._squareness(previous)):
            return True
        if not self._may_halve(sample):
            return False
        before, after = (sample.frame.norm(_shrinking.asymmetry(x)) for x in (previous, sample))
        # The mesh breaks the pitchfork at which the two meet, so the steps may also bend over to the other gradually.
        return after < max(COLLAPSE * before, DISTINCT * previous.error) < before

    def _squareness(self, sample: Sample) -> float:
        """The least cosine at which the circles of a rotation cross the slice of its frame; 1 without a frame."""
        if self.request.gauge is None or (frame := self.request.gauge.frame) is None:
            return 1.0
        states, scale = sample.orbit.values, sample.frame.scales.state
        velocities, normals = frame.rotation.velocity(states) / scale, frame.normal_at(states) * scale
        sizes = np.linalg.norm(velocities, axis=1) * np.linalg.norm(normals, axis=1)
        return float((np.vecdot(velocities, normals) / sizes).min())

    def advice_at(self, sample: Sample) -> str:
        if self._squareness(sample) < 2 * _GRAZING:
            return "these waves near a state that has no phase in their rotating frame, and cannot be followed past it"
        if self._misses_pulse(sample):
            return "smooth the jump, as (1 + tanh(x/width))/2 does a step, and widen a pulse or raise NTST"
        for k, drift in _linear(sample).plane_drifts.items():
            if drift > FIRM * DRIFT:
                name = self.field.variables[k]
                return f"the orbit comes too near {name} = 0 to be resolved, so write {name} as exp(w), and use w"
        return self.advice

    def shortcut_at(self, sample: Sample) -> str:
        lows, highs = sample.orbit.values.min(axis=0), sample.orbit.values.max(axis=0)
        for k in np.flatnonzero((lows > 0) & (highs > _DECADES * lows) & ~self.field.angles):
            name = self.field.variables[k]
            return f"{name} ranges over decades, so writing it as exp(w) may save many steps"
        return ""

    def _may_halve(self, sample: Sample) -> bool:
        odd = (self.slots.windings(sample.solution.par, self.field.dimension) % 2).any()
        return not odd and self.field.dimension > 2

    def test_functions(self, nodes: Sequence[Sample]) -> list[TestFunction]:
        spectrum = crossings(nodes, on_branch, hints=turning(nodes, lambda _: None), leap=across_leap)
        halving = _shrinking.signed_asymmetry(nodes) if self._may_halve(nodes[0]) else []
        return [*self._shrinking(nodes), *halving, spectrum]

    def _shrinking(self, nodes: Sequence[Sample]) -> list[TestFunction]:
        return [] if self.winds else _shrinking.signed_amplitude(nodes, self._vanished)

    def _vanished(self, sample: Sample) -> Row | None:
        """The label of the equilibrium, as a constant orbit, to which the orbits have shrunk."""
        gauge = self.request.gauge
        if gauge and not gauge.frame and (centre := self._at_centre(sample, list(gauge.levels))):
            return centre
        hopf = _shrinking.at_hopf_point(sample)
        return None if hopf is None else _shrinking.end_row(hopf, Kind.HB)

    def _at_centre(self, sample: Sample, quantities: list[Any]) -> Row | None:
        """Where the level of a conserved quantity shrinks to a point, only the model's own field is defined."""
        own = Orbits(replace(self.request, gauge=None), self.winds, replace(self.reduction, neutral=len(quantities)))
        centre = Sample(own, sample.solution, sample.frame)
        state, scale = sample.orbit.values[0], sample.frame.scales.state
        held = independent(own.field, quantities, state, sample.values, scale)
        row = _shrinking.end_row(centre, Kind.HB) if len(held) < len(quantities) else None
        return row and replace(row, multiplicity=1)

    def limit(self, rows: Sequence[Row], stuck: bool) -> tuple[End, int] | None:
        undecided = all(
            self.drift(x) > DRIFT_ON_SPHERE and (x.spectrum.noise > abs(x.spectrum.growth) / 2).any()
            for x in (row.sample for row in rows[-2:])
        )
        # A rotation that comes to rest passes no saddle, and is better followed as a relative equilibrium.
        early = stuck or undecided or self.reduction.rotates
        return infinite_period(rows, early) or unbounded_orbits(rows) or super().limit(rows, stuck)


def mesh_for(samples: Sequence[Sample], error: float, drift: float) -> int:
    """The error of the orbits falls as h^(m+1), and their drift as h^2m. Both are shares of what is allowed."""
    orbit, excess = samples[-1].orbit, np.array([error, drift])
    if excess.max() <= 1 and (excess.max() > 1 / _WASTEFUL or len(samples) < _PATIENCE):
        return orbit.intervals
    factor = ((_HEADROOM * excess) ** [1 / (orbit.degree + 1), 1 / (2 * orbit.degree)]).max()
    wanted = _GRAIN * math.ceil(orbit.intervals * np.clip(factor, 1 / 2, 2) / _GRAIN)
    return max(wanted, samples[-1].system.request.defaults["NTST"])


def _dip_excess(sample: Sample) -> float:
    return max(_linear(sample).plane_drifts.values(), default=0.0) / PLANE_DRIFT


def _curable(sample: Sample, allowed: float, error: float) -> float:
    """How much of the drift a finer mesh is to remove, where so much is `allowed` and the orbit has this error.

    The trivial multiplier magnifies the orbit's error by the stiffness over the amplitude. The drift that this
    explains is allowed once that error is LEAST_MESH_ERROR. The rest shows a real error. So does a drift beside an
    invariant plane, which moves the exponents by several times as much.
    """
    linear = _linear(sample)
    amplitude = min(sample.frame.norm(_shrinking.oscillation(sample)), 1.0) if linear.drift > allowed else 1.0
    explained = min(linear.drift, FIRM * linear.stiffness * sample.error / max(amplitude, PRINTED))
    beside_plane = FIRM * max(linear.plane_drifts.values(), default=0.0)
    return max(min(explained, allowed * error / LEAST_MESH_ERROR), linear.drift - explained, beside_plane)


def _linear(sample: Sample) -> OrbitLinearisation:
    assert isinstance(sample.linear, OrbitLinearisation)
    return sample.linear
