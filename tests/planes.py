"""Models with known planes: each is a start and two ranges."""

import sympy as sp
from support import a, b, x, y, z

import autowrap as aw

theta, v, w, torque, damping = sp.symbols("theta v w torque damping")


def pendulum(friction=0.5, push=0.8):
    return aw.Model({theta: v, v: torque - sp.sin(theta) - damping * v}, {torque: push, damping: friction}, [theta])


def bogdanov_takens():
    return aw.Model({x: y, y: a + b * x + x**2 - x * y}, {a: -0.5, b: -1})


def morris_lecar(phi):
    """With the current a, and b for V3."""
    voltage = (a - 2 * (v + 60) - 8 * w * (v + 84) - 2 * (1 + sp.tanh((v + 1.2) / 18)) * (v - 120)) / 20
    recovery = phi * ((1 + sp.tanh((v - b) / 17.4)) / 2 - w) * sp.cosh((v - b) / 34.8)
    return aw.Model({v: voltage, w: recovery}, {a: 0, b: 12}).equilibrium([-60, 0]), {a: (-50, 300), b: (-5, 30)}


def bykov():
    free = 1 - x - y - z
    equations = {x: 5 * free**2 - 2 * x**2 - 10 * x * y, y: a * free - y / 10 - 10 * x * y, z: 0.0675 * (free - b * z)}
    return aw.Model(equations, {a: 1.4707, b: 0.4}).equilibrium([0.00295, 0.762, 0.168]), {a: (0.5, 2), b: (0, 2)}


def extended_lorenz_84():
    equations = {
        x: -(y**2) - z**2 - x / 4 + a / 4 - 0.987 * w**2,
        y: x * y - x * z - y + 0.25,
        z: x * y + x * z - z,
        w: -1.04 * w + 0.987 * w * x + b,
    }
    start = aw.Model(equations, {a: 3, b: 0.04}).equilibrium([2.9787, -0.03868, 0.0582, -0.0211])
    return start, {a: (0, 3.5), b: (-0.2, 0.2)}
