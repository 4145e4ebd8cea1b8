"""All the curves that meet at a point of codimension two: the local ones, and those of connecting orbits."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from autowrap._arrays import Array
from autowrap.analysis._equilibria import EquilibriumLinearisation
from autowrap.analysis._small_eigenvalues import (
    SmallConnection,
    cubic_term,
    quadratic_terms,
    small_homoclinic,
    small_symmetric_connection,
)
from autowrap.analysis._spectrum import FLIP
from autowrap.auto._labels import solution_of
from autowrap.auto._slots import PERIOD
from autowrap.auto._solutions import Solution
from autowrap.continuation._request import Setting
from autowrap.continuation._sample import Sample
from autowrap.continuation._tolerances import COVERED, FIRM, NULL_STEP
from autowrap.continuation.switching._curve_systems import CriticalMode, extended
from autowrap.continuation.switching._links import Link, on_its_curve, solved
from autowrap.continuation.switching._offshoots import Offshoot, local_offshoots
from autowrap.continuation.switching._own_branch import on_own_branch, row_at, with_symmetry
from autowrap.continuation.switching._stepping_off import AMPLITUDES, either_way, first_seed, step_from
from autowrap.model._scales import sizes_at
from autowrap.results._branch import Point
from autowrap.results._compare import SINGULAR
from autowrap.results._connections import from_ends
from autowrap.results._kinds import Kind
from autowrap.results._orbit import Orbit, subdivide

_GAPS = 3e-2, 1e-2, 1e-1  # of a loop's extent: how near the saddle a periodic orbit beside it is tried
_ROWS = 20  # on either side of a neutral saddle, among which the fold of that orbit is looked for
_WINDOW = 14  # in units of the saddle's time, on either side of a small homoclinic orbit


_Predictor = Callable[[EquilibriumLinearisation, float, Array], SmallConnection | None]


def _at_point(setting: Setting, point: Point) -> tuple[Sample, bool]:
    """On its own branch, with all its symmetry; and whether the period doubles there."""
    request = setting.request
    if point.equilibria:
        critical = min(point.equilibria, key=lambda x: abs(x.branch._table.spectra[x.index].real).min())
        return with_symmetry(setting, on_own_branch(request, solution_of(critical, request.slots)), SINGULAR), False
    sample = row_at(setting, point).sample
    if (
        not (sample.system.periodic and point._meets_parent)
        or sample.orbit.covers(sample.frame.scales.state, COVERED) % 2
    ):
        return sample, point.branch.curve is Kind.PD
    par = request.slots.pack(sample.values, sample.solution.period / 2, np.array(point.winding) // 2)
    return with_symmetry(setting, on_own_branch(request, Solution(sample.orbit.first_part(2), par)), SINGULAR), True


def _small_connections(setting: Setting, point: Sample, guess_of: _Predictor) -> Iterator[Sample | None]:
    """The parameter that has moved more is held first."""
    linear, request = point.linear, setting.request
    assert isinstance(linear, EquilibriumLinearisation)
    mesh = _WINDOW * np.sinh(np.linspace(-2, 2, 2 * request.defaults["NTST"] + 1)) / np.sinh(2)
    for size in AMPLITUDES:
        if (guess := guess_of(linear, size, subdivide(mesh, request.defaults["NCOL"]))) is None:
            yield None
            continue
        link = Link(Orbit(mesh / guess.rate, guess.states), guess.ends, guess.p)
        for hold in np.argsort(-abs(guess.p - linear.p)[request.free] / request.widths).tolist():
            yield solved(setting, link, hold)


def _from_takens_bogdanov(setting: Setting, origin: Sample, is_fold: bool) -> tuple[Offshoot, str]:
    """The connections, and what else there may be."""
    linear = origin.linear
    assert isinstance(linear, EquilibriumLinearisation)
    (a, _), (c, _) = quadratic_terms(linear), cubic_term(linear)
    generic = is_fold or abs(a) > min(AMPLITUDES) * abs(c) / FIRM
    guess_of: _Predictor = small_homoclinic if generic else small_symmetric_connection
    kind = Kind.HOM if generic or c < 0 else Kind.HET
    found = Offshoot(kind, True, lambda: first_seed(origin, _small_connections(setting, origin, guess_of)))
    return found, "folds of the orbits that surround all three equilibria" if c < 0 and not generic else ""


def _beyond_non_central(setting: Setting, point: Point, origin: Sample) -> Offshoot:
    """On one side the orbit belongs to the saddle, and on the other to the saddle-node."""
    to_saddle = point.branch.curve is Kind.SNIC

    def candidates() -> Iterator[Sample | None]:
        link, linear = Link.stored(point, centre=not to_saddle), origin.linear
        # The eigenvalue 0 becomes an unstable one if the orbit leaves in its direction, and so is slow to begin.
        first, last = abs((link.orbit.values[[0, -1]] - link.ends) / linear.scales.state).max(axis=1)
        guess = on_its_curve(setting, replace(link, zero_is_unstable=bool(first > last)) if to_saddle else link)
        yield from () if guess is None else either_way(setting, guess)

    kind = Kind.SNIC if not to_saddle else Kind.HOM if len(point.equilibria) == 1 else Kind.HET
    return Offshoot(kind, True, lambda: first_seed(origin, candidates()))


def _closed(setting: Setting, loop: Point, gap: float) -> Sample:
    """The periodic orbit that passes the saddle at about this share of the loop's extent, by superposition."""
    request, link = setting.request, Link.stored(loop, centre=False)
    orbit, scale = link.orbit, sizes_at(request.field, link.orbit.values, link.p, request.ranges)
    distances = from_ends(orbit.corners, link.ends, scale)
    first, last = np.flatnonzero(distances > gap * distances.max())[[0, -1]]
    mesh = orbit.mesh[first : last + 1]
    mesh = np.interp(np.linspace(0, len(mesh) - 1, len(orbit.mesh)), np.arange(len(mesh)), mesh)
    times, period = subdivide(mesh, orbit.degree), float(np.ptp(mesh))
    states = orbit.at(times) + (orbit.at(times - period) - link.ends[0]) + (orbit.at(times + period) - link.ends[1])
    par = request.slots.pack(link.p, period, np.array(loop.winding))
    return with_symmetry(setting, on_own_branch(request, Solution(Orbit(mesh, states).over(0, 1), par)))


