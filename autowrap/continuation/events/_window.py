"""A few equal steps on one mesh, and the polynomial through their solutions.

Points are read off the polynomial. Nothing has to converge at a singular point, where AUTO's own search
loses its labels.
"""

from collections.abc import Sequence

import numpy as np

from autowrap._arrays import Array
from autowrap.auto._solutions import Solution
from autowrap.continuation._sample import Heading, Sample
from autowrap.continuation.events._functions import Probe


class Window:
    """The abscissa s is the projection on a chord from the first node: 0 there, and 1 at the end of the chord."""

    def __init__(self, nodes: Sequence[Sample], chord: Solution) -> None:
        self.nodes, self.frame, self.system = list(nodes), nodes[-1].frame, nodes[-1].system
        self.chord, self.length = chord, self.frame.norm(chord)
        first = self._first = nodes[0].solution.on(nodes[-1].solution)
        changes = [x.solution.on(first) - first for x in nodes]
        self.s = np.array([self.frame.inner(change, chord) for change in changes]) / self.length**2
        # Differences keep the rounding error in proportion to the change across the window.
        self._changes = np.array([np.append(x.orbit.values, x.par) for x in changes])
        self._moves = np.array([x.position for x in nodes]) - nodes[0].position
        self._bases: dict[int | None, Array] = {}
        self._probes: dict[tuple[float, bool], Probe] = {}

    def _weights(self, s: float, rough: bool, derivative: bool = False) -> Array:
        """Of the nodes, in Lagrange's formula. A `rough` polynomial leaves out the farthest."""
        without = int(abs(self.s - s).argmax()) if rough else None
        if without not in self._bases:
            kept = [k for k in range(len(self.s)) if k != without]
            powers = np.vander(self.s[kept] - 1 / 2, increasing=True)
            self._bases[without] = np.linalg.solve(powers, np.eye(len(self.s))[kept])
        basis = self._bases[without]
        degrees = np.arange(len(basis))
        return (degrees[1:] * (s - 1 / 2) ** degrees[:-1]) @ basis[1:] if derivative else (s - 1 / 2) ** degrees @ basis

    def _change(self, weights: Array) -> Solution:
        change, orbit = weights @ self._changes, self._first.orbit
        size = orbit.values.size
        return Solution(orbit.with_values(change[:size].reshape(orbit.values.shape)), change[size:])

    def probe(self, s: float, rough: bool = False) -> Probe:
        if (s, rough) not in self._probes:
            if s in self.s and not rough:
                sample = self.nodes[int(abs(self.s - s).argmin())]
            else:
                sample = Sample(self.system, self._first + self._change(self._weights(s, rough)), self.frame)
            self._probes[s, rough] = Probe(s, sample, self._weights(s, rough, derivative=True) @ self._moves)
        return self._probes[s, rough]

    def tangent(self, s: float) -> Solution:
        return self._change(self._weights(s, False, derivative=True))

    def error(self, s: float) -> float:
        """Of the interpolated solution, in arclength: how far it moves when the farthest node is left out."""
        return self.frame.norm(self._change(self._weights(s, False) - self._weights(s, True)))

    @property
    def heading(self) -> Heading:
        """At the last node."""
        return self.nodes[-2].solution, self.nodes[-1].solution

    @property
    def roughness(self) -> float:
        """The largest such error between the nodes."""
        return max(self.error(float(s)) for s in (self.s[[0, -2]] + self.s[[1, -1]]) / 2)
