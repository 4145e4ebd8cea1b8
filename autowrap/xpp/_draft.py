"""The model of an .ode file while it takes shape, and its first form."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from autowrap._errors import InputError
from autowrap.model._trees import Meter, replaced, symbols_in
from autowrap.results._views import OWN_COLUMNS
from autowrap.xpp._declarations import Declaration, Declarations, Role
from autowrap.xpp._formulas import Translator

Notes = dict[int, str]  # warnings, by the number of their line


@dataclass(frozen=True)
class Draft:
    """The model as it takes shape. `frozen` says of some parameters why they have become numbers."""

    equations: dict[sp.Symbol, sp.Expr]
    auxiliary: dict[str, sp.Expr]
    initial: dict[sp.Symbol, sp.Expr]
    values: dict[sp.Symbol, sp.Expr]
    frozen: dict[sp.Symbol, str]
    angles: tuple[sp.Symbol, ...] = ()
    changes: tuple[str, ...] = ()  # from the file's own equations, in words

    @property
    def expressions(self) -> list[sp.Expr]:
        return [*self.equations.values(), *self.auxiliary.values()]

    def with_expressions(self, expressions: Sequence[sp.Expr]) -> "Draft":
        sides, auxiliary = expressions[: len(self.equations)], expressions[len(self.equations) :]
        return replace(self, equations=dict(zip(self.equations, sides)), auxiliary=dict(zip(self.auxiliary, auxiliary)))

    def freezing(self, reasons: Mapping[sp.Symbol, str]) -> "Draft":
        numbers = {x: self.values[x] for x in reasons if x in self.values}
        frozen = {x: f"it is frozen at {float(value):g}, {reasons[x]}" for x, value in numbers.items()}
        draft = self.with_expressions(replaced(self.expressions, numbers)) if numbers else self
        values = {x: value for x, value in self.values.items() if x not in numbers}
        changes = (*self.changes, *(f"with {x} = {float(value):g}" for x, value in numbers.items()))
        return replace(draft, values=values, frozen=self.frozen | frozen, changes=changes)

    def unused_name(self, name: str) -> str:
        taken = {str(x).lower() for x in (*self.equations, *self.values, *self.frozen, *self.auxiliary)}
        while name.lower() in taken:
            name += "_"
        return name

    def without_auxiliary(self, names: Collection[str], declared: Declarations, why: str, notes: Notes) -> "Draft":
        """One that holds no variable is a clock or a stimulus, which nobody misses in a diagram."""
        missed = [name for name in names if not symbols_in([self.auxiliary[name]]).isdisjoint(self.equations)]
        for entry in declared.auxiliary:
            if _column(declared, entry) in missed:
                notes[entry.line.number] = f"the aux quantity {entry.name} is left out, since {why}."
        return replace(self, auxiliary={name: x for name, x in self.auxiliary.items() if name not in names})


def first_draft(declared: Declarations, values: dict[sp.Symbol, sp.Expr], free: set[sp.Symbol], notes: Notes) -> Draft:
    translator, own, meter = Translator(declared, values, free), declared.of_role(Role.VARIABLE), Meter()
    translator.prepare()
    equations = {sp.Symbol(x.name): side for x, side in zip(own, translator.translate_all(own, translator.translate))}
    for declaration, side in zip(own, equations.values()):
        meter.add(side, f"line {declaration.line.number}: this")
    initial = dict.fromkeys(equations, sp.S.Zero)
    for entry in sorted(declared.initial, key=lambda x: x.value is None and x.line.in_array):  # as XPPAUT does
        initial[declared.variable(entry.name, entry.line)] = translator.initial_value(entry)
    auxiliary = _auxiliary(declared, translator, notes, meter)
    notes |= translator.notes
    reasons = {x: f"since it decides a sum or a shift on line {line.number}" for x, line in translator.frozen.items()}
    return Draft(equations, auxiliary, initial, values, {}).freezing(reasons)


def _column(declared: Declarations, entry: Declaration) -> str:
    other = declared.names.get(entry.name.lower())
    taken = entry.name in OWN_COLUMNS or (other is not None and other.role in (Role.VARIABLE, Role.PARAMETER))
    return f"{entry.name} (aux)" if taken else entry.name


def _auxiliary(declared: Declarations, translator: Translator, notes: Notes, meter: Meter) -> dict[str, sp.Expr]:
    """They are only output, so one that cannot be had does not stand in the way."""
    found: dict[str, sp.Expr] = {}
    for entry in declared.auxiliary:
        try:
            expression = translator.translate(entry)
            meter.add(expression, "it")
        except InputError as error:
            notes.setdefault(entry.line.number, f"the aux quantity {entry.name} is left out ({error})")
            continue
        is_column = expression.is_Symbol and expression.name.lower() == entry.name.lower()
        if not is_column and found.setdefault(_column(declared, entry), expression) != expression:
            notes[entry.line.number] = f"the aux quantity {entry.name} is left out, since an earlier one has its name."
    return found
