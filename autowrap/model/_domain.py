"""States at which the equations are undefined: stepping off a removable singularity, or naming the term.

A kink or jump that stops a branch is named here too.
"""

import numpy as np
import sympy as sp

from autowrap._arrays import Array
from autowrap._errors import InputError
from autowrap.model._code import vectorised
from autowrap.model._field import Field, SymbolicField
from autowrap.model._lowering import lower
from autowrap.model._trees import bottom_up

# Of a variable's value. Near 0/0 the Jacobian loses twice as many digits, so this leaves it six.
_NUDGE = 1e-5


def is_defined(field: Field, u: Array, p: Array) -> bool:
    return bool(np.isfinite(field.rhs(u, p)).all() and np.isfinite(field.jacobian(u, p)).all())


def defined_near(field: Field, u: Array, p: Array) -> Array:
    """The state itself, or one just beside it if it lies on a 0/0 or on the edge of the domain."""
    if is_defined(field, u, p):
        return u
    nudges = _NUDGE * np.where(u != 0, abs(u), abs(u).max() or 1.0)
    for moved in (*(u + np.diag(nudges)), u + nudges, *(u - np.diag(nudges))):
        if is_defined(field, moved, p):
            return moved
    raise undefined(field, u, p)


def undefined(field: Field, u: Array, p: Array) -> InputError:
    state = ", ".join(f"{name} = {value:g}" for name, value in zip(field.variables, u))
    return InputError(
        f"The equations are undefined at {state}: {undefined_term(field, u, p)}. Start from another state or other "
        "parameter values, or give the limit with sp.Piecewise."
    )


def undefined_term(field: Field, u: Array, p: Array) -> str:
    """In words, the smallest part of the equations that has no finite value, or no finite derivative."""
    x = field.lift(u)
    values, slopes = field.full_rhs(x, p), field.full_jacobian(x, p)
    if np.isfinite(values).all():
        i, j = np.argwhere(~np.isfinite(slopes))[0] if not np.isfinite(slopes).all() else (0, 0)
        names = field.all_variables
        return f"the equation for {names[i]} has no finite derivative with respect to {names[j]}"
    i = int(np.argmin(np.isfinite(values)))
    if not isinstance(field, SymbolicField):
        return "the coupling is not finite"

    def is_finite(term: sp.Expr) -> bool:
        function = vectorised([lower(term, field.stand_ins)], field.x_symbols, field.p_symbols)
        return bool(np.isfinite(function(x, p)[0]))

    term = field.equations[i]
    while parts := [part for part in term.args if isinstance(part, sp.Expr) and not is_finite(part)]:
        term = parts[0]
    return f"in the equation for {field.all_variables[i]}, {str(term)[:200]} is not finite"


def switch_between(field: Field, states: Array, values: Array) -> sp.Expr | None:
    """A kinked or jumping term that is not in the same piece at two states, each with its parameter values."""
    if not isinstance(field, SymbolicField):
        return None
    kinds = sp.Abs, sp.sign, sp.Heaviside, sp.Min, sp.Max, sp.Rel
    for term in (x for x in bottom_up(field.equations) if isinstance(x, kinds)):
        sides = term.args if isinstance(term, sp.Min | sp.Max | sp.Rel) else (term.args[0], sp.S.Zero)
        function = vectorised([lower(side, field.stand_ins) for side in sides], field.x_symbols, field.p_symbols)
        first, second = (np.argsort(function(field.lift(u), p)) for u, p in zip(states, values))
        if (first != second).any():
            return term
    return None
