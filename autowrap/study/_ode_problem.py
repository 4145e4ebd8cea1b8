"""An .ode file as a problem: its range, and starts from its initial values."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from autowrap._arrays import wrap
from autowrap._errors import AutowrapError, InputError, warn
from autowrap.auto._toolchain import has_toolchain
from autowrap.continuation._explore import explore
from autowrap.continuation._request import checked_request
from autowrap.continuation.switching._correction import corrected
from autowrap.model._ode_model import OdeModel
from autowrap.model._start import Start
from autowrap.results._compare import SAME
from autowrap.results._diagram import Diagram
from autowrap.study._source import Source
from autowrap.xpp._read import OdeFile

_INSIDE = 0.05  # of the range: the further tries are so far from its ends, where a rate may be 0
_XPPAUT_RANGE = 0.0, 2.0


@dataclass(frozen=True)
class OdeProblem:
    """It has the members of a problem file."""

    file: OdeFile
    model: OdeModel
    ranges: dict[str, tuple[float, float]]
    failures: list[str] = field(default_factory=list)

    @classmethod
    def read(cls, source: Source, settings: Mapping[Any, Any]) -> "OdeProblem":
        file = OdeFile.parse(source.path, source.text)
        ranges = {file.parameter(name).name: bounds for name, bounds in (source.ranges or _own_range(file)).items()}
        if len(ranges) > 1:
            raise InputError("Give one --range. For a curve in two parameters, use aw.read_ode and aw.follow.")
        return cls(file, file.model(settings, ranges), ranges)

    @property
    def options(self) -> dict[str, Any]:
        """The file's steps are in its own units, and are not used. Its mesh is, as the least one."""
        intervals = self.file.option("ntst") or 0
        return {"NTST": intervals} if intervals > checked_request(self.model, self.ranges, {}).defaults["NTST"] else {}

    def _tries(self) -> Iterator[OdeModel]:
        """At the file's value if that is in the range, and then near its ends, for branches that lie apart."""
        ((name, bounds),) = self.ranges.items()
        low, high = sorted(bounds)
        if low <= self.model.parameters[name] <= high:
            yield self.model
        for value in (low + _INSIDE * (high - low), high - _INSIDE * (high - low)):
            yield self.model.with_parameters({name: value})

    def _found(self, model: OdeModel) -> list[Start]:
        """By Newton's method, by simulation, and by Newton's method from the middle of the orbit that this finds."""
        request, guesses = checked_request(model, self.ranges, self.options), [model.equilibrium(model.initial)]
        orbits: list[Start] = []
        try:
            settled = model.settle(model.initial)
            if settled.times is None:
                guesses.append(settled)
            else:
                guesses.append(model.equilibrium(np.trapezoid(settled.states, settled.times, axis=0) / settled.period))
                orbits.append(corrected(request, settled) if has_toolchain() else settled)
        except AutowrapError as error:
            ((name, _),) = self.ranges.items()
            self.failures.append(f"Simulation at {name} = {model.parameters[name]:g} gave no start. {error}")
        rests: list[Start] = []
        for guess in guesses:
            with contextlib.suppress(AutowrapError):
                rest = corrected(request, guess)
                scale = model._scales(rest.states, rest.model._values, request.ranges).state
                if not any(
                    (abs(wrap(rest.states - x.states, request.field.angles)) < SAME * scale).all() for x in rests
                ):
                    rests.append(rest)
        return rests + orbits

    def starts(self, _: Any = None) -> list[Start]:
        """Equilibria first. `failures` then says where a simulation gave none."""
        starts = [start for model in self._tries() for start in self._found(model)]
        if not starts:
            raise InputError(
                f"The initial values in {self.file.path} lead to no equilibrium or periodic orbit. Newton's method "
                f"does not converge from them. {self.failures[0]}"
            )
        for text in self.failures:
            warn(text)
        return sorted(starts, key=lambda x: x.times is not None)

    def study(self, starts: list[Start]) -> Diagram:
        diagram = explore(starts, self.ranges, **self.options)
        return Diagram._labelled(diagram.branches, [*diagram._notes, *self.failures], diagram.partial)

    def figure(self, diagram: Diagram, ax: Any) -> None:
        _, name = self.file.declared.options.get("autovar", (None, ""))
        shown = [x for branch in diagram.branches[:1] for x in branch.columns if x.lower() == name.lower()]
        diagram.plot(*shown[:1], ax=ax)


def _own_range(file: OdeFile) -> dict[str, tuple[float, float]]:
    """XPPAUT gives AUTO the first parameter."""
    parameters = file.declared.of_kind("parameters")
    if not parameters:
        raise InputError(f"{file.path} has no parameter to vary. Declare one, as in `par a=1`.")
    bounds = file.option("parmin"), file.option("parmax")
    if bounds == (None, None):
        names = ", ".join(x.name for x in parameters[:12]) + ", ..." * (len(parameters) > 12)
        raise InputError(
            f"{file.path} sets no parmin or parmax. Add --range {parameters[0].name}=LOW:HIGH, for one of {names}."
        )
    low, high = (default if bound is None else bound for bound, default in zip(bounds, _XPPAUT_RANGE))
    return {parameters[0].name: (low, high)}
