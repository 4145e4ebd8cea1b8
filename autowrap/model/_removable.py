"""Removable singularities, such as that of z/(exp(z) - 1) in a gating rate.

Near z = 0 the formula loses digits, and each derivative loses more. So the parts of an expression that depend on
z alone become one function, which is its Taylor polynomial there.
"""

import functools
import hashlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import mpmath
import sympy as sp

from autowrap.model._trees import bottom_up

Z = sp.Symbol("z")
_ZERO_AT_ZERO = (sp.sin, sp.tan, sp.sinh, sp.tanh, sp.asin, sp.atan, sp.asinh, sp.atanh, sp.erf)
_ANALYTIC = (*_ZERO_AT_ZERO, sp.exp, sp.log, sp.cos, sp.cosh, sp.Add, sp.Mul, sp.Pow)
_DIGITS = 13  # of a constant: exp(4.0) exp(-4.0) is 1 to so many
_NODES = 64  # on the circle of Cauchy's formula
_WORKING_DIGITS = 40
_NEGLIGIBLE = 1e-17  # of the greatest term
_GROWTH = 100  # how far a function may grow from its first term to the circle
_INNER = 4  # the polynomial serves within this part of the circle, beyond which the formula has enough digits
_LARGEST = 400  # nodes of a product or sum that is looked into
_SMALLEST_CIRCLE = 2**-12


class Smoothed(sp.Function):
    """`formula` in Z; for |z| < `radius` the polynomial with the `coefficients`, from the constant up."""

    formula: ClassVar[sp.Expr]
    radius: ClassVar[float]
    coefficients: ClassVar[tuple[float, ...]]

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        slopes = tuple(k * c for k, c in enumerate(self.coefficients))[1:]
        return _function(self.formula.diff(Z), self.radius, slopes or (0.0,))(self.args[0])


@functools.cache
def _function(formula: sp.Expr, radius: float, coefficients: tuple[float, ...]) -> Any:
    name = "smoothed_" + hashlib.sha256(repr((formula, radius, coefficients)).encode()).hexdigest()[:12]
    return type(name, (Smoothed,), {"formula": formula, "radius": radius, "coefficients": coefficients})


def smoothed_in(expressions: Sequence[sp.Basic]) -> list[Any]:
    """The functions, each once."""
    return list(dict.fromkeys(node.func for node in bottom_up(expressions) if isinstance(node, Smoothed)))


