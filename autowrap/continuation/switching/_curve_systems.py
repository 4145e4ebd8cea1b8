"""A bifurcation as a solution of the extended system of its curve."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

from autowrap.analysis._blocks import SymmetricEquilibrium, SymmetricOrbit, nearest_blocks
from autowrap.analysis._linearisation import Linearisation
from autowrap.analysis._normal_forms import Mode, SharedMode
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


@dataclass(frozen=True)
class CriticalMode:
    """A critical mode: the kind of its bifurcation, its exponent and block, and how often symmetry repeats it.

    A fold and a branch point may have `shared` their block.
    """

    kind: Kind
    exponent: complex
    block: int = 0
    multiplicity: int = 1
    shared: bool = False

    def mode(self, linear: Linearisation) -> Mode:
        return SharedMode(linear, 0, self.kind is Kind.BP) if self.shared else Mode(linear, self.exponent)


def extended(setting: Setting, point: Sample, critical: CriticalMode) -> Sample:
    """The point is on its own branch, with all its symmetry."""
    reduction = reduction_for_curve(setting, point.system.reduction, point.solution, critical.block)
    winds = [point.system.winds] if isinstance(point.system, Orbits) else []
    kind = CURVES[critical.kind, point.system.periodic]
    system = kind(setting.request, *winds, replace(reduction, multiplicity=critical.multiplicity))
    return Sample(system, system.extended(point, critical.mode(system.in_space(point))))
