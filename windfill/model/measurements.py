"""A mast's measurements as models and plugins see them, whole or a channel at a time.

`Measurements` is the Dataset that `windfill.open_tower` documents: `value`, `due` and `suspect` on
(time, channel), with NaN wherever nothing was measured. Inner loops take its columns as `Channel`s.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from windfill.model.arrays import Mask, Times, Values

Measurements = xr.Dataset
#: The dimensions of a variable that has a value for each channel at each step.
CELLS = ("time", "channel")
#: SI values are rounded to this, so that no unit or type that stores them changes a fill.
DECIMALS = 4
# A channel with fewer measurements than this share of the fullest would itself need much filling.
_LEAD_COVERAGE = 0.7
_UNITS = {"direction": "degree", "temperature": "K", "pressure": "hPa", "humidity": "%"}


class Kind(StrEnum):
    SPEED = "speed"
    DIRECTION = "direction"
    SD = "sd"
    GUST = "gust"
    TEMPERATURE = "temperature"
    PRESSURE = "pressure"
    HUMIDITY = "humidity"

    @property
    def units(self) -> str:
        return units_of(self)


#: The kinds that describe the air, and not its motion.
AIR = (Kind.TEMPERATURE, Kind.PRESSURE, Kind.HUMIDITY)
#: The kinds that an anemometer gives.
CUP_KINDS = (Kind.SPEED, Kind.SD, Kind.GUST)


def units_of(kind: str) -> str:
    """The units in which windfill holds a kind of channel, or a wind component."""
    return _UNITS.get(kind, "m s-1")


class Sensor(NamedTuple):
    """A channel's name, and its place on the mast. The height is in metres."""

    name: str
    height: float | None
    boom: str


@dataclass(frozen=True)
class Channel:
    """One column of the measurements. Its arrays are views, and must not be changed."""

    name: str
    kind: Kind
    height: float | None
    boom: str
    values: Values
    due: Mask
    suspect: Mask

    @property
    def sensor(self) -> Sensor:
        return Sensor(self.name, self.height, self.boom)

    @cached_property
    def missing(self) -> Mask:
        return self.due & np.isnan(self.values)

    @cached_property
    def trusted(self) -> Values:
        """The measurements that a model may learn from."""
        if not self.suspect.any():
            return self.values
        return np.where(self.suspect, np.float32(np.nan), self.values)


def make_measurements(mast: str, times: Times, channels: Sequence[Channel]) -> Measurements:
    """Put channels together, on evenly spaced `times`. `mast` is "" where a site has only one."""
    variables = {
        "value": stack_channels([channel.values for channel in channels]),
        "due": stack_channels([channel.due for channel in channels]),
        "suspect": stack_channels([channel.suspect for channel in channels]),
    }
    labels = channel_labels(
        mast,
        names=[channel.name for channel in channels],
        kinds=[str(channel.kind) for channel in channels],
        heights=[channel.height for channel in channels],
        booms=[channel.boom for channel in channels],
    )
    return xr.Dataset(variables, {"time": pd.DatetimeIndex(times), **labels})


def channel_labels(
    mast: str,
    names: Sequence[str],
    kinds: Sequence[str],
    heights: Sequence[float | None],
    booms: Sequence[str],
) -> dict[str, Any]:
    """What describes each channel. A height is in metres, and NaN if it is not known."""
    return {
        "channel": pd.Index(names, dtype=object),
        "kind": ("channel", np.array(kinds)),
        "height": ("channel", np.array(heights, dtype=float), {"units": "m"}),
        "boom": ("channel", np.array(booms)),
        "units": ("channel", np.array([units_of(kind) for kind in kinds])),
        "mast": ("channel", np.full(len(names), mast)),
    }


def stack_channels(series: Sequence[NDArray[Any]]) -> xr.Variable:
    """A variable on (time, channel), in which each channel's series lies together in memory."""
    first = series[0][0]
    if series[0].dtype == bool and all((mask == first).all() for mask in series):
        return constant_cells(first, (len(series[0]), len(series)))
    return xr.Variable(CELLS, np.stack(series).T)


def constant_cells(value: np.generic, shape: tuple[int, ...]) -> xr.Variable:
    """A variable on (time, channel) that is the same everywhere, and so takes no memory."""
    return xr.Variable(CELLS, np.broadcast_to(value, shape))


