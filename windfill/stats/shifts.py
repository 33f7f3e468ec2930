"""Lasting shifts in the level of a short series."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windfill.arrays import Floats

_SIDE, _MOST_SHIFTS = 7, 4  # Values compared on each side. Fewer would be a spell of weather.
_SURE = 5 * 1.48  # In median absolute differences, which makes it 5 SDs.


def shifted_levels(series: Floats) -> Floats:
    """The sum, up to each value, of the shifts that stand far out of the series' wandering."""
    levels = np.zeros(len(series))
    for _ in range(_MOST_SHIFTS if len(series) >= 5 * _SIDE else 0):
        windows = sliding_window_view(series - levels, _SIDE)
        means, medians = (
            one[_SIDE:] - one[:-_SIDE] for one in (windows.mean(axis=1), np.median(windows, axis=1))
        )
        # Means find the place. Medians are not misled by a few wild values.
        sure = np.abs(medians) > _SURE * np.median(np.abs(medians))
        if not sure.any():
            break
        place = int(np.argmax(np.abs(means) * sure))
        levels[place + _SIDE :] += medians[place]
    return levels
