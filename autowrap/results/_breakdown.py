"""`Breakdown`: the orbits of a phase-locked torus, and where the torus stops being normally hyperbolic."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from autowrap._errors import InputError
from autowrap.results._branch import Branch, Point
from autowrap.results._diagram import Diagram

EXPONENTS = (
    "tangential",
    "normal",
    "transverse",
)  # of exponents; the last are normal ones across the torus's fixed space
_UPPER_BOUND = (
    "Each value is an upper bound: the rates were taken on these orbits, and the rest of the torus may fail sooner."
)


class LossRecord(NamedTuple):
    """A `Loss` as it is stored: the place of its point, and the columns of its two exponents."""

    order: float
    fixed_space: bool
    branch: int
    row: int
    tangential: str
    normal: str


@dataclass(frozen=True)
class Loss:
    """At `point`, the `normal` exponent has fallen to `order` times the `tangential` one, or to 0.

    It is `transverse` if it leads out of the fixed space of the torus.
    """

    order: float
    fixed_space: bool
    point: Point
    tangential: float
    normal: float
    transverse: bool

    @property
    def value(self) -> float:
        return self.point.parameters[self.point.branch.free[0]]

    @property
    def orbit(self) -> str:
        return self.point.branch.name


class Breakdown(Diagram):
    """The branches have a column for each exponent: "tangential 1", "normal 1", "transverse 1", and so on."""

    _records_of_losses: tuple[LossRecord, ...]
    _orders: tuple[float, ...]  # the first is the one that was asked for
    _fixed_space: bool
    _unlocking: tuple[int, int] | None  # the branch and the row of that fold

    @classmethod
    def _of(
        cls,
        diagram: Diagram,
        losses: Iterable[LossRecord],
        orders: Sequence[float],
        fixed_space: bool,
        unlocking: tuple[int, int] | None,
    ) -> Breakdown:
        found = cls()
        vars(found).update(vars(diagram))
        found._records_of_losses, found._orders = tuple(losses), tuple(orders)
        found._fixed_space, found._unlocking = fixed_space, unlocking
        return found

    @property
    def losses(self) -> tuple[Loss, ...]:
        """For each order that is lost, in the full space and in the fixed space of the torus."""

        def loss(record: LossRecord) -> Loss:
            branch: Branch = self.branches[record.branch]
            rates = (float(branch._extra[name][record.row]) for name in (record.tangential, record.normal))
            across = record.normal.startswith(EXPONENTS[2])
            return Loss(record.order, record.fixed_space, branch[record.row], next(rates), next(rates), across)

        return tuple(map(loss, self._records_of_losses))

    def loss(self, order: float | None = None, fixed_space: bool | None = None) -> Loss | None:
        """By default of the order and in the space that the call asked for. None if it is not lost."""
        order = self._orders[0] if order is None else order
        if order not in self._orders:
            raise InputError(f"The order {order} was not looked at. Call breakdown with order={order}.")
        space = self._fixed_space if fixed_space is None else fixed_space
        return next((x for x in self.losses if (x.order, x.fixed_space) == (order, space)), None)

    @property
    def value(self) -> float | None:
        """An upper bound on where normal hyperbolicity is lost; None if these orbits do not show that it is."""
        return None if (loss := self.loss()) is None else loss.value

    @property
    def unlocks(self) -> Point | None:
        """The fold at which the last orbits vanish, unless the torus breaks down in its fixed space."""
        return None if self._unlocking is None else self.branches[self._unlocking[0]]._point(self._unlocking[1])

    def plot(self, *args: Any, **options: Any) -> Any:
        """`plots.rates`. Returns the axes."""
        from autowrap import plots

        return plots.rates(self, *args, **options)

    def _further(self, folder: Path) -> dict[str, Any]:
        own = {"orders": self._orders, "fixed_space": self._fixed_space, "unlocking": self._unlocking}
        return {"breakdown": own | {"losses": [x._asdict() for x in self._records_of_losses]}}

    def _sections(self) -> list[tuple[str, list[list[str]]]]:
        name = self.branches[0].free[0]
        rows = [["order", "space", name, "orbit", "tangential", "normal", ""]]
        reduces = any(column.startswith(EXPONENTS[2]) for column in self.branches[0]._extra)
        for fixed_space in (False, True)[: 1 + reduces]:
            for order in sorted(self._orders):
                head = [f"{order:g}", "fixed" if fixed_space else "full"]
                if (x := self.loss(order, fixed_space)) is None:
                    rows.append([*head, "none found", "", "", "", ""])
                else:
                    notes = [EXPONENTS[2]] * x.transverse + [f"at a {x.point.kind}"] * (x.point.kind != "NH")
                    rates = f"{x.tangential:.6g}", f"{x.normal:.6g}"
                    rows.append([*head, f"{x.value:.7g}", x.orbit, *rates, ", ".join(notes)])
        return [(f"Loss of normal hyperbolicity. {_UPPER_BOUND}", rows)]
