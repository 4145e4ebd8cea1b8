"""Finding a problem's file, and running one that is Python as `python FILE` would."""

import contextlib
import sys
import threading
import traceback
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any

from autowrap._errors import AutowrapError, InputError, unknown
from autowrap._files import shipped

_NAME = "__problem__"
_LOADING = threading.RLock()  # the threads of a sweep share sys.modules


def shipped_names() -> list[str]:
    return sorted(path.stem for path in shipped("problems").glob("*.py"))


@dataclass(frozen=True)
class Source:
    """A problem's text, so that it can be sent to a machine that lacks the file. `ranges` replace its own."""

    path: Path
    text: bytes
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @classmethod
    def find(cls, name: str | PathLike[str], ranges: Mapping[str, tuple[float, float]] | None = None) -> "Source":
        path = shipped("problems") / f"{name}.py" if name in shipped_names() else Path(name)
        if not path.is_file():
            if path.suffix or len(path.parts) > 1:
                raise InputError(f"There is no problem file {path}. Check the path.")
            raise InputError(f"{unknown('problem', name, shipped_names())} Or give the path of a .py or .ode file.")
        try:
            return cls(path.resolve(), path.read_bytes(), ranges or {})
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from None

    @property
    def is_ode(self) -> bool:
        return self.path.suffix.lower() == ".ode"

    @property
    def identity(self) -> Any:
        """Equal for equal problems."""
        return (self.text, self.ranges) if self.ranges else self.text


class Script:
    """A problem file as a module. Two problems may each import a `helper` of their own, so it keeps those apart."""

    def __init__(self, source: Source) -> None:
        self._path, self._modules = source.path, {_NAME: ModuleType(_NAME)}
        self.names = vars(self._modules[_NAME])
        self.names["__file__"] = str(source.path)
        utf16 = source.text.startswith((b"\xff\xfe", b"\xfe\xff"))
        text = source.text.decode("utf-16", errors="replace") if utf16 else source.text
        with _LOADING, self.running():
            arguments, sys.argv = sys.argv, [str(source.path)]
            try:
                exec(compile(text, source.path, "exec", dont_inherit=True), self.names)
            finally:
                sys.argv = arguments

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """For all that calls the file's own code."""
        folder, before = str(self._path.parent), set(sys.modules)
        # After the standard library, which autowrap imports from as it goes, and before the installed packages.
        own = [k for k, entry in enumerate(sys.path) if Path(entry).name == "lib-dynload"]
        sys.path.insert(max(own, default=-1) + 1, folder)
        sys.modules.update(self._modules)
        try:
            with _blame(self._path):
                yield
        finally:
            with _LOADING:
                if folder in sys.path:
                    sys.path.remove(folder)
                for name in list(filter(self._is_local, set(sys.modules) - before)):
                    self._modules[name] = sys.modules.pop(name)

    def _is_local(self, name: str) -> bool:
        package = name.partition(".")[0]
        top = sys.modules.get(package)
        places = [getattr(top, "__file__", None) or "", *getattr(top, "__path__", ())]
        return package != "autowrap" and any(Path(place).parent == self._path.parent for place in places)


@contextlib.contextmanager
def _blame(path: Path) -> Iterator[None]:
    """Turn a mistake in the user's file into a short message with its line."""
    try:
        yield
    except AutowrapError:
        raise
    except SyntaxError as error:
        raise InputError(
            f"{error.filename or path}, line {error.lineno}: {error.msg}. Mend that line; the file must be UTF-8."
        ) from error
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        if not lines:
            raise
        raise InputError(f"{path}, line {lines[-1]}: {type(error).__name__}: {error}. Mend that line.") from error
