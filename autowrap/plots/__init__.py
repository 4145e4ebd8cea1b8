"""Figures for any model. Each function draws on `ax`, or on new axes, and returns the axes."""

from autowrap.plots._branches import diagram
from autowrap.plots._manifolds import manifold
from autowrap.plots._plane import parameter_plane
from autowrap.plots._rates import rates
from autowrap.plots._solutions import multipliers, phase_raster, time_series, torus_orbit

__all__ = [
    "diagram",
    "manifold",
    "multipliers",
    "parameter_plane",
    "phase_raster",
    "rates",
    "time_series",
    "torus_orbit",
]
