"""From a guess at a connecting orbit to AUTO's solution; and from a stored one back to its defining system."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from autowrap import _limits
from autowrap._arrays import TAU, Array
from autowrap._errors import InputError
from autowrap.analysis._tails import extent_of
from autowrap.continuation._reduction import reduction_for_connection
from autowrap.continuation._request import Request, Setting
from autowrap.continuation._sample import Sample
from autowrap.continuation._tolerances import FIRM, LOCATED, NEAR_LIMIT_WHEN_STUCK, SYMMETRIC
from autowrap.continuation.engine._stepper import Stepper
from autowrap.continuation.systems._connections import (
    Connections,
    HeteroclinicOrbits,
    HomoclinicOrbits,
    SaddleNodeOrbits,
)
from autowrap.model._scales import sizes_at
from autowrap.results._branch import Point
from autowrap.results._compare import SINGULAR
from autowrap.results._connections import ends_of, from_ends
from autowrap.results._orbit import Orbit, subdivide

_ROUNDS = 14  # of lengthening the tails and refining the mesh
_MESHES = 1, 2, 4, 8  # times NTST, for a guess


@dataclass(frozen=True, eq=False)
class Link:
    """An orbit, on a mesh in the model's time, from near one of the `ends` to near the other.

    `centre` says that the first is a saddle-node. If it is a saddle just at its fold, `zero_is_unstable` says on which
    side its eigenvalue 0 counts.
    """

    orbit: Orbit
    ends: Array
    p: Array
    centre: bool = False
    zero_is_unstable: bool | None = None

    @classmethod
    def sampled(cls, path: Callable[[Array], Array], times: Array, ends: Array, p: Array, setting: Setting) -> "Link":
        """On a mesh that is dense where these times are. Time 0 is where the path is farthest from the ends."""
        request = setting.request
        count = max(_MESHES) * request.defaults["NTST"]
        mesh = np.interp(np.linspace(0, 1, count + 1), np.linspace(0, 1, len(times)), times)
        orbit = Orbit(mesh, path(subdivide(mesh, request.defaults["NCOL"])))
        scale = sizes_at(request.field, orbit.values, p, request.ranges)
        middle = from_ends(orbit.corners, ends, scale).argmax()
        return cls(Orbit(mesh - mesh[middle], orbit.values), ends, p)

    @classmethod
    def stored(cls, point: Point, centre: bool) -> "Link":
        orbit, values = point._orbit.over(0, point.times[-1]), point.branch._table.values[point.index]
        return cls(orbit, ends_of(point), values, centre)


def on_its_curve(setting: Setting, link: Link) -> Sample | None:
    """As it is. None if no single parameter can determine it: the two ends must be alike in their stability."""
    request, field, (first, last) = setting.request, setting.request.field, link.ends
    scale = sizes_at(field, link.orbit.values, link.p, request.ranges)
    size = min(extent_of(link.orbit, link.ends, scale), 1.0)
    # A guess comes only exponentially near an invariant subspace, and from a saddle-node it may lie in one.
    reduction = reduction_for_connection(
        setting, link.orbit, link.ends, scale, size * (SINGULAR if link.centre else SYMMETRIC)
    )
    space = reduction.space
    assert space is not None
    if len(space.pivots) > _limits.CONNECTED:
        raise InputError(
            f"This connection has {len(space.pivots)} variables, beyond autowrap's limit of {_limits.CONNECTED}. "
            "Follow an orbit of long period in its place."
        )
    spectra = np.linalg.eigvals(field.jacobian(link.ends, link.p)[:, space.pivots] @ space.basis.T)
    at_fold = link.centre or link.zero_is_unstable is not None
    counts = [
        int((rates[np.argsort(abs(rates))[int(has_zero) :]].real > 0).sum()) + bool(has_zero and link.zero_is_unstable)
        for rates, has_zero in zip(spectra, (at_fold, at_fold and space.closes))
    ]
    if counts[0] != counts[1] or not (link.centre or 0 < counts[0] < len(space.pivots)):
        return None
    loops = bool((abs(setting.group.gaps(last, first)) < SINGULAR * size * scale).all())
    kind: type[Connections] = SaddleNodeOrbits if link.centre else HomoclinicOrbits if loops else HeteroclinicOrbits
    system = kind(request, reduction, counts[0], loops)
    solution = system.packed(link.orbit, link.ends, link.p, np.round((last - first) / TAU) * field.angles * loops)
    return Sample(system, reduction.lifted(reduction.reduced(solution)))


def solved_for(request: Request, hold: int) -> int:
    """Of two free parameters, the place of the one that is not held; of one, its own."""
    return len(request.free) - 1 - hold


def _settled(stepper: Stepper, guess: Sample, hold: int) -> Sample | None:
    """With tails and a mesh that suit it."""
    system, sample = stepper.system, guess
    for attempt in range(_ROUNDS):
        intervals = stepper.can_have(sample, system.intervals([sample]), guess) if attempt else guess.orbit.intervals
        misfits = system.misfits(sample)
        if attempt and not misfits and intervals <= sample.orbit.intervals:
            return sample
        solution = system.refitted(sample) if misfits else sample.solution
        found = stepper.corrected(Sample(system, solution.remeshed(intervals, sample.orbit.degree)), hold)
        found = found or (stepper.corrected(sample, hold) if misfits and not attempt else None)
        if found is None or not system.holds(found):
            return None
        sample = found
    return None


def solved(setting: Setting, link: Link, hold: int = 0, jobs: list[str] | None = None) -> Sample | None:
    """Of two free parameters, the one at `hold` keeps its value."""
    if (guess := on_its_curve(setting, link)) is None:
        return None
    stepper, constants = Stepper(setting, guess.system), setting.request.defaults
    # With an even degree, a fast transient that the mesh misses stays on along the tail, unseen by the error estimate.
    degree = setting.request.constants.get("NCOL", constants["NCOL"] + 1)
    for factor in _MESHES:
        start = Sample(guess.system, guess.solution.remeshed(factor * constants["NTST"], degree))
        if (found := _settled(stepper, start, hold)) is not None:
            if jobs is not None:
                jobs.extend(stepper.jobs)
            return found
    return None


def is_isolated(setting: Setting, sample: Sample, hold: int = 0) -> bool:
    """Whether the parameter comes back after a push. An invariant subspace can make a connection persist."""
    request = setting.request
    k = solved_for(request, hold)
    value = (
        sample.values[request.free[k]]
        + np.copysign(NEAR_LIMIT_WHEN_STUCK / FIRM**2, 1 / 2 - sample.position[k]) * request.widths[k]
    )
    pushed = Sample(sample.system, sample.solution.with_par(request.free_slots[k], value), sample.frame)
    found = Stepper(setting, sample.system).corrected(pushed, hold)
    return found is not None and abs(found.position - sample.position).max() < FIRM * LOCATED
