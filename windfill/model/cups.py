"""Which speed each SD and each gust was measured with."""

from difflib import SequenceMatcher

import numpy as np

from windfill.model.measurements import Channel, Kind, Measurements, channels_of


def cup_names(measurements: Measurements) -> dict[str, str]:
    """For each SD and each gust, the name of its speed, or "" if that cannot be told."""
    speeds = channels_of(measurements, Kind.SPEED)
    statistics = channels_of(measurements, Kind.SD, Kind.GUST)
    return {channel.name: _speed_of(channel, speeds) for channel in statistics}


def with_cups(measurements: Measurements) -> Measurements:
    """Add the coordinate `cup`, which holds those names, and "" for every other channel."""
    cups = cup_names(measurements)
    labels = [cups.get(name, "") for name in measurements.channel.values]
    return measurements.assign_coords(cup=("channel", np.array(labels)))


def _speed_of(channel: Channel, speeds: list[Channel]) -> str:
    """Of the speeds at its height: the one on its boom, or else the one named most like it."""
    candidates = [speed for speed in speeds if speed.height == channel.height]
    if len(speeds) == 1 and None in (channel.height, speeds[0].height):
        candidates = speeds
    if not candidates:
        return ""

    def likeness(speed: Channel) -> tuple[bool, float]:
        return speed.boom == channel.boom, SequenceMatcher(None, speed.name, channel.name).ratio()

    best, *others = sorted(candidates, key=likeness, reverse=True)
    is_tied = bool(others) and likeness(best) == likeness(others[0])
    return "" if is_tied else best.name
