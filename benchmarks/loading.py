"""Loading the SDD run, and a run ten times its size."""

import tempfile
import time
import tracemalloc
from dataclasses import replace
from pathlib import Path

from common import medians, report

import autowrap as aw


def enlarged(diagram, times):
    """Copies that differ in a fixed parameter, so that they share no file."""
    return aw.Diagram(
        replace(
            branch,
            _table=replace(branch._table, values=branch._table.values + k * (branch._table.values == -1)),
        )
        for k in range(times)
        for branch in diagram.branches
    )


def seconds(folder):
    start = time.perf_counter()
    aw.load(folder)
    return time.perf_counter() - start


def megabytes(folder, orbits):
    tracemalloc.start()
    diagram = aw.load(folder)
    if orbits:
        for branch in diagram.branches:
            _ = branch[0].states
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


if __name__ == "__main__":
    sdd = aw.explore(aw.Network().torus("SDD").orbits(), {"delta": (0, 2)})
    with tempfile.TemporaryDirectory() as scratch:
        for times in (1, 10):
            enlarged(sdd, times).save(folder := Path(scratch) / str(times))
            (typical,) = medians(lambda folder=folder: seconds(folder))
            memory = f"{megabytes(folder, False):.1f} MB; {megabytes(folder, True):.0f} MB with all orbits"
            report(f"load, {times} x the SDD run", f"{1000 * typical:.0f} ms, {memory}")
