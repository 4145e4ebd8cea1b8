"""Models and helpers that several test modules share."""

import contextlib
import csv
import gc
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from click.testing import CliRunner

import autowrap as aw
from autowrap.auto._solutions import Solution
from autowrap.auto._toolchain import find_toolchain
from autowrap.cli._main import main
from autowrap.continuation._request import checked_request
from autowrap.continuation._sample import Sample
from autowrap.continuation.systems._equilibria import Equilibria
from autowrap.results._orbit import Orbit

ROOT = Path(__file__).parent.parent
x, y, z, a, b, mu, nu = sp.symbols("x y z a b mu nu")


def bautin():
    s = x**2 + y**2
    growth = mu + nu * s - s**2
    return aw.Model({x: growth * x - y, y: growth * y + x}, parameters={mu: -1, nu: 1})


def cycle_times(equations, parameters, rest=0.0):
    """The unit circle in (x, y), with further variables at rest."""
    growth = 1 - x**2 - y**2
    model = aw.Model({x: growth * x - y, y: growth * y + x, **equations}, parameters)
    t = np.linspace(0, 2 * np.pi, 50)
    return model.orbit(t, np.column_stack([np.cos(t), np.sin(t), np.full((50, len(equations)), rest)]))


def random_network(seed):
    draw = np.random.default_rng(seed).uniform
    spans = {"alpha": (0, 6.3), "beta": (-0.5, 0.5), "r": (0.15, 0.4), "K": (0.25, 0.6), "r0": (0.03, 0.11)}
    return aw.Network(parameters={name: draw(*span) for name, span in spans.items()})


def identical_oscillators(n):
    """Synchrony has the multiplier exp(-(cos a + 2 rho) T), n - 1 times."""
    thetas, rho = sp.symbols(f"theta1:{n + 1}"), sp.Symbol("rho")
    equations = {
        k: 2 - sp.sin(k) + sum(sp.sin(j - k + a) - sp.sin(a) + rho * sp.sin(2 * (j - k)) for j in thetas) / n
        for k in thetas
    }
    return aw.Model(equations, {a: 1, rho: 0.1}, angles=thetas)


def nodes_along(equations, path, abscissae):
    """Equilibria of the equations in mu, with a = -1; `path(s)` gives mu and then the state."""
    model = aw.Model(equations, {mu: 0, a: -1})
    system, frame, nodes = Equilibria(checked_request(model, {mu: (-1, 1)}, {})), None, []
    for s in abscissae:
        value, *state = path(s)[: 1 + len(equations)]
        nodes.append(
            Sample(system, Solution(Orbit.steady(np.array(state, float)), system.slots.pack([value, -1])), frame)
        )
        frame = nodes[0].frame
    return nodes


def linearised(model, state, span):
    """About an equilibrium, with the first parameter in that range."""
    system = Equilibria(checked_request(model, {next(iter(model.parameters)): span}, {}))
    return Sample(system, Solution(Orbit.steady(np.array(state, float)), system.slots.pack(model._values))).linear


def command(*words, cwd, **environment):
    return subprocess.run(
        [sys.executable, "-m", "autowrap", *map(str, words)],
        cwd=cwd,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )


def invoke(*words, cwd):
    """As `command`, but in this process, which spares a second of imports."""
    with contextlib.chdir(cwd):
        try:
            run = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
        finally:
            gc.unfreeze()  # the command freezes the collector, since it expects to exit
    return subprocess.CompletedProcess(words, run.exit_code, run.stdout, run.stderr)


def read_csv(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def bifurcations(result, name):
    return [(point.kind, point.parameters[name]) for point in result.points() if point.kind not in ("EP", "UZ")]


def expect(*rows, within=1e-6):
    return [(kind, pytest.approx(value, abs=within)) for kind, value in rows]


def verified(diagram):
    """A sparser `verify`: one solution of each branch, and the special points of those that are no mirror images."""
    computed = [branch for branch in diagram.branches if not branch.mirrored]
    points = [branch[len(branch) // 3] for branch in diagram.branches]
    points += [branch[mark.index] for branch in computed for mark in branch._marks]
    return all(point.verify() for point in points)


def link(folder, *sources, flags=()):
    """Build an executable as a user of AUTO would; returns the compiler's messages."""
    toolchain = find_toolchain()
    words = [toolchain.compiler, "-fopenmp", *flags, *sources, *toolchain.objects, "-o", "by-hand"]
    return subprocess.run(words, cwd=folder, capture_output=True, text=True, check=True).stderr


def run_by_hand(folder, constants):
    (folder / "fort.2").write_text(constants)
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    return subprocess.run(["./by-hand"], cwd=folder, env=environment, capture_output=True, text=True).stdout
