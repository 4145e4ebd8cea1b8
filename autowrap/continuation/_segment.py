"""A start orbit by the route of the paper's appendix: grow an orbit segment of the reduced flow until it closes."""

from typing import Any

import numpy as np
import sympy as sp

from autowrap._arrays import TAU, Array
from autowrap._errors import AutowrapError, InputError
from autowrap.auto._codegen import equation_file
from autowrap.auto._segments import grow_segment
from autowrap.auto._slots import Slots
from autowrap.continuation._request import TIMEOUT
from autowrap.continuation._scope import scope
from autowrap.model._model import Model
from autowrap.model._numbers import real_number
from autowrap.model._start import Start
from autowrap.torus._orbits import embedded_start, slow_flow
from autowrap.torus._resonance import Chart, chart
from autowrap.torus._series import summed
from autowrap.torus._torus import Torus
from autowrap.torus._zeros import linearise

_DOUBLINGS = 22
_CLOSED = 1e-9  # radians: how far the resonant angles may be from their rest point


def _reduced_model(torus: Torus, delta: float, frame: Chart) -> Model:
    """The normal form in the resonant angles and the fast one."""
    flow = summed(torus._numeric.flow[: torus.order + 1], delta)
    angles = [*sp.symbols(f"psi_1:{len(frame.slow) + 1}"), sp.Symbol("chi")]
    phases = [sp.Add(*(int(k) * x for k, x in zip(mode, angles))) for mode in flow.modes @ frame.to_phi]
    rates = flow.coefficients @ np.vstack([frame.slow, frame.fast]).T
    sides = [sp.Add(*map(torus._numeric.algebra.wave, column, phases)) for column in rates.T]
    return Model(dict(zip(angles, sides)), angles=angles[-1:])


def grow_orbit(torus: Torus, phi: Any, delta: Any = None, *, backward: bool = False) -> Start:
    """The periodic orbit to which the reduced flow leads from the angles `phi`, found with AUTO.

    A segment grows, with its time, its end point and its gap eta free, until the fast angle has gone round.
    It is grown again from its end, over ever more turns, until eta vanishes. `backward` reverses time, and
    so finds the orbits that repel within the torus.
    """
    expansion, value = torus._numeric, torus._delta(delta)
    given: Array = np.array([real_number(x, "An entry of phi") for x in sp.flatten([phi])])
    if len(given) != len(torus.angles):
        raise InputError(f"phi needs {len(torus.angles)} entries, one for each angle of the torus.")
    frame = chart(expansion.base, expansion.frequencies)
    if frame is None or not len(frame.fast):
        raise InputError("A segment closes only if exactly one fast angle remains. See what torus.orbits() says.")
    field = _reduced_model(torus, value, frame)._field
    slots, slow = Slots.of(field), slow_flow(expansion, torus.order, value, frame)
    psi, sign = frame.slow @ given, -1 if backward else 1
    with scope(None) as (place, _):
        runner = place.runner(equation_file(field, segment=True), TIMEOUT)
        for doubling in range(_DOUBLINGS):
            psi = grow_segment(runner, slots, np.r_[psi % TAU, 0], sign * 2**doubling)[0][:-1]
            rate, jacobian = linearise(slow, psi[None, :]) if len(psi) else (np.zeros((1, 0)), np.zeros((1, 0, 0)))
            if not len(psi) or np.linalg.norm(rate) < _CLOSED * np.linalg.svd(jacobian[0], compute_uv=False)[-1]:
                _, period = grow_segment(runner, slots, np.r_[psi, 0], 1)
                return embedded_start(expansion, torus.order, value, frame, np.round(psi, 9) % TAU, jacobian[0], period)
            if doubling and abs(rate).max() * 2**doubling * TAU / abs(frame.fast @ expansion.frequencies) > 50:
                break
    raise AutowrapError(
        "The gap eta does not close: the resonant angles do not come to rest at an isolated point. Try a higher "
        "order, or see what torus.orbits() says."
    )
