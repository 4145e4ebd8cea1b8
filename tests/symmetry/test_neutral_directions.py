import numpy as np
import pytest
import sympy as sp
from scipy.special import ellipk
from support import a, b, bifurcations, expect, mu, x, y, z

import autowrap as aw


def stuart_landau(frequencies, shear=0):
    xs, ys = (sp.symbols(f"{name}:{len(frequencies)}", real=True) for name in "xy")
    zs, equations = [u + sp.I * v for u, v in zip(xs, ys)], {}
    for u, v, own, omega in zip(xs, ys, zs, frequencies):
        pull = a * sum(other - own for other in zs)
        rate = sp.expand((mu + sp.I * omega - (1 + sp.I * shear) * (u**2 + v**2)) * own + pull)
        equations |= {u: sp.re(rate), v: sp.im(rate)}
    return aw.Model(equations, {a: 0.5, mu: 1})


@pytest.mark.parametrize("people", [8e7])
def test_an_epidemic_keeps_its_population(people):
    infections = b * x * y / people
    model = aw.Model({x: 0.05 * z - infections, y: infections - 0.2 * y, z: 0.2 * y - 0.05 * z}, {b: 0.5})
    assert model.symmetries().conserved == (x + y + z,)
    diagram = aw.explore(model.equilibrium(people * np.array([0.5, 0.1, 0.4])), {b: (0.15, 1)})
    assert bifurcations(diagram, b) == expect(("BP", 0.2))
    endemic, _ = diagram.branches
    assert endemic[y] / people == pytest.approx((1 - 0.2 / endemic[b]) / 5, abs=1e-9)
    assert (endemic[-1].eigenvalues[0], endemic[-1].stable) == (0, True)
    assert diagram.verify()


def test_a_slow_leak_is_no_conservation_law():
    assert aw.Model({x: a * y - x, y: x - a * y - 1e-11 * y**2}, {a: 1}).symmetries().conserved == ()


def test_a_fold_and_its_curve_on_a_level():
    turnover = a * y * (0.05 + x**2) - b * x
    model = aw.Model({x: turnover, y: -turnover / 3}, {a: 0.1, b: 1})
    branch = aw.follow(model.equilibrium([0, 1]), {a: (0.1, 4)})
    folds = sorted(root for root in np.roots([2, -3, 0, 0.15]) if root > 0)
    assert [point.state[0] for point in branch.points("LP")] == pytest.approx(folds, abs=1e-6)
    curve = aw.follow(branch.point("LP"), {a: (0.1, 4), b: (0.5, 1.5)})
    assert curve[x] + 3 * curve[y] == pytest.approx(3)
    assert aw.Diagram([branch, curve]).verify()


def test_the_energy_of_a_pendulum_is_suggested_and_can_be_named():
    pendulum = aw.Model({x: y, y: -a * sp.sin(x)}, {a: 1, b: 0.5})
    with pytest.raises(aw.AutowrapError, match="one of a family.*with_conserved"):
        aw.follow(pendulum.settle([1, 0]), {a: (0.5, 2)})
    start = pendulum.with_conserved(y**2 / 2 + a * (1 - sp.cos(x)) - b).settle([1, 0])
    (branch,) = aw.explore(start, {b: (-0.3, 1.5)}).branches
    assert branch["period"] == pytest.approx(4 * ellipk(branch[b] / 2), rel=1e-6)
    assert (branch.ends[0].reason, branch.ends[0].value) == ("met another", pytest.approx(0, abs=1e-7))
    assert branch["stable"].all()
    assert branch.verify()
    with pytest.raises(aw.AutowrapError, match="is not conserved"):
        pendulum.with_conserved(y**2 - sp.cos(x))
    with pytest.raises(aw.AutowrapError, match="not conserved throughout the range of a"):
        aw.follow(pendulum.with_conserved(y**2 / 2 - sp.cos(x)).settle([1, 0]), {a: (0.5, 2)})


@pytest.mark.parametrize(("mean", "end"), [(0, "BP"), (3, "HB")])
def test_a_locked_pair_is_a_relative_equilibrium(mean, end, tmp_path):
    model = stuart_landau([mean - 0.1, mean + 0.1])
    aw.follow(model.equilibrium([1, 0, 1, 0]), {a: (0, 1)}, out=tmp_path)
    (branch,) = aw.load(tmp_path).branches
    points = bifurcations(branch, a)
    assert [points[0], points[-1]] == expect((end, 0.505), ("LP", 0.1))
    squares = branch["x0"] ** 2 + branch["y0"] ** 2
    assert (squares - 1 + branch[a]) ** 2 == pytest.approx(branch[a] ** 2 - 0.01, abs=1e-7)
    assert branch["frame frequency"] == pytest.approx(mean, abs=1e-6)
    assert (branch[-1].stable, branch[-1].eigenvalues[0]) == (True, 0)
    assert branch.verify()
    curve = aw.follow(branch.point("LP"), {a: (0, 1), mu: (0.5, 2)})
    assert curve[a] == pytest.approx(0.1)


