import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from support import ROOT, bautin, mu, read_csv, x, y

import autowrap as aw

STORED = ROOT / "tests/data/run-format-1"


def test_the_stored_run_of_format_1_opens_whole_and_continues():
    diagram = aw.load(STORED)
    assert [point.kind for point in diagram.points()] == ["EP", "HB", "EP", "LP", "EP"]
    assert diagram.point("LP").parameters[mu] == pytest.approx(-0.25, abs=1e-6)
    assert diagram.point("LP").model.equations == bautin().equations
    assert len(diagram.connections) == 1
    assert diagram.verify(every=True)
    assert aw.follow(diagram.point("HB"), {mu: (-1, 1)}).point("LP").period == pytest.approx(2 * np.pi)


def test_the_stored_run_of_format_2_opens_whole_and_continues():
    (branch,) = aw.load(STORED.with_name("run-format-2")).branches
    assert [(end.reason, end.value) for end in branch.ends] == [("state grows", 0), ("range left", 2)]
    assert branch[x] == pytest.approx(1 / branch[mu], rel=1e-3)
    assert branch.verify()
    assert aw.follow(branch[-1], {mu: (1, 3)})[-1].state == pytest.approx([1 / 3])


def test_the_stored_run_of_format_3_opens_whole_and_continues():
    plane = aw.load(STORED.with_name("run-format-3"))
    hopf, loops = plane.branches
    assert (hopf[0].criticality, hopf[0].coefficients.keys()) == ("supercritical", {"l1"})
    assert (loops.curve, loops[1].equilibria[0].unstable) == ("HOM", 1)
    assert plane.verify()
    assert aw.follow(loops[1], {"a": (-0.3, -0.1), "b": (-1.1, -0.9)}).curve == "HOM"


def test_the_stored_runs_of_format_4_open_whole_and_continue():
    found, sheet, links = (
        aw.load(STORED.with_name("run-format-4") / name) for name in ("breakdown", "manifold", "link")
    )
    assert (found.value, found.loss(2).normal) == pytest.approx((0.1**0.5, -6 / 37**0.5), abs=1e-5)
    assert [(segment.stop, segment.reaches) for segment in sheet.segments] == [("solution", 0)] * 2
    assert all(result.verify() for result in (found, sheet, links))
    assert aw.follow(links.point("HET"), {"rho": (24, 24.1), "sigma": (9.9, 10.1)}).curve == "HET"


def test_a_moved_run_opens_without_auto(sdd, tmp_path, monkeypatch):
    sdd.save(tmp_path / "here")
    folder = (tmp_path / "here").rename(tmp_path / "thère now")
    with monkeypatch.context() as patch:
        patch.setenv("AUTO_DIR", str(tmp_path))
        loaded = aw.load(folder)
        assert repr(loaded) == repr(sdd)
        assert (loaded.point("TR").states == sdd.point("TR").states).all()
        assert loaded.point("TR").verify()
    assert {path.name for path in folder.glob("auto/follow-*/*")} == {
        "c.run",
        "s.start",
        "b.run",
        "s.run",
        "d.run",
        "log",
        "fixed_space",
    }
    assert json.loads((folder / "run.json").read_text())["branches"][0]["settings"]["auto"][0].isdigit()
    assert aw.follow(loaded.point("BP"), {"delta": (0, 1)}).ends[0].reason == "closed"


def test_orbits_are_read_only_when_asked(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "run")
    for entry in json.loads((folder / "run.json").read_text())["branches"]:
        (folder / "branches" / f"{entry['orbits']}.npz").write_bytes(b"damaged")
    point = aw.load(folder).point("LP")
    assert point.multipliers == pytest.approx([1, 1], abs=1e-4)
    with pytest.raises(aw.AutowrapError, match=r"\.npz is missing or damaged"):
        _ = point.states


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 99', "format autowrap-run 99.*upgrade"),
        ('"Pow"', '"sympify"', "unknown function 'sympify'"),
        ('"table": "', '"table": "../', "is damaged"),
        ('"ends"', '"end"', "is damaged"),
        ("}", "", "Cannot read"),
    ],
)
def test_newer_and_damaged_runs_are_refused(tmp_path, old, new, message):
    index = shutil.copytree(STORED, tmp_path / "run") / "run.json"
    index.write_text(index.read_text().replace(old, new))
    with pytest.raises(aw.AutowrapError, match=message):
        aw.load(index.parent).verify()


def test_saving_destroys_nothing(hopf_diagram, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    hopf_diagram.save(tmp_path)
    aw.load(tmp_path).branches[1].save(tmp_path)
    (earlier,) = (tmp_path / "earlier").iterdir()
    assert (len(aw.load(earlier).branches), len(aw.load(tmp_path).branches)) == (2, 1)
    assert list(tmp_path.glob("auto/*/b.run"))
    assert (tmp_path / "notes.txt").read_text() == "mine"
    (tmp_path / "other").mkdir()
    (tmp_path / "other/labels.csv").write_text("mine")
    with pytest.raises(aw.AutowrapError, match="did not write it"):
        hopf_diagram.save(tmp_path / "other")


def test_tables(hopf_diagram, tmp_path):
    hopf_diagram.to_csv(tmp_path / "all.csv", measures={"top": (x + y, "max")})
    rows, frame = read_csv(tmp_path / "all.csv"), hopf_diagram.to_pandas()
    assert len(rows) == len(frame) == sum(map(len, hopf_diagram.branches))
    assert float(next(row["top"] for row in rows if row["kind"] == "LP")) == pytest.approx(1, abs=1e-5)
    assert frame[frame.kind == "LP"].mu.item() == pytest.approx(-0.25)
    assert "1 -> 0" in repr(hopf_diagram)
    with pytest.raises(aw.AutowrapError, match="no PD point.*EP, HB, LP"):
        hopf_diagram.point("PD")


def test_users_text_stays_text(tmp_path):
    formula, period = sp.Symbol('=cmd("<b>",1)'), sp.Symbol("period")
    model = aw.Model({x: formula - period * x}, {formula: 0, period: 2})
    branch = aw.follow(model.equilibrium([0]), {formula: (0, 1)}, out=tmp_path)
    row = read_csv(tmp_path / "labels.csv")[-1]
    assert (row["'" + formula.name], row["period (model)"], row["period"]) == ("1.0", "2.0", "")
    assert '<b>"' not in branch._repr_html_()
    assert aw.load(tmp_path).verify()
    aw.assert_labels(branch, tmp_path / "stored.csv", update=True)
    aw.assert_labels(branch, tmp_path / "stored.csv")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda b: replace(b, _table=replace(b._table, values=b._table.values + 0.01)), "closure"),
        (lambda b: replace(b, _table=replace(b._table, spectra=b._table.spectra * 1.01)), "spectrum"),
        (lambda b: replace(b, _marks=(replace(b._marks[1], index=5),)), "critical"),
    ],
)
def test_verify_notices_what_is_wrong(hopf_diagram, spoil, message):
    with pytest.warns(aw.AutowrapWarning, match="failed"):
        result = spoil(hopf_diagram.branches[1]).verify()
    assert not result
    assert getattr(result, message) > 1e-3
