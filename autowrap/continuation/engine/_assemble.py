"""From two audited halves to a `Branch`, and from a branch to its mirror images."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from autowrap._arrays import Array
from autowrap.analysis._isotropy import isotropy_of
from autowrap.analysis._words import in_words, names_variables
from autowrap.continuation._sample import Row
from autowrap.continuation._tolerances import NEARBY, SYMMETRIC
from autowrap.continuation.engine._checks import checked_end, doubts, unexplained_changes
from autowrap.continuation.engine._path import HalfBranch
from autowrap.continuation.engine._stepper import Stepper
from autowrap.continuation.systems._criticality import shown_criticality
from autowrap.model._domain import is_defined, switch_between, undefined_term
from autowrap.model._field import Field
from autowrap.model._gauge import RotatingFrame
from autowrap.model._structure import Structure
from autowrap.results._branch import UNKNOWN, Branch, Mark, Provenance, Table
from autowrap.results._kinds import CRITICALITIES, CUT_SHORT, PLAIN, Kind, Reason
from autowrap.results._orbit import Orbit
from autowrap.results._system import Constant

_SPANS = 4  # named in a warning


def _spans(flags: Array, values: Sequence[float]) -> str:
    groups = [[x for _, x in group] for flag, group in itertools.groupby(zip(flags, values), lambda x: x[0]) if flag]
    spans = [" to ".join(dict.fromkeys(f"{x:.7g}" for x in (min(group), max(group)))) for group in groups]
    spans = list(dict.fromkeys(spans))
    return ", ".join(spans[:_SPANS]) + (", ..." if len(spans) > _SPANS else "")


def _why_incomplete(half: HalfBranch) -> str:
    last = half.rows[-1].sample
    system = last.system
    shortcut = f" Also, {text}." if (text := system.shortcut_at(last)) else ""
    if half.end.reason is Reason.TIME:
        return "Raise time_limit. With a folder for the run, the same call resumes." + shortcut
    if half.end.reason is Reason.STEPS:
        own = "STOP" in system.request.constants or np.isfinite(system.request.amplitudes).any()
        advice = f"Raise NMX or DSMAX, or narrow the range{', unless STOP, A0 or A1 was meant to end it' * bool(own)}."
        return advice + shortcut
    # A little further on, as far again as from the last row that is well behind.
    earlier = (row.sample for row in reversed(half.rows) if last.frame.distance(row.sample, last) > NEARBY)
    behind = next(earlier, last)
    beyond = last.solution + (last.solution - behind.solution)
    p = system.slots.values(beyond.par)
    for state in beyond.orbit.corners[:, : system.field.dimension]:
        if not is_defined(system.field, state, p):
            return f"Just beyond it the equations are undefined: {undefined_term(system.field, state, p)}."
    if not last.orbit.intervals:
        states = np.array([behind.orbit.values[0], beyond.orbit.values[0, : system.field.dimension]])
        if (term := switch_between(system.field, states, np.array([behind.values, p]))) is not None:
            return f"It has a corner where {str(term)[:200]} switches. Smooth that term, or add a start beyond it."
    advice = system.advice_at(last)
    return f"{advice[0].upper()}{advice[1:]}."


def _unstable(row: Row) -> int:
    return sum(row.sample.spectrum.signature) if row.unstable is None else row.unstable


def _frequencies(
    field: Field, frame: RotatingFrame | None, orbits: Sequence[Orbit | None], values: Array
) -> dict[str, Array]:
    """The column of a rotating frame, if there is one: its mean angular velocity."""
    if frame is None:
        return {}
    means = [x.weights @ frame.frequency(field.rhs(x.values, p), x.values) for x, p in zip(orbits, values) if x]
    return {"frame frequency": np.array(means)}


def assemble(
    stepper: Stepper, name: str, back: HalfBranch, ahead: HalfBranch, leaves: bool, jobs: Sequence[str], key: str
) -> Branch:
    """Both halves begin at the same solution. If the branch `leaves` another there, that point is not its own."""
    setting, request, system = stepper.setting, stepper.request, stepper.system
    back, ahead = (checked_end(half, half.rows[0]) for half in (back, ahead))
    if len(back.rows) == len(ahead.rows) == 1 and back.end.reason is ahead.end.reason is Reason.RANGE and not leaves:
        ahead = replace(ahead, end=replace(ahead.end, reason=Reason.FAILED))  # it leaves the range on both sides
    middle = max((ahead.rows[0], back.rows[0]), key=lambda row: (row.kind not in PLAIN, row.kind is not Kind.RG))
    rows, first = [*back.rows[:0:-1], middle, *ahead.rows[1:]], len(back.rows) - 1
    closed = ahead.end.reason is Reason.CLOSED
    if closed and rows[-1].kind in PLAIN:
        rows[-1] = replace(rows[-1], kind=Kind.RG)  # it is the first row again
    values, counts = np.array([row.sample.values for row in rows]), np.array([_unstable(row) for row in rows])
    notes = []
    for flags, reason in doubts(rows):
        if flags.any():
            where = _spans(flags, [request.rounded(x) for x in values[:, request.free[0]]])
            notes.append(f"Stability is unresolved at {request.names[0]} = {where}: {reason}.")
            counts[flags] = UNKNOWN
    for half in (back, ahead):
        if half.end.reason in CUT_SHORT:
            notes.append(f"The branch is incomplete in {request.names[0]}: {half.end}. {_why_incomplete(half)}")
        if half.end.reason is Reason.PERIOD and system.reduction.rotates:
            notes.append(
                f"The orbits are rotations, and go on in the other sense beyond {request.names[0]} = "
                f"{half.end.value:.4g}. To pass that, start from point.model.equilibrium(point.state)."
            )
    if not setting.group.complete and not leaves:
        notes.append(
            "The search for symmetries gave up, so some may go unused. That costs time, and branches at multiple "
            "points. See model.symmetries(), and add the rest with model.with_symmetries."
        )
    isotropy, gauge = system.reduction.isotropy, request.gauge
    frame, orbits = gauge.frame if gauge else None, [row.sample.orbit.over(0, 1) for row in rows]
    saddles = system.saddles([row.sample for row in rows])
    if frame is not None and not system.periodic:
        frame = replace(frame, normal=None)
    # A label that the spectrum on either side does not bear out is dropped.
    unsupported = unexplained_changes(rows)
    repeated = {first} if leaves else set()
    repeated |= {len(rows) - 1} if closed else set()
    criticalities, coefficients = zip(*map(shown_criticality, rows))
    return Branch(
        name=name,
        free=request.names,
        periodic=system.periodic,
        winding=tuple(request.slots.windings(middle.sample.solution.par, request.field.dimension).tolist()),
        ends=(back.end, ahead.end),
        curve=system.curve,
        warnings=tuple(dict.fromkeys(notes)),
        symmetry="" if isotropy is None else in_words(replace(isotropy, group=setting.structure.group)),
        _multiplicity=system.reduction.multiplicity,
        _neutral=len(system.held(middle.sample)),
        _frame=frame.encoded() if frame else None,
        _extra=_frequencies(request.model._field, frame, orbits, values),
        _saddles=saddles,
        _system=request.system,
        _table=Table(
            values,
            np.array([row.sample.solution.period or np.nan for row in rows]),
            np.array(
                [system.shown_spectrum(row.sample) if row.multipliers is None else row.multipliers for row in rows]
            ),
            counts,
            np.array([orbit.mean for orbit in orbits]) if saddles is None else saddles.states[:, 0],
            np.array([CRITICALITIES.index(x) for x in criticalities]),
            np.array(coefficients),
        ),
        _marks=tuple(
            Mark(
                k,
                row.kind,
                system.reduction.multiplicity if row.kind in PLAIN else row.multiplicity,
                listed=k not in repeated,
            )
            for k, row in enumerate(rows)
            if row.kind is not Kind.RG and (row.kind in PLAIN or k in repeated or not unsupported[k])
        ),
        _orbits=Constant(orbits),
        _provenance=Provenance(
            setting.scope.folder,
            tuple(dict.fromkeys([*jobs, *stepper.jobs])),
            request.summary() | {"auto": setting.runner.toolchain.version, "fingerprint": key},
            setting.scope.owner,
        ),
    )


@dataclass(frozen=True, eq=False)
class _Images(Sequence[Orbit | None]):
    """Orbits under the map u @ matrix + shift. They are made when asked for, since a family can have hundreds."""

    orbits: Sequence[Orbit | None]
    matrix: Array
    shift: Array

    def __len__(self) -> int:
        return len(self.orbits)

    def __getitem__(self, row: Any) -> Any:
        orbit = self.orbits[row]
        return orbit and orbit.with_values(orbit.values @ self.matrix + self.shift)


def mirror_image(structure: Structure, branch: Branch, g: Array, name: str) -> Branch:
    group, n, table = structure.group, len(branch.variables), branch._table
    matrix, frame = group.linear(g, np.eye(n)), branch._frame and RotatingFrame.decoded(branch._frame, n)
    if frame and frame.normal is not None:
        frame = replace(frame, normal=np.linalg.solve(matrix, frame.normal))
    orbits = _Images(branch._orbits(), matrix, group.act(g, np.zeros(n)))
    image = replace(
        branch,
        name=name,
        mirrored=True,
        winding=tuple(np.round(branch.winding @ matrix).astype(int).tolist()),
        _table=replace(table, means=group.act(g, table.means)),
        _orbits=Constant(orbits),
        _frame=frame.encoded() if frame else None,
        _extra=_frequencies(structure.field, frame or None, orbits, table.values),
    )
    if not names_variables(branch.symmetry):
        return image
    orbit = image[len(image) // 2]._beside
    scale = image._system.scale(orbit.values, table.values[len(image) // 2], image._ranges, image._neutral)
    return replace(image, symmetry=in_words(isotropy_of(group, orbit, scale, SYMMETRIC)))
