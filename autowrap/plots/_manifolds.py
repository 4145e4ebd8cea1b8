"""Invariant curves and surfaces."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LightSource
from matplotlib.lines import Line2D

from autowrap._arrays import TAU, Array
from autowrap._errors import InputError
from autowrap.plots._markers import add_legend
from autowrap.plots._rates import orbit_name
from autowrap.plots._style import COLOURS, angle_ticks, axes, typeset
from autowrap.results._manifold import TORUS, Manifold, Segment
from autowrap.results._orbit import subdivide

_MOST_FACES, _MOST_LINES = 60_000, 60
_STEP = 0.12  # scales: the length of a face
_WIDEST = 0.6  # scales: a wider face spans a gap, or lies among layers that were left thin
_OTHER = "0.55"


def _along(segment: Segment, step: float, scale: Array) -> Array:
    """States about so far apart."""
    path = segment._path
    times = subdivide(path.nodes, 2)
    lengths = np.append(0, np.cumsum(np.linalg.norm(np.diff(path.at(times), axis=0) / scale, axis=1)))
    return path.at(np.interp(np.linspace(0, lengths[-1], int(lengths[-1] / step) + 24), lengths, times))


def _faces(first: Array, second: Array, scale: Array) -> Array:
    """Triangles between two neighbouring segments. Each state is joined to the nearest of the other."""
    from scipy.spatial import KDTree

    lengths = [np.append(0, np.cumsum(np.linalg.norm(np.diff(x, axis=0) / scale, axis=1))) for x in (first, second)]
    level = np.interp(lengths[0], lengths[1], range(len(second))).round().astype(int)
    distances, nearest = KDTree(second / scale).query(first / scale)
    # On a spiral the nearest state may lie on another turn, so the same arclength is preferred.
    better = distances < np.linalg.norm((first - second[level]) / scale, axis=1) / 2
    partners = np.maximum.accumulate(np.where(better & (abs(nearest - level) < 24), nearest, level))
    j = np.arange(partners[-1])
    forward = np.stack([first[:-1], first[1:], second[partners[1:]]], axis=1)
    across = np.stack([first[(partners.searchsorted(j, side="right") - 1).clip(0)], second[j], second[j + 1]], axis=1)
    faces = np.concatenate([forward, across])
    return np.asarray(faces[np.linalg.norm(np.ptp(faces, axis=1) / scale, axis=1) < _WIDEST + 2 * lengths[0][1]])


def _folded(shapes: Array, lows: Sequence[float | None]) -> Array:
    """Faces or line pieces, each moved by whole turns as its centre demands, and cut back to the edges."""
    shapes = shapes.copy()
    for k, low in enumerate(lows):
        if low is not None:
            shapes[..., k] -= TAU * np.floor((shapes[..., k].mean(axis=1, keepdims=True) - low) / TAU)
            shapes[..., k] = shapes[..., k].clip(low, low + TAU)
    return shapes


def _pieces(line: Array) -> Array:
    return np.stack([line[:-1], line[1:]], axis=1)


def _surface(sheet: Manifold, place: Callable[[Array], Array]) -> Iterator[tuple[int | None, Array]]:
    """Faces, by what their segments reach."""
    scale, segments = sheet._scale, sheet.segments
    length = sum(np.linalg.norm(np.diff(x._path.corners, axis=0) / scale, axis=1).sum() for x in segments)
    step = max(_STEP, 2 * length / _MOST_FACES)
    for _, strip in itertools.groupby(segments, lambda x: x.strip):
        for (a, first), (_, second) in itertools.pairwise((x, _along(x, min(step, _WIDEST), scale)) for x in strip):
            yield a.reaches, place(_faces(first, second, scale))


def _axes_for(ax: Any, dimension: int) -> Any:
    if ax is None and dimension == 3:
        from matplotlib import pyplot

        return pyplot.figure(layout="constrained").add_subplot(projection="3d")
    if (getattr(ax := axes(ax), "name", "") == "3d") != (dimension == 3):
        raise InputError('Three quantities need axes with projection="3d", and two need plain axes.')
    return ax


def manifold(
    sheet: Manifold,
    x: Any = None,
    y: Any = None,
    z: Any = None,
    *,
    wrap: float | None = 0.0,
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """A manifold or a torus in two or three variables or expressions; by default the first three that vary.

    Segments have the colour of the target that they reach. Angles are shown modulo 2 pi, from `wrap` upward;
    `wrap=None` leaves them unwrapped.
    """
    from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection

    if not isinstance(sheet, Manifold) or not sheet.segments:
        raise InputError("This figure needs the result of manifold or invariant_torus, with at least one segment.")
    branch, segments = sheet._points[0].branch, sheet.segments
    shown = [quantity for quantity in (x, y, z) if quantity is not None] or _varying(sheet)
    if len(shown) < 2:
        raise InputError("Give two or three quantities, as in sheet.plot(x, y).")
    functions, p = [branch._observable(quantity) for quantity in shown], branch._table.values[0]
    lows = [wrap if branch._is_angle(quantity) else None for quantity in shown]
    solid, own = len(shown) == 3, _axes_for(ax, len(shown))

    def place(states: Array) -> Array:
        return _folded(np.stack([function(states, p) for function in functions], axis=-1), lows)

    def colour(number: int | None) -> str:
        return (
            COLOURS[5]
            if sheet.kind == TORUS or not sheet.targets
            else _OTHER
            if number is None
            else COLOURS[number % 6]
        )

    def lines(paths: Sequence[Array], **style: Any) -> None:
        pieces = place(np.concatenate([_pieces(path) for path in paths]))
        collection: Any = (Line3DCollection if solid else LineCollection)(pieces, capstyle="round", **style)
        (own.add_collection3d if solid else own.add_collection)(collection)

    parts = [(colour(number), faces) for number, faces in _surface(sheet, place) if len(faces)]
    if parts:
        faces, colours = np.concatenate([x for _, x in parts]), [c for c, x in parts for _ in x]
        look: dict[str, Any] = {"facecolors": colours, "linewidths": 0, "antialiased": False, "rasterized": True}
        if solid:
            own.computed_zorder = False
            own.add_collection3d(Poly3DCollection(faces, **look | {"facecolors": _lit(faces, colours)}))
        else:
            own.add_collection(
                PolyCollection(faces, **look | {"facecolors": _paled(colours, np.full(len(faces), 0.5))})
            )
    if sheet.kind != TORUS or not parts:
        for segment in segments[:: 1 + len(segments) // _MOST_LINES]:
            width, tint = (0.25, "0.25") if parts else (1.4, colour(segment.reaches) if sheet.targets else COLOURS[0])
            lines([_along(segment, _STEP / 2, sheet._scale)], colors=tint, linewidths=width, alpha=0.5 if parts else 1)
    keys = {}
    for k, point in enumerate(sheet._points, start=-(sheet.kind != TORUS)):
        tint, name = "black" if k < 0 else COLOURS[k % 6], orbit_name(point.branch.name)
        if point.period:
            lines([point._orbit.at(subdivide(point._orbit.nodes, 2))], colors=tint, linewidths=2.0, zorder=5)
        else:
            own.plot(*place(point.states[None])[0].T, "o", color=tint, markeredgecolor="black", zorder=5)
        keys["source" if k < 0 else name or f"target {k}"] = Line2D([], [], color=tint, linewidth=2)
    own.autoscale_view()
    for letter, quantity, low in zip("xyz", shown, lows):
        axis = getattr(own, f"{letter}axis")
        axis.set_label_text(typeset(quantity))
        if low is not None and np.ptp(axis.get_view_interval()) > 3:
            angle_ticks(axis, np.pi if solid else np.pi / 2)
    if legend and sheet.targets:
        add_legend(own, keys)
    return own  # type: ignore[no-any-return]


def _varying(sheet: Manifold) -> list[str]:
    states = np.vstack([x._path.corners for x in sheet.segments]) / sheet._scale
    distinct = sorted(np.unique(states.round(9), axis=1, return_index=True)[1].tolist())
    varying = [sheet.variables[k] for k in distinct if np.ptp(states[:, k]) > 1e-6]
    return varying[:3] if len(varying) > 1 else list(sheet.variables[:2])


def _paled(colours: Sequence[str], shares: Array) -> Array:
    from matplotlib.colors import to_rgba_array

    names, which = np.unique(colours, return_inverse=True)
    return np.asarray(1 - (1 - to_rgba_array(names.tolist())[which]) * shares[:, None])


def _lit(faces: Array, colours: Sequence[str]) -> Array:
    """Alike on both sides, and as the faces look in the box of the axes."""
    boxed = faces / np.ptp(faces, axis=(0, 1)).clip(np.finfo(float).tiny)
    normals = np.cross(boxed[:, 1] - boxed[:, 0], boxed[:, 2] - boxed[:, 0])
    facing = abs(normals @ LightSource(225, 50).direction) / np.linalg.norm(normals, axis=1).clip(np.finfo(float).tiny)
    shades = _paled(colours, np.full(len(faces), 0.75))
    shades[:, :3] *= (0.55 + 0.45 * facing)[:, None]
    return shades
