"""Branches in one parameter, against closed forms."""

import numpy as np
import pytest
import sympy as sp
from support import a, b, bautin, bifurcations, expect, mu, x, y, z

import autowrap as aw


def test_hopf_point_and_fold_of_cycles(hopf_diagram):
    rest, cycles = hopf_diagram.branches
    assert bifurcations(hopf_diagram, mu) == expect(("HB", 0), ("LP", -0.25), within=1e-8)
    assert bifurcations(cycles, mu) == expect(("LP", -0.25))
    assert cycles.origin.label == rest.point("HB").label
    s = cycles.measure(x**2 + y**2)
    assert cycles[mu] == pytest.approx(s**2 - s, abs=1e-8)
    assert cycles.measure(x, "max") == pytest.approx(np.sqrt(s), abs=1e-6)
    assert cycles.measure(x + mu, "min") == pytest.approx(cycles["mu"] - np.sqrt(s), abs=1e-6)
    assert [p.multipliers[1] for p in cycles] == pytest.approx(np.exp(4 * np.pi * s * (1 - 2 * s)), abs=1e-4)
    assert hopf_diagram.verify(every=True)


def test_orbits_lead_back_to_the_equilibria_they_came_from():
    diagram = aw.explore(bautin().with_parameters({mu: 0.5}).settle([1, 0]), {mu: (-1, 1)})
    assert [(branch.periodic, branch.ends[0].reason) for branch in diagram.branches] == [
        (True, "met another"),
        (False, "range left"),
    ]


def test_adlers_equation():
    model = aw.Model({x: a - sp.sin(x)}, {a: 2}, angles=[x])
    branch = aw.follow(model.settle([0]), {a: (0, 3)})
    assert (2 * np.pi / branch["period"]) ** 2 == pytest.approx(branch[a] ** 2 - 1, abs=1e-8)
    assert (branch.ends[0].reason, branch.ends[0].value) == ("period grows", pytest.approx(1, abs=1e-5))
    loop = aw.follow(model.with_parameters({a: 0}).equilibrium([0]), {a: (-2, 2)})
    assert (loop.ends[0].reason, bifurcations(loop, a)) == ("closed", expect(("LP", 1), ("LP", -1)))


def test_rosslers_period_doublings():
    model = aw.Model({x: -y - z, y: x + y / 5, z: 0.2 + z * (x - a)}, {a: 2})
    first = aw.follow(model.settle([1, 1, 0]), {a: (2, 4)}).point("PD")
    second = aw.follow(first, {a: (2, 4)}).point("PD")
    assert [first.parameters[a], second.parameters[a]] == pytest.approx([2.832, 3.837], abs=1e-3)
    assert second.period == pytest.approx(2 * first.period, rel=0.01)
    assert second.branch.verify()
    back = aw.explore(second.branch[5], {a: (2, 3.5)})
    assert [branch.ends[0].reason for branch in back.branches] == ["met another", "range left"]


def test_lorenz_and_a_homoclinic_end():
    model = aw.Model({x: 10 * (y - x), y: x * (a - z) - y, z: x * y - 8 * z / 3}, {a: 0})
    diagram = aw.explore(model.equilibrium([0, 0, 0]), {a: (0, 30)})
    assert bifurcations(diagram, a) == expect(("BP", 1), ("HB", 470 / 19), ("HB", 470 / 19))
    assert diagram.branches[-1].ends[1].value == pytest.approx(13.9266, abs=1e-3)


def test_a_canard_is_no_growing_period():
    model = aw.Model({x: (y - x**3 / 3 + x) * 10, y: a - x}, {a: 1.5})
    _, cycles = aw.explore(model.equilibrium([1.5, 0]), {a: (-1.5, 1.5)}).branches
    assert [(end.reason, abs(end.value)) for end in cycles.ends] == [("met another", pytest.approx(1))] * 2
    assert cycles["stable"].all()


def test_equations_periodic_only_along_a_winding_in_the_last_components():
    model = aw.Model({z: sp.cos(x) - z, x: a - sp.sin(x) + (y - x), y: a - sp.sin(y) + (x - y)}, {a: 2}, angles=[x, y])
    branch = aw.follow(model.settle([0, 0, 0.5]), {a: (1.5, 3)})
    assert branch.winding == (0, 1, 1)
    assert branch["period"] == pytest.approx(2 * np.pi / np.sqrt(branch[a] ** 2 - 1))


