"""The normal form of a generalised Hopf bifurcation: a Hopf point at mu = 0, a fold of cycles at mu = -nu^2/4."""

import sympy as sp

import autowrap as aw

x, y, mu, nu = sp.symbols("x y mu nu")
s = x**2 + y**2
growth = mu + nu * s - s**2

model = aw.Model({x: growth * x - y, y: growth * y + x}, parameters={mu: -1, nu: 1})
ranges = {mu: (-1, 1)}


def starts(model):
    return [model.equilibrium([0, 0])]
