"""Starters: from a bifurcation point to the seeds of the branches that leave it, or of its curve."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from autowrap._arrays import TAU, Array
from autowrap._errors import InputError
from autowrap.analysis._branching import other_branch
from autowrap.analysis._spectrum import FLIP
from autowrap.auto._labels import secant_at
from autowrap.auto._solutions import Solution
from autowrap.continuation._request import Setting
from autowrap.continuation._sample import Row, Sample
from autowrap.continuation._tolerances import SAME_FREQUENCY, SYMMETRIC, VANISHING
from autowrap.continuation.engine._grow import Seed
from autowrap.continuation.switching._curve_systems import CURVES, CriticalMode, blocks_at, extended
from autowrap.continuation.switching._families import (
    Departures,
    Family,
    action_on,
    axial_families,
    isotropy_at,
    leaving,
    whole_multiplicity,
    within_slice,
)
from autowrap.continuation.switching._links import Link, on_its_curve
from autowrap.continuation.switching._own_branch import kind_in_one_parameter, on_own_branch, row_at
from autowrap.continuation.switching._predictors import at_rest, twice_round
from autowrap.continuation.systems._curves import no_curve_of_branch_points
from autowrap.model.symmetry._axial import Phases
from autowrap.model.symmetry._permutations import scattered
from autowrap.results._branch import Point
from autowrap.results._kinds import CONNECTIONS, Kind

# It gets the point as a row with all its symmetry, and as it lies in the branch on which it was found.
Starter = Callable[[Setting, Row, Point], Departures]


def departures(setting: Setting, point: Point) -> Departures:
    """With one range, the branches that leave the point; with two, its curve."""
    if (kind := kind_in_one_parameter(point)) in CONNECTIONS:
        sample = on_its_curve(setting, Link.stored(point, kind is Kind.SNIC))
        if sample is None:
            raise InputError(f"The equilibria of {point!r} are no saddles of one kind. Start from a neighbouring row.")
        return Departures([Family(lambda: Seed(setting, Row(sample), f"{kind} curve"))])
    row = row_at(setting, point)
    return STARTERS[row.kind, row.sample.system.periodic, len(setting.request.ranges)](setting, row, point)


@dataclass(frozen=True)
class _NullSpace:
    """Of [F_u F_p] at a branch point, as `tangents`; with the left null vectors."""

    sample: Sample
    tangents: Array
    adjoints: Array

    def direction(self, tangent: Array) -> Solution:
        return self.sample.system.from_tangent(self.sample.solution, tangent)

    def annulled_by(self, form: Array) -> Array:
        return np.tensordot(np.linalg.svd(form[None, :])[2][1:], self.tangents, 1)

    def other_branch(self, known: Array, across: Array) -> Solution:
        known, across = (x / self.sample.frame.norm(self.direction(x)) for x in (known, across))
        return self.direction(other_branch(self.sample.linear, self.adjoints, known, across))


def _from_branch_point(setting: Setting, origin: Row, point: Point) -> Departures:
    sample, count = origin.sample, whole_multiplicity(origin.sample, 0, origin.multiplicity)
    null = _NullSpace(sample, sample.linear.tangents(count + 1), sample.linear.adjoints(count))
    origin, kernel = replace(origin, multiplicity=count), null.annulled_by(null.tangents[:, 0, -1])
    action, basis = action_on(sample, kernel[..., :-2], Phases.ONE)
    if count == 1 and action.is_trivial:
        return Departures([Family(lambda: Seed(setting, origin, direction=_crossing_branch(setting, null, point)))])
    tangent = _symmetric_tangent(sample, null.tangents)
    symmetric = Family(lambda: Seed(setting, origin, direction=null.direction(tangent)))

    def seed_along(line: Array) -> Seed:
        vector = np.tensordot(line @ basis, kernel, 1)
        return leaving(setting, origin, vector[:, :-2], null.other_branch(tangent, vector), action.reversal(line))

    found = axial_families(action, seed_along)
    if count > 1:
        return replace(found, symmetric=symmetric) if found.families else found
    keeps = point.branch.curve or isotropy_at(sample).holds(point._beside, sample.frame.scales.state, SYMMETRIC)
    return Departures(found.families if keeps else [symmetric])


def _crossing_branch(setting: Setting, null: _NullSpace, point: Point) -> Solution:
    """Where no symmetry tells the two apart: the one that the point's branch does not go along."""
    request, inner, directions = setting.request, null.sample.frame.inner, list(map(null.direction, null.tangents))
    onward = null.tangents[:, 0, -1]
    if point.branch.free == request.names:
        secant = within_slice(setting, null.sample, secant_at(point, request.slots))
        onward = np.array([inner(x, secant) for x in directions])
    known = np.linalg.solve([[inner(x, y) for x in directions] for y in directions], onward)
    return null.other_branch(np.tensordot(known, null.tangents, 1), null.annulled_by(onward)[0])


