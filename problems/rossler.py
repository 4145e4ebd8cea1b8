"""Rossler's system, whose cycle doubles its period at c = 2.832, 3.837 and 4.124 on the way to chaos."""

import sympy as sp

import autowrap as aw

x, y, z, a, b, c = sp.symbols("x y z a b c")

model = aw.Model({x: -y - z, y: x + a * y, z: b + z * (x - c)}, parameters={a: 0.2, b: 0.2, c: 2})
ranges = {c: (2, 4.15)}


def starts(model):
    return [model.settle([1, 1, 0])]
