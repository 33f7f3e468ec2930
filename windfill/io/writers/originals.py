"""What a tower leaves behind in its files: further digits, rows between steps, other columns."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from windfill.io.assemble.grid import OFF_GRID, Grid
from windfill.io.assemble.site import Site
from windfill.io.assemble.tracks import Track, counting_rows
from windfill.io.cf.contents import Contents, Series, stored_codes, stored_originals
from windfill.io.cf.packing import unpacked
from windfill.io.cf.time_axis import NO_TIME, Axis, Stamps
from windfill.io.formats import output_format as added
from windfill.io.stores.source import Source, Variable
from windfill.model.arrays import Floats, Mask, Steps
from windfill.model.components import polar_originals, to_polar
from windfill.model.flags import Flag, Reason, Reasons, is_filled, is_set_aside
from windfill.model.measurements import DECIMALS
from windfill.model.tower import as_read, is_taken_out

#: Of a converted reading, so that 31 times 0.1 m/s is 3.1, and no digit of a logger's is lost.
CONVERTED_DECIMALS = 10


class Readings(NamedTuple):
    """A channel at some stamps, as a tidy file holds it but for its fills."""

    stamps: Stamps
    #: The measurements, and NaN where there is none.
    values: np.ndarray
    #: What the sensor read wherever `values` holds something else, and NaN elsewhere.
    originals: np.ndarray
    reasons: Reasons

    def at(self, rows: Steps | Mask) -> "Readings":
        return Readings(
            self.stamps[rows], self.values[rows], self.originals[rows], self.reasons[rows]
        )

    @property
    def is_corrected(self) -> Mask:
        return ~np.isnan(self.values) & ~np.isnan(self.originals)


class TidyChannel(NamedTuple):
    #: At every step of its tower.
    steps: Readings
    #: The rows that have no step of their own.
    between: Readings

    @property
    def has_originals(self) -> bool:
        return not all(np.isnan(part.originals).all() for part in self)

    @property
    def has_corrections(self) -> bool:
        return any(part.is_corrected.any() for part in self)


class OtherColumn(NamedTuple):
    """A variable that is no channel, in its own units, at the stamps where it has a value."""

    name: str
    stamps: Stamps
    values: np.ndarray
    attributes: dict[str, Any]


def tidy_channel(site: Site, track: Track, channel: xr.Dataset, is_written: Mask) -> TidyChannel:
    """Every reading of a track, with every digit that a reader gave.

    `channel` is the track's in its tower, and `is_written` says which of its steps have a row in
    the output.
    """
    grid = site.grids[track.mast]
    slots = np.concatenate(site.slots_of(track))
    rows = _rows(track, slots, channel)
    has_value = np.concatenate([~np.isnan(series.values) for _, series in track.parts])
    has_reading = ~np.isnan(as_read(rows.values, rows.originals)) | is_set_aside(rows.reasons)
    wanted = np.flatnonzero(has_reading & (rows.stamps != NO_TIME))

    written_slots = np.where(is_written[slots], slots, OFF_GRID)
    is_between = grid.lie_between(rows.stamps[wanted], written_slots[wanted], has_value[wanted])
    between = wanted[is_between]
    # Of rows with one time, one with a measurement counts.
    between = between[np.argsort(~has_value[between], kind="stable")]
    between = between[np.unique(rows.stamps[between], return_index=True)[1]]

    values = np.full(grid.size, np.nan, dtype=rows.values.dtype)
    originals = np.full(grid.size, np.nan, dtype=rows.originals.dtype)
    counting = counting_rows(track, site.slots_of(track), grid, site.duplicates)
    for chosen in (wanted[~is_between], counting):
        values[slots[chosen]] = rows.values[chosen]
        originals[slots[chosen]] = rows.originals[chosen]
    steps = Readings(grid.times.view(np.int64), values, originals, channel.reason.values)
    return TidyChannel(steps, rows.at(between))


def polar_channels(east: TidyChannel, north: TidyChannel) -> tuple[TidyChannel, TidyChannel]:
    """The speed and the direction that a u and a v make, in the rows that both have."""
    _, of_east, of_north = np.intersect1d(
        east.between.stamps, north.between.stamps, return_indices=True
    )
    speed, direction = _polar(east.steps, north.steps)
    speed_between, direction_between = _polar(east.between.at(of_east), north.between.at(of_north))
    return TidyChannel(speed, speed_between), TidyChannel(direction, direction_between)


def _polar(east: Readings, north: Readings) -> tuple[Readings, Readings]:
    """In single precision, as a tower has them."""
    values = [east.values.astype("f4"), north.values.astype("f4")]
    speeds, directions = to_polar(*values)
    # An impossible reading may be beyond single precision.
    with np.errstate(over="ignore"):
        originals = [east.originals.astype("f4"), north.originals.astype("f4")]
        speeds_read, directions_read = polar_originals(*values, *originals)
    reasons = np.maximum(east.reasons, north.reasons)
    return (
        Readings(east.stamps, speeds, speeds_read, reasons),
        Readings(east.stamps, directions, directions_read, reasons),
    )


def _rows(track: Track, slots: Steps, channel: xr.Dataset) -> Readings:
    """The rows of all a track's parts. Each goes the way of the reading in its slot."""
    parts = [series for _, series in track.parts]
    stamps = np.concatenate([series.axis.stamps for series in parts])
    reasons = np.concatenate([series.reasons for series in parts])
    is_corrected = np.concatenate([series.is_corrected for series in parts])
    is_withheld = np.concatenate([series.is_withheld for series in parts])
    values = np.concatenate([series.values for series in parts])
    readings = np.concatenate([series.readings for series in parts])

    is_on_grid = slots != OFF_GRID
    has_value = ~np.isnan(values)
    is_replaced = has_value & np.where(is_on_grid, is_taken_out(channel).values[slots], is_withheld)
    is_measured = has_value & ~is_replaced
    reasons = np.where(is_replaced & is_on_grid, channel.reason.values[slots], reasons)
    is_kept_aside = (~is_measured | is_corrected) & ~np.isnan(readings)

    is_text = all(contents.reader for contents, _ in track.parts)
    is_wanted = ~np.isnan(readings) if is_text else is_kept_aside
    by_part = np.split(is_wanted, np.cumsum([len(series.values) for series in parts])[:-1])
    readings = np.concatenate(
        [_with_all_digits(*part, wanted) for part, wanted in zip(track.parts, by_part, strict=True)]
    )
    if is_text:
        readings = as_decimals(readings)
        values = np.where(is_corrected, values.astype(float).round(DECIMALS), readings)
    return Readings(
        stamps,
        values=np.where(is_measured, values, np.nan),
        originals=np.where(is_kept_aside, readings, np.nan),
        reasons=np.where(is_measured, np.int8(Reason.NONE), reasons),
    )


