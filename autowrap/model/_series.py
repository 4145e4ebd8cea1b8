"""Long sums of terms that differ only in their numbers, as one term and a table.

Written out, ten thousand terms take minutes to differentiate and to compile.
"""

import functools
import hashlib
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, ClassVar

import sympy as sp

from autowrap.model._lowering import derivatives, lower
from autowrap.model._removable import smoothed_in
from autowrap.model._trees import assembled, bottom_up, rebuilt, symbols_in, upward

_MANY = 100  # terms
_LOW_POWER = 3  # up to here an exponent stays as it is, or a third derivative would hold 0 times 0**-1
Columns = tuple[tuple[sp.Symbol, tuple[float, ...]], ...]


class Tabulated(sp.Function):
    """The sum of a lowered `term` over the rows of the `columns`. Its other symbols are the `arguments`."""

    term: ClassVar[sp.Expr]
    arguments: ClassVar[tuple[sp.Symbol, ...]]
    columns: ClassVar[Columns]

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        (slope,) = derivatives([self.term], {self.arguments[argindex - 1]: sp.S.One})
        return _summed(slope, self.columns, dict(zip(self.arguments, self.args)))


@functools.lru_cache(maxsize=256)
def _function(term: sp.Expr, arguments: tuple[sp.Symbol, ...], columns: Columns) -> Any:
    name = "series_" + hashlib.sha256(repr((term, arguments, columns)).encode()).hexdigest()[:12]
    return type(name, (Tabulated,), {"term": term, "arguments": arguments, "columns": columns})


def _summed(term: sp.Expr, columns: Columns, values: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    used = symbols_in([term])
    if not (own := tuple(column for column in columns if column[0] in used)):
        return len(columns[0][1]) * term.xreplace(values)
    arguments = tuple(x for x in values if x in used) or tuple(values)[:1]
    return _function(term, arguments, own)(*(values[x] for x in arguments))


def series_in(expressions: Sequence[sp.Basic]) -> list[Any]:
    """The functions, each once."""
    return list(dict.fromkeys(node.func for node in bottom_up(expressions) if isinstance(node, Tabulated)))


def _shape(node: sp.Basic, numbers: list[sp.Expr]) -> Any:
    """Nested tuples, with None for each of the numbers, which are gathered in order."""
    if node.is_Number:
        numbers.append(node)
        return None
    if node.is_Pow and node.exp.is_Number and abs(node.exp) <= _LOW_POWER:
        return sp.Pow, _shape(node.base, numbers), node.exp
    return (node.func, *(_shape(part, numbers) for part in node.args)) if node.args else node


def _gathered(shape: Any, first: sp.Expr, rows: list[list[sp.Expr]]) -> sp.Expr | None:
    """None if the terms have a 0/0 that is removable only by the values in the table."""
    remaining = iter(zip(*rows))
    columns: dict[sp.Symbol, tuple[float, ...]] = {}
    arguments: dict[sp.Symbol, sp.Symbol] = {}

    def term(part: Any) -> Any:
        if isinstance(part, tuple):
            return assembled(part[0], *map(term, part[1:]))
        if part is not None:
            return arguments.setdefault(part, sp.Symbol(f"a{len(arguments) + 1}")) if part.is_Symbol else part
        if len(set(numbers := next(remaining))) == 1:
            return numbers[0]
        columns[column := sp.Symbol(f"c{len(columns) + 1}", positive=bool(min(numbers) > 0) or None)] = tuple(
            map(float, numbers)
        )
        return column

    written = term(shape)
    lowered = lower(written, {x.name: x for x in (*arguments.values(), *columns)})
    if smoothed_in([lower(first, {x.name: x for x in arguments})]) and not smoothed_in([lowered]):
        return None
    return _summed(lowered, tuple(columns.items()), {own: x for x, own in arguments.items()})


def with_series(expressions: Sequence[sp.Expr]) -> list[sp.Expr]:
    """Before lowering. A term that holds a series itself, or no symbol, stays as it is."""

    def combine(node: sp.Basic, args: list[sp.Expr]) -> sp.Basic:
        node = rebuilt(node, args)
        if not node.is_Add or len(node.args) < _MANY:
            return node
        families = defaultdict(list)
        for term in node.args:
            numbers: list[sp.Expr] = []
            families[_shape(term, numbers)].append((term, numbers))
        terms = []
        for shape, family in families.items():
            first = family[0][0]
            worthwhile = len(family) >= _MANY and symbols_in([first]) and not series_in([first])
            gathered = _gathered(shape, first, [numbers for _, numbers in family]) if worthwhile else None
            terms += [term for term, _ in family] if gathered is None else [gathered]
        return sp.Add(*terms) if len(terms) < len(node.args) else node

    return upward(expressions, combine)
