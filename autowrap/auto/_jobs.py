"""Running AUTO: each job is a process in its own folder, and is not repeated once it has finished."""

import contextlib
import hashlib
import os
import selectors
import shutil
import signal
import subprocess
import threading
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from autowrap._arrays import Array
from autowrap._errors import AutowrapError
from autowrap._files import cannot_write, write_atomically
from autowrap.auto._constants import constants_file
from autowrap.auto._readers import count_rows, kind_of, read_diagnostics
from autowrap.auto._solutions import Solution, read_solutions
from autowrap.auto._text import DamagedFileError
from autowrap.auto._toolchain import executable, find_toolchain
from autowrap.results._kinds import Kind

# LAPACK stops the program, with exit status 0, when a diverging step hands it NaN.
_DIVERGED = (b"had an illegal value", b"NOTE:Error return from", b"Division by Zero in GE")


class CancelledError(AutowrapError):
    pass


@dataclass(frozen=True)
class Step:
    solution: Solution
    kind: Kind
    spectrum: Array | None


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
        self._identity = hashlib.sha256((source + self.toolchain.version).encode()).hexdigest()
        self._environment = os.environ | {"OMP_NUM_THREADS": "1"}
        self._running: set[subprocess.Popen[bytes]] = set()
        self._claims: dict[str, threading.Lock] = defaultdict(threading.Lock)
        self._cancelled = False
        main = folder / "model.f90"
        self._source = (
            main if not main.exists() or main.read_text() == source else folder / f"model-{self._identity[:8]}.f90"
        )
        write_atomically(self._source, source)

    @contextlib.contextmanager
    def cancelled(self) -> Iterator[None]:
        """Kill the running jobs, and refuse new ones for the time being."""
        self._cancelled = True
        for process in list(self._running):
            process.kill()
        yield
        self._cancelled = False

    def run(self, purpose: str, constants: Mapping[str, Any], restart: str, spectra: bool = False) -> Output:
        files = {"e": self._source.stem, "s": "start", "sv": "run", "IRS": 1}
        text = constants_file({**files, **constants}, purpose)
        digest = hashlib.sha256((self._identity + text + restart).encode()).hexdigest()
        folder = self.folder / f"{purpose}-{digest[:12]}"
        with self._claims[digest]:
            if (folder / "log").exists():
                with contextlib.suppress(AutowrapError, OSError):  # damaged since: compute it again
                    return self._read(folder, (folder / "log").read_bytes(), spectra)
            try:
                folder.mkdir(exist_ok=True)
                for stale in folder.iterdir():
                    if stale.name in ("log", "b.run", "s.run", "d.run"):
                        stale.unlink()
                (folder / "c.run").write_text(text)
                (folder / "s.start").write_text(restart)
                log = self._execute(folder)
                output = self._read(folder, log, spectra)
                (folder / "log").write_bytes(log)
            except CancelledError:
                shutil.rmtree(folder, ignore_errors=True)
                raise
            except OSError as error:
                raise cannot_write(folder, error) from error
            return output

    def _execute(self, folder: Path) -> bytes:
        # AUTO prints every step to the pipe, so it dies of SIGPIPE if this process is killed.
        with (folder / "c.run").open("rb") as constants:
            try:
                process = subprocess.Popen(
                    [self._program],
                    cwd=folder,
                    env=self._environment,
                    stdin=constants,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.STDOUT,
                )
            except OSError as error:
                raise AutowrapError(
                    f"Cannot start {self._program}: {error.strerror}. Delete it, and run again."
                ) from None
        self._running.add(process)
        with process:
            try:
                if self._cancelled:
                    raise CancelledError
                log = _communicate(process, self._timeout)
            except subprocess.TimeoutExpired:
                raise AutowrapError(
                    f"An AUTO job passed its time limit of {self._timeout:g} s, in {folder}. Raise `timeout`, or "
                    "lower NTST."
                ) from None
            finally:
                process.kill()
                self._running.discard(process)
        if self._cancelled:
            raise CancelledError
        if process.returncode:
            code = process.returncode
            cause = f"was stopped ({signal.strsignal(-code)})" if code < 0 else f"failed with status {code}"
            raise _broke(folder, cause, log)
        return log

    def _read(self, folder: Path, log: bytes, spectra: bool) -> Output:
        finished = b"Total Time" in log
        if not finished and not any(sign in log for sign in _DIVERGED):
            raise _broke(folder, "stopped before the end of its run", log)
        try:
            records, cut = read_solutions(folder / "s.run")
            rows = count_rows(folder / "b.run")
            found = [x.spectrum for x in read_diagnostics(folder / "d.run")[0]] if spectra else []
        except DamagedFileError as error:
            raise _broke(folder, f"wrote a damaged file ({error})", log) from None
        if finished and (cut or rows != len(records) or rows < 1 or (spectra and len(found) != rows)):
            raise _broke(folder, "wrote incomplete files; the disk may be full", log)
        steps: list[Step] = []
        for k, record in enumerate(records[1:], start=1):
            solution, kind = record.solution, kind_of(record.code)
            # Rows of NaN can pass AUTO's test of convergence.
            if kind is Kind.MX or not (np.isfinite(solution.orbit.values).all() and np.isfinite(solution.par).all()):
                return Output(folder.name, steps, failed=True)
            steps.append(Step(solution, kind, found[k] if k < len(found) else None))
        return Output(folder.name, steps, failed=not finished)


def _communicate(process: subprocess.Popen[bytes], timeout: float) -> bytes:
    """As `communicate`, without its polling for the exit, which costs a millisecond or more."""
    assert process.stdout is not None
    deadline, pipe, chunks = time.monotonic() + timeout, process.stdout.fileno(), []
    with selectors.PollSelector() as selector:
        selector.register(pipe, selectors.EVENT_READ)
        while (left := deadline - time.monotonic()) > 0:
            if selector.select(min(left, 3600)):
                chunks.append(os.read(pipe, 1 << 16))
                if not chunks[-1]:
                    process.wait()
                    return b"".join(chunks)
    raise subprocess.TimeoutExpired(process.args, timeout)


def _broke(folder: Path, cause: str, log: bytes) -> AutowrapError:
    lines = [line.strip() for line in log.decode(errors="replace").splitlines()]
    said = [line for line in lines if line and not line[0].isdigit() and not line.startswith(("BR ", "#", "Note"))]
    quote = f" It said: {' '.join(said[:3])[:300]}" if said else ""
    return AutowrapError(
        f"AUTO {cause}, in {folder}.{quote}\nRun again to resume. If it happens again, check the disk space and "
        "run `autowrap doctor`."
    )
