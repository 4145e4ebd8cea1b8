"""A solution or a point as the first row of the branch that it lies on."""

import numpy as np

from autowrap.analysis._isotropy import Isotropy, isotropy_of
from autowrap.auto._labels import solution_of
from autowrap.auto._solutions import Solution
from autowrap.continuation._reduction import Reduction, reduction_for
from autowrap.continuation._request import Request, Setting
from autowrap.continuation._sample import Row, Sample
from autowrap.continuation._tolerances import COVERED, SYMMETRIC
from autowrap.continuation.systems._equilibria import Equilibria
from autowrap.continuation.systems._orbits import Orbits
from autowrap.continuation.systems._relative_equilibria import RelativeEquilibria
from autowrap.continuation.systems._system import DefiningSystem
from autowrap.results._branch import Point
from autowrap.results._compare import SINGULAR
from autowrap.results._kinds import CODIMENSION_ONE, CONNECTIONS, PLAIN, Kind
from autowrap.results._orbit import Orbit


def kind_in_one_parameter(point: Point) -> Kind:
    if point.kind in CODIMENSION_ONE | CONNECTIONS:
        return point.kind
    if point.branch.periodic and point._orbit.amplitude == 0:
        return Kind.HB  # where a curve of orbits ends on a Hopf curve
    if point.branch.curve is Kind.HB and point.kind in (Kind.BT, Kind.LBP):
        return Kind.LP  # the frequency has vanished
    return Kind.RG if point.branch.curve in (None, Kind.NH) else point.branch.curve


def _system(request: Request, solution: Solution, reduction: Reduction | None = None) -> DefiningSystem:
    if solution.orbit.intervals:
        return Orbits(request, bool(request.slots.windings(solution.par, request.field.dimension).any()), reduction)
    return (RelativeEquilibria if request.gauge and request.gauge.frame else Equilibria)(request, reduction)


def on_own_branch(request: Request, solution: Solution) -> Sample:
    """Without regard to its symmetry."""
    return Sample(_system(request, solution), solution)


def in_fixed_space(setting: Setting, sample: Sample, isotropy: Isotropy) -> Sample:
    """On a branch with this symmetry, which the solution has."""
    solution = Solution(isotropy.onto_fixed_space(sample.orbit), sample.solution.par)
    reduction = reduction_for(setting, isotropy, solution, sample.frame.scales.state)
    return Sample(_system(setting.request, solution, reduction), solution, sample.frame)


def with_symmetry(setting: Setting, sample: Sample, tolerance: float = SYMMETRIC) -> Sample:
    """On a branch with all the symmetry that it has."""
    return in_fixed_space(
        setting, sample, isotropy_of(setting.group, sample.orbit, sample.frame.scales.state, tolerance)
    )


def is_on_axis(point: Point) -> bool:
    """Whether relative equilibria end here."""
    return bool(point.branch._frame and point._meets_parent and not (point.branch.periodic or point.branch.curve))


def parent_of(setting: Setting, point: Point) -> Sample | None:
    """At the end of a branch: the state at rest, or the orbit of half the period, that it meets."""
    request, kind, orbit = setting.request, kind_in_one_parameter(point), point._orbit
    solution, rotation = solution_of(point, request.slots), setting.structure.rotation if is_on_axis(point) else None
    values = request.slots.values(solution.par)
    if rotation is not None:
        return on_own_branch(request, solution.with_values(rotation.onto_axis(orbit.values)))
    if kind is Kind.HB and orbit.intervals:
        return on_own_branch(request, Solution(Orbit.steady(orbit.mean), request.slots.pack(values)))
    if kind is not Kind.PD or not point._meets_parent:
        return None
    if orbit.covers(on_own_branch(request, solution).frame.scales.state, COVERED) % 2:
        return None
    par = request.slots.pack(values, solution.period / 2, np.array(point.winding) // 2)
    return on_own_branch(request, Solution(orbit.first_part(2), par))


def row_at(setting: Setting, point: Point) -> Row:
    """On the mesh that the user asks for, if they do."""
    request, kind = setting.request, kind_in_one_parameter(point)
    given, sample = (
        request.constants,
        parent_of(setting, point) or on_own_branch(request, solution_of(point, request.slots)),
    )
    orbit = sample.orbit.remeshed(given.get("NTST", sample.orbit.intervals), given.get("NCOL", sample.orbit.degree))
    sample = Sample(sample.system, Solution(orbit, sample.solution.par), sample.frame)
    # A branch that gains symmetry at a point passes that less sharply than it passes any other.
    sample = with_symmetry(setting, sample, SINGULAR if kind is Kind.BP or point._meets_parent else SYMMETRIC)
    multiplicity = point.multiplicity if point.kind is kind or point.kind in PLAIN else point.branch._multiplicity
    return Row(sample, kind, multiplicity, located=True, unstable=point.unstable)
