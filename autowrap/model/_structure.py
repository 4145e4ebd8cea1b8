"""What equations have besides their solutions: symmetries, conserved quantities, a rotation."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from autowrap._arrays import Array
from autowrap._errors import InputError
from autowrap.model._conservation import are_conserved, linear_laws
from autowrap.model._field import Field
from autowrap.model._rotation import Rotation, find_rotation
from autowrap.model._scales import Ranges, sizes_at
from autowrap.model.symmetry._group import Equivariance, Group, Map
from autowrap.model.symmetry._report import Symmetries, as_map, combination, substitution, written
from autowrap.model.symmetry._search import equivariance, find_group

if TYPE_CHECKING:
    from autowrap.model._model import Model


@dataclass(frozen=True, eq=False)
class Structure:
    """Of a model's `field`, or of a gauged one, as far as it holds throughout the ranges.

    It is tested near the `states` of a solution, and at scattered ones.
    """

    model: Model
    field: Field
    states: Array
    ranges: Ranges

    @cached_property
    def scale(self) -> Array:
        return sizes_at(self.field, self.states, self.model._values, self.ranges)

    @cached_property
    def _test(self) -> Equivariance:
        return equivariance(self.field, self.states[0], self.scale, self.model._values, self.ranges)

    @property
    def _where(self) -> str:
        names = " and ".join(self.field.parameters[index] for index in self.ranges)
        return f"throughout the range of {names}" if names else f"at {self.model._describe_values() or 'all states'}"

    def _checked(self, images: Mapping[str, sp.Expr]) -> Map:
        given = as_map(self.field, images)
        if not self._test.holds(lambda x: given.linear(x)[..., None, :], given.shift[None, :])[0]:
            raise InputError(
                f"{written(images)} is no symmetry of the equations {self._where}. Give the image of every variable "
                "that moves, or leave this map out."
            )
        return given

    def given_maps(self) -> list[Map]:
        """Those that the user has added. A gauge keeps only some."""
        maps = []
        for images in self.model._symmetries:
            with contextlib.suppress(*[InputError] * (self.field is not self.model._field)):
                maps.append(self._checked(images))
        return maps

    def named_quantities(self) -> list[sp.Expr]:
        named = list(self.model._conserved)
        for quantity, holds in zip(named, are_conserved(self._test, named) if named else ()):
            if not holds:
                raise InputError(
                    f"{str(quantity)[:200]} is not conserved {self._where}. Check it against the equations, and "
                    "write it with the symbols of the parameters that it depends on."
                )
        return named

    @cached_property
    def group(self) -> Group:
        return find_group(self._test, self.states[0], self.scale, self.given_maps())

    @cached_property
    def conserved(self) -> list[sp.Expr]:
        """The named quantities, and then the linear ones. They need not be independent."""
        return [*self.named_quantities(), *linear_laws(self._test, self.model._variables, self.states[0], self.scale)]

    @cached_property
    def rotation(self) -> Rotation | None:
        return find_rotation(self._test, self.states[0], self.scale)

    def report(self) -> Symmetries:
        group, symbols = self.group, self.model._variables
        kept = [symbols[k] for k in self.field.kept]
        rows = () if self.rotation is None else self.rotation.matrix
        return Symmetries(
            tuple(substitution(group, g, symbols) for g in group.generators),
            group.order,
            tuple(dict.fromkeys(self.conserved)),
            {x: combination(row, kept) for x, row in zip(kept, rows) if np.any(row)} or None,
            group.complete,
        )
