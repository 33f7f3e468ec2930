"""Which speed each SD and each gust was measured with."""

from difflib import SequenceMatcher

import numpy as np

from windfill.model.tower import Channel, Kind, Tower, channels_of


def with_cups(tower: Tower) -> Tower:
    """The tower with the coordinate `cup`: an SD's or a gust's speed by name, and else ""."""
    speeds = channels_of(tower, Kind.SPEED)
    cups = [
        _own_speed(one, speeds) if one.kind in (Kind.SD, Kind.GUST) else ""
        for one in channels_of(tower)
    ]
    return tower.assign_coords(cup=("channel", np.array(cups)))


def _own_speed(channel: Channel, speeds: list[Channel]) -> str:
    """Of those at its height, the one on its boom, or failing that, the one named most like it."""
    level = [one for one in speeds if one.height == channel.height]
    if not level and (channel.height is None or all(one.height is None for one in speeds)):
        level = speeds if len(speeds) == 1 else []

    def likeness(speed: Channel) -> tuple[bool, float]:
        return speed.boom == channel.boom, SequenceMatcher(None, speed.name, channel.name).ratio()

    ranked = sorted(level, key=likeness, reverse=True)
    if len(ranked) > 1 and likeness(ranked[0]) == likeness(ranked[1]):
        return ""
    return ranked[0].name if ranked else ""
