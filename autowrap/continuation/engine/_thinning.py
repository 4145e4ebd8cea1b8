"""Passing over steps that only Newton's method needs, as where the jump of a relaxation oscillation moves.

AUTO then writes only every few steps, which together are no longer than a full one.
"""

from collections.abc import Sequence
from itertools import takewhile

from autowrap.continuation._sample import Sample

_FEWEST, _MOST = 3, 20  # steps that count as one
_ROOM = 1.5  # for AUTO's steps to grow within a run
_ROBUST = 5  # an exponent: its multiplier is 150 times larger or smaller than at a bifurcation


def _is_robust(sample: Sample) -> bool:
    return sample.system.periodic and bool((abs(sample.spectrum.growth) > _ROBUST).all())


def steps_in_one(recent: Sequence[Sample], step: float, largest: float) -> int:
    """After these solutions, where AUTO's own steps have this length."""
    count = min(int(largest / (_ROOM * step)), _MOST) if step else 1
    # The user's own stops need every step.
    constants = recent[-1].system.request.defaults
    return (
        count
        if count >= _FEWEST and not constants.get("ISP") and not constants.get("STOP") and all(map(_is_robust, recent))
        else 1
    )


def robust_part(start: Sample, found: Sequence[Sample]) -> list[Sample]:
    """As far as the solutions stay far from any bifurcation."""
    return list(takewhile(lambda x: _is_robust(x) and x.spectrum.signature == start.spectrum.signature, found))
