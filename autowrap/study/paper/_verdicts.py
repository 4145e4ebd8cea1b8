"""Remarks for the table, each drawn from a computed value."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from autowrap.results._branch import Branch, Point
from autowrap.results._kinds import Kind

Row = tuple[str, str, str, str]

_WHOLE = 1e-6
_ON_CURVE = 2e-3  # in r and delta: the chords of a curve are that far from it
_KINDS = {Kind.LP: "a fold", Kind.BP: "a branch point", Kind.CP: "a cusp"}
_POWERS = {1.0: "linear", 2.0: "quadratic"}


def on_number(printed: str, value: float) -> str:
    """It agrees within one unit of the last printed decimal, or exactly if there is none."""
    paper, (_, point, decimals) = float(printed), printed.partition(".")
    if abs(value - paper) <= (10.0 ** -len(decimals) if point else _WHOLE):
        return "agrees"
    ratio = max(paper / value, value / paper) if paper * value else 0.0
    whole = ratio > 1 and abs(ratio - round(ratio)) < _WHOLE
    return f"differs by a factor of {round(ratio)}" if whole else f"differs by {abs(value - paper):.2g}"


def on_expressions(printed: Sequence[str], found: Sequence[sp.Expr]) -> str:
    same = len(printed) == len(found) and all(sp.simplify(sp.sympify(a) - b) == 0 for a, b in zip(printed, found))
    return "agrees" if same else "differs"


def on_power(printed: float, exponent: float) -> str:
    """Of a fitted exponent, to the nearest half."""
    power = round(2 * exponent) / 2
    return "agrees" if power == printed else _POWERS.get(power, f"of order {power:g}")


def on_kind(point: Point, printed: Kind | None = None) -> str:
    return _KINDS.get(point.kind, point.kind) + (
        f", not {_KINDS[printed]}" if printed not in (None, point.kind) else ""
    )


def curves_through(point: Point, curves: Sequence[Branch]) -> str:
    def passes(curve: Branch) -> bool:
        line = np.column_stack([curve[name] - point.parameters[name] for name in curve.free])
        steps = np.diff(line, axis=0)
        shares = (-np.vecdot(line[:-1], steps) / np.vecdot(steps, steps).clip(np.finfo(float).tiny)).clip(0, 1)
        return bool(np.linalg.norm(line[:-1] + shares[:, None] * steps, axis=1).min() < _ON_CURVE)

    return "on the curves " + " and ".join(curve.name for curve in curves if curve.curve and passes(curve))
