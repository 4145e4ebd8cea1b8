"""The unperturbed torus: checks that it is a normally hyperbolic relative equilibrium."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from autowrap._arrays import Array
from autowrap._errors import InputError
from autowrap.model._expressions import accepted, as_expressions
from autowrap.model._field import agree
from autowrap.model._model import Model
from autowrap.model._scales import sizes_at


@dataclass(frozen=True)
class Base:
    model: Model
    point: Sequence[sp.Expr]
    action: Array
    small: int  # the index of the small parameter

    def theta(self, values: Array) -> Array:
        named = dict(zip(self.model._field.parameters, values))
        point = np.array([complex(x.xreplace({s: named[s.name] for s in x.free_symbols})) for x in self.point])
        if point.imag.any() or not np.isfinite(point).all():
            raise InputError(f"The base point {tuple(self.point)} is not real at these values. Change the parameters.")
        return point.real

    def unperturbed(self, values: Array) -> Array:
        return np.where(np.arange(len(values)) == self.small, 0.0, values)

    @cached_property
    def scale(self) -> Array:
        """Of all the variables: 1 for an angle, and otherwise a power of 2."""
        field, p = self.model._field, self.unperturbed(self.model._values)
        if field.all_angles.all():
            return np.ones(len(self.point))
        theta = self.theta(p)
        natural = field.lift(sizes_at(field, field.project(theta)[None, :], p, {}, neutral=True))
        sizes = np.where(theta != 0, abs(theta), natural)
        return np.asarray(2.0 ** np.round(np.log2(np.where(field.all_angles, 1.0, sizes))))

    def frequencies(self, values: Array) -> Array:
        """Omega at these parameter values, if the field is equivariant and the point a relative equilibrium."""
        field, p = self.model._field, self.unperturbed(values)
        x = field.probes(16) * self.scale
        shifts = np.random.default_rng(0).uniform(-3, 3, (len(x), 1))
        for j, column in enumerate(self.action.T):
            before, after = field.full_rhs(x, p), field.full_rhs(x + shifts * column, p)
            if not agree(before / self.scale + 1, after / self.scale + 1):
                worst = field.all_variables[int(abs(after - before).max(axis=0).argmax())]
                raise InputError(
                    f"At {field.parameters[self.small]} = 0 the field lacks the symmetry in column {j + 1} of the "
                    f"action, the direction {tuple(column.tolist())}: that shift changes {worst}'. Correct the "
                    f"action, or multiply the offending terms by {field.parameters[self.small]}."
                )
        velocity = field.full_rhs(self.theta(p), p) / self.scale
        if not np.isfinite(velocity).all():
            raise InputError("The equations are undefined at the base point. Give it in the order of the variables.")
        omega = np.linalg.lstsq(self.action, velocity, rcond=None)[0]
        miss = velocity - self.action @ omega
        if not abs(miss).max() <= 1e-10 * (1 + abs(velocity).max()):
            raise InputError(
                f"The base point is no relative equilibrium: it leaves its group orbit in the direction "
                f"{_direction(miss * self.scale)} at the rate {abs(miss * self.scale).max():.3g}, most of all in "
                f"{field.all_variables[int(abs(miss).argmax())]}. Choose a base point where H = R Omega "
                "to ten digits, best as exact expressions such as sp.sqrt(2)."
            )
        return np.where(abs(omega) < 1e-14 * (1 + abs(omega).max()), 0.0, omega)

    def jacobian(self) -> Array:
        p = self.unperturbed(self.model._values)
        return self.model._field.full_jacobian(self.theta(p), p)

    def check_hyperbolic(self) -> None:
        jacobian = self.jacobian() * self.scale / self.scale[:, None]
        if not np.isfinite(jacobian).all():
            raise InputError("The field is not smooth at the torus. Smooth it there, or choose another base.")
        normal = np.linalg.svd(self.action)[0][:, self.action.shape[1] :]
        exponents, vectors = np.linalg.eig(normal.T @ jacobian @ normal)
        for exponent, vector in zip(exponents, vectors.T):
            if abs(exponent.real) <= 1e-8 * abs(jacobian).max() + 1e-13:
                value = f"+-{abs(exponent.imag):.6g}i" if abs(exponent.imag) > 1e-8 else "0"
                raise InputError(
                    f"The torus is not normally hyperbolic: its Floquet exponent {value}, in the direction "
                    f"{_direction(self.scale * (normal @ vector))}, lies on the imaginary axis. Change the "
                    "parameters or the coupling; if that direction is a symmetry, add it to the action."
                )

    def symbolic_parameters(self, wanted: bool | Iterable[Any]) -> list[int]:
        """The indices asked for; True means those on which Omega does not depend."""
        model = self.model
        chosen: list[int] = []
        if wanted is False:
            return []
        if wanted is True:
            for index in range(len(model._values)):
                try:
                    omega = self.frequencies(self.moved([*chosen, index]))
                except InputError:
                    continue
                if index != self.small and np.allclose(omega, self.frequencies(model._values), 1e-10, 1e-10):
                    chosen.append(index)
            return chosen
        for key in [wanted] if isinstance(wanted, str | sp.Symbol) else wanted:
            if model._index(key) != self.small:
                chosen.append(model._index(key))
                try:
                    self.frequencies(self.moved(chosen))
                except InputError as error:
                    raise InputError(f"{key} cannot stay symbolic. For other values of it: {error}") from None
        return chosen

    def moved(self, indices: Sequence[int]) -> Array:
        """Parameter values with the given ones in general position."""
        values = self.model._values.copy()
        values[list(indices)] += np.random.default_rng(4).uniform(0.02, 0.1, len(values))[list(indices)]
        return values


def _direction(vector: Array) -> str:
    scaled = np.round((vector / vector[abs(vector).argmax()]).real, 3) + 0.0
    return "(" + ", ".join(f"{x:g}" for x in scaled) + ")"


def checked_base(model: Model, base: Any, action: Any, small: Any) -> Base:
    if not isinstance(model, Model):
        raise InputError(f"The first argument must be a Model, not {type(model).__name__}.")
    d = len(model.variables)
    titles = ["The base point"] * len(entries := sp.flatten(base))
    point = accepted(as_expressions(entries, titles), titles)
    if len(point) != d or {s.name for x in point for s in x.free_symbols} - set(model._field.parameters):
        raise InputError(f"The base point needs {d} entries, each a number or an expression in the parameters.")
    try:
        matrix = np.array(action, dtype=float)
    except (TypeError, ValueError):
        matrix = np.empty((0, 0))
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    if matrix.ndim != 2 or len(matrix) != d or not matrix.size or (matrix % 1 != 0).any():
        raise InputError(f"The action must be a matrix of integers with {d} rows, and a column for each symmetry.")
    if shifted := [str(x) for x, row in zip(model.variables, matrix) if row.any() and x not in model.angles]:
        raise InputError(
            f"The action shifts {', '.join(shifted)}, which is not listed in `angles`. List it, or give it 0."
        )
    if np.linalg.matrix_rank(matrix) < matrix.shape[1]:
        raise InputError("The columns of the action depend on each other. Leave out those that add nothing.")
    result = Base(model, point, matrix.astype(int), model._index(small))
    result.frequencies(model._values)
    result.check_hyperbolic()
    return result
