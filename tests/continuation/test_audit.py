import numpy as np
import pytest
import sympy as sp
from support import (
    a,
    bautin,
    bifurcations,
    cycle_times,
    expect,
    identical_oscillators,
    mu,
    random_network,
    verified,
    x,
    y,
    z,
)

import autowrap as aw
from autowrap.continuation.events._classify import Critical
from autowrap.results._kinds import Kind

CHANGES = {"LP": {1}, "PD": {1}, "TR": {2}, "HB": {2}, "BP": {0, 1}}


@pytest.mark.parametrize("n", [5])
def test_identical_oscillators_lose_synchrony_at_one_multiple_point(n):
    diagram = aw.explore([identical_oscillators(n).settle([0] * n)], {a: (1, 2.2)})
    synchronous, *clusters = diagram.branches
    assert bifurcations(synchronous, a) == expect(("BP", np.arccos(-0.2)))
    point = synchronous.point("BP")
    assert (point.multiplicity, point.period) == (n - 1, pytest.approx(2 * np.pi / np.sqrt(3)))
    splits = {tuple(abs(np.sin((branch[0].state - branch[0].state[0]) / 2)) < 1e-6) for branch in clusters}
    assert len(splits) == len(clusters) == 2 ** (n - 1) - 1
    assert sum(not branch.mirrored for branch in clusters) == n // 2
    assert len(clusters[0][0].multipliers) == n
    assert verified(diagram)
    for size in range(1, n // 2 + 1):
        state = aw.follow(point, {a: (1.7, 1.85)}, split=size)[0].state
        assert min(np.unique(np.round(np.sin(state), 6), return_counts=True)[1]) == size


def test_a_branch_of_clusters_leads_back_to_synchrony_and_the_other_splits():
    point = aw.follow(identical_oscillators(3).settle([0] * 3), {a: (1, 2.2)}).point("BP")
    diagram = aw.explore(aw.follow(point, {a: (1, 2.2)})[5], {a: (1, 2.2)})
    assert len(diagram.branches) == 4
    assert [len(group) for group in diagram.connections] == [4]


def test_hopf_pairs_of_two_frequencies_make_one_point_with_a_branch_each():
    w = sp.Symbol("w")
    growth = mu - x**2 - y**2 - z**2 - w**2
    model = aw.Model(
        {x: (growth - z**2 - w**2) * x - y, y: (growth - z**2 - w**2) * y + x}
        | {z: (growth - x**2 - y**2) * z - 1.7 * w, w: (growth - x**2 - y**2) * w + 1.7 * z},
        {mu: -0.5},
    )
    diagram = aw.explore(model.equilibrium([0] * 4), {mu: (-1, 1)})
    assert bifurcations(diagram, mu) == expect(("HB", 0))
    assert diagram.point("HB").multiplicity == 2
    periods = pytest.approx([2 * np.pi, 2 * np.pi / 1.7])
    assert [branch[-1].period for branch in diagram.branches[1:]] == periods
    assert [aw.follow(diagram.point("HB"), {mu: (-1, 1)}, split=k)[-1].period for k in (1, 2)] == periods
    from_an_orbit = aw.explore(diagram.branches[1][5], {mu: (-1, 1)})
    assert [branch[-1].period for branch in from_an_orbit.branches if branch.periodic] == periods
    assert diagram.verify()


def test_a_branch_ends_where_it_cannot_be_told_from_its_asymptote():
    branch = aw.follow(aw.Model({x: a * sp.exp(x) - x}, {a: 0.1}).equilibrium([0.1]), {a: (0, 1)})
    assert bifurcations(branch, a) == expect(("LP", 1 / np.e))
    assert 20 < branch[x].max() < 40
    assert branch.verify()


def test_two_crossings_within_one_step_are_both_found():
    start = cycle_times({z: (1e-5 - (mu - 0.3217) ** 2) * z}, {mu: 0})
    gap = 1e-5**0.5
    assert bifurcations(aw.follow(start, {mu: (0, 1)}), mu) == expect(("BP", 0.3217 - gap), ("BP", 0.3217 + gap))


def test_crossings_that_cancel_in_the_count_are_both_found():
    model = aw.Model({x: (mu - 0.501) * x, y: (0.502 - mu) * y}, {mu: 0})
    assert bifurcations(aw.follow(model.equilibrium([0, 0]), {mu: (0, 1)}), mu) == expect(("BP", 0.501), ("BP", 0.502))


def test_a_slow_crossing_within_autos_stable_band_is_found():
    w = sp.Symbol("w")
    start = cycle_times({z: 1e-4 * (mu - 0.4) * z - 0.3 * w, w: 0.3 * z + 1e-4 * (mu - 0.4) * w}, {mu: 0})
    assert bifurcations(aw.follow(start, {mu: (0, 1)}), mu) == expect(("TR", 0.4), within=1e-5)


def test_what_cannot_be_located_is_marked_and_never_stable():
    model = aw.Model({x: sp.Piecewise((-x, mu < 0.4), (x, True))}, {mu: 0})
    with pytest.warns(aw.AutowrapWarning, match="could not be located"):
        branch = aw.follow(model.equilibrium([0]), {mu: (0, 1)})
    unresolved = [point for point in branch if point.unstable is None]
    assert unresolved[0].parameters[mu] < 0.4 <= unresolved[-1].parameters[mu]
    assert not any(point.stable for point in unresolved)
    assert bifurcations(branch, mu) == []


def test_a_neutral_direction_is_never_stable():
    with pytest.warns(aw.AutowrapWarning, match="conserved quantity"):
        branch = aw.follow(aw.Model({x: y, y: -mu * x}, {mu: 1}).equilibrium([0, 0]), {mu: (1, 2)})
    assert not branch["stable"].any()


def test_a_label_that_the_spectrum_does_not_support_is_dropped(monkeypatch):
    monkeypatch.setattr(Critical, "of", lambda _: Critical(real=0, flip=1, pairs=0))
    with pytest.warns(aw.AutowrapWarning, match="unresolved"):
        branch = aw.follow(bautin().equilibrium([0, 0]), {mu: (-1, 1)})
    assert branch.points(Kind.PD) == []


@pytest.mark.filterwarnings("ignore:The depth")
@pytest.mark.parametrize("seed", range(2))
def test_random_networks_have_no_unexplained_change_of_stability(seed):
    starts = random_network(seed).torus(("SDD", "SSD")[seed % 2], 2).orbits()
    diagram = aw.explore(starts, {"delta": (0, 0.4)}, depth=1)
    for branch in diagram.branches:
        points = list(branch)[1:-1]
        for before, point, after in zip(points, points[1:], points[2:]):
            if point.kind == "RG":
                assert point.unstable == (abs(point.multipliers[1:]) > 1).sum()
                assert after.kind != "RG" or after.unstable == point.unstable
            else:
                assert abs(after.unstable - before.unstable) in CHANGES[point.kind]
    assert verified(diagram)
