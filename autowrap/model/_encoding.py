"""Expressions as JSON data, which is read back without `eval`."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import sympy as sp

from autowrap import _limits
from autowrap.model._expressions import CONSTANTS, NODES
from autowrap.model._trees import Meter, assembled, bottom_up, make_room

_WRITTEN_OUT = 200_000  # symbols and operations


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
            return [str(node)] if str(node) in CONSTANTS else ["Float", float(node)]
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
        key = head, *(map(visit, rest) if head in NODES else rest)
        if head not in (*NODES, *CONSTANTS, "Symbol", "Rational", "Float", "Use"):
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
    if head in CONSTANTS:
        return CONSTANTS[head]
    return assembled(NODES[head], *args)
