"""`read_ode`: an XPPAUT file as a model."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp

from autowrap import _limits
from autowrap._errors import InputError, unknown, warn
from autowrap.model._evaluation import Evaluator, scattered
from autowrap.model._expressions import name_of, real_number
from autowrap.model._field import SHIFTED, agree
from autowrap.model._ode_model import OdeModel
from autowrap.model._trees import Meter, replaced
from autowrap.results._views import OWN_COLUMNS
from autowrap.xpp._declarations import Declaration, Declarations, declarations
from autowrap.xpp._formulas import Translator, evaluated
from autowrap.xpp._lines import LineError, logical_lines
from autowrap.xpp._time import Stimuli, common_frequency, has_time, with_angle

_ROUGH_TAU = 1e-3  # as 6.28 is for 2 pi
_LARGEST_FILE = 20 * _limits.ODE_TEXT  # bytes, comments included
_KINDS = {
    "equation": "a variable",
    "numbers": "a number",
    "fixed": "a fixed quantity",
    "derived": "a derived parameter",
}


@dataclass(frozen=True)
class _Draft:
    """The model as it takes shape. `fixed` says of some parameters why they have become numbers."""

    equations: dict[sp.Symbol, sp.Expr]
    auxiliary: dict[str, sp.Expr]
    initial: dict[sp.Symbol, sp.Expr]
    values: dict[sp.Symbol, sp.Expr]
    fixed: dict[sp.Symbol, str]
    angles: tuple[sp.Symbol, ...] = ()
    changes: tuple[str, ...] = ()  # from the file's own equations, in words

    @property
    def expressions(self) -> list[sp.Expr]:
        return [*self.equations.values(), *self.auxiliary.values()]

    def with_expressions(self, expressions: Sequence[sp.Expr]) -> "_Draft":
        sides, auxiliary = expressions[: len(self.equations)], expressions[len(self.equations) :]
        return replace(self, equations=dict(zip(self.equations, sides)), auxiliary=dict(zip(self.auxiliary, auxiliary)))

    def fixing(self, reasons: Mapping[sp.Symbol, str]) -> "_Draft":
        numbers = {x: self.values[x] for x in reasons if x in self.values}
        fixed = {x: f"it is fixed at {float(value):g}, {reasons[x]}" for x, value in numbers.items()}
        draft = self.with_expressions(replaced(self.expressions, numbers)) if numbers else self
        values = {x: value for x, value in self.values.items() if x not in numbers}
        changes = (*self.changes, *(f"with {x} = {float(value):g}" for x, value in numbers.items()))
        return replace(draft, values=values, fixed=self.fixed | fixed, changes=changes)

    def unused_name(self, name: str) -> str:
        taken = {str(x).lower() for x in (*self.equations, *self.values, *self.fixed, *self.auxiliary)}
        while name.lower() in taken:
            name += "_"
        return name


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
        if not declared.of_kind("equation"):
            raise InputError(f"{path} has no differential equation, such as x'=-x or dx/dt=-x, before `done`.")
        numbers = {x.line.number for x in declared.of_kind("equation", "function", "fixed", "derived", "numbers")}
        return cls(path, declared, tuple(line.text for line in lines if line.number in numbers or line.text[0] == "%"))

    def parameter(self, key: Any) -> sp.Symbol:
        found = self.declared.names.get(name_of(key).lower())
        if found is None:
            raise unknown("parameter", name_of(key), (x.name for x in self.declared.of_kind("parameters")))
        if found.kind != "parameters":
            what = _KINDS.get(found.kind, "a function")
            raise InputError(f"{self.path}, line {found.line.number}: {found.name} is {what}. To vary it, use `par`.")
        return sp.Symbol(found.name)

    def option(self, name: str) -> float | None:
        try:
            return None if (value := self.declared.option(name)) is None else float(value)
        except LineError as error:
            raise InputError(f"{self.path}, {error}") from None

    def model(self, settings: Mapping[Any, Any], varied: Collection[Any] = ()) -> OdeModel:
        """`settings` replace the file's values. The parameters to be `varied` are not fixed."""
        values = {sp.Symbol(x.name): x.value for x in self.declared.of_kind("parameters")}
        for key, value in settings.items():
            values[self.parameter(key)] = sp.Rational(repr(real_number(value, f"The value of {key}")))
        free = {self.parameter(key) for key in varied}
        notes: dict[int, str] = {}
        try:
            draft = _translated(self.declared, values, free, notes)
            draft = _folded(self.declared, _autonomous(self.declared, draft, free, notes))
        except InputError as error:
            raise InputError(f"{self.path}, {error}") from None
        for number, text in sorted(notes.items()):
            warn(f"{self.path}, line {number}: {text}")
        others = {
            x.name: f"it is {_KINDS[x.kind]} in the file; to vary it, use `par`"
            for x in self.declared.of_kind("numbers", "derived", "fixed")
        }
        try:
            return OdeModel(
                draft.equations,
                draft.values,
                draft.angles,
                initial=[float(x) for x in draft.initial.values()],
                auxiliary=draft.auxiliary,
                fixed=others | {x.name: reason for x, reason in draft.fixed.items()},
                statements=(*self.statements, *draft.changes),
            )
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None


