"""A model from an XPPAUT file: its names ignore letter case, and it has initial values and aux quantities."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import sympy as sp

from autowrap._arrays import Array
from autowrap._errors import UnknownNameError
from autowrap.model._encoding import encode
from autowrap.model._expressions import name_of
from autowrap.model._model import Model, Values
from autowrap.model._trees import rebuilt, upward


class OdeModel(Model):
    """`constants` says of some names why they are no parameters. `statements` are the file's own equations."""

    def __init__(
        self,
        equations: Mapping[Any, Any],
        parameters: Mapping[Any, Any],
        angles: Iterable[Any],
        *,
        initial: Sequence[float],
        auxiliary: Mapping[str, sp.Expr],
        constants: Mapping[str, str],
        statements: Sequence[str] = (),
    ) -> None:
        super().__init__(equations, parameters, angles)
        self._initial, self._auxiliary = tuple(initial), dict(auxiliary)
        self._constants, self._statements = dict(constants), tuple(statements)
        self._observables: dict[str, Callable[[Array, Array], Array]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_observables": {}}

    @property
    def initial(self) -> dict[sp.Symbol, float]:
        """The file's initial value of each variable."""
        return Values(zip(self._variables, self._initial), "variable", self._spelled)

    @cached_property
    def _spellings(self) -> dict[str, str]:
        return {name.lower(): name for name in (*self._constants, *self._field.stand_ins)}

    def _spelled(self, key: Any) -> str:
        return self._spellings.get(name_of(key).lower(), name_of(key))

    def _index(self, parameter: Any) -> int:
        if (name := self._spelled(parameter)) in self._constants:
            raise UnknownNameError(
                f"{name} is no parameter of this model: {self._constants[name]}. read_ode(path, parameters) and --set "
                "give values before the file is read."
            )
        return super()._index(parameter)

    def _observable(self, expression: Any) -> Callable[[Array, Array], Array]:
        if not isinstance(expression, str):
            return super()._observable(expression)
        if expression not in self._observables:
            self._observables[expression] = super()._observable(self._auxiliary[expression])
        return self._observables[expression]

    def _encoded_equations(self) -> dict[str, Any]:
        auxiliary = [list(pair) for pair in zip(self._auxiliary, encode(list(self._auxiliary.values())))]
        return super()._encoded_equations() | {
            "xppaut": {"initial": list(self._initial), "aux": auxiliary, "constants": self._constants}
        }

    def _written(self, largest: int) -> list[str]:
        return list(self._statements) or super()._written(largest)

    def __repr__(self) -> str:
        lines = [f"  initial values: {', '.join(f'{x} = {value:g}' for x, value in self.initial.items())}"]
        lines += [f"  aux: {', '.join(self._auxiliary)}"] * bool(self._auxiliary)
        return "\n".join([super().__repr__(), *lines])

    def _shown(self) -> list[sp.Expr]:
        """With decimals as they were typed, not as the fractions that stand for them."""

        def decimal(node: sp.Basic, args: list[sp.Expr]) -> sp.Basic:
            if node.is_Rational and not node.is_Integer and 10**30 % node.q == 0:
                return sp.Float(node)
            return (
                node.func(*args, evaluate=False) if node.is_Function and not node.is_Piecewise else rebuilt(node, args)
            )

        return upward(self._equations, decimal)
