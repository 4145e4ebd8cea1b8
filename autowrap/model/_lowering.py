"""Expressions over the reals, ready to be differentiated and printed as code.

sympy's own Abs, Max and Piecewise reason about complex numbers and booleans, so their derivatives
hold re, im and DiracDelta. The inert functions here have the derivative of the piece in force.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import sympy as sp
from sympy.functions.elementary.piecewise import ExprCondPair
from sympy.logic.boolalg import BooleanAtom

from autowrap.model._removable import smoothed_in, without_cancellation
from autowrap.model._trees import rebuilt, upward

Gradient = dict[int, sp.Expr]


class Condition(sp.Function):
    """A truth value, kept as a function so that sympy leaves it alone."""


class less(Condition): ...


class at_most(Condition): ...


class equal(Condition): ...


class both(Condition): ...


class either(Condition): ...


class negation(Condition): ...


class where(sp.Function): ...


class absolute(sp.Function):
    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return _step(self.args[0], -1, 0, 1)


class logistic(sp.Function):
    """1/(a + b exp(w)), of two positive numbers and w. Its derivative by the quotient rule overflows to inf/inf."""

    def fdiff(self, argindex: int = 3) -> sp.Expr:
        a, b, w = self.args
        return -b * self * logistic(b, a, -w)


class round_down(sp.Function):
    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.Zero


def _choose(test: Any, yes: Any, no: Any) -> sp.Expr:
    return sp.sympify(yes) if yes == no else where(test, yes, no)


def _step(x: sp.Expr, below: Any, at: Any, above: Any) -> sp.Expr:
    return _choose(less(x, 0), below, _choose(less(0, x), above, at))


def _halving(join: Callable[[Any, Any], Any], *parts: Any) -> Any:
    middle = len(parts) // 2
    return join(_halving(join, *parts[:middle]), _halving(join, *parts[middle:])) if middle else parts[0]


_LOWER: dict[Any, Any] = {
    sp.Piecewise: lambda *pieces: _first_that_holds(pieces),
    ExprCondPair: lambda value, test: (value, test),
    sp.Abs: absolute,
    sp.sign: lambda x: _step(x, -1, 0, 1),
    sp.Heaviside: lambda x, at=sp.S.Half: _step(x, 0, at, 1),
    sp.Min: lambda *xs: _halving(lambda a, b: where(less(a, b), a, b), *xs),
    sp.Max: lambda *xs: _halving(lambda a, b: where(less(a, b), b, a), *xs),
    sp.floor: round_down,
    sp.ceiling: lambda x: -round_down(-x),
    sp.Mod: lambda x, y: x - y * round_down(x / y),
    sp.StrictLessThan: less,
    sp.LessThan: at_most,
    sp.StrictGreaterThan: lambda a, b: less(b, a),
    sp.GreaterThan: lambda a, b: at_most(b, a),
    sp.Equality: equal,
    sp.Unequality: lambda a, b: negation(equal(a, b)),
    sp.And: lambda *cs: _halving(both, *cs),
    sp.Or: lambda *cs: _halving(either, *cs),
    sp.Not: negation,
    sp.ITE: lambda c, a, b: either(both(c, a), both(negation(c), b)),
}


def _first_that_holds(pieces: Sequence[tuple[sp.Expr, sp.Expr]]) -> sp.Expr:
    """By halving, so that many pieces are not nested deeply. The last condition is not looked at."""
    if len(pieces) == 1:
        return pieces[0][0]
    first, rest = pieces[: len(pieces) // 2], pieces[len(pieces) // 2 :]
    return _choose(_halving(either, *(test for _, test in first)), _first_that_holds(first), _first_that_holds(rest))


def _as_logistic(node: sp.Basic, args: list[sp.Expr]) -> sp.Expr | None:
    if not (node.is_Pow and args[1].is_Integer and args[1] < 0 and args[0].is_Add):
        return None
    a, rest = args[0].as_coeff_Add()
    b, growth = rest.as_coeff_Mul()
    return logistic(a, b, growth.args[0]) ** -args[1] if a > 0 and b > 0 and isinstance(growth, sp.exp) else None


def lower_all(expressions: Sequence[sp.Basic], symbols: Mapping[str, sp.Expr]) -> list[sp.Expr]:
    """Replace symbols by name, kinked functions by their inert forms, and 0/0 by functions that keep their digits."""

    def combine(node: sp.Basic, args: list[Any]) -> Any:
        if node.is_Symbol:
            return symbols[node.name]
        if isinstance(node, BooleanAtom):
            return less(0, int(bool(node)))
        if node.func in _LOWER:
            return _LOWER[node.func](*args)
        return _as_logistic(node, args) or without_cancellation(rebuilt(node, args))

    return upward(expressions, combine)


def lower(expression: sp.Basic, symbols: Mapping[str, sp.Expr]) -> sp.Expr:
    return lower_all([expression], symbols)[0]


def _is_squares(node: sp.Expr) -> bool:
    factors = (x for term in sp.Add.make_args(node) for x in sp.Mul.make_args(term))
    return all(x.is_positive if x.is_Atom else x.is_Pow and x.exp.is_even for x in factors)


def _factor(node: sp.Expr, k: int) -> sp.Expr:
    """The derivative of a node with respect to its k-th argument."""
    if node.is_Mul:
        return sp.Mul(*node.args[:k], *node.args[k + 1 :])
    if node.is_Pow and k == 0:
        slope = node.exp * node.base ** (node.exp - 1)
        # A length such as sqrt(x**2 + y**2) has a kink at 0, as Abs has, and x times it is smooth enough.
        return _choose(equal(node.base, 0), 0, slope) if node.exp == sp.S.Half and _is_squares(node.base) else slope
    if node.is_Pow:  # as the base goes to 0, so does b**e log(b)
        growth = sp.S.Zero if node.base == 0 else node * sp.log(node.base)
        return growth if node.base.is_number else _choose(equal(node.base, 0), 0, growth)
    return sp.S.One if node.is_Add else node.fdiff(k + 1)


def _gradient_of_choice(node: sp.Expr, leaving: Gradient, yes: Gradient, no: Gradient) -> Gradient:
    """A piece that holds at one value only may fill in a removable singularity.

    In the directions that are `leaving` that value, the slope is that of the piece around it.
    """
    test = node.args[0]
    around, slopes = (node.args[1], yes) if isinstance(test, negation) else (node.args[2], no)
    fills = bool(leaving and smoothed_in([around]))
    return {
        x: slopes.get(x, sp.S.Zero) if fills and x in leaving else _choose(test, yes.get(x, 0), no.get(x, 0))
        for x in yes | no
    }


def gradients(expressions: Sequence[sp.Expr], seeds: Mapping[sp.Symbol, Gradient]) -> list[Gradient]:
    """By the chain rule, from the gradients of some symbols. Entries that are 0 are left out.

    sympy's `diff` takes one symbol at a time, and spends most of its time asking whether each result might be zero.
    """

    def combine(node: sp.Expr, parts: list[Gradient]) -> Gradient:
        if node.is_Symbol:
            return seeds.get(node, {})
        if isinstance(node, equal) or (isinstance(node, negation) and isinstance(node.args[0], equal)):
            return parts[0] | parts[-1]  # only its keys count
        if isinstance(node, Condition) or not any(parts):
            return {}
        if isinstance(node, where):
            return _gradient_of_choice(node, *parts)
        terms = defaultdict(list)
        for k, part in enumerate(parts):
            factor = _factor(node, k) if part else sp.S.Zero
            for x, slope in part.items():
                terms[x].append(slope if factor is sp.S.One else factor * slope)
        return {x: total for x, own in terms.items() if (total := sp.Add(*own)) != 0}

    return upward(expressions, combine)


def partials(expressions: Sequence[sp.Expr], symbols: Sequence[sp.Symbol]) -> dict[tuple[int, int], sp.Expr]:
    """The derivative of the i-th expression with respect to the j-th symbol, by (i, j), where it is not 0."""
    found = gradients(expressions, {x: {j: sp.S.One} for j, x in enumerate(symbols)})
    return {(i, j): row[j] for i, row in enumerate(found) for j in sorted(row) if row[j] != 0}


def derivatives(expressions: Sequence[sp.Expr], direction: Mapping[sp.Symbol, sp.Expr]) -> list[sp.Expr]:
    """Along a direction, which gives the rates of some symbols."""
    return [row.get(0, sp.S.Zero) for row in gradients(expressions, {x: {0: v} for x, v in direction.items()})]
