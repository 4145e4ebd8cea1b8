"""Whole planes from one start each, on two cores: python benchmarks/whole_planes.py"""

import sys
import tempfile
from pathlib import Path

from common import python, report

import autowrap as aw

TESTS = Path(__file__).resolve().parent.parent / "tests"
PLANES = {
    "Bogdanov-Takens normal form": "bogdanov_takens().equilibrium([-0.4, 0]), {a: (-1, 1), b: (-2, 1)}",
    "The tutorial's pendulum": "pendulum().equilibrium([1, 0]), {torque: (0, 2), damping: (0.1, 2)}",
    "Morris-Lecar, phi = 0.23": "*morris_lecar(0.23)",
    "Morris-Lecar, phi = 0.067": "*morris_lecar(0.067)",
    "Bykov": "*bykov()",
    "Extended Lorenz-84": "*extended_lorenz_84()",
    "SDD, from its pitchfork": "aw.follow(aw.Network().torus('SDD').orbits()[0], {'delta': (0, 0.7)}).point('BP'), "
    "{'r': (0, 0.4), 'delta': (0.002, 0.9)}",
}
EXPLORE = """
import collections, sys, warnings
sys.path.insert(0, {tests!r})
from planes import *
warnings.simplefilter("ignore", aw.AutowrapWarning)
plane = aw.explore({arguments})
plane.save(sys.argv[1])
kinds = collections.Counter(str(x.curve) + " of orbits" * x.periodic for x in plane.branches)
print(dict(kinds), len(plane.warnings), "warnings")
"""

if __name__ == "__main__":
    for name, arguments in PLANES.items():
        if sys.argv[1:] and not any(word in name for word in sys.argv[1:]):
            continue
        with tempfile.TemporaryDirectory() as folder:
            code, run = EXPLORE.format(tests=str(TESTS), arguments=arguments), Path(folder) / "run"
            seconds, megabytes, text = python(code, run, cores=2, cache=Path(folder) / "cache")
            assert aw.load(run).verify()
        report(name, f"{seconds:.1f} s, {megabytes:.0f} MB, {text.splitlines()[-1]}")
