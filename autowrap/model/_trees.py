"""Walking expressions that are deep, or that use one part many times.

sympy's own traversals recurse, and visit a shared part once for each use.
"""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import sympy as sp
from sympy.functions.elementary.piecewise import ExprCondPair

from autowrap import _limits
from autowrap._errors import InputError

T = TypeVar("T")
_FRAMES = 25  # of Python's stack for each level of an expression, in sympy's printer or its assumptions


def bottom_up(expressions: Iterable[sp.Basic], seen: set[sp.Basic] | None = None) -> Iterator[sp.Basic]:
    """Each distinct part once, after its own parts; but none that an earlier walk has `seen`."""
    seen, stack = set() if seen is None else seen, [(x, False) for x in expressions][::-1]
    while stack:
        node, ready = stack.pop()
        if ready:
            yield node
        elif node not in seen:
            seen.add(node)
            stack += [(node, True), *((part, False) for part in reversed(node.args))]


def upward(expressions: Sequence[sp.Basic], combine: Callable[[Any, list[T]], T]) -> list[T]:
    """`combine` gets a node and the results for its arguments."""
    results: dict[sp.Basic, T] = {}
    for node in bottom_up(expressions):
        results[node] = combine(node, [results[part] for part in node.args])
    return [results[x] for x in expressions]


def rebuilt(node: sp.Basic, args: Sequence[Any]) -> sp.Basic:
    """With other arguments. A function is not simplified again, which for a long Piecewise would take minutes."""
    if tuple(args) == node.args:
        return node
    return assembled(node.func, *args)


def assembled(kind: Any, *args: Any) -> sp.Basic:
    """Only sums, products and powers are simplified."""
    if kind in (sp.Piecewise, ExprCondPair):  # even with evaluate=False, these multiply out the cases of a condition
        return sp.Basic.__new__(kind, *args)
    return (
        kind(*args, evaluate=False)
        if kind.is_Function or kind.is_Relational or kind in (sp.Min, sp.Max)
        else kind(*args)
    )


def piecewise(*pieces: Any) -> sp.Expr:
    return assembled(sp.Piecewise, *(assembled(ExprCondPair, *piece) for piece in pieces))


def replaced(expressions: Sequence[sp.Basic], parts: Any) -> list[sp.Expr]:
    """As `xreplace`."""
    return upward(expressions, lambda node, args: parts[node] if node in parts else rebuilt(node, args))


def containing(expressions: Sequence[sp.Basic], wanted: Callable[[sp.Basic], bool]) -> list[bool]:
    """For each, whether it has such a part."""
    return upward(expressions, lambda node, parts: any(parts) or wanted(node))


def symbols_in(expressions: Iterable[sp.Basic]) -> set[sp.Symbol]:
    return {node for node in bottom_up(expressions) if node.is_Symbol}


def make_room(depth: int) -> None:
    sys.setrecursionlimit(max(sys.getrecursionlimit(), _FRAMES * depth))


class Meter:
    """Refuses expressions that pass the limits, alone or together."""

    def __init__(self) -> None:
        self._operands, self._written = 0, 0
        self._known: dict[int, tuple[sp.Basic, int, int]] = {}  # by identity, since a hash recurses

    def measure(self, expression: sp.Basic) -> tuple[int, int]:
        """Its size when it is written out, and its depth."""
        stack = [expression]
        while stack:
            if id(node := stack[-1]) in self._known:
                stack.pop()
            elif missing := [part for part in node.args if id(part) not in self._known]:
                stack += missing
            else:
                self._operands += len(node.args)
                parts = [self._known[id(part)] for part in node.args]
                self._known[id(node)] = node, 1 + sum(x[1] for x in parts), 1 + max((x[2] for x in parts), default=0)
        return self._known[id(expression)][1:]

    def check(self, expression: sp.Basic, where: str) -> int:
        size, depth = self.measure(expression)
        if depth > _limits.DEPTH:
            raise InputError(
                f"{where} is nested {depth} levels deep, beyond autowrap's limit of {_limits.DEPTH}. Write it flat: "
                "a polynomial as a sum, and cases as one Piecewise."
            )
        if self._operands > _limits.SIZE or size > _limits.WRITTEN_SIZE:
            raise too_large(where)
        make_room(depth)
        return size

    def add(self, expression: sp.Basic, where: str) -> None:
        self._written += self.check(expression, where)
        if self._written > _limits.WRITTEN_SIZE:
            raise too_large(where)


def too_large(where: str) -> InputError:
    return InputError(
        f"{where} takes the model beyond autowrap's limit of {_limits.SIZE:,} operands, or {_limits.WRITTEN_SIZE:,} "
        "with shared parts written out. Use fewer terms or variables; for phase oscillators, aw.Network needs no sums."
    )
