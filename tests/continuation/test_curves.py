import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from support import a, b, bautin, mu, nu, x, y, z

import autowrap as aw


def places(result, kind):
    return [tuple(point.parameters[name] for name in point.branch.free) for point in result.points(kind)]


def test_the_fold_of_cycles_ends_at_the_generalised_hopf_point(hopf_diagram):
    curve = aw.follow(hopf_diagram.point("LP"), {mu: (-1, 1), nu: (-1, 1.5)})
    assert curve[mu] == pytest.approx(-(curve[nu] ** 2) / 4, abs=1e-8)
    assert places(curve, "GH") == [pytest.approx((0, 0), abs=1e-6)]
    assert curve.verify(every=True)
    hopf = aw.follow(hopf_diagram.point("HB"), {mu: (-1, 1), nu: (-1, 1.5)})
    assert places(hopf, "GH") == [pytest.approx((0, 0), abs=1e-6)]


def test_the_fold_and_hopf_curves_of_morris_lecar_share_their_generalised_hopf_point():
    sodium, potassium = (1 + sp.tanh((x + 1.2) / 18)) / 2, (1 + sp.tanh((x - 12) / 17.4)) / 2
    voltage = (a - 4 * sodium * (x - 120) - 8 * y * (x + 84) - 2 * (x + 60)) / 20
    model = aw.Model({x: voltage, y: b * (potassium - y) * sp.cosh((x - 12) / 34.8)}, {a: 100, b: 0.2})
    hopf = aw.follow(model.equilibrium([8, 0.4]), {a: (30, 100)}).point("HB")
    fold = aw.follow(hopf, {a: (45, 100)}).point("LP")
    first, second = (aw.follow(point, {a: (-20, 100), b: (0.19, 1)}) for point in (hopf, fold))
    assert places(second, "GH") == [pytest.approx(places(first, "GH")[0], abs=1e-3)]
    assert second.verify()


def test_the_cusp_of_equilibria():
    model = aw.Model({x: a + b * x - x**3}, {a: 0, b: 1})
    curve = aw.follow(aw.follow(model.equilibrium([1]), {a: (-1, 1)}).point("LP"), {a: (-1, 1), b: (-1, 1.5)})
    assert 27 * curve[a] ** 2 == pytest.approx(4 * curve[b] ** 3, abs=1e-7)
    assert places(curve, "CP") == [pytest.approx((0, 0), abs=1e-6)]


def test_a_mere_turn_is_no_bifurcation_and_a_loop_closes():
    model = aw.Model({x: 1 - a**2 - b**2 - x**2}, {a: 0, b: 0.3})
    curve = aw.follow(aw.follow(model.equilibrium([1]), {a: (-2, 2)}).point("LP"), {a: (-2, 2), b: (-2, 2)})
    assert (curve.points(), curve.ends[1].reason) == ([], "closed")
    assert curve[a] ** 2 + curve[b] ** 2 == pytest.approx(1)


def test_a_hopf_curve_that_meets_a_fold_without_feedback_has_no_generalised_hopf_point():
    growth = mu - x - y**2 - z**2
    model = aw.Model({x: nu - x**2, y: growth * y - z, z: growth * z + y}, {mu: 0.1, nu: 0.2})
    hopf = aw.follow(model.equilibrium([0.4, 0, 0]), {nu: (-1, 1)}).point("HB")
    curve = aw.follow(hopf, {mu: (-0.5, 0.6), nu: (-1, 1)})
    assert [point.kind for point in curve.points()] == ["EP", "ZH", "EP"]


def test_the_brusselators_hopf_curve():
    model = aw.Model({x: a - (b + 1) * x + x**2 * y, y: b * x - x**2 * y}, {a: 1, b: 1})
    curve = aw.follow(aw.follow(model.equilibrium([1, 1]), {b: (1, 9)}).point("HB"), {a: (0.3, 2), b: (1, 9)})
    assert curve[b] == pytest.approx(1 + curve[a] ** 2)
    assert [point.kind for point in curve.points()] == ["EP", "EP"]


