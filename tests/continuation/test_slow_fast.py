"""Canards, relaxation oscillations and bursts."""

import numpy as np
import pytest
import sympy as sp
from published.slow_fast import CASES
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support import a, b, cycle_times, mu, x, y, z

import autowrap as aw


def followed(name, **options):
    return CASES[name].follow(CASES[name].start(), **options)


def test_a_canard_without_a_fold_has_no_label():
    eps = 0.004
    model = aw.Model({x: (y - x**3 / 3 + x) / eps, y: a - x}, {a: 1.2})
    _, cycles = aw.explore(model.equilibrium([1.2, -0.6]), {a: (0.9, 1.5)}).branches
    assert [point.kind for point in cycles.points()] == ["EP"]
    lowest = cycles.measure(x, "min")
    explosion = cycles[a][(lowest < 0) & (lowest > -1.9)]
    assert len(explosion) > 10
    assert explosion == pytest.approx(1 - eps / 8 - 3 * eps**2 / 32 - 173 * eps**3 / 1024, abs=1e-7)
    assert cycles["stable"].all()
    assert all(point.verify() for point in [*cycles][::5])
    assert cycles.verify()


def test_each_canard_of_fitzhugh_and_nagumo_has_one_fold():
    """It lies where the attracting and the repelling slow manifold meet, as scipy integrates them."""

    def gap(current):
        def flow(_, u):
            return [u[0] - u[0] ** 3 / 3 - u[1] + current, 0.01 * (u[0] + 0.7 - 0.8 * u[1])]

        def knee(_, u):
            return u[0] + 1

        knee.terminal = True
        sheets = [([v, v - v**3 / 3 + current], time) for v, time in ((-1.9, 400), (-0.1, -400))]
        ends = [solve_ivp(flow, (0, t), u, "LSODA", events=knee, rtol=1e-11, atol=1e-12).y[1, -1] for u, t in sheets]
        return ends[0] - ends[1]

    branch, canard = followed("fitzhugh_nagumo"), brentq(gap, 0.294, 0.2965, xtol=1e-10)
    CASES["fitzhugh_nagumo"].check(branch)
    assert [point.parameters["Iapp"] for point in branch.points("LP")] == pytest.approx(
        [canard, 1.75 - canard], abs=1e-7
    )
    sizes = [len(point.times) for point in branch]
    assert max(sizes) > 3 * sizes[-1]  # the mesh has become coarse again
    with pytest.warns(aw.AutowrapWarning, match="fold lies on a canard"):
        aw.follow(branch.point("LP"), {"Iapp": (0, 2), "eps": (0.005, 1)})


def test_a_canard_explosion_is_not_taken_for_the_homoclinic_orbit_that_follows():
    branch = followed("gene_switch")
    CASES["gene_switch"].check(branch)
    assert (branch.point("LP").parameters["s"], branch.ends[1].value) == pytest.approx((11.2405, 9.0631), abs=1e-4)


def test_nor_is_a_canard_that_passes_a_saddle():
    """The Oregonator's canards slow down on their way towards the empty state, and turn away before it."""
    with pytest.warns(aw.AutowrapWarning, match="step limit"):
        branch = followed("oregonator_cycles", NMX=60)
    assert branch[-1].period > 600


def test_a_burst_gains_a_spike_through_two_folds():
    CASES["hindmarsh_rose_bursts"].check(followed("hindmarsh_rose_bursts"))


def test_the_curve_of_bykovs_folds_of_cycles_joins_two_generalised_hopf_points():
    rest, ranges = aw.follow(CASES["bykov"].start(), {"q2": (0.5, 2)}), {"q2": (0.5, 2), "k": (0, 2)}
    hopf = rest.point("HB", near={"q2": 1.04})
    curve = aw.follow(aw.follow(hopf, {"q2": (1, 1.045)}).point("LP"), ranges)
    assert [point.kind for point in curve.points()] == ["GH", "GH"]
    expected = sorted(point.parameters["k"] for point in aw.follow(hopf, ranges).points("GH"))
    assert sorted(point.parameters["k"] for point in curve.points()) == pytest.approx(expected, abs=1e-6)
    assert curve.verify()


