"""Angles in degrees."""

import numpy as np
from numpy.typing import NDArray


def wrap_degrees(angle: NDArray[np.floating]) -> NDArray[np.floating]:
    """The same angle, between -180 and 180."""
    return angle - 360 * np.rint(angle / 360)
