"""Audited bifurcation diagrams from sympy equations, computed by AUTO-07p."""

from autowrap._errors import AutowrapError, AutowrapWarning
from autowrap._version import __version__
from autowrap.continuation._explore import explore
from autowrap.continuation._follow import follow
from autowrap.model._model import Model
from autowrap.model._network import Network
from autowrap.results._branch import Branch, Point
from autowrap.results._diagram import Diagram
from autowrap.torus._torus import perturbed_torus
