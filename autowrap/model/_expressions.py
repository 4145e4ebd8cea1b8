"""Which sympy expressions autowrap accepts, and how it stores and parses them without `eval`."""

import ast
import math
import operator
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.functions.elementary.piecewise import ExprCondPair

from autowrap import _limits
from autowrap._errors import InputError
from autowrap.model._complex import real_forms
from autowrap.model._trees import (
    Meter,
    assembled,
    bottom_up,
    containing,
    folded,
    make_room,
    rebuilt,
    replaced,
    too_large,
)

SMOOTH = (
    *("exp", "log", "sin", "cos", "tan", "asin", "acos", "atan", "atan2"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "erf", "erfc"),
)
_KINKED = ("Abs", "sign", "Heaviside", "Min", "Max", "floor", "ceiling", "Mod", "Piecewise")
_STRUCTURE = (
    *("Add", "Mul", "Pow", "And", "Or", "Not", "ITE", "Equality", "Unequality"),
    *("StrictLessThan", "LessThan", "StrictGreaterThan", "GreaterThan"),
)
_NODES = {name: getattr(sp, name) for name in SMOOTH + _KINKED + _STRUCTURE} | {"ExprCondPair": ExprCondPair}
_WRITTEN_OUT = 200_000  # symbols and operations
_POSTPONED = (sp.Sum, sp.Product, sp.Derivative, sp.UnevaluatedExpr)
_CONSTANTS = {"pi": sp.pi, "E": sp.E, "True": sp.true, "False": sp.false}
_REWRITES: dict[Any, Callable[[Any], Any]] = {
    sp.sec: lambda x: 1 / sp.cos(x),
    sp.csc: lambda x: 1 / sp.sin(x),
    sp.cot: lambda x: sp.cos(x) / sp.sin(x),
    sp.sech: lambda x: 1 / sp.cosh(x),
    sp.csch: lambda x: 1 / sp.sinh(x),
    sp.coth: lambda x: 1 / sp.tanh(x),
    sp.acot: lambda x: sp.atan(1 / x),
    sp.sinc: lambda x: sp.Piecewise((1, sp.Eq(x, 0)), (sp.sin(x) / x, True)),
}


def as_symbol(key: Any, role: str) -> sp.Symbol:
    if isinstance(key, sp.Symbol):
        return key
    if isinstance(key, str | sp.Indexed):
        return sp.Symbol(str(key))
    raise InputError(f"The {role} {key!r} is not a sympy Symbol. Make one with sp.Symbol('name').")


def name_of(key: Any) -> str:
    return key.name if isinstance(key, sp.Symbol) else str(key)


def as_expressions(values: Iterable[Any], titles: Sequence[str]) -> list[sp.Expr]:
    """As given, with sums written out and plain symbols for indexed ones. `titles` name them in errors."""
    meter = Meter()
    results = [_sympified(value, title) for value, title in zip(values, titles)]
    for result, title in zip(results, titles):
        meter.check(result, title)
    for k, postponed in enumerate(containing(results, lambda node: isinstance(node, _POSTPONED))):
        if postponed and folded([results[k]], _written_size)[0] > _limits.SIZE:
            raise too_large(titles[k])
        results[k] = results[k].doit() if postponed else results[k]
        meter.add(results[k], titles[k])
    return replaced(results, {x: sp.Symbol(str(x)) for x in bottom_up(results) if isinstance(x, sp.Indexed)})


def _sympified(value: Any, title: str) -> sp.Expr:
    try:
        result = sp.sympify(value, strict=True)
    except sp.SympifyError:
        result = None
    if not isinstance(result, sp.Expr) or result.is_Matrix:
        raise InputError(f"{title} is {_shown(value)}. Write it as a sympy expression or a number.")
    return result


def _shown(value: Any) -> str:
    return repr(value)[:200]


def _written_size(node: sp.Basic, parts: list[int]) -> int:
    spans = [x[2] - x[1] for x in node.limits] if isinstance(node, sp.Sum | sp.Product) else []
    return (1 + sum(parts[:1] if spans else parts)) * math.prod(abs(int(x)) + 1 for x in spans if x.is_Integer)


