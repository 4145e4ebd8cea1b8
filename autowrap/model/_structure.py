"""What equations have besides their solutions: symmetries, conserved quantities, a rotation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from autowrap._arrays import Array
from autowrap._errors import InputError
from autowrap.model._conservation import are_conserved, independent, linear_laws
from autowrap.model._field import Field
from autowrap.model._probes import Places, Probes, places_around
from autowrap.model._rotation import Rotation, find_rotation
from autowrap.model._scales import Ranges, sizes_at
from autowrap.model._trees import symbols_in
from autowrap.model.symmetry._group import Group
from autowrap.model.symmetry._maps import Map, as_map, written
from autowrap.model.symmetry._report import Symmetries, combination, substitution
from autowrap.model.symmetry._search import find_group

if TYPE_CHECKING:
    from autowrap.model._model import Model

_ALONG_BRANCH = 1e-7  # far from the start rounding is less known, and only what spoils a solution matters


@dataclass(frozen=True, eq=False)
class Structure:
    """Of a model's equations, as far as it holds throughout the ranges.

    It is tested near the `states` of a solution, at scattered ones, and at any `further` places.
    """

    model: Model
    states: Array
    ranges: Ranges
    further: tuple[Places, ...] = ()

    @property
    def field(self) -> Field:
        return self.model._field

    @cached_property
    def scale(self) -> Array:
        return sizes_at(self.field, self.states, self.model._values, self.ranges, neutral=True)

    @cached_property
    def places(self) -> list[Places]:
        return [*places_around(self.field, self.states[0], self.scale, self.model._values, self.ranges), *self.further]

    @cached_property
    def _probes(self) -> Probes:
        return Probes.at(self.field, self.places)

    @property
    def _where(self) -> str:
        names = " and ".join(self.field.parameters[index] for index in self.ranges)
        return f"throughout the range of {names}" if names else f"at {self.model._describe_values() or 'all states'}"

    def _checked(self, images: Mapping[str, sp.Expr]) -> Map:
        given = as_map(self.field, images)
        if not self._probes.commute(lambda x: given.linear(x)[..., None, :], given.shift[None, :])[0]:
            raise InputError(
                f"{written(images)} is no symmetry of the equations {self._where}. Give the image of every variable "
                "that moves, or leave this map out."
            )
        return given

    def given_maps(self) -> list[Map]:
        """Those that the user has added."""
        return [self._checked(images) for images in self.model._symmetries]

    def named_quantities(self) -> list[sp.Expr]:
        named = list(self.model._conserved)
        for quantity, holds in zip(named, are_conserved(self._probes, named) if named else ()):
            if not symbols_in([quantity]) & set(self.model._variables):
                raise InputError(f"{str(quantity)[:200]} holds no variable. Give a function of the state.")
            if not holds:
                raise InputError(
                    f"{str(quantity)[:200]} is not conserved {self._where}. Check it against the equations, and "
                    "write it with the symbols of the parameters that it depends on."
                )
        return named

    @cached_property
    def group(self) -> Group:
        return find_group(self._probes, self.states[0], self.scale, self.given_maps())

    @cached_property
    def conserved(self) -> list[sp.Expr]:
        """The named quantities, and then the linear ones, as far as they are independent."""
        named = self.named_quantities()
        laws = linear_laws(self._probes, self.model._variables, self.states[0], self.scale)
        beside = self.states[0] + self.scale * np.random.default_rng(0).uniform(0, 1 / 2, len(self.scale))
        held, otherwise = (
            list(independent(self.field, [*named, *order], beside, self.model._values, self.scale))
            for order in (laws, laws[::-1])
        )
        # As one level moves, it matters which combinations of the others stay. Only totals leave no choice.
        unnamed = [law for law in held if law not in named]
        totals = set(held) == set(otherwise) and all(min(x.as_coefficients_dict().values()) > 0 for x in laws)
        if 0 < len(unnamed) < len(laws) and not totals and any(map(self.level_parameters, named)):
            raise InputError(
                f"It is not clear what stays fixed while a level changes: {', '.join(map(str, laws))[:300]} and their "
                "combinations are conserved. Name all that are to be held in with_conserved."
            )
        return held

    def level_parameters(self, quantity: sp.Expr) -> set[sp.Symbol]:
        """Those that it has and the equations lack, as H - E has E."""
        own = symbols_in([quantity]) & set(self.model._symbols)
        return own and own - symbols_in(self.model._equations)

    @cached_property
    def rotation(self) -> Rotation | None:
        return find_rotation(self._probes, self.states[0], self.scale)

    def holds_at(self, places: Places) -> bool:
        """Whether all that was found holds there too. A term may act only far from the start."""
        probes, group, rotation = Probes.at(self.field, [places]), self.group, self.rotation
        return not probes.sets or bool(
            group.hold_on(probes, group.generators, _ALONG_BRANCH).all()
            and (not self.conserved or are_conserved(probes, self.conserved, _ALONG_BRANCH).all())
            and (rotation is None or rotation.holds(probes, _ALONG_BRANCH**0.5))
        )

    def report(self) -> Symmetries:
        group, symbols = self.group, self.model._variables
        kept = [symbols[k] for k in self.field.kept]
        rows = () if self.rotation is None else self.rotation.matrix
        return Symmetries(
            tuple(substitution(group, g, symbols) for g in group.generators),
            group.order,
            tuple(self.conserved),
            {x: combination(row, kept) for x, row in zip(kept, rows) if np.any(row)} or None,
            group.complete,
        )
