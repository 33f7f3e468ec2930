"""The measurements that published files hold, and that the files to take their place do not.

Files are compared by their variables as stored, whatever was recognised as a channel, so that no
option changes the answer. A measurement is still held if the same sensor has any value at that
time, in its variable or among its originals. One that a log or a check has moved there counts as a
measurement still. Files of earlier formats have no originals, and only say what they set aside.
"""

import datetime as dt
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from windfill.io.assemble.tracks import sensor_folder
from windfill.io.cf.contents import stored_codes, stored_originals
from windfill.io.cf.heights import Place, Places
from windfill.io.cf.packing import unpacked
from windfill.io.cf.quality import is_plainly_flag
from windfill.io.cf.time_axis import (
    NO_TIME,
    Stamps,
    bounds_of,
    clock_of,
    read_axis,
    time_variables,
    to_wall,
)
from windfill.io.formats import output_format as added
from windfill.io.readers.files import read_file
from windfill.io.readers.netcdf import open_netcdf
from windfill.io.stores.inputs import is_netcdf
from windfill.io.stores.source import Source, Variable
from windfill.io.writers.rows import is_coordinate
from windfill.model.arrays import Mask, Steps, Values
from windfill.model.errors import UnreadableError, WindfillError, listed
from windfill.model.flags import Flag, Reason, is_filled, is_set_aside
from windfill.model.limits import MOST_VALUES
from windfill.model.notes import Note, format_time
from windfill.model.zones import parse_zone
from windfill.text.decoding import read_bytes

_LONE_ROW_STEP = 2000  # Milliseconds. It stands for the step of a file with one row.
# A series under another name is the same sensor if this share of a sample of its distinct values
# agrees. Twin cups do not agree so often, and it leaves room for some corrections.
_LEAST_AGREEMENT = 0.9
_SAMPLE_SIZE = 100


@dataclass(frozen=True)
class Loss:
    count: int
    variables: Sequence[str]
    #: The times of the first and the last measurement.
    period: tuple[np.datetime64, np.datetime64]

    def __str__(self) -> str:
        noun = "measurement" if self.count == 1 else "measurements"
        first, last = map(format_time, self.period)
        return f"{self.count:,} {noun} of {listed(self.variables, 4)} ({first} to {last})"

    def as_withdrawn(self) -> Note:
        return Note("withdrawn", f"Withdrawn: {self}.", self.variables[0], self.period)


class _StoredSeries(NamedTuple):
    """One sensor's rows in one file."""

    variable: str
    place: Place
    #: Whether it is its variable's only series.
    is_lone: bool
    #: What the sensor read, where that is or was a measurement. NaN elsewhere.
    values: Values
    #: The rows that hold a reading of any kind, or that a file of an earlier format set aside.
    has_reading: Mask
    #: The rows that no fill has flagged, whose values may thus be impossible.
    unflagged: Mask
    is_impossible: Mask


class _StoredTable(NamedTuple):
    """The series of one file that share a time axis. Its stamps rise, and none comes twice."""

    name: str
    stamps: Stamps
    series: list[_StoredSeries]
    #: The option `timezone` that it was written with, and the zone that its stamps came from.
    timezone: str | None
    logger_zone: dt.tzinfo | None


def find_loss(
    published: Mapping[str, Path], remaining: Mapping[str, Path]
) -> tuple[Loss | None, list[Path]]:
    """Compare files, each given by its name within the output.

    Returns what would be lost, and the published files that cannot be read.
    """

    @cache
    def tables_of_other(name: str) -> list[_StoredTable]:
        return _read(name, remaining[name])

    lost: list[tuple[str, Stamps]] = []
    unreadable = []
    for name, path in published.items():
        try:
            old_tables = _read(name, path)
        except WindfillError:
            unreadable.append(path)
            continue
        successor = _read(name, remaining[name]) if name in remaining else []
        for old in old_tables:
            # A file's successor nearly always holds all of it, and then no other is opened.
            others = (tables_of_other(other) for other in remaining if other != name)
            lost += _lost_from(old, chain(successor, chain.from_iterable(others)))
    if not lost:
        return None, unreadable
    times = np.concatenate([stamps for _, stamps in lost]).astype("M8[ms]")
    variables = list(dict.fromkeys(variable for variable, _ in lost))
    return Loss(len(times), variables, (times.min(), times.max())), unreadable