def other_columns(site: Site) -> Iterator[OtherColumn]:
    """Each variable on the time alone that is no channel.

    A value stands at the time of its step, or at its own if it lies between two.
    """
    parts = defaultdict(list)
    descriptions: dict[tuple[str, str, bool], tuple[Grid, dict[str, Any]]] = {}
    for contents in (file for file in site.files if file.series):
        first = contents.series[0]
        rows = site.rows_of(contents, first)
        mast = first.place.mast
        with contents.reopen() as source:
            for variable in _others(site, contents, source, first.axis):
                is_text = variable.dtype.kind in "OU"
                values = (
                    variable.read().astype(str).astype(object) if is_text else unpacked(variable)
                )
                known = (values != "" if is_text else ~np.isnan(values)) & (rows.stamps != NO_TIME)
                name = f"{variable.name}_{mast}" if mast and contents.reader else variable.name
                key = name, variable.text("units"), is_text
                descriptions.setdefault(key, (rows.grid, _description(variable, contents)))
                parts[key].append((rows.stamps[known], rows.slots[known], values[known]))
    for key, (grid, attributes) in descriptions.items():
        stamps, slots, values = map(np.concatenate, zip(*parts[key], strict=True))
        between = grid.lie_between(stamps, slots)
        yield OtherColumn(
            key[0], np.where(between, stamps, grid.stamps_of(slots)), values, attributes
        )


def as_decimals(values: np.ndarray) -> Floats:
    """In double precision, as the shortest decimals that give the same values back."""
    decimals = values.astype(float)
    if values.dtype == np.float32:
        is_known = np.isfinite(values)
        decimals[is_known] = values[is_known].astype(str).astype(float)
    return decimals


def _with_all_digits(contents: Contents, series: Series, is_wanted: Mask) -> np.ndarray:
    """Some readings of a series as its file holds them, in SI units. NaN in the other rows.

    They are in double precision, unless the file has them in single and in those units.
    """
    if not is_wanted.any():
        return np.full(len(is_wanted), np.nan, dtype=np.float32)
    at = series.place.at
    with contents.reopen() as source:
        variable = source.variables[series.variable]
        original = source.variables.get(series.variable + added.ORIGINAL, variable)
        earlier = _as_written(stored_originals(source, variable)[at], original, is_wanted)
        readings = _as_written(unpacked(variable)[at], variable, is_wanted)
        flag = source.variables.get(series.variable + added.FLAG)
        flags = stored_codes(flag, variable.shape, Flag.MEASURED)[at]
    is_reading = ~np.isnan(readings) & ~is_filled(flags) & (flags != Flag.CORRECTED)
    readings = np.where(is_reading | np.isnan(earlier), readings, earlier)

    is_converted = series.encoding.unit != (1, 0)
    if is_converted:
        readings = series.encoding.to_si(readings).round(CONVERTED_DECIMALS)
    if series.encoding.circle is not None:
        is_outside = ((readings < 0) | (readings > 360)) & (series.reasons != Reason.IMPOSSIBLE)
        readings[is_outside] = (readings[is_outside] % 360).round(CONVERTED_DECIMALS)
    if _is_single(variable) and _is_single(original) and not is_converted:
        return readings.astype(np.float32)
    return readings


def _as_written(values: Floats, variable: Variable, is_wanted: Mask) -> Floats:
    """The wanted values of a variable, without the false digits that unpacking gave them."""
    values = np.where(is_wanted, values, np.nan)
    if variable.dtype.kind in "iu":
        return values.round(CONVERTED_DECIMALS)
    return as_decimals(values.astype(np.float32)) if _is_single(variable) else values


def _is_single(variable: Variable) -> bool:
    return variable.dtype.kind == "f" and variable.dtype.itemsize == 4


def _others(site: Site, contents: Contents, source: Source, axis: Axis) -> Iterator[Variable]:
    """A column that an earlier run filled brings its flags and intervals along."""
    channels = {
        series.variable for track in site.tracks for file, series in track.parts if file is contents
    }
    for variable in source.variables.values():
        is_plain = variable.dimensions == (axis.dimension,) and variable.dtype.kind in "fiuOU"
        is_used = added.filled_name(variable.name) in channels or variable.name == axis.variable
        if is_plain and not is_used and not variable.name.endswith(added.RATING):
            yield variable


def _description(variable: Variable, contents: Contents) -> dict[str, Any]:
    """A logger's units are seldom those that CF knows, so they go under another name."""
    units = "units_as_written" if contents.reader else "units"
    stated = {
        "long_name": variable.text("long_name") or variable.name,
        units: variable.text("units"),
    }
    return {key: text for key, text in stated.items() if text} | {added.KIND_ATTRIBUTE: "ignore"}
