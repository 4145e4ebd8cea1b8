"""The orbits of a phase-locked torus: where they begin, and their branches."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from autowrap._arrays import TAU
from autowrap._errors import AutowrapError, InputError, withheld_warnings
from autowrap.analysis._blocks import SymmetricEquilibrium, SymmetricOrbit
from autowrap.analysis._isotropy import Isotropy, fixing_of
from autowrap.analysis._rates import Rates
from autowrap.analysis._spectrum import Spectrum
from autowrap.continuation._request import Setting
from autowrap.continuation._sample import Row, Sample
from autowrap.continuation._scope import Scope
from autowrap.continuation._starts import request_for
from autowrap.continuation._tolerances import SYMMETRIC
from autowrap.continuation.breakdown._losses import Condition, Spectra, Track, tracked
from autowrap.continuation.engine._assemble import assemble
from autowrap.continuation.engine._boundary import on_boundary
from autowrap.continuation.engine._grow import Seed, halves, one_way
from autowrap.continuation.engine._path import HalfBranch
from autowrap.continuation.engine._sameness import symmetry_between
from autowrap.continuation.engine._stepper import Stepper
from autowrap.continuation.switching._correction import seed_from_start
from autowrap.continuation.switching._own_branch import with_symmetry
from autowrap.continuation.switching._starters import departures
from autowrap.results._branch import Branch
from autowrap.results._compare import SINGULAR
from autowrap.results._kinds import End, Kind, Reason
from autowrap.results._orbit import Orbit
from autowrap.torus._orbits import embed
from autowrap.torus._resonance import chart
from autowrap.torus._torus import Torus

_FIRST = 0.02  # of the range: the first perturbation that is tried
_SMALLER, _TRIES = 4, 9
_UNPERTURBED = 0.1  # of a normal exponent: how far the exponents may have moved where they are first told apart
_PROBES = 8  # points of the torus, which show its symmetry
_PAST_FOLD = 1.05  # times its value
_MOST_BRANCHES = 50


class NotLockedError(InputError):
    """The torus has no orbits to follow."""


@dataclass(frozen=True, eq=False)
class Locked:
    """A half-branch of orbits on the torus, and its rates."""

    name: str
    stepper: Stepper
    half: HalfBranch
    track: Track
    jobs: tuple[str, ...]

    def assembled(self) -> Branch:
        """With a row for each of the stations, and a column for each exponent."""
        rows = [x.row for x in self.track.stations]
        leaves, first = rows[0].kind is Kind.BP, rows[0].sample
        rows[0] = rows[0] if leaves else replace(rows[0], kind=Kind.EP)
        begins = End(
            Reason.MET if leaves else Reason.RANGE if on_boundary(first) else Reason.ISOLATED,
            float(first.values[self.stepper.request.free[0]]),
        )
        back, ahead = HalfBranch(rows[:1], begins), replace(self.half, rows=rows)
        branch = assemble(self.stepper, self.name, back, ahead, leaves, self.jobs, "")
        columns = [x.rates.columns() for x in self.track.stations]
        return replace(branch, _extra={name: np.array([x[name] for x in columns]) for name in columns[0]})


def resonant_angles(torus: Torus) -> int:
    """How many there are, if the flow on the torus can lock."""
    frame = chart(torus._numeric.base, torus._numeric.frequencies)
    if frame is None:
        raise NotLockedError(
            "The flow on this torus is quasi-periodic, so it has no periodic orbits whose rates could be compared. "
            "Choose parameters at which its frequencies are in resonance."
        )
    if not len(frame.slow):
        raise NotLockedError("This torus is a single orbit, with no resonant angle. Use follow for its bifurcations.")
    return len(frame.slow)


def isotropy_of_torus(setting: Setting, torus: Torus, delta: float, sample: Sample) -> Isotropy:
    """The symmetries that leave each point of the torus in place."""
    group, phi = setting.group, np.random.default_rng(0).uniform(0, TAU, (_PROBES, len(torus.angles)))
    states = group.field.project(embed(torus._numeric, torus.order, delta, phi))
    fixing = (
        fixing_of(group, states, sample.frame.scales.state, SYMMETRIC) if len(group.generators) else group.generators
    )
    return Isotropy(group, fixing, group.identity, 1, Orbit.steady(states[0]))


def _spectra(isotropy: Isotropy) -> Spectra:
    def by_block(sample: Sample) -> Sequence[Spectrum]:
        x, kind = sample.linear, SymmetricOrbit if sample.system.periodic else SymmetricEquilibrium
        if isotropy.blocks is None:
            return [x.spectrum]
        if isinstance(x, kind) and len(x.blocks.fixed.pivots) == len(isotropy.blocks.fixed.pivots):
            return x.spectra
        return kind(x.field, x.orbit, x.p, x.period, x.scales, x.ranges, isotropy.blocks).spectra

    return by_block


def _is_unperturbed(torus: Torus, sample: Sample, order: float) -> bool:
    """Whether the exponents are near those of the Floquet matrix, and the others so near 0 that the order holds."""
    normal = np.linalg.eigvals(torus._numeric.floquet).real
    found = np.sort(sample.linear.spectrum.growth) / (sample.solution.period or 1.0)
    expected = np.sort(np.pad(normal, (0, len(found) - len(normal))))
    slowest = abs(normal).min(initial=np.inf) * min(1, 1 / (2 * order * _UNPERTURBED))
    return bool((abs(found - expected) < _UNPERTURBED * np.where(expected, abs(expected), slowest)).all())


def _first_orbits(torus: Torus, far: float, order: float, place: Scope, options: Mapping[str, Any]) -> list[Seed]:
    """At a perturbation so small that the tangential exponents are beyond doubt."""
    small, own = torus._numeric.algebra.delta, abs(torus._delta(None))
    first, failure = np.copysign(min(_FIRST * abs(far), own or np.inf), far), None
    for delta in (first / _SMALLER ** np.arange(_TRIES)).tolist():
        with withheld_warnings() as doubts:
            if not (starts := torus.orbits(delta)) or doubts:
                failure = NotLockedError(f"The torus is not phase-locked, however small {small} is. {' '.join(doubts)}")
                continue
            setting = Setting.prepare(request_for(starts, {small: (delta, far)}, options), place, 1, starts[0].states)
            try:
                seeds = [seed_from_start(setting, start) for start in starts]
            except AutowrapError as error:
                failure = NotLockedError(f"The orbits of the torus could not be found. {error}")
                continue
        if not doubts and all(_is_unperturbed(torus, x.row.sample, order) for x in seeds):
            return seeds
    raise failure or InputError(f"Even at {small} = {delta:.3g} the perturbation is not small. Narrow the range.")


def _without_images(seeds: Sequence[Seed]) -> list[Seed]:
    """Mirror images have the same rates, so one stands for all, under all their names."""
    kept: list[Seed] = []
    for seed in seeds:
        for k, other in enumerate(kept):
            if symmetry_between(seed.setting, other.row.sample, seed.row.sample, SINGULAR) is not None:
                single = seed.name.count("=") == 1
                kept[k] = replace(
                    other, name=f"{other.name} and {seed.name.partition('= ')[2] if single else seed.name}"
                )
                break
        else:
            kept.append(seed)
    return kept


def _up_to_fold(half: HalfBranch) -> HalfBranch:
    """A branch that turns and comes back to the beginning does so along another, which is followed from there."""
    sample = half.rows[0].sample
    values = np.array([abs(row.sample.values[sample.system.request.free[0]]) for row in half.rows])
    top = int(values.argmax())
    if half.rows[top].kind is not Kind.LP or values[-1] > 2 * values[0] or half.rows[0].kind is Kind.BP:
        return half
    fold = half.rows[top]
    return HalfBranch(half.rows[: top + 1], End(Reason.MET, float(fold.sample.values[sample.system.request.free[0]])))


def _offshoots(locked: Locked, limit: float) -> Iterator[tuple[Seed, Rates]]:
    """Where a tangential exponent vanishes at a branch point, the orbits that leave lie on the torus too."""
    for k, station in enumerate(locked.track.stations[1:-1], start=1):
        tangential = station.rates.is_critical_within
        if station.row.kind is Kind.BP and tangential and locked.track.reach(station.arclength) < limit:
            for family in departures(locked.stepper.setting, locked.assembled()[k]).families:
                yield replace(family.seed(), name=f"from the BP at {station.size:.4g} of {locked.name}"), station.rates


def intact_until(orbits: Sequence[Locked]) -> float:
    """The size of the small parameter beyond which the orbits need not lie on a torus."""
    failures = [(x.track, x.track.failures.get(Condition(1, True))) for x in orbits]
    return min((track.reach(x.station.arclength) for track, x in failures if x is not None), default=np.inf)


def _beyond_fold(torus: Torus, found: Sequence[Locked], far: float) -> tuple[Seed, Rates] | None:
    """Where the last orbits vanish, the flow may lead to others, which were born in a fold of their own.

    It is simulated from the fold's orbit a little further on, and so finds those that attract.
    """
    locked = max(found, key=lambda x: x.track.reach())
    k, top = max(enumerate(locked.track.stations), key=lambda pair: pair[1].size)
    if (
        top.row.kind is not Kind.LP
        or top.size > intact_until(found)
        or (top.rates.sides[top.rates.tangential :] > 0).any()
    ):
        return None
    setting, fold, small = locked.stepper.setting, locked.assembled()[k], torus._numeric.algebra.delta
    value = np.copysign(min(_PAST_FOLD * top.size, abs(far)), far)
    try:
        start = fold.model.with_parameters({small: value}).settle(fold.state)
        if (start.period is None, start.winding) != (fold.period is None, fold.winding):
            return None
        seed = seed_from_start(setting, start)
    except AutowrapError:
        return None
    return replace(seed, name=f"from {small} = {value:.4g}, beyond the fold"), top.rates


def locked_orbits(
    torus: Torus, far: float, conditions: Sequence[Condition], place: Scope, options: Mapping[str, Any]
) -> list[Locked]:
    """One of each set of mirror images, from beside the unperturbed torus to the value `far` of the small parameter."""
    count = resonant_angles(torus)
    seeds = _without_images(_first_orbits(torus, far, max(x.order for x in conditions), place, options))
    first = seeds[0].row.sample

    def follow_all(setting: Setting) -> list[Locked]:
        spectra = _spectra(isotropy_of_torus(setting, torus, first.values[setting.request.free[0]], first))
        found: list[Locked] = []

        def follow(seed: Seed, rates: Rates | None = None) -> None:
            if rates is None:
                stepper, *both = one_way(seed, np.sign(far))
            else:
                stepper, back, ahead = halves(seed)
                both = [ahead, back][: 1 + (seed.reversal is None)]
            for half in both:
                half, sample = _up_to_fold(half), half.rows[0].sample
                spectrum = spectra(sample), sample.solution.period
                own = Rates.unperturbed(*spectrum, count) if rates is None else rates.matched(*spectrum)
                found.append(
                    Locked(seed.name, stepper, half, tracked(stepper, half.rows, spectra, own, conditions), seed.jobs)
                )

        for seed in seeds:
            again = setting is not seed.setting
            follow(replace(seed, setting=setting, row=Row(with_symmetry(setting, seed.row.sample))) if again else seed)
        for locked in found:  # it grows meanwhile
            for seed, rates in _offshoots(locked, intact_until(found)):
                if len(found) > _MOST_BRANCHES:
                    raise AutowrapError(f"The torus has over {_MOST_BRANCHES} branches of orbits. Narrow the range.")
                if not any(_ends_at(x, seed) for x in found):
                    follow(seed, rates)
            if locked is found[-1] and len(found) < _MOST_BRANCHES and (further := _beyond_fold(torus, found, far)):
                follow(*further)
        return found

    return seeds[0].setting.revising(follow_all)


def _ends_at(locked: Locked, seed: Seed) -> bool:
    """Whether a branch has led to this branch point already, so that the seed would only retrace it."""
    turns = (row for row in locked.half.rows[1:] if row.kind is Kind.BP and locked.half.rows[0].kind is Kind.BP)
    return any(symmetry_between(seed.setting, x.sample, seed.row.sample, SINGULAR) is not None for x in turns)
