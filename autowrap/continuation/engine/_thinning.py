"""Passing over steps that only Newton's method needs, as where the jump of a relaxation oscillation moves."""

from collections.abc import Sequence

from autowrap.continuation._sample import Sample
from autowrap.continuation._tolerances import WORST_MESH_ERROR

_MOST_SKIPPED = 7
_ROBUST = 5  # an exponent: its multiplier is 150 times larger or smaller than at a bifurcation


def _is_robust(sample: Sample) -> bool:
    return sample.system.periodic and bool((abs(sample.spectrum.growth) > _ROBUST).all())


def thinned(start: Sample, found: Sequence[Sample], largest: float) -> dict[Sample, list[Sample]]:
    """The solutions to audit, each with those that are skipped before it. No step gets longer than the largest."""
    kept: dict[Sample, list[Sample]] = {}
    first = 0
    while first < len(found):
        last = _reach(start, found, first, largest)
        end = found[last]
        if last > first and _is_robust(end) and start.spectrum.signature == end.spectrum.signature:
            kept[end] = list(found[first:last])
        else:
            kept |= {sample: [] for sample in found[first : last + 1]}
        start, first = end, last + 1
    return kept


def _reach(start: Sample, found: Sequence[Sample], first: int, largest: float) -> int:
    """The last solution that one step from the start may lead to."""
    if not start.system.periodic or (length := start.frame.distance(found[first], start)) > largest / 2:
        return first
    limit = min(first + _MOST_SKIPPED, len(found) - 1) if _is_robust(start) else first
    for k in range(first, limit):
        length += start.frame.distance(found[k + 1], found[k])
        if length > largest or found[k].error > WORST_MESH_ERROR:
            return k
    return limit
