"""A line of progress for calls from Python that take long."""

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import TextIO

from autowrap._errors import collected_warnings

_QUIET_SECONDS = 3.0
_REFRESH_SECONDS = 0.5
_WIDTH = 79  # a longer line may wrap, and could then not be overwritten

_showing: ContextVar[bool] = ContextVar("showing", default=False)


def _is_watched(stream: TextIO | None) -> bool:
    """A terminal, or a notebook. A caller that shows the warnings itself also shows the progress."""
    if stream is None or collected_warnings.get() is not None:
        return False
    in_notebook = any(kind.__module__.startswith("ipykernel") for kind in type(stream).__mro__)
    return in_notebook or (hasattr(stream, "isatty") and stream.isatty())


@contextlib.contextmanager
def progress_line(state: str) -> Iterator[Callable[[str], None]]:
    """Yields a function that changes the text. The line appears after some seconds, and is wiped at the end."""
    stream, states, done = sys.stderr, [state], threading.Event()
    if _showing.get() or not _is_watched(stream):
        yield lambda _: None
        return

    def show(began: float) -> None:
        if done.wait(_QUIET_SECONDS):
            return
        with contextlib.suppress(OSError, ValueError):  # the terminal has gone
            while not done.is_set():
                text = f"autowrap, {time.monotonic() - began:.0f} s: {states[0]}"
                print(f"\r{text:{_WIDTH}.{_WIDTH}}", end="", file=stream, flush=True)
                done.wait(_REFRESH_SECONDS)
            print(f"\r{'':{_WIDTH}}\r", end="", file=stream, flush=True)

    thread, token = threading.Thread(target=show, args=(time.monotonic(),), daemon=True), _showing.set(True)
    thread.start()
    try:
        yield lambda text: states.__setitem__(0, text)
    finally:
        _showing.reset(token)
        done.set()
        thread.join()
