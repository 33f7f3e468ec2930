"""A synthetic met mast, for the demo, the tests and the benchmarks. Nothing in it was measured."""

import csv
import io
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from windfill.stats.ar_mixture import Scales
from windfill.stats.circular import wrap_degrees
from windfill.stats.harmonics import harmonics

STEPS_PER_DAY = 144
_BOOM_BEARING = 60

_DAYS, _HEIGHTS = 120, (80, 60, 40)
_HOUR = STEPS_PER_DAY // 24
_UNITS = {"m s-1": "m/s", "degree": "degrees", "degC": "degC"}
_STATISTICS = {"standard_deviation": "Std", "maximum": "Max"}


def make_synthetic(days: int, heights: Sequence[float], gaps: bool, seed: int) -> xr.Dataset:
    """See `windfill.synthetic_tower`. Its numbers only make the weather look like a real mast's."""
    rng, count = np.random.default_rng(seed), days * STEPS_PER_DAY
    times = np.datetime64("2024-01-01", "ns") + np.arange(count) * np.timedelta64(10, "m")
    _, midnight, _, winter = harmonics(times, 1, 1).T

    def noise(*terms: tuple[float, float]) -> np.ndarray:
        """A sum of AR(1) series, each given as (memory in steps, SD)."""
        scales = Scales(np.array([memory for memory, _ in terms]), np.ones(len(terms)))
        units = (
            scales.unit_term(n, np.arange(count), rng.standard_normal((1, count)))[0]
            for n in range(len(terms))
        )
        return np.sum([unit * sd for unit, (_, sd) in zip(units, terms, strict=True)], axis=0)

    east, north = (mean + noise((250, 4.8), (15, 0.9)) for mean in (3.5, 1.5))
    wind = np.hypot(east, north) * (1 + 0.12 * winter - 0.05 * midnight)
    bearing = np.rad2deg(np.arctan2(-east, -north))
    shear = 0.18 + 0.08 * midnight + noise((40, 0.05), (3, 0.02))
    shadow = 0.15 * np.exp(-((wrap_degrees(bearing - _BOOM_BEARING) / 12) ** 2))
    series: dict[str, tuple[np.ndarray, dict[str, Any]]] = {}
    for height in heights:
        ratio = height / max(heights)
        speed = wind * ratio**shear * (1 - shadow * (ratio < 1)) * np.exp(noise((2, 0.015)))
        sd = (0.15 + 0.1 * speed * (1 - 0.2 * midnight)) * np.exp(noise((10, 0.1), (1, 0.12)))
        gust = speed + sd * (2.5 + noise((1, 0.3))).clip(1)
        direction = (bearing + 40 * shear * np.log(ratio) + noise((5, 1.5))).round(1) % 360
        for name, values, standard, units, method in (
            ("speed", speed, "wind_speed", "m s-1", "mean"),
            ("direction", direction, "wind_from_direction", "degree", "mean"),
            ("sd", sd, "wind_speed", "m s-1", "standard_deviation"),
            ("gust", gust, "wind_speed_of_gust", "m s-1", "maximum"),
        ):
            stated = {"standard_name": standard, "units": units, "cell_methods": f"time: {method}"}
            stated["long_name"] = f"synthetic {name} at {height} m"
            series[f"{name}_{height}m"] = values, stated
    temperature = 10 - 8 * winter - 3 * midnight + noise((400, 3), (10, 0.4))
    stated = {"standard_name": "air_temperature", "units": "degC"}
    series["temperature_2m"] = temperature, {**stated, "long_name": "synthetic temperature at 2 m"}

    variables = {
        name: ("time", values.round(3).astype(np.float32), stated)
        for name, (values, stated) in series.items()
    }
    tower = xr.Dataset(variables, {"time": ("time", times, {"standard_name": "time", "axis": "T"})})
    tower.attrs = {"title": "Synthetic wind tower", "Conventions": "CF-1.8"}
    tower.attrs["history"] = "Made up by windfill"
    tower["time"].encoding = {"units": "minutes since 2024-01-01", "dtype": "int32"}
    if gaps:
        _cut_gaps(tower, f"_{max(heights)}m", rng)
    return tower


def _cut_gaps(tower: xr.Dataset, top: str, rng: np.random.Generator) -> None:
    count = tower.sizes["time"]
    for name, variable in tower.data_vars.items():
        spans = [(0.45, 0.02), (0.8, 0.003), *([(0.38, 0.03)] if str(name).endswith(top) else [])]
        for start, share in spans:
            variable.values[int(start * count) : int((start + share) * count)] = np.nan
        for start in rng.integers(1, count - 14, size=count // 4000):
            variable.values[start : start + rng.integers(1, 13)] = np.nan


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
