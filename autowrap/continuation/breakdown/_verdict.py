"""From the rates on all the orbits of a torus to its `Breakdown`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from autowrap.continuation._scope import Scope
from autowrap.continuation.breakdown._locked import Locked, intact_until, locked_orbits
from autowrap.continuation.breakdown._losses import Condition, Failure, Station, Track
from autowrap.results._breakdown import Breakdown, LossRecord
from autowrap.results._diagram import Diagram
from autowrap.results._kinds import ASYMPTOTIC, CUT_SHORT, Kind, Reason
from autowrap.torus._torus import Torus

UNLOCKS = "The flow on the torus unlocks in a fold"
_ORDERS = 1.0, 2.0, 3.0  # that are always looked at


def _first_failures(orbits: Sequence[Locked], conditions: Sequence[Condition]) -> dict[Condition, tuple[int, Failure]]:
    """With the index of the branch."""
    limit, found = intact_until(orbits), {}
    for condition in conditions:
        failures = [(k, x.track.failures[condition]) for k, x in enumerate(orbits) if condition in x.track.failures]
        failures = [(k, x) for k, x in failures if orbits[k].track.reach(x.station.arclength) <= limit]
        if failures:
            found[condition] = min(failures, key=lambda x: x[1].station.size)
    return found


def _with_stations(locked: Locked, further: Sequence[Station]) -> Locked:
    """Where the two spaces fail alike, they share a row."""
    places = {x.arclength: x for x in further if x not in locked.track.stations}
    return replace(locked, track=Track(sorted([*locked.track.stations, *places.values()], key=lambda x: x.arclength)))


def _unlocking(orbits: Sequence[Locked]) -> tuple[int, int] | None:
    """The branch and the row of the fold that no orbit passes."""
    tops = [max(enumerate(x.track.stations), key=lambda pair: pair[1].size) for x in orbits]
    k = max(range(len(orbits)), key=lambda k: tops[k][1].size)
    return (k, tops[k][0]) if tops[k][1].row.kind is Kind.LP else None


def _blind_spots(orbits: Sequence[Locked], limit: float) -> Iterator[str]:
    """Why the torus may have failed unseen, while it was taken to be intact."""
    for x in orbits:
        name = x.stepper.request.names[0]
        if x.half.end.reason in ASYMPTOTIC | CUT_SHORT and x.track.reach() < limit:
            yield (
                f"The orbit {x.name} was followed only to {name} = {x.half.end.value:.6g} ({x.half.end.reason}). "
                "Beyond that the torus may fail on what takes its place."
            )
        for station in x.track.stations:
            tangential = station.rates.is_critical_within
            if station.row.kind in (Kind.HB, Kind.TR, Kind.PD) and tangential and station.size < limit:
                yield (
                    f"The orbit {x.name} has a {station.row.kind} within the torus at |{name}| = {station.size:.6g}. "
                    "What is born there was not followed, and the torus may fail on it."
                )


def breakdown_of(torus: Torus, far: float, asked: Condition, place: Scope, options: Mapping[str, Any]) -> Breakdown:
    """As the small parameter goes from 0 to `far`."""
    orders = list(dict.fromkeys([asked.order, *_ORDERS]))
    conditions = [Condition(order, fixed_space) for fixed_space in (False, True) for order in sorted(orders)]
    orbits = locked_orbits(torus, far, conditions, place, options)
    limit, failures = intact_until(orbits), _first_failures(orbits, conditions)
    notes = list(_blind_spots(orbits, limit))
    orbits = [_with_stations(x, [y.station for j, y in failures.values() if j == k]) for k, x in enumerate(orbits)]
    records = []
    for condition, (k, failure) in failures.items():
        places, names = [x.arclength for x in orbits[k].track.stations], list(failure.station.rates.columns())
        row = places.index(failure.station.arclength)
        records.append(LossRecord(*condition, k, row, names[failure.tangential], names[failure.normal]))
        if failure.rough:
            notes.append(f"The loss of order {condition.order:g} is only roughly located. Try a smaller DSMAX.")
    branches = [x.assembled() for x in orbits]
    cut_short = any(x.half.end.reason is Reason.TIME for x in orbits)
    unlocking = None if Condition(1, True) in failures or cut_short else _unlocking(orbits)
    if unlocking is not None and asked not in failures:
        name = branches[0].free[0]
        notes.append(
            f"{UNLOCKS} at {name} = {branches[unlocking[0]][name][unlocking[1]]:.7g}. "
            "The torus is normally hyperbolic there, but no orbits were found beyond, so its breakdown is not known."
        )
    diagram = Diagram._labelled(Diagram(branches).branches, dict.fromkeys(notes))
    return Breakdown._of(diagram, records, orders, asked.fixed_space, unlocking)
