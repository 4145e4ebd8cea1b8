"""The paper's six figures, drawn with the public plot functions."""

import io
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import matplotlib
import numpy as np
import sympy as sp
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from scipy.integrate import solve_ivp

from autowrap import plots
from autowrap._arrays import TAU
from autowrap.plots._style import COLOURS, STABLE, UNSTABLE, angle_ticks
from autowrap.results._branch import Branch, Point
from autowrap.results._diagram import Diagram
from autowrap.study.paper._results import Results, children

_STYLE: Any = {"font.size": 9, "font.family": "serif", "mathtext.fontset": "dejavuserif", "pdf.fonttype": 42}
_FORMATS: dict[str, Any] = {"png": {"dpi": 200}, "pdf": {"dpi": 300, "metadata": {"CreationDate": None}}}
_WIDTH = 7.2
# Where the phase axes begin, so that no branch is cut in two.
_SDD_LOW, _SSD_LOW = np.pi / 8, -np.pi / 4
_NEUTRAL: dict[str, Any] = {"color": "#A6DBA0", "linewidth": 4}


def blank_figure(height: float, mosaic: Any, **options: Any) -> tuple[Figure, dict[Any, Axes]]:
    figure = Figure(figsize=(_WIDTH, height), layout="constrained")
    return figure, figure.subplot_mosaic(mosaic, **options)


def letter(ax: Axes, text: str) -> None:
    ax.annotate(text, (0, 1), (-30, 6), xycoords="axes fraction", textcoords="offset points", fontweight="bold")


def _note(ax: Axes, text: str, place: Sequence[float], offset: tuple[float, float]) -> None:
    ax.annotate(text, (place[0], place[1]), offset, textcoords="offset points", ha="center", va="center", zorder=6)


def _phase(results: Results, point: Point, angle: Any, low: float) -> tuple[float, float]:
    return point.parameters[point.branch.free[0]], (results.mean(point, angle) - low) % TAU + low


def _zoom(main: Axes, ax: Axes, name: str, x: tuple[float, float], y: tuple[float, float], step: float) -> None:
    ax.set(xlim=x, ylim=y)
    angle_ticks(ax.yaxis, step)
    main.add_patch(Rectangle((x[0], y[0]), x[1] - x[0], y[1] - y[0], fill=False, edgecolor="0.5", linewidth=0.6))
    letter(ax, f"({name})")


def _primaries(results: Results, ax: Axes, diagram: Diagram, angle: Any, right: float, low: float) -> None:
    ax.axvline(0, zorder=1, **_NEUTRAL)
    ax.set_xlim(-0.02 * right, right)
    for branch, name in zip(diagram.branches, ("0", r"\pi/2", r"\pi", r"3\pi/2")):
        point = branch[int(np.argmax(branch["delta"] > 0.02 * right))]
        _note(ax, rf"$\gamma_{{{name}}}$", _phase(results, point, angle, low), (6, 9))
    letter(ax, "(a)")


def _reduced_flow(results: Results) -> Figure:
    figure, axs = blank_figure(3.5, "ab", width_ratios=(1, 1.15))
    torus = results.as_printed.torus("SDD")
    flow = sp.lambdify(torus.angles[1:], list(torus.flow[1:, 0].subs(results.as_printed.parameters)))
    for start in torus.orbits():
        (psi,) = start.angles
        turn = np.linspace(0, TAU, 50)
        style = {"color": COLOURS[0], **STABLE} if start.stable else {"color": COLOURS[1], **UNSTABLE}
        plots.torus_orbit(np.column_stack([turn, turn + psi]), "phi_2", "phi_3", ax=axs["a"], **style)
        for x in (np.pi / 4, 5 * np.pi / 4):
            tip = (x - 0.05, (x + psi) % TAU - 0.05)
            axs["a"].annotate("", tip, (x, (x + psi) % TAU), arrowprops={"arrowstyle": "-|>", "color": style["color"]})
    # One trajectory, which leaves an unstable orbit and crowds onto a stable one.
    path = solve_ivp(lambda _, phi: flow(*phi), (0, 700), [0, 0.35], t_eval=np.arange(0, 700, 0.25), rtol=1e-8).y.T
    plots.torus_orbit(path, ax=axs["a"], color="0.6", linewidth=0.15, zorder=1)
    keys = [
        Line2D([], [], color=COLOURS[0], **STABLE),
        Line2D([], [], color=COLOURS[1], **UNSTABLE),
        Line2D([], [], color="0.6", linewidth=0.6),
    ]
    axs["a"].legend(
        keys,
        ["stable", "unstable", "a trajectory"],
        loc="lower center",
        bbox_to_anchor=(0.52, 1),
        ncols=3,
        frameon=False,
        fontsize="small",
        columnspacing=1,
    )
    plots.time_series(results.printed_branch.point("UZ"), results.model.variables, wrap=-np.pi / 8, ax=axs["b"])
    axs["b"].set_ylabel(r"phase, relative to $\theta_{11}$")
    for name, ax in axs.items():
        letter(ax, f"({name})")
    return figure


