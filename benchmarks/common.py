"""Timing commands, and replaying AUTO jobs."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from autowrap.auto._spaces import SPACE_FILE
from autowrap.auto._toolchain import find_toolchain

REPEATS = 5


def command(arguments, cores=None, cache=None, cwd=None):
    """Seconds, peak megabytes and output of a command, on so many cores."""
    environment = os.environ | ({"AUTOWRAP_CACHE": str(cache)} if cache else {})
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    pinned = ["taskset", "-c", ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores]))] if cores else []
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen(
            [*pinned, *map(str, arguments)], cwd=cwd or folder, env=environment, stdout=output, stderr=output
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - start, status
        output.seek(0)
        text = output.read()
    if status:
        raise RuntimeError(text)
    return seconds, usage.ru_maxrss / 1024, text


def python(code, *arguments, **options):
    return command([sys.executable, "-c", code, *arguments], **options)


def medians(*measurements, repeats=REPEATS):
    """Takes the measurements in turn, so that they share whatever else the machine is doing."""
    rounds = [[measure() for measure in measurements] for _ in range(repeats)]
    return [np.median(values, axis=0) for values in zip(*rounds)]


def replay(program, jobs, prefix=()):
    """Seconds that the bare executable takes for these job folders, one after another."""
    with tempfile.TemporaryDirectory() as scratch:
        copies = []
        for job in jobs:
            copies.append(copy := Path(scratch) / job.name)
            copy.mkdir()
            for name in ("c.run", "s.start", SPACE_FILE):
                if (job / name).exists():
                    shutil.copy(job / name, copy)
        start = time.perf_counter()
        for copy in copies:
            with (copy / "c.run").open() as constants:
                subprocess.run(
                    [*prefix, program],
                    cwd=copy,
                    stdin=constants,
                    capture_output=True,
                    check=True,
                    env={**os.environ, "OMP_NUM_THREADS": "1"},
                )
        return time.perf_counter() - start


def share_of_func(run, jobs, scratch):
    """Of all instructions, with the sines and cosines that FUNC calls."""
    toolchain, program = find_toolchain(), scratch / "unstripped"
    build = [toolchain.compiler, "-O3", "-fopenmp", run / "auto/model.f90", *toolchain.objects, "-o", program]
    subprocess.run(build, check=True, cwd=scratch)
    replay(program, jobs, ["valgrind", "--tool=callgrind", f"--callgrind-out-file={scratch}/calls.%p"])
    inside = total = 0
    for path in scratch.glob("calls.*"):
        text = subprocess.run(["callgrind_annotate", "--inclusive=yes", path], capture_output=True, text=True).stdout
        total += int(re.search(r"([\d,]+) .*PROGRAM TOTALS", text)[1].replace(",", ""))
        inside += int(re.search(r"([\d,]+) .*:func_", text)[1].replace(",", ""))
    return inside / total


def jobs_of(run):
    return sorted(path.parent for path in (Path(run) / "auto").glob("*/c.run"))


def report(what, figure):
    print(f"{what:<62}{figure}", flush=True)
