"""Solutions from different runs as the rows of one branch."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace

import numpy as np

from autowrap.results._branch import Branch, Mark, Point, Table
from autowrap.results._kinds import End, Kind, Reason
from autowrap.results._system import Constant


def gathered(points: Sequence[Point], ranges: Mapping[str, tuple[float, float]], ends: tuple[End, End]) -> Branch:
    """The points share their model and their winding, and were computed in one folder."""
    first, sources = points[0].branch, [x.branch._provenance for x in points if x.branch._provenance]
    table = Table(*(np.array([getattr(x.branch._table, y.name)[x.index] for x in points]) for y in fields(Table)))
    jobs = tuple(dict.fromkeys(job for source in sources for job in source.jobs))
    settings = {"ranges": {name: list(bounds) for name, bounds in ranges.items()}}
    rows = sorted({row for end, row in zip(ends, (0, len(points) - 1)) if end.reason is not Reason.ISOLATED})
    return replace(
        first,
        free=tuple(ranges),
        ends=ends,
        warnings=(),
        _table=table,
        _marks=tuple(Mark(row, Kind.EP) for row in rows),
        _orbits=Constant([x._orbit for x in points]),
        _provenance=replace(sources[0], jobs=jobs, settings=sources[0].settings | settings) if sources else None,
        _extra={},
    )