def _variable(declared: Declarations, user: Any, name: str) -> sp.Symbol:
    found = declared.names.get(name.lower())
    if found is None or found.kind != "equation":
        raise LineError(user, str(unknown("variable", name, (x.name for x in declared.of_kind("equation")))))
    return sp.Symbol(found.name)


def _translated(
    declared: Declarations, values: dict[sp.Symbol, sp.Expr], free: set[sp.Symbol], notes: dict[int, str]
) -> _Draft:
    translator, own, meter = Translator(declared, values), declared.of_kind("equation"), Meter()
    translator.prepare()
    equations = {sp.Symbol(x.name): side for x, side in zip(own, translator.translate_all(own, translator.translate))}
    for declaration, side in zip(own, equations.values()):
        meter.add(side, f"line {declaration.line.number}: this")
    initial = dict.fromkeys(equations, sp.S.Zero)
    for entry in sorted(declared.initial, key=lambda x: x.value is None and x.line.in_array):  # as XPPAUT does
        initial[_variable(declared, entry.line, entry.name)] = translator.initial_value(entry)
    auxiliary = _auxiliary(declared, translator, notes, meter)
    for parameter in sorted(free & set(translator.fixed), key=str):
        raise LineError(translator.fixed[parameter], f"{parameter} decides a sum or a shift, so it cannot be varied.")
    notes |= translator.notes
    reasons = {x: f"since it decides a sum or a shift on line {line.number}" for x, line in translator.fixed.items()}
    return _Draft(equations, auxiliary, initial, values, {}).fixing(reasons)


def _column(declared: Declarations, entry: Declaration) -> str:
    other = declared.names.get(entry.name.lower())
    taken = entry.name in OWN_COLUMNS or (other is not None and other.kind in ("equation", "parameters"))
    return f"{entry.name} (aux)" if taken else entry.name


def _auxiliary(
    declared: Declarations, translator: Translator, notes: dict[int, str], meter: Meter
) -> dict[str, sp.Expr]:
    """They are only output, so one that cannot be had does not stand in the way."""
    found = {}
    for entry in declared.auxiliary:
        try:
            expression = translator.translate(entry)
            meter.add(expression, "it")
        except InputError as error:
            notes.setdefault(entry.line.number, f"the aux quantity {entry.name} is left out ({error})")
            continue
        if not (expression.is_Symbol and expression.name.lower() == entry.name.lower()):  # that is a column anyway
            found[_column(declared, entry)] = expression
    return found


