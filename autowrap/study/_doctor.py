"""Checking the installation."""

import math
from collections.abc import Iterator

import sympy as sp

from autowrap._errors import AutowrapError
from autowrap._version import __version__
from autowrap.auto._toolchain import cache_folder, find_toolchain
from autowrap.continuation._follow import follow
from autowrap.model._model import Model


def examine() -> Iterator[str]:
    yield f"autowrap  {__version__}"
    toolchain = find_toolchain()
    yield f"AUTO-07p  {toolchain.version}, in {toolchain.directory}"
    yield f"compiler  {toolchain.compiler}"
    yield f"cache     {cache_folder()}"
    theta, omega = sp.symbols("theta omega")
    model = Model({theta: omega - sp.sin(theta)}, {omega: 2}, angles=[theta])
    times = [0.2 * k for k in range(19)]
    last = follow(model.orbit(times, [2 * math.pi * t / times[-1] for t in times]), {omega: (2, 3)})[-1]
    exact = 2 * math.pi / math.sqrt(last.parameters[omega] ** 2 - 1)
    if not abs(last.period - exact) < 1e-6:
        raise AutowrapError(f"AUTO runs, but gives the period {last.period} for {exact}. Reinstall AUTO.")
    yield "A test problem compiles, runs and has the right period."
