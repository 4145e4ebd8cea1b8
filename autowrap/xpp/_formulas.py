"""From the formulas of an .ode file to sympy expressions in its variables, its parameters and the time."""

import contextlib
import functools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import sympy as sp
from sympy.logic.boolalg import Boolean

from autowrap import _limits
from autowrap._errors import InputError, unknown
from autowrap.model._trees import Meter, make_room, piecewise, symbols_in, upward
from autowrap.xpp._declarations import Declaration, Declarations, Role, decimal
from autowrap.xpp._grammar import Tree, too_deep, unsupported
from autowrap.xpp._lines import Line, LineError

TIME = sp.Symbol("t")
Scope = Mapping[str, sp.Expr]  # the arguments of a function, and i' in a sum

_SMOOTH = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "log", "sqrt", "erf", "erfc")
# By name: the function, and how many arguments it takes.
_FUNCTIONS: dict[str, tuple[Callable[..., sp.Expr], int]] = {name: (getattr(sp, name), 1) for name in _SMOOTH}
_FUNCTIONS |= {"ln": (sp.log, 1), "log10": (lambda x: sp.log(x) / sp.log(10), 1)}
# sympy's simplification of these is slow, and takes the symbols for complex numbers.
_UNSIMPLIFIED: dict[str, tuple[Callable[..., sp.Expr], int]] = {
    "abs": (sp.Abs, 1),
    "sign": (sp.sign, 1),
    "heav": (lambda x, **options: sp.Heaviside(x, 1, **options), 1),
    "flr": (sp.floor, 1),
    "ceil": (sp.ceiling, 1),
    "max": (sp.Max, 2),
    "min": (sp.Min, 2),
    "mod": (sp.Mod, 2),
    "atan2": (sp.atan2, 2),
}
_UNSUPPORTED = dict.fromkeys(("delay", "del_shft"), "is a delay") | dict.fromkeys(
    ("ran", "normal", "poisson"), "is noise"
)
_UNSUPPORTED |= {"set": "resets a variable"}
_NOT_IN_FORTRAN = ("besselj", "bessely", "besseli", "lgamma", "hom_bcs", "ishift")
_COMPARISONS = {"<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge, "==": sp.Eq, "!=": sp.Ne}
_COMPARED_FIRST = "XPPAUT compares before it adds or multiplies: x>a+b is (x>a)+b, and is read so. Add parentheses."
_EXACT_POWER = 64  # above it, a coefficient would be raised to thousands of digits
_EXACT_BITS = 256


def _number(value: Any) -> sp.Expr:
    """A truth value counts as 1 or 0."""
    if isinstance(value, sp.Expr):
        return value
    return (
        sp.Integer(bool(value)) if value in (sp.true, sp.false) else piecewise((sp.S.One, value), (sp.S.Zero, sp.true))
    )


def _truth(value: Any) -> Boolean:
    return sp.Ne(value, 0, evaluate=value.is_number) if isinstance(value, sp.Expr) else value


def evaluated(expression: sp.Expr, parts: Mapping[Any, Any]) -> sp.Expr:
    """With these parts replaced, and simplified as far as sympy goes by itself. NaN where that fails."""
    try:
        return upward([expression], lambda x, args: parts[x] if x in parts else x.func(*args) if args else x)[0]
    except (TypeError, ValueError, ArithmeticError):
        return sp.nan


def _compares(tree: Tree) -> bool:
    return tree[0] == "power" and any(operator in _COMPARISONS for operator in tree[2::2])


class Translator:
    """`values` are those of the parameters. `frozen` gathers the ones that decide the structure, each with its line;
    those that are `free` must not.

    `notes` gathers, by line, what XPPAUT reads in another way than its author may think.
    """

    def __init__(self, declared: Declarations, values: Mapping[sp.Symbol, sp.Expr], free: set[sp.Symbol]) -> None:
        self._declared, self._values, self._free = declared, values, free
        self._places = {x: k for k, x in enumerate(declared.names.values())}
        self.frozen: dict[sp.Symbol, Line] = {}
        self.notes: dict[int, str] = {}
        self._open: list[Declaration] = []  # those that are being translated, the innermost last
        self._known: dict[Any, Any] = {}
        self._meter, self._depth, self._work = Meter(), 0, 0
        self._rows = [declared.of_role(Role.VARIABLE) + declared.of_role(Role.FIXED)]
        self._rows.append(declared.of_role(Role.PARAMETER, Role.NUMBER, Role.DERIVED))
        make_room(_limits.DEPTH)

    def _error(self, problem: str) -> LineError:
        return LineError(self._open[-1].line, problem)

    @contextlib.contextmanager
    def _within(self, declaration: Declaration) -> Iterator[None]:
        if declaration in self._open:
            raise self._error(f"{declaration.name} is defined through itself. XPPAUT would use a stale value for it.")
        self._open.append(declaration)
        try:
            yield
        finally:
            self._open.pop()

    def translate(self, declaration: Declaration, scope: Scope | None = None) -> sp.Expr:
        with self._within(declaration):
            return self._measured(self._operand(declaration.formula, scope or {}))

    def prepare(self) -> None:
        """Translate the fixed quantities in their order, so that a long chain of them need not be gone down at once.

        One that cannot be translated matters only where it is used.
        """
        with contextlib.suppress(InputError):
            self.translate_all(self._declared.of_role(Role.DERIVED, Role.FIXED), self._quantity)

    def translate_all(
        self, declarations: Sequence[Declaration], how: Callable[[Declaration], sp.Expr]
    ) -> list[sp.Expr]:
        """The second member of an array shows what the rest will take; the first has made what they share."""
        left, results = Counter(x.line.number for x in declarations), []
        for k, declaration in enumerate(declarations):
            before, number = self._work, declaration.line.number
            results.append(how(declaration))
            left[number] -= 1
            if k and declarations[k - 1].line.number == number:
                self._foresee((self._work - before) * left[number], declaration.line)
        return results

    def _foresee(self, work: int, line: Line) -> None:
        if self._work + work > _limits.ODE_WORK:
            raise LineError(
                line,
                f"with its sums and functions written out, the file passes the limit of {_limits.ODE_WORK:,} "
                "operations. Compute a sum that many equations share once, as a fixed quantity.",
            )

    def _measured(self, value: Any) -> Any:
        self._meter.check(value, f"line {self._open[-1].line.number}: this")
        return value

    def _value(self, expression: sp.Expr, what: str) -> sp.Expr:
        """At the file's values of the parameters."""
        if stray := symbols_in([expression]) - set(self._values):
            raise self._error(f"{what} depends on {min(map(str, stray))}, but must be constant.")
        return expression if expression.is_Rational else self._rounded(evaluated(expression, self._values).evalf(17))

    def initial_value(self, declaration: Declaration) -> sp.Expr:
        if declaration.value is not None:
            return declaration.value
        if not declaration.line.in_array:  # elsewhere XPPAUT takes a formula for the history of a delay
            return decimal(declaration.line, "".join(declaration.line.text.partition("=")[2].split()))
        with self._within(declaration):
            return self._value(self._operand(declaration.formula, {}), "the initial value")

    def _visit(self, tree: Tree, scope: Scope) -> Any:
        self._work += 1
        self._foresee(0, self._open[0].line)
        self._depth += 1
        try:
            if self._depth > 2 * _limits.DEPTH:
                raise too_deep(self._open[0].line)
            return self._tidy(getattr(self, f"_{tree[0]}")(scope, *tree[1:]))
        finally:
            self._depth -= 1

    def _operand(self, tree: Tree, scope: Scope) -> sp.Expr:
        return _number(self._visit(tree, scope))

    def _rounded(self, value: sp.Expr) -> sp.Rational:
        number = complex(value) if value.is_finite else complex(math.nan)
        if number.imag or not math.isfinite(number.real):
            raise self._error("a constant here has no finite real value, as 1/0, sqrt(-1) and exp(1000) have none.")
        return sp.Rational(repr(number.real))

    def _tidy(self, value: Any) -> Any:
        """Exact fractions are rounded before they grow without bound."""
        if not isinstance(value, sp.Expr):
            return value
        factor, rest = value.as_coeff_Mul()
        if factor.is_Rational and max(abs(factor.p), factor.q).bit_length() <= _EXACT_BITS:
            return value
        return self._rounded(factor) * rest

    # A method for each rule of the grammar, which `_visit` finds by its name

    def _decimal(self, _: Scope, text: str) -> sp.Expr:
        return decimal(self._open[-1].line, text)

    def _group(self, scope: Scope, inner: Tree) -> Any:
        return self._visit(inner, scope)

    def _sign(self, scope: Scope, sign: str, inner: Tree) -> sp.Expr:
        self._note_comparison([inner])
        return self._operand(inner, scope) * (-1 if sign == "-" else 1)

    def _negation(self, scope: Scope, inner: Tree) -> Boolean:
        return sp.Not(_truth(self._visit(inner, scope)))

    def _note_comparison(self, operands: Sequence[Tree]) -> None:
        if any(map(_compares, operands)):
            self.notes[self._open[-1].line.number] = _COMPARED_FIRST

    def _chain(self, scope: Scope, parts: Tree, logical: str, join: Any, combine: Any, inverse: Any) -> Any:
        """Operands with operators between them. A run of arithmetic is combined at once: sympy sorts each time."""
        run = [self._visit(parts[0], scope)]
        for k in range(1, len(parts), 2):
            operator, value = parts[k], self._visit(parts[k + 1], scope)
            if operator == logical:
                run = [join(_truth(combine(*map(_number, run)) if len(run) > 1 else run[0]), _truth(value))]
            else:
                self._note_comparison(parts[k - 1 : k + 2 : 2])
                run.append(value if operator in "+*" else inverse(_number(value)))
        return combine(*map(_number, run)) if len(run) > 1 else run[0]

    def _sum(self, scope: Scope, *parts: Any) -> Any:
        return self._chain(scope, parts, "|", sp.Or, sp.Add, lambda x: -x)

    def _product(self, scope: Scope, *parts: Any) -> Any:
        return self._chain(scope, parts, "&", sp.And, sp.Mul, lambda x: self._raised(x, sp.S.NegativeOne))

    def _power(self, scope: Scope, *parts: Any) -> Any:
        result = self._visit(parts[0], scope)
        for previous, operator, operand in zip(parts[::2], parts[1::2], parts[2::2]):
            if previous[0] == "sign":
                raise self._error("a^-b^c can be read in two ways, and XPPAUT takes neither. Add parentheses.")
            if previous is not parts[0] and not isinstance(result, sp.Expr):
                self.notes[self._open[-1].line.number] = _COMPARED_FIRST
            left, right = _number(result), self._operand(operand, scope)
            if operator in _COMPARISONS:
                result = _COMPARISONS[operator](left, right, evaluate=left.is_number and right.is_number)
            else:
                result = self._tidy(self._raised(left, right))
            self._measured(result)
        return result

    def _raised(self, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        if base == 0 and exponent.could_extract_minus_sign():
            raise self._error("this divides by 0.")
        if exponent.is_Integer and abs(exponent) <= _EXACT_POWER:
            return base**exponent
        if not exponent.is_number:
            return sp.Pow(base, exponent, evaluate=False)
        if base.is_number:
            return self._rounded(base.evalf(17) ** exponent.evalf(17))
        return sp.Pow(base, sp.Float(float(exponent)), evaluate=False)

    def _choice(self, scope: Scope, *parts: Tree) -> sp.Expr:
        test = _truth(self._visit(parts[0], scope))
        if test in (sp.true, sp.false):
            return self._operand(parts[1 if test else 2], scope)
        yes, no = (self._operand(part, scope) for part in parts[1:])
        return piecewise((yes, test), *(no.args if isinstance(no, sp.Piecewise) else [(no, sp.true)]))

    def _whole(self, tree: Tree, scope: Scope, what: str) -> int:
        """XPPAUT cuts off the fraction."""
        expression = self._operand(tree, scope)
        if varied := (used := symbols_in([expression])) & self._free:
            raise self._error(f"{min(map(str, varied))} decides a sum or a shift, so it cannot be varied.")
        self.frozen |= dict.fromkeys(used - set(self.frozen), self._open[-1].line)
        return int(self._value(expression, what))

    def _series(self, scope: Scope, first: Tree, last: Tree, term: Tree) -> sp.Expr:
        if "i'" in scope:
            raise self._error("XPPAUT has one index i' for all sums, so they cannot be nested. Write one of them out.")
        if (key := (first, last, term, *scope.items())) not in self._known:
            low, high = (self._whole(bound, scope, "the end of a sum") for bound in (first, last))
            terms = []
            for index in range(low, high + 1):
                before = self._work
                terms.append(self._operand(term, {**scope, "i'": sp.Integer(index)}))
                if index == low + 1:
                    self._foresee((self._work - before) * (high - index), self._open[0].line)
            self._known[key] = sp.Add(*terms)
        return self._known[key]

    def _name(self, scope: Scope, name: str) -> sp.Expr:
        key = name.lower()
        if key in scope:
            return scope[key]
        if key in self._declared.names:
            return self._quantity(self._declared.names[key])
        if key in ("t", "pi"):
            return TIME if key == "t" else sp.pi
        if any(key == x.name.lower() for x in self._declared.auxiliary):
            raise self._error(f"{name} is an aux quantity, which is only for output. Define it without `aux` as well.")
        raise self._error(str(unknown("name", name, (x.name for x in self._declared.names.values()))))

    def _quantity(self, declared: Declaration) -> sp.Expr:
        if declared.role == Role.FUNCTION:
            raise self._error(f"{declared.name} is a function. Give its arguments.")
        if declared.role in (Role.VARIABLE, Role.PARAMETER):
            return sp.Symbol(declared.name)
        if declared.value is not None:
            return declared.value
        if declared.name not in self._known:
            self._known[declared.name] = self.translate(declared)
        result = self._known[declared.name]
        if declared.role == Role.DERIVED and (stray := symbols_in([result]) - set(self._values)):
            problem = f"XPPAUT computes !{declared.name} only once, but it depends on {min(map(str, stray))}"
            raise LineError(declared.line, f"{problem}. Leave out the exclamation mark.")
        user = next((x for x in reversed(self._open) if x.role != Role.FUNCTION), declared)
        if (
            user.role == declared.role == Role.FIXED
            and self._places[user] < self._places[declared]
            and not result.is_number
        ):
            self.notes[user.line.number] = (
                f"{declared.name} is defined further down, so XPPAUT uses its value from the previous step. autowrap "
                "uses its formula; move that up to get the same in XPPAUT."
            )
        return result

    def _shifted(self, scope: Scope, base: Tree, offset: Tree) -> sp.Expr:
        """So many places on among the variables and fixed quantities, or among the constants."""
        first = self._declared.names.get(base[1].lower()) if base[0] == "name" else None
        row = next((row for row in self._rows if first in row), None)
        if first is None or row is None:
            raise self._error("the first argument of shift must be the name of a variable or a parameter.")
        place = row.index(first) + self._whole(offset, scope, "the offset of shift")
        if not 0 <= place < len(row):
            raise self._error(f"shift({first.name},...) leads past the last or the first name that is declared.")
        return self._quantity(row[place])

    def _call(self, scope: Scope, name: str, *parts: Tree) -> sp.Expr:
        key, line = name.lower(), self._open[-1].line
        declared = self._declared.names.get(key)
        if declared is not None and declared.role == Role.FUNCTION:
            function, count = functools.partial(self._own_function, declared, scope), len(declared.arguments)
        elif key in _FUNCTIONS or key in _UNSIMPLIFIED:
            function, count = functools.partial(self._built_in, key), (_FUNCTIONS.get(key) or _UNSIMPLIFIED[key])[1]
        elif key == "shift" and len(parts) == 2:
            return self._shifted(scope, *parts)
        elif key in _UNSUPPORTED:
            raise unsupported(line, f"{name}(...) {_UNSUPPORTED[key]}")
        elif key in _NOT_IN_FORTRAN:
            raise self._error(f"autowrap cannot write {name} in Fortran with its derivative. Use a series for it.")
        elif key == "not":
            raise self._error("XPPAUT miscomputes not(...) just after an operator. Put it in parentheses.")
        else:
            own = (x.name for x in self._declared.of_role(Role.FUNCTION))
            raise self._error(str(unknown("function", name, (*own, *_FUNCTIONS, *_UNSIMPLIFIED, "shift"))))
        if len(parts) != count:
            raise self._error(f"{name} takes {count} argument(s), not {len(parts)}.")
        return function(*(self._operand(part, scope) for part in parts))

    def _own_function(self, declared: Declaration, scope: Scope, *args: sp.Expr) -> sp.Expr:
        inner = {name: x for name, x in scope.items() if name == "i'"} | dict(zip(declared.arguments, args))
        if (key := (declared.name, *inner.items())) not in self._known:
            self._known[key] = self.translate(declared, inner)
        return self._known[key]

    def _built_in(self, name: str, *args: sp.Expr) -> sp.Expr:
        if name == "mod" and symbols_in(args[1:]) <= set(self._values) and self._value(args[1], "the modulus") <= 0:
            raise self._error("the second argument of mod must be positive.")
        if all(x.is_number for x in args):
            return self._rounded((_FUNCTIONS.get(name) or _UNSIMPLIFIED[name])[0](*args).evalf(17))
        return _FUNCTIONS[name][0](*args) if name in _FUNCTIONS else _UNSIMPLIFIED[name][0](*args, evaluate=False)
