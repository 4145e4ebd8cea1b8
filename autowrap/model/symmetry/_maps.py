"""Affine maps of the variables, and reading one from the substitution that a user gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from autowrap._arrays import Array
from autowrap._errors import InputError
from autowrap.model._field import Field
from autowrap.model._trees import symbols_in

NAMED = 4  # variables of a map, in a message or in the words of a branch
_VOLUME = 1e-9  # how near 1 the determinant of a map of finite order is


@dataclass(frozen=True, eq=False)
class Map:
    """x -> linear(x) + shift, on all the variables along the last axis."""

    linear: Callable[[Array], Array]
    shift: Array


def written(images: Mapping[Any, sp.Expr], limit: int = NAMED) -> str:
    pairs = [f"{x} -> {sp.sstr(image, full_prec=False)}" for x, image in list(images.items())[:limit]]
    return ", ".join(pairs + ["..."] * (len(images) > limit))


def as_map(field: Field, images: Mapping[str, sp.Expr]) -> Map:
    """From the image of each variable that moves, by name."""
    n, index = len(field.all_variables), {name: k for k, name in enumerate(field.all_variables)}
    matrix, shift = np.eye(n), np.zeros(n)
    for name, image in images.items():
        i, used = index[name], list(symbols_in([image]))
        slopes = [image.diff(x) for x in used]
        if any(x.name not in index for x in used) or not all(slope.is_number and slope.is_real for slope in slopes):
            raise InputError(
                f"{name} -> {image} is not linear in the variables, with real numbers as coefficients. Give such a "
                "map, plus a constant if need be; put in the values of any parameters."
            )
        matrix[i] = 0
        matrix[i, [index[x.name] for x in used]] = [float(slope) for slope in slopes]
        shift[i] = float(image.xreplace(dict.fromkeys(used, sp.S.Zero)))
    if (matrix == np.eye(n)).all() and not shift.any():
        raise InputError("This map moves no variable. Give the images of those that move, as in {x: y, y: x}.")
    angles = field.all_angles
    if matrix[np.not_equal.outer(angles, angles)].any() or (matrix[angles] % 1).any():
        raise InputError("A symmetry must take angles to whole multiples of angles, and other variables to the others.")
    if not abs(abs(np.linalg.det(matrix)) - 1) < _VOLUME:
        raise InputError(
            f"No power of the map {written(images)} is the identity. Give the image of every variable that moves, "
            "as in {x: y, y: x}, with exact numbers such as sp.sqrt(3)/2."
        )
    return Map(lambda x: x @ matrix.T, shift)
