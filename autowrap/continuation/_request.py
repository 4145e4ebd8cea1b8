"""A checked request: the model, the ranges and the options."""

import contextlib
import os
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from autowrap import _limits
from autowrap._arrays import Array
from autowrap._errors import InputError
from autowrap.auto._codegen import equation_file
from autowrap.auto._constants import checked_constants
from autowrap.auto._jobs import Runner
from autowrap.auto._slots import Slots
from autowrap.continuation._deadline import Deadline, current_deadline
from autowrap.continuation._scope import Scope
from autowrap.continuation._tolerances import LOCATED
from autowrap.model._field import Field
from autowrap.model._gauge import Gauge
from autowrap.model._model import Model
from autowrap.model._numbers import real_number
from autowrap.model._probes import Places, Probes
from autowrap.model._structure import Structure
from autowrap.model.symmetry._group import Group
from autowrap.results._system import Constant, System

T = TypeVar("T")

TIMEOUT = 600.0
_DIGITS = 8  # of a range


@dataclass(frozen=True)
class Request:
    """`ranges` and `at` are keyed by the index of a parameter."""

    model: Model
    ranges: dict[int, tuple[float, float]]
    at: dict[int, list[float]]
    constants: dict[str, Any]
    timeout: float
    amplitudes: tuple[float, float]  # AUTO's A0 and A1, which it would apply in the units of a job
    reduce: bool = True
    gauge: Gauge | None = None

    @property
    def field(self) -> Field:
        """What is continued."""
        return self.model._field if self.gauge is None else self.gauge.field

    @property
    def uses_fixed_spaces(self) -> bool:
        """Constants that refer to its own labels need the whole system."""
        return self.reduce and not any(self.constants.get(name) for name in ("STOP", "ISP"))

    @cached_property
    def system(self) -> System:
        """What results keep of the equations."""
        field, model = self.model._field, self.model
        return System(field.variables, field.parameters, field.angles, model._encoded(), Constant(model))

    @cached_property
    def slots(self) -> Slots:
        return Slots.of(self.field, units=True)

    @property
    def free(self) -> list[int]:
        return list(self.ranges)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.field.parameters[index] for index in self.ranges)

    @cached_property
    def free_slots(self) -> tuple[int, ...]:
        return tuple(self.slots.parameters[index] for index in self.ranges)

    @cached_property
    def lows(self) -> Array:
        return np.array([low for low, _ in self.ranges.values()])

    @cached_property
    def widths(self) -> Array:
        return np.array([high - low for low, high in self.ranges.values()])

    @cached_property
    def defaults(self) -> dict[str, Any]:
        """The constants in force, before those that each job sets."""
        n = self.field.dimension
        step = self.constants.get("DSMAX", 0.1 * max(1, (n / 8) ** 0.5))
        own = {"NTST": 40 if n <= 12 else 20, "NCOL": 4, "IAD": 1, "IADS": 1, "NMX": 2000}
        own |= {"DS": step / 5, "DSMIN": step * 1e-5, "DSMAX": step}
        tolerances = {"EPSL": 1e-8, "EPSU": 1e-8, "EPSS": 1e-5, "ITMX": 12, "ITNW": 8, "NWTN": 8}
        return own | tolerances | self.constants

    def rounded(self, value: float) -> float:
        """A value of the first parameter without the digits that are noise in its range."""
        return round(float(value), _DIGITS - int(np.floor(np.log10(self.widths[0])))) + 0.0

    def check_inside(self, values: Array) -> None:
        for index, (low, high) in self.ranges.items():
            if not low - LOCATED * (high - low) <= values[index] <= high + LOCATED * (high - low):
                raise InputError(
                    f"The start has {self.field.parameters[index]} = {values[index]:.7g}, outside the range "
                    f"({low:g}, {high:g}). Widen the range, or start from another value."
                )

    def affordable(self, intervals: int, columns: int = 0) -> bool:
        width = (columns or self.field.dimension) * (self.defaults["NCOL"] + 1)
        return intervals <= _limits.MESH and 8 * intervals * width**2 <= _limits.MATRIX_BYTES

    def summary(self) -> dict[str, Any]:
        names = self.field.parameters
        return {
            "ranges": {names[index]: list(bounds) for index, bounds in self.ranges.items()},
            "at": {names[index]: values for index, values in self.at.items()},
            "constants": self.defaults,
            "reduce": self.reduce,
        }


def _values(model: Model, given: Any, option: str) -> dict[int, list[float]]:
    if not isinstance(given, Mapping):
        raise InputError(f"`{option}` must be a dict such as {{mu: [0.1, 0.5]}}, not {given!r}.")
    return {
        model._index(key): [
            real_number(x, f"A value of {key} in `{option}`") for x in np.ravel(np.array(values, object))
        ]
        for key, values in given.items()
    }


