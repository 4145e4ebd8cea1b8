"""Taking out the neutral directions that conserved quantities and a rotation give.

Let r = H(u) - h for each conserved quantity, and r = n . u for a plane across the rotation. The *gauged* field

    f - sum of a[j](u) d[j](u)

has the factors a that make r' = -k r for each of them. The directions d are the gradients of the H, and the
rotation A u. It has the equilibria and orbits of f on those levels, as seen from a frame that turns with the solution,
and the same exponents, except for -k in place of each neutral one.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import sympy as sp

from autowrap._arrays import Array
from autowrap.model._field import Field, SymbolicField
from autowrap.model._rotation import Rotation

if TYPE_CHECKING:
    from autowrap.model._model import Model


class _Dynamics(Protocol):
    def rhs(self, u: Array, p: Array) -> Array: ...

    def jacobian(self, u: Array, p: Array) -> Array: ...


@dataclass(frozen=True, eq=False)
class RotatingFrame:
    """The frame that keeps the solutions in the plane with this `normal`."""

    rotation: Rotation
    normal: Array

    def frequency(self, rates: Array, u: Array) -> Array:
        """Of the frame, given the rates of change in the model's own."""
        return rates @ self.normal / (self.rotation.velocity(u) @ self.normal)

    def encoded(self) -> dict[str, Any]:
        matrix = self.rotation.matrix
        entries = [[i, j, matrix[i, j].item()] for i, j in np.argwhere(matrix).tolist()]
        return {"rotation": entries, "normal": self.normal.tolist()}

    @classmethod
    def decoded(cls, data: Mapping[str, Any]) -> RotatingFrame:
        matrix = np.zeros((len(data["normal"]),) * 2)
        for i, j, value in data["rotation"]:
            matrix[i, j] = value
        return cls(Rotation(matrix), np.array(data["normal"], float))


@dataclass(frozen=True, eq=False)
class Corotating:
    """Any equations as seen from a rotating frame, without the term that holds them in its plane."""

    dynamics: _Dynamics
    frame: RotatingFrame

    def rhs(self, u: Array, p: Array) -> Array:
        rates = self.dynamics.rhs(u, p)
        return rates - self.frame.frequency(rates, u)[..., None] * self.frame.rotation.velocity(u)

    def jacobian(self, u: Array, p: Array) -> Array:
        rotation, normal = self.frame.rotation, self.frame.normal
        frequency, velocity = self.frame.frequency(self.dynamics.rhs(u, p), u), rotation.velocity(u)
        steady = self.dynamics.jacobian(u, p) - frequency[..., None, None] * rotation.matrix
        return steady - (velocity / (velocity @ normal)[..., None])[..., None] * (normal @ steady)[..., None, :]


@dataclass(frozen=True, eq=False)
class Gauge:
    """Holds the `quantities` at their `levels`, and the solutions in a `frame`. `rate` is k.

    It was chosen for a solution with this `state`.
    """

    model: Model
    quantities: Sequence[sp.Expr]
    levels: Sequence[float]
    frame: RotatingFrame | None
    rate: float
    state: Array

    @property
    def count(self) -> int:
        """Of the neutral directions that it takes out."""
        return len(self.quantities) + (self.frame is not None)

    @cached_property
    def field(self) -> Field:
        own, x = self.model._field, sp.Matrix(self.model._variables)
        real = {symbol: sp.Dummy(real=True) for symbol in (*x, *self.model._symbols)}
        back = {dummy: symbol for symbol, dummy in real.items()}
        rates = sp.Matrix(self.model._equations)
        corrections: list[tuple[sp.Matrix, sp.Expr]] = []
        for quantity, level in zip(self.quantities, self.levels):
            gradient = sp.Matrix([quantity.xreplace(real).diff(real[symbol]) for symbol in x]).xreplace(back)
            direction, wanted = gradient, self.rate * (quantity - level)
            for earlier, factor in corrections:  # Gram-Schmidt, so that it leaves the earlier quantities alone
                direction -= earlier * (gradient.dot(earlier) / earlier.dot(earlier))
                wanted -= factor * gradient.dot(earlier)
            corrections.append((direction, wanted / gradient.dot(direction)))
        for direction, factor in corrections:
            rates -= direction * factor
        if self.frame is not None:
            normal, u = sp.Matrix(own.lift(self.frame.normal)), x[own.kept.tolist(), :]
            velocity = sp.zeros(len(x), 1)
            for i, j in np.argwhere(self.frame.rotation.matrix):
                velocity[own.kept[i]] += self.frame.rotation.matrix[i, j] * u[j]
            rates -= velocity * ((normal.dot(rates) + self.rate * normal.dot(x)) / normal.dot(velocity))
        field = SymbolicField(
            own.all_variables, own.parameters, own.all_angles.tolist(), list(rates), divide_phase=False
        )
        field.reference = own.reference
        return field
