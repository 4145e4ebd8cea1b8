"""A bifurcation as a solution of the extended system of its curve."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from autowrap.analysis._blocks import SymmetricEquilibrium, SymmetricOrbit, nearest_blocks
from autowrap.continuation._reduction import reduction_for_curve
from autowrap.continuation._request import Setting
from autowrap.continuation._sample import Sample
from autowrap.continuation.systems._curves import Curve
from autowrap.continuation.systems._equilibrium_curves import EquilibriumBranchPoints, EquilibriumFolds, HopfPoints
from autowrap.continuation.systems._orbit_curves import OrbitBranchPoints, OrbitFolds, PeriodDoublings, TorusPoints
from autowrap.continuation.systems._orbits import Orbits
from autowrap.results._kinds import Kind

# By the kind of bifurcation, and whether it is one of orbits.
CURVES: dict[tuple[Kind, bool], Callable[..., Curve]] = {
    (Kind.LP, False): EquilibriumFolds,
    (Kind.BP, False): EquilibriumBranchPoints,
    (Kind.HB, False): HopfPoints,
    (Kind.LP, True): OrbitFolds,
    (Kind.BP, True): OrbitBranchPoints,
    (Kind.PD, True): PeriodDoublings,
    (Kind.TR, True): TorusPoints,
}


def blocks_at(point: Sample, exponent: complex, count: int) -> Counter[int]:
    """How many of the values nearest to the exponent each block of the symmetry has. The fixed space is block 0."""
    linear = point.linear
    if isinstance(linear, SymmetricEquilibrium | SymmetricOrbit):
        return nearest_blocks(linear.blocks, linear.spectra, exponent, count)
    return Counter({0: count})


def on_curve(setting: Setting, point: Sample, kind: Kind, exponent: complex, block: int, multiplicity: int) -> Sample:
    """The point is on its own branch, with all its symmetry, and has this critical exponent in that block."""
    reduction = reduction_for_curve(setting, point.system.reduction, point.solution, block)
    winds = [point.system.winds] if isinstance(point.system, Orbits) else []
    system = CURVES[kind, point.system.periodic](setting.request, *winds, replace(reduction, multiplicity=multiplicity))
    return Sample(system, system.extended(point, exponent))
