"""Numbers as users give them, such as "pi/2", read without `eval`."""

import ast
import math
import operator
from collections.abc import Callable
from typing import Any

import sympy as sp

from autowrap._errors import InputError
from autowrap.model._expressions import SMOOTH, shown

_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


def _calculate(node: ast.AST) -> float:
    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            return float(value)
        case ast.Name(id="pi"):
            return math.pi
        case ast.UnaryOp(op=op, operand=operand):
            return _OPERATORS[type(op)](_calculate(operand))
        case ast.BinOp(left=left, op=op, right=right):
            return _OPERATORS[type(op)](_calculate(left), _calculate(right))
        case ast.Call(func=ast.Name(id=name), args=args, keywords=[]) if name in (*SMOOTH, "sqrt"):
            return getattr(math, name)(*map(_calculate, args))
    raise ValueError(node)


def real_number(value: Any, what: str) -> float:
    """A finite float from a number, a constant sympy expression or text such as 'pi/2'."""
    try:
        if isinstance(value, str):
            number = _calculate(ast.parse(value.strip().replace("^", "**"), mode="eval").body)
        else:
            number = math.nan if isinstance(value, complex) else float(value)
    except (TypeError, ValueError, SyntaxError, KeyError, ArithmeticError, RecursionError, MemoryError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{what} is {shown(value)}. Give a finite real number, such as 0.25, 1e-3 or pi/2.")
    return number


def exact(value: float) -> sp.Expr:
    """The fraction, or simple multiple of pi, that a float stands for."""
    for unit, largest in ((sp.pi, 360), (sp.S.One, 10_000)):
        guess = sp.Rational(value / float(unit)).limit_denominator(largest) * unit
        if abs(float(guess) - value) <= 1e-15 * abs(value):
            return guess
    return sp.Rational(repr(float(value)))
