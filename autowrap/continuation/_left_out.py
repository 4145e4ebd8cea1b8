"""What the limits of `explore` have left out."""

from collections.abc import Iterable

from autowrap.continuation._scope import Scope

TIME_LIMIT = "time limit"
_NAMED = 20  # labels in a warning


def named(labels: Iterable[int]) -> str:
    """The label 0 stands for a start."""
    names = [str(label) if label else "0 (a start)" for label in dict.fromkeys(labels)]
    return ", ".join(names[:_NAMED]) + f" and {len(names) - _NAMED} more" * (len(names) > _NAMED)


class LeftOut:
    """By limit, the labels through which `what` was not followed."""

    def __init__(self, what: str, scope: Scope) -> None:
        self._what, self._scope = what, scope
        self._labels: dict[str, list[int]] = {}

    def add(self, limit: str, label: int) -> None:
        self._labels.setdefault(limit, []).append(label)
        self._scope.ran_out_of_time |= limit == TIME_LIMIT

    @property
    def for_time(self) -> bool:
        return TIME_LIMIT in self._labels

    @property
    def notes(self) -> list[str]:
        return [
            f"The {limit} was reached: {self._what} through label {named(labels)} were not followed. Raise it."
            for limit, labels in self._labels.items()
        ]
