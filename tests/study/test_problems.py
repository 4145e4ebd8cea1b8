"""Problem files in Python, and the files that `emit` makes of them."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from support import command, invoke, link, run_by_hand

import autowrap as aw
from autowrap.study._problem import Problem
from autowrap.study._source import Source

PROBLEM = """\
from __future__ import annotations
import dataclasses, sys
import sympy as sp, autowrap as aw
import helper
assert len(sys.argv) == 1

@dataclasses.dataclass
class Values:
    slope: float = helper.SLOPE

x, mu, nu = sp.symbols("x mu nu")
model = aw.Model({x: Values().slope * mu + nu - x}, {mu: 0, nu: 0})
ranges = {mu: (0, 1)}
options = {"at": {mu: [0.5]}}

def starts(model):
    from parts.guess import STATE
    return [model.equilibrium(STATE)]
"""


def write_problem(folder, slope):
    (folder / "parts").mkdir(parents=True)
    (folder / "parts/guess.py").write_text("STATE = [0]\n")
    (folder / "helper.py").write_text(f"SLOPE = {slope}\n")
    (folder / "mine.py").write_text(PROBLEM)
    return folder / "mine.py"


def test_each_problem_imports_from_its_own_folder(tmp_path):
    path = list(sys.path)
    problems = [Problem.read(Source.find(write_problem(tmp_path / str(slope), slope))) for slope in (2, 3)]
    assert [problem.compute(None).branches[0]["x"][-1] for problem in problems] == pytest.approx([2, 3])
    assert (sys.path, "helper" in sys.modules) == (path, False)


def test_a_range_on_the_command_line_replaces_the_problems_own(tmp_path):
    assert command("run", write_problem(tmp_path, 2), "--range", "nu=-1:pi", cwd=tmp_path).returncode == 0
    (branch,) = aw.load(tmp_path / "runs/mine").branches
    assert (branch.free, branch["x"][[0, -1]]) == (("nu",), pytest.approx([-1, np.pi]))
    (tmp_path / "mine.py").write_text(PROBLEM + "def study(starts): return [aw.follow(starts[0], {mu: (0, 1)})]\n")
    assert "would have no effect" in invoke("run", "mine.py", "--range", "nu=0:1", cwd=tmp_path).stderr


STARTS = """\
import sympy as sp, autowrap as aw
x, y, mu, w = sp.symbols("x y mu w")
growth = mu - x**2 - y**2
model = aw.Model({x: growth * x - w * y, y: growth * y + w * x}, {mu: 1, w: 1})
ranges = {mu: (-1, 1.5)}
def starts(model):
    rests = [model.with_parameters({mu: -0.5, w: value}).equilibrium([0.2, 0.1]) for value in (1, 3)]
    return [*rests, model.with_parameters({w: 2}).settle([1, 0])]
"""


@pytest.fixture(scope="module")
def emitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("emitted")
    (folder / "two.py").write_text(STARTS)
    assert invoke("emit", "two.py", "--out", folder, cwd=folder).returncode == 0
    assert link(folder, "two.f90", flags=["-Wall", "-Wextra"]) == ""
    return folder


def test_emitted_starts_are_corrected_and_keep_their_own_values(emitted):
    def branch(name):
        run_by_hand(emitted, (emitted / name).read_text())
        return aw.read_auto(emitted / "fort.7").branches[0]

    for name, frequency in (("c.two", 1), ("c.two.2", 3)):
        assert branch(name)[0].state == pytest.approx([0, 0], abs=1e-12)
        assert branch(name).point("HB").eigenvalues.imag == pytest.approx([frequency, -frequency], abs=1e-5)
    assert branch("c.two.3")["period"] == pytest.approx(np.pi, rel=1e-9)


def test_emitted_starts_run_under_autos_own_command(emitted):
    (emitted / "all.auto").write_text("".join(f"run(c={name!r})\n" for name in ("two", "two.2", "two.3")))
    program = shutil.which("auto-07p") or shutil.which("auto")
    environment = os.environ | {"PATH": os.defpath}  # its Python layer fails with today's numpy
    done = subprocess.run([program, "all.auto"], cwd=emitted, env=environment, capture_output=True, text=True, input="")
    assert (done.stdout.count(" HB "), done.stdout.count("Total Time"), " MX " in done.stdout) == (2, 3, False)
