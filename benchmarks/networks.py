"""How time and memory grow from 6 to 60 oscillators, and what FUNC adds to a step."""

import tempfile
from pathlib import Path

from common import jobs_of, medians, python, replay, report, share_of_func

# A splay state of n oscillators is normally hyperbolic only if g has n/2 harmonics.
NETWORK = """
import sys, time
import sympy as sp
import autowrap as aw
n = int(sys.argv[1])
start = time.perf_counter()
network = aw.Network(
    3, n,
    g=lambda x: sum(sp.sin(k * x + 1) / k**2 for k in range(1, n // 2 + 2)) / n,
    g4=lambda x: -sp.sin(x) / n,
    h=lambda x: (sp.sin(x + 1) + sp.sin(2 * x) / 3) / n,
)
"""
BUILD = """
from autowrap.auto._codegen import equation_file
from autowrap.auto._toolchain import executable, find_toolchain
executable(find_toolchain(), equation_file(network._field, units=True))
print(time.perf_counter() - start)
"""
FOLLOW = """
first = network.torus("SSD").orbits()[0]
start = time.perf_counter()
branch = aw.follow(first, {"delta": (0.005, 0.05)}, NTST=20, DSMAX=0.3, reduce=False, out=sys.argv[2])
print((time.perf_counter() - start) / len(branch))
"""


def steps_of(job):
    return sum(line.split()[0] != "0" for line in (job / "b.run").read_text().splitlines()) - 1


def main(scratch):
    for n in (2, 5, 10, 20):
        cache, run = scratch / f"cache{n}", scratch / f"run{n}"
        _, megabytes, seconds = python(NETWORK + BUILD, n, cache=cache)
        _, peak, step = python(NETWORK + FOLLOW, n, run, cache=cache)
        report(f"3x{n}: equations to executable", f"{float(seconds):.1f} s, {megabytes:.0f} MB")
        report(f"3x{n}: follow, for each audited solution", f"{float(step):.3f} s, {peak:.0f} MB")
    job = min((job for job in jobs_of(run) if job.name.startswith("follow")), key=steps_of)
    (seconds,) = medians(lambda: replay(next(cache.glob("*.exe")), [job]))
    report("3x20: a step of the bare executable", f"{seconds / steps_of(job):.2f} s")
    # Taking off FUNC's instructions leaves the very same step with a function that costs nothing.
    report("3x20: its instructions / those without FUNC", f"{1 / (1 - share_of_func(run, [job], scratch)):.2f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
