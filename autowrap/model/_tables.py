"""Reading a table of numbers from a text file, however it was saved."""

import codecs
import csv
import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from autowrap._arrays import Array
from autowrap._errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[edq]([+-]?\d+)|([+-]\d{3}))?", re.IGNORECASE)
_COMMENT = re.compile(
    r"#(?!DIV/0|N/A|NAME\?|NUM!|REF!|VALUE!)|(?<!/0)(?<![A-Z])!|%|//"
)  # but not a spreadsheet's #NUM!
_TIME = ("t", "time")


def decode_text(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    if b"\0" in data[:200]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")  # only comments and headers can differ


def _cells(line: str) -> list[str]:
    separator = next((mark for mark in ";\t|" if mark in line.strip()), None)
    if separator is None and "," in line:
        # "0,5 1,5" has decimal commas; "0,5, 1,5" and "0.5,1.5" do not.
        decimal = re.search(r"\d\s+[-+\d]", line) and not re.search(r"\.|,\s|\s,", line)
        separator = None if decimal else ","
    if separator is None:
        cells = line.split()
    else:
        cells = next(csv.reader([line.strip()], delimiter=separator, skipinitialspace=True))
    cells = [cell.strip().strip("\"'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return [cell for cell in cells if cell or separator not in ("\t", "|")]


def parse_number(cell: str) -> float | None:
    match = _NUMBER.fullmatch(cell.replace("−", "-").replace(",", "."))
    return float(f"{match[1]}e{match[2] or match[3] or 0}") if match else None


def read_table(path: str | PathLike[str], variables: Sequence[str]) -> Array:
    """The numbers in the file. A header that names the variables puts the columns in order."""
    try:
        text = decode_text(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    headers: list[list[str]] = []
    rows: list[list[float]] = []
    width, columns = 0, [0]
    for number, line in enumerate(text.replace("\x1a", "").splitlines(), start=1):
        cells = _cells(_COMMENT.split(line, maxsplit=1)[0])
        values = [parse_number(cell) for cell in cells]
        count = len(values) - values.count(None)
        if not rows and (not cells or 2 * count <= len(cells) - (values[0] is not None)):
            headers.append(_cells(line.lstrip("#!%/ ")))
        elif cells and cells not in headers:
            if not rows:
                width, columns = len(cells), _columns(len(cells), headers, variables)
            # A column that is not needed may be empty in some rows.
            if not max(columns) < len(cells) <= width:
                raise InputError(
                    f"{path}, line {number}: {len(cells)} columns, where earlier rows have {width}. "
                    "Every row needs the time and all the variables."
                )
            if bad := [cells[k] for k in columns if values[k] is None]:
                raise InputError(f"{path}, line {number}: {bad[0]!r} is not a number. Mend it, or remove the line.")
            rows.append([values[k] or 0.0 for k in columns])
    if not rows:
        raise InputError(f"{path} holds no rows of numbers. Each row needs the time and all the variables.")
    return np.array(rows)


def _columns(width: int, headers: list[list[str]], variables: Sequence[str]) -> list[int]:
    """Where the time and the variables are: by a header that names them, or else in order."""
    for header in reversed(headers):
        names = [re.sub(r"\s*[(\[].*", "", cell) if cell not in variables else cell for cell in header]
        if len(names) == width - 1 and set(variables) < set(names):
            names = ["", *names]  # row numbers, as R writes them
        if len(names) != width:
            continue
        if len({name.lower() for name in variables}) == len(variables):
            spelling = {name.lower(): name for name in variables}
            names = [spelling.get(name.lower(), name) for name in names]
        others = [i for i, name in enumerate(names) if name not in variables]
        time = [i for i in others if names[i].lower() in _TIME] or [i for i in others if names[i]]
        # The first variable is absent from tables of phase differences.
        if time and (set(variables) <= set(names) or set(names) - {names[time[0]]} == set(variables[1:])):
            return [time[0], *(names.index(name) for name in variables if name in names)]
    return list(range(width))
