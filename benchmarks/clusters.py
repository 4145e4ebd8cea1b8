"""The SDD orbit in clusters, from the equations to its branch point with all multipliers, for 6 to 480 oscillators."""

import sys
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np
from common import medians, python, report

from autowrap.auto._codegen import equation_file
from autowrap.auto._forms import branch_form
from autowrap.auto._jobs import Runner
from autowrap.auto._labels import secant_at, solution_of
from autowrap.auto._slots import Slots

SIZES = (2, 4, 10, 20, 40, 100, 160)
BARE_UP_TO = 40
RANGE = {"delta": (0.05, 0.5)}
# m copies of each oscillator of a 3x2 solution form a solution that runs m times faster.
FOLLOW = """
import sys
import numpy as np
import autowrap as aw
n = int(sys.argv[1])
small = aw.Network(parameters={"delta": 0.05}).torus("SDD").orbits()[0]
states = np.repeat(np.pad(small.states, [(0, 0), (1, 0)]), n // 2, axis=1)
start = aw.Network(3, n, parameters={"delta": 0.05}).orbit(small.times / (n // 2), states)
branch = aw.follow(start, {"delta": (0.05, 0.5)})
(point,) = branch.points("BP")
assert abs(point.parameters["delta"] - 0.315106) < 1e-6 and len(point.multipliers) == 3 * n - 1 and not branch.warnings
"""


def bare_auto(n, scratch):
    """Seconds of autowrap, once it is imported and compiled; and of one run of AUTO on all the equations.

    AUTO is given a corrected start, the executable, and autowrap's constants.
    """
    scope = {"__name__": "clusters"}
    code = FOLLOW.replace("sys.argv[1]", str(n))
    exec(code, scope)
    (own,) = medians(lambda: timeit.timeit(lambda: exec(code, {}), number=1), repeats=5)
    first, field = scope["branch"][0], scope["start"].model._field
    slots, constants = Slots.of(field, units=True), dict(scope["branch"]._provenance.settings["constants"])
    form, (low, high) = branch_form(slots, field.dimension, 1, True, True), RANGE["delta"]
    solution, direction = solution_of(first, slots), secant_at(first, slots)
    weights = {1: (4 / (high - low)) ** 2, 11: first.period**-2}
    constants |= form.constants() | {"NTST": solution.orbit.intervals, "THL": weights, "RL0": low / 2, "RL1": high}
    constants |= {"ISP": 2, "ILP": 1, "NPR": 1, "IID": 2, "IIS": 2, "MXBF": 0}
    runner = Runner(equation_file(field, units=True), scratch / f"bare{n}", 3600)
    began = time.perf_counter()
    output = runner.run(runner.job("bare", constants, form.restart_text(solution, direction)))
    found = [step.solution.par[0] for step in output.steps if step.kind == "BP"]
    return own, time.perf_counter() - began, "finds" if np.isclose(found, 0.315106, atol=1e-4).any() else "misses"


def main(scratch, sizes):
    for n in sizes:

        def cold(n=n):
            with tempfile.TemporaryDirectory() as cache:
                return python(FOLLOW, n, cache=cache)[:2]

        ((whole, megabytes),) = medians(cold, repeats=3)
        figure = f"{whole:.1f} s, {megabytes:.0f} MB"
        if n <= BARE_UP_TO:
            warm, bare, verdict = bare_auto(n, scratch)
            figure += f"; compiled and imported {warm:.2f} s"
            figure += f"; bare AUTO {bare:.2f} s ({bare / warm:.1f} times), {verdict} the BP"
        report(f"{3 * n} oscillators", figure)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder), [int(x) for x in sys.argv[1:]] or SIZES)
