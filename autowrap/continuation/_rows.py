"""Joining the rows of successive windows. They overlap, so a point may come twice, or just out of order."""

from dataclasses import replace

from autowrap.continuation._stepper import Sample, Stepper
from autowrap.results._kinds import PLAIN, Kind, Reason


def add_row(stepper: Stepper, rows: list[Sample], row: Sample) -> None:
    if not (row.located or rows[-1].located):
        rows.append(row)
        return
    if row.located and len(rows) > 1 and not rows[-1].located:
        gap, step = stepper.distance(row, rows[-1]), stepper.distance(rows[-1], rows[-2])
        if gap < 1e-3 * step or gap < 1e-5 or _progress(stepper, rows, row) < 0:
            rows.pop()
    previous = rows[-1]
    gap = stepper.distance(row, previous)
    if not row.located:
        # After a hairpin every row seems to lie behind, so only one within an overlap's reach can be out of order.
        far = gap > stepper.request.defaults["DSMAX"] / 10
        rows += [row] if gap > 1e-4 and (far or len(rows) < 2 or _progress(stepper, rows, row) > 0) else []
    elif _same_place(stepper, previous, row, gap):
        # A cusp is vague at the far edge of a window, so the next window's counts.
        kept = max((row, previous) if row.kind is Kind.CP else (previous, row), key=_rank)
        rows[-1] = replace(kept, stop=row.stop or previous.stop, located=True)
    else:
        rows.append(row)


def _progress(stepper: Stepper, rows: list[Sample], row: Sample) -> float:
    """Positive if the row lies ahead of the last."""
    return stepper.inner(row.solution - rows[-1].solution, rows[-1].solution - rows[-2].solution)


def _same_place(stepper: Stepper, a: Sample, b: Sample, gap: float) -> bool:
    if a.kind != b.kind:
        return gap < 1e-5
    # Two windows may put the same orbit at slightly different phases.
    shift = abs(stepper.position(a.solution) - stepper.position(b.solution)).max()
    return gap < 1e-4 or (gap < 3e-3 and (shift < 3e-7 or a.kind is Kind.CP))


def _rank(sample: Sample) -> tuple[int, int]:
    """Of two rows at one place, the one of higher rank is kept."""
    if sample.kind not in PLAIN:
        return 4 + (sample.stop is Reason.MET), sample.multiplicity
    return {Kind.EP: 3, Kind.UZ: 2}.get(sample.kind, int(sample.located)), 1
