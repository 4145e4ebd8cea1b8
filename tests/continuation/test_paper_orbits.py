"""The paper's networks. The reference values were located by shooting, without AUTO."""

import numpy as np
import pytest
import sympy as sp
from click.testing import CliRunner
from judge_criticality import check_criticality
from support import ROOT, read_csv, verified

import autowrap as aw
from autowrap.cli._main import main
from autowrap.study.paper import _beyond, _reproduce, _verdicts

RANGE = {"delta": (0, 2)}

# For each branch, in order: kind, delta, period, and the unstable multipliers before and after.
SDD_EVEN = [("BP", 0.315106, 2.420354, 1, 0), ("TR", 1.646369, 1.356766, 0, 2)]
SDD_ODD = [
    ("BP", 0.372592, 2.321821, 2, 1),
    ("TR", 0.589237, 2.067965, 1, 3),
    ("LP", 1.136392, 2.586487, 3, 2),
]
SDD_ISOLA = [
    ("LP", 0.404806, 2.341061, 1, 0),
    ("TR", 0.401175, 2.361188, 0, 2),
    ("LP", 0.366131, 2.452243, 2, 1),
]
SSD_ISOLA = [
    ("TR", 0.193670, 3.176526, 0, 2),
    ("LP", 0.191815, 3.112605, 2, 1),
    ("LP", 0.192036, 3.035233, 1, 2),
]
SSD_LAST = ("BP", 0.811689, 3.621260, 2, 3)
SSD_PRIMARY = [
    ([("BP", 0.227906, 2.322824, 1, 0), ("BP", 0.706738, 1.779631, 0, 1)], 1.7081),
    ([SSD_LAST], 0.85047),
    ([("BP", 0.25, 3.177543, 1, 0)], 5 / 3),
    ([("BP", 0.179459, 2.749002, 2, 1), ("BP", 0.461754, 2.559983, 1, 2), SSD_LAST], 0.85047),
]


def rows(branch):
    return [
        (p.kind, p.parameters["delta"], p.period, branch[p.index - 1].unstable, branch[p.index + 1].unstable)
        for p in branch.points()
        if p.kind not in ("EP", "UZ")
    ]


def close(table):
    return [(kind, pytest.approx(d, abs=2e-6), pytest.approx(t, abs=1e-5), *sides) for kind, d, t, *sides in table]


def round_trip(outward, turning_point):
    return [
        *outward,
        turning_point,
        *((kind, d, t, after, before) for kind, d, t, before, after in outward[::-1]),
    ]


def child(diagram, point):
    return next(branch for branch in diagram.branches if branch.origin and branch.origin.label == point.label)


def places(curve, kind):
    return [tuple(point.parameters[name] for name in curve.free) for point in curve.points(kind)]


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    """The folder of `autowrap paper` and what it computed, which is too slow to do twice."""
    out, results, compute = tmp_path_factory.mktemp("paper"), [], _reproduce._compute

    def kept(report):
        results.append(compute(report))
        return results[0]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_reproduce, "_compute", kept)
        run = CliRunner().invoke(main, ["paper", "--out", str(out)])
    assert (run.exit_code, "Warning" in run.output) == (0, False), run.output
    return out, results[0]


@pytest.fixture
def ssd(paper):
    return paper[1].ssd


@pytest.fixture
def plane(paper):
    return paper[1].plane


def test_the_figures_and_the_table(paper):
    out, results = paper
    assert {path.name for path in out.glob("figure*")} == {f"figure{k}.{e}" for k in "123456" for e in ("png", "pdf")}
    assert not (results.sdd.warnings or results.ssd.warnings or results.plane.warnings)
    table = {row["quantity"]: row for row in read_csv(out / "table.csv")}
    assert (table["SDD: delta*"]["paper"], table["SDD: delta*"]["computed"]) == ("0.3152", "0.315106")
    page = (ROOT / "docs/paper.md").read_text()
    assert all(f"| {name} " in page for name in table)
    remarks = [table[name]["remark"] for name in table if "psi'" in name or "power" in name or "SN3" in name]
    assert remarks == ["differs by a factor of 2", "a branch point, not a fold", "linear"]


