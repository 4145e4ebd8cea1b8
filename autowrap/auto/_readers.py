"""AUTO's branch files (fort.7, b.NAME) and diagnostics (fort.9, d.NAME)."""

import math
import re
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path

import numpy as np

from autowrap._arrays import Array
from autowrap.auto._text import DamagedFileError, read_lines, reals
from autowrap.results._kinds import Kind

_KINDS = {0: "RG", 1: "BP", 2: "LP", 3: "HB", 4: "RG", 5: "LP", 6: "BP", 7: "PD", 8: "TR", 9: "EP"}
_KINDS |= {-1: "BT", -2: "CP", -3: "ZH", -4: "UZ", -5: "R1", -6: "R2", -7: "R3", -8: "R4", -9: "MX"}
_COMBINED = {-32: "GH", 23: "LTR", 83: "LTR", 77: "PTR", 87: "PTR", 28: "LPD", 78: "LPD", 88: "TTR"}

_FIRST_COLUMN, _COLUMN = 20, 19  # characters of the heading
_VALUE = re.compile(rb"(?:Multiplier|Eigenvalue) *(\d+):? ")
_SEARCH = re.compile(rb"Location of special point :  Iteration   0|Possible special point")


def kind_of(code: int) -> Kind:
    """The tens digit gives the type of a curve; the remainder, with its sign, that of the point."""
    return Kind(_COMBINED.get(code) or _KINDS[int(math.fmod(code, 10))])


def curve_of(code: int) -> Kind | None:
    return Kind(_KINDS[abs(code) // 10]) if 10 <= abs(code) < 90 else None


@dataclass(frozen=True)
class Row:
    """A negative `point` means stable. A number that overflowed its field is 0."""

    branch: int
    point: int
    code: int
    label: int
    values: Array


class Solutions(StrEnum):
    """What a run computed, by its IPS."""

    EQUILIBRIA = "equilibria"
    FIXED_POINTS = "fixed points of a map"
    ORBITS = "orbits"
    PROFILES = "solutions of a boundary value problem"

    @property
    def has_multipliers(self) -> bool:
        return self in (Solutions.FIXED_POINTS, Solutions.ORBITS)


PROBLEM_TYPES = dict.fromkeys((0, 1, 11), Solutions.EQUILIBRIA) | {-1: Solutions.FIXED_POINTS}
PROBLEM_TYPES |= dict.fromkeys((2, 7, 12), Solutions.ORBITS) | dict.fromkeys((4, 9, 14, 15, 16, 17), Solutions.PROFILES)


@dataclass
class Listing:
    """The rows of one run along one branch, with the headings of their columns."""

    headings: list[str]
    constants: dict[str, int]
    rows: list[Row] = field(default_factory=list)

    @property
    def solutions(self) -> Solutions:
        """Without constants in the file, a negative branch number means orbits, and maxima mean profiles."""
        if "IPS" in self.constants:
            return PROBLEM_TYPES[self.constants["IPS"]]
        if self.rows[0].branch < 0:
            return Solutions.ORBITS
        return Solutions.PROFILES if re.match(r"MAX[ (]", "".join(self.headings[2:3])) else Solutions.EQUILIBRIA


def _integer(path: Path, number: int, text: bytes) -> int:
    try:
        return 0 if b"*" in text else int(text)
    except ValueError:
        raise DamagedFileError(path, number, f"{text.decode(errors='replace')!r} is not a whole number") from None


def _sliced(heading: bytes) -> list[str]:
    """A name may fill its column, or hold two blanks. Nothing if the columns have another width, as in old files."""
    cells = [heading[k : k + _COLUMN] for k in range(_FIRST_COLUMN, len(heading.rstrip()), _COLUMN)]
    aligned = all(cell.startswith(b" ") and cell.strip() for cell in cells)
    return [cell.decode(errors="replace").strip() for cell in cells if aligned]


def read_listings(path: Path) -> tuple[list[Listing], bool]:
    """The branches in the file, and whether it is cut short."""
    lines, cut = read_lines(path)
    listings: list[Listing] = []
    constants: dict[str, int] = {}
    heading = b""
    for number, line in enumerate(lines, start=1):
        if not line.strip():
            continue
        if line.split(maxsplit=1)[0] == b"0":
            text = line.decode(errors="replace")
            if re.match(r"\s*0\s+PT\s+TY\s+LAB", text):
                heading = line
                listings.append(Listing(re.split(r"\s{2,}", text.partition("LAB")[2].strip()), dict(constants)))
            elif "User-specified parameter" in text:
                constants["NICP"] = len(re.findall(r"'[^']*'|\S+", text.partition(":")[2]))
            else:
                constants |= {name: int(value) for name, value in re.findall(r"(IPS|ISW|NDIM|ISP) *= *(-?\d+)", text)}
            continue
        if not listings:
            raise DamagedFileError(path, number, "the heading of an AUTO branch file was expected before this row")
        # Sliced by column, since wide numbers fuse.
        branch, point, code, label = (
            _integer(path, number, line[a:b]) for a, b in ((0, 4), (4, 10), (10, 14), (14, 19))
        )
        values, listing = np.array(reals(path, number, line[19:])), listings[-1]
        if not listing.rows and len(sliced := _sliced(heading)) == len(values):
            listing.headings = sliced
        if len(values) != len(listing.headings):
            if number == len(lines) and len(values) < len(listing.headings):
                return listings, True
            raise DamagedFileError(path, number, f"{len(values)} values under {len(listing.headings)} headings")
        if listing.rows and listing.rows[-1].branch != branch:
            listings.append(listing := Listing(listing.headings, listing.constants))
        listing.rows.append(Row(branch, point, code, label, values))
    return listings, cut


def count_rows(path: Path) -> int:
    """Of a branch file, without reading their numbers."""
    return sum(line[:4].strip() not in (b"", b"0") for line in read_lines(path)[0])


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """What the diagnostics say of one row, which they repeat on `line`. `suspect` is "Possible special point"."""

    line: int
    point: int
    values: Array
    spectrum: Array | None
    suspect: bool


def read_diagnostics(path: Path) -> tuple[list[Diagnosis], bool]:
    """An entry for each row of the branch file, and whether the file is cut short."""
    lines, cut = read_lines(path)
    found: list[Diagnosis] = []
    block: list[complex] | None = None
    before_search, suspect, previous = block, False, b""
    for number, line in enumerate(lines, start=1):
        if b"\0" in line:
            raise DamagedFileError(path, number, "there are zero bytes in place of text")
        if match := _VALUE.search(line):
            index, values = int(match[1]), reals(path, number, line[match.end() :].partition(b"Abs. Val.")[0])
            block = [] if index == 1 else block
            if len(values) != 2 or block is None or index != len(block) + 1:
                raise DamagedFileError(path, number, "this multiplier or eigenvalue is incomplete or out of turn")
            block.append(complex(*values))
        elif remark := _SEARCH.search(line):
            if remark[0].startswith(b"Location"):
                before_search = block
            else:
                block, suspect = before_search, True  # the blocks of an abandoned search belong to no row
        elif previous.startswith(b"  BR    PT  TY  LAB"):
            point = abs(_integer(path, number, line[4:10]))
            row = np.array(reals(path, number, line[19:]))
            found.append(Diagnosis(number, point, row, None if block is None else np.array(block), suspect))
            block, before_search, suspect = None, None, False
        previous = line
    return found, cut or not any(b"Total Time" in line for line in lines[-5:])
