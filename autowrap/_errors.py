"""The errors and the warning that autowrap raises."""

import contextlib
import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar

# A caller that shows the warnings itself collects them here instead.
collected_warnings: ContextVar[list[str] | None] = ContextVar("collected_warnings", default=None)


class AutowrapError(Exception):
    """Base of every error that autowrap raises on purpose. Its message names the cause and a remedy."""


class InputError(AutowrapError, ValueError):
    """The equations, arguments or files cannot be used as given."""


class UnknownNameError(InputError, KeyError):
    """A parameter, column or other name does not exist."""

    __str__ = Exception.__str__  # KeyError would quote the message


class AutowrapWarning(UserWarning):
    """A result is incomplete, or part of it could not be confirmed."""


def warn(message: str) -> None:
    collected = collected_warnings.get()
    if collected is None:
        warnings.warn(message, AutowrapWarning, stacklevel=3)
    else:
        collected.append(message)


@contextlib.contextmanager
def withheld_warnings() -> Iterator[list[str]]:
    """Within it warnings go to this list, for the caller to judge."""
    collected: list[str] = []
    token = collected_warnings.set(collected)
    try:
        yield collected
    finally:
        collected_warnings.reset(token)


def unknown(what: str, name: object, known: Iterable[str]) -> UnknownNameError:
    names = list(known)
    close = [x for x in names if x.lower() == str(name).lower()] or difflib.get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    listed = ", ".join(names[:40]) + (", ..." if len(names) > 40 else "")
    return UnknownNameError(f"Unknown {what} {str(name)!r}.{hint} Choose from: {listed or 'none'}.")
