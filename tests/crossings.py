"""Symmetric networks, and the branches that theory lists at each crossing of their state of rest."""

import math
import warnings
from collections import Counter

import numpy as np
import sympy as sp
from support import mu

import autowrap as aw

c = sp.Symbol("c")


def neighbours(kind, n):
    return {
        "ring": lambda k: [(k - 1) % n, (k + 1) % n],
        "one way": lambda k: [(k - 1) % n],
        "global": lambda k: range(n),
    }[kind]


def scalar_cells(kind, n, square=0.3):
    """The mode with the eigenvalue -s of the Laplacian crosses at mu = c s."""
    u, near = sp.symbols(f"u:{n}"), neighbours(kind, n)
    pulls = [sum(u[j] - u[k] for j in near(k)) for k in range(n)]
    return aw.Model({x: mu * x + square * x**2 - x**3 + c * pull for x, pull in zip(u, pulls)}, {mu: -0.2, c: 0.2})


def oscillators(kind, n, square=0.3, strength=0.1):
    """The same mode has its Hopf point at mu = -c s."""
    u, v, near, equations = sp.symbols(f"u:{n}"), sp.symbols(f"v:{n}"), neighbours(kind, n), {}
    for k in range(n):
        pull = sum(0.3 * (u[j] - u[k]) - (v[j] - v[k]) for j in near(k))
        equations |= {u[k]: v[k], v[k]: (mu - u[k] ** 2) * v[k] - u[k] + square * u[k] ** 2 + c * pull}
    return aw.Model(equations, {mu: -1, c: strength})


def on_ring(n, k, hopf):
    """The sizes of the families of mode k, on which the ring acts as a polygon of m corners."""
    m = n // math.gcd(n, k)
    if m <= 2:
        return [1]
    mirrors = [m] if m % 2 else [m // 2] * 2
    return (mirrors * (2 // len(mirrors)) + [2]) if hopf else mirrors


def all_to_all(n, hopf):
    sizes = [math.comb(n, q) // (1 + (2 * q == n)) for q in range(1, n // 2 + 1)]
    for k in range(2, n + 1) if hopf else ():
        for q in range(1, n // k + 1):
            if (k, k * q) != (2, n):
                sizes.append(math.factorial(n) // (math.factorial(q) ** k * math.factorial(n - k * q) * k))
    return sizes


def expected(kind, n, hopf):
    """By the value of mu, the sorted sizes of the families."""
    strength = -(0.1 if kind == "ring" else 0.4 / n) if hopf else 0.2
    if kind == "global":
        return {0.0: [1], round(strength * n, 6): sorted(all_to_all(n, hopf))}
    rates = (2 - 2 * np.cos(2 * np.pi * k / n) for k in range(n // 2 + 1))
    return {round(strength * s, 6): sorted(on_ring(n, k, hopf)) for k, s in enumerate(rates)}


def explored(kind, n, hopf, budget=50):
    """The diagram, and the sizes of the families in it."""
    model = oscillators(kind, n, strength=0.1 if kind == "ring" else 0.4 / n) if hopf else scalar_cells(kind, n)
    span = (-1, 0.05) if hopf else (-0.2, 0.2 * (4 if kind == "ring" else n) + 0.1)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The depth|Only the branches", aw.AutowrapWarning)
        diagram = aw.explore(model.equilibrium([0] * len(model.variables)), {mu: span}, depth=1, budget=budget)
    families = {}
    for branch in diagram.branches[1:]:
        families.setdefault(round(branch.origin.parameters[mu], 6), Counter())[id(branch._table.values)] += 1
    return diagram, {value: sorted(sizes.values()) for value, sizes in families.items()}
