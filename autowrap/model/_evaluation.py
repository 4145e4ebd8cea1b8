"""Expressions evaluated as they stand, node by node: the reference for all that autowrap rewrites or compiles."""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy as sp

from autowrap._arrays import Array
from autowrap._errors import InputError
from autowrap.model._trees import bottom_up, symbols_in

_JITTER = 1e-13  # of each intermediate result: a thousand times its rounding
_AGREED = 1e-9
_POINTS = 24
_UNDERFLOW = 1e-290
_ENTIRE = (sp.Add, sp.Mul, sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh)


def _in_turn(combine: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *parts: functools.reduce(combine, parts)


def _first_that_holds(*pieces: tuple[Any, Any]) -> Any:
    result: Any = np.nan
    for value, condition in reversed(pieces):
        result = np.where(condition, value, result)
    return result


# By the name of a node. Other functions are numpy's of the same name, or else sympy's own.
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "Add": _in_turn(operator.add),
    "Mul": _in_turn(operator.mul),
    "Pow": operator.pow,
    "Abs": abs,
    "re": np.real,
    "im": np.imag,
    "arg": np.angle,
    "sinc": lambda x: np.sinc(x / np.pi),
    "Piecewise": _first_that_holds,
    "ExprCondPair": lambda value, condition: (value, condition),
    "And": _in_turn(np.logical_and),
    "Or": _in_turn(np.logical_or),
    "Not": np.logical_not,
    "ITE": np.where,
}
_OF_REALS: dict[str, Callable[..., Any]] = {
    "Min": _in_turn(np.minimum),
    "Max": _in_turn(np.maximum),
    "Mod": np.mod,
    "Heaviside": np.heaviside,
    "atan2": np.arctan2,
    "floor": np.floor,
    "ceiling": np.ceil,
    "StrictLessThan": np.less,
    "LessThan": np.less_equal,
    "StrictGreaterThan": np.greater,
    "GreaterThan": np.greater_equal,
    "Equality": np.equal,
    "Unequality": np.not_equal,
}
_PRINCIPAL: dict[str, Callable[..., Any]] = {"Pow": np.emath.power, "log": np.emath.log}
COMPLEX = (type(sp.I), sp.re, sp.im, sp.conjugate, sp.arg)


def is_complex(expressions: Sequence[sp.Basic]) -> bool:
    """Whether they are written with complex numbers. If not, a root of a negative number is undefined."""
    return any(isinstance(node, COMPLEX) for node in bottom_up(expressions))


def _operation(node: sp.Basic, principal: bool) -> Callable[..., Any]:
    name = type(node).__name__
    if name in _OF_REALS:
        return lambda *parts: _OF_REALS[name](*map(np.real, parts))
    known = (_PRINCIPAL.get(name) if principal else None) or _ARITHMETIC.get(name) or getattr(np, name, None)
    if known is not None:
        return known
    if name in ("erf", "erfc"):
        import scipy.special

        return getattr(scipy.special, name)
    return lambda *parts: np.real_if_close(np.vectorize(functools.partial(_by_sympy, node.func))(*parts))


def _by_sympy(function: Any, *parts: Any) -> complex:
    value = function(*map(sp.sympify, parts)).evalf()
    return complex(value) if value.is_finite else complex(np.nan)


