"""The defining system of a connection whose ends may be periodic orbits.

u' = T f(u, p) on [0, 1], with T free. u(0) - g0(0) lies in the unstable subspace of the source g0, and u(1) - g1(0) in
the stable one of the target g1 (Beyn 1994). Each end also lies in a plane across the flow. While parameters move, AUTO
solves for g0 and g1 too. The subspaces are held during a job: that errs by their turn times the distance of the ends.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from autowrap._arrays import Array
from autowrap.analysis._limit_sets import LimitSet
from autowrap.analysis._paths import backward, joined, sampled, until, well_meshed
from autowrap.auto._segment_problems import Arc, Problem
from autowrap.continuation._tolerances import FIRM, LEAVING, SEGMENT_ERROR
from autowrap.continuation.segments._solver import Solver
from autowrap.results._orbit import Orbit

_NEAREST, _FARTHEST = 1 / 30, 4  # times the distance that is aimed at: where an end may lie
_STAGE = 20  # a tail is extended so much nearer at a time while it is far, since the linearisation is poor there
_LINEAR = 1e-2  # scales: from here on it is good
_GROWTH = 1.5  # e-folds of the fastest unstable direction, between two projections
_BOUTS = 400
_ROUNDS = 8
_ADAPT = 4  # steps: most homotopies are shorter, and keep their mesh, which is more even than one of AUTO's
_HOMOTOPY_STEPS = 80


def _with_tail(path: Orbit, limit: LimitSet, size: float) -> Orbit:
    """Cut or extended, so that it ends at about this distance from its limit.

    The extension is integrated in short bouts, and loses its unstable part before each.
    """
    (distance,) = limit.distances(path.values[-1:])
    if _NEAREST * size < distance < _FARTHEST * size:
        return path
    if distance < size:
        far = np.flatnonzero(limit.distances(path.corners) > size)
        return until(path, path.mesh[far[-1] + 1]) if len(far) else path
    flow, k, rates = limit.flow, limit.unstable, limit.exponents.real
    goal, parts = size if distance < _LINEAR else max(size, distance / _STAGE), [path]
    bout = _GROWTH / max(rates[0], -rates[k])
    for _ in range(_BOUTS):
        near = limit.beside(state := parts[-1].values[-1])
        offset, right, left = (state - near.base) / flow.scale, near.subspace(range(k)), near.subspace(range(k), True)
        offset -= right @ np.linalg.solve(left.T @ right, left.T @ offset)
        if np.linalg.norm(offset) < goal or not (bouts := list(flow.bouts(near.base + flow.scale * offset, bout))):
            break
        parts.append(joined(bouts))
    return joined(parts)


@dataclass(frozen=True, eq=False)
class Link:
    """A path from about `size` beside its source to as near its target. The bases of both lie beside its ends.

    If connections form a family, a `pinned` one is held by its distance along the weakest unstable direction.
    """

    solver: Solver
    path: Orbit
    source: LimitSet
    target: LimitSet
    size: float = LEAVING
    pinned: bool = False

    @property
    def p(self) -> Array:
        return self.source.flow.p

    @property
    def index(self) -> int:
        """The dimension of the family of such connections. If it is negative, they need so many parameters."""
        return self.source.unstable - (not self.source.period) - self.target.unstable

    @property
    def slowest(self) -> float:
        """Of the rates at which it leaves and arrives."""
        return min(
            self.source.exponents[self.source.unstable - 1].real, -self.target.exponents[self.target.unstable].real
        )

    def rebased(self) -> Link:
        ends = self.path.values
        return replace(self, source=self.source.beside(ends[0]), target=self.target.beside(ends[-1]))

    def refitted(self) -> Link:
        path = backward(_with_tail(backward(self.path), self.source.reversed, self.size))
        return replace(self, path=_with_tail(path, self.target, self.size)).rebased()

    @property
    def _offsets(self) -> Array:
        return np.asarray((self.path.values[[0, -1]] - [self.source.base, self.target.base]) / self.source.flow.scale)

    @property
    def misfits(self) -> bool:
        distances = np.linalg.norm(self._offsets, axis=1) / self.size
        return not ((distances > _NEAREST) & (distances < _FARTHEST)).all()

    @property
    def _forbidden(self) -> tuple[Array, Array]:
        """For each end, the rows whose product with the offset must vanish."""
        source, target = self.source, self.target
        leaving = np.linalg.qr(source.subspace(range(source.unstable)), mode="complete")[0][:, source.unstable :]
        across = [target.tangents(target.base)] if target.period else []
        return leaving.T, np.vstack([target.subspace(range(target.unstable), left=True).T, *across])

    @property
    def is_stale(self) -> bool:
        """Whether the subspaces have turned away from the ends."""
        pairs = zip(self._forbidden, self._offsets)
        return any(np.linalg.norm(rows @ offset) > np.linalg.norm(offset) / FIRM for rows, offset in pairs)

    def _conditions(self, stretch: float | None) -> list[Array]:
        """For each end: rows @ (offset, share, 1) = 0.

        Without a `stretch`, the share leads from this path at 0 to a connection at 1. With one, it multiplies the
        pinned distance by up to that factor.
        """
        found = []
        for k, (limit, rows, offset) in enumerate(zip((self.source, self.target), self._forbidden, self._offsets)):
            gaps = rows @ offset * (stretch is None)
            found.append(np.column_stack([rows, gaps, -gaps]))
            if not limit.period:
                along = limit.tangents(self.path.values[-k])
                found[k] = np.vstack([found[k], [*along, 0, -along @ offset]])
        if self.pinned:
            weakest = self.source.subspace([self.source.unstable - 1], left=True)[:, 0]
            distance = weakest @ self._offsets[0]
            found[0] = np.vstack([found[0], [*weakest, (1 - (stretch or 1)) * distance, -distance]])
        return found

    def posed(self, moving: bool, stretch: float | None = None) -> tuple[Problem, Arc]:
        """With the solutions at its ends as further blocks, if parameters are `moving`."""
        limits, scale, path = (self.source, self.target), self.source.flow.scale, self.path
        n, blocks = len(scale), 1 + 2 * moving
        width, rows = 2 * blocks * n + 2, []

        def place(side: int, block: int) -> Array:
            """Picks out a block of U(0) or of U(1)."""
            return np.eye(n, width, (side * blocks + block) * n)

        def constant(state: Array) -> Array:
            return np.outer(state / scale, np.eye(width)[-1])

        for k, (limit, own) in enumerate(zip(limits, self._conditions(stretch))):
            offset = place(k, 0) - (place(0, k + 1) if moving else constant(limit.base))
            rows.append(own @ np.vstack([offset, np.eye(width)[-2:]]))
            if moving and limit.period:
                rows.append(place(1, k + 1) - place(0, k + 1) - constant(limit.turns))
                rows.append(limit.tangents(limit.base)[None, :] @ (place(0, k + 1) - constant(limit.base)))
        if moving:
            duration = path.mesh[-1]
            mesh = np.unique(np.concatenate([path.mesh / duration, *(x.orbit.mesh for x in limits)]).round(9))
            parts = [sampled(x, mesh).values for x in (path.over(0, 1), *(x.orbit for x in limits))]
            path = Orbit(duration * mesh, np.hstack(parts))
        periods = tuple(x.period for x in limits if moving)
        return Problem(np.vstack(rows)), Arc(self.solver.meshed(path), self.p, 0.0, periods)

    def at(self, arc: Arc) -> Link:
        """As AUTO has solved it."""
        flow, limits = self.solver.flow(arc.p), [self.source, self.target]
        for k, period in enumerate(arc.periods):
            orbit = arc.block(k + 1).over(0, 1)
            orbit = well_meshed(orbit, flow.scale, SEGMENT_ERROR / FIRM**3) if period else Orbit.steady(orbit.values[0])
            limits[k] = LimitSet(flow, orbit, period)
        return replace(self, path=arc.block(0), source=limits[0], target=limits[1])

    def is_like(self, other: Link) -> bool:
        return (self.source.unstable, self.target.unstable) == (other.source.unstable, other.target.unstable)

    def _homotopy(self, free: Sequence[int]) -> Link | None:
        solver, (problem, start) = self.solver, self.posed(bool(free))
        weights = {solver.share: 1.0} | dict.fromkeys(free, 1.0)
        stops = {solver.share: [1.0]} | solver.bounds(start, free)
        direction = 0 * start.path.values, 0.0, 1.0
        arcs = solver.steps(
            problem, start, direction, weights, 0.6, _HOMOTOPY_STEPS, UZSTOP=stops, RL0=-1.0, IAD=_ADAPT, EPSS=1e-8
        )
        arrived = arcs and abs(arcs[-1].share - 1) < SEGMENT_ERROR
        return found if arrived and self.is_like(found := self.at(arcs[-1])) else None

    def converged(self, free: Sequence[int] = ()) -> Link | None:
        """From a guess. The parameters in these slots may move, within their ranges."""
        link = self.rebased()
        for _ in range(_ROUNDS):
            if (found := link._homotopy(free)) is None:
                return None
            moved = abs(self.solver.position(found.p) - self.solver.position(link.p)).max(initial=0.0)
            if not (found.misfits or moved > self.size or self.solver.is_rough(found.path)):
                return found
            link = found.refitted()
        return None
