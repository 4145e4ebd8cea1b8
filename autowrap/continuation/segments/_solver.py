"""Having AUTO continue orbit segments, within a fixed space."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from autowrap import _limits
from autowrap._arrays import Array, wrap
from autowrap._errors import InputError
from autowrap.analysis._flow import Flow
from autowrap.analysis._isotropy import Isotropy, fixing_of
from autowrap.analysis._limit_sets import LimitSet
from autowrap.analysis._paths import DEGREE, well_meshed
from autowrap.auto._segment_problems import Arc, Posed, Problem, share_slot
from autowrap.auto._spaces import Space
from autowrap.auto._units import Units
from autowrap.continuation._request import Setting
from autowrap.continuation._tolerances import FAR_ORIGIN, FIRM, SEGMENT_ERROR, SYMMETRIC
from autowrap.model._scales import sizes_at
from autowrap.model.symmetry._fixed_space import Restricted, Subspace
from autowrap.results._orbit import Orbit

_CONSTANTS: dict[str, Any] = {"ILP": 0, "ISP": 0, "IID": 0, "IAD": 1, "IADS": 1, "NPR": 1, "IIS": 2, "MXBF": 0}
_CONSTANTS |= {"EPSL": 1e-8, "EPSU": 1e-8, "EPSS": 1e-6, "ITMX": 12, "ITNW": 7, "NWTN": 7}
_HALVINGS = 64  # AUTO may shorten a step by this factor
_HEADROOM = 30  # a new mesh has so many times less error than is allowed
_ZERO = 1e-12  # of a scale
_RADIUS = 4  # scales: the farthest that segments reach from their source, unless its own scales are larger
_SHRINK = 8  # a variable that the first segments hardly move may move in others, so its scale falls by this at most
_PROBES = 12

Direction = tuple[Array, float, float]  # the change of the states, of the duration and of the share


class TooLongError(InputError):
    """A segment needs more intervals than AUTO may have."""


def _off_planes(setting: Setting, fixed: Subspace, states: Array, p: Array, scale: Array) -> Subspace:
    """Without the variables that are 0 in all the states, and stay so, as a species that has died out does."""
    pivots, field = fixed.pivots, setting.request.field
    absent = (abs(states).max(axis=0) <= _ZERO * scale)[pivots] & ~field.angles[pivots]
    moves = np.random.default_rng(0).uniform(0, 1, (_PROBES, len(pivots))) * scale[pivots]
    while absent.any():
        probes = (states[0] + (moves * ~absent) @ fixed.basis) * ~fixed.basis[absent].any(axis=0)
        if not (leaving := absent & (field.rhs(probes, p)[:, pivots] != 0).any(axis=0)).any():
            break
        absent &= ~leaving
    return Subspace(fixed.basis[~absent], pivots[~absent])


def space_of(setting: Setting, states: Array, p: Array, scale: Array) -> Space:
    """The least fixed space that holds the states."""
    group, n = setting.group, len(scale)
    fixed, state = Subspace(np.eye(n), np.arange(n)), states[0]
    if setting.request.uses_fixed_spaces:
        fixing = fixing_of(group, states, scale, SYMMETRIC / FIRM) if len(group.generators) else group.generators
        isotropy = Isotropy(group, fixing, group.identity, 1, Orbit.steady(state))
        state = isotropy.onto_fixed_space(isotropy.shape).values[0]
        whole = isotropy.blocks.fixed if isotropy.blocks else fixed
        fixed = _off_planes(setting, whole, states, p, scale)
        state = state * ~whole.basis[~np.isin(whole.pivots, fixed.pivots)].any(axis=0)
    size = len(fixed.pivots)
    return Space(state - state[fixed.pivots] @ fixed.basis, fixed.basis, fixed.pivots, np.eye(size), np.zeros(size), 1)


@dataclass(frozen=True, eq=False)
class Solver:
    """Paths are in the coordinates of the space. The `centre` and the `scale` are of all the variables."""

    setting: Setting
    space: Space
    centre: Array
    scale: Array
    jobs: list[str] = field(default_factory=list)

    def flow(self, p: Array, sense: int = 1) -> Flow:
        space = self.space
        restricted = Restricted(self.setting.request.field, Subspace(space.basis, space.pivots), space.origin)
        return Flow(restricted, p, self.scale[space.pivots], sense)

    def reduced(self, orbit: Orbit) -> Orbit:
        return orbit.with_values(orbit.values[:, self.space.pivots])

    def lifted(self, orbit: Orbit) -> Orbit:
        return orbit.with_values(self.space.origin + orbit.values @ self.space.basis)

    def holds(self, orbit: Orbit) -> bool:
        """Whether a solution lies in the space, up to whole turns."""
        gaps = wrap(self.lifted(self.reduced(orbit)).values - orbit.values, self.setting.request.field.angles)
        return bool((abs(gaps) <= SYMMETRIC * self.scale).all())

    def limit_set(self, orbit: Orbit, period: float, p: Array) -> LimitSet:
        return LimitSet(self.flow(p), self.reduced(orbit), period)

    def _sizes(self, path: Orbit) -> Array:
        return np.resize(self.scale[self.space.pivots], path.values.shape[1])

    def is_rough(self, path: Orbit) -> bool:
        return bool(path.errors(self._sizes(path)).max() > SEGMENT_ERROR)

    def meshed(self, path: Orbit) -> Orbit:
        """With room for the changes of some steps."""
        found, width = (
            well_meshed(path, self._sizes(path), SEGMENT_ERROR / _HEADROOM),
            path.values.shape[1] * (DEGREE + 1),
        )
        if found.intervals > _limits.MESH or 8 * found.intervals * width**2 > _limits.MATRIX_BYTES:
            raise TooLongError(
                f"A segment of duration {path.mesh[-1]:.4g} needs {found.intervals} intervals in "
                f"{path.values.shape[1]} variables, which is beyond autowrap's limit."
            )
        return found

    def units(self, duration: float) -> Units:
        request = self.setting.request
        origin = np.where(~request.field.angles & (abs(self.centre) > FAR_ORIGIN * self.scale), self.centre, 0.0)
        free = [(float(np.clip(0, low, high)), (high - low) / 2) for low, high in request.ranges.values()]
        return Units(
            request.slots, origin, self.scale, duration, dict(zip(request.free_slots, free)), self.space.pivots
        )

    def position(self, p: Array) -> Array:
        """The free parameters, as shares of their ranges."""
        request = self.setting.request
        return np.asarray((p[request.free] - request.lows) / request.widths)

    def bounds(self, start: Arc, slots: Sequence[int]) -> dict[int, list[float]]:
        """The ranges of these slots, in the units of a job."""
        request, units = self.setting.request, self.units(start.duration)
        ranges = dict(zip(request.free_slots, request.ranges.values()))
        return {slot: [units.parameter(slot, x) for x in ranges[slot]] for slot in slots}

    @property
    def share(self) -> int:
        """Its slot."""
        return share_slot(self.setting.request.slots)

    def steps(
        self,
        problem: Problem,
        start: Arc,
        direction: Direction | None,
        weights: Mapping[int, float],
        size: float,
        count: int,
        **constants: Any,
    ) -> Sequence[Arc]:
        """Up to so many. `weights` has the free slots; without a direction, a positive size raises the first."""
        setting, posed = self.setting, Posed(problem, start, self.units(start.duration), list(weights))
        own = _CONSTANTS | posed.constants(weights) | {"NMX": count + 1}
        own |= {"DS": size, "DSMAX": abs(size), "DSMIN": abs(size) / _HALVINGS} | constants
        runner, restart = setting.segment_runner, posed.restart_text(direction, weights)
        job = runner.job("segments", own, restart, self.space.text(posed.units), posed.conditions_text())
        output = runner.run_once(job, setting.deadline.left)
        self.jobs.append(output.job)
        setting.scope.count(len(output.steps))
        arcs = [posed.arc(x.solution, x.kind) for x in output.steps]
        return arcs[: next((k for k, arc in enumerate(arcs) if not arc.duration > 0), None)]


def spanning(solver: Solver, states: Array) -> Solver:
    """Segments may reach far beyond the scales of their source, or stay far within them."""
    radii, angles = abs(states - solver.centre).max(axis=0), solver.setting.request.field.angles
    least = solver.scale * min(1.0, (radii / solver.scale).max()) / _SHRINK
    return replace(solver, scale=np.where(angles, 1, solver.scale.clip(radii / _RADIUS, radii).clip(least)))


def scale_of(sizes: Array, orbit: Orbit, angles: Array) -> Array:
    """Near a solution. A variable that oscillates counts in no more than its own range."""
    ranges = np.ptp(orbit.values, axis=0)
    return np.where(angles | (ranges < sizes / _SHRINK**2), sizes, np.minimum(sizes, ranges))


def solver_along(setting: Setting, path: Orbit, limits: Sequence[Orbit], p: Array) -> Solver:
    """For a connection between two solutions, all in the whole space."""
    field = setting.request.field
    scale = np.minimum(*(scale_of(sizes_at(field, x.values, p, {}), x, field.angles) for x in limits))
    states = np.vstack([path.corners[:: 1 + path.intervals // 100], *(x.corners for x in limits)])
    return spanning(Solver(setting, space_of(setting, states, p, scale), limits[0].mean, scale), states)
