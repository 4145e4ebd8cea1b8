"""Sizes above which a request is refused at once."""

import numbers

from autowrap._errors import InputError

DIMENSION = 500
PARAMETERS = 500
CONNECTED = 60  # variables of a connecting orbit, whose boundary conditions cost the fourth power of that
DEPTH = 200  # levels of an expression
SIZE = 2_000_000  # operands in all the equations
WRITTEN_SIZE = 10 * SIZE  # the same, if a part that they share counts for each use
ODE_TEXT = 1_000_000  # characters of an .ode file, with its arrays written out
ODE_WORK = 500_000  # operations in it, with its sums and functions written out
RATIO = 20  # cycles, or periods of the forcing, in a locked orbit
ORDER = 20
MESH = 5000
STEPS = 1_000_000
MATRIX_BYTES = 8e9
SWEEP = 100_000


def whole(what: str, value: object, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or float(value) % 1 != 0:
        raise InputError(f"{what} must be a whole number from {low} to {high}, not {value!r}.")
    if not low <= float(value) <= high:
        raise InputError(f"{what} is {value}, beyond autowrap's limit: it must be from {low} to {high}.")
    return int(float(value))
