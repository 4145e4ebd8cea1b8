"""Equilibria in a frame that rotates with them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from autowrap.continuation._sample import Row, Sample
from autowrap.continuation._tolerances import HOPF_END, PRINTED, VANISHING
from autowrap.continuation.events._functions import Probe, TestFunction, Zero, scalar
from autowrap.continuation.systems._equilibria import Equilibria
from autowrap.model._gauge import RotatingFrame
from autowrap.model._scales import Scales
from autowrap.results._kinds import Kind, Reason

_OFF_AXIS = 1e-6  # scales: the frame is defined only beside the axis, so an end lies this far from it


class RelativeEquilibria(Equilibria):
    """f(u, p) = omega A u and n . u = 0: the equilibria of a gauged field. They end where they reach the axis."""

    @property
    def _frame(self) -> RotatingFrame:
        assert self.request.gauge is not None
        assert self.request.gauge.frame is not None
        return self.request.gauge.frame

    def scales(self, sample: Sample) -> Scales:
        """The frame makes the field nonlinear over the distance from the axis. Steps must not shrink with that."""
        assert self.request.gauge is not None
        scales, velocity = super().scales(sample), self._frame.rotation.velocity(self.request.gauge.state)
        radii = np.hypot(velocity, self._frame.rotation.velocity(velocity))
        own = self.request.model._scales(sample.orbit.values, sample.values, self.request.ranges).state
        return replace(scales, state=np.maximum(scales.state, np.where(radii > 0, radii / 2, own)))

    def test_functions(self, nodes: Sequence[Sample]) -> list[TestFunction]:
        form = self._frame.normal_at(nodes[0].orbit.values[0]) @ self._frame.rotation.matrix
        form = form / (abs(form) @ nodes[-1].frame.scales.state)

        def amplitude(probe: Probe) -> tuple[float, float]:
            return float(form @ probe.sample.orbit.values[0]), PRINTED

        return [TestFunction(scalar(amplitude), self._on_axis, ends=True), *super().test_functions(nodes)]

    def _on_axis(self, zero: Zero) -> Row | None:
        """Beyond it the solutions repeat, half a turn on. Unless their frequency is 0, it is a Hopf point."""
        rotation, sample, scales = self._frame.rotation, zero.sample, zero.sample.frame.scales
        here, *around = (
            abs(rotation.velocity(x.orbit.values[0]) / scales.state).max() for x in (sample, *zero.window.nodes)
        )
        if not zero.crossing.any() or here > VANISHING * max(around):
            return None
        back = -zero.window.tangent(zero.centre.s).orbit.values
        back -= rotation.onto_axis(back)
        state = rotation.onto_axis(sample.orbit.values) + back * _OFF_AXIS / abs(back / scales.state).max()
        frequency = self._frame.frequency(self.request.model._field.rhs(state, sample.values), state)[0]
        end = Sample(self, sample.solution.with_values(state), sample.frame)
        kind, spectrum = Kind.HB if abs(frequency) > HOPF_END * scales.rate else Kind.BP, end.spectrum.without([0])
        return Row(end, kind, stop=Reason.MET, located=True, unstable=sum(spectrum.signature))
