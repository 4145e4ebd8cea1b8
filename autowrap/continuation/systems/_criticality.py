"""Whether a simple bifurcation is supercritical, subcritical or transcritical, and where that changes on its curve."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from autowrap._arrays import TAU, Array
from autowrap.analysis._blocks import SymmetricEquilibrium, SymmetricOrbit, nearest_blocks, restricted
from autowrap.analysis._equilibria import EquilibriumLinearisation
from autowrap.analysis._normal_forms import Coefficient, Mode
from autowrap.analysis._orbits import OrbitLinearisation
from autowrap.analysis._spectrum import FLIP
from autowrap.continuation._sample import Row, Sample
from autowrap.continuation._tolerances import FIRM, LOCATED, TOLERABLE
from autowrap.continuation.events._functions import Probe, TestFunction, Zero, scalar
from autowrap.model._scales import scales_at
from autowrap.model.symmetry._fixed_space import Subspace
from autowrap.results._kinds import DEGENERATE, PLAIN, Criticality, Kind, Reason
from autowrap.results._orbit import Orbit

_UNKNOWN = Coefficient(np.nan, np.inf)
_FINER = 4  # times the mesh


def mode_of(sample: Sample, exponent: complex, block: int | None = None) -> tuple[Mode, Array]:
    """Within as few variables as a symmetry allows, whose basis is returned too.

    The square of a real mode lies in the fixed space. That of a complex one may lie in any block without copies.
    """
    linear, basis = sample.linear, np.eye(sample.system.field.dimension)
    if isinstance(linear, SymmetricEquilibrium | SymmetricOrbit):
        block = next(iter(nearest_blocks(linear.blocks, linear.spectra, exponent, 1))) if block is None else block
        squares = block and not Mode(linear, exponent).is_real
        own = [x for k, x in enumerate(linear.blocks.all) if k in (0, block) or (squares and len(x.copies) == 1)]
        space = Subspace.spanned(np.concatenate([x.basis for x in own]))
        kind = OrbitLinearisation if sample.system.periodic else EquilibriumLinearisation
        linear, basis = restricted(linear, space, kind), space.basis
    return Mode(linear, exponent), basis


@dataclass(frozen=True)
class NormalForm:
    """The coefficients of a mode. `reach` is how far along that mode the solution may be from the bifurcation."""

    quadratic: Coefficient
    cubic: Coefficient
    exponent: complex
    shape: Array  # of the mode, at the nodes of the solution and in the model's units
    reach: float = 0.0

    @classmethod
    def of(cls, mode: Mode, basis: Array, error: float, reach: float) -> NormalForm:
        """An orbit's mesh need not resolve its mode, so a small coefficient is computed again on a finer one."""
        linear = mode.linear
        try:
            with np.errstate(all="ignore"):
                form = cls(*mode.coefficients(FIRM * error), mode.exponent, mode.shape @ basis, reach)
                if abs(form.cubic.value) > FIRM * form.cubic.noise or not mode.error > error or form.is_transcritical:
                    return form
                orbit = linear.orbit.remeshed(_FINER * linear.orbit.intervals, linear.orbit.degree)
                quadratic, cubic = replace(mode, linear=replace(linear, orbit=orbit)).coefficients(FIRM * error)
                return replace(form, quadratic=quadratic, cubic=cubic)
        except np.linalg.LinAlgError:
            return cls(_UNKNOWN, _UNKNOWN, mode.exponent, 0 * linear.orbit.values @ basis)

    @property
    def is_transcritical(self) -> bool:
        """At a distance x from a pitchfork, b is 3 c x."""
        return abs(self.quadratic.value) > self.quadratic.noise + 3 * self.reach * abs(self.cubic.value)

    @property
    def criticality(self) -> Criticality | None:
        if self.is_transcritical:
            return Criticality.TRANSCRITICAL
        return {-1: Criticality.SUPERCRITICAL, 1: Criticality.SUBCRITICAL}.get(self.cubic.sign)


def normal_form_on_curve(sample: Sample) -> NormalForm:
    exponent = sample.system.critical(sample)[0]
    if exponent.real or not np.isfinite(sample.spectrum.noise).all():  # as beyond a BT point
        return NormalForm(_UNKNOWN, _UNKNOWN, exponent, 0 * sample.orbit.values)
    return NormalForm.of(*mode_of(sample, exponent), sample.error, FIRM * sample.error)


def _normal_form_on_branch(row: Row) -> NormalForm:
    sample, linear, basis = row.sample, row.sample.linear, np.eye(row.sample.system.field.dimension)
    if row.kind is Kind.HB and sample.system.periodic:
        rest = Orbit.steady(sample.orbit.mean)
        scales = scales_at(linear.field, rest.values, linear.p, linear.ranges)
        steady = EquilibriumLinearisation(linear.field, rest, linear.p, 0.0, scales, linear.ranges)
        mode = Mode(steady, 1j * TAU / linear.period)
    elif row.kind in (Kind.HB, Kind.TR):
        mode, basis = mode_of(sample, sample.spectrum.critical_pair)
    else:  # seen from the doubled orbits, a period doubling is a pitchfork
        flips = row.kind is Kind.PD and abs(sample.spectrum.offsets(FLIP)).min() < abs(sample.spectrum.offsets(0)).min()
        mode, basis = mode_of(sample, FLIP if flips else 0)
    reach = np.inf if row.kind is Kind.PD else FIRM * TOLERABLE
    return NormalForm.of(mode, basis, max(sample.error, LOCATED), reach)


