"""`follow`: one branch, or one curve in two parameters."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

from autowrap._errors import InputError, warn
from autowrap.continuation._deadline import time_limited
from autowrap.continuation._request import Request, Setting
from autowrap.continuation._scope import scope
from autowrap.continuation._starts import describe_request, request_for, seed_from
from autowrap.continuation.engine._grow import Seed, grow
from autowrap.continuation.segments._link_branch import followed
from autowrap.continuation.segments._solutions import segment_request
from autowrap.continuation.switching._gauges import gauged
from autowrap.continuation.switching._own_branch import kind_in_one_parameter
from autowrap.continuation.switching._starters import departures
from autowrap.model._start import Start
from autowrap.results._branch import Branch, Point
from autowrap.results._diagram import Diagram
from autowrap.results._kinds import CODIMENSION_ONE, CONNECTIONS, PLAIN, Kind

_ONE_RANGE = {
    Kind.BP: "switches to the other branch through it",
    Kind.HB: "follows the orbits born there",
    Kind.PD: "follows the orbits of twice the period",
}


def _check_ranges(start: Start | Point, request: Request) -> None:
    kind = kind_in_one_parameter(start) if isinstance(start, Point) else Kind.RG
    offer = f"With one range, follow {_ONE_RANGE.get(kind, 'continues the branch that it lies on')}"
    if isinstance(start, Point) and Kind.NH in (start.kind, start.branch.curve):
        obstacle = "For the curve on which a torus breaks down, give both ranges to breakdown(torus, ranges)."
    elif kind is Kind.RG:
        obstacle = "Curves in two parameters begin at the LP, BP, HB, PD and TR points of that branch."
    elif isinstance(start, Point) and start.kind not in PLAIN | CODIMENSION_ONE | CONNECTIONS:
        obstacle = "For a curve, start from a neighbouring point, or from an LP, BP, HB, PD or TR point of a branch."
    else:
        obstacle = ""
    count = len(request.ranges)
    if kind in CONNECTIONS and count != 2:
        raise InputError(f"A connection is isolated in one parameter. Follow {start!r} with two ranges, for its curve.")
    if count != 1 and (count != 2 or obstacle):
        further = f". {obstacle}" if obstacle else f"; with two, it follows the curve of {kind} points."
        raise InputError(f"Cannot follow {start!r} with {count} ranges. {offer}{further}")


def _departure(setting: Setting, point: Point, split: int) -> Seed:
    families = departures(setting, point).families
    if not families:
        raise InputError(
            f"No symmetry tells which branches leave {point!r}. Start near it with model.settle, model.orbit or "
            "model.equilibrium."
        )
    if not isinstance(split, int) or not 1 <= split <= len(families):
        raise InputError(
            f"split must be from 1 to {len(families)}, the number of kinds of branch that leave {point!r}."
        )
    seed = families[split - 1].seed()
    return replace(seed, name=seed.name or f"from {seed.row.kind}")


def _seed(setting: Setting, start: Start | Point, split: int) -> Seed:
    setting, start = gauged(setting, start)
    if isinstance(start, Point) and len(setting.request.ranges) == 2:
        return _departure(setting, start, 1)
    if isinstance(start, Point) and kind_in_one_parameter(start) in _ONE_RANGE:
        return _departure(setting, start, split)
    return seed_from(setting, start)


def follow(
    start: Start | Point,
    ranges: Mapping[Any, tuple[float, float]],
    *,
    split: int = 1,
    name: str | None = None,
    workers: int | None = None,
    out: str | PathLike[str] | None = None,
    time_limit: float | None = None,
    **options: Any,
) -> Branch:
    """Follow a start or a point, in both directions, while the parameters stay in their ranges.

    With one range it leaves a BP, HB or PD point along the new branch, and continues the branch of any
    other. Where several kinds of branch leave a symmetric point, `split` picks one: for identical
    oscillators, first the sizes of the smaller of two clusters, and then the waves; at a Hopf point with
    several frequencies, the slowest first.
    With two ranges it follows the curve of the point's kind.

    `name` names the branch, and `out` is a folder for the run. After `time_limit` seconds the call
    returns what it has, marked `partial`; with `out`, the same call then resumes. `workers` changes nothing
    here, since one branch is a chain of jobs. The options are `at={mu: [0.1, 0.5]}` for solutions at given
    values, `timeout` in seconds for each AUTO job, `reduce=False` to give AUTO all the equations
    of a symmetric branch, and AUTO's constants by name, such as `NTST=80`.
    """
    with time_limited(time_limit), scope(out, describe_request([start], ranges, options, split)) as (place, own):
        if isinstance(start, Point) and start.branch._limits:
            request = segment_request(start.model, ranges, options, ("at", "NMX"))
            request.check_inside(start.model._values)
            branch = followed(Setting.prepare(request, place, 1, start.states), start)
        else:
            request = request_for([start], ranges, options | place.options_for_one_branch)
            _check_ranges(start, request)
            setting = Setting.prepare(request, place, place.options.get("workers") or workers, start.states)
            branch = setting.revising(lambda setting: grow(_seed(setting, start, split)))
        branch = branch if name is None else replace(branch, name=str(name))
        diagram = Diagram([branch])
        place.keep(branch)
        if own:
            place.finish(diagram)
    for text in branch.warnings:
        warn(text)
    return diagram.branches[0]
