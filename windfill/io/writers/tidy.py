"""A whole site as one tidy CF Dataset: a variable on `time` for each channel."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from windfill.io.assemble.cleaning import all_reasons
from windfill.io.assemble.components import polar_names, to_polar
from windfill.io.assemble.site import Site
from windfill.io.assemble.tracks import Key, Track
from windfill.io.cf.meaning import MARKED, OVERRULED
from windfill.io.cf.time_axis import Stamps
from windfill.io.formats import output_format as added
from windfill.io.writers.marks import history_line
from windfill.io.writers.originals import (
    OtherColumn,
    RowsBetween,
    exact_values,
    other_columns,
    rows_between,
)
from windfill.model.arrays import Steps
from windfill.model.flags import Fill, Flag, is_set_aside
from windfill.model.limits import check_values
from windfill.model.tower import DECIMALS, Channel, Kind, channels_of

CODES = (added.FLAG, added.REASON)
# Standard name and cell method.
_DESCRIPTIONS = {
    "speed": ("wind_speed", "mean"),
    "direction": ("wind_from_direction", "mean"),
    "sd": ("wind_speed", "standard_deviation"),
    "gust": ("wind_speed_of_gust", "maximum"),
    "temperature": ("air_temperature", "mean"),
    "pressure": ("air_pressure", "mean"),
    "humidity": ("relative_humidity", "mean"),
    "u": ("eastward_wind", "mean"),
    "v": ("northward_wind", "mean"),
}
_OF_THE_OLD_LAYOUT = {"featureType", "coordinates", "external_variables", "time_stamps"}
_OF_THE_OLD_LAYOUT |= {added.OPTIONS_ATTRIBUTE, added.ABSENT_ATTRIBUTE, added.METADATA_ATTRIBUTE}


class _Entry(NamedTuple):
    """One variable of the output. A speed or a direction made of a u and a v has no track."""

    channel: Channel
    track: Track | None
    fill: Fill | None
    #: Its columns in its tower.
    columns: list[int]


def tidy_dataset(
    site: Site, with_others: bool = False, fills: Mapping[Key, Fill] | None = None
) -> xr.Dataset:
    """In SI units, on every time at which a value is due or was measured.

    With a job's `fills`, a u and a v stay as they were measured. `with_others` adds the variables
    that are no channel.
    """
    site = site if fills is None else replace(site, published={**site.published, **fills})
    entries = {mast: list(_entries(site, mast, fills is None)) for mast in site.towers}
    names = _names({mast: [one.channel.name for one in own] for mast, own in entries.items()})
    is_fill = fills is not None
    towers = [_tower_dataset(site, mast, own, names, is_fill) for mast, own in entries.items()]
    tidy = towers[0]
    if towers[1:]:
        absent = {name: Flag.NOT_DUE for one in towers for name in one if str(name).endswith(CODES)}
        tidy = xr.merge(towers, join="outer", compat="no_conflicts", fill_value=absent)
    if with_others:
        tidy = _with_other_columns(site.label, tidy, list(other_columns(site)))
    tidy["time"].attrs = {"standard_name": "time", "long_name": "time", "axis": "T"}
    if members := tidy.sizes.get(added.REALIZATION):
        numbered = np.arange(members, dtype=np.int32)
        tidy.coords[added.REALIZATION] = (added.REALIZATION, numbered, added.REALIZATION_ATTRIBUTES)
    day = np.datetime_as_string(tidy["time"].values[0], unit="D")
    clock = {"units": f"seconds since {day} 00:00:00", "calendar": "standard"}
    tidy["time"].encoding = {**clock, "dtype": "float64", "_FillValue": None}
    tidy.attrs = _attributes(site)
    return tidy


def filled_names(site: Site) -> dict[Key, str]:
    """Each track's variable in the tidy output of a fill."""
    return _names({m: [one.name for one in site.tracks if one.mast == m] for m in site.towers})


def _entries(site: Site, mast: str, polar: bool) -> Iterator[_Entry]:
    tracks = {track.name: track for track in site.tracks if track.mast == mast}
    if polar:
        published = site.published_in(mast)
        for column, one in enumerate(channels_of(site.towers[mast])):
            yield _Entry(one, tracks.get(one.name), published.get(one.name), [column])
        return
    for name, track in tracks.items():
        key = mast, name
        yield _Entry(site.stored[key], track, site.published.get(key), site.columns_of(key))


def _names(channels: Mapping[str, list[str]]) -> dict[Key, str]:
    """Each mast's own name has the key (mast, "")."""
    names: dict[Key, str] = {}
    for mast, own in channels.items():
        masts = [name for key, name in names.items() if not key[1]]
        safe = names[mast, ""] = _unused(_safe_name(mast, "mast"), masts)
        taken = ["time", added.REALIZATION]
        for channel in own:
            name = _safe_name(channel)
            name += f"_{safe}" if mast and f"_{safe}_" not in f"_{name}_" else ""
            names[mast, channel] = _unused(name, taken)
            taken.append(names[mast, channel])
    return names


