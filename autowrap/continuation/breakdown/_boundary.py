"""The breakdown as a curve in two parameters.

By definition it is the first loss as the small parameter grows from 0, and so a function of the second parameter. Each
of its points is a whole breakdown. A curve of one pair of exponents would go on where another has long failed.
"""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from autowrap._errors import AutowrapError, InputError
from autowrap.continuation._deadline import current_deadline
from autowrap.continuation._scope import Scope
from autowrap.continuation.breakdown._losses import Condition
from autowrap.continuation.breakdown._verdict import UNLOCKS, breakdown_of
from autowrap.results._branch import Branch, Point
from autowrap.results._diagram import Diagram
from autowrap.results._gathering import gathered
from autowrap.results._kinds import End, Kind, Reason
from autowrap.torus._torus import Torus

_FIRST_STEPS = 8
_SHORTEST = 1 / 256  # of the second range: how closely a change of cause is bracketed
_STRAIGHT = 2e-3  # of the first range: how far the curve may lie from its chords
_JUMP = 0.1  # of the first range: a shortest step that changes the value by more is not drawn


@dataclass(frozen=True, eq=False)
class _Outcome:
    """At one value of the second parameter. Neighbours with the same `cause` lie on one smooth piece."""

    value: float
    cause: object = None
    point: Point | None = None
    rates: tuple[float, float] = (0.0, np.nan)
    warnings: tuple[str, ...] = ()

    @property
    def height(self) -> float:
        return np.nan if self.point is None else self.point.parameters[self.point.branch.free[0]]


def _outcome(torus: Torus, name: str, value: float, *arguments: Any) -> _Outcome:
    try:
        found = breakdown_of(torus._with_parameters({name: value}), *arguments)
    except AutowrapError as error:
        return _Outcome(value, type(error), warnings=(str(error),))
    if found.partial:
        return _Outcome(value, Reason.TIME)
    if (loss := found.loss()) is not None:
        cause = loss.point.kind, loss.transverse, np.sign(loss.tangential), loss.point.winding
        return _Outcome(value, cause, loss.point, (loss.tangential, loss.normal), found._notes)
    if (fold := found.unlocks) is not None:
        return _Outcome(
            value, (Kind.LP, fold.winding), fold, warnings=tuple(x for x in found._notes if not x.startswith(UNLOCKS))
        )
    return _Outcome(value, warnings=found._notes)


def _wanted(outcomes: list[_Outcome], far: float) -> Iterator[float]:
    """The middles of the steps that are too long."""
    values, heights = np.array([(x.value, x.height) for x in outcomes]).T
    steps = np.diff(values)
    # A parabola lies a quarter of its second divided difference, times the step squared, from its chord.
    bends = np.nan_to_num(np.pad(abs(np.diff(np.diff(heights) / steps)) / (steps[1:] + steps[:-1]), 1))
    for k, (a, b) in enumerate(itertools.pairwise(outcomes)):
        bent = max(bends[k], bends[k + 1]) * steps[k] ** 2 / 4 > _STRAIGHT * abs(far)
        if (a.cause != b.cause or bent) and steps[k] > 1.5 * _SHORTEST * np.ptp(values):
            yield (a.value + b.value) / 2


def _pieces(outcomes: list[_Outcome], far: float) -> Iterator[list[_Outcome]]:
    """Those of one kind are joined at their corners, but not across a jump."""
    piece: list[_Outcome] = []
    span = outcomes[-1].value - outcomes[0].value if outcomes else 0.0
    for x in outcomes:
        if piece:
            a, b, short = piece[-1].point, x.point, x.value - piece[-1].value < 1.5 * _SHORTEST * span
            alike = a and b and (a.kind, a.winding) == (b.kind, b.winding)
            if not alike or (short and abs(x.height - piece[-1].height) > _JUMP * abs(far)):
                yield piece
                piece = []
        piece += [x] * (x.point is not None)
    yield from [piece] * bool(piece)


def _curve(piece: list[_Outcome], ranges: Mapping[str, tuple[float, float]], second: str) -> Branch:
    points = [x.point for x in piece if x.point is not None]
    unlocks, free = np.isnan(piece[0].rates[1]), tuple(ranges)
    first, last = (
        End(Reason.RANGE if x.value in ranges[second] else Reason.CAUSE, point.parameters[free[0]])
        for x, point in ((piece[0], points[0]), (piece[-1], points[-1]))
    )
    return replace(
        gathered(points, ranges, (first, last)),
        name="unlocking" if unlocks else "breakdown",
        curve=points[0].kind,
        _extra=dict(zip(("tangential", "normal"), np.array([x.rates for x in piece]).T)),
    )


def _notes(outcomes: list[_Outcome], name: str) -> Iterator[str]:
    for _, group in itertools.groupby(outcomes, lambda x: (x.cause, bool(x.warnings))):
        first, *others = group
        span = f"{name} = {first.value:.6g}" + (f", and likewise up to {others[-1].value:.6g}" if others else "")
        yield from (f"At {span}: {text}" for text in first.warnings)


def boundary(
    torus: Torus,
    ranges: Mapping[str, tuple[float, float]],
    far: float,
    asked: Condition,
    place: Scope,
    options: Mapping[str, Any],
) -> Diagram:
    (second,) = set(ranges) - {torus._numeric.algebra.delta.name}
    outcomes: list[_Outcome] = []
    wanted, deadline = np.linspace(*ranges[second], _FIRST_STEPS + 1).tolist(), current_deadline()
    while wanted and deadline.left > 0:
        found = _outcome(torus, second, wanted[0], far, asked, place, options)
        if found.cause is not Reason.TIME:
            outcomes = sorted([*outcomes, found], key=lambda x: x.value)
            wanted = wanted[1:] or list(_wanted(outcomes, far))
    if outcomes and all(isinstance(x.cause, type) for x in outcomes) and not wanted:
        raise InputError(f"No value of {second} in its range will do. At the first: {outcomes[0].warnings[0]}")
    notes = [*_notes(outcomes, second), *["The time limit was reached, so the curve is incomplete."] * bool(wanted)]
    curves = Diagram(_curve(piece, ranges, second) for piece in _pieces(outcomes, far))
    if not curves.branches and not wanted:
        notes.append(
            "The orbits show no loss in these ranges, so there is no curve. Widen that of the small parameter."
        )
    return Diagram._labelled(curves.branches, notes, partial=bool(wanted))
