"""Where a computation keeps its files, and whom it tells of its progress."""

import contextlib
import hashlib
import json
import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from os import PathLike
from pathlib import Path
from typing import Any

from autowrap._errors import warn
from autowrap._files import cannot_write, write_atomically
from autowrap._progress import progress_line
from autowrap.auto._jobs import Runner
from autowrap.auto._labels import labelled_solutions
from autowrap.auto._toolchain import find_toolchain
from autowrap.continuation._deadline import current_deadline
from autowrap.results._branch import Branch, Point
from autowrap.results._diagram import Diagram, Labeller
from autowrap.results._folder import Further, RunFolder

Progress = Callable[[int, int], None]  # gets the numbers of branches and of steps so far
BRANCH_PROGRESS = "{} branches, {} steps"

_current: ContextVar["Scope | None"] = ContextVar("scope", default=None)


class Scope:
    """`options` override those of every call that is made within the scope."""

    def __init__(self, run: RunFolder | None, options: Mapping[str, Any], progress: Progress | None) -> None:
        self.options, self._run, self._progress = options, run, progress
        self._runners: dict[tuple[str, float], Runner] = {}
        self._finished: list[Branch] = []
        self._labeller = Labeller()
        self._steps, self._lock = 0, threading.Lock()
        self._branches, self.ran_out_of_time = 0, False
        earlier = [x for x in (run.stored_branches() if run else ()) if not (x.partial or x.mirrored)]
        self._earlier = {x._provenance.settings.get("fingerprint"): x for x in earlier if x._provenance}
        self.owner = Owner()
        self.folder = self.owner.temporary_folder() if run is None else run.path.resolve() / "auto"

    @property
    def options_for_one_branch(self) -> dict[str, Any]:
        return {key: value for key, value in self.options.items() if key not in ("depth", "budget", "workers")}

    def runner(self, source: str, timeout: float) -> Runner:
        with self._lock:
            if (source, timeout) not in self._runners:
                self._runners[source, timeout] = Runner(source, self.folder, timeout)
            return self._runners[source, timeout]

    @contextlib.contextmanager
    def cancelled(self) -> Iterator[None]:
        """Kill the running jobs, and refuse new ones for the time being."""
        with contextlib.ExitStack() as stack:
            for runner in list(self._runners.values()):
                stack.enter_context(runner.cancelled())
            yield

    def count(self, steps: int) -> None:
        with self._lock:
            self._steps += steps
        if self._progress:
            self._progress(self._branches, self._steps)

    def resumed_branch(self, key: str) -> Branch | None:
        """The branch with this fingerprint, if the run had finished it before it was interrupted."""
        return self._earlier.get(key)

    def new_labeller(self, alike: Callable[[Point, Point], bool] | None = None) -> Labeller:
        """If no branch came before, its labels serve for the unfinished run as well."""
        labeller = Labeller(alike)
        if not self._finished:
            self._labeller = labeller
        return labeller

    def keep(self, branch: Branch, labelled_by: Labeller | None = None) -> None:
        """Put a finished branch on disk, so that it outlives an interruption."""
        self._branches += 1
        self.ran_out_of_time |= branch.partial
        if not self._finished or self._finished[0]._system.matches(branch._system):
            self._finished.append(branch if labelled_by is self._labeller else self._labeller.label(branch))
            if self._run is not None:
                self._run.store(self.so_far(), finished=False)

    @property
    def kept(self) -> int:
        return len(self._finished)

    def forget_after(self, kept: int) -> None:
        del self._finished[kept:]

    def so_far(self) -> Diagram:
        return Diagram._labelled(self._finished)

    def outcome(self, diagram: Diagram) -> Diagram:
        """Of a user's own study, which may leave out the very branches that were cut short."""
        if not self.ran_out_of_time or diagram.partial:
            return diagram
        warn(note := "The time limit was reached, so branches may be missing. Raise it, or resume.")
        source = diagram if diagram.branches else self.so_far()
        return Diagram._labelled(source.branches, [*source._notes, note], partial=True)

    def finish(self, diagram: Diagram, further: Further | None = None) -> None:
        if self._run is not None:
            if diagram.branches:
                write_atomically(self.folder / "s.labels", labelled_solutions(diagram))
            self._run.store(diagram, not diagram.partial, further)


class Owner:
    """A temporary folder lasts as long as a branch holds its owner."""

    def temporary_folder(self) -> Path:
        try:
            folder = Path(tempfile.mkdtemp(prefix="autowrap-"))
        except OSError as error:
            raise cannot_write(Path("a temporary folder"), error) from error
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        return folder

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Owner, ()


def fingerprint(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, default=repr, sort_keys=True).encode()).hexdigest()[:24]


@contextlib.contextmanager
def scope(
    out: str | PathLike[str] | None,
    request: str = "",
    options: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> Iterator[tuple[Scope, bool]]:
    """The scope to work in, and whether it is the caller's to finish rather than one that encloses it."""
    enclosing = _current.get()
    if enclosing is not None and out is None:
        yield enclosing, False
        return
    find_toolchain()  # before an earlier run is moved aside
    folder = contextlib.nullcontext() if out is None else RunFolder(Path(out), request)
    with folder as run, progress_line("preparing") as show:
        if run is not None and run.is_resumed:
            current_deadline().hold()
        own = Scope(run, options or {}, progress or (lambda *counts: show(BRANCH_PROGRESS.format(*counts))))
        token = _current.set(own)
        try:
            yield own, True
        finally:
            _current.reset(token)
