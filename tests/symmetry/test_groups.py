import itertools
import math

import numpy as np
import pytest
import sympy as sp
from crossings import oscillators, scalar_cells
from support import a, b, bautin, identical_oscillators, mu, x, y, z

import autowrap as aw
from autowrap.model.symmetry import _axial, _search
from autowrap.model.symmetry._fixed_space import blocks_of
from autowrap.model.symmetry._permutations import elements_of

U = sp.symbols("u:5")


def kuramoto(frequencies, harmonic=1):
    phases = sp.symbols(f"theta:{len(frequencies)}")
    rates = {k: w + a * sum(sp.sin(harmonic * (j - k)) for j in phases) for k, w in zip(phases, frequencies)}
    return aw.Model(rates, {a: 1}, phases)


GROUPS = {
    "three populations": (lambda: aw.Network(), 24),
    "seen only in terms of three variables": (lambda: aw.Network(3, 8), 3 * math.factorial(8) ** 3),
    "identical": (lambda: identical_oscillators(4), 24),
    "ring": (lambda: oscillators("ring", 5), 10),
    "one way, odd": (lambda: oscillators("one way", 9, square=0), 18),
    "quarter turns": (bautin, 4),
    "Lorenz": (lambda: aw.Model({x: 10 * (y - x), y: x * (a - z) - y, z: x * y - z}, {a: 2}), 2),
    "even changes of sign": (lambda: aw.Model({x: a * x + y * z, y: a * y + x * z, z: a * z + x * y}, {a: 2}), 24),
    "twisted ring": (lambda: aw.Model({u: a * sp.tanh(v) - u for u, v in zip(U, (-U[-1], *U))}, {a: 1}), 10),
    "mirrored frequencies": (lambda: kuramoto([0, 1, 2, 3, 4, 5, 6]), 2),
    "thirds of a turn": (lambda: kuramoto([1, 2, 4], 3), 9),
    "forced pendulum": (lambda: aw.Model({x: y, y: sp.cos(z) - a * y - sp.sin(x), z: 1}, {a: 1}, [x, z]), 2),
    "broken by the range": (lambda: aw.Model({x: a * y - x**2, y: b * x - y**2}, {a: 1, b: 1}), 1),
    "nanomolar": (lambda: aw.Model({x: a / (1 + (y / 1e-9) ** 4) - x, y: a / (1 + (x / 1e-9) ** 4) - y}, {a: 1e-9}), 2),
    "nearly": (lambda: aw.Model({x: a / (1 + (y / 1e-9) ** 4) - x, y: a / (1 + (x / 2e-9) ** 4) - y}, {a: 1e-9}), 1),
    "slow": (lambda: aw.Model({x: 1e-14 * (y**2 - x), y: 1e-14 * (2 * x**2 - y), z: a - z}, {a: 1}), 1),
    "roots": (lambda: aw.Model({x: a * sp.sqrt(y) - x, y: a * sp.sqrt(x) - y}, {a: 1}), 2),
}


@pytest.mark.parametrize("name", GROUPS)
def test_the_group_is_found(name):
    build, order = GROUPS[name]
    model = build()
    parameter, value = next(iter(model.parameters.items()))
    found = model.symmetries({parameter: (value / 2, 2 * value)})
    assert (found.order, found.complete) == (order, True)


@pytest.mark.parametrize("name", ["Lorenz", "twisted ring", "forced pendulum", "even changes of sign"])
def test_the_generators_that_are_shown_commute_with_the_equations_in_sympy(name):
    model = GROUPS[name][0]()
    for images in model.symmetries().generators:
        for variable, rate in model.equations.items():
            moved = sum(images.get(variable, variable).diff(v) * f for v, f in model.equations.items())
            assert sp.expand(moved - rate.xreplace(images)) == 0


def test_a_user_adds_a_turn_of_the_plane(tmp_path):
    root = sp.sqrt(3) / 2
    model = aw.Model({x: mu * x + x**2 - y**2, y: mu * y - 2 * x * y}, {mu: -1})
    model = model.with_symmetries({x: -x / 2 - root * y, y: root * x - y / 2})
    aw.explore(model.equilibrium([0, 0]), {mu: (-1, 1)}, out=tmp_path)
    diagram = aw.load(tmp_path)
    assert diagram.point("BP").model.symmetries().order == 6
    ends = [complex(*branch[int(branch[mu].argmin())].state) for branch in diagram.branches[1:]]
    assert sorted(np.angle(ends)) == pytest.approx([-2 * np.pi / 3, 0, 2 * np.pi / 3])
    assert diagram.verify()


