"""What a tower leaves behind in its files: further digits, rows between steps, other columns."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from windfill.io.assemble.grid import OFF_GRID, Grid
from windfill.io.assemble.site import Site
from windfill.io.assemble.tracks import Track
from windfill.io.cf.contents import Contents, Series
from windfill.io.cf.packing import unpacked
from windfill.io.cf.time_axis import NO_TIME, Axis, Stamps
from windfill.io.formats import output_format as added
from windfill.io.stores.source import Source, Variable
from windfill.model.arrays import Mask, Values
from windfill.model.flags import Reason, Reasons, is_set_aside
from windfill.stats.circular import wrap_degrees

_CONVERTED_DECIMALS = 10  # So that 31 times 0.1 m/s is 3.1, and no digit of a logger's is lost.
_SAME_VALUE = 1e-3  # A tower's values are rounded, and single precision.


class RowsBetween(NamedTuple):
    """A channel's readings that have no step of their own. A value that is set aside is NaN."""

    stamps: Stamps
    values: np.ndarray
    reasons: Reasons


class OtherColumn(NamedTuple):
    """A variable that is no channel, in its own units, at the stamps where it has a value."""

    name: str
    stamps: Stamps
    values: np.ndarray
    attributes: dict[str, Any]


def exact_values(site: Site, track: Track, values: Values) -> np.ndarray:
    """A track's values on its grid, with every digit that a reader gave."""
    if not _is_from_readers(track):
        return values
    exact = values.astype(float)
    for contents, series in track.parts:
        readings = _readings(contents, series)
        slots = site.rows_of(contents, series).slots
        difference = readings - values[slots]
        if series.circle is not None:
            difference = wrap_degrees(difference)
        rows = (slots != OFF_GRID) & (np.abs(difference) < _SAME_VALUE)
        exact[slots[rows]] = readings[rows]
    return exact


def rows_between(site: Site, track: Track, channel: xr.Dataset, is_written: Mask) -> RowsBetween:
    """The readings of a track that its values on the grid leave out.

    `channel` is the track's in its tower, and `is_written` says which of its steps have a row in
    the output.
    """
    grid = site.grids[track.mast]
    slots = np.concatenate(site.slots_of(track))
    stamps = np.concatenate([series.axis.stamps for _, series in track.parts])
    values = np.concatenate([series.values for _, series in track.parts])
    reasons = np.concatenate([series.reasons for _, series in track.parts])
    # A row goes with the reading of its slot.
    is_replaced = (
        ~np.isnan(values) & (slots != OFF_GRID) & ~np.isnan(channel.original.values[slots])
    )
    values[is_replaced] = np.nan
    reasons[is_replaced] = channel.reason.values[slots[is_replaced]]
    is_measured = ~np.isnan(values)
    rows = np.flatnonzero((is_measured | is_set_aside(reasons)) & (stamps != NO_TIME))
    slots = np.where(is_written[slots], slots, OFF_GRID)
    rows = rows[grid.lie_between(stamps[rows], slots[rows], is_measured[rows])]
    rows = rows[np.unique(stamps[rows], return_index=True)[1]]
    if len(rows) and _is_from_readers(track):
        readings = np.concatenate([_readings(*part) for part in track.parts])
        values = np.where(is_measured, readings, np.nan)
    reasons = np.where(is_measured[rows], np.int8(Reason.NONE), reasons[rows])
    return RowsBetween(stamps[rows], values[rows], reasons)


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


def _is_from_readers(track: Track) -> bool:
    return all(contents.reader for contents, _ in track.parts)


def _readings(contents: Contents, series: Series) -> np.ndarray:
    """A series as its reader gave it, in SI units and double precision."""
    with contents.reopen() as source:
        readings = unpacked(source.variables[series.variable])[series.place.at]
    if series.unit != (1, 0):
        readings = (readings * series.unit[0] + series.unit[1]).round(_CONVERTED_DECIMALS)
    if series.circle is not None:
        readings = np.where((readings < 0) | (readings > 360), readings % 360, readings)
    return readings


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