@pytest.mark.parametrize("rate", [100, 1e8])
def test_a_fast_decay_costs_the_other_multipliers_nothing(rate):
    branch = aw.follow(cycle_times({z: (x - z) * rate, b: (mu + y) * b}, {mu: -0.5}), {mu: (-0.5, 0.5)})
    assert branch.point("BP").parameters[mu] == pytest.approx(0, abs=1e-7)
    expected = np.exp(2 * np.pi * np.array([0, 0.5, -2, -rate]))
    assert branch[-1].multipliers == pytest.approx(expected, rel=1e-5, abs=1e-300)


def test_a_start_that_is_small_beside_its_stiffness_keeps_a_coarse_mesh():
    """Near a Hopf point the trivial multiplier is ill conditioned, and no mesh helps."""
    growth = mu * (1 - mu) - x**2 - y**2
    model = aw.Model({x: growth * x - y + z, y: growth * y + x, z: 1e4 * (sp.sin(x) ** 3 / 9 - z)}, {mu: -0.5})
    cycles = aw.follow(aw.follow(model.equilibrium([0, 0, 0]), {mu: (-1, 2)}).point("HB"), {mu: (-1, 2)})
    assert cycles.ends[1].value == pytest.approx(1, abs=1e-7)
    assert max(len(point.times) for point in cycles) < 400


def test_a_multiplier_that_leaps_within_rounding_gives_a_fold_and_a_doubling():
    """Koper's mixed modes. The folds are also the ends of a curve that begins where they are easy to locate."""
    model = aw.Model({x: (-10 * y - x**3 + 3 * x - a) / b, y: x - 2 * y + z, z: y - z}, {a: -6, b: 0.01})
    branch = aw.follow(model.settle([2, 0, 0]), {a: (-7, -6)})
    assert " ".join(point.kind for point in branch.points()) == "EP PD LP LP PD PD EP"
    assert [point.multipliers[1] for point in branch.points()[1:5]] == pytest.approx([-1, 1, 1, -1])
    assert [branch[branch.point("LP").index + k].unstable for k in (-3, -1, 1)] == [1, 0, 1]
    assert branch.verify()
    mild = aw.follow(model.with_parameters({b: 0.1}).settle([2, 0, 0]), {a: (-7, -6)}).point("LP")
    with pytest.warns(aw.AutowrapWarning, match="no multiplier lies where the curve needs it"):
        curve = aw.follow(mild, {a: (-10, -5), b: (0.01, 0.3)})
    folds = sorted(point.parameters[a] for point in branch.points("LP"))
    assert folds == pytest.approx(sorted(end.value for end in curve.ends), abs=1e-6)


def test_the_period_of_a_cycle_whose_prey_dips_to_1e_15():
    """Rosenzweig and MacArthur's model. The reference is scipy's integration of log x."""
    model = aw.Model({x: x * (1 - x) - x * y / (0.3 + x), y: 0.01 * y * (x / (0.3 + x) - a)}, {a: 0.3})
    last = aw.follow(aw.follow(model.equilibrium([0.13, 0.37]), {a: (0.3, 0.7)}).point("HB"), {a: (0.3, 0.7)})[-1]

    def flow(_, u):
        return [1 - np.exp(u[0]) - u[1] / (0.3 + np.exp(u[0])), 0.01 * u[1] * (1 / (1 + 0.3 * np.exp(-u[0])) - 0.3)]

    run = solve_ivp(flow, (0, 2000), [-0.7, 0.3], "LSODA", events=lambda _, u: u[0] + 1, rtol=1e-11, atol=1e-12)
    period = run.t_events[0][-1] - run.t_events[0][-3]
    assert (last.period, model.settle([0.5, 0.3]).period) == pytest.approx((period, period), rel=2e-6)
