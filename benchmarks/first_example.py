"""From a new process and an empty cache to the fold of cycles, against bifpy 0.3.0 in compiled mode.

The argument is a Python that has bifpy; by default this one.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

from common import command, jobs_of, medians, python, replay, report

from autowrap.auto._toolchain import executable, find_toolchain

AUTOWRAP = """
import sympy as sp
import autowrap as aw

x, y, mu, nu = sp.symbols("x y mu nu")
s = x**2 + y**2
growth = mu + nu * s - s**2
model = aw.Model({x: growth * x - y, y: growth * y + x}, parameters={mu: -1, nu: 1})
rest = aw.follow(model.equilibrium([0, 0]), {mu: (-1, 1)})
print(aw.follow(rest.point("HB"), {mu: (-1, 1)}).point("LP").parameters["mu"])
"""

STORED = (
    AUTOWRAP
    + """
import sys
aw.Diagram([rest, aw.follow(rest.point("HB"), {mu: (-1, 1)})]).save(sys.argv[1])
"""
)

BIFPY = """
from bifpy import auto

def field(u, p):
    s = u[0] ** 2 + u[1] ** 2
    growth = p[0] + p[1] * s - s**2
    return [growth * u[0] - u[1], growth * u[1] + u[0]]

def start(u, p, t):
    u[0], u[1], p[0], p[1] = 0.0, 0.0, -1.0, 1.0

def first(result, kind):
    return next(x for branch in result.branches for x in branch.points if x.point_type.name == kind)

common = dict(ndim=2, npar=11, nmx=200, ds=0.02, dsmin=1e-6, dsmax=0.1, rl0=-1.0, rl1=1.0, ilp=1, isp=2, ntst=40)
rest = auto.run(field, start, dict(common, ips=auto.IPS_EQUILIBRIUM), icu=[1], transpile=True)
hopf = first(rest, "HOPF_BIFURCATION")
settings = dict(common, ips=auto.IPS_PERIODIC_ORBIT)
cycles = auto.restart(field, settings, hopf, icu=[1, 11], isw=1, source_ips=auto.IPS_EQUILIBRIUM, transpile=True)
print(first(cycles, "FOLD").parameters[0])
"""


def seconds(interpreter, code):
    with tempfile.TemporaryDirectory() as cache:
        elapsed, _, output = command([interpreter, "-c", code], cache=cache)
    assert abs(float(output.split()[-1]) + 0.25) < 1e-5, output
    return elapsed


def imports():
    return python("import jinja2, numpy, sympy; sympy.Symbol('x') + 1")[0]


def tools():
    """The seconds of gfortran, and those of the example's jobs, replayed bare."""
    with tempfile.TemporaryDirectory() as scratch:
        run = Path(scratch) / "run"
        python(STORED, run, cores=1, cache=Path(scratch) / "cache")
        os.environ["AUTOWRAP_CACHE"] = scratch
        toolchain, start = find_toolchain(), time.perf_counter()
        program = executable(toolchain, (run / "auto/model.f90").read_text())
        return time.perf_counter() - start, replay(program, jobs_of(run))


if __name__ == "__main__":
    other = sys.argv[1] if len(sys.argv) > 1 else sys.executable
    own, theirs, loading, (compiling, solving) = medians(
        lambda: seconds(sys.executable, AUTOWRAP), lambda: seconds(other, BIFPY), imports, tools, repeats=15
    )
    report("first example up to the fold: autowrap / bifpy", f"{own:.2f} s / {theirs:.2f} s = {own / theirs:.2f}")
    report("  a process that only imports numpy, sympy and jinja2", f"{loading:.2f} s")
    report("  gfortran", f"{compiling:.2f} s")
    report("  the jobs replayed bare", f"{solving:.2f} s")
