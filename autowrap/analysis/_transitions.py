"""Transition matrices of a linear equation y' = A(t) y, by collocation on pieces short enough for its rates."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from autowrap._arrays import Array
from autowrap.results._orbit import subdivide

Generator = Callable[[Array], Array]  # from times to the matrices A

_STAGES = 4
_LONGEST = 1.2  # a piece, in units of the fastest time scale; its exponent is then off by 2e-7 at most
RESOLVED_DECAY = 120  # of a mode over all the pieces: e^-120 is 1e-52, and what falls further needs no accuracy
_SEPARATION = 25  # of the fastest mode from the next: e^-25 is below the digits that AUTO prints
_MOST_PIECES = 50_000


class Transitions(NamedTuple):
    """The `matrices` of successive pieces, and the number of `pieces` in each interval between the cuts.

    By Liouville's formula their determinants should multiply to exp(`trace`). They do if all decay is `resolved`.
    `stiffness` is the integral of the norm of A.
    """

    matrices: Array
    pieces: Array
    trace: float
    resolved: bool
    stiffness: float


@functools.cache
def _tableau(damping: bool) -> tuple[Array, Array, Array]:
    """Gauss's method, which keeps a neutral direction neutral; or Radau IIA, which damps what it cannot resolve."""
    legendre = np.polynomial.Legendre.basis
    c = ((legendre(_STAGES) - int(damping) * legendre(_STAGES - 1)).roots().real + 1) / 2
    powers, inverse = np.arange(1, _STAGES + 1), np.linalg.inv(np.vander(c, increasing=True))
    return (c[:, None] ** powers / powers) @ inverse, (1 / powers) @ inverse, c


@functools.lru_cache(maxsize=8)
def _coupling(n: int, damping: bool) -> Array:
    return -_tableau(damping)[0].repeat(n, axis=0).repeat(n, axis=1)


def _stages(generator: Generator, starts: Array, steps: Array, damping: bool) -> Array:
    """h A at the stages of each piece."""
    values = generator((starts[:, None] + steps[:, None] * _tableau(damping)[2]).ravel())
    return steps[:, None, None, None] * np.ascontiguousarray(values).reshape(-1, _STAGES, *values.shape[1:])


def _collocated(stages: Array, damping: bool) -> Array:
    """Only the first n components are solved for: the others, such as the factors of a force, are constant."""
    count, size = len(stages), stages.shape[-1]
    n = 1 + int(np.flatnonzero(stages.any(axis=(0, 1, 3))).max(initial=0))
    rows = stages[:, :, :n].reshape(count, _STAGES * n, size)
    system = np.tile(rows[..., :n], _STAGES) * _coupling(n, damping)
    system.reshape(count, -1)[:, :: _STAGES * n + 1] += 1
    slopes = np.linalg.solve(system, rows).reshape(count, _STAGES, n * size)
    matrices = np.tile(np.eye(size), (count, 1, 1))
    matrices[:, :n] += (_tableau(damping)[1] @ slopes).reshape(count, n, size)
    return matrices


def _pieces(stages: Array) -> tuple[Array, Array]:
    """Into how many pieces to cut each interval, and in which intervals that leaves fast decay unresolved.

    Growth and oscillation are always resolved. The decay of each mode is resolved as far as it outweighs all growth
    by RESOLVED_DECAY, so the work does not rise with the stiffness. The fastest need only outweigh the next, since
    Liouville's formula gives its exponent.
    """
    if not np.isfinite(stages).all():
        raise np.linalg.LinAlgError("The Jacobian is not finite.")
    damped = np.zeros(len(stages), bool)
    # The norm of a power is near the spectral radius, in any units, and far cheaper.
    ends = stages[:, :: _STAGES - 1]
    squares = ends @ ends
    rates = (abs(squares @ squares) @ np.ones(stages.shape[-1])).max(axis=(1, 2)) ** 0.25
    stiff = rates > _LONGEST
    if rates[stiff].sum() > RESOLVED_DECAY:
        modes = np.sort(np.linalg.eigvals(stages[stiff].mean(axis=1)))
        decay = abs(modes) * (-modes.real > abs(modes.imag))
        allowed = np.full(modes.shape[1], float(RESOLVED_DECAY))
        allowed[0] = min(RESOLVED_DECAY, decay[:, 1:2].sum() + _SEPARATION)
        allowed += modes[:, -1].real.clip(0).sum()
        needed = np.where(decay > 0, decay * allowed / np.maximum(decay.sum(axis=0), allowed), abs(modes)).max(axis=1)
        damped[stiff] = decay.max(axis=1) > np.maximum(needed, _LONGEST)
        rates[damped] = needed[damped[stiff]]
    rates *= min(1, _MOST_PIECES / (rates.sum() + 1))
    return 1 + (rates / _LONGEST).astype(int), damped


def transitions(generator: Generator, cuts: Array, refine: bool = True) -> Transitions:
    """Without `refine` each interval is one piece, which serves only for solutions that the cuts resolve."""
    stages = _stages(generator, cuts[:-1], np.diff(cuts), False)
    trace = float(np.einsum("kjii->j", stages) @ _tableau(False)[1])
    norms = (abs(stages) @ np.ones(stages.shape[-1])).max(axis=(1, 2))
    pieces, damped = np.ones(len(stages), int), np.zeros(len(stages), bool)
    if refine and not norms.max() <= _LONGEST:
        pieces, damped = _pieces(stages)
    if pieces.max() == 1 and not damped.any():
        return Transitions(_collocated(stages, False), pieces, trace, refine, float(norms.sum()))
    fine, damped = subdivide(cuts, pieces), damped.repeat(pieces)
    matrices = np.empty((len(damped), *stages.shape[2:]))
    for damping in set(damped.tolist()):
        chosen = damped == damping
        matrices[chosen] = _collocated(_stages(generator, fine[:-1][chosen], np.diff(fine)[chosen], damping), damping)
    return Transitions(matrices, pieces, trace, not damped.any(), float(norms.sum()))
