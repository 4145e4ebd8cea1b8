"""Regression tests on labels: the special points of a diagram against those stored in a CSV file."""

import csv
import difflib
import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from autowrap._errors import InputError
from autowrap._files import write_atomically
from autowrap.model._headers import find_columns
from autowrap.model._tables import decode_text, parse_number
from autowrap.results._branch import Branch, Point
from autowrap.results._diagram import Diagram
from autowrap.results._kinds import ASYMPTOTIC, CUT_SHORT, DEGENERATE, PLAIN, Kind, Reason
from autowrap.results._views import csv_cell, csv_text, unstable_towards

_COLUMNS = ("branch", "kind", "multiplicity", "before", "after", "end", "period")
_CRITICALITY = "criticality"  # a column that the files of the first release lack
_LIMIT_TOLERANCE = 1e-3  # the limit of a growing period is extrapolated
_SMALL = 1e-2  # a range, a value or a period below this is in small units


@dataclass(frozen=True)
class Label:
    """`before` and `after` count the unstable directions: "" past an end, "?" if unresolved."""

    kind: str
    multiplicity: int
    before: str
    after: str
    end: str
    period: float | None
    parameters: dict[str, float | None]
    units: Mapping[str, float] = field(
        default_factory=dict
    )  # below which a value's tolerance is absolute; by default 1
    criticality: str | None = None  # None if the file does not have it

    def mismatches(self, other: "Label", tolerance: float) -> list[str]:
        found = [
            f"{name} {getattr(self, name) or 'none'} became {getattr(other, name) or 'none'}"
            for name in ("kind", "multiplicity", "end")
            if getattr(self, name) != getattr(other, name)
        ]
        if self.criticality not in (None, other.criticality):
            found.append(f"criticality {self.criticality or 'none'} became {other.criticality or 'none'}")
        if (self.before, self.after) != (other.before, other.after) and self.end not in CUT_SHORT:
            found.append(f"unstable directions {self.stability} became {other.stability}")
        if self.end in ASYMPTOTIC:
            tolerance = max(tolerance, _LIMIT_TOLERANCE)
        old, new = ({"period": label.period, **label.parameters} for label in (self, other))
        for name in old | new:
            a, b = old.get(name), new.get(name)
            # The period changes fast at a fold, where the parameter is stationary.
            allowed = tolerance * (10 if name == "period" else 1)
            if (a is None) != (b is None) or (
                a is not None and b is not None and not abs(a - b) <= allowed * max(other.units.get(name, 1), abs(a))
            ):
                found.append(f"{name} {_number(a)} became {_number(b)}")
        return found

    @property
    def stability(self) -> str:
        return " -> ".join(filter(None, (self.before, self.after)))

    def describe(self, free: Sequence[str]) -> str:
        return f"{self.kind} at " + ", ".join(f"{name} = {_number(self.parameters.get(name))}" for name in free)


def _number(value: float | None) -> str:
    return "none" if value is None else f"{value:.8g}"


def _column(name: str) -> str:
    return csv_cell(f"{name} (model)" if name in (*_COLUMNS, _CRITICALITY) else name)


def _units(point: Point) -> dict[str, float]:
    """1, except for a quantity so small that an absolute tolerance would let anything pass."""
    sizes = {_column(name): point.branch._width(name) for name in point.parameters} | {"period": point.period or 1}
    return {name: min(1.0, size / _SMALL) for name, size in sizes.items()}


def _labels_of(branch: Branch, earlier: bool = False) -> list[Label]:
    """`earlier` files have no criticality, and so none of its changes but GH."""
    closed, last = branch.ends[1].reason is Reason.CLOSED, len(branch) - 1

    def count(point: Point, side: int) -> str:
        row = (point.index + side) % last if closed else point.index + side
        if not 0 <= row <= last:
            return ""
        unstable = unstable_towards(point, row)
        return "?" if unstable is None else str(unstable)

    def label(point: Point) -> Label:
        end = branch.ends[0] if point.index == 0 else branch.ends[1] if point.index == last else None
        values: dict[str, float | None] = {_column(name): value for name, value in point.parameters.items()}
        period = point.period
        # Where exactly such a branch stops depends on the steps.
        if point.kind is Kind.RG or (end and end.reason in ASYMPTOTIC | CUT_SHORT | {Reason.FAMILY}):
            period, values = None, values | dict.fromkeys(map(_column, branch.free))
            if end and end.reason not in CUT_SHORT and point.kind is not Kind.RG:
                values[_column(branch.free[0])] = end.value
        reason = Reason.CLOSED if closed else end.reason if end else ""
        return Label(
            point.kind,
            point.multiplicity,
            count(point, -1),
            count(point, 1),
            reason,
            period,
            values,
            _units(point),
            "" if point.kind in PLAIN else point.criticality or "",
        )

    points = [
        point for point in branch._special() if not (closed and point.index == last) and point.kind is not Kind.RG
    ]
    if earlier and branch.curve in (Kind.BP, Kind.PD, Kind.TR):
        points = [point for point in points if point.kind is not DEGENERATE[branch.curve]]
    return [label(point) for point in points or [branch[0]]]


def _arrangements(labels: list[Label]) -> Iterator[list[Label]]:
    """A branch may be run through either way, and a loop from any point."""
    backward = [replace(label, before=label.after, after=label.before) for label in reversed(labels)]
    for order in (labels, backward):
        for shift in range(len(order) if order[0].end == Reason.CLOSED else 1):
            yield order[shift:] + order[:shift]


