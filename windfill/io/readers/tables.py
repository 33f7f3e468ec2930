"""What readers give, as sources: one Dataset of all the tables that have the same columns."""

import datetime as dt
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import PurePosixPath
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from windfill.io.cf import rules
from windfill.io.cf.time_axis import to_utc
from windfill.io.formats import output_format as added
from windfill.io.formats.table_format import MEMBER
from windfill.io.readers.dataset import dataset_source
from windfill.io.stores.source import Source
from windfill.model.arrays import Times
from windfill.model.errors import WindfillError, option
from windfill.model.notes import Note
from windfill.model.options import Options
from windfill.model.zones import parse_zone
from windfill.text.columns import in_ascii, variable_names
from windfill.text.dates import DATE_ORDERS
from windfill.text.facts import degrees
from windfill.text.rows import quoted
from windfill.text.table import Column, Table
from windfill.text.times import Readings, likely_orders
from windfill.text.words import looks_garbled

_METHODS = {"avg": "mean", "std": "standard_deviation", "max": "maximum", "min": "minimum"}
_WITH_UNITS = r"[-+]?\d+([.,]\d+)? ?([%°]\w?|[a-zA-Z/]{1,5})"
_TELLING = ("time_stamps", "measurement_height", "station", "logger_table")
_ADDED = re.compile(
    r"(?P<title>.+)(?P<suffix>[_ ]fill[_ ]"
    r"(flag|reason|lower|upper|expected|sd|original|members[_ ]\d+))",
    re.IGNORECASE,
)
_RATING = {"flag_values": np.array([0, 1], np.int8), "flag_meanings": "good bad"}


def written_times(tables: list[Table], date_order: str | None) -> Iterator[Times]:
    """For each table. One that leaves the order of its dates open goes by the other evidence."""
    together = cache(lambda: likely_orders(*(one.readings for one in tables)))
    for table in tables:
        readings = table.readings
        if date_order or not readings.differ(DATE_ORDERS):
            yield readings.under(date_order or DATE_ORDERS[0])
            continue
        orders = likely_orders(readings)
        if readings.differ(orders):
            for likely in ([table.date_order], together(), _as_named(readings)):
                orders = [order for order in orders if order in likely] or orders
        yield readings.agreed(orders)


def _as_named(readings: Readings) -> list[str]:
    """The orders under which the file starts on a day that its name holds."""
    name = re.sub(r"[-_.MD]", "", PurePosixPath(readings.path).name)
    days = {order: times.min().astype("M8[D]") for order, times in readings.times.items()}
    return [order for order, day in days.items() if str(day).replace("-", "") in name]


def in_one_zone(
    table: Table, times: Times, timezone: str | None
) -> tuple[Times, dt.tzinfo | None, list[str]]:
    """The times, the zone that the file states for them, and notes. Offsets are already applied."""
    readings, stated, notes = table.readings, str(table.facts.get("time_zone", "")), []
    zone, unzoned = parse_zone(stated), np.isnan(readings.offsets)
    if not readings.has_clock.any():
        notes.append("The stamps have no time of day, so each row was put at midnight.")
    if not unzoned.any():
        return times, dt.UTC, notes
    if stated and not zone and not timezone:
        notes.append(
            f"The header gives the time zone as {stated[:60]!r}, which can mean more than one, so "
            f"the stamps stay as written. Name the zone with {option('timezone')}."
        )
    if unzoned.all():
        return times, zone, notes
    if zone := zone or parse_zone(timezone or ""):
        times = times.copy()
        times[unzoned] = to_utc(times[unzoned].view(np.int64), zone, readings.path)[0]
        return times, dt.UTC, notes
    line = readings.lines[int(np.argmax(unzoned != unzoned[0]))]
    notes.append(
        f"Only some stamps have a UTC offset (see line {line}): those were brought to UTC, and the "
        f"others were kept as written. Name their zone with {option('timezone')}."
    )
    return times, None, notes


class Reading(NamedTuple):
    """`name` is the file's path within its site, and `label` names it in messages."""

    name: str
    label: str
    reader: str
    found: Table | xr.Dataset


class _Timed(NamedTuple):
    reading: Reading
    table: Table
    times: Times
    zone: dt.tzinfo | None
    notes: list[str]


