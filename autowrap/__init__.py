"""Audited bifurcation diagrams from sympy equations, computed by AUTO-07p.

The names listed here, and those in `autowrap.plots`, are public. All else is private.
"""

import importlib
from typing import Any

from autowrap._errors import AutowrapError, AutowrapWarning
from autowrap._version import __version__
from autowrap.auto._imports import read_auto
from autowrap.continuation._connection import connection
from autowrap.continuation._explore import explore
from autowrap.continuation._follow import follow
from autowrap.continuation._segment import grow_orbit
from autowrap.continuation._tongue import tongue
from autowrap.continuation.breakdown._call import breakdown
from autowrap.continuation.segments._manifold import manifold
from autowrap.continuation.segments._torus import invariant_torus
from autowrap.model._model import Model
from autowrap.model._network import Network
from autowrap.reduction._call import phase_reduction
from autowrap.results._branch import Branch, Point
from autowrap.results._diagram import Diagram
from autowrap.study._labels import assert_labels
from autowrap.study._load import load
from autowrap.study._sweep import sweep
from autowrap.torus._torus import perturbed_torus
from autowrap.xpp._read import read_ode

__all__ = [
    "AutowrapError",
    "AutowrapWarning",
    "Branch",
    "Diagram",
    "Model",
    "Network",
    "Point",
    "__version__",
    "assert_labels",
    "breakdown",
    "connection",
    "explore",
    "follow",
    "grow_orbit",
    "invariant_torus",
    "load",
    "manifold",
    "perturbed_torus",
    "phase_reduction",
    "read_auto",
    "read_ode",
    "sweep",
    "tongue",
]


def __getattr__(name: str) -> Any:
    # `aw.plots` works without an import of its own, yet matplotlib loads only when it is used.
    if name == "plots":
        return importlib.import_module("autowrap.plots")
    raise AttributeError(f"module 'autowrap' has no attribute {name!r}")
