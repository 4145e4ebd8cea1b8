"""Stiff and slow-fast models, against bare AUTO with constants that were set by hand: stiff.py [NAME...].

Both sides compile, and follow the same orbits from the same start. Each run has a process of its own, on one core.
"""

import json
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from by_hand import by_hand
from common import command, medians

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from published.slow_fast import CASES

# NMX ends each run just past the end of its branch, where AUTO would turn round or go on for ever.
BY_HAND = {
    "van_der_pol_canard": {"NTST": 200, "DSMAX": 0.05},
    "gene_switch": {"NTST": 200, "DSMAX": 0.5, "NMX": 600},
    "fitzhugh_nagumo": {"NTST": 200, "DSMAX": 0.05, "NMX": 450},
    "oregonator_cycles": {"NTST": 200, "DSMAX": 0.02, "DS": 1e-6, "NMX": 3100},
    "hodgkin_huxley": {"NTST": 100, "DSMAX": 1.0, "NMX": 250},
    "jansen_rit": {"NTST": 50, "DSMAX": 5.0, "NMX": 100},
    "hindmarsh_rose_bursts": {"NTST": 200, "DSMAX": 0.05},
    "morris_lecar_slow": {"NTST": 200, "DSMAX": 2.0, "NMX": 300},
    "koper": {"NTST": 200, "DSMAX": 0.06},
    "bykov": {"NTST": 100, "DSMAX": 0.005, "NMX": 250},
}
LONG = ("van_der_pol_canard", "oregonator_cycles")  # the others are short enough to be disturbed, and to be repeated
KINDS = ("LP", "BP", "PD", "TR")


def with_autowrap(case, _):
    """Seconds, megabytes of memory and of disk, and labels. The result is checked afterwards."""
    simulated = case.start() if case.hopf is None else None
    began = time.perf_counter()
    branch = case.follow(simulated or case.start())
    seconds, memory = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    disk = sum(path.stat().st_size for path in branch._provenance.folder.rglob("*")) / 1e6
    case.check(branch)
    return seconds, memory, disk, sum(point.kind in KINDS for point in branch.points())


def without(case, folder):
    outcome = by_hand(case, case.start(), BY_HAND[case.name], folder)
    return outcome.seconds, sum(outcome.labels[kind] for kind in KINDS)


def measure(side, name):
    with tempfile.TemporaryDirectory() as cache:
        return json.loads(command([sys.executable, __file__, "--one", side, name], cores=1, cache=cache)[2])


def main(names):
    print(f"{'':<24}{'autowrap':>9}{'AUTO':>8}{'ratio':>7}{'memory':>9}{'disk':>9}{'labels':>8}{'of AUTO':>9}")
    ratios = []
    for name in names:
        sides = (lambda side=side, name=name: measure(side, name) for side in ("with_autowrap", "without"))
        (seconds, memory, disk, labels), (bare, theirs) = medians(*sides, repeats=3 if name in LONG else 9)
        ratios.append(seconds / bare)
        figures = (
            f"{seconds:7.1f} s{bare:6.1f} s{ratios[-1]:7.1f}{memory:6.0f} MB{disk:6.0f} MB{labels:8.0f}{theirs:9.0f}"
        )
        print(f"{name:<24}{figures}", flush=True)
    print(f"The median ratio is {np.median(ratios):.1f}, and the worst {max(ratios):.1f}.")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        with tempfile.TemporaryDirectory() as scratch:
            print(json.dumps(globals()[sys.argv[2]](CASES[sys.argv[3]], Path(scratch))))
    else:
        main(sys.argv[1:] or CASES)
