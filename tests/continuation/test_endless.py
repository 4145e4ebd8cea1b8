"""Branches that have no end."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from scipy.special import ellipk
from support import a, b, bifurcations, mu, x, y

import autowrap as aw
from autowrap.results._kinds import End, Reason

SQUARE = x**2 + y**2


def cycles(equations, value, span):
    return aw.follow(
        aw.follow(aw.Model(equations, {mu: value}).equilibrium([0, 0]), {mu: span}).point("HB"), {mu: span}
    )


def ends(branch):
    return [(end.reason, end.value) for end in branch.ends]


def limit(reason, value, span=1):
    return reason, pytest.approx(value, abs=1e-6 * span)


@pytest.mark.parametrize(
    ("side", "start", "span", "expected"),
    [
        (1 - mu * x, (1, 1), (-1, 2), [limit("state grows", 0), ("range left", 2)]),
        (1 - mu * x, (1, 1), (0, 2), [limit("state grows", 0), ("range left", 2)]),
        (mu - 3e-6 * x / (2e-9 + x), (1e-6, 1e-9), (0, 1e-5), [("range left", 0), limit("state grows", 3e-6, 1e-5)]),
        (mu - sp.tanh(x), (0, 0), (-2, 2), [limit("state grows", -1), limit("state grows", 1)]),
        (1 - mu * x - 1e-8 * x**2, (1, 1), (-1, 2), [("range left", -1), ("range left", 2)]),
        (mu - sp.tanh(x) - sp.tanh(x - 20), (-1, 0), (-1.5, 1.5), [("range left", -1.5), ("range left", 1.5)]),
        (
            mu - x**4 / (1 + x**4) - x**4 / (1e20 + x**4),
            (0.5, 1),
            (0.1, 1.9),
            [("range left", 0.1), ("range left", 1.9)],
        ),
    ],
    ids=["pole", "on the boundary", "enzyme", "exponential", "bounded far out", "plateau", "two saturations"],
)
def test_equilibria_that_grow_without_bound(side, start, span, expected):
    branch = aw.follow(aw.Model({x: side}, {mu: start[0]}).equilibrium([start[1]]), {mu: span})
    assert (ends(branch), bifurcations(branch, mu)) == (expected, [])
    assert branch.verify()


def test_the_edge_of_the_domain_is_not_taken_for_growth():
    model = aw.Model({x: mu - x / (0.01 + x) - 1e-4 * sp.asin(x / 30)}, {mu: 0.3})
    with pytest.warns(aw.AutowrapWarning, match="no convergence.*asin"):
        aw.follow(model.equilibrium([0.004]), {mu: (0, 2)})


@pytest.mark.parametrize("reason", [Reason.UNBOUNDED, Reason.FAMILY])
def test_verify_rejects_such_an_end_on_a_plain_branch(reason):
    branch = aw.follow(aw.Model({x: mu - x}, {mu: 0}).equilibrium([0]), {mu: (0, 1)}, DSMAX=0.02)
    with pytest.warns(aw.AutowrapWarning, match="the end is not what"):
        assert not replace(branch, ends=(branch.ends[0], End(reason, 1.0))).verify()


def test_orbits_that_grow_without_bound(tmp_path):
    growth = mu - SQUARE / (1 + SQUARE)
    branch = cycles({x: growth * x - y, y: growth * y + x}, -0.5, (-1, 2))
    assert ends(branch)[1] == limit("state grows", 1)
    assert branch.verify()
    aw.assert_labels(branch, tmp_path / "labels.csv", update=True)
    aw.assert_labels(aw.follow(branch.origin, {mu: (-1, 2)}, DSMAX=0.2), tmp_path / "labels.csv")
    ax = branch.plot()
    assert "state grows" in [text.get_text() for text in ax.get_legend().get_texts()]
    assert ax.get_ylim()[1] < 10 < branch.measure(x, "max")[-1]


def test_a_period_that_falls_to_zero():
    model = aw.Model({x: (1 - SQUARE) * x - y / (1 - mu), y: (1 - SQUARE) * y + x / (1 - mu)}, {mu: 0})
    branch = aw.follow(model.settle([1, 0]), {mu: (-1, 2)})
    assert ends(branch) == [("range left", -1), limit("period falls", 1)]
    assert branch.verify()


def test_the_orbits_of_a_conservative_oscillator_are_a_family():
    with pytest.warns(aw.AutowrapWarning, match="at mu = 0: .* a family at this one value"):
        branch = cycles({x: y, y: -mu * y - x - x**3}, 0.5, (-1, 1))
    assert (ends(branch)[1], bifurcations(branch, mu)) == (("family", 0), [])
    square = branch.measure(x, "max") ** 2
    assert branch["period"] == pytest.approx(4 * ellipk(square / 2 / (1 + square)) / np.sqrt(1 + square), rel=1e-5)
    assert branch.verify()


def test_the_family_of_a_pendulum_goes_on_to_its_separatrix():
    with pytest.warns(aw.AutowrapWarning, match="a family at this one value"):
        branch = cycles({x: y, y: -mu * y - sp.sin(x)}, 0.5, (-1, 1))
    assert ends(branch)[1] == ("period grows", 0)
    assert branch.measure(x, "max")[-1] > 3.05


def test_uncoupled_oscillators_have_a_family_without_folds():
    pair = {x: y, y: (1 - x**2) * y - x + mu * (a - x), a: b, b: (1 - a**2) * b - a + mu * (x - a)}
    crossing = aw.follow(aw.Model(pair, {mu: 0.1}).settle([2, 0, 2, 0]), {mu: (-0.1, 0.15)}).point("BP")
    with pytest.warns(aw.AutowrapWarning, match="a family at this one value"):
        branch = aw.follow(crossing, {mu: (-0.1, 0.15)})
    assert (ends(branch), bifurcations(branch, mu)) == ([("family", 0)] * 2, [])


def test_a_state_that_grows_while_a_gate_closes_exponentially():
    """x = 1/mu runs off to minus infinity, and y = 1/(1 + exp(-x)) falls below any scale."""
    model = aw.Model({x: 1 - mu * x - y, y: 1 / (1 + sp.exp(-x)) - y}, {mu: -0.1})
    branch = aw.follow(model.equilibrium([-10, 0]), {mu: (-0.1, 0.1)})
    assert (branch.ends[1].reason, branch.ends[1].value) == ("state grows", pytest.approx(0, abs=1e-6))


def test_a_line_of_equilibria_beside_an_exponential_is_no_crash():
    with pytest.warns(aw.AutowrapWarning):
        branch = aw.follow(aw.Model({x: y, y: -mu * sp.exp(x)}, {mu: 0}).equilibrium([0, 0]), {mu: (-1, 1)})
    assert branch[mu] * np.exp(branch[x].clip(max=700)) == pytest.approx(0, abs=1e-6)


def test_phases_that_drift_together_are_no_equilibrium():
    model = aw.Model({x: 1 + sp.sin(y - x), y: mu + sp.sin(x - y)}, {mu: 0.5})
    with pytest.raises(aw.AutowrapError, match="does not converge"):
        aw.follow(model.equilibrium([0, 0]), {mu: (0, 2)})
    with pytest.raises(aw.AutowrapError, match="blows up|neither stops nor repeats"):
        model.with_parameters({mu: 1}).settle([0, 0])
