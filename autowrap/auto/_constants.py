"""AUTO's constants: checking those that users give, and writing a c. file."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from autowrap import _limits
from autowrap._errors import InputError, unknown, warn
from autowrap.auto._templates import templates
from autowrap.model._numbers import real_number
from autowrap.results._orbit import Orbit

LONGEST_LINE = 2000  # AUTO cuts a line of 2,048 characters in silence

_WHOLE = {
    "NTST": (2, _limits.MESH),
    "NCOL": (2, 7),
    "NMX": (2, _limits.STEPS),
    "NPR": (0, _limits.STEPS),
    "IAD": (0, 1000),
    "IADS": (0, 1000),
    "ITMX": (1, 1000),
    "ITNW": (1, 1000),
    "NWTN": (1, 1000),
    "ILP": (0, 1),
    "ISP": (0, 4),
    "JAC": (-1, 1),
    "IID": (0, 5),
    "IIS": (0, 3),
    "IPLT": (-3 * _limits.DIMENSION, 3 * _limits.DIMENSION),
    "MXBF": (-1000, 1000),
}
_POSITIVE = ("DS", "DSMIN", "DSMAX", "EPSL", "EPSU", "EPSS")
_REAL = ("RL0", "RL1", "A0", "A1")
_TABLES = ("THL", "THU", "UZR", "UZSTOP")
_LISTS = ("SP", "STOP")
_ONLY_EMITTED = {
    "NPR": "the audit needs every solution",
    "IIS": "autowrap writes its own restart data",
    "MXBF": "use explore to switch branches",
}
_STRUCTURAL = ("NDIM", "IPS", "IRS", "ICP", "ISW", "NBC", "NINT", "NPAR", "IBR", "LAB", "TY", "PAR", "U")


def checked_constants(given: Mapping[str, Any], emitting: bool = False) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for name, value in given.items():
        if name in _WHOLE:
            result[name] = _limits.whole(name, value, *_WHOLE[name])
        elif name in _POSITIVE:
            result[name] = abs(real_number(value, name))
            if result[name] == 0:
                raise InputError(f"{name} must not be 0. Give a small positive number.")
        elif name in _REAL:
            result[name] = real_number(value, name)
        elif name in _TABLES:
            if not isinstance(value, Mapping):
                raise InputError(f"{name} must be a dict from names to values, not {value!r}.")
            result[name] = dict(value)
        elif name in _LISTS:
            result[name] = [value] if isinstance(value, str) else list(value)
            if not all(isinstance(x, str) and x.isascii() and x.isalnum() for x in result[name]):
                raise InputError(f"{name} must be a list such as ['LP1', 'BP0'], not {value!r}.")
        elif name in _STRUCTURAL:
            raise InputError(
                f"{name} follows from the model, the start and the ranges, and cannot be set. To run AUTO with "
                "another value, edit the files that `autowrap emit` writes."
            )
        else:
            raise unknown("option or AUTO constant", name, (*_WHOLE, *_POSITIVE, *_REAL, *_TABLES, *_LISTS))
        if name in _ONLY_EMITTED and not emitting:
            warn(f"{name} has an effect in emitted files only: {_ONLY_EMITTED[name]}.")
            del result[name]
    return result


def principal_measure(orbit: Orbit, iplt: int) -> float:
    """What A0 and A1 bound: by IPLT the norm, or a variable's maximum, minimum (negative), integral or norm."""
    n = orbit.values.shape[1]
    if iplt == 0 or abs(iplt) > 3 * n:
        return float(orbit.weights @ (orbit.values**2).sum(axis=1)) ** 0.5
    kind, column = (abs(iplt) - 1) // n, orbit.values[:, (abs(iplt) - 1) % n]
    extreme = column.max() if iplt > 0 else column.min()
    return float((extreme, orbit.weights @ column, (orbit.weights @ column**2) ** 0.5)[kind])


def fitting(table: Mapping[int, float]) -> dict[int, float]:
    """The first entries, as many as fit on a line."""
    lengths = np.cumsum([len(f"{key}: {_text(value)}, ") for key, value in table.items()])
    return dict(list(table.items())[: int((lengths <= LONGEST_LINE).sum())])


def _text(value: Any) -> str:
    """AUTO reads lists, dicts and plain numbers, but no tuples and no numpy notation."""
    if isinstance(value, str):
        return f"'{value}'"
    if isinstance(value, int | np.integer):
        return str(int(value))
    if isinstance(value, float | np.floating):
        return repr(float(value))
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_text(key)}: {_text(item)}" for key, item in value.items()) + "}"
    return "[" + ", ".join(map(_text, value)) + "]"


def constants_file(constants: Mapping[str, Any], purpose: str) -> str:
    texts = {name: _text(value) for name, value in constants.items() if not isinstance(value, dict | list) or value}
    if too_long := [name for name, text in texts.items() if len(text) > LONGEST_LINE]:
        raise InputError(f"{too_long[0]} exceeds AUTO's limit of {LONGEST_LINE} characters. Give fewer entries.")
    return templates().get_template("constants.j2").render(constants=texts, purpose=purpose)
