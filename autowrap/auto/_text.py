"""Lines and numbers as AUTO writes them."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from autowrap._arrays import Array
from autowrap._errors import InputError

# An exponent of three digits may lose its E, and a negative number may fuse with the one before.
_NUMBER = re.compile(
    rb"([+-]?\d*\.\d+)(?:[ED]([+-]?\d{1,3})|([+-]\d{3})(?![.\d]))?|([+-]?(?:NaN|Inf(?:inity)?|\d+))|\S", re.I
)

_LOWEST = np.frombuffer(b"  0.0000000000E+000", np.uint8)
_SPREAD = np.frombuffer(b" -9.9999999999E-999", np.uint8) - _LOWEST
_PLACES = np.zeros((19, 2))
_PLACES[[2, *range(4, 14)], 0], _PLACES[16:, 1] = [10**k for k in range(10, -1, -1)], (100, 10, 1)
_TENS = np.array([float(10**k) for k in range(291)])


class DamagedFileError(InputError):
    def __init__(self, path: Path, line: int, problem: str) -> None:
        super().__init__(f"{path}, line {line}: {problem}. Restore the file, or run AUTO again.")

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return InputError, (str(self),)


def read_lines(path: Path) -> tuple[list[bytes], bool]:
    """The whole lines, and whether a broken one follows them."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):
        data = data.decode("utf-16", errors="replace").encode()
    data = data.removeprefix(b"\xef\xbb\xbf")
    lines = data.splitlines()
    tail = lines[-1].split() if lines and not data.endswith((b"\n", b"\r")) else []
    if tail and not re.search(rb"E[+-]\d{3}$|Total Time", lines[-1].rstrip()):
        return lines[:-1], True
    return lines, False


def _in_columns(lines: Sequence[bytes]) -> Array | None:
    """Several times faster than `float`, for an undamaged table in the format (4X,7ES19.10E3)."""
    text = np.frombuffer(b"".join([line[4:] for line in lines]), np.uint8)
    if len(text) % 19 or b"".join([line[:4] for line in lines]).strip():
        return None
    cells = text.reshape(-1, 19)
    offsets = cells - _LOWEST
    if (offsets > _SPREAD).any():
        return None
    mantissa, exponent = (offsets.astype(float) @ _PLACES).T
    # The offset of "-" is 13 from the space, and 2 from "+".
    exponent = exponent * (1.0 - offsets[:, 15]) - 10
    if abs(exponent).max() > 290 or (offsets[:, 1] % 13).any() or (offsets[:, 15] == 1).any():
        return None
    scale = _TENS[abs(exponent).astype(int)]
    return np.where(exponent < 0, mantissa / scale, mantissa * scale) * np.where(offsets[:, 1], -1, 1)


def numbers(path: Path, first: int, lines: Sequence[bytes]) -> Array:
    """All the numbers on some lines, of which the first has the number `first` in the file."""
    if len(lines) > 20 and (regular := _in_columns(lines)) is not None:
        return regular
    try:
        return np.array(b" ".join(lines).split(), dtype=float)
    except ValueError:
        values = []
    for number, line in enumerate(lines, start=first):
        for match in _NUMBER.finditer(line):
            if not (match[1] or match[4]):
                shown = line[match.start() :].split()[0].decode(errors="replace")
                raise DamagedFileError(path, number, f"{shown[:20]!r} is not a number")
            values.append(float(match[4] or match[1] + b"e" + (match[2] or match[3] or b"0")))
    return np.array(values)
