"""Lowered expressions as code: straight lines of assignments, and numpy functions made from them."""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from autowrap.model._expressions import SMOOTH
from autowrap.model._lowering import Condition
from autowrap.model._removable import Z, smoothed_in
from autowrap.model._series import series_in
from autowrap.model._trees import bottom_up, upward

_DEEPEST, _WIDEST = 16, 50  # levels and terms in one statement
_BLOCK = 1_000_000  # terms of a series that are held at a time


def _reads_as_decimal(number: sp.Rational) -> bool:
    """0.0555 is not to become 111/2000, but x/18 stays."""
    return max(abs(number.p), number.q) > 2**53 or (number.q > 1 and abs(number.p) > 1 and 10**30 % number.q == 0)


class CodePrinter(StrPrinter):
    """Prints Python in which every number is a float; the Fortran printer changes the spelling."""

    def __init__(self, order: str | None = "none") -> None:
        super().__init__({"order": order})

    def literal(self, value: float) -> str:
        return repr(value)

    def _print_Float(self, number: sp.Expr) -> str:
        return self.literal(float(number))

    _print_Integer = _print_Zero = _print_NumberSymbol = _print_Exp1 = _print_Float
    _print_EulerGamma = _print_GoldenRatio = _print_Catalan = _print_TribonacciConstant = _print_Float

    def _print_Rational(self, number: sp.Rational) -> str:
        if _reads_as_decimal(number):
            return self._print_Float(number)
        return f"{self.literal(float(number.p))}/{self.literal(float(number.q))}"

    def _print_Mul(self, product: sp.Expr) -> str:
        factor, *rest = product.args
        if factor.is_Rational and _reads_as_decimal(factor):
            product = sp.Mul(sp.Float(float(factor)), *rest, evaluate=False)
        return super()._print_Mul(product)

    def _print_logistic(self, call: sp.Expr) -> str:
        a, b, w = map(self._print, call.args)
        return f"({self.literal(1.0)}/({a} + {'' if call.args[1] == 1 else b + '*'}exp({w})))"

    def _print_Pow(self, power: sp.Expr, rational: bool = False) -> str:
        base, exponent = power.args
        if exponent == sp.S.Half:
            return f"sqrt({self._print(base)})"
        text = self.parenthesize(base, PRECEDENCE["Pow"])
        # A whole exponent must stay an integer: Fortran has no real power of a negative number.
        if exponent.is_Number and float(exponent).is_integer() and abs(exponent) < 2**31:
            whole = int(exponent)
            if whole == -1:
                return f"({self.literal(1.0)}/{text})"
            return text if whole == 1 else f"{text}**{whole}" if whole >= 0 else f"{text}**({whole})"
        return f"{text}**{self.parenthesize(exponent, PRECEDENCE['Pow'])}"


_NUMPY: dict[str, Any] = {name: getattr(np, name) for name in (*SMOOTH, "sqrt", "pi") if hasattr(np, name)}
_NUMPY |= {
    "erf": np.vectorize(math.erf, otypes=[float]),
    "erfc": np.vectorize(math.erfc, otypes=[float]),
    "less": np.less,
    "at_most": np.less_equal,
    "equal": np.equal,
    "both": np.logical_and,
    "either": np.logical_or,
    "negation": np.logical_not,
    "where": np.where,
    "absolute": np.abs,
    "round_down": np.floor,
}


def _is_cheap(node: sp.Basic) -> bool:
    """No more than a sign, a factor or a division, which reads better where it is used."""
    return (
        (node.is_Mul or (node.is_Pow and node.exp == -1)) and len(node.args) == 2 and not any(x.args for x in node.args)
    )


def shared_terms(
    expressions: Sequence[sp.Expr], share: bool = True, first: int = 1
) -> tuple[list[tuple[sp.Symbol, sp.Expr]], list[sp.Expr]]:
    """Assignments to w1, w2, ..., all of them real numbers, and the expressions in terms of those.

    They are the parts that are used twice, unless `share` is false, and pieces of what is too deep or too long for
    a compiler. sympy's `cse` does only the former, and takes minutes on a long sum.
    """
    uses = (
        Counter(itertools.chain(expressions, *(node.args for node in bottom_up(expressions)))) if share else Counter()
    )
    assignments: list[tuple[sp.Symbol, sp.Expr]] = []

    def named(value: sp.Expr) -> sp.Symbol:
        assignments.append((symbol := sp.Symbol(f"w{first + len(assignments)}"), value))
        return symbol

    def combine(node: sp.Basic, parts: list[tuple[sp.Expr, int]]) -> tuple[sp.Expr, int]:
        if not parts:
            return node, 0
        args, depth = [x for x, _ in parts], 1 + max(depth for _, depth in parts)
        while len(args) > _WIDEST:
            args = [named(node.func(*args[k : k + _WIDEST], evaluate=False)) for k in range(0, len(args), _WIDEST)]
        value = node if tuple(args) == node.args else node.func(*args, evaluate=False)
        if isinstance(node, Condition) or not (depth >= _DEEPEST or (uses[node] > 1 and not _is_cheap(node))):
            return value, depth
        return named(value), 0

    return assignments, [x for x, _ in upward(expressions, combine)]


@functools.cache
def _smoothed(function: Any) -> Callable[[Any], Any]:
    formula = sp.lambdify([Z], function.formula, modules=[_NUMPY], printer=CodePrinter(), docstring_limit=0)

    def evaluate(z: Any) -> Any:
        result, near = np.array(formula(z), float), abs(z) < function.radius
        if near.any():
            result[near] = np.asarray(z)[near][:, None] ** np.arange(len(function.coefficients)) @ function.coefficients
        return result

    return evaluate


def _series(function: Any) -> Callable[..., Any]:
    symbols, table = list(dict(function.columns)), np.array([column for _, column in function.columns])
    modules = [_functions([function.term])]
    term = sp.lambdify([*function.arguments, *symbols], function.term, modules, CodePrinter(), docstring_limit=0)

    def evaluate(*arguments: Any) -> Any:
        blocks = np.array_split(table, 1 + np.broadcast(*arguments).size * table.shape[1] // _BLOCK, axis=1)
        return sum(term(*(np.asarray(x)[..., None] for x in arguments), *block).sum(axis=-1) for block in blocks)

    return evaluate


def _functions(expressions: Sequence[sp.Expr]) -> dict[str, Any]:
    own = {x.__name__: _smoothed(x) for x in smoothed_in(expressions)}
    return _NUMPY | own | {x.__name__: _series(x) for x in series_in(expressions)}


def _columns(array: Any) -> Any:
    return array.transpose(-1, *range(array.ndim - 1))


def vectorised(
    expressions: Sequence[sp.Expr], variables: Sequence[sp.Symbol], parameters: Sequence[sp.Symbol]
) -> Callable[[Any, Any], Any]:
    """A function of states (..., n) and parameters (..., P) that returns the values along the last axis."""
    function = sp.lambdify(
        [*variables, *parameters],
        list(expressions),
        modules=[_functions(expressions)],
        printer=CodePrinter(),
        cse=shared_terms,
        use_imps=False,
        docstring_limit=0,
    )

    def evaluate(states: Any, values: Any) -> Any:
        result = np.empty((*states.shape[:-1], len(expressions)))
        with np.errstate(all="ignore"):  # both sides of a `where` are computed
            for k, value in enumerate(function(*_columns(states), *_columns(values))):
                result[..., k] = value
        return result

    return evaluate
