"""`read_auto` on runs of the bare executable that are no flows, or whose files do not belong together."""

import numpy as np
import pytest
from support import link, run_by_hand

import autowrap as aw

SOURCE = """\
subroutine FUNC(n, u, icp, p, ijac, f, dfdu, dfdp)
double precision u(n), p(*), f(n), dfdu(*), dfdp(*)
select case (nint(p(3)))
case (1); f = [(p(1) + p(2))*u(1), -0.5d0*u(2)]
case (2); f = [u(2), -p(1)]
case (3); f = (p(1) - sum(u**2))*u + [-u(2), u(1)]
end select
end
subroutine BCND(n, p, icp, nbc, u0, u1, fb, ijac, dbc)
double precision p(*), u0(n), u1(n), fb(nbc), dbc(*)
fb = [u0(1), u1(1)]
end
""" + "".join(f"subroutine {name}\nend\n" for name in ("STPNT", "ICND", "FOPT", "PVLS"))
CONSTANTS = {"NDIM": 2, "IRS": 0, "ILP": 1, "ISP": 2, "ICP": [1], "NTST": 20, "NCOL": 4, "NMX": 40, "NPR": 10}
CONSTANTS |= {"DS": 0.02, "DSMAX": 0.1, "IID": 2, "MXBF": 0, "JAC": 0}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("types")
    (folder / "m.f90").write_text(SOURCE)
    link(folder, "m.f90")

    def by_hand(name, **own):
        run_by_hand(folder, "".join(f"{key} = {value!r}\n" for key, value in (CONSTANTS | own | {"sv": name}).items()))
        return folder / f"b.{name}"

    return by_hand


def test_a_map_is_stable_by_the_modulus_of_its_multipliers(run, tmp_path):
    diagram = aw.read_auto(run("map", IPS=-1, PAR={1: -1.93, 3: 1}, NMX=45))
    regular = [point for point in diagram.branches[0] if point.kind == "RG"]
    assert [point.stable for point in regular] == [abs(point.parameters["PAR(1)"]) < 1 for point in regular]
    assert {point.stable for point in regular} == {True, False}
    diagram.save(tmp_path)
    assert "fixed points of a map" in repr(aw.load(tmp_path))


def test_a_boundary_value_problem_has_means_where_it_has_solutions(run):
    (branch,) = aw.read_auto(run("bvp", IPS=4, NBC=2, ISP=0, ILP=0, NMX=12, NPR=4, PAR={3: 2})).branches
    p, last = branch["PAR(1)"], branch[-1]  # u = p t (1 - t)/2
    assert branch["MAX U(1)"] == pytest.approx(p / 8, rel=1e-3)
    known = ~np.isnan(branch["U(1)"])
    assert (known.sum(), branch["U(1)"][known]) == (4, pytest.approx(p[known] / 12))
    assert last.states[:, 0] == pytest.approx(p[-1] * last.times * (1 - last.times) / 2, abs=1e-9)
    assert (last.times[-1], last.unstable, last.period) == (1, None, None)


def test_a_time_integration_is_refused(run):
    with pytest.raises(aw.AutowrapError, match="IPS = -2"):
        aw.read_auto(run("time", IPS=-2, ICP=[14], PAR={3: 1}, U={1: 1.0}))


def test_names_with_blanks_and_names_that_fill_their_column(run):
    names = {"parnames": {1: "growth rate"}, "unames": {1: "potential", 2: "the  other"}, "ICP": ["growth rate"]}
    rest = aw.read_auto(run("rest", IPS=1, PAR={1: -0.5, 3: 3}, **names))
    assert (rest.branches[0].variables, rest.branches[0].free) == (("potential", "the  other"), ("growth rate",))
    names["ICP"].append(11)
    (orbits,) = aw.read_auto(run("orbits", IPS=2, IRS=rest.point("HB").label, s="rest", IPLT=3, **names)).branches
    assert orbits["MAX potential"] == pytest.approx(np.sqrt(abs(orbits["growth rate"])), abs=1e-2)
    assert orbits["period"] == pytest.approx(2 * np.pi)


def without_an_eigenvalue(lines, _):
    del lines[[k for k, line in enumerate(lines) if "Eigenvalue  2" in line][5]]
    return lines


def with_another_digit(lines, _):
    row = [k for k, line in enumerate(lines) if line.startswith("  BR")][3] + 1
    return [*lines[:row], lines[row].replace("-4.", "-3."), *lines[row + 1 :]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (without_an_eigenvalue, r"line \d+: some multipliers or eigenvalues of this point are lost"),
        (with_another_digit, r"line \d+: this row is not in the b. file"),
        (lambda lines, _: lines[:100] + lines[200:], "have no diagnostics|out of turn"),
        (lambda lines, _: [*lines[:100], "\0" * 4096, *lines[200:]], "line 101: there are zero bytes"),
        (lambda _, other: other, "from another run"),
    ],
)
def test_diagnostics_that_do_not_belong_are_reported(run, change, message):
    path, other = (run(name, IPS=1, PAR={1: -5.0, 2: shift, 3: 1}) for name, shift in (("own", 0), ("other", 10)))
    own, theirs = (x.with_name("d" + x.name[1:]) for x in (path, other))
    own.write_text("".join(change(own.read_text().splitlines(True), theirs.read_text().splitlines(True))))
    with pytest.raises((aw.AutowrapError, aw.AutowrapWarning), match=rf"d\.own.*({message})"):
        aw.read_auto(path)
