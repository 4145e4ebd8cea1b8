"""`explore` with two ranges: every curve that is connected to some points."""

import functools
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np

from autowrap._errors import AutowrapError
from autowrap.auto._process import TimeLimitError
from autowrap.continuation._known_curves import (
    has_offshoot,
    has_solution,
    lies_along,
    positions,
    repeats,
    same_point,
    with_exact_limits,
)
from autowrap.continuation._left_out import TIME_LIMIT, LeftOut, named
from autowrap.continuation._request import Setting
from autowrap.continuation._sample import Row, Sample
from autowrap.continuation._tolerances import NEAR_LIMIT_WHEN_STUCK
from autowrap.continuation.engine._boundary import is_outside
from autowrap.continuation.engine._grow import Seed, grow
from autowrap.continuation.switching._codimension_two import offshoots
from autowrap.continuation.switching._cycles import at_fold, growing_ends, limit_of
from autowrap.continuation.switching._gauges import gauged
from autowrap.continuation.switching._offshoots import Offshoot
from autowrap.continuation.switching._own_branch import row_at
from autowrap.continuation.switching._starters import departures
from autowrap.results._branch import Branch, Point
from autowrap.results._diagram import Diagram
from autowrap.results._kinds import CONNECTIONS, DOUBLING, PLAIN, Kind

_PROBES = 10  # rows of a fold curve at which an orbit through the saddle-node is looked for
_DEAD_ENDS = frozenset({Kind.CP, Kind.CH, Kind.R3, Kind.R4})  # no further curve is started there


def _never() -> bool:
    return False


@dataclass(eq=False)
class _Lead:
    """Where a curve may begin, `depth` switches from a start. `seed` gives None if there is none.

    The curve is `doubled` if the period has doubled on the way from the start. It may be begun ahead of time.
    """

    point: Point
    depth: int
    seed: Callable[[Setting], Sample | None]
    is_known: Callable[[], bool] = _never
    wanted: str = "curve"
    doubled: bool = False
    future: Future[tuple[Sample | None, Branch | None]] | None = field(default=None, init=False)
    abandon: threading.Event = field(default_factory=threading.Event, init=False)

    @property
    def label(self) -> int:
        """In the plane, which a start has none in."""
        return self.point.label if self.depth else 0


def _halves(point: Point) -> bool:
    """Whether doubled orbits end here, on orbits of half their period."""
    return point._meets_parent and point.kind in DOUBLING


