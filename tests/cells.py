"""Oscillators for phase reduction, in their published units."""

import numpy as np
import sympy as sp

import autowrap as aw

v, w, s, m, h, n, current = sp.symbols("v w s m h n I")


def _synapse(release):
    return {s: 1.1 * (1 - s) / (1 + sp.exp(-(v - release) / 5)) - 0.19 * s}


def morris_lecar(synapse=False):
    """Rinzel and Ermentrout's parameters for a saddle-node on the orbit."""
    calcium, gate = (1 + sp.tanh((v + 1.2) / 18)) / 2, (1 + sp.tanh((v - 12) / 17.4)) / 2
    equations = {
        v: (current - 4 * calcium * (v - 120) - 8 * w * (v + 84) - 2 * (v + 60)) / 20,
        w: sp.cosh((v - 12) / 34.8) * (gate - w) / 15,
    }
    return aw.Model(equations | (_synapse(2) if synapse else {}), {current: 60}).settle([0, 0, 0][: 2 + synapse])


def hodgkin_huxley(synapse=False):
    rates = {
        m: (0.1 * (v + 40) / (1 - sp.exp(-(v + 40) / 10)), 4 * sp.exp(-(v + 65) / 18)),
        h: (0.07 * sp.exp(-(v + 65) / 20), 1 / (1 + sp.exp(-(v + 35) / 10))),
        n: (0.01 * (v + 55) / (1 - sp.exp(-(v + 55) / 10)), 0.125 * sp.exp(-(v + 65) / 80)),
    }
    equations = {v: current - 120 * m**3 * h * (v - 50) - 36 * n**4 * (v + 77) - 0.3 * (v + 54.4)}
    equations |= {gate: opening * (1 - gate) - closing * gate for gate, (opening, closing) in rates.items()}
    model = aw.Model(equations | (_synapse(2) if synapse else {}), {current: 12})
    return model.settle([-65, 0.05, 0.6, 0.32, 0][: 4 + synapse])


def diffusive(own, other):
    return {v: other[v] - own[v]}


def synaptic(own, other):
    return {v: other[s] * (-80 - own[v])}


def slowest_exponent(point):
    return np.log(abs(point.multipliers[1:][abs(point.multipliers[1:] - 1).argmin()])) / point.period
