"""Taking out the neutral directions that conserved quantities and a rotation give.

With r = H(u) - h for the conserved quantities, and their gradients as the rows of G, the *gauged* field is

    g = f - G^T (G G^T)^-1 k r

and with a plane n . u = 0 across a rotation u' = A u, further

    g - A u (n . g + k n . u) / (n . A u).

Since G f = 0, both r and n . u decay at the rate k. So it has the equilibria and orbits of f on those levels, as seen
from a frame that turns with the solution, and the same exponents, except for -k in place of each neutral one.
"""

from __future__ import annotations

from collections.abc import Mapping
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
    """The frame that keeps the solutions in the plane with this `normal`. For relative equilibria any plane will do."""

    rotation: Rotation
    normal: Array | None

    def normal_at(self, u: Array) -> Array:
        return self.rotation.velocity(u) if self.normal is None else np.broadcast_to(self.normal, u.shape)

    def frequency(self, rates: Array, u: Array) -> Array:
        """Of the frame, given the rates of change in the model's own."""
        normal = self.normal_at(u)
        return np.vecdot(rates, normal) / np.vecdot(self.rotation.velocity(u), normal)

    def encoded(self) -> dict[str, Any]:
        matrix = self.rotation.matrix
        entries = [[i, j, matrix[i, j].item()] for i, j in np.argwhere(matrix).tolist()]
        return {"rotation": entries, "normal": None if self.normal is None else self.normal.tolist()}

    @classmethod
    def decoded(cls, data: Mapping[str, Any], dimension: int) -> RotatingFrame:
        matrix = np.zeros((dimension, dimension))
        for i, j, value in data["rotation"]:
            matrix[i, j] = value
        return cls(Rotation(matrix), None if data["normal"] is None else np.array(data["normal"], float))


@dataclass(frozen=True, eq=False)
class Corotating:
    """Any equations as seen from a rotating frame, without the term that holds them in its plane."""

    dynamics: _Dynamics
    frame: RotatingFrame

    def rhs(self, u: Array, p: Array) -> Array:
        rates = self.dynamics.rhs(u, p)
        return rates - self.frame.frequency(rates, u)[..., None] * self.frame.rotation.velocity(u)

    def jacobian(self, u: Array, p: Array) -> Array:
        rotation, normal = self.frame.rotation, self.frame.normal_at(u)
        frequency, velocity = self.frame.frequency(self.dynamics.rhs(u, p), u), rotation.velocity(u)
        steady = self.dynamics.jacobian(u, p) - frequency[..., None, None] * rotation.matrix
        return steady - (velocity / np.vecdot(velocity, normal)[..., None])[..., None] * (normal[..., None, :] @ steady)


@dataclass(frozen=True, eq=False)
class Gauge:
    """Holds some quantities at their `levels`, and the solutions in a `frame`. `rate` is k.

    It was chosen for a solution with this `state`.
    """

    model: Model
    levels: Mapping[sp.Expr, float]
    frame: RotatingFrame | None
    rate: float
    state: Array

    @property
    def count(self) -> int:
        """Of the neutral directions that it takes out."""
        return len(self.levels) + (self.frame is not None)

    @cached_property
    def field(self) -> Field:
        own, x = self.model._field, sp.Matrix(self.model._variables)
        real = {symbol: sp.Dummy(real=True) for symbol in (*x, *self.model._symbols)}
        back = {dummy: symbol for symbol, dummy in real.items()}
        rates = sp.Matrix(self.model._equations)
        corrections: list[tuple[sp.Matrix, sp.Expr]] = []
        for quantity, level in self.levels.items():
            gradient = sp.Matrix([quantity.xreplace(real).diff(real[symbol]) for symbol in x]).xreplace(back)
            direction, wanted = gradient, self.rate * (quantity - level)
            for earlier, factor in corrections:  # Gram-Schmidt, so that it leaves the earlier quantities alone
                direction -= earlier * (gradient.dot(earlier) / earlier.dot(earlier))
                wanted -= factor * gradient.dot(earlier)
            corrections.append((direction, wanted / gradient.dot(direction)))
        for direction, factor in corrections:
            rates -= direction * factor
        if self.frame is not None:
            normal, u = sp.Matrix(own.lift(self.frame.normal_at(self.state))), x[own.kept.tolist(), :]
            velocity = sp.zeros(len(x), 1)
            for i, j in np.argwhere(self.frame.rotation.matrix):
                velocity[own.kept[i]] += self.frame.rotation.matrix[i, j] * u[j]
            rates -= velocity * ((normal.dot(rates) + self.rate * normal.dot(x)) / normal.dot(velocity))
        field = SymbolicField(
            own.all_variables, own.parameters, own.all_angles.tolist(), list(rates), divide_phase=False
        )
        field.reference = own.reference
        return field
