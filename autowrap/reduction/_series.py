"""The Fourier series of the coupling function, cut at a tolerance."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from autowrap._arrays import Array
from autowrap._errors import AutowrapError, warn
from autowrap.reduction._averaging import averaged, values_of
from autowrap.reduction._cell import Cell
from autowrap.reduction._interaction import Interaction
from autowrap.reduction._locked_states import LockedState, exponent_at, locked_states

_SLOPES = 0.05  # by which share the cut series may miss the exponent of a locked state


class CouplingSeries(NamedTuple):
    """The `coefficients` of H, with the `error` of their sum. The `locked` states come from all that were computed."""

    coefficients: Array
    error: float
    locked: tuple[LockedState, ...]


def _not_reached(tolerance: float, least: float, is_rough: bool) -> AutowrapError:
    enough = 10 ** np.ceil(np.log10(least))
    cause = (
        "has a jump or a corner, or nearly so" if is_rough else "does not settle as the mesh of the orbit is refined"
    )
    advice = f"Give tolerance={enough:g}" if enough < 1 else "Leave out the coupling, for the response alone"
    return AutowrapError(
        f"The series of the coupling function does not reach the tolerance {tolerance:g}, since the function {cause}. "
        f"{advice}. If the coupling or the cell has a jump, smooth that, as tanh does a step."
    )


def _check_slopes(series: CouplingSeries, tolerance: float) -> None:
    """The tolerance bounds H, and stability depends on its slope."""
    for state in (x for x in series.locked if x.stable is not None):
        if abs((own := exponent_at(series.coefficients, state.phase)) / state.exponent - 1) > _SLOPES:
            warn(
                f"At the tolerance {tolerance:g}, `coupling` gives the locked state at {state.phase:.4g} the exponent "
                f"{own:.3g}, and it is {state.exponent:.3g}. Lower the tolerance before you use that in a network."
            )
            return


def series_of(cells: Iterable[Cell], interaction: Interaction, tolerance: float) -> tuple[Cell, CouplingSeries]:
    """On ever finer meshes, two at least. The tolerance must cover 2 (noise + tail), which leaves half for the cut.

    The noise is the change of H from the mesh before. The upper half of the harmonics stands for the tail, those that
    were not computed. A finer mesh is of no use once the noise is below the tail.
    """
    averages = ((cell, averaged(cell, interaction)) for cell in cells)
    for (_, (coarse, _)), (cell, (fine, size)) in itertools.pairwise(averages):  # noqa: B007  (the last is returned)
        tails = np.cumsum(abs(fine[::-1]))[::-1][: len(fine) // 2 + 1]
        shared = min(len(coarse), len(fine)) // 2
        noise = float(abs(values_of(change := coarse[:shared] - fine[:shared])).max())
        if 2 * (noise + tails[-1]) <= tolerance * size or noise <= tails[-1]:
            break
    if (least := 2 * (noise + tails[-1]) / (size or 1.0)) > tolerance:
        raise _not_reached(tolerance, least, tails[-1] > noise)
    # The locked states take every harmonic that stands above its part of the noise.
    kept, firm = (
        max(int(np.argmax(tails <= x)), 1) for x in (tolerance * size / 2 - noise, tails[-1] + noise / shared)
    )
    slope_error = abs(values_of(1j * np.arange(shared) * change)).max() + firm * tails[firm]
    locked = locked_states(fine[:firm], tails[firm] + noise, slope_error)
    series = CouplingSeries(fine[:kept], float(tails[kept] + noise), locked)
    _check_slopes(series, tolerance)
    return cell, series
