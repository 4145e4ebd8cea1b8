"""Connecting orbits and their curves, against closed forms and values from shooting."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from planes import bogdanov_takens, damping, pendulum, torque, v, w
from support import a, b, bautin, mu, x, y, z

import autowrap as aw

PLANE = {torque: (0, 2), damping: (0.1, 2)}


@pytest.fixture(scope="module")
def loop():
    return aw.connection(aw.follow(pendulum().settle([0, 3]), {torque: (0, 2)}))


def nagumo():
    return aw.Model({x: y, y: -b * y - x * (1 - x) * (x - a)}, {a: 0.25, b: 0.1})


def test_the_rotations_of_the_pendulum_end_in_a_winding_loop(loop):
    (saddle,) = loop.equilibria
    assert (loop.kind, loop.winding, loop.period) == ("HOM", (1, 0), None)
    assert loop.parameters[torque] == pytest.approx(0.5973832, abs=1e-7)
    cosine = -((1 - loop.parameters[torque] ** 2) ** 0.5)
    assert np.cos(saddle.state[0]) == pytest.approx(cosine)
    assert saddle.eigenvalues == pytest.approx(sorted(np.roots([1, 0.5, cosine]), reverse=True))
    assert loop.verify()
    assert aw.follow(saddle, {torque: (0, 2)}).point("LP").parameters[torque] == pytest.approx(1)


def test_its_curve_ends_on_the_fold(loop, tmp_path):
    curve = aw.follow(loop, PLANE, at={damping: [0.25, 0.8, 1]})
    assert curve.curve == "HOM"
    assert [x.kind for x in curve.points()] == ["EP", "UZ", "UZ", "UZ", "NCH"]
    assert [x.parameters[torque] for x in curve.points()] == pytest.approx(
        [0.1270089, 0.3133903, 0.8591111, 0.9643271, 1], abs=1e-7
    )
    assert curve.point("NCH").parameters[damping] == pytest.approx(1.19305, abs=1e-5)
    curve.save(tmp_path)
    (stored,) = aw.load(tmp_path).branches
    assert repr(stored) == repr(curve)
    assert stored.verify(every=True)
    assert aw.follow(stored[5], PLANE).point("NCH").parameters[damping] == pytest.approx(1.19305, abs=1e-5)


def test_beyond_that_the_rotations_end_in_a_saddle_node():
    model = pendulum(friction=1.5, push=1.5)
    fold = aw.follow(pendulum(friction=1.5).equilibrium([1, 0]), {torque: (0, 2)}).point("LP")
    for source in (aw.follow(model.settle([0, 3]), {torque: (0, 2)}), fold):
        found = aw.connection(source)
        assert (found.kind, found.parameters[torque]) == ("SNIC", pytest.approx(1, abs=1e-9))
        assert found.equilibria[0].eigenvalues == pytest.approx([0, -1.5], abs=1e-8)
        assert found.verify()


def test_verify_rejects_a_connection_at_the_wrong_parameter(loop):
    table, saddles = loop.branch._table, loop.branch._saddles
    values = table.values + np.array([0, 0.01])  # the damping, which leaves the saddle in place
    spectra = np.sort(np.roots([1, values[0, 1], np.cos(saddles.states[0, 0, 0])]))[None, None, ::-1]
    wrong = replace(loop.branch, _table=replace(table, values=values), _saddles=replace(saddles, spectra=spectra))
    with pytest.warns(aw.AutowrapWarning, match="closure"):
        assert not wrong.verify()


def test_the_homoclinic_orbit_of_lorenz_grows_from_the_origin():
    lorenz = aw.Model({x: 10 * (y - x), y: x * (a - z) - y, z: x * y - 8 * z / 3}, {a: 12})
    found = aw.connection(lorenz.equilibrium([0, 0, 0]), {a: (10, 20)})
    assert (found.kind, found.parameters[a]) == ("HOM", pytest.approx(13.9265574, abs=1e-7))
    assert found.verify()


def test_a_front_has_its_closed_form_until_either_saddle_is_lost():
    front = aw.connection(nagumo().equilibrium([1, 0]), {b: (0, 1)})
    assert (front.kind, [x.state[0] for x in front.equilibria]) == ("HET", pytest.approx([1, 0], abs=1e-9))
    assert front.states[:, 1] == pytest.approx(-front.states[:, 0] * (1 - front.states[:, 0]) / 2**0.5, abs=1e-6)
    curve = aw.follow(front, {a: (-0.5, 1.5), b: (-1, 1)})
    assert curve[b] == pytest.approx((1 - 2 * curve[a]) / 2**0.5, abs=1e-7)
    assert [(x.kind, x.parameters[a]) for x in curve.points()] == [("NCH", pytest.approx(k, abs=1e-6)) for k in (0, 1)]
    assert curve.verify()


def test_the_saddle_becomes_a_focus():
    """The loop of the plane (x, y) drives an oscillator, whose eigenvalues -mu +- sqrt(mu^2 - 1/4) lead throughout."""
    equations = bogdanov_takens().with_parameters({b: -1}).equations | {v: w, w: x**2 - v / 4 - 2 * mu * w}
    model = aw.Model(equations, {a: -0.2, b: -1, mu: 0.7})
    found = aw.connection(model.equilibrium([1.2, 0, 5.6, 0]), {a: (-0.3, -0.1)})
    curve = aw.follow(found, {a: (-0.3, -0.1), mu: (0.2, 0.8)})
    assert [x.parameters[mu] for x in curve.points("SF")] == pytest.approx([0.5], abs=1e-6)
    assert curve.verify()


def test_a_cycle_with_one_link_along_an_invariant_axis():
    """Prey with an Allee effect. For this response the saddles (1, 0) and (1/5, 0) connect through the plane."""
    model = aw.Model({x: x * (x - 0.2) * (1 - x) - x * y, y: y * (x - a)}, {a: 0.8})
    hopf = aw.follow(model.equilibrium([0.8, 0.12]), {a: (0.3, 0.9)}).point("HB")
    cycle = aw.connection(aw.follow(hopf, {a: (0.3, 0.9)}))
    assert (cycle.kind, [x.state[0] for x in cycle.equilibria]) == ("HET", pytest.approx([1, 0.2]))
    assert cycle.states[:, 1].max() > 0.1
    assert cycle.verify()


def test_a_cycle_through_saddle_nodes_ends_at_their_fold():
    """Three identical oscillators, whose orbits come exponentially near the lines on which two are synchronous."""
    angles = sp.symbols("p0:3")
    equations = {p: sum(0.2 * sp.sin(2 * (p - q)) - sp.sin(p - q - a) for q in angles) / 3 for p in angles}
    splay = aw.Model(equations, {a: 1}, angles).equilibrium(2 * np.pi * np.arange(3) / 3)
    waves = aw.follow(aw.follow(splay, {a: (0.1, 3)}).point("HB"), {a: (0.1, 3)})
    assert (waves.ends[1].reason, waves.ends[1].value) == ("period grows", pytest.approx(1.2573495, abs=1e-6))
    cycle = aw.connection(waves)
    assert (cycle.kind, len(cycle.equilibria)) == ("SNIC", 6)
    assert cycle.parameters[a] == pytest.approx(1.25734948, abs=1e-8)


def test_errors_say_what_was_seen(hopf_diagram, loop):
    with pytest.raises(aw.AutowrapError, match=r"No period grows.*met another at.*range left at 1"):
        aw.connection(hopf_diagram.branches[1])
    with pytest.raises(aw.AutowrapError, match="0 unstable directions and 2 others"):
        aw.connection(bautin().equilibrium([0, 0]), {mu: (-1, 1)})
    with pytest.raises(aw.AutowrapError, match="needs the range"):
        aw.connection(nagumo().equilibrium([1, 0]))
    with pytest.raises(aw.AutowrapError, match=r"No connection was found.*range"):
        aw.connection(nagumo().with_parameters({b: 0.7}).equilibrium([1, 0]), {b: (0.6, 1)})
    with pytest.raises(aw.AutowrapError, match="two ranges"):
        aw.follow(loop, {torque: (0, 2)})


def test_a_front_leads_to_its_target_also_if_only_the_stable_manifold_is_a_curve():
    model = aw.Model(nagumo().equations | {z: z}, nagumo().parameters)
    front = aw.connection(model.equilibrium([1, 0, 0]), {b: (-1, 1)}, to=model.equilibrium([0, 0, 0]))
    assert front.parameters[b] == pytest.approx(0.5 / 2**0.5, abs=1e-8)
