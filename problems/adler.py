"""Adler's equation: rest points fold at omega = 1, beyond which the phase turns with period 2 pi/sqrt(omega^2 - 1)."""

import sympy as sp

import autowrap as aw

theta, omega = sp.symbols("theta omega")

model = aw.Model({theta: omega - sp.sin(theta)}, parameters={omega: 2}, angles=[theta])
ranges = {omega: (0, 3)}


def starts(model):
    return [model.settle([0]), model.with_parameters({omega: 0.5}).equilibrium([0])]


def figure(diagram, ax):
    diagram.plot(omega - sp.sin(theta), measure="mean", ax=ax)
