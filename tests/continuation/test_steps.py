"""Normal forms, with the steps falling wherever they may: none must leave its branch or lose a point.

benchmarks/further_cases.py tries more seeds.
"""

import itertools

import numpy as np
import pytest
import sympy as sp
from support import a, b, bifurcations, cycle_times, expect, mu, nu, x, y, z

import autowrap as aw


@pytest.mark.parametrize("step", [0.1, 0.25])
def test_a_long_step_does_not_switch_branch_at_a_narrow_pitchfork(step):
    thetas = sp.symbols("theta:3")
    pull = {k: sum(sp.sin(j - k + 5.24) + 0.45 * sp.sin(2 * (j - k) + 2.27) for j in thetas) / 3 for k in thetas}
    model = aw.Model({k: 1.5 - 0.7 * sp.sin(k) + a * pull[k] for k in thetas}, {a: 0.8}, angles=thetas)
    point = aw.follow(model.settle([0, 0, -0.5]), {a: (0.7, 1.3)}).point("BP")
    loop = aw.follow(point, {a: (0.1, 2)}, DSMAX=step)
    # By symmetry the loop meets each of the three pairings twice, and has no pair in between.
    assert (loop.ends[1].reason, len(loop.points("BP"))) == ("closed", 5)
    assert all(np.diff(np.sort(x.state % (2 * np.pi))).min() > 1e-6 for x in loop if x.kind == "RG")


@pytest.mark.parametrize(("periodic", "seeds"), [(False, range(8)), (True, range(3))])
@pytest.mark.parametrize("pitchfork", [False, True])
def test_a_branch_is_never_left_at_a_branch_point_wherever_the_steps_fall(periodic, seeds, pitchfork):
    branch_equation = a * mu + b * z**2 - (0 if pitchfork else z)
    for seed in seeds:
        draw = np.random.default_rng(seed)
        values = {mu: draw.uniform(0.1, 0.5), a: 10 ** draw.uniform(-1, 0.5), b: 0}
        if pitchfork:
            values |= {a: 1, b: -(10 ** draw.uniform(0, 3.4))}
        rest = (values[mu] / -values[b]) ** 0.5 if pitchfork else values[a] * values[mu]
        equations = {z: z * branch_equation}
        start = cycle_times(equations, values, rest) if periodic else aw.Model(equations, values).equilibrium([rest])
        branch = aw.follow(start, {mu: (-0.5, 0.6)}, DSMAX=draw.choice([0.05, 0.1, 0.3]))
        assert bifurcations(branch, mu) == expect(("BP", 0))
        assert abs(branch.measure(branch_equation)).max() < 1e-6


@pytest.mark.parametrize("step", [0.04, 0.1, 0.3])
@pytest.mark.parametrize("gap", [2e-3, 1e-2])
def test_a_broken_branch_point_is_a_fold(gap, step):
    model = aw.Model({x: x * (mu - x) - a**2 / 4}, {mu: 0.4, a: gap})
    branch = aw.follow(model.equilibrium([0.4]), {mu: (-0.5, 0.6)}, DSMAX=step)
    assert bifurcations(branch, mu) == expect(("LP", gap))


def test_a_thin_isola_is_not_closed_halfway():
    start = cycle_times({z: 0.01**2 - mu**2 - (9 * z) ** 2}, {mu: 0.008}, rest=0.006 / 9)
    assert bifurcations(aw.follow(start, {mu: (-0.5, 0.6)}), mu) == expect(("LP", 0.01), ("LP", -0.01))


@pytest.mark.parametrize("seed", range(3))
def test_orbits_between_two_hopf_points_are_one_branch_that_ends_exactly_there(seed):
    reach, stiffness, frequency = 10 ** np.random.default_rng(seed).uniform([-1.7, -1.5, -1], [-0.4, 1.5, 1])
    growth = a**2 - mu**2 - b * (x**2 + y**2)
    model = aw.Model({x: growth * x - z * y, y: growth * y + z * x}, {mu: -0.45, a: reach, b: stiffness, z: frequency})
    _, cycles = aw.explore(model.equilibrium([0, 0]), {mu: (-0.5, 0.6)}).branches
    assert bifurcations(cycles, mu) == expect(("HB", reach), within=1e-9)


