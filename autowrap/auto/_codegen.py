"""Rendering the equation file."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from autowrap._arrays import Array
from autowrap._version import __version__
from autowrap.auto import _fortran
from autowrap.auto._slots import CONNECTION, SEGMENTS, Slots
from autowrap.auto._templates import templates
from autowrap.model._code import shared_terms
from autowrap.model._field import Field, SymbolicField
from autowrap.model._lowering import lower_all, partials
from autowrap.model._model import Model
from autowrap.model._network import Network
from autowrap.model._populations import PHASE, PopulationField
from autowrap.model._removable import Z, smoothed_in
from autowrap.model._series import series_in
from autowrap.model._trees import Meter, bottom_up, rebuilt, symbols_in, upward

Entries = dict[Any, sp.Expr]  # by the index of an array

_READABLE = 20_000  # symbols and operations, up to which emitted equations repeat what they share
_HEADER_LINES = 300
# The names that sums.f90.j2 adds to those of every template.
_IN_SUMS = (
    *("m", "n", "slots", "theta", "rate", "by_phase", "by_parameter", "d", "s", "i", "j", "own", "p", "q", "x", "side"),
    *("g", "g4", "h", "slopes_g", "slopes_g4", "slopes_h", "mean_g4", "ring", "place", "differentiate", "add"),
    *("plus", "minus", "reshape", "modulo", "size"),
)


@dataclass(frozen=True)
class Stage:
    """Assignments to the `entries` of an array, after those to the `shared` terms that they need."""

    shared: list[tuple[sp.Symbol, sp.Expr]]
    entries: list[tuple[Any, sp.Expr]]


def _staged(stages: Sequence[Entries], share: bool = True, first: int = 1) -> list[Stage]:
    """A shared term belongs to the first stage that needs it."""
    shared, results = shared_terms([value for stage in stages for value in stage.values()], share, first)
    pending, remaining, staged = dict(shared), iter(results), []
    for stage in stages:
        entries = [(key, next(remaining)) for key in stage]
        needed = symbols_in(value for _, value in entries)
        for symbol, value in reversed(pending.items()):
            if symbol in needed:
                needed |= symbols_in([value])
        staged.append(Stage([(s, pending.pop(s)) for s in list(pending) if s in needed], entries))
    return staged


def _symbolic_stages(field: SymbolicField, slots: Slots) -> list[Entries]:
    def reduced(entries: Mapping[tuple[int, int], sp.Expr], columns: Mapping[int, int]) -> Entries:
        """By row and column in Fortran; the angles are measured from the reference."""
        found = {}
        for row, i in enumerate(field.kept.tolist(), start=1):
            for j, column in columns.items():
                common = entries.get((field.reference, j)) if field.angles[row - 1] else None  # type: ignore[arg-type]
                if (i, j) in entries or common is not None:
                    found[row, column] = entries.get((i, j), sp.S.Zero) - (common or 0)
        return found

    rates = reduced({(i, 0): side for i, side in enumerate(field.lowered)}, {0: 0})
    jacobian = reduced(field.partials, {j: column for column, j in enumerate(field.kept.tolist(), start=1)})
    sensitivities = reduced(partials(field.lowered, field.p_symbols), dict(enumerate(slots.parameters)))
    return [{row: side for (row, _), side in rates.items()}, _nonzero(jacobian), _nonzero(sensitivities)]


def _population_stages(field: PopulationField, slots: Slots) -> list[Entries]:
    slopes = partials(field.table, field.p_symbols)
    return [dict(enumerate(field.table)), {(k, slots.parameters[j]): value for (k, j), value in slopes.items()}]


def _nonzero(entries: Entries) -> Entries:
    return {key: value for key, value in entries.items() if value != 0}


def _spelled(
    field: Field, stages: Sequence[Entries], reserved: Iterable[str] = (), also_used: Iterable[sp.Symbol] = ()
) -> tuple[list[Entries], dict[str, Any]]:
    """The stages in Fortran's names, and what every template needs to know of those."""
    names = _fortran.identifiers((*field.variables, *field.parameters), reserved=reserved)
    stand_ins = [*(field.x_symbols[i] for i in field.kept), *field.p_symbols]
    spelling = dict(zip(stand_ins, map(sp.Symbol, names)))
    if field.reference is not None:
        spelling[field.x_symbols[field.reference]] = sp.S.Zero
    expressions = [value for stage in stages for value in stage.values()]
    series = {function: sp.Function(f"series{k}") for k, function in enumerate(series_in(expressions), start=1)}
    smoothed = smoothed_in([*expressions, *(function.term for function in series)])
    ratios = {function: sp.Function(f"ratio{k}") for k, function in enumerate(smoothed, start=1)}
    spelled = _renamed(expressions, spelling, ratios | series)
    used, remaining = symbols_in(spelled) | {spelling[x] for x in also_used}, iter(spelled)
    places = (*range(1, field.dimension + 1), *Slots.of(field).parameters)
    entries = [
        {"name": name, "original": original, "place": place, "used": spelling[stand_in] in used, "listed": True}
        for name, stand_in, original, place in zip(names, stand_ins, (*field.variables, *field.parameters), places)
    ]
    return [{key: next(remaining) for key in stage} for stage in stages], {
        "version": __version__,
        "reference": None if field.reference is None else field.all_variables[field.reference],
        "real": np.flatnonzero(~field.angles).tolist(),
        "variables": entries[: field.dimension],
        "parameters": entries[field.dimension :],
        "ratios": [_ratio(function, ratios) for function in ratios],
        "series": [_series(function, name, ratios) for function, name in series.items()],
        "uses_pi": any(node is sp.pi for node in bottom_up(spelled)),
    }