def test_verdicts_follow_the_values():
    found = [_verdicts.on_number(*pair) for pair in (("-8", -8.0), ("-8", -24.0), ("0.227", 0.2279), ("0.227", 0.229))]
    assert found == ["agrees", "differs by a factor of 3", "agrees", "differs by 0.002"]
    assert [_verdicts.on_power(1.5, x) for x in (1.02, 1.48, 2.5)] == ["linear", "agrees", "of order 2.5"]
    assert _verdicts.on_expressions(["2*K"], [sp.Symbol("K")]) == "differs"


def test_where_the_manifolds_of_the_cycle_land(ssd):
    """The whole of `paper --beyond` is in the benchmarks."""
    half = aw.follow(ssd.branches[2][3], {"delta": (0, 0.3)}, at={"delta": [0.05, 0.2]})
    secondary = aw.follow(half.point("BP"), {"delta": (0.195, 0.3)}, at={"delta": [0.2]})
    early, late = (_beyond._landing(aw.Network(), x, "pi", secondary, 0.08) for x in half.points("UZ"))
    assert (early.shares[:2].sum(), early.shares[:2].min() > 0.3, early.switches > 10) == (1, True, True)
    assert all(np.array_equal(x.states[:, 1], x.states[:, 2]) for x in early.sheet.segments)
    assert {x.reaches for x in late.sheet.segments} == {0}
    assert late.sheet.segments[0].source.multipliers[1] == pytest.approx(1.28809, abs=1e-5)
    assert late.sheet.targets[0].period == pytest.approx(3.201722, abs=1e-6)


def test_sdd(sdd):
    isola = round_trip(SDD_ISOLA, ("BP", 0.372592, 2.321821, 1, 1))
    assert [rows(branch) for branch in sdd.branches] == [close(t) for t in [SDD_EVEN, SDD_ODD] * 2 + [isola] * 2]
    assert [branch.ends[1].reason for branch in sdd.branches] == ["range left", "period grows"] * 2 + ["closed"] * 2
    assert sdd.branches[1].ends[1].value == pytest.approx(1.0891, abs=1e-4)
    assert {branch.winding for branch in sdd.branches} == {(0, -1, -1, -1, -1)}
    assert sum(point.stable for point in sdd.points("UZ")) == 6
    assert verified(sdd)


def test_mirror_images_are_mapped_and_connections_recorded(sdd):
    assert [branch.mirrored for branch in sdd.branches] == [False, False, True, True, False, True]
    meetings = {tuple(sdd.branches.index(point.branch) for point in group) for group in sdd.connections}
    assert meetings == {(0, 4, 4), (3, 4), (2, 5, 5), (1, 5)}


def test_ssd(ssd):
    for branch, (table, end) in zip(ssd.branches, SSD_PRIMARY):
        assert rows(branch) == close(table)
        assert (branch.ends[1].reason, branch.ends[1].value) == ("period grows", pytest.approx(end, abs=1e-4))
        assert branch["delta"][-1] == pytest.approx(end, abs=1e-3)
    zero, quarter, half = (child(ssd, branch.point("BP")) for branch in ssd.branches[:3])
    assert rows(zero)[1:] == close([("BP", 0.584640, 2.029388, 1, 2)])
    assert [end.value for end in quarter.ends] == pytest.approx([0.79631] * 2, abs=1e-4)
    assert rows(half) == close(round_trip(SSD_ISOLA, ("BP", 0.179459, 2.749002, 2, 2)))
    assert verified(ssd)
    aw.assert_labels(ssd, ROOT / "problems/ssd.labels.csv")