class Plane:
    """Curves are computed side by side but accepted in a fixed order, so the plane never depends on timing.

    Without a `depth`, it does not switch from the curves of doubled orbits, since a cascade has no end.
    """

    def __init__(self, setting: Setting, points: Sequence[Point], depth: int | None, budget: int) -> None:
        self.setting, self.depth, self.budget = setting, depth, budget
        self.curves: list[Branch] = []
        self.notes: list[str] = []
        self.left_out = LeftOut("curves", setting.scope)
        self.labeller = setting.scope.new_labeller(functools.partial(same_point, setting))
        self._opened: list[Point] = []
        self._cascades: list[Point] = []
        self._queue = deque(self._own_lead(point) for point in points)
        self._last: deque[_Lead] = deque()  # those that cost a search, and that other curves may make needless
        # A curve gets a row where it passes the value at which a start was found.
        self._waypoints = [
            {x.parameters[name] for x in points if name not in x.branch.free or len(x.branch.free) > 1}
            for name in setting.request.names
        ]

    def run(self) -> Diagram:
        with self.setting.threads() as pool:
            while self._queue or self._last:
                if not (lead := (self._queue or self._last).popleft()).is_known():
                    self._look_ahead(pool, lead)
                    self._settle(lead)
                lead.abandon.set()
        if labels := [x.label for x in self._cascades if not any(same_point(self.setting, x, y) for y in self._opened)]:
            self.notes.append(
                f"Further curves of doubled orbits meet label {named(labels)}. A cascade has no end, so these were not "
                "followed. Give a depth to follow them."
            )
        # A curve that AUTO lost may have been followed in full from another point.
        whole = [
            x for k, x in enumerate(self.curves) if not any(repeats(self.setting, y, x) for y in self.curves[k + 1 :])
        ]
        curves = [with_exact_limits(self.setting, x, whole) for x in whole]
        return Diagram._labelled(curves, dict.fromkeys([*self.notes, *self.left_out.notes]), self.left_out.for_time)

    def _look_ahead(self, pool: ThreadPoolExecutor, first: _Lead) -> None:
        """Begin the next few leads, and stop those that a new curve has made needless."""
        begun: list[_Lead] = []
        for lead in (first, *self._queue) if self.setting.workers > 1 else ():
            if len(begun) >= min(2 * self.setting.workers, self.budget - len(self.curves)):
                break
            if lead.is_known():
                lead.abandon.set()
                continue
            # The starts on one branch often lie on one curve.
            alike = any(x.point.branch is lead.point.branch and not x.depth for x in begun)
            if lead.future is None and not (alike or self._limit(lead)):
                lead.future = pool.submit(self._compute, lead, list(self.curves))
            begun += [lead] * (lead.future is not None)

    def _compute(self, lead: _Lead, known: Sequence[Branch], grows: bool = True) -> tuple[Sample | None, Branch | None]:
        """Its seed, unless that lies outside the ranges or on a known curve; and the curve through that."""
        setting, _ = gauged(self.setting, lead.point)
        sample = lead.seed(setting)
        if sample is None or is_outside(sample) or has_solution(setting, known, sample):
            return None, None
        source = f" from {lead.point.kind} {lead.label}" if lead.label else ""
        seed = Seed(setting, Row(sample), f"{sample.system.curve} curve{source}")
        return sample, grow(seed, self._waypoints, lead.abandon) if grows else None

    def _limit(self, lead: _Lead) -> str:
        if self.depth is not None and lead.depth > self.depth:
            return f"depth of {self.depth}"
        if len(self.curves) >= self.budget:
            return f"budget of {self.budget} curves"
        return TIME_LIMIT if self.curves and lead.future is None and self.setting.deadline.left <= 0 else ""

    def _settle(self, lead: _Lead) -> None:
        limit = self._limit(lead)
        try:
            sample, curve = lead.future.result() if lead.future else self._compute(lead, self.curves, not limit)
        except TimeLimitError:
            self.left_out.add(TIME_LIMIT, lead.label)
        except (AutowrapError, np.linalg.LinAlgError) as error:
            self.notes.append(f"The {lead.wanted} from {lead.point!r} is missing. {error}")
        else:
            if sample is None or has_solution(gauged(self.setting, lead.point)[0], self.curves, sample):
                return
            if limit or curve is None:
                self.left_out.add(limit, lead.label)
            elif not any(repeats(self.setting, x, curve) for x in self.curves):
                self._accept(curve, lead)

    def _accept(self, curve: Branch, source: _Lead) -> None:
        self.curves.append(curve := self.labeller.label(curve))
        self.setting.scope.keep(curve, self.labeller)
        points, depth = [x for x in curve._special() if x.kind not in PLAIN], source.depth + 1
        if source.doubled and self.depth is None:
            self._cascades += [x for x in points if x.kind not in _DEAD_ENDS and not _halves(x)]
            points = [x for x in points if _halves(x)]
        for point in points:
            if not any(same_point(self.setting, point, x) for x in self._opened):
                self._opened.append(point)
                self._queue += self._leads_at(point, depth)
        self._last += [replace(self._own_lead(end), depth=depth) for end in growing_ends(curve)]
        if curve.curve is Kind.LP and not curve.periodic and curve._multiplicity == 1:
            rows = dict.fromkeys(np.linspace(0, len(curve) - 1, _PROBES).round().astype(int).tolist())
            self._last += [self._probe(curve[k], depth) for k in rows if curve[k].kind in PLAIN]

    def _leads_at(self, point: Point, depth: int) -> list[_Lead]:
        try:
            found, missing = offshoots(gauged(self.setting, point)[0], point)
        except (AutowrapError, ValueError):  # as where its critical values cannot be told from the others
            found, missing = [], "other curves"
        if missing:
            self.notes.append(
                f"At {point!r} there may also be {missing}. These were not followed; add starts for them."
            )

        def lead(wanted: Offshoot) -> _Lead:
            known = functools.partial(has_offshoot, self.setting, self.curves, point, wanted, found)
            return _Lead(point, depth, lambda _: wanted.seed(), known, f"{wanted.kind} curve", wanted.doubled)

        return [lead(x) for x in found]

    def _on_connections(self, point: Point, kinds: frozenset[Kind], slack: float) -> bool:
        place = positions(self.setting, point.branch._table.values[[point.index]])
        return any(lies_along(self.setting, x, place, slack)[0] for x in self.curves if x.curve in kinds)

    def _own_lead(self, point: Point) -> _Lead:
        """To the curve that a point lies on, or that an end of a branch tends to."""
        if point not in growing_ends(point.branch):
            return _Lead(point, 0, lambda setting: departures(setting, point).families[0].seed().row.sample)
        # The limit of a branch is recognised exactly, by its row on the curve.
        known = (
            functools.partial(self._on_connections, point, CONNECTIONS, NEAR_LIMIT_WHEN_STUCK)
            if point.branch.curve
            else _never
        )
        return _Lead(point, 0, lambda setting: limit_of(setting, point).sample, known, "curve of connecting orbits")

    def _probe(self, fold: Point, depth: int) -> _Lead:
        """Nothing on a fold curve shows where the saddle-node lies on an orbit."""

        def seed(setting: Setting) -> Sample | None:
            if setting.deadline.left <= 0:
                raise TimeLimitError
            cycle = at_fold(setting, row_at(setting, fold).sample)
            return None if cycle is None else cycle.sample

        return _Lead(
            fold, depth, seed, functools.partial(self._on_connections, fold, frozenset({Kind.SNIC}), 0.0), "SNIC curve"
        )
