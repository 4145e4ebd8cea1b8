"""Taking steps with AUTO, and attaching a spectrum to each."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from autowrap._arrays import Array
from autowrap.auto._constants import LONGEST_LINE
from autowrap.auto._forms import Form
from autowrap.auto._fortran import identifiers
from autowrap.auto._jobs import CancelledError, Job, Step
from autowrap.auto._slots import PERIOD
from autowrap.auto._solutions import Solution
from autowrap.continuation._linear import Linearisation
from autowrap.continuation._setting import Setting
from autowrap.results._kinds import Kind, Reason
from autowrap.results._orbit import Orbit
from autowrap.results._spectrum import NEUTRAL

RANGE_LENGTH = 4.0  # the arclength that a parameter's whole range counts for
_PURPOSES = {False: "follow", True: "locate"}  # by whether the step is fixed
_PRINTED_DIGITS_SUFFICE = 1e-3
_TAME = 25.0  # the largest local rate of growth or decay, times the period
_PROBES = np.linspace(0.05, 0.95, 8)  # where that rate is measured


@dataclass(frozen=True, eq=False)
class Sample:
    """`error` is the trivial multiplier's distance from 1. A located point has a kind, and may `stop` its arm."""

    solution: Solution
    spectrum: Array
    error: float
    precise: bool = True
    located: bool = False
    kind: Kind = Kind.RG
    multiplicity: int = 1
    stop: Reason | None = None


