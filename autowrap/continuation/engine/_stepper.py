"""Having AUTO take steps from a solution."""

import threading
from dataclasses import replace
from typing import Any

import numpy as np

from autowrap.auto._constants import fitting
from autowrap.auto._forms import CONNECTIONS, Form
from autowrap.auto._fortran import identifiers
from autowrap.auto._jobs import CancelledError, Step
from autowrap.auto._slots import PERIOD
from autowrap.auto._solutions import Solution
from autowrap.continuation._request import Setting
from autowrap.continuation._sample import Frame, Heading, Sample
from autowrap.continuation._tolerances import (
    FINEST_MESH,
    FIRM,
    MESH_ERROR,
    NEARBY,
    NULL_STEP,
    OVERSHOOT,
    RANGE_LENGTH,
    SOLVED,
)
from autowrap.continuation.systems._system import DefiningSystem
from autowrap.results._kinds import Kind

_QUIET: dict[str, Any] = {"ILP": 0, "ISP": 0, "IID": 1}
_FIXED = _QUIET | {"IAD": 0, "IADS": 0, "ITNW": 12, "NWTN": 12, "SP": [], "STOP": []}
_CORRECTING = _FIXED | {"DS": 1.0, "DSMAX": 1.0, "NMX": 4, "ITNW": 25, "NWTN": 25}
_NAME_LENGTH = 13


def _auto_norm(direction: Solution, constants: dict[str, Any]) -> float:
    """In AUTO's arclength, which on a fixed space is only near that of the frame."""
    orbit = direction.orbit
    weights = [constants["THU"].get(k + 1, 1.0) for k in range(orbit.values.shape[1])]
    scalars = sum(weight * direction.par[slot - 1] ** 2 for slot, weight in constants["THL"].items())
    return float(max(orbit.weights @ orbit.values**2 @ weights + scalars, 0)) ** 0.5


