"""Reading a table of numbers from a text file, however it was saved."""

import codecs
import csv
import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from autowrap._arrays import Array
from autowrap._errors import InputError, warn
from autowrap.model._headers import UnclearHeaderError, columns_by_header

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


def decode_text(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    if 4 * data[:200].count(0) > len(data[:200]):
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
    return [cell.strip("\"'") for cell in line.split()] if separator is None else _split(line, separator)


def _split(line: str, separator: str) -> list[str]:
    try:
        cells = next(csv.reader([line.strip()], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        cells = line.split(separator)
    cells = [cell.strip().strip("\"'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return [cell for cell in cells if cell or separator not in ("\t", "|")]


def parse_number(cell: str) -> float | None:
    match = _NUMBER.fullmatch(cell.replace("−", "-").replace(",", "."))
    return float(f"{match[1]}e{match[2] or match[3] or 0}") if match else None


def read_table(path: str | PathLike[str], variables: Sequence[str], reference: str | None = None) -> Array:
    """The time and the variables, in a column each. The `reference` angle may be absent."""
    try:
        text = decode_text(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    headers: dict[int, str] = {}
    rows: dict[int, list[str]] = {}
    for number, line in enumerate(text.replace("\x1a", "").splitlines(), start=1):
        cells = _cells(_COMMENT.split(line, maxsplit=1)[0])
        count = sum(parse_number(cell) is not None for cell in cells)
        if not rows and (not cells or 2 * count <= len(cells) - (parse_number(cells[0]) is not None)):
            headers[number] = line.lstrip("#!%/ ")
        elif cells and (count == len(cells) or cells not in map(_cells, headers.values())):
            rows[number] = cells
    if not rows:
        raise InputError(f"{path} holds no rows of numbers. Each row needs the time and all the variables.")
    width = len(next(iter(rows.values())))
    table = np.array(
        [[parse_number(cell) for cell in (cells + [""] * width)[:width]] for cells in rows.values()], float
    )
    columns = _columns(path, headers, variables, reference, table)
    for number, cells in rows.items():
        # A column that is not needed may be empty in some rows.
        if not max(columns) < len(cells) <= width:
            raise InputError(
                f"{path}, line {number}: {len(cells)} columns, where earlier rows have {width}. "
                "Every row needs the time and all the variables."
            )
        if bad := [cells[k] for k in columns if parse_number(cells[k]) is None]:
            raise InputError(f"{path}, line {number}: {bad[0]!r} is not a number. Mend it, or remove the line.")
    return table[:, columns]


def _columns(
    path: str | PathLike[str], headers: dict[int, str], variables: Sequence[str], reference: str | None, table: Array
) -> list[int]:
    """By the last line that names them all; or else in order, unless a line speaks against that."""
    doubts = []
    for number, line in reversed(headers.items()):
        try:
            if (named := columns_by_header(_names(line, variables), variables, reference, table)) is not None:
                return named
        except UnclearHeaderError as error:
            doubts.append((error.harmless, f"{path}, line {number}: the header {error}."))
    order = ", ".join(["t", *variables[:8]]) + ", ..." * (len(variables) > 8)
    if doubts:
        harmless, text = min(doubts)
        if not harmless:
            raise InputError(
                f"{text} Name the columns {order}, in any order; without a header they are taken in that one."
            )
        warn(f"{text} The columns are taken to be {order}.")
    return list(range(table.shape[1]))


def _names(line: str, variables: Sequence[str]) -> list[str]:
    """Without a lead such as "columns:", settings such as mu=0.5, the numbers of "1:t 2:x", and units or arguments."""
    line = re.sub(r"[^\s,;=]+\s*=\s*[-+]?\.?\d[^\s,;]*,?", "", line.replace("\u00a0", " "))
    line = re.sub(r"\s+(\(.*?\)|\[.*?\])", "", re.sub(r"(?<!\S)\d+[:.]\s*(?=[^\W\d])", "", line))
    line = re.sub(r"^[^\W\d][\w ]*(:\s|=)", "", line)
    separator = next((mark for mark in ";\t|," if mark in line.strip()), None)
    cells = [cell.strip("\"'") for cell in line.split()] if separator is None else _split(line, separator)
    return [cell if cell in variables else re.sub(r"\s*[(\[/].*", "", cell) for cell in cells]
