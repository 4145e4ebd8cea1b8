"""The branches that leave a point, by families that its symmetry maps onto each other."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from autowrap._arrays import Array
from autowrap.analysis._isotropy import Isotropy, isotropy_of, representation
from autowrap.auto._solutions import Solution
from autowrap.continuation._request import Setting
from autowrap.continuation._sample import Row, Sample
from autowrap.continuation._tolerances import SYMMETRIC
from autowrap.continuation.engine._grow import Seed
from autowrap.continuation.switching._gauges import frame_for
from autowrap.continuation.switching._own_branch import in_fixed_space
from autowrap.model.symmetry._axial import Phases, Representation
from autowrap.results._kinds import Kind

_AMPLITUDE = 0.4  # scales: of the guess that shows the symmetry of a new branch


@dataclass(frozen=True, eq=False)
class Family:
    """`seed` is for one branch, and is made when it is needed. `images` take that to each, the identity first."""

    seed: Callable[[], Seed]
    images: Callable[[], Iterator[Array]] | None = None


@dataclass(frozen=True, eq=False)
class Departures:
    """They are `exhaustive` if no other branch leaves the point, but for a degeneracy.

    Where a branch point breaks a symmetry, `symmetric` is the branch that keeps it.
    """

    families: list[Family]
    exhaustive: bool = True
    symmetric: Family | None = None


def isotropy_at(sample: Sample) -> Isotropy:
    assert sample.system.reduction.isotropy is not None
    return sample.system.reduction.isotropy


def whole_multiplicity(sample: Sample, exponent: complex, count: int) -> int:
    """Of so many values nearest to an exponent, with all that symmetry makes equal to them."""
    gaps = np.sort(abs(sample.spectrum.offsets(exponent)))
    return int((gaps <= gaps[min(count, len(gaps)) - 1]).sum())


def action_on(sample: Sample, vectors: Array, phases: Phases) -> tuple[Representation, Array]:
    """Of the solution's symmetry on critical eigenvectors; and the combinations of them that are its basis."""
    shifts = phases is Phases.ONE and sample.system.periodic
    flow = sample.system.field.rhs(sample.orbit.values, sample.values) if shifts else None
    return representation(isotropy_at(sample), vectors, sample.frame.scales.state, phases, flow)


def within_slice(setting: Setting, sample: Sample, change: Solution) -> Solution:
    """A change of a relative equilibrium, less the rotation that takes it out of the setting's slice."""
    gauge, state, moves = setting.request.gauge, sample.orbit.values, change.orbit.values
    if gauge is None or gauge.frame is None or sample.system.periodic:
        return change
    return change.with_values(moves - gauge.frame.frequency(moves, state) * gauge.frame.rotation.velocity(state))


def leaving(setting: Setting, origin: Row, shape: Array, direction: Solution, reversal: Array | None = None) -> Seed:
    """For the branch whose symmetry is what remains when a critical `shape` is added to its origin."""
    sample = origin.sample
    scale = sample.frame.scales.state
    guess = sample.orbit.with_values(sample.orbit.values + _AMPLITUDE * shape / abs(shape / scale).max())
    gauge = setting.request.gauge
    if gauge and gauge.frame and not sample.system.periodic:  # with less symmetry the slice can be more generic
        frame = frame_for(setting.structure, sample.orbit.values[0], guess.values[0], SYMMETRIC)
        setting = setting.with_gauge(replace(gauge, frame=frame))
        direction, reversal = within_slice(setting, sample, direction), None  # that would leave the slice
    own = in_fixed_space(setting, sample, isotropy_of(setting.group, guess, scale, SYMMETRIC))
    return Seed(
        setting, replace(origin, sample=own), direction=direction, reversal=reversal if origin.kind is Kind.BP else None
    )


def axial_families(action: Representation, seed_along: Callable[[Array], Seed]) -> Departures:
    """`seed_along` gets the coordinates of a line."""
    families = [
        Family(functools.cache(functools.partial(seed_along, line)), functools.partial(action.images, line))
        for line in action.lines
    ]
    return Departures(families, action.is_exhaustive)
