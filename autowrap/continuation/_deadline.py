"""`time_limit`: when a call has to return with what it has."""

import contextlib
import math
import time
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

from autowrap._errors import InputError
from autowrap.model._expressions import real_number


class Deadline:
    """So many seconds from now, unless that of an `outer` call comes first."""

    def __init__(self, seconds: float = math.inf, outer: "Deadline | None" = None) -> None:
        self._seconds, self._outer, self._began = seconds, outer, time.monotonic()

    @property
    def left(self) -> float:
        return min(self._began + self._seconds - time.monotonic(), self._outer.left if self._outer else math.inf)

    def restart(self) -> None:
        """A resumed call first reads what it had. If that counted, the same limit might never get any further."""
        self._began = time.monotonic()
        if self._outer:
            self._outer.restart()


_current: ContextVar[Deadline | None] = ContextVar("deadline", default=None)


def current_deadline() -> Deadline:
    return _current.get() or Deadline()


@contextlib.contextmanager
def time_limited(time_limit: Any) -> Iterator[Deadline]:
    """It also binds the calls that are made within."""
    seconds = math.inf if time_limit is None or time_limit == math.inf else real_number(time_limit, "time_limit")
    if seconds <= 0:
        raise InputError("time_limit must be a positive number of seconds, or None for no limit.")
    token = _current.set(deadline := Deadline(seconds, _current.get()))
    try:
        yield deadline
    finally:
        _current.reset(token)