def test_a_guess_near_the_axis_is_still_the_state_of_rest():
    assert aw.follow(stuart_landau([1]).equilibrium([0.4, 0.1]), {mu: (0.5, 2)})["x0"] == pytest.approx(0)


def test_a_rotation_that_comes_to_rest_goes_on_as_a_relative_equilibrium():
    model = stuart_landau([1], shear=1).with_parameters({mu: 0.5})
    with pytest.warns(aw.AutowrapWarning, match="orbits are rotations"):
        point = aw.follow(model.settle([1, 0]), {mu: (0.5, 2)})[3]
    rotating, rest = aw.explore(point.model.equilibrium(point.state), {mu: (-1, 2)}).branches
    assert rotating["frame frequency"] == pytest.approx(1 - rotating[mu], abs=1e-6)
    assert rest.point("HB").label == rotating.point("HB").label


def test_modulated_waves_are_periodic_in_the_frame():
    """The amplitude r and a further variable form a Brusselator, while the phase drifts at 2 + r^2."""
    r = sp.sqrt(x**2 + y**2)
    growth, turning = (1 - (b + 1) * r + r**2 * z) / r, 2 + r**2
    model = aw.Model({x: growth * x - turning * y, y: growth * y + turning * x, z: b * r - r**2 * z}, {b: 1.5})
    diagram = aw.explore(model.equilibrium([0.6, 0.8, 1.5]), {b: (1.5, 2.3)})
    plain = aw.Model({x: 1 - (b + 1) * x + x**2 * y, y: b * x - x**2 * y}, {b: 2.3})
    cycle = aw.follow(plain.settle([1, 1]), {b: (2.2, 2.3)})
    assert bifurcations(diagram, b) == expect(("HB", 2))
    assert diagram.branches[1][-1].period == pytest.approx(cycle[-1].period)
    assert diagram.branches[1]["frame frequency"][-1] == pytest.approx(cycle.measure(2 + x**2)[-1])
    assert diagram.verify()


def test_a_circle_of_equilibria_that_leaves_the_axis_is_stable():
    model = stuart_landau([0]).with_parameters({mu: -1})
    diagram = aw.explore(model.equilibrium([0, 0]), {mu: (-1, 1)})
    assert all(branch["stable"].all() for branch in diagram.branches[1:])
    assert diagram.verify()


def test_a_branch_from_in_phase_to_anti_phase_is_followed_once():
    (xs, ys), equations = (sp.symbols(f"{name}:2", real=True) for name in "xy"), {}
    zs = [u + sp.I * v for u, v in zip(xs, ys)]
    for u, v, own, other in zip(xs, ys, zs, zs[::-1]):
        rate = sp.expand((1 + sp.I - (1 + sp.I * a) * (u**2 + v**2)) * own + (1 + sp.I) * (other - own) / 10)
        equations |= {u: sp.re(rate), v: sp.im(rate)}
    diagram = aw.explore(aw.Model(equations, {a: 0}).equilibrium([1, 0, 1, 0]), {a: (-3, 1)})
    together, between, opposed = diagram.branches
    # In phase, det = 2 Re(k (1 - i a)) r^2 + |k|^2 vanishes for the coupling k = (1 + i)/5; opposed, for -k.
    assert bifurcations(diagram, a) == expect(("BP", -1.2), ("BP", -0.75))
    assert (together.symmetry, between.ends[0].reason) == ("synchronous", "closed")
    assert opposed["x0"] == pytest.approx(-opposed["x1"])
    assert diagram.verify()


@pytest.mark.parametrize("unit", [1e7])
def test_a_rotation_with_other_units_frequencies_and_a_root(unit):
    w, v = sp.symbols("w v")
    growth = sp.sqrt(v) - 1 - x**2 - (y / unit) ** 2
    cube = sp.expand((x + sp.I * y / unit) ** 3)
    equations = {x: growth * x - y / unit, y: growth * y + unit * x, v: mu - v}
    equations |= {z: cube.coeff(sp.I, 0) - z, w: cube.coeff(sp.I) - w}
    branch = aw.follow(aw.Model(equations, {mu: 4}).equilibrium([1, 0, 4, 0.1, -0.3]), {mu: (0.5, 5)})
    assert bifurcations(branch, mu) == expect(("HB", 1))
    assert branch[z] ** 2 + branch[w] ** 2 == pytest.approx((branch[mu] ** 0.5 - 1) ** 3 / 10, abs=1e-7)


