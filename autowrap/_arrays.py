"""The array type, and arithmetic on the circle."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
TAU = 2 * np.pi


def wrap(difference: Array, angles: Array) -> Array:
    """Reduce the angular components (last axis) of a difference of states to [-pi, pi]."""
    return difference - angles * TAU * np.round(difference / TAU)
