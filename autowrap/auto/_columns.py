"""Tables of reals in fixed columns, converted as whole arrays. Number by number, that costs a tenth of AUTO's time."""

import functools
from collections.abc import Sequence

import numpy as np

from autowrap._arrays import Array

# A number in the format ES19.10E3 lies between these two, character by character.
_LOWEST, _HIGHEST = b"  0.0000000000E+000", b" -9.9999999999E-099"
_CELL, _INDENT = len(_LOWEST), b"    "
_PER_LINE = 7


@functools.cache
def _decoding() -> tuple[Array, Array]:
    """What turns the excess over `_LOWEST` into the digits and a key; and for each key, what divides the digits."""
    places = np.zeros((_CELL, 2))
    places[[2, *range(4, 14)], 0] = [10**k for k in range(10, -1, -1)]
    places[[1, 15, 17, 18], 1] = 300, 100, 10, 1
    divisors = np.full((ord("-") - ord(" ") + 1, ord("-") - ord("+") + 1, 100), np.nan)
    divisors[0, ::2] = [[float(f"1e{10 - sign * k}") for k in range(100)] for sign in (1, -1)]
    divisors[-1] = -divisors[0]
    return places, divisors.ravel()


@functools.lru_cache(maxsize=8)
def _layout(lengths: tuple[int, ...]) -> tuple[Array, Array, Array]:
    """For lines of these lengths: the lowest text, how far each character may exceed it, and where numbers begin."""
    low, high = (
        np.frombuffer(b"".join([_INDENT + cell * (length // _CELL) for length in lengths]), np.uint8)
        for cell in (_LOWEST, _HIGHEST)
    )
    return low, high - low, np.flatnonzero(low == ord(".")) - _LOWEST.index(b".")


def read_columns(lines: Sequence[bytes]) -> Array | None:
    """None unless the lines have AUTO's format (4X,7ES19.10E3), with exponents below 100."""
    lowest, spread, starts = _layout(tuple(map(len, lines)))
    text = np.frombuffer(b"".join(lines), np.uint8)
    if len(text) != len(lowest) or not len(starts) or ((excess := text - lowest) > spread).any():
        return None
    places, divisors = _decoding()
    cells = np.ndarray(len(text) - _CELL + 1, f"V{_CELL}", excess, strides=1)[starts]
    digits, keys = (cells.view(np.uint8).reshape(-1, _CELL).astype(float) @ places).T
    values = digits / divisors.take(keys.astype(int))
    return None if np.isnan(values).any() else values


@functools.cache
def _spelling() -> tuple[Array, Array, Array, Array]:
    """A number is five words of four characters: its head, three of digits, and its exponent from -99 to 99."""
    heads = np.frombuffer("".join(f" {sign}{k}." for sign in " -" for k in range(10)).encode(), np.uint32)
    digits = np.indices((10,) * 4, np.uint8).reshape(4, -1).T + ord("0")
    exponents = np.frombuffer("".join(f"e{k:+03d}" for k in range(-99, 100)).encode(), np.uint32)
    return heads, digits.ravel().view(np.uint32), exponents, np.array([float(f"1e{12 - k}") for k in range(-99, 100)])


def _words(table: Array) -> Array:
    heads, digits, exponents, factors = _spelling()
    size = abs(table)
    # The nudge keeps 9.99... from rounding up to 10.
    key = (np.log10(size + (size == 0)) + (99 + 1e-13)).astype(int)
    rest = np.rint(size * factors.take(key)).astype(int)
    words = np.empty((*table.shape, 5), np.uint32)
    for k in (3, 2, 1):
        higher = rest // 10_000
        words[..., k], rest = digits.take(rest - 10_000 * higher), higher
    words[..., 0], words[..., 4] = heads.take(rest + 10 * (table < 0)), exponents.take(key)
    return words


def write_columns(table: Array, digits: int = 12) -> str:
    """Rows of reals, seven to a line, with so many digits after the point. AUTO reads them in free format."""
    rows, width = table.shape
    firsts, size = range(0, width, _PER_LINE), abs(table)
    if digits != 12 or table.size < 100 or not ((size < 1e99) & ((size > 1e-99) | (size == 0))).all():
        row = "".join("   " + f" % .{digits}e" * min(_PER_LINE, width - k) + "\n" for k in firsts)
        return (row * rows) % tuple(table.ravel().tolist())
    words, newline = _words(table), np.frombuffer(b"\n   " * rows, np.uint32)[:, None]
    parts = [part for k in firsts for part in (newline, words[:, k : k + _PER_LINE].reshape(rows, -1))]
    return np.concatenate(parts, axis=1).tobytes()[1:].decode() + "\n"
