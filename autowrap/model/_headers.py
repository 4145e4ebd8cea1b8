"""Which column of a table is which, by its header."""

from collections.abc import Sequence

import numpy as np

from autowrap._arrays import Array

_TIME = ("t", "time")


class UnclearHeaderError(Exception):
    """Its text goes on from "the header". It is `harmless` if nothing speaks against the order of the model."""

    def __init__(self, problem: str, harmless: bool = False) -> None:
        super().__init__(problem)
        self.harmless = harmless


def find_columns(wanted: Sequence[str], cells: Sequence[str]) -> dict[str, int]:
    """Where each name stands, in any letter case. Among names that differ in case alone, the exact one counts.

    If a spreadsheet has made those alike, their order does.
    """
    found: dict[str, int] = {}
    for caseless in {name.casefold() for name in wanted}:
        names = [name for name in wanted if name.casefold() == caseless]
        places = [k for k, cell in enumerate(cells) if cell.casefold() == caseless]
        exact = {cells[k]: k for k in reversed(places) if cells[k] in names}
        found |= dict(zip(names, places)) if len(exact) < len(names) == len(places) else exact
    return found


def _variables_in(names: Sequence[str], variables: Sequence[str]) -> dict[str, int]:
    """Here letter case must tell K from k, and a lone t is the time, although there is a variable T."""
    times = [k for k, name in enumerate(names) if name.casefold() in _TIME and name not in variables]
    cells = ["" if [k] == times else name for k, name in enumerate(names)]
    caseless = [name.casefold() for name in variables]
    found = find_columns(variables, cells)
    return {name: k for name, k in found.items() if names[k] == name or caseless.count(name.casefold()) == 1}


def columns_by_header(
    names: list[str], variables: Sequence[str], reference: str | None, table: Array
) -> list[int] | None:
    """Of the time and the variables; None if the line names no variable, or is only a sentence that mentions one."""
    width, found = table.shape[1], _variables_in(names, variables)
    if not found:
        return None
    missing = [name for name in variables if name not in found and name != reference]
    if len(names) == width - 1 and not missing:  # R gives its row numbers no heading
        names, found = ["", *names], {name: k + 1 for name, k in found.items()}
    columns = [found[name] for name in variables if name in found]
    known = len(found) + sum(name.casefold() in _TIME for name in names if name not in found)
    wordy = 2 * known <= len(names) and columns == sorted(columns)
    if len(names) != width:
        if wordy:
            return None
        raise UnclearHeaderError(f"has {len(names)} names for {width} columns")
    if missing:
        in_place = all(k == 1 + variables.index(name) for name, k in found.items())
        raise UnclearHeaderError(f"names {next(iter(found))} but not {missing[0]}", harmless=in_place or wordy)
    if twice := [names[k] for k in columns if names.count(names[k]) > 1]:
        raise UnclearHeaderError(f"names {twice[0]} twice")
    return [_time_column(names, [k for k in range(width) if k not in columns], table), *columns]


def _time_column(names: Sequence[str], others: list[int], table: Array) -> int:
    steps = np.diff(table, axis=0)
    moving = [k for k in others if steps[:, k].any() and ((steps[:, k] >= 0).all() or (steps[:, k] <= 0).all())]
    called = [k for k in others if names[k].casefold() in _TIME]
    choices = called or [k for k in moving if names[k]] or moving or others
    if len(choices) != 1:
        doubt = " or ".join(repr(names[k]) for k in choices[:3])
        raise UnclearHeaderError(
            f"does not say whether {doubt} is the time" if choices else "has no column for the time"
        )
    return choices[0]
