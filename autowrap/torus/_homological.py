"""Solving the conjugacy equation De f = F(e) order by order.

With e_j = R X_j + N Y_j, order j splits into a tangential and a normal homological equation,

    d_Omega X_j + f_j = U_j,        (d_Omega - L) Y_j = V_j,        R U_j + N V_j = G_j,

where G_j holds lower orders only. The resonant modes of U_j go to f_j, all others to X_j.
Variables that are no angles enter G_j through the Taylor series of the field about the base point.
"""

import numpy as np
import sympy as sp

from autowrap._arrays import Array
from autowrap._errors import InputError
from autowrap.torus._algebra import Expressions, Numbers
from autowrap.torus._series import Series, distinct, product, total
from autowrap.torus._terms import Monomial, Taylor, Terms

_BLOCK = 4_000_000  # coefficients held at once
_MAX_MODES = 200_000


def angle_symbols(count: int) -> tuple[sp.Symbol, ...]:
    return tuple(sp.Symbol(f"phi_{j + 1}") for j in range(count))


def combination(mode: Array) -> sp.Expr:
    return sp.Add(*(int(k) * phi for k, phi in zip(mode, angle_symbols(len(mode)))))


def mode_name(mode: Array) -> str:
    return sp.sstr(combination(mode), order="rev-lex")