def _renamed(
    expressions: Sequence[sp.Expr], symbols: Mapping[sp.Symbol, sp.Expr], functions: Mapping[Any, Any]
) -> list[sp.Expr]:
    def rename(node: sp.Basic, args: list[sp.Expr]) -> sp.Expr:
        return functions[node.func](*args) if node.func in functions else symbols.get(node, rebuilt(node, args))

    return upward(expressions, rename)


def _series(function: Any, name: Any, ratios: Mapping[Any, Any]) -> dict[str, Any]:
    rows = {symbol: sp.Symbol(f"{symbol}(k)") for symbol, _ in function.columns}
    return {
        "name": name.name,
        "term": _renamed([function.term], rows | {sp.pi: sp.Float(np.pi, 17)}, ratios)[0],
        "ratios": [ratios[x].name for x in smoothed_in([function.term])],
        "arguments": function.arguments,
        "columns": function.columns,
    }


def _ratio(function: Any, names: Mapping[Any, Any]) -> dict[str, Any]:
    origin = next((name for other, name in names.items() if other.formula.diff(Z) == function.formula), None)
    return {
        "name": names[function].name,
        "meaning": "A quotient that is 0/0 at z = 0." if origin is None else f"The derivative of {origin.name}.",
        **{key: getattr(function, key) for key in ("formula", "radius", "coefficients")},
    }


def _with_stages(stages: list[Stage]) -> dict[str, Any]:
    return {"stages": stages, "shared": [symbol for stage in stages for symbol, _ in stage.shared]}


@functools.lru_cache(maxsize=32)
def _fast_context(field: Field) -> dict[str, Any]:
    if isinstance(field, PopulationField):
        stages, context = _spelled(field, _population_stages(field, Slots.of(field)))
        context |= {"template": "network.f90.j2", "shape": field.shape, "harmonics": field.harmonics}
        context["nonpairwise"] = max((k for k, row in enumerate(field.series, start=1) if row[1] != 0), default=0)
    else:
        assert isinstance(field, SymbolicField)
        stages, context = _spelled(field, _symbolic_stages(field, Slots.of(field)))
        context["template"] = "symbolic.f90.j2"
    return context | _with_stages(_staged(stages))


