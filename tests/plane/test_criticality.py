"""Criticality and its coefficients, against normal forms and against the branch that is born."""

import functools

import numpy as np
import pytest
import sympy as sp
from judge_criticality import check_criticality
from support import a, b, bautin, mu, nu, x, y

import autowrap as aw

theta, shear, bend, lag, unit, pace = sp.symbols("theta shear bend lag unit pace")
PLAIN = {shear: 0, bend: 0, lag: 0, unit: 1, pace: 1}
RANGE = {mu: (-0.05, 0.05)}


def _rates(kind):
    """Of (x, y). The leading coefficient is a, and the quintic one -1."""
    if kind in ("HB", "TR"):
        growth, turning = mu + a * (x**2 + y**2) - (x**2 + y**2) ** 2, 0.37 + lag * (x**2 + y**2)
        return sp.Matrix([growth * x - turning * y, growth * y + turning * x]), x**2 + y**2
    frame = sp.rot_ccw_axis3(theta / 2)[:2, :2] if kind == "PD" else sp.eye(2)
    along, across = frame.T @ sp.Matrix([x, y])
    own = mu * along + a * along ** (2 if "trans" in kind else 3) - along**5
    return frame @ sp.Matrix([own, -across]), along ** (1 if "trans" in kind else 2)


@functools.cache
def normal_form(kind):
    """In the coordinates X = unit (x + shear y + bend y^2) and Y = y + bend X^2 / unit^2, with a time of its own.

    The orbit is x = y = 0, with an angle whose rate depends on the amplitude.
    """
    rates, amplitude = _rates(kind)
    speed = 1 + lag * amplitude
    if kind == "PD":
        rates += speed * sp.Matrix([-y, x]) / 2
    first = x + shear * y + bend * y**2
    new = sp.Matrix([unit * first, y + bend * first**2]).jacobian([x, y]) @ rates
    old_y = y - bend * (x / unit) ** 2
    back = {x: x / unit - shear * old_y - bend * old_y**2, y: old_y}
    equations = {x: new[0], y: new[1]} | ({theta: speed} if kind in ("PD", "TR") or "orbit" in kind else {})
    equations = {key: pace * side.xreplace(back) for key, side in equations.items()}
    return aw.Model(equations, {mu: -0.03, a: 1, **PLAIN}, angles=[theta] * (theta in equations))


def start_of(kind, values):
    model = normal_form(kind).with_parameters(values)
    if not model.angles:
        return model.equilibrium([0, 0])
    angles = np.linspace(0, 2 * np.pi, 30)
    return model.orbit(angles / model.parameters[pace], np.outer(angles, [0, 0, 1]))


def point_of(kind, values):
    (point,) = [x for x in aw.follow(start_of(kind, values), RANGE).points() if x.kind != "EP"]
    return point


KINDS = ["HB", "BP", "BP trans", "BP orbit", "BP trans orbit", "PD", "TR"]


@pytest.mark.parametrize("kind", KINDS)
def test_the_coefficient_of_a_normal_form(kind):
    # With |q| = 1, z is (x + i y) / sqrt(2).
    expected = {"HB": {"l1": 2 * -0.7 / 0.37}, "TR": {"cubic": 2 * -0.7}}.get(kind, {"cubic": -0.7})
    expected = {"quadratic": 0.7} if "trans" in kind else expected
    assert point_of(kind, {a: -0.7, lag: 0.4}).coefficients == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(KINDS * 2)))
def test_criticality_survives_a_disguise_and_agrees_with_the_new_branch(kind, seed):
    """Each kind has an even seed and an odd one, and so both signs."""
    draw = np.random.default_rng(seed).uniform
    values = {a: (-1) ** seed * draw(0.3, 1), unit: 10 ** draw(-4, 4), pace: 10 ** draw(-2, 2)}
    point = point_of(kind, values | {shear: draw(-1, 1), bend: draw(-1, 1), lag: draw(-0.5, 0.5)})
    expected = "transcritical" if "trans" in kind else "supercritical" if values[a] < 0 else "subcritical"
    assert point.criticality == expected
    if kind != "TR":
        check_criticality(point, aw.follow(point, {mu: (-0.01, 0.01)}))


