"""One AUTO process, from its start to its log."""

import os
import selectors
import signal
import subprocess
import time
from collections.abc import Mapping
from pathlib import Path

from autowrap._errors import AutowrapError


class TimeLimitError(Exception):
    """The time of the whole call is up. It ends a branch, and never reaches the user."""


class Process:
    """Runs the constants file c.run in a folder."""

    def __init__(self, program: Path, folder: Path, environment: Mapping[bytes, bytes]) -> None:
        self._folder = folder
        # AUTO prints every step to the pipe, so it dies of SIGPIPE if this process is killed.
        with (folder / "c.run").open("rb") as constants:
            try:
                self._popen = subprocess.Popen(
                    [program],
                    cwd=folder,
                    env=environment,
                    stdin=constants,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.STDOUT,
                )
            except OSError as error:
                raise AutowrapError(f"Cannot start {program}: {error.strerror}. Delete it, and run again.") from None

    def kill(self) -> None:
        self._popen.kill()

    def close(self) -> None:
        with self._popen:
            self.kill()

    def log(self, timeout: float, time_left: float) -> bytes:
        """Wait for the end. `communicate` would poll for it, which costs a millisecond or more."""
        assert self._popen.stdout is not None
        deadline, pipe = time.monotonic() + min(timeout, time_left), self._popen.stdout.fileno()
        chunks: list[bytes] = []
        with selectors.PollSelector() as selector:
            selector.register(pipe, selectors.EVENT_READ)
            while not chunks or chunks[-1]:
                if (left := deadline - time.monotonic()) <= 0:
                    if time_left < timeout:
                        raise TimeLimitError
                    raise AutowrapError(
                        f"An AUTO job passed its time limit of {timeout:g} s, in {self._folder}. Raise `timeout`, or "
                        "for a branch of orbits lower NTST."
                    )
                if selector.select(min(left, 3600)):
                    chunks.append(os.read(pipe, 1 << 16))
        if code := self._popen.wait():
            cause = f"was stopped ({signal.strsignal(-code)})" if code < 0 else f"failed with status {code}"
            raise broke(self._folder, cause, b"".join(chunks))
        return b"".join(chunks)


def broke(folder: Path, cause: str, log: bytes) -> AutowrapError:
    lines = [line.strip() for line in log.decode(errors="replace").splitlines()]
    said = [line for line in lines if line and not line[0].isdigit() and not line.startswith(("BR ", "#", "Note"))]
    quote = f" It said: {' '.join(said[:3])[:300]}" if said else ""
    return AutowrapError(
        f"AUTO {cause}, in {folder}.{quote}\nRun again to resume. If it happens again, check the disk space and "
        "run `autowrap doctor`."
    )
