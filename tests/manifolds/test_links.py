"""Connections to and between periodic orbits."""

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad, solve_ivp
from support import x, y, z

import autowrap as aw

rho, sigma, c, eps = sp.symbols("rho sigma c eps")


@pytest.fixture(scope="module")
def lorenz():
    model = aw.Model({x: sigma * (y - x), y: x * (rho - z) - y, z: x * y - 8 * z / 3}, {rho: 22, sigma: 10})
    hopf = aw.follow(model.equilibrium([7, 7, 21]), {rho: (20, 30)}).point("HB")
    return model.equilibrium([0, 0, 0]), aw.follow(hopf, {rho: (21, 30)})[-1]


def peak_difference(values):
    """The Lorenz map rises from its first step if the origin's manifold lands outside the orbit, and else falls."""

    def field(_, u):
        return [values[sigma] * (u[1] - u[0]), u[0] * (values[rho] - u[2]) - u[1], u[0] * u[1] - 8 * u[2] / 3]

    def peak(t, u):
        return field(t, u)[2]

    peak.direction = -1
    peaks = solve_ivp(field, (0, 8), [1e-8, 1e-8, 0], "DOP853", events=peak, rtol=1e-10, atol=1e-12).y_events[0][:, 2]
    return peaks[-1] - peaks[-2]


def test_the_lorenz_origin_reaches_the_saddle_orbit(lorenz, tmp_path):
    origin, orbit = lorenz
    link = aw.connection(aw.manifold(origin, time=4), {rho: (20, 24.5)}, to=orbit)
    assert (link.kind, link.parameters[rho]) == ("HET", pytest.approx(24.0579, abs=1e-4))
    assert [end.period for end in link.limits] == [None, pytest.approx(0.67717, abs=1e-5)]
    aw.follow(link, {rho: (20, 30), sigma: (8, 12)}, out=tmp_path)
    (curve,) = aw.load(tmp_path).branches
    assert (curve.curve, sorted(curve[sigma][[0, -1]])) == ("HET", [8, 12])
    for values in (link.parameters, curve[0].parameters):
        below, above = (peak_difference({sigma: values[sigma], rho: values[rho] + step}) for step in (-1e-4, 1e-4))
        assert below < 0 < above
    assert curve.verify()
    assert aw.plots.time_series(curve[0]).get_xlim()[1] == curve["duration"][0]
    with pytest.raises(aw.AutowrapError, match="so give 2"):
        aw.follow(link, {rho: (20, 30)})


def test_refusals(lorenz):
    origin, orbit = lorenz
    with pytest.raises(aw.AutowrapError, match="differ in rho"):
        aw.connection(origin, to=orbit)
    with pytest.raises(aw.AutowrapError, match="Give one range"):
        aw.connection(orbit.model.equilibrium([0, 0, 0]), to=orbit)
    with pytest.raises(aw.AutowrapError, match="to=orbit"):
        aw.connection(aw.manifold(origin, time=1))


def test_a_forced_front_exists_between_the_tangencies_that_melnikov_gives():
    """u'' + c u' + u (1 - u) (u - 1/4) = eps sin t has a front from 1 to 0 for c near 1 / sqrt(8)."""
    speed, force, t = 8**-0.5, 0.002, np.linspace(0, 2 * np.pi, 30)
    equations = {x: y, y: -c * y - x * (1 - x) * (x - 0.25) + eps * sp.sin(z), z: 1}
    model = aw.Model(equations, {c: speed, eps: force}, angles=[z])
    one, zero = (model.orbit(t, np.column_stack([level + 0 * t, 0 * t, t])) for level in (1, 0))
    link = aw.connection(aw.manifold(one, length=45), to=zero)
    branch = aw.follow(link, {c: (0.34, 0.37)})

    def integral(function):
        return quad(
            lambda s: np.exp(speed * s) * function(s, 8**-0.5 / np.cosh(s / 8**0.5) ** 2 / 2), -60, 90, limit=500
        )[0]

    size = np.hypot(*(integral(lambda s, slope, f=f: slope * f(s)) for f in (np.sin, np.cos)))
    folds = [point.parameters[c] for point in branch.points("LP")]
    assert np.ptp(folds) / 2 == pytest.approx(force * size / integral(lambda _, slope: slope**2), rel=1e-2)
    assert (len(folds), branch.ends[0].reason) == (2, "closed")
    assert branch.verify()
    assert branch.plot(y, measure="min").get_ylabel() == "min of ${y}$"
