"""From sweeps to a `Manifold`."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from autowrap._errors import AutowrapError
from autowrap.continuation._sample import Sample
from autowrap.continuation.segments._solutions import as_branch
from autowrap.continuation.segments._solver import Solver
from autowrap.continuation.segments._sweep import Family, Member, Sweep
from autowrap.results._diagram import Diagram
from autowrap.results._manifold import Manifold, SegmentRecord


class Strip(NamedTuple):
    """Neighbouring segments, and the number of the solution that they leave."""

    source: int
    members: Sequence[Member]


def swept(families: Sequence[Family], spacing: float, stride: float, budget: int) -> list[Sweep]:
    """Each family gets its part of the budget first, so that one cannot use up all of it."""
    sweeps = [Sweep(family, spacing, min(stride, 1.0), max(budget // len(families), 1)) for family in families]
    for sweep in sweeps:
        sweep.run()
    spare = sum(max(sweep.budget, 0) for sweep in sweeps)
    for sweep in (x for x in sweeps if not x.is_complete and not x.out_of_time):
        sweep.budget = spare
        sweep.run()
        spare = sweep.budget
    return sweeps


def strips_of(sweeps: Sequence[Sweep], sources: Sequence[int]) -> list[Strip]:
    return [Strip(source, members) for sweep, source in zip(sweeps, sources) for members in sweep.strips]


def shortfalls(sweeps: Sequence[Sweep]) -> Iterator[str]:
    if holes := [last - first for sweep in sweeps for first, last in sweep.holes]:
        yield (
            f"The surface has {len(holes)} hole(s), over {sum(holes) / len(sweeps):.2g} of its fundamental domain, where "
            "AUTO did not converge. They may be wide far from the source. Try shorter segments."
        )
    if not all(sweep.is_complete for sweep in sweeps):
        late = any(sweep.out_of_time for sweep in sweeps)
        advice = "Raise time_limit" if late else "The budget of steps is used up. Raise it"
        share = sum(min(max(sweep.share, 0), 1) for sweep in sweeps) / len(sweeps)
        yield (
            f"The surface is incomplete: its segments cover {share:.2g} of the fundamental domain. {advice}, or take "
            "shorter segments or a wider spacing."
        )


def whole_sheet(
    kind: str,
    solver: Solver,
    solutions: Sequence[tuple[str, Sample]],
    strips: Sequence[Strip],
    notes: Sequence[str],
    partial: bool,
) -> Manifold:
    if not strips and not partial:
        raise AutowrapError(f"AUTO converged on no segment of the {kind}. Try shorter ones.")
    branches = [as_branch(solver.setting, [x], name, solver.jobs * (k == 0)) for k, (name, x) in enumerate(solutions)]
    members = [(k, strip.source, x) for k, strip in enumerate(strips) for x in strip.members]
    records = [SegmentRecord(k, source, x.cut.stop, x.cut.reaches) for k, source, x in members]
    paths = [solver.lifted(x.path) for *_, x in members]
    return Manifold(kind, Diagram._labelled(branches, notes, partial), records, paths, solver.scale)