def on_tower(tower: Measurements, cells: Mask) -> xr.DataArray:
    """An array shaped (time, channel), with the tower's labels."""
    return xr.DataArray(cells, tower.value.coords, CELLS, name="cells")


def channels_of(measurements: Measurements, *kinds: Kind) -> list[Channel]:
    """The channels of these kinds, or all of them."""
    variables = measurements.variables
    channels = []
    for column, name in enumerate(variables["channel"].values.tolist()):
        kind = Kind(variables["kind"].values[column])
        if kinds and kind not in kinds:
            continue
        height = float(variables["height"].values[column])
        channel = Channel(
            name,
            kind,
            height=None if math.isnan(height) else height,
            boom=str(variables["boom"].values[column]),
            values=variables["value"].values[:, column],
            due=variables["due"].values[:, column],
            suspect=variables["suspect"].values[:, column],
        )
        channels.append(channel)
    return channels


def mast_of(tower: xr.Dataset) -> str:
    return str(tower.variables["mast"].values[0])


def step_of(tower: xr.Dataset) -> np.timedelta64:
    times = tower.variables["time"].values
    return times[1] - times[0]


def without_values(measurements: Measurements, hidden: Mask) -> Measurements:
    """The same measurements with gaps where `hidden`, which broadcasts to (time, channel)."""
    values = measurements.value.values.copy("K")
    suspect = measurements.suspect.values.copy("K")
    np.copyto(values, np.nan, where=hidden)
    np.copyto(suspect, False, where=hidden)
    return measurements.assign(value=(CELLS, values), suspect=(CELLS, suspect))


def side_by_side(masts: Sequence[Measurements]) -> Measurements:
    """The masts of a site as one Dataset, on all their times."""
    absent = {"value": np.float32(np.nan), "due": False, "suspect": False}
    site = xr.concat(masts, "channel", join="outer", fill_value=absent)
    # xarray plots along an array of str, and not along the objects of an index.
    names = site.channel.values.astype(str)
    if len(set(names)) < len(names):
        suffixes = "@" + site.mast.values
        names = names + suffixes
        cups = np.where(site.cup.values == "", "", site.cup.values + suffixes)
        site = site.assign_coords(cup=("channel", cups))
    site.value.attrs["long_name"] = "measurement"
    return site.assign_coords(channel=names)


def lead_of(channels: Sequence[Channel]) -> Channel:
    """The highest of the nearly complete channels: the one that others follow in an outage."""
    counts = {channel.name: np.count_nonzero(~np.isnan(channel.trusted)) for channel in channels}
    least = _LEAD_COVERAGE * max(counts.values())
    complete = [channel for channel in channels if counts[channel.name] >= least]
    return max(complete, key=lambda channel: (channel.height or 0.0, counts[channel.name]))


def cup_names(measurements: Measurements) -> dict[str, str]:
    """For each SD and each gust, the name of its speed, or "" if that cannot be told."""
    speeds = [speed.sensor for speed in channels_of(measurements, Kind.SPEED)]
    names = {}
    for statistic in channels_of(measurements, Kind.SD, Kind.GUST):
        cup = cup_of(statistic.sensor, speeds)
        names[statistic.name] = cup.name if cup else ""
    return names


def with_cups(measurements: Measurements) -> Measurements:
    """Add the coordinate `cup`, which holds those names, and "" for every other channel."""
    cups = cup_names(measurements)
    labels = [cups.get(name, "") for name in measurements.channel.values]
    return measurements.assign_coords(cup=("channel", np.array(labels)))


def cup_of(statistic: Sensor, speeds: Sequence[Sensor]) -> Sensor | None:
    """The mean speed that an SD or a gust belongs to, if that can be told.

    Of the speeds at its height, it is the one on its boom, or else the one named most like it.
    """
    candidates = [speed for speed in speeds if speed.height == statistic.height]
    if len(speeds) == 1 and None in (statistic.height, speeds[0].height):
        candidates = list(speeds)
    if not candidates:
        return None

    def likeness(speed: Sensor) -> tuple[bool, float]:
        of_names = SequenceMatcher(None, speed.name, statistic.name).ratio()
        return speed.boom == statistic.boom, of_names

    best, *others = sorted(candidates, key=likeness, reverse=True)
    is_tied = bool(others) and likeness(best) == likeness(others[0])
    return None if is_tied else best
