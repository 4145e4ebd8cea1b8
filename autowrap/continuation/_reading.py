"""Reading the special points off one window."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from autowrap._arrays import Array
from autowrap.auto._solutions import Solution
from autowrap.continuation._stepper import Sample
from autowrap.continuation._suspects import FLAT, near_misses, reversals, sidesteps
from autowrap.continuation._watch import Watch
from autowrap.continuation._window import Window, follow_values
from autowrap.results._kinds import PLAIN, Kind

SLACK = 0.02  # neighbouring windows overlap by this share


def explains(watch: Watch, a: Sample, between: Sequence[Sample], b: Sample) -> bool:
    """Whether the points between two regular solutions account for the change in their unstable directions."""
    if watch.is_neutral(a) or watch.is_neutral(b):
        return True
    possible = {0}
    for point in between:
        m = point.multiplicity
        if point.kind in (Kind.LP, Kind.PD, Kind.TR, Kind.HB) and point.stop is None:
            size = 2 if point.kind in (Kind.TR, Kind.HB) else 1
            changes = range(-m * size, m * size + 1, 2 * size)
        else:
            changes = range(1) if point.kind in PLAIN else range(-2 * m, 2 * m + 1)
        possible = {total + change for total in possible for change in changes}
    return watch.unstable(b) - watch.unstable(a) in possible


@dataclass(frozen=True)
class Event:
    s: float
    error: float
    sample: Sample


def _nature(watch: Watch, value: complex, sample: Sample) -> str:
    if abs(value.imag) > watch.margin(sample):
        return "complex"
    return "flip" if watch.periodic and value.real < 0 else "real"


class Reading:
    """The events in one window, and the steps of it that remain in doubt."""

    def __init__(self, watch: Watch, window: Window) -> None:
        self.watch, self.window, self.stepper = watch, window, watch.stepper
        self.noise = max(map(self.stepper.noise, window.samples))
        self._resolution = max(100 * self.noise, 0 if all(x.precise for x in window.samples) else 1e-4)
        self.tracks = follow_values(np.array([watch.coordinates(x) for x in window.samples]), window.s)
        self.positions = np.array([self.stepper.position(x.solution) for x in window.samples])
        self.events: list[Event] = []
        self.doubts: set[int] = set()
        self._samples: dict[float, Sample] = {}
        turns = self._turns()
        self._crossings(turns)
        self._name_turns(turns)
        self._levels()
        self.rough = self._rough_steps()
        self.doubts |= self.rough
        self.doubts.update(
            np.flatnonzero(sidesteps(self.stepper.chords([x.solution for x in window.samples]))).tolist()
        )
        for k, (a, b) in enumerate(zip(window.samples, window.samples[1:])):
            between = [event.sample for event in self.events if window.s[k] <= event.s < window.s[k + 1]]
            if not explains(watch, a, between, b):
                self.doubts.add(k)

    @property
    def erratic(self) -> bool:
        """Whether a growth rate jumps to and fro, and leaves most steps in doubt."""
        moves = np.diff(self.tracks[..., -1], axis=0)
        jumps = (moves[1:] * moves[:-1] < -((100 * self.noise) ** 2)).sum(axis=0)
        return len(self.doubts) > 2 and jumps.max(initial=0) > 1

    def _is_real(self, point: Array) -> bool:
        """Whether these coordinates are of a value that can make a branch point, on a branch in one parameter."""
        return self.positions.shape[1] == 1 and bool(point[1] == 0 < point[0] if self.watch.periodic else point[0] == 0)

    def _rough_steps(self) -> set[int]:
        """Where a real value nears its crossing, but not smoothly: a step may have cut a sharp pitchfork."""
        growths, s, steps = self.tracks[..., -1], self.window.s, set()
        for j in np.flatnonzero(abs(growths).min(axis=0) < abs(growths).max(axis=0) / 2):
            # Two values that collide are not smooth either.
            if not all(map(self._is_real, self.tracks[:, j])):
                continue
            g = growths[:, j]
            for k in np.argsort(abs(g))[:2].tolist():
                misfit = abs(self.window.value(g, s[k], without=k) - g[k])
                if misfit > 0.3 * abs(g[k]) + 0.1 * abs(g[max(k - 1, 0) : k + 2] - g[k]).max() + self._resolution:
                    steps |= {k - 1, k}
        return steps & set(range(len(s) - 1))

    def misses(self, end: Sample) -> bool:
        """Two branches that cross are close there, but differ in their critical value."""
        points = self.watch.coordinates(end)
        if self.rough or not len(points):
            return False
        critical = points[abs(points[:, -1]).argmin()]
        misfit = abs(self.window.value(self.tracks[..., -1], 1.0) - critical[-1]).min()
        return self._is_real(critical) and misfit > 0.5 * abs(critical[-1]) + self._resolution

    def _sample(self, s: float) -> Sample:
        if s not in self._samples:
            self._samples[s] = self.stepper.sample(self.window.solution(s))
        return self._samples[s]

    def _step_of(self, s: float) -> int:
        return int(np.clip(np.searchsorted(self.window.s, s) - 1, 0, len(self.window.s) - 2))

    def _turns(self) -> list[tuple[float, float]]:
        """Where the free parameters come to a halt together."""
        offsets = self.positions - self.positions.mean(axis=0)
        if abs(offsets).max() < FLAT or self.window.length < 5e-6:
            return []
        along = offsets @ np.linalg.svd(offsets)[2][0]
        fastest = np.linalg.norm(self.window.value(offsets, self.window.s, derivative=1), axis=1).max()
        turns = []
        for low, high in self.window.sign_changes(along, derivative=1):
            s, error = self.window.root(along, low, high, derivative=1)
            speed = np.linalg.norm(self.window.value(offsets, s, derivative=1))
            if speed < 1e-3 * fastest:
                turns.append((s, error))
            elif speed < 0.1 * fastest or reversals(self.positions)[self._step_of(s)]:
                self.doubts.add(self._step_of(s))
        return turns

    def _is_fold(self, s: float, error: float) -> bool:
        """At a fold a multiplier crosses 1; where the branch passes through a pitchfork it only touches."""
        reach = min(max(30 * error, 2e-4) / self.window.length, 0.2)
        offsets = [self.watch.watched(self._sample(t)) - self.watch.periodic for t in (s - reach, s, s + reach)]
        # The product of the nearest few stays smooth where two of them collide.
        count = int((abs(offsets[1]) <= 3 * np.sort(abs(offsets[1]))[:2][-1]).sum())
        before, at, after = (x[np.argsort(abs(x))[:count]].prod().real for x in offsets)
        return bool(abs(after - before) > 2 * abs(after + before - 2 * at))

    def _roots(self) -> list[tuple[float, Array]]:
        """A first estimate of each zero of each growth rate, with its track."""
        window, growths = self.window, self.tracks[..., -1]
        signs = np.sign(growths) * (abs(growths) > self.noise)
        found = []
        for j in np.flatnonzero((np.diff(signs, axis=0) != 0).any(axis=0)):
            firm = np.flatnonzero(signs[:, j]).tolist()
            brackets = [(a, b) for a, b in zip(firm, firm[1:]) if signs[a, j] != signs[b, j]]
            # A crossing may sit on the first node; a value that stays neutral does not cross.
            brackets += [(0, 0)] if firm[0] == 1 and abs(growths[1, j]) > 100 * self.noise else []
            for a, b in brackets:
                s, error = window.root(growths[:, j], window.s[a] - SLACK, window.s[b] + SLACK)
                if a < b or np.isfinite(error):
                    found.append((s, self.tracks[:, j]))
        return found

    def _polish(self, s: float, place: Array, slope: float = 0.0) -> tuple[Event, complex]:
        """Secant steps on the value nearest to a place. Solutions interpolate well even where values collide."""
        trials: list[tuple[float, float, Sample, complex]] = []
        for _ in range(8):
            sample = self._sample(s)
            points = self.watch.coordinates(sample)
            k = int(np.linalg.norm(points - place, axis=1).argmin())
            place = points[k] * [1, 1, 0]
            trials.append((s, float(points[k, -1]), sample, complex(self.watch.watched(sample)[k])))
            if abs(trials[-1][1]) < 0.03 * self.noise or (len(trials) > 1 and trials[-1][1] == trials[-2][1]):
                break
            (s0, g0, _, _), (s1, g1, _, _) = trials[max(len(trials) - 2, 0)], trials[-1]
            slope = slope if len(trials) == 1 else (g1 - g0) / (s1 - s0)
            s = s1 - g1 / slope if slope else s1 + 1e-4
            if abs(s - trials[0][0]) > 0.15 or s == s1:
                break
        s, residual, sample, value = min(trials, key=lambda trial: abs(trial[1]))
        settled = abs(residual) < max(self.noise, 0.05 * self.watch.margin(sample))
        return Event(s, self.window.error(self.stepper, s) if settled else np.inf, sample), value

    def _crossings(self, turns: list[tuple[float, float]]) -> None:
        flat = np.ptp(self.positions, axis=0).max() < 100 * FLAT
        done: list[tuple[float, Array]] = []
        for s, track in self._roots():
            x, y, _ = self.window.value(track, s)
            place = np.array([x if self.watch.periodic else abs(x), abs(y), 0])  # in the upper half plane
            if any(abs(s - t) * self.window.length < 1e-5 and abs(place - other).max() < 1e-5 for t, other in done):
                continue  # the conjugate, or a copy by symmetry
            done.append((s, place))
            event, value = self._polish(s, place, float(self.window.value(track[:, -1], s, derivative=1)))
            nature = _nature(self.watch, value, event.sample)
            turn = min(turns, key=lambda turn: abs(turn[0] - event.s), default=None) if nature == "real" else None
            if turn is not None and abs(turn[0] - event.s) < min(0.1, (1e-4 + 10 * turn[1]) / self.window.length):
                continue  # named with the turn
            spread = 0.05 * self.watch.margin(event.sample) + 10 * self.noise
            count = int((abs(self.watch.watched(event.sample) - value) < spread).sum())
            self._record(replace(event, sample=self.watch.crossing(event.sample, nature, count, flat)))

    def _record(self, event: Event) -> None:
        """Pairs of different frequencies that cross together, as in detuned oscillators, make one point."""
        new = event.sample
        for k, other in enumerate(self.events):
            old, together = other.sample, abs(other.s - event.s) * self.window.length < 1e-5
            if together and old.kind is new.kind and new.kind in (Kind.HB, Kind.TR):
                count = int(
                    ((abs(self.watch.growth(new)) < self.watch.margin(new)) & (self.watch.watched(new).imag > 0)).sum()
                )
                self.events[k] = replace(other, sample=replace(old, multiplicity=max(count, 1)))
                return
        self.events.append(event)

    def _parameter_error(self, s: float) -> float:
        if not self.window.arrived:
            return 0.0  # leaving out a node overstates the error of an extrapolation
        rough = self.window.value(self.positions, s, without=self.window.farthest(s))
        return float(abs(self.window.value(self.positions, s) - rough).max())

    def _name_turns(self, turns: list[tuple[float, float]]) -> None:
        growths = self.tracks[..., -1]
        free = np.ones(growths.shape[1], bool)
        for s, error in turns:
            sample = self.watch.turn(self._sample(s), self.window.samples)
            simple = sample is None or (sample.kind is Kind.BP and sample.multiplicity == 1)
            if simple and self.positions.shape[1] == 1 and self.tracks.shape[1] and self._is_fold(s, error):
                fold, value = self._polish(s, np.array([float(self.watch.periodic), 0, 0]))
                near = abs(fold.s - s) * self.window.length < 1e-4 + 10 * error
                error = fold.error if near and _nature(self.watch, value, fold.sample) == "real" else np.inf
                self.events.append(Event(fold.s if near else s, error, replace(fold.sample, kind=Kind.LP)))
            elif sample is None:
                if -SLACK <= s <= 1 + SLACK and self.positions.shape[1] == 1:
                    self.doubts.add(self._step_of(s))
            else:
                # The parameter is stationary here, so it is far more accurate than the place.
                self.events.append(Event(s, max(error / 200, self._parameter_error(s)), sample))
                free &= abs(self.window.value(growths, s)) > 10 * self.watch.margin(sample)
        self.doubts.update(np.flatnonzero(near_misses(growths[:, free], self.window.s, self.noise)).tolist())

    def _levels(self) -> None:
        for level in self.watch.levels:
            heights = np.array([level.height(x.solution) for x in self.window.samples])
            if np.isnan(heights).any():
                self.doubts.update(np.flatnonzero(heights[1:] * heights[:-1] < 0).tolist())
                continue
            width = dict(zip(self.stepper.form.free, self.stepper.request.widths)).get(level.slot or 0, 1.0)
            if abs(heights).max() < FLAT * width / 100 or np.ptp(heights) < abs(heights).min() / 4:
                continue  # the branch creeps along the level, or stays well away
            for low, high in self.window.sign_changes(heights):
                s, error = self.window.root(heights, low, high)
                solution = self.window.solution(s)
                if level.slot is not None:
                    par = solution.par.copy()
                    par[level.slot - 1] = level.value
                    solution = Solution(solution.orbit, par)
                    if level.stop and self.window.value(heights, high) <= 0:
                        continue  # on the way into the range
                    error /= 10  # the solution is on the branch, and has the value, wherever exactly s is
                self.events.append(Event(s, error, self.watch.level(self.stepper.sample(solution), level)))