def sources_of(readings: list[Reading], options: Options) -> Iterator[tuple[str, Source]]:
    """Each with a name that no other has."""
    tables = [(one, one.found) for one in readings if isinstance(one.found, Table)]
    several, groups = len({table.mast for _, table in tables}) > 1, defaultdict(list)
    for (reading, table), written in zip(
        tables, written_times([table for _, table in tables], options.date_order), strict=True
    ):
        timed = _Timed(reading, table, *in_one_zone(table, written, options.timezone))
        groups[_likeness(timed)].append(timed)
    sources = [(own[0].reading, _joined(own, several, options)) for own in groups.values()]
    for one in readings:
        if isinstance(one.found, xr.Dataset):
            zone = parse_zone(str(one.found.attrs.get("time_zone", "")))
            sources.append((one, replace(dataset_source(one.found, one.label), zone=zone)))
    for number, (reading, source) in enumerate(sources):
        yield f"{reading.name}#{number}", replace(source, reader=reading.reader)


def _likeness(timed: _Timed) -> tuple[Any, ...]:
    """Folders count, less those of dates, since they may tell sensors apart."""
    table, folder = timed.table, PurePosixPath(timed.reading.name).parent
    columns = [
        (
            c.name,
            c.units,
            c.statistic,
            c.kind,
            str(c.height),
            c.boom,
            c.values.dtype,
            not c.quality,
            str(c.attributes),
        )
        for c in table.columns
    ]
    facts = [table.facts.get(key) for key in _TELLING]
    header = _header_units(table.remarks), re.sub(r"\d", "", str(folder))
    return timed.reading.reader, table.mast, timed.zone, *facts, *header, *columns


def _joined(group: list[_Timed], with_mast: bool, options: Options) -> Source:
    tables, first = [one.table for one in group], group[0]
    for table in tables:
        for column in (one for one in table.columns if one.fault and one.kind != "ignore"):
            raise WindfillError(f"{table.readings.path}, {column.fault}")
    columns = first.table.columns
    names = _variable_names(columns)
    series = {n: np.concatenate([one.columns[n].values for one in tables]) for n in names}
    variables, ratings = {}, set()
    for n, column in enumerate(columns):
        stated = _attributes(column, first.table) | {
            added.MAST_ATTRIBUTE: first.table.mast * with_mast
        }
        if column.quality:
            rated = columns.index(column.quality[0])
            least = column.quality[1] if options.min_quality is None else options.min_quality
            if series[rated].dtype.kind == "f":
                ratings.add(least)
                stated["ancillary_variables"] = flag = names[rated] + added.RATING
                variables[flag] = _variable((series[rated] < least).view(np.int8), _RATING)
        variables[names[n]] = _variable(series[n], stated)
    if height := first.table.facts.get("measurement_height"):
        variables.setdefault("height", xr.Variable((), np.array(height), {"units": "m"}))
    # Masts are told apart by their positions, here as in any file.
    for name, value in first.table.facts.items():
        if re.match("(latitude|longitude)_", name):
            variables[name] = xr.Variable((), np.array(value, float))
    times = _variable(np.concatenate([one.times for one in group]), {"standard_name": "time"})
    dataset = xr.Dataset(_with_members(variables), {"time": times}, _global_attributes(first.table))
    others = len({one.reading.label for one in group}) - 1
    label = first.reading.label + f" and {others:,} more" * bool(others)
    notes = [text for one in group for text in _table_notes(one, bool(others))] + _on_columns(
        columns
    )
    taken = [
        f"{code:g} for a missing value" for code in sorted({n for t in tables for n in t.codes})
    ]
    taken += [f"its ratings, of which {n:g}% will do ({option('min_quality')})" for n in ratings]
    told = [Note("reading", text) for text in dict.fromkeys(notes)]
    return replace(dataset_source(dataset, label), notes=told, zone=first.zone, taken=taken)


