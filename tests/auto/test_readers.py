import re
import shutil
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from support import invoke, link, run_by_hand

import autowrap as aw
from autowrap.auto._readers import curve_of, kind_of, read_diagnostics, read_listings
from autowrap.auto._solutions import Solution, read_solutions, solution_text
from autowrap.auto._text import numbers, write_columns
from autowrap.results._orbit import Orbit

HEADING = "   0    PT  TY  LAB    PAR(1)             L2-NORM\n"
ROW = "  BR    PT  TY  LAB    PAR(1)\n   1     7  EP    2   1.00000E+00\n"


@pytest.fixture(scope="module")
def by_hand(tmp_path_factory):
    """The emitted SDD files, compiled and run with no help from autowrap."""
    folder = tmp_path_factory.mktemp("by hand")
    assert invoke("emit", "sdd", "--out", folder, "--option", "RL1=1", cwd=folder).returncode == 0
    assert link(folder, "sdd.f90", flags=["-Wall", "-Wextra", "-O2"]) == ""
    assert "Total Time" in run_by_hand(folder, (folder / "c.sdd").read_text() + "sv = 'mine'\n")
    return folder


def test_emitted_files_run_without_autowrap_and_are_read_back(by_hand):
    (branch,) = aw.read_auto(by_hand / "b.mine").branches
    point = branch.point("BP")
    assert (point.parameters["delta"], point.period) == pytest.approx((0.315106, 2.420354), abs=1e-5)
    assert point.winding == (0, -1, -1, -1, -1)
    assert point.multipliers[:2] == pytest.approx([1, 1], abs=1e-3)
    assert (branch[point.index - 1].unstable, branch[point.index + 1].unstable) == (1, 0)
    again = aw.Network(parameters=point.parameters).orbit(branch[-1].times, branch[-1].states)
    assert again.winding == point.winding
    assert branch.plot().get_xlabel() == r"${\delta}$"


def test_emitted_equilibria_and_stored_labels_restart_by_hand(tmp_path, hopf_diagram):
    assert invoke("emit", "bautin", "--out", tmp_path, cwd=tmp_path).returncode == 0
    link(tmp_path, "bautin.f90")
    assert " HB " in run_by_hand(tmp_path, (tmp_path / "c.bautin").read_text())
    assert aw.read_auto(tmp_path).point("HB").eigenvalues == pytest.approx([1j, -1j], abs=1e-5)
    aw.explore(hopf_diagram.branches[0][0], {"mu": (-1, 1)}, out=tmp_path / "run")
    shutil.copy(tmp_path / "run/auto/s.labels", tmp_path / "fort.3")
    output = run_by_hand(tmp_path, "NDIM=2, IPS=2, IRS=2, ICP=[1, 11], NPAR=17, NMX=40, JAC=1\n")
    assert re.search(r"LP +\d+ +-2.50000E-01", output)


def test_a_branch_point_that_auto_loses_is_reported(by_hand):
    constants = re.sub(r"(?m)^ISP = 2", "ISP = 1", (by_hand / "c.sdd").read_text())
    run_by_hand(by_hand, constants + "sv = 'lost'\n")
    with pytest.warns(aw.AutowrapWarning, match="stability changes .* labelled no bifurcation"):
        aw.read_auto(by_hand / "lost")


@given(st.sampled_from("bsd"), st.floats(0.02, 0.98))
def test_a_truncated_file_gives_an_error_or_a_partial_result(by_hand, tmp_path, letter, share):
    for other in "bsd":
        data = (by_hand / f"{other}.mine").read_bytes()
        (tmp_path / f"{other}.cut").write_bytes(data[: int(share * len(data))] if other == letter else data)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            outcome = aw.read_auto(tmp_path / "b.cut").partial
        except aw.AutowrapError as error:
            outcome = re.search(rf"{letter}\.cut, line \d+", str(error))
    assert outcome