@functools.cache
def _continued(formula: sp.Expr) -> Any | None:
    """As a `Smoothed`; None if it has a pole or a branch point at 0.

    The coefficients a[k] r^k are the discrete Fourier transform of the values on |z| = r. Those of negative powers
    fall into its upper half, which vanishes otherwise.
    """
    function, radius = sp.lambdify(Z, formula, "mpmath"), 1.0
    with mpmath.workdps(_WORKING_DIGITS):
        turns = [mpmath.expjpi(mpmath.mpf(2 * k) / _NODES) for k in range(_NODES)]
        offset = mpmath.expjpi(mpmath.mpf(1) / _NODES)  # off the real axis, where a pole may lie
        while radius >= _SMALLEST_CIRCLE:
            values = [function(radius * offset * turn) for turn in turns]
            terms = [
                complex(mpmath.fdot(values, [turns[-j * k % _NODES] for j in range(_NODES)]) / _NODES / offset**k)
                for k in range(_NODES)
            ]
            greatest = max(map(abs, terms))
            kept = [x.real if abs(x) > _NEGLIGIBLE * greatest else 0.0 for x in terms]
            if not any(kept[_NODES // 2 :]) and greatest <= _GROWTH * abs(next(filter(None, kept), 0.0)):
                count = 1 + max(
                    (k for k, x in enumerate(kept) if abs(x) > _NEGLIGIBLE * greatest * _INNER**k), default=0
                )
                return _function(
                    formula, radius / _INNER, tuple(x / radius**k for k, x in enumerate(kept[: count + 2]))
                )
            radius /= 2
    return None


def _exact(value: sp.Expr) -> sp.Expr:
    return value.xreplace({x: sp.Rational(f"{float(x):.{_DIGITS}g}") for x in value.atoms(sp.Float)})


def _small_quantities(node: sp.Expr) -> Iterator[sp.Expr]:
    """Each u at whose zero an elementary function within the node may cancel."""
    for part in bottom_up([node]):
        if isinstance(part, sp.log):
            yield part.args[0] - 1
        elif part.is_Pow and part.base.is_Number:
            yield part.exp
        elif part.is_Add and len(part.args) == 2 and part.args[0].is_Number:
            # sympy turns exp(-0.1 v - 4.0) into 0.0183 exp(-0.1 v).
            factor, rest = (-part.args[1] / part.args[0]).as_coeff_Mul()
            if isinstance(rest, sp.exp) and factor > 0 and factor != 1:
                yield rest.args[0] + sp.log(factor).evalf()
        elif isinstance(part, (*_ZERO_AT_ZERO, sp.exp, sp.cos, sp.cosh)):
            yield part.args[0]


class _Substitution:
    """Writes expressions in z = u, by solving for a symbol in which u is linear."""

    def __init__(self, u: sp.Expr, symbol: sp.Symbol | None) -> None:
        self.u, self._symbol = u, symbol
        self._slope = u.diff(symbol) if symbol else sp.S.One

    def _rewritten(self, node: sp.Expr) -> sp.Expr:
        if node in (self.u, -self.u):
            return Z if node == self.u else -Z
        if self._symbol is None:
            return node.func(*map(self._rewritten, node.args)) if node.args else node
        if not node.has(self._symbol):
            return node
        if (slope := node.diff(self._symbol)).has(self._symbol):
            return node.func(*map(self._rewritten, node.args))
        ratio = sp.factor_terms(slope / self._slope)
        own, shared = (sp.expand_mul(x) for x in (node, ratio * self.u))
        return ratio * Z + (0 if _exact(own) == _exact(shared) else sp.expand_mul(own - shared))

    def separated(self, node: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
        """(c, h) with node = c h(z), where h is analytic but for poles, and has no other symbol."""
        factor, h = sp.S.One, sp.S.One
        for part in sp.Mul.make_args(node):
            base, exponent = part.args if part.is_Pow and part.exp.is_Integer else (part, 1)
            written = _exact(self._rewritten(base))
            if not written.has(Z):
                factor *= part
                continue
            own, rest = sp.factor_terms(written).as_independent(Z, as_Add=False)
            factor, h = factor * own**exponent, h * rest**exponent
        analytic = all(isinstance(x, _ANALYTIC) for x in bottom_up([h]) if x.args)
        return (factor, h) if h.free_symbols == {Z} and analytic else None


def _vanishing_denominator(h: sp.Expr) -> bool:
    return any(x.is_Pow and x.exp.is_negative and x.base.xreplace({Z: sp.S.Zero}) == 0 for x in bottom_up([h]))


def _in_product(node: sp.Expr, change: _Substitution) -> sp.Expr | None:
    found = {part: pair for part in node.args if (pair := change.separated(part))}
    found = {x: (c, h) for x, (c, h) in found.items() if _vanishing_denominator(h) or _vanishing_denominator(1 / h)}
    if len(found) < 2 or not any(_vanishing_denominator(h) for _, h in found.values()):
        return None
    factors, parts = zip(*found.values())
    function = _continued(sp.Mul(*parts))
    return function and sp.Mul(*factors, function(change.u), *(x for x in node.args if x not in found))


def _in_sum(node: sp.Expr, change: _Substitution) -> sp.Expr | None:
    """Poles that cancel between terms, as in coth(z) - 1/z."""
    groups = defaultdict(dict)  # type: ignore[var-annotated]
    for term in node.args:
        if (pair := change.separated(term)) and _vanishing_denominator(pair[1]):
            number, factor = pair[0].as_coeff_Mul()
            groups[factor][term] = _exact(number) * pair[1]
    for factor, terms in groups.items():
        if len(terms) > 1 and (function := _continued(sp.Add(*terms.values()))):
            return sp.Add(factor * function(change.u), *(x for x in node.args if x not in terms))
    return None


def _denominators(node: sp.Expr) -> list[sp.Expr]:
    """Those that can vanish: a sum of terms that are all positive cannot."""
    bases = [x.base for x in sp.Mul.make_args(node) if x.is_Pow and x.exp.is_Integer and x.exp < 0]
    return [x for x in bases if not all(_is_positive(term) for term in sp.Add.make_args(x))]


def _is_positive(term: sp.Expr) -> bool:
    return all(isinstance(x, sp.exp | sp.cosh) or (x.is_Number and x > 0) for x in sp.Mul.make_args(term))


def without_cancellation(node: sp.Expr) -> sp.Expr:
    """A product or sum, with `Smoothed` functions for its removable singularities."""
    if not (node.is_Mul or node.is_Add):
        return node
    parts = [x for x in node.args if _denominators(x)]
    if len(parts) < 1 + node.is_Add or len(node.args) > _LARGEST:
        return node
    if len(list(zip(bottom_up(parts if node.is_Add else [node]), range(_LARGEST)))) == _LARGEST:
        return node
    below = [x.free_symbols for part in parts for x in _denominators(part)]
    for u in dict.fromkeys(_small_quantities(sp.Add(*parts) if node.is_Add else node)):
        symbols = u.free_symbols
        # To vanish with u, a denominator must be made of u, or be one of its factors.
        factors = [x.free_symbols for x in sp.Mul.make_args(u) if not (x.is_Pow and x.exp.is_negative)]
        shared = set().union(*(x & y for x in below for y in factors if y <= x))
        if not shared or not symbols:
            continue
        linear = [x for x in sorted(shared, key=str) if not u.diff(x).has(x) and u.diff(x) != 0]
        for symbol in linear[:2] or [None]:
            if result := (_in_sum if node.is_Add else _in_product)(node, _Substitution(u, symbol)):
                return without_cancellation(result)
    return node
