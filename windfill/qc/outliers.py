"""Speeds that no wind profile could give beside two or more others."""

from collections.abc import Iterator

import numpy as np

from windfill.arrays import Mask
from windfill.tower import Kind, Tower, channels_of

# No shear halves the wind between two cups. Near calm, ratios mean little, hence margins in m/s.
_RATIO, _LOW_MARGIN, _HIGH_MARGIN = 0.5, 1.5, 4.5


def profile_outliers(tower: Tower) -> Iterator[tuple[str, Mask]]:
    """By name, where a speed is outvoted.

    An iced cup or a spike is not reported as suspect, but would spoil any fill that leaned on it.
    """
    speeds = channels_of(tower, Kind.SPEED)
    if len(speeds) < 3:
        return
    series = np.stack([one.trusted for one in speeds])
    heights, live = np.array([one.height or 0.0 for one in speeds]), ~np.isnan(series)
    outvoted = live.sum(axis=0) >= 3
    for place, speed in enumerate(speeds):
        others = np.arange(len(speeds)) != place
        least, most = np.fmin.reduce(series[others]), np.fmax.reduce(series[others])
        # On a still night the lowest cup may truly rest, so a low value needs a witness below it.
        witnessed = live[others & (heights <= heights[place])].any(axis=0)
        low = witnessed & (series[place] < _RATIO * (least - _LOW_MARGIN))
        yield speed.name, outvoted & (low | (most < _RATIO * (series[place] - _HIGH_MARGIN)))