def _from_neutral_saddle(setting: Setting, point: Point) -> Offshoot | None:
    """Folds of orbits, or period doublings if the loop is twisted, run exponentially near the homoclinic curve.

    Beside a saddle-focus they do so anyway, in endless numbers.
    """
    rates = point.branch._table.spectra[point.index]
    if rates[np.argsort(abs(rates.real))[point.branch._neutral :][:2]].imag.any():
        return None

    def miss(orbit: Sample) -> float:
        return float(abs(orbit.spectrum.growth).min())

    here = _closed(setting, point, min(_GAPS))
    flips = abs(here.spectrum.exponents[abs(here.spectrum.growth).argmin()].imag) > np.pi / 2
    kind, rows = Kind.PD if flips else Kind.LP, range(max(point.index - _ROWS, 0), point.index + _ROWS)

    def seed() -> Sample | None:
        loops = [x for x in point.branch if x.index in rows and x.kind in (Kind.RG, Kind.NS)]
        guesses = [min((_closed(setting, x, gap) for x in loops), key=miss) for gap in _GAPS]
        longer = (here.solution * 0).with_par(PERIOD, here.solution.period)
        curves = (extended(setting, x, CriticalMode(kind, FLIP if flips else 0)) for x in guesses)
        return first_seed(guesses[0], (step_from(setting, x, longer, NULL_STEP) for x in curves))

    return Offshoot(kind, True, seed, np.inf)


def _closes_a_cycle(setting: Setting, point: Point) -> bool:
    """Whether the two ends of a connection are one equilibrium, or images of one."""
    guess = on_its_curve(setting, Link.stored(point.branch[len(point.branch) // 2], point.branch.curve is Kind.SNIC))
    return guess is not None and guess.system.space is not None and guess.system.space.closes


def offshoots(setting: Setting, point: Point) -> tuple[list[Offshoot], str]:
    """And what kind of curves may meet there too, but cannot be started."""
    origin, flips = _at_point(setting, point)
    found, complete = local_offshoots(setting, origin, point.kind, flips)
    missing = "" if complete else "curves of the solutions that are born at its multiple values"
    is_fold = bool(found) and found[0].kind is Kind.LP
    if point.kind is Kind.BT:
        connections, further = _from_takens_bogdanov(setting, origin, is_fold)
        found, missing = [*found, connections], missing or further
    if point.kind is Kind.NCH and is_fold and point._meets_parent and _closes_a_cycle(setting, point):
        found.append(_beyond_non_central(setting, point, origin))
    if point.kind is Kind.NS and point.branch.curve is Kind.HOM:
        found += filter(None, [_from_neutral_saddle(setting, point)])
    elif point.kind is Kind.NS:
        missing = "folds of the periodic orbits beside the cycle"
    return found, missing
