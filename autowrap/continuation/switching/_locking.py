"""Orbits that are locked to a forcing, down to the tip of their tongue."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from autowrap.auto._solutions import Solution
from autowrap.continuation._request import Setting
from autowrap.continuation._sample import Row, Sample
from autowrap.continuation._tolerances import NULL_STEP
from autowrap.continuation.switching._own_branch import on_own_branch
from autowrap.continuation.switching._stepping_off import step_from
from autowrap.continuation.systems._orbit_curves import OrbitFolds
from autowrap.model._forcing import Forcing
from autowrap.results._kinds import Kind, Reason

_NEAR_TIP = 0.15  # of the range of the amplitude: from here a boundary that AUTO has lost is joined to the tip


def in_detuning(setting: Setting, forcing: Forcing) -> Setting:
    ranges = {forcing.detuning: setting.request.ranges[forcing.detuning]}
    return replace(setting, request=replace(setting.request, ranges=ranges, at={}))


def at_amplitude(line: Setting, forcing: Forcing, guess: Solution, amplitude: float) -> Sample | None:
    """With the phase of the forcing held and the detuning free, the problem is regular however narrow the tongue."""
    request = line.request
    start = on_own_branch(request, guess.with_par(request.slots.parameters[forcing.amplitude], amplitude))
    turn = np.eye(request.field.dimension)[forcing.angle] + 0 * guess.orbit.values
    return step_from(line, start, (guess * 0).with_values(turn), NULL_STEP)


class TongueBoundary(OrbitFolds):
    """Towards the tip the width falls as a power of the amplitude, until AUTO cannot tell folds from other orbits."""

    def __init__(self, folds: OrbitFolds, line: Setting, forcing: Forcing) -> None:
        super().__init__(folds.request, folds.winds, folds.reduction)
        self._line, self._forcing = line, forcing

    def arrival(self, rows: Sequence[Row], stuck: bool) -> Row | None:
        last, bounds = rows[-1].sample, self.request.ranges[self._forcing.amplitude]
        if not (stuck and 0 in bounds and abs(last.values[self._forcing.amplitude]) < _NEAR_TIP * np.ptp(bounds)):
            return None
        orbit = Solution(last.orbit, last.solution.par[: self.slots.count]).with_par(self.slots.scaled, 1)
        if (tip := at_amplitude(self._line, self._forcing, orbit, 0.0)) is None:
            return None
        values, par = last.solution.orbit.values.copy(), last.solution.par.copy()
        values[:, : self.field.dimension], par[: self.slots.count] = tip.orbit.on(last.orbit), tip.solution.par
        return Row(
            Sample(self, Solution(last.orbit.with_values(values), par)), Kind.EP, stop=Reason.RANGE, located=True
        )
