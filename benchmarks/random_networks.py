"""Seeded random 3x2 networks: does each run end in good time, with the same labels for two step sizes?

random_networks.py [FIRST LAST], or a list of seeds after --seeds.
"""

import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from common import report

import autowrap as aw

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from support import random_network

STEPS = 0.1, 0.06  # the first is the default
SECONDS = 120


def trial(seed):
    """Seconds with the default step, the differences in the labels, and the warnings of the branches."""
    warnings.simplefilter("ignore", aw.AutowrapWarning)
    starts = random_network(seed).torus(("SDD", "SSD")[seed % 2], 2).orbits()
    seconds, diagrams = [], []
    for step in STEPS:
        began = time.perf_counter()
        diagrams.append(aw.explore(starts, {"delta": (0, 1)}, depth=1, workers=1, DSMAX=step, time_limit=SECONDS))
        seconds.append(time.perf_counter() - began)
    with tempfile.TemporaryDirectory() as folder:
        try:
            aw.assert_labels(diagrams[0], path := Path(folder) / "labels.csv", update=True)
            difference = aw.assert_labels(diagrams[1], path)
        except (AssertionError, aw.AutowrapError) as error:
            difference = str(error)
    return seconds[0], difference, [text for d in diagrams for branch in d.branches for text in branch.warnings]


if __name__ == "__main__":
    words = sys.argv[1:] or ["0", "199"]
    seeds = list(map(int, words[1:])) if words[0] == "--seeds" else range(int(words[0]), int(words[1]) + 1)
    results = []
    with ProcessPoolExecutor() as pool:
        for seed, result in zip(seeds, pool.map(trial, seeds)):
            results.append(result)
            for text in dict.fromkeys(filter(None, [result[1], *result[2]])):
                print(f"seed {seed}: {text}", flush=True)
    times = np.array([result[0] for result in results])
    report("Median time", f"{np.median(times):.1f} s")
    for k in times.argsort()[:-4:-1]:
        report(f"Seed {seeds[k]}", f"{times[k]:.1f} s, {times[k] / np.median(times):.1f} times the median")
    report("Labels agree", f"{sum(result[1] is None for result in results)} of {len(results)}")
    report("No warning on any branch", f"{sum(not result[2] for result in results)} of {len(results)}")
