"""Location: the zeros of one test function in a window."""

from collections.abc import Callable, Sequence

import numpy as np

from autowrap._arrays import Array
from autowrap.continuation._sample import Row
from autowrap.continuation._tolerances import AT_END, FIRM, SHORTEST_STEP, TOGETHER
from autowrap.continuation.events._accounting import hides_nothing
from autowrap.continuation.events._detect import may_hide
from autowrap.continuation.events._functions import TestFunction, Zero
from autowrap.continuation.events._window import Window

_PROBES = 150  # bisections in one window: enough to part zeros that are a rounding error apart, twice
_CLOSEST = 1e-14  # two abscissae that rounding still tells apart
_LEAP = 1e-10  # arclength: AUTO prints too few digits to tell solutions apart that are nearer
_WIDEST = 0.4  # of the window: flanks farther from their zero than this are none
_OVERHANG = 0.1  # how far beyond its ends a window's polynomial may be used
_SLIGHT = 1e-2  # of a value's size in the window: on a steep slope the flanks lie where it has changed so much
_BETWEEN = 5  # places between the flanks of a touch: they are at most three times as far apart as need be
_ROOT = 1e-9  # of the values at the ends of a bracket
_BELOW_NOISE = 1e-3  # noise is a generous bound, so a root is sought to this share of it


def find_root(f: Callable[[float], float], a: float, b: float, tolerance: float) -> float:
    """Chandrupatla's bracketing method (1997). Importing scipy's would take longer than a small diagram."""
    fa, fb = f(a), f(b)
    t = fa / (fa - fb)
    while True:
        x = a + t * (b - a)
        fx = f(x)
        c, fc, (b, fb) = (a, fa, (b, fb)) if fx * fa > 0 else (b, fb, (a, fa))
        a, fa = x, fx
        if not abs(fa) > tolerance or abs(b - a) < 2 * _CLOSEST:
            return a if abs(fa) <= abs(fb) else b
        xi, phi, t = (a - b) / (c - b), (fa - fb) / (fc - fb), 0.5
        if phi**2 < xi and (1 - phi) ** 2 < 1 - xi:  # inverse quadratic interpolation is safe
            t = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        margin = _CLOSEST / abs(b - a)
        t = min(max(t, margin), 1 - margin)