def _variable_names(columns: list[Column]) -> dict[int, str]:
    """By column. The flags and intervals of a saved DataFrame are named after their variable.

    A frame adds its suffixes to a whole heading, as in `WS 80m [m/s]_fill_flag`, and joins the
    levels of a heading by underscores.
    """
    names = variable_names({n: column.name for n, column in enumerate(columns)})
    by_title = {column.title: n for n, column in enumerate(columns)}
    by_letters = {}
    for n, column in enumerate(columns):
        by_letters[in_ascii(f"{column.title} {column.units}").lower()] = n
        by_letters[in_ascii(column.title).lower()] = n
    for n, column in enumerate(columns):
        if found := _ADDED.fullmatch(column.title):
            title = found["title"].strip()
            owner = by_title.get(title, by_letters.get(in_ascii(title).lower()))
            suffix = found["suffix"].lower().replace(" ", "_")
            if owner is not None and names[owner] + suffix not in names.values():
                names[n] = names[owner] + suffix
    return names


def _global_attributes(table: Table) -> dict[str, Any]:
    """A reader may leave a position as it was written."""
    facts = dict(table.facts)
    for key, most in (("latitude", 90), ("longitude", 360)):
        facts |= {key: degrees(facts[key], most)} if isinstance(facts.get(key), str) else {}
    if facts.get("latitude") == facts.get("longitude") == 0:
        del facts["latitude"], facts["longitude"]
    return {key: fact for key, fact in facts.items() if fact not in (None, "")}


def _variable(values: np.ndarray, attributes: dict[str, Any]) -> xr.Variable:
    found = xr.Variable("time", values)
    found.attrs = {key: one for key, one in attributes.items() if not isinstance(one, str) or one}
    return found


def _attributes(column: Column, table: Table) -> dict[str, Any]:
    stated: dict[str, Any] = {"long_name": column.title, "units": column.units, "boom": column.boom}
    stated[added.KIND_ATTRIBUTE] = column.kind or ""
    if method := _METHODS.get(column.statistic):
        stated["cell_methods"] = f"time: {method}"
    if column.height is not None and math.isnan(column.height):
        stated[added.NO_HEIGHT_ATTRIBUTE] = "unknown"
    elif column.height is not None:
        stated["height"] = round(column.height, 2)
    if not column.units and column.kind != "ignore":
        named = re.compile(rf"(?<!\w){re.escape(column.title)}(?!\w)")
        own = _header_units([line for line in table.remarks if column.title and named.search(line)])
        stated[added.HEADER_UNITS_ATTRIBUTE] = own or _header_units(table.remarks)
    return stated | column.attributes


def _header_units(lines: list[str]) -> str:
    return ";".join(sorted({unit for line in lines for unit in _units_in(line)}))


@lru_cache(maxsize=4096)
def _units_in(line: str) -> list[str]:
    imperial = re.fullmatch(r"\W*units\W+(english|imperial)\W*", line.lower())
    return ["mph"] if imperial else re.findall(rules.UNITS_IN_PROSE, line.lower())


def _with_members(variables: dict[str, xr.Variable]) -> dict[str, xr.Variable]:
    """A table holds each member in a column of its own."""
    members = defaultdict(list)
    for name in list(variables):
        if found := MEMBER.fullmatch(name):
            members[found[1]].append((int(found[2]), variables.pop(name).values))
    for name, own in members.items():
        values = np.stack([one for _, one in sorted(own, key=lambda pair: pair[0])])
        variables[name] = xr.Variable((added.REALIZATION, "time"), values)
    return variables


def _table_notes(timed: _Timed, among_others: bool) -> list[str]:
    own = (
        f"{timed.reading.label}: {text}" if among_others and "line" in text.lower() else text
        for text in timed.table.notes
    )
    doubt = "The header's height has no unit, and was read in metres."
    return [*own, *timed.notes, *[doubt] * ("measurement_height_units" in timed.table.facts)]


def _on_columns(columns: list[Column]) -> list[str]:
    titles = [column.title for column in columns if column.kind != "ignore"]
    notes = [
        f"Several columns are named {quoted(title)}; the later ones are numbered."
        for title in dict.fromkeys(titles)
        if title and titles.count(title) > 1
    ]
    for one in columns:
        cells = one.values[:1] if one.values.dtype == object and one.kind != "ignore" else ()
        notes += [
            f"The column {quoted(one.title)} holds text such as {quoted(cell)}, and so is no "
            "channel. Put the units in its heading."
            for cell in cells
            if re.fullmatch(_WITH_UNITS, cell)
        ]
    if garbled := next(filter(looks_garbled, titles), None):
        notes.append(
            f"The name {quoted(garbled)} seems to be in another code page than Windows-1252. "
            "Save the file as UTF-8 to keep its names."
        )
    return notes
