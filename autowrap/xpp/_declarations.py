"""What the statements of an .ode file declare. Names are looked up in lower case, and keep their first spelling."""

import math
import re
from dataclasses import dataclass, field
from enum import StrEnum

import sympy as sp

from autowrap import _limits
from autowrap._errors import unknown
from autowrap.xpp._grammar import Statement, Tree, is_skipped, parse, refuse_unsupported, unsupported
from autowrap.xpp._lines import Line, LineError, written_out

_NUMBER = re.compile(r"(?i)[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?;?")


class Role(StrEnum):
    VARIABLE = "a variable"
    PARAMETER = "a parameter"
    NUMBER = "a number"
    DERIVED = "a derived parameter"
    FIXED = "a fixed quantity"
    FUNCTION = "a function"
    AUX = "an aux quantity"
    INITIAL = "an initial value"


# By the rule of the grammar.
_LISTS = {"parameters": Role.PARAMETER, "numbers": Role.NUMBER, "initials": Role.INITIAL}
_FORMULAS = {"equation": Role.VARIABLE, "derived": Role.DERIVED, "fixed": Role.FIXED, "function": Role.FUNCTION}
_FORMULAS |= {"aux": Role.AUX, "initial": Role.INITIAL}


@dataclass(frozen=True, eq=False)
class Declaration:
    """It has a `value` or a `formula`, and if it is a function `arguments`."""

    line: Line
    role: Role
    name: str
    value: sp.Expr | None = None
    formula: Tree = ()
    arguments: tuple[str, ...] = ()


@dataclass
class Declarations:
    """`names` is in the order of the file, on which `shift` depends. Options keep the line that last sets them."""

    names: dict[str, Declaration] = field(default_factory=dict)
    auxiliary: list[Declaration] = field(default_factory=list)
    initial: list[Declaration] = field(default_factory=list)
    options: dict[str, tuple[Line, str]] = field(default_factory=dict)
    folds: list[tuple[str, Line]] = field(default_factory=list)

    def of_role(self, *roles: Role) -> list[Declaration]:
        return [x for x in self.names.values() if x.role in roles]

    def variable(self, name: str, user: Line) -> sp.Symbol:
        found = self.names.get(name.lower())
        if found is None or found.role is not Role.VARIABLE:
            raise LineError(user, str(unknown("variable", name, (x.name for x in self.of_role(Role.VARIABLE)))))
        return sp.Symbol(found.name)

    def option(self, name: str) -> sp.Expr | None:
        """The value of a numerical option."""
        return None if name not in self.options else decimal(*self.options[name])

    def add(self, new: Declaration) -> None:
        if new.role in (Role.INITIAL, Role.AUX):
            (self.initial if new.role is Role.INITIAL else self.auxiliary).append(new)
        elif new.name.lower() == "t":
            raise LineError(new.line, "t is the time, and cannot be declared. Choose another name.")
        elif (old := self.names.setdefault(new.name.lower(), new)) is not new:
            raise LineError(
                new.line,
                f"{new.name} is declared on line {old.line.number} already, and XPPAUT ignores letter case. Rename it.",
            )


def decimal(line: Line, text: str) -> sp.Rational:
    """Exact, since sympy would turn exp((v + 50.5)/0.01) in floats into 1e2193 exp(100 v)."""
    if not _NUMBER.fullmatch(text):
        raise _not_a_number(line, text)
    if not math.isfinite(value := float(text.rstrip(";"))):
        raise LineError(line, f"{text[:30]} is too large for double precision. Rescale the model.")
    return sp.Rational(repr(value))


def _not_a_number(line: Line, text: str) -> LineError:
    return LineError(
        line,
        f"{text[:30]!r} is no plain number. XPPAUT would read only its first digits here, or else 0. Write its value "
        "in decimals; a parameter that depends on others is written !name=formula.",
    )


def _declare(found: Declarations, statement: Statement) -> None:
    line, rule, parts = statement.line, statement.rule, statement.parts
    if rule == "options":
        for _, name, value in parts:
            found.options[name.lower()] = line, value
            if name.lower() == "fold":
                found.folds.append((value, line))
            if name.lower().startswith("meth") and value.lower().startswith("d"):
                raise unsupported(line, "with the discrete method the equations are a map")
    elif rule in _LISTS:
        for _, name, *text in parts:
            found.add(Declaration(line, _LISTS[rule], name, decimal(line, "".join(text) or "0")))
    else:
        name = parts[0].partition("/")[0].strip()[1:] if rule == "equation" and "/" in parts[0] else parts[0]
        arguments = tuple(x.lower() for x in parts[1:-1])
        found.add(Declaration(line, _FORMULAS[rule], name, formula=parts[-1], arguments=arguments))


def declarations(lines: list[Line]) -> Declarations:
    for line in lines:  # before the arrays, since the lines that follow these have a syntax of their own
        refuse_unsupported(line)
    found = Declarations()
    for line in written_out([line for line in lines if not is_skipped(line)]):
        refuse_unsupported(line)
        _declare(found, parse(line))
    for role, most in ((Role.VARIABLE, _limits.DIMENSION), (Role.PARAMETER, _limits.PARAMETERS)):
        if len(own := found.of_role(role)) > most:
            raise LineError(
                own[most].line, f"there are {len(own)} {role.name.lower()}s, beyond autowrap's limit of {most}."
            )
    return found
