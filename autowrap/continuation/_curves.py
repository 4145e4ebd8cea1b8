"""Curves of bifurcations in two parameters, and their points of codimension two."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from autowrap._arrays import Array
from autowrap.auto._slots import TORUS_ANGLE
from autowrap.auto._solutions import Solution
from autowrap.continuation._grow import through
from autowrap.continuation._linear import Linearisation
from autowrap.continuation._setting import Setting
from autowrap.continuation._stepper import Sample, Stepper
from autowrap.continuation._switch import critical_pair
from autowrap.continuation._watch import Level, Watch, parameter_level
from autowrap.results._branch import Branch
from autowrap.results._kinds import Kind, Reason
from autowrap.results._spectrum import transverse

# What a further crossing makes of each kind of curve.
_ORBITS = {
    Kind.LP: {"real": Kind.R1, "flip": Kind.LPD, "complex": Kind.LTR},
    Kind.BP: {"real": Kind.R1, "flip": Kind.BPD, "complex": Kind.BTR},
    Kind.PD: {"real": Kind.LPD, "flip": Kind.R2, "complex": Kind.PTR},
    Kind.TR: {"real": Kind.LTR, "flip": Kind.PTR, "complex": Kind.TTR},
}
_EQUILIBRIA = {
    Kind.LP: {"real": Kind.BT, "complex": Kind.ZH},
    Kind.BP: {"real": Kind.BT, "complex": Kind.ZH},
    Kind.HB: {"real": Kind.ZH, "complex": Kind.HH},
}
_RESONANCES = ((0, Kind.R1), (np.pi / 2, Kind.R4), (2 * np.pi / 3, Kind.R3), (np.pi, Kind.R2))


def _without(values: Array, targets: Sequence[complex]) -> Array:
    for target in targets:
        nearest = abs(values - target).argmin()
        miss, values = values[nearest] - target, np.delete(values, nearest)
        # Two values that collide are each ill conditioned, but their sum is not.
        if len(values) and abs(values - target).min() < 1e-2:
            values[abs(values - target).argmin()] += miss
    return values


def first_lyapunov(linear: Linearisation, omega: float) -> float:
    """The coefficient whose sign tells a subcritical Hopf point (+) from a supercritical one."""
    field, u, a = linear.field, linear.orbit.values[0], linear.jacobian()
    shifted = a - 1j * omega * np.eye(len(u))
    left, _, right = np.linalg.svd(shifted)
    q = right[-1].conj()
    w = left[:, -1].conj() / (left[:, -1].conj() @ q)
    h = 2e-3 * float(np.clip(abs(u[~field.angles]).max(initial=0.0), 0.1, None))
    # Differences of the exact Jacobian along the real and imaginary parts of q, to fourth order.
    steps = h * np.array([-2, -1, 1, 2])[:, None, None] * np.array([q.real, q.imag])
    changes = field.jacobian(u + steps, linear.p) - a
    slope = np.tensordot([1, -8, 8, -1], changes, 1) / (12 * h)
    curvature = np.tensordot([-1, 16, 16, -1], changes, 1) / (12 * h**2)
    along = slope[0] + 1j * slope[1]
    mean = np.linalg.lstsq(a, along @ q.conj(), rcond=None)[0]
    second = np.linalg.solve(2j * omega * np.eye(len(u)) - a, along @ q)
    return float((w @ (curvature.sum(axis=0) @ q - 2 * along @ mean + along.conj() @ second)).real / (2 * omega))


class CurveWatch(Watch):
    def __init__(self, stepper: Stepper, start: Solution) -> None:
        super().__init__(stepper)
        # A loop is recognised as it passes its start, where one of the parameters may turn.
        self.levels += [parameter_level(slot, start.par[slot - 1], Kind.RG) for slot in stepper.form.free]
        assert stepper.form.curve is not None
        self.curve = stepper.form.curve
        self._names = (_ORBITS if self.periodic else _EQUILIBRIA)[self.curve]
        if self.curve is Kind.TR:
            # At 0 and pi the pair turns real, and AUTO would come back with the opposite angle.
            self.levels += [
                Level(kind, functools.partial(_angle_from, angle), None if 0 < angle < np.pi else Reason.MET)
                for angle, kind in _RESONANCES
            ]
        elif self.curve is Kind.HB:
            self.levels += [
                Level(Kind.BT, stepper.form.squared_frequency, Reason.MET),
                Level(Kind.GH, self._bautin),
            ]

    def _critical(self, solution: Solution) -> list[complex]:
        if self.curve is Kind.TR:
            return [np.exp(sign * 1j * solution.par[TORUS_ANGLE - 1]) for sign in (1, -1)]
        if self.curve is Kind.HB:
            return [sign * np.sqrt(complex(-self.stepper.form.squared_frequency(solution))) for sign in (1, -1)]
        return [-1 if self.curve is Kind.PD else int(self.periodic)]

    def watched(self, sample: Sample) -> Array:
        return _without(super().watched(sample), self._critical(sample.solution))

    def _bautin(self, solution: Solution) -> float:
        squared = self.stepper.form.squared_frequency(solution)
        if squared < 1e-8:
            return np.nan
        linear = self.stepper.linearise(solution)
        others = _without(linear.spectrum(), self._critical(solution))
        # These factors cancel the poles at BT and ZH points, where the sign changes without a zero.
        value = first_lyapunov(linear, squared**0.5) * squared**1.5 * np.prod(others / np.hypot(1, abs(others))).real
        return float(value) if abs(value) > 1e-9 * squared**1.5 else np.nan

    def _true_kind(self, sample: Sample, kind: Kind) -> Kind:
        """A double 1 (or 0) with two eigenvectors is no Takens-Bogdanov point: a fold and a branching meet."""
        if kind not in (Kind.R1, Kind.BT):
            return kind
        linear = self.stepper.linearise(sample.solution)
        if self.periodic:
            across = transverse(*linear.transitions())[0]
            matrix = functools.reduce(lambda total, factor: factor @ total, across) - np.eye(across.shape[1])
        else:
            matrix = linear.jacobian()
        return Kind.LBP if np.linalg.svd(matrix, compute_uv=False)[-2] < 5 * self.margin(sample) else kind

    def crossing(self, sample: Sample, nature: str, count: int, flat: bool) -> Sample:
        return replace(sample, kind=self._true_kind(sample, self._names[nature]))

    def level(self, sample: Sample, level: Level) -> Sample:
        if level.kind is Kind.GH and self.at_unity(sample):
            return replace(sample, kind=Kind.ZH)  # with a symmetry there is no pole for `_bautin` to cancel
        return replace(sample, kind=self._true_kind(sample, level.kind), stop=level.stop)

    def _transversality(self, sample: Sample) -> float:
        """How strongly the two parameters unfold a fold. Where a branch point is met, neither does."""
        linear, request = self.stepper.linearise(sample.solution), self.stepper.request
        weighted = linear.orbit.weights[:, None] * linear.adjoint()
        forces = [(weighted * linear.field.sensitivity(linear.orbit.values, linear.p, k)).sum() for k in request.free]
        return float(np.linalg.norm(forces * request.widths))

    def vanished(self, hopf: Sample) -> Sample:
        eigenvalues = np.linalg.eigvals(self.stepper.linearise(hopf.solution).jacobian())
        zero = abs(eigenvalues).min() * hopf.solution.period < 1e-3
        return replace(hopf, kind=Kind.GH if self.curve is Kind.LP else Kind.ZH if zero else Kind.HH, stop=Reason.MET)

    def turn(self, sample: Sample, around: Sequence[Sample]) -> Sample | None:
        if (hopf := self.shrunk(sample, around)) is not None:
            return self.vanished(hopf)
        if self.at_unity(sample):
            # A curve that halts in the plane here goes on as its own mirror image.
            return replace(self.crossing(sample, "real", 1, flat=False), stop=Reason.MET)
        if self.curve is not Kind.LP:
            return None
        if self._transversality(sample) < 0.2 * max(self._transversality(around[k]) for k in (0, -1)):
            return replace(sample, kind=Kind.DP, stop=Reason.MET)
        return replace(sample, kind=Kind.CP)


def _angle_from(angle: float, solution: Solution) -> float:
    return float(solution.par[TORUS_ANGLE - 1] - angle)


def _null_vectors(linear: Linearisation, kind: Kind) -> tuple[Array, float]:
    """The extra unknowns of the curve's extended system: see `Form.extended`."""
    scalar, periodic = 0.0, linear.orbit.intervals > 0
    if kind is Kind.BP:
        vectors = linear.adjoint()
    elif kind is Kind.LP:
        tangent = linear.tangents(1)[0]
        vectors, scalar = tangent[:, :-1], float(tangent[0, -1])
    elif kind is Kind.PD:
        vectors = linear.eigenvectors(-1, 1)[0]
    else:
        value = critical_pair(linear.spectrum()[int(periodic) :], periodic)
        vector = linear.eigenvectors(value, 1)[0]
        vectors = np.hstack([vector.real, vector.imag]) if periodic else vector.real
    norm = np.sqrt(linear.orbit.weights @ (vectors**2).sum(axis=1) + scalar**2)
    if kind in (Kind.TR, Kind.HB):
        return vectors / norm, float(np.angle(value)) if periodic else value.imag**2
    return vectors / norm, scalar / norm


def grow_curve(setting: Setting, solution: Solution, kind: Kind, name: str) -> Branch:
    request = setting.request
    form = request.form(solution.orbit.intervals > 0, curve=kind)
    linear = Linearisation(request.field, solution.orbit, request.slots.values(solution.par), solution.period)
    start = form.extended(solution, *_null_vectors(linear, kind))
    stepper = Stepper(setting, form, start)
    return through(CurveWatch(stepper, start), stepper.sample(start), name, [])
