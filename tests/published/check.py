"""Running a published model with default options, and comparing it with what is known."""

import numpy as np
import pytest
from judge_criticality import check_criticality

import autowrap as aw
from published import cells, chemistry, neurons, physics, populations

CASES = {case.name: case for field in (neurons, chemistry, cells, populations, physics) for case in field.CASES}
ACCURACY = 1e-6  # of a value, and a tenth of that of its range
LIMIT_ACCURACY = 1e-3  # of the range, where a period grows without bound


def _near(value, span):
    return pytest.approx(value, rel=ACCURACY, abs=ACCURACY / 10 * np.ptp(span))


def _check_points(branch, expected, spans):
    assert not branch.warnings
    found = [(p.kind, *(p.parameters[name] for name in branch.free)) for p in branch.points() if p.kind != "EP"]
    assert sorted(found) == [(kind, *map(_near, values, spans)) for kind, *values in sorted(expected)], branch
    assert branch.verify()


def _check_onward(case, branch, known):
    for leaving in known.leaving:
        point = branch.point(leaving.kind, near={case.free: leaving.at})
        born = aw.follow(point, {case.free: case.span})
        _check_points(born, leaving.points, [case.span])
        check_criticality(point, born)
        assert not leaving.ends or sorted(end.reason for end in born.ends) == sorted(leaving.ends), born
        if leaving.limit is not None:
            limits = [end.value for end in born.ends if end.reason == "period grows"]
            assert pytest.approx(leaving.limit, abs=LIMIT_ACCURACY * np.ptp(case.span)) in limits, born
        _check_onward(case, born, leaving)
    for curve in known.curves:
        ranges = {case.free: case.span, curve.second: curve.span}
        found = aw.follow(branch.point(curve.kind, near={case.free: curve.at}), ranges)
        _check_points(found, curve.points, ranges.values())
        exits = sorted(tuple(p.parameters[name] for name in ranges) for p in found.points("EP"))
        assert exits == [tuple(map(_near, place, ranges.values())) for place in sorted(curve.exits)], found


def check_published(case):
    model = aw.Model(case.equations, case.parameters, case.angles)
    start = model.settle(case.state) if case.settle else model.equilibrium(case.state)
    branch = aw.follow(start, {case.free: case.span})
    _check_points(branch, case.points, [case.span])
    _check_onward(case, branch, case)
