"""What the statements of an .ode file declare. Names are looked up in lower case, and keep their first spelling."""

import math
import re
from dataclasses import dataclass, field

import sympy as sp

from autowrap import _limits
from autowrap.xpp._grammar import Statement, Tree, is_skipped, parse, refuse_unsupported, unsupported
from autowrap.xpp._lines import Line, LineError, written_out

_NUMBER = re.compile(r"(?i)[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?;?")


@dataclass(frozen=True)
class Declaration:
    """`kind` is that of its statement. It has a `value` or a `formula`, and if it is a function `arguments`."""

    line: Line
    kind: str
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
    folds: list[tuple[Line, str]] = field(default_factory=list)

    def of_kind(self, *kinds: str) -> list[Declaration]:
        return [x for x in self.names.values() if x.kind in kinds]

    def option(self, name: str) -> sp.Expr | None:
        """The value of a numerical option."""
        return None if name not in self.options else decimal(*self.options[name])

    def add(self, new: Declaration) -> None:
        if new.name.lower() == "t":
            raise LineError(new.line, "t is the time, and cannot be declared. Choose another name.")
        if (old := self.names.setdefault(new.name.lower(), new)) is not new:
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
    line, kind, parts = statement.line, statement.kind, statement.parts
    if kind == "options":
        for _, name, value in parts:
            found.options[name.lower()] = line, value
            found.folds += [(line, value)] * (name.lower() == "fold")
            if name.lower().startswith("meth") and value.lower().startswith("d"):
                raise unsupported(line, "with the discrete method the equations are a map")
    elif kind in ("parameters", "numbers", "initials"):
        for _, name, *text in parts:
            entry = Declaration(line, kind, name, decimal(line, "".join(text) or "0"))
            found.initial.append(entry) if kind == "initials" else found.add(entry)
    elif kind == "initial":
        found.initial.append(Declaration(line, kind, parts[0], formula=parts[-1]))
    elif kind == "aux":
        found.auxiliary.append(Declaration(line, kind, parts[0], formula=parts[-1]))
    else:
        name = parts[0].partition("/")[0].strip()[1:] if "/" in parts[0] else parts[0]
        found.add(Declaration(line, kind, name, formula=parts[-1], arguments=tuple(x.lower() for x in parts[1:-1])))


def declarations(lines: list[Line]) -> Declarations:
    for line in lines:  # before the arrays, since the lines that follow these have a syntax of their own
        refuse_unsupported(line)
    found = Declarations()
    for line in written_out([line for line in lines if not is_skipped(line)]):
        refuse_unsupported(line)
        _declare(found, parse(line))
    for kind, most in (("equation", _limits.DIMENSION), ("parameters", _limits.PARAMETERS)):
        if len(own := found.of_kind(kind)) > most:
            raise LineError(
                own[most].line, f"there are {len(own)} {kind.rstrip('s')}s, beyond autowrap's limit of {most}."
            )
    return found
