"""Tori whose smoothness is known in closed form, and the paper's."""

import warnings

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from support import a, b, read_csv, x, y, z

import autowrap as aw

eps = sp.Symbol("eps")


def torus_of(slow, normal, parameters=None, fast=1, unit=1, shear=0):
    """x turns, y is the resonant angle, and z = 0 attracts. With a shear the variables are x, y + shear z and z."""
    equations = {x: fast, y: slow + shear * normal, z: normal}
    equations = {k: unit * sp.sympify(side).subs(y, y - shear * z) for k, side in equations.items() if fast or k != x}
    model = aw.Model(equations, {eps: 0.01, **(parameters or {})}, angles=list(equations))
    return aw.perturbed_torus(model, [0] * len(equations), np.eye(len(equations), len(equations) - 1), eps)


def crossing(**options):
    """At y = 0 the exponents are -a eps and -sqrt(1 - eps^2). They cross in a Jordan block."""
    return torus_of(-eps * a * sp.sin(y), -sp.sin(z) + eps * sp.cos(y - 1) / sp.cos(1), {a: 3}, **options)


@pytest.mark.parametrize("options", [{}, {"unit": 400, "shear": 2}, {"fast": 0}], ids=["plain", "disguised", "at rest"])
def test_exponents_that_cross(options):
    found = aw.breakdown(crossing(**options), {eps: (0, 0.8)}, order=1.5)
    for order in (1, 1.5, 2, 3):
        loss = found.loss(order)
        assert loss.value == pytest.approx((1 + 9 * order**2) ** -0.5, abs=1e-6)
        assert loss.tangential == pytest.approx(-3 * loss.value * options.get("unit", 1), rel=1e-5)
        assert loss.normal == pytest.approx(order * loss.tangential, rel=1e-5)
    assert found.value == found.loss(1.5).value
    assert "upper bound" in repr(found)
    branch = found.loss().point.branch
    assert branch["tangential 1"] == pytest.approx(-3 * branch[eps] * options.get("unit", 1), rel=1e-4)
    assert found.verify()


def test_exponents_that_collide_and_a_negative_range():
    """s^2 + s - eps = 0 at y = 0."""
    found = aw.breakdown(
        torus_of(sp.sin(z), -sp.sin(z) + eps * sp.sin(y) * (1 + sp.cos(y)) / 2 + eps * sp.sin(y) * (1 - sp.cos(y)) / 8),
        {eps: (-30, 0)},
    )
    assert [found.loss(r).value for r in (1, 2, 3)] == pytest.approx([-r / (1 + r) ** 2 for r in (1, 2, 3)], abs=1e-6)


def test_orbits_that_are_born_within_the_torus_count():
    """Beyond eps = 1/2 the attractor has the exponent 1/2 - 2 eps^2."""
    found = aw.breakdown(torus_of(-eps * sp.sin(y) + eps**2 * sp.sin(2 * y), -sp.sin(z)), {eps: (0, 1)})
    assert found.value == pytest.approx(0.75**0.5, abs=1e-6)
    assert found.loss().orbit.startswith("from the BP at 0.5")


def test_a_normal_exponent_that_vanishes():
    found = aw.breakdown(
        torus_of(-eps * sp.sin(y), -sp.sin(z) * (1 - eps + eps * sp.cos(y)) - sp.sin(z) ** 3), {eps: (0, 2)}
    )
    assert (found.value, found.loss().point.kind) == (pytest.approx(0.5, abs=1e-6), "BP")
    assert found.loss(3).value == pytest.approx(1 / 3, abs=1e-6)


def test_a_fold_that_unlocks_is_no_breakdown():
    torus = torus_of(-eps * sp.sin(y) + 5 * eps**2, -sp.sin(z))
    with pytest.warns(aw.AutowrapWarning, match="unlocks in a fold at eps = 0.2"):
        found = aw.breakdown(torus, {eps: (0, 1)})
    assert (found.value, found.unlocks.kind, found.unlocks.parameters[eps]) == (None, "LP", pytest.approx(0.2))
    assert aw.breakdown(torus, {eps: (0, 0.1)}).unlocks is None
    with pytest.raises(aw.AutowrapError, match="unlocks at eps = 0.2"):
        aw.invariant_torus(torus, 0.3)


def test_orbits_beyond_the_fold_keep_the_torus_locked():
    """A second pair is born at eps = 1/6, where sin y = -1 / (6 eps)."""
    found = aw.breakdown(
        torus_of(eps * (5 * eps - sp.sin(y)) * (1 + 6 * eps * sp.sin(y)), -sp.sin(z), fast=0), {eps: (0, 0.5)}
    )
    assert found.unlocks is None
    assert (5 * found.value**2 + 1 / 6) * (36 * found.value**2 - 1) ** 0.5 == pytest.approx(1, abs=1e-5)


def test_a_high_order_is_lost_early():
    assert aw.breakdown(crossing(fast=0), {eps: (0, 0.8)}, order=200).value == pytest.approx(360_001**-0.5, rel=1e-5)


