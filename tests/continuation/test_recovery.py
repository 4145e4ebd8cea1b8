"""The ladder of recoveries, and the checks on a finished branch."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from support import a, bautin, bifurcations, expect, mu, nodes_along, nu, random_network, x, y

import autowrap as aw
from autowrap.auto._labels import solution_of
from autowrap.continuation._request import checked_request
from autowrap.continuation._sample import Row
from autowrap.continuation.engine import _path, _recovery
from autowrap.continuation.engine._checks import checked_end, doubts, retraced
from autowrap.continuation.engine._path import HalfBranch
from autowrap.continuation.engine._stepper import Stepper
from autowrap.continuation.switching._starters import on_own_branch
from autowrap.results._kinds import End, Kind, Reason


@pytest.fixture
def rungs(monkeypatch):
    """The names of the rungs that are tried, each with whether it did anything."""
    tried = []

    def watched(rung):
        def attempt(path):
            tried.append((getattr(rung, "func", rung).__name__, rung(path)))
            return tried[-1][1]

        return attempt

    monkeypatch.setattr(_recovery, "LADDER", tuple(map(watched, _recovery.LADDER)))
    return tried


def obstruct(monkeypatch, blocks):
    """Make AUTO fail at the steps that `blocks(purpose, size, from, to)` picks, by the first parameter."""
    take = Stepper._steps

    def steps(self, purpose, start, frame, heading, constants, intervals=0):
        size, (found, failed) = abs(constants["DS"]), take(self, purpose, start, frame, heading, constants, intervals)
        values = [sample.values[0] for sample in (start, *found)]
        stop = next((k for k in range(len(found)) if blocks(purpose, size, *values[k : k + 2])), None)
        return found[:stop], failed or stop is not None

    monkeypatch.setattr(Stepper, "_steps", steps)


def rest():
    return bautin().equilibrium([0, 0])


def test_an_easy_branch_needs_no_recovery(rungs):
    aw.explore(rest(), {mu: (-1, 1)})
    assert rungs == []


def test_shorter_steps_come_first(rungs, monkeypatch):
    obstruct(monkeypatch, lambda _, size, p, q: p < 0.3 < q and q - p > 0.01)
    assert bifurcations(aw.follow(rest(), {mu: (-1, 1)}), mu) == expect(("HB", 0))
    assert rungs[0] == ("shorter_steps", True)
    assert {name for name, _ in rungs} == {"shorter_steps"}


def test_a_point_near_which_nothing_converges_is_leapt_and_located(rungs, monkeypatch):
    obstruct(monkeypatch, lambda purpose, size, p, q: abs(q) < 2e-3 or (p < 0 < q and size < 0.02))
    obstruct(monkeypatch, lambda purpose, size, p, q: purpose == "follow" and p < 0 < q)
    assert bifurcations(aw.follow(rest(), {mu: (-1, 1)}), mu) == expect(("HB", 0))
    assert rungs[-1] == ("leap", True)


def test_steps_that_cannot_be_audited_are_marked(monkeypatch):
    obstruct(monkeypatch, lambda purpose, size, p, q: purpose == "locate" and abs(q) < 0.1)
    with pytest.warns(aw.AutowrapWarning, match="Stability is unresolved"):
        branch = aw.follow(rest(), {mu: (-1, 1)})
    unresolved = branch[mu][branch["unstable"] < 0]
    assert unresolved.min() < 0 < unresolved.max()
    assert (bifurcations(branch, mu), branch.ends[1].reason) == ([], "range left")


def test_a_wall_ends_the_branch_after_each_rung_is_tried_once(rungs, monkeypatch):
    obstruct(monkeypatch, lambda purpose, size, p, q: q > 0.4)
    with pytest.warns(aw.AutowrapWarning, match="no convergence") as caught:
        branch = aw.follow(rest(), {mu: (-1, 1)})
    assert branch.ends[1].value == pytest.approx(0.4, abs=1e-3)
    assert len(rungs) == len(_recovery.LADDER)
    assert "NTST" not in str(caught[0].message)


def test_a_boundary_beyond_which_nothing_is_defined_is_reached():
    branch = aw.follow(aw.Model({x: (1 - mu) ** 1.5 - x}, {mu: 0.5}).equilibrium([0.3]), {mu: (0, 1)})
    assert (branch.ends[1].reason, branch[mu][-1], branch[x][-1]) == ("range left", 1, pytest.approx(0, abs=1e-12))


def test_a_warning_names_the_term_that_is_undefined():
    with pytest.warns(aw.AutowrapWarning, match=r"no convergence.*equation for x, sqrt\(mu\) is not finite"):
        aw.follow(aw.Model({x: sp.sqrt(mu) - x}, {mu: 1}).equilibrium([1]), {mu: (-1, 2)})


@pytest.mark.parametrize(
    ("equations", "conserved"),
    [({x: y, y: -mu * x}, True), ({x: -(x**3), y: -mu * y}, False)],
)
def test_a_hamiltonian_system_is_recognised_by_its_volume(equations, conserved):
    rows = [Row(sample) for sample in nodes_along(equations, lambda s: (s, 0, 0), [0.2, 0.3, 0.4])]
    (reason,) = (reason for flags, reason in doubts(rows) if flags.any())
    assert "stays on the boundary" in reason
    assert ("Hamiltonian" in reason, "with_conserved" in reason) == (conserved, not conserved)


def test_rows_that_solve_nothing_and_turns_without_a_fold_are_reported():
    def reasons(path):
        rows = [Row(sample) for sample in nodes_along({x: mu - x}, path, [0.1, 0.2, 0.3, 0.4])]
        return [reason for flags, reason in doubts(rows) if flags.any()]

    assert reasons(lambda s: (s, s)) == []
    assert "do not solve" in reasons(lambda s: (s, s + 1e-3))[0]
    assert "turns" in reasons(lambda s: (abs(s - 0.22),) * 2)[0]


@pytest.mark.parametrize("reason", [Reason.RANGE, Reason.CLOSED, Reason.MET])
def test_an_end_that_is_not_what_it_says_becomes_a_failure(reason):
    rows = [Row(sample) for sample in nodes_along({x: mu - x}, lambda s: (s, s), [0.1, 0.2, 0.3])]
    half = checked_end(HalfBranch([*rows[:-1], replace(rows[-1], kind=Kind.EP)], End(reason, 0.3)), rows[0])
    assert (half.end.reason, half.rows[-1].kind) == ("no convergence", "MX")


def test_a0_and_a1_are_in_the_models_own_units():
    model = aw.Model({x: 1e6 * a - x, y: nu - y}, {a: 0.1, nu: 1})
    with pytest.warns(aw.AutowrapWarning, match="step limit"):
        branch = aw.follow(model.equilibrium([1e5, 1]), {a: (0, 1)}, A1=5e5)
    assert np.count_nonzero(branch[x] > 5e5) == 1


def test_a_stretch_that_defies_the_audit_costs_a_bounded_number_of_jobs(monkeypatch):
    obstruct(monkeypatch, lambda purpose, size, p, q: purpose == "locate" and abs(q) < 0.8)
    monkeypatch.setattr(_path.Path, "is_suspect", lambda *_: True)
    with pytest.warns(aw.AutowrapWarning, match="could not be repeated"):
        branch = aw.follow(aw.Model({x: mu - x}, {mu: -1}).equilibrium([0]), {mu: (-1, 1)})
    assert [end.reason for end in branch.ends] == ["range left"] * 2
    assert len(branch._provenance.jobs) < 8 * 40  # eight for each full step


@pytest.mark.parametrize(
    ("seed", "pattern", "expected"),
    [(15, "SSD", ("BP", 0.1801594)), (32, "SDD", ("BP", 0.5091445))],
    ids=["blocks the steps", "beside a vast multiplier"],
)
def test_a_branch_point_just_before_a_homoclinic_limit(seed, pattern, expected):
    start = random_network(seed).torus(pattern, 2).orbits()[0]
    for step in (0.1, 0.06):
        branch = aw.follow(start, {"delta": (0, 1)}, DSMAX=step)
        assert bifurcations(branch, "delta")[-1:] == expect(expected)
        assert branch.point("BP", near={"delta": expected[1]}).verify()


def test_a_branch_point_and_a_fold_at_one_value_of_the_parameter_are_two_points():
    """A multiplier dips below 1 and returns within 1e-5 of arclength."""
    branch = aw.follow(random_network(120).torus("SDD", 2).orbits()[3], {"delta": (0, 1)}, DSMAX=0.06)
    assert bifurcations(branch, "delta")[-2:] == expect(("BP", 0.675282), ("LP", 0.675282))


def test_a_branch_point_is_found_where_the_turn_of_the_parameter_is_within_its_noise():
    first = aw.follow(random_network(153).torus("SSD", 2).orbits()[0], {"delta": (0, 0.2)})
    branch = aw.follow(first.point("BP", near={"delta": 0.16}), {"delta": (0, 1)}, DSMAX=0.06)
    assert bifurcations(branch, "delta")[-2:] == expect(("BP", 0.5220148), ("LP", 0.5220148))


def test_orbits_that_come_back_along_themselves_are_reported():
    branch = aw.follow(aw.Model({x: mu - sp.cos(x)}, {mu: 2}, angles=[x]).settle([0]), {mu: (1.1, 3)})
    request = checked_request(branch[0].model, {mu: (1.1, 3)}, {})
    rows = [Row(on_own_branch(request, solution_of(point, request.slots))) for point in branch]
    assert not retraced(rows).any()
    assert np.flatnonzero(retraced([*rows, *rows[-2::-1]])).tolist() == [len(rows) - 1]