class Evaluator:
    """A function of values with a last axis for `names`. Any other symbol counts as 1."""

    def __init__(self, expressions: Sequence[sp.Basic], names: Sequence[str]) -> None:
        columns, principal = {name: k for k, name in enumerate(names)}, is_complex(expressions)
        self._constants: list[Any] = []
        self._inputs: list[tuple[int, int]] = []
        self._steps: list[tuple[int, Callable[..., Any], list[int]]] = []
        places: dict[sp.Basic, int] = {}
        for place, node in enumerate(bottom_up(expressions)):
            places[node] = place
            self._constants.append(np.float64(1) if node.args or node.is_Symbol else _number(node))
            if node.args:
                self._steps.append((place, _operation(node, principal), [places[part] for part in node.args]))
            elif node.is_Symbol and node.name in columns:
                self._inputs.append((place, columns[node.name]))
        self._outputs = [places[x] for x in expressions]

    def __call__(self, values: Array, jitter: np.random.Generator | None = None) -> Array:
        """Complex, with a last axis for the expressions. `jitter` disturbs each step as rounding does, only more."""
        results = list(self._constants)
        for place, column in self._inputs:
            results[place] = values[..., column] if jitter is None else _jittered(values[..., column], jitter)
        with np.errstate(all="ignore"):
            for place, operation, parts in self._steps:
                result = operation(*[results[k] for k in parts])
                results[place] = result if jitter is None else _jittered(result, jitter)
        table = np.empty((*values.shape[:-1], len(self._outputs)), complex)
        for k, place in enumerate(self._outputs):
            table[..., k] = results[place]
        return table

    def with_errors(self, values: Array) -> tuple[Array, Array]:
        """The results, and generous bounds on their rounding errors."""
        results, random = self(values), np.random.default_rng(0)
        with np.errstate(all="ignore"):
            spread = np.max([abs(self(values, random) - results) for _ in range(3)], axis=0)
        return results, 100 * spread + _AGREED * abs(results) + _UNDERFLOW


def _number(atom: sp.Basic) -> Any:
    if atom in (sp.true, sp.false):
        return np.bool_(bool(atom))
    return np.complex128(1j) if atom is sp.I else np.float64(float(atom))


def _jittered(result: Any, random: np.random.Generator) -> Any:
    kind = getattr(result, "dtype", np.dtype(bool)).kind
    if kind not in "fc":
        return result
    return result * (1 + _JITTER * random.normal(size=result.shape) * (1 + 1j if kind == "c" else 1))


def scattered(typical: Array) -> Array:
    """Fixed, random rows around these values. Where one is 0, both signs and several sizes are tried."""
    random = np.random.default_rng(0)
    anywhere = random.uniform(-1, 1, (_POINTS, len(typical))) * np.geomspace(0.1, 3000, _POINTS)[:, None]
    anywhere[::2] = abs(anywhere[::2])  # for log and sqrt
    return np.where(typical == 0, anywhere, typical * random.uniform(0.5, 1.5, anywhere.shape))


def vanishes(expression: sp.Expr) -> bool:
    """Whether it is known to be 0. Random points show that only for an analytic function without branches."""
    if expression.is_Number:
        return bool(expression == 0)
    parts = (node for node in bottom_up([expression]) if node.args)
    if not all(isinstance(node, _ENTIRE) or (node.is_Pow and node.exp.is_Integer) for node in parts):
        return False
    names = sorted(x.name for x in symbols_in([expression]))
    values, errors = Evaluator([expression], names).with_errors(scattered(np.zeros(len(names))))
    return bool((np.isfinite(errors) & (errors > 2 * _UNDERFLOW)).any() and not (abs(values) > errors).any())


def check_rewritten(
    given: Sequence[sp.Expr],
    rewritten: Callable[[Array], Array],
    names: Sequence[str],
    typical: Array,
    titles: Sequence[str],
) -> None:
    """Refuse to go on unless `rewritten` computes the `given` expressions. `titles` name those in the error."""
    points = scattered(typical)
    (right, errors), found = Evaluator(given, names).with_errors(points), rewritten(points)
    with np.errstate(all="ignore"):
        wrong = np.argwhere(np.isfinite(found) & (abs(found - right) > errors))
    if len(wrong):
        row, k = wrong[0]
        used = {x.name for x in symbols_in([given[k]])}
        place = ", ".join([f"{name} = {x:.6g}" for name, x in zip(names, points[row]) if name in used][:8])
        raise InputError(
            f"{titles[k]} is {np.real_if_close(right[row, k]):.9g} at {place}, but autowrap would compute "
            f"{found[row, k]:.9g} there, so it is refused. Check that it is real, or write it in another way."
        )
