"""Synthetic stations that share a region's weather."""

from functools import cache

import numpy as np
import xarray as xr

import windfill

SPEED, VANE = "speed_80m", "direction_80m"


@cache
def _hourly(days, seed):
    tower = windfill.synthetic_tower(days, (80,), gaps=False, seed=seed)
    return tower[[SPEED, VANE]].isel(time=slice(None, None, 6))


def station(number, days=91, own=0.2, late=0):
    """Hourly. `own` is the share of its wind that is local, and `late` its lag in hours."""
    region, local = _hourly(days, 0).roll(time=late), _hourly(days, number + 1)
    found = region.copy(deep=True)
    found[SPEED].values[:] = ((1 - own) * region[SPEED] + own * local[SPEED]).round(3)
    turn = np.random.default_rng(number).normal(10 * number, 8, found.sizes["time"])
    found[VANE].values[:] = ((local if own == 1 else region)[VANE] + turn).round() % 360
    return found


def placed(dataset, latitude, longitude):
    return dataset.assign_coords(lat=float(latitude), lon=float(longitude))


def without(dataset, *spans):
    dataset = dataset.copy(deep=True)
    for span in spans:
        for variable in dataset.data_vars.values():
            variable.values[span] = np.nan
    return dataset


def side_by_side(**masts):
    """One Dataset with a dimension of stations."""
    names = xr.DataArray(list(masts), dims="station", attrs={"cf_role": "timeseries_id"})
    return xr.concat(masts.values(), "station").assign_coords(station=names)