class Search:
    """Bisects between `low` and `high` until each step is quiet or holds an isolated zero.

    It is `complete` unless something happens that no zero accounts for, as where the function jumps.
    """

    def __init__(self, function: TestFunction, window: Window, low: float, high: float) -> None:
        self._function, self._window = function, window
        self.zeros: list[Zero] = []
        self.complete = True
        self._places = [low, *(s for s in window.s.tolist() if low < s < high - _OVERHANG / 2), high]
        self._known: dict[float, tuple[Array, Array]] = {}
        self._tried: set[float] = {low, high}

    def run(self, hints: Sequence[Zero] = ()) -> "Search":
        for hint in hints:
            self._add(self._at_touch(hint.centre.s, hint.error))
        for _ in range(_PROBES):
            if not self.complete or not self._refine():
                return self
        self.complete = False
        return self

    def _values(self, s: float) -> tuple[Array, Array]:
        if s not in self._known:
            self._known[s] = self._function.values(self._window.probe(s))
        return self._known[s]

    def _signs(self, s: float) -> Array:
        values, noise = self._values(s)
        return np.sign(values) * (abs(values) > noise)

    def _within_zero(self, s: float) -> bool:
        return any(zero.left.s < s < zero.right.s for zero in self.zeros)

    def _refine(self) -> bool:
        """Isolate one more zero, or halve one step. False when there is nothing left to do."""
        places, hides, probe = self._places, self._function.hides, self._window.probe
        values, noise = np.array([self._values(s) for s in places]).swapaxes(0, 1)
        signs = np.sign(values) * (abs(values) > noise)
        steps = [k for k in range(len(places) - 1) if not self._within_zero((places[k] + places[k + 1]) / 2)]
        for k in steps:
            if (crossed := signs[k] * signs[k + 1] < 0).any():
                zero = self._at_crossing(places[k], places[k + 1], int(crossed.argmax()))
                self.complete = zero is not None
                self._add(zero)
                return True
        for k, s in enumerate(places):
            lone = (signs[k] == 0) & signs[:k].any(axis=0) & signs[k:].any(axis=0)
            if lone.any() and s not in self._tried and not self._within_zero(s):
                self._tried.add(s)
                self._add(
                    self._at_touch(s, 0.0) or self._across_noise(k, signs[:, int(lone.argmax())], int(lone.argmax()))
                )
                return True
        hiding = may_hide(values, noise, np.diff(places))
        for k in steps:
            a, b = places[k : k + 2]
            wide = (b - a) * self._window.length > SHORTEST_STEP
            if (leap := self._at_leap(a, b)) is not None:
                self._add(leap)
                return True
            if (hiding[k] and wide) or (hides and hides(probe(a), probe(b))):
                self.complete = b - a > _CLOSEST
                places.insert(k + 1, (a + b) / 2)
                return True
            if hiding[k] and a not in self._tried:  # two values that cross in opposite directions make a V
                self._tried.add(a)
                self._add(self._at_touch(a, 0.0))
                return True
        return False

    def _add(self, zero: Zero | None) -> None:
        if zero is not None and not self._within_zero(zero.centre.s):
            self.zeros.append(zero)
            low, high = self._places[0], self._places[-1]
            own = [s for s in (zero.left.s, zero.centre.s, zero.right.s) if low < s < high]
            others = [s for s in self._places if not zero.left.s < s < zero.right.s]
            self._places = sorted({low, *others, *own, high})

    def _root(self, a: float, b: float, j: int) -> float:
        tolerance = _ROOT * min(abs(self._values(s)[0][j]) for s in (a, b))
        tolerance = max(tolerance, _BELOW_NOISE * self._values(a)[1][j])
        return find_root(lambda s: float(self._values(s)[0][j]), a, b, tolerance)

    def _sizes(self) -> Array:
        return abs(np.array([self._values(s)[0] for s in self._places])).max(axis=0)

    def _at_crossing(self, a: float, b: float, j: int) -> Zero | None:
        """The ends of the bracket have firm signs, so they serve as flanks unless something nearer has the same."""
        s, (first, last) = self._root(a, b, j), (self._values(x)[0][j] for x in (a, b))
        least, (value, noise) = min(abs(first), abs(last)), (x[j] for x in self._values(s))
        if not abs(value) <= least / FIRM + min(noise, least / 2):
            return None  # a jump, at which the noise is as large as the values
        reach = min(TOGETHER / self._window.length, _SLIGHT * self._sizes()[j] * (b - a) / abs(last - first))

        def flank(end: float, limit: float) -> float:
            place = self._flank(s, j, reach, limit)
            return place if place is not None and self._signs(place)[j] == self._signs(end)[j] else end

        return self._zero(flank(a, min(a, s - 2 * reach)), s, flank(b, max(b, s + 2 * reach)), 0.0)

    def _across_noise(self, k: int, signs: Array, j: int) -> Zero | None:
        """If the j-th value, which has these signs at the places, changes sign around the k-th, where it has none."""
        firm = np.flatnonzero(signs)
        before, after = firm[firm < k][-1], firm[firm > k][0]
        return (
            self._at_crossing(self._places[before], self._places[after], j) if signs[before] != signs[after] else None
        )

    def _at_touch(self, s: float, error: float) -> Zero | None:
        """At a place where a value is expected to vanish, whether or not it changes sign."""
        sizes = self._sizes()
        if not len(sizes) or self._within_zero(s):
            return None
        j = int((abs(self._values(s)[0]) / np.where(sizes > 0, sizes, 1)).argmin())
        reach = max(TOGETHER, FIRM * error) / self._window.length
        limits = max(s - _WIDEST, self._places[0] - _OVERHANG), min(s + _WIDEST, self._places[-1] + _OVERHANG)
        left, right = (self._flank(s, j, min(reach, abs(limit - s) / 2), limit) for limit in limits)
        if left is None or right is None:
            return None
        if self._signs(left)[j] != self._signs(right)[j]:
            s = self._root(left, right, j)
        elif self._function.hides and self._function.hides(*map(self._window.probe, (left, right))):
            return None  # more than a touch lies between them, which bisection will part
        elif (beyond := self._overshoot(left, right, j)) is not None:
            self._places = sorted({*self._places, beyond})
            return None
        # A quantity that only touches zero is stationary, and so is the parameter, so the place matters less.
        return self._zero(left, s, right, error / FIRM**2)

    def _overshoot(self, left: float, right: float, j: int) -> float | None:
        """A place between two flanks of one sign where the j-th value is plainly past zero, so that it crosses twice.

        Where it is slight at the flanks, two such zeros make one point in any case.
        """
        flank = min((self._values(x)[0][j] for x in (left, right)), key=abs)
        if abs(flank) <= _SLIGHT * self._sizes()[j]:
            return None
        for place in np.linspace(max(left, self._places[0]), min(right, self._places[-1]), _BETWEEN + 2)[1:-1].tolist():
            value, noise = (x[j] for x in self._values(place))
            if -value * np.sign(flank) > noise + abs(flank) / FIRM:
                return place
        return None

    def _at_leap(self, a: float, b: float) -> Zero | None:
        function, window = self._function, self._window
        if (b - a) * window.length > _LEAP or not (function.leap and function.hides):
            return None
        left, centre, right = map(window.probe, (a, (a + b) / 2, b))
        if not function.hides(left, right):
            return None
        none = np.zeros(len(self._values(a)[0]), bool)
        zero = Zero(window, left, centre, right, none, none, window.error(centre.s), 0.0, leaps=True)
        return zero if function.leap(zero) else None

    def _doubt(self, s: float) -> Array:
        """The error of the values that comes from interpolation."""
        return np.nan_to_num(abs(self._function.values(self._window.probe(s, rough=True))[0] - self._values(s)[0]))

    def _flank(self, s: float, j: int, reach: float, limit: float) -> float | None:
        """The nearest place towards a limit where all signs are firm, and the j-th value far above its error."""
        values, noise = self._values(s)
        least = FIRM * (abs(values[j]) + self._doubt(s)[j]) + noise[j]
        while reach < abs(limit - s):
            place = s + float(np.copysign(reach, limit - s))
            if abs(self._values(place)[0][j]) > least and self._signs(place).all():
                return place
            reach *= 3
        return None

    def _zero(self, left: float, s: float, right: float, error: float) -> Zero:
        window, (values, noise) = self._window, self._values(s)
        before, after = self._values(left)[0], self._values(right)[0]
        crossing = self._signs(left) * self._signs(right) < 0
        vanishing = crossing | (FIRM / 2 * abs(values) < np.minimum(abs(before), abs(after)))
        slopes = abs(after - before)[crossing] / ((right - left) * window.length)
        # At a node the polynomial is exact, but a node that near a singular point is not.
        around = (window.error(s + k / len(window.nodes) / 3) for k in (-1, 0, 1))
        error = (self._doubt(s)[crossing] / slopes).max(initial=max(error, *around))
        blur = (noise[crossing] / FIRM / slopes).max(initial=0.0)
        first, centre, last = map(window.probe, (left, s, right))
        return Zero(window, first, centre, last, vanishing, crossing, float(error), float(blur))


def beside(functions: Sequence[TestFunction], window: Window, end: Row, s: float, side: int) -> float:
    """How near to a singular end the functions are read: as far as they can be trusted, and its spectrum demands."""

    def trusted(place: float) -> bool:
        for function in functions:
            values, noise = function.values(window.probe(place))
            doubt = abs(function.values(window.probe(place, rough=True))[0] - values)
            far = abs(function.values(window.probe(s + side * _WIDEST))[0])
            if ((abs(values) < FIRM * (noise + doubt)) & (far > 2 * abs(values))).any():
                return False
        return True

    # A mesh breaks a singular point a little, in a way that the errors of the values do not show.
    reach = _OVERHANG / 4 if end.sample.orbit.intervals else min(2 * AT_END / window.length, _OVERHANG / 4)
    far = window.probe(s + side * _WIDEST).sample
    slopes = abs(far.spectrum.growth - end.sample.spectrum.growth) / (_WIDEST * window.length)
    while reach < _WIDEST and not trusted(s + side * reach):
        reach *= 2
    while reach * window.length > TOGETHER and not hides_nothing(window.probe(s + side * reach).sample, end, slopes):
        reach /= 4
    return s + side * reach
