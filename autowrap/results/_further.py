"""Reading the results that are more than their branches: breakdowns and manifolds."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from autowrap.results._breakdown import Breakdown, LossRecord
from autowrap.results._diagram import Diagram
from autowrap.results._manifold import KINDS, Manifold, SegmentRecord, Stop
from autowrap.results._storage import INDEX, read_orbits, reading, typed


def _breakdown(diagram: Diagram, stored: Mapping[str, Any]) -> Breakdown:
    orders = [float(typed(x, float, int)) for x in stored["orders"]]
    unlocking = None if stored["unlocking"] is None else (stored["unlocking"][0], stored["unlocking"][1])
    records = [LossRecord(**x) for x in stored["losses"]]
    found = Breakdown._of(diagram, records, orders, typed(stored["fixed_space"], bool), unlocking)
    repr((found, found.unlocks and found.unlocks.parameters))  # it fails now if a record leads nowhere
    return found


def _manifold(folder: Path, diagram: Diagram, stored: Mapping[str, Any]) -> Manifold:
    records = [
        SegmentRecord(typed(x["strip"], int), typed(x["source"], int), Stop(x["stop"]), x["reaches"], float(x["share"]))
        for x in typed(stored["segments"], list)
    ]
    scale = np.array(stored["scale"], float).reshape(len(diagram.branches[0].variables))
    paths: Any = read_orbits(folder, stored["paths"], len(records), len(scale))
    found = Manifold(KINDS[KINDS.index(stored["kind"])], diagram, records, paths, scale)
    repr(found)  # as above
    return found


def read_further(folder: Path, index: Mapping[str, Any], diagram: Diagram) -> Diagram | Manifold:
    with reading(folder / INDEX):
        if "breakdown" in index:
            return _breakdown(diagram, index["breakdown"])
        return _manifold(folder, diagram, index["manifold"]) if "manifold" in index else diagram
