"""Fills that rest on an anemometer which never ran at the same time as the one that is lost."""

from collections.abc import Iterator

import numpy as np

from windfill.arrays import Mask, Steps
from windfill.errors import listed
from windfill.filling.cross_channel.regression import FEWEST_TOGETHER
from windfill.fills import Fills, Flag
from windfill.notes import Note
from windfill.tower import Channel, Kind, Tower, channels_of


def unpaired(tower: Tower, channel: Channel, steps: Steps) -> Mask:
    """Which of these steps have no live anemometer that the channel was ever measured beside."""
    found, measured = np.ones(len(steps), dtype=bool), ~np.isnan(channel.trusted)
    for one in channels_of(tower, Kind.SPEED, Kind.GUST):
        if found.any() and np.count_nonzero(measured & ~np.isnan(one.trusted)) >= FEWEST_TOGETHER:
            found &= np.isnan(one.trusted[steps])
    return found


def unpaired_notes(tower: Tower, fills: Fills) -> Iterator[Note]:
    speeds = channels_of(tower, Kind.SPEED)
    for one in (one for one in speeds if one.name in fills):
        steps = np.flatnonzero(fills[one.name].flags == Flag.FROM_SENSORS)
        if len(steps := steps[unpaired(tower, one, steps)]):
            others = listed([by.name for by in speeds if not np.isnan(by.trusted[steps]).all()], 4)
            text = (
                f"{one.name} and {others or 'the live gusts'} were never measured together, so "
                f"a usual shear is assumed. {len(steps):,} fills rest on it, with wide intervals."
            )
            yield Note("unpaired", text, one.name, tuple(tower.time.values[steps[[0, -1]]]))
