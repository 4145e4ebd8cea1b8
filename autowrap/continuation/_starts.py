"""What users hand to `follow` and `explore`, checked and made ready."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from autowrap._errors import InputError
from autowrap.continuation._request import Request, Setting, checked_request
from autowrap.continuation._scope import fingerprint, scope
from autowrap.continuation.engine._grow import Seed
from autowrap.continuation.switching._correction import equilibrium_from, seed_from_start
from autowrap.continuation.switching._gauges import gauge_at
from autowrap.continuation.switching._own_branch import row_at
from autowrap.model._start import Start
from autowrap.model._structure import Structure
from autowrap.results._branch import Point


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


def check_one_model(starts: Sequence[Start | Point]) -> None:
    first = starts[0].model
    for model in (start.model for start in starts):
        if model._field is not first._field and (
            model._field.parameters != first._field.parameters or model._encoded() != first._encoded()
        ):
            raise InputError("The starts belong to different equations. Explore each model by itself.")


def request_for(starts: Sequence[Start | Point], ranges: Any, options: Mapping[str, Any]) -> Request:
    if linked := [x for x in starts if isinstance(x, Point) and x.branch._limits]:
        raise InputError(f"{linked[0]!r} was found from a manifold. Only follow takes such a connection.")
    models = [start.model for start in starts]
    request = checked_request(models[0], ranges, options)
    check_one_model(starts)
    for model in models:
        if differ := set(np.flatnonzero(model._values != models[0]._values).tolist()) - set(request.free):
            name = request.field.parameters[min(differ)]
            raise InputError(
                f"The starts differ in {name}, which has no range. Explore them one by one, or sweep {name}."
            )
        request.check_inside(model._values)
    return request


def corrected(request: Request, start: Start) -> Start:
    """The solution of the model's own equations that a run would begin with. Only for an orbit does that take AUTO."""
    request = replace(request, gauge=gauge_at(Structure(start.model, start.states, request.ranges), start))
    if start.times is None:
        sample = equilibrium_from(request, start)
    else:
        with scope(None) as (place, _):
            setting = Setting.prepare(request, place, 1, start.states)
            sample = seed_from_start(setting, start).row.sample
    model = start.model.with_parameters(dict(zip(request.field.parameters, sample.values)))
    times = None if start.times is None else sample.orbit.nodes * sample.solution.period
    return replace(start, model=model, states=sample.orbit.values, times=times)


def seed_from(setting: Setting, start: Start | Point) -> Seed:
    """For the branch on which the start lies."""
    return seed_from_start(setting, start) if isinstance(start, Start) else Seed(setting, row_at(setting, start))
