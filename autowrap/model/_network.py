"""`Network`: populations of identical phase oscillators."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from autowrap import _limits
from autowrap._arrays import Array
from autowrap._errors import InputError, unknown
from autowrap.model._as_written import AsWritten, as_written
from autowrap.model._code import vectorised
from autowrap.model._encoding import encode
from autowrap.model._evaluation import check_rewritten
from autowrap.model._expressions import accepted, as_expressions, name_of
from autowrap.model._field import Field, SymbolicField
from autowrap.model._harmonics import NotTrigonometricError
from autowrap.model._lowering import lower_all
from autowrap.model._model import Model
from autowrap.model._populations import PHASE, PopulationField

if TYPE_CHECKING:
    from autowrap.torus._torus import Torus

Coupling = Callable[[sp.Expr], Any]

_omega, _K, _delta, _alpha2, _alpha4, _r0, _alpha, _beta, _r = sp.symbols("omega K delta alpha2 alpha4 r0 alpha beta r")
_DEFAULTS = {"delta": 0.01, "r": 0.2, "alpha": sp.pi / 2, "beta": 0, "K": 0.4, "r0": 0.1}
_DEFAULTS |= {"alpha2": sp.pi / 2, "alpha4": sp.pi, "omega": -1}
_TITLES = [f"The coupling {name}" for name in ("g", "g4", "h")]
_EXPLICIT_TERMS = 20_000
_VERIFIED_TERMS = 600  # up to 3x3; sympy takes too long to differentiate the sums of a larger network


class Network(Model):
    """`populations` of `size` oscillators each, in a ring. With d = theta[s, j] - theta[s, k],

        theta[s, k]' = omega + sum over j != k of (g(d) + K G(s+1, d) - K G(s-1, d))
                       + delta * sum over all oscillators l of h(theta[l] - theta[s, k])
        G(t, x) = mean over p, q of g4(theta[t, p] - theta[t, q] + x)

    g, g4 and h map a sympy expression to one. They default to those of Bick, Mujica and Rink, and
    `parameters` adds to that paper's values or replaces them.
    """

    def __init__(
        self,
        populations: int = 3,
        size: int = 2,
        *,
        g: Coupling | None = None,
        g4: Coupling | None = None,
        h: Coupling | None = None,
        parameters: Mapping[Any, Any] | None = None,
    ) -> None:
        m = _limits.whole("The number of populations", populations, 1, _limits.DIMENSION)
        n = _limits.whole("The size of a population", size, 1, _limits.DIMENSION)
        _limits.whole("The number of oscillators", m * n, 2, _limits.DIMENSION)
        self._shape = m, n
        given = (
            _coupling("g", g, sp.sin(PHASE + _alpha2) - _r0 * sp.sin(2 * (PHASE + _alpha2))),
            _coupling("g4", g4, sp.sin(PHASE + _alpha4)),
            _coupling("h", h, sp.sin(PHASE + _alpha) + _r * sp.sin(2 * (PHASE + _beta))),
        )
        self._functions = tuple(accepted(given, _TITLES))
        own = {symbol.name: symbol for f in self._functions for symbol in f.free_symbols - {PHASE}}
        omega, strength, delta = (own.setdefault(s.name, s) for s in (_omega, _K, _delta))
        values = {name: value for name, value in _DEFAULTS.items() if name in own}
        for key, value in (parameters or {}).items():
            if name_of(key) not in own:
                raise unknown("parameter", name_of(key), sorted(own))
            values[name_of(key)] = value
        gap = "" if max(m, n) < 10 else "_"
        thetas = [sp.Symbol(f"theta_{s + 1}{gap}{k + 1}") for s in range(m) for k in range(n)]
        self._couplings = omega, self._functions[0], strength * self._functions[1], delta * self._functions[2]
        self._declare(thetas, values, list(own.values()))
        names = [theta.name for theta in thetas]
        try:
            self._field = PopulationField((m, n), names, list(values), self._couplings)
        except NotTrigonometricError as error:
            if self._terms > _EXPLICIT_TERMS:
                raise InputError(
                    f"{error} Such coupling is written out term by term, which at {m}x{n} exceeds the limit of "
                    f"{_EXPLICIT_TERMS} terms. Use a truncated Fourier series, or fewer oscillators."
                ) from None
            self._field = SymbolicField(names, list(values), [True] * (m * n), self._equations, True)
        self._check([factor * function for factor, function in zip((1, strength, delta), given)])

    def _check(self, given: list[sp.Expr]) -> None:
        """The couplings with their strengths, as they are computed."""
        field, names = self._field, [PHASE.name, *self._field.parameters]
        function = vectorised(
            lower_all(self._couplings[1:], field.stand_ins | {PHASE.name: field.x_symbols[0]}),
            field.x_symbols[:1],
            field.p_symbols,
        )

        def computed(rows: Array) -> Array:
            if not isinstance(field, PopulationField):
                return function(rows[:, :1], rows[:, 1:])
            return function(0 * rows[:, :1], rows[:, 1:]) + [field.waves(row[0], row[1:]) for row in rows]

        check_rewritten(given, computed, names, np.append(0, self._values), _TITLES)

    @property
    def _terms(self) -> int:
        m, n = self._shape
        return m * n * (2 * n**3 + m * n)

    def _as_written(self) -> AsWritten | Field:
        return as_written(self._field, self._equations) if self._terms <= _VERIFIED_TERMS else self._field

    @cached_property
    def _equations(self) -> tuple[sp.Expr, ...]:  # type: ignore[override]
        m, n = self._shape
        omega, *functions = self._couplings
        g, g4, h = (sp.Lambda(PHASE, function) for function in functions)
        theta = [self._variables[s * n : (s + 1) * n] for s in range(m)]

        def mean_field(t: int, x: sp.Expr) -> sp.Expr:
            return sp.Add(*(g4(a - b + x) / n**2 for a, b in itertools.product(theta[t % m], repeat=2)))

        def rate(s: int, own: sp.Symbol) -> sp.Expr:
            differences = [other - own for other in theta[s] if other != own]
            within = [g(d) + mean_field(s + 1, d) - mean_field(s - 1, d) for d in differences]
            return sp.Add(omega, *within, *(h(other - own) for other in self._variables))

        return tuple(rate(s, own) for s in range(m) for own in theta[s])

    def theta(self, population: int, oscillator: int) -> sp.Symbol:
        """The phase of an oscillator; both count from 1, as in its name."""
        m, n = self._shape
        s, k = (
            _limits.whole("The population", population, 1, m),
            _limits.whole("The oscillator", oscillator, 1, n),
        )
        return self._variables[(s - 1) * n + k - 1]

    def _phases(self, pattern: str) -> list[list[sp.Expr]]:
        m, n = self._shape
        if not isinstance(pattern, str) or len(pattern) != m or set(pattern.upper()) - set("SD"):
            raise InputError(
                f"The pattern {pattern!r} must have {m} letters, one for each population: S for synchronous or "
                "D for splay."
            )
        return [[2 * sp.pi * k / n * int(letter == "D") for k in range(n)] for letter in pattern.upper()]

    def exponents(self, pattern: str) -> list[sp.Expr]:
        """The Floquet exponents of a pattern at delta = 0, in closed form: size - 1 for each population."""
        phases, (m, n) = self._phases(pattern), self._shape
        delta = self._symbols[self._index("delta")]
        g, g4 = (sp.Lambda(PHASE, f.subs(delta, 0).diff(PHASE)) for f in self._couplings[1:3])
        result = []
        # The Jacobian is block diagonal, and each block is circulant.
        for s in range(m):
            ahead, behind = phases[(s + 1) % m], phases[s - 1]
            slopes = [g(d) + sum(g4(a + d) - g4(b + d) for a, b in zip(ahead, behind)) / n for d in phases[s]]
            for q in range(1, n):
                turns = [2 * sp.pi * j * q / n for j in range(n)]
                total = sum(w * (sp.cos(x) + sp.I * sp.sin(x) - 1) for w, x in zip(slopes, turns))
                result.append(sp.expand(total))
        return result

    def torus(
        self,
        pattern: str,
        order: int = 1,
        *,
        symbolic: bool | Iterable[Any] = False,
        tolerance: float = 1e-10,
        min_divisor: float = 1e-3,
    ) -> Torus:
        """The invariant torus of a pattern such as "SDD". The options are those of `perturbed_torus`."""
        from autowrap.torus._torus import perturbed_torus

        base, (m, n) = [phase for row in self._phases(pattern) for phase in row], self._shape
        action = [[int(i // n == s) for s in range(m)] for i in range(m * n)]
        return perturbed_torus(
            self,
            base,
            action,
            "delta",
            order,
            symbolic=symbolic,
            tolerance=tolerance,
            min_divisor=min_divisor,
        )

    def _encoded_equations(self) -> dict[str, Any]:
        return {"shape": list(self._shape), "couplings": encode(self._functions)}

    def _acting_functions(self) -> dict[str, sp.Expr]:
        """Those of g, g4 and h that play a part. With under three populations, the two neighbours are one."""
        m, n = self._shape
        acts = n > 1, n > 1 and m > 2, True
        return {name: f for name, f, acting in zip(("g", "g4", "h"), self._functions, acts) if acting and f != 0}

    def _written(self, largest: int) -> list[str]:
        named = [(name, f) for name, f in self._named_functions() if name in self._acting_functions()]
        return [f"{name}(x) = {sp.sstr(f, full_prec=False)}" for name, f in named]

    def _named_functions(self) -> list[tuple[str, sp.Expr]]:
        return [(name, f.subs(PHASE, sp.Symbol("x"))) for name, f in zip(("g", "g4", "h"), self._functions)]

    def __repr__(self) -> str:
        head = f"Network of {self._shape[0]} populations of {self._shape[1]}, with {self._describe_values()}"
        return "\n".join([head, *(f"  {name}(x) = {f}" for name, f in self._named_functions())])

    def _latex_rows(self) -> list[str]:
        head = rf"& \text{{{self._shape[0]} populations of {self._shape[1]} oscillators}}"
        return [
            head,
            *(f"{sp.latex(sp.Symbol(name))}(x) &= {sp.latex(f)}" for name, f in self._named_functions()),
        ]


def _coupling(name: str, function: Coupling | None, default: sp.Expr) -> sp.Expr:
    if function is None:
        return default
    try:
        value = function(PHASE)
    except TypeError as error:
        raise InputError(
            f"The coupling {name} must be a function of one sympy expression, such as lambda x: sp.sin(x): {error}"
        ) from None
    return as_expressions([value], [f"The coupling {name}"])[0]
