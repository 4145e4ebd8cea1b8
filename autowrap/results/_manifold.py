"""`Manifold` and `Segment`: an invariant curve or surface, as orbit segments."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from autowrap._arrays import Array
from autowrap._files import write_atomically
from autowrap.results._branch import Point
from autowrap.results._diagram import Diagram
from autowrap.results._folder import RunFolder
from autowrap.results._orbit import Orbit
from autowrap.results._storage import write_orbits
from autowrap.results._verify import Verification, verify
from autowrap.results._views import csv_text, data_frame

STABLE, UNSTABLE, TORUS = KINDS = "stable manifold", "unstable manifold", "invariant torus"
_VERIFIED = 12  # segments, unless all are asked for
_COLUMNS = "segment", "strip", "stop", "reaches", "share", "time"


class Stop(StrEnum):
    TIME = "time"
    LENGTH = "length"
    SECTION = "section"
    SOLUTION = "solution"
    REST = "rest"
    ESCAPE = "escape"
    SENSITIVE = "sensitive"

    def __repr__(self) -> str:
        return repr(self.value)


class SegmentRecord(NamedTuple):
    strip: int
    source: int
    stop: Stop
    reaches: int | None
    share: float


@dataclass(frozen=True, eq=False, repr=False)
class Segment:
    """One orbit of a manifold, from beside its `source` outward. Those of one `strip` are neighbours, in order.

    `stop` says why it ends. If that is "solution", it `reaches` that one of `manifold.targets`, or a mirror image.
    It stands for this `share` of the fundamental domain, by length there.
    """

    manifold: Manifold
    strip: int
    source: Point
    stop: Stop
    reaches: int | None
    share: float
    _path: Orbit

    @property
    def times(self) -> Array:
        """From 0, and negative on a stable manifold."""
        return self._sense * self._path.nodes + 0.0

    @property
    def states(self) -> Array:
        """A row for each of `times`, a column for each of `manifold.variables`."""
        return self._path.values.copy()

    @property
    def _sense(self) -> int:
        return -1 if self.manifold.kind == STABLE else 1

    def __repr__(self) -> str:
        stop = self.stop if self.reaches is None else f"target {self.reaches}"
        return f"<Segment up to the time {self.times[-1]:.6g}, stopped by {stop}>"


class Manifold:
    """A stable or unstable manifold, or an invariant torus, as its `kind` says."""

    def __init__(
        self, kind: str, solutions: Diagram, records: Sequence[SegmentRecord], paths: Sequence[Orbit], scale: Array
    ) -> None:
        self.kind, self._solutions, self._segment_records, self._paths = kind, solutions, records, paths
        self._scale = scale

    @cached_property
    def _points(self) -> tuple[Point, ...]:
        return tuple(branch[0] for branch in self._solutions.branches)

    @cached_property
    def segments(self) -> tuple[Segment, ...]:
        pairs = zip(self._segment_records, self._paths, strict=True)
        return tuple(
            Segment(self, x.strip, self._points[x.source], x.stop, x.reaches, x.share, path) for x, path in pairs
        )

    @property
    def targets(self) -> tuple[Point, ...]:
        """The solutions that were given as `to`, corrected. Of a torus, all the orbits on it."""
        return self._points[self.kind != TORUS :]

    @property
    def variables(self) -> tuple[str, ...]:
        return self._points[0].branch.variables

    @property
    def parameters(self) -> Any:
        return self._points[0].parameters

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._solutions.warnings

    @property
    def partial(self) -> bool:
        """True if the time limit has cut it short."""
        return self._solutions.partial

    def verify(self, tolerance: float = 1e-4, *, every: bool = False) -> Verification:
        """Integrate some segments with scipy, or `every` one, and check the solutions that they leave and reach."""
        count = len(self.segments)
        chosen = np.unique(np.linspace(0, count - 1, count if every else min(count, _VERIFIED)).round().astype(int))
        return verify([*self._points, *(self.segments[k] for k in chosen)], tolerance)

    def plot(self, *args: Any, **options: Any) -> Any:
        """`plots.manifold`. Returns the axes."""
        from autowrap import plots

        return plots.manifold(self, *args, **options)

    def _records(self) -> list[dict[str, Any]]:
        names = [*_COLUMNS, *(f"{name} (model)" if name in _COLUMNS else name for name in self.variables)]
        return [
            dict(zip(names, (k, x.strip, str(x.stop), x.reaches, x.share, time, *state)))
            for k, x in enumerate(self.segments)
            for time, state in zip(x.times.tolist(), x.states.tolist())
        ]

    def to_csv(self, path: str | PathLike[str]) -> None:
        """Write a row for each state of each segment."""
        write_atomically(Path(path), csv_text(self._records(), _COLUMNS))

    def to_pandas(self) -> Any:
        """The rows of `to_csv` as a DataFrame."""
        return data_frame(self._records())

    def _further(self, folder: Path) -> dict[str, Any]:
        own = {
            "kind": self.kind,
            "scale": self._scale.tolist(),
            "segments": [x._asdict() for x in self._segment_records],
        }
        return {"manifold": own | {"paths": write_orbits(folder, self._paths, len(self.variables))}}

    def save(self, folder: str | PathLike[str]) -> None:
        """Store a run that `load` opens. An earlier run in that folder moves to its subfolder `earlier`."""
        for branch in self._solutions.branches:
            branch._orbits()  # they may be stored in the very run that is about to move
        with RunFolder(Path(folder), request=None) as run:
            run.store(self._solutions, further=self._further)

    def __repr__(self) -> str:
        first = self._points[0]
        source = "" if self.kind == TORUS else f" of {'an orbit' if first.period else 'an equilibrium'}"
        lines = [f"{self.kind.capitalize()}{source}: {len(self.segments)} segments"]
        for stop, number in sorted({(x.stop, x.reaches) for x in self.segments}, key=lambda x: (x[0], x[1] or 0)):
            shares = [x.share for x in self.segments if (x.stop, x.reaches) == (stop, number)]
            name = "" if number is None else self.targets[number].branch.name
            fate = f"stop by {stop}" if number is None else f"reach target {number}" + f", {name}" * bool(name)
            lines.append(f"  {len(shares)} {fate} ({sum(shares):.1%} of the domain)")
        return "\n".join([*lines, *(f"Warning: {text}" for text in self.warnings)])
