"""Growing an orbit segment as a boundary value problem; the conditions are in the equation template."""

import numpy as np

from autowrap._arrays import TAU, Array
from autowrap._errors import AutowrapError
from autowrap.auto._jobs import Runner
from autowrap.auto._slots import PERIOD, Slots
from autowrap.auto._solutions import Solution, solution_text
from autowrap.results._kinds import Kind
from autowrap.results._orbit import Orbit

_NTST, _NCOL = 60, 4


def grow_segment(runner: Runner, slots: Slots, start: Array, turns: int) -> tuple[Array, float]:
    """The end point and the time at which the last variable has made so many turns."""
    n = len(start)
    winding = np.r_[np.zeros(n - 1), turns]
    par = np.r_[slots.pack(np.empty(0), 0.0, winding), start, start, -TAU * winding]
    free = [PERIOD, *range(len(par) - 2 * n + 1, len(par) + 1)]
    point = Solution(Orbit(np.linspace(0, 1, _NTST + 1), np.tile(start, (_NTST * _NCOL + 1, 1))), par)
    step = abs(turns) * 1.1
    constants = {"NDIM": n, "IPS": 4, "ICP": free, "NBC": 3 * n, "NINT": 0, "NPAR": len(par), "JAC": 1}
    constants |= {
        "NTST": _NTST,
        "NCOL": _NCOL,
        "ILP": 0,
        "ISP": 0,
        "IID": 1,
        "NMX": 500,
        "ITNW": 8,
        "NWTN": 8,
    }
    steps = {"DS": np.sign(turns) * step / 2, "DSMIN": step * 1e-6, "DSMAX": step, "THL": {PERIOD: 0}}
    accuracy = {"EPSL": 1e-10, "EPSU": 1e-10, "EPSS": 1e-10, "NPR": 1, "IIS": 2, "UZSTOP": {len(par): 0}}
    restart = solution_text(point, None, free, code=4, isw=1, ips=4, dimension=n)
    output = runner.run(runner.job("segment", {**constants, **steps, **accuracy}, restart))
    if output.failed or not output.steps or output.steps[-1].kind is not Kind.UZ:
        raise AutowrapError("The orbit segment did not go round. Try a smaller perturbation, or torus.orbits().")
    last = output.steps[-1].solution
    return last.orbit.values[-1], last.period
