"""The part of a tower that models may learn from."""

from collections.abc import Iterator

import numpy as np

from windfill.arrays import Mask
from windfill.gaps import record_span
from windfill.tower import Channel, Kind, Tower, channels_of, variable

# No shear halves the wind between two cups. Near calm, ratios mean little, hence margins in m/s.
_RATIO, _LOW_MARGIN, _HIGH_MARGIN = 0.5, 1.5, 4.5


def unusable(channel: Channel) -> str:
    """Why nothing can be learnt about a channel, or "" if something can."""
    if np.isnan(channel.values).all():
        return "was never measured"
    varies = np.fmin.reduce(channel.trusted) < np.fmax.reduce(channel.trusted)
    return "" if varies else "never varies"


def usable_part(tower: Tower) -> Tower:
    """The channels that vary, with two more variables.

    `trusted` is `value` without suspects and outliers. `in_record` runs from the whole tower's
    first measurement of speed to its last.
    """
    kept = [column for column, one in enumerate(channels_of(tower)) if not unusable(one)]
    usable = tower if len(kept) == tower.sizes["channel"] else tower.isel(channel=kept)
    # Models read whole rows, so here a row lies together in memory.
    trusted = usable.value.values.copy("C")
    trusted[usable.suspect.values] = np.nan
    for name, steps in _outliers(usable):
        trusted[steps, usable.indexes["channel"].get_loc(name)] = np.nan
    return usable.assign(trusted=variable(trusted), in_record=variable(record_span(tower), "time"))


def _outliers(tower: Tower) -> Iterator[tuple[str, Mask]]:
    """By name, the speeds that no wind profile could give beside two or more others.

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
