"""What the figures share. The colours can be told apart with any kind of colour vision."""

import re
from fractions import Fraction
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, MultipleLocator

from autowrap._arrays import TAU, Array

# Okabe and Ito's palette, without its yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES: tuple[Any, ...] = (
    "-",
    (0, (5, 2)),
    (0, (6, 1.5, 1, 1.5)),
    (0, (1, 1.2)),
    (0, (4, 1, 1, 1, 1, 1)),
    (0, (2.5, 2.5)),
)
STABLE: dict[str, Any] = {"linestyle": "-", "linewidth": 2.0}
UNSTABLE: dict[str, Any] = {"linestyle": (0, (4, 2)), "linewidth": 1.1}
UNRESOLVED: dict[str, Any] = {"linestyle": (0, (1, 2)), "linewidth": 1.4}

_GREEK = (
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|phi|chi|psi|omega"
    "|Gamma|Delta|Theta|Lambda|Sigma|Phi|Psi|Omega"
)


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def plain(text: str) -> str:
    return text.replace("$", r"\$")


def typeset(expression: Any) -> str:
    """Greek letters and subscripts in a name or a short formula. Any other text is left as it is."""
    text = str(expression)
    if difference := re.fullmatch(r"-(\w+) \+ (\w+)", text):
        text = f"{difference[2]} - {difference[1]}"
    if not re.fullmatch(r"[\w+\-*/(). =,]+", text, re.ASCII):
        return plain(text)

    def name(match: re.Match[str]) -> str:
        parts = re.fullmatch(r"([A-Za-z]+)(?:_?(\d[\d_]*)|_([A-Za-z\d]+))?", match[0])
        if parts is None:
            return r"\mathrm{" + match[0].replace("_", r"\_") + "}"
        stem = (
            "\\" + parts[1]
            if re.fullmatch(_GREEK, parts[1])
            else parts[1]
            if len(parts[1]) == 1
            else rf"\mathrm{{{parts[1]}}}"
        )
        index = (parts[2] or parts[3] or "").replace("_", ",")
        return f"{stem}_{{{index}}}" if index else f"{{{stem}}}"

    text = re.sub(r"\*\*(\d+)", r"^{\1}", re.sub(r"[A-Za-z_]\w*", name, text))
    return "$" + text.replace("**", r"\wedge ").replace("*", r"\,") + "$"


def angle_ticks(axis: Axis, step: float = np.pi / 2) -> None:
    def text(value: float, _: Any) -> str:
        share = Fraction(value / np.pi).limit_denominator(8)
        top = {0: "0", 1: r"\pi", -1: r"-\pi"}.get(share.numerator, rf"{share.numerator}\pi")
        return f"${top}$" if share.denominator == 1 else f"${top}/{share.denominator}$"

    axis.set_major_locator(MultipleLocator(step))
    axis.set_major_formatter(FuncFormatter(text))


def folded(points: Array, lows: tuple[float | None, float | None]) -> Array:
    """A line (rows of x, y) with the angular columns brought into [low, low + 2 pi], and cut at each edge."""
    for column, low in enumerate(lows):
        if low is None:
            continue
        points = points.copy()
        known = np.isfinite(points[:, column])
        points[known, column] = np.unwrap(points[known, column])
        turns = np.floor((points[:, column] - low + 1e-9) / TAU)
        shift = TAU * np.eye(2)[column]
        rows = [points[0] - turns[0] * shift]
        for a, b, before, after in zip(points, points[1:], turns, turns[1:]):
            if abs(after - before) > 0:
                edge = a + (b - a) * (low + TAU * max(before, after) - a[column]) / (b[column] - a[column])
                rows += [edge - before * shift, np.full(2, np.nan), edge - after * shift]
            rows.append(b - after * shift)
        points = np.array(rows)
    return points
