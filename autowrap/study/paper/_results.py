"""What the paper's figures and table are made from."""

from dataclasses import dataclass
from typing import Any

from autowrap.model._model import Model
from autowrap.model._network import Network
from autowrap.results._branch import Branch, Point
from autowrap.results._diagram import Diagram

MULTISTABLE = 0.403722  # the value of delta in the paper's Figure 3


@dataclass(frozen=True)
class Results:
    model: Model
    sdd: Diagram
    ssd: Diagram
    plane: Diagram
    as_printed: Network  # with beta = pi/2
    printed_branch: Branch  # its branch psi = 0
    other_fold: Branch  # the primary orbits from psi = pi, in r
    other_curve: Branch  # their fold, in r and delta

    def difference(self, first: int, second: int) -> Any:
        """Of two phases, each given by the digits of its name."""
        return self.as_printed.theta(*divmod(first, 10)) - self.as_printed.theta(*divmod(second, 10))

    def curve(self, name: str) -> Branch:
        return next(branch for branch in self.plane.branches if branch.name == name)

    def mean(self, point: Point, expression: Any) -> float:
        return float(point.branch.measure(expression)[point.index])


def children(diagram: Diagram, point: Point) -> list[Branch]:
    return [branch for branch in diagram.branches if branch.origin and branch.origin.label == point.label]
