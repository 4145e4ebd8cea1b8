"""The normal form of one critical mode of an equilibrium or an orbit, from exact derivatives.

On the centre manifold the amplitude obeys x' = b x^2 + c x^3 for a real mode, and z' = i omega z + c z |z|^2 for a
complex one. With the mode w, its adjoint psi (psi . w = 1), and the second and third derivatives B and C of f:

    real      b = <psi . B(w, w)> / 2        c = <psi . (C(w, w, w) + 3 B(w, h11))> / 6
    complex   b = 0                          c = <psi . (C(w, w, w*) + 2 B(w, h11) + B(w*, h20))> / 2

h11 and h20 are the responses of the linearisation to B(w, w*) and B(w, w), and <> is the mean over an orbit
(Kuznetsov, Elements of applied bifurcation theory, 5.4; Kuznetsov, Govaerts, Doedel and Dhooge 2005). On an orbit f
stands for T (1 + s) f, and the relative change s of the period is one more component of w and h11.

All is in the scales, with <|w|^2> = 1, and on an orbit in units of its period.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from autowrap._arrays import Array
from autowrap.analysis._linearisation import Linearisation, Vector, null_space

_FORCE_MARGIN = 10  # of the error of interpolation over that of collocation
_JITTERED = 12  # nodes of an orbit, at which the effect of its error is tried


class Powers(NamedTuple):
    """B(w, w), B(w, w*) and C(w, w, w*)."""

    square: Array
    modulus: Array
    cube: Array


@dataclass(frozen=True, eq=False)
class Derivatives:
    """The multilinear forms at some states, by polarisation of the derivatives along real directions."""

    linear: Linearisation
    states: Array

    def _along(self, directions: list[Array]) -> tuple[Array, Array]:
        linear, stack = self.linear, np.array(directions)
        scale, states = linear.scales.state, np.concatenate([self.states] * len(stack))
        found = linear.field.higher_derivatives(states, linear.p, np.concatenate(stack) * scale)
        second, third = (x.reshape(stack.shape) * (linear.period or 1.0) / scale for x in found)
        return second, third

    def _stretched(self, v: Vector, w: Vector) -> Array | float:
        """What the changes of the period add to B(v, w)."""
        if not (v.stretch or w.stretch):
            return 0.0
        jacobians = self.linear.period * self.linear.scaled_jacobian(self.states)
        return np.einsum("kij,kj->ki", jacobians, v.stretch * w.states + w.stretch * v.states)

    def product(self, v: Vector, w: Vector) -> Array:
        """B(v, w). Polarisation needs vectors of like size."""
        a, b = (np.linalg.norm(x.states, axis=-1, keepdims=True).clip(np.finfo(float).tiny) for x in (v, w))
        pairs = [(x / a, y / b, i * j) for x, i in _parts(v.states) for y, j in _parts(w.states)]
        values = self._along([x + sign * y for x, y, _ in pairs for sign in (1, -1)])[0]
        plain = a * b * np.tensordot([factor for _, _, factor in pairs], values[::2] - values[1::2], 1) / 4
        return plain + self._stretched(v, w)

    def powers(self, w: Vector) -> Powers:
        x, y = w.states.real, w.states.imag
        if np.isrealobj(w.states):
            (second,), (third,) = self._along([x])
            return Powers(square := second + self._stretched(w, w), square, third + 3 * w.stretch * second)
        (xx, yy, plus, minus), (xxx, yyy, total, difference) = self._along([x, y, x + y, x - y])
        cube = (4 * xxx + total + difference + 1j * (4 * yyy + total - difference)) / 6
        return Powers(xx - yy + 1j * (plus - minus) / 2, xx + yy, cube)


def _parts(v: Array) -> list[tuple[Array, complex]]:
    return [(v, 1)] if np.isrealobj(v) else [(v.real, 1), (v.imag, 1j)]


class Coefficient(NamedTuple):
    """A real part, and a bound on its error."""

    value: float
    noise: float

    @property
    def sign(self) -> int:
        return int(np.sign(self.value)) if abs(self.value) > self.noise else 0


@dataclass(frozen=True, eq=False)
class Mode:
    """For a simple exponent on the boundary of stability: 0, i pi on an orbit, or one of a complex pair."""

    linear: Linearisation
    exponent: complex

    @property
    def is_real(self) -> bool:
        return not self.exponent or (bool(self.linear.orbit.intervals) and self.exponent == 1j * np.pi)

    @cached_property
    def _value(self) -> complex:
        """The eigenvalue or the multiplier."""
        value = np.exp(self.exponent) if self.linear.orbit.intervals else self.exponent
        return np.real(value) if self.is_real else value

    @cached_property
    def _tangent(self) -> Array:
        return self.linear.tangents(1, free=False)[0]

    @cached_property
    def left(self) -> Array:
        """The adjoint in the model's units, of any size."""
        return self.linear.adjoints(1, self._value)[0]

    @cached_property
    def vector(self) -> Vector:
        linear, stretch = self.linear, 0.0
        if self.exponent:
            states = linear.eigenvectors(self._value, 1)[0] / linear.scales.state
        else:
            tangent = self._tangent
            states, stretch = tangent[:, :-2] / linear.scales.state, tangent[0, -2] / (linear.period or 1.0)
        size = (linear.orbit.weights @ (abs(states) ** 2).sum(axis=1)) ** 0.5
        return Vector(states / size, stretch / size)

    @property
    def shape(self) -> Array:
        """The vector in the model's units."""
        return self.vector.states * self.linear.scales.state

    @cached_property
    def adjoint(self) -> Array:
        found = self.left * self.linear.scales.state
        return found / (self.linear.orbit.weights @ (found * self.vector.states).sum(axis=1))

    @cached_property
    def error(self) -> float:
        """Relative: psi . w should be constant along an orbit, and the mesh should resolve B(w, w)."""
        orbit, force = self.linear.orbit, self.powers.square
        rough = orbit.with_values(force).errors(np.array(abs(force).max() or 1.0)).mean()
        return float(orbit.weights @ abs((self.adjoint * self.vector.states).sum(axis=1) - 1) + _FORCE_MARGIN * rough)

    @cached_property
    def derivatives(self) -> Derivatives:
        return Derivatives(self.linear, self.linear.orbit.values)

    @cached_property
    def powers(self) -> Powers:
        return self.derivatives.powers(self.vector)

    @property
    def quadratic(self) -> float:
        """b, for the exponent 0."""
        return float(self.linear.orbit.weights @ (self.adjoint * self.powers.square).sum(axis=1) / 2)

    @cached_property
    def mean_response(self) -> Vector:
        """h11. For the exponent 0 it is to what remains across w."""
        return self.linear.response(self.powers.modulus, 0, [] if self.exponent else [self.vector.states])[0]

    @cached_property
    def second_harmonic(self) -> Vector:
        """h20 of a complex mode."""
        return self.linear.response(self.powers.square, 2 * self.exponent)[0]

    def _terms(self, forms: Derivatives, nodes: slice) -> Array:
        """At each of these nodes: the one of b, and then those of c."""

        def there(v: Vector) -> Vector:
            return Vector(v.states[nodes], v.stretch)

        w = there(self.vector)
        square, _, cube = self.powers if forms is self.derivatives else forms.powers(w)
        mean = forms.product(w, there(self.mean_response))
        if self.is_real:
            terms = [square / 2 * (not self.exponent), cube / 6, mean / 2]
        else:
            terms = [0 * square, cube / 2, mean, forms.product(w.conjugate, there(self.second_harmonic)) / 2]
        return (self.adjoint[nodes] * terms).sum(axis=-1)

    def coefficients(self, error: float) -> tuple[Coefficient, Coefficient]:
        """b and Re c, where the solution and the parameters may be off by this share of their scales and ranges."""
        linear, p, weights = self.linear, self.linear.p.copy(), self.linear.orbit.weights
        terms, nodes = self._terms(self.derivatives, slice(None)), slice(0, None, 1 + len(weights) // _JITTERED)
        # All the terms may vanish, and then it is that error which gives their sum a sign.
        for index, (low, high) in linear.ranges.items():
            p[index] += np.copysign(error * (high - low), (low + high) / 2 - p[index])
        move = error * linear.scales.state * np.random.default_rng(0).uniform(1, 2, linear.field.dimension)
        beside = self._terms(Derivatives(replace(linear, p=p), linear.orbit.values[nodes] + move), nodes)
        shifts = abs((beside - terms[:, nodes]).real) @ weights[nodes] / weights[nodes].sum()
        condition = weights @ np.linalg.norm(self.adjoint, axis=1)  # large beside a Jordan block
        values, noise = terms.real @ weights, (error * condition + self.error) * abs(terms) @ weights + shifts
        return Coefficient(values[0], noise[0]), Coefficient(values[1:].sum(), noise[1:].sum())


@dataclass(frozen=True, eq=False)
class SharedMode(Mode):
    """One of two with the exponent 0: that of a fold, or that which is `branching` off an invariant subspace.

    No parameter acts on the adjoint of the latter, which annuls the subspace, and so the vector of the fold.
    """

    branching: bool

    @cached_property
    def left(self) -> Array:
        both = self.linear.adjoints(2)
        return np.tensordot(null_space(np.array([self.linear.unfolding(x) for x in both]).T, 1)[0], both, 1)

    @cached_property
    def _tangent(self) -> Array:
        both, weights, scale = self.linear.tangents(2, free=False), self.linear.orbit.weights, self.linear.scales.state

        def annulled(form: Array) -> Array:
            return np.tensordot(null_space((both[..., :-2] * form).sum(axis=2)[None] @ weights, 1)[0], both, 1)

        fold = annulled(self.left)
        return annulled(fold[:, :-2] / scale**2) if self.branching else fold
