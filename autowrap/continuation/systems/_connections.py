"""Orbits that connect equilibria, in two parameters. The boundary conditions are in templates/connection.f90.j2."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile
from typing import Any, ClassVar
from weakref import WeakKeyDictionary

import numpy as np

from autowrap._arrays import Array
from autowrap.analysis._equilibria import EquilibriumLinearisation, residual
from autowrap.analysis._normal_forms import Mode
from autowrap.analysis._orbits import OrbitLinearisation
from autowrap.analysis._small_eigenvalues import with_least_eigenvalues
from autowrap.analysis._spectrum import Spectrum
from autowrap.analysis._tails import Tail, extent_of, refitted, tails_of
from autowrap.auto._forms import Form, connection_form
from autowrap.auto._slots import CONNECTION, PERIOD
from autowrap.auto._solutions import Solution
from autowrap.continuation._reduction import Reduction
from autowrap.continuation._request import Request
from autowrap.continuation._sample import Frame, Row, Sample
from autowrap.continuation._tolerances import (
    COLLAPSE,
    FIRM,
    LEAST_MESH_ERROR,
    MESH_ERROR,
    NEAR_LIMIT,
    NEAR_LIMIT_WHEN_STUCK,
    PRINTED,
    SMALL_LOOP,
    VANISHING,
)
from autowrap.continuation.events._classify import Critical
from autowrap.continuation.events._functions import Probe, TestFunction, Zero, crossings
from autowrap.continuation.systems._extrapolation import end_at
from autowrap.continuation.systems._orbits import mesh_for
from autowrap.continuation.systems._system import DefiningSystem
from autowrap.model._scales import Scales
from autowrap.model.symmetry._fixed_space import Restricted, Subspace
from autowrap.results._connections import Saddles, same_length, whole_path
from autowrap.results._kinds import End, Kind, Reason
from autowrap.results._orbit import Orbit

_LINGERING_ROWS = 4
_LINGERS = 1.3  # the growth of the time between the tails, at constant parameters, that shows a further equilibrium


@dataclass(frozen=True, eq=False)
class _InSpace:
    """A solution in AUTO's variables, on which the orbit and its equilibria are studied."""

    whole: OrbitLinearisation
    ends: Array
    counts: tuple[int, int]
    centres: tuple[int, int]

    @cached_property
    def extent(self) -> float:
        return extent_of(self.whole.orbit, self.ends, self.whole.scales.state)

    @cached_property
    def tails(self) -> list[Tail]:
        whole = self.whole
        return tails_of(whole.field, whole.p, whole.orbit, self.ends, self.counts, self.centres, whole.scales.state)

    @cached_property
    def equilibria(self) -> list[EquilibriumLinearisation]:
        x = self.whole
        return [EquilibriumLinearisation(x.field, Orbit.steady(end), x.p, 0.0, x.scales, x.ranges) for end in self.ends]

    @property
    def core(self) -> float:
        """The time between the tails."""
        return float(np.ptp(self.whole.orbit.mesh)) - sum(tail.length for tail in self.tails)

    @cached_property
    def slowest(self) -> float:
        """The least speed at which the orbit slows down and speeds up again, between the tails."""
        whole, (leaving, arriving) = self.whole, self.tails
        times = whole.orbit.nodes
        inside = (times > times[0] + leaving.length) & (times < times[-1] - arriving.length)
        speeds = np.linalg.norm(whole.field.rhs(whole.orbit.values[inside], whole.p) / whole.scales.state, axis=1)
        dips = (speeds[1:-1] < speeds[:-2]) & (speeds[1:-1] < speeds[2:])
        return float(speeds[1:-1][dips].min(initial=np.inf))


