"""`Reductions`: the phase reduction along a branch of orbits."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from autowrap._arrays import Array
from autowrap._errors import AutowrapError, InputError, warn
from autowrap.continuation.segments._solutions import as_start
from autowrap.model._start import Start
from autowrap.reduction._averaging import slope
from autowrap.reduction._cell import Cell, solved
from autowrap.reduction._interaction import Interaction
from autowrap.reduction._reduction import PhaseReduction
from autowrap.results._branch import Branch, Point
from autowrap.results._kinds import PLAIN

LAGS = {"in-phase": 0.0, "anti-phase": 0.5}  # shares of the period
_ERROR = 1e-7  # of the response on a row, whose orbit is no better
_LOCATED = 1e-8  # of the range
_NEGLIGIBLE = 1e-6  # of the greatest exponent along the branch: a smaller one has no sign


def _cell_at(point: Point) -> Cell:
    branch, p = point.branch, point.branch._table.values[point.index]
    scale = branch._system.scale(point._orbit.values, p, {}, 0)
    return Cell(point.model, point._orbit, point.period or 0.0, scale, _ERROR)


class Reductions(Sequence[PhaseReduction]):
    """A reduction for each of the `points`, which are the stable orbits of a branch. Each is computed when asked for.

    `branch` has further columns: "frequency", and with a coupling the exponents "in-phase" and "anti-phase" of a pair.
    They are NaN on the other rows.
    """

    def __init__(
        self, branch: Branch, interaction: Interaction | None, reduce: Callable[[Start], PhaseReduction]
    ) -> None:
        rows = [x.index for x in branch if x.stable and x.kind in PLAIN and x._orbit.amplitude]
        if not rows:
            raise InputError("The branch has no stable periodic orbit: all are unstable, or not hyperbolic.")
        self._interaction, self._rows, self._reduce = interaction, rows, cache(reduce)
        columns = {name: np.full(len(branch), np.nan) for name in ("frequency", *(LAGS if interaction else ()))}
        for row in rows:
            cell = _cell_at(branch[row])
            columns["frequency"][row] = cell.frequency
            for name in LAGS if interaction else ():
                columns[name][row] = self._exponent(cell, name)
        self.branch = replace(branch, _extra={**branch._extra, **columns})
        self._starts = [as_start(point, "The cell") for point in self.points]

    def _exponent(self, cell: Cell, name: str) -> float:
        assert self._interaction is not None
        return -2 * slope(cell, self._interaction, LAGS[name])

    @property
    def points(self) -> list[Point]:
        return [self.branch[row] for row in self._rows]

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, index: Any) -> Any:
        chosen = self._starts[index]
        return list(map(self._reduce, chosen)) if isinstance(chosen, list) else self._reduce(chosen)

    def _located(self, name: str, before: int, after: int) -> float:
        """On orbits that are solved afresh between two rows."""
        from scipy.optimize import brentq

        free, ends = self.branch.free[0], [self.branch[row] for row in (before, after)]
        values = [point.parameters[free] for point in ends]

        def exponent(value: float) -> float:
            start = as_start(ends[int(abs(value - values[1]) < abs(value - values[0]))], "The cell")
            return self._exponent(
                solved(replace(start, model=start.model.with_parameters({free: value})), False)[0], name
            )

        try:
            return float(brentq(exponent, *values, xtol=_LOCATED * self.branch._width(free)))
        except (AutowrapError, ValueError):
            warn(
                f"The {name} state changes its stability between {free} = {values[0]:.7g} and {values[1]:.7g}, "
                "but could not be located there."
            )
            return float(np.mean(values))

    def _changes(self, name: str) -> Iterator[float]:
        values: Array = self.branch[name]
        firm = np.flatnonzero(abs(values) > _NEGLIGIBLE * np.nanmedian(abs(values)))
        for before, after in itertools.pairwise(firm.tolist()):
            if values[before] * values[after] < 0 and np.isfinite(values[before:after]).all():
                yield self._located(name, before, after)

    @cached_property
    def changes(self) -> dict[str, list[float]]:
        """For "in-phase" and "anti-phase": the values of the parameter at which that state changes its stability."""
        return {name: list(self._changes(name)) for name in (LAGS if self._interaction else ())}

    def plot(self, **options: Any) -> Any:
        """`plots.locking`. Returns the axes."""
        from autowrap import plots

        return plots.locking(self, **options)

    def __repr__(self) -> str:
        name, lines = self.branch.free[0], [f"Phase reductions of {len(self)} stable orbits"]
        for state, values in self.changes.items():
            signs = set(np.sign(self.branch[state][self._rows]).tolist())
            always = {(-1,): "stable throughout", (1,): "unstable throughout"}.get(
                tuple(signs), "no change within a stable stretch"
            )
            places = f"changes its stability at {name} = {', '.join(f'{x:.7g}' for x in values)}"
            lines.append(f"  {state}: {places if values else always}")
        return "\n".join(lines)