def test_a_law_that_fails_only_far_along_the_branch_is_dropped():
    leak = sp.Max(0, x - 500) * sp.Max(0, 600 - x) / 1e5
    model = aw.Model({x: y - x + mu - leak, y: x - y - mu, z: x - z}, {mu: 0})
    with pytest.warns(aw.AutowrapWarning, match="stays on the boundary|incomplete"):
        branch = aw.follow(model.equilibrium([0, 0, 0]), {mu: (0, 1500)})
    assert not ((branch[x] > 501) & (branch[x] < 599)).any()


def test_the_laws_are_found_at_a_fold_too():
    """With a total t = x + y, the equilibria have y = 10 x/(1 + x^2), and folds where dt/dx = 0."""
    flux = 10 * x - y * (1 + x**2)
    model = aw.Model({x: -flux, y: flux, z: x - z * a, a: z * a - x}, {b: 1}).with_conserved(x + y - b)
    fold = aw.follow(model.settle([1, 0, 1, 20]), {b: (0.5, 9)}).point("LP")
    again = aw.follow(fold, {b: (0.5, 9)})
    folds = np.sqrt(4 + np.sqrt(5) * np.array([1, -1]))
    assert bifurcations(again, b) == expect(*(("LP", t) for t in folds + 10 * folds / (1 + folds**2)))
    assert again[z] + again[a] == pytest.approx(21)
    assert again.verify().closure < 1e-8


@pytest.mark.parametrize("order", [(x, y, z), (z, x, y)])
def test_one_total_moves_and_the_other_stays(order):
    rates = {x: z - x * y, y: z - x * y, z: x * y - z}
    model = aw.Model({u: rates[u] for u in order}, {b: 3})
    start = [{x: 1, y: 2, z: 1}[u] for u in order]
    branch = aw.follow(model.with_conserved(y + z - b).equilibrium(start), {b: (1, 5)})
    assert branch[x] + branch[z] == pytest.approx(2)
    assert branch[z].max() == pytest.approx(4 - np.sqrt(6))
    with pytest.raises(aw.AutowrapError, match="not clear what stays fixed"):
        aw.follow(model.with_conserved(y - x - b).equilibrium(start), {b: (0, 5)})
    with pytest.raises(aw.AutowrapError, match="b can have no effect"):
        aw.follow(model.with_conserved(x + z, y + z, y - x - b).equilibrium(start), {b: (0, 5)})


def test_points_are_recognised_again_while_a_total_moves():
    """Wave pinning (Mori, Jilkine and Edelstein-Keshet 2008) in three compartments."""
    us, vs, equations = sp.symbols("u:3"), sp.symbols("v:3"), {}
    for u, v in zip(us, vs):
        flux = v * (0.067 + u**2 / (1 + u**2)) - u
        equations |= {u: flux + 0.01 * (sum(us) - 3 * u), v: sum(vs) - 3 * v - flux}
    model = aw.Model(equations, {b: 3}).with_conserved(sum(us) + sum(vs) - b)
    diagram = aw.explore(model.equilibrium([0.07, 0.93] * 3), {b: (3, 10)})
    assert [branch.symmetry for branch in diagram.branches] == ["synchronous", *["clusters 1+2"] * 3, "none"]
    assert len(diagram.points("BP")) == 2 + 2 * 3


def test_a_laser_ends_at_its_threshold_though_the_inversion_vanishes_with_it():
    e1, e2, p1, p2 = sp.symbols("e1 e2 p1 p2")
    equations = {e1: 3 * (p1 - e1 + 0.2 * e2), e2: 3 * (p2 - e2 - 0.2 * e1), z: e1 * p1 + e2 * p2 - z}
    equations |= {p1: (mu - z) * e1 - p1 - 0.2 * p2, p2: (mu - z) * e2 - p2 + 0.2 * p1}
    lasing = aw.follow(aw.Model(equations, {mu: 5}).equilibrium([2, 0, 4, 2, 0.4]), {mu: (0, 6)})
    assert bifurcations(lasing, mu) == expect(("BP", 1 + 0.2**2))
    assert lasing[z] == pytest.approx(lasing[mu] - 1.04, abs=1e-8)