def checked_request(model: Model, ranges: Any, options: Mapping[str, Any], emitting: bool = False) -> Request:
    """`options` holds `at`, `timeout`, `reduce` and AUTO's constants."""
    given = dict(options)
    at = _values(model, given.pop("at", None) or {}, "at")
    timeout = real_number(given.pop("timeout", TIMEOUT), "timeout")
    if timeout <= 0:
        raise InputError("timeout must be a positive number of seconds.")
    if (reduce := given.pop("reduce", True)) not in (True, False):
        raise InputError(f"reduce must be True or False, not {reduce!r}.")
    constants = checked_constants(given, emitting)
    bounds = {}
    for index, pair in _values(model, ranges, "ranges").items():
        if len(pair) != 2 or pair[0] == pair[1]:
            raise InputError(f"The range of {model._symbols[index]} must be two different numbers, as in (0, 1).")
        bounds[index] = min(pair), max(pair)
    for index, values in _values(model, constants.pop("UZR", {}), "UZR").items():
        at[index] = at.get(index, []) + values
    stops = _values(model, constants.pop("UZSTOP", {}), "UZSTOP")
    if fixed := [index for index in (*at, *stops) if index not in bounds]:
        raise InputError(f"Values are given for {model._symbols[fixed[0]]}, which has no range. Give it one.")
    for k, (index, (low, high)) in enumerate(bounds.items()):
        if k == 0:
            low, high = max(low, constants.pop("RL0", low)), min(high, constants.pop("RL1", high))
        here, walls = model._values[index], stops.get(index, [])
        bounds[index] = (
            max([low, *(x for x in walls if x < here)]),
            min([high, *(x for x in walls if x > here)]),
        )
        if bounds[index][0] >= bounds[index][1]:
            raise InputError("RL0 and RL1 leave nothing of the range. Leave them out, and give the range alone.")
    for name, names in (("THL", (*model._field.parameters, "PERIOD")), ("THU", model._field.variables)):
        if name in constants:
            constants[name] = _weights(model, name, names, constants[name])
    amplitudes = (-np.inf, np.inf) if emitting else (constants.pop("A0", -np.inf), constants.pop("A1", np.inf))
    request = Request(model, bounds, at, constants, timeout, amplitudes, bool(reduce))
    if not request.affordable(request.defaults["NTST"]):
        raise InputError(
            f"NTST = {request.defaults['NTST']} in {model._field.dimension} dimensions passes the limit of "
            f"{_limits.MATRIX_BYTES / 1e9:g} GB for AUTO's matrices. Lower NTST or NCOL."
        )
    return request


def _weights(model: Model, constant: str, names: tuple[str, ...], given: Mapping[Any, Any]) -> dict[int, float]:
    """Keyed by AUTO's own numbers, which users may give as well."""
    numbers = (*Slots.of(model._field).parameters, 11) if constant == "THL" else range(1, len(names) + 1)
    lookup: dict[Any, int] = dict(zip(names, numbers)) | {number: number for number in numbers}
    if stray := [key for key in given if key not in lookup and str(key) not in lookup]:
        raise InputError(f"{constant} has the key {stray[0]!r}. Choose from: {', '.join(names)}.")
    return {lookup.get(key) or lookup[str(key)]: abs(real_number(x, constant)) for key, x in given.items()}


def worker_count(given: Any) -> int:
    """By default, one for each core that this process may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return _limits.whole("workers", given or cores, 1, 4096)


class ContradictionError(Exception):
    """A branch has reached `places` at which a symmetry or a conservation law fails."""

    def __init__(self, places: Places) -> None:
        self.places = places


@dataclass(frozen=True, eq=False)
class Setting:
    """A request, and the means to carry it out. Those that differ only in their gauge share `on_levels`, a cache."""

    request: Request
    scope: Scope
    workers: int
    structure: Structure
    deadline: Deadline
    on_levels: list["Setting"]

    @classmethod
    def prepare(cls, request: Request, scope: Scope, workers: Any, states: Array) -> "Setting":
        """Symmetries are tested near the states."""
        structure = Structure(request.model, states, request.ranges)
        return cls(request, scope, worker_count(workers), structure, current_deadline(), [])

    def with_gauge(self, gauge: Gauge | None) -> "Setting":
        return self if gauge is self.request.gauge else replace(self, request=replace(self.request, gauge=gauge))

    @cached_property
    def runner(self) -> Runner:
        return self.scope.runner(equation_file(self.request.field, units=True), self.request.timeout)

    @cached_property
    def connection_runner(self) -> Runner:
        return self.scope.runner(equation_file(self.request.field, units=True, connection=True), self.request.timeout)

    @cached_property
    def segment_runner(self) -> Runner:
        return self.scope.runner(equation_file(self.request.field, units=True, segments=True), self.request.timeout)

    @cached_property
    def group(self) -> Group:
        """The symmetries that keep the gauge."""
        structure, gauge = self.structure, self.request.gauge
        if gauge is None:
            return structure.group
        return structure.group.keeping(Probes.at(gauge.field, structure.places), structure.group.generators)

    @contextlib.contextmanager
    def threads(self) -> Iterator[ThreadPoolExecutor]:
        """Leaving it, also by an error or Ctrl-C, stops the AUTO jobs of all threads."""
        with ThreadPoolExecutor(self.workers) as pool:
            try:
                yield pool
            finally:
                with self.scope.cancelled():
                    pool.shutdown(cancel_futures=True)

    def revising(self, work: Callable[["Setting"], T]) -> T:
        """Do the work; and again from the beginning, with less symmetry, whenever a branch contradicts some."""
        setting, kept = self, self.scope.kept
        while True:
            try:
                return work(setting)
            except ContradictionError as error:
                structure = replace(setting.structure, further=(*setting.structure.further, error.places))
                setting = replace(self, structure=structure, on_levels=[])
                self.scope.forget_after(kept)