class Stepper:
    """`jobs` names those that it has run. Setting `abandon` stops it at the next."""

    def __init__(self, setting: Setting, system: DefiningSystem, abandon: threading.Event | None = None) -> None:
        self.setting, self.system, self.request = setting, system, setting.request
        self.jobs: list[str] = []
        self._abandon = abandon

    def run(
        self, start: Sample, heading: Heading | None, size: float, largest: float, steps: int, every: int = 1
    ) -> tuple[list[Sample], bool]:
        """Up to so many steps, of a size that AUTO adapts, and whether the next failed.

        Without a heading, a positive size raises the first parameter. If only `every` few steps are written, they count
        as one, and a single further step ends the run.
        """
        frame, defaults = start.own_frame, self.request.defaults
        slot, (low, high) = self.request.free_slots[0], next(iter(self.request.ranges.values()))
        margin = OVERSHOOT * largest * (high - low) / RANGE_LENGTH
        bounds = {"RL0": frame.units.parameter(slot, low - margin), "RL1": frame.units.parameter(slot, high + margin)}
        size /= 1 + self.system.form.unwritten
        own: dict[str, Any] = _QUIET | defaults | bounds
        own |= {"DSMAX": largest, "DSMIN": min(defaults["DSMIN"], abs(size) / 8)}
        if self.system.curve:
            own["ISP"] = 0  # sorting multipliers on curves corrupts the heap of AUTO 0.9.2
        if own["ISP"]:  # from a branch point that it has located, AUTO may go on along the other branch
            own["SP"] = [*(entry for entry in own.get("SP", []) if not entry.startswith("BP")), "BP0"]
        return self._steps("follow", start, frame, heading, own | {"DS": size, "NMX": steps * every + 1, "NPR": every})

    def stride(
        self, start: Sample, heading: Heading | None, size: float, steps: int, intervals: int = 0
    ) -> list[Sample]:
        """Equal steps on one mesh, as far as they converge."""
        own = self.request.defaults | _FIXED | {"DS": size, "DSMIN": size / 8}
        own["NMX"] = max(steps - self.system.form.unwritten, 1) + 1
        return self._steps("locate", start, start.own_frame, heading, own, intervals)[0]

    def can_have(self, sample: Sample, intervals: int, first: Sample) -> int:
        """The nearest size of mesh that is allowed on a branch that began with `first`."""
        system = self.system
        columns = sample.solution.orbit.values.shape[1] - system.field.dimension + system.dimension
        intervals = min(intervals, FINEST_MESH * max(self.request.defaults["NTST"], first.orbit.intervals // 4))
        allowed = sample.orbit.intervals and self.request.affordable(intervals, columns)
        return system.reduction.whole_mesh(intervals) if allowed else sample.orbit.intervals

    def remeshed(self, sample: Sample, heading: Heading | None, intervals: int) -> Sample | None:
        """Converged on another mesh by a step of almost no length, which works at a fold too."""
        if self.system.misfits(sample):
            guess = Sample(self.system, self.system.refitted(sample))
            found = self.stride(guess, heading, NULL_STEP, 1, intervals)
            return (
                Sample(self.system, found[0].solution)
                if found and abs(found[0].position - sample.position).max() < NEARBY
                else None
            )
        found = self.stride(sample, heading, NULL_STEP, 1, intervals)
        near = found and found[0].frame.distance(found[0], sample) < NEARBY * (1 + sample.error / MESH_ERROR)
        return found[0] if near else None

    def corrected(self, guess: Sample, hold: int = 0, adapt: bool = True) -> Sample | None:
        """AUTO moves the free parameter as it corrects a start, so an idle one replaces that at the place `hold`."""
        form, idle = self.system.form, self.system.slots.idle
        icp, unknowns = ((idle, *x[:hold], *x[hold + 1 :]) for x in (form.icp, form.unknowns))
        form = replace(form, icp=icp, unknowns=unknowns)
        start = self._to_auto(guess.solution, guess.frame)
        constants = (
            self.request.defaults | _CORRECTING | {"THL": dict.fromkeys(form.unknowns[1:], 0), "IAD": int(adapt)}
        )
        steps, failed = self._job("correct", form, guess.frame, start, (start * 0).with_par(idle, 1), constants)
        if failed or not steps:
            return None
        solution = self._from_auto(steps[-1].solution, guess.frame)
        par, solved = guess.solution.par.copy(), np.array(form.unknowns[1:]) - 1
        par[solved] = solution.par[solved]
        found = Sample(self.system, Solution(solution.orbit, par), guess.frame)
        return None if self.system.is_degenerate(guess, found) else Sample(self.system, found.solution)

    def _to_auto(self, solution: Solution, frame: Frame) -> Solution:
        return self.system.to_auto(self.system.reduction.reduced(solution), frame)

    def _from_auto(self, solution: Solution, frame: Frame) -> Solution:
        return self.system.reduction.lifted(self.system.from_auto(solution, frame))

    def _steps(
        self,
        purpose: str,
        start: Sample,
        frame: Frame,
        heading: Heading | None,
        constants: dict[str, Any],
        intervals: int = 0,
    ) -> tuple[list[Sample], bool]:
        system, form = self.system, self.system.form
        first, direction = self._to_auto(start.solution, frame), None
        constants |= system.auto_weights(frame, first.orbit.values.shape[1])
        constants["THU"] = fitting(constants["THU"])
        if heading is not None:
            if not (length := frame.norm(heading[1] - heading[0])) > 0:  # the last step was lost in rounding
                return [], True
            ends = (
                heading if system.periodic else [x.in_place_of(start.solution) for x in heading]
            )  # windows may differ
            behind, ahead = (self._to_auto(x, frame).on(first) for x in ends)
            direction = (ahead - behind) * (1 / length)
            if system.space is not None and (stretch := _auto_norm(direction, constants)) > 0:
                direction, constants["DS"] = direction * (1 / stretch), constants["DS"] * stretch
        constants |= {"DS": form.first_step(constants["DS"], first, direction, constants)}
        steps, failed = self._job(purpose, form, frame, first, direction, constants, intervals)
        held = np.delete(np.arange(len(first.par)), np.array(form.unknowns) - 1)
        samples = [start]
        # A point that AUTO has labelled lies too near a singularity to go on from; the audit finds it again.
        for step in (step for step in steps if step.kind in (Kind.RG, Kind.EP)):
            solution = self._from_auto(step.solution, frame)
            solution.par[held] = start.solution.par[held]  # AUTO prints 11 digits only, and uses some slots itself
            system.check(sample := Sample(system, solution, frame))
            # AUTO judges convergence by Newton's steps, which are small also where a derivative is infinite.
            if system.is_degenerate(samples[-1], sample) or not sample.defect <= SOLVED / FIRM:
                return samples[1:], True
            samples.append(sample)
        return samples[1:], failed

    def _job(
        self,
        purpose: str,
        form: Form,
        frame: Frame,
        start: Solution,
        direction: Solution | None,
        own: dict[str, Any],
        intervals: int = 0,
    ) -> tuple[list[Step], bool]:
        if self._abandon is not None and self._abandon.is_set():
            raise CancelledError
        constants = form.constants() | {"NPR": 1} | own | {"IIS": 2, "MXBF": 0, "THU": fitting(own.get("THU", {}))}
        names = dict(zip(self.request.free_slots, identifiers(self.request.names, _NAME_LENGTH)))
        space = self.system.space
        if start.orbit.intervals:
            intervals = space.intervals(intervals) if space and intervals else intervals
            constants |= {"NTST": intervals or start.orbit.intervals, "NCOL": start.orbit.degree}
            names[PERIOD] = "PERIOD"
        connects, deadline = form.ips == CONNECTIONS, self.setting.deadline
        runner = self.setting.connection_runner if connects else self.setting.runner
        if connects:  # the boundary conditions choose their bases anew, so a Jacobian serves only once
            constants["NWTN"] = constants["ITNW"]
        job = runner.job(
            purpose,
            constants | {"parnames": names},
            form.restart_text(start, direction),
            space.text(frame.units) if space else "",
        )
        if purpose == "correct" or job.is_finished:  # without its start there would be no branch to return
            output = runner.run(job)
        else:
            with deadline.new_work():
                output = runner.run(job, deadline.left)
        self.jobs.append(output.job)
        self.setting.scope.count(len(output.steps))
        return output.steps, output.failed
