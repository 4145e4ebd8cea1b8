"""The stored form of a diagram: run.json and numpy archives. Reading runs no code from them."""

import contextlib
import functools
import hashlib
import io
import json
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from autowrap._arrays import Array
from autowrap._errors import InputError
from autowrap._files import write_atomically
from autowrap.results._branch import Branch, Mark, Provenance, Table
from autowrap.results._connections import Saddles
from autowrap.results._diagram import Diagram
from autowrap.results._kinds import End, Kind, Reason
from autowrap.results._orbit import Orbit
from autowrap.results._system import System

FORMAT = "autowrap-run"
VERSION = 4  # each only adds to the one before, which reads as it is
_REWRITTEN = 1e-12  # relative: a tool that sorts the keys may print fewer digits
INDEX = "run.json"
_DAMAGE = (OSError, ValueError, KeyError, TypeError, IndexError, EOFError, AttributeError, zipfile.BadZipFile)

ModelReader = Callable[[Mapping[str, Any], Mapping[str, float]], Any]


class DamagedRunError(InputError):
    """It names the file."""


def _write_archive(folder: Path, arrays: Mapping[str, Any]) -> str:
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


def _read_archive(folder: Path, name: str) -> dict[str, Array]:
    path = folder / "branches" / f"{_plain_name(name)}.npz"
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            return dict(archive)
    except (*_DAMAGE, RuntimeError, zlib.error) as error:  # a flipped bit may ask for a password or a compression
        raise DamagedRunError(f"{path} is missing or damaged ({error}). Restore it, or load the run anew.") from None


def write_orbits(folder: Path, orbits: Sequence[Orbit | None], width: int) -> str:
    present = [orbit for orbit in orbits if orbit is not None]
    solutions = {
        "sizes": np.array([(0, 0) if x is None else (len(x.mesh), len(x.values)) for x in orbits], int).reshape(-1, 2),
        "meshes": np.concatenate([np.empty(0), *(orbit.mesh for orbit in present)]),
        "states": np.concatenate([np.empty((0, width)), *(orbit.values for orbit in present)]),
    }
    return _write_archive(folder, solutions)


def write_arrays(folder: Path, branch: Branch) -> dict[str, Any]:
    """The names of the archives. The solutions that connections leave and reach are branches within their entry."""
    table = {entry.name: getattr(branch._table, entry.name) for entry in fields(Table)}
    table |= {f"extra{k}": column for k, column in enumerate(branch._extra.values())}
    table |= {f"saddle_{name}": column for name, column in (vars(branch._saddles) if branch._saddles else {}).items()}
    limits = [_describe_branch(x) | write_arrays(folder, x) for x in branch._limits]
    names = {
        "table": _write_archive(folder, table),
        "orbits": write_orbits(folder, branch._orbits(), len(branch.variables)),
    }
    return {**names, "limits": limits} if limits else names


def read_orbits(folder: Path, name: str, rows: int, width: int) -> Sequence[Orbit | None]:
    arrays = _read_archive(folder, name)
    with reading(folder / INDEX):
        sizes, meshes, states = (arrays[key] for key in ("sizes", "meshes", "states"))
        if (len(sizes), *sizes.sum(axis=0), width) != (rows, len(meshes), *states.shape):
            raise ValueError(f"{name}.npz holds the orbits of another branch")
    cuts = np.cumsum(sizes, axis=0)[:-1]
    parts = zip(np.split(meshes, cuts[:, 0]), np.split(states, cuts[:, 1]))
    return [Orbit(mesh, values) if len(mesh) else None for mesh, values in parts][:rows]


