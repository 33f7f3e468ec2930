"""The tower: one mast in memory, as an xarray Dataset on (time, channel).

`windfill.open_tower` documents its variables. Stages pass the Dataset, and inner loops take its
arrays: whole, or a `Channel` at a time.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from windfill.model.arrays import Mask, Times, Values

Tower = xr.Dataset
CELLS = ("time", "channel")
#: SI values are rounded to this, so that no unit or type that stores them changes a fill.
DECIMALS = 4
# A channel with fewer measurements than this share of the fullest would itself need much filling.
_LEAD_COVERAGE = 0.7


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
        own = {"direction": "degree", "temperature": "K", "pressure": "hPa", "humidity": "%"}
        return own.get(self, "m s-1")


#: The kinds that describe the air, and not its motion.
AIR = (Kind.TEMPERATURE, Kind.PRESSURE, Kind.HUMIDITY)
#: The kinds that an anemometer gives.
CUP_KINDS = (Kind.SPEED, Kind.SD, Kind.GUST)


@dataclass(frozen=True)
class Channel:
    """One column of a tower. Its arrays are the tower's own, not copies."""

    name: str
    kind: Kind
    height: float | None
    boom: str
    values: Values
    due: Mask
    suspect: Mask

    @cached_property
    def missing(self) -> Mask:
        return self.due & np.isnan(self.values)

    @cached_property
    def trusted(self) -> Values:
        """The measurements that a model may learn from."""
        if not self.suspect.any():
            return self.values
        return np.where(self.suspect, np.float32(np.nan), self.values)


def make_tower(mast: str, times: Times, channels: Sequence[Channel]) -> Tower:
    """`times` are evenly spaced. `mast` is "" where a site has only one."""
    rows = [(one.values, one.due, one.suspect) for one in channels]
    # Transposed, so that each channel's series lies together in memory.
    values, due, suspect = ((CELLS, _stacked(part).T) for part in zip(*rows, strict=True))
    labels = {
        "kind": [str(one.kind) for one in channels],
        "height": [np.nan if one.height is None else float(one.height) for one in channels],
        "boom": [one.boom for one in channels],
        "units": [one.kind.units for one in channels],
        "mast": [mast] * len(channels),
    }
    coordinates = {
        "time": pd.DatetimeIndex(times),
        "channel": pd.Index([one.name for one in channels], dtype=object),
        **{name: xr.Variable("channel", np.array(own)) for name, own in labels.items()},
    }
    coordinates["height"].attrs["units"] = "m"
    return xr.Dataset({"value": values, "due": due, "suspect": suspect}, coordinates)


def _stacked(rows: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """A mask that is the same everywhere needs no memory."""
    if rows[0].dtype == bool and all((row == rows[0][0]).all() for row in rows):
        return np.broadcast_to(rows[0][0], (len(rows), len(rows[0])))
    return np.stack(rows)


def on_tower(tower: Tower, cells: Mask) -> xr.DataArray:
    return tower.assign(cells=(CELLS, cells))["cells"]


def channels_of(tower: Tower, *kinds: Kind) -> list[Channel]:
    """The tower's channels of these kinds, or all of them."""
    stored = tower.variables
    labels = [stored[name].values.tolist() for name in ("channel", "kind", "height", "boom")]
    arrays = [stored[name].values.T for name in ("value", "due", "suspect")]
    return [
        Channel(name, Kind(kind), None if math.isnan(height) else height, *rest)
        for name, kind, height, *rest in zip(*labels, *arrays, strict=True)
        if not kinds or kind in kinds
    ]


def mast_of(tower: Tower) -> str:
    return str(tower.mast.values[0])


def step_of(tower: Tower) -> np.timedelta64:
    return tower.time.values[1] - tower.time.values[0]


def without_values(tower: Tower, hidden: Mask) -> Tower:
    """The same tower with gaps where `hidden`, which broadcasts to (time, channel)."""
    values, suspect = tower.value.values.copy("K"), tower.suspect.values.copy("K")
    np.copyto(values, np.nan, where=hidden)
    np.copyto(suspect, False, where=hidden)
    return tower.assign(value=(CELLS, values), suspect=(CELLS, suspect))


def side_by_side(towers: list[Tower]) -> Tower:
    """The masts of a site as one Dataset, on all their times."""
    absent = {"value": np.float32(np.nan), "due": False, "suspect": False}
    site = xr.concat(towers, "channel", join="outer", fill_value=absent)
    names = site.channel.values.astype(str)
    if len(set(names)) < len(names):
        names = names + "@" + site.mast.values
        cups = site.cup.values
        site = site.assign_coords(
            cup=("channel", np.where(cups == "", "", cups + "@" + site.mast.values))
        )
    site.value.attrs["long_name"] = "measurement"
    # xarray plots along an array of str, and not along the objects of an index.
    return site.assign_coords(channel=names)


def lead_of(channels: Sequence[Channel]) -> Channel:
    """The highest of the nearly complete channels: the one that others follow in an outage."""
    counts = {one.name: np.count_nonzero(~np.isnan(one.trusted)) for one in channels}
    least = _LEAD_COVERAGE * max(counts.values())
    complete = [one for one in channels if counts[one.name] >= least]
    return max(complete, key=lambda one: (one.height or 0.0, counts[one.name]))