def _attributes(site: Site) -> dict[str, Any]:
    """The global attributes that are true of the whole site, and of its new layout."""
    first, *others = (one for one in site.files if one.series)
    kept = {
        key: value
        for key, value in first.attributes.items()
        if re.fullmatch(r"[A-Za-z]\w*", key, re.ASCII)
        and key not in _OF_THE_OLD_LAYOUT
        and not key.startswith(("latitude_", "longitude_"))
        and all(str(one.attributes.get(key)) == str(value) for one in others)
    }
    kept |= {"time_stamps": site.edge_name} if site.edge_name else {}
    if site.is_utc:
        zone = site.tracks[0].first.axis.zone
        kept |= {
            "time_zone": "UTC",
            **({"logger_time_zone": str(zone)} if zone and str(zone) != "UTC" else {}),
        }
    elif first.reader and "time_zone" in kept:
        kept["logger_time_zone"] = kept.pop("time_zone")
    source = Path(site.label).name
    line = history_line(f"converted from {source}")
    history = f"{kept.get('history', '')}\n{line}".lstrip()
    title = f"Wind measurements from {source}"
    return {"title": title, **kept, "Conventions": "CF-1.8", "history": history}


def _tower_dataset(
    site: Site, mast: str, entries: list[_Entry], names: dict[Key, str], is_fill: bool
) -> xr.Dataset:
    grid = site.rows_of(*next(one for one in site.tracks if one.mast == mast).parts[0]).grid
    slots = np.flatnonzero(site.towers[mast].due.values.any(axis=1))
    variables: dict[str, xr.Variable] = {}
    reasons = all_reasons(site, mast) if is_fill or any(one.fill for one in entries) else None
    between = _rows_between(site, mast, {entry.channel.name for entry in entries})
    for channel, track, fill, columns in entries:
        name = names[mast, channel.name]
        values = exact_values(site, track, channel.values) if track else channel.values
        variables |= _variables(name, _description(channel, track), values, fill, slots)
        if reasons is None:
            continue
        codes = reasons[columns].max(axis=0)
        is_taken_out = is_set_aside(codes) & np.isnan(values)
        if fill:
            codes = np.where((fill.flags == Flag.NOT_DUE) & ~is_taken_out, fill.flags, codes)
        # Of a channel that is not filled, only the reasons show that values were taken out.
        if fill or is_taken_out.any() or is_set_aside(between[channel.name].reasons).any():
            meanings = added.reason_attributes(name, site.reason_names)
            variables[name + added.REASON] = _stored(codes[slots], meanings)
            linked = variables[name].attrs.get("ancillary_variables", "")
            variables[name].attrs["ancillary_variables"] = f"{linked} {name}{added.REASON}".lstrip()
    position = site.position_of(mast) or (np.nan, np.nan)
    suffix = f"_{names[mast, '']}" if mast else ""
    if mast or np.isfinite(position).all():
        for name, value, units in zip(
            ("latitude", "longitude"), position, ("degrees_north", "degrees_east"), strict=True
        ):
            stated = {"standard_name": name, "units": units}
            variables[name + suffix] = xr.Variable((), np.array(value), stated)
    times = grid.stamps_of(slots).astype("M8[ms]")
    by_variable = {names[mast, channel]: rows for channel, rows in between.items()}
    return _with_rows_between(site.label, xr.Dataset(variables, {"time": times}), by_variable)


def _rows_between(site: Site, mast: str, channels: set[str]) -> dict[str, RowsBetween]:
    """By channel. A speed or a direction made of a u and a v has the rows that both have."""
    is_written = site.towers[mast].due.values.any(axis=1)
    tracks = (track for track in site.tracks if track.mast == mast)
    between = {track.name: rows_between(site, track, is_written) for track in tracks}
    for u, v in (pair for pair in site.pairs if pair[0].mast == mast):
        east = between[u.name]
        north = between[v.name]
        stamps, of_east, of_north = np.intersect1d(east.stamps, north.stamps, return_indices=True)
        reasons = np.maximum(east.reasons[of_east], north.reasons[of_north])
        polar = to_polar(east.values[of_east], north.values[of_north])
        for name, values in zip(polar_names(u.name, v.name), polar, strict=True):
            between[name] = RowsBetween(stamps, values, reasons)
    return {name: rows for name, rows in between.items() if name in channels}


