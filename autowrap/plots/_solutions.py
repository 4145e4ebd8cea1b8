"""Figures of one solution."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from autowrap._arrays import TAU, Array
from autowrap._errors import InputError
from autowrap.plots._style import COLOURS, DASHES, STABLE, UNSTABLE, angle_ticks, axes, folded, typeset
from autowrap.results._branch import Point
from autowrap.results._orbit import subdivide

_SHADES = LinearSegmentedColormap.from_list("phase", ["white", "black", "white"])


def _require_orbit(point: Point, or_connection: bool = False) -> None:
    if not isinstance(point, Point) or not (point.branch.periodic or (or_connection and point.branch._connects)):
        raise InputError(f"This figure needs a point on a branch of periodic orbits, not {point!r}.")


def _values(point: Point, quantity: Any, times: Array) -> Array:
    return point.branch._observable(quantity)(point._orbit.at(times), point.branch._table.values[point.index])


def time_series(
    point: Point,
    quantities: Sequence[Any] | None = None,
    *,
    wrap: float | None = 0.0,
    scaled: bool = False,
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """The variables, or expressions in them, over one period or along a connection; against t/T if `scaled`.

    Angles are shown modulo 2 pi, from `wrap` upward; `wrap=None` leaves them unwrapped.
    """
    _require_orbit(point, or_connection=True)
    ax, times = axes(ax), subdivide(point._orbit.nodes, 2)
    shown = (
        point.branch.variables
        if quantities is None
        else quantities
        if isinstance(quantities, list | tuple)
        else [quantities]
    )
    lows = [wrap if point.branch._is_angle(quantity) else None for quantity in shown]
    span = 1.0 if scaled else point.times[-1]
    for k, (quantity, low) in enumerate(zip(shown, lows), start=len(ax.lines)):
        line = folded(np.column_stack([span * times, _values(point, quantity, times)]), (None, low))
        style = {"color": COLOURS[k % len(COLOURS)], "linestyle": DASHES[k % len(DASHES)]}
        ax.plot(*line.T, linewidth=1.4, label=typeset(quantity), **style)
    ax.set(
        xlabel="$t/T$" if scaled else "$t$",
        xlim=(0, span),
        ylabel=typeset(shown[0]) if len(shown) == 1 else "",
    )
    if all(low is not None for low in lows) and np.ptp(ax.get_ylim()) > 3:
        angle_ticks(ax.yaxis)
    if legend and 1 < len(shown) <= 12:
        options = {"frameon": False, "fontsize": "small", "columnspacing": 1.0, "borderaxespad": 0.2}
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=min(len(shown), 6), **options)
    return ax


def phase_raster(point: Point, *, colorbar: bool = True, ax: Axes | None = None) -> Axes:
    """A row for each angle over one period, black at pi and white at 0 and 2 pi."""
    _require_orbit(point)
    if not point.model.angles:
        raise InputError("The model has no angles to shade. Use plots.time_series.")
    ax, times = axes(ax), (np.arange(600) + 0.5) / 600
    phases = np.array([_values(point, angle, times) % TAU for angle in point.model.angles])
    extent = (0, 1, len(phases) - 0.5, -0.5)
    image = ax.imshow(phases, _SHADES, vmin=0, vmax=TAU, aspect="auto", interpolation="nearest", extent=extent)
    rows = range(0, len(phases), -(-len(phases) // 12))
    ax.set_yticks(rows, [typeset(point.model.angles[row]) for row in rows])
    ax.set_xlabel("$t/T$")
    if colorbar:
        angle_ticks(ax.figure.colorbar(image, ax=ax, label="phase").ax.yaxis, np.pi)
    return ax


def torus_orbit(orbit: Point | Array, x: Any = None, y: Any = None, *, ax: Axes | None = None, **style: Any) -> Axes:
    """An orbit in two angles, on the square whose opposite sides are one. By default, in two that wind.

    `orbit` is a point, or any path as an array with two columns. `style` goes to matplotlib's `plot`.
    """
    look: dict[str, Any] = {"color": COLOURS[0]}
    if isinstance(orbit, Point):
        _require_orbit(orbit)
        ranked = sorted(zip(orbit.branch.variables, orbit.winding, orbit.branch._system.angles), key=lambda v: not v[1])
        angles = [name for name, turns, angle in ranked if angle or turns]
        if None in (x, y) and len(angles) < 2:
            raise InputError("The orbit has fewer than two angles. Give x and y, or use plots.time_series.")
        x, y = angles[0] if x is None else x, angles[1] if y is None else y
        path = np.column_stack([_values(orbit, z, subdivide(orbit._orbit.nodes, 2)) for z in (x, y)])
        look = look | STABLE if orbit.stable else {"color": COLOURS[1], **UNSTABLE}
    else:
        path = np.asarray(orbit, dtype=float)
        if path.ndim != 2 or path.shape[1] != 2:
            raise InputError(f"A path needs two columns, one for each angle; this one has the shape {path.shape}.")
    ax = axes(ax)
    ax.plot(*folded(path, (0.0, 0.0)).T, **(look | style))
    ax.set(xlim=(0, TAU), ylim=(0, TAU), aspect="equal")
    for axis, name in ((ax.xaxis, x), (ax.yaxis, y)):
        angle_ticks(axis)
        if name is not None:
            axis.set_label_text(typeset(name))
    return ax


def multipliers(point: Point, *, ax: Axes | None = None) -> Axes:
    """The multipliers and the unit circle. Those too large to show are drawn as arrowheads on the rim."""
    _require_orbit(point)
    values = point.branch._table.spectra[point.index]
    if np.isnan(values).any():
        raise InputError(f"AUTO's d. file holds no multipliers for {point!r}. Take another point.")
    ax, rim = axes(ax), float(np.clip(1.1 * abs(values).max(), 1.2, 2.5))
    circle = np.exp(1j * np.linspace(0, TAU, 361))
    ax.plot(circle.real, circle.imag, color="0.5", linewidth=0.8)
    others = values[1:]
    size = abs(others)
    groups = (
        ("trivial", values[:1], "+", "black"),
        ("stable", others[size < 1 - 1e-4], "o", COLOURS[0]),
        ("critical", others[abs(size - 1) <= 1e-4], "D", COLOURS[2]),
        ("unstable", others[(size > 1 + 1e-4) & (size <= rim)], "s", COLOURS[1]),
    )
    for label, group, marker, colour in groups:
        if len(group):
            ax.plot(
                group.real,
                group.imag,
                marker,
                color=colour,
                label=label,
                markersize=11 if marker == "+" else 5.5,
            )
    for value in others[size > rim]:
        place = rim * value / abs(value)
        ax.plot(
            place.real,
            place.imag,
            marker=(3, 0, np.degrees(np.angle(value)) - 90),
            color=COLOURS[1],
            markersize=8,
        )
        ax.annotate(
            f"{abs(value):.3g}",
            (place.real, place.imag),
            (0, 8),
            textcoords="offset points",
            ha="center",
            fontsize="small",
        )
    limits = (-1.15 * rim, 1.15 * rim)
    ax.set(xlim=limits, ylim=limits, aspect="equal", xlabel="real part", ylabel="imaginary part")
    ax.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=4,
        frameon=False,
        fontsize="small",
        columnspacing=0.6,
        handletextpad=0.1,
    )
    return ax
