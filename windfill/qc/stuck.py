"""The check for a sensor that holds one value while the weather moves."""

import numpy as np

from windfill.arrays import Mask, Steps
from windfill.gaps import runs
from windfill.stats.circular import wrap_degrees
from windfill.stats.harmonics import steps_per_day
from windfill.tower import Channel, Kind, Tower, channels_of

# A sound sensor can repeat a reading for some hours, and with nothing to judge it by, for a day.
_HOURS, _HOURS_ALONE, _FEWEST_STEPS = 6, 24, 12
_HOURS_ALONE_IN_CALM = 72  # A true calm may last for days.
# How far the other sensors of a kind must move while one stands still, in its SI unit.
_MOVEMENT = {Kind.SPEED: 2.0, Kind.GUST: 3.0, Kind.SD: 1.0, Kind.DIRECTION: 30, Kind.TEMPERATURE: 3}
# A cup that reads under _CALM, and any vane, may rest while no other cup has a _BREEZE (m/s).
_CALM, _BREEZE = 1.0, 3.0


def stuck_sensors(tower: Tower) -> Mask:
    channels, per_day = channels_of(tower), steps_per_day(tower.time.values)
    stuck = {one.name: _stuck(one, channels, per_day) for one in channels}
    for speed in channels_of(tower, Kind.SPEED):
        for other in channels if stuck[speed.name].any() else ():
            if other.kind in (Kind.GUST, Kind.SD) and other.height == speed.height:
                stuck[other.name] |= _still_during(other, stuck[speed.name])
    return np.stack(list(stuck.values())).T


def _still_during(channel: Channel, stuck_speed: Mask) -> Mask:
    """A gust or an SD that stands still with a stuck speed comes from the same anemometer."""
    still = np.zeros(len(stuck_speed), dtype=bool)
    steps = np.flatnonzero(~np.isnan(channel.values))
    for start, stop in runs(stuck_speed[steps]):
        rows = steps[start:stop]
        still[rows] = len(rows) >= _FEWEST_STEPS and np.ptp(channel.values[rows]) == 0
    return still


def _stuck(channel: Channel, channels: list[Channel], per_day: float) -> Mask:
    stuck = np.zeros(len(channel.values), dtype=bool)
    steps = np.flatnonzero(~np.isnan(channel.values))
    same = runs(np.diff(channel.values[steps]) == 0)
    same = same[same[:, 1] - same[:, 0] + 1 >= _FEWEST_STEPS]
    for first, last in same:
        rows = steps[first : last + 1]
        hours = len(rows) * np.median(np.diff(rows)) * 24 / per_day
        if hours >= _HOURS and _should_have_moved(channel, channels, rows, hours):
            stuck[rows] = True
    return stuck


def _should_have_moved(
    channel: Channel, channels: list[Channel], rows: Steps, hours: float
) -> bool:
    def others(kind: Kind) -> list[np.ndarray]:
        series = [one.values[rows] for one in channels if one.kind is kind and one is not channel]
        return [values[~np.isnan(values)] for values in series if np.isnan(values).mean() < 0.5]

    # A sensor that stands as still as this one is no witness of a calm.
    winds = [float(values.mean()) for values in others(Kind.SPEED) if np.ptp(values) > 0]
    may_rest = channel.kind is Kind.DIRECTION or channel.values[rows[0]] < _CALM
    if may_rest and winds and max(winds) < _BREEZE:
        return False
    peers = others(channel.kind)
    if channel.kind is Kind.DIRECTION:
        peers = [wrap_degrees(values - values[0]) for values in peers]
    if any(np.ptp(values) > _MOVEMENT[channel.kind] for values in peers):
        return True
    return hours >= (_HOURS_ALONE_IN_CALM if may_rest and not winds else _HOURS_ALONE)