def _written_out_context(field: SymbolicField) -> dict[str, Any]:
    """Each equation in one statement, unless they are too long to be read anyway."""
    (rates, *slopes), context = _spelled(field, _symbolic_stages(field, Slots.of(field)))
    meter = Meter()
    (first,) = _staged([rates], share=sum(meter.measure(x)[0] for x in rates.values()) > _READABLE)
    stages = [first, *_staged(slopes, first=len(first.shared) + 1)]
    return context | _with_stages(stages) | {"template": "symbolic.f90.j2"}


def _sums_context(network: Network) -> dict[str, Any]:
    field, x, slots = network._field, sp.Symbol("x"), Slots.of(network._field)
    acting = network._acting_functions()
    values = lower_all(list(acting.values()), field.stand_ins | {PHASE.name: x})
    slopes = partials(values, [x, *field.p_symbols])
    stages: list[Entries] = []
    for k, value in enumerate(values):
        stages += [{0: value}, {(0, *slots.parameters)[j]: slope for (i, j), slope in slopes.items() if i == k}]
    factors = ["omega", *(factor for name, factor in (("g4", "K"), ("h", "delta")) if name in acting)]
    stages, context = _spelled(field, stages, _IN_SUMS, [field.stand_ins[name] for name in factors])
    functions = {
        name: {
            "value": _staged([value], share=False)[0],
            "slopes": _staged([own], share=False)[0],
            "uses_x": x in symbols_in(value.values()),
            "slopes_use_x": x in symbols_in(own.values()),
        }
        for name, value, own in zip(acting, stages[::2], stages[1::2])
    }
    context |= {p["original"]: p for p in context["parameters"] if p["original"] in ("omega", "K", "delta")}
    return context | {"template": "sums.f90.j2", "shape": network._shape, "functions": functions}


def _render(context: Mapping[str, Any]) -> str:
    return _fortran.wrap_lines(templates().get_template(context["template"]).render(context))


def equation_file(
    field: Field, segment: bool = False, units: bool = False, connection: bool = False, segments: bool = False
) -> str:
    """The file that autowrap runs. Its text does not depend on the values of the parameters.

    `segment` puts the conditions for growing an orbit segment in place of those for a periodic orbit,
    `connection` those for a connecting orbit, and `segments` those that a job reads from a file.
    With `units`, FUNC works in the units that further PAR slots give: see `Units`.
    """
    slots = Slots.of(field, units)
    own = {
        "slots": slots,
        "columns": slots.idle if units else slots.plain,
        "winding": slots.winding,
        "boundary": True,
        "segment": segment,
        "connection": connection and CONNECTION,
        "segments": segments and SEGMENTS,
    }
    return _render(_fast_context(field) | own | {"emitted": False, "written": [], "state": []})


def emitted_file(model: Model, free: int, winds: bool, state: Array | None = None) -> tuple[str, dict[int, str]]:
    """The file that people read and run by hand, and by slot the names of the parameters that it has.

    STPNT sets the model's values and the `state`. Unless an orbit `winds`, AUTO needs no conditions from us.
    """
    field, slots = model._field, Slots.of(model._field)
    if isinstance(model, Network):
        context = _sums_context(model)
    else:
        assert isinstance(field, SymbolicField)
        context = _written_out_context(field)
    for k, (entry, value) in enumerate(zip(context["parameters"], model._values)):
        entry |= {"value": value, "listed": entry["used"] or k == free}
    written = [line for text in model._written(_READABLE) for line in _fortran.comment_lines(text)]
    context |= {"slots": slots, "columns": slots.plain, "winding": slots.winding if winds else {}, "boundary": winds}
    context |= {
        "segment": False,
        "connection": False,
        "segments": False,
        "emitted": True,
        "state": [] if state is None else state.tolist(),
    }
    context["written"] = written[:_HEADER_LINES] + ["..."] * (len(written) > _HEADER_LINES)
    return _render(context), {p["place"]: p["original"] for p in context["parameters"] if p["listed"]}
