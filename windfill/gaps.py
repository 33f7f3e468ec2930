"""Runs of missing steps, outages, and the stretches in which a sensor was stuck."""

from dataclasses import replace

import numpy as np

from windfill.tower import Channel, Kind, Mask, Steps, Tower, turn

_STUCK_HOURS = 6
_STUCK_ALONE_HOURS = 24
_FEWEST_STUCK_STEPS = 12
# How far the other sensors of a kind must move while one stands still, in its SI unit.
_MOVEMENT = {Kind.SPEED: 2.0, Kind.GUST: 3.0, Kind.SD: 1.0, Kind.DIRECTION: 30, Kind.TEMPERATURE: 3}
# Below this speed a cup may rest, and a vane too.
_CALM = 1.0
_BREEZE = 3.0


def runs(mask: Mask) -> Steps:
    """The start and the stop (exclusive) of each run of True, shaped (run, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def mask_of(spans: Steps, size: int) -> Mask:
    """The inverse of `runs`."""
    edges = np.bincount(spans[:, 0], minlength=size + 1) - np.bincount(
        spans[:, 1], minlength=size + 1
    )
    return np.cumsum(edges[:size]) > 0


def count_in(spans: Steps, mask: Mask) -> Steps:
    """How many steps of each span are True in the mask."""
    total = np.append(0, np.cumsum(mask))
    return total[spans[:, 1]] - total[spans[:, 0]]


def gaps_of(channel: Channel) -> Steps:
    """The spans of a channel's gaps. Steps at which no value is due do not split a gap."""
    due = np.flatnonzero(channel.due)
    spans = runs(channel.missing[due])
    cadence = int(np.median(np.diff(due))) if len(due) > 1 else 1
    stops = np.minimum(
        due[spans[:, 1] - 1] + cadence, np.append(due, len(channel.due))[spans[:, 1]]
    )
    return np.stack([due[spans[:, 0]], stops], axis=1)


def outage(tower: Tower) -> Mask:
    """The steps at which no sensor measured the wind's speed."""
    dead = [np.isnan(channel.trusted) for channel in tower.of_kind(Kind.SPEED, Kind.GUST)]
    return np.logical_and.reduce(dead)


def record_span(tower: Tower) -> Mask:
    """The steps from the first measurement of speed to the last."""
    live = ~np.logical_and.reduce(
        [np.isnan(c.values) for c in tower.of_kind(Kind.SPEED, Kind.GUST)]
    )
    return np.logical_or.accumulate(live) & np.logical_or.accumulate(live[::-1])[::-1]


def with_stuck_marked(tower: Tower) -> Tower:
    stuck = {one.name: _stuck(tower, one) for one in tower.channels}
    for speed in tower.of_kind(Kind.SPEED):
        if stuck[speed.name].any():
            for other in tower.of_kind(Kind.GUST, Kind.SD):
                if other.height == speed.height:
                    stuck[other.name] |= _still_during(other, stuck[speed.name])
    channels = tuple(replace(one, stuck=stuck[one.name]) for one in tower.channels)
    return replace(tower, channels=channels)


def _still_during(channel: Channel, stuck_speed: Mask) -> Mask:
    """A gust or an SD that stands still with a stuck speed comes from the same anemometer."""
    still = np.zeros(len(stuck_speed), dtype=bool)
    steps = np.flatnonzero(~np.isnan(channel.values))
    for start, stop in runs(stuck_speed[steps]):
        rows = steps[start:stop]
        still[rows] = len(rows) >= _FEWEST_STUCK_STEPS and np.ptp(channel.values[rows]) == 0
    return still


def _stuck(tower: Tower, channel: Channel) -> Mask:
    stuck = np.zeros(len(tower.times), dtype=bool)
    steps = np.flatnonzero(~np.isnan(channel.values))
    same = runs(np.diff(channel.values[steps]) == 0)
    same = same[same[:, 1] - same[:, 0] + 1 >= _FEWEST_STUCK_STEPS]
    for first, last in same:
        rows = steps[first : last + 1]
        hours = len(rows) * np.median(np.diff(rows)) * 24 / tower.steps_per_day
        if hours >= _STUCK_HOURS and _should_have_moved(tower, channel, rows, hours):
            stuck[rows] = True
    return stuck


def _should_have_moved(tower: Tower, channel: Channel, rows: Steps, hours: float) -> bool:
    def others(kind: Kind) -> list[np.ndarray]:
        series = [one.values[rows] for one in tower.of_kind(kind) if one is not channel]
        return [values[~np.isnan(values)] for values in series if np.isnan(values).mean() < 0.5]

    value = channel.values[rows[0]]
    # A sensor that stands as still as this one is no witness of a calm.
    winds = [float(values.mean()) for values in others(Kind.SPEED) if np.ptp(values) > 0]
    may_rest = channel.kind is Kind.DIRECTION or (
        channel.kind is not Kind.TEMPERATURE and value < _CALM
    )
    if may_rest and winds and max(winds) < _BREEZE:
        return False
    peers = others(channel.kind)
    if channel.kind is Kind.DIRECTION:
        peers = [turn(values - values[0]) for values in peers]
    if any(np.ptp(values) > _MOVEMENT[channel.kind] for values in peers):
        return True
    # With no sensor to judge by, a calm may be true for days.
    return hours >= _STUCK_ALONE_HOURS * (3 if may_rest and not winds else 1)
