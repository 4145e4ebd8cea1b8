import re
import warnings

import numpy as np
import pytest
import sympy as sp
from crossings import c, expected, explored, oscillators, scalar_cells
from scipy.integrate import solve_ivp
from support import a, b, identical_oscillators, mu, verified, x, y, z

import autowrap as aw


def dimensions(folder):
    """Of the problems that AUTO was given."""
    return {int(re.search(r"NDIM *= *(\d+)", path.read_text())[1]) for path in folder.glob("auto/follow-*/c.run")}


@pytest.mark.parametrize(
    ("kind", "n", "hopf"),
    [("ring", 7, False), ("ring", 4, True), ("global", 6, False), ("global", 4, True)],
)
def test_each_crossing_has_the_branches_that_theory_lists(kind, n, hopf):
    diagram, found = explored(kind, n, hopf)
    assert found == expected(kind, n, hopf)
    assert sum(not branch.mirrored for branch in diagram.branches) == 1 + sum(map(len, found.values()))
    assert verified(diagram)


def test_the_stable_rotating_wave_of_three_van_der_pol_oscillators(tmp_path):
    model = oscillators("global", 3, square=0)
    diagram = aw.explore(model.equilibrium([0] * 6), {mu: (-1, -0.1)}, out=tmp_path)
    words = [branch.symmetry.split(";")[0] for branch in diagram.branches if not branch.mirrored]
    assert words[1:] == ["standing wave, clusters 1+2", "standing wave, lag 1/2", "rotating wave, lag 1/3"]
    assert dimensions(tmp_path) == {1, 2, 4, 6}
    stable = [branch for branch in aw.load(tmp_path).branches if branch.periodic and branch[-1].stable]
    assert [branch.symmetry for branch in stable] == ["rotating wave, lag 1/3"] * 2
    rates = sp.lambdify([model.variables], [f.subs({mu: -0.1, c: 0.1}) for f in model.equations.values()])
    run = solve_ivp(
        lambda _, u: rates(u), (0, 400), [0.3, 0, -0.1, 0.2, 0.1, -0.5], rtol=1e-8, events=lambda _, u: u[1]
    )
    assert stable[0].measure("u0", "max")[-1] == pytest.approx(abs(run.y_events[0][-1, 0]), abs=1e-5)


def test_a_one_way_ring_has_a_rotating_wave_for_each_mode():
    diagram = aw.explore(oscillators("one way", 5).equilibrium([0] * 10), {mu: (-1, -0.14)})
    assert [branch.symmetry for branch in diagram.branches[1:]] == ["rotating wave, lag 2/5"] * 2
    assert diagram.verify()


def test_sign_changes_give_mirror_images():
    lorenz = aw.Model({x: 10 * (y - x), y: x * (a - z) - y, z: x * y - 8 * z / 3}, {a: 0.5})
    diagram = aw.explore(lorenz.equilibrium([0, 0, 0]), {a: (0, 30)})
    first, second = (branch for branch in diagram.branches if branch.periodic)
    assert (first.mirrored, second.mirrored) == (False, True)
    assert second[5].states == pytest.approx(first[5].states * [-1, -1, 1])
    assert diagram.point("HB").parameters[a] == pytest.approx(470 / 19)


