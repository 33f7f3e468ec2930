"""A whole site as one tidy CF Dataset, or as a CSV table that a spreadsheet can open safely."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from windfill.archive.assemble.cleaning import all_reasons
from windfill.archive.assemble.site import Site
from windfill.archive.cf import output_format as added
from windfill.archive.cf.meaning import OVERRULED
from windfill.arrays import Steps
from windfill.fills import Fill, Flag
from windfill.tower import DECIMALS, Channel, Kind, channels_of
from windfill.version import VERSION

_CODES = (added.FLAG, added.REASON)
_STORED = {"zlib": True, "complevel": 1}
_IN_CSV = {"m s-1": ("m/s", 0.0), "K": ("degC", 273.15)}
# Standard name and cell method.
_DESCRIPTIONS = {
    Kind.SPEED: ("wind_speed", "mean"),
    Kind.DIRECTION: ("wind_from_direction", "mean"),
    Kind.SD: ("wind_speed", "standard_deviation"),
    Kind.GUST: ("wind_speed_of_gust", "maximum"),
    Kind.TEMPERATURE: ("air_temperature", "mean"),
}
_OF_THE_OLD_LAYOUT = {"featureType", "coordinates", "external_variables"}
_OF_THE_OLD_LAYOUT |= {added.OPTIONS_ATTRIBUTE, added.ABSENT_ATTRIBUTE}


def tidy_dataset(site: Site) -> xr.Dataset:
    """One variable for each channel, in SI units, on every time at which a value is due."""
    masts: list[str] = []
    for mast in site.towers:
        masts.append(_unused(_safe_name(mast, "mast"), masts))
    towers = [_tower_dataset(site, *pair) for pair in zip(site.towers, masts, strict=True)]
    tidy = xr.merge(towers, join="outer", compat="no_conflicts", fill_value={
        name: Flag.NOT_DUE for one in towers for name in one if str(name).endswith(_CODES)
    })  # fmt: skip
    tidy["time"].attrs = {"standard_name": "time", "long_name": "time", "axis": "T"}
    if members := tidy.sizes.get(added.REALIZATION):
        numbered = np.arange(members, dtype=np.int32)
        tidy.coords[added.REALIZATION] = (added.REALIZATION, numbered, added.REALIZATION_ATTRIBUTES)
    day = np.datetime_as_string(tidy["time"].values[0], unit="D")
    clock = {"units": f"seconds since {day} 00:00:00", "calendar": "standard"}
    tidy["time"].encoding = {**clock, "dtype": "float64", "_FillValue": None}
    kept = _shared_attributes(site)
    source = Path(site.label).name
    line = f"windfill {VERSION}: converted from {source}"
    tidy.attrs = {"title": f"Wind measurements from {source}", **kept, "Conventions": "CF-1.8"}
    tidy.attrs["history"] = f"{kept.get('history', '')}\n{line}".lstrip()
    return tidy


def write_csv(tidy: xr.Dataset, path: Path) -> None:
    """Headings start with a letter and cells are numbers, so none can pass for a formula."""
    columns: dict[str, Any] = {"time": pd.DatetimeIndex(tidy["time"].values)}
    for name, variable in tidy.data_vars.items():
        if str(name).endswith(_CODES):
            columns[str(name)] = pd.Series(variable.values, dtype="Int8").mask(variable.values < 0)
        elif variable.dims == ("time",):
            units, zero = _IN_CSV.get(variable.attrs["units"], (variable.attrs["units"], 0))
            columns[f"{name} [{units}]"] = (variable.values.astype(float) - zero).round(DECIMALS)
    pd.DataFrame(columns).to_csv(path, index=False, lineterminator="\n")


def _shared_attributes(site: Site) -> dict[str, Any]:
    """The global attributes that are true of the whole site, and of its new layout."""
    first, *others = (one.attributes for one in site.files if one.series)
    return {
        key: value
        for key, value in first.items()
        if re.fullmatch(r"[A-Za-z]\w*", key, re.ASCII)
        and key not in _OF_THE_OLD_LAYOUT
        and all(str(one.get(key)) == str(value) for one in others)
    }


def _tower_dataset(site: Site, mast: str, safe: str) -> xr.Dataset:
    tower, published = site.towers[mast], site.published_in(mast)
    tracks = {track.name: track for track in site.tracks if track.mast == mast}
    grid = site.rows_of(*next(iter(tracks.values())).parts[0]).grid
    slots = np.flatnonzero(tower.due.values.any(axis=1))
    variables: dict[str, Any] = {}
    reasons = all_reasons(site, mast) if published else None
    for column, channel in enumerate(channels_of(tower)):
        name = _safe_name(channel.name)
        if mast and f"_{safe}_" not in f"_{name}_":
            name += f"_{safe}"
        name = _unused(name, [*variables, "time", added.REALIZATION])
        track = tracks.get(channel.name)
        long_name = (track and track.first.long_name) or channel.name
        variables |= _variables(name, long_name, channel, published.get(channel.name), slots)
        if reasons is not None and (fill := published.get(channel.name)):
            codes = np.where(fill.flags == Flag.NOT_DUE, fill.flags, reasons[column])[slots]
            meanings = added.reason_attributes(name, site.reason_names)
            variables[name + added.REASON] = xr.Variable("time", codes, meanings, _STORED)
            variables[name].attrs["ancillary_variables"] += f" {name}{added.REASON}"
        if track and track.first.meaning.why == OVERRULED:
            variables[name].attrs[added.KIND_ATTRIBUTE] = str(channel.kind)
    position = site.position_of(mast) or (np.nan, np.nan)
    suffix = f"_{safe}" if mast else ""
    if mast or np.isfinite(position).all():
        for name, value, units in zip(
            ("latitude", "longitude"), position, ("degrees_north", "degrees_east"), strict=True
        ):
            stated = {"standard_name": name, "units": units}
            variables[name + suffix] = xr.Variable((), value, stated)
    return xr.Dataset(variables, {"time": grid.stamps_of(slots).astype("datetime64[ms]")})


def _variables(
    name: str, long_name: str, channel: Channel, fill: Fill | None, slots: Steps
) -> dict[str, xr.Variable]:
    (standard_name, method), units = _DESCRIPTIONS[channel.kind], channel.kind.units
    stated: dict[str, Any] = {"long_name": long_name, "standard_name": standard_name}
    stated |= {"units": units, "cell_methods": f"time: {method}"}
    stated |= {} if channel.height is None else {"height": channel.height}
    if fill is None:
        return {name: xr.Variable("time", channel.values[slots], stated, _STORED)}

    def completed(row: int) -> np.ndarray:
        return np.where(np.isnan(channel.values), fill.row(row), channel.values)[slots]

    flag = added.flag_attributes(name)
    variables = {name + added.FLAG: xr.Variable("time", fill.flags[slots], flag, _STORED)}
    for row, suffix in enumerate((added.LOWER, added.UPPER), start=1):
        limit = added.limit_name(name, suffix, channel.kind is Kind.DIRECTION)
        described = {"long_name": limit, "units": units}
        variables[name + suffix] = xr.Variable("time", fill.row(row)[slots], described, _STORED)
    if fill.members:
        members = np.stack([completed(3 + number) for number in range(fill.members)])
        described = {"long_name": added.MEMBERS_NAME.format(name), "units": units}
        variables[name + added.MEMBERS] = xr.Variable(
            (added.REALIZATION, "time"), members, described, _STORED
        )
    stated["ancillary_variables"] = " ".join(variables)
    return {name: xr.Variable("time", completed(0), stated, _STORED), **variables}


def _unused(name: str, taken: list[str]) -> str:
    while name in taken:
        name += "_b"
    return name


def _safe_name(name: str, prefix: str = "channel") -> str:
    safe = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")
    return safe if safe[:1].isalpha() else f"{prefix}_{safe}"
