"""What a person does with AUTO alone: write FUNC, compile it, and run it with constants that were set by hand."""

import os
import subprocess
import time
from collections import Counter
from dataclasses import dataclass

import numpy as np
import sympy as sp

from autowrap.auto._toolchain import find_toolchain

SOURCE = """subroutine FUNC(n, u, icp, p, ijac, f, dfdu, dfdp)
double precision u(n), p(*), f(n), dfdu(*), dfdp(*)
{}
end
""" + "".join(f"subroutine {name}\nend\n" for name in ("STPNT", "BCND", "ICND", "FOPT", "PVLS"))

# As in AUTO's demos, with its own difference quotients, and its detection of all bifurcations.
USUAL = {"ILP": 1, "ISP": 2, "ISW": 1, "JAC": 0, "NCOL": 4, "IAD": 3, "IADS": 1, "MXBF": 0, "IID": 2, "NPR": 100_000}
USUAL |= {"ITMX": 8, "ITNW": 7, "NWTN": 3, "EPSL": 1e-8, "EPSU": 1e-8, "EPSS": 1e-6, "DSMIN": 1e-9, "THL": {11: 0.0}}
LABELS = {5: "LP", 6: "BP", 7: "PD", 8: "TR", -9: "MX"}


@dataclass(frozen=True)
class Outcome:
    seconds: float
    steps: int
    labels: Counter


def _compile(case, folder):
    names = {x: sp.Symbol(f"u({k})") for k, x in enumerate(case.equations, start=1)}
    names |= {p: sp.Symbol("p(1)") if p.name == case.free else x for p, x in case.parameters.items()}
    lines = [
        sp.fcode(sp.N(side.subs(names)), f"f({k})", source_format="free", standard=95)
        for k, side in enumerate(case.equations.values(), start=1)
    ]
    (folder / "m.f90").write_text(SOURCE.format("\n".join(lines)))
    toolchain = find_toolchain()
    subprocess.run(
        [toolchain.compiler, "-O2", "-fopenmp", "m.f90", *toolchain.objects, "-o", "m"], cwd=folder, check=True
    )


def _run(folder, name, constants):
    """The rows of the b. file: type, label, parameter."""
    text = "".join(f"{key} = {value!r}\n" for key, value in (USUAL | constants | {"sv": name}).items())
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    subprocess.run(["./m"], input=text, text=True, cwd=folder, capture_output=True, env=environment, check=True)
    lines = [line for line in (folder / f"b.{name}").read_text().splitlines() if line[:4].strip() != "0"]
    return [(int(line[10:14]), int(line[14:19]), float(line[19:38])) for line in lines]


def by_hand(case, start, own, folder):
    """From the start that autowrap gets too. `own` are the constants for the orbits."""
    began, (low, high) = time.perf_counter(), case.span
    _compile(case, folder)
    value = next(float(x) for p, x in case.parameters.items() if p.name == case.free)
    base = {"NDIM": len(case.equations), "RL0": low, "RL1": high, "NMX": 5000, "PAR": {1: value}, "IRS": 0}
    base |= {"DS": (high - low) / 1000, "DSMAX": (high - low) / 100}
    orbits = base | {"IPS": 2, "ICP": [1, 11]} | own
    if case.hopf is None:
        np.savetxt(folder / "orbit.dat", np.column_stack([start.times, start.states]))
        rows = [
            row for sign in (1, -1) for row in _run(folder, "o", orbits | {"dat": "orbit", "DS": sign * base["DS"]})
        ]
    else:
        inward = {
            "DS": base["DS"] * (1 if value < (low + high) / 2 else -1),
            "DSMAX": (high - low) / 1000,
            "NMX": 20_000,
        }
        rest = _run(folder, "rest", base | inward | {"IPS": 1, "ICP": [1], "U": dict(enumerate(case.state, start=1))})
        _, label = min((abs(p - case.hopf), label) for kind, label, p in rest if kind == 3)
        rows = _run(folder, "o", orbits | {"IRS": label, "s": "rest", "PAR": {}})
    return Outcome(time.perf_counter() - began, len(rows), Counter(LABELS[x] for x, _, _ in rows if x in LABELS))
