"""Repeating a step in several equal ones."""

from collections.abc import Sequence

import numpy as np

from autowrap.continuation._sample import Heading, Sample
from autowrap.continuation._tolerances import ARRIVAL, CROWDED, HAIRPIN
from autowrap.continuation.engine._stepper import Stepper
from autowrap.continuation.events._window import Window

# Steps to a window. Another spacing helps when a node falls on a singular point.
_SPACINGS = (5.0, 5.55, 4.6)
_FEWEST_NODES = 5


def stride(stepper: Stepper, start: Sample, heading: Heading, parts: float, steps: int) -> list[Sample]:
    """So many steps, each one part of the heading, as far as they lead on. The start comes first."""
    frame, chord = start.own_frame, heading[1].in_place_of(start.solution) - heading[0]
    nodes = [start]
    for node in stepper.stride(start, heading, frame.norm(chord) / parts, steps):
        step = node.solution - nodes[-1].solution
        if frame.cosine(step, chord) < HAIRPIN:
            break
        nodes.append(node)
        chord = step
    return nodes


def as_window(nodes: Sequence[Sample], heading: Heading) -> Window | None:
    """None unless there are enough nodes, which advance along the heading."""
    if len(nodes) < _FEWEST_NODES:
        return None
    window = Window(nodes, heading[1].in_place_of(nodes[-1].solution) - heading[0])
    steps = np.diff(window.s)
    return window if steps.min() > CROWDED * steps.max() else None


def across(stepper: Stepper, a: Sample, b: Sample) -> tuple[list[Sample], Window | None]:
    """The nodes from a towards b, and their window if it arrives there.

    If it does not, b lies on another branch, or too far off to tell. The nodes are then a better way to go on.
    """
    heading = a.solution, b.solution
    best: tuple[list[Sample], Window | None] = [a], None
    extra = 3 * stepper.system.form.unwritten  # equilibria are cheap
    for parts in _SPACINGS:
        nodes = stride(stepper, a, heading, parts + extra, round(parts) + extra)
        window = as_window(nodes, heading)
        if window is not None and (window := _ending_at(window, b)) is not None:
            best = nodes, window
            if not _is_crowded(nodes):
                break
        elif best[1] is None and len(nodes) > len(best[0]):
            best = nodes, None
    return best


def _ending_at(window: Window, b: Sample) -> Window | None:
    """With the abscissa 1 where it passes b, up to a shift in time; None if it does not.

    Two branches that cross are close there, but differ in their stability.
    """
    frame, end = window.frame, window.probe(1.0).sample
    gap, tangent = (frame.across_flow(x, b) for x in (b.solution - end.solution, window.tangent(1.0).on(b.solution)))
    ahead = frame.inner(gap, tangent) / (frame.inner(tangent, tangent) or 1.0)
    if abs(ahead) > CROWDED or not frame.norm(gap - tangent * ahead) < ARRIVAL * window.length + b.error:
        return None
    window = Window(window.nodes, window.chord * (1 + ahead))
    if abs(window.s[-1] - 1) > CROWDED:
        return None
    end = window.probe(1.0).sample
    undecided = end.spectrum.neutral.any() or b.spectrum.neutral.any()
    return window if undecided or end.spectrum.signature.invariants == b.spectrum.signature.invariants else None


def _is_crowded(nodes: Sequence[Sample]) -> bool:
    """Whether a node all but hits a place where F_u is singular. It is inaccurate then, or on the other branch."""
    gaps = np.array([abs(x.spectrum.offsets(0)).min(initial=np.inf) for x in nodes])
    return bool((gaps[1:-1] < CROWDED**2 * np.minimum(gaps[:-2], gaps[2:])).any())
