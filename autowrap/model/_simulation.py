"""Finding an attractor by simulation."""

import numpy as np

from autowrap._arrays import TAU, Array
from autowrap._errors import InputError
from autowrap.model._field import Field
from autowrap.model._samples import check_winding, returns, until

_REPEATS = 1e-4  # relative distance at which the motion counts as repeating
_MAX_STEPS = 400_000


def settle(field: Field, p: Array, u: Array, max_time: float) -> tuple[Array, Array | None]:
    """(states, times) of the equilibrium or periodic orbit that the motion from u tends to."""
    from scipy.integrate import solve_ivp

    rate = np.linalg.norm(field.jacobian(u, p), np.inf)
    span, elapsed, steps = float(np.clip(20 / rate, 1e-9, 20)) if rate > 0 else 20.0, 0.0, 0
    fastest = 0.0
    while elapsed < max_time and steps < _MAX_STEPS:
        span = min(span, max_time - elapsed)
        run = solve_ivp(
            lambda _, v: field.rhs(v, p),
            (0, span),
            u,
            method="LSODA",
            jac=lambda _, v: field.jacobian(v, p),
            rtol=1e-9,
            atol=1e-12,
            dense_output=True,
            events=_escape,
        )
        if run.status != 0 or not np.isfinite(run.y).all():
            raise InputError(
                f"The simulation blows up, or leaves the domain of the equations, at time "
                f"{elapsed + run.t[-1]:.6g}. Try another state, or other parameter values."
            )
        u = _near_zero(field, p, run.y[:, -1])
        speeds = np.linalg.norm(field.rhs(run.y.T, p), axis=1)
        fastest = max(fastest, speeds.max())
        if speeds[run.t >= span / 2].max() <= 1e-7 * fastest + 1e-11:
            return u[None, :], None
        t = np.interp(np.arange(4 * len(run.t) - 3) / 4, np.arange(len(run.t)), run.t)
        states = run.sol(t).T
        # Look back from the last state, the one nearest to the attractor.
        back, past = span - t[::-1], states[::-1]
        for period, distance, slack in returns(field, back, past):
            if distance <= _REPEATS + slack:
                back, past = until(back, past, period)
                check_winding(field, p, past, np.round((past[0] - past[-1]) / TAU) * field.angles)
                return past[::-1] - (past[-1] - _near_zero(field, p, past[-1])), period - back[::-1]
        elapsed, span, steps = elapsed + span, 2 * span, steps + len(run.t)
    raise InputError(
        f"The motion neither stops nor repeats by time {elapsed:g}. It may be chaotic, quasi-periodic or slow "
        "to settle, or a variable that winds may be missing from `angles`. Raise max_time, or try other values."
    )


def _near_zero(field: Field, p: Array, u: Array) -> Array:
    """Without the turns that the angles have gathered, if the equations do not notice. They would cost digits."""
    shift, x = TAU * np.round(u / TAU) * field.angles, field.project(field.probes(8))
    return u - shift if np.allclose(field.rhs(x + shift, p), field.rhs(x, p), atol=1e-9, equal_nan=True) else u


def _escape(_: float, u: Array) -> float:
    return 1e12 - float(np.nan_to_num(abs(u), nan=1e13).max())


_escape.terminal = True  # type: ignore[attr-defined]
