"""A whole site as one tidy CF Dataset: a variable on `time` for each channel."""

import json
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
    Readings,
    TidyChannel,
    other_columns,
    polar_channels,
    tidy_channel,
)
from windfill.model.arrays import Mask
from windfill.model.attributes import facts_of
from windfill.model.errors import listed, option
from windfill.model.flags import Flag, Flags, Reason, is_set_aside
from windfill.model.limits import check_values
from windfill.model.measurements import DECIMALS, Kind, mast_of
from windfill.model.notes import Note
from windfill.model.tower import (
    KINDS_WITH_MOMENTS,
    MOMENTS,
    Tower,
    in_input_order,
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
    if any(str(name).endswith(added.ORIGINAL) for name in tidy.data_vars):
        # An earlier release would take those for channels.
        tidy.attrs[added.FORMAT_ATTRIBUTE] = np.int32(added.FORMAT)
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
    if site.log_zones:
        kept[added.LOG_ZONES_ATTRIBUTE] = json.dumps(site.log_zones)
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
    contents = _tidy_channels(tower, site, is_written)
    is_fill = is_fill or bool(tower.has_flags.sel(channel=channel_names).any())

    variables: dict[str, xr.Variable] = {}
    for channel_name in channel_names:
        channel = tower.sel(channel=channel_name)
        description = _description(channel, tracks.get(channel_name))
        name = names[mast, channel_name]
        variables |= _variables(name, description, contents[channel_name], channel, is_fill)
    if mast:
        variables |= _position(facts.position or (np.nan, np.nan), f"_{names[mast, '']}")
    elif facts.position and np.isfinite(facts.position).all():
        variables |= _position(facts.position, "")

    slots = np.flatnonzero(is_written)
    times = site.grids[mast].stamps_of(slots).astype("M8[ms]")
    tidy = xr.Dataset(variables).isel(time=slots).assign_coords(time=times)
    by_variable = {names[mast, channel]: contents[channel].between for channel in channel_names}
    return _with_rows_between(site.label, tidy, by_variable)


def _position(position: tuple[float, float], suffix: str) -> dict[str, xr.Variable]:
    north = {"standard_name": "latitude", "units": "degrees_north"}
    east = {"standard_name": "longitude", "units": "degrees_east"}
    return {
        f"latitude{suffix}": xr.Variable((), position[0], north),
        f"longitude{suffix}": xr.Variable((), position[1], east),
    }


def _tidy_channels(tower: Tower, site: Site, is_written: Mask) -> dict[str, TidyChannel]:
    channels = {
        track.name: tidy_channel(site, track, tower.sel(channel=track.name), is_written)
        for track in site.tracks_by_mast[mast_of(tower)]
    }
    for pair in pairs_of(tower):
        speed, direction = polar_channels(channels[pair.u], channels[pair.v])
        channels[pair.speed] = speed
        channels[pair.direction] = direction
    return channels


def _with_rows_between(label: str, tidy: xr.Dataset, between: Mapping[str, Readings]) -> xr.Dataset:
    """Each such reading gets a row at its own time, in which no other value is due."""
    on_grid = _stamps_of(tidy)
    tidy = _with_rows_at(label, tidy, [rows.stamps for rows in between.values()])
    for name, rows in between.items():
        if not len(rows.stamps):
            continue
        new = rows.at(~np.isin(rows.stamps, on_grid))
        at = np.searchsorted(_stamps_of(tidy), new.stamps)
        by_suffix = {
            "": new.values,
            added.MEMBERS: new.values,
            added.FLAG: _flags(new, np.int8(Flag.NOT_DUE)),
            added.REASON: new.reasons,
            added.ORIGINAL: new.originals,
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
    name: str,
    description: dict[str, Any],
    contents: TidyChannel,
    channel: xr.Dataset,
    is_fill: bool,
) -> dict[str, xr.Variable]:
    """A channel's variable, and those that are added to it.

    One that is not filled has only those that it needs, to say what was taken out or corrected.
    """
    steps = contents.steps
    units = {"units": description["units"]}
    has_flags = bool(channel.has_flags)
    flags = _flags(steps, channel.flag.values)

    def as_measured(made_up: xr.DataArray) -> np.ndarray:
        """Rounded as they will be read back, and in the type of the measurements."""
        return made_up.values.astype(float).round(DECIMALS).astype(steps.values.dtype)

    def completed(made_up: xr.DataArray) -> np.ndarray:
        return np.where(np.isnan(steps.values), as_measured(made_up), steps.values)

    variables = {}
    if has_flags or contents.has_corrections:
        variables[name + added.FLAG] = _stored(flags, added.flag_attributes(name))
    if has_flags:
        for suffix, limit in ((added.LOWER, channel.lower), (added.UPPER, channel.upper)):
            long_name = added.limit_name(name, suffix, channel.kind.item() == Kind.DIRECTION)
            variables[name + suffix] = _stored(
                as_measured(limit), {"long_name": long_name, **units}
            )
    if has_flags and channel.kind.item() in KINDS_WITH_MOMENTS:
        for (suffix, long_name), moment in zip(added.MOMENTS.items(), MOMENTS, strict=True):
            described = {"long_name": long_name.format(name), **units}
            variables[name + suffix] = _stored(as_measured(channel[moment]), described)
    if has_flags and channel.sizes["member"]:
        described = {"long_name": added.MEMBERS_NAME.format(name), **units}
        variables[name + added.MEMBERS] = _stored(completed(channel.members), described)

    has_set_aside = any(
        (is_set_aside(part.reasons) & np.isnan(part.values)).any() for part in contents
    )
    if has_flags or contents.has_originals or (is_fill and has_set_aside):
        reasons = steps.reasons
        if has_flags:
            is_untouched = np.isnan(steps.originals) & ~is_set_aside(reasons)
            reasons = np.where(
                (flags == Flag.NOT_DUE) & is_untouched, np.int8(Reason.UNKNOWN), reasons
            )
        meanings = added.reason_attributes(name, facts_of(channel).reason_names)
        variables[name + added.REASON] = _stored(reasons.copy(), meanings)
        described = {"long_name": added.ORIGINAL_NAME.format(name), **units}
        variables[name + added.ORIGINAL] = _stored(steps.originals, described)

    linked = {"ancillary_variables": " ".join(variables)} if variables else {}
    return {name: _stored(completed(channel.value), description | linked), **variables}


def _flags(readings: Readings, in_gaps: Flags | np.int8) -> Flags:
    flags = np.where(np.isnan(readings.values), in_gaps, np.int8(Flag.MEASURED))
    return np.where(readings.is_corrected, np.int8(Flag.CORRECTED), flags)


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
