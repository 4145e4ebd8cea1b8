"""The connection to which a branch tends, or that grows from an equilibrium. Each failure says what was seen."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from autowrap._arrays import Array
from autowrap._errors import AutowrapError, InputError
from autowrap.analysis._equilibria import EquilibriumLinearisation, equilibrium_near, find_equilibrium
from autowrap.analysis._isotropy import element_taking
from autowrap.auto._labels import solution_of
from autowrap.continuation._request import Setting
from autowrap.continuation._sample import Sample
from autowrap.continuation._tolerances import FIRM, LOCATED, NEAR_LIMIT_WHEN_STUCK
from autowrap.continuation.switching._links import Link, is_isolated, solved, solved_for
from autowrap.continuation.switching._own_branch import on_own_branch
from autowrap.continuation.switching._passages import Passage, limiting_passages, links_between
from autowrap.continuation.switching._returns import Manifold, directions, near_connections, through_saddle_node
from autowrap.continuation.systems._connections import Connections
from autowrap.results._branch import Branch, Point
from autowrap.results._compare import SINGULAR
from autowrap.results._kinds import Reason
from autowrap.results._orbit import Orbit

_SHORTER = 1.4  # the period of the orbit with which the last is compared
_ATTEMPTS = 4  # guesses from the manifold of a saddle
_HOPELESS = 0.6  # a miss


@dataclass(frozen=True, eq=False)
class Cycle:
    """A solved link, with all the `equilibria` of its cycle from its own on; None if it has no others."""

    sample: Sample
    jobs: tuple[str, ...]
    equilibria: Array | None = None


def growing_ends(branch: Branch) -> list[Point]:
    """Of periodic orbits."""
    ends = zip(branch.ends, (0, -1))
    return [branch[row] for end, row in ends if end.reason is Reason.PERIOD and branch.periodic]


def _described(setting: Setting, states: list[Array], p: Array) -> str:
    field = setting.request.field
    return "; ".join(
        f"{np.array2string(u, precision=4, threshold=8)}, with "
        f"{(np.linalg.eigvals(field.jacobian(u, p)).real > 0).sum()} unstable directions"
        for u in states[:4]
    )


def _further(setting: Setting, sample: Sample, passages: list[Passage]) -> Array | None:
    """The equilibria of a cycle that begins with the solved link."""
    assert isinstance(sample.system, Connections)
    if len(passages) < 3:
        return None
    found, scales, group = list(sample.system.ends(sample)), sample.frame.scales, setting.group
    for passage in passages[2:]:
        g = element_taking(group, passages[0].state, passage.state, scales.state, SINGULAR)
        if g is None:
            state = equilibrium_near(sample.system.field, passage.state, sample.values, {}, scales)
        else:  # which is exact at a saddle-node too
            state = passage.state + group.gaps(group.act(g, found[0]), passage.state)

        found.append(passage.state if state is None else state)
    return np.array(found)


def limit_of(setting: Setting, end: Point) -> Cycle:
    """At the end of a branch whose period grows."""
    request, branch = setting.request, end.branch
    rows = range(len(branch))[:: -1 if end.index else 1]
    shorter = next((k for k in rows if branch["period"][k] * _SHORTER < (end.period or 0.0)), rows[-1])
    last, earlier = (on_own_branch(request, solution_of(x, request.slots)) for x in (end, branch[shorter]))
    # Of two parameters, one is held: that which the branch does not have, or else either.
    holds = [k for k, name in enumerate(request.names) if name not in branch.free] or list(range(len(request.free)))
    if not (passages := limiting_passages(last, earlier, request.free[solved_for(request, holds[0])])):
        raise AutowrapError(
            f"The period grows towards {end!r}, but the orbits near no isolated equilibrium. They may come to rest "
            "altogether, or wind ever more often round another orbit. Look at plots.time_series of that point."
        )
    persists = False
    for hold, (k, link) in itertools.product(holds, list(enumerate(links_between(setting, last, passages)))):
        jobs: list[str] = []
        # With a saddle-node in the cycle, it is that which determines the parameter.
        found = solved(setting, link, hold, jobs) if link.centre == any(x.centre for x in passages) else None
        if found is not None and abs(found.position - last.position).max() < FIRM * NEAR_LIMIT_WHEN_STUCK:
            if is_isolated(setting, found, hold):
                return Cycle(found, tuple(jobs), _further(setting, found, passages[k:] + passages[:k]))
            persists = True
    cause = (
        "The connection persists as the parameter changes, so the orbits end for another reason."
        if persists
        else "No connection between these converges. Follow the branch with a larger NTST or a narrower range, so that "
        "it gets nearer to its limit."
    )
    seen = _described(setting, [x.state for x in passages], last.values)
    raise AutowrapError(f"Towards {end!r} the orbits linger at {seen}. {cause}")


def at_fold(setting: Setting, fold: Sample) -> Cycle | None:
    """If the saddle-node lies on an orbit."""
    link, jobs = through_saddle_node(setting, fold), list[str]()
    hold = int(abs(fold.linear.unfolding(fold.linear.adjoints()[0])).argmin())  # of two, the one that acts less
    if link is None:
        return None
    if (found := solved(setting, link, hold, jobs)) is None:
        raise AutowrapError(
            "The centre manifold comes to a saddle-node, but that orbit does not converge. Try a larger NTST."
        )
    return Cycle(found, tuple(jobs))


def from_saddle(setting: Setting, saddle: Sample, target: Array | None) -> Cycle:
    linear, name = saddle.linear, setting.request.names[0]
    assert isinstance(linear, EquilibriumLinearisation)
    unstable, n = sum(saddle.spectrum.signature), len(saddle.spectrum.exponents)
    if not (halves := directions(linear)):
        raise InputError(
            f"This equilibrium has {unstable} unstable directions and {n - unstable} others. A connection grows from "
            "a saddle that has just one of either kind. Otherwise follow periodic orbits until their period grows, and "
            "give that branch."
        )
    if target is not None and (target := find_equilibrium(linear.field, target, linear.p, linear.ranges)) is None:
        raise InputError("No equilibrium lies near `to`. Give a closer guess.")
    nearest: tuple[float, Link] | None = None
    if target is not None and halves[0][0] < 0:  # the orbit is to arrive there, so it is traced back from there
        linear, target = replace(linear, orbit=Orbit.steady(target)), linear.state
    returns = near_connections([Manifold.of(setting, linear, *half, target) for half in halves])
    for guess in itertools.islice(returns, _ATTEMPTS):
        jobs: list[str] = []
        found = solved(setting, guess.link, 0, jobs) if guess.miss < _HOPELESS else None
        if found is not None and abs(found.position[0] - 1 / 2) <= 1 / 2 + LOCATED and is_isolated(setting, found):
            return Cycle(found, tuple(jobs))
        nearest = min(nearest or (np.inf, guess.link), (guess.miss, guess.link), key=lambda pair: pair[0])
    seen = f"It comes back to no saddle like this one at any value of {name} that was tried."
    if nearest is not None:
        seen = (
            f"It comes nearest to a saddle at {name} = {nearest[1].p[setting.request.free[0]]:.6g}, within "
            f"{nearest[0]:.2g} of the way that it has gone, but no isolated connection converges from there."
        )
    raise AutowrapError(
        f"No connection was found along the saddle's manifold. {seen} Try another or a narrower range, or give a "
        "branch of orbits whose period grows."
    )
