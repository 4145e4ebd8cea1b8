"""From audited arms to a `Branch`, and from a branch to its mirror images."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from autowrap._arrays import Array
from autowrap.continuation._arm import UNRELIABLE, Arm
from autowrap.continuation._reading import explains
from autowrap.continuation._stepper import Sample
from autowrap.continuation._watch import Watch
from autowrap.model._symmetry import Group
from autowrap.results._branch import UNKNOWN, Branch, Mark, Provenance, Table
from autowrap.results._kinds import PLAIN, Kind, Reason
from autowrap.results._system import Constant


def _is_sharp_fold(watch: Watch, before: Sample, point: Sample, after: Sample) -> bool:
    """Too sharp for a window to see it turn. A branch that turns at a true branch point keeps its stability."""
    stepper = watch.stepper
    if point.kind is not Kind.BP or point.multiplicity > 1 or stepper.form.curve is not None:
        return False
    left, right = (stepper.position(x.solution)[0] - stepper.position(point.solution)[0] for x in (before, after))
    firm = not (watch.is_neutral(before) or watch.is_neutral(after))
    return bool(left * right > 0 and firm and abs(watch.unstable(after) - watch.unstable(before)) == 1)


def _supported(watch: Watch, rows: list[Sample]) -> Array:
    """Drop the labels that the spectrum on either side does not bear out; returns where it changes unexplained."""
    unexplained = np.zeros(len(rows), bool)
    regular = [k for k, row in enumerate(rows) if row.kind in PLAIN]
    for i, j in itertools.pairwise(regular):
        if j == i + 2 and _is_sharp_fold(watch, *rows[i : j + 1]):
            rows[i + 1] = replace(rows[i + 1], kind=Kind.LP)
        if not explains(watch, rows[i], rows[i + 1 : j], rows[j]):
            unexplained[i : j + 1] = True
            rows[i + 1 : j] = [replace(row, kind=Kind.RG, multiplicity=1) for row in rows[i + 1 : j]]
    return unexplained


def _unresolved(
    watch: Watch, rows: Sequence[Sample], unexplained: Array, doubtful: frozenset[Sample]
) -> dict[str, Array]:
    """The audit's last word, whatever was located: the rows whose stability cannot be vouched for, and why."""
    plain = np.array([row.kind in PLAIN for row in rows])
    neutral = np.array([watch.is_neutral(row) and row.kind in (Kind.RG, Kind.UZ) for row in rows])
    if len(rows) > 1:
        neutral[[0, -1]] |= neutral[[1, -2]] & plain[[0, -1]]
    moves = np.diff([watch.stepper.position(row.solution) for row in rows], axis=0)
    turns = ((moves[1:] * moves[:-1]).sum(axis=1) < -1e-15) & plain[:-2] & plain[1:-1] & plain[2:]
    what = "a multiplier" if watch.periodic else "an eigenvalue"
    return {
        "the stability changes at a point that could not be located; try a larger NTST or a smaller DSMAX": unexplained,
        "the branch turns, or nearly bifurcates, in a way that could not be explained; try a larger NTST": (
            np.array([row in doubtful for row in rows]) | np.r_[False, turns, False][: len(rows)]
        ),
        f"{what} stays on the boundary of stability; look for a conserved quantity or a continuous symmetry": (neutral),
        "the trivial multiplier is far from 1 even on the finest mesh, so the others are not trusted": np.array(
            [row.error > UNRELIABLE for row in rows]
        ),
    }


def _without_fringes(watch: Watch, rows: list[Sample]) -> list[Sample]:
    """Leave out the odd row so near a bifurcation that its critical multiplier has no sign yet."""
    neutral = [row.kind is Kind.RG and watch.is_neutral(row) for row in rows]
    kept, k = [], 0
    for flag, group in itertools.groupby(neutral):
        end = k + len(list(group))
        inner = k > 0 and end < len(rows) and end - k <= 3
        if not (flag and inner and {rows[k - 1].kind, rows[end].kind} - {Kind.RG, Kind.UZ}):
            kept += rows[k:end]
        k = end
    return kept


def _spans(flags: Array, values: Array) -> str:
    groups = [[x for _, x in group] for flag, group in itertools.groupby(zip(flags, values), lambda x: x[0]) if flag]
    spans = [" to ".join(dict.fromkeys(f"{x:.7g}" for x in (min(group), max(group)))) for group in groups]
    return ", ".join(spans[:4]) + (", ..." if len(spans) > 4 else "")


def assemble(watch: Watch, name: str, back: Arm, ahead: Arm, leaves: bool, jobs: Sequence[str]) -> Branch:
    """Both arms begin at the same solution. If the branch `leaves` another there, that point is not its own."""
    stepper, request, setting = watch.stepper, watch.stepper.request, watch.stepper.setting
    middle = max((ahead.rows[0], back.rows[0]), key=lambda row: (row.kind not in PLAIN, row.kind is not Kind.RG))
    rows = [*back.rows[:0:-1], middle, *ahead.rows[1:]]
    closed = ahead.end.reason is Reason.CLOSED
    if closed and rows[-1].kind in PLAIN:
        rows[-1] = replace(rows[-1], kind=Kind.RG)  # it is the first row again
    rows = _without_fringes(watch, rows)
    first_row, unexplained = rows.index(middle), _supported(watch, rows)
    values = np.array([stepper.values(row.solution) for row in rows])
    counts = np.array([watch.unstable(row) for row in rows])
    first = request.names[0]
    notes = []
    for reason, flags in _unresolved(watch, rows, unexplained, back.doubtful | ahead.doubtful).items():
        if flags.any():
            notes.append(f"Stability is unresolved at {first} = {_spans(flags, values[:, request.free[0]])}: {reason}.")
            counts[flags] = UNKNOWN
    for end in dict.fromkeys((back.end, ahead.end)):
        if end.reason in (Reason.STEPS, Reason.FAILED):
            notes.append(f"The branch is incomplete in {first}: {end}.")
    repeated = {first_row} if leaves else set()
    repeated |= {len(rows) - 1} if closed else set()
    orbits = [stepper.plain(row.solution) for row in rows]
    settings = request.summary() | {"auto": setting.runner.toolchain.version}
    return Branch(
        name=name,
        free=request.names,
        periodic=watch.periodic,
        winding=tuple(request.slots.windings(middle.solution.par, request.field.dimension).tolist()),
        ends=(back.end, ahead.end),
        curve=stepper.form.curve,
        warnings=tuple(notes),
        _system=setting.system,
        _table=Table(
            values,
            np.array([row.solution.period if watch.periodic else np.nan for row in rows]),
            np.array([row.spectrum for row in rows]),
            counts,
            np.array([orbit.mean for orbit in orbits]),
        ),
        _marks=tuple(
            Mark(k, row.kind, row.multiplicity, listed=k not in repeated)
            for k, row in enumerate(rows)
            if row.kind is not Kind.RG
        ),
        _orbits=Constant(orbits),
        _provenance=Provenance(setting.scope.folder, tuple(dict.fromkeys(jobs)), settings, setting.scope.owner),
    )


def mirror_image(branch: Branch, group: Group, g: Array, name: str) -> Branch:
    return replace(
        branch,
        name=name,
        mirrored=True,
        winding=tuple(group.act(g, np.array(branch.winding)).tolist()),
        _table=replace(branch._table, means=group.act(g, branch._table.means)),
        _orbits=Constant([x and x.with_values(group.act(g, x.values)) for x in branch._orbits()]),
    )
