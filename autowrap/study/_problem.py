"""Problem files: Python that names a model, its starts and its ranges."""

import contextlib
import re
import traceback
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from autowrap._errors import AutowrapError, InputError, unknown, warn
from autowrap._files import cannot_write, shipped, write_atomically
from autowrap._version import __version__
from autowrap.auto._emit import standalone_files
from autowrap.continuation._deadline import time_limited
from autowrap.continuation._explore import explore
from autowrap.continuation._request import checked_request
from autowrap.continuation._scope import Progress, fingerprint, scope
from autowrap.model._model import Model
from autowrap.model._start import Start
from autowrap.results._branch import Branch
from autowrap.results._diagram import Diagram


def shipped_names() -> list[str]:
    return sorted(path.stem for path in shipped("problems").glob("*.py"))


@dataclass(frozen=True)
class Source:
    """A problem's text, so that it can be sent to a machine that lacks the file."""

    path: Path
    text: bytes

    @classmethod
    def find(cls, name: str | PathLike[str]) -> "Source":
        path = shipped("problems") / f"{name}.py" if name in shipped_names() else Path(name)
        if not path.is_file():
            if path.suffix == ".py" or len(path.parts) > 1:
                raise InputError(f"There is no problem file {path}. Check the path.")
            raise InputError(f"{unknown('problem', name, shipped_names())} Or give the path of a .py file.")
        try:
            return cls(path.resolve(), path.read_bytes())
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from None


@contextlib.contextmanager
def _blame(path: Path) -> Iterator[None]:
    """Turn a mistake in the user's file into a short message with its line."""
    try:
        yield
    except AutowrapError:
        raise
    except SyntaxError as error:
        raise InputError(
            f"{path}, line {error.lineno}: {error.msg}. Mend that line; the file must be UTF-8."
        ) from error
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        if not lines:
            raise
        raise InputError(f"{path}, line {lines[-1]}: {type(error).__name__}: {error}. Mend that line.") from error


@dataclass(frozen=True)
class Problem:
    source: Source
    model: Model
    names: Mapping[str, Any]

    @classmethod
    def read(cls, source: Source, settings: Mapping[Any, Any] | None = None) -> "Problem":
        names: dict[str, Any] = {"__name__": "__problem__", "__file__": str(source.path)}
        text = source.text.decode("utf-16") if source.text.startswith((b"\xff\xfe", b"\xfe\xff")) else source.text
        with _blame(source.path):
            exec(compile(text, source.path, "exec"), names)
        if missing := [name for name in ("model", "starts", "ranges") if name not in names]:
            raise InputError(
                f"{source.path} does not define `{missing[0]}`. A problem needs `model`, `starts(model)` and "
                f"`ranges`, as in {shipped('problems') / 'bautin.py'}."
            )
        if not isinstance(names["model"], Model):
            raise InputError(f"`model` in {source.path} must be an aw.Model or an aw.Network.")
        return cls(source, names["model"].with_parameters(settings or {}), names)

    @property
    def name(self) -> str:
        return self.source.path.stem

    @property
    def labels_path(self) -> Path:
        return self.source.path.with_suffix(".labels.csv")

    def starts(self) -> list[Start]:
        given = self.names["starts"]
        with _blame(self.source.path):
            found = given(self.model) if callable(given) else given
        starts: list[Any] = (
            [found] if isinstance(found, Start) else list(found) if isinstance(found, list | tuple) else [None]
        )
        if not all(isinstance(start, Start) for start in starts):
            raise InputError(f"`starts` in {self.source.path} must return starts, such as [model.equilibrium([0, 0])].")
        if not starts:
            raise InputError(f"{self.name} has no start at {self.model._describe_values()}. Try other values.")
        # Starts that were made from the file's own model have yet to take on --set.
        return [replace(x, model=self.model) if x.model is self.names["model"] else x for x in starts]

    def compute(
        self, out: Path | None, options: Mapping[str, Any] | None = None, progress: Progress | None = None
    ) -> Diagram:
        """`options` override those of the file. With `out`, the run is stored there with its figure."""
        options = dict(options or {})
        with time_limited(options.pop("time_limit", None)):
            starts = self.starts()
            settings = {key: value for key, value in options.items() if key != "workers"}
            request = fingerprint(__version__, self.source.text, self.model._values.tolist(), settings)
            with scope(out, request, options, progress) as (place, own):
                try:
                    diagram = place.outcome(self._study(starts))
                except AutowrapError as error:
                    if not place.ran_out_of_time:
                        raise
                    warn(f"The study stopped, perhaps for a point that there was no time to find: {error}")
                    diagram = place.outcome(Diagram())
                if own:
                    place.finish(diagram)
        return diagram

    def _study(self, starts: list[Start]) -> Diagram:
        with _blame(self.source.path):
            if "study" in self.names:
                return Diagram(self.names["study"](starts))
            return explore(starts, self.names["ranges"], **self.names.get("options", {}))

    def draw(self, diagram: Diagram, folder: Path) -> None:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(7, 4.8), layout="constrained")
        # The file's own figure may need what is still missing.
        draw = _default_figure if diagram.partial else self.names.get("figure", _default_figure)
        with _blame(self.source.path):
            draw(diagram, figure.subplots())
        try:
            figure.savefig(folder / "diagram.png", dpi=160)
        except OSError as error:
            raise cannot_write(folder / "diagram.png", error) from error

    def emit(self, folder: Path, overrides: Mapping[str, Any], force: bool) -> list[Path]:
        options = {**self.names.get("options", {}), **overrides}
        options = {
            key: value for key, value in options.items() if key not in ("depth", "budget", "workers", "time_limit")
        }
        request = checked_request(self.model, self.names["ranges"], options, emitting=True)
        if len(request.ranges) != 1:
            raise InputError(f"`ranges` in {self.source.path} must hold one parameter.")
        ((free, bounds),) = request.ranges.items()
        stem = re.sub(r"[^A-Za-z0-9_-]+", "_", self.name)[:60]
        files = standalone_files(stem, self.starts(), free, bounds, request.at.get(free, []), request.constants)
        changed = [
            folder / n
            for n, text in files.items()
            if (folder / n).exists() and (folder / n).read_bytes() != text.encode()
        ]
        if changed and not force:
            raise InputError(f"{changed[0]} exists with other content. Choose another folder, or add --force.")
        for name, text in files.items():
            write_atomically(folder / name, text)
        return [folder / name for name in files]


def _default_figure(diagram: Diagram | Branch, ax: Any) -> None:
    diagram.plot(ax=ax)
