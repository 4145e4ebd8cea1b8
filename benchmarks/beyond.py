"""`autowrap paper --beyond`, one breakdown, and the larger manifolds, on two cores: python benchmarks/beyond.py"""

import csv
import sys
import tempfile
from pathlib import Path

from common import command, python, report

# From shooting and from simulation.
EXPECTED = {
    "SDD: order 2 is lost": 0.12008,
    "SDD: order 1 is lost": 0.21463,
    "SSD: order 2 is lost": 0.07526,
    "SSD: order 1 is lost": 0.10656,
    "SSD: order 2 is lost in the fixed space": 0.13839,
    "SSD: order 1 is lost in the fixed space": 0.24879,
    "SSD: multiplier of orbit 0 at delta = 0.1": 1.85636,
    "SSD: multiplier of orbit pi at delta = 0.2": 1.28809,
    "SSD: period of the secondary orbit there": 3.201722,
}
HEAD = """
import sympy as sp, autowrap as aw
x, y, z = sp.symbols("x y z")
network = aw.Network(parameters={"delta": 0.1})
origin = aw.Model({x: 10 * (y - x), y: x * (28 - z) - y, z: x * y - 8 * z / 3}).equilibrium([0, 0, 0])
"""
CALLS = {
    "The breakdown of SDD": "aw.breakdown(network.torus('SDD'), {'delta': (0, 0.5)})",
    "The torus SDD at delta = 0.2": "aw.invariant_torus(network.torus('SDD', 2), 0.2)",
    "The Lorenz manifold, to the length 100": "aw.manifold(origin, stable=True, length=100)",
    "The manifold of SSD's orbit 0, to the time 100": "aw.manifold(network.torus('SSD').orbits()[0], time=100)",
}
TAIL = "\nassert not found.warnings\nprint(getattr(found, 'value', None) or f'{len(found.segments)} segments')"

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "paper"
        words = [sys.executable, "-m", "autowrap", "paper", "--beyond", "--out", out]
        seconds, megabytes, text = command(words, cores=2, cache=Path(folder) / "cache")
        with (out / "table.csv").open() as file:
            table = {row["quantity"]: row["computed"] for row in csv.DictReader(file)}
        assert "Warning" not in text
        assert all(abs(float(table[name]) - value) < 1e-5 for name, value in EXPECTED.items())
        assert int(table["SSD: switches of the outcome from orbit 0 at delta = 0.1"]) >= 32
        report("autowrap paper --beyond", f"{seconds:.0f} s, {megabytes:.0f} MB")
        for k, (name, code) in enumerate(CALLS.items()):
            seconds, megabytes, text = python(f"{HEAD}found = {code}{TAIL}", cores=2, cache=Path(folder) / f"cache{k}")
            report(name, f"{seconds:.1f} s, {megabytes:.0f} MB, {text.splitlines()[-1]}")
