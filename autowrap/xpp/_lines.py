"""From the text of an .ode file to single statements: continued lines are joined, and arrays written out."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from autowrap import _limits
from autowrap._errors import InputError
from autowrap.model._tables import decode_text

_SHORTEST = 40  # characters that a line counts for, towards the limit
_DONE = re.compile(r"(?i)(d|do|don|done\b.*)")
_RANGE = re.compile(r"\[\s*([+-]?\d{1,9})\s*\.\.\s*([+-]?\d{1,9})\s*\]")
_INDEX = re.compile(r"(?i)\s*(?:(?P<fixed>[+-]?\d{1,9})|j\s*(?:(?P<operator>[-+*])\s*(?P<number>\d{1,9}))?)\s*")
_INTEGRAL = re.compile(r"(?i)\bint\s*(\{|\[[^\]]*\]\s*\{)")
# What word processors and web pages put in place of plain characters.
_TYPESET = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "\u2032": "'", "\u00a0": " ", "\x1a": " "})


@dataclass(frozen=True)
class Line:
    """A statement, with the number of the line on which it begins."""

    number: int
    text: str
    in_array: bool = False


class LineError(InputError):
    """The reader adds the name of the file."""

    def __init__(self, line: Line, problem: str) -> None:
        super().__init__(f"line {line.number}: {problem}")


def _physical(text: str) -> Iterator[tuple[int, str]]:
    return enumerate(re.split(r"\r\n|\r|\n", text.translate(_TYPESET)), start=1)


def _without_comment(text: str) -> str:
    """Of a line that begins with % but opens no block, the sign is kept: it may close one."""
    if text.startswith('"'):
        return ""
    if text.startswith("%"):
        return opening[0] if (opening := re.match(rf"%\s*{_RANGE.pattern}", text)) else "%"
    return re.split("[#%]", text, maxsplit=1)[0].strip()


def logical_lines(data: bytes) -> list[Line]:
    """Up to `done`, without comments."""
    first = 0
    lines: list[Line] = []
    parts: list[str] = []
    for number, physical in (*_physical(decode_text(data)), (0, "")):
        first = first if parts else number
        parts.append(physical.rstrip().removesuffix("\\"))
        if physical.rstrip().endswith("\\"):
            continue
        line = Line(first, "".join(parts).strip())
        if len(parts) > 1 and re.search("[#%]", parts[0]) and "=" in _without_comment(parts[-1].strip()):
            raise LineError(
                line, "this comment ends in a backslash, so XPPAUT drops the next line. Remove the backslash."
            )
        parts = []
        if re.match(r"(?i)#include\s+\S+$", line.text):
            raise LineError(line, "#include is not read. Put the text of that file in its place.")
        text = _without_comment(line.text)
        if not lines and text.isdigit():
            raise LineError(
                line, "a file that begins with its number of equations has the old syntax. Write x'=... instead."
            )
        if _INTEGRAL.search(text):
            raise LineError(line, "this is an integral equation. autowrap takes differential equations only.")
        if _DONE.fullmatch(text) and not re.match(r"\w+\s*[='(]", text):
            break
        if text:
            lines.append(replace(line, text=text))
    return lines[:-1] if lines and re.fullmatch(r"[dD]\w*", lines[-1].text) else lines  # XPPAUT takes it for `done`


def _index(line: Line, match: re.Match[str], j: int | None) -> str:
    """As XPPAUT does, the number takes the place of the brackets in the text."""
    found = _INDEX.fullmatch(match[2])
    if found is None:
        raise LineError(line, f"[{match[2][:20]}] is no index. XPPAUT knows [3], [j], [j+1], [j-1] and [j*2].")
    if found["fixed"]:
        value = int(found["fixed"])
    elif j is None:
        raise LineError(line, "[j] stands outside an array. Give a range, as in x[1..4]'=...")
    else:
        number = int(found["number"] or 0)
        value = {"-": j - number, "*": j * number}.get(found["operator"], j + number)
    if match[1] and value < 0:
        raise LineError(line, f"{match[0]} has the negative index {value}. Give that end of the array its own line.")
    return f"{match[1]}{value}"


def _at(line: Line, j: int | None) -> Line:
    text = re.sub(r"(\w?)\[([^\[\]]*)\]", lambda match: _index(line, match, j), line.text)
    return Line(line.number, text, j is not None)


def _arrays(lines: list[Line]) -> Iterator[tuple[list[Line], range | None]]:
    """Each line, or each block between %[1..4] and %, with the values of j."""
    remaining = iter(lines)
    for line in remaining:
        if line.text == "%":
            continue
        bounds = _RANGE.findall(line.text)
        if len(bounds) > 1:
            raise LineError(line, "XPPAUT takes one range such as [1..4] on a line. Use a line for each.")
        if not bounds:
            yield [line], None
            continue
        first, last = map(int, bounds[0])
        values = range(first, last + 1) if first <= last else range(first, last - 1, -1)
        if not line.text.startswith("%"):
            yield [replace(line, text=_RANGE.sub("[j]", line.text))], values
            continue
        block = []
        while (inner := next(remaining, None)) and not inner.text.startswith("%"):
            block.append(inner)
        if inner is None:
            raise LineError(line, "this block has no end. Close it with a line that holds only %.")
        if block:
            yield block, values


def written_out(lines: list[Line]) -> list[Line]:
    result: list[Line] = []
    length = 0
    for block, values in _arrays(lines):
        length += sum(max(len(line.text), _SHORTEST) for line in block) * (len(values) if values else 1)
        if length > _limits.ODE_TEXT:
            raise LineError(block[0], f"the file passes the limit of {_limits.ODE_TEXT:,} characters, with its arrays.")
        result += [_at(line, j) for j in values or [None] for line in block]
    return result