class Connections(DefiningSystem):
    """u' = f(u, p) on a window of time, f(e0, p) = 0, and the phase condition of `Orbits`.

    u - e0 begins in the unstable subspace of e0, and u - e1 ends in the stable one of e1 (Beyn 1990). Either
    e1 = twist e0 + shift, by the `Space`, or f(e1, p) = 0. Both have the same number of `unstable` directions there.

    The mesh of a solution is in the model's time, so solutions can be compared although their windows differ. After the
    slots of a branch, PAR holds `CONNECTION`, e0 and e1. The spectrum is that of e0.
    """

    periodic = False
    advice = "the orbit may be nearing a further equilibrium or a periodic orbit; if not, try a larger NTST"
    centre: ClassVar[int] = 0  # eigenvalues that the equations hold at 0
    curve: ClassVar[Kind]

    def __init__(self, request: Request, reduction: Reduction, unstable: int, loops: bool) -> None:
        super().__init__(request, reduction)
        assert reduction.space is not None
        self._space, self.unstable, self.loops = reduction.space, unstable, loops
        self._first = self.slots.count + CONNECTION.header
        self._in_space: WeakKeyDictionary[Sample, _InSpace] = WeakKeyDictionary()

    @cached_property
    def form(self) -> Form:
        return connection_form(self.slots, self.dimension, self.request.free_slots)

    def packed(self, orbit: Orbit, ends: Array, p: Array, winding: Array) -> Solution:
        own = np.zeros(CONNECTION.header)
        own[[CONNECTION.unstable - 1, CONNECTION.centre - 1]] = self.unstable, self.centre
        par = np.r_[self.slots.pack(p, 0.0, winding), own, ends[:, self._space.pivots].ravel()]
        return Solution(orbit, par).with_par(self.slots.scaled, 1)

    def ends(self, sample: Sample) -> Array:
        return self._space.origin + sample.solution.par[self._first :].reshape(2, -1) @ self._space.basis

    def path(self, sample: Sample) -> Array:
        return whole_path(sample.orbit.values, self.ends(sample))

    def may_be_one(self, a: Sample, b: Sample) -> bool:
        return same_length(*(self.path(x) / a.frame.scales.state for x in (a, b)))

    def to_auto(self, solution: Solution, frame: Frame) -> Solution:
        units, mesh = self.units(frame), solution.orbit.mesh
        timed = Solution(solution.orbit.over(0, 1), solution.par).with_par(PERIOD, np.ptp(mesh))
        found = units.to_auto(timed.with_par(self.slots.count + CONNECTION.start, mesh[0] / np.ptp(mesh)))
        found.par[self._first :] = units.states_to_auto(solution.par[self._first :].reshape(2, -1)).ravel()
        return found

    def from_auto(self, solution: Solution, frame: Frame) -> Solution:
        units = self.units(frame)
        found = units.from_auto(solution)
        found.par[self._first :] = units.states_from_auto(solution.par[self._first :].reshape(2, -1)).ravel()
        start = solution.par[self.slots.count + CONNECTION.start - 1] * found.period
        return Solution(found.orbit.over(start, start + found.period), found.par)

    def auto_weights(self, frame: Frame, columns: int) -> dict[str, Any]:
        """AUTO's time runs from 0 to 1."""
        return super().auto_weights(replace(frame, state_weights=frame.state_weights * frame.units.time), columns)

    def scales(self, sample: Sample) -> Scales:
        return (
            Scales(np.ones(self.field.dimension), 1 / np.ptp(sample.orbit.mesh))
            if self.field.angles.all()
            else super().scales(sample)
        )

    def time_unit(self, sample: Sample, scales: Scales) -> float:
        return float(np.ptp(sample.orbit.mesh))

    def frame(self, sample: Sample) -> Frame:
        """A small orbit counts relative to its size, so that no step leads past the point to which it shrinks."""
        frame = super().frame(sample)
        size = np.clip(extent_of(sample.orbit, self.ends(sample), frame.scales.state), SMALL_LOOP / FIRM, 1)
        return replace(frame, state_weights=frame.state_weights / size**2 / frame.units.time)

    def in_space(self, sample: Sample) -> _InSpace:
        if sample not in self._in_space:
            space, scales = self._space, sample.frame.scales
            field = Restricted(self.field, Subspace(space.basis, space.pivots), sample.orbit.values[0])
            orbit, scales = space.reduced(sample.solution).orbit, replace(scales, state=scales.state[space.pivots])
            counts = self.unstable + self.centre, self.dimension - self.unstable
            whole = OrbitLinearisation(field, orbit, sample.values, 1.0, scales, self.request.ranges)
            self._in_space[sample] = _InSpace(whole, self.ends(sample)[:, space.pivots], counts, self._centres)
        return self._in_space[sample]

    def _at_rest(self, sample: Sample, state: Array) -> EquilibriumLinearisation:
        return EquilibriumLinearisation(
            self.field, Orbit.steady(state), sample.values, 0.0, sample.frame.scales, self.request.ranges
        )

    def linearise(self, sample: Sample) -> EquilibriumLinearisation:
        return self._at_rest(sample, self.ends(sample)[0])

    def critical(self, sample: Sample) -> Sequence[complex]:
        return (0,) * self.centre

    def shown_spectrum(self, sample: Sample) -> Array:
        return sample.linear.spectrum.with_neutral(self.held(sample)).values

    def saddles(self, samples: Sequence[Sample], states: Array | None = None) -> Saddles:
        """`states` may give further equilibria for each solution, those of a cycle."""
        if states is None:
            states = np.array([self.ends(x)[: 2 - self.loops] for x in samples])
        spectra = [
            [self._at_rest(x, u).spectrum.with_neutral(self.held(x)) for u in own] for x, own in zip(samples, states)
        ]
        counts = [[sum(own.signature) for own in row] for row in spectra]
        durations = np.array([np.ptp(x.orbit.mesh) for x in samples])
        return Saddles(states, np.array([[own.values for own in row] for row in spectra]), np.array(counts), durations)

    def error(self, sample: Sample) -> float:
        link = self.in_space(sample)
        return max(PRINTED, link.whole.mesh_errors.worst / np.clip(link.extent, SMALL_LOOP / FIRM, 1))

    def defect(self, sample: Sample) -> float:
        at_rest = max(residual(self.field, u, sample.values, sample.frame.scales) for u in self.ends(sample))
        return max(at_rest, self.in_space(sample).whole.defect())

    def intervals(self, samples: Sequence[Sample]) -> int:
        links = [self.in_space(x) for x in samples]
        errors = np.array([np.divide(x.whole.mesh_errors, np.clip(x.extent, SMALL_LOOP / FIRM, 1)) for x in links])
        return mesh_for(samples, (errors / (FIRM * MESH_ERROR, FIRM * LEAST_MESH_ERROR)).max(), 0.0)

    def misfits(self, sample: Sample) -> bool:
        return self.holds(sample) and any(tail.is_short or tail.is_long for tail in self.in_space(sample).tails)

    def refitted(self, sample: Sample) -> Solution:
        link = self.in_space(sample)
        orbit = refitted(link.whole.orbit, link.tails, link.ends, link.whole.scales.state)
        return self._space.lifted(Solution(orbit, sample.solution.par))

    def flaws(self, sample: Sample) -> list[str]:
        short = self.holds(sample) and any(tail.error > MESH_ERROR for tail in self.in_space(sample).tails)
        return ["the orbit could not be followed near enough to its equilibria"] * short

    def is_degenerate(self, previous: Sample, sample: Sample) -> bool:
        """An equilibrium solves the equations too."""
        return not self.in_space(sample).extent > max(COLLAPSE * self.in_space(previous).extent, PRINTED**0.5)

    @property
    def _centres(self) -> tuple[int, int]:
        """At each end. Unless e1 is an image of e0, it is hyperbolic."""
        return self.centre, self.centre * self._space.closes

    def _sides(self, sample: Sample) -> list[Spectrum]:
        """At each end, the eigenvalues in AUTO's variables."""
        held = self.held(sample)[: self.request.gauge.count if self.request.gauge else 0]
        return [x.spectrum.without(held) for x in self.in_space(sample).equilibria]

    def limit(self, rows: Sequence[Row], stuck: bool) -> tuple[End, int] | None:
        """The orbit lingers ever longer on its way, as it does where it is about to break into two."""
        if self.centre and not stuck:  # an orbit also lingers as it nears the strong manifold of its own saddle-node
            return None
        last, near = rows[-1].sample, NEAR_LIMIT_WHEN_STUCK if stuck else FIRM * NEAR_LIMIT
        still = [*takewhile(lambda x: abs(x.position - last.position).max() < near, (row.sample for row in rows[::-1]))]
        spaces = [self.in_space(x) for x in still]
        for k in range(_LINGERING_ROWS, len(still)):
            cores = np.array([x.core for x in spaces[: k + 1]])
            if (
                cores[0] > _LINGERS * cores[k]
                and (np.diff(cores) < 0).all()
                and spaces[0].slowest < spaces[k].slowest / 2
            ):
                return end_at(Reason.PERIOD, last, last.position), len(rows)
        return None

    def test_functions(self, nodes: Sequence[Sample]) -> list[TestFunction]:
        def across(zero: Zero, critical: Spectrum) -> Row | None:
            """A crossing across the fixed space leaves the orbit as it is."""
            return zero.row(Kind.SH if Critical.of(critical).pairs else Kind.NCH) if zero.crossing.any() else None

        return [TestFunction(self._gaps, self._closed_gap, ends=True), crossings(nodes, across)]

    def _leading(self, sample: Sample) -> tuple[Array, Array]:
        """At each end the unstable and the stable eigenvalue nearest to the axis, if it has one; and their noise."""
        found = [
            (x.exponents[k], x.noise[k])
            for x, centre in zip(self._sides(sample), self._centres)
            for k in (self.unstable - 1, self.unstable + centre)
            if 0 <= k < len(x.exponents)
        ]
        values, noise = np.reshape(found, (-1, 2)).T
        return values, noise.real

    def _gaps(self, probe: Probe) -> tuple[Array, Array]:
        values, noise = self._leading(probe.sample)
        return values.real, noise

    def _closed_gap(self, zero: Zero) -> Row | None:
        if not zero.crossing.any():
            return None
        values, noise = (x[zero.crossing] for x in self._leading(zero.sample))
        row = zero.row(
            Kind.SH if (abs(values.imag) > noise).any() else Kind.BT if all(self._centres) else Kind.NCH,
            stop=Reason.MET,
        )
        return replace(row, unstable=min(sum(x.sample.spectrum.signature) for x in (zero.left, zero.right)))


