"""Along one branch: the exponents by continuity, and where each order of normal hyperbolicity is first lost."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from autowrap.analysis._rates import Rates
from autowrap.analysis._spectrum import Spectrum
from autowrap.continuation._sample import Row, Sample
from autowrap.continuation.engine._stepper import Stepper
from autowrap.continuation.engine._windows import across
from autowrap.continuation.events._window import Window
from autowrap.results._kinds import PLAIN, Kind

# Two exponents that meet are ill conditioned, so the last stretch is extrapolated, from a margin 1 - r rho this small.
_CLOSE = 1e-4
_APPROACH = 4  # a step may shrink a margin by this factor
_PREDICTED = 0.2  # of a margin: the error of its prediction up to which the exponents cannot have been confused
_SHORTEST = 1e-9  # of a step

Spectra = Callable[[Sample], Sequence[Spectrum]]  # by the blocks of the torus


class Condition(NamedTuple):
    order: float
    fixed_space: bool

    def margin(self, rates: Rates) -> float:
        return 1 - self.order * rates.ratio(self.fixed_space)[0]


@dataclass(frozen=True, eq=False)
class Station:
    """A row with its rates, at this arclength."""

    arclength: float
    row: Row
    rates: Rates

    @property
    def size(self) -> float:
        """Of the small parameter."""
        sample = self.row.sample
        return float(abs(sample.values[sample.system.request.free[0]]))


class Failure(NamedTuple):
    """With the places of the two exponents. It is `rough` if the step that holds it could not be repeated."""

    station: Station
    tangential: int
    normal: int
    rough: bool = False


@dataclass
class Track:
    """The rows of a branch as `stations`, and the first failure of each condition. Those may lie between rows."""

    stations: list[Station]
    failures: dict[Condition, Failure] = field(default_factory=dict)

    def reach(self, arclength: float = np.inf) -> float:
        """The greatest size of the small parameter so far."""
        return max(
            x.size for x in (*self.stations, *(y.station for y in self.failures.values())) if x.arclength <= arclength
        )


class _Walk:
    """Where a prediction is poor or a margin shrinks fast, it halves the step, on the polynomial of a window."""

    def __init__(self, stepper: Stepper, spectra: Spectra, first: Station, conditions: Iterable[Condition]) -> None:
        self._stepper, self._spectra, self._pending = stepper, spectra, list(conditions)
        self._before = self._last = first
        self.track = Track([first])

    def _predicted(self, arclength: float) -> Rates:
        before, last = self._before, self._last
        share = (arclength - before.arclength) / (last.arclength - before.arclength or np.inf)
        return before.rates.towards(last.rates, share)

    def _station(self, arclength: float, row: Row) -> Station:
        rates = self._predicted(arclength).matched(self._spectra(row.sample), row.sample.solution.period)
        return Station(arclength, row, rates)

    def _is_sure(self, station: Station) -> bool:
        """Tangential exponents grow from 0 with the perturbation, so nothing predicts them at a far greater one."""
        if self._pending and station.size > _APPROACH * self._last.size:
            return False
        for condition in self._pending:
            old, new, guess = map(
                condition.margin, (self._last.rates, station.rates, self._predicted(station.arclength))
            )
            if new < old / _APPROACH or abs(new - guess) > _PREDICTED * min(old, new):
                return False
        return True

    def _fail(self, condition: Condition, failure: Failure) -> None:
        self.track.failures[condition] = failure
        self._pending.remove(condition)

    def _accept(self, station: Station, between: Callable[[float], Row], rough: bool) -> None:
        self._before, self._last = self._last, station
        for condition in list(self._pending):
            old, new = (condition.margin(x.rates) for x in (self._before, station))
            if new < min((1 - 1 / _APPROACH) * old, _CLOSE):
                share = old / (old - new)
                arclength = self._before.arclength + share * (station.arclength - self._before.arclength)
                found = Station(arclength, replace(between(arclength), kind=Kind.NH), self._predicted(arclength))
                self._fail(condition, Failure(found, *station.rates.ratio(condition.fixed_space)[1:], rough))

    def _check_signs(self, station: Station) -> None:
        """A normal exponent vanishes at a bifurcation, which is located already."""
        rates = station.rates
        critical = int(abs(rates.exponents.real).argmin()) if station.row.kind not in PLAIN else None
        for condition in list(self._pending):
            for k in rates.normal(condition.fixed_space).tolist():
                if k == critical or rates.sides[k] * rates.exponents[k].real < 0:
                    self._fail(condition, Failure(station, 0, k, rough=k != critical))
                    break

    def step(self, rows: Sequence[Row]) -> None:
        """From one of AUTO's solutions to the next, through the located rows between them."""
        a, b, start = rows[0].sample, rows[-1].sample, self._last.arclength
        chord, length = b.solution - a.solution.on(b.solution), b.frame.distance(b, a)

        @cache
        def window() -> Window:
            return (None if rows[0].located else across(self._stepper, a, b)[1]) or Window([a, b], chord)

        def between(arclength: float) -> Row:
            return Row(window().probe((arclength - start) / length).sample, located=True)

        for row in rows[1:]:
            share = b.frame.inner(row.sample.solution.on(b.solution) - a.solution.on(b.solution), chord) / length**2
            ahead, refined = [(max(start + share * length, self._last.arclength), row)], False
            while ahead:
                station = self._station(*ahead[-1])
                if station.arclength - self._last.arclength < _SHORTEST * length or self._is_sure(station):
                    self._accept(station, between, refined and len(window().nodes) == 2)
                    ahead.pop()
                else:
                    middle, refined = (station.arclength + self._last.arclength) / 2, True
                    ahead.append((middle, between(middle)))
            self.track.stations.append(station)
            self._check_signs(station)


def tracked(
    stepper: Stepper, rows: Sequence[Row], spectra: Spectra, first: Rates, conditions: Iterable[Condition]
) -> Track:
    """`first` are the rates of the first row."""
    walk = _Walk(stepper, spectra, Station(0.0, rows[0], first), conditions)
    nodes = sorted({0, len(rows) - 1, *(k for k, row in enumerate(rows) if not row.located)})
    for i, j in zip(nodes, nodes[1:]):
        walk.step(rows[i : j + 1])
    return walk.track