@pytest.mark.parametrize(("letter", "marker"), [("b", b"E+000"), ("s", b"E+000"), ("d", b"Multiplier  2")])
def test_a_damaged_file_names_the_line(by_hand, tmp_path, letter, marker):
    for other in "bsd":
        shutil.copy(by_hand / f"{other}.mine", tmp_path)
    data = (tmp_path / f"{letter}.mine").read_bytes()
    at = data.index(marker, len(data) // 2) + len(marker)
    (tmp_path / f"{letter}.mine").write_bytes(data[:at] + b" ?? " + data[at + 4 :])
    with pytest.raises(aw.AutowrapError, match=rf"{letter}\.mine, line {len(data[:at].splitlines())}:"):
        aw.read_auto(tmp_path / "b.mine")


@given(st.data(), st.integers(1, 16), st.integers(1, 4), st.integers(2, 5), st.integers(11, 30))
def test_solutions_are_read_as_written(tmp_path, data, n, intervals, degree, npar):
    values, par = (
        data.draw(arrays(float, s, elements=st.floats(-1e200, 1e200))) for s in ((intervals * degree + 1, n), npar)
    )
    solution = Solution(Orbit(np.linspace(0, 1, intervals + 1), values), par)
    (tmp_path / "s.x").write_text(2 * solution_text(solution, solution, [1, 11], code=-4, isw=1, ips=2, dimension=n))
    (_, record), cut = read_solutions(tmp_path / "s.x")
    assert not cut
    assert record.solution.orbit.values == pytest.approx(values, rel=1e-12)  # 13 digits are written
    assert record.solution.par == pytest.approx(par, rel=1e-13)


@given(
    st.integers(-999, 9999).filter(bool),
    st.integers(-9999, 9999),
    st.integers(-99, 99),
    st.integers(0, 99999),
)
def test_rows_are_sliced_by_column(tmp_path, branch, point, code, label):
    (tmp_path / "b.x").write_text(
        HEADING + f"{branch:4d}{point:6d}{code:4d}{label:5d} -1.5000000000E-137  2.0000000000E+000\n"
    )
    (row,) = read_listings(tmp_path / "b.x")[0][0].rows
    assert (row.branch, row.point, row.code, row.label, *row.values) == (
        branch,
        point,
        code,
        label,
        -1.5e-137,
        2,
    )


def tables(largest):
    sizes = st.floats(1 / largest, largest) | st.sampled_from([0.0, 1.0, 9.9999999999996, 1e22, 1 - 1e-16])
    entries = st.lists(sizes | sizes.map(lambda size: -size), min_size=1, max_size=12)
    return st.builds(lambda values, width: np.resize(values, (100 // width + 21, width)), entries, st.integers(1, 16))


def as_auto_prints(table):
    cells = [[re.sub(r"E(.)(\d\d)$", r"E\g<1>0\2", f"{x:.10E}").rjust(19) for x in row] for row in table]
    return [("    " + "".join(row[k : k + 7])).encode() for row in cells for k in range(0, len(row), 7)]


@given(tables(1e98) | tables(1e250))
def test_autos_fixed_format_is_read_as_float_reads_it(table):
    lines = as_auto_prints(table)
    assert numbers(None, 1, lines) == pytest.approx(np.array(b" ".join(lines).split(), float), rel=1e-15, abs=0)


@given(tables(1e98) | tables(1e250))
def test_tables_are_written_to_thirteen_digits(table):
    lines = write_columns(table).splitlines()
    assert len(lines) == len(table) * -(-table.shape[1] // 7)
    assert np.array(" ".join(lines).split(), float) == pytest.approx(table.ravel(), rel=1e-12, abs=0)


def test_a_label_that_overflows_its_field(tmp_path):
    (tmp_path / "b.x").write_text(HEADING + "   1  9999   4*****  1.0000000000E+000  2.0000000000E+000\n")
    assert read_listings(tmp_path / "b.x")[0][0].rows[0].label == 0


def test_type_codes_keep_their_sign():
    assert [kind_of(code) for code in (1, 6, 5, -4, -9, -32, -22, -55, 54, -59)] == [
        "BP",
        "BP",
        "LP",
        "UZ",
        "MX",
        "GH",
        "CP",
        "R1",
        "RG",
        "MX",
    ]
    assert [curve_of(code) for code in (-55, 84, 9)] == ["LP", "TR", None]


def multiplier(index, text):
    return f"   1     7         Multiplier{index:3d}   {text}   0.00000E+00  Abs. Val.   1.00000E+00\n"


def test_lost_exponents_and_fused_indices(tmp_path):
    (tmp_path / "d.x").write_text("".join(multiplier(k, "3.65240-137") for k in range(1, 102)) + ROW)
    assert read_diagnostics(tmp_path / "d.x")[0][0].spectrum.tolist() == [3.6524e-137] * 101


def test_an_abandoned_search_and_a_missing_block(tmp_path):
    search = " ==> Location of special point :  Iteration   0  Step size = 1.0\n" + multiplier(1, "9.00000E+00")
    text = multiplier(1, "2.00000E+00") + search + "   1     7 NOTE:Possible special point\n" + ROW + ROW
    (tmp_path / "d.x").write_text(text)
    first, second = read_diagnostics(tmp_path / "d.x")[0]
    assert (first.spectrum.tolist(), first.suspect, second.spectrum) == ([2], True, None)