def test_the_five_ends_are_connections(sdd, ssd):
    secondary = child(ssd, ssd.branches[1].point("BP"))
    found = [aw.connection(branch) for branch in (sdd.branches[1], *ssd.branches[:3], secondary)]
    assert [(x.kind, [saddle.unstable for saddle in x.equilibria]) for x in found] == [
        ("HET", [2, 2]),
        ("HET", [1, 1]),
        ("HET", [3, 3]),
        ("SNIC", [0, 0]),
        ("HOM", [3]),
    ]
    assert [x.parameters["delta"] for x in found] == pytest.approx(
        [1.0890857, 1.7080550, 0.8504723, 5 / 3, 0.7963082], abs=1e-7
    )
    assert all(x.verify() for x in found)


def test_criticality_agrees_with_every_branch_that_is_born(sdd, ssd):
    for diagram in (sdd, ssd):
        for born in (x for x in diagram.branches if x.origin and not x.mirrored):
            check_criticality(next(x for x in diagram.points() if x.label == born.origin.label), born)


def test_the_closed_form_period_on_ssd(ssd):
    branch = ssd.branches[2]
    assert (np.pi / branch["period"]) ** 2 == pytest.approx(1 - 9 * 0.2**2 * branch["delta"] ** 2, abs=1e-8)


TIGHT = {"EPSL": 1e-9, "EPSU": 1e-9, "EPSS": 1e-7, "NTST": 40}


@pytest.mark.parametrize(
    ("pattern", "constants"),
    [
        ("SDD", TIGHT | {"ISP": 2, "ILP": 1}),
        ("SSD", {"DSMAX": 0.3}),
    ],
    ids=str,
)
def test_the_points_do_not_depend_on_the_constants(pattern, constants):
    diagram = aw.explore(aw.Network().torus(pattern).orbits(), RANGE, **constants)
    aw.assert_labels(diagram, ROOT / f"problems/{pattern.lower()}.labels.csv", tolerance=2e-6)


def test_a_coarse_mesh_is_refined_when_the_trivial_multiplier_drifts():
    branch = aw.follow(aw.Network().torus("SDD").orbits()[1], RANGE, NTST=6)
    assert len(branch[-1].times) > len(branch[0].times)
    assert rows(branch) == close(SDD_ODD)


def test_the_sdd_plane(plane):
    sn_p, folds, pitchforks, tori, in_r = plane.branches
    assert in_r.point("LP").parameters["r"] == pytest.approx(0.00111844, abs=1e-7)
    assert places(sn_p, "UZ") == [
        pytest.approx(p, abs=1e-5) for p in [(0.01, 0.098254), (0.02, 0.221114), (0.03, 0.382965)]
    ]
    assert places(folds, "CP") == [pytest.approx((0.287464, 0.358829), abs=1e-5)]
    assert sorted(places(folds, "DP")) == [pytest.approx(p, abs=2e-3) for p in [(0.0790, 0.3696), (0.1412, 0.5533)]]
    for curve in (folds, tori):
        assert places(curve, "R1") == [pytest.approx((0.21936, 0.38765), abs=1e-4)]
    for curve in (sn_p, pitchforks, tori):
        assert places(curve, "LBP") == [pytest.approx((0.03320, 0.44950), abs=1e-4)]
    assert sorted(places(pitchforks, "UZ")) == [pytest.approx((0.2, d), abs=1e-5) for d in (0.315106, 0.372592)]
    assert {end.reason for curve in (folds, tori) for end in curve.ends} == {"met another"}
    assert verified(plane)
    aw.assert_labels(plane, ROOT / "problems/sdd-plane.labels.csv")
    aw.assert_labels(plane, ROOT / "tests/data/sdd-plane-without-criticality.labels.csv")


def test_the_slope_of_sn_p_matches_the_normal_form(plane):
    torus = aw.Network().torus("SDD", 2, symbolic=["r"])
    r, delta = sp.symbols("r delta")
    drift = (torus.flow[2] - torus.flow[1]).subs({torus.angles[1]: 0, torus.angles[2]: 7 * sp.pi / 4})
    (fold,) = sp.solve(drift, r)
    nearest = plane.branches[0][0].parameters
    assert nearest["r"] / nearest["delta"] == pytest.approx(float(fold / delta), rel=0.01)