class HeteroclinicOrbits(Connections):
    curve = Kind.HET

    def holds(self, sample: Sample) -> bool:
        return bool((self._leading(sample)[0].real * np.resize([1, -1], 4) > 0).all())

    def test_functions(self, nodes: Sequence[Sample]) -> list[TestFunction]:
        def labelled(kind: Kind) -> Any:
            return lambda zero: zero.row(kind) if zero.crossing.any() else None

        # Only between images of one saddle do two eigenvalues decide the stability of the cycle.
        neutral = [TestFunction(self._saddle_value, labelled(Kind.NS))] * self._space.closes
        return [*super().test_functions(nodes), *neutral, TestFunction(self._leading_pairs, labelled(Kind.SF))]

    def _saddle_value(self, probe: Probe) -> tuple[Array, Array]:
        values, noise = self._leading(probe.sample)
        return np.array([values[:2].real.sum()]), np.array([noise[:2].sum()])

    def _leading_pairs(self, probe: Probe) -> tuple[Array, Array]:
        """Of the subspaces in which the orbit leaves and arrives."""
        (first, last), k = self._sides(probe.sample), self.unstable
        sides = first.exponents[:k][::-1], -last.exponents[k:]
        return np.array([_focality(x) for x in sides]), np.full(2, FIRM**2 * PRINTED)

    def arrival(self, rows: Sequence[Row], stuck: bool) -> Row | None:
        """The BT point to which the orbits shrink."""
        if len(rows) < 2:
            return None
        before, last = (row.sample for row in rows[-2:])
        link = self.in_space(last)
        if not link.extent < min(SMALL_LOOP, self.in_space(before).extent) or len(self.request.ranges) < 2:
            return None
        if (point := with_least_eigenvalues(link.equilibria[0], 0.0, 0.0)) is None:
            return None
        state = self._space.origin + point.state @ self._space.basis
        orbit = last.orbit.with_values(np.tile(state, (len(last.orbit.values), 1)))
        end = Sample(self, self.packed(orbit, np.array([state, state]), point.p, np.zeros(len(state))), last.frame)
        moves = np.append((point.state - link.ends[0]) / link.whole.scales.state, end.position - last.position)
        if abs(moves).max() > FIRM * SMALL_LOOP or abs(end.position - 1 / 2).max() > 1 / 2 + NEAR_LIMIT:
            return None
        return Row(end, Kind.BT, stop=Reason.MET, located=True, unstable=sum(end.spectrum.without([0, 0]).signature))