class Expansion:
    """`embedding[j]` and `flow[j]` are e_j and f_j; `embedding[0]` is empty, as E is not periodic."""

    def __init__(self, algebra: Numbers, tolerance: float, min_divisor: float) -> None:
        self.algebra, self.base, self.tolerance, self.min_divisor = algebra, algebra.base, tolerance, min_divisor
        self.taylor = Taylor(self.base.model, algebra.delta, algebra.point, tolerance, algebra.values)
        self.omega, jacobian = algebra.linear_part(self.taylor)
        self.frequencies = self.base.frequencies(self.base.model._values)
        self._split(jacobian)
        d, m = self.base.action.shape
        self.rate = 0.0  # of the fastest mode of the field
        self.embedding = [Series(np.zeros((0, m), int), np.zeros((0, d), algebra.dtype))]
        self.flow = [Series(np.zeros((1, m), int), self.omega[None, :].astype(algebra.dtype))]
        self._terms: dict[tuple[int, Monomial], tuple[Terms, Array]] = {}
        self._monomials: dict[tuple[Monomial, int], Series] = {}

    def _split(self, jacobian: Array) -> None:
        """Complete R by unit vectors C, then shear C along R until it spans the hyperbolic subspace."""
        algebra, action = self.algebra, self.base.action
        d, m = action.shape
        pivots = list(sp.Matrix(action.T).rref()[1])
        others = [i for i in range(d) if i not in pivots]
        complement = self._complement = np.eye(d, dtype=int)[:, others]
        coordinates = np.zeros((d, d), dtype=jacobian.dtype)
        coordinates[:m, pivots] = np.array(sp.Matrix(action[pivots]).inv(), dtype=jacobian.dtype)
        coordinates[m:] = complement.T - action[others] @ coordinates[:m]
        blocks = algebra.tidy(coordinates @ jacobian[:, others])
        self.floquet = blocks[m:]
        shear = algebra.simplified(blocks[:m] @ algebra.inverse(self.floquet))
        self.splitting = algebra.tidy(complement + action @ shear)
        self.to_tangent = algebra.tidy(coordinates[:m] - shear @ coordinates[m:])
        self.to_normal = coordinates[m:]

    def extend(self, order: int) -> None:
        while len(self.flow) <= order:
            self._solve(self._forcing(len(self.flow)))

    def _amplitudes(self, power: int, monomial: Monomial) -> tuple[Terms, Array]:
        if (power, monomial) not in self._terms:
            terms = self.taylor.terms(power, monomial)
            self._terms[power, monomial] = terms, self.algebra.amplitudes(terms)
            self.rate = max(self.rate, float(abs(terms.waves @ (self.base.action @ self.frequencies)).max(initial=0.0)))
        return self._terms[power, monomial]

    def _tidy(self, values: Array, size: float = 0.0) -> Array:
        """Of vectors, whose variables may differ in their units. The size is in their scales."""
        return self.algebra.tidy(values / self.algebra.scale, size) * self.algebra.scale

    def _typical(self, order: int) -> float:
        """The size of the terms of this order before they cancel."""
        (terms, amplitudes), algebra = self._amplitudes(1, ()), self.algebra
        first = algebra.size(amplitudes / algebra.scale[terms.rows])
        return first * (first / (max(self.rate, algebra.size(self.floquet.diagonal())) or 1.0)) ** (order - 1)

    def _forcing(self, order: int) -> Series:
        """The delta^order part of F(e) - De . f, without the unknown terms of that order. Terms of F count as Re."""
        algebra, parts = self.algebra, [self.embedding[0]]
        for power in range(order + 1):
            for monomial in (x for degree in range(order - power + 1) for x in self.taylor.monomials(power, degree)):
                parts += self._composed(power, monomial, order - power)
        half = total(parts)
        values = half.coefficients * algebra.ratio(1, 2)
        parts = [half.with_coefficients(values), Series(-half.modes, algebra.conjugate(values))]
        for e, f in zip(self.embedding[1:], self.flow[:0:-1]):
            for j, wavenumbers in enumerate(e.modes.T):
                slope = e.with_coefficients(-algebra.i * wavenumbers[:, None] * e.coefficients)
                parts.append(product(slope, f.with_coefficients(f.coefficients[:, j : j + 1])))
        forcing = total(parts)
        if len(forcing.modes) > _MAX_MODES:
            raise InputError(f"Order {order} needs more than the limit of {_MAX_MODES} modes. Lower the order.")
        return forcing.with_coefficients(self._tidy(forcing.coefficients, self._typical(order))).without_zeros()

    def _monomial(self, monomial: Monomial, order: int) -> Series:
        """Its delta^order part along the embedding so far, in one column."""
        if (monomial, order) in self._monomials:
            return self._monomials[monomial, order]
        *others, last = monomial
        own = [e.with_coefficients(e.coefficients[:, [last]]).without_zeros() for e in self.embedding]
        if not others:
            return own[order if order < len(own) else 0]
        parts = [product(self._monomial(tuple(others), order - j), own[j]) for j in range(1, order - len(others) + 1)]
        found = total([own[0], *parts])
        return self._monomials.setdefault(
            (monomial, order), found.with_coefficients(self.algebra.tidy(found.coefficients))
        )

    def _composed(self, power: int, monomial: Monomial, order: int) -> list[Series]:
        """The delta^order part of the terms with the factors delta^power and this monomial, along the embedding."""
        terms, amplitudes = self._amplitudes(power, monomial)
        live = np.flatnonzero(amplitudes != 0)
        shifts, group = distinct(terms.waves[live] @ self.base.action)
        width = max(8, _BLOCK // (1 + len(self.embedding[min(order, len(self.embedding) - 1)].modes)) // 8)
        parts = []
        for first in range(0, len(live), width):
            block, groups = live[first : first + width], group[first : first + width]
            powers = self._exponential(terms.waves[block], order - len(monomial))
            series = (
                total([product(x, self._monomial(monomial, order - n)) for n, x in enumerate(powers)])
                if monomial
                else powers[order]
            )
            values = series.coefficients * amplitudes[block]
            # Add up the terms that share their equation and their mode on the base torus.
            d = len(self.base.action)
            keys = groups * d + terms.rows[block]
            by_key = np.argsort(keys, kind="stable")
            targets, starts = np.unique(keys[by_key], return_index=True)
            sums = np.add.reduceat(values[:, by_key], starts, axis=1)
            for g in dict.fromkeys((targets // d).tolist()):
                own = targets // d == g
                coefficients = np.zeros((len(series.modes), d), dtype=self.algebra.dtype)
                coefficients[:, targets[own] % d] = sums[:, own]
                parts.append(Series(series.modes + shifts[g], coefficients))
        return parts

    def _exponential(self, waves: Array, order: int) -> list[Series]:
        """Up to delta^order, the parts of exp(a), a = i k.(delta e_1 + ...), for each wave k.

        They obey n E_n = sum over j of j a_j E_n-j.
        """
        algebra, m = self.algebra, len(self.omega)
        columns = waves.T.astype(algebra.dtype)
        a = [e.with_coefficients(algebra.i * e.coefficients @ columns) for e in self.embedding[: order + 1]]
        powers = [Series(np.zeros((1, m), int), np.ones((1, len(waves)), algebra.dtype))]
        for n in range(1, order + 1):
            scaled = [x.with_coefficients(x.coefficients * algebra.ratio(j, n)) for j, x in enumerate(a[: n + 1])]
            powers.append(total([a[0], *(product(scaled[j], powers[n - j]) for j in range(1, len(scaled)))]))
        return powers

    def _solve(self, forcing: Series) -> None:
        algebra = self.algebra
        size = algebra.size(forcing.coefficients / algebra.scale)
        tangent = algebra.tidy(forcing.coefficients @ self.to_tangent.T, size)
        nu = algebra.tidy(forcing.modes @ self.omega)
        resonant = self._resonant(forcing.modes, nu, (tangent != 0).any(axis=1))
        x = np.zeros_like(tangent)
        x[~resonant] = -algebra.i * tangent[~resonant] * algebra.reciprocals(nu[~resonant])[:, None]
        scale = algebra.scale @ self._complement
        y = algebra.resolve(
            self.floquet, nu, algebra.tidy(forcing.coefficients @ self.to_normal.T / scale, size) * scale
        )
        e = self._tidy(x @ self.base.action.T + y @ self.splitting.T)
        self.embedding.append(forcing.with_coefficients(e).without_zeros())
        self.flow.append(Series(forcing.modes[resonant], tangent[resonant]).without_zeros())

    def _resonant(self, modes: Array, nu: Array, forced: Array) -> Array:
        divisors = abs(modes @ self.frequencies)
        resonant = divisors <= 1e-11 * (1 + abs(self.frequencies).max())
        # The yardstick is the fastest mode of the field, or 1 where all of them are slow.
        near = forced & ~resonant & (divisors < self.min_divisor * max(self.rate, min(1, abs(self.frequencies).max())))
        if near.any():
            k = np.flatnonzero(near)[np.argmin(abs(modes[near]).sum(axis=1))]
            raise InputError(
                f"Near-resonance at order {len(self.flow)}: the mode {tuple(modes[k].tolist())}, that is "
                f"{mode_name(modes[k])}, has the small divisor {divisors[k]:.3g}. Make the resonance exact and "
                "put the detuning into the perturbation, or lower `min_divisor` if the small parameter is far "
                "below the divisor."
            )
        if isinstance(self.algebra, Expressions):
            for mode, value in zip(modes[resonant], nu[resonant]):
                if abs(complex(value.xreplace(self.algebra.general))) > 1e-9:
                    raise InputError(
                        f"The mode {mode_name(mode)} has the frequency {value}, so it is resonant only at the "
                        f"present values. Leave {', '.join(sorted(map(str, value.free_symbols)))} out of `symbolic`."
                    )
        return resonant