def _has_criticality(row: Row) -> bool:
    system = row.sample.system
    kind = system.curve or row.kind
    simple = row.multiplicity == system.reduction.multiplicity == 1 and row.multipliers is None
    # A gauge is singular at a centre, and on the axis of a rotation.
    singular = row.stop is Reason.MET and system.request.gauge is not None and not system.curve
    return kind in DEGENERATE and simple and not singular and not (kind is Kind.BP and system.reduction.neutral)


def _in_own_units(sample: Sample, form: NormalForm, kind: Kind) -> float:
    """For a mode of norm 1 in the model's variables: l1 at a Hopf point, or else |b| or Re c per unit of time."""
    shape = form.shape
    weights = sample.orbit.weights if len(shape) > 1 else np.ones(1)
    if not form.exponent and len(shape) > 1:  # a shift in time is no part of the mode
        flow = sample.system.field.rhs(sample.orbit.values, sample.values)
        shape = shape - flow * (weights @ np.vecdot(shape, flow)) / (weights @ np.vecdot(flow, flow))
    size = float(weights @ (abs(shape) ** 2).sum(axis=1)) ** 0.5 or np.nan
    value = abs(form.quadratic.value) / size if form.is_transcritical else form.cubic.value / size**2
    return value / (abs(form.exponent) if kind is Kind.HB else sample.solution.period or 1.0)


def shown_criticality(row: Row) -> tuple[Criticality | None, float]:
    """With the coefficient that decides it, or NaN."""
    curve = row.sample.system.curve
    if not _has_criticality(row):
        return None, np.nan
    if curve and row.kind not in PLAIN:
        return None, 0.0 if row.kind is DEGENERATE[curve] else np.nan
    form = row.sample.normal_form if curve else _normal_form_on_branch(row)
    return form.criticality, _in_own_units(row.sample, form, curve or row.kind)


def _without_poles(sample: Sample) -> float:
    """A factor that cancels the poles of a coefficient, which would hide a zero in the same step.

    It grows as 1/x where a further exponent x passes through 0, or on a PD curve through i pi. Where a pair merges, it
    grows no faster than omega^-4, or on an orbit than sin(theta)^-3.
    """
    spectrum, exponent = sample.spectrum, sample.system.critical(sample)[0]
    kind = sample.system.curve or Kind.RG
    rate = 1.0 if spectrum.periodic else abs(exponent) or sample.frame.scales.rate
    gaps = abs(np.append(spectrum.offsets(0), spectrum.offsets(exponent) if kind is Kind.PD else []))
    turning = {Kind.HB: abs(exponent) ** 4, Kind.TR: abs(np.sin(exponent.imag)) ** 3}.get(kind, 1.0)
    return float(turning * (gaps / np.hypot(rate, gaps)).min(initial=1.0) * (-1) ** _poles_passed(sample))


def _poles_passed(sample: Sample) -> int:
    signature = sample.spectrum.signature
    return (signature.real + signature.flip * (sample.system.curve is Kind.PD)) % 2


def degeneracy(nodes: Sequence[Sample]) -> list[TestFunction]:
    """The leading coefficient on a curve. At a multiple point each kind of branch has its own, so there is none."""
    system, first = nodes[0].system, nodes[len(nodes) // 2]
    if system.reduction.multiplicity > 1 or (system.curve is Kind.BP and system.reduction.neutral):
        return []
    assert system.curve is not None
    label, quadratic = DEGENERATE[system.curve], any(x.normal_form.is_transcritical for x in nodes)

    def leading(sample: Sample) -> Coefficient:
        form = sample.normal_form
        if not quadratic:
            return form.cubic
        own, other = sample.orbit.with_values(form.shape).on(first.orbit), first.normal_form.shape
        return form.quadratic._replace(
            value=form.quadratic.value * np.sign(np.vdot(own / first.frame.scales.state**2, other))
        )

    def value(probe: Probe) -> tuple[float, float]:
        (coefficient, noise), factor = leading(probe.sample), _without_poles(probe.sample)
        return (coefficient * factor, noise * abs(factor)) if noise < np.inf else (0.0, np.inf)

    def confirm(zero: Zero) -> Row | None:
        """A further exponent that does not act on the mode makes no pole, and then its factor makes a false zero."""
        left, right = zero.left.sample, zero.right.sample
        changes = leading(left).sign * leading(right).sign < 0
        return zero.row(label) if changes and _poles_passed(left) == _poles_passed(right) else None

    return [TestFunction(scalar(value), confirm)]