class Stepper:
    """Arclength is relative: to the size of each variable, to the period, and to the width of each range."""

    def __init__(self, setting: Setting, form: Form, start: Solution, abandon: threading.Event | None = None) -> None:
        self.setting, self.request, self.form = setting, setting.request, form
        self.jobs: list[str] = []
        self._abandon = abandon
        self._guesses: list[Job] = []
        self._n, self._free = form.dimension, np.array(form.free) - 1
        self._linear = np.r_[~self.request.field.angles, np.ones(start.orbit.values.shape[1] - self._n, bool)]
        size = abs(self.plain(start).values[:, self._linear[: self._n]]).max(initial=0.0)
        self._scale = np.ones(len(self._linear))
        if size > 1e-7:
            self._scale[: self._n] = np.where(self._linear[: self._n], min(1, 10 * size), 1)
        self.rescale(start)

    @property
    def is_exact(self) -> bool:
        """A mesh, or an extended system, blurs the points where branches meet. Equilibria have no such blur."""
        return not self.form.periodic and self.form.curve is None

    def rescale(self, solution: Solution) -> None:
        self._scale = np.maximum(self._scale, abs(solution.orbit.values).max(axis=0) * self._linear)
        weights = 2.0 ** np.round(np.log2(self._scale**-2.0))
        ordinary = np.argsort(-abs(np.log(weights)), kind="stable")[LONGEST_LINE // 32 :]
        weights[ordinary] = 1  # THU must fit on a line
        given = self.request.constants
        self._thl = dict(zip(self.form.free, ((RANGE_LENGTH / self.request.widths) ** 2).tolist()))
        if self.form.periodic:
            self._thl[PERIOD] = float(f"{solution.period**-2:.2g}")
        self._thl |= given.get("THL", {})
        for column, weight in given.get("THU", {}).items():
            weights[column - 1] = weight
        self._par_weights = np.zeros(len(solution.par))
        for slot in self.form.unknowns:
            self._par_weights[slot - 1] = self._thl.get(slot, 1.0)
        if (column := self.form.second_column) is not None:
            weights[column], self._par_weights[self.form.free[1] - 1] = self._thl[self.form.free[1]], 0
        self._weights = weights

    def plain(self, solution: Solution) -> Orbit:
        """Without the columns of an extended system."""
        orbit = solution.orbit
        return orbit if orbit.values.shape[1] == self._n else orbit.with_values(orbit.values[:, : self._n])

    def values(self, solution: Solution) -> Array:
        return self.form.slots.values(solution.par)

    def position(self, solution: Solution) -> Array:
        """The free parameters, in units of their ranges."""
        return solution.par.take(self._free) / self.request.widths

    def linearise(self, solution: Solution) -> Linearisation:
        return Linearisation(self.request.field, self.plain(solution), self.values(solution), solution.period)

    def inner(self, a: Solution, b: Solution) -> float:
        products = (a.orbit.values * b.orbit.on(a.orbit)) @ self._weights
        return float(a.orbit.weights @ products + (a.par * b.par) @ self._par_weights)

    def norm(self, a: Solution) -> float:
        return self.inner(a, a) ** 0.5

    def distance(self, a: Sample, b: Sample) -> float:
        return self.norm(a.solution - b.solution)

    def chords(self, solutions: Sequence[Solution]) -> Array:
        """The steps between solutions as Euclidean vectors, coarsely sampled."""
        middle = solutions[len(solutions) // 2].orbit
        mesh = middle.mesh
        shares = np.convolve(np.diff(mesh), [0.5, 0.5]) if len(mesh) > 1 else np.ones(1)
        factors = np.sqrt(shares[:, None] * self._weights)
        states = np.array([x.orbit.corners if x.orbit.shares_mesh(middle) else x.orbit.at(mesh) for x in solutions])
        states = (states * factors).reshape(len(solutions), -1)
        return np.diff(np.hstack([states, np.array([x.par for x in solutions]) * np.sqrt(self._par_weights)]), axis=0)

    def sample(self, solution: Solution, printed: Array | None = None) -> Sample:
        """AUTO's six printed digits serve where they leave no doubt."""
        if printed is not None and len(printed) == self._n and abs(printed[0] - 1) < 2e-6:
            trivial, *others = printed.tolist()
            others.sort(key=lambda value: (-abs(value), -value.imag))
            if all(abs(value) < 1e6 and abs(abs(value) - 1) > _PRINTED_DIGITS_SUFFICE for value in others):
                return Sample(solution, np.array([trivial, *others]), 0.0, precise=False)
        try:
            with np.errstate(all="ignore"):
                spectrum = self.linearise(solution).spectrum()
        except np.linalg.LinAlgError:
            return Sample(solution, np.zeros(self._n, complex), np.inf)
        if not np.isfinite(spectrum).all():
            return Sample(solution, np.nan_to_num(spectrum), np.inf)
        return Sample(solution, spectrum, float(abs(spectrum[0] - 1)) if self.form.periodic else 0.0)

    def precisely(self, sample: Sample) -> Sample:
        return sample if sample.precise else self.sample(sample.solution)

    def noise(self, sample: Sample) -> float:
        """The growth rate below which the sign means nothing."""
        if self.form.periodic:
            return min(max(NEUTRAL, 10 * sample.error), 1e-2)
        return 1e-3 * NEUTRAL * float(abs(sample.spectrum).max())

    def advance(
        self,
        start: Solution,
        direction: Solution | None,
        size: float,
        steps: int,
        fixed: bool = False,
        give_up: float = np.inf,
    ) -> tuple[list[Sample], bool]:
        """Up to so many steps, and whether the next failed. `fixed` keeps the step, and the mesh, as they are.

        Without a direction, a positive size raises the first parameter. The steps end with the first whose
        error exceeds `give_up`.
        """
        form = self.form
        direction, own, printed = self._plan(start, direction, size, steps, fixed)
        found, failed = self.run(_PURPOSES[fixed], form, start, direction, own, printed)
        if any(step.kind is Kind.BP for step in found[:-1]):
            # From a branch point that it has located, AUTO may go on along the other branch.
            own["SP"] = [*(entry for entry in own.get("SP", []) if not entry.startswith("BP")), "BP0"]
            found, failed = self.run("follow", form, start, direction, own)
        # A point that AUTO has labelled lies too near a singularity to go on from; the audit finds it again.
        regular = [step for step in found if step.kind in (Kind.RG, Kind.EP)]
        ends = regular[-1:] if fixed else regular[:: max(len(regular) - 1, 1)]
        tame = printed and all(self._is_tame(step.solution) for step in ends)
        samples = []
        for step in regular:
            samples.append(self.sample(step.solution, step.spectrum if tame else None))
            if samples[-1].error > give_up:
                break
        return samples, failed

    @property
    def has_spare_core(self) -> bool:
        return self.setting.runner.busy_cores < self.setting.workers

    def anticipate(self, start: Solution, direction: Solution, size: float, steps: int, fixed: bool = False) -> None:
        """Begin the job of a coming `advance`. A wrong guess costs time on a spare core, and changes nothing."""
        if size > 0:
            heading, own, _ = self._plan(start, direction, size, steps, fixed)
            self._guesses.append(job := self._job(_PURPOSES[fixed], self.form, start, heading, own))
            self.setting.runner.begin(job)

    def drop_guesses(self) -> None:
        while self._guesses:
            self.setting.runner.discard(self._guesses.pop())

    def _plan(
        self, start: Solution, direction: Solution | None, size: float, steps: int, fixed: bool
    ) -> tuple[Solution | None, dict[str, Any], bool]:
        """The unit direction, the constants, and whether the multipliers that AUTO prints can be used."""
        defaults, form = self.request.defaults, self.form
        low, high = next(iter(self.request.ranges.values()))
        # Sorting multipliers on curves corrupts the heap of AUTO 0.9.2.
        wanted = form.periodic and form.curve is None and self._n > 1
        quiet = {"ILP": 0, "ISP": int(wanted), "IID": 1}
        if fixed:
            own = {**defaults, **quiet, "IAD": 0, "IADS": 0, "ITNW": 12, "NWTN": 12, "SP": [], "STOP": []}
            own |= {"A0": -1e300, "A1": 1e300}
        else:
            own = {**quiet, **defaults, "RL0": low, "RL1": high} | ({"ISP": 0} if form.curve else {})
        # After a search of AUTO's own, or chord steps, its multipliers may belong to another solution.
        printed = wanted and all(own[key] == quiet[key] for key in quiet) and own["NWTN"] >= own["ITNW"]
        printed = printed and not own.get("SP") and own.get("JAC", 1) == 1
        if direction is not None:
            direction = direction * (1 / self.norm(direction))
            size *= form.step_sign(start, direction, defaults)
        own |= {"DS": size, "DSMIN": min(defaults["DSMIN"], abs(size) / 8), "NMX": steps + 1}
        return direction, own, printed

    def _is_tame(self, solution: Solution) -> bool:
        """On a canard or near a saddle AUTO's multipliers can be wrong while the trivial one looks right."""
        jacobians = self.linearise(solution).jacobian(_PROBES)
        # The norm is a bound on the eigenvalues, and far cheaper.
        return abs(jacobians).sum(axis=2).max() < _TAME or abs(np.linalg.eigvals(jacobians).real).max() < _TAME

    def run(
        self,
        purpose: str,
        form: Form,
        start: Solution,
        direction: Solution | None,
        constants: dict[str, Any],
        spectra: bool = False,
    ) -> tuple[list[Step], bool]:
        if self._abandon is not None and self._abandon.is_set():
            raise CancelledError
        output = self.setting.runner.run(self._job(purpose, form, start, direction, constants), spectra)
        self.jobs.append(output.job)
        self.setting.scope.count(len(output.steps))
        held = [slot - 1 for slot in form.slots.parameters if slot not in form.free]
        for step in output.steps:
            step.solution.par[held] = start.par[held]  # AUTO prints 11 digits only
        if form.periodic:
            # An orbit can collapse onto an equilibrium, which solves the problem with any period. A curve's
            # extended system is then solved for any second parameter too, well before the orbit is gone.
            sizes = [self.plain(x).amplitude for x in (start, *(step.solution for step in output.steps))]
            for k, step in enumerate(output.steps):
                least = max(1e-6 * self._scale.min(), sizes[k] / 30 if form.curve else 0)
                if step.solution.period <= 0 or sizes[k + 1] < least:
                    return output.steps[:k], True
        return output.steps, output.failed

    def _job(
        self, purpose: str, form: Form, start: Solution, direction: Solution | None, constants: dict[str, Any]
    ) -> Job:
        constants = form.constants() | constants | {"NPR": 1, "IIS": 2, "MXBF": 0, "THL": self._thl}
        constants["THU"] = {k + 1: w for k, w in enumerate(self._weights.tolist()) if w != 1}
        constants["parnames"] = dict(zip(self.form.free, identifiers(self.request.names, 13)))
        if form.periodic:
            constants |= {"NTST": start.orbit.intervals, "NCOL": start.orbit.degree}
            constants["parnames"][PERIOD] = "PERIOD"
        return self.setting.runner.job(purpose, constants, form.restart_text(start, direction))