def _lost_from(old: _StoredTable, candidates: Iterator[_StoredTable]) -> list[tuple[str, Stamps]]:
    """For each series that loses any, its variable and the stamps that no candidate holds."""
    lacking = [~np.isnan(series.values) for series in old.series]
    for new in candidates:
        old_rows, new_rows = _matching_rows(old, new)
        if not len(old_rows):
            continue
        for series, rows in zip(old.series, lacking, strict=True):
            for other in _same_sensors(series, old, new, old_rows, new_rows):
                held = other.has_reading[new_rows]
                held |= series.unflagged[old_rows] & other.is_impossible[new_rows]
                rows[old_rows[held]] = False
        if not any(rows.any() for rows in lacking):
            break
    each = zip(old.series, lacking, strict=True)
    return [(series.variable, old.stamps[rows]) for series, rows in each if rows.any()]


def _same_sensors(
    series: _StoredSeries, old: _StoredTable, new: _StoredTable, old_rows: Steps, new_rows: Steps
) -> list[_StoredSeries]:
    """The series of `new` that have this one's name and place, or failing that its values."""
    namesakes = [other for other in new.series if other.variable == series.variable]
    if new.name == old.name and series.is_lone and any(other.is_lone for other in namesakes):
        return namesakes
    placed = [other for other in namesakes if _place(other) == _place(series)]
    if placed and sensor_folder(new.name) == sensor_folder(old.name):
        return placed
    values = series.values[old_rows]
    distinct, first_rows = np.unique(values, return_index=True)
    first_rows = first_rows[~np.isnan(distinct)]
    if not len(first_rows):
        return []
    sample = first_rows[:: len(first_rows) // _SAMPLE_SIZE + 1]
    # Any two counters at rest agree, so values that never vary must share their name too.
    candidates = new.series if len(sample) > 1 else namesakes
    # A twin that was there before is another sensor, however well it agrees.
    twins = {(twin.variable, _place(twin)) for twin in old.series if twin is not series}
    return [
        other
        for other in candidates
        if (other.variable, _place(other)) not in twins
        and np.mean(other.values[new_rows[sample]] == values[sample]) >= _LEAST_AGREEMENT
    ]


def _place(series: _StoredSeries) -> tuple[str, float | None, str]:
    return series.place.mast, series.place.height, series.place.label


def _matching_rows(old: _StoredTable, new: _StoredTable) -> tuple[Steps, Steps]:
    """Pairs of rows that are each other's nearest in time, and less than half a step apart."""
    old_stamps = old.stamps
    new_stamps = new.stamps
    if old.timezone != new.timezone:
        # Naming a zone moves every time in a tidy file, and loses none.
        old_stamps = _as_logged(old)
        new_stamps = _as_logged(new)
    order = np.argsort(new_stamps, kind="stable")
    nearest = order[_nearest(new_stamps[order], old_stamps)]
    step = np.median(np.diff(old.stamps)) if len(old.stamps) > 1 else _LONE_ROW_STEP
    distance = np.abs(new_stamps[nearest] - old_stamps)
    least_distance = np.full(len(new_stamps), np.iinfo(np.int64).max)
    np.minimum.at(least_distance, nearest, distance)
    old_rows = np.flatnonzero((distance < step / 2) & (distance == least_distance[nearest]))
    return old_rows, nearest[old_rows]


def _as_logged(table: _StoredTable) -> Stamps:
    return to_wall(table.stamps, table.logger_zone) if table.logger_zone else table.stamps


def _nearest(rising: Stamps, stamps: Stamps) -> Steps:
    """For each of `stamps`, the index of the nearest of `rising`."""
    return np.searchsorted((rising[:-1] + rising[1:]) // 2, stamps)


def _read(name: str, path: Path) -> list[_StoredTable]:
    with _opened(path) as source:
        timezone = added.stated_options(source.attributes).get("timezone")
        is_moved = source.attributes.get("time_zone") == "UTC"
        zone = parse_zone(str(source.attributes.get("logger_time_zone", ""))) if is_moved else None
        tables = []
        for dimension, time in time_variables(source).items():
            try:
                stamps = read_axis(source, time).stamps
            except UnreadableError:
                raise
            except WindfillError:
                # Times that are not understood cannot be compared. No channel lies on them.
                continue
            series = list(_series_on(source, dimension, time))
            if series and (stamps != NO_TIME).any():
                tables.append(_StoredTable(name, *_one_row_a_time(stamps, series), timezone, zone))
        return tables


@contextmanager
def _opened(path: Path) -> Iterator[Source]:
    if is_netcdf(read_bytes(path, 4)):
        with open_netcdf(path) as (_, source):
            yield source
    else:
        with read_file(path).reopen() as source:
            yield source


def _series_on(source: Source, dimension: str, time: Variable) -> Iterator[_StoredSeries]:
    places = Places(source)
    for variable in source.variables.values():
        if dimension not in variable.dimensions or not _holds_measurements(source, variable, time):
            continue
        try:
            placed = places.of(variable, dimension)
        except WindfillError:
            # Too wide to be a tower's sensors, as a spectrum is.
            continue
        flag = source.variables.get(variable.name + added.FLAG)
        reason = source.variables.get(variable.name + added.REASON)
        flags = stored_codes(flag, variable.shape, Flag.NOT_DUE)
        reasons = stored_codes(reason, variable.shape, Reason.UNKNOWN)
        values = np.where(is_filled(flags), np.nan, unpacked(variable))
        has_reading = ~np.isnan(values)
        if variable.name + added.ORIGINAL in source.variables:
            originals = stored_originals(source, variable)
            originals[reasons == Reason.IMPOSSIBLE] = np.nan
            has_reading |= ~np.isnan(originals)
            values = np.where(np.isnan(originals) | (reasons == Reason.FAILED), values, originals)
        else:
            has_reading |= is_set_aside(reasons)
        for place in placed:
            at = place.at
            yield _StoredSeries(
                variable.name,
                place,
                is_lone=len(placed) == 1,
                values=values[at].astype(np.float32),
                has_reading=has_reading[at],
                unflagged=flags[at] == Flag.NOT_DUE,
                is_impossible=reasons[at] == Reason.IMPOSSIBLE,
            )


def _holds_measurements(source: Source, variable: Variable, time: Variable) -> bool:
    """Times, coordinates and flags only describe them, and come and go with added rows."""
    if variable.dtype.kind not in "fiu" or math.prod(variable.shape) > MOST_VALUES:
        return False
    if variable.name + added.FLAG in source.variables:
        return True
    is_time = variable in (time, bounds_of(source, time)) or clock_of(source, variable)
    is_flag = added.is_added(variable.name) or is_plainly_flag(variable)
    return not (is_time or is_flag or is_coordinate(variable))


def _one_row_a_time(
    stamps: Stamps, every: list[_StoredSeries]
) -> tuple[Stamps, list[_StoredSeries]]:
    """In the order of time. Of rows with one time, one with a measurement counts."""
    if stamps[0] != NO_TIME and (stamps[1:] > stamps[:-1]).all():
        return stamps, every
    timed = np.flatnonzero(stamps != NO_TIME)
    distinct = np.unique(stamps[timed])
    merged = []
    for series in every:
        lacks = (
            ~series.is_impossible[timed],
            ~series.has_reading[timed],
            np.isnan(series.values[timed]),
        )
        order = timed[np.lexsort(lacks)]
        rows = order[np.unique(stamps[order], return_index=True)[1]]
        merged.append(
            series._replace(
                values=series.values[rows],
                unflagged=series.unflagged[rows],
                has_reading=series.has_reading[rows],
                is_impossible=series.is_impossible[rows],
            )
        )
    return distinct, merged