def _sdd(results: Results) -> Figure:
    figure, axs = blank_figure(4.2, "ab", width_ratios=(1.25, 1))
    psi, diagram = results.difference(31, 21), results.sdd
    for name, ax in axs.items():
        plots.diagram(diagram, psi, wrap=_SDD_LOW, legend=name == "a", ax=ax)
    share_legend(figure, axs["a"], without=["period grows"])
    _primaries(results, axs["a"], diagram, psi, right=1.0, low=_SDD_LOW)
    _zoom(axs["a"], axs["b"], "b", (0.30, 0.43), (4.35, 6.45), np.pi / 4)
    axs["b"].set_xticks([0.30, 0.34, 0.38, 0.42])
    pitchfork = diagram.branches[0].point("BP")
    (isola,) = children(diagram, pitchfork)
    points = [point for point in isola.points() if point.kind != "UZ"]
    names = ("SN$_1$", "T$_1$", "SN$_2$", "SN$_3$", "SN$_4$", "T$_2$", "SN$_5$")
    for name, point in zip(names, points):
        offset = (-14, 0) if name in ("SN$_2$", "SN$_4$") else (13, -8) if name[0] == "T" or "3" in name else (15, 0)
        _note(axs["b"], name, _phase(results, point, psi, _SDD_LOW), offset)
    _note(axs["b"], r"$\delta^*$", _phase(results, pitchfork, psi, _SDD_LOW), (0, 11))
    return figure


