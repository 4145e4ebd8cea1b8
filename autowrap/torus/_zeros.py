"""All zeros of a trigonometric vector field on a torus of low dimension."""

import itertools
from dataclasses import dataclass

import numpy as np

from autowrap._arrays import TAU, Array
from autowrap._errors import InputError
from autowrap.torus._series import Series

_BOXES = 300_000
_DEGENERATE = 1e-7


@dataclass(frozen=True)
class Zeros:
    """The simple zeros with their Jacobians; `complete` is false if there are others."""

    points: Array
    jacobians: Array
    complete: bool


def linearise(field: Series, x: Array) -> tuple[Array, Array]:
    q = x.shape[1]
    slopes = 1j * field.coefficients[:, :, None] * field.modes[:, None, :]
    both = field.with_coefficients(np.hstack([field.coefficients, slopes.reshape(-1, q * q)]))
    values = np.concatenate([both(block) for block in np.array_split(x, len(x) // 20_000 + 1)])
    return values[:, :q], values[:, q:].reshape(-1, q, q)


def _candidates(field: Series) -> Array:
    """Halve boxes, and drop those in which Taylor's bound shows that some component cannot vanish."""
    q = field.modes.shape[1]
    if 4**q > _BOXES:
        raise InputError(f"{q} resonant angles exceed the limit of 9 for finding orbits. Use model.settle(state).")
    corners = np.array(list(itertools.product((-1, 1), repeat=q)))
    curvature = abs(field.modes).sum(axis=1) ** 2 @ abs(field.coefficients)
    centres, radius = np.full((1, q), 3.1), np.pi
    while radius > 1e-4 and 0 < len(centres) * len(corners) <= _BOXES:
        radius /= 2
        centres = (centres[:, None] + radius * corners).reshape(-1, q)
        value, slope = linearise(field, centres)
        centres = centres[(abs(value) <= abs(slope).sum(axis=2) * radius + curvature * radius**2 / 2).all(axis=1)]
        if radius < 1e-2 and len(centres) > 2000:
            break
    return centres


def zeros(field: Series) -> Zeros:
    q = field.modes.shape[1]
    size = abs(field.coefficients).max(initial=0.0)
    if size == 0:
        return Zeros(np.empty((0, q)), np.empty((0, q, q)), complete=False)
    field = field.with_coefficients(field.coefficients / size)
    x = _candidates(field)
    for _ in range(50):
        value, slope = linearise(field, x)
        step = (np.linalg.pinv(slope, rcond=1e-12) @ value[..., None])[..., 0]
        x = (x - np.clip(step, -0.2, 0.2)) % TAU
        x = x[np.unique(np.round(x, 11), axis=0, return_index=True)[1]]
        if abs(step).max(initial=0.0) < 1e-13:
            break
    value, slope = linearise(field, x)
    found = abs(value).max(axis=1) < 1e-12
    simple = found & (np.linalg.svd(slope, compute_uv=False)[:, -1] > _DEGENERATE)
    keep: list[int] = []
    for k in np.flatnonzero(simple):
        if not keep or abs(np.sin((x[keep] - x[k]) / 2)).max(axis=1).min() > 1e-7:
            keep.append(int(k))
    points = np.where(abs(np.sin(x[keep] / 2)) < 1e-12, 0.0, x[keep])
    order = np.lexsort(np.round(points, 9).T[::-1])
    # On a torus the indices of the zeros add up to 0.
    complete = bool((found == simple).all() and np.sign(np.linalg.det(slope[keep])).sum() == 0)
    return Zeros(points[order], slope[keep][order], complete)
