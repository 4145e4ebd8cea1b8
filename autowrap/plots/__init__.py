"""Figures for any model. Each function draws on `ax`, or on new axes, and returns the axes."""

from autowrap.plots._branches import diagram
from autowrap.plots._plane import parameter_plane
from autowrap.plots._solutions import multipliers, phase_raster, time_series, torus_orbit

__all__ = ["diagram", "multipliers", "parameter_plane", "phase_raster", "time_series", "torus_orbit"]
