"""A solution of a defining system, the frame in which it is measured, and its place in a branch."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from autowrap._arrays import Array
from autowrap.analysis._linearisation import Linearisation
from autowrap.analysis._spectrum import Spectrum
from autowrap.auto._solutions import Solution
from autowrap.auto._units import Units
from autowrap.model._scales import Scales
from autowrap.results._kinds import Kind, Reason
from autowrap.results._orbit import Orbit

if TYPE_CHECKING:
    from autowrap.continuation.systems._criticality import NormalForm
    from autowrap.continuation.systems._system import DefiningSystem

Heading = tuple[Solution, Solution]  # the direction from the first to the second


@dataclass(frozen=True, eq=False)
class Frame:
    """The scales near a solution, as AUTO's units and as the weights of the arclength, in the model's units.

    |x|^2 = mean over time of sum(state_weights u^2) + sum(par_weights PAR^2). Null vectors do not count.
    """

    scales: Scales
    units: Units
    state_weights: Array
    par_weights: Array

    def inner(self, a: Solution, b: Solution) -> float:
        n = len(self.state_weights)
        products = (a.orbit.values[:, :n] * b.orbit.on(a.orbit)[:, :n]) @ self.state_weights
        return float(a.orbit.weights @ products + (a.par * b.par) @ self.par_weights)

    def norm(self, a: Solution) -> float:
        return max(self.inner(a, a), 0.0) ** 0.5

    def distance(self, a: Sample, b: Sample) -> float:
        return self.norm(a.solution - b.solution)

    def across_flow(self, change: Solution, sample: Sample) -> Solution:
        """Less what a small shift in time explains. The phase of an orbit depends on the steps that led to it."""
        if not sample.orbit.intervals:
            return change
        flow = Solution(
            sample.orbit.with_values(sample.system.field.rhs(sample.orbit.values, sample.values)), 0 * change.par
        )
        change = change.with_values(change.orbit.values[:, : len(self.state_weights)])
        return change - flow * (self.inner(change, flow) / (self.inner(flow, flow) or 1.0))

    def cosine(self, a: Solution, b: Solution) -> float:
        return self.inner(a, b) / (self.norm(a) * self.norm(b) or 1.0)

    def chords(self, samples: Sequence[Sample]) -> Array:
        """The steps between solutions as Euclidean vectors, sampled at the mesh points of the middle one."""
        middle = samples[len(samples) // 2].orbit
        shares = np.convolve(np.diff(middle.mesh), [0.5, 0.5]) if middle.intervals else np.ones(1)
        if middle.intervals:  # connections are compared where all are known
            shares *= np.all(
                [(x.orbit.mesh[0] <= middle.mesh) & (middle.mesh <= x.orbit.mesh[-1]) for x in samples], axis=0
            )
        states = np.array(
            [x.orbit.corners if x.orbit.shares_mesh(middle) else x.orbit.at(middle.mesh) for x in samples]
        )
        steps = np.diff(states, axis=0) * np.sqrt(shares[:, None] * self.state_weights)
        moves = np.diff([x.solution.par for x in samples], axis=0) * np.sqrt(self.par_weights)
        return np.hstack([steps.reshape(len(steps), -1), moves])

    def outlines(self, samples: Sequence[Sample]) -> Array:
        """The scalars, and the means and standard deviations of the variables, or of an angle's sine and cosine.

        They do not notice when the jumps of a relaxation oscillation shift in time, which bends the `chords`.
        """
        angles, outlines = samples[0].system.field.angles, []
        for x in samples:
            values, weights = x.orbit.values, x.orbit.weights
            parts = np.hstack([(values * self.state_weights**0.5)[:, ~angles], np.sin(values[:, angles])])
            parts = np.hstack([parts, np.cos(values[:, angles])])
            means = weights @ parts
            outlines.append(
                [*means, *abs(weights @ (parts - means) ** 2) ** 0.5, *x.solution.par * self.par_weights**0.5]
            )
        return np.array(outlines)


class Sample:
    """All that is known of one solution, computed when it is first needed. `frame` is that of its run."""

    def __init__(self, system: DefiningSystem, solution: Solution, frame: Frame | None = None) -> None:
        self.system, self.solution = system, solution
        self.frame = frame or self.own_frame

    @cached_property
    def own_frame(self) -> Frame:
        return self.system.frame(self)

    @cached_property
    def orbit(self) -> Orbit:
        """Without the further columns of an extended system."""
        return self.solution.orbit.with_values(self.solution.orbit.values[:, : self.system.field.dimension])

    @cached_property
    def values(self) -> Array:
        """Of all the model's parameters."""
        return self.system.slots.values(self.solution.par)

    @cached_property
    def position(self) -> Array:
        """The free parameters, as shares of their ranges."""
        request = self.system.request
        return (self.values[request.free] - request.lows) / request.widths

    @cached_property
    def linear(self) -> Linearisation:
        return self.system.linearise(self)

    @cached_property
    def spectrum(self) -> Spectrum:
        """The exponents that are free to cross: not the trivial one, those that define a curve, or neutral ones."""
        system = self.system
        return self.linear.spectrum.without(
            [*system.held(self), *[*system.critical(self)] * system.reduction.multiplicity]
        )

    @cached_property
    def normal_form(self) -> NormalForm:
        return self.system.normal_form(self)

    @cached_property
    def error(self) -> float:
        """Of the solution, in its scales."""
        return self.system.error(self)

    @cached_property
    def defect(self) -> float:
        return self.system.defect(self)

    def image(self, states: Array) -> Sample:
        """Under a symmetry, which leaves the spectrum and the errors as they are."""
        other = Sample(self.system, self.solution.with_values(states), self.frame)
        vars(other).update(linear=self.linear, spectrum=self.spectrum, error=self.error)
        return other


@dataclass(frozen=True, eq=False)
class Row:
    """A solution in its branch. A `located` one is a zero of a test function; the others are AUTO's own.

    `unstable` leaves out the critical directions of a bifurcation. A `doubtful` row was reached unaudited.
    `multipliers` are given where they are too sensitive to be those of the sample.
    """

    sample: Sample
    kind: Kind = Kind.RG
    multiplicity: int = 1
    stop: Reason | None = None
    located: bool = False
    unstable: int | None = None
    doubtful: bool = False
    multipliers: Array | None = None