def test_solutions_at_given_values_also_beside_a_fold():
    model = aw.Model({x: 1 - x**2 - mu**2}, {mu: 0})
    diagram = aw.explore([model.equilibrium([1]), model.equilibrium([-1])], {mu: (-2, 2)}, at={mu: [0, 0.99999]})
    assert len(diagram.branches) == 1
    assert [p.parameters[mu] for p in diagram.points("UZ")] == [0, 0.99999, 0.99999, 0]
    assert [p.state[0] for p in diagram.points("UZ")] == pytest.approx([1, 0.004472125, -0.004472125, -1], abs=1e-7)


@pytest.mark.parametrize(("start", "limits"), [(0, (-1, 1)), (0, (0, 1)), (-1, (-1, 0)), (1, (-1, 1))])
def test_a_start_or_a_bound_on_the_bifurcation(start, limits):
    branch = aw.follow(bautin().with_parameters({mu: start}).equilibrium([0, 0]), {mu: limits})
    assert bifurcations(branch, mu) == expect(("HB", 0))
    assert (branch[mu].min(), branch[mu].max()) == pytest.approx(limits, abs=1e-8)


@pytest.mark.parametrize("scale", [1e-4, 1, 1e4])
def test_the_scale_of_the_variables_does_not_matter(scale):
    model = aw.Model({x: scale * (mu + x / scale - (x / scale) ** 3)}, {mu: -1})
    fold = 2 / 27**0.5
    assert bifurcations(aw.follow(model.equilibrium([-scale]), {mu: (-1, 1)}), mu) == expect(
        ("LP", fold), ("LP", -fold)
    )


def test_a_transcritical_point_is_switched_at():
    _, other = aw.explore(aw.Model({x: mu * x - x**2}, {mu: -1}).equilibrium([0]), {mu: (-1, 1)}).branches
    assert other[x] == pytest.approx(other[mu], abs=1e-8)


def test_the_step_limit_and_no_convergence_are_said():
    with pytest.warns(aw.AutowrapWarning, match="step limit"):
        assert aw.follow(bautin().equilibrium([0, 0]), {mu: (-1, 1)}, NMX=5).ends[1].reason == "step limit"
    with pytest.warns(aw.AutowrapWarning, match="no convergence"):
        branch = aw.follow(aw.Model({x: sp.sqrt(mu) - x}, {mu: 1}).equilibrium([1]), {mu: (-1, 2)})
    assert (branch[0].kind, branch.ends[0].reason) == ("MX", "no convergence")


@pytest.mark.parametrize(("limit", "message"), [({"depth": 0}, "depth of 0"), ({"budget": 1}, "budget of 1")])
def test_explore_reports_its_limits(limit, message):
    with pytest.warns(aw.AutowrapWarning, match=f"{message}.*label 2"):
        assert len(aw.explore(bautin().equilibrium([0, 0]), {mu: (-1, 1)}, **limit).branches) == 1


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (
            lambda: aw.follow(aw.Model({x: 1 + x**2 + b}, {b: 0}).equilibrium([1]), {b: (0, 1)}),
            "does not converge",
        ),
        (lambda: aw.follow(bautin().equilibrium([0, 0]), {mu: (0, 1)}), "outside the range"),
        (lambda: aw.follow(bautin().equilibrium([0, 0]), {mu: (0, np.inf)}), "finite"),
        (lambda: aw.follow([0, 0], {mu: (0, 1)}), "Cannot start from a list"),
        (lambda: aw.explore([], {mu: (0, 1)}), "no start"),
        (lambda: aw.explore(bautin().equilibrium([0, 0]), {}), "one range or two"),
    ],
)
def test_bad_requests(attempt, message):
    with pytest.raises(aw.AutowrapError, match=message):
        attempt()


def test_an_orbit_that_does_not_exist_is_not_collapsed_onto_a_point():
    t = np.linspace(0, 2 * np.pi, 40)
    with pytest.raises(aw.AutowrapError, match="does not converge"):
        aw.follow(bautin().orbit(t, np.column_stack([np.cos(t), np.sin(t)])), {mu: (-2, 0)})
