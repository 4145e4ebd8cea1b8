"""The stored form of a diagram: run.json and numpy archives. Reading runs no code from them."""

import functools
import hashlib
import io
import json
import re
import zipfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from autowrap._arrays import Array
from autowrap._errors import InputError
from autowrap._files import write_atomically
from autowrap.results._branch import Branch, Mark, Provenance, Table
from autowrap.results._diagram import Diagram
from autowrap.results._kinds import End, Kind, Reason
from autowrap.results._orbit import Orbit
from autowrap.results._system import System

FORMAT = "autowrap-run"
VERSION = 2  # has more reasons for an end than 1, which reads as it is
INDEX = "run.json"
_DAMAGE = (OSError, ValueError, KeyError, TypeError, IndexError, EOFError, AttributeError, zipfile.BadZipFile)

ModelReader = Callable[[Mapping[str, Any], Mapping[str, float]], Any]


def _write_arrays(folder: Path, arrays: Mapping[str, Any]) -> str:
    """Named after the content, so that no later run can put other numbers under the same name."""
    content = io.BytesIO()
    np.savez(content, **arrays)
    name = hashlib.sha256(content.getbuffer()).hexdigest()[:16]
    if not (path := folder / "branches" / f"{name}.npz").exists():
        write_atomically(path, content.getvalue())
    return name


def _plain_name(name: str) -> str:
    if not re.fullmatch(r"[\w-]+", name):
        raise ValueError(f"{name!r} is no file name")
    return name


def _read_arrays(folder: Path, name: str) -> dict[str, Array]:
    path = folder / "branches" / f"{_plain_name(name)}.npz"
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            return dict(archive)
    except _DAMAGE as error:
        raise InputError(f"{path} is missing or damaged ({error}). Restore it, or load the run anew.") from None


def write_arrays(folder: Path, branch: Branch) -> dict[str, str]:
    table = {entry.name: getattr(branch._table, entry.name) for entry in fields(Table)}
    table |= {f"extra{k}": column for k, column in enumerate(branch._extra.values())}
    orbits = branch._orbits()
    present = [orbit for orbit in orbits if orbit is not None]
    solutions = {
        "sizes": np.array([(0, 0) if x is None else (len(x.mesh), len(x.values)) for x in orbits]),
        "meshes": np.concatenate([np.empty(0), *(orbit.mesh for orbit in present)]),
        "states": np.concatenate([np.empty((0, len(branch.variables))), *(orbit.values for orbit in present)]),
    }
    return {"table": _write_arrays(folder, table), "orbits": _write_arrays(folder, solutions)}


def _read_orbits(folder: Path, name: str) -> Sequence[Orbit | None]:
    arrays = _read_arrays(folder, name)
    cuts = np.cumsum(arrays["sizes"], axis=0)[:-1]
    parts = zip(np.split(arrays["meshes"], cuts[:, 0]), np.split(arrays["states"], cuts[:, 1]))
    return [Orbit(mesh, values) if len(mesh) else None for mesh, values in parts]


def describe(diagram: Diagram, files: Sequence[Mapping[str, str]]) -> dict[str, Any]:
    """The part of run.json that holds the diagram."""
    if not diagram.branches:
        return {"system": None, "branches": [], "warnings": list(diagram._notes)}
    system = diagram.branches[0]._system
    return {
        "system": {
            "variables": system.variables,
            "angles": system.angles.tolist(),
            "parameters": dict(zip(system.parameters, diagram.branches[0]._table.values[0].tolist())),
            "model": system.equations,
        },
        "branches": [_describe_branch(branch) | dict(names) for branch, names in zip(diagram.branches, files)],
        "warnings": list(diagram._notes),
    }


def _describe_branch(branch: Branch) -> dict[str, Any]:
    source = branch._provenance
    return {
        "name": branch.name,
        "free": branch.free,
        "periodic": branch.periodic,
        "winding": branch.winding,
        "curve": branch.curve,
        "mirrored": branch.mirrored,
        "warnings": branch.warnings,
        "ends": [{"reason": end.reason, "value": end.value} for end in branch.ends],
        "points": [
            {
                "row": x.index,
                "kind": x.kind,
                "multiplicity": x.multiplicity,
                "label": x.label,
                "listed": x.listed,
            }
            for x in branch._marks
        ],
        "extra": list(branch._extra),
        "jobs": source.jobs if source else [],
        "settings": source.settings if source else {},
    }


def read_index(folder: Path) -> dict[str, Any]:
    path = folder / INDEX
    try:
        index = json.loads(path.read_bytes())
    except FileNotFoundError:
        raise InputError(f"{folder} holds no stored run: it has no {INDEX}. Check the path.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}. Restore the file, or compute the run again.") from None
    if not isinstance(index, dict) or index.get("format") != FORMAT or not isinstance(index.get("version"), int):
        raise InputError(f"{path} was not written by autowrap. Choose another folder.")
    if index["version"] > VERSION:
        raise InputError(
            f"{path} has the format {FORMAT} {index['version']}, written by autowrap {index.get('autowrap')}. "
            f"This release reads formats up to {VERSION}: upgrade autowrap."
        )
    return index


def read_diagram(folder: Path, read_model: ModelReader, owner: object = None) -> Diagram:
    """`owner` keeps a temporary folder alive."""
    index = read_index(folder)
    try:
        branches = []
        if stored := index["system"]:
            model, values = stored["model"], stored["parameters"]
            build = None if model is None else functools.partial(read_model, model, values)
            system = System(tuple(stored["variables"]), tuple(values), np.array(stored["angles"], bool), model, build)
            branches = [_read_branch(folder.resolve(), system, entry, owner) for entry in index["branches"]]
        notes = list(index["warnings"])
        if not index["finished"]:
            notes.append("This run was interrupted, and holds only what was finished. Run it again to resume.")
        return Diagram._labelled(branches, notes, partial=not index["finished"] or index["partial"])
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{folder / INDEX} is damaged ({error!r}). Restore it, or compute the run again.") from None


def _read_branch(folder: Path, system: System, entry: Mapping[str, Any], owner: object) -> Branch:
    arrays = _read_arrays(folder, entry["table"])
    first, last = (End(Reason(end["reason"]), float(end["value"])) for end in entry["ends"])
    rows = range(len(arrays["values"]))
    return Branch(
        name=entry["name"],
        free=tuple(entry["free"]),
        periodic=entry["periodic"],
        winding=tuple(entry["winding"]),
        ends=(first, last),
        curve=entry["curve"] and Kind(entry["curve"]),
        mirrored=entry["mirrored"],
        warnings=tuple(entry["warnings"]),
        _system=system,
        _table=Table(*(arrays[column.name] for column in fields(Table))),
        _marks=tuple(
            Mark(rows[x["row"]], Kind(x["kind"]), x["multiplicity"], x["label"], x["listed"]) for x in entry["points"]
        ),
        _orbits=Lazily(functools.partial(_read_orbits, folder, entry["orbits"])),
        _provenance=Provenance(folder / "auto", tuple(map(_plain_name, entry["jobs"])), entry["settings"], owner),
        _extra={name: arrays[f"extra{k}"] for k, name in enumerate(entry["extra"])},
    )


class Lazily:
    """Calls a function once, when its result is first needed."""

    def __init__(self, function: Callable[[], Sequence[Orbit | None]]) -> None:
        self._function = function

    @functools.cached_property
    def _result(self) -> Sequence[Orbit | None]:
        return self._function()

    def __call__(self) -> Sequence[Orbit | None]:
        return self._result
