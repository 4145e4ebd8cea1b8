"""Equilibria in one parameter."""

from collections.abc import Sequence
from functools import cached_property

from autowrap._arrays import Array
from autowrap.analysis._blocks import SymmetricEquilibrium
from autowrap.analysis._equilibria import EquilibriumLinearisation, find_equilibrium, residual
from autowrap.auto._forms import Form, branch_form
from autowrap.continuation._sample import Row, Sample
from autowrap.continuation._tolerances import PRINTED
from autowrap.continuation.events._classify import on_branch
from autowrap.continuation.events._functions import TestFunction, crossings, turning
from autowrap.continuation.systems._endless import unbounded_equilibria
from autowrap.continuation.systems._system import DefiningSystem
from autowrap.model._scales import Scales
from autowrap.results._kinds import End


class Equilibria(DefiningSystem):
    """f(u, p) = 0, stable where every eigenvalue of f_u has a negative real part."""

    periodic = False
    advice = "check that the equations are smooth and defined there, or try a smaller DSMAX"

    @cached_property
    def form(self) -> Form:
        return branch_form(self.slots, self.dimension, self.request.free_slots[0], periodic=False, winds=False)

    def time_unit(self, sample: Sample, scales: Scales) -> float:
        return 1 / scales.rate

    def linearise(self, sample: Sample) -> EquilibriumLinearisation:
        about, blocks = (
            (self.field, sample.orbit, sample.values, 0.0, sample.frame.scales, self.request.ranges),
            self.reduction.blocks,
        )
        return EquilibriumLinearisation(*about) if blocks is None else SymmetricEquilibrium(*about, blocks)

    def shown_spectrum(self, sample: Sample) -> Array:
        return sample.linear.spectrum.with_neutral(self.held(sample)).values

    def error(self, sample: Sample) -> float:
        return PRINTED

    def defect(self, sample: Sample) -> float:
        return residual(self.field, sample.orbit.values[0], sample.values, sample.frame.scales)

    def polished(self, sample: Sample) -> Sample | None:
        if self.curve:
            return None
        state = find_equilibrium(self.field, sample.orbit.values[0], sample.values, self.request.ranges)
        if state is None:
            return None
        exact = self.reduction.lifted(self.reduction.reduced(sample.solution.with_values(state[None, :])))
        return Sample(self, exact, sample.frame)

    def test_functions(self, nodes: Sequence[Sample]) -> list[TestFunction]:
        return [crossings(nodes, on_branch, hints=turning(nodes, lambda _: None))]

    def limit(self, rows: Sequence[Row], stuck: bool) -> tuple[End, int] | None:
        return super().limit(rows, stuck) or unbounded_equilibria(rows, stuck)
