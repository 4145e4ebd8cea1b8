"""Four figures beyond the paper's."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from autowrap import plots
from autowrap.plots._style import COLOURS
from autowrap.study.paper._beyond import DELTAS, FATES, STUDIED, Beyond, gaps_within, places
from autowrap.study.paper._figures import blank_figure, letter, share_legend
from autowrap.study.paper._results import Results

_FATE_COLOURS = *COLOURS[:3], "0.6"


def _rates(beyond: Beyond) -> Figure:
    figure, axs = blank_figure(4.4, "ab")
    for (name, ax), (pattern, found) in zip(axs.items(), beyond.breakdowns.items()):
        legend = plots.rates(found, ax=ax).get_legend()
        assert legend is not None
        keys: Any = legend.legend_handles, [text.get_text() for text in legend.get_texts()]
        ax.legend(*keys, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize="small")
        ax.set(ylim=(-0.75, 0.6), xlabel=rf"$\delta$ on {pattern}")
        letter(ax, f"({name})")
    return figure


def _plane(results: Results, beyond: Beyond) -> Figure:
    figure, axs = blank_figure(4.4, "a")
    ax = plots.parameter_plane(results.plane, ax=axs["a"])
    share_legend(figure, ax, without=["LTR"])
    line = np.vstack([np.column_stack([x["r"], x["delta"]]) for x in beyond.plane.branches])
    ax.fill_between(*line.T, color="0.5", alpha=0.15, linewidth=0)
    for curve in (x for x in beyond.plane.branches if x.name == "breakdown"):
        ax.plot(curve["r"], curve["delta"], color="black", linewidth=2.2)
    middle = np.interp(0.25, *line.T)
    ax.annotate("breakdown", (0.25, middle), (-20, -16), textcoords="offset points")
    ax.annotate("the torus is locked, and\nnormally hyperbolic at its orbits", (0.12, middle / 2), ha="center")
    ax.set(xlim=(-0.012, 0.4), ylim=(-0.015, 0.76))
    return figure


def _tori(beyond: Beyond) -> Figure:
    figure, axs = blank_figure(3.6, "ab", subplot_kw={"projection": "3d"})
    theta, top = (
        beyond.network.theta,
        max(abs(x.states[:, 4] - x.states[:, 3] - np.pi).max() for x in beyond.tori[-1].segments),
    )
    for (name, ax), sheet in zip(axs.items(), beyond.tori):
        quantities = theta(2, 1) - theta(1, 1), theta(3, 1) - theta(2, 1), theta(2, 2) - theta(2, 1)
        plots.manifold(sheet, *quantities, legend=False, ax=ax)
        ax.set(zlim=(np.pi - top, np.pi + top), title=rf"({name})  $\delta = {sheet.parameters['delta']:g}$")
        ax.view_init(28, -28)  # type: ignore[attr-defined]
        ax.set_box_aspect((1, 1, 0.7), zoom=0.85)  # type: ignore[arg-type, call-arg]
    names = [f"${x}$" for x in (r"\gamma_{\pi/2}", r"\gamma_\pi", r"\gamma_{3\pi/2}", r"\gamma_0")]
    quarters = np.round([2 * np.mean(x.states[:, 3] - x.states[:, 1]) / np.pi for x in beyond.tori[0].targets]).astype(
        int
    )
    keys = [Line2D([], [], color=colour, linewidth=2) for colour in COLOURS[:4]]
    figure.legend(keys, [names[(k - 1) % 4] for k in quarters], loc="outside upper center", ncols=4, frameon=False)
    return figure


def _links(beyond: Beyond, ax: Axes) -> None:
    """One manifold and its images, in the cube whose corners are the patterns, seen along its diagonal."""
    x, turns = beyond.landing(STUDIED, "0"), 2 * np.pi * np.arange(3) / 3
    view = np.column_stack([np.sin(turns), np.cos(turns)])
    for shift in range(3):
        for k in np.searchsorted(places(x.sheet), np.linspace(0.01, 0.49, 20)):
            gaps = np.roll(gaps_within(x.sheet.segments[k].states), shift, axis=1)
            ax.plot(*(gaps @ view).T, color=_FATE_COLOURS[x.fates[k]], linewidth=0.4, alpha=1 if shift == 0 else 0.35)
    for pattern in ("SSD", "DSD", "DSS", "DDS", "SDS", "SDD"):
        across, up = 1.18 * np.array([np.pi * (own == "D") for own in pattern]) @ view
        ax.text(across, up, pattern, ha="center", va="center", fontweight="bold" if pattern.count("S") == 2 else None)
    ax.set(xlim=(-3.8, 3.8), ylim=(-3.9, 3.9), aspect="equal")
    ax.set_axis_off()


def _landing_phases(beyond: Beyond, ax: Axes) -> None:
    x = beyond.landing(STUDIED, "0")
    segments, along = x.sheet.segments, 2 * places(x.sheet)
    phases = np.array([s.states[-1, 3] - s.states[-1, 1] for s in segments])
    # Mirror images differ by whole turns, which are taken out where two strips meet.
    seams = np.diff([s.strip for s in segments], prepend=0) > 0
    phases -= np.cumsum(seams * 2 * np.pi * np.round(np.diff(phases, prepend=0) / (2 * np.pi)))
    shown = (along <= 1) & np.array([s.stop == "section" for s in segments])
    phases -= 2 * np.pi * np.ceil(phases[shown].max() / (2 * np.pi))
    ax.scatter(along[shown], phases[shown] / np.pi, 5, [_FATE_COLOURS[k] for k in x.fates[shown]], linewidths=0)
    ax.set(
        xlim=(0, 1), xlabel="place in the fundamental domain", ylabel=r"$(\theta_{31} - \theta_{21}) / \pi$ on landing"
    )


def _shares(beyond: Beyond, orbit: str, ax: Axes) -> None:
    shares = np.array([beyond.landing(delta, orbit).shares for delta in DELTAS])
    for own, below, colour in zip(shares.T, (np.cumsum(shares, axis=1) - shares).T, _FATE_COLOURS):
        ax.bar(DELTAS, own, 0.03, below, color=colour)
    name = orbit.replace("pi", r"\pi")
    ax.set(xticks=DELTAS, ylim=(0, 1), xlabel=r"$\delta$", ylabel=rf"share of $W^u(\gamma_{{{name}}})$")


def _cycle(beyond: Beyond) -> Figure:
    figure, axs = blank_figure(5.6, "ab;cd", height_ratios=(1.7, 1))
    _links(beyond, axs["a"])
    _landing_phases(beyond, axs["b"])
    _shares(beyond, "0", axs["c"])
    _shares(beyond, "pi", axs["d"])
    for name, ax in axs.items():
        ax.set_title(f"({name})", loc="left", fontweight="bold", fontsize="medium")
    names = [fate.replace("orbit 0", r"$\gamma_0$").replace("orbit pi", r"$\gamma_\pi$") for fate in FATES]
    keys = [Patch(color=colour) for colour in _FATE_COLOURS]
    figure.legend(keys, names, loc="outside upper center", ncols=4, frameon=False, title="ends on")
    return figure


def beyond_figures(results: Results, beyond: Beyond) -> list[Callable[[], Figure]]:
    return [lambda: _rates(beyond), lambda: _plane(results, beyond), lambda: _tori(beyond), lambda: _cycle(beyond)]
