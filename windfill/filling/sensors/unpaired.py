"""Fills that rest on an anemometer which seldom or never ran beside the one that is lost."""

from collections.abc import Iterator

import numpy as np

from windfill.model.arrays import Floats, Mask, Steps
from windfill.model.errors import listed
from windfill.model.flags import Fills, Flag
from windfill.model.measurements import Channel, Kind, Measurements, channels_of
from windfill.model.notes import Note

_FEWEST_TOGETHER = 10  # Steps. With fewer, two cups count as never measured together.
# The exponent of the power law that is assumed, and the days of overlap that it is worth.
_ASSUMED_SHEAR, _WORTH_DAYS = 0.15, 0.5
# How far off that may be, in SDs of the wind: at one height, and for each factor of e between two.
_OFF_LEVEL, _OFF_BY_HEIGHT = 0.3, 0.4
_UNKNOWN_RISE = 1.5  # So many factors of e may lie between cups of no stated height.


def stand_ins(speeds: Floats, rise: float, sd: float, day: float) -> Floats:
    """What one cup may have read beside each speed of another, scatter included.

    `speeds` has a column for each. `rise` is the logarithm of the first one's height over the
    other's, or NaN, and `sd` is that of its wind.
    """
    own, other = speeds.T
    both, worth = ~np.isnan(own), _WORTH_DAYS * day
    assumed, usual = np.exp(_ASSUMED_SHEAR * np.nan_to_num(rise)), worth * other.mean()
    ratio = (own[both].sum() + assumed * usual) / (other[both].sum() + usual)
    doubt = sd * np.hypot(_OFF_LEVEL, _OFF_BY_HEIGHT * np.nan_to_num(rise, nan=_UNKNOWN_RISE))
    squares = np.sum((own - ratio * other)[both] ** 2) + worth * doubt**2
    scatter = np.sqrt(squares / (both.sum() + worth))
    return ratio * other + np.random.default_rng(0).normal(0, scatter, len(other))


def unpaired(tower: Measurements, channel: Channel, steps: Steps) -> Mask:
    """Which of these steps have no live anemometer that the channel was ever measured beside."""
    found, measured = np.ones(len(steps), dtype=bool), ~np.isnan(channel.trusted)
    for one in channels_of(tower, Kind.SPEED, Kind.GUST):
        if found.any() and np.count_nonzero(measured & ~np.isnan(one.trusted)) >= _FEWEST_TOGETHER:
            found &= np.isnan(one.trusted[steps])
    return found


def unpaired_notes(tower: Measurements, fills: Fills) -> Iterator[Note]:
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
