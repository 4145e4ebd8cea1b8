"""`breakdown`: where a phase-locked torus loses its normal hyperbolicity."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from autowrap._errors import InputError, warn
from autowrap.continuation._deadline import time_limited
from autowrap.continuation._request import checked_request
from autowrap.continuation._scope import fingerprint, scope
from autowrap.continuation.breakdown._boundary import boundary
from autowrap.continuation.breakdown._losses import Condition
from autowrap.continuation.breakdown._verdict import breakdown_of
from autowrap.model._numbers import real_number
from autowrap.torus._torus import Torus


def checked_torus(torus: Any) -> Torus:
    if not isinstance(torus, Torus):
        raise InputError(f"Give a torus from perturbed_torus or network.torus, not a {type(torus).__name__}.")
    return torus


def breakdown(
    torus: Torus,
    ranges: Mapping[Any, tuple[float, float]],
    *,
    order: float = 1,
    fixed_space: bool = False,
    out: str | PathLike[str] | None = None,
    time_limit: float | None = None,
    **options: Any,
) -> Any:
    """Follow the orbits of a phase-locked torus from 0 in its small parameter, and compare their exponents.

    `value` of the result is where a normal exponent first falls to `order` times a tangential one, or to 0: an upper
    bound on where the torus is that smooth. With `fixed_space`, only the directions that keep the symmetry of the torus
    count. `losses` has the orders 1, 2 and 3 in both spaces, and `unlocks` the fold, if the orbits vanish first.

    With the range of a second parameter, the result is a diagram of that value as a curve. The options are those of
    `follow`.
    """
    model, small = checked_torus(torus).model, torus._numeric.base.small
    bounds, name = checked_request(model, ranges, {}).ranges, model._field.parameters[small]
    if small not in bounds or len(bounds) > 2:
        raise InputError(f"breakdown takes the range of the small parameter {name}, and at most one other.")
    if bounds[small][0] < 0 < bounds[small][1]:
        raise InputError(f"The torus is followed away from {name} = 0. Give a range on one side of it, then the other.")
    if not 1 <= (order := real_number(order, "order")) < float("inf"):
        raise InputError(f"order must be 1 or more, not {order:g}.")
    checked_request(model, {name: bounds[small]}, options)
    far, asked = max(bounds[small], key=abs), Condition(order, bool(fixed_space))
    request = fingerprint("breakdown", torus._description(), repr(bounds), asked, repr(options))
    with time_limited(time_limit), scope(out, request) as (place, own):
        options |= place.options_for_one_branch
        named = {model._field.parameters[k]: pair for k, pair in bounds.items()}
        result: Any = (
            breakdown_of(torus, far, asked, place, options)
            if len(bounds) == 1
            else boundary(torus, named, far, asked, place, options)
        )
        if own:
            place.finish(result)
    near = min(bounds[small], key=abs)
    if len(bounds) == 1 and result.value is not None and abs(result.value) < abs(near):
        warn(f"The torus breaks down before the range begins, at {name} = {result.value:.6g}.")
    for text in result.warnings:
        warn(text)
    return result
