import csv
import shutil

import pytest
import sympy as sp
from support import ROOT, command, invoke, mu, nu, x

import autowrap as aw

SLOW = {"sdd", "ssd", "sdd-plane"}  # their labels are checked where other tests compute them
PROBLEMS = sorted({path.stem for path in (ROOT / "problems").glob("*.py")} - SLOW)


@pytest.mark.filterwarnings("error::UserWarning", "error::FutureWarning")
@pytest.mark.parametrize("name", PROBLEMS)
def test_shipped_problems_have_their_labels(tmp_path, name):
    run = invoke("check", name, cwd=tmp_path)
    assert run.returncode == 0, run.stdout + run.stderr
    assert "Warning" not in run.stderr


def test_order_and_numbering_do_not_count(sdd, tmp_path):
    aw.assert_labels(sdd, tmp_path / "labels.csv", update=True)
    aw.assert_labels(aw.Diagram(sdd.branches[::-1]), tmp_path / "labels.csv")
    with pytest.raises(AssertionError, match=r"Stored branch \d is missing"):
        aw.assert_labels(aw.Diagram(sdd.branches[1:]), tmp_path / "labels.csv")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",LP,1,1,0,", ",PD,1,1,0,", "missing: PD at mu = -0.25\n  new: LP"),
        (",LP,1,1,0,", ",LP,1,1,2,", "unstable directions 1 -> 2 became 1 -> 0"),
        ("-0.25", "-0.2501", "mu -0.2501 became -0.25"),
        (",HB,1,0", ",HB,2,0", "multiplicity 2 became 1"),
    ],
)
def test_differences_are_readable(hopf_diagram, tmp_path, old, new, message):
    (tmp_path / "labels.csv").write_text((ROOT / "problems/bautin.labels.csv").read_text().replace(old, new))
    with pytest.raises(AssertionError, match=message):
        aw.assert_labels(hopf_diagram, tmp_path / "labels.csv")


def test_the_order_along_a_branch_counts(sdd, tmp_path):
    aw.assert_labels(sdd, tmp_path / "labels.csv", update=True)
    lines = (tmp_path / "labels.csv").read_text().splitlines(keepends=True)
    lines[2:4] = lines[3], lines[2]
    (tmp_path / "labels.csv").write_text("".join(lines))
    with pytest.raises(AssertionError, match="Stored branch 1"):
        aw.assert_labels(sdd, tmp_path / "labels.csv")


def test_criticality_counts_unless_the_file_is_from_before_it(hopf_diagram, tmp_path):
    model = aw.Model({x: mu * x + nu * x**3 - x**5}, {mu: -0.5, nu: -0.5})
    curve = aw.follow(aw.follow(model.equilibrium([0]), {mu: (-1, 1)}).point("BP"), {mu: (-1, 1), nu: (-1, 1)})
    aw.assert_labels(curve, path := tmp_path / "labels.csv", update=True)
    lines = path.read_text().splitlines()
    assert [line.split(",")[1] for line in lines] == ["kind", "EP", "DP", "EP"]
    path.write_text("\n".join(line.rpartition(",")[0] for line in lines if ",DP," not in line))
    aw.assert_labels(curve, path)
    aw.assert_labels(hopf_diagram, path, update=True)
    path.write_text(path.read_text().replace("subcritical", "supercritical"))
    with pytest.raises(AssertionError, match="criticality supercritical became subcritical"):
        aw.assert_labels(hopf_diagram, path)


def test_labels_saved_by_a_spreadsheet(hopf_diagram, tmp_path):
    text = (ROOT / "problems/bautin.labels.csv").read_text().replace(",", ";").replace(".", ",").replace("\n", "\r\n")
    (tmp_path / "labels.csv").write_text(text, encoding="utf-8-sig")
    aw.assert_labels(hopf_diagram, tmp_path / "labels.csv")


def test_check_and_update(tmp_path):
    shutil.copy(ROOT / "problems/bautin.py", tmp_path / "mine.py")
    assert "--update" in invoke("check", "mine.py", cwd=tmp_path).stderr
    assert command("check", "mine.py", "--update", cwd=tmp_path).returncode == 0
    changed = invoke("check", "mine.py", "--set", "nu=1.2", cwd=tmp_path)
    assert changed.returncode == 1
    assert "mu -0.25 became -0.36" in changed.stdout


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: [[*row, "checked" if k else "Remarks"] for k, row in enumerate(rows)],
        lambda rows: [[k or "No.", *row] for k, row in enumerate(rows)],
        lambda rows: [row[::-1] for row in rows],
        lambda rows: [[cell.upper() for cell in row] for row in rows],
        lambda rows: [["Labels of May"], [], *rows, [""] * len(rows[0]) + ["a note"]],
    ],
)
@pytest.mark.parametrize("delimiter", ",;\t")
def test_labels_survive_a_spreadsheet(tmp_path, awkward_branch, change, delimiter):
    aw.assert_labels(awkward_branch, path := tmp_path / "labels.csv", update=True)
    rows = change(list(csv.reader(path.read_text().splitlines())))
    with path.open("w", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows(rows)
    aw.assert_labels(awkward_branch, path)
    path.write_text(path.read_text().replace("7.0", "7.5"))
    with pytest.raises(AssertionError, match="k 7.5 became 7"):
        aw.assert_labels(awkward_branch, path)


@pytest.fixture(scope="module")
def awkward_branch():
    values = {"mu": 0.5, "K": 2, "k": 7, "k;2": 3, "End": 4, "=a": 5}
    return aw.follow(aw.Model({"x": sp.Symbol("mu") - sp.Symbol("x")}, values).equilibrium([0]), {"mu": (0, 1)})
