"""States and parameter values at which an identity of the equations is tested, such as a symmetry."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from autowrap._arrays import Array
from autowrap.model._field import ROUNDING, Field, SymbolicField, agree
from autowrap.model._scales import Ranges

_NEARBY, _NUMBERS = 12, 400  # states near the solution: so many, or as many as have so many numbers

Places = tuple[Array, Array]  # rows of all the variables, and a row of parameter values for each


def row_by_row(field: Field, function: Callable[[Array, Array], Array], x: Array, p: Array) -> Array:
    """A function of the field, with other parameter values for each entry along the first axis of x."""
    if isinstance(field, SymbolicField):
        return function(x, p.reshape(len(p), *[1] * (x.ndim - 2), p.shape[1]))
    return np.array([function(*pair) for pair in zip(x, p)])


@dataclass(frozen=True, eq=False)
class Probes:
    """Each of the `sets` has states x, parameter values, and f there; NaN where that is undefined."""

    field: Field
    sets: Sequence[tuple[Array, Array, Array]]

    @classmethod
    def at(cls, field: Field, places: Sequence[Places]) -> "Probes":
        sets = [(x, p, row_by_row(field, field.full_rhs, x, p)) for x, p in places]
        return cls(field, [(x, p, np.where(np.isfinite(f), f, np.nan)) for x, p, f in sets if np.isfinite(f).any()])

    def commute(self, linear: Callable[[Array], Array], shifts: Array, tolerance: float = ROUNDING) -> Array:
        """Whether f(M x + b) = M f(x), for several maps at once: `linear` puts an axis for them before the last.

        Where the common phase is divided out, the two sides may differ by a common frequency.
        """
        field, verdicts = self.field, np.ones(len(shifts), bool)
        if field.reference is not None:  # only then does the map act on phase differences
            verdicts &= ~field.project(linear(1.0 * field.all_angles)).any(axis=-1)
        for x, p, rates in self.sets:
            if not verdicts.any():
                break
            with np.errstate(all="ignore"):
                expected, found = linear(np.nan_to_num(rates)), row_by_row(field, field.full_rhs, linear(x) + shifts, p)
                expected[linear(np.isnan(rates) * np.linspace(1, 2, rates.shape[1])) != 0] = np.nan
                if field.reference is not None:
                    found -= np.nan_to_num(found - expected)[..., field.reference, None] * field.all_angles
            verdicts &= [alive and agree(expected[:, k], found[:, k], tolerance) for k, alive in enumerate(verdicts)]
        return verdicts


def places_around(field: Field, state: Array, scale: Array, p: Array, ranges: Ranges) -> list[Places]:
    """Near the state too: far from its own scale a model may saturate, and look more symmetric than it is.

    The parameters are scattered over their ranges, and also take their own values and the ends.
    """
    random, count = np.random.default_rng(3), int(np.clip(_NUMBERS // field.dimension, 2, _NEARBY))
    scattered, values = field.probes(2 * count), np.tile(p, (4 * count, 1))
    for index, (low, high) in ranges.items():
        values[:, index] = low + (high - low) * (random.permutation(4 * count) + random.random(4 * count)) / (4 * count)
        values[1:4, index] = p[index], low, high
    nearby = field.lift(state + field.project(scattered) * scale)
    return list(zip((nearby[:count], scattered, nearby[count:]), np.split(values, [count, 3 * count])))