def describe(diagram: Diagram, files: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The part of run.json that holds the diagram."""
    if not diagram.branches:
        return {"system": None, "branches": [], "warnings": list(diagram._notes)}
    system = diagram.branches[0]._system
    return {
        "system": {
            "variables": system.variables,
            "angles": system.angles.tolist(),
            "parameters": dict(zip(system.parameters, diagram.branches[0]._table.values[0].tolist())),
            "order": system.parameters,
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
        "symmetry": branch.symmetry,
        "multiplicity": branch._multiplicity,
        "neutral": branch._neutral,
        "frame": branch._frame,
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
        "solutions": branch._solutions,
        "jobs": source.jobs if source else [],
        "settings": source.settings if source else {},
    }


def read_index(folder: Path) -> dict[str, Any]:
    path = folder / INDEX
    try:
        index = json.loads(path.read_bytes())
    except FileNotFoundError:
        raise InputError(f"{folder} holds no stored run: it has no {INDEX}. Check the path.") from None
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"Cannot read {path}: {error}. Restore the file, or compute the run again.") from None
    if not isinstance(index, dict) or index.get("format") != FORMAT or not isinstance(index.get("version"), int):
        raise InputError(f"{path} was not written by autowrap. Choose another folder.")
    if index["version"] > VERSION:
        raise InputError(
            f"{path} has the format {FORMAT} {index['version']}, written by autowrap {index.get('autowrap')}. "
            f"This release reads formats up to {VERSION}: upgrade autowrap."
        )
    return index


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Whatever goes wrong with the content of a file is put down to that file."""
    try:
        yield
    except DamagedRunError:
        raise
    except _DAMAGE as error:
        cause = f"{error} is missing" if type(error) is KeyError else str(error).rstrip(".")
        raise DamagedRunError(f"{path} is damaged: {cause}. Restore it, or compute the run again.") from None


def typed(value: Any, *kinds: type) -> Any:
    if not isinstance(value, kinds):
        raise TypeError(f"{repr(value)[:40]} stands where a {kinds[0].__name__} belongs")
    return value


def _listed(values: Any, *kinds: type) -> tuple[Any, ...]:
    return tuple(typed(value, *kinds) for value in typed(values, list))


def read_diagram(folder: Path, read_model: ModelReader, owner: object = None) -> Diagram:
    """`owner` keeps a temporary folder alive."""
    index = read_index(folder)
    with reading(folder / INDEX):
        branches = []
        if entries := _listed(index["branches"], dict):
            tables = [_read_archive(folder, entry["table"]) for entry in entries]
            stored = index["system"]
            names = stored.get("order") or _parameter_order(stored["parameters"], entries, tables)
            system = _read_system(folder, stored, _listed(names, str), read_model)
            branches = [_read_branch(folder.resolve(), system, *pair, owner) for pair in zip(entries, tables)]
        notes = list(_listed(index["warnings"], str))
        if not index["finished"]:
            notes.append("This run was interrupted, and holds only what was finished. Run it again to resume.")
        return Diagram._labelled(branches, notes, partial=not index["finished"] or typed(index["partial"], bool))


def _parameter_order(values: Mapping[str, float], entries: Sequence[Any], tables: Sequence[Any]) -> list[str]:
    """Version 1 has it only as the order of keys, which a tool may have sorted. `values` are those of the first row.

    Among equal values, a column that varies on a branch belongs to a parameter that is free there.
    """
    varying = np.array([np.ptp(table["values"], axis=0) > 0 for table in tables]).T
    left, order = list(values), {}
    for k in np.argsort(-varying.sum(axis=1), kind="stable"):
        alike = [x for x in left if np.isclose(values[x], tables[0]["values"][0, k], _REWRITTEN, 0, equal_nan=True)]
        if not alike:
            raise ValueError("its parameter values are not those of its first branch")
        order[k] = max(
            alike, key=lambda x: sum(x in entry["free"] for entry, moves in zip(entries, varying[k]) if moves)
        )
        left.remove(order[k])
    return [order[k] for k in sorted(order)]


def _read_system(folder: Path, stored: Mapping[str, Any], names: tuple[str, ...], read_model: ModelReader) -> System:
    variables, angles = _listed(stored["variables"], str), np.array(_listed(stored["angles"], bool), bool)
    if len(angles) != len(variables):
        raise ValueError("its angles do not match its variables")
    model, values = stored["model"], {name: float(stored["parameters"][name]) for name in names}
    build = None if model is None else functools.partial(_build, folder, read_model, model, values, variables)
    system = System(variables, names, angles, model if model is None else typed(model, dict), build)
    _listed(list(system.auxiliary), str)
    return system


def _build(folder: Path, read_model: ModelReader, data: Any, values: Any, variables: tuple[str, ...]) -> Any:
    with reading(folder / INDEX):
        model = read_model(data, values)
        if model._field.variables != variables:
            raise ValueError("its equations do not match its variables")
    return model


def _read_mark(point: Mapping[str, Any], rows: range) -> Mark:
    multiplicity, label = _listed([point["multiplicity"], point["label"]], int)
    return Mark(rows[point["row"]], Kind(point["kind"]), multiplicity, label, typed(point["listed"], bool))


def _read_frame(frame: Any, n: int) -> Any:
    if frame is not None:
        inside = all(
            {typed(i, int), typed(j, int)} <= set(range(n)) and typed(x, float, int) for i, j, x in frame["rotation"]
        )
        if not inside or (frame["normal"] is not None and len(_listed(frame["normal"], float, int)) != n):
            raise ValueError("a rotating frame does not match its variables")
    return frame


def _read_branch(
    folder: Path, system: System, entry: Mapping[str, Any], arrays: Mapping[str, Array], owner: object
) -> Branch:
    first, last = (End(Reason(end["reason"]), float(end["value"])) for end in entry["ends"])
    rows, n = range(len(arrays["values"])), len(system.variables)
    free, winding = _listed(entry["free"], str), _listed(entry["winding"], int)
    shapes = arrays["values"].shape[1], arrays["means"].shape[1], len(winding)
    if shapes != (len(system.parameters), n, n) or not set(free) <= set(system.parameters):
        raise ValueError("a branch does not match its variables and parameters")
    for low, high in typed(typed(entry["settings"], dict).get("ranges", {}), dict).values():
        _listed([low, high], float, int)
    return Branch(
        name=typed(entry["name"], str),
        free=free,
        periodic=typed(entry["periodic"], bool),
        winding=winding,
        ends=(first, last),
        curve=None if entry["curve"] is None else Kind(entry["curve"]),
        mirrored=typed(entry["mirrored"], bool),
        warnings=_listed(entry["warnings"], str),
        _solutions=typed(entry.get("solutions", ""), str),
        symmetry=typed(entry.get("symmetry", ""), str),
        _multiplicity=typed(entry.get("multiplicity", 1), int),
        _neutral=typed(entry.get("neutral", 0), int),
        _frame=_read_frame(entry.get("frame"), n),
        _saddles=Saddles(*(arrays[f"saddle_{x.name}"] for x in fields(Saddles))) if "saddle_states" in arrays else None,
        _limits=tuple(
            _read_branch(folder, system, x, _read_archive(folder, x["table"]), owner)
            for x in _listed(entry.get("limits", []), dict)
        ),
        _system=system,
        _table=Table.of(arrays),
        _marks=tuple(_read_mark(x, rows) for x in _listed(entry["points"], dict)),
        _orbits=Lazily(functools.partial(read_orbits, folder, _plain_name(entry["orbits"]), len(rows), n)),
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
