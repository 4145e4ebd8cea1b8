"""Whether a simple bifurcation is supercritical, subcritical or transcritical, and where that changes on its curve."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from autowrap._arrays import TAU, Array
from autowrap.analysis._blocks import SymmetricEquilibrium, SymmetricOrbit, nearest_blocks, restricted
from autowrap.analysis._equilibria import EquilibriumLinearisation
from autowrap.analysis._normal_forms import Coefficient, Mode
from autowrap.analysis._orbits import OrbitLinearisation
from autowrap.continuation._sample import Row, Sample
from autowrap.continuation._tolerances import FIRM, LOCATED, TOLERABLE
from autowrap.continuation.events._functions import Probe, TestFunction, Zero, scalar
from autowrap.model.symmetry._fixed_space import Subspace
from autowrap.results._kinds import DEGENERATE, PLAIN, Criticality, Kind, Reason
from autowrap.results._orbit import Orbit

_UNKNOWN = Coefficient(np.nan, np.inf)


def mode_of(sample: Sample, exponent: complex, block: int | None = None) -> tuple[Mode, Array]:
    """With the basis of its variables. With a symmetry, the fixed space and the critical block suffice."""
    linear, basis = sample.linear, np.eye(sample.system.field.dimension)
    if isinstance(linear, SymmetricEquilibrium | SymmetricOrbit):
        blocks = {0, *(nearest_blocks(linear.blocks, linear.spectra, exponent, 1) if block is None else [block])}
        space = Subspace.spanned(np.concatenate([linear.blocks.all[k].basis for k in blocks]))
        kind = OrbitLinearisation if sample.system.periodic else EquilibriumLinearisation
        linear, basis = restricted(linear, space, kind), space.basis
    return Mode(linear, exponent), basis


@dataclass(frozen=True)
class NormalForm:
    """The coefficients of a mode. `reach` is how far along that mode the solution may be from the bifurcation."""

    quadratic: Coefficient
    cubic: Coefficient
    shape: Array  # of the mode, in the model's units
    reach: float = 0.0

    @classmethod
    def of(cls, mode: Mode, basis: Array, error: float, reach: float) -> NormalForm:
        try:
            with np.errstate(all="ignore"):
                quadratic, cubic = mode.coefficients(FIRM * error)
                shape = mode.shape @ basis
        except np.linalg.LinAlgError:
            return cls(_UNKNOWN, _UNKNOWN, 0 * mode.linear.orbit.values @ basis)
        return cls(quadratic, cubic, shape, reach)

    @property
    def is_transcritical(self) -> bool:
        """At a distance x from a pitchfork, b is 3 c x."""
        return abs(self.quadratic.value) > self.quadratic.noise + 3 * self.reach * abs(self.cubic.value)

    @property
    def criticality(self) -> Criticality | None:
        if self.is_transcritical:
            return Criticality.TRANSCRITICAL
        return {-1: Criticality.SUPERCRITICAL, 1: Criticality.SUBCRITICAL}.get(self.cubic.sign)


def on_curve(sample: Sample) -> NormalForm:
    """`Sample.normal_form` keeps it."""
    exponent = sample.system.critical(sample)[0]
    if exponent.real or not np.isfinite(sample.spectrum.noise).all():  # as beyond a BT point
        return NormalForm(_UNKNOWN, _UNKNOWN, 0 * sample.orbit.values)
    return NormalForm.of(*mode_of(sample, exponent), sample.error, FIRM * sample.error)


def _on_branch(row: Row) -> tuple[NormalForm, complex]:
    sample, linear, basis = row.sample, row.sample.linear, np.eye(row.sample.system.field.dimension)
    if row.kind is Kind.HB and sample.system.periodic:
        about = linear.field, Orbit.steady(sample.orbit.mean), linear.p, 0.0
        scales = sample.system.request.model._scales(about[1].values, linear.p, linear.ranges)
        mode = Mode(EquilibriumLinearisation(*about, scales, linear.ranges), 1j * TAU / linear.period)
    elif row.kind in (Kind.HB, Kind.TR):
        mode, basis = mode_of(sample, sample.spectrum.critical_pair)
    else:  # seen from the doubled orbits, a period doubling is a pitchfork
        flips = abs(sample.spectrum.offsets(1j * np.pi)).min() < abs(sample.spectrum.offsets(0)).min()
        mode, basis = mode_of(sample, 1j * np.pi * (row.kind is Kind.PD and flips) or 0)
    reach = np.inf if row.kind is Kind.PD else FIRM * TOLERABLE
    return NormalForm.of(mode, basis, max(sample.error, LOCATED), reach), mode.exponent


def shown_criticality(row: Row) -> tuple[Criticality | None, float]:
    """With the coefficient that decides it, in the model's units: l1 at a Hopf point, or else b or Re c."""
    sample, system = row.sample, row.sample.system
    kind = system.curve or row.kind
    simple = row.multiplicity == system.reduction.multiplicity == 1 and row.multipliers is None
    on_axis = row.stop is Reason.MET and system.request.gauge is not None and not system.curve
    if kind not in DEGENERATE or not simple or on_axis or (kind is Kind.BP and system.reduction.neutral):
        return None, np.nan
    if system.curve and row.kind not in PLAIN:
        return None, 0.0 if row.kind is DEGENERATE[kind] else np.nan
    form, exponent = (sample.normal_form, system.critical(sample)[0]) if system.curve else _on_branch(row)
    weights = sample.orbit.weights if len(form.shape) > 1 else np.ones(1)
    shape = form.shape
    if not exponent and len(shape) > 1:  # a shift in time is no part of the mode
        flow = system.field.rhs(sample.orbit.values, sample.values)
        shape = shape - flow * (weights @ np.vecdot(shape, flow)) / (weights @ np.vecdot(flow, flow))
    size = float(weights @ (abs(shape) ** 2).sum(axis=1)) ** 0.5 or np.nan
    time = 1 / abs(exponent) if kind is Kind.HB else 1 / (sample.solution.period or 1.0)
    value = abs(form.quadratic.value) / size if form.is_transcritical else form.cubic.value / size**2
    return form.criticality, value * time


def _without_poles(sample: Sample) -> float:
    """A factor that cancels the poles of a coefficient, which would hide a zero in the same step.

    They lie where a further exponent passes through 0, or meets the critical one.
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
