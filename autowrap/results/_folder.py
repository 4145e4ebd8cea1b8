"""Taking charge of a run folder without destroying what is in it."""

from __future__ import annotations

import json
import shutil
import uuid
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

from autowrap._errors import AutowrapError, InputError
from autowrap._files import cannot_write, write_atomically
from autowrap._version import __version__
from autowrap.results import _storage
from autowrap.results._branch import Branch
from autowrap.results._diagram import Diagram
from autowrap.results._views import LABEL_COLUMNS, csv_text

Further = Callable[[Path], dict[str, Any]]  # what run.json holds besides the branches; its archives go into the folder

_OWNED = ("labels.csv", "diagram.png", "branches", "auto", "values", "failures.csv")


def _lock(folder: Path) -> Any:
    """Create the folder and lock it. The system frees the lock when its process dies."""
    import filelock

    try:
        folder.mkdir(parents=True, exist_ok=True)
        held = filelock.FileLock(folder / ".autowrap.lock", timeout=0)
        held.acquire()
    except filelock.Timeout:
        raise AutowrapError(f"Another run is writing to {folder}. Wait for it, or choose another folder.") from None
    except OSError as error:
        raise cannot_write(folder, error) from error
    return held


class RunFolder:
    """An unfinished run of the same `request` is resumed; any other run moves to `earlier/`."""

    def __init__(self, path: Path, request: str | None, reuse_finished: bool = False) -> None:
        self.path, self._request, self._reuse_finished = path, request, reuse_finished
        self._files: dict[int, tuple[Branch, dict[str, Any]]] = {}
        self._earlier: Path | None = None

    def __enter__(self) -> Self:
        self._lock = _lock(self.path)
        try:
            self._claim()
        except BaseException as error:
            self._lock.release()
            if isinstance(error, OSError):
                raise cannot_write(self.path, error) from error
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def _claim(self) -> None:
        self._started = f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{uuid.uuid4().hex[:6]}"
        self._stored, self.is_resumed = 0, False
        if (self.path / _storage.INDEX).exists():
            index = _storage.read_index(self.path)
            if (
                self._request is not None
                and index.get("request") == self._request
                and (self._reuse_finished or not index.get("finished"))
                and isinstance(index.get("started"), str)
            ):
                self._started, self._stored = index["started"], len(index.get("branches") or ())
                self.is_resumed = True
                return
            self._set_aside(Path(str(index.get("started"))).name.lstrip(".") or self._started)
        elif foreign := [name for name in _OWNED if (self.path / name).exists()]:
            raise InputError(
                f"{self.path / foreign[0]} exists, and autowrap did not write it. Move it, or choose another folder."
            )
        self.store(Diagram(), finished=False)

    def _set_aside(self, name: str) -> None:
        # The index goes last, so that an interrupted move is completed by the next run.
        self._earlier = self.path / "earlier" / name
        while (self._earlier / _storage.INDEX).exists():
            self._earlier = self._earlier.with_name(self._earlier.name + "+")
        self._earlier.mkdir(parents=True, exist_ok=True)
        for entry in (*_OWNED, _storage.INDEX):
            if (self.path / entry).exists():
                (self.path / entry).rename(self._earlier / entry)

    def stored_branches(self) -> tuple[Branch, ...]:
        """Of the run that is being resumed, without their model. None at all if the files are damaged."""
        try:
            branches = _storage.read_diagram(self.path, lambda *_: None).branches if self._stored else ()
            for branch in branches:
                branch._orbits()
        except InputError:
            return ()
        return branches

    def store(self, diagram: Diagram, finished: bool = True, further: Further | None = None) -> None:
        if not finished and len(diagram.branches) < self._stored:
            return  # a resumed run has not caught up yet
        for branch in diagram.branches:
            if id(branch._table) not in self._files:
                self._gather(branch)
                self._files[id(branch._table)] = branch, _storage.write_arrays(self.path, branch)
        content = {"partial": diagram.partial} | _storage.describe(
            diagram, [self._files[id(branch._table)][1] for branch in diagram.branches]
        )
        content |= (further or diagram._further)(self.path)
        if finished or diagram.partial:
            write_atomically(self.path / "labels.csv", csv_text(diagram._label_records(), LABEL_COLUMNS))
        self.write_index(content, finished)

    def write_index(self, content: dict[str, Any], finished: bool) -> None:
        head = {"format": _storage.FORMAT, "version": _storage.VERSION, "autowrap": __version__}
        state = {"started": self._started, "request": self._request, "finished": finished}
        write_atomically(self.path / _storage.INDEX, json.dumps({**head, **state, **content}))

    def _gather(self, branch: Branch) -> None:
        """Bring in the AUTO files of a branch that was computed elsewhere."""
        if branch._provenance is None:
            return
        source, target = branch._provenance.folder, self.path / "auto"
        if source.resolve() == target.resolve():
            if self._request is not None or self._earlier is None:
                return
            source = self._earlier / "auto"  # a loaded run is saved over itself
        try:
            for name in (*(path.name for path in source.glob("*.f90")), *branch._provenance.jobs):
                if (source / name).exists() and not (target / name).exists():
                    target.mkdir(exist_ok=True)
                    (shutil.copytree if (source / name).is_dir() else shutil.copy)(source / name, target / name)
        except OSError as error:
            raise cannot_write(target, error) from error
