"""From a new process and an empty cache to the fold of cycles, against bifpy 0.3.0 in compiled mode.

The argument is a Python that has bifpy; by default this one.
"""

import sys
import tempfile

from common import command, medians, report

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


def floor():
    """What the example costs before autowrap does anything."""
    return command([sys.executable, "-c", "import numpy, sympy; sympy.Symbol('x') + 1"])[0]


if __name__ == "__main__":
    other = sys.argv[1] if len(sys.argv) > 1 else sys.executable
    own, theirs, least = medians(
        lambda: seconds(sys.executable, AUTOWRAP), lambda: seconds(other, BIFPY), floor, repeats=9
    )
    report("a process that only imports numpy and sympy", f"{least:.2f} s")
    report("first example up to the fold: autowrap / bifpy", f"{own:.2f} s / {theirs:.2f} s = {own / theirs:.2f}")
