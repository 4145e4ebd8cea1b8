"""The symmetry of a solution, and how that acts on a critical eigenspace."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from autowrap._arrays import Array
from autowrap.model.symmetry._axial import Phases, Representation
from autowrap.model.symmetry._fixed_space import Blocks, blocks_of, nearest_fixed
from autowrap.model.symmetry._graphs import Accept
from autowrap.model.symmetry._group import Group, Weighted, in_blocks
from autowrap.model.symmetry._permutations import power
from autowrap.results._orbit import Orbit

_SAMPLES = 24  # of an orbit's mesh points, which are dense at its spikes
_OF_MOVE = 0.1  # a symmetry must match far better than doing nothing does
_LEAST_PARTS = 12  # lags down to 1/12 are looked for, and to one over the number of coordinates


@dataclass(frozen=True, eq=False)
class Isotropy:
    """The elements that generate `fixing` leave each state in place, and twist u(t) = u(t + 1/parts).

    `shape` is a solution, or a guess at one, that has just this symmetry.
    """

    group: Group
    fixing: Array
    twist: Array
    parts: int
    shape: Orbit

    @property
    def generators(self) -> Array:
        return np.vstack([self.fixing, self.twist]) if self.parts > 1 else self.fixing

    @cached_property
    def blocks(self) -> Blocks | None:
        """None if the fixed space is the whole space."""
        blocks = blocks_of(self.group, self.fixing) if len(self.fixing) else None
        return blocks if blocks and blocks.transverse else None

    def onto_fixed_space(self, orbit: Orbit) -> Orbit:
        if self.blocks is None:
            return orbit
        return orbit.with_values(nearest_fixed(self.group, self.fixing, orbit.values, self.blocks.fixed))

    def twisted_blocks(self, index: int) -> set[int]:
        """The blocks that the twist takes this one to. They have the same multipliers."""
        if self.blocks is None or not index:
            return {index}
        found, vector = set(), self.blocks.all[index].basis[0]
        for _ in range(self.parts):
            found.add(int(np.argmax([abs(duals @ vector).max(initial=0.0) for duals in self.blocks.duals])))
            vector = self.group.linear(self.twist, vector)
        return found

    def holds(self, orbit: Orbit, scale: Array, tolerance: float) -> bool:
        """Whether another solution has this symmetry, or more."""
        times = _times(orbit)
        states, later = orbit.at(times), orbit.later(times + 1 / self.parts)
        fixed = _taking(self.group, states, states, scale, tolerance)(self.fixing).all()
        return bool(fixed and _taking(self.group, states, later, scale, tolerance)(self.twist[None, :])[0])


def _times(orbit: Orbit) -> Array:
    return orbit.mesh[:: 1 + len(orbit.mesh) // _SAMPLES]


def _taking(group: Group, sources: Array, targets: Array, scale: Array, tolerance: float) -> Accept:
    """Accepts the elements that take each source to its target. The first state sifts out most."""

    def accept(elements: Array) -> Array:
        verdicts = np.ones(len(elements), bool)
        for rows in (slice(1), slice(1, None)):
            gaps = group.gaps(group.act(elements[verdicts], sources[rows]), targets[rows, None])
            verdicts[verdicts] = (abs(gaps) <= tolerance * scale).all(axis=(0, 2))
        return verdicts

    return in_blocks(accept, sources.size)


def _unevenly(states: Array) -> Weighted:
    """With weights that a shift in time does not preserve."""
    weights = np.random.default_rng(0).exponential(size=len(states)) ** 2
    return states, weights / weights.sum()


def _twists(group: Group, orbit: Orbit, scale: Array, tolerance: float) -> Sequence[tuple[int, Array, float]]:
    """The numbers of parts that the invariants allow, the largest first, with the later states and the tolerance."""
    times, found = _times(orbit), []
    states = orbit.at(times)
    invariants = group.invariants(states, scale)
    for parts in range(max(len(group.identity), _LEAST_PARTS), 1, -1):
        later = orbit.later(times + 1 / parts)
        allowed = min(tolerance, _OF_MOVE * abs(group.gaps(later, states) / scale).max())
        if abs(group.invariants(later[:2], scale) - invariants[:2]).max() < 2 * allowed:
            found.append((parts, later, allowed))
    return found


def fixing_of(group: Group, states: Array, scale: Array, tolerance: float) -> Array:
    """Generators of the elements that leave each of the states in place, within a tolerance in the scales."""
    return group.subgroup(_taking(group, states, states, scale, tolerance), _unevenly(states), scale, tolerance)


def element_taking(
    group: Group, source: Array, target: Array, scale: Array, tolerance: float, accept: Accept | None = None
) -> Array | None:
    """Among those that are accepted, one that takes a state to another."""
    sources, targets = source[None, :], target[None, :]
    takes = _taking(group, sources, targets, scale, tolerance)
    return group.element(
        takes if accept is None else lambda x: takes(x) & accept(x),
        (sources, np.ones(1)),
        (targets, np.ones(1)),
        scale,
        tolerance,
    )


def isotropy_of(group: Group, orbit: Orbit, scale: Array, tolerance: float) -> Isotropy:
    """Within a tolerance in the scales."""
    if not len(group.generators):
        return Isotropy(group, group.generators, group.identity, 1, orbit)
    states = orbit.at(_times(orbit))
    if extent := min(float((np.ptp(states, axis=0) / scale).max()), 1.0):
        tolerance = min(tolerance, _OF_MOVE * extent)
    fixing, fixes = fixing_of(group, states, scale, tolerance), _taking(group, states, states, scale, tolerance)
    for parts, later, allowed in _twists(group, orbit, scale, tolerance) if extent else ():
        accept = _taking(group, states, later, scale, allowed)
        twist = group.element(accept, _unevenly(states), _unevenly(later), scale, allowed)
        if twist is not None and fixes(power(twist, parts)[None, :])[0]:
            return Isotropy(group, fixing, twist, parts, orbit)
    return Isotropy(group, fixing, group.identity, 1, orbit)


def representation(
    isotropy: Isotropy, vectors: Array, scale: Array, phases: Phases, flow: Array | None = None
) -> tuple[Representation, Array]:
    """How the isotropy subgroup acts on these eigenvectors, and the combinations of them in which that is unitary.

    On an orbit they have a row for each node, and the twist sends v(t) to twist v(t - 1/parts). A shift in time
    is no change, so they count only across the `flow`, if that is given.
    """
    group, orbit, parts = isotropy.group, isotropy.shape, isotropy.parts
    count = parts * (1 + _SAMPLES // parts) if orbit.intervals else 1
    times, factor = np.arange(count) / count, -1.0 if phases is Phases.SIGNS else 1.0

    def sampled(values: Array, delay: float) -> Array:
        found = np.array([group.embedded(orbit.with_values(v).later(times - delay, factor), scale) for v in values])
        if flow is None:
            return found
        along = group.embedded(orbit.with_values(flow).later(times - delay, 1.0), scale)
        return found - np.tensordot(found, along, 2)[:, None, None] * along / (along**2).sum()

    now = sampled(vectors, 0.0)
    change = np.linalg.inv(np.linalg.qr(now.reshape(len(now), -1).T, mode="r")).T
    basis = np.tensordot(change, now, 1)
    matrices = [np.tensordot(basis.conj(), basis[..., g], ((1, 2), (1, 2))) for g in isotropy.fixing]
    if parts > 1:
        earlier = np.tensordot(change, sampled(vectors, 1 / parts), 1)
        matrices.append(np.tensordot(basis.conj(), earlier[..., isotropy.twist], ((1, 2), (1, 2))))
    forms = basis[:, 0, : len(group.circular)].T
    stacked = np.array(matrices, basis.dtype).reshape(-1, len(now), len(now))
    return Representation(stacked, isotropy.generators, forms, phases), change
