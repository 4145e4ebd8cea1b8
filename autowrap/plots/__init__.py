"""Figures for any model. Each function draws on `ax`, or on new axes, and returns the axes."""

from autowrap.plots._branches import diagram
from autowrap.plots._manifolds import manifold
from autowrap.plots._plane import parameter_plane
from autowrap.plots._rates import rates
from autowrap.plots._reductions import coupling, locking, response
from autowrap.plots._solutions import multipliers, phase_raster, time_series, torus_orbit

__all__ = [
    "coupling",
    "diagram",
    "locking",
    "manifold",
    "multipliers",
    "parameter_plane",
    "phase_raster",
    "rates",
    "response",
    "time_series",
    "torus_orbit",
]
