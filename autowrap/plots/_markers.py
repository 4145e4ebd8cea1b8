"""The markers of special points and of ends, and the legend."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from autowrap._arrays import Array
from autowrap.results._branch import Branch
from autowrap.results._kinds import PLAIN, Criticality, Kind, Reason

# Of a kind with a criticality the marker is filled, unless it is subcritical (open) or transcritical (half).
_SHAPES: dict[str, str] = {"LP": "o", "BP": "s", "HB": "D", "PD": "v", "TR": "^", "HOM": "p", "HET": "h", "SNIC": "H"}
_FILLS: dict[str, str] = {
    Criticality.SUPERCRITICAL: "full",
    Criticality.SUBCRITICAL: "none",
    Criticality.TRANSCRITICAL: "left",
}
_ENDS: dict[str, tuple[str, str]] = {
    Reason.PERIOD: ("*", "none"),
    Reason.FAILED: ("X", "full"),
    Reason.STEPS: (">", "none"),
}
_ENDS |= {Reason.PERIOD_FALLS: ("*", "full"), Reason.UNBOUNDED: ("P", "none"), Reason.FAMILY: ("d", "none")}
_ENDS |= {Reason.TIME: (">", "full")}
_OTHERS = [(shape, fill) for fill in ("full", "none", "left", "top") for shape in "osD^v<p"]
_IN_A_ROW = 80  # letters of a legend, with its handles

Key = tuple[str, str]  # a kind or a reason, and a criticality


def marked(branch: Branch) -> list[tuple[Key, int]]:
    """With the row of each."""
    points = [((str(x.kind), x.criticality or ""), x.index) for x in branch._special() if x.kind not in PLAIN]
    ends = zip(branch.ends, (0, len(branch) - 1))
    return [*points, *(((end.reason, ""), row) for end, row in ends if end.reason in _ENDS)]


def draw_markers(ax: Axes, places: Mapping[Key, Sequence[Array]]) -> dict[str, Line2D]:
    """Returns them by their text in the legend."""
    names, found = {name for name, _ in places}, {}
    others = dict(zip((kind for kind in Kind if kind in names and kind not in _SHAPES), _OTHERS * 2))
    for name, criticality in sorted(places, key=lambda key: ([*Kind, *Reason].index(key[0]), key[1])):
        if name in _SHAPES:
            shape, fill = _SHAPES[name], _FILLS.get(criticality, "none" if name == Kind.LP else "grey")
        else:
            shape, fill = _ENDS[name] if name in _ENDS else others[Kind(name)]
        (found[f"{name}, {criticality}" if criticality else str(name)],) = ax.plot(
            *np.array(places[name, criticality]).T,
            linestyle="none",
            marker=shape,
            fillstyle=fill if fill in ("left", "top") else "full",
            markerfacecolor={"none": "white", "grey": "0.6"}.get(fill, "black"),
            markerfacecoloralt="white",
            markeredgecolor="black",
            markeredgewidth=0.9,
            markersize=9 if shape == "*" else 5,
            zorder=4,
        )
    return found


def _width(text: str) -> int:
    """In letters, with one for each command of a formula."""
    return len(re.sub(r"[${}_^]", "", re.sub(r"\\\w+", "x", text)))


def add_legend(ax: Axes, keys: Mapping[str, Line2D]) -> None:
    """Above the axes, where it hides no branch."""
    room = _IN_A_ROW * ax.get_window_extent().width / ax.figure.dpi / 5
    rows = next(
        rows
        for rows in range(1, len(keys) + 1)
        if rows == len(keys)
        or sum(6 + max(map(_width, x)) for x in np.array_split(list(keys), -(-len(keys) // rows))) <= room
    )
    ax.legend(
        keys.values(),
        keys,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=-(-len(keys) // rows),
        frameon=False,
        fontsize="small",
        columnspacing=1.1,
        handletextpad=0.4,
        borderaxespad=0.2,
    )
