"""What a criticality claims of the branch that is born."""

import numpy as np


def check_criticality(point, born):
    """Its first row beside the point lies on the side, and has the stability, that the point's criticality says."""
    name, parent = point.branch.free[0], point.branch
    if point.multiplicity > 1:
        assert point.criticality is None
        return
    assert point.criticality is not None, point
    assert born.origin.criticality == point.criticality
    here, width = point.parameters[name], np.ptp(parent[name])
    rows = [row for row in (born.origin.index - 1, born.origin.index + 1) if 0 <= row < len(born)]
    sides = {
        np.sign(parent[row].parameters[name] - here): parent[row].unstable for row in (point.index - 1, point.index + 1)
    }
    offsets = [born[row].parameters[name] - here for row in rows]
    if point.criticality == "transcritical":
        assert np.prod(offsets) < 0
        return
    for row, offset in zip(rows, offsets):
        if len(sides) == 2:  # or else it is the parent that turns
            assert born[row].unstable == point.unstable + (point.criticality == "subcritical"), point
        if len(sides) == 2 and abs(offset) > 1e-9 * width:
            assert (sides[np.sign(offset)] > point.unstable) == (point.criticality == "supercritical"), point
