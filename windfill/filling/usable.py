"""The part of a tower that models may learn from."""

from collections.abc import Iterator, Sequence

import numpy as np

from windfill.filling.censoring import is_censored
from windfill.model.arrays import Mask
from windfill.model.gaps import record_span
from windfill.model.measurements import CELLS, Channel, Kind, Measurements, channels_of, with_cups
from windfill.plugin.guard import read_only

_CALM = 0.5  # m/s. Weather services code anything under a knot as a calm.


def unusable(channel: Channel) -> str:
    """Why nothing can be learnt about a channel, or "" if something can."""
    if np.isnan(channel.values).all():
        return "has no sound measurement"
    varies = np.fmin.reduce(channel.trusted) < np.fmax.reduce(channel.trusted)
    return "" if varies else "never varies"


def left_alone(tower: Measurements) -> dict[str, str]:
    """By name, why a channel is neither learnt from nor filled. Most channels are not in it."""
    reasons = {channel.name: unusable(channel) for channel in channels_of(tower)}
    speeds = [speed for speed in channels_of(tower, Kind.SPEED) if not reasons[speed.name]]
    for gust in channels_of(tower, Kind.GUST) if speeds else ():
        if is_censored(gust, _nearest(speeds, gust), tower.time.values):
            reasons[gust.name] = "is reported only when it is strong, and tells nothing of the rest"
    return {name: reason for name, reason in reasons.items() if reason}


def usable_part(tower: Measurements) -> Measurements:
    """The channels that are not left alone, with two more variables.

    `trusted` is `value` without suspects and calms' directions. `in_record` runs from the whole
    tower's first measurement of speed to its last.
    """
    is_usable = ~np.isin(tower.channel.values, list(left_alone(tower)))
    usable = tower if is_usable.all() else tower.isel(channel=is_usable)
    # Models read whole rows, so here a row lies together in memory.
    trusted = usable.value.values.copy("C")
    trusted[usable.suspect.values] = np.nan
    for name, steps in _calms(usable):
        trusted[steps, usable.indexes["channel"].get_loc(name)] = np.nan
    return usable.assign(trusted=(CELLS, trusted), in_record=("time", record_span(tower)))


def plugin_view(usable: Measurements, span: Mask) -> Measurements:
    """The steps of a span, in the form of `open_tower`, with nothing but trusted values."""
    first, last = np.flatnonzero(span)[[0, -1]]
    tower = usable.assign(value=usable.trusted).drop_vars(["trusted", "in_record"])
    return read_only(with_cups(tower.isel(time=slice(first, last + 1))))


def _calms(tower: Measurements) -> Iterator[tuple[str, Mask]]:
    """By name, the directions that only stand for a calm: many stations write one as north."""
    speeds = channels_of(tower, Kind.SPEED)
    for vane in channels_of(tower, Kind.DIRECTION) if speeds else ():
        yield vane.name, (vane.values == 0) & (_nearest(speeds, vane).values <= _CALM)


def _nearest(speeds: Sequence[Channel], channel: Channel) -> Channel:
    return min(speeds, key=lambda speed: abs((speed.height or 0) - (channel.height or 0)))