def test_the_curve_gives_way_to_the_fold():
    """The exponent -eps sqrt(1 - b^2 eps^2) is at most 1 / (2 b) in size, and the fold lies at eps = 1 / b."""
    torus = torus_of(-eps * sp.sin(y) + b * eps**2, -sp.sin(z), {b: 0.3}, fast=0)
    plane = aw.breakdown(torus, {b: (0.2, 0.9), eps: (0, 3)})
    lost, unlocking = plane.branches
    assert (lost.curve, unlocking.curve) == ("NH", "LP")
    assert lost[eps] ** 2 * (1 - (lost[b] * lost[eps]) ** 2) == pytest.approx(1, abs=1e-5)
    assert unlocking[eps] * unlocking[b] == pytest.approx(1, abs=1e-6)
    assert lost[b][-1] <= 0.5 <= unlocking[b][0] < lost[b][-1] + 0.005
    assert plane.verify()
    assert [text.get_text() for text in plane.plot().get_legend().get_texts()] == ["breakdown", "unlocking"]


@pytest.mark.parametrize(
    ("pattern", "orbit", "values"),
    [
        ("SDD", "pi/2 and 3*pi/2", [0.21463, 0.12008, 0.21463, 0.12008]),
        ("SSD", "3*pi/2", [0.10656, 0.07526, 0.24879, 0.13839]),
    ],
)
def test_the_tori_of_the_paper(pattern, orbit, values, tmp_path):
    aw.breakdown(aw.Network().torus(pattern), {"delta": (0, 0.3)}, out=tmp_path)
    found = aw.load(tmp_path)
    assert [found.loss(r, fixed).value for fixed in (False, True) for r in (1, 2)] == pytest.approx(values, abs=1e-5)
    assert (found.loss().orbit.partition(" = ")[2], found.loss().transverse) == (orbit, pattern == "SSD")
    assert "order 1 lost" in [text.get_text() for text in found.plot().get_legend().get_texts()]
    found.to_csv(tmp_path / "rates.csv")
    assert {"tangential 1", "normal 1", "transverse 1"} < set(read_csv(tmp_path / "rates.csv")[0])


@pytest.mark.parametrize(
    ("torus", "ranges", "message"),
    [
        (crossing, {a: (1, 2)}, "range of the small parameter eps"),
        (crossing, {eps: (-1, 1)}, "one side"),
        (lambda: torus_of(eps * (2 + sp.sin(y)), -sp.sin(z)), {eps: (0, 1)}, "not phase-locked"),
        (lambda: torus_of(sp.sqrt(2) + eps * sp.sin(y), -sp.sin(z)), {eps: (0, 1)}, "quasi-periodic"),
        (aw.Network, {"delta": (0, 1)}, "Give a torus"),
    ],
)
def test_refusals(torus, ranges, message):
    with pytest.raises(aw.AutowrapError, match=message):
        aw.breakdown(torus(), ranges)


def test_the_torus_itself_is_what_attracts():
    """With x' = 1 and tan(y / 2) falling as exp(-eps t), a state's past is known, and z forgets its own."""
    torus = torus_of(-eps * sp.sin(y), -sp.sin(z) + eps * (sp.sin(x) + sp.cos(y)))
    sheet = aw.invariant_torus(torus, 0.4)
    u = np.vstack([segment.states for segment in sheet.segments])
    some = u[:: len(u) // 200]

    def normal(t, heights):
        slow = 2 * np.arctan(np.tan(some[:, 1] / 2) * np.exp(-0.4 * t))
        return -np.sin(heights) + 0.4 * (np.sin(some[:, 0] + t) + np.cos(slow))

    found = solve_ivp(normal, (-30, 0), 0 * some[:, 2], "DOP853", rtol=1e-10, atol=1e-10).y[:, -1]
    assert abs(found - some[:, 2]).max() < 2e-6
    assert len(np.unique((u[:, :2] % (2 * np.pi) * 12 / (2 * np.pi)).astype(int), axis=0)) >= 144
    assert {(s.source.unstable, sheet.targets[s.reaches].unstable) for s in sheet.segments} == {(1, 0)}
    assert sheet.verify()
    assert sheet.plot().name == "3d"
    with pytest.raises(aw.AutowrapError, match="lost its normal hyperbolicity at eps = 0.6"):
        aw.invariant_torus(torus, 0.7)


def test_the_torus_of_the_paper_agrees_with_its_series():
    torus = aw.Network().torus("SDD", order=4)
    sheet = aw.invariant_torus(torus, 0.05)
    states = np.vstack([segment.states[::7] for segment in sheet.segments])
    differences = (torus.embedding[1:, 0] - sp.ones(5, 1) * torus.embedding[0]).subs(
        {"delta": 0.05, torus.angles[0]: 0}
    )
    embedding, phi = sp.lambdify(torus.angles[1:], list(differences), cse=True), states[:, [1, 3]].T.copy()
    for _ in range(30):
        gaps = np.array(np.broadcast_arrays(*embedding(*phi))) - states.T
        phi -= gaps[[1, 3]]
    assert abs(gaps).max() < 10 * torus.residual(0.05)
    assert not states[:, 0].any()


def test_a_first_step_that_passes_every_loss():
    """At eps = 1 the exponents -eps and eps - 1 have changed places, and look as they did at 0."""
    with warnings.catch_warnings(action="ignore", category=aw.AutowrapWarning):  # of the family of orbits there
        found = aw.breakdown(torus_of(-eps * sp.sin(y), (eps - 1) * sp.sin(z)), {eps: (0, 1000)})
    assert [found.loss(r).value for r in (1, 2, 3)] == pytest.approx([1 / 2, 1 / 3, 1 / 4], abs=1e-6)
