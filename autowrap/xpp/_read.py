"""`read_ode`: an XPPAUT file as a model."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import sympy as sp

from autowrap import _limits
from autowrap._errors import InputError, unknown, warn
from autowrap.model._expressions import name_of
from autowrap.model._numbers import real_number
from autowrap.model._ode_model import OdeModel
from autowrap.xpp._angles import with_folds, with_forcing, without_stimuli
from autowrap.xpp._declarations import Declarations, Role, declarations
from autowrap.xpp._draft import Notes, first_draft
from autowrap.xpp._lines import LineError, logical_lines
from autowrap.xpp._time import has_time

_LARGEST_FILE = 20 * _limits.ODE_TEXT  # bytes, comments included


@dataclass(frozen=True)
class OdeFile:
    """A file that has been parsed, and whose model can be made for any values."""

    path: Path
    declared: Declarations
    statements: tuple[str, ...]

    @classmethod
    def parse(cls, path: Path, data: bytes) -> "OdeFile":
        if len(data) > _LARGEST_FILE:
            raise InputError(f"{path} passes the limit of {_LARGEST_FILE:,} bytes. Check that it is an .ode file.")
        if path.suffix.lower() in (".dis", ".dif"):
            raise InputError(f"XPPAUT takes {path} for a map, by its name. If it is none, rename it to .ode.")
        try:
            declared = declarations(lines := logical_lines(data))
        except LineError as error:
            raise InputError(f"{path}, {error}") from None
        if not declared.of_role(Role.VARIABLE):
            raise InputError(f"{path} has no differential equation, such as x'=-x or dx/dt=-x, before `done`.")
        numbers = {
            x.line.number for x in declared.of_role(Role.VARIABLE, Role.FUNCTION, Role.FIXED, Role.DERIVED, Role.NUMBER)
        }
        return cls(
            path, declared, tuple(line.text for line in lines if line.number in numbers or line.text[:2] == "%[")
        )

    def parameter(self, key: Any) -> sp.Symbol:
        found = self.declared.names.get(name_of(key).lower())
        if found is None:
            raise unknown("parameter", name_of(key), (x.name for x in self.declared.of_role(Role.PARAMETER)))
        if found.role != Role.PARAMETER:
            place = f"{self.path}, line {found.line.number}"
            raise InputError(f"{place}: {found.name} is {found.role}. To vary it, use `par`.")
        return sp.Symbol(found.name)

    def option(self, name: str) -> float | None:
        try:
            return None if (value := self.declared.option(name)) is None else float(value)
        except LineError as error:
            raise InputError(f"{self.path}, {error}") from None

    def model(self, settings: Mapping[Any, Any], varied: Collection[Any] = ()) -> OdeModel:
        """`settings` replace the file's values. The parameters to be `varied` are not frozen."""
        values = {sp.Symbol(x.name): x.value for x in self.declared.of_role(Role.PARAMETER)}
        for key, value in settings.items():
            values[self.parameter(key)] = sp.Rational(repr(real_number(value, f"The value of {key}")))
        free = {self.parameter(key) for key in varied}
        notes: Notes = {}
        try:
            draft = first_draft(self.declared, values, free, notes)
            for step in (without_stimuli, with_forcing):
                draft = step(self.declared, draft, free, notes) if has_time(*draft.expressions) else draft
            draft = with_folds(self.declared, draft)
        except InputError as error:
            raise InputError(f"{self.path}, {error}") from None
        for number, text in sorted(notes.items()):
            warn(f"{self.path}, line {number}: {text}")
        others = {
            x.name: f"it is {x.role} in the file; to vary it, use `par`"
            for x in self.declared.of_role(Role.NUMBER, Role.DERIVED, Role.FIXED)
        }
        try:
            return OdeModel(
                draft.equations,
                draft.values,
                draft.angles,
                initial=[float(x) for x in draft.initial.values()],
                auxiliary=draft.auxiliary,
                constants=others | {x.name: reason for x, reason in draft.frozen.items()},
                statements=(*self.statements, *draft.changes),
            )
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None


def read_ode(path: str | PathLike[str], parameters: Mapping[Any, Any] | None = None) -> OdeModel:
    """The model in an XPPAUT file, with its initial values in `model.initial`. Nothing in the file is executed.

    `parameters` replace the file's values before it is read. That matters for those that switch a stimulus on, or
    decide the length of a sum.
    """
    if not isinstance(parameters, Mapping | None):
        raise InputError("Give the parameters as a dict from each name to its value.")
    try:
        with Path(path).open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    return OdeFile.parse(Path(path), data).model(parameters or {})
