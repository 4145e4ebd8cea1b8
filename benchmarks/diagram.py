"""The SDD diagram: overhead over bare AUTO, use of two cores, the share of FUNC, and the whole commands."""

import os
import sys
import tempfile
from pathlib import Path

from common import command, jobs_of, medians, python, replay, report, share_of_func

# From the problem file to the stored run, in a new process whose imports are done; and the same from the first job.
COMPUTE = """
import sys, time, filelock, platformdirs, sympy
from pathlib import Path
from autowrap.study._problem import Problem
from autowrap.study._source import Source
sympy.Symbol("x") + 1
start = time.time()
Problem.read(Source.find("sdd")).compute(Path(sys.argv[1]))
end = time.time()
print(end - start, end - min(path.stat().st_mtime for path in Path(sys.argv[1]).glob("auto/*/c.run")))
"""


def compute(cores, cache, out="run"):
    return [float(word) for word in python(COMPUTE, out, cores=cores, cache=cache)[2].split()]


def main(scratch):
    cache, run = scratch / "cache", scratch / "run"
    compute(1, cache, run)
    (program,) = cache.glob("*.exe")
    cores = os.sched_getaffinity(0)

    def bare():
        os.sched_setaffinity(0, {min(cores)})
        seconds = replay(program, jobs_of(run))
        os.sched_setaffinity(0, cores)
        return seconds

    ones, auto, twos = medians(lambda: compute(1, cache), bare, lambda: compute(2, cache), repeats=15)
    for scope, one, two in zip(("sdd", "  from the first job,"), ones, twos):
        report(f"{scope} on one core / its jobs replayed bare", f"{one:.2f} s / {auto:.2f} s = {one / auto:.2f}")
        report(f"{scope} on one core / on two", f"{one:.2f} s / {two:.2f} s = {one / two:.2f}")
    report("FUNC's share of AUTO's instructions", f"{share_of_func(run, jobs_of(run), scratch):.1%}")
    for k, (words, folder) in enumerate(
        [
            ("run sdd", None),
            ("run sdd", cache),
            ("run ssd", cache),
            ("run sdd-plane", cache),
            ("paper", cache),
        ]
    ):
        seconds, megabytes, _ = command(
            [sys.executable, "-m", "autowrap", *words.split()], cache=folder or scratch / f"empty{k}"
        )
        report(f"autowrap {words}" + ("" if folder else ", empty cache"), f"{seconds:.1f} s, {megabytes:.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
