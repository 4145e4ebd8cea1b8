"""`load`: opening a stored run."""

from os import PathLike
from pathlib import Path
from typing import Any

from autowrap._errors import warn
from autowrap.model._stored import decode_model
from autowrap.results._further import read_further
from autowrap.results._storage import read_diagram, read_index
from autowrap.study._sweep import read_sweep


def load(folder: str | PathLike[str]) -> Any:
    """The diagram, sweep, breakdown or manifold in a folder. It needs no AUTO, and runs no code from the folder."""
    index = read_index(Path(folder))
    if not index.get("finished", True):
        warn(f"The run in {folder} is not finished, and only its finished parts are loaded. Run it again to resume.")
    if "sweep" in index:
        return read_sweep(Path(folder), index)
    return read_further(Path(folder), index, read_diagram(Path(folder), decode_model))
