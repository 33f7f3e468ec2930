"""The demo's raw record: the synthetic tower, with synthetic faults, as a logger would write it."""

import csv
import io
import re

import numpy as np
import xarray as xr

from windfill.synthetic import STEPS_PER_DAY, make_synthetic

_DAYS, _HEIGHTS = 120, (80, 60, 40)
_HOUR = STEPS_PER_DAY // 24
_UNITS = {"m s-1": "m/s", "degree": "degrees", "degC": "degC"}
_STATISTICS = {"standard_deviation": "Std", "maximum": "Max"}


def faulty_tower() -> xr.Dataset:
    """A cup ices, a vane sticks, one reading is wild, and the logger writes zeros for a night."""
    tower = make_synthetic(_DAYS, _HEIGHTS, gaps=True, seed=0)
    windy = tower["speed_80m"].rolling(time=STEPS_PER_DAY).min() > 3
    warmest = tower["temperature_2m"].rolling(time=STEPS_PER_DAY).max()
    thaw = int(np.nanargmin(warmest.where(windy).values))
    for name in ("speed_80m", "sd_80m", "gust_80m"):
        tower[name].values[thaw - 20 * _HOUR : thaw] *= 0.45
    tower["direction_60m"].values[_steps(day=70, hours=36)] = 212
    tower["speed_40m"].values[_steps(day=88, hours=1).start] += 35
    for variable in tower.data_vars.values():
        variable.values[_steps(day=104, hours=9)] = 0
    return tower


def logger_text(tower: xr.Dataset) -> str:
    """In Campbell Scientific's TOA5 format. While the logger is down, it writes no row."""
    table, text = tower.to_dataframe().dropna(how="all"), io.StringIO()
    stated = [one.attrs for one in tower.data_vars.values()]
    methods = [one.get("cell_methods", "").removeprefix("time: ") for one in stated]
    csv.writer(text, quoting=csv.QUOTE_ALL, lineterminator="\n").writerows([
        ["TOA5", "Synthetic mast", "CR1000X", "0", "CR1000X.Std", "CPU:demo.CR1X", "0", "Table10"],
        ["TIMESTAMP", "RECORD", *(re.sub("sd_(.*)", r"speed_\1_Std", one) for one in table)],
        ["TS", "RN", *(_UNITS[one["units"]] for one in stated)],
        ["", "", *(_STATISTICS.get(one, "Avg") for one in methods)],
    ])  # fmt: skip
    table.insert(0, "RECORD", range(len(table)))
    table.to_csv(text, header=False, na_rep="NAN", float_format="%.2f", lineterminator="\n")
    return text.getvalue()


def _steps(day: int, hours: int) -> slice:
    return slice(day * STEPS_PER_DAY, day * STEPS_PER_DAY + hours * _HOUR)
