"""The points from which `explore` begins a plane."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from autowrap._errors import InputError
from autowrap.continuation.switching._cycles import growing_ends
from autowrap.continuation.switching._own_branch import kind_in_one_parameter
from autowrap.model._start import Start
from autowrap.results._branch import Branch, Point
from autowrap.results._diagram import Diagram, originals
from autowrap.results._kinds import PLAIN, Kind


def leads_to_curve(point: Start | Point) -> bool:
    if not isinstance(point, Point):
        return False
    return kind_in_one_parameter(point) is not Kind.RG or point in growing_ends(point.branch)


def points_of(result: Branch | Diagram, inside: Callable[[Point], bool] = bool) -> list[Point]:
    """All at which the branches bifurcate or their period grows; of a curve, one on each stretch that is inside."""
    found: dict[object, Point] = {}
    for branch in originals(result):
        if branch.curve:
            stretches = (
                list(rows) for ok, rows in itertools.groupby((x for x in branch if x.kind in PLAIN), inside) if ok
            )
            own = [rows[len(rows) // 2] for rows in stretches]
        else:
            own = [x for x in branch._special() if leads_to_curve(x) and inside(x)]
        for point in own:
            found.setdefault(point.label or point, point)
    return sorted(found.values(), key=lambda x: x.branch.periodic)  # curves of equilibria are cheap, and lead to others


def _regular(point: Point) -> Point:
    """In place of a point of codimension two, the nearest row of its curve."""
    if not point.branch.curve or point.kind in PLAIN:
        return point
    return min((x for x in point.branch if x.kind in PLAIN), key=lambda x: abs(x.index - point.index), default=point)


def _within(result: Branch | Diagram, ranges: Any) -> list[Point]:
    bounds = result._branches()[0]._system.model._ranges(ranges) if result._branches() else {}
    found = points_of(
        result, lambda x: all(min(pair) <= x.parameters[key] <= max(pair) for key, pair in bounds.items())
    )
    if not found:
        raise InputError(
            "These branches have no bifurcation within the ranges, and no row of a curve. Widen the ranges, or give a "
            "start such as model.equilibrium(state)."
        )
    return found


def listed(starts: Any, ranges: Any) -> list[Start | Point]:
    """With two ranges, a branch or a diagram stands for its points within them."""
    single = isinstance(starts, Start | Point) or not isinstance(starts, Iterable)
    if not (isinstance(ranges, Mapping) and len(ranges) == 2):
        return [starts] if single else list(starts)
    found: list[Start | Point] = []
    for part in [starts] if single or isinstance(starts, Branch) else starts:
        if isinstance(part, Branch | Diagram):
            found += _within(part, ranges)
        else:
            found.append(_regular(part) if isinstance(part, Point) else part)
    return found
