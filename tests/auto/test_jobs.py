"""AUTO exits with status 0 whatever happens. None of it may pass as success."""

import numpy as np
import pytest
import sympy as sp
from support import a, bautin, command, mu, x

import autowrap as aw
from autowrap.auto._codegen import equation_file
from autowrap.auto._constants import constants_file
from autowrap.auto._forms import branch_form
from autowrap.auto._jobs import Runner
from autowrap.auto._slots import Slots
from autowrap.auto._solutions import Solution
from autowrap.auto._toolchain import executable, find_toolchain
from autowrap.results._orbit import Orbit


@pytest.fixture
def job(tmp_path):
    model = aw.Model({x: sp.sqrt(a) - x}, {a: 1})
    slots = Slots.of(model._field)
    form = branch_form(slots, 1, 1, periodic=False, winds=False)
    restart = form.restart_text(Solution(Orbit.steady(np.ones(1)), slots.pack(model._values)), None)
    runner = Runner(equation_file(model._field), tmp_path, 20)

    def run(**constants):
        return runner.run(runner.job("test", {**form.constants(), "NMX": 5, "NPR": 1, **constants}, restart))

    run.runner = runner
    return run


def test_a_run_that_writes_only_every_few_steps_loses_none_of_them(job):
    each, some = ([step.solution.par[0] for step in job(NMX=7, NPR=every).steps] for every in (1, 3))
    assert some == [each[1], each[4], each[5]]


@pytest.mark.parametrize(
    ("constants", "said"),
    [
        ({"NOPE": 1}, "Unknown AUTO constant"),
        ({"NMX": 5.5}, "bad value"),
        ({"IRS": 7}, "label 7 not found"),
        ({"s": "absent"}, "could not be found"),
        ({"NPAR": 2, "PAR": {30: 1.0}}, "NPAR should be"),
    ],
)
def test_a_run_that_stops_early_is_an_error(job, constants, said):
    with pytest.raises(aw.AutowrapError, match=f"stopped before the end.*{said}"):
        job(**constants)


@pytest.mark.parametrize("detection", [0, 2])
def test_leaving_the_domain_is_a_failure_and_gives_no_nan(job, detection):
    output = job(DS=-0.3, DSMAX=0.3, NMX=60, ISP=detection)
    assert output.failed
    assert all(np.isfinite(step.solution.orbit.values).all() for step in output.steps)


def test_a_finished_job_is_not_run_again_unless_damaged(job, tmp_path):
    solutions = tmp_path / job().job / "s.run"
    stamp = solutions.stat().st_mtime_ns
    assert len(job().steps) == 4
    assert solutions.stat().st_mtime_ns == stamp
    solutions.write_bytes(solutions.read_bytes()[:-200])
    assert len(job().steps) == 4


def test_more_cores_change_neither_the_numbers_nor_the_labels():
    one, many = (aw.explore(bautin().equilibrium([0, 0]), {mu: (-1, 1)}, workers=n) for n in (1, 4))
    assert [branch[mu].tolist() for branch in one.branches] == [branch[mu].tolist() for branch in many.branches]
    assert repr(one) == repr(many)


def test_a_damaged_cache_of_templates_is_ignored(tmp_path):
    def emitted(folder):
        assert command("emit", "bautin", "--out", folder, cwd=tmp_path, AUTOWRAP_CACHE="cache").returncode == 0
        return (tmp_path / folder / "bautin.f90").read_text()

    first = emitted("first")
    for path in (kept := list(tmp_path.glob("cache/*.template"))):
        path.write_bytes(path.read_bytes()[:20])
    assert kept
    assert emitted("second") == first


def test_the_time_limit(job):
    job.runner._timeout = 0.05
    with pytest.raises(aw.AutowrapError, match="time limit"):
        job(NMX=10**8, DSMAX=0.01)


def test_a_compile_error_is_short_and_keeps_the_file():
    with pytest.raises(aw.AutowrapError, match=r"(?s)did not compile.*Error.*kept as .*\.f90"):
        executable(find_toolchain(), "this is not Fortran\n")


def test_constants_are_written_as_auto_reads_them():
    text = constants_file({"DS": np.float64(0.1), "NMX": np.int64(5), "ICP": (1, 11), "THL": {11: 0}}, "test")
    assert text.splitlines()[1:] == ["DS = 0.1", "NMX = 5", "ICP = [1, 11]", "THL = {11: 0}"]
    with pytest.raises(aw.AutowrapError, match="UZR exceeds"):
        constants_file({"UZR": {1: [0.123456789] * 300}}, "test")


def test_overrides_reach_auto(tmp_path):
    options = {
        "NMX": 500.0,
        "DSMAX": np.float64(0.07),
        "THL": {mu: 2},
        "UZR": {mu: [0.5]},
        "UZSTOP": {mu: 0.75},
    }
    branch = aw.follow(bautin().equilibrium([0, 0]), {mu: (-1, 1)}, out=tmp_path, **options)
    assert [point.parameters[mu] for point in branch.points()] == pytest.approx([-1, 0, 0.5, 0.75], abs=1e-9)
    text = next(tmp_path.glob("auto/follow-*/c.run")).read_text()
    assert "DSMAX = 0.07" in text
    assert f"THL = {{1: {2 * (1.75 / 2) ** 2}}}" in text  # AUTO sees mu in units of half its range


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ntst": 40}, "Unknown option or AUTO constant 'ntst'"),
        ({"NTST": 10**6}, "limit"),
        ({"NMX": 10**9}, "limit"),
        ({"NCOL": 2.5}, "whole number"),
        ({"IPS": 2}, "follows from the model"),
        ({"SP": ["LP1'\nNDIM=9"]}, "must be a list"),
        ({"at": {"nu": [1]}}, "has no range"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(aw.AutowrapError, match=message):
        aw.follow(bautin().equilibrium([0, 0]), {mu: (-1, 1)}, **options)
