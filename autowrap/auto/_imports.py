"""`read_auto`: people's own b., s. and d. files as a diagram."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from autowrap._arrays import TAU, Array
from autowrap._errors import InputError, warn
from autowrap.auto._diagnostics import TRIVIAL, matched
from autowrap.auto._readers import (
    PROBLEM_TYPES,
    Diagnosis,
    Listing,
    Row,
    Solutions,
    curve_of,
    kind_of,
    read_diagnostics,
    read_listings,
)
from autowrap.auto._solutions import Record, read_solutions
from autowrap.auto._text import DamagedFileError
from autowrap.results._branch import UNKNOWN, Branch, Mark, Table
from autowrap.results._diagram import Diagram
from autowrap.results._kinds import PLAIN, End, Kind, Reason
from autowrap.results._spectrum import by_growth, growth
from autowrap.results._system import Constant, System

_CRITICAL = 1e-4


def _paths(given: Path) -> list[Path]:
    if given.is_dir():
        names = ["fort.7"] if (given / "fort.7").exists() else [path.name for path in given.glob("b.*")]
        if len(names) != 1:
            raise InputError(f"{given} holds {len(names)} of AUTO's branch files. Name one, as in b.NAME or fort.7.")
        given /= names[0]
    if re.fullmatch(r"fort\.[789]", given.name):
        return [given.with_name(f"fort.{unit}") for unit in (7, 8, 9)]
    stem = given.name[2:] if re.match(r"[bsd]\.", given.name) else given.name
    return [given.with_name(f"{letter}.{stem}") for letter in "bsd"]


def _parameter_columns(listing: Listing) -> list[int]:
    """The first column and the last few; the norm and some variables lie between."""
    count, headings = listing.constants.get("NICP"), listing.headings
    if count is None:
        return [0, *(k for k in range(2, len(headings)) if re.match(r"PAR\(|PERIOD", headings[k]))]
    return [0, *range(len(headings) - count + 1, len(headings))]


def _is_periodic(listing: Listing) -> bool:
    return listing.solutions is Solutions.ORBITS


def _is_period(listing: Listing, heading: str) -> bool:
    return heading in ("PERIOD", "PAR(11)") and _is_periodic(listing)


@dataclass(frozen=True)
class _Entry:
    row: Row
    record: Record | None
    diagnosis: Diagnosis | None


def _entries(listing: Listing, records: list[Record], diagnoses: list[Diagnosis | None]) -> Iterator[_Entry]:
    """Labels recur where files were appended, so each match is used up."""
    for row, diagnosis in zip(listing.rows, diagnoses):
        matches = (k for k, x in enumerate(records) if (x.label, x.branch) == (row.label, abs(row.branch)))
        k = next(matches, None) if row.label else None
        yield _Entry(row, None if k is None else records.pop(k), diagnosis)


def _spectrum(entry: _Entry, n: int, solutions: Solutions) -> Array:
    found = entry.diagnosis.spectrum if entry.diagnosis else None
    if found is None or len(found) != n or solutions is Solutions.PROFILES:
        return np.full(n, np.nan, complex)
    skip = int(solutions is Solutions.ORBITS)
    return np.r_[found[:skip], by_growth(found[skip:], solutions.has_multipliers)]


def _unstable(entry: _Entry, spectrum: Array, solutions: Solutions) -> int:
    periodic = solutions is Solutions.ORBITS
    if np.isnan(spectrum).any() or (periodic and abs(spectrum[0] - 1) > TRIVIAL):
        return 0 if entry.row.point < 0 else UNKNOWN  # a positive number means unstable or unknown
    critical = kind_of(entry.row.code) not in PLAIN or curve_of(entry.row.code) is not None
    return int((growth(spectrum[int(periodic) :], solutions.has_multipliers) > _CRITICAL * critical).sum())


def _branch(system: System, listing: Listing, entries: Sequence[_Entry]) -> Branch:
    n, periodic = len(system.variables), _is_periodic(listing)
    table = np.array([entry.row.values for entry in entries])
    own = {listing.headings[k]: table[:, k] for k in _parameter_columns(listing)}
    missing = np.full(len(entries), np.nan)
    values = np.column_stack([own.get(name, missing) for name in system.parameters])
    periods = next((column for name, column in own.items() if _is_period(listing, name)), missing).copy()
    means = np.full((len(entries), n), np.nan)
    states = [k for k in range(2, len(listing.headings)) if listing.headings[k] not in own][:n]
    if listing.solutions in (Solutions.EQUILIBRIA, Solutions.FIXED_POINTS):  # the others list maxima
        means[:, : len(states)] = table[:, states]
    orbits, winding = [], (0,) * n
    for k, entry in enumerate(entries):
        orbit = entry.record.solution.orbit if entry.record else None
        if entry.record is not None and orbit is not None:
            par = entry.record.solution.par
            padded = np.hstack(
                [orbit.values[:, : entry.record.dimension or None], np.full((len(orbit.values), n), np.nan)]
            )
            orbit = orbit.with_values(padded[:, :n])
            means[k] = orbit.mean
            for j, name in enumerate(system.parameters):
                if (slot := re.fullmatch(r"PAR\((\d+)\)", name)) and int(slot[1]) <= len(par):
                    values[k, j] = par[int(slot[1]) - 1]
            if periodic and len(par) > 10:
                periods[k] = entry.record.solution.period
                winding = tuple(
                    np.nan_to_num(np.round((orbit.values[-1] - orbit.values[0]) / TAU)).astype(int).tolist()
                )
        orbits.append(orbit)
    spectra = np.array([_spectrum(entry, n, listing.solutions) for entry in entries])
    counts = np.array([_unstable(entry, spectrum, listing.solutions) for entry, spectrum in zip(entries, spectra)])
    kinds = [kind_of(entry.row.code) for entry in entries]
    curve = next(filter(None, (curve_of(entry.row.code) for entry in entries)), None)
    free = [name for name in own if not _is_period(listing, name)] or list(own)
    first, last = (End(Reason.FAILED if kinds[k] is Kind.MX else Reason.IMPORTED, float(table[k, 0])) for k in (0, -1))
    return Branch(
        name=f"AUTO's branch {abs(entries[0].row.branch)}",
        free=tuple(free[: 2 if curve else 1]),
        periodic=periodic,
        winding=winding,
        ends=(first, last),
        curve=curve,
        warnings=tuple(_doubts(entries, kinds, counts, listing.headings[0])) if curve is None else (),
        _solutions=str(listing.solutions),
        _system=system,
        _table=Table.of({"values": values, "periods": periods, "spectra": spectra, "unstable": counts, "means": means}),
        _marks=tuple(Mark(k, kinds[k], label=x.row.label) for k, x in enumerate(entries) if x.row.label),
        _orbits=Constant(orbits),
        _extra={
            name: column for name, column in zip(listing.headings, table.T) if name not in (*own, *system.variables)
        },
    )


def _doubts(entries: Sequence[_Entry], kinds: Sequence[Kind], counts: Array, name: str) -> Iterator[str]:
    for k, entry in enumerate(entries):
        where = f"{name} = {entry.row.values[0]:.6g}"
        plain = k > 1 and {kinds[k - 1], kinds[k]} <= PLAIN and UNKNOWN not in counts[k - 1 : k + 1]
        if not np.isfinite(entry.row.values).all():
            yield f"Point {abs(entry.row.point)} is not finite, although AUTO went on."
            return
        if plain and counts[k - 1] != counts[k]:
            yield f"The stability changes just before {where}, and AUTO labelled no bifurcation there."
        elif entry.diagnosis and entry.diagnosis.suspect:
            yield f"AUTO gave up the search for a special point near {where}."


def read_auto(path: str | PathLike[str]) -> Diagram:
    """Read b.NAME (or fort.7), with the s. and d. files beside it if they exist. The labels stay AUTO's."""
    branch_file, solution_file, diagnostics_file = _paths(Path(path))
    listings, cut = read_listings(branch_file)
    records, cut_solutions = read_solutions(solution_file) if solution_file.exists() else ([], False)
    diagnoses, cut_diagnostics = read_diagnostics(diagnostics_file) if diagnostics_file.exists() else ([], False)
    cut |= bool(listings) and not listings[-1].rows
    listings = [listing for listing in listings if listing.rows]
    if not listings:
        raise DamagedFileError(branch_file, 1, "the file holds no row of a branch")
    if other := {x.constants.get("IPS", 1) for x in listings} - set(PROBLEM_TYPES):
        raise InputError(
            f"{branch_file} is from a run with IPS = {min(other)}, such as a time integration or an optimisation, "
            f"which is no bifurcation diagram. These values can be read: {', '.join(map(str, sorted(PROBLEM_TYPES)))}."
        )
    sizes = [x.constants.get("NDIM", 0) for x in listings] + [x.dimension for x in records]
    n = max(sizes) or max((x.solution.orbit.values.shape[1] for x in records), default=1)
    shown = [
        re.sub(r"^MAX(?=\()", "U", h).removeprefix("MAX ")
        for k, h in enumerate(listings[0].headings)
        if k > 1 and k not in _parameter_columns(listings[0])
    ]
    variables = (*shown[:n], *(f"U({k + 1})" for k in range(len(shown), n)))
    names = [
        x.headings[k] for x in listings for k in _parameter_columns(x) if k == 0 or not _is_period(x, x.headings[k])
    ]
    system = System(variables, tuple(dict.fromkeys(names)), np.zeros(n, bool))
    diagnosed, doubts = matched(listings, diagnoses, diagnostics_file)
    entries = [list(_entries(listing, records, own)) for listing, own in zip(listings, diagnosed)]
    flat = [entry for group in entries for entry in group]
    short = {
        # Every run ends in a labelled row.
        branch_file: cut or bool(records) or not flat[-1].row.label,
        solution_file: cut_solutions or (solution_file.exists() and any(x.row.label and not x.record for x in flat)),
        diagnostics_file: cut_diagnostics and diagnostics_file.stat().st_size > 0,
    }
    notes = [
        f"{file} is cut short, or lacks entries that the other files have; the result is partial."
        for file, bad in short.items()
        if bad
    ]
    branches = [_branch(system, listing, group) for listing, group in zip(listings, entries)]
    doubts = [] if short[diagnostics_file] else doubts
    diagram = Diagram._labelled(branches, notes + doubts, partial=bool(notes))
    for text in diagram.warnings:
        warn(text)
    return diagram
