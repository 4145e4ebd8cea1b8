"""A vector field near a torus as lists of waves."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
import sympy as sp

from autowrap._arrays import Array
from autowrap._errors import InputError
from autowrap.model._harmonics import harmonics
from autowrap.model._model import Model
from autowrap.model._populations import PopulationField

_MAX_BYTES = 2e9


Monomial = tuple[int, ...]  # indices of variables that are no angles, rising; one for each factor
_ROUNDING = 1e-9  # relative: a base that was solved for is no better


@dataclass(frozen=True)
class Terms:
    """Term j adds Re(amplitudes[which[j]] exp(i waves[j].theta)) to the equation rows[j]."""

    rows: Array
    waves: Array
    which: Array
    amplitudes: list[sp.Expr]


def _vanishes(switch: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> bool:
    """Up to the rounding of its terms."""
    terms = [x.xreplace(values) for x in sp.Add.make_args(switch)]
    if all(x.is_number and x.is_finite for x in terms):
        return bool(abs(sum(terms)) <= _ROUNDING * sum(map(abs, terms)))
    return bool(sp.Add(*terms).is_zero)


def _at_zero(expression: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    result = expression.xreplace(values)
    # The derivative of a kink has a value there, but it is neither of the two slopes.
    switches = [x.args[0] for x in expression.atoms(sp.sign, sp.Heaviside)]
    switches += [x.lhs - x.rhs for x in expression.atoms(sp.core.relational.Relational)]
    if any(_vanishes(x, values) for x in switches) or result.has(
        sp.nan, sp.zoo, sp.oo, -sp.oo, sp.DiracDelta, sp.Derivative
    ):
        names = " and ".join(sorted(x.name for x in expression.free_symbols & values.keys()))
        raise InputError(f"The field is not smooth in {names} at the torus. Smooth it there, or choose another base.")
    return result


class Taylor:
    """The field as the sum of delta^power, times a monomial in the offsets of the real variables, times some `Terms`.

    `point` has the base, and `values` the parameters at which a factor that is no trigonometric polynomial is expanded.
    """

    def __init__(
        self, model: Model, delta: sp.Symbol, point: Array, tolerance: float, values: Mapping[sp.Symbol, sp.Expr]
    ) -> None:
        self._model, self._tolerance, self._values = model, tolerance, values
        angles = model._field.all_angles
        # Real symbols, so that sympy can differentiate an absolute value.
        self._reals = {k: sp.Dummy(x.name, real=True) for k, x in enumerate(model.variables) if not angles[k]}
        self._delta = delta
        self._base = {delta: sp.S.Zero} | {x: sp.sympify(point[k]) for k, x in self._reals.items()}
        self._derivatives = cache(self._differentiate)

    @cached_property
    def _populations(self) -> Terms | None:
        return _of_populations(field) if isinstance(field := self._model._field, PopulationField) else None

    def _differentiate(self, power: int, monomial: Monomial) -> dict[int, sp.Expr]:
        """By row, those that are not zero; divided by the factorials."""
        if monomial:
            x, count, lower = self._reals[monomial[-1]], monomial.count(monomial[-1]), (power, monomial[:-1])
        elif power:
            x, count, lower = self._delta, power, (power - 1, ())
        else:
            own = {self._model.variables[k]: x for k, x in self._reals.items()}
            return {row: side.xreplace(own) for row, side in enumerate(self._model.equations.values())}
        found = {row: side.diff(x) / count for row, side in self._derivatives(*lower).items() if side.has(x)}
        return {row: side for row, side in found.items() if side != 0}

    def monomials(self, power: int, degree: int) -> list[Monomial]:
        """Those that can occur."""
        if not degree or not self._reals:
            return [()] * (not degree)
        longer = [(*x, k) for x in self.monomials(power, degree - 1) for k in self._reals if k >= max(x, default=0)]
        return [x for x in longer if self._derivatives(power, x)]

    def terms(self, power: int, monomial: Monomial) -> Terms:
        if (whole := self._populations) is not None:
            slopes = [x.diff(self._delta, power) / sp.factorial(power) for x in whole.amplitudes]
            return replace(whole, amplitudes=[_at_zero(x, self._base) for x in slopes])
        rows, waves, amplitudes = [], [], []
        for row, side in self._derivatives(power, monomial).items():
            found = harmonics(_at_zero(side, self._base), self._model.variables, self._tolerance, self._values)
            for wave, amplitude in found.items():
                lead = next((k for k in wave if k), 0)
                if lead >= 0:  # the opposite wave carries the conjugate
                    rows.append(row)
                    waves.append(wave)
                    amplitudes.append(amplitude * (2 if lead else 1))
        shape = len(rows), len(self._model.variables)
        return Terms(np.array(rows, int), np.array(waves, int).reshape(shape), np.arange(len(rows)), amplitudes)


def _of_populations(field: PopulationField) -> Terms:
    """Built from indices, so that sympy never sees the n^4 terms."""
    m, n = field.shape
    if 4 * (m * n) ** 2 * n**3 * sum(row[1] != 0 for row in field.series) > _MAX_BYTES:
        raise InputError(
            f"A {m}x{n} network exceeds the size limit of the torus method. Start from model.settle(state)."
        )
    unit = np.eye(m * n, dtype=np.int16)
    k, j = np.divmod(np.arange((m * n) ** 2), m * n)
    within = (k // n == j // n) & (j != k)
    pairs = unit[j] - unit[k]
    blocks = [(np.arange(m * n), np.zeros_like(unit), field.mean)]
    for harmonic, (a, b, c) in enumerate(field.series, start=1):
        blocks += [(k[within], harmonic * pairs[within], a), (k, harmonic * pairs, c)]
        if b != 0 and m > 2:  # with fewer populations the two neighbours cancel
            # The terms p = q of the two neighbours cancel as well.
            inside = pairs[within].reshape(m, n * (n - 1), m * n)
            for step in (1, -1):
                waves = inside[:, :, None] + np.roll(inside, -step, axis=0)[:, None]
                rows = np.repeat(k[within], n * (n - 1))
                blocks.append((rows, harmonic * waves.reshape(-1, m * n), step * b / n**2))
    blocks = [block for block in blocks if block[2] != 0]
    which = np.repeat(np.arange(len(blocks)), [len(block[0]) for block in blocks])
    rows, waves = (np.concatenate([block[i] for block in blocks]) for i in (0, 1))
    return Terms(rows, waves, which, [block[2] for block in blocks])
