"""Names and expressions in Fortran."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable

import sympy as sp

from autowrap.model._code import CodePrinter
from autowrap.model._expressions import SMOOTH

_WIDTH = 110
_LONGEST = 40

# The names that the templates and the printer use.
_RESERVED = {
    *SMOOTH,
    *("ndim", "u", "icp", "par", "ijac", "f", "dfdu", "dfdp", "t", "pi", "func", "stpnt", "bcnd", "icnd"),
    *(
        "fopt",
        "pvls",
        "sqrt",
        "abs",
        "merge",
        "aint",
        "real",
        "aimag",
        "conjg",
        "cmplx",
        "any",
        "sum",
        "huge",
    ),
    *("unused", "factor", "table", "slopes", "known", "tabulate", "kind", "period", "field"),
}


def _ascii(name: str) -> str:
    letters = []
    for character in unicodedata.normalize("NFKD", name):
        words = unicodedata.name(character, "").lower().replace("lamda", "lambda").split()
        if character.isascii():
            letters.append(character if character.isalnum() else "_")
        elif words[:1] == ["greek"]:
            letters.append(words[-1].capitalize() if "capital" in words else words[-1])
    return re.sub("_+", "_", "".join(letters)).strip("_")


def identifiers(names: Iterable[str], longest: int = _LONGEST, reserved: Iterable[str] = ()) -> list[str]:
    """Legal names that are close to the given ones, and distinct although Fortran ignores case."""
    taken, result = {*_RESERVED, *reserved}, []
    for name in names:
        stem = _ascii(name)
        stem = (stem if stem[:1].isalpha() and not re.fullmatch(r"(?i)(w|ratio|series)\d+", stem) else f"v_{stem}")[
            :longest
        ]
        candidate, count = stem, 1
        while candidate.lower() in taken:
            count += 1
            candidate = f"{stem[: longest - 1 - len(str(count))]}_{count}"
        taken.add(candidate.lower())
        result.append(candidate)
    return result


def comment(text: str) -> str:
    """Users' text for a comment: printable ASCII on one line."""
    shown = text.encode("unicode_escape").decode().replace("\x7f", "?")
    return shown if len(shown) <= 50 else shown[:47] + "..."


def comment_lines(text: str) -> list[str]:
    """The same for a longer text, which is broken into lines."""
    shown = text.encode("unicode_escape").decode().replace("\x7f", "?")
    return textwrap.wrap(shown, _WIDTH - 4, subsequent_indent="    ", break_on_hyphens=False)


def literal(value: float) -> str:
    mantissa, _, exponent = repr(float(value)).partition("e")
    return f"{mantissa.removesuffix('.0')}d{int(exponent or 0)}"


class _Printer(CodePrinter):
    _FORMS = {  # noqa: RUF012
        "less": "({} < {})",
        "at_most": "({} <= {})",
        "equal": "(abs({} - ({})) <= 0d0)",
        "both": "({} .and. {})",
        "either": "({} .or. {})",
        "negation": "(.not. {})",
        "where": "merge({1}, {2}, {0})",
        "absolute": "abs({})",
        "round_down": "(aint({0}) - merge(1d0, 0d0, aint({0}) > {0}))",
    }

    def literal(self, value: float) -> str:
        return literal(value)

    def _print_Function(self, call: sp.Expr) -> str:
        form = self._FORMS.get(type(call).__name__)
        return form.format(*map(self._print, call.args)) if form else super()._print_Function(call)


def expression(value: sp.Expr) -> str:
    return _Printer().doprint(value)


def readable(value: sp.Expr) -> str:
    """With its terms in the order in which sympy prints them, which takes longer."""
    return _Printer(order=None).doprint(value)


def wrap_lines(source: str) -> str:
    """Continue long statements on further lines, breaking between tokens."""
    lines = []
    for line in source.splitlines():
        indent = " " * (len(line) - len(line.lstrip()) + 4)
        while len(line) > _WIDTH and not line[:_WIDTH].lstrip().startswith("!"):
            head = line[: _WIDTH - 2]
            breaks = [m.end() for m in re.finditer(r" (?=[-+] )|, ", head) if m.end() > _WIDTH // 2]
            breaks = breaks or [m.end() for m in re.finditer(r"[ ,()]|(?<!\*)\*(?=[^*])", head)]
            lines.append(line[: breaks[-1]].rstrip() + " &")
            line = indent + line[breaks[-1] :].lstrip()
        lines.append(line.rstrip())
    return "\n".join(lines) + "\n"
