"""The natural size of each variable, and of time, near a solution. Neither units nor origins enter.

A change dJ of the Jacobian moves the eigenvalues near z by their own size when the loop gain, the spectral
radius of dJ (z - J)^-1, is near 1. That number is the same in all units. A variable's scale is how far it
must move for the gain to get there. One that never does so takes its scale from its coupling to the others.
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from autowrap._arrays import Array
from autowrap.model._field import Field

Ranges = Mapping[int, tuple[float, float]]  # by the index of a parameter

_DISTANCES = 4.0 ** np.arange(-50, 51)  # 1e-30 to 1e30
_LARGEST = 1e100  # scale, so that its square is a double
_NONLINEAR = 0.5  # the loop gain at which the linearisation no longer holds
_STEPS = 40  # in a range; the rate that one of them causes is the slowest that matters
_DECADES = 1e-4  # of a range that ends at 0: below this, the parameter is no longer followed by decades
_LEAST_STEPS = 4  # a variable's scale covers its response to so many, or it would vanish at a fold
_SLACK = 16  # a variable that only follows others has at most this many times the scale that they give it
_OFF_AXIS = np.exp(1j)  # the direction of z, away from the real and imaginary axes where eigenvalues gather
_UNDAMPED = 1e-5  # of a frequency: the least damping that counts
_BLUR = 0.1  # of a typical eigenvalue: the least change that counts beside neutral ones
_SHIFTS = 4  # values of z, from the slowest rate to the fastest
_SAMPLES = 6  # of an orbit
_ROUNDING = 1e-13  # a share of a sum that may be rounding alone
_FINEST = 1e-6  # of a variable's value: Newton's method needs ten digits below the scale
_BLOCK = 2e7  # numbers held at a time


@dataclass(frozen=True, eq=False)
class Scales:
    """`state` has a size for each variable, 1 for an angle. `rate` is the slowest rate of change that matters."""

    state: Array
    rate: float


def scales_at(field: Field, states: Array, p: Array, ranges: Ranges, neutral: bool = False) -> Scales:
    """Near an equilibrium (one row of states) or an orbit, while the parameters move in their ranges.

    Eigenvalues that stay `neutral` would feel the least move. If there may be some, small changes do not count.
    """
    samples = states[:: -(-len(states) // _SAMPLES)]
    steps = [_stepped(p, index, *bounds) for index, bounds in ranges.items()]
    with np.errstate(all="ignore"):
        jacobian = _defined(field.jacobian(samples, p)).mean(axis=0)
        eigenvalues = np.linalg.eigvals(jacobian)
        sizes = abs(eigenvalues)
        unfelt = _BLUR * np.median(sizes[sizes >= _ROUNDING**0.5 * sizes.max()]) if neutral else 0.0
        rate = max(sizes.min(), unfelt, _ROUNDING * sizes.max(), _DISTANCES[0] if steps else 0) or 1.0
        # An angle that turns has the eigenvalue 0, which nothing has time to feel within a turn.
        turning = field.angles & (np.ptp(states, axis=0) > np.pi)
        rate = max(
            rate,
            _BLUR
            * _defined(abs(field.rhs(samples, p)).mean(axis=0) / np.ptp(states, axis=0))[turning].max(initial=0.0),
        )
        for q in steps:
            rate = _slowest_rate(field, samples, p, q, jacobian, rate)
        if field.angles.all():
            return Scales(np.ones(field.dimension), rate)
        count = 1 if sizes.max() < 2 * rate else _SHIFTS
        resolvents = _resolvent(jacobian, _OFF_AXIS * np.geomspace(rate, max(rate, sizes.max()), count))
        least = np.maximum(np.ptp(states, axis=0) / 2, _FINEST * abs(states).max(axis=0))
        stepped = []
        for q in steps:
            response = _response(field, samples, p, q, resolvents[0])
            least = np.maximum(least, _LEAST_STEPS * abs(response).max(axis=0))
            stepped.append(_defined(field.jacobian(samples + response.real, q)).mean(axis=0))
        resonant = _beside_resonance(eigenvalues, stepped) + unfelt
        resolvents = np.concatenate([resolvents, _resolvent(jacobian, resonant)])
        reach = np.where(field.angles, 1.0, 2 * _nonlinear_distances(field, samples, p, resolvents))
        # Along an orbit nothing has time to drift for longer than a period.
        frequencies = abs(field.rhs(states, p)).mean(axis=0) / (2 * np.ptp(states, axis=0))
        frequency = _defined(frequencies[frequencies > 0].min(initial=np.inf))
        # A slow variable with a steady decay of its own follows the others all the way, however fast those are.
        decay = abs(np.diag(jacobian))
        steady = np.all([abs(np.diag(x - jacobian)) < _NONLINEAR * decay for x in stepped or [jacobian]], axis=0)
        floors = np.maximum(np.where(steady, np.minimum(rate, decay), rate), frequency)
        state = _Coupling(field, samples, p, steps, jacobian, floors).completed(reach, least)
    return Scales(np.where(field.angles, 1.0, np.nan_to_num(state, nan=1.0).clip(_DISTANCES[0], _LARGEST)), rate)


def sizes_at(field: Field, states: Array, p: Array, ranges: Ranges, neutral: bool = False) -> Array:
    """Of the variables alone, which costs nothing for angles."""
    return np.ones(field.dimension) if field.angles.all() else scales_at(field, states, p, ranges, neutral).state


def _defined(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)


def _stepped(p: Array, index: int, low: float, high: float) -> Array:
    """One step towards the middle of the range, since the equations may be undefined beyond it.

    A parameter that keeps its sign may range over decades, so its step is also bounded by its own size.
    """
    q, size = p.copy(), high - low
    if low * high >= 0:
        size = min(size, max(2 * abs(p[index]), _DECADES * size * (low * high == 0)))
    q[index] += np.copysign(size / _STEPS, (low + high) / 2 - p[index])
    return q


def _resolvent(jacobian: Array, z: Array | complex) -> Array:
    shifted = np.multiply.outer(z, np.eye(len(jacobian))) - jacobian
    try:
        return np.linalg.inv(shifted)
    except np.linalg.LinAlgError:  # beside a conservation law, z may be lost in rounding
        return np.linalg.pinv(shifted)


def _beside_resonance(eigenvalues: Array, stepped: list[Array]) -> Array:
    """A further z, if there is a pair that stays weakly damped over the ranges: far less then matters to it.

    `stepped` are the Jacobians one step of each parameter away.
    """
    pair = eigenvalues[(eigenvalues.imag / (abs(eigenvalues) + _DISTANCES[0])).argmax()]
    if not stepped or pair.imag <= abs(pair.real):
        return np.empty(0, complex)
    change = _STEPS * abs(np.linalg.eigvals(np.array(stepped)) - pair).min(axis=1).max()
    damping = max(abs(pair.real), change, _UNDAMPED * pair.imag)
    return np.array([pair + damping][: int(damping < _NONLINEAR**3 * pair.imag)], complex)


def _gain(loops: Array) -> Array:
    """About the spectral radius, from the traces of the first two powers; infinite where that is undefined."""
    gain = np.maximum(abs(np.einsum("...ii", loops)), abs(np.einsum("...ij,...ji", loops, loops)) ** 0.5)
    return np.where(np.isnan(gain), np.inf, gain)


def _response(field: Field, samples: Array, p: Array, q: Array, resolvent: Array) -> Array:
    """How far each sample moves when the parameters go from p to q: a complex amplitude."""
    return _defined(field.rhs(samples, q) - field.rhs(samples, p)) @ resolvent.T


def _slowest_rate(field: Field, samples: Array, p: Array, q: Array, jacobian: Array, least: float) -> float:
    """The least |z| at which a step of the parameter, with the response to it, has a small loop gain.

    Where an eigenvalue passes through zero, this is the size that it has one step away.
    """

    def is_linear(rate: float) -> bool:
        resolvent = _resolvent(jacobian, _OFF_AXIS * rate)
        moved = samples + np.multiply.outer([1, -1], _response(field, samples, p, q, resolvent).real)
        changes = field.jacobian(moved, q).mean(axis=1) - jacobian
        inside = np.isinf(changes).any(axis=(1, 2)) | ~np.isnan(changes).any(axis=(1, 2))  # of the domain
        return bool(inside.any() and _gain(changes[inside] @ resolvent).max() < _NONLINEAR)

    low, high = least, least
    while high < _DISTANCES[-1] and not is_linear(high):
        low, high = high, 2 * high * (high / least)
    while high > 2 * low:
        middle = low**0.5 * high**0.5
        low, high = (low, middle) if is_linear(middle) else (middle, high)
    return high if high < _DISTANCES[-1] else least


def _nonlinear_distances(field: Field, samples: Array, p: Array, resolvents: Array) -> Array:
    """For each variable, the least move that changes the spectrum or leaves the domain; 0 if there is none."""
    n, distances = field.dimension, np.zeros(field.dimension)
    rows, columns, base = field.jacobian_entries(samples, p)
    moves = np.multiply.outer([1, -1], _DISTANCES)[..., None, None]
    groups = field.independent_groups
    blocks = int(len(groups) * moves.size * len(samples) * max(len(rows), n) // _BLOCK) + 1
    for block in np.array_split(np.arange(len(groups)), min(blocks, len(groups))):
        moved = samples + moves * np.array([[j in groups[k] for j in range(n)] for k in block])[:, None, None, None]
        for k, changes in zip(block, (field.jacobian_entries(moved, p)[2] - _defined(base)).mean(axis=-2)):
            for j, entries in groups[k].items():
                changed = entries[(changes[..., entries] != 0).any(axis=(0, 1))]
                distances[j] = _distance(changes[..., changed], rows[changed], columns[changed], resolvents)
    return _defined(distances)


def _distance(changes: Array, rows: Array, columns: Array, resolvents: Array) -> float:
    """From the changes of some entries of the Jacobian, for each side and each of the distances."""
    (among, i), (of, k) = (np.unique(x, return_inverse=True) for x in (rows, columns))
    matrices = np.zeros((*changes.shape[:2], len(among), len(of)))
    matrices[..., i, k] = changes
    gains = _gain(np.tensordot(matrices, resolvents[:, of[:, None], among], (-1, 1)).swapaxes(2, 3)).max(axis=2)
    return min(_first_crossing(side) for side in gains)


def _first_crossing(gains: Array) -> float:
    """A side on which the very least move fails is the edge of the domain, and says nothing of the scale."""
    k = int(np.argmax(gains > _NONLINEAR))
    if k == 0:
        return np.inf
    share = np.log(_NONLINEAR / gains[k - 1]) / np.log(gains[k] / gains[k - 1])
    return float(_DISTANCES[k - 1] * (_DISTANCES[1] / _DISTANCES[0]) ** np.nan_to_num(share, nan=0.5))


@functools.cache
def _signs(n: int) -> Array:
    """Fixed, scattered patterns of moves: all up, all down, and mixtures in which some variables stay."""
    signs = np.random.default_rng(0).choice([-1.0, 0.0, 1.0], (24, 1, n))
    signs[0], signs[1] = 1, -1
    return signs


@dataclass(frozen=True)
class _Coupling:
    """What the variables and the parameters do to each other. `steps` are parameter values one step away.

    `floors` are the least rates at which the variables are taken to forget a push.
    """

    field: Field
    samples: Array
    p: Array
    steps: list[Array]
    jacobian: Array
    floors: Array

    def completed(self, reach: Array, least: Array) -> Array:
        """Scales for all variables, from those (not 0) that nonlinearity gives, and none below `least`."""
        # A coupling that all but vanishes at this state gives a vast reach, which nothing would ever use.
        # It is bounded by what it would do to others, and by what they do to it.
        drives = (self._own_rates * np.maximum(reach, least))[:, None] / abs(self.jacobian)
        drives = drives[reach > 0].min(axis=0, initial=np.inf)
        reach = np.where(self.field.angles, reach, np.minimum(reach, _SLACK * drives))
        push = self._push(self._filled(reach, least))
        bounded = (push > 0) & ~self.field.angles
        scale = np.where(bounded, np.minimum(reach, _SLACK * push / self._own_rates), reach)
        return self._filled(np.where(scale > 0, np.maximum(scale, least), 0.0), least)

    @property
    def _own_rates(self) -> Array:
        """Of each variable's fastest loop through itself or one other."""
        return np.sqrt(abs(self.jacobian * self.jacobian.T)).max(axis=1).clip(self.floors)

    def _filled(self, scale: Array, least: Array) -> Array:
        while (open_ := scale == 0).any():
            found = self._driven(scale, open_)
            if not found.any():  # these are not driven, but may drive others
                ratios = (self._own_rates * scale)[~open_, None] / abs(self.jacobian[~open_])
                found = _defined(ratios.min(axis=0, initial=np.inf)) * open_
            if not found.any():  # a linear system by itself has no scale, so any will do
                first = open_.argmax()
                found[first] = max(abs(self.samples[:, first]).max(), 1.0)
            scale = np.where(found > 0, np.maximum(found, least), scale)
        return scale

    def _push(self, scale: Array) -> Array:
        """The most that each rate of change gains when things move by their scales, apart from its own linear term."""
        field, samples, p = self.field, self.samples, self.p
        here, moves = field.rhs(samples, p), _signs(len(scale)) * scale / 2
        own = np.einsum("kii->ki", field.jacobian(samples, p)) * moves
        gains = _defined(abs(field.rhs(samples + moves, p) - here - own))
        rounding = _ROUNDING * (abs(moves) + abs(samples)) @ abs(self.jacobian).T
        push = 2 * (gains * (gains > rounding)).max(axis=(0, 1))
        for q in self.steps:
            push += _STEPS * _defined(abs(field.rhs(samples, q) - here)).max(axis=0)
        return push

    def _driven(self, scale: Array, open_: Array) -> Array:
        """The response of the variables without a scale to the push of the others; 0 where none arrives."""
        push, block = self._push(scale)[open_], self.jacobian[open_][:, open_]
        reached = push > 0
        while ((wider := reached | (block[:, reached] != 0).any(axis=1)) != reached).any():
            reached = wider
        # A variable that acts back on those that push it does not drift for longer than that loop takes.
        loops = np.sqrt(abs(self.jacobian * self.jacobian.T))[open_][:, ~open_].max(axis=1, initial=0.0)
        loops = np.maximum(loops, self.floors[open_])
        found = np.zeros(len(scale))
        found[open_] = reached * (abs(np.linalg.inv(np.diag(loops * _OFF_AXIS) - block)) @ push)
        return _defined(found)
