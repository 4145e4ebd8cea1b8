"""Whether a d. file belongs to its b. file, row by row."""

from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from autowrap.auto._readers import Diagnosis, Listing, Row, Solutions
from autowrap.results._spectrum import growth

_PRINTED = 2e-5  # the d. file has six digits
_FIRM = 1e-3  # of an exponent: AUTO's own count leaves a band around the boundary
TRIVIAL = 0.05  # AUTO counts multipliers only while the trivial one is this near 1


def _repeats(diagnosis: Diagnosis, row: Row) -> bool:
    shown = row.values[: len(diagnosis.values)]
    return len(shown) == len(diagnosis.values) and np.allclose(diagnosis.values, shown, _PRINTED, 0, equal_nan=True)


def _contradicts(diagnosis: Diagnosis, row: Row, listing: Listing) -> bool:
    """The sign of a point's number in the b. file says whether it is stable."""
    spectrum, periodic = diagnosis.spectrum, listing.solutions is Solutions.ORBITS
    if spectrum is None or row.code or listing.constants.get("ISW") == 2 or diagnosis.suspect:
        return False
    if periodic and abs(spectrum[0] - 1) > TRIVIAL:
        return False
    highest = growth(spectrum[periodic:], listing.solutions.has_multipliers).max(initial=-1.0)
    return bool(highest > _FIRM if row.point < 0 else highest < -_FIRM and not periodic)


def matched(
    listings: Sequence[Listing], diagnoses: Sequence[Diagnosis], path: Path
) -> tuple[list[list[Diagnosis | None]], list[str]]:
    """For each row its diagnosis, if one can be trusted; and what is wrong with the file."""
    waiting: dict[int, deque[Diagnosis]] = defaultdict(deque)
    for diagnosis in diagnoses:
        waiting[diagnosis.point].append(diagnosis)
    found, notes = [], []
    for listing in listings:
        own = [next((x for x in waiting[abs(row.point)] if _repeats(x, row)), None) for row in listing.rows]
        for diagnosis in filter(None, dict.fromkeys(own)):
            waiting[diagnosis.point].remove(diagnosis)
        sizes = Counter(len(x.spectrum) for x in own if x and x.spectrum is not None)
        if short := [x for x in own if x and x.spectrum is not None and len(x.spectrum) < max(sizes)]:
            notes.append(f"{path}, line {short[0].line}: some multipliers or eigenvalues of this point are lost.")
            own = [None if x in short else x for x in own]
        if wrong := [x for x, row in zip(own, listing.rows) if x and _contradicts(x, row, listing)]:
            notes.append(
                f"{path}, line {wrong[0].line}: the stability is not that in the b. file, so this is from another run. "
                "Its multipliers or eigenvalues are left out."
            )
            own = [None] * len(own)
        found.append(own)
    if not notes and diagnoses and (count := sum(x is None for own in found for x in own)):
        strays = [x.line for own in waiting.values() for x in own]
        place = f"{path}, line {min(strays)}: this row is not in the b. file, and" if strays else f"In {path},"
        notes.append(f"{place} {count} row(s) of the b. file have no diagnostics. It is damaged, or from another run.")
    return found, notes