def share_legend(figure: Figure, ax: Axes, without: Sequence[str] = ()) -> None:
    legend = ax.get_legend()
    assert legend is not None
    keys = {text.get_text(): key for text, key in zip(legend.get_texts(), legend.legend_handles) if key is not None}
    keys = {name: key for name, key in keys.items() if name not in without}
    keys = {re.sub(r"SN_?(\w)", r"SN$_\1$", name): key for name, key in keys.items()}
    if "stable" in keys:
        keys[r"neutral, $\delta = 0$"] = Line2D([], [], **_NEUTRAL)
    legend.remove()
    figure.legend(
        keys.values(),
        keys,
        loc="outside upper center",
        ncols=len(keys) if len(keys) < 7 else -(-len(keys) // 2),
        frameon=False,
        columnspacing=1.2,
        handletextpad=0.4,
    )


def _patterns(results: Results) -> Figure:
    figure, axs = blank_figure(4.4, "ab;cd", sharex=True, sharey=True)
    isolas = [branch for branch in results.sdd.branches if branch.origin is not None][::-1]
    points = [point for isola in isolas for point in isola.points("UZ") if point.stable]
    for (name, ax), point in zip(axs.items(), points):
        plots.phase_raster(point, colorbar=False, ax=ax)
        ax.label_outer()
        ax.set_title(f"({name})", loc="left", fontweight="bold", fontsize="medium")
    bar = figure.colorbar(
        axs["a"].images[0], ax=list(axs.values()), label=r"phase, relative to $\theta_{11}$", aspect=30
    )
    angle_ticks(bar.ax.yaxis, np.pi / 2)
    return figure


def _plane(results: Results) -> Figure:
    figure, axs = blank_figure(4.2, "ab", width_ratios=(1.7, 1))
    ax, folds, sn_p = axs["a"], results.curve("SN1, SN2"), results.curve("SN_p")
    plots.parameter_plane(results.plane, ax=ax)
    share_legend(figure, ax, without=["LTR"])
    ax.set(xlim=(-0.012, 0.32), ylim=(-0.015, 0.76))
    p, q = sorted(folds.points("DP"), key=lambda point: point.parameters["r"])
    named = {
        "$C$": (folds.point("CP"), (4, -10)),
        "$Q$": (q, (8, 7)),
        "$P$": (p, (0, -11)),
        "$D$": (sn_p.point("LBP"), (-10, 3)),
    }
    named |= {
        r"SN$_1$": (folds.point("UZ", near={"delta": 1}), (-18, 34)),
        r"SN$_2$": (folds.point("UZ", near={"delta": 0}), (-36, -9)),
    }
    for name, point in zip("abcd", _fold_points(results.curve("primary orbits in r"), sn_p)):
        ax.plot(point.parameters["r"], point.parameters["delta"], "k.", markersize=5, zorder=5)
        named[f"$r_{name}$"] = point, (-10, 0) if name == "d" else (11, 0)
    for name, (point, offset) in named.items():
        _note(ax, name, (point.parameters["r"], point.parameters["delta"]), offset)
    both = Diagram([results.curve("primary orbits in r"), results.other_fold])
    plots.diagram(both, results.difference(31, 21), wrap=np.pi / 4, legend=False, ax=axs["b"])
    axs["b"].set(xlim=(0, 0.012), xticks=[0, 0.005, 0.01])
    for point in both.points("LP"):
        _note(axs["b"], "$r_a$", _phase(results, point, results.difference(31, 21), np.pi / 4), (12, 0))
    for name, panel in axs.items():
        letter(panel, f"({name})")
    return figure


def _fold_points(in_r: Branch, curve: Branch) -> list[Point]:
    return [in_r.point("LP"), *curve.points("UZ")]


def _evolution(results: Results) -> Figure:
    figure = Figure(figsize=(_WIDTH, 5.4), layout="constrained")
    grid = figure.subplots(3, 4, sharex=True, sharey="row")
    pairs = zip(
        _fold_points(results.curve("primary orbits in r"), results.curve("SN_p")),
        _fold_points(results.other_fold, results.other_curve),
    )
    for column, name, pair in zip(grid.T, "abcd", pairs):
        for point in pair:
            plots.time_series(point, [results.difference(21, 11)], scaled=True, ax=column[0])
            plots.time_series(point, [results.difference(31, 21)], scaled=True, ax=column[1])
        plots.time_series(
            pair[0],
            [results.difference(22, 21), results.difference(32, 31)],
            scaled=True,
            legend=False,
            ax=column[2],
        )
        for line, colour in zip(column[2].lines, (COLOURS[2], COLOURS[6])):
            line.set_color(colour)
        values = pair[0].parameters
        column[0].set_title(f"({name})  $r$ = {values['r']:.2g}, $\\delta$ = {values['delta']:.2g}", fontsize="medium")
        for ax in column:
            ax.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
            ax.label_outer()
    for ax in grid[:, 0]:
        ax.set_ylim(0, TAU)
        angle_ticks(ax.yaxis)
    grid[2, 0].set(ylabel="within a population", ylim=(np.pi / 2, 3 * np.pi / 2))
    angle_ticks(grid[2, 0].yaxis, np.pi / 4)
    keys = [*grid[0, 0].lines, *grid[2, 0].lines]
    names = [
        r"fold of $\gamma_0$, $\gamma_{3\pi/2}$",
        r"fold of $\gamma_\pi$, $\gamma_{\pi/2}$",
        *(x.get_label() for x in keys[2:]),
    ]
    figure.legend(keys, names, loc="outside upper center", ncols=4, frameon=False)
    return figure


def _ssd(results: Results) -> Figure:
    figure, axs = blank_figure(5.0, "ab;ac", width_ratios=(1.6, 1))
    phi, primaries = results.difference(21, 11), results.ssd.branches[:4]
    # The branches that the paper discusses; `autowrap run ssd` shows the others too.
    shown = Diagram([*primaries, *(x for branch in primaries[:3] for x in children(results.ssd, branch.point("BP")))])
    for name, ax in axs.items():
        plots.diagram(shown, phi, wrap=_SSD_LOW, legend=name == "a", ax=ax)
    share_legend(figure, axs["a"])
    _primaries(results, axs["a"], shown, phi, right=1.78, low=_SSD_LOW)
    _zoom(axs["a"], axs["b"], "b", (0.165, 0.265), (2.95, 4.95), np.pi / 4)
    _zoom(axs["a"], axs["c"], "c", (0.20, 0.30), (-0.45, 0.45), np.pi / 8)
    return figure


def paper_figures(results: Results) -> list[Callable[[], Figure]]:
    return [partial(draw, results) for draw in (_reduced_flow, _sdd, _patterns, _plane, _evolution, _ssd)]


def render(figures: Sequence[Callable[[], Figure]]) -> dict[str, bytes]:
    files = {}
    with matplotlib.rc_context(_STYLE):
        for number, draw in enumerate(figures, start=1):
            figure = draw()
            for suffix in _FORMATS:
                content = io.BytesIO()
                figure.savefig(content, format=suffix, **_FORMATS[suffix])
                files[f"figure{number}.{suffix}"] = content.getvalue()
    return files
