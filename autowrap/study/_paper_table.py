"""Each number in the paper, beside the computed one. Only the column "paper" is typed in."""

from collections.abc import Iterable

import numpy as np
import sympy as sp

from autowrap._arrays import TAU
from autowrap.continuation._connection import connection
from autowrap.model._network import Network
from autowrap.results._branch import Branch, Point
from autowrap.results._kinds import Kind
from autowrap.study._paper_results import MULTISTABLE, Results, children

HEADINGS = ("quantity", "paper", "computed", "remark")
Row = tuple[str, str, str, str]


def _delta(point: Point) -> str:
    return f"{point.parameters['delta']:.6f}"


def _place(point: Point) -> str:
    return f"({point.parameters['r']:.5f}, {point.parameters['delta']:.5f})"


def _end(branch: Branch) -> tuple[str, str]:
    """Its limit, and what that is."""
    loop = connection(branch)
    count, unstable = len(loop.equilibria), loop.equilibria[0].unstable
    what = {
        Kind.HOM: f"homoclinic to a saddle with {unstable} unstable",
        Kind.HET: f"a cycle of {count} saddles, each with {unstable} unstable",
        Kind.SNIC: f"{count} saddle-node{'s' * (count > 1)} on the orbit",
    }
    return f"{loop.parameters['delta']:.7f}", what[loop.kind]


def _tuple(values: Iterable[object]) -> str:
    return str(tuple(values))


def _torus_rows(network: Network) -> list[Row]:
    sdd, ssd = (network.torus(pattern, symbolic=True) for pattern in ("SDD", "SSD"))
    phi, (delta, r, beta) = sdd.angles, sp.symbols("delta r beta")
    slope = (sdd.flow[2] - sdd.flow[1]).subs({phi[1]: 0, phi[2]: sp.pi / 4}) / (r * delta * sp.cos(2 * beta))
    stable = [start.name.partition("= ")[2] for start in sdd.orbits() if start.stable]
    return [
        ("SDD: Omega", "(0, -2, -2)", _tuple(sdd.frequencies), ""),
        (
            "SDD: Floquet exponents",
            "(-4 r0, -4 r0 + 2 K, -4 r0 - 2 K)",
            _tuple(sdd.floquet_matrix.diagonal()),
            "",
        ),
        ("SSD: Omega", "(0, 0, -2)", _tuple(ssd.frequencies), ""),
        (
            "SSD: Floquet exponents",
            "(-4 r0 + 2 K, -4 r0 - 2 K, -4 r0)",
            _tuple(ssd.floquet_matrix.diagonal()),
            "",
        ),
        (
            "SDD: psi' / (r delta cos 2 beta sin 2 psi)",
            "-8",
            str(sp.simplify(slope)),
            "differs by a factor of 2",
        ),
        ("SDD: psi stable in the torus", "pi/2, 3*pi/2", ", ".join(stable), "at beta = pi/2"),
    ]


def _sdd_rows(results: Results) -> list[Row]:
    primary = results.sdd.branches[0]
    (isola,) = children(results.sdd, primary.point("BP"))
    folds = isola.points("LP")
    stable = sum(point.stable for point in results.sdd.points("UZ"))
    sn_p, fold = results.curve("SN_p"), results.curve("primary orbits in r").point("LP")
    phases = [results.mean(x, results.difference(31, 21)) % TAU / np.pi for x in (fold, results.other_fold.point("LP"))]
    lowest = np.argsort(sn_p["delta"])[:3]
    exponent = np.polyfit(np.log(sn_p["delta"][lowest]), np.log(sn_p["r"][lowest]), 1)[0]
    folds_curve = results.curve("SN1, SN2")
    p, q = sorted(folds_curve.points("DP"), key=lambda point: point.parameters["r"])
    return [
        (
            "SDD: winding",
            "(2, -2, -2) on T^3",
            f"{primary.winding} on T^5",
            "the paper's orbit goes round twice",
        ),
        ("SDD: delta*", "0.3152", _delta(primary.point("BP")), "at beta = 0, as all below"),
        (
            "SDD: delta* at beta = pi/2",
            "0.3152",
            _delta(results.printed_branch.point("BP")),
            "the text's beta",
        ),
        ("SDD: SN1, SN5", "figure only", _delta(folds[0]), ""),
        ("SDD: T1, T2", "figure only", _delta(isola.point("TR")), ""),
        ("SDD: SN2, SN4", "figure only", _delta(folds[1]), ""),
        ("SDD: SN3", "figure only", _delta(isola.point("BP")), "a branch point, not a fold"),
        (f"SDD: stable orbits at delta = {MULTISTABLE}", "6", str(stable), ""),
        ("SDD: branch pi/2 ends", "not given", *_end(results.sdd.branches[1])),
        ("r_a", "0.0011", f"{fold.parameters['r']:.8f}", ""),
        ("psi / pi at the folds r_a", "0.75, 1.75", ", ".join(f"{x:.3f}" for x in sorted(phases)), ""),
        *(
            (f"delta at r_{name}", "figure only", _delta(x), f"r = {x.parameters['r']:g}")
            for name, x in zip("bcd", sn_p.points("UZ"))
        ),
        ("SN_p: power of delta in r at the origin", "1.5", f"{exponent:.3f}", "linear"),
        ("C: (r, delta)", "figure only", _place(folds_curve.point("CP")), "cusp"),
        ("Q: (r, delta)", "figure only", _place(q), "SN1 ends on the BP curve"),
        ("P: (r, delta)", "figure only", _place(p), "SN2 ends on the BP curve"),
        ("D: (r, delta)", "figure only", _place(sn_p.point("LBP")), "the BP curve touches SN_p"),
        ("R1: (r, delta)", "not given", _place(folds_curve.point("R1")), "the TR curve ends on SN1"),
    ]


def _ssd_rows(results: Results) -> list[Row]:
    zero, quarter, half, three_quarters = results.ssd.branches[:4]
    (secondary,) = children(results.ssd, quarter.point("BP"))
    return [
        ("SSD: branch 0 becomes stable", "0.227", _delta(zero.point("BP")), ""),
        ("SSD: branch 0 ends", "not given", *_end(zero)),
        ("SSD: the turn of branch pi/2", "a saddle-node", _delta(quarter.point("BP")), "a branch point"),
        ("SSD: the secondary branch from there ends", "0.796, homoclinic", *_end(secondary)),
        ("SSD: branch pi becomes stable", "0.25", _delta(half.point("BP")), ""),
        ("SSD: branch pi ends", "1.67", *_end(half)),
        ("SSD: the isola meets branch 3 pi/2", "0.179", _delta(three_quarters.point("BP")), ""),
        ("SSD: further BPs on branch 3 pi/2", "2", str(len(three_quarters.points("BP")) - 1), ""),
        ("SSD: branches pi/2 and 3 pi/2 end", "0.85", *_end(three_quarters)),
    ]


def comparison(results: Results) -> list[Row]:
    return [*_torus_rows(results.as_printed), *_sdd_rows(results), *_ssd_rows(results)]
