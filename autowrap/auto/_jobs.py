"""Running AUTO: each job is a process in its own folder, and is not repeated once it has finished."""

import contextlib
import hashlib
import math
import os
import shutil
import threading
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from autowrap._errors import AutowrapError
from autowrap._files import cannot_write, write_atomically
from autowrap.auto._constants import constants_file
from autowrap.auto._process import Process, TimeLimitError, broke
from autowrap.auto._readers import count_rows, kind_of
from autowrap.auto._segment_problems import CONDITIONS_FILE
from autowrap.auto._solutions import Solution, read_solutions
from autowrap.auto._spaces import SPACE_FILE
from autowrap.auto._text import DamagedFileError
from autowrap.auto._toolchain import executable, find_toolchain
from autowrap.results._kinds import Kind

# LAPACK stops the program, with exit status 0, when a diverging step hands it NaN.
_DIVERGED = (b"had an illegal value", b"NOTE:Error return from", b"Division by Zero in GE")


class CancelledError(AutowrapError):
    pass


@dataclass(frozen=True)
class Job:
    """The texts of the constants, the start, any fixed space and any conditions; and the folder named after them."""

    folder: Path
    constants: str
    restart: str
    space: str
    conditions: str = ""

    @property
    def is_finished(self) -> bool:
        return (self.folder / "log").exists()


@dataclass(frozen=True)
class Step:
    solution: Solution
    kind: Kind


@dataclass(frozen=True)
class Output:
    """The converged steps after the start, which AUTO writes uncorrected. `failed` if one did not converge."""

    job: str
    steps: list[Step]
    failed: bool


class Runner:
    def __init__(self, source: str, folder: Path, timeout: float) -> None:
        self.toolchain = find_toolchain()
        self.folder, self._timeout = folder, timeout
        self._program = executable(self.toolchain, source)
        self.identity = hashlib.sha256((source + self.toolchain.version).encode()).hexdigest()
        self._environment = os.environb | {b"OMP_NUM_THREADS": b"1"}
        self._processes: set[Process] = set()
        self._claims: dict[Path, threading.Lock] = defaultdict(threading.Lock)
        self._cancelled = False
        main = folder / "model.f90"
        self._source = (
            main if not main.exists() or main.read_text() == source else folder / f"model-{self.identity[:8]}.f90"
        )
        write_atomically(self._source, source)

    @contextlib.contextmanager
    def cancelled(self) -> Iterator[None]:
        """Kill the running jobs, and refuse new ones for the time being."""
        self._cancelled = True
        for process in list(self._processes):
            process.kill()
        yield
        self._cancelled = False

    def job(
        self, purpose: str, constants: Mapping[str, Any], restart: str, space: str = "", conditions: str = ""
    ) -> Job:
        files = {"e": self._source.stem, "s": "start", "sv": "run", "IRS": 1}
        text = constants_file({**files, **constants}, purpose)
        digest = hashlib.sha256((self.identity + text + restart + space + conditions).encode()).hexdigest()
        return Job(self.folder / f"{purpose}-{digest[:12]}", text, restart, space, conditions)

    def run(self, job: Job, time_left: float = math.inf) -> Output:
        folder = job.folder
        with self._claims[folder]:
            if job.is_finished:
                with contextlib.suppress(AutowrapError, OSError):  # damaged since: compute it again
                    return self._read(folder, (folder / "log").read_bytes())
            try:
                if time_left <= 0:
                    raise TimeLimitError
                log = self._finish(self._start(job), time_left)
                output = self._read(folder, log)
                (folder / "log").write_bytes(log)
            except (CancelledError, TimeLimitError):
                shutil.rmtree(folder, ignore_errors=True)
                raise
            except OSError as error:
                raise cannot_write(folder, error) from error
            return output

    def run_once(self, job: Job, time_left: float = math.inf) -> Output:
        """For long solutions, which would fill the disk: only the input and the table of steps are kept."""
        output = self.run(job, time_left)
        for name in ("log", "s.run", "d.run"):
            (job.folder / name).unlink(missing_ok=True)
        return output

    def _start(self, job: Job) -> Process:
        try:
            job.folder.mkdir()
        except FileExistsError:
            for stale in ("log", "b.run", "s.run", "d.run"):
                (job.folder / stale).unlink(missing_ok=True)
        (job.folder / "c.run").write_bytes(job.constants.encode())
        (job.folder / "s.start").write_bytes(job.restart.encode())
        for name, text in ((SPACE_FILE, job.space), (CONDITIONS_FILE, job.conditions)):
            if text:
                (job.folder / name).write_bytes(text.encode())
        self._processes.add(process := Process(self._program, job.folder, self._environment))
        return process

    def _finish(self, process: Process, time_left: float) -> bytes:
        try:
            if not self._cancelled:
                return process.log(self._timeout, time_left)
        except AutowrapError:
            if not self._cancelled:
                raise
        finally:
            process.close()
            self._processes.discard(process)
        raise CancelledError

    def _read(self, folder: Path, log: bytes) -> Output:
        finished = b"Total Time" in log
        if not finished and not any(sign in log for sign in _DIVERGED):
            raise broke(folder, "stopped before the end of its run", log)
        try:
            records, cut = read_solutions(folder / "s.run")
            rows = count_rows(folder / "b.run")
        except DamagedFileError as error:
            raise broke(folder, f"wrote a damaged file ({error})", log) from None
        if finished and (cut or not records or rows != records[-1].point):
            raise broke(folder, "wrote incomplete files; the disk may be full", log)
        steps: list[Step] = []
        for record in (x for x in records if x.point > 1):  # with NPR above 1 the start is not among them
            solution, kind = record.solution, kind_of(record.code)
            # Rows of NaN can pass AUTO's test of convergence.
            if kind is Kind.MX or not (np.isfinite(solution.orbit.values).all() and np.isfinite(solution.par).all()):
                return Output(folder.name, steps, failed=True)
            steps.append(Step(solution, kind))
        return Output(folder.name, steps, failed=not finished)
