"""A whole site as one tidy CF Dataset: a variable on `time` for each channel."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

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
from windfill.model.arrays import Mask
from windfill.model.attributes import facts_of
from windfill.model.components import to_polar
from windfill.model.errors import listed, option
from windfill.model.flags import Flag, Reason, Reasons, is_set_aside
from windfill.model.limits import check_values
from windfill.model.measurements import DECIMALS, Kind, mast_of
from windfill.model.notes import Note
from windfill.model.tower import (
    Tower,
    in_input_order,
    measured_values,
    pairs_of,
    without_components,
)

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
# The variables that only describe others.
_NO_DATA = re.compile(f"(?i:time)|_fill_|{added.RATING}$|^height$")
_OF_THE_OLD_LAYOUT = {"featureType", "coordinates", "external_variables", "time_stamps"}
_OF_THE_OLD_LAYOUT |= {added.OPTIONS_ATTRIBUTE, added.ABSENT_ATTRIBUTE, added.METADATA_ATTRIBUTE}


def tidy_dataset(
    towers: Sequence[Tower], site: Site, with_others: bool = False, is_fill: bool = False
) -> xr.Dataset:
    """A site's towers in SI units, on every time at which a value is due or was measured.

    `with_others` adds the variables that are no channel. In the output of a fill, a u and a v stay
    as they were measured. Otherwise they become a speed and a direction.
    """
    channels = {mast_of(tower): _written_channels(tower, site, is_fill) for tower in towers}
    names = _names(channels)
    masts = [
        _mast_dataset(tower, site, channels[mast_of(tower)], names, is_fill) for tower in towers
    ]
    tidy = masts[0]
    if len(masts) > 1:
        absent = {
            name: Flag.NOT_DUE for mast in masts for name in mast if str(name).endswith(CODES)
        }
        tidy = xr.merge(masts, join="outer", compat="no_conflicts", fill_value=absent)
    if with_others:
        tidy = _with_other_columns(site.label, tidy, list(other_columns(site)))
    tidy["time"].attrs = {"standard_name": "time", "long_name": "time", "axis": "T"}
    if members := tidy.sizes.get(added.REALIZATION):
        numbered = np.arange(members, dtype=np.int32)
        tidy.coords[added.REALIZATION] = (added.REALIZATION, numbered, added.REALIZATION_ATTRIBUTES)
    day = np.datetime_as_string(tidy["time"].values[0], unit="D")
    clock = {"units": f"seconds since {day} 00:00:00", "calendar": "standard"}
    tidy["time"].encoding = {**clock, "dtype": "float64", "_FillValue": None}
    tidy.attrs = tidy_attributes(site)
    return tidy


def left_out_notes(site: Site, tidy: xr.Dataset, with_others: bool) -> list[Note]:
    """A note on the variables of a site that its tidy Dataset lacks, if there are any."""
    written = [str(name) for name in tidy.variables]
    kept = {track.first.variable for track in site.tracks} | set(written)
    names = dict.fromkeys(name for file in site.files for name in file.variables)
    left_out = [name for name in names if name not in kept and not _NO_DATA.search(name)]
    if with_others:
        # A column may have gained the name of its mast.
        left_out = [name for name in left_out if not any(new.startswith(name) for new in written)]
    if not left_out:
        return []
    way_out = "" if with_others else f" {option('keep_columns')} keeps columns that are no channel."
    return [Note("output", f"Left out: {listed(left_out, 12)}.{way_out}")]


def filled_names(site: Site) -> dict[Key, str]:
    """Each track's variable in the tidy output of a fill."""
    by_mast = site.tracks_by_mast.items()
    return _names({mast: [track.name for track in tracks] for mast, tracks in by_mast})


def _written_channels(tower: Tower, site: Site, is_fill: bool) -> list[str]:
    if is_fill:
        return [track.name for track in site.tracks_by_mast[mast_of(tower)]]
    return without_components(
        in_input_order(tower[["kind", "input_position"]])
    ).channel.values.tolist()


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


def tidy_attributes(site: Site) -> dict[str, Any]:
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


def _mast_dataset(
    tower: Tower, site: Site, channel_names: list[str], names: dict[Key, str], is_fill: bool
) -> xr.Dataset:
    mast = mast_of(tower)
    facts = facts_of(tower)
    tracks = {track.name: track for track in site.tracks_by_mast[mast]}
    is_written = tower.due.any("channel").values
    between = _rows_between(tower, site, is_written)
    with_reasons = is_fill or tower.has_flags.sel(channel=channel_names).any()
    measured = measured_values(tower)

    variables: dict[str, xr.Variable] = {}
    for channel_name in channel_names:
        name = names[mast, channel_name]
        channel = tower.sel(channel=channel_name)
        track = tracks.get(channel_name)
        values = measured.sel(channel=channel_name).values
        if track:
            values = exact_values(site, track, values)
        variables |= _variables(name, _description(channel, track), values, channel)
        reasons = _reasons(channel, values, between[channel_name]) if with_reasons else None
        if reasons is not None:
            meanings = added.reason_attributes(name, facts.reason_names)
            variables[name + added.REASON] = _stored(reasons, meanings)
            linked = variables[name].attrs.get("ancillary_variables", "")
            variables[name].attrs["ancillary_variables"] = f"{linked} {name}{added.REASON}".lstrip()
    if mast:
        variables |= _position(facts.position or (np.nan, np.nan), f"_{names[mast, '']}")
    elif facts.position and np.isfinite(facts.position).all():
        variables |= _position(facts.position, "")

    slots = np.flatnonzero(is_written)
    times = site.grids[mast].stamps_of(slots).astype("M8[ms]")
    tidy = xr.Dataset(variables).isel(time=slots).assign_coords(time=times)
    by_variable = {names[mast, channel]: between[channel] for channel in channel_names}
    return _with_rows_between(site.label, tidy, by_variable)


