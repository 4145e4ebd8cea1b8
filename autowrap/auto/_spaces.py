"""The fixed space in which AUTO works, and the file that tells the equation file of it."""

import math
from dataclasses import dataclass

import numpy as np

from autowrap._arrays import Array
from autowrap.auto._solutions import Solution
from autowrap.auto._units import Units
from autowrap.results._orbit import Orbit

SPACE_FILE = "fixed_space"  # as in templates/space.f90.j2
_FEWEST_INTERVALS = 2


@dataclass(frozen=True, eq=False)
class Space:
    """AUTO solves for y, the `pivots` among the variables, and the state is origin + y @ basis.

    Of an orbit it has the first of so many `parts`, with y(end) = twist @ y(0) + shift. A space that is a single
    point has one pivot with a basis of zeros, which the equation file holds at its value.
    """

    origin: Array
    basis: Array
    pivots: Array
    twist: Array
    shift: Array
    parts: int

    @property
    def closes(self) -> bool:
        """Of a connection: whether its second equilibrium is the first, or an image of it. If not, the twist is 0."""
        return bool(self.twist.any())

    def intervals(self, whole: int) -> int:
        """Of AUTO's part of a mesh."""
        return max(math.ceil(whole / self.parts), _FEWEST_INTERVALS)

    def reduced(self, solution: Solution) -> Solution:
        """Further columns, as of null vectors, are in the coordinates y already."""
        orbit, columns = solution.orbit, solution.orbit.values
        orbit = orbit.with_values(np.hstack([columns[:, self.pivots], columns[:, len(self.origin) :]]))
        if self.parts > 1:
            orbit = orbit.first_part(self.parts, self.intervals(orbit.intervals))
        return Solution(orbit, solution.par)

    def lifted(self, solution: Solution) -> Solution:
        (y, further), mesh = np.hsplit(solution.orbit.values, [len(self.pivots)]), solution.orbit.mesh
        if self.parts > 1:
            parts = [y]
            for _ in range(1, self.parts):
                parts.append(parts[-1][-len(y) + 1 :] @ self.twist.T + self.shift)
            mesh = np.append(0, np.add.outer(np.arange(self.parts), mesh[1:])) / self.parts
            y = np.concatenate(parts)
            further = np.empty((len(y), 0))
        return Solution(Orbit(mesh, np.hstack([self.origin + y @ self.basis, further])), solution.par)

    def text(self, units: Units) -> str:
        """The boundary condition is in the units of the job. Matrices are listed by their entries that are not 0."""
        origin, scale = units.origin[self.pivots], units.scale[self.pivots]
        twist, shift = self.twist * scale / scale[:, None], (self.twist @ origin + self.shift - origin) / scale
        powers = [np.linalg.matrix_power(twist, k) for k in range(self.parts)]
        metric = np.mean([x.T @ x for x in powers], axis=0)

        def entries(matrix: Array) -> list[str]:
            places = np.argwhere(matrix).tolist()
            return [str(len(places)), *(f"{i + 1} {j + 1} {matrix[i, j].item()!r}" for i, j in places)]

        def row(values: Array) -> str:
            return " ".join(map(repr, values.tolist()))

        head = [str(len(self.pivots)), row(self.pivots + 1), row(self.origin)]
        return "\n".join([*head, *entries(self.basis.T), row(shift), *entries(twist), *entries(metric), ""])