class HomoclinicOrbits(HeteroclinicOrbits):
    """e1 is e0, up to whole turns."""

    curve = Kind.HOM


class SaddleNodeOrbits(Connections):
    """e0 has the eigenvalue 0, in whose direction the orbit leaves. It reaches an image of e0 in that direction too."""

    curve, centre = Kind.SNIC, 1

    def _drifts(self, sample: Sample) -> Array:
        """With x' = b x^2 on the centre manifold: b x where the orbit begins, and -b x where it ends."""
        link = self.in_space(sample)
        modes = [Mode(x, 0) for x, centre in zip(link.equilibria, self._centres) if centre]
        offsets = (link.whole.orbit.values[[0, -1]] - link.ends) / link.whole.scales.state
        return np.array(
            [sign * x.quadratic * (x.adjoint[0] @ offset) for sign, x, offset in zip((1, -1), modes, offsets)]
        )

    def _push(self, sample: Sample) -> Array:
        """b times the eigenvector, whatever the sign of that."""
        mode = Mode(self.in_space(sample).equilibria[0], 0)
        return mode.quadratic * mode.vector.states[0]

    def holds(self, sample: Sample) -> bool:
        return bool((self._drifts(sample) > 0).all())

    def test_functions(self, nodes: Sequence[Sample]) -> list[TestFunction]:
        noise = np.full(
            sum(self._centres), FIRM * PRINTED * max(abs(self._drifts(x)).max() for x in nodes) / VANISHING**2
        )

        def confirm(zero: Zero) -> Row | None:
            """The orbit meets the strong manifold; or else b vanishes."""
            before, after = (self._push(x.sample) for x in (zero.left, zero.right))
            kind = Kind.CP if before @ after < 0 else Kind.NCH
            return zero.row(kind, stop=Reason.MET) if zero.crossing.any() else None

        return [
            TestFunction(lambda x: (self._drifts(x.sample), noise), confirm, ends=True),
            *super().test_functions(nodes),
        ]


def _focality(rates: Array) -> float:
    """Of eigenvalues by rising real part: positive if the first is real, negative if not, and 0 at the change.

    There two collide, and it is their discriminant; or a real one passes a pair.
    """
    if len(rates) < 2:
        return 1.0
    size, gaps = abs(rates[:2]).sum(), rates.real - rates[0].real
    if rates[0].imag:
        return -min((2 * rates[0].imag / size) ** 2, gaps[2:].min(initial=np.inf) / size)
    return min((gaps[1] / size) ** 2 if not rates[1].imag else np.inf, gaps[rates.imag != 0].min(initial=np.inf) / size)
