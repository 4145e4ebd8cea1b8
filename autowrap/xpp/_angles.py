"""The steps that make the draft autonomous, and give it its angles."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import sympy as sp

from autowrap._arrays import TAU, Array
from autowrap.model._evaluation import Evaluator, scattered
from autowrap.model._field import SHIFTED, agree
from autowrap.model._trees import bottom_up, replaced, symbols_in
from autowrap.xpp._declarations import Declaration, Declarations, Role
from autowrap.xpp._draft import Draft, Notes
from autowrap.xpp._formulas import evaluated
from autowrap.xpp._lines import LineError
from autowrap.xpp._time import Stimuli, common_frequency, has_time, with_angle

_ROUGH_TAU = 1e-3  # as 6.28 is for 2 pi
_MOST_REPEATS = 12  # of a forcing within the period of its waves, as sin(t)^2 has two
_PHASES = 4001  # at which that is tested; a prime


def _start(declared: Declarations) -> sp.Expr:
    return declared.option("t0") or sp.S.Zero


def without_stimuli(declared: Declarations, draft: Draft, free: set[sp.Symbol], notes: Notes) -> Draft:
    """Those that are constant."""
    start, total = _start(declared), declared.option("total")
    stimuli = Stimuli(draft.values, start, start + total if total and total > 0 else sp.oo)
    sides = stimuli.steadied(list(draft.equations.values()), set(draft.values) - free)
    draft = draft.with_expressions([*sides, *stimuli.steadied(list(draft.auxiliary.values()), stimuli.frozen)])
    if stimuli.first_switch.is_finite:
        notes[declared.options["total"][0].number] = (
            f"a stimulus switches at t = {float(stimuli.first_switch):g}, after the end of the file's simulation. It "
            "is held at its value before that."
        )
    return draft.freezing(dict.fromkeys(stimuli.frozen, "at which a stimulus is constant"))


def with_forcing(declared: Declarations, draft: Draft, free: set[sp.Symbol], notes: Notes) -> Draft:
    """With an angle that turns once in the least period of the forcing. Any other t is refused."""
    frequency, frozen = common_frequency(list(draft.equations.values()), draft.values, set(draft.values) - free)
    angle, timed = sp.Symbol(draft.unused_name("phase")), draft
    if frequency is not None:
        (frequency,) = replaced([frequency], {x: draft.values[x] for x in frozen})
        draft = draft.freezing(dict.fromkeys(frozen, "so that the frequencies of the forcing keep their ratio"))
        draft = draft.with_expressions(with_angle(draft.expressions, draft.values, frequency, angle))
    for declaration, side in zip(declared.of_role(Role.VARIABLE), draft.equations.values()):
        if has_time(side):
            raise _not_autonomous(declared, declaration, timed, free)
    lost = [name for name, expression in draft.auxiliary.items() if has_time(expression)]
    draft = draft.without_auxiliary(lost, declared, "it depends on t", notes)
    if frequency is None:
        return draft
    draft = replace(draft, equations=draft.equations | {angle: frequency}, angles=(angle,))
    repeats = next(k for k in range(_MOST_REPEATS, 0, -1) if _turns_alike(draft, draft.equations.values(), k))
    lost = [name for name, expression in draft.auxiliary.items() if not _turns_alike(draft, [expression], repeats)]
    draft = draft.without_auxiliary(lost, declared, "its period is longer than that of the forcing", notes)
    draft = draft.with_expressions(replaced(draft.expressions, {angle: angle / repeats}))
    phase = evaluated(repeats * frequency * _start(declared), draft.values)
    return replace(
        draft,
        equations=draft.equations | {angle: repeats * frequency},
        initial=draft.initial | {angle: phase if phase.is_real else sp.S.Zero},
        changes=(*draft.changes, f"with the angle {angle} = ({repeats * frequency})*t"),
    )


def _not_autonomous(declared: Declarations, equation: Declaration, draft: Draft, free: set[sp.Symbol]) -> LineError:
    side = draft.equations[sp.Symbol(equation.name)]
    term = next((x for x in bottom_up([side]) if (x.is_Function or x.is_Relational) and has_time(x)), "t")

    def is_off(values: Mapping[sp.Symbol, sp.Expr], allowed: set[sp.Symbol]) -> bool:
        return not has_time(*Stimuli(values, _start(declared), sp.oo).steadied([side], allowed))

    stimuli = symbols_in(x for x in bottom_up([side]) if has_time(x) and symbols_in([x]).isdisjoint(draft.equations))
    factors = symbols_in(
        part
        for x in bottom_up([side])
        if x.is_Mul and any(y.is_Function and has_time(y) for y in x.args)
        for part in x.args
    )
    used = [x for x in draft.values if x in stimuli | factors and x not in free]
    cures = [f"{x}=0" for x in used if is_off(draft.values | {x: sp.S.Zero}, set(used))][:3]
    varying = f" while {min(map(str, free))} varies" if free and is_off(draft.values, set(draft.values)) else ""
    return LineError(
        equation.line,
        f"the equation for {equation.name} depends on t through {str(term)[:60]}, and is neither constant nor periodic "
        f"in it{varying}. Switch the stimulus off, or on for all time{', as with --set ' * bool(cures)}"
        f"{' or '.join(cures)}. Periodic forcing is written with sin, cos or mod, in harmonics of one frequency.",
    )


def _probes(draft: Draft) -> tuple[list[str], Array]:
    """The names of the variables and parameters, and random rows of their values."""
    typical = [0.0] * len(draft.equations) + [float(x) for x in draft.values.values()]
    return [x.name for x in (*draft.equations, *draft.values)], scattered(np.array(typical))


def _turns_alike(draft: Draft, expressions: Iterable[sp.Expr], parts: int) -> bool:
    """Whether they repeat when the forcing angle, the last variable, turns by such a part of the circle."""
    timed = [[x for x in sp.Add.make_args(side) if draft.angles[0] in symbols_in([x])] for side in expressions]
    if parts == 1 or not any(timed):
        return True
    names, rows = _probes(draft)
    evaluate = Evaluator([sp.Add(*terms) for terms in timed if terms], names)
    turn, phases = np.eye(len(names))[len(draft.equations) - 1], TAU * np.arange(_PHASES)[:, None] / _PHASES
    seen = np.zeros(sum(map(bool, timed)), bool)
    for row in rows[:: len(rows) // 4]:
        here, there = (
            np.nan_to_num(evaluate(row + (phases + x) * turn).real, posinf=0, neginf=0) for x in (0, TAU / parts)
        )
        if (abs(there - here).max(axis=0) > SHIFTED * np.ptp(here, axis=0)).any():
            return False
        seen |= np.ptp(here, axis=0) > 0
    return bool(seen.all())  # a pulse may be too short for these phases


def _repeats(draft: Draft, variables: Sequence[sp.Symbol], period: sp.Expr) -> bool:
    names, points = _probes(draft)
    evaluate, shifted = Evaluator(list(draft.equations.values()), names), {x.name for x in variables}
    turns = np.random.default_rng(0).integers(0, 2, points.shape) * [name in shifted for name in names]
    return agree(evaluate(points).real, evaluate(points + float(period) * turns).real, SHIFTED)


def with_folds(declared: Declarations, draft: Draft) -> Draft:
    """The variables of `@ fold` become angles. With another period than 2 pi, x gives way to x_angle."""
    if not declared.folds:
        return draft
    variables = list(dict.fromkeys(declared.variable(*fold) for fold in declared.folds))
    period = declared.option("tor_per") or 2 * sp.pi
    if abs(period / (2 * sp.pi) - 1) < _ROUGH_TAU and _repeats(draft, variables, 2 * sp.pi):
        return replace(draft, angles=(*variables, *draft.angles))
    if not _repeats(draft, variables, period):
        raise LineError(
            declared.folds[0][1],
            f"the equations change when a folded variable grows by {float(period):g}, so the fold is a reset. Set "
            "tor_per to their period, or leave out the fold.",
        )
    angles, unit = {x: sp.Symbol(draft.unused_name(f"{x}_angle")) for x in variables}, period / (2 * sp.pi)
    originals = {x: unit * angle for x, angle in angles.items()}
    draft = draft.with_expressions(replaced(draft.expressions, originals))
    return replace(
        draft,
        equations={angles.get(x, x): side / unit if x in angles else side for x, side in draft.equations.items()},
        initial={angles.get(x, x): value / unit if x in angles else value for x, value in draft.initial.items()},
        auxiliary={x.name: value for x, value in originals.items()} | draft.auxiliary,
        angles=(*angles.values(), *draft.angles),
        changes=(*draft.changes, *(f"with {x} = {value}" for x, value in originals.items())),
    )
