"""The real form of an expression that is written with complex numbers. Every symbol is real."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import sympy as sp

from autowrap._errors import InputError
from autowrap.model._evaluation import COMPLEX, is_complex, vanishes
from autowrap.model._trees import containing, rebuilt, replaced, symbols_in

_MULTIPLIED = 16  # the highest power that is multiplied out; a higher one goes through the logarithm


class _Number(NamedTuple):
    """(x + i y) exp(i phase). With the phase apart, im(exp(i b) conjugate(exp(i a))) becomes sin(b - a)."""

    x: sp.Expr
    y: sp.Expr = sp.S.Zero
    phase: sp.Expr = sp.S.Zero

    def times(self, other: "_Number") -> "_Number":
        x, y = self.x * other.x - self.y * other.y, self.x * other.y + self.y * other.x
        return _Number(x, y, self.phase + other.phase)

    @property
    def parts(self) -> tuple[sp.Expr, sp.Expr]:
        return self.times(_Number(sp.cos(self.phase), sp.sin(self.phase)))[:2] if self.phase != 0 else self[:2]

    @property
    def is_real(self) -> bool:
        """The imaginary parts of conjugate terms need not cancel by themselves."""
        return vanishes(self.parts[1])

    @property
    def modulus(self) -> sp.Expr:
        return sp.Abs(self.x, evaluate=self.x.is_Number) if self.y == 0 else sp.sqrt(self.x**2 + self.y**2)

    @property
    def argument(self) -> sp.Expr:
        x, y = self.parts
        return sp.Piecewise((sp.pi, x < 0), (0, True)) if self.is_real else sp.atan2(y, x, evaluate=False)

    @property
    def inverse(self) -> "_Number":
        if self.y == 0:
            return _Number(1 / self.x, self.y, -self.phase)
        square = self.x**2 + self.y**2
        return _Number(self.x / square, -self.y / square, -self.phase)


def _exp(z: _Number) -> _Number:
    x, y = z.parts
    return _Number(sp.exp(x), sp.S.Zero, y)


def _log(z: _Number) -> _Number:
    return _Number(sp.log(z.modulus), z.argument)


def _wave(real: Any, imaginary: Any) -> Callable[[_Number], _Number]:
    return lambda z: _Number(real(*z.parts), imaginary(*z.parts))


_sin = _wave(lambda x, y: sp.sin(x) * sp.cosh(y), lambda x, y: sp.cos(x) * sp.sinh(y))
_cos = _wave(lambda x, y: sp.cos(x) * sp.cosh(y), lambda x, y: -sp.sin(x) * sp.sinh(y))
_sinh = _wave(lambda x, y: sp.sinh(x) * sp.cos(y), lambda x, y: sp.cosh(x) * sp.sin(y))
_cosh = _wave(lambda x, y: sp.cosh(x) * sp.cos(y), lambda x, y: sp.sinh(x) * sp.sin(y))
_ANALYTIC: dict[Any, Callable[[_Number], _Number]] = {
    sp.exp: _exp,
    sp.log: _log,
    sp.sin: _sin,
    sp.cos: _cos,
    sp.tan: lambda z: _sin(z).times(_cos(z).inverse),
    sp.sinh: _sinh,
    sp.cosh: _cosh,
    sp.tanh: lambda z: _sinh(z).times(_cosh(z).inverse),
}
_PROJECTIONS: dict[Any, Callable[[_Number], _Number]] = {
    sp.re: lambda z: _Number(z.parts[0]),
    sp.im: lambda z: _Number(z.parts[1]),
    sp.conjugate: lambda z: _Number(z.x, -z.y, -z.phase),
    sp.arg: lambda z: _Number(z.argument),
    sp.Abs: lambda z: _Number(z.modulus),
}


def _power(base: _Number, exponent: _Number) -> _Number:
    n = exponent.x
    if exponent == _Number(n) and n.is_Number and float(n).is_integer():
        if base.y == 0:
            return _Number(base.x**n, base.y, base.phase * n)
        if abs(n) <= _MULTIPLIED:
            return functools.reduce(_Number.times, [base if n > 0 else base.inverse] * abs(int(n)), _Number(sp.S.One))
    if exponent.is_real:
        return _Number(base.modulus ** exponent.parts[0], sp.S.Zero, base.argument * exponent.parts[0])
    return _exp(exponent.times(_log(base)))


def _may_be_negative(x: sp.Expr) -> bool:
    unsigned = {symbol: sp.Dummy(real=True) for symbol in symbols_in([x])}
    return not replaced([x], unsigned)[0].is_nonnegative


def real_forms(expressions: Sequence[sp.Expr], titles: Sequence[str]) -> list[sp.Expr]:
    """Under re, im, arg and conjugate, the root or logarithm of a negative number has its principal value."""

    @functools.cache
    def visit(node: sp.Basic, inside: bool) -> _Number:
        if not node.args:
            return _Number(sp.S.Zero, sp.S.One) if node is sp.I else _Number(node)
        if node.func in _PROJECTIONS:
            return _PROJECTIONS[node.func](visit(node.args[0], inside or is_complex([node])))
        if isinstance(node, sp.Piecewise):
            values = zip(*(visit(piece.expr, inside).parts for piece in node.args))
            conditions = [visit(piece.cond, inside).x for piece in node.args]
            return _Number(*(sp.Piecewise(*zip(x, conditions), evaluate=False) if any(x) else x[0] for x in values))
        args = [visit(part, inside) for part in node.args]
        if node.is_Add:
            return _Number(*(sp.Add(*terms) for terms in zip(*(z.parts for z in args))))
        if node.is_Mul:
            return functools.reduce(_Number.times, args)
        branches = isinstance(node, sp.log) or (node.is_Pow and not node.exp.is_integer)
        if all(z.is_real for z in args) and not (inside and branches and _may_be_negative(args[0].parts[0])):
            return _Number(rebuilt(node, [z.parts[0] for z in args]))
        if node.is_Pow:
            return _power(*args)
        if node.func not in _ANALYTIC:
            raise InputError(f"applies {node.func} to a complex number. Apply it to re or im of that.")
        return _ANALYTIC[node.func](*args)

    def real(expression: sp.Expr) -> sp.Expr:
        if not (number := visit(expression, False)).is_real:
            raise InputError(
                "contains I, and is not real. Take sp.re or sp.im of it. For a complex variable z = x + I*y, give x "
                "the real part of its equation, and y the imaginary part."
            )
        return number.parts[0]

    results = []
    for expression, title, needed in zip(
        expressions, titles, containing(expressions, lambda x: isinstance(x, COMPLEX))
    ):
        try:
            results.append(real(expression) if needed else expression)
        except InputError as error:
            raise InputError(f"{title} {error}") from None
    return results