@pytest.mark.parametrize(
    ("equations", "state", "kind"),
    [
        ({x: y, y: a + b * x + x**2 - x * y}, [-0.4, 0], "BT"),
        ({z: a + z**2 + b * z, x: z * x - y, y: x + z * y}, [-0.4, 0, 0], "ZH"),
    ],
)
def test_where_fold_and_hopf_curves_meet(equations, state, kind):
    branch = aw.follow(aw.Model(equations, {a: -0.5, b: -1}).equilibrium(state), {a: (-1, 1)})
    for first in ("LP", "HB"):
        curve = aw.follow(branch.point(first), {a: (-1, 1), b: (-2, 1)})
        assert places(curve, kind) == [pytest.approx((0, 0), abs=1e-6)]
        assert curve.verify()
    assert ("met another" in [end.reason for end in curve.ends]) == (kind == "BT")


def test_a_curve_of_pitchforks_of_equilibria():
    model = aw.Model({x: (a - b**2) * x - x**3}, {a: -1, b: 0.5})
    curve = aw.follow(aw.follow(model.equilibrium([0]), {a: (-1, 2)}).point("BP"), {a: (-1, 2), b: (-1, 1)})
    assert curve[a] == pytest.approx(curve[b] ** 2, abs=1e-8)


def rotor(equations, parameters):
    model = aw.Model({**equations, z: 1}, parameters, angles=[z])
    t = np.linspace(0, 2 * np.pi, 40)
    return model.orbit(t, np.column_stack([0 * t, 0 * t, t]))


def test_a_pd_curve_of_a_winding_orbit_by_integration():
    start = rotor({x: y, y: -y / 10 - (b + a * sp.cos(z)) * x - x**3}, {a: 0, b: 0.25})
    point = aw.follow(start, {a: (0, 0.5)}).point("PD")
    curve = aw.follow(point, {a: (0, 0.5), b: (0.15, 0.35)})
    assert (curve[b].min(), curve[b].max()) == pytest.approx((0.15, 0.35))
    for p, q in zip(curve[a][::8], curve[b][::8]):

        def mathieu(t, v, p=p, q=q):
            return (np.array([[0, 1], [-q - p * np.cos(t), -0.1]]) @ v.reshape(2, 2)).ravel()

        monodromy = solve_ivp(mathieu, (0, 2 * np.pi), np.eye(2).ravel(), rtol=1e-11, atol=1e-12).y[:, -1]
        assert abs(np.linalg.eigvals(monodromy.reshape(2, 2)) + 1).min() < 1e-6
    doubled = aw.follow(point, {a: (0, 0.2)})
    assert doubled.winding == (0, 0, 2)
    assert doubled.verify()


def test_the_strong_resonances_on_a_torus_curve():
    start = rotor({x: (a - b**2) * x - b * y, y: b * x + (a - b**2) * y}, {a: -0.2, b: 0.2})
    curve = aw.follow(aw.follow(start, {a: (-1, 1)}).point("TR"), {a: (-1, 1), b: (0.1, 0.4)})
    assert [places(curve, kind) for kind in ("R4", "R3")] == [
        [pytest.approx((w**2, w), abs=1e-6)] for w in (1 / 4, 1 / 3)
    ]


def test_asking_for_a_curve_that_does_not_exist(hopf_diagram):
    plane = {mu: (-1, 1), nu: (0, 2)}
    for start in (bautin().equilibrium([0, 0]), hopf_diagram.point("EP")):
        with pytest.raises(aw.AutowrapError, match="With one range, follow continues.*begin at the LP"):
            aw.follow(start, plane)
    with pytest.raises(aw.AutowrapError, match="0 ranges.*orbits born there; with two, it follows the curve of HB"):
        aw.follow(hopf_diagram.point("HB"), {})


def test_a_step_that_collapses_the_orbit_does_not_misplace_the_generalised_hopf_point():
    s = x**2 + y**2
    growth = mu + nu * s - a * s**2
    values = {mu: -0.6440566012613638, nu: 0.7965870341433213, a: 1.7285850941194152, b: 2.3934338744000874}
    model = aw.Model({x: growth * x - b * y, y: growth * y + b * x}, values)
    cycles = aw.follow(aw.follow(model.equilibrium([0, 0]), {mu: (-1, 1)}).point("HB"), {mu: (-1, 0.2)})
    curve = aw.follow(cycles.point("LP"), {mu: (-1, 1), nu: (-0.5, 1.2)})
    assert places(curve, "GH") == [pytest.approx((0, 0), abs=1e-6)]
