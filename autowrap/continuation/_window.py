"""A short AUTO run in small, equal steps, and the polynomial through its solutions.

Special points are read off the polynomial. Nothing has to converge at a singular point, where AUTO's
own search loses its labels.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from autowrap._arrays import Array
from autowrap.auto._solutions import Solution
from autowrap.continuation._stepper import Sample, Stepper

_ARRIVAL = 0.03  # how near the run must come to the far end, relative to the distance
_SMOOTH = 0.02  # and how near the other nodes must extrapolate to the first
_SHORTEST = 2e-6  # step
_CROWDED = 0.15  # a node this near a branch point, in steps, may lie on the other branch
# Steps to a window, for orbits and for equilibria. Another spacing helps when a node falls on the singular point.
_SPACINGS = {True: (4, 4.6, 5.4), False: (7, 6.4, 5.6)}


@lru_cache(maxsize=64)
def _lagrange(nodes: tuple[float, ...], without: int | None, derivative: int) -> Array:
    """A column of coefficients, by rising power, for the polynomial that is 1 at one node and 0 at the others."""
    if derivative:
        lower = _lagrange(nodes, without, derivative - 1)
        return lower[1:] * np.arange(1, len(lower))[:, None]
    keep = [k for k in range(len(nodes)) if k != without]
    return np.linalg.solve(np.vander(np.take(nodes, keep), increasing=True), np.eye(len(nodes))[keep])


@dataclass(frozen=True)
class Window:
    """`samples` lie at the abscissae `s`, which are 0 and 1 at the ends of the interval, `length` apart."""

    samples: list[Sample]
    s: Array
    length: float
    arrived: bool
    beyond: float = 0.0  # how far past the last node the polynomial is used

    def value(self, heights: Array, s: Any, derivative: int = 0, without: int | None = None) -> Any:
        """At one abscissa or many, of the polynomial through heights at the nodes, perhaps without one of them."""
        # Differences keep the rounding error in proportion to the change across the window.
        change = self._weights(s, derivative, without) @ (heights - heights[0])
        return change if derivative else change + heights[0]

    def _weights(self, s: Any, derivative: int, without: int | None) -> Array:
        basis = _lagrange(tuple(self.s.tolist()), without, derivative)
        return np.power.outer(s, np.arange(len(basis))) @ basis

    def farthest(self, s: float) -> int:
        return int(abs(self.s - s).argmax())

    @cached_property
    def _changes(self) -> Array:
        """A row for each node, with its difference from the first."""
        rows = np.array([np.append(x.solution.orbit.values, x.solution.par) for x in self.samples])
        return rows - rows[0]

    def _change(self, weights: Array) -> Solution:
        change, orbit = weights @ self._changes, self.samples[0].solution.orbit
        size = orbit.values.size
        return Solution(orbit.with_values(change[:size].reshape(orbit.values.shape)), change[size:])

    def solution(self, s: float, without: int | None = None) -> Solution:
        first, change = self.samples[0].solution, self._change(self._weights(s, 0, without))
        return Solution(first.orbit.with_values(first.orbit.values + change.orbit.values), first.par + change.par)

    def error(self, stepper: Stepper, s: float) -> float:
        """Of the interpolated solution: how far it moves when the farthest node is left out."""
        return stepper.norm(self._change(self._weights(s, 0, None) - self._weights(s, 0, self.farthest(s))))

    def root(self, heights: Array, low: float, high: float, derivative: int = 0) -> tuple[float, float]:
        """The zero nearest to an interval, and its error in arclength: how far it moves with one node less."""
        middle = (low + high) / 2
        coefficients = _lagrange(tuple(self.s.tolist()), None, derivative) @ (heights - heights[0])
        coefficients[0] += 0 if derivative else heights[0]
        roots = np.roots(coefficients[::-1])
        real = roots.real[abs(roots.imag) < 1e-9]
        if not len(real):
            return middle, np.inf
        s = float(real[abs(real - middle).argmin()])
        rough, slope = (self.value(heights, s, derivative + k, self.farthest(s)) for k in (0, 1))
        if abs(s - middle) > high - low or slope == 0:
            return middle, np.inf
        return s, float(abs(rough / slope)) * self.length

    def sign_changes(self, heights: Array, derivative: int = 0) -> list[tuple[float, float]]:
        """Brackets of the zeros, found on a fine grid so that two between the same nodes are not missed."""
        grid = np.linspace(-0.03, self.s[-1] + self.beyond, 81)
        positive = self.value(heights, grid, derivative) > 0
        return [(grid[k], grid[k + 1]) for k in np.flatnonzero(positive[1:] != positive[:-1])]


def crowded(stepper: Stepper, samples: Sequence[Sample]) -> list[int]:
    """The inner nodes that all but hit a multiplier 1, or an eigenvalue 0."""
    if stepper.form.curve is not None:
        return []
    unity = int(stepper.form.periodic)
    gaps = [abs(x.spectrum[unity:] - unity).min(initial=np.inf) for x in samples]
    return [
        k
        for k in range(1, len(samples) - 1)
        if max(gaps[k], 10 * stepper.noise(samples[k])) < _CROWDED * min(gaps[k - 1], gaps[k + 1])
    ]


def _is_smooth(stepper: Stepper, samples: list[Sample]) -> bool:
    """Near a branch point, a step can land on the other branch with hardly a change of direction."""
    chords = stepper.chords([x.solution for x in samples])
    lengths = np.linalg.norm(chords, axis=1)
    if ((chords[1:] * chords[:-1]).sum(axis=1) <= 0.7 * lengths[1:] * lengths[:-1]).any():
        return False
    by_arclength = Window(samples, np.append(0, np.cumsum(lengths)) / lengths.sum(), lengths.sum(), arrived=False)
    return stepper.norm(by_arclength.solution(0.0, without=0) - samples[0].solution) < _SMOOTH * lengths.sum()


def _stride(stepper: Stepper, a: Sample, chord: Solution, parts: float, steps: int) -> Window | None:
    """So many steps, each one part of the chord."""
    length = stepper.norm(chord)
    # For equilibria AUTO takes a first step that it does not write.
    steps += stepper.form.periodic
    found, _ = stepper.advance(a.solution, chord, length / parts, steps, fixed=True)
    if len(found) < steps - 1:
        return None
    s = np.array([stepper.inner(x.solution - a.solution, chord) for x in [a, *found]]) / length**2
    return Window([a, *found], s, length, arrived=False)


def anticipate_window(stepper: Stepper, a: Sample, b: Sample) -> None:
    """Begin the first job that `open_window` usually runs."""
    chord, periodic = b.solution.on(a.solution) - a.solution, stepper.form.periodic
    parts = _SPACINGS[periodic][0]
    stepper.anticipate(a.solution, chord, stepper.norm(chord) / parts, round(parts) + periodic, fixed=True)


def open_window(stepper: Stepper, a: Sample, b: Sample, came: Solution | None) -> Window | None:
    """None if AUTO cannot cross the interval.

    A window that has not `arrived` shows that b is on another branch, or too far to tell; its own nodes are not.
    `came` is the step that led to a. Heading for a b that lies off to its side could turn the branch back.
    """
    chord = b.solution.on(a.solution) - a.solution
    length = stepper.norm(chord)
    if came is not None and stepper.inner(came, chord) < 0.3 * stepper.norm(came) * length:
        return creep(stepper, a, came)
    second_best, astray, rough = None, None, False
    for parts in _SPACINGS[stepper.form.periodic] if length > 0 else ():
        if (window := _stride(stepper, a, chord, parts, round(parts))) is None:
            continue
        reaches = (np.diff(window.s) > 0.02).all() and window.s[-1] > 0.97
        if not _is_smooth(stepper, window.samples):
            rough = True
        elif not (reaches and stepper.norm(window.solution(1.0) - b.solution) < _ARRIVAL * length):
            astray = astray or window
        elif crowded(stepper, [*window.samples, window.samples[-2]]):
            second_best = second_best or replace(window, arrived=True)
        else:
            return replace(window, arrived=True)
    return second_best or astray or (creep(stepper, a, came or chord) if rough or stepper.is_exact else None)


def creep(stepper: Stepper, a: Sample, chord: Solution) -> Window | None:
    """A smooth piece of the branch from a in the direction of a chord, in steps as short as that takes."""
    parts = 16
    while stepper.norm(chord) / parts > _SHORTEST:
        window, parts = _stride(stepper, a, chord, parts, 5), 4 * parts
        if window is not None and _is_smooth(stepper, window.samples):
            return window
    return None


def approach_window(stepper: Stepper, a: Sample, spot: Sample) -> Window | None:
    """Up to a step short of a spot where AUTO does not converge, to be extrapolated."""
    chord = spot.solution.on(a.solution) - a.solution
    length = stepper.norm(chord)
    found, _ = stepper.advance(a.solution, chord, length / 7, 5 + stepper.form.periodic, fixed=True)
    samples = [a, *found]
    s = np.array([stepper.inner(x.solution - a.solution, chord) for x in samples]) / length**2
    if len(samples) < 5 or (np.diff(s) < 0.02).any() or max(x.error for x in samples) == np.inf:
        return None
    return Window(samples, s, length, arrived=False, beyond=1.2 - s[-1])


def follow_values(points: Array, s: Array) -> Array:
    """Reorder the values at each node (nodes, values, coordinates) into smooth curves."""

    def track(rows: Array, at: Array) -> tuple[float, Array]:
        ordered, roughness = [rows[0]], 0.0
        for k in range(1, len(rows)):
            guess = ordered[-1]
            if k > 1:
                guess = guess + (guess - ordered[-2]) * (at[k] - at[k - 1]) / (at[k - 1] - at[k - 2])
            distances = np.linalg.norm(guess[:, None] - rows[k], axis=-1)
            choice = np.empty(len(guess), int)
            for _ in guess:
                i, j = divmod(int(distances.argmin()), len(guess))
                choice[i], roughness = j, roughness + distances[i, j] * (k > 1)
                distances[i], distances[:, j] = np.inf, np.inf
            ordered.append(rows[k][choice])
        return roughness, np.array(ordered)

    # Two values that cross within the first step are told apart only from the other side.
    (rough, forward), (other, backward) = track(points, s), track(points[::-1], s[::-1])
    return forward if rough <= other else backward[::-1]
