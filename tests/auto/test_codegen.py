"""The compiled FUNC, called directly, against sympy."""

import ctypes
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support import a, x, y

import autowrap as aw
from autowrap.auto._codegen import emitted_file, equation_file
from autowrap.auto._fortran import identifiers
from autowrap.auto._slots import Slots
from autowrap.auto._solutions import Solution
from autowrap.auto._units import Units
from autowrap.results._orbit import Orbit

STUB = "double precision function getp()\ngetp = 0\nend\n"
AWKWARD = [
    "K",
    "k",
    "T",
    "lambda",
    "U",
    "PAR",
    "pi",
    "λ",
    "θ₁",
    r"\alpha_{1,2}",
    "x" * 90,
    "x" * 91,
    "w1",
    "1",
    "sin",
]
AWKWARD += ["f", "end", "real", "a\ncall exit", "a'b!", "=1+1", "dp", "m", "basis", "E", "_"]


def compiled(model, units=False, emitted=False):
    source = emitted_file(model, 0, winds=True)[0] if emitted else equation_file(model._field, units=units)
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "model.f90").write_text(source)
        (Path(folder) / "stub.f90").write_text(STUB)
        flags = ["-Wall", "-Wextra", "-Werror", "-fcheck=bounds", "-fopenmp", "-shared", "-fPIC"]
        run = subprocess.run(
            ["gfortran", *flags, "model.f90", "stub.f90", "-o", "m.so"], cwd=folder, capture_output=True
        )
        assert run.returncode == 0, run.stderr.decode()
        library = ctypes.CDLL(f"{folder}/m.so")
    slots, n = Slots.of(model._field, units), model._field.dimension

    def call(u, par, ijac=2):
        outputs = np.full(n, np.nan), np.full((n, n), np.nan), np.full((slots.count, n), np.nan)
        arrays = [np.array([n], np.int32), u, np.ones(1, np.int32), par, np.array([ijac], np.int32), *outputs]
        library.func_(*(array.ctypes.data_as(ctypes.c_void_p) for array in arrays))
        return outputs[0], outputs[1].T, outputs[2].T

    return call, slots


def assert_matches_sympy(model, state):
    """Values by sympy's own evaluation, and derivatives by differences of them at 40 digits."""
    call, slots = compiled(model)
    f, dfdu, dfdp = call(np.array(state, float), slots.pack(model._values))
    point = {s: sp.Float(v, 40) for s, v in [*zip(model.variables, state), *model.parameters.items()]}
    sides, h = sp.Matrix(list(model.equations.values())), sp.Float("1e-15", 40)

    def slope(symbol):
        ahead, behind = (sides.xreplace({**point, symbol: point[symbol] + step}).evalf(40) for step in (h, -h))
        return pytest.approx([float(value) for value in (ahead - behind) / (2 * h)], rel=1e-8, abs=1e-9)

    assert f == pytest.approx([float(value) for value in sides.xreplace(point)], rel=1e-9, abs=1e-10)
    for column, symbol in zip([*dfdu.T, *dfdp[:, np.array(slots.parameters) - 1].T], point):
        assert column == slope(symbol)
    assert model._field.rhs(np.array(state, float), model._values) == pytest.approx(f, rel=1e-9, abs=1e-10)
    assert model._field.jacobian(np.array(state, float), model._values) == pytest.approx(dfdu, rel=1e-8, abs=1e-9)


def expressions(symbols):
    numbers = [
        sp.Rational(1, 3),
        sp.Rational(-7, 2),
        sp.Float(0.1),
        sp.pi,
        sp.E,
        sp.Rational(10**20 + 1, 10**20),
    ]
    unary = [sp.sin, sp.cos, sp.tanh, sp.atan, sp.Abs, sp.erf, sp.asinh, lambda e: -e, lambda e: e**3]
    unary += [lambda e: sp.sqrt(1 + e**2), lambda e: sp.log(2 + e**2), lambda e: (2 + sp.sin(e)) ** -2]
    binary = [
        sp.Add,
        sp.Mul,
        lambda e, g: e - g,
        lambda e, g: e / (1 + g**2),
        lambda e, g: (2 + sp.cos(e)) ** g,
    ]
    binary += [
        lambda e, g: sp.atan2(e, symbols[0] - 2),
        lambda e, g: sp.Piecewise((e, symbols[1] < 0.4), (g, True)),
    ]
    return st.recursive(
        st.sampled_from([*symbols, *symbols, *numbers]),
        lambda inner: (
            st.builds(lambda f, e: f(e), st.sampled_from(unary), inner)
            | st.builds(lambda f, e, g: f(e, g), st.sampled_from(binary), inner, inner)
        ),
        max_leaves=8,
    )


