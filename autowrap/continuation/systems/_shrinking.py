"""The ends at which orbits meet a more symmetric solution: an equilibrium, or an orbit of half the period."""

from collections.abc import Callable, Sequence

import numpy as np

from autowrap._arrays import TAU, Array
from autowrap.analysis._equilibria import find_equilibrium, residual
from autowrap.auto._slots import PERIOD
from autowrap.auto._solutions import Solution
from autowrap.continuation._sample import Row, Sample
from autowrap.continuation._tolerances import HOPF_END, LOCATED, LONGEST_STEP, PRINTED, TOLERABLE, VANISHING
from autowrap.continuation.events._functions import Probe, TestFunction, Zero, scalar
from autowrap.results._kinds import Kind, Reason

_SECANT_STEPS = 8


def oscillation(sample: Sample) -> Solution:
    return Solution(sample.orbit.with_values(sample.orbit.values - sample.orbit.mean), 0 * sample.solution.par)


def asymmetry(sample: Sample) -> Solution:
    """u(t) - u(t + 1/2), less half the winding."""
    orbit, later = sample.orbit, sample.orbit.nodes + 1 / 2
    advance = orbit.values[-1] - orbit.values[0]
    shifted = orbit.at(later % 1) + (later // 1 - 1 / 2)[:, None] * advance
    return Solution(orbit.with_values(orbit.values - shifted), 0 * sample.solution.par)


def _vanishing_part(
    nodes: Sequence[Sample], part: Callable[[Sample], Solution], label: Callable[[Zero], Row | None]
) -> list[TestFunction]:
    """<part(u), w>, with the shape w of the least part; none if that is too large to vanish within a step.

    Beyond its zero the orbits repeat, half a period later.
    """
    frame, parts = nodes[-1].frame, {x: part(x) for x in nodes}
    sizes = {x: frame.norm(parts[x]) for x in nodes}
    least = min(nodes, key=lambda x: (sizes[x] <= x.error, sizes[x]))
    if sizes[least] > LONGEST_STEP * least.system.request.defaults["DSMAX"]:
        return []
    shape = parts[least] * (1 / (sizes[least] or 1.0))

    def value(probe: Probe) -> tuple[float, float]:
        return frame.inner(parts.get(probe.sample) or part(probe.sample), shape), PRINTED

    def confirm(zero: Zero) -> Row | None:
        vanishes = frame.norm(part(zero.sample)) < VANISHING * max(sizes.values())
        return label(zero) if vanishes and zero.crossing.any() else None

    return [TestFunction(scalar(value), confirm, ends=True)]


def signed_amplitude(nodes: Sequence[Sample], label: Callable[[Sample], Row | None]) -> list[TestFunction]:
    """`label` gets the constant orbit."""
    return _vanishing_part(
        nodes, oscillation, lambda x: label(_constant(x.sample, x.sample.solution, x.sample.orbit.mean))
    )


def signed_asymmetry(nodes: Sequence[Sample], kind: Kind = Kind.PD) -> list[TestFunction]:
    """Zero where the orbit goes round twice. Seen from the doubled orbits, a period doubling is a pitchfork."""

    def label(zero: Zero) -> Row | None:
        size, *sizes = (x.frame.norm(oscillation(x)) for x in (zero.sample, *nodes))
        if size < VANISHING * max(sizes):
            return None  # the whole orbit vanishes
        if zero.sample.system.curve:  # whose spectrum lacks the critical exponent already
            return zero.row(kind, stop=Reason.MET)
        around = np.sort([abs(x.spectrum.offsets(0)) for x in nodes]).max(axis=0)
        count = int((np.sort(abs(zero.sample.spectrum.offsets(0))) < VANISHING**2 * around).sum())
        # The critical exponents are those nearest to 0, also where they are too sensitive to be near it.
        others = zero.sample.spectrum.without([0] * max(count, 1))
        return Row(zero.sample, kind, max(count, 1), Reason.MET, located=True, unstable=sum(others.signature))

    return _vanishing_part(nodes, asymmetry, label)


def _constant(near: Sample, solution: Solution, state: Array) -> Sample:
    values = solution.orbit.values.copy()
    values[:, : len(state)] = state
    return Sample(near.system, solution.with_values(values), near.frame)


def end_row(hopf: Sample, kind: Kind) -> Row | None:
    """None unless the constant orbit is an equilibrium with the eigenvalue 2 pi i / T."""
    system, spectrum = hopf.system, hopf.linear.spectrum
    at_rest = residual(system.field, hopf.orbit.values[0], hopf.values, hopf.frame.scales) < TOLERABLE
    if not (at_rest and system.drift(hopf) < HOPF_END):
        return None
    # Each further pair on the axis adds two multipliers on the circle.
    pairs = (int((abs(spectrum.growth) < HOPF_END).sum()) + 1) // 2 if kind is Kind.HB else 1
    unstable = int((spectrum.growth > HOPF_END).sum())
    return Row(hopf, kind, max(pairs, 1), Reason.MET, located=True, unstable=unstable)


def at_hopf_point(near: Sample) -> Sample | None:
    """By the secant method on the real part of the eigenvalue, which is more accurate than an extrapolated end.

    None if there is no such point nearby.
    """
    system, period = near.system, near.solution.period
    request, p = system.request, near.values.copy()
    index, width = request.free[0], request.widths[0]
    previous = None
    for _ in range(_SECANT_STEPS):
        state = find_equilibrium(system.field, near.orbit.values[0], p, request.ranges)
        if state is None or abs(p[index] - near.values[index]) > TOLERABLE * width:
            return None
        eigenvalues = np.linalg.eigvals(system.field.jacobian(state, p))
        eigenvalue = complex(eigenvalues[abs(eigenvalues - TAU * 1j / period).argmin()])
        step = LOCATED * width
        if previous is not None and eigenvalue.real != previous[1]:
            step = -eigenvalue.real * (p[index] - previous[0]) / (eigenvalue.real - previous[1])
        if previous is not None and abs(step) <= PRINTED * width:
            break
        previous = p[index], eigenvalue.real
        p[index] += step
    else:
        return None
    if not abs(eigenvalue.imag * period / TAU - 1) < VANISHING:
        return None
    solution = near.solution.with_par(request.free_slots[0], p[index]).with_par(PERIOD, TAU / eigenvalue.imag)
    return _constant(near, solution, state)
