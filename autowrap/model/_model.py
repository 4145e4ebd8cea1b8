"""`Model`: equations and parameter values."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from typing import Any, Self

import numpy as np
import sympy as sp

from autowrap import _limits
from autowrap._arrays import Array
from autowrap._errors import InputError, unknown
from autowrap.model import _samples, _simulation
from autowrap.model._as_written import AsWritten, as_written
from autowrap.model._domain import is_defined
from autowrap.model._encoding import encode
from autowrap.model._expressions import accepted, as_expressions, as_symbol, name_of
from autowrap.model._field import Field, SymbolicField
from autowrap.model._gauge import Corotating, RotatingFrame
from autowrap.model._numbers import real_number
from autowrap.model._scales import Ranges, Scales, scales_at
from autowrap.model._start import Start
from autowrap.model._structure import Structure
from autowrap.model._tables import read_table
from autowrap.model._trees import Meter, symbols_in
from autowrap.model.symmetry._report import Symmetries


class Model:
    """An autonomous system of ODEs: `equations` maps each variable to its time derivative.

    `angles` lists the variables that live on the circle. If shifting two or more of them together changes
    nothing, the others are measured from the first, unless `divide_phase` is false.
    """

    _field: Field
    _symmetries: tuple[dict[str, sp.Expr], ...] = ()  # those that the user has added
    _conserved: tuple[sp.Expr, ...] = ()

    def __init__(
        self,
        equations: Mapping[Any, Any],
        parameters: Mapping[Any, Any] | None = None,
        angles: Iterable[Any] = (),
        *,
        divide_phase: bool = True,
    ) -> None:
        if not isinstance(equations, Mapping) or not equations:
            raise InputError("Give the equations as a dict from each variable to its time derivative.")
        if not isinstance(parameters, Mapping | None):
            raise InputError("Give the parameters as a dict from each symbol to its value.")
        _limits.whole("The number of variables", len(equations), 1, _limits.DIMENSION)
        variables = [as_symbol(key, "variable") for key in equations]
        titles = [f"The equation for {x}" for x in variables]
        self._given = tuple(as_expressions(equations.values(), titles))
        sides = accepted(self._given, titles)
        self._declare(variables, parameters or {}, sides)
        names = [x.name for x in self._variables]
        circular = [name_of(a) for a in ([angles] if isinstance(angles, str | sp.Symbol) else angles)]
        if stray := [name for name in circular if name not in names]:
            raise unknown("variable among the angles", stray[0], names)
        self._equations: tuple[sp.Expr, ...] = tuple(sides)
        self._field = SymbolicField(
            names, [p.name for p in self._symbols], [n in circular for n in names], sides, divide_phase
        )
        self._field.check(self._given, self._field.full_rhs, self._values, titles)

    def _declare(
        self, variables: Sequence[sp.Symbol], parameters: Mapping[Any, Any], expressions: Sequence[sp.Expr]
    ) -> None:
        _limits.whole("The number of parameters", len(parameters), 0, _limits.PARAMETERS)
        symbols = [as_symbol(key, "parameter") for key in parameters]
        declared = Counter(symbol.name for symbol in (*variables, *symbols))
        if twice := [name for name, count in declared.items() if count > 1]:
            raise InputError(f"{twice[0]!r} is declared twice, as variable or parameter. Rename one of them.")
        everything = symbols_in(expressions)
        used = {symbol.name: symbol for symbol in everything}
        if len(used) < len(everything):
            name = Counter(symbol.name for symbol in everything).most_common(1)[0][0]
            raise InputError(f"The equations hold two different symbols named {name!r}. Create it only once.")
        stray = sorted(set(used) - set(declared))
        if time := [name for name in stray if name in ("t", "time")]:
            raise InputError(
                f"The equations depend on explicit time {time[0]!r}, and AUTO needs an autonomous system. For "
                "periodic forcing add an angle phi with phi' = frequency; otherwise list it in `parameters`."
            )
        if stray:
            raise InputError(
                f"Undeclared symbol {', '.join(map(repr, stray))} in the equations. Give each a value in "
                "`parameters`, or an equation of its own."
            )
        self._variables = tuple(used.get(x.name, x) for x in variables)
        self._symbols = tuple(used.get(p.name, p) for p in symbols)
        self._values = np.array([real_number(v, f"The value of {p}") for p, v in parameters.items()])

    @property
    def variables(self) -> tuple[sp.Symbol, ...]:
        return self._variables

    @property
    def equations(self) -> dict[sp.Symbol, sp.Expr]:
        return dict(zip(self._variables, self._equations))

    @property
    def parameters(self) -> dict[sp.Symbol, float]:
        return Values(zip(self._symbols, self._values.tolist()), "parameter", self._spelled)

    @property
    def angles(self) -> tuple[sp.Symbol, ...]:
        return tuple(x for x, angle in zip(self._variables, self._field.all_angles) if angle)

    @property
    def reference(self) -> sp.Symbol | None:
        """The angle from which the others are measured, if the common phase is divided out."""
        return None if self._field.reference is None else self._variables[self._field.reference]

    def _spelled(self, key: Any) -> str:
        """The name that a symbol or a text stands for."""
        return name_of(key)

    def _index(self, parameter: Any) -> int:
        if (name := self._spelled(parameter)) not in self._field.parameters:
            raise unknown("parameter", name, self._field.parameters)
        return self._field.parameters.index(name)

    def _state(self, state: Any) -> Array:
        named = {self._spelled(key): x for key, x in state.items()} if isinstance(state, Mapping) else state
        return _samples.as_state(self._field, named)

    def _observable(self, expression: Any) -> Callable[[Array, Array], Array]:
        return self._field.observable(expression)

    def with_parameters(self, values: Mapping[Any, Any]) -> Self:
        """A copy with other parameter values. It shares the compiled code."""
        other = copy.copy(self)
        other._values = self._values.copy()
        for key, value in values.items():
            other._values[self._index(key)] = real_number(value, f"The value of {key}")
        return other

    def symmetries(self, ranges: Mapping[Any, Any] | None = None, *, near: Any = None) -> Symmetries:
        """The symmetries and conserved quantities that hold throughout `ranges`, or else at the present values.

        They are tested at scattered states, and `near` a given one.
        """
        bounds = {self._index(key): (min(pair), max(pair)) for key, pair in self._ranges(ranges or {}).items()}
        return self._structure(bounds, None if near is None else self._state(near)).report()

    def with_symmetries(self, *maps: Mapping[Any, Any]) -> Self:
        """A copy that also has these symmetries. Each gives linear images of variables, as in {x: 1 - x}."""
        other, names = copy.copy(self), self._field.all_variables
        for images in maps:
            if not isinstance(images, Mapping):
                raise InputError("Give each symmetry as a dict from variables to their images, such as {x: y, y: x}.")
            if stray := [key for key in images if self._spelled(key) not in names]:
                raise unknown("variable", name_of(stray[0]), names)
            expressions = self._in_own_symbols(images.values(), "The image of a variable")
            other._symmetries += (dict(zip(map(self._spelled, images), expressions)),)
        other._structure({}).given_maps()
        return other

    def with_conserved(self, *quantities: Any) -> Self:
        """A copy in which these expressions are known to be conserved. A branch holds them at its start's values."""
        other = copy.copy(self)
        other._conserved += tuple(self._in_own_symbols(quantities, "The conserved quantity"))
        other._structure({}).named_quantities()
        return other

    def _ranges(self, ranges: Any) -> dict[Any, list[float]]:
        if not isinstance(ranges, Mapping) or any(np.shape(pair) != (2,) for pair in ranges.values()):
            raise InputError(f"`ranges` must be a dict such as {{mu: (0, 1)}}, not {ranges!r}.")
        return {key: [real_number(x, f"An end of the range of {key}") for x in pair] for key, pair in ranges.items()}

    def _in_own_symbols(self, given: Iterable[Any], title: str) -> list[sp.Expr]:
        titles, own = [title] * len(values := list(given)), {x.name: x for x in (*self._variables, *self._symbols)}
        expressions = accepted(as_expressions(values, titles), titles)
        used = {symbol: self._spelled(symbol) for symbol in symbols_in(expressions)}
        if stray := sorted(set(used.values()) - set(own)):
            raise unknown("variable or parameter", stray[0], own)
        return [x.xreplace({symbol: own[name] for symbol, name in used.items()}) for x in expressions]

    def _structure(self, ranges: Ranges, state: Array | None = None) -> Structure:
        if state is None:
            state = np.zeros(self._field.dimension)
            state += not is_defined(self._field, state, self._values)
        return Structure(self, state[None, :], ranges)

    def equilibrium(self, state: Any) -> Start:
        """A start near `state`: a sequence in the order of the variables, or a dict."""
        return Start(self, self._state(state)[None, :])

    def orbit(self, times: Any, states: Any) -> Start:
        """A start from samples of a periodic orbit, a row of `states` for each time, over a period or more."""
        return Start(self, *_samples.one_period(self._field, self._values, times, states))

    def read_orbit(self, path: str | PathLike[str]) -> Start:
        """A start from a text file with the time in its first column and the variables in the others."""
        table = read_table(path, self._field.all_variables, self.reference and self.reference.name)
        try:
            return self.orbit(table[:, 0], table[:, 1:])
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def settle(self, state: Any, *, max_time: float | None = None) -> Start:
        """Simulate from `state` until the motion stops or repeats, and start from there.

        A motion that looks quasi-periodic or chaotic is an error within seconds. With `max_time` it gets that long.
        """
        return self._settle(state, max_time)

    def _settle(self, state: Any, max_time: float | None = None, watch: _simulation.Watch | None = None) -> Start:
        return Start(self, *_simulation.settle(self._field, self._values, self._state(state), max_time, watch))

    def _as_written(self) -> AsWritten | Field:
        return as_written(self._field, self._given)

    def _scales(self, states: Array, values: Array, ranges: Ranges, neutral: bool = False) -> Scales:
        return scales_at(self._field, states, values, ranges, neutral)

    def _rotating_frame(self, data: Mapping[str, Any]) -> RotatingFrame:
        return RotatingFrame.decoded(data, self._field.dimension)

    def _corotating(self, frame: Mapping[str, Any]) -> Corotating:
        return Corotating(self._as_written(), self._rotating_frame(frame))

    def _encoded(self) -> dict[str, Any]:
        """The model as JSON data."""
        maps = [[list(pair) for pair in zip(images, encode(list(images.values())))] for images in self._symmetries]
        added = {"symmetries": maps, "conserved": encode(self._conserved)}
        return self._encoded_equations() | {key: value for key, value in added.items() if value}

    def _encoded_equations(self) -> dict[str, Any]:
        return {
            "equations": [[x.name, tree] for x, tree in zip(self._variables, encode(self._equations))],
            "angles": [angle.name for angle in self.angles],
            "divide_phase": self.reference is not None,
        }

    def _written(self, largest: int) -> list[str]:
        """The equations as the user would recognise them; none if they have more symbols and operations."""
        meter = Meter()
        if sum(meter.measure(side)[0] for side in self._given) > largest:
            return []
        return [f"{x}' = {sp.sstr(side, full_prec=False)}" for x, side in zip(self._variables, self._given)]

    def _describe_values(self) -> str:
        return ", ".join(f"{name} = {value:g}" for name, value in zip(self._field.parameters, self._values))

    def _shown(self) -> Sequence[sp.Expr]:
        return self._equations

    def __repr__(self) -> str:
        lines = [f"Model with {self._describe_values() or 'no parameters'}"]
        lines += [f"  {x}' = {side}" for x, side in zip(self._variables, self._shown())]
        if self.angles:
            measured = "" if self.reference is None else f", measured from {self.reference}"
            lines.append(f"  angles: {', '.join(map(str, self.angles))}{measured}")
        return "\n".join(lines)

    def _latex_rows(self) -> list[str]:
        return [rf"\dot{{{sp.latex(x)}}} &= {sp.latex(side)}" for x, side in zip(self._variables, self._shown())]

    def _repr_latex_(self) -> str:
        values = r",\; ".join(f"{sp.latex(p)} = {value:g}" for p, value in self.parameters.items())
        return r"$\begin{aligned}" + r" \\ ".join([*self._latex_rows(), f"& {values}"]) + r"\end{aligned}$"


class Values(dict[sp.Symbol, float]):
    """Keyed by symbol, so that it serves in `subs`; a name finds its symbol."""

    def __init__(self, pairs: Iterable[tuple[sp.Symbol, float]], role: str, spelled: Callable[[Any], str]) -> None:
        super().__init__(pairs)
        self._role, self._spelled = role, spelled

    def __missing__(self, key: Any) -> float:
        names = {symbol.name: value for symbol, value in self.items()}
        if self._spelled(key) not in names:
            raise unknown(self._role, key, names)
        return names[self._spelled(key)]
