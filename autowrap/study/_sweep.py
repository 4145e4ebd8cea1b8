"""`sweep`: a diagram for each value of a parameter, or each point of a grid."""

from __future__ import annotations

import contextlib
import functools
import inspect
import io
import itertools
import math
import operator
import os
import shutil
import signal
import tempfile
import threading
import time
import uuid
import zipfile
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from autowrap import _limits
from autowrap._errors import AutowrapError, InputError, collected_warnings, warn
from autowrap._files import cannot_write, write_atomically
from autowrap._progress import progress_line
from autowrap._version import __version__
from autowrap.continuation._deadline import current_deadline, time_limited
from autowrap.continuation._request import worker_count
from autowrap.continuation._scope import Owner, fingerprint, scope
from autowrap.model._expressions import name_of
from autowrap.model._numbers import real_number
from autowrap.model._stored import decode_model
from autowrap.results._branch import Branch
from autowrap.results._diagram import Diagram
from autowrap.results._folder import RunFolder
from autowrap.results._storage import INDEX, read_diagram, read_index, reading, typed
from autowrap.results._views import LABEL_COLUMNS, csv_text, data_frame, parameter_column
from autowrap.study._problem import Problem
from autowrap.study._source import Source

Values = dict[str, float]
Study = Callable[[Values], Branch | Diagram]
SWEEP_PROGRESS = "{} of {} values"
_NOT_YET = "not computed yet"


@dataclass(frozen=True, repr=False)
class Sweep:
    """For each entry of `values`, its diagram or its error; the other is None."""

    values: list[Values]
    diagrams: list[Diagram | None]
    errors: list[str | None]

    @property
    def table(self) -> list[dict[str, Any]]:
        """The special points of all diagrams: the columns of labels.csv, and `run`, which counts from 1."""
        return [
            {"run": run} | {parameter_column(name): x for name, x in values.items()} | record
            for run, (values, diagram) in enumerate(zip(self.values, self.diagrams), start=1)
            for record in (diagram._label_records() if diagram else [])
        ]

    @property
    def partial(self) -> bool:
        """True if values are still to be computed, after an interruption or at the time limit."""
        return _NOT_YET in self.errors

    @property
    def _failed(self) -> bool:
        return any(error not in (None, _NOT_YET) for error in self.errors)

    def to_pandas(self) -> Any:
        return data_frame(self.table)

    def _lines(self) -> Iterator[str]:
        for values, diagram, error in zip(self.values, self.diagrams, self.errors):
            if diagram is None:
                yield f"{describe(values)}: {error if error == _NOT_YET else f'failed: {error}'}"
            else:
                kinds = [point.kind for point in diagram.points() if point.kind != "EP"]
                counts = "".join(f", {kinds.count(kind)} {kind}" for kind in sorted(set(kinds)))
                warned = f", {len(diagram.warnings)} warning(s)" if diagram.warnings else ""
                yield f"{describe(values)}: {len(diagram.branches)} branch(es){counts}{warned}"

    def __repr__(self) -> str:
        return "\n".join(self._lines())


def describe(values: Values) -> str:
    return ", ".join(f"{name} = {value:.8g}" for name, value in values.items())


def _folder(root: Path, run: int) -> Path:
    return root / "values" / f"{run + 1:04d}"


def _compute(problem: Source | Study, fixed: Values, options: Mapping[str, Any], values: Values) -> bytes | str:
    """Runs on the worker. The run folder comes back as an archive, so no disk need be shared; or the error."""
    said: list[str] = []
    token = collected_warnings.set(said)
    try:
        with tempfile.TemporaryDirectory(prefix="autowrap-") as folder:
            if isinstance(problem, Source):
                Problem.read(problem, fixed | values).compute(Path(folder), options)
            else:
                with scope(folder, "", options) as (place, _):
                    place.finish(place.outcome(Diagram([problem(dict(values))])))
            archive = io.BytesIO()
            with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed:
                for path in Path(folder).rglob("[!.]*"):
                    packed.write(path, path.relative_to(folder))
            return archive.getvalue()
    except Exception as error:
        cause = str(error) if isinstance(error, AutowrapError) else f"{type(error).__name__}: {error}"
        return " ".join([*said, cause])
    finally:
        collected_warnings.reset(token)


