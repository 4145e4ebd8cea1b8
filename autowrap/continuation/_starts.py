"""What users hand to `follow` and `explore`, checked and made ready."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from autowrap._errors import InputError
from autowrap.auto._labels import solution_of
from autowrap.auto._solutions import Solution
from autowrap.continuation._correct import corrected
from autowrap.continuation._scope import fingerprint
from autowrap.continuation._setting import Request, Setting, checked_request
from autowrap.continuation._switch import Seed, parent_solution
from autowrap.model._start import Start
from autowrap.results._branch import Point
from autowrap.results._kinds import CODIMENSION_ONE, Kind


def _check_type(start: Any) -> None:
    if not isinstance(start, Start | Point):
        raise InputError(
            f"Cannot start from a {type(start).__name__}. Give model.equilibrium(state), model.orbit(times, states), "
            "model.settle(state), one of torus.orbits(), or a point such as branch.point('HB'). "
            "explore takes a list of them."
        )


def describe_request(starts: Sequence[Start | Point], ranges: Any, *options: Any) -> str:
    """Equal for equal requests, so that an interrupted run is recognised."""
    for start in starts:
        _check_type(start)
    states = hashlib.sha256(b"".join(start.states.tobytes() for start in starts)).hexdigest()
    values = [start.model._values.tolist() for start in starts]
    return fingerprint(starts[0].model._encoded(), values, states, repr(ranges), repr(options))


def request_for(starts: Sequence[Start | Point], ranges: Any, options: Mapping[str, Any]) -> Request:
    models = [start.model for start in starts]
    request = checked_request(models[0], ranges, options)
    for model in models:
        if model._field is not request.field and (
            model._field.parameters != request.field.parameters or model._encoded() != models[0]._encoded()
        ):
            raise InputError("The starts belong to different equations. Explore each model by itself.")
        if differ := set(np.flatnonzero(model._values != models[0]._values).tolist()) - set(request.free):
            name = request.field.parameters[min(differ)]
            raise InputError(
                f"The starts differ in {name}, which has no range. Explore them one by one, or sweep {name}."
            )
        request.check_inside(model._values)
    return request


def point_solution(setting: Setting, point: Point) -> Solution:
    """On the mesh that the user asks for, if they do."""
    solution, given = solution_of(point, setting.request.slots), setting.request.constants
    solution = parent_solution(setting, solution, kind_in_one_parameter(point)) or solution
    return solution.remeshed(given.get("NTST", solution.orbit.intervals), given.get("NCOL", solution.orbit.degree))


def seed_from(setting: Setting, start: Start | Point) -> Seed:
    """For the branch on which the start lies."""
    if isinstance(start, Start):
        solution, jobs = corrected(setting, start)
        return Seed(solution, start.name, jobs=tuple(jobs))
    kind = kind_in_one_parameter(start)
    return Seed(point_solution(setting, start), "", kind, start.multiplicity)


def kind_in_one_parameter(point: Point) -> Kind:
    if point.kind in CODIMENSION_ONE:
        return point.kind
    if point.branch.periodic and point._orbit.amplitude == 0:
        return Kind.HB  # where a curve of orbits ends on a Hopf curve
    return point.branch.curve or Kind.RG
