"""Small synthetic towers, and ways to cut gaps in them."""

from functools import cache

import numpy as np
import xarray as xr

import windfill
from windfill.model.attributes import SiteFacts
from windfill.model.flags import Reason
from windfill.model.measurements import Channel, Kind, make_measurements, with_cups
from windfill.model.tower import fill_variables

DAY = 144
TOP = "speed_80m"


@cache
def _whole(days, heights, seed):
    return windfill.synthetic_tower(days, heights, gaps=False, seed=seed)


def whole_tower(days=60, heights=(80, 60, 40), seed=0):
    return _whole(days, heights, seed).copy(deep=True)


def speeds_only(tower):
    return tower[[name for name in tower if name.startswith("speed")]]


def blanked(tower, steps, names=None):
    """A copy with these steps missing in the named variables, or in all."""
    tower = tower.copy(deep=True)
    for name in names or list(tower):
        tower[name].values[steps] = np.nan
    return tower


def stretches(size, length, every, first=50):
    """A mask with a stretch of `length` steps once in `every`."""
    steps = np.arange(size)
    return (steps >= first) & ((steps - first) % every < length) & (steps < size - every // 2)


def series(minutes=10, **columns):
    """A Dataset of bare columns, whose names say what they are."""
    size = len(next(iter(columns.values())))
    times = np.datetime64("2024-01-01", "ns") + np.arange(size) * np.timedelta64(minutes, "m")
    units = {"speed": "m s-1", "direction": "degree", "temperature": "degC"}
    variables = {
        name: ("time", np.array(values, dtype=float), {"units": units[name.split("_")[0]]})
        for name, values in columns.items()
    }
    return xr.Dataset(variables, {"time": times})


def flags(filled, name=TOP):
    return filled[f"{name}_fill_flag"].values


def width(filled, name=TOP):
    return (filled[f"{name}_fill_upper"] - filled[f"{name}_fill_lower"]).values


def coverage(filled, truth, name, steps):
    lower, upper = (filled[f"{name}_fill_{side}"].values[steps] for side in ("lower", "upper"))
    actual = truth[name].values[steps]
    if name.startswith("direction"):
        return np.mean((actual - lower) % 360 <= (upper - lower) % 360)
    return np.mean((lower <= actual) & (actual <= upper))


def rmse(filled, truth, name, steps):
    return float(np.sqrt(np.mean((filled[name].values[steps] - truth[name].values[steps]) ** 2)))


def turn(angle):
    return (angle + 180) % 360 - 180


def channel(values, kind=Kind.SPEED, height=80, due=None):
    values = np.float32(values)
    due = np.ones(len(values), bool) if due is None else np.array(due, bool)
    return Channel(f"{kind}{height}", kind, height, "", values, due, np.zeros(len(values), bool))


def tower_of(*channels):
    steps = np.arange(len(channels[0].values)) * np.timedelta64(10, "m")
    return make_measurements("", np.datetime64("2020-01-01", "ms") + steps, channels)


def as_a_stage_gives_it(measured, fills=None):
    """The whole Dataset of a job, around these measurements. Its suspects are stuck."""
    tower = with_cups(measured).reset_coords()
    reason = xr.where(tower.value.isnull(), Reason.MISSING, tower.suspect * Reason.STUCK)
    tower = tower.assign(reason=reason.astype("i1"), original=tower.value * np.nan)
    tower = tower.assign(corrected=tower.original)
    tower = tower.drop_vars("suspect")
    tower = tower.assign(fill_variables(tower.value, fills or {}, 0))
    count = tower.sizes["channel"]
    tower = tower.assign(pair=("channel", [""] * count), selected=("channel", [True] * count))
    return tower.assign_attrs(site=SiteFacts(), notes=(), findings=(), episodes=())
