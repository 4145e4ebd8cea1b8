"""From an .ode file to a diagram, on the command line."""

import re

import numpy as np
import pytest
from support import bifurcations, command, expect, invoke, link, read_csv, run_by_hand

import autowrap as aw

# Orbits of radius r exist where mu + r^2 - r^4 = 0.
BAUTIN = """\
par Mu=-1,kick=0
R2=x^2+y^2
x'=(mu+r2-r2^2)*x-y+kick*heav(t-5)
y'=(mu+r2-r2^2)*y+x
aux radius=sqrt(r2)
aux x=2*x
init x=.8
@ parmin=-1,parmax=1,autovar=radius,dsmax=1e-9
"""


def run(tmp_path, text, *words, by=invoke):
    (tmp_path / "cell.ode").write_text(text)
    done = by("run", "cell.ode", "--out", "out", *words, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    return aw.load(tmp_path / "out")


def test_the_file_gives_its_range_and_its_aux_quantities(tmp_path):
    diagram = run(tmp_path, BAUTIN, by=command)
    assert sorted(bifurcations(diagram, "mu")) == expect(("HB", 0), ("LP", -0.25))
    assert (len(diagram.branches), diagram.warnings, bool(diagram.verify())) == (2, (), True)
    fold = diagram.point("LP")
    assert fold.branch["Radius"][fold.index] == pytest.approx(0.5**0.5)
    assert fold.branch.measure("x (aux)", "min")[fold.index] == pytest.approx(-(2**0.5))
    assert diagram.plot("radius").get_ylim()[1] > (0.5 + 1.25**0.5) ** 0.5
    assert aw.plots.time_series(fold, ["radius"]).lines[0].get_ydata() == pytest.approx(0.5**0.5)
    diagram.to_csv(tmp_path / "all.csv")
    assert [float(row["radius"]) for row in read_csv(tmp_path / "all.csv") if row["kind"] == "LP"] == [
        pytest.approx(0.5**0.5)
    ]
    assert fold.model.initial["x"] == 0.8


def test_simulation_finds_what_no_equilibrium_leads_to(tmp_path):
    diagram = run(tmp_path, BAUTIN, "--range", "MU=-0.5:-0.1")
    assert bifurcations(diagram, "mu") == expect(("LP", -0.25))
    assert [branch.periodic for branch in diagram.branches] == [False, True]


def test_a_stimulus_that_is_off_can_be_the_parameter(tmp_path):
    (branch,) = run(tmp_path, "par a=0\nx'=-x+a*cos(t)\n", "--range", "a=0:2").branches
    assert branch.measure("x", "max") == pytest.approx(branch["a"] / np.sqrt(2), abs=1e-6)


def test_a_simulation_that_fails_is_part_of_the_result(tmp_path):
    diagram = run(tmp_path, "par a=1\nx'=a*x-1\ninit x=5\n", "--range", "a=1:2")
    assert "Simulation gave no start at a = 1, 1.05, 1.95" in diagram.warnings[0]
    assert diagram.branches[0]["x"] == pytest.approx(1 / diagram.branches[0]["a"])


@pytest.mark.parametrize(
    ("text", "words", "message"),
    [
        ("par a=1,b=2\nx'=a-x", [], "Add --range a=LOW:HIGH"),
        ("par a=1\nx'=a-x", ["--range", "a=1"], "a=LOW:HIGH"),
        ("number a=1\nx'=a-x", ["--range", "a=0:1"], "line 1: a is a number"),
        ("par n=2\nx'=sum(1,n)of(-x)", ["--range", "n=1:3"], "line 2: n decides a sum"),
        (BAUTIN, ["--range", "kick=0:1"], "line 3: .* while kick varies"),
        ("par a=1\nx'=1+sin(y-x)\ny'=a+sin(x-y)", ["--range", "a=1:2", "--time-limit", "2"], "@ fold=x,fold=y"),
        ("par a=2\nx'=a+sin(x)", ["--range", "a=2:3", "--time-limit", "2"], "@ fold=x"),
    ],
)
def test_errors_say_what_to_do(tmp_path, text, words, message):
    (tmp_path / "cell.ode").write_text(text)
    done = invoke("run", "cell.ode", *words, cwd=tmp_path)
    assert done.returncode == 1
    assert re.search(message, done.stderr)


def test_emit_check_and_sweep_take_the_file_too(tmp_path):
    (tmp_path / "cell.ode").write_text("par a=-1,b=1,idle=3\nx'=a+b-x^2\ninit x=1\n")
    words = "cell.ode", "--range", "a=-3:0", "--set", "a=-0.5"
    assert invoke("emit", *words, "--out", tmp_path, cwd=tmp_path).returncode == 0
    source = (tmp_path / "cell.f90").read_text()
    assert ("x'=a+b-x^2" in source, "idle" in source) == (True, False)
    assert link(tmp_path, "cell.f90", flags=["-Wall", "-Wextra"]) == ""
    assert " LP " in run_by_hand(tmp_path, (tmp_path / "c.cell").read_text() + "DS = -0.01\n")
    assert invoke("check", *words, "--update", cwd=tmp_path).returncode == 0
    assert command("run", *words, "--sweep", "B=1,2", "--workers", "1", cwd=tmp_path).returncode == 0
    folds = [row["a"] for row in aw.load(tmp_path / "runs/cell").table if row["kind"] == "LP"]
    assert folds == pytest.approx([-1, -2])
