"""Each number in the paper, beside the computed one. Only the column "paper" is typed in."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from autowrap._arrays import TAU
from autowrap.continuation._connection import connection
from autowrap.model._network import Network
from autowrap.results._branch import Branch, Point
from autowrap.results._kinds import Kind
from autowrap.study.paper._results import MULTISTABLE, Results, children
from autowrap.study.paper._verdicts import Row, curves_through, on_expressions, on_kind, on_number, on_power

HEADINGS = ("quantity", "paper", "computed", "remark")
_FIGURE = "figure only"


def _delta(point: Point) -> str:
    return f"{point.parameters['delta']:.6f}"


def _place(point: Point) -> str:
    return f"({point.parameters['r']:.5f}, {point.parameters['delta']:.5f})"


def _number(title: str, printed: str, computed: str, note: str = "") -> Row:
    """The paper's number may have words after it."""
    verdict = on_number(printed.partition(",")[0], float(computed))
    return title, printed, computed, f"{verdict}; {note}" if note else verdict


def _expressions(title: str, printed: Sequence[str], found: Sequence[sp.Expr], note: str = "") -> Row:
    verdict = on_expressions(printed, found)
    return title, f"({', '.join(printed)})", str(tuple(found)), f"{verdict}; {note}" if note else verdict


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


def _torus_rows(network: Network) -> list[Row]:
    sdd, ssd = (network.torus(pattern, symbolic=True) for pattern in ("SDD", "SSD"))
    phi, (delta, r, beta) = sdd.angles, sp.symbols("delta r beta")
    slope = (sdd.flow[2] - sdd.flow[1]).subs({phi[1]: 0, phi[2]: sp.pi / 4}) / (r * delta * sp.cos(2 * beta))
    stable = [sp.sympify(start.name.partition("= ")[2]) for start in sdd.orbits() if start.stable]
    plain, ahead, behind = "-4*r0", "-4*r0 + 2*K", "-4*r0 - 2*K"
    return [
        _expressions("SDD: Omega", ("0", "-2", "-2"), list(sdd.frequencies)),
        _expressions("SDD: Floquet exponents", (plain, ahead, behind), list(sdd.floquet_matrix.diagonal())),
        _expressions("SSD: Omega", ("0", "0", "-2"), list(ssd.frequencies)),
        _expressions("SSD: Floquet exponents", (ahead, behind, plain), list(ssd.floquet_matrix.diagonal())),
        _number("SDD: psi' / (r delta cos 2 beta sin 2 psi)", "-8", str(sp.simplify(slope))),
        _expressions("SDD: psi stable in the torus", ("pi/2", "3*pi/2"), stable, "at beta = pi/2"),
    ]


def _sdd_rows(results: Results) -> list[Row]:
    primary = results.sdd.branches[0]
    (isola,) = children(results.sdd, primary.point("BP"))
    turns = [point for point in isola.points() if point.kind in (Kind.LP, Kind.BP)]
    stable = sum(point.stable for point in results.sdd.points("UZ"))
    laps = f"the paper's orbit makes {-2 // primary.winding[-1]} turns for one"
    return [
        ("SDD: winding", "(2, -2, -2) on T^3", f"{primary.winding} on T^5", laps),
        _number("SDD: delta*", "0.3152", _delta(primary.point("BP")), "at beta = 0, as all below"),
        _number("SDD: delta* at beta = pi/2", "0.3152", _delta(results.printed_branch.point("BP")), "the text's beta"),
        ("SDD: SN1, SN5", _FIGURE, _delta(turns[0]), on_kind(turns[0], Kind.LP)),
        ("SDD: T1, T2", _FIGURE, _delta(isola.point("TR")), ""),
        ("SDD: SN2, SN4", _FIGURE, _delta(turns[1]), on_kind(turns[1], Kind.LP)),
        ("SDD: SN3", _FIGURE, _delta(turns[2]), on_kind(turns[2], Kind.LP)),
        _number(f"SDD: stable orbits at delta = {MULTISTABLE}", "6", str(stable)),
        ("SDD: branch pi/2 ends", "not given", *_end(results.sdd.branches[1])),
    ]


def _plane_rows(results: Results) -> list[Row]:
    sn_p, fold = results.curve("SN_p"), results.curve("primary orbits in r").point("LP")
    phases = [results.mean(x, results.difference(31, 21)) % TAU / np.pi for x in (fold, results.other_fold.point("LP"))]
    lowest = np.argsort(sn_p["delta"])[:3]
    exponent = np.polyfit(np.log(sn_p["delta"][lowest]), np.log(sn_p["r"][lowest]), 1)[0]
    folds = results.curve("SN1, SN2")
    p, q = sorted(folds.points("DP"), key=lambda point: point.parameters["r"])
    meetings = {"Q": q, "P": p, "D": sn_p.point("LBP"), "R1": folds.point("R1")}
    verdicts = dict.fromkeys(on_number(*pair) for pair in zip(("0.75", "1.75"), sorted(phases)))
    return [
        _number("r_a", "0.0011", f"{fold.parameters['r']:.8f}"),
        ("psi / pi at the folds r_a", "0.75, 1.75", ", ".join(f"{x:.3f}" for x in sorted(phases)), ", ".join(verdicts)),
        *(
            (f"delta at r_{name}", _FIGURE, _delta(x), f"r = {x.parameters['r']:g}")
            for name, x in zip("bcd", sn_p.points("UZ"))
        ),
        ("SN_p: power of delta in r at the origin", "1.5", f"{exponent:.3f}", on_power(1.5, exponent)),
        ("C: (r, delta)", _FIGURE, _place(folds.point("CP")), on_kind(folds.point("CP"))),
        *(
            (
                f"{name}: (r, delta)",
                "not given" if name == "R1" else _FIGURE,
                _place(x),
                curves_through(x, results.plane.branches),
            )
            for name, x in meetings.items()
        ),
    ]


def _ssd_rows(results: Results) -> list[Row]:
    zero, quarter, half, three_quarters = results.ssd.branches[:4]
    (secondary,) = children(results.ssd, quarter.point("BP"))
    turn = next(point for point in quarter.points() if point.kind in (Kind.LP, Kind.BP))
    return [
        _number("SSD: branch 0 becomes stable", "0.227", _delta(zero.point("BP"))),
        ("SSD: branch 0 ends", "not given", *_end(zero)),
        ("SSD: the turn of branch pi/2", "a saddle-node", _delta(turn), on_kind(turn, Kind.LP)),
        _number("SSD: the secondary branch from there ends", "0.796, homoclinic", *_end(secondary)),
        _number("SSD: branch pi becomes stable", "0.25", _delta(half.point("BP"))),
        _number("SSD: branch pi ends", "1.67", *_end(half)),
        _number("SSD: the isola meets branch 3 pi/2", "0.179", _delta(three_quarters.point("BP"))),
        _number("SSD: further BPs on branch 3 pi/2", "2", str(len(three_quarters.points("BP")) - 1)),
        _number("SSD: branches pi/2 and 3 pi/2 end", "0.85", *_end(three_quarters)),
    ]


def comparison(results: Results) -> list[Row]:
    return [*_torus_rows(results.as_printed), *_sdd_rows(results), *_plane_rows(results), *_ssd_rows(results)]
