"""Between stored points and AUTO's solutions."""

import numpy as np

from autowrap.auto._forms import branch_form
from autowrap.auto._slots import Slots
from autowrap.auto._solutions import Solution
from autowrap.results._branch import Point
from autowrap.results._diagram import Diagram

_CODES = {"UZ": -4, "EP": 9, "MX": -9}
_ORBIT_CODES = _CODES | {"LP": 5, "BP": 6, "PD": 7, "TR": 8}
_STEADY_CODES = _CODES | {"BP": 1, "LP": 2, "HB": 3}


def solution_of(point: Point, slots: Slots) -> Solution:
    values = point.branch._table.values[point.index]
    return Solution(point._orbit, slots.pack(values, point.period or 0.0, np.array(point.winding)))


def secant_at(point: Point, slots: Slots) -> Solution:
    """From the point's neighbour to it. Across a mirror's seam the phase jumps, so the nearer one is taken."""
    here, branch = solution_of(point, slots), point.branch
    secants = [
        (here - solution_of(branch[row], slots)) * (point.index - row)
        for row in (point.index - 1, point.index + 1)
        if 0 <= row < len(branch)
    ]
    return min(secants, key=lambda secant: abs(secant.orbit.values).max(), default=here * 0)


def labelled_solutions(diagram: Diagram) -> str:
    """The special points as an s. file, under their labels in the diagram, to restart from by hand."""
    texts = []
    for point in diagram.points():
        branch = point.branch
        if branch._system.build is None or branch._connects:
            continue
        field = branch._system.model._field
        slots = Slots.of(field, units=True)
        free = slots.parameters[field.parameters.index(branch.free[0])]
        form = branch_form(slots, field.dimension, free, branch.periodic, any(branch.winding))
        solution = solution_of(point, slots)
        if point.kind == "HB" and point.eigenvalues is not None and not point._meets_parent:
            rotating = point.eigenvalues[point.eigenvalues.imag > 0]
            solution = Solution(
                solution.orbit,
                slots.pack(slots.values(solution.par), 2 * np.pi / rotating[abs(rotating.real).argmin()].imag),
            )
        code = (_ORBIT_CODES if branch.periodic else _STEADY_CODES).get(point.kind, 4)
        direction = None
        if branch.curve is None:
            secant = secant_at(point, slots)
            length = np.sqrt(secant.orbit.weights @ (secant.orbit.values**2).sum(axis=1) + secant.par[free - 1] ** 2)
            direction = secant * (1 / length) if length else None
        texts.append(form.restart_text(solution, direction, point.label, code))
    return "".join(texts)
