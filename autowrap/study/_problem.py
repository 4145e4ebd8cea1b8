"""Problem files: Python that names a model, its starts and its ranges."""

import contextlib
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

from autowrap._errors import AutowrapError, InputError, warn
from autowrap._files import cannot_write, shipped, write_atomically
from autowrap._version import __version__
from autowrap.auto._emit import standalone_files
from autowrap.auto._toolchain import has_toolchain
from autowrap.continuation._deadline import time_limited
from autowrap.continuation._explore import explore
from autowrap.continuation._request import Request, checked_request
from autowrap.continuation._scope import Progress, fingerprint, scope
from autowrap.continuation._starts import check_one_model, corrected
from autowrap.model._expressions import name_of
from autowrap.model._model import Model
from autowrap.model._start import Start
from autowrap.results._branch import Branch
from autowrap.results._diagram import Diagram
from autowrap.study._ode_problem import OdeProblem
from autowrap.study._source import Script, Source


@dataclass(frozen=True)
class Problem:
    """`names` are those that a problem file defines, and `running` is the setting in which its functions are called."""

    source: Source
    model: Model
    names: Mapping[str, Any]
    running: Callable[[], contextlib.AbstractContextManager[None]] = contextlib.nullcontext

    @classmethod
    def read(cls, source: Source, settings: Mapping[Any, Any] | None = None) -> "Problem":
        if source.is_ode:
            ode = OdeProblem.read(source, settings or {})
            names = {name: getattr(ode, name) for name in ("model", "starts", "ranges", "options", "figure")}
            return cls(source, ode.model, names | {"study": ode.study})
        script = Script(source)
        names = script.names
        if source.ranges:
            _replace_ranges(source, names)
        if missing := [name for name in ("model", "starts", "ranges") if name not in names]:
            raise InputError(
                f"{source.path} does not define `{missing[0]}`. A problem needs `model`, `starts(model)` and "
                f"`ranges`, as in {shipped('problems') / 'bautin.py'}."
            )
        if not isinstance(names["model"], Model):
            raise InputError(f"`model` in {source.path} must be an aw.Model or an aw.Network.")
        return cls(source, names["model"].with_parameters(settings or {}), names, script.running)

    @property
    def name(self) -> str:
        return self.source.path.stem

    @property
    def labels_path(self) -> Path:
        return self.source.path.with_suffix(".labels.csv")

    def starts(self) -> list[Start]:
        given = self.names["starts"]
        with self.running():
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
            request = fingerprint(__version__, self.source.identity, self.model._values.tolist(), settings)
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
        with self.running():
            if "study" in self.names:
                return Diagram(self.names["study"](starts))
            return explore(starts, self.names["ranges"], **self.names.get("options", {}))

    def draw(self, diagram: Diagram, folder: Path) -> None:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(7, 4.8), layout="constrained")
        # The file's own figure may need what is still missing.
        draw = _default_figure if diagram.partial else self.names.get("figure", _default_figure)
        with self.running():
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
        if len(request.ranges) not in (1, 2):
            raise InputError(f"`ranges` in {self.source.path} must hold one parameter or two.")
        free, bounds = next(iter(request.ranges.items()))  # a plane begins with the branches in its first parameter
        request = replace(request, ranges={free: bounds})
        stem = re.sub(r"[^A-Za-z0-9_-]+", "_", self.name)[:60]
        files = standalone_files(
            stem, _corrected(self.starts(), request), free, bounds, request.at.get(free, []), request.constants
        )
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


def _mentions(code: CodeType, name: str) -> bool:
    return name in code.co_names or any(_mentions(x, name) for x in code.co_consts if isinstance(x, CodeType))


def _replace_ranges(source: Source, names: dict[str, Any]) -> None:
    """The values in `at` go with the range that they lie in."""
    functions = [x for x in names.values() if isinstance(x, FunctionType) and x.__globals__ is names]
    if "study" in names and not any(_mentions(x.__code__, "ranges") for x in functions):
        raise InputError(
            f"`study` in {source.path} does not use `ranges`, so --range would have no effect. Edit the file."
        )
    names["ranges"], options = dict(source.ranges), names.get("options", {})
    if isinstance(options.get("at"), Mapping):
        names["options"] = options | {"at": {x: at for x, at in options["at"].items() if name_of(x) in source.ranges}}


def _corrected(starts: list[Start], request: Request) -> list[Start]:
    """AUTO would write out a rough start as it is, and move the parameter to correct it."""
    check_one_model(starts)
    # The constants are meant for the emitted files, in which they have the model's units.
    requests = [replace(request, model=start.model, constants={}) for start in starts]
    possible = has_toolchain()
    if not possible and any(start.times is not None for start in starts):
        warn("The start orbits are written uncorrected, since AUTO or gfortran is missing. See `autowrap doctor`.")
    return [corrected(own, x) if possible or x.times is None else x for own, x in zip(requests, starts)]


def _default_figure(diagram: Diagram | Branch, ax: Any) -> None:
    diagram.plot(ax=ax)