def _compare(stored: list[Label], found: list[Label], free: Sequence[str], tolerance: float) -> list[str]:
    lines = []
    matcher = difflib.SequenceMatcher(None, [x.kind for x in stored], [x.kind for x in found], autojunk=False)
    for action, a0, a1, b0, b1 in matcher.get_opcodes():
        if action == "equal":
            pairs = zip(stored[a0:a1], found[b0:b1])
            lines += [f"{a.describe(free)}: {text}" for a, b in pairs for text in a.mismatches(b, tolerance)]
        else:
            lines += [f"missing: {x.describe(free)}" for x in stored[a0:a1]] + [
                f"new: {x.describe(free)}" for x in found[b0:b1]
            ]
    return lines


def _rows(text: str, parameters: Sequence[str]) -> Iterator[tuple[int, dict[str, str]]] | None:
    """By line, the cells of the known columns, wherever a spreadsheet has put those. None without a heading."""
    wanted = {name.lstrip("'"): name for name in (*_COLUMNS, _CRITICALITY, *parameters)}
    for delimiter in ",;\t":
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter)
        for heading in reader:
            found = find_columns(list(wanted), [cell.strip().lstrip("'") for cell in heading])
            if set(_COLUMNS) <= set(found):
                places = {name: found[key] for key, name in wanted.items() if key in found}
                return (
                    (reader.line_num, {name: " ".join("".join(row[k : k + 1]).split()) for name, k in places.items()})
                    for row in reader
                    if row != heading
                )
    return None


def _label(cells: dict[str, str], place: str) -> Label:
    numbers = {name: parse_number(cell) for name, cell in cells.items()}
    parameters = [name for name in cells if name not in (*_COLUMNS, _CRITICALITY)]
    for name in ("multiplicity", "period", *parameters):
        if numbers[name] is None and (cells[name] or name == "multiplicity"):
            raise InputError(f"{place}: {cells[name]!r} under {name} is not a number. Mend it, or update the file.")
    before, after = (cells[name] if numbers[name] is None else f"{numbers[name]:g}" for name in ("before", "after"))
    kind, count, end = cells["kind"].upper(), int(numbers["multiplicity"] or 1), cells["end"].lower()
    values, criticality = {name: numbers[name] for name in parameters}, cells.get(_CRITICALITY)
    return Label(kind, count, before, after, end, numbers["period"], values, {}, criticality and criticality.lower())


def _read(path: Path, parameters: Sequence[str]) -> dict[str, list[Label]]:
    try:
        text = decode_text(path.read_bytes())
    except FileNotFoundError:
        raise InputError(f"There are no stored labels at {path}. Write them with --update, or update=True.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    branches: dict[str, list[Label]] = {}
    try:
        if (rows := _rows(text, parameters)) is None:
            raise InputError(
                f"{path} lacks the heading {','.join(_COLUMNS)}. Write it anew with --update, or update=True."
            )
        for number, cells in rows:
            if any(cells.values()):
                branches.setdefault(cells["branch"], []).append(_label(cells, f"{path}, line {number}"))
    except csv.Error as error:
        raise InputError(f"{path} is no CSV file ({error}). Write it anew with --update, or update=True.") from None
    return branches


def _rounded(value: float, unit: float) -> float:
    """To eight digits, and without the noise around 0, so that an update changes the file only where it must."""
    return float(f"{round(value / unit, 10) * unit:.8g}") + 0.0


def write_labels(result: Branch | Diagram, path: Path) -> None:
    if result.partial:
        raise InputError(f"The result is partial, so its labels are not stored in {path}. Let the run finish first.")
    records: list[dict[str, Any]] = []
    for number, branch in enumerate(result._branches(), start=1):
        for x in _labels_of(branch):
            numbers = {"period": x.period, **x.parameters}
            record = dict(zip(_COLUMNS, (number, str(x.kind), x.multiplicity, x.before, x.after, str(x.end))))
            records.append(
                record | {k: v and _rounded(v, x.units[k]) for k, v in numbers.items()} | {_CRITICALITY: x.criticality}
            )
    write_atomically(path, csv_text(records, _COLUMNS))


def differences(result: Branch | Diagram, path: Path, tolerance: float) -> list[str]:
    branches = result._branches()
    stored = _read(path, [_column(name) for branch in branches[:1] for name in branch._system.parameters])
    earlier = any(label.criticality is None for labels in stored.values() for label in labels)
    found = [_labels_of(branch, earlier) for branch in branches]
    free = [[_column(name) for name in branch.free] for branch in branches]
    pairs = [
        (min((_compare(labels, order, free[k], tolerance) for order in _arrangements(own)), key=len), name, k)
        for name, labels in stored.items()
        for k, own in enumerate(found)
    ]
    lines, unmatched = [], set(range(len(found)))
    for changes, name, k in sorted(pairs, key=lambda pair: len(pair[0])):
        if name in stored and k in unmatched:
            del stored[name]
            unmatched.remove(k)
            lines += [
                f"Stored branch {name}, now branch {k + 1}:",
                *(f"  {text}" for text in changes),
            ] * bool(changes)
    names = list(dict.fromkeys(name for own in free for name in own))
    for name, labels in stored.items():
        lines += [f"Stored branch {name} is missing:", *(f"  {x.describe(names)}" for x in labels)]
    for k in sorted(unmatched):
        lines += [f"Branch {k + 1} is new:", *(f"  {x.describe(free[k])}" for x in found[k])]
    return lines


def assert_labels(
    result: Branch | Diagram, path: str | PathLike[str], *, tolerance: float = 1e-5, update: bool = False
) -> None:
    """Raise AssertionError unless the special points are those stored at `path`; `update` stores them.

    Kinds, their order along each branch, values and stability count. Label numbers, and the order and
    direction of the branches, do not.
    """
    __tracebackhide__ = True
    if update:
        write_labels(result, Path(path))
    elif lines := differences(result, Path(path), tolerance):
        raise AssertionError("\n".join([f"The labels differ from {path}:", *lines]))