def _reasons(channel: xr.Dataset, measured: np.ndarray, between: RowsBetween) -> Reasons | None:
    """None for a channel that needs none, as it is not filled and nothing was taken out of it."""
    reasons = channel.reason.values
    is_taken_out = is_set_aside(reasons) & np.isnan(measured)
    if channel.has_flags:
        is_not_due = (channel.flag.values == Flag.NOT_DUE) & ~is_taken_out
        return np.where(is_not_due, np.int8(Reason.UNKNOWN), reasons)
    return reasons if is_taken_out.any() or is_set_aside(between.reasons).any() else None


def _position(position: tuple[float, float], suffix: str) -> dict[str, xr.Variable]:
    north = {"standard_name": "latitude", "units": "degrees_north"}
    east = {"standard_name": "longitude", "units": "degrees_east"}
    return {
        f"latitude{suffix}": xr.Variable((), position[0], north),
        f"longitude{suffix}": xr.Variable((), position[1], east),
    }


def _rows_between(tower: Tower, site: Site, is_written: Mask) -> dict[str, RowsBetween]:
    """By channel. A speed or a direction made of a u and a v has the rows that both have."""
    between = {
        track.name: rows_between(site, track, tower.sel(channel=track.name), is_written)
        for track in site.tracks_by_mast[mast_of(tower)]
    }
    for pair in pairs_of(tower):
        east = between[pair.u]
        north = between[pair.v]
        stamps, of_east, of_north = np.intersect1d(east.stamps, north.stamps, return_indices=True)
        reasons = np.maximum(east.reasons[of_east], north.reasons[of_north])
        speeds, directions = to_polar(east.values[of_east], north.values[of_north])
        between[pair.speed] = RowsBetween(stamps, speeds, reasons)
        between[pair.direction] = RowsBetween(stamps, directions, reasons)
    return between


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


def _description(channel: xr.Dataset, track: Track | None) -> dict[str, Any]:
    """A speed or a direction that is made of a u and a v has no track."""
    name = channel.channel.item()
    kind = channel.kind.item()
    standard_name, method = _DESCRIPTIONS[kind]
    stated = {
        "long_name": (track and track.first.long_name) or name,
        "standard_name": standard_name,
        "units": channel.units.item(),
        "cell_methods": f"time: {method}",
    }
    if channel.height.notnull():
        stated["height"] = channel.height.item()
    elif re.search(r"\d", name + stated["long_name"]):
        stated[added.NO_HEIGHT_ATTRIBUTE] = "unknown"
    if channel.boom.item():
        stated["boom"] = channel.boom.item()
    if track and track.first.meaning.why in (OVERRULED, MARKED):
        stated[added.KIND_ATTRIBUTE] = kind
    return stated


def _variables(
    name: str, stated: dict[str, Any], measured: np.ndarray, channel: xr.Dataset
) -> dict[str, xr.Variable]:
    """A channel's variable, and those of its fill. `measured` may have more digits than it has."""
    if not channel.has_flags:
        return {name: _stored(measured, stated)}

    def as_measured(made_up: xr.DataArray) -> np.ndarray:
        if made_up.dtype == measured.dtype:
            return made_up.values
        return made_up.values.astype(float).round(DECIMALS)

    def completed(made_up: xr.DataArray) -> np.ndarray:
        return np.where(np.isnan(measured), as_measured(made_up), measured)

    units = {"units": stated["units"]}
    variables = {name + added.FLAG: _stored(channel.flag.values, added.flag_attributes(name))}
    for suffix, limit in ((added.LOWER, channel.lower), (added.UPPER, channel.upper)):
        long_name = added.limit_name(name, suffix, channel.kind.item() == Kind.DIRECTION)
        variables[name + suffix] = _stored(as_measured(limit), {"long_name": long_name, **units})
    if channel.sizes["member"]:
        described = {"long_name": added.MEMBERS_NAME.format(name), **units}
        variables[name + added.MEMBERS] = _stored(completed(channel.members), described)
    linked = {"ancillary_variables": " ".join(variables)}
    return {name: _stored(completed(channel.value), stated | linked), **variables}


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
