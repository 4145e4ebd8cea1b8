"""`verify` can disagree: with a label, with an end, and with the equations that were solved."""

from dataclasses import replace

import pytest
import sympy as sp
from support import a, b, bautin, mu, nu, x

import autowrap as aw
from autowrap.model import _field
from autowrap.results._kinds import End, Kind, Reason


def relabelled(branch, old, new):
    return replace(branch, _marks=tuple(replace(m, kind=Kind(new)) if m.kind == old else m for m in branch._marks))


def assert_fails(branch, message):
    with pytest.warns(aw.AutowrapWarning, match="failed"):
        result = branch.verify()
    assert not result
    assert message in " ".join(result.failures)


def test_a_fold_called_a_branch_point_and_the_reverse(hopf_diagram):
    assert_fails(relabelled(hopf_diagram.branches[1], "LP", "BP"), "keep their full rank")
    assert_fails(relabelled(hopf_diagram.branches[1], "LP", "PD"), "critical value")
    trunk = aw.follow(aw.Model({x: mu * x - x**2}, {mu: -1}).equilibrium([0]), {mu: (-1, 1)})
    assert_fails(relabelled(trunk, "BP", "LP"), "does not turn")


def test_points_of_codimension_two_in_the_wrong_place(hopf_diagram):
    hopf = aw.follow(hopf_diagram.point("HB"), {mu: (-1, 1), nu: (-1, 1.5)}, at={nu: [0.1]})
    assert hopf.verify()
    assert_fails(relabelled(hopf, "UZ", "GH"), "critical value")
    fold = aw.follow(aw.Model({x: a + b * x - x**3}, {a: 0, b: 1}).equilibrium([1]), {a: (-1, 1)}).point("LP")
    assert_fails(relabelled(aw.follow(fold, {a: (-1, 1), b: (-1, 1.5)}, at={b: [0.5]}), "UZ", "CP"), "cusp")


@pytest.mark.parametrize("reason", [Reason.RANGE, Reason.CLOSED, Reason.MET, Reason.PERIOD])
def test_an_end_that_is_not_what_it_says(hopf_diagram, reason):
    with pytest.warns(aw.AutowrapWarning, match="step limit"):
        short = aw.follow(hopf_diagram.point("HB"), {mu: (-1, 1)}, NMX=4)
    assert_fails(replace(short, ends=(short.ends[0], End(reason, 0))), f"not what '{reason}' says")


def test_equations_that_were_changed_on_their_way_to_auto(monkeypatch):
    monkeypatch.setattr(_field, "with_series", lambda sides: [side.replace(sp.tanh, sp.atan) for side in sides])
    monkeypatch.setattr(_field.Field, "check", lambda *_: None)  # which would refuse the model
    assert_fails(aw.follow(aw.Model({x: a - sp.tanh(x)}, {a: 0}).equilibrium([0]), {a: (0, 0.5)}), "closure")


def test_an_error_in_small_units_is_seen():
    branch = aw.follow(aw.Model({x: 1e-9 * a - x - 1e9 * x**2}, {a: 1}).equilibrium([1e-9]), {a: (0.5, 2)})
    assert branch.verify()
    assert_fails(replace(branch, _table=replace(branch._table, values=1.001 * branch._table.values)), "closure")


def test_a_very_stiff_orbit_is_verified():
    z = sp.Symbol("z")
    model = aw.Model(bautin().equations | {z: 3e3 * (x - z)}, {mu: -1, nu: -1})
    hopf = aw.follow(model.equilibrium([0, 0, 0]), {mu: (-1, 1)}).point("HB")
    assert aw.follow(hopf, {mu: (-1, 0.05)})[-1].verify()
