"""What to look for along a branch in one parameter, and what to call it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from autowrap._arrays import Array
from autowrap.auto._solutions import Solution
from autowrap.continuation._shrinking import at_hopf_point
from autowrap.continuation._stepper import Sample, Stepper
from autowrap.results._kinds import Kind, Reason
from autowrap.results._spectrum import coordinates

CRITICAL = 2e-4  # at a located point, a value this near the boundary of stability is on it


@dataclass(frozen=True)
class Level:
    """A point where `height` is zero. If that is where a parameter has a `value`, it is then set exactly."""

    kind: Kind
    height: Callable[[Solution], float]
    stop: Reason | None = None
    slot: int | None = None
    value: float = 0.0


def parameter_level(slot: int, value: float, kind: Kind, stop: Reason | None = None, side: float = 1) -> Level:
    return Level(kind, lambda solution: side * (solution.par[slot - 1] - value), stop, slot, value)


class Watch:
    """`waypoints` are values of the first parameter at which the branch gets a row, to be recognised by."""

    def __init__(self, stepper: Stepper, waypoints: Iterable[float] = ()) -> None:
        self.stepper, self.periodic = stepper, stepper.form.periodic
        self._coordinates: dict[Sample, Array] = {}
        request = stepper.request
        self.levels = [parameter_level(stepper.form.free[0], x, Kind.RG) for x in sorted(set(waypoints))]
        for slot, (index, (low, high)) in zip(stepper.form.free, request.ranges.items()):
            self.levels += [parameter_level(slot, x, Kind.UZ) for x in sorted(set(request.at.get(index, [])))]
            # Heights are positive outside the range.
            self.levels += [parameter_level(slot, x, Kind.EP, Reason.RANGE, s) for x, s in ((low, -1), (high, 1))]

    def watched(self, sample: Sample) -> Array:
        """The multipliers or eigenvalues that are free to cross."""
        return sample.spectrum[1:] if self.periodic else sample.spectrum

    def coordinates(self, sample: Sample) -> Array:
        if sample not in self._coordinates:
            self._coordinates[sample] = coordinates(self.watched(sample), self.periodic)
        return self._coordinates[sample]

    def growth(self, sample: Sample) -> Array:
        return self.coordinates(sample)[:, -1]

    def margin(self, sample: Sample) -> float:
        return CRITICAL if self.periodic else 1e-6 * max(1e-2, float(abs(sample.spectrum).max()))

    def unstable(self, sample: Sample) -> int:
        threshold = self.stepper.noise(sample) if sample.kind in (Kind.RG, Kind.UZ) else self.margin(sample)
        return sum(rate > threshold for rate in self.growth(sample).tolist())

    def is_neutral(self, sample: Sample) -> bool:
        """Whether some growth rate is too small to have a sign."""
        least = min(map(abs, self.growth(sample).tolist()), default=np.inf)
        return bool(least <= (self.margin(sample) if sample.kind is Kind.EP else self.stepper.noise(sample)))

    def at_unity(self, sample: Sample) -> int:
        """How many multipliers are 1, or eigenvalues 0."""
        return int((abs(self.watched(sample) - self.periodic) < self.margin(sample)).sum())

    def outside(self, solution: Solution) -> bool:
        return any(level.height(solution) > 0 for level in self.levels if level.stop is Reason.RANGE)

    def along_boundary(self, a: Solution, b: Solution) -> bool:
        """Whether a step cannot be told from the boundary, as on a branch that has it for an asymptote."""
        request = self.stepper.request
        bounds = np.array(list(request.ranges.values())).T / request.widths
        return bool((np.maximum(*(abs(self.stepper.position(x) - bounds) for x in (a, b))) < 1e-10).any())

    def crossing(self, sample: Sample, nature: str, count: int, flat: bool) -> Sample:
        """Name the crossing of `count` values that are "real" (+1 or 0), "flip" (-1) or "complex".

        Where the branch is `flat`, as in a canard explosion, the turn of a fold is too slight to be seen.
        """
        if nature == "complex":
            return replace(sample, kind=Kind.TR if self.periodic else Kind.HB, multiplicity=count)
        if nature == "flip":
            return replace(sample, kind=Kind.PD, multiplicity=count)
        return replace(sample, kind=Kind.LP if flat and count == 1 else Kind.BP, multiplicity=count)

    def turn(self, sample: Sample, around: Sequence[Sample]) -> Sample | None:
        """Name a turn of the parameter as if the branch passed through another there; the audit tells folds apart."""
        if (hopf := self.shrunk(sample, around)) is not None:
            return self.vanished(hopf)
        if not (count := self.at_unity(sample)):
            return None
        if self.periodic and sample.solution.orbit.covers(1e-3) == 2:
            return replace(sample, kind=Kind.PD, multiplicity=count, stop=Reason.MET)
        return replace(sample, kind=Kind.BP, multiplicity=count)

    def vanished(self, hopf: Sample) -> Sample:
        """Name the end at which the orbits have shrunk to a point."""
        hopf = at_hopf_point(self.stepper, hopf)
        return replace(hopf, kind=Kind.HB, multiplicity=max(1, (self.at_unity(hopf) + 1) // 2), stop=Reason.MET)

    def shrunk(self, sample: Sample, around: Sequence[Sample]) -> Sample | None:
        """The equilibrium, as a constant orbit, if the orbits around have shrunk to one here."""
        orbit = self.stepper.plain(sample.solution)
        if not self.periodic or orbit.amplitude > 0.02 * max(self.stepper.plain(x.solution).amplitude for x in around):
            return None
        values = sample.solution.orbit.values.copy()
        values[:, : len(orbit.mean)] = orbit.mean
        return self.stepper.sample(Solution(orbit.with_values(values), sample.solution.par))

    def at_boundary(self, sample: Sample) -> Sample:
        """A BP on the boundary of the range is a plain end if the other branch runs along that boundary.

        That is so where a perturbation vanishes, and the orbit becomes one of a continuum.
        """
        stepper, solution = self.stepper, sample.solution
        slot, (low, high) = stepper.form.free[0] - 1, next(iter(stepper.request.ranges.values()))
        bound = min(low, high, key=lambda x: abs(x - solution.par[slot]))
        if sample.kind is not Kind.BP or abs(solution.par[slot] - bound) > 1e-6 * (high - low):
            return sample
        if sample.multiplicity == 1:
            kernel = solution.orbit.with_values(stepper.linearise(solution).tangents(1)[0, :, :-1])
            size = stepper.request.defaults["DSMAX"] / 2
            found, _ = stepper.advance(solution, Solution(kernel, 0 * solution.par), size, 1, fixed=True)
            if found and abs(found[0].solution.par[slot] - solution.par[slot]) > 1e-7 * (high - low):
                return sample
        par = np.where(np.arange(len(solution.par)) == slot, bound, solution.par)
        return replace(sample, solution=Solution(solution.orbit, par), kind=Kind.EP, multiplicity=1, stop=Reason.RANGE)

    def level(self, sample: Sample, level: Level) -> Sample:
        return replace(sample, kind=level.kind, stop=level.stop)
