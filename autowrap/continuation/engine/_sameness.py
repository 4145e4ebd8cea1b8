"""Recognising a solution again: at the end of a loop, or as a mirror image."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from autowrap._arrays import TAU, Array
from autowrap.continuation._request import Setting
from autowrap.continuation._sample import Row, Sample
from autowrap.continuation._tolerances import FIRM, LOCATED
from autowrap.continuation.engine._path import HalfBranch
from autowrap.model.symmetry._graphs import Accept
from autowrap.model.symmetry._group import Group, in_blocks
from autowrap.results._compare import SAME_PERIOD, SINGULAR, landmark, lying_on, nearest, same_values
from autowrap.results._kinds import PLAIN, Kind


def _lying_on(states: Array, target: Sample, tolerance: float) -> Array:
    system, scale = target.system.request.system, target.own_frame.scales.state
    return lying_on(system, target.values, states, target.orbit, scale, tolerance)


def _landmark(sample: Sample) -> Array:
    return landmark(sample.orbit, sample.frame.scales.state)


def _alike(a: Sample, b: Sample) -> bool:
    periods = a.solution.period, b.solution.period
    same_period = abs(periods[0] - periods[1]) <= SAME_PERIOD * periods[0]
    return bool(same_period and same_values(a.values, b.values, a.system.request.ranges))


def same_solution(a: Sample, b: Sample) -> bool:
    return _alike(a, b) and a.system.may_be_one(a, b) and bool(_lying_on(_landmark(a)[None, :], b, SINGULAR)[0])


def _taking(setting: Setting, source: Sample, target: Sample, tolerance: float) -> Accept:
    """Accepts the elements that take one solution to another, perhaps shifted in time, or rotated if it is steady."""
    state, structure = _landmark(source), setting.structure
    rotation = None if target.orbit.intervals else structure.rotation

    def accept(elements: Array) -> Array:
        images = structure.group.act(elements, state)
        if rotation is not None:
            images = rotation.aligned(images, target.orbit.values[0], target.own_frame.scales.state)
        return _lying_on(images, target, tolerance)

    return in_blocks(accept, target.orbit.values.size)


def is_image(setting: Setting, g: Array, source: Sample, target: Sample, tolerance: float) -> bool:
    return _alike(source, target) and bool(_taking(setting, source, target, tolerance)(g[None, :])[0])


def symmetry_between(setting: Setting, source: Sample, target: Sample, tolerance: float) -> Array | None:
    """An element that takes one solution to another, the identity if possible."""
    if not _alike(source, target):
        return None
    first, second = ((x.orbit.values, x.orbit.weights) for x in (source, target))
    accept = _taking(setting, source, target, tolerance)
    return setting.structure.group.element(accept, first, second, target.own_frame.scales.state, tolerance)


def is_at_rest(rows: Sequence[Row]) -> bool:
    """Whether the parameters move by noise alone, as they can beside a singular end."""
    return bool(np.ptp([row.sample.position for row in rows], axis=0).max() < FIRM * LOCATED)


def loop_start(rows: Sequence[Row]) -> int | None:
    """The earlier row that the last repeats. A start beside a fold can be passed unseen, but the fold cannot."""
    last = rows[-1]
    for k, row in enumerate(rows[:-2]):
        if k == 0 and last.kind in PLAIN:
            alike = row.sample.spectrum.signature == last.sample.spectrum.signature  # unlike the two sides of a fold
        else:
            alike = row.kind is last.kind and row.kind in (Kind.LP, Kind.CP)
        if alike and same_solution(last.sample, row.sample):
            turns = sum(x.kind not in PLAIN for x in rows[k + 1 : -1])
            if last.sample.system.curve and is_at_rest(rows[k:]):
                continue
            if turns > 1 or any(x.sample.frame.distance(x.sample, row.sample) > 5 * SINGULAR for x in rows[k:]):
                return k
    return None


def reflected(group: Group, g: Array, half: HalfBranch) -> HalfBranch:
    """The image of a half-branch under a symmetry that leaves its first solution in place."""
    origin, angles = half.rows[0].sample, group.field.angles
    # Take off the multiples of 2 pi by which the image of the first point differs from it.
    image = group.act(g, _landmark(origin))
    closest = nearest(image[None, :], origin.orbit, angles, origin.frame.scales.state, SINGULAR)[1][0]
    offset = TAU * np.round((image - closest) / TAU) * angles

    def reflect(row: Row) -> Row:
        sample = row.sample
        return replace(row, sample=sample.image(group.act(g, sample.orbit.values) - offset))

    return HalfBranch([reflect(row) for row in half.rows], half.end)
