"""From sweeps to a `Manifold`."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from autowrap._arrays import Array
from autowrap._errors import AutowrapError
from autowrap.continuation._sample import Sample
from autowrap.continuation.segments._density import Member
from autowrap.continuation.segments._solutions import as_branch
from autowrap.continuation.segments._solver import Solver
from autowrap.continuation.segments._sweep import Family, Sweep
from autowrap.results._diagram import Diagram
from autowrap.results._manifold import Manifold, SegmentRecord


class Strip(NamedTuple):
    """Neighbouring segments, or their images under `symmetries` in turn. They leave the solution number `source`."""

    source: int
    members: Sequence[Member]
    symmetries: Sequence[Array | None] = ()


def swept(families: Sequence[Family], spacing: float, stride: float, budget: int) -> list[Sweep]:
    """Side by side. Each family gets its part of the budget first, so that one cannot use up all of it."""
    sweeps = [Sweep(family, spacing, min(stride, 1.0), max(budget // len(families), 1)) for family in families]
    setting = families[0].solver.setting
    setting.segment_runner  # noqa: B018  (compiled before the threads ask for it)
    with setting.threads() as pool:
        list(pool.map(Sweep.run, sweeps))
        spare, behind = (
            sum(max(x.budget, 0) for x in sweeps),
            [x for x in sweeps if not (x.is_complete or x.out_of_time)],
        )
        for sweep in behind:
            sweep.budget = spare // len(behind)
        list(pool.map(Sweep.run, behind))
        list(pool.map(Sweep.scatter, [x for x in behind if not (x.is_complete or x.out_of_time)]))
    return sweeps


def shortfalls(sweeps: Sequence[Sweep], advice: str) -> Iterator[str]:
    if holes := [last - first for sweep in sweeps for first, last in sweep.holes]:
        yield (
            f"The surface has {len(holes)} hole(s), over {sum(holes) / len(sweeps):.2g} of its fundamental domain, "
            f"where AUTO did not converge. They may be wide far from the source. {advice}"
        )
    if not all(sweep.is_complete for sweep in sweeps):
        late = any(sweep.out_of_time for sweep in sweeps)
        cause = "The time_limit is reached" if late else "The budget of steps is used up"
        share = sum(min(max(sweep.share, 0), 1) for sweep in sweeps) / len(sweeps)
        yield (
            f"The surface is incomplete: it is dense over {share:.2g} of its fundamental domain, and the rest has "
            f"single segments at most. {cause}. {advice}"
        )


def _widths(members: Sequence[Member]) -> Array:
    """Halfway to the neighbours. The shares of close ones are in order only up to the error of the mesh."""
    shares = np.maximum.accumulate([x.arc.share for x in members]).clip(0, 1)
    return np.convolve(np.diff(shares), [0.5, 0.5]) if len(members) > 1 else np.array([members[0].alone])


def whole_sheet(
    kind: str,
    solver: Solver,
    solutions: Sequence[tuple[str, Sample]],
    strips: Sequence[Strip],
    notes: Sequence[str],
    partial: bool,
    whole: int,
) -> Manifold:
    """The fundamental domain has the shares of so many families, their images included."""
    if not strips and not partial:
        raise AutowrapError(f"AUTO converged on no segment of the {kind}. Try shorter ones.")
    branches = [
        as_branch(solver.setting, [x], name, sorted(solver.jobs) * (k == 0)) for k, (name, x) in enumerate(solutions)
    ]
    records, paths = [], []
    for k, (source, members, symmetries) in enumerate(strips):
        for member, width in zip(members, _widths(members)):
            path = solver.lifted(member.path)
            for g in (g for g in symmetries if g is not None):
                path = path.with_values(solver.setting.group.act(g, path.values))
            paths.append(path)
            records.append(SegmentRecord(k, source, member.cut.stop, member.cut.reaches, float(width / whole)))
    return Manifold(kind, Diagram._labelled(branches, notes, partial), records, paths, solver.scale)
