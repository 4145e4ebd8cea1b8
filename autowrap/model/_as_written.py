"""The equations as the user wrote them, with sympy's own derivatives, so that `verify` can disagree with the rest."""

import functools
from collections.abc import Sequence

import numpy as np
import sympy as sp

from autowrap._arrays import Array
from autowrap.model._code import vectorised
from autowrap.model._evaluation import Evaluator, is_complex
from autowrap.model._field import Field
from autowrap.model._removable import Smoothed
from autowrap.model._trees import bottom_up, folded, rebuilt, replaced, symbols_in

_CANCELS = 1e-3  # this near a removable singularity, double precision will not do
_DIGITS, _NUDGE = 120, 1e-20  # enough for a derivative so far from a zero of third order


class AsWritten:
    """Has the `rhs` and `jacobian` of a field. From that it takes only its coordinates, and where 0/0 lies."""

    def __init__(self, field: Field, equations: Sequence[sp.Expr]) -> None:
        self._field, names = field, list(field.stand_ins)
        self._symbols = [sp.Symbol(name, real=True) for name in names]
        real = dict(zip(names, self._symbols))
        # A symbol that is not declared has dropped out of the equations that were solved; any value may show that.
        sides = folded(equations, lambda x, args: real.get(x.name, sp.S.One) if x.is_Symbol else rebuilt(x, args))
        partials = {
            (i, j): _slope(side, x)
            for i, (side, used) in enumerate((side, symbols_in([side])) for side in sides)
            for j, x in enumerate(self._symbols[: len(field.all_variables)])
            if x in used
        }
        self._rows, self._columns = np.array(list(partials), int).reshape(-1, 2).T
        self._rhs, self._partials = ((x, Evaluator(x, names)) for x in (sides, list(partials.values())))
        self._complex = is_complex(sides)
        small = [x.args[0] for x in bottom_up(getattr(field, "lowered", ())) if isinstance(x, Smoothed)]
        self._small = vectorised(small, field.x_symbols, field.p_symbols) if small else None

    def _values(self, expressions: list[sp.Expr], evaluator: Evaluator, x: Array, p: Array) -> Array:
        points = np.concatenate([x, np.broadcast_to(p, (*x.shape[:-1], len(p)))], axis=-1)
        values = evaluator(points).real
        doubtful = (
            np.zeros(x.shape[:-1], bool) if self._small is None else (abs(self._small(x, p)) < _CANCELS).any(axis=-1)
        )
        if x.ndim == 1:  # an equilibrium may lie just where a formula is 0/0
            doubtful |= np.isnan(values).any()
        for index in map(tuple, np.argwhere(doubtful) if doubtful.any() else ()):
            values[index] = self._precisely(expressions, points[index])
        return values

    def _precisely(self, expressions: list[sp.Expr], point: Array) -> list[float]:
        nudges = _NUDGE * np.where(point == 0, 1, point) * np.random.default_rng(0).uniform(1, 2, len(point))
        moved = {x: sp.Float(v, _DIGITS) + sp.Float(h, _DIGITS) for x, v, h in zip(self._symbols, point, nudges)}
        found = (x.xreplace(moved).evalf(_DIGITS) for x in expressions)
        return [
            float(x) if x.is_extended_real else np.nan
            for x in (x.as_real_imag()[0] if self._complex else x for x in found)
        ]

    def rhs(self, u: Array, p: Array) -> Array:
        return self._field.project(self._values(*self._rhs, self._field.lift(u), p))

    def jacobian(self, u: Array, p: Array) -> Array:
        x = self._field.lift(u)
        full = np.zeros((*x.shape, x.shape[-1]))
        full[..., self._rows, self._columns] = self._values(*self._partials, x, p)
        return self._field.project(full[..., self._field.kept].swapaxes(-1, -2)).swapaxes(-1, -2)


@functools.lru_cache(maxsize=8)
def as_written(field: Field, equations: tuple[sp.Expr, ...]) -> AsWritten:
    return AsWritten(field, equations)


def _slope(side: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """Of the piece in force: jumps contribute nothing."""
    if side.is_Add:
        return sp.Add(*(_slope(term, x) for term in side.args if term.has(x)))
    if isinstance(side, sp.Piecewise):
        return sp.Piecewise(*((_slope(value, x), test) for value, test in side.args), evaluate=False)
    if side.has(sp.Mod):
        side = side.replace(sp.Mod, lambda a, b: a - b * sp.floor(a / b))
    slope = side.diff(x)
    nodes = list(bottom_up([slope]))
    (slope,) = replaced(
        [slope], {e: sp.S.Zero for e in nodes if isinstance(e, sp.DiracDelta | sp.Subs | sp.Derivative)}
    )
    powers = any(e.is_Pow and not e.exp.is_Number for e in nodes)
    return sp.powsimp(slope, combine="exp") if powers else slope  # the power rule leaves x**n/x