@pytest.mark.parametrize("offset", [1e-5, -1e-5, -3e-4, 2e-3])
def test_an_isola_is_followed_once_from_beside_its_fold_and_from_the_fold(offset):
    model = aw.Model({x: 0.04 - mu**2 - x**2}, {mu: 0.2 * np.cos(offset)})
    isola = aw.follow(model.equilibrium([0.2 * np.sin(offset)]), {mu: (-0.5, 0.6)})
    for branch in (isola, aw.follow(isola.point("LP"), {mu: (-0.5, 0.6)})):
        assert sorted(bifurcations(branch, mu)) == expect(("LP", -0.2), ("LP", 0.2))


def test_a_fold_right_beside_the_point_that_a_branch_leaves_is_found():
    model = aw.Model({x: x * (mu + 0.008 * x - x**2)}, {mu: -1})
    diagram = aw.explore(model.equilibrium([0]), {mu: (-1, 1)})
    assert bifurcations(diagram, mu) == expect(("BP", 0), ("LP", -(0.004**2)), within=1e-8)


def switch(gain, width, unit, periodic):
    """The start on a steep switch in z, and where its folds are."""
    equations = {z: b * (mu - z / b + a * nu * sp.tanh(z / b / nu))}
    values, rest = {mu: -0.4024, a: gain, nu: width, b: unit}, unit * (-0.4024 - gain * width)
    start = cycle_times(equations, values, rest) if periodic else aw.Model(equations, values).equilibrium([rest])
    return start, width * (np.sqrt(gain * (gain - 1)) - np.arccosh(gain**0.5))


@pytest.mark.parametrize(
    ("gain", "width", "unit", "periodic"),
    [
        (1.12, 0.004, 0.01, False),
        (2.1, 3.5e-4, 1.8, False),
        (2, 0.004, 3, False),
        (1.4, 0.025, 0.013, True),
        (4.8, 0.006, 0.05, True),
    ],
)
def test_a_steep_switch_narrower_than_a_step_shows_both_folds(gain, width, unit, periodic):
    start, fold = switch(gain, width, unit, periodic)
    assert bifurcations(aw.follow(start, {mu: (-0.5, 0.6)}), mu) == expect(("LP", fold), ("LP", -fold))


def test_the_branch_goes_on_after_a_hairpin():
    start, fold = switch(2.1976, 0.008341, 0.021424, periodic=True)
    branch = aw.follow(start, {mu: (-0.5, 0.6)})
    assert bifurcations(branch, mu) == expect(("LP", fold), ("LP", -fold))
    assert [count for count, _ in itertools.groupby(point.unstable for point in branch)] == [0, 1, 0]


def test_branches_that_cross_at_a_narrow_angle_are_kept_apart():
    model = aw.Model({x: (x - a * mu - mu**2) * (b * mu + mu**2 - x)}, {mu: 0.14662, a: -0.686694, b: -0.669216})
    diagram = aw.explore(model.equilibrium([-0.0792]), {mu: (-0.5, 0.6)}, DSMAX=0.3)
    assert bifurcations(diagram, mu) == expect(("BP", 0))
    for branch, slope in zip(diagram.branches, (-0.686694, -0.669216), strict=True):
        assert branch[x] == pytest.approx(slope * branch[mu] + branch[mu] ** 2, abs=1e-8)


def test_a_branch_leaves_a_transcritical_point_at_a_large_parameter():
    model = aw.Model({x: x * (0.17**2 - (mu - 55) ** 2 - (0.76 * x - 0.1) ** 2)}, {mu: 54.6})
    crossing = (0.17**2 - 0.1**2) ** 0.5
    found = bifurcations(aw.explore(model.equilibrium([0]), {mu: (54.5, 55.6)}), mu)
    assert sorted(found) == expect(("BP", 55 - crossing), ("BP", 55 + crossing), ("LP", 54.83), ("LP", 55.17))