@settings(max_examples=30)
@given(
    st.data(),
    st.lists(st.sampled_from(AWKWARD) | st.text(min_size=1, max_size=5), min_size=5, max_size=5, unique=True),
)
def test_random_expressions_and_names(data, names):
    symbols = [sp.Symbol(name) for name in names]
    sides = [data.draw(expressions(symbols)) for _ in range(2)]
    assume(not any(side.has(sp.I, sp.arg) for side in sides))
    state = data.draw(st.sampled_from([(0.31, 0.73), (-0.57, 0.19), (1.13, -0.83)]))
    assert_matches_sympy(aw.Model(dict(zip(symbols, sides)), dict(zip(symbols[2:], (0.37, -1.21, 0.89)))), state)


def test_all_awkward_names_and_many_parameters_at_once():
    symbols = [sp.Symbol(name) for name in AWKWARD]
    side = sum((k + 1) * sp.sin(symbol * x + k) for k, symbol in enumerate(symbols)) + 3**50 * y / 10**23
    model = aw.Model({x: side, y: x}, {symbol: 0.1 * k + 0.05 for k, symbol in enumerate(symbols)})
    assert_matches_sympy(model, (0.3, 0.4))
    assert not set(Slots.of(model._field).parameters) & set(range(10, 15))
    assert len({name.lower() for name in identifiers(AWKWARD, 13)}) == len(AWKWARD)


@pytest.mark.parametrize("state", [(0.3, -1.4), (-2.6, 0.7)])
def test_kinked_and_rewritten_functions(state):
    first = sp.Max(x, y, a) + sp.Min(x, 0) + sp.sign(y) * x + sp.Heaviside(x) * y + sp.Mod(x, a) + sp.ceiling(y)
    second = sp.Piecewise((x**2.0, (x > 0) & ~(y > 1)), (sp.sec(x), sp.Eq(y, 2) | (y < -3)), (sp.Abs(sp.exp(y)), True))
    assert_matches_sympy(aw.Model({x: first, y: second + sp.sinc(x) + sp.coth(y) * sp.GoldenRatio}, {a: 0.55}), state)


def test_func_in_the_units_of_a_job():
    model = aw.Model({x: a * y * sp.sin(x), y: sp.exp(y / 1e5) - a**2 * sp.cos(x)}, {a: 3e-4}, angles=[x])
    (call, slots), field = compiled(model, units=True), model._field
    units = Units(slots, np.array([0, 2e5]), np.array([1, 4e4]), 7.0, {1: (1e-4, 5e-5)})
    for winding in (0, 1):
        u, factor = np.array([0.3, 2.5e5]), 11.0 if winding else 7.0
        seen = units.to_auto(Solution(Orbit.steady(u), slots.pack(model._values, 11.0, np.array([winding, 0]))))
        f, dfdu, dfdp = call(seen.orbit.values[0], seen.par)
        assert f == pytest.approx(factor * field.rhs(u, model._values) / units.scale)
        assert dfdu == pytest.approx(factor * field.jacobian(u, model._values) * units.scale / units.scale[:, None])
        assert dfdp[:, 0] == pytest.approx(factor * field.sensitivity(u, model._values, 0) * 5e-5 / units.scale)
        assert dfdp[:, 10] == pytest.approx(winding * f * 7 / 11)
        assert units.from_auto(seen).orbit.values[0] == pytest.approx(u)
    assert call(u, slots.pack(model._values))[0] == pytest.approx(field.rhs(u, model._values))


def test_a_symbolic_power_has_a_derivative_at_zero():
    call, slots = compiled(aw.Model({x: x**a}, {a: 2.5}))
    assert not np.any([np.ravel(part)[0] for part in call(np.zeros(1), slots.pack([2.5]))])