def _die_with(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def _processes(count: int) -> Iterator[Executor]:
    from multiprocessing import resource_tracker

    import loky

    resource_tracker.ensure_running()  # or it would start with the first worker, and unblock Ctrl-C as it does
    pool = loky.ProcessPoolExecutor(count, initializer=_die_with, initargs=(os.getpid(),), env={"OMP_NUM_THREADS": "1"})
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """Workers that start meanwhile never see Ctrl-C, which a terminal sends to all. We stop them ourselves."""
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


def _results(
    pool: Executor, task: Callable[[Values], bytes | str], pending: Mapping[int, Values], own: bool = False
) -> Generator[tuple[int, Any]]:
    """Those that come before the deadline. The rest is cancelled, unless the pool is our `own`, which is killed."""
    futures: dict[Future[bytes | str], int] = {}
    deadline = current_deadline()
    try:
        for run, values in pending.items():
            try:
                with _interrupts_held() if own else contextlib.nullcontext():
                    futures[pool.submit(task, values)] = run
            except BrokenExecutor as error:
                yield run, error
        while futures:
            with deadline.new_work():
                done, _ = wait(futures, min(deadline.left, threading.TIMEOUT_MAX), FIRST_COMPLETED)
            if not done:
                return
            for future in done:
                yield futures.pop(future), future.exception() or future.result()
    finally:
        for future in () if own else futures:
            future.cancel()


def _local_results(
    count: int, task: Callable[[Values], bytes | str], pending: Mapping[int, Values]
) -> Generator[tuple[int, Any]]:
    """One dead worker breaks the whole pool. The first value left is then tried alone, and the rest anew."""
    left, alone = dict(pending), False
    while left and current_deadline().left > 0:
        batch = dict(itertools.islice(left.items(), 1 if alone else None))
        with _processes(min(count, len(batch))) as pool:
            for run, outcome in _results(pool, task, batch, own=True):
                if alone or not isinstance(outcome, BrokenExecutor):
                    del left[run]
                    yield run, outcome
        alone = not alone


def _unpack(archive: bytes, folder: Path) -> None:
    draft = folder.with_suffix(".part")
    try:
        shutil.rmtree(draft, ignore_errors=True)
        with zipfile.ZipFile(io.BytesIO(archive)) as packed:
            packed.extractall(draft)
        draft.rename(folder)
    except OSError as error:
        raise cannot_write(folder, error) from error


def read_sweep(root: Path, index: Mapping[str, Any], owner: Owner | None = None) -> Sweep:
    with reading(root / INDEX):
        stored = list(zip(typed(index["sweep"]["values"], list), typed(index["sweep"]["errors"], list), strict=True))
        values = [{name: float(x) for name, x in point.items()} for point, _ in stored]
        failures = [typed(error, str, type(None)) for _, error in stored]
    folders = [_folder(root, run) for run in range(len(values))]
    for folder in folders if index.get("finished") else ():
        read_index(folder)
    diagrams = [read_diagram(folder, decode_model, owner) if folder.exists() else None for folder in folders]
    return Sweep(values, diagrams, [None if found else error or _NOT_YET for found, error in zip(diagrams, failures)])


def _is_done(folder: Path) -> bool:
    """A damaged value is moved aside, to be computed again."""
    try:
        for branch in read_diagram(folder, decode_model).branches:
            branch._orbits()
    except InputError:
        if folder.exists():
            aside = folder.parent.with_name("earlier") / f"damaged-{folder.name}-{uuid.uuid4().hex[:6]}"
            try:
                aside.parent.mkdir(exist_ok=True)
                folder.rename(aside)
            except OSError as error:
                raise cannot_write(aside, error) from error
        return False
    return True


def _grid(grid: Mapping[Any, Sequence[Any]]) -> list[Values]:
    if not isinstance(grid, Mapping) or not grid:
        raise InputError("Give the values as a dict, such as {r: [0.1, 0.2]}.")
    for values in grid.values():  # before a range of billions is written out
        _limits.whole("The number of values in the sweep", operator.length_hint(values, 1) or 1, 1, _limits.SWEEP)
    axes = {name_of(key): np.ravel(np.array(values, dtype=object)) for key, values in grid.items()}
    _limits.whole("The number of values in the sweep", math.prod(map(len, axes.values())), 1, _limits.SWEEP)
    numbers = [[real_number(x, f"A value of {name}") for x in values] for name, values in axes.items()]
    return [dict(zip(axes, point)) for point in itertools.product(*numbers)]


def _identity(problem: Source | Study) -> Any:
    if isinstance(problem, Source):
        return problem.identity
    try:
        return inspect.getsource(problem)
    except (OSError, TypeError):
        return repr(problem)


def run_sweep(
    problem: Source | Study,
    grid: Mapping[Any, Sequence[Any]],
    root: Path,
    executor: Executor | None,
    workers: int | None,
    fixed: Values,
    options: Mapping[str, Any],
    progress: Callable[[int, int], None] | None = None,
    owner: Owner | None = None,
) -> Sweep:
    points = _grid(grid)
    count = worker_count(workers)
    if isinstance(problem, Source):
        Problem.read(problem, fixed | points[0])  # a wrong name would fail on every worker
    task = functools.partial(_compute, problem, fixed, {**options, "workers": 1})
    errors: list[str | None] = [None] * len(points)
    index = {"sweep": {"values": points, "errors": errors}}
    request = fingerprint(__version__, _identity(problem), points, fixed, options)
    # What a function depends on cannot be seen from its text, so only a file's finished sweep is reused.
    with RunFolder(root, request, reuse_finished=isinstance(problem, Source)) as folder:
        folder.write_index(index, finished=False)
        if folder.is_resumed:
            current_deadline().hold()
        pending = {run: values for run, values in enumerate(points) if not _is_done(_folder(root, run))}
        outcomes = _results(executor, task, pending) if executor else _local_results(count, task, pending)
        with contextlib.closing(outcomes):
            for done, (run, outcome) in enumerate(outcomes, start=len(points) - len(pending) + 1):
                if isinstance(outcome, bytes):
                    _unpack(outcome, _folder(root, run))
                else:
                    errors[run] = outcome if isinstance(outcome, str) else f"The worker failed: {outcome!r}"
                if progress:
                    progress(done, len(points))
        result = read_sweep(root, index, owner)
        failures = [{"run": k + 1, **points[k], "error": error} for k, error in enumerate(errors) if error]
        write_atomically(root / "labels.csv", csv_text(result.table, ("run", *LABEL_COLUMNS)))
        write_atomically(root / "failures.csv", csv_text(failures, ("run", *points[0], "error")))
        folder.write_index(index, finished=not any(result.errors))
    for values, diagram, error in zip(points, result.diagrams, errors):
        for text in diagram.warnings if diagram else [f"failed: {error}"] if error else []:
            warn(f"At {describe(values)}: {text}")
    if missing := result.errors.count(_NOT_YET):
        warn(
            f"The time limit was reached with {missing} values to go. With a folder for the run, the same call resumes."
        )
    return result


def sweep(
    problem: str | PathLike[str] | Study,
    grid: Mapping[Any, Sequence[Any]],
    *,
    out: str | PathLike[str] | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    time_limit: float | None = None,
) -> Sweep:
    """Compute a diagram for each combination of the values in `grid`.

    `problem` is a shipped name, the path of a problem file, or a function from a dict of values to a branch
    or diagram. The work goes to `workers` local processes, or to any `executor`. A value that fails is
    reported in a warning. After `time_limit` seconds the call returns the values that are finished.
    With `out`, the same call again computes only what is missing.
    """
    source = problem if callable(problem) else Source.find(problem)
    owner = Owner()
    root = owner.temporary_folder() if out is None else Path(out)
    with time_limited(time_limit), progress_line("starting the workers") as show:
        return run_sweep(
            source, grid, root, executor, workers, {}, {}, lambda *x: show(SWEEP_PROGRESS.format(*x)), owner
        )
