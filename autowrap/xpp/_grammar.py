"""The statements and formulas of an .ode file, with XPPAUT's own precedence."""

import functools
import re
from dataclasses import dataclass
from typing import Any

from autowrap import _limits
from autowrap.xpp._lines import Line, LineError

Tree = tuple[Any, ...]  # the name of a rule, and then its parts: trees, or text

# A keyword is known by its first letters, and by the blank after it: `p a=1` declares a parameter, `p = 1` does not.
# All operators group from the left. Comparisons bind as tightly as powers, & as products, and | as sums.
_GRAMMAR = r"""
?start: (NAME "'" | DERIVATIVE) "=" sum             -> equation
      | NAME "(" ZERO ")" "=" sum                   -> initial
      | NAME "(" NAME ("," NAME)* ")" "=" sum       -> function
      | NAME "=" sum                                -> fixed
      | "!" NAME "=" sum                            -> derived
      | _AUX LABEL "=" sum                          -> aux
      | _PAR _entries                               -> parameters
      | _NUMBER _entries                            -> numbers
      | _INIT _entries                              -> initials
      | "@" _entries?                               -> options
_entries: (entry | ",")+
entry: NAME ("=" VALUE)?

?sum: product (ADD product)*
?product: leading (MULTIPLY signed)*
?leading: signed | _NOT power                       -> negation
?signed: power | SIGN signed                        -> sign
?power: atom (RAISE exponent)*
?exponent: atom | SIGN atom                         -> sign
?atom: DECIMAL                                      -> decimal
     | NAME                                         -> name
     | INDEX                                        -> name
     | NAME "(" sum ("," sum)* ")"                  -> call
     | "(" sum ")"                                  -> group
     | _IF "(" sum ")" "then"i "(" sum ")" "else"i "(" sum ")"   -> choice
     | _SUM "(" sum "," sum ")" "of"i "(" sum ")"   -> series

_PAR.2: /p\w*(?=\s+[^\s=('\/])/i
_NUMBER.2: /n\w*(?=\s+[^\s=('\/])/i
_INIT.2: /i\w*(?=\s+[^\s=('\/])/i
_AUX.2: /au\w*(?=\s+[^\s=('\/])/i
DERIVATIVE.2: /d[^\W\d][\w.]*\s*\/\s*dt/i
_IF.2: /if(?=\s*\()/i
_SUM.2: /sum(?=\s*\()/i
_NOT.2: /not(?=\s*\()/i
INDEX.2: /i'/i
NAME: /[^\W\d][\w.]*/
LABEL: /[^\s=]+/
VALUE: /[^\s,]+/
ZERO: "0"
DECIMAL: /([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?/i
SIGN: "+" | "-"
ADD: "+" | "-" | "|"
MULTIPLY: /\*(?!\*)/ | "/" | "&"
RAISE: "**" | "^" | "<=" | ">=" | "==" | "!=" | "<" | ">"
%ignore /\s+/
"""

_KEYWORD = r"\w*\s+[^\s=('/]"
# Boundary conditions, named sets of values and the choice of columns leave the differential equations as they are.
_SKIPPED = re.compile(rf"(?i)(b|se|on){_KEYWORD}|b\w*\s+\([^=]*$|end$")
_REFUSED = {
    rf"w{_KEYWORD}": "a Wiener variable is noise",
    rf"ma{_KEYWORD}": "a Markov variable is noise",
    rf"g(?!r){_KEYWORD}": "a global flag resets variables",
    rf"ta{_KEYWORD}": "this is a table",
    rf"(sp|ve){_KEYWORD}": "a special network or vector is defined through tables",
    rf"v{_KEYWORD}": "this is a Volterra integral equation",
    rf"so{_KEYWORD}|0\s*=": "this belongs to a differential-algebraic equation",
    rf"ex{_KEYWORD}": "export hands the equations to a compiled library",
    rf"op{_KEYWORD}": "this reads options from another file, which may turn the equations into a map",
    r"\w+\s*\(\s*t\s*\+\s*1\s*\)\s*=": "this is a map",
}


@dataclass(frozen=True)
class Statement:
    line: Line
    rule: str
    parts: Tree


@functools.cache
def _parser() -> Any:
    import lark

    class Tuples(lark.Transformer[Any, Tree]):
        """They can be hashed, so equal formulas are translated once."""

        def __default__(self, rule: Any, parts: Any, _: Any) -> Any:
            if rule.startswith("_"):  # lark puts these in line by itself
                return lark.Tree(rule, parts)
            return (str(rule), *(part if isinstance(part, tuple) else str(part) for part in parts))

    return lark.Lark(_GRAMMAR, parser="lalr", transformer=Tuples())


def is_skipped(line: Line) -> bool:
    return bool(_SKIPPED.match(line.text))


def refuse_unsupported(line: Line) -> None:
    for pattern, what in _REFUSED.items():
        if re.match(pattern, line.text, re.IGNORECASE):
            raise unsupported(line, what)


def unsupported(line: Line, what: str) -> LineError:
    return LineError(line, f"{what}. autowrap takes ordinary differential equations only: write the model without it.")


def parse(line: Line) -> Statement:
    import lark

    text = line.text.removesuffix(";")
    if text.startswith("@"):  # a button or a colour may hold any text
        text = "@ " + " ".join(re.findall(r"(?<![^\s,@])[^\W\d]\w*\s*=\s*[^\s,]+", text))
    try:
        tree = _parser().parse(text)
    except lark.UnexpectedInput as error:
        ended = isinstance(error, lark.UnexpectedToken) and error.token.type == "$END"
        place = error.pos_in_stream or 0
        rest = (
            f"{text[-30:]!r} ends too soon"
            if ended
            else f"{text[place : place + 20]!r} cannot follow {text[:place][-30:]!r}"
        )
        raise LineError(line, f"{rest}. Check the syntax, and that XPPAUT itself accepts the line.") from None
    level = [tree]
    for _ in range(_limits.DEPTH):
        if not (level := [part for node in level for part in node if isinstance(part, tuple)]):
            return Statement(line, tree[0], tree[1:])
    raise too_deep(line)


def too_deep(line: Line) -> LineError:
    return LineError(line, f"this is nested more than {_limits.DEPTH} levels deep, which is autowrap's limit.")