def test_sigmoid_units_are_symmetric_about_one_half():
    cells = sp.symbols("u:3")
    model = aw.Model({u: 1 / (1 + sp.exp(a * (sum(cells) - u - 1))) - u for u in cells}, {a: 1})
    assert model.symmetries().order == 12
    diagram = aw.explore(model.equilibrium([0.4] * 3), {a: (1, 10)})
    stable = [sorted(branch[0].state) for branch in diagram.branches[1:] if branch[0].stable]
    assert stable == [pytest.approx([0.007188, 0.5, 0.992812], abs=1e-6)] * 3


@pytest.mark.parametrize(
    ("images", "message"),
    [
        ({x: y, y: x}, "no symmetry of the equations"),
        ({x: x**3}, "not linear"),
        ({x: mu * x}, "not linear"),
        ({x: y}, "No power"),
        ({z: x}, "Unknown variable"),
        ({x: x}, "moves no variable"),
        ({x: z}, "Unknown variable or parameter"),
        ([x, y], "as a dict"),
    ],
)
def test_a_map_that_is_no_symmetry_is_refused(images, message):
    with pytest.raises(aw.AutowrapError, match=message):
        bautin().with_symmetries(images)


def test_a_given_symmetry_must_have_finite_order_and_hold_over_the_range():
    turn = {x: sp.cos(1) * x - sp.sin(1) * y, y: sp.sin(1) * x + sp.cos(1) * y}
    with pytest.raises(aw.AutowrapError, match="finite order"):
        bautin().with_symmetries(turn).symmetries()
    model = aw.Model({x: a - x}, {a: 1}).with_symmetries({x: 2 - x})
    with pytest.raises(aw.AutowrapError, match="throughout the range of a"):
        aw.follow(model.equilibrium([1]), {a: (0, 2)})


def test_a_long_search_gives_up_says_so_and_the_run_goes_on(monkeypatch):
    monkeypatch.setattr(_search, "PATIENCE", 0.0)
    model = scalar_cells("ring", 4)
    assert "gave up" in repr(model.symmetries())
    with pytest.warns(aw.AutowrapWarning, match="search for symmetries gave up"):
        branch = aw.follow(model.equilibrium([0] * 4), {mu: (-0.2, 1)})
    assert [point.multiplicity for point in branch.points("BP")] == [1, 2, 1]


@pytest.mark.parametrize(
    ("kind", "n", "shapes"),
    [
        ("ring", 6, [(1, 2), (1, 2), (2, 2), (2, 2)]),
        ("one way", 5, [(1, 2), (1, 4), (1, 4)]),
        ("global", 9, [(1, 2), (8, 2)]),
    ],
)
def test_blocks_have_the_spectrum_of_the_whole_jacobian(kind, n, shapes):
    model = oscillators(kind, n)
    group, state = model._structure({}).group, np.tile([0.3, -0.2], n)
    blocks, jacobian = blocks_of(group, group.generators), model._field.jacobian(state, model._values)
    assert sorted(block.copies.shape[:2] for block in blocks.all) == shapes
    for block in blocks.all:
        matrix = blocks.restricted(block, jacobian[blocks.rows], np.ones(2 * n))
        assert block.copies @ jacobian.T == pytest.approx(matrix.T @ block.copies, abs=1e-12)


@pytest.mark.parametrize("phases", list(_axial.Phases))
def test_the_lines_written_down_for_identical_oscillators_are_those_that_a_search_finds(phases):
    swaps = np.array([[*range(k), k + 1, k, *range(k + 2, 5)] for k in range(4)])
    basis = np.linalg.svd(np.ones((1, 5)))[2][1:].T.astype(complex if phases is _axial.Phases.ALL else float)
    action = _axial.Representation(np.array([basis.T @ basis[g] for g in swaps]), swaps, basis, phases)
    written, found = ([len(list(action.images(x))) for x in lines] for lines in (action.lines, action._intersections()))
    assert sorted(written) == sorted(found)
    assert written[:2] == [5, 10]


def test_elements_are_listed_up_to_a_limit():
    generators = np.array([[1, 0, 2, 3], [1, 2, 3, 0]])
    assert set(map(tuple, elements_of(generators))) == set(itertools.permutations(range(4)))
    assert elements_of(generators, 23) is None


def test_a_symmetry_that_fails_only_far_along_the_branch_is_dropped():
    model = aw.Model({x: mu - x + y / 3 - 25 * (1 + sp.tanh((x - 250) / 5)), y: mu - y + x / 3}, {mu: 0})
    branch = aw.follow(model.equilibrium([0, 0]), {mu: (0, 300)})
    assert (branch[-1].state, branch.symmetry) == (pytest.approx([393.75, 431.25]), "")