def _symmetric_tangent(sample: Sample, null: Array) -> Array:
    """The combination of the null vectors that the symmetry of the solution changes least."""
    isotropy, orbit, scale = isotropy_at(sample), sample.orbit, sample.frame.scales.state
    group, times = isotropy.group, orbit.mesh
    now, later = (
        np.array([orbit.with_values(v).later(times + x, 1.0) for v in null[..., :-2]]) for x in (0, 1 / isotropy.parts)
    )
    gram = np.zeros((len(null),) * 2)
    for g, expected in [*((g, now) for g in scattered(isotropy.fixing)), (isotropy.twist, later)]:
        changes = ((group.linear(g, now) - expected) / scale).reshape(len(null), -1)
        gram += changes @ changes.T
    return np.tensordot(np.linalg.eigh(gram)[1][:, 0], null, 1)


def _born(
    setting: Setting, origin: Row, base: Solution, vectors: Array, phases: Phases, shape: Callable[[Array], Array]
) -> Departures:
    """Orbits that grow out of `base`, each by the `shape` of a combination of the critical eigenvectors."""
    action, basis = action_on(origin.sample, vectors, phases)

    def seed_along(line: Array) -> Seed:
        row, change = (
            replace(origin, sample=on_own_branch(setting.request, base)),
            shape(np.tensordot(line @ basis, vectors, 1)),
        )
        return leaving(setting, row, change, Solution(base.orbit.with_values(change), 0 * base.par))

    return axial_families(action, seed_along)


def _oscillation(times: Array, vector: Array) -> Array:
    return (np.exp(1j * TAU * times)[:, None] * vector).real


def _from_hopf_point(setting: Setting, origin: Row, _: Point) -> Departures:
    """u(t) = u0 + a Re(q exp(2 pi i t)), with the period 2 pi / omega. Each frequency has its branches."""
    sample = origin.sample
    upper = sample.spectrum.exponents[sample.spectrum.exponents.imag > 0]
    frequencies = np.sort(upper[np.argsort(abs(upper.real / upper.imag))[: origin.multiplicity]].imag)
    found = []
    for alike in np.split(frequencies, np.flatnonzero(np.diff(frequencies) > SAME_FREQUENCY * frequencies[1:]) + 1):
        vectors = sample.linear.eigenvectors(1j * alike[0], whole_multiplicity(sample, 1j * alike[0], len(alike)))
        base = at_rest(sample, alike[0])
        found.append(_born(setting, origin, base, vectors, Phases.ALL, partial(_oscillation, base.orbit.nodes)))
    return Departures([family for x in found for family in x.families], all(x.exhaustive for x in found))


def _from_period_doubling(setting: Setting, origin: Row, _: Point) -> Departures:
    """Twice round the orbit, plus a v(t) with v(t + 1) = -v(t)."""
    sample, base = origin.sample, twice_round(origin.sample)
    vectors = sample.linear.eigenvectors(-1, whole_multiplicity(sample, 1j * np.pi, origin.multiplicity))
    return _born(setting, origin, base, vectors, Phases.SIGNS, lambda v: np.vstack([v, -v[1:]]))


def _critical_block(setting: Setting, origin: Row, exponent: complex) -> tuple[int, int]:
    """The index of a block in which the bifurcation is simple, and its multiplicity in the whole space."""
    point = origin.sample
    chosen = blocks_at(point, exponent, count := whole_multiplicity(point, exponent, origin.multiplicity))
    block = next(iter(chosen))
    if chosen != Counter(isotropy_at(point).twisted_blocks(block)):
        raise InputError(
            f"No symmetry that holds throughout the ranges of {' and '.join(setting.request.names)} keeps the {count} "
            f"critical values of this {origin.kind} together, so it has no single curve. Change the second parameter a "
            "little, and follow the curves of the points into which it splits."
            + " Or leave out reduce=False, ISP and STOP."
            * (not setting.request.uses_fixed_spaces)
        )
    return block, count


def _along_curve(setting: Setting, origin: Row, _: Point) -> Departures:
    point, request = origin.sample, setting.request
    exponent = {Kind.LP: 0, Kind.BP: 0, Kind.PD: FLIP}.get(origin.kind)
    exponent = 1j * point.spectrum.critical_pair.imag if exponent is None else exponent
    block, count = _critical_block(setting, origin, exponent)
    if origin.kind is Kind.BP and point.linear.breaking() > VANISHING:
        culprit = abs(point.linear.unfolding(point.linear.adjoints()[0])).argmax()
        raise no_curve_of_branch_points(request, request.names[int(culprit)])
    row = Row(extended(setting, point, CriticalMode(origin.kind, exponent, block, count)))
    return Departures([Family(lambda: Seed(setting, row, f"{origin.kind} curve"))])


# By the kind of point, whether it is an orbit, and the number of ranges.
STARTERS: dict[tuple[Kind, bool, int], Starter] = {
    (Kind.BP, False, 1): _from_branch_point,
    (Kind.BP, True, 1): _from_branch_point,
    (Kind.HB, False, 1): _from_hopf_point,
    (Kind.PD, True, 1): _from_period_doubling,
    **{(kind, periodic, 2): _along_curve for kind, periodic in CURVES},
}
