"""Curves of bifurcations in two parameters."""

import itertools
import re

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from autowrap._arrays import Array
from autowrap._errors import InputError
from autowrap.plots._markers import Key, add_legend, draw_markers, marked
from autowrap.plots._style import COLOURS, UNSTABLE, axes, plain, typeset
from autowrap.results._branch import Branch
from autowrap.results._diagram import Diagram
from autowrap.results._kinds import CRITICALITIES, Criticality, Kind

_PALETTE = (*COLOURS, "#882255", "#999933", "#777777")
# Each kind keeps its colour from figure to figure.
_KINDS = ("LP", "HB", "LP of orbits", "PD", "SNIC", "TR", "HOM", "BP", "BP of orbits", "HET")
_GIVEN_NAME = re.compile(r"([A-Z]+ curve( from [A-Z0-9]+ \d+)?)?")


def _title(curve: Branch) -> str:
    """The name that the user gave it, or else its kind."""
    if not _GIVEN_NAME.fullmatch(curve.name):
        return plain(curve.name)
    return f"{curve.curve} of orbits" if curve.periodic and curve.curve in (Kind.LP, Kind.BP) else str(curve.curve)


def _colours(titles: list[str]) -> dict[str, str]:
    own = {title: _PALETTE[_KINDS.index(title)] for title in titles if title in _KINDS}
    spare = itertools.cycle([colour for colour in _PALETTE if colour not in own.values()] or _PALETTE)
    return {title: own.get(title) or next(spare) for title in titles}


def _draw(ax: Axes, curve: Branch, points: Array, colour: str) -> bool:
    """Returns whether any of it is subcritical."""
    rows = curve._table.criticality
    subcritical, known = rows == CRITICALITIES.index(Criticality.SUBCRITICAL), rows > 0
    # A row without a criticality, such as a labelled one, goes with its neighbours.
    dashed = (subcritical[:-1] | subcritical[1:]) & (subcritical | ~known)[:-1] & (subcritical | ~known)[1:]
    row, along_fold = 0, curve.curve is Kind.SNIC
    for is_dashed, group in itertools.groupby(dashed):
        end = row + len(list(group))
        style = UNSTABLE["linestyle"] if is_dashed else "-"
        width, order = (4.0, 1.9) if along_fold else (1.5, 2)
        ax.plot(*points[row : end + 1].T, color=colour, linestyle=style, linewidth=width, zorder=order)
        row = end
    return bool(dashed.any())


def parameter_plane(result: Branch | Diagram, *, legend: bool = True, ax: Axes | None = None) -> Axes:
    """The curves of bifurcations, with a colour for each kind or name, and the points of codimension two.

    A curve is dashed where it is subcritical.
    """
    curves = [branch for branch in result._branches() if branch.curve is not None]
    if not curves:
        raise InputError("There is no curve in two parameters here. Make one with follow(point, {p: ..., q: ...}).")
    ax, (x, y), dashes = axes(ax), curves[0].free, False
    colours = _colours(list(dict.fromkeys(map(_title, curves))))
    places: dict[Key, list[Array]] = {}
    for curve in curves:
        points = np.column_stack([curve[x], curve[y]])
        dashes |= _draw(ax, curve, points, colours[_title(curve)])
        for (name, _), row in marked(curve):
            places.setdefault((name, ""), []).append(points[row])
    keys = {
        title: Line2D([], [], color=colour, linewidth=4.0 if title == Kind.SNIC else 1.5)
        for title, colour in colours.items()
    }
    keys |= (
        {"subcritical": Line2D([], [], color="0.25", linewidth=1.5, linestyle=UNSTABLE["linestyle"])} if dashes else {}
    )
    keys |= {f"{text} " if text in keys else text: line for text, line in draw_markers(ax, places).items()}
    ax.set(xlabel=typeset(x), ylabel=typeset(y))
    if legend:
        add_legend(ax, keys)
    return ax
