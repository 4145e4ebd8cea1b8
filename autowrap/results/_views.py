"""What branches and diagrams both offer: their points, tables, figure and check."""

from __future__ import annotations

import csv
import html
import io
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from autowrap._errors import AutowrapError, InputError
from autowrap._files import write_atomically
from autowrap.results._kinds import PLAIN, Reason, as_kind
from autowrap.results._system import name_of
from autowrap.results._verify import Verification, verify

if TYPE_CHECKING:
    from autowrap.results._branch import Branch, Point

LABEL_COLUMNS = ("branch", "kind", "label", "period", "unstable")
OWN_COLUMNS = (*LABEL_COLUMNS, "stable")
_CRITICALITY = "criticality"
_TIE = 1e-7  # of a range: among mirror images, which differ by less, the first is taken


class Views(ABC):
    @abstractmethod
    def _branches(self) -> Sequence[Branch]: ...

    @abstractmethod
    def _special(self) -> list[Point]: ...

    def _listed(self) -> list[Point]:
        return self._special()

    def _all_warnings(self) -> Sequence[str]:
        return [text for branch in self._branches() for text in branch.warnings]

    def points(self, kind: str | None = None) -> list[Point]:
        """The special points, in order along the branches; all of them, or those of one kind."""
        wanted = None if kind is None else as_kind(kind)
        return [point for point in self._listed() if wanted in (None, point.kind)]

    def point(self, kind: str, near: Mapping[Any, float] | None = None) -> Point:
        """The first point of a kind, or the one closest to the parameter values `near`."""
        points = self.points(kind)
        if not points:
            present = ", ".join(dict.fromkeys(point.kind for point in self._listed())) or "none"
            raise InputError(f"There is no {kind} point here. The kinds present are: {present}.")
        gaps = np.array([[abs(x.parameters[k] - v) for k, v in (near or {}).items()] for x in points])
        distances = (gaps / [points[0].branch._width(name) for name in near or {}]).sum(axis=1)
        return points[int(np.argmax(distances <= distances.min() + _TIE))]

    def verify(self, tolerance: float = 1e-4, *, every: bool = False) -> Verification:
        """Check the special points and some solutions between them, or `every` solution. See `Point.verify`."""
        chosen = []
        for branch in self._branches():
            marked = [mark.index for mark in branch._marks]
            bounds = np.array([0, *marked, len(branch) - 1])
            rows = range(len(branch)) if every else sorted({*marked, *((bounds[1:] + bounds[:-1]) // 2).tolist()})
            chosen += [branch[row] for row in rows]
        return verify(chosen, tolerance)

    def plot(self, *args: Any, **options: Any) -> Any:
        """`plots.parameter_plane` if there are two-parameter curves, else `plots.diagram`. Returns the axes."""
        from autowrap import plots

        curves = any(branch.curve for branch in self._branches())
        if curves and (args or set(options) - {"ax", "legend"}):
            raise InputError("A plane of curves has its two parameters as axes, and takes only `ax` and `legend`.")
        draw: Any = plots.parameter_plane if curves else plots.diagram
        return draw(self, *args, **options)

    def _records(self, measures: Mapping[str, tuple[Any, str]] | None) -> list[dict[str, Any]]:
        records = []
        for number, branch in enumerate(self._branches(), start=1):
            columns = branch._columns() | {name: branch[name] for name in branch._system.auxiliary}
            columns |= {name: branch.measure(*how) for name, how in (measures or {}).items()}
            names = [f"{name} (model)" if name in (*LABEL_COLUMNS[:3], _CRITICALITY) else name for name in columns]
            for point, row in zip(branch, zip(*(column.tolist() for column in columns.values()))):
                records.append(
                    {"branch": number, "kind": str(point.kind), "label": point.label, **dict(zip(names, row))}
                    | {_CRITICALITY: str(point.criticality or "")}
                )
        return records

    def to_csv(self, path: str | PathLike[str], measures: Mapping[str, tuple[Any, str]] | None = None) -> None:
        """Write every solution's row. `measures` adds columns, as in {"top": (x + y, "max")}."""
        write_atomically(Path(path), csv_text(self._records(measures)))

    def to_pandas(self, measures: Mapping[str, tuple[Any, str]] | None = None) -> Any:
        """The rows of `to_csv` as a DataFrame."""
        return data_frame(self._records(measures))

    def _label_records(self) -> list[dict[str, Any]]:
        numbers = {id(branch): k for k, branch in enumerate(self._branches(), start=1)}
        return [
            dict(zip(LABEL_COLUMNS, (numbers[id(x.branch)], str(x.kind), x.label, x.period, x.unstable)))
            | {parameter_column(name): value for name, value in x.parameters.items()}
            for x in self._special()
        ]

    def _sections(self) -> list[tuple[str, list[list[str]]]]:
        sections = []
        for number, branch in enumerate(self._branches(), start=1):
            what = branch._solutions or ("orbits" if branch.periodic else "equilibria")
            title = f"Branch {number}{f' ({branch.name})' if branch.name else ''}: "
            what = f"relative {what}" if branch._frame else what
            what = "connecting orbits" if branch._connects else what
            title += f"{branch.curve} curve of {what}" if branch.curve else what
            title += f", {len(branch)} solution{'s' * (len(branch) > 1)}" + (
                ", a mirror image" if branch.mirrored else ""
            )
            title += ", a closed loop" * (branch.ends[0].reason is Reason.CLOSED and not branch._special())
            title += f". Symmetry: {branch.symmetry}" * bool(branch.symmetry)
            rows = [["kind", "label", *branch.free, *(["period"] if branch.periodic else []), "unstable", ""]]
            for point in branch._special():
                numbers = [point.parameters[name] for name in branch.free] + [point.period] * branch.periodic
                notes = [f"multiplicity {point.multiplicity}"] if point.multiplicity > 1 else []
                notes += [point.criticality] if point.criticality else []
                notes += [
                    str(end)
                    for end, row in zip(branch.ends, (0, len(branch) - 1))
                    if row == point.index and end.reason is not Reason.ISOLATED
                ]
                counts = " -> ".join("?" if count is None else str(count) for count in sides(point))
                rows.append([point.kind, str(point.label), *(f"{x:.7g}" for x in numbers), counts, "; ".join(notes)])
            sections.append((title, rows))
        return sections

    def _tables(self) -> str:
        blocks = []
        for title, rows in self._sections():
            widths = [max(map(len, column)) for column in zip(*rows)]
            lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
            blocks.append("\n".join([title, *lines]))
        return "\n\n".join(blocks) or "No branches"

    def __repr__(self) -> str:
        return "\n\n".join([self._tables(), *(f"Warning: {text}" for text in self._all_warnings())])

    def _repr_html_(self) -> str:
        parts = []
        for title, rows in self._sections():
            cells = "".join("<tr>" + "".join(f"<td>{html.escape(x)}</td>" for x in row) + "</tr>" for row in rows)
            parts.append(f"<p><b>{html.escape(title)}</b></p><table>{cells}</table>")
        return "".join(parts + [f"<p><b>Warning:</b> {html.escape(text)}</p>" for text in self._all_warnings()])


def sides(point: Point) -> list[int | None]:
    """The number of unstable directions before and after a point; one number at an end."""
    branch = point.branch
    rows = [row for row in (point.index - 1, point.index + 1) if 0 <= row < len(branch)] or [point.index]
    return [unstable_towards(point, row) for row in rows]


def unstable_towards(point: Point, row: int) -> int | None:
    """Between a point and a neighbouring row. The count of a bifurcation holds on neither side of it."""
    neighbour = point.branch[row]
    return point.unstable if point.kind in PLAIN and neighbour.kind not in PLAIN else neighbour.unstable


def parameter_column(key: Any) -> str:
    return f"{name_of(key)} (model)" if name_of(key) in LABEL_COLUMNS else name_of(key)


def csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        # A spreadsheet would run such text as a formula.
        return "'" + value if value.startswith(("=", "+", "-", "@", "\t", "\r")) else value
    return "" if value is None or value != value else value


def csv_text(records: Iterable[Mapping[str, Any]], columns: Sequence[str] = ()) -> str:
    rows = list(records)
    names = list(dict.fromkeys([*columns, *(name for row in rows for name in row)]))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([map(csv_cell, names), *([csv_cell(row.get(name)) for name in names] for row in rows)])
    return text.getvalue()


def data_frame(records: Iterable[Mapping[str, Any]]) -> Any:
    try:
        import pandas
    except ImportError:
        raise AutowrapError("pandas is not installed. Run `pip install pandas`, or write a CSV file.") from None
    return pandas.DataFrame(records)
