"""An .ode file as a problem: its range, and starts from its initial values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from autowrap._errors import InputError, warn
from autowrap.continuation._explore import explore
from autowrap.continuation._request import checked_request
from autowrap.model._ode_model import OdeModel
from autowrap.model._start import Start
from autowrap.results._diagram import Diagram
from autowrap.study._search import StartSearch
from autowrap.study._source import Source
from autowrap.xpp._declarations import Role
from autowrap.xpp._read import OdeFile

_XPPAUT_RANGE = 0.0, 2.0


@dataclass(frozen=True)
class OdeProblem:
    """It has the members of a problem file."""

    file: OdeFile
    model: OdeModel
    ranges: dict[str, tuple[float, float]]
    search: StartSearch = field(default_factory=StartSearch)

    @classmethod
    def read(cls, source: Source, settings: Mapping[Any, Any]) -> "OdeProblem":
        file = OdeFile.parse(source.path, source.text)
        ranges = {file.parameter(name).name: bounds for name, bounds in (source.ranges or _own_range(file)).items()}
        if len(ranges) > 2:
            raise InputError("Give one --range, or two for the curves in their plane.")
        return cls(file, file.model(settings, ranges), ranges)

    @property
    def options(self) -> dict[str, Any]:
        """The file's steps are in its own units, and are not used. Its mesh is, as the least one."""
        intervals = self.file.option("ntst") or 0
        return {"NTST": intervals} if intervals > checked_request(self.model, self.ranges, {}).defaults["NTST"] else {}

    def starts(self, _: Any = None) -> list[Start]:
        """Equilibria first. `search` then says what may be missing."""
        starts = self.search.run(self.model, dict([*self.ranges.items()][:1]), self.options)
        if not starts:
            raise InputError(
                f"The initial values in {self.file.path} lead to no start. Newton's method finds no equilibrium from "
                f"them. {' '.join(self.search.notes)}"
            )
        for text in self.search.notes:
            warn(text)
        return sorted(starts, key=lambda x: x.times is not None)

    def study(self, starts: list[Start]) -> Diagram:
        diagram = explore(starts, self.ranges, **self.options)
        partial = diagram.partial or self.search.cut_short
        return Diagram._labelled(diagram.branches, [*diagram._notes, *self.search.notes], partial)

    def figure(self, diagram: Diagram, ax: Any) -> None:
        _, name = self.file.declared.options.get("autovar", (None, ""))
        shown = [
            x
            for branch in diagram.branches[:1]
            if not branch.curve
            for x in branch.columns
            if x.lower() == name.lower()
        ]
        diagram.plot(*shown[:1], ax=ax)


def _own_range(file: OdeFile) -> dict[str, tuple[float, float]]:
    """XPPAUT gives AUTO the first parameter."""
    parameters = file.declared.of_role(Role.PARAMETER)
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
