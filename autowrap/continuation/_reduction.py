"""How the symmetry of a branch is used: the space that AUTO works in, and the blocks of the spectrum."""

from dataclasses import dataclass, replace

import numpy as np

from autowrap._arrays import TAU, Array
from autowrap.analysis._isotropy import Isotropy, element_taking, fixing_of
from autowrap.analysis._tails import extent_of
from autowrap.auto._solutions import Solution
from autowrap.auto._spaces import Space
from autowrap.continuation._request import Request, Setting
from autowrap.continuation._tolerances import SYMMETRIC
from autowrap.model._rotation import Rotation
from autowrap.model.symmetry._fixed_space import Blocks, Subspace
from autowrap.results._compare import SINGULAR
from autowrap.results._orbit import Orbit


@dataclass(frozen=True, eq=False)
class Reduction:
    """Without a `space`, AUTO gets all the equations; without `blocks`, the spectrum is computed whole.

    A rotation may leave the solutions a `neutral` direction across that space, or be their whole motion, if the branch
    `rotates`. On a curve, symmetry repeats each critical value to this `multiplicity`.
    """

    isotropy: Isotropy | None = None
    blocks: Blocks | None = None
    space: Space | None = None
    neutral: int = 0
    rotates: bool = False
    multiplicity: int = 1

    def reduced(self, solution: Solution) -> Solution:
        return solution if self.space is None else self.space.reduced(solution)

    def lifted(self, solution: Solution) -> Solution:
        return solution if self.space is None else self.space.lifted(solution)

    def whole_mesh(self, intervals: int) -> int:
        """The next size of mesh that the parts of an orbit can share."""
        return intervals if self.space is None else self.space.parts * self.space.intervals(intervals)


def _space(request: Request, isotropy: Isotropy, subspace: Subspace, solution: Solution, parts: int) -> Space:
    """Through the solution."""
    group, orbit, basis, pivots = isotropy.group, solution.orbit, subspace.basis, subspace.pivots
    state = orbit.values[0]
    if not len(pivots):
        basis, pivots = np.zeros((1, len(state))), np.zeros(1, int)
    origin = state - state[pivots] @ basis
    twist, shift = np.eye(len(pivots)), TAU * request.slots.windings(solution.par, len(state))
    if parts > 1:
        twist = group.linear(isotropy.twist, basis)[:, pivots].T
        offset = orbit.at(np.array([1 / parts]))[0] - group.act(isotropy.twist, state)
        shift = group.act(isotropy.twist, origin) + offset - group.gaps(offset, 0 * offset)
    return Space(origin, basis, pivots, twist, shift[pivots], parts)


def _free_rotation(setting: Setting) -> Rotation | None:
    """The model's, unless a frame has taken it out."""
    gauge = setting.request.gauge
    return None if gauge and gauge.frame else setting.structure.rotation


def _turns_across(setting: Setting, isotropy: Isotropy, scale: Array) -> bool:
    """Whether a rotation leads out of the fixed space, as it does from a solution that a reflection preserves."""
    if isotropy.blocks is None or (rotation := _free_rotation(setting)) is None:
        return False
    velocities, fixed = rotation.velocity(isotropy.shape.corners), isotropy.blocks.fixed
    return bool((abs(velocities - velocities[:, fixed.pivots] @ fixed.basis) > SYMMETRIC * scale).any())


def _rotates(setting: Setting, orbit: Orbit, scale: Array) -> bool:
    if not orbit.intervals or (rotation := _free_rotation(setting)) is None:
        return False
    turning, moves = rotation.velocity(orbit.values[1:] + orbit.values[:-1]), np.diff(orbit.values, axis=0)
    turning, moves = turning / scale, moves / scale / np.diff(orbit.nodes)[:, None]
    return bool(abs(np.vdot(turning, moves)) > (1 - SYMMETRIC) * np.linalg.norm(turning) * np.linalg.norm(moves))


def reduction_for(setting: Setting, isotropy: Isotropy, solution: Solution, scale: Array) -> Reduction:
    """For a branch with this symmetry, through a solution in its fixed space."""
    request, blocks = setting.request, isotropy.blocks
    plain = Reduction(
        isotropy, neutral=_turns_across(setting, isotropy, scale), rotates=_rotates(setting, isotropy.shape, scale)
    )
    if not request.uses_fixed_spaces or (blocks is None and isotropy.parts == 1):
        return plain
    n = request.field.dimension
    fixed = Subspace(np.eye(n), np.arange(n)) if blocks is None else blocks.fixed
    return replace(plain, blocks=blocks, space=_space(request, isotropy, fixed, solution, isotropy.parts))


def reduction_for_connection(setting: Setting, orbit: Orbit, ends: Array, scale: Array, tolerance: float) -> Reduction:
    """The fixed space of the orbit. Its twist and shift take one end to the other; if no symmetry does, they are 0."""
    request, group, n = setting.request, setting.group, len(scale)
    fixing = (
        fixing_of(group, np.vstack([orbit.corners, ends]), scale, tolerance)
        if len(group.generators)
        else group.generators
    )
    isotropy = Isotropy(group, fixing, group.identity, 1, orbit.over(0, 1))
    reduces = request.uses_fixed_spaces and isotropy.blocks is not None
    fixed = isotropy.blocks.fixed if reduces and isotropy.blocks else Subspace(np.eye(n), np.arange(n))
    basis, pivots, state = fixed.basis, fixed.pivots, isotropy.onto_fixed_space(orbit).values[0]
    origin = state - state[pivots] @ basis

    def keeps_space(elements: Array) -> Array:
        images = group.linear(elements, basis)
        return np.asarray((abs(images - images[..., pivots] @ basis) < SYMMETRIC).all(axis=(0, 2)))

    twist, shift = np.zeros((len(pivots),) * 2), np.zeros(n)
    near = SINGULAR * min(extent_of(orbit, ends, scale), 1.0)
    if (g := element_taking(group, ends[0], ends[1], scale, near, keeps_space)) is not None:
        offset = ends[1] - group.act(g, ends[0])
        twist, shift = (
            group.linear(g, basis)[:, pivots].T,
            group.act(g, origin) + offset - group.gaps(offset, 0 * offset),
        )
    return Reduction(isotropy, space=Space(origin, basis, pivots, twist, shift[pivots], 1))


def reduction_for_curve(setting: Setting, own: Reduction, solution: Solution, critical: int) -> Reduction:
    """The fixed space with one copy of the `critical` block, where the bifurcation is simple; and whole orbits.

    That space need not be invariant. The solutions stay in the fixed space, and the Jacobian there preserves it.
    """
    assert own.isotropy is not None
    isotropy = replace(own.isotropy, twist=own.isotropy.group.identity, parts=1)
    if own.blocks is None:
        return Reduction(isotropy, neutral=own.neutral)
    subspace = Subspace.spanned(np.concatenate([own.blocks.all[k].basis for k in {0, critical}]))
    return replace(own, isotropy=isotropy, space=_space(setting.request, isotropy, subspace, solution, 1))
