"""Paths: orbit segments as piecewise polynomials, on a mesh in time that begins at 0."""

import math
from collections.abc import Sequence

import numpy as np

from autowrap._arrays import Array
from autowrap.results._orbit import Orbit, subdivide

DEGREE = 6  # long segments are smooth for most of their way, so a high degree saves most of the nodes
_FEWEST = 24  # intervals
_PASSES = 4
_COARSER = 3  # a pass may lengthen an interval by this factor at most, since the error is known only where it is
_SLIVER = 0.05  # of an interval: a shorter piece joins its neighbour


def sampled(path: Orbit, mesh: Array) -> Orbit:
    return Orbit(mesh - mesh[0], path.at(subdivide(mesh, DEGREE)))


def joined(parts: Sequence[Orbit]) -> Orbit:
    """One after the other. Where two do not meet, the later one has its way."""
    starts = np.cumsum([0, *(x.mesh[-1] for x in parts)])
    mesh = np.concatenate([*(x.mesh[:-1] + start for x, start in zip(parts, starts)), starts[-1:]])
    return Orbit(mesh, np.concatenate([*(x.values[:-1] for x in parts), parts[-1].values[-1:]]))


def until(path: Orbit, time: float) -> Orbit:
    if time >= path.mesh[-1]:
        return path
    k = int(path.mesh.searchsorted(time, side="right")) - 1
    k -= bool(k and time - path.mesh[k] < _SLIVER * (path.mesh[k] - path.mesh[k - 1]))
    last = path.at(np.linspace(path.mesh[k], time, path.degree + 1))
    return Orbit(np.append(path.mesh[: k + 1], time), np.vstack([path.values[: k * path.degree], last]))


def backward(path: Orbit) -> Orbit:
    return Orbit(path.mesh[-1] - path.mesh[::-1], path.values[::-1])


def well_meshed(path: Orbit, scale: Array, error: float) -> Orbit:
    """On a mesh that spreads this error of collocation evenly. It falls as h^(degree + 1)."""
    found = sampled(path, subdivide(path.mesh, 1 + _FEWEST // path.intervals))
    for _ in range(_PASSES):
        needs = (np.pad(found.errors(scale), 1, "edge") / error) ** (1 / (DEGREE + 1))
        counts = np.append(0, np.cumsum(np.maximum(needs[1:], needs[:-1]).clip(1 / _COARSER, _COARSER)))
        places = np.linspace(0, counts[-1], max(math.ceil(counts[-1]), _FEWEST) + 1)
        found = sampled(path, np.interp(places, counts, found.mesh))
        if np.ptp(np.log(np.diff(counts))) < 1 / 2:
            break
    return found


def travelled(path: Orbit, speeds: Array) -> Array:
    """The length up to each node."""
    from scipy.integrate import cumulative_simpson

    return np.asarray(np.maximum.accumulate(cumulative_simpson(speeds, x=path.nodes, initial=0)))