@pytest.mark.parametrize("kind", ["HB", "BP", "BP orbit", "PD", "TR"])
def test_a_coefficient_of_zero_gives_no_criticality(kind):
    assert point_of(kind, {a: 0, shear: 0.5, bend: 0.8, lag: 0.3, unit: 30}).criticality is None


@pytest.mark.parametrize(
    ("kind", "label"), [("HB", "GH"), ("BP", "DP"), ("BP orbit", "DP"), ("PD", "DP"), ("TR", "CH")]
)
def test_its_change_is_located_and_the_folds_from_there_are_followed(kind, label):
    point = point_of(kind, {a: -0.1, shear: 0.5, bend: 0.3, lag: 0.3})
    plane = aw.explore(point, RANGE | {a: (-0.2, 0.3)}, DSMAX=0.3)
    own, *folds = plane.branches
    (change,) = plane.points(label)
    assert change.parameters[a] == pytest.approx(0, abs=1e-6)
    assert {(x.parameters[a] > 0, x.criticality) for x in own if x.kind != label} == {
        (False, "supercritical"),
        (True, "subcritical"),
    }
    assert [curve.curve for curve in folds] == ["LP"] * (kind != "TR")
    for curve in folds:
        assert curve[mu] == pytest.approx(-(curve[a] ** 2) / 4, abs=1e-7)
        assert change.label in (curve[0].label, curve[-1].label)
    assert plane.verify()


def test_l1_is_in_the_models_own_variables_and_time():
    hopf = aw.follow(bautin().with_parameters({nu: 0.3}).equilibrium([0, 0]), {mu: (-1, 1)}).point("HB")
    assert hopf.coefficients == pytest.approx({"l1": 0.6}, rel=1e-6)
    assert "subcritical" in repr(hopf.branch)
    brusselator = aw.Model({x: 1 - (b + 1) * x + x**2 * y, y: b * x - x**2 * y}, {b: 1})
    assert aw.follow(brusselator.equilibrium([1, 1]), {b: (0.5, 3)}).point("HB").coefficients["l1"] == pytest.approx(
        -0.5, rel=1e-6
    )


def test_l1_of_hodgkin_and_huxley():
    v, m, h, n, current = sp.symbols("v m h n current")
    gates = {
        m: ((v + 40) / (1 - sp.exp(-(v + 40) / 10)) / 10, 4 * sp.exp(-(v + 65) / 18)),
        h: (0.07 * sp.exp(-(v + 65) / 20), 1 / (1 + sp.exp(-(v + 35) / 10))),
        n: ((v + 55) / (1 - sp.exp(-(v + 55) / 10)) / 100, sp.exp(-(v + 65) / 80) / 8),
    }
    equations = {v: current - 120 * m**3 * h * (v - 50) - 36 * n**4 * (v + 77) - 0.3 * (v + 54.4)}
    equations |= {gate: opens * (1 - gate) - closes * gate for gate, (opens, closes) in gates.items()}
    rest = aw.follow(aw.Model(equations, {current: 0}).equilibrium([-65, 0.05, 0.6, 0.3]), {current: (0, 200)})
    assert [x.coefficients["l1"] for x in rest.points("HB")] == pytest.approx([0.01479365, -0.00472850], rel=1e-6)


def test_the_pitchfork_of_sdd_is_subcritical_from_both_branches(sdd):
    pitchfork = sdd.point("BP", near={"delta": 0.315})
    (primary, *_, isola) = next(group for group in sdd.connections if group[0].label == pitchfork.label)
    assert (primary.criticality, isola.criticality) == ("subcritical", "subcritical")
    assert isola.coefficients == pytest.approx(primary.coefficients, rel=1e-5)


def test_l1_in_a_ring_where_the_second_harmonic_has_another_wave_number():
    cells = sp.symbols("u0:5")
    ring = aw.Model({u: -u - a * cells[k - 1] + cells[k - 1] ** 2 + 0.6 * u**3 for k, u in enumerate(cells)}, {a: 1})
    found = [
        aw.follow(ring.equilibrium([0] * 5), {a: (1, 2)}, reduce=x).point("HB").coefficients for x in (True, False)
    ]
    assert found[0] == pytest.approx(found[1], rel=1e-9)