@pytest.mark.parametrize("size", [10, 40])
def test_clusters_of_the_sdd_orbit(size, tmp_path):
    small = aw.Network(parameters={"delta": 0.05}).torus("SDD").orbits()[0]
    states = np.repeat(np.pad(small.states, [(0, 0), (1, 0)]), size // 2, axis=1)
    start = aw.Network(3, size, parameters={"delta": 0.05}).orbit(small.times / (size // 2), states)
    branch = aw.follow(start, {"delta": (0.05, 0.5)}, out=tmp_path)
    (point,) = branch.points("BP")
    assert (point.parameters["delta"], point.period * size / 2) == pytest.approx((0.315106, 2.420354), abs=1e-6)
    assert branch.symmetry.endswith("clusters " + "+".join(map(str, [size // 2] * 4 + [size])))
    assert (point.states.shape[1], len(point.multipliers), dimensions(tmp_path)) == (3 * size - 1, 3 * size - 1, {4})
    assert max(np.unique(point.multipliers, return_counts=True)[1]) == size - 1
    assert size > 10 or point.verify()


def test_the_boundary_of_synchrony_is_a_curve_of_multiple_points():
    point = aw.follow(identical_oscillators(4).settle([0] * 4), {a: (1, 2.2)}).point("BP")
    curve = aw.follow(point, {a: (1, 2.6), "rho": (-0.3, 0.4)})
    assert np.cos(curve[a]) + 2 * curve["rho"] == pytest.approx(0, abs=1e-8)
    assert {row.multiplicity for row in curve} == {3}
    assert curve.verify()
    assert aw.follow(curve[5], {a: (1, 1.2)}, split=2).symmetry == "clusters 2+2"


def test_curves_of_double_points_on_a_ring():
    rate = 2 - 2 * np.cos(4 * np.pi / 5)
    for model, kind, slope in ((oscillators("ring", 5), "HB", -rate), (scalar_cells("ring", 5), "BP", rate)):
        rest = aw.follow(model.equilibrium([0] * len(model.variables)), {mu: (-1, 1)})
        curve = aw.follow(rest.point(kind, near={mu: slope}), {mu: (-1, 1), c: (0.05, 0.25)})
        assert curve[mu] == pytest.approx(slope * curve[c], abs=1e-8)
        assert curve.verify()


def test_a_multiple_point_has_no_curve_if_the_second_parameter_splits_it():
    model = aw.Model({x: mu * x - x**3, y: (mu + b) * y - y**3}, {mu: -1, b: 0})
    point = aw.follow(model.equilibrium([0, 0]), {mu: (-1, 1)}).point("BP")
    with pytest.raises(aw.AutowrapError, match="no single curve"):
        aw.follow(point, {mu: (-1, 1), b: (-1, 1)})


def test_a_double_period_doubling_has_its_branches_and_its_curve():
    (xs, ys, zs), equations = (sp.symbols(f"{name}:3") for name in "xyz"), {}
    for u, v, w in zip(xs, ys, zs):
        equations |= {u: -v - w + c * (sum(xs) - 3 * u), v: u + v / 5, w: 0.2 + w * (u - a)}
    synchronous = aw.follow(aw.Model(equations, {a: 2.7, c: 0.01}).settle([1, 1, 0] * 3), {a: (2.7, 3)})
    point = synchronous.points("PD")[1]
    doubled = [aw.follow(point, {a: (2.7, 3)}, split=k) for k in (1, 2)]
    assert [branch.symmetry for branch in doubled] == ["standing wave, clusters 1+2", "standing wave, lag 1/2"]
    curve = aw.follow(point, {a: (2.7, 3), c: (0.005, 0.015)})
    assert curve[-1].multipliers[np.argsort(abs(curve[-1].multipliers + 1))[:2]] == pytest.approx([-1, -1], abs=1e-5)
    assert aw.Diagram([*doubled, curve]).verify()


def test_images_of_a_secondary_point_are_not_computed_again():
    phases = sp.symbols("theta:4")
    rates = {k: sum(-sp.sin(k - j - a) + 0.3 * sp.sin(2 * (k - j)) for j in phases) / 4 for k in phases}
    model = aw.Model(rates, {a: 1}, phases)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", aw.AutowrapWarning)
        diagram = aw.explore([model.equilibrium([0] * 4), model.equilibrium(np.pi * np.arange(4) / 2)], {a: (0.1, 3)})
    family = [x for x in diagram.branches if x.origin and abs(x.origin.parameters[a] - 0.9144672) < 1e-6]
    assert [branch.mirrored for branch in family] == [False] + [True] * 11


@pytest.mark.parametrize(
    ("network", "strength", "choice"),
    [(("ring", 4), 0.06, 1), (("global", 3), 0.13, 2), (("one way", 3), 0.2, 0)],
    ids=["standing wave", "rotating wave", "simple point"],
)
def test_the_reduction_changes_neither_spectra_nor_labels(tmp_path, network, strength, choice):
    model, span = oscillators(*network).with_parameters({c: strength}), {mu: (-1, 0.4)}
    path, at = tmp_path / "labels.csv", {mu: [0.15, 0.3]}
    points = aw.follow(model.equilibrium([0] * len(model.variables)), span).points("HB")
    point = points[choice % len(points)]
    split = 1 + choice % 3 * (point.multiplicity > 1)
    reduced, whole = (aw.follow(point, span, split=split, at=at, reduce=reduce) for reduce in (True, False))
    aw.assert_labels(reduced, path, update=True)
    aw.assert_labels(whole, path)
    for ours, theirs in zip(reduced.points("UZ"), whole.points("UZ"), strict=True):
        assert np.poly(ours.multipliers) == pytest.approx(np.poly(theirs.multipliers), rel=1e-5, abs=1e-5)


def test_a_change_of_all_signs_adds_branches_with_cells_at_rest():
    cells = sp.symbols("u:5")
    model = aw.Model({u: mu * u - u**3 - 2 * sum(cells) / 5 for u in cells}, {mu: -0.2})
    with pytest.warns(aw.AutowrapWarning, match="symmetry guarantees"):
        diagram = aw.explore(model.equilibrium([0] * 5), {mu: (-0.2, 0.3)})
    at_rest = [int((abs(branch[0].state) < 1e-9).sum()) for branch in diagram.branches[1:]]
    assert at_rest == [0] * 15 + [3] * 10 + [1] * 15


def test_a_wave_of_phase_differences_leaves_its_hopf_point_smoothly():
    """The turn of the ring is no isometry of the differences, and must not make the phase drift."""
    th = sp.symbols("t:7")
    pulls = [(1, 1), (-1, 1), (2, a), (-2, a)]
    equations = {th[k]: sum(w * sp.sin(th[(k + s) % 7] - th[k] + 0.4) for s, w in pulls) for k in range(7)}
    twisted = aw.Model(equations, {a: 0.8}, angles=th).equilibrium(2 * np.pi * np.arange(7) / 7)
    wave = aw.follow(aw.follow(twisted, {a: (0.8, 0.9)}).point("HB"), {a: (0.8, 0.9)})
    assert wave.symmetry == "rotating wave, lag 1/7"
    assert {point.unstable for point in wave if point.kind != "HB"} == {1}
    assert wave.verify()
