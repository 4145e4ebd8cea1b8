import os
import re
import shutil
import subprocess
import sys
import sysconfig
import zipfile

import pytest
from support import ROOT, command, invoke, read_csv

import autowrap as aw

HEAD = 'import sympy as sp, autowrap as aw\nx, a = sp.symbols("x a")\nranges = {a: (-1, 1)}\n'
STARTS = "def starts(model):\n    return [model.equilibrium([1])]\n"


def values(folder, kind, name="delta"):
    return sorted(float(row[name]) for row in read_csv(folder / "labels.csv") if row["kind"] == kind)


def test_run_and_set(tmp_path):
    run, folder = command("run", "sdd", cwd=tmp_path), tmp_path / "runs/sdd"
    assert run.returncode == 0
    assert re.search(r"BP +2 +0.315106 +2.420354 +1 -> 0", run.stdout)
    assert list(read_csv(folder / "labels.csv")[0])[:7] == [
        "branch",
        "kind",
        "label",
        "period",
        "unstable",
        "delta",
        "r",
    ]
    assert values(folder, "BP") == pytest.approx([0.315106] * 2 + [0.372592] * 2, abs=1e-5)
    assert (folder / "diagram.png").read_bytes().startswith(b"\x89PNG")
    aw.assert_labels(aw.load(folder), ROOT / "problems/sdd.labels.csv")
    assert invoke("run", "sdd", "--set", "beta=pi/2", "--option", "RL1=0.5", cwd=tmp_path).returncode == 0
    assert aw.load(folder).branches[0].point("BP").parameters["delta"] == pytest.approx(0.482831, abs=1e-5)
    assert all(abs(value - 0.3151) > 1e-3 for value in values(folder, "BP"))
    assert values(next((folder / "earlier").iterdir()), "BP")[0] == pytest.approx(0.315106, abs=1e-5)


@pytest.mark.parametrize(
    ("words", "environment", "problem", "message"),
    [
        (["sdd"], {"AUTO_DIR": "nowhere"}, "", "AUTO_DIR is nowhere"),
        (["sdd"], {"PATH": "nowhere"}, "", "gfortran was not found.*apt-get install"),
        (["sdd"], {"AUTOWRAP_FC": "false"}, "", "did not compile"),
        (["sdd", "--set", "bta=1"], {}, "", "Did you mean 'beta'"),
        (["sdd", "--set", "beta"], {}, "", "NAME=VALUE"),
        (["sdd", "--set", "K=0.2"], {}, "", "not normally hyperbolic"),
        (["sdd", "--set", "r=0.0002"], {}, "", "does not converge"),
        (["sd"], {}, "", "Did you mean 's[sd]d'"),
        (["p.py"], {}, "model = aw.Model({x: a - x * sp.Symbol('k')}, {a: 0})", "Undeclared symbol 'k'"),
        (["p.py"], {}, "model = aw.Model({x: a - k}, {a: 0})", "p.py, line 6: NameError"),
        (["p.py"], {}, "", "does not define `model`"),
    ],
)
def test_failures_are_short_and_exit_non_zero(tmp_path, words, environment, problem, message):
    (tmp_path / "p.py").write_text(HEAD + STARTS + problem)
    run = (command if environment else invoke)("run", *words, cwd=tmp_path, **environment)
    assert run.returncode == 1
    assert re.search(message, run.stderr)
    assert len(run.stderr.splitlines()) < 6


def test_doctor_and_auto_dir(tmp_path):
    shutil.copytree(aw.auto._toolchain.find_toolchain().directory / "lib", tmp_path / "my auto/lib")
    run = command("doctor", cwd=tmp_path, AUTO_DIR=str(tmp_path / "my auto"))
    assert run.returncode == 0
    assert "my auto" in run.stdout


def test_emit_needs_no_auto_and_keeps_edits(tmp_path):
    assert command("emit", "sdd", cwd=tmp_path, AUTO_DIR="nowhere").returncode == 0
    (tmp_path / "runs/sdd-files/c.sdd").write_text("edited")
    assert "--force" in invoke("emit", "sdd", cwd=tmp_path).stderr
    assert (tmp_path / "runs/sdd-files/c.sdd").read_text() == "edited"


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_from_an_unrelated_folder(tmp_path, source):
    clone, place, site = tmp_path / "clone", tmp_path / "mes équations à part", tmp_path / "site"
    for name in ("autowrap", "templates", "problems"):
        shutil.copytree(ROOT / name, clone / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, clone)
    if source == "wheel":
        subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation"], cwd=clone, check=True)
        (target,) = clone.glob("dist/*.whl")
        assert {name.split("/")[0] for name in zipfile.ZipFile(target).namelist() if "dist-info" not in name} == {
            "autowrap"
        }
    else:
        for words in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=", "commit", "-m", "test"],
        ):
            subprocess.run(["git", *words], cwd=clone, check=True)
        target = f"git+{clone.as_uri()}"
    install = ["pip", "install", "--no-deps", "--no-index", "--no-build-isolation", "--target", site, target]
    subprocess.run([sys.executable, "-m", *install], check=True)
    shutil.rmtree(clone)
    place.mkdir()
    (place / "mon modèle.py").write_text(HEAD + STARTS + "model = aw.Model({x: a + 0.5 - x**2}, {a: 0.5})")
    # -S keeps the editable copy out of reach.
    environment = os.environ | {
        "PYTHONPATH": f"{site}:{sysconfig.get_path('purelib')}",
        "AUTOWRAP_CACHE": str(place / "le cache"),
    }
    run = [sys.executable, "-S", site / "bin/autowrap", "run"]
    subprocess.run([*run, "sdd", "--option", "RL1=0.33", "--option", "depth=0"], cwd=place, env=environment, check=True)
    assert values(place / "runs/sdd", "BP") == pytest.approx([0.315106] * 2, abs=1e-5)
    if source == "wheel":  # pip builds the same wheel from git
        subprocess.run([*run, "mon modèle.py"], cwd=place, env=environment, check=True)
        assert values(place / "runs/mon modèle", "LP", "a") == pytest.approx([-0.5])
