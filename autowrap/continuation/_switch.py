"""The directions in which branches leave a BP, HB or PD point."""

import threading
from dataclasses import dataclass, replace

import numpy as np

from autowrap._arrays import TAU, Array
from autowrap.auto._slots import PERIOD
from autowrap.auto._solutions import Solution
from autowrap.continuation._setting import Setting
from autowrap.continuation._splits import Splits, find_splits
from autowrap.continuation._stepper import Stepper
from autowrap.model._symmetry import Group
from autowrap.results._kinds import Kind
from autowrap.results._orbit import Orbit, subdivide


@dataclass(frozen=True)
class Seed:
    """Where a branch begins. Without a `direction` it runs through the solution; with one it leaves it."""

    solution: Solution
    name: str = ""
    kind: Kind = Kind.RG
    multiplicity: int = 1
    direction: Solution | None = None
    jobs: tuple[str, ...] = ()

    @property
    def periodic(self) -> bool:
        return self.solution.orbit.intervals > 0


def stepper_for(setting: Setting, solution: Solution, abandon: threading.Event | None = None) -> Stepper:
    request = setting.request
    winds = bool(request.slots.windings(solution.par, request.field.dimension).any())
    return Stepper(setting, request.form(solution.orbit.intervals > 0, winds), solution, abandon)


def parent_solution(setting: Setting, solution: Solution, kind: Kind) -> Solution | None:
    """At the end of a branch of orbits: the equilibrium, or the orbit of half the period, that it meets."""
    slots, orbit = setting.request.slots, solution.orbit
    if kind is Kind.HB and orbit.intervals:
        return Solution(Orbit.steady(orbit.mean), slots.pack(slots.values(solution.par)))
    if kind is Kind.PD and orbit.covers(1e-3) == 2:
        turns = slots.windings(solution.par, orbit.values.shape[1]) // 2
        return Solution(orbit.first_part(2), slots.pack(slots.values(solution.par), solution.period / 2, turns))
    return None


def critical_pair(spectrum: Array, periodic: bool) -> complex:
    upper = spectrum[spectrum.imag > 0]
    return complex(upper[abs(abs(upper) - 1 if periodic else upper.real).argmin()])


def _as_direction(stepper: Stepper, solution: Solution, vector: Array) -> Solution:
    n, par = stepper.form.dimension, np.zeros(len(solution.par))
    par[PERIOD - 1], par[stepper.form.free[0] - 1] = vector[0, n], vector[0, n + 1]
    return Solution(solution.orbit.with_values(vector[:, :n]), par)


def _at_branch_point(
    stepper: Stepper, solution: Solution, secant: Solution | None, count: int
) -> tuple[list[Solution], Splits | None]:
    n = stepper.form.dimension
    null = stepper.linearise(solution).tangents(count + 1, stepper.request.free[0])
    basis = [_as_direction(stepper, solution, vector) for vector in null]

    def across(form: Array) -> Array:
        """The part of the null space on which a linear form vanishes."""
        return np.tensordot(np.linalg.svd(form[None, :])[2][1:], null, 1)

    if count == 1 and secant is not None:
        return [_as_direction(stepper, solution, across(np.array([stepper.inner(x, secant) for x in basis]))[0])], None
    kernel = across(null[:, 0, n + 1])
    if count == 1:
        return [_as_direction(stepper, solution, kernel[0])], None
    splits = find_splits(stepper.setting.group, solution.orbit, kernel[:, 0, :n])
    vectors = [np.tensordot(line, kernel, 1) for line in splits.lines]
    if splits.lines:
        # The symmetric branch itself, for those who arrive along a branch of clusters.
        moved = stepper.setting.group.act(splits.reflections, null[:, 0, :n]) - null[:, :1, :n]
        weights = np.linalg.eigh(np.einsum("agi,bgi->ab", moved, moved))[1][:, 0]
        vectors.append(np.tensordot(weights, null, 1))
    return [_as_direction(stepper, solution, vector) for vector in vectors], splits


def departures(
    setting: Setting, solution: Solution, kind: Kind, count: int, secant: Solution | None
) -> tuple[list[Seed], Splits | None]:
    """A seed for each kind of branch that leaves. At a multiple BP the last is the symmetric branch itself."""
    stepper = stepper_for(setting, solution)
    if kind is Kind.BP:
        directions, splits = _at_branch_point(stepper, solution, secant, count)
        return [Seed(solution, "", kind, count, direction) for direction in directions], splits
    if kind is Kind.PD:
        return _orbits_born(stepper, solution, kind, -1, count)
    spectrum = stepper.linearise(solution).spectrum()
    upper = spectrum[spectrum.imag > 0]
    values = np.sort(upper[np.argsort(abs(upper.real))[:count]].imag)
    distinct = np.diff(values) > 1e-4 * values[1:]
    if not distinct.any():
        return _orbits_born(stepper, solution, kind, critical_pair(spectrum, periodic=False), count)
    if not distinct.all():
        return [], Splits([], setting.group.swaps, complete=False)
    seeds = [_orbits_born(stepper, solution, kind, 1j * value, 1)[0][0] for value in values]
    return [replace(seed, multiplicity=count) for seed in seeds], None


def _orbits_born(
    stepper: Stepper, solution: Solution, kind: Kind, value: complex, count: int
) -> tuple[list[Seed], Splits | None]:
    """At an HB or PD point, from the `count` eigenvectors of a critical value."""
    setting, request = stepper.setting, stepper.request
    linear, orbit = stepper.linearise(solution), solution.orbit
    vectors, splits = linear.eigenvectors(value, count), None
    if count > 1:
        splits = find_splits(setting.group, orbit, vectors[:, 0])
        vectors = np.array([np.tensordot(line, vectors, 1) for line in splits.lines])
    if kind is Kind.HB:
        mesh = np.linspace(0, 1, request.defaults["NTST"] + 1)
        turning = np.exp(1j * TAU * subdivide(mesh, request.defaults["NCOL"]))[:, None]
        base = Orbit(mesh, np.repeat(orbit.values, len(turning), axis=0))
        par = request.slots.pack(linear.p, TAU / complex(value).imag)
        shapes = [(turning * vector).real for vector in vectors]
    else:
        second = orbit.values[1:] + orbit.values[-1] - orbit.values[0]
        base = Orbit(np.r_[orbit.mesh, 1 + orbit.mesh[1:]] / 2, np.vstack([orbit.values, second]))
        turns = 2 * request.slots.windings(solution.par, request.field.dimension)
        par = request.slots.pack(linear.p, 2 * solution.period, turns)
        shapes = [np.vstack([vector, -vector[1:]]) for vector in vectors]
    return [Seed(Solution(base, par), "", kind, count, Solution(base.with_values(x), 0 * par)) for x in shapes], splits


def isotropy(group: Group, splits: Splits, seed: Seed, g: Array | None = None) -> list[bool]:
    """Which of the reflections hold on the seed's branch, or on its image under g."""
    assert seed.direction is not None
    change = seed.direction.orbit.values[:: max(len(seed.direction.orbit.values) // 3, 1)]
    change = change if g is None else group.act(g, change)
    size = max(abs(change).max(), abs(seed.direction.par).max())
    return (abs(group.act(splits.reflections, change) - change[:, None]).max(axis=(0, 2)) < 1e-3 * size).tolist()
