"""Making the equations autonomous: a stimulus that is constant loses its t, and periodic forcing gets an angle."""

import functools
import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import sympy as sp

from autowrap.model._lowering import derivatives
from autowrap.model._trees import bottom_up, rebuilt, replaced, symbols_in, upward
from autowrap.xpp._formulas import TIME, evaluated

_HARMONICS = 100  # the greatest denominator in the ratio of two frequencies
_COMMENSURATE = 1e-9


def has_time(*expressions: sp.Basic) -> bool:
    return TIME in symbols_in(expressions)


def _slope(argument: sp.Expr) -> sp.Expr | None:
    """With respect to the time; None unless the argument is linear in that."""
    if not has_time(argument) or any(
        not (x.is_Add or x.is_Mul) and x.args and has_time(x) for x in bottom_up([argument])
    ):
        return None
    (slope,) = derivatives([argument], {TIME: sp.S.One})
    return None if has_time(slope) else slope


@dataclass
class Stimuli:
    """Finds the terms that are constant from `start` on, or at least until `end`, at the `values` of the parameters.

    It gathers the parameters that are `frozen` for that, and the `first_switch` that lies beyond the end.
    """

    values: Mapping[sp.Symbol, sp.Expr]
    start: sp.Expr
    end: sp.Expr
    frozen: set[sp.Symbol] = field(default_factory=set)
    first_switch: sp.Expr = sp.oo

    def steadied(self, sides: Sequence[sp.Expr], allowed: Collection[sp.Symbol]) -> list[sp.Expr]:
        """As few of the `allowed` parameters are frozen as will do."""
        for end in dict.fromkeys([sp.oo, self.end]):
            sides = [x for x, _ in upward(sides, functools.partial(self._steadied, allowed, end))]
        return list(sides)

    def _steadied(
        self, allowed: Collection[sp.Symbol], end: sp.Expr, node: sp.Basic, parts: list[tuple[sp.Basic, bool]]
    ) -> tuple[sp.Basic, bool]:
        """The node, and whether it still holds the time."""
        node = rebuilt(node, [x for x, _ in parts])
        if not any(timed for _, timed in parts) or not isinstance(node, sp.Expr):
            return node, node == TIME or any(timed for _, timed in parts)
        needed = sorted(symbols_in([node]) & set(allowed), key=lambda x: (self.values[x] == 0, x.name))
        if self._constant(node, needed, end) is None:
            return node, True
        for parameter in list(needed):
            if self._constant(node, fewer := [x for x in needed if x != parameter], end) is not None:
                needed = fewer
        self.frozen.update(needed)
        if end.is_finite:
            self.first_switch = min(
                [self.first_switch, *(x for x in self._switches(node, needed).values() if x >= end)]
            )
        return self._constant(node, needed, end), False

    def _switches(self, node: sp.Expr, frozen: Sequence[sp.Symbol]) -> dict[sp.Basic, sp.Expr]:
        """The steps and comparisons in the node that switch at a known time."""
        found = {}
        for step in bottom_up([evaluated(node, {x: self.values[x] for x in frozen})]):
            if isinstance(step, sp.Heaviside | sp.sign | sp.Rel) and symbols_in([step]) == {TIME}:
                gap = step.lhs - step.rhs if step.is_Relational else step.args[0]
                if (slope := _slope(gap)) and (time := -evaluated(gap, {TIME: sp.S.Zero}) / slope).is_real:
                    found[step] = time
        return found

    def _constant(self, node: sp.Expr, frozen: Sequence[sp.Symbol], end: sp.Expr) -> sp.Expr | None:
        """Its one value between all the times at which it switches, if it has one."""
        known, switches = evaluated(node, {x: self.values[x] for x in frozen}), self._switches(node, frozen)
        times = sorted({self.start, *(x for x in switches.values() if self.start < x < end)})
        between = [(a + b) / 2 for a, b in itertools.pairwise([*times, min(end, times[-1] + 1)])]
        first, *others = (evaluated(known, {x: evaluated(x, {TIME: t}) for x in switches}) for t in between)
        undefined = any(x in (TIME, sp.nan, sp.zoo, sp.I) for x in bottom_up([first]))
        return None if undefined or any(x != first for x in others) else first


@dataclass(frozen=True)
class _Wave:
    """A function that repeats when its first argument, slope * t + offset, grows by `period`."""

    slope: sp.Expr
    offset: sp.Expr
    period: sp.Expr

    @property
    def frequency(self) -> sp.Expr:
        return 2 * sp.pi * self.slope / self.period


def _waves(sides: Sequence[sp.Expr], parameters: Collection[sp.Symbol]) -> dict[sp.Expr, _Wave]:
    found = {}
    for node in bottom_up(sides):
        if isinstance(node, sp.sin | sp.cos | sp.tan | sp.Mod) and (slope := _slope(node.args[0])):
            period = node.args[1] if isinstance(node, sp.Mod) else sp.pi if isinstance(node, sp.tan) else 2 * sp.pi
            if symbols_in([slope, period]) <= set(parameters):
                found[node] = _Wave(slope, replaced(node.args[:1], {TIME: sp.S.Zero})[0], period)
    return found


def _fraction(ratio: sp.Expr) -> sp.Rational | None:
    if not (ratio.is_number and ratio.is_real):
        return None
    fraction = sp.Rational(float(ratio)).limit_denominator(_HARMONICS)
    return fraction if abs(fraction - ratio) < _COMMENSURATE * abs(ratio) else None


def common_frequency(
    sides: Sequence[sp.Expr], values: Mapping[sp.Symbol, sp.Expr], allowed: Collection[sp.Symbol]
) -> tuple[sp.Expr | None, set[sp.Symbol]]:
    """The greatest of which the waves in t are harmonics, if there are any; and the parameters that this freezes.

    A wave that is none is passed over, and so keeps its t.
    """
    frequencies = [wave.frequency for wave in _waves(sides, values).values()]
    if not frequencies:
        return None, set()
    frozen, fractions = set(), []
    for ratio in (sp.cancel(x / frequencies[0]) for x in dict.fromkeys(frequencies)):
        if fraction := _fraction(evaluated(ratio, {x: values[x] for x in allowed})):
            frozen |= symbols_in([ratio])
            fractions.append(fraction)
    unit = sp.Rational(math.gcd(*(x.p for x in fractions)), math.lcm(*(x.q for x in fractions)))
    return frequencies[0] * unit * (-1 if evaluated(frequencies[0], values).is_negative else 1), frozen


def with_angle(
    sides: Sequence[sp.Expr], parameters: Collection[sp.Symbol], frequency: sp.Expr, angle: sp.Symbol
) -> list[sp.Expr]:
    """The harmonics of the frequency, in terms of angle = frequency * t."""
    known = {}
    for node, wave in _waves(sides, parameters).items():
        harmonic = _fraction(sp.cancel(wave.frequency / frequency))
        if harmonic and harmonic.is_Integer:
            known[node] = rebuilt(node, [harmonic * angle * wave.period / (2 * sp.pi) + wave.offset, *node.args[1:]])
    return replaced(sides, known)
