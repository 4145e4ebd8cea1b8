"""The parametrisation method, including the sympy expressions of the embedding and the flow."""

from common import python, report

CODE = """
import time
import sympy as sp
import autowrap as aw
start = time.perf_counter()
torus = {}
torus.embedding, torus.flow
print(time.perf_counter() - start)
"""
RICH = "lambda x: sum(sp.sin(k * x + 1) / k**2 for k in range(1, 6))"
CASES = {
    "3x2, symbolic order 1": 'aw.Network().torus("SDD", 1, symbolic=True)',
    "3x2, symbolic order 2": 'aw.Network().torus("SDD", 2, symbolic=True)',
    "3x2, numeric order 6": 'aw.Network().torus("SDD", 6)',
    "3x10 with five harmonics in g, numeric order 2": f'aw.Network(3, 10, g={RICH}).torus("SDD", 2)',
}

if __name__ == "__main__":
    for name, call in CASES.items():
        _, megabytes, seconds = python(CODE.format(call))
        report(name, f"{float(seconds):.1f} s, {megabytes:.0f} MB")
