"""What a tower leaves behind in its files: further digits, and the columns that are no channel."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from windfill.archive.assemble.grid import OFF_GRID
from windfill.archive.assemble.site import Site
from windfill.archive.assemble.tracks import Track
from windfill.archive.cf import output_format as added
from windfill.archive.cf.contents import Contents
from windfill.archive.cf.packing import unpacked
from windfill.archive.cf.source import Source, Variable
from windfill.archive.cf.time_axis import Axis
from windfill.arrays import Times, Values
from windfill.stats.circular import wrap_degrees

_CONVERTED_DECIMALS = 10  # So that 31 times 0.1 m/s is 3.1, and no digit of a logger's is lost.
_SAME_VALUE = 1e-3  # A tower's values are rounded, and single precision.
Column = tuple[str, np.ndarray, dict[str, Any]]


def exact_values(site: Site, track: Track, values: Values) -> np.ndarray:
    """A track's values on its grid, with every digit that a reader gave."""
    if not all(contents.reader for contents, _ in track.parts):
        return values
    exact = values.astype(float)
    for contents, series in track.parts:
        with contents.reopen() as source:
            own = unpacked(source.variables[series.variable])[series.place.at]
        if series.unit != (1, 0):
            own = (own * series.unit[0] + series.unit[1]).round(_CONVERTED_DECIMALS)
        own = own if series.circle is None else np.where((own < 0) | (own > 360), own % 360, own)
        slots = site.rows_of(contents, series).slots
        apart = own - values[slots] if series.circle is None else wrap_degrees(own - values[slots])
        rows = (slots != OFF_GRID) & (np.abs(apart) < _SAME_VALUE)
        exact[slots[rows]] = own[rows]
    return exact


def other_columns(site: Site, times: Times) -> Iterator[Column]:
    """Each variable on the time alone that is no channel, at these times and in its own units."""
    found: dict[tuple[str, str, str], Column] = {}
    stamps = times.astype("M8[ms]").view(np.int64)
    for contents in (one for one in site.files if one.series):
        axis, mast = contents.series[0].axis, contents.series[0].place.mast
        grid = site.rows_of(contents, contents.series[0]).grid
        slots = grid.slots_of(axis.stamps)
        rows = np.searchsorted(stamps, grid.stamps_of(slots)).clip(max=len(stamps) - 1)
        placed = (slots != OFF_GRID) & (stamps[rows] == grid.stamps_of(slots))
        with contents.reopen() as source:
            for one in _others(site, contents, source, axis):
                is_text = one.dtype.kind in "OU"
                name = f"{one.name}_{mast}" if mast and contents.reader else one.name
                key = name, one.text("units"), one.dtype.kind * is_text
                if key not in found:
                    empty = np.full(
                        len(stamps), "" if is_text else np.nan, object if is_text else float
                    )
                    found[key] = name, empty, _description(one, bool(contents.reader))
                values = one.read().astype(str) if is_text else unpacked(one)
                known = placed & (values != "" if is_text else ~np.isnan(values))
                found[key][1][rows[known]] = values[known]
    yield from found.values()


def _others(site: Site, contents: Contents, source: Source, axis: Axis) -> Iterator[Variable]:
    channels = {
        one.variable for track in site.tracks for own, one in track.parts if own is contents
    }
    for one in source.variables.values():
        ours = added.is_added(one.name) or one.name.endswith(added.RATING)
        plain = one.dimensions == (axis.dimension,) and one.dtype.kind in "fiuOU"
        if plain and not ours and one.name not in (*channels, axis.variable):
            yield one


def _description(variable: Variable, is_read: bool) -> dict[str, Any]:
    """A logger's units are seldom those that CF knows, so they go under another name."""
    units = "units_as_written" if is_read else "units"
    stated = {
        "long_name": variable.text("long_name") or variable.name,
        units: variable.text("units"),
    }
    return {key: text for key, text in stated.items() if text} | {added.KIND_ATTRIBUTE: "ignore"}