def accepted(expressions: Sequence[sp.Expr], titles: Sequence[str]) -> list[sp.Expr]:
    """In real form and in terms of the supported functions alone, or an error that names what is not supported."""
    seen: set[sp.Basic] = set()

    def check(forms: Sequence[sp.Expr]) -> None:
        for form, title in zip(forms, titles):
            for node in bottom_up([form], seen):
                _check_node(node, title)

    def rewrite(node: sp.Basic, args: list[sp.Expr]) -> sp.Expr:
        return _REWRITES[node.func](*args) if node.func in _REWRITES else rebuilt(node, args)

    check(expressions)
    check(results := real_forms(folded(expressions, rewrite), titles))
    return results


def _check_node(node: sp.Basic, where: str) -> None:
    if isinstance(node, sp.Piecewise) and node.args[-1].cond != sp.true:
        raise InputError(f"{where} has a Piecewise with no value in some cases. End it with (value, True).")
    if isinstance(node, AppliedUndef):
        raise InputError(
            f"{where} contains the undefined function {node}. Write variables as plain symbols (x, not "
            "x(t)), and write functions out."
        )
    if node is sp.I or node.func in (*_REWRITES, sp.re, sp.im, sp.conjugate, sp.arg):
        return
    if node.is_Rational or node.is_Float:
        if not math.isfinite(float(node)):
            raise InputError(f"{where} contains {sp.N(node, 3)}, too large for double precision. Rescale it.")
    elif node.is_Atom and not node.is_Symbol and not node.is_NumberSymbol and str(node) not in _CONSTANTS:
        raise InputError(f"{where} contains {node}, which is no finite real number. Write it in real form.")
    elif not node.is_Atom and _NODES.get(type(node).__name__) is not type(node):
        raise InputError(
            f"{where} contains {type(node).__name__}, which autowrap cannot write in Fortran with its "
            f"derivative. Rewrite it with powers and {', '.join(SMOOTH + _KINKED)}."
        )


def encode(expressions: Sequence[sp.Basic]) -> list[Any]:
    """For each a tree of JSON lists, each led by the name of its node.

    If that is vast, a part that recurs is ["Define", number, tree] at first, and then ["Use", number].
    """
    meter, uses = Meter(), Counter[sp.Basic]()
    if sum(meter.measure(x)[0] for x in expressions) > _WRITTEN_OUT:
        uses.update(part for node in bottom_up(expressions) for part in node.args if part.args)
    numbers: dict[sp.Basic, int] = {}

    def visit(node: sp.Basic) -> list[Any]:
        if node.is_Symbol:
            return ["Symbol", node.name]
        if node.is_Rational:
            return ["Rational", str(node.p), str(node.q)]
        if node.is_Atom:
            return [str(node)] if str(node) in _CONSTANTS else ["Float", float(node)]
        if node in numbers:
            return ["Use", numbers[node]]
        tree = [type(node).__name__, *map(visit, node.args)]
        return ["Define", numbers.setdefault(node, len(numbers)), tree] if uses[node] > 1 else tree

    return [visit(x) for x in expressions]


def decode(trees: Sequence[Any]) -> list[sp.Expr]:
    make_room(_limits.DEPTH)
    known: dict[tuple[Any, ...], sp.Basic] = {}

    def visit(tree: Any) -> sp.Basic:
        head, *rest = tree
        if head == "Define":
            return known.setdefault(("Use", rest[0]), visit(rest[1]))
        key = head, *(map(visit, rest) if head in _NODES else rest)
        if head not in (*_NODES, *_CONSTANTS, "Symbol", "Rational", "Float", "Use"):
            raise ValueError(f"the equations contain the unknown function {head!r}")
        if key not in known:
            known[key] = _decoded(*key)
        return known[key]

    return [visit(tree) for tree in trees]


def _decoded(head: str, *args: Any) -> sp.Basic:
    if head == "Symbol":
        return sp.Symbol(str(args[0]))
    if head == "Rational":
        return sp.Rational(int(args[0]), int(args[1]))
    if head == "Float":
        return sp.Float(float(args[0]))
    if head in _CONSTANTS:
        return _CONSTANTS[head]
    return assembled(_NODES[head], *args)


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
        raise InputError(f"{what} is {_shown(value)}. Give a finite real number, such as 0.25, 1e-3 or pi/2.")
    return number


def exact(value: float) -> sp.Expr:
    """The fraction, or simple multiple of pi, that a float stands for."""
    for unit, largest in ((sp.pi, 360), (sp.S.One, 10_000)):
        guess = sp.Rational(value / float(unit)).limit_denominator(largest) * unit
        if abs(float(guess) - value) <= 1e-15 * abs(value):
            return guess
    return sp.Rational(repr(float(value)))