def _autonomous(declared: Declarations, draft: _Draft, free: set[sp.Symbol], notes: dict[int, str]) -> _Draft:
    if not has_time(*draft.expressions):
        return draft
    own, start, total = declared.of_kind("equation"), declared.option("t0") or sp.S.Zero, declared.option("total")
    stimuli = Stimuli(draft.values, start, start + total if total and total > 0 else sp.oo)
    sides = stimuli.steadied(list(draft.equations.values()), set(draft.values) - free)
    if stimuli.first_switch.is_finite:
        notes[declared.options["total"][0].number] = (
            f"a stimulus switches at t = {float(stimuli.first_switch):g}, after the end of the file's simulation. It "
            "is held at its value before that."
        )
    draft = draft.with_expressions([*sides, *stimuli.steadied(list(draft.auxiliary.values()), stimuli.fixed)])
    draft = draft.fixing(dict.fromkeys(stimuli.fixed, "at which a stimulus is constant"))
    frequency, fixed = common_frequency(list(draft.equations.values()), draft.values, set(draft.values) - free)
    if frequency is not None:
        angle, (frequency,) = (
            sp.Symbol(draft.unused_name("phase")),
            replaced([frequency], {x: draft.values[x] for x in fixed}),
        )
        draft = draft.fixing(dict.fromkeys(fixed, "so that the frequencies of the forcing keep their ratio"))
        draft = draft.with_expressions(with_angle(draft.expressions, draft.values, frequency, angle))
        initial = draft.initial | {angle: evaluated(frequency * start, draft.values)}
        draft = replace(draft, equations=draft.equations | {angle: frequency}, initial=initial, angles=(angle,))
        draft = replace(draft, changes=(*draft.changes, f"with the angle {angle} = ({frequency})*t"))
    for declaration, side in zip(own, draft.equations.values()):
        if has_time(side):
            raise LineError(
                declaration.line,
                f"the equation for {declaration.name} depends on t, and is neither constant nor periodic in it"
                f"{' while ' + ', '.join(sorted(map(str, free))) + ' varies' if free else ''}. Switch the stimulus "
                "off, or on for all time. Periodic forcing is written with sin, cos or mod, in harmonics of one "
                "frequency.",
            )
    timed = {name for name, expression in draft.auxiliary.items() if has_time(expression)}
    for entry in (entry for entry in declared.auxiliary if _column(declared, entry) in timed):
        notes[entry.line.number] = f"the aux quantity {entry.name} is left out, since it depends on t."
    return replace(draft, auxiliary={name: x for name, x in draft.auxiliary.items() if name not in timed})


def _repeats(draft: _Draft, variables: Sequence[sp.Symbol], period: sp.Expr) -> bool:
    symbols = [*draft.equations, *draft.values]
    evaluate = Evaluator(list(draft.equations.values()), [x.name for x in symbols])
    points = scattered(np.array([0.0] * len(draft.equations) + [float(x) for x in draft.values.values()]))
    turns = np.random.default_rng(0).integers(0, 2, points.shape) * [x in variables for x in symbols]
    return agree(evaluate(points).real, evaluate(points + float(period) * turns).real, SHIFTED)


def _folded(declared: Declarations, draft: _Draft) -> _Draft:
    """The variables of `@ fold` become angles. With another period than 2 pi, x gives way to x_angle."""
    if not declared.folds:
        return draft
    variables = list(dict.fromkeys(_variable(declared, *fold) for fold in declared.folds))
    period = declared.option("tor_per") or 2 * sp.pi
    if abs(period / (2 * sp.pi) - 1) < _ROUGH_TAU and _repeats(draft, variables, 2 * sp.pi):
        return replace(draft, angles=(*variables, *draft.angles))
    if not _repeats(draft, variables, period):
        raise LineError(
            declared.folds[0][0],
            f"the equations change when a folded variable grows by {float(period):g}, so the fold is a reset. Set "
            "tor_per to their period, or leave out the fold.",
        )
    angles, unit = {x: sp.Symbol(draft.unused_name(f"{x}_angle")) for x in variables}, period / (2 * sp.pi)
    originals = {x: unit * angle for x, angle in angles.items()}
    draft = draft.with_expressions(replaced(draft.expressions, originals))
    return replace(
        draft,
        equations={angles.get(x, x): side / unit if x in angles else side for x, side in draft.equations.items()},
        initial={angles.get(x, x): value / unit if x in angles else value for x, value in draft.initial.items()},
        auxiliary={x.name: value for x, value in originals.items()} | draft.auxiliary,
        angles=(*angles.values(), *draft.angles),
        changes=(*draft.changes, *(f"with {x} = {value}" for x, value in originals.items())),
    )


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