@pytest.mark.parametrize("shape", [(3, 2), (1, 3), (2, 2), (4, 3), (3, 1)])
@pytest.mark.parametrize("written_out", [False, True])
def test_networks_with_the_period_as_a_factor(shape, written_out):
    network = aw.Network(*shape, g4=lambda d: sp.sin(d + a) + sp.cos(2 * d) / 3, parameters={a: 0.7})
    if written_out and shape[1] > 2:
        network = aw.Network(shape[0], 2)
    model = aw.Model(network.equations, network.parameters, network.variables) if written_out else network
    (call, slots), field, p = compiled(model), network._field, network._values
    u = np.random.default_rng(1).normal(size=field.dimension)
    par = slots.pack(p, 2.5, np.ones(field.dimension))
    f, dfdu, dfdp = call(u, par)
    assert f == pytest.approx(2.5 * field.rhs(u, p))
    assert dfdu == pytest.approx(2.5 * field.jacobian(u, p), abs=1e-12)
    assert dfdp[:, 10] == pytest.approx(field.rhs(u, p))
    for k, slot in enumerate(slots.parameters):
        assert dfdp[:, slot - 1] == pytest.approx(2.5 * field.sensitivity(u, p, k), abs=1e-12)
    assert all(np.isnan(unasked).all() for unasked in call(u, par, 0)[1:])


def test_the_network_code_does_not_grow_and_holds_no_values():
    def body(network):
        return equation_file(network._field).partition("subroutine FUNC")[2].partition("end subroutine FUNC")[0]

    assert body(aw.Network(3, 20)).count("\n") == body(aw.Network(3, 2)).count("\n")
    assert equation_file(aw.Network(parameters={"K": 0.7})._field) == equation_file(aw.Network()._field)


@pytest.mark.parametrize(
    "network",
    [
        lambda: aw.Network(),
        lambda: aw.Network(4, 3, g4=lambda d: sp.sin(d + a) + sp.Symbol("K") * sp.cos(2 * d), parameters={a: 0.7}),
        lambda: aw.Network(2, 2, h=lambda d: 0),
        lambda: aw.Network(3, 1, h=lambda d: sp.Symbol("n") + sp.Symbol("h") * sp.sin(d), parameters={"n": 1, "h": 2}),
        lambda: aw.Network(3, 2, g=lambda d: 1, h=lambda d: sp.sinc(sp.sin(d)) / (2 + sp.cos(d + sp.pi / 5))),
    ],
)
def test_the_emitted_sums_are_the_network_that_is_run(network):
    network = network()
    (sums, slots), (fast, _) = compiled(network, emitted=True), compiled(network)
    u = np.random.default_rng(2).normal(size=network._field.dimension)
    for winding in (0, 1):
        par = slots.pack(network._values + 0.1, 2.5, np.full(len(u), winding))
        for ours, theirs in zip(sums(u, par), fast(u, par)):
            assert ours == pytest.approx(theirs, abs=1e-12)


def test_the_emitted_file_names_its_functions_and_leaves_out_the_rest():
    source = emitted_file(aw.Network(), 0, winds=True)[0]
    assert all(f"function {name}(x)" in source and f"!   {name}(x) = " in source for name in ("g", "g4", "h"))
    assert "g4" not in emitted_file(aw.Network(2, 3), 0, winds=True)[0]
    plain = emitted_file(aw.Model({x: a * sp.sin(x + y), y: sp.sin(x + y) - 0.25}, {a: 1}, [x]), 0, winds=False)[0]
    assert "f(2) = sin(x + y) - 0.25d0" in plain
    assert not any(word in plain for word in ("winding", "GETP", "dbc", "no effect"))


@pytest.mark.parametrize("emitted", [False, True])
def test_quotients_and_long_sums(emitted):
    long = sp.Add(*(sp.sin(k * x) / x / k**3 + a * y ** (k + 3) / k + sp.cos(sp.pi * a + k) / k for k in range(1, 103)))
    model = aw.Model({x: x / (1 - sp.exp(-x / a)), y: long}, {a: 0.7})
    call, slots = compiled(model, emitted=emitted)
    p, field = model._values, model._field
    for u in np.array([(1e-9, 0.3), (0.2, -0.5), (-3.0, 0.9)]):
        f, dfdu, dfdp = call(u, slots.pack(p))
        assert f == pytest.approx(field.rhs(u, p), rel=1e-12)
        assert dfdu == pytest.approx(field.jacobian(u, p), rel=1e-12)
        assert dfdp[:, 0] == pytest.approx(field.sensitivity(u, p, 0), rel=1e-12)
    if not emitted:
        assert_matches_sympy(model, (0.2, -0.5))
