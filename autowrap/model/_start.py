"""`Start`: an approximate solution from which to continue."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from autowrap._arrays import TAU, Array

if TYPE_CHECKING:
    from autowrap.model._model import Model


@dataclass(frozen=True, eq=False, repr=False)
class Start:
    """An equilibrium (one row of `states`, no `times`) or one period of an orbit, not yet corrected.

    A start from a torus also has its resonant `angles`, and says if it is `stable` within the torus.
    """

    model: Model
    states: Array
    times: Array | None = None
    name: str = ""
    angles: tuple[float, ...] = ()
    stable: bool | None = None
    _intervals: int = 0  # that it is known to need; its samples are then as dense as the mesh should be

    @property
    def period(self) -> float | None:
        return None if self.times is None else float(self.times[-1] - self.times[0])

    @property
    def winding(self) -> tuple[int, ...]:
        turns = np.round((self.states[-1] - self.states[0]) / TAU) * self.model._field.angles
        return tuple(int(k) for k in turns)

    def __repr__(self) -> str:
        if self.period is None:
            parts = [f"equilibrium near {np.array2string(self.states[0], precision=4, threshold=12)}"]
        else:
            parts = [f"orbit of period {self.period:.6g}, winding {self.winding}"]
        if self.stable is not None:
            parts.append(f"{'stable' if self.stable else 'unstable'} in the torus")
        return f"<Start{' ' + self.name if self.name else ''}: {', '.join(parts)}>"
