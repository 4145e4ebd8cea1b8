"""Passing over steps that only Newton's method needs, as where the jump of a relaxation oscillation moves.

AUTO then writes only every few steps, which together are no longer than a full one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import takewhile

from autowrap.continuation._sample import Heading, Sample

_FEWEST, _MOST = 3, 20  # steps that count as one
_ROOM = 1.5  # for AUTO's steps to grow within a run
_ROBUST = 5  # an exponent: its multiplier is 150 times larger or smaller than at a bifurcation
_FIRST_RUN, _LATER_RUN = 24, 120  # of AUTO's own steps: a thinned run is longer once the one before has held


def _is_robust(sample: Sample) -> bool:
    return sample.system.periodic and bool((abs(sample.spectrum.growth) > _ROBUST).all())


@dataclass
class Thinning:
    """`spans` says how many of AUTO's steps led to a node, if more than one; `tangents` has the last of them."""

    spans: dict[Sample, int] = field(default_factory=dict)
    tangents: dict[Sample, Heading] = field(default_factory=dict)
    allowed: bool = True
    _length: int = _FIRST_RUN

    def steps_in_one(self, recent: Sequence[Sample], step: float, largest: float) -> int:
        """After these solutions, where AUTO's own steps have this length."""
        count = min(int(largest / (_ROOM * step)), _MOST) if step and self.allowed else 1
        constants = recent[-1].system.request.defaults
        own_stops = constants.get("ISP") or constants.get("STOP")  # the user's, which need every step
        return count if count >= _FEWEST and not own_stops and all(map(_is_robust, recent)) else 1

    def longest_run(self, every: int) -> int:
        return max(self._length // every, 2)

    def robust_part(self, start: Sample, found: list[Sample], count: int, every: int) -> list[Sample]:
        """As far as the solutions stay far from any bifurcation.

        A whole run ends with two successive steps, of which the first serves only for the heading.
        """
        if len(found) > count:
            self.tangents[found[-1]] = found[-2].solution, found[-1].solution
            del found[-2]
        self.spans |= dict.fromkeys(found, every)
        return list(takewhile(lambda x: _is_robust(x) and x.spectrum.signature == start.spectrum.signature, found))

    def record(self, every: int, held: bool) -> None:
        """A thinned run that has not held to its end is followed by a plain one."""
        self.allowed = every == 1 or held
        self._length = _LATER_RUN if every > 1 and held else _FIRST_RUN
