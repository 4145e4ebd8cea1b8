"""The equations as the user wrote them, with sympy's own derivatives, so that `verify` can disagree with the rest."""

import functools
from collections.abc import Sequence

import numpy as np
import sympy as sp

from autowrap._arrays import Array
from autowrap.model._code import vectorised
from autowrap.model._evaluation import Evaluator, is_complex
from autowrap.model._field import Field
from autowrap.model._lowering import partials
from autowrap.model._removable import Smoothed
from autowrap.model._trees import bottom_up, rebuilt, replaced, symbols_in, upward

# Within the first of a removable singularity, the mean of the values at the second on either side serves.
_CANCELS, _ACROSS = 1e-3, 2.5e-3
_DIGITS, _NUDGE = 60, 1e-20


class AsWritten:
    """Has the `rhs` and `jacobian` of a field. From that it takes only its coordinates, and where 0/0 lies."""

    def __init__(self, field: Field, equations: Sequence[sp.Expr]) -> None:
        self._field, names = field, list(field.stand_ins)
        self._symbols = [sp.Symbol(name, real=True) for name in names]
        real = dict(zip(names, self._symbols))
        # A symbol that is not declared has dropped out of the equations that were solved; any value may show that.
        sides = upward(equations, lambda x, args: real.get(x.name, sp.S.One) if x.is_Symbol else rebuilt(x, args))
        entries = {
            (i, j): _slope(side, x)
            for i, (side, used) in enumerate((side, symbols_in([side])) for side in sides)
            for j, x in enumerate(self._symbols[: len(field.all_variables)])
            if x in used
        }
        self._rows, self._columns = np.array(list(entries), int).reshape(-1, 2).T
        self._rhs, self._partials = ((x, Evaluator(x, names)) for x in (sides, list(entries.values())))
        self._complex = is_complex(sides)
        self._small = small = [x.args[0] for x in bottom_up(getattr(field, "lowered", ())) if isinstance(x, Smoothed)]
        stand_ins = list(field.stand_ins.values())
        self._sizes = vectorised(small, stand_ins, [])
        slopes = partials(small, stand_ins)
        self._slopes = (
            tuple(np.array(list(slopes), int).reshape(-1, 2).T),
            vectorised(list(slopes.values()), stand_ins, []),
        )

    def _values(self, expressions: list[sp.Expr], evaluator: Evaluator, x: Array, p: Array) -> Array:
        points = np.concatenate([x, np.broadcast_to(p, (*x.shape[:-1], len(p)))], axis=-1)
        values = evaluator(points).real
        if self._small:
            near = abs(self._sizes(points, np.empty(0))) < _CANCELS
            for index in map(tuple, np.argwhere(near.any(axis=-1))):
                step = self._step_across(points[index], near[index])
                values[index] = evaluator(np.array([points[index] + step, points[index] - step])).real.mean(axis=0)
        if x.ndim == 1 and np.isnan(values).any():
            values = self._precisely(expressions, x, p)
        return values

    def _step_across(self, point: Array, near: Array) -> Array:
        """It takes the small quantities that are `near` 0 well past that; by the variables alone, if they can."""
        (places, slopes), n = self._slopes, len(self._field.all_variables)
        gradient = np.zeros((len(near), len(point)))
        gradient[places] = np.nan_to_num(slopes(point, np.empty(0)))
        gradient[gradient[:, :n].any(axis=1), n:] = 0
        leading = gradient[
            np.arange(len(near)), abs(gradient).argmax(axis=1)
        ]  # z and -z must not pull against each other
        return np.linalg.lstsq(gradient[near], _ACROSS * np.sign(leading[near]), rcond=None)[0]

    def _precisely(self, expressions: list[sp.Expr], x: Array, p: Array) -> Array:
        """Where a formula overflows, or is 0/0 at a kink: with many digits, just beside the state."""
        nudges = _NUDGE * np.where(x == 0, 1, x) * np.random.default_rng(0).uniform(1, 2, len(x))
        numbers = (sp.Float(v, _DIGITS) + sp.Float(h, _DIGITS) for v, h in zip([*x, *p], [*nudges, *0 * p]))
        moved = dict(zip(self._symbols, numbers))
        found = [side.xreplace(moved).evalf(_DIGITS) for side in expressions]
        found = [value.as_real_imag()[0] for value in found] if self._complex else found
        return np.array([float(value) if value.is_extended_real else np.nan for value in found])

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
