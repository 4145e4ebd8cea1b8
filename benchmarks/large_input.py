"""Long .ode files and long expressions, each in a process of its own with 4 GB of address space."""

import resource
import sys
import tempfile
import time
from pathlib import Path

import sympy as sp
from common import command, report

import autowrap as aw

FILES = {
    "A ring of 250 Morris-Lecar cells": """\
par iapp=90,d=1,phi=.04
minf(v)=.5*(1+tanh((v+1.2)/18))
winf(v)=.5*(1+tanh((v-2)/30))
%[0..249]
v[j]'=(iapp-4.4*minf(v[j])*(v[j]-120)-8*w[j]*(v[j]+84)-2*(v[j]+60)+d*(shift(v0,2*mod([j+1],250))-v[j]))/20
w[j]'=phi*cosh((v[j]-2)/60)*(winf(v[j])-w[j])
%
""",
    "125 Hodgkin-Huxley cells in a mean field": """\
par iapp=10,g=.1
mean=sum(0,124)of(shift(v0,i'))/125
v[0..124]'=iapp+[j]/100-120*m[j]^3*h[j]*(v[j]-50)-36*n[j]^4*(v[j]+77)-.3*(v[j]+54.4)+g*(mean-v[j])
m[0..124]'=.1*(v[j]+40)/(1-exp(-(v[j]+40)/10))*(1-m[j])-4*exp(-(v[j]+65)/18)*m[j]
h[0..124]'=.07*exp(-(v[j]+65)/20)*(1-h[j])-h[j]/(1+exp(-(v[j]+35)/10))
n[0..124]'=.01*(v[j]+55)/(1-exp(-(v[j]+55)/10))*(1-n[j])-.125*exp(-(v[j]+65)/80)*n[j]
""",
    "500 Kuramoto oscillators in a mean field": """\
par k=1
c=sum(0,499)of(cos(shift(x0,i')))/500
s=sum(0,499)of(sin(shift(x0,i')))/500
x[0..499]'=[j]/500+k*(s*cos(x[j])-c*sin(x[j]))
@ fold=x[0..499]
""",
}
x, mu = sp.symbols("x mu")
EXPRESSIONS = {
    "A Piecewise of 1,000 pieces": lambda: sp.Piecewise(
        *((x * k / 1e6, x < k - 499.3) for k in range(1000)), (0, True)
    ),
    "A sum of 10,000 sines": lambda: sp.Add(*(sp.sin(k * x) / k**3 / 10 for k in range(1, 10_001))),
}


def load(name):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "model.ode").write_text(FILES[name])
        began = time.perf_counter()
        assert len(aw.read_ode(path).variables) == 500
        return time.perf_counter() - began


def follow(name):
    side, began = EXPRESSIONS[name](), time.perf_counter()
    assert not aw.follow(aw.Model({x: mu - x - side}, {mu: 0.5}).equilibrium([0.5]), {mu: (0, 1)}).warnings
    return time.perf_counter() - began


if __name__ == "__main__":
    if sys.argv[1:]:
        resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2)
        seconds = load(sys.argv[1]) if sys.argv[1] in FILES else follow(sys.argv[1])
        print(f"{seconds:.1f} s, {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
    else:
        for name in (*FILES, *EXPRESSIONS):
            with tempfile.TemporaryDirectory() as cache:
                report(name, command([sys.executable, __file__, name], cores=1, cache=cache)[2].strip())