def _with_rows_between(
    label: str, tidy: xr.Dataset, between: Mapping[str, RowsBetween]
) -> xr.Dataset:
    """Each such reading gets a row at its own time, in which no other value is due."""
    on_grid = _stamps_of(tidy)
    tidy = _with_rows_at(label, tidy, [rows.stamps for rows in between.values()])
    for name, rows in between.items():
        if not len(rows.stamps):
            continue
        is_new = ~np.isin(rows.stamps, on_grid)
        at = np.searchsorted(_stamps_of(tidy), rows.stamps[is_new])
        values = rows.values[is_new]
        by_suffix = {
            "": values,
            added.MEMBERS: values,
            added.FLAG: np.where(np.isnan(values), Flag.NOT_DUE, Flag.MEASURED),
            added.REASON: rows.reasons[is_new],
        }
        for suffix, column in by_suffix.items():
            if name + suffix in tidy.variables:
                tidy.variables[name + suffix].values[..., at] = column
    return tidy


def _with_other_columns(label: str, tidy: xr.Dataset, columns: list[OtherColumn]) -> xr.Dataset:
    tidy = _with_rows_at(label, tidy, [column.stamps for column in columns])
    stamps = _stamps_of(tidy)
    taken = [*map(str, tidy.variables), added.REALIZATION]
    others = {}
    for column in columns:
        is_text = column.values.dtype == object
        values = np.full(len(stamps), "" if is_text else np.nan, object if is_text else float)
        values[np.searchsorted(stamps, column.stamps)] = column.values
        taken.append(_unused(_safe_name(column.name), taken))
        others[taken[-1]] = _stored(values, column.attributes)
    # At once, since each assignment copies every variable, and a lidar has hundreds.
    return tidy.assign(others)


def _with_rows_at(label: str, tidy: xr.Dataset, wanted: list[Stamps]) -> xr.Dataset:
    """The Dataset with an empty row at each of these stamps that it lacks."""
    stamps = _stamps_of(tidy)
    lacking = [
        column[stamps.take(np.searchsorted(stamps, column), mode="clip") != column]
        for column in wanted
    ]
    if not any(map(len, lacking)):
        return tidy
    times = np.unique(np.concatenate([stamps, *lacking])).astype("M8[ms]")
    check_values(label, len(times) * len(tidy.data_vars) * tidy.sizes.get(added.REALIZATION, 1))
    not_due = {name: Flag.NOT_DUE for name in tidy.data_vars if str(name).endswith(CODES)}
    return tidy.reindex(time=times.astype(tidy["time"].dtype), fill_value=not_due)


def _stamps_of(tidy: xr.Dataset) -> Stamps:
    return tidy["time"].values.astype("M8[ms]").view(np.int64)


def _description(channel: Channel, track: Track | None) -> dict[str, Any]:
    kind = track.kind if track else str(channel.kind)
    standard_name, method = _DESCRIPTIONS[kind]
    stated: dict[str, Any] = {"long_name": (track and track.first.long_name) or channel.name}
    stated |= {"standard_name": standard_name, "units": channel.kind.units}
    stated |= {"cell_methods": f"time: {method}"}
    if channel.height is not None:
        stated["height"] = channel.height
    elif re.search(r"\d", channel.name + stated["long_name"]):
        stated[added.NO_HEIGHT_ATTRIBUTE] = "unknown"
    stated |= {"boom": channel.boom} if channel.boom else {}
    if track and track.first.meaning.why in (OVERRULED, MARKED):
        stated[added.KIND_ATTRIBUTE] = kind
    return stated


def _variables(
    name: str, stated: dict[str, Any], values: np.ndarray, fill: Fill | None, slots: Steps
) -> dict[str, xr.Variable]:
    if fill is None:
        return {name: _stored(values[slots], stated)}

    def row(number: int) -> np.ndarray:
        made = fill.row(number)
        return made if made.dtype == values.dtype else made.astype(float).round(DECIMALS)

    def completed(number: int) -> np.ndarray:
        return np.where(np.isnan(values), row(number), values)[slots]

    units = {"units": stated["units"]}
    variables = {name + added.FLAG: _stored(fill.flags[slots], added.flag_attributes(name))}
    for number, suffix in enumerate((added.LOWER, added.UPPER), start=1):
        limit = added.limit_name(name, suffix, stated["units"] == Kind.DIRECTION.units)
        variables[name + suffix] = _stored(row(number)[slots], {"long_name": limit, **units})
    if fill.members:
        members = np.stack([completed(3 + number) for number in range(fill.members)])
        described = {"long_name": added.MEMBERS_NAME.format(name), **units}
        variables[name + added.MEMBERS] = _stored(members, described)
    return {
        name: _stored(completed(0), stated | {"ancillary_variables": " ".join(variables)}),
        **variables,
    }


def _stored(values: np.ndarray, attributes: Mapping[str, Any]) -> xr.Variable:
    found = xr.Variable((added.REALIZATION, "time")[-values.ndim :], values)
    found.attrs = dict(attributes)
    found.encoding = {} if values.dtype == object else {"zlib": True, "complevel": 1}
    return found


def _unused(name: str, taken: list[str]) -> str:
    while name in taken:
        name += "_b"
    return name


def _safe_name(name: str, prefix: str = "channel") -> str:
    safe = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")
    return safe if safe[:1].isalpha() else f"{prefix}_{safe}"
