"""The equilibria and periodic orbits at the ends of segments: corrected, with their mirror images, and as results."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from autowrap._arrays import Array
from autowrap._errors import InputError, unknown
from autowrap.analysis._paths import DEGREE
from autowrap.continuation._request import Request, Setting, checked_request
from autowrap.continuation._sample import Sample
from autowrap.continuation._starts import check_one_model
from autowrap.continuation.switching._correction import seed_from_start
from autowrap.continuation.switching._gauges import gauged
from autowrap.model._model import Model
from autowrap.model._start import Start
from autowrap.model.symmetry._group import Group
from autowrap.results._branch import Branch, Point, Provenance, Table
from autowrap.results._compare import SINGULAR, landmark, nearest
from autowrap.results._kinds import End, Reason
from autowrap.results._orbit import Orbit
from autowrap.results._system import Constant

_MOST_IMAGES = 2000


def segment_request(model: Model, ranges: Any, options: Mapping[str, Any], known: Sequence[str] = ()) -> Request:
    """autowrap chooses the mesh and the steps of segments, so of AUTO's constants only those that are `known` count."""
    if stray := [name for name in options if name not in ("timeout", "reduce", *known)]:
        raise unknown("option", stray[0], ("timeout", "reduce", *known))
    return checked_request(model, ranges, {"NCOL": DEGREE, **options})


def as_start(given: Any, role: str) -> Start:
    if not isinstance(given, Start | Point) or (isinstance(given, Point) and given.branch._connects):
        what = "a connection" if isinstance(given, Point) else f"a {type(given).__name__}"
        raise InputError(
            f"{role} must be an equilibrium or a periodic orbit, not {what}. Give model.equilibrium(state), "
            "model.orbit(times, states), one of torus.orbits(), or a point of a branch."
        )
    if isinstance(given, Start):
        return given
    if given.branch._frame:
        raise InputError(f"{role} belongs to a rotating frame. Write the model in polar form, with angles.")
    moves = bool(given._orbit.amplitude)
    return Start(
        given.model, given.states if moves else given.states[:1], given.times if moves else None, given.branch.name
    )


def corrected(setting: Setting, start: Start, jobs: list[str]) -> Sample:
    """At the start's own parameter values."""
    check_one_model([Start(setting.request.model, start.states), start])
    own, _ = gauged(setting, start)
    if own.request.gauge and own.request.gauge.frame:
        raise InputError(f"{start!r} rotates as a whole. Write the model in polar form, with angles.")
    seed = seed_from_start(own, start)
    jobs.extend(seed.jobs)
    return seed.row.sample


def images(group: Group, orbit: Orbit, scale: Array) -> list[Orbit]:
    """Of a solution under the symmetries, itself first."""
    found, marks = [orbit], landmark(orbit, scale)[None, :]
    for k in range(_MOST_IMAGES):
        if k == len(found):
            return found
        for g in group.generators:
            image = orbit.with_values(group.act(g, found[k].values))
            if not (nearest(marks, image, group.field.angles, scale, SINGULAR)[0] < SINGULAR).any():
                found, marks = [*found, image], np.vstack([marks, group.act(g, marks[k])])
    raise InputError(f"A solution has over {_MOST_IMAGES} mirror images. Give reduce=False, and those that matter.")


def as_branch(setting: Setting, samples: Sequence[Sample], name: str = "", jobs: Sequence[str] = ()) -> Branch:
    """Solutions of one kind, without labels."""
    request, system = setting.request, samples[0].system
    values = np.array([x.values for x in samples])
    first, last = (End(Reason.ISOLATED, float(p[request.free[0]]) if request.free else 0.0) for p in values[[0, -1]])
    table = {
        "values": values,
        "periods": np.array([x.solution.period or np.nan for x in samples]),
        "spectra": np.array([system.shown_spectrum(x) for x in samples]),
        "unstable": np.array([sum(x.spectrum.signature) for x in samples]),
        "means": np.array([x.orbit.mean for x in samples]),
    }
    settings = request.summary() | {"auto": setting.segment_runner.toolchain.version}
    branch = Branch(
        name=name,
        free=request.names,
        periodic=system.periodic,
        winding=tuple(request.slots.windings(samples[0].solution.par, request.field.dimension).tolist()),
        ends=(first, last),
        _system=request.system,
        _table=Table.of(table),
        _marks=(),
        _orbits=Constant([x.orbit for x in samples]),
        _provenance=Provenance(setting.scope.folder, tuple(dict.fromkeys(jobs)), settings, setting.scope.owner),
    )
    return replace(branch, _neutral=len(system.held(samples[0])))
