"""From an orbit to its coupling function, with an empty cache: python benchmarks/reduction.py"""

import tempfile
from pathlib import Path

from common import python, report

TESTS = Path(__file__).resolve().parent.parent / "tests"
REDUCE = """
import sys, time
sys.path.insert(0, {tests!r})
from cells import *
cell, x = {cell}, sp.Symbol("x")
start = time.perf_counter()
reduction = aw.phase_reduction(cell, {coupling})
reduction.coupling(x)
print(f"{{time.perf_counter() - start:.1f}} s, {{reduction.harmonics}} harmonics")
"""
CASES = {
    "Morris-Lecar, diffusive": ("morris_lecar()", "diffusive"),
    "Hodgkin-Huxley, diffusive": ("hodgkin_huxley()", "diffusive"),
    "Hodgkin-Huxley, synaptic": ("hodgkin_huxley(True)", "synaptic"),
    "van der Pol, mu = 30": ("aw.Model({v: 30 * (v - v**3 / 3 - w), w: v / 30}).settle([1, 0])", "diffusive"),
}

if __name__ == "__main__":
    for name, (cell, coupling) in CASES.items():
        with tempfile.TemporaryDirectory() as cache:
            code = REDUCE.format(tests=str(TESTS), cell=cell, coupling=coupling)
            _, megabytes, text = python(code, cores=2, cache=cache)
        report(name, f"{text.splitlines()[-1]}, {megabytes:.0f} MB")
