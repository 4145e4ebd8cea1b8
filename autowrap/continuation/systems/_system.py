"""What the engine needs to know of a kind of solution."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from autowrap._arrays import Array
from autowrap.analysis._linearisation import Linearisation
from autowrap.auto._forms import Form
from autowrap.auto._slots import PERIOD
from autowrap.auto._solutions import Solution
from autowrap.auto._units import Units
from autowrap.continuation._reduction import Reduction
from autowrap.continuation._request import Request
from autowrap.continuation._sample import Frame, Row, Sample
from autowrap.continuation._tolerances import FAR_ORIGIN, NEAR_LIMIT_WHEN_STUCK, RANGE_LENGTH
from autowrap.continuation.events._functions import TestFunction, level
from autowrap.continuation.systems._criticality import NormalForm
from autowrap.continuation.systems._endless import family
from autowrap.model._scales import Scales, scales_at
from autowrap.results._connections import Saddles
from autowrap.results._kinds import End, Kind, Reason


class DefiningSystem(ABC):
    """Equations with a one-dimensional set of solutions. Solutions are in the model's units, except within a job."""

    periodic: ClassVar[bool]  # whether results show a period and multipliers
    curve: ClassVar[Kind | None] = None
    advice: ClassVar[str]  # what may help where it cannot be followed

    def __init__(self, request: Request, reduction: Reduction | None = None) -> None:
        self.request, self.field, self.slots = request, request.field, request.slots
        self.reduction = reduction or Reduction()
        self.space = self.reduction.space
        self.dimension = self.field.dimension if self.space is None else len(self.space.pivots)  # AUTO's
        self.origin: Row | None = None  # the point at which a curve is known to end, since it was started beside it

    # The problem that AUTO solves

    @property
    @abstractmethod
    def form(self) -> Form: ...

    def units(self, frame: Frame) -> Units:
        return (
            frame.units if self.space is None else replace(frame.units, rows=self.space.pivots, parts=self.space.parts)
        )

    def to_auto(self, solution: Solution, frame: Frame) -> Solution:
        """This and its inverse have the solution in the reduced coordinates on both sides."""
        return self.units(frame).to_auto(solution)

    def from_auto(self, solution: Solution, frame: Frame) -> Solution:
        return self.units(frame).from_auto(solution)

    def auto_weights(self, frame: Frame, columns: int) -> dict[str, Any]:
        """THL and THU, which give AUTO the frame's arclength, as far as a weight for each variable can."""
        units = self.units(frame)
        weights = frame.state_weights if self.space is None else self.space.basis**2 @ frame.state_weights
        sizes = {PERIOD: units.time} | {slot: scale for slot, (_, scale) in units.free.items()}
        own = np.pad((weights**0.5 * units.sizes) ** 2, (0, columns - self.dimension))
        return {
            "THL": {k: float(f"{frame.par_weights[k - 1] * sizes.get(k, 1) ** 2:.12g}") for k in self.form.unknowns},
            "THU": {k: float(f"{w:.12g}") for k, w in enumerate(own, start=1) if not np.isclose(w, 1)},
        }

    # Scales

    def scales(self, sample: Sample) -> Scales:
        return scales_at(self.field, sample.orbit.values, sample.values, self.request.ranges)

    @abstractmethod
    def time_unit(self, sample: Sample, scales: Scales) -> float: ...

    def par_weights(self, sample: Sample) -> dict[int, float]:
        """By slot, the weights of the scalar unknowns in the arclength."""
        return dict(zip(self.request.free_slots, (RANGE_LENGTH / self.request.widths) ** 2))

    def frame(self, sample: Sample) -> Frame:
        request, scales, mean = self.request, self.scales(sample), sample.orbit.mean
        origin = np.where(~self.field.angles & (abs(mean) > FAR_ORIGIN * scales.state), mean, 0.0)
        # From the value nearest to 0, so that small values keep their digits.
        free = [(float(np.clip(0, low, high)), (high - low) / 2) for low, high in request.ranges.values()]
        units = Units(
            self.slots, origin, scales.state, self.time_unit(sample, scales), dict(zip(request.free_slots, free))
        )
        state_weights, par_weights = scales.state**-2.0, np.zeros(len(sample.solution.par))
        for column, weight in request.constants.get("THU", {}).items():
            state_weights[column - 1] = weight
        for slot, weight in self.par_weights(sample).items():
            par_weights[slot - 1] = request.constants.get("THL", {}).get(slot, weight)
        return Frame(scales, units, state_weights, par_weights)

    # Stability

    @abstractmethod
    def linearise(self, sample: Sample) -> Linearisation: ...

    def critical(self, sample: Sample) -> Sequence[complex]:
        """The exponents that the equations themselves hold on the boundary of stability."""
        return ()

    def held(self, sample: Sample) -> list[complex]:
        """The exponents that stand for neutral directions: those that a gauge puts in their place, and any other."""
        gauge, period = self.request.gauge, sample.solution.period or 1.0
        return [*([-gauge.rate * period] * gauge.count if gauge else ()), *[0] * self.reduction.neutral]

    @abstractmethod
    def shown_spectrum(self, sample: Sample) -> Array:
        """The eigenvalues or multipliers for a result."""

    def normal_form(self, sample: Sample) -> NormalForm:
        """Of the bifurcation that a curve consists of."""
        raise NotImplementedError

    def as_tangent(self, change: Solution) -> Array:
        """A change of the solution in the layout of `Linearisation`."""
        scalars = change.par[[PERIOD - 1, self.request.free_slots[0] - 1]]
        states = change.orbit.values[:, : self.field.dimension]
        return np.hstack([states, np.tile(scalars, (len(states), 1))])

    def from_tangent(self, solution: Solution, tangent: Array) -> Solution:
        par = np.zeros(len(solution.par))
        par[[PERIOD - 1, self.request.free_slots[0] - 1]] = tangent[0, -2:]
        return Solution(solution.orbit.with_values(tangent[:, :-2]), par)

    def saddles(self, samples: Sequence[Sample]) -> Saddles | None:
        """What a result keeps of the equilibria, if the solutions are connections."""
        return None

    # Accuracy

    @abstractmethod
    def error(self, sample: Sample) -> float:
        """Of a converged solution, in its scales."""

    @abstractmethod
    def defect(self, sample: Sample) -> float:
        """How far the solution is from solving the user's own equations, in its scales."""

    def polished(self, sample: Sample) -> Sample | None:
        """Converged at its own parameter values, if that can be had without AUTO."""
        return None

    def drift(self, sample: Sample) -> float:
        """The error of the exponents that comes from the mesh."""
        return 0.0

    def curable_drift(self, sample: Sample) -> float:
        """As much of the drift as is a reason to refine the mesh at a bifurcation."""
        return 0.0

    def intervals(self, samples: Sequence[Sample]) -> int:
        """The size of the mesh that some successive solutions on one mesh call for."""
        return 0

    def misfits(self, sample: Sample) -> bool:
        """Whether the solution needs another window of time."""
        return False

    def refitted(self, sample: Sample) -> Solution:
        """A guess at it on that window."""
        return sample.solution

    def holds(self, sample: Sample) -> bool:
        """False beyond an end of this kind, where the equations still have solutions."""
        return True

    def may_be_one(self, a: Sample, b: Sample) -> bool:
        """Whether two solutions with the same parameters and period are the same if they share a state."""
        return True

    def is_degenerate(self, previous: Sample, sample: Sample) -> bool:
        """Whether a step has fallen onto solutions of the equations that are not of this kind."""
        return False

    def check(self, sample: Sample) -> None:  # noqa: B027
        """Raises if the solution shows that what was asked for does not exist."""

    def advice_at(self, sample: Sample) -> str:
        """`advice`, unless the solution shows a cause."""
        return self.advice

    def shortcut_at(self, sample: Sample) -> str:
        """How the model might be written so that such a solution takes fewer steps, if the solution shows a way."""
        return ""

    def flaws(self, sample: Sample) -> list[str]:
        """What is wrong with a solution in ways that its `error` and `defect` do not show."""
        return []

    # Special points and ends

    @abstractmethod
    def test_functions(self, nodes: Sequence[Sample]) -> list[TestFunction]:
        """For a stretch of the branch with these nodes; the levels come on top."""

    @cached_property
    def levels(self) -> list[TestFunction]:
        """The ends of the ranges, and the values that were asked for."""
        found = []
        for k, (index, (low, high)) in enumerate(self.request.ranges.items()):
            found += [level(k, x, low, high - low, Kind.EP, Reason.RANGE) for x in (low, high)]
            found += [level(k, x, low, high - low, Kind.UZ) for x in sorted(set(self.request.at.get(index, [])))]
        return found

    def arrival(self, rows: Sequence[Row], stuck: bool) -> Row | None:
        """An end that the steps cannot reach, once it can be located from the last row."""
        if not stuck or self.origin is None:
            return None
        end, (first, last) = self.origin.sample, (rows[k].sample for k in (0, -1))
        near = abs(last.position - end.position).max() < NEAR_LIMIT_WHEN_STUCK
        approaches = last.frame.distance(last, end) < min(
            last.frame.distance(first, end), self.request.defaults["DSMAX"] / 2
        )
        return replace(self.origin, unstable=sum(last.spectrum.signature)) if near and approaches else None

    def limit(self, rows: Sequence[Row], stuck: bool) -> tuple[End, int] | None:
        """An end that the rows tend to without reaching it, and how many of them to keep."""
        return family(rows, stuck)
