import json
import pickle

import numpy as np
import pytest
import sympy as sp
from support import a, b, bautin, mu, x, y

import autowrap as aw
from autowrap.model._stored import decode_model


@pytest.mark.parametrize(
    ("side", "message"),
    [
        (a * x + b, "Undeclared symbol 'b'"),
        (sp.sin(sp.Symbol("t")) - x, "explicit time 't'"),
        (sp.besselj(0, x), "besselj"),
        (sp.Function("f")(x), "undefined function f"),
        (sp.I * x, "contains I"),
        (sp.Piecewise((x, x > 0)), "no value in some cases"),
        (sp.Integer(10) ** 400 * x, "too large"),
        ("x + 1", "sympy expression"),
        (x + sp.Symbol("x", real=True), "two different symbols named 'x'"),
    ],
)
def test_what_cannot_be_compiled_is_refused_by_name(side, message):
    with pytest.raises(aw.AutowrapError, match=message):
        aw.Model({x: side}, {a: 1})


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: bautin().with_parameters({"mue": 1}), "Did you mean 'mu'"),
        (lambda: bautin().with_parameters({mu: "__import__('os')"}), "finite real number"),
        (lambda: bautin().with_parameters({mu: float("nan")}), "finite real number"),
        (lambda: bautin().equilibrium([0, 0, 0]), "3 values, but the model has 2"),
        (lambda: aw.Model({x: -x}, {x: 1}), "declared twice"),
        (lambda: aw.Model({x: -x}, angles=[y]), "among the angles 'y'"),
        (lambda: aw.Model(dict.fromkeys(sp.symbols("u:501"), 1)), "limit"),
        (lambda: aw.Network(3, 200), "limit"),
        (lambda: aw.Network(h=lambda d: b * sp.sin(d)), "Undeclared symbol 'b'"),
        (lambda: aw.Network(h=np.sin), "function of one sympy expression"),
        (lambda: aw.Network().torus("SD"), "3 letters"),
    ],
)
def test_bad_input_names_the_cause(attempt, message):
    with pytest.raises(aw.AutowrapError, match=message):
        attempt()


def test_only_a_true_common_phase_is_divided_out():
    kuramoto = {x: 1 + sp.sin(y - x), y: a + sp.sin(x - y)}
    assert aw.Model(kuramoto, {a: 1}, [x, y]).reference == x
    assert aw.Model(kuramoto, {a: 1}, [x, y], divide_phase=False).reference is None
    assert aw.Model({**kuramoto, x: 1 + b * sp.sin(x)}, {a: 1, b: 0}, [x, y]).reference is None


def test_the_network_is_the_system_of_the_paper():
    network, theta = aw.Network(parameters={"alpha2": 1.3, "alpha4": 2.9, "beta": 0.4}), np.arange(6.0) ** 2
    t = theta.reshape(3, 2)
    expected = []
    for s, k in np.ndindex(3, 2):
        d = t[s, 1 - k] - t[s, k]
        rate = -1 + np.sin(d + 1.3) - 0.1 * np.sin(2 * (d + 1.3))
        for step in (1, -1):
            gap = t[(s + step) % 3, 0] - t[(s + step) % 3, 1]
            rate += step * 0.4 / 4 * (np.sin(gap + d + 2.9) + np.sin(d - gap + 2.9))
        expected.append(rate + 0.01 * sum(np.cos(theta - t[s, k]) + 0.2 * np.sin(2 * (theta - t[s, k] + 0.4))))
    assert network._field.full_rhs(theta, network._values) == pytest.approx(expected)


@pytest.mark.parametrize("shape", [(1, 3), (2, 2), (3, 3), (4, 1)])
def test_order_parameters_give_the_written_out_equations(shape):
    network = aw.Network(*shape, g4=lambda d: sp.cos(d + a) ** 2 + sp.sin(d), parameters={a: 0.3})
    fast, plain = network._field, aw.Model(network.equations, network.parameters, network.variables)._field
    u, p = np.random.default_rng(0).normal(size=(3, fast.dimension)), network._values
    assert fast.rhs(u, p) == pytest.approx(plain.rhs(u, p))
    assert fast.jacobian(u, p) == pytest.approx(plain.jacobian(u, p))
    for k in range(len(p)):
        assert fast.sensitivity(u, p, k) == pytest.approx(plain.sensitivity(u, p, k), abs=1e-12)


@pytest.mark.parametrize("pattern", ["SDD", "SSD", "DSD", "DDD"])
def test_closed_form_exponents_are_those_of_the_torus(pattern):
    network = aw.Network(3, 3)
    closed = [complex(value.subs(network.parameters)) for value in network.exponents(pattern)]
    assert np.poly(closed) == pytest.approx(np.poly(network.torus(pattern).exponents))


@pytest.mark.parametrize(
    "model",
    [aw.Network(), aw.Model({x: sp.Piecewise((sp.Abs(y) / 3, x < 0.1), (sp.pi, True)), y: a}, {a: 2})],
)
def test_models_survive_storage_and_print(model):
    stored = decode_model(json.loads(json.dumps(model._encoded())), model.parameters)
    assert stored.equations == model.equations == pickle.loads(pickle.dumps(model)).equations
    assert "= " in repr(model)
    assert model._repr_latex_().startswith("$")
