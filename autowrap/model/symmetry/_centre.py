"""The reflection of all variables about a centre c, as of a sigmoid about 1/2: f(c + x) + f(c - x) = 0."""

import numpy as np

from autowrap._arrays import Array
from autowrap.model._probes import Probes
from autowrap.model.symmetry._maps import Map

_STEPS = 25
_OFFSETS = 3
_FALL = 0.9  # of the residual in each step after the first few
_DIGITS = 14


def find_centre(probes: Probes, state: Array, scale: Array) -> Array | None:
    """By the Gauss-Newton method from the state, with a few scattered x."""
    field, p, centre = probes.field, probes.sets[0][1][0], state
    offsets = scale * np.random.default_rng(0).uniform(-1, 1, (_OFFSETS, len(state))) / 2
    sizes, last = None, np.inf
    for step in range(_STEPS):
        x = centre + np.array([offsets, -offsets])
        rates, slopes = field.rhs(x, p).sum(axis=0), field.jacobian(x, p).sum(axis=0) * scale
        if not (np.isfinite(rates).all() and np.isfinite(slopes).all()):
            return None
        sizes = (abs(slopes).sum(axis=2) + abs(rates)).sum(axis=0) + np.finfo(float).tiny if sizes is None else sizes
        with np.errstate(over="ignore"):
            residual = float(np.linalg.norm(rates / sizes))
        if not residual < (_FALL * last if step >= _OFFSETS else np.inf):
            break
        move = np.linalg.lstsq(np.concatenate(slopes / sizes[:, None]), (rates / sizes).ravel(), rcond=None)[0]
        centre, last = centre - scale * move.clip(-1, 1), residual
    centre = np.array([float(f"{x:.{_DIGITS}g}") for x in centre]) * (abs(centre) > 10.0**-_DIGITS * scale)
    return centre if probes.commute(lambda x: -x[..., None, :], 2 * centre[None, :])[0] else None


def reflection_about(centre: Array) -> Map:
    return Map(np.negative, 2 * centre)
