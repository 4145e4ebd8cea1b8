"""Exponents, their accuracy, and the first Lyapunov coefficient, without AUTO."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from support import a, linearised, mu, x, y, z

import autowrap as aw
from autowrap.analysis._normal_forms import Mode
from autowrap.analysis._products import product_exponents
from autowrap.analysis._spectrum import Spectrum
from autowrap.analysis._transitions import transitions


@given(st.integers(0, 10**6), st.integers(1, 400))
def test_a_long_product_keeps_each_eigenvalue_to_its_own_accuracy(seed, count):
    draw = np.random.default_rng(seed)
    rates, turn = draw.uniform(-1.5, 1.5, 4), draw.uniform(0.1, 3) / count
    block = np.diag(np.exp([*rates, rates[-1]]))
    block[3:, 3:] = block[3, 3] * np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    frames = np.eye(5) + draw.normal(size=(count, 5, 5)) / 6
    factors = np.roll(frames, -1, axis=0) @ block @ np.linalg.inv(frames)
    exact = count * np.array([*rates[:3], rates[3] + 1j * turn, rates[3] - 1j * turn])
    found = product_exponents(factors)
    assert abs(found[:, None] - exact).min(axis=0).max() < 1e-7
    assert np.sort(found.imag) == pytest.approx(-np.sort(found.imag)[::-1], abs=1e-12)


def test_uncoupled_directions_in_any_order():
    turn = np.array([[0.6, 0, -0.8], [0, 1e-3, 0], [0.8, 0, 0.6]])
    assert np.sort(product_exponents(np.array([turn] * 50)).real) == pytest.approx([50 * np.log(1e-3), 0, 0], abs=1e-9)


@pytest.mark.parametrize("rate", [1.0, 100.0, 1e7])
def test_a_fast_decay_does_not_disturb_a_slow_one(rate):
    def generator(t):
        return np.array([[[-0.1 + np.cos(2 * np.pi * s), 1], [0, -rate]] for s in t])

    steps = transitions(generator, np.linspace(0, 1, 41))
    slow, fast = np.sort(product_exponents(steps.matrices).real)[::-1]
    assert slow == pytest.approx(-0.1, abs=1e-8)
    assert fast == pytest.approx(-rate, rel=1e-6) if steps.resolved else fast < -120
    assert (steps.trace, steps.resolved) == (pytest.approx(-rate - 0.1, rel=1e-12), rate < 120)
    assert len(steps.matrices) < 200


@pytest.mark.parametrize("fast", [1, 1e6, 2.65e12])
def test_an_eigenvalue_is_judged_by_its_own_accuracy(fast):
    model = aw.Model({x: mu * x - y / 300, y: x / 300 + mu * y, z: fast * (x - z)}, {mu: 1e-8})
    spectrum = linearised(model, [0, 0, 0], (-1e-3, 1e-3)).spectrum
    assert (spectrum.signature, spectrum.neutral.any()) == ((0, 0, 2), False)


def test_a_conserved_quantity_has_no_sign_whatever_rounding_gives_it():
    flux = mu * x * y / 3 - z / 7
    model = aw.Model({x: -flux - 0.3 * (x - y), y: -flux + 0.3 * (x - y), z: flux}, {mu: 1})
    assert linearised(model, [1, 1, 7 / 3], (0, 2)).spectrum.neutral.tolist() == [True, False, False]


def test_two_colliding_values_are_removed_by_their_sum():
    spectrum = Spectrum.sorted(np.array([1e-6 + 1e-4j, 1e-6 - 1e-4j, -3]), np.full(3, 1e-9), periodic=False)
    assert spectrum.without([0]).exponents == pytest.approx([2e-6, -3], abs=1e-15)


def test_the_first_lyapunov_coefficient_of_the_brusselator():
    linear = linearised(aw.Model({x: 1 - (a + 1) * x + x**2 * y, y: a * x - x**2 * y}, {a: 2}), [1, 2], (1, 3))
    mode = Mode(linear, 1j)
    q = mode.vector.states * linear.scales.state  # of norm 1 in the scales, and l1 goes with its square
    assert mode.coefficients(0.0)[1].value / np.vdot(q, q).real == pytest.approx(-0.5, rel=1e-12)


def test_a_networks_higher_derivatives_are_those_of_its_equations():
    network = aw.Network(2, 2, h=lambda d: sp.sin(3 * d + 1))
    written = aw.Model(network.equations, network.parameters, network.variables)
    u, *directions = np.random.default_rng(0).normal(size=(3, 3))
    fast, exact = (m._field.higher_derivatives(u, network._values, np.array(directions)) for m in (network, written))
    assert np.array(fast) == pytest.approx(np.array(exact), abs=1e-8)
