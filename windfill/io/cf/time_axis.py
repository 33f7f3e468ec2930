"""Time axes in their many encodings, calendars and zones, as milliseconds since 1970 in UTC.

A climate model's dates become real ones, so that each keeps its season. Its time is first counted
evenly, in milliseconds, with 1 January 2000 where it really is.
"""

import datetime as dt
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import cftime
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfill.io.cf.packing import unpacked
from windfill.io.stores.source import Source, Variable, stored_text
from windfill.model.arrays import Mask
from windfill.model.errors import WindfillError, option
from windfill.model.notes import Note, format_time
from windfill.model.zones import parse_zone
from windfill.text.dates import DAY, parse_cf_stamp
from windfill.text.words import words

#: The days in a year. `all_leap` has days with no real twin, so it can only be counted evenly.
SHORT_YEARS = {"noleap": 365, "365_day": 365, "360_day": 360}
_ANCHOR_YEAR, _ANCHOR_DAY = 2000 - 1970, 10_957
_LEAP_DAY = 59  # Of the year, from 0.
Counts = NDArray[np.int64]

_HOUR, _DAY = 3_600_000, 86_400_000
# One zone for each common rule of daylight saving.
_SAVING = (
    "Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "America/Mexico_City",
    "Australia/Sydney", "Pacific/Auckland", "America/Santiago", "America/Sao_Paulo",
    "America/Asuncion", "America/Montevideo", "Africa/Cairo", "Africa/Casablanca",
    "Africa/Windhoek", "Asia/Jerusalem", "Asia/Tehran", "Atlantic/Azores",
)  # fmt: skip

Stamps = NDArray[np.int64]
#: The stamp of a row that has no time. It is also numpy's NaT.
NO_TIME = np.iinfo(np.int64).min
_MILLISECONDS = {
    r"n(ano)?s(ec(ond)?s?)?": 1e-6,
    r"(u|micro)s(ec(ond)?s?)?": 1e-3,
    r"m(illi)?s(ec(ond)?s?)?": 1.0,
    r"s(ec(ond)?s?)?": 1e3,
    r"min(ute)?s?": 6e4,
    r"h((ou)?rs?)?": 3.6e6,
    r"d(ays?)?": 8.64e7,
    r"weeks?": 6.048e8,
}
_MODEL_CALENDARS = ("noleap", "365_day", "all_leap", "366_day", "360_day")
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian", "julian")
# About 30,000 years: a stamp beyond it is no time at all, and would overflow.
_FARTHEST = 1e15
#: The global attribute `time_stamps`, and how far into its period that puts a stamp.
EDGES = {"start": 0.0, "middle": 0.5, "end": 1.0}
_STATES_ZONE = re.compile(r"(\d ?(z|utc|gmt)|:\d\d[.\d]* ?[-+ ]\d[\d:]*)\W*$")


def real_stamps(even: Counts, calendar: str) -> Counts:
    """A year of 360 days is spread over the real one, and skips a day now and then."""
    if not (length := SHORT_YEARS.get(calendar)):
        return even
    days, clock = np.divmod(even, DAY)
    years, day = np.divmod(days - _ANCHOR_DAY, length)
    first, real = _first_day_and_length(years + _ANCHOR_YEAR)
    day = day + (real > length) * (day >= _LEAP_DAY) if length == 365 else day * real // length
    return (first + day) * DAY + clock


def even_stamps(real: Counts, calendar: str) -> Counts:
    """The inverse. A day that the model lacks gives the next one."""
    if not (length := SHORT_YEARS.get(calendar)):
        return real
    days, clock = np.divmod(real, DAY)
    years = days.astype("M8[D]").astype("M8[Y]").astype(np.int64)
    first, own = _first_day_and_length(years)
    day = days - first
    day = day - (own > length) * (day > _LEAP_DAY) if length == 365 else -(-day * length // own)
    return (_ANCHOR_DAY + (years - _ANCHOR_YEAR) * length + day) * DAY + clock


def in_calendar(real: Counts, calendar: str) -> Mask:
    return real_stamps(even_stamps(real, calendar), calendar) == real


def _first_day_and_length(years: Counts) -> tuple[Counts, Counts]:
    first, after = (
        one.astype("M8[Y]").astype("M8[D]").astype(np.int64) for one in (years, years + 1)
    )
    return first, after - first


def to_utc(wall: Stamps, zone: dt.tzinfo, label: str) -> tuple[Stamps, int]:
    """The times in UTC, and how many lie in an hour that comes twice with no sign of which."""
    if (fixed := zone.utcoffset(None)) is not None:
        return wall - fixed // dt.timedelta(milliseconds=1), 0
    index = pd.DatetimeIndex(wall.view("M8[ms]"))
    early, late = (
        index.tz_localize(zone, np.full(len(wall), summer), "NaT").as_unit("ms").asi8
        for summer in (True, False)
    )
    early, late = np.minimum(early, late), np.maximum(early, late)
    for row in np.flatnonzero(early == np.iinfo(np.int64).min).tolist():
        # The period that ends as the clocks go forward may still bear the old time.
        before = (index[row] - pd.Timedelta(1, "ms")).tz_localize(zone, True, "NaT")
        if before is pd.NaT:
            standard = dt.timezone(
                zone.utcoffset(index[row] - pd.Timedelta(1, "D")) or dt.timedelta()
            )
            raise WindfillError(
                f"{label}: the time {format_time(wall[row])} does not exist in {zone}, whose "
                "clocks skip it. If the logger keeps standard time, pass "
                f"{option('timezone', str(standard))}."
            )
        early[row] = late[row] = before.value // 10**6 + 1
    second, unsure = _second_time_round(wall, early != late)
    return np.where(second, late, early), unsure


def to_wall(stamps: Stamps, zone: dt.tzinfo) -> Stamps:
    index = pd.DatetimeIndex(stamps.view("M8[ms]"), tz="UTC")
    return index.tz_convert(zone).tz_localize(None).as_unit("ms").asi8


def saving_sign(wall: Stamps) -> str:
    """What in these times looks like daylight saving, in words, or "" if nothing does."""
    times, counts = np.unique(wall, return_counts=True)
    intervals = np.diff(times)
    if len(times) < 3 or (step := int(np.median(intervals))) > _HOUR:
        return ""
    at_night = (times + _HOUR) % _DAY <= 5 * _HOUR
    twice = np.flatnonzero((counts > 1) & at_night & (np.mean(counts > 1) < 0.5))
    for rows in np.split(twice, np.flatnonzero(np.diff(twice) > 1) + 1):
        month = times[rows[:1]].view("M8[ms]").astype("M8[M]").astype(int) % 12 + 1
        if len(rows) * step == _HOUR and month[0] in (2, 3, 4, 9, 10, 11):
            return f"the hour from {format_time(times[rows[0]])} comes twice"
    # Gaps of an hour are common, so one counts only where some zone's clocks went forward.
    jumps = times[:-1][(intervals == step + _HOUR) & at_night[:-1]]
    middles = pd.DatetimeIndex((jumps + (step + _HOUR) // 2).view("M8[ms]"))
    for zone in _SAVING if len(jumps) else ():
        if (skipped := middles.tz_localize(zone, True, "NaT").isna()).any():
            kept = pd.DatetimeIndex((times + step // 2).view("M8[ms]")).tz_localize(
                zone, True, "NaT"
            )
            if kept.isna().sum() <= skipped.sum():
                return f"the clock jumps by an hour after {format_time(jumps[skipped][0])}"
    return ""


def _second_time_round(wall: Stamps, repeated: Mask) -> tuple[Mask, int]:
    """The rows' order tells the two turns of a repeated hour apart."""
    second, unsure, rows = np.zeros(len(wall), dtype=bool), 0, np.flatnonzero(repeated)
    backwards = len(rows) and np.median(np.sign(np.diff(wall, prepend=wall[0]))) < 0
    for own in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(rows) else ():
        own = own[::-1] if backwards else own
        steps = np.diff(wall[own], prepend=wall[own[0]] - 1)
        # In a file that was sorted, each stamp stands beside its twin.
        second[own] = np.logical_or.accumulate(steps <= 0) if (steps < 0).any() else steps == 0
        unsure += 0 if second[own].any() else len(own)
    return second, unsure


@dataclass(frozen=True)
class Clock:
    """A stored number n means the stamp `epoch + n * unit`."""

    epoch: int
    unit: float


@dataclass(frozen=True)
class Axis:
    dimension: str
    variable: str
    stamps: Stamps
    notes: tuple[Note, ...] = ()
    calendar: str = ""
    #: Whether the stamps are known to be in UTC, and the zone that they were brought from.
    is_utc: bool = False
    zone: dt.tzinfo | None = None
    #: How far into its period a stamp lies, from 0 to 1, and by CF's bounds the period's length.
    edge: float | None = None
    period: int = 0
    #: Added to each stamp, so that it marks the same edge as in the site's other files.
    shift: int = 0

    def as_stored(self, stamps: Stamps) -> Stamps:
        """Times as the file's own clock counts them."""
        stamps = stamps - self.shift
        return even_stamps(to_wall(stamps, self.zone) if self.zone else stamps, self.calendar)

    def at_edge(self, edge: float) -> "Axis":
        timed = self.stamps != NO_TIME
        intervals = np.diff(np.unique(self.stamps[timed]))
        period = self.period or (np.median(intervals) if len(intervals) else 0)
        shift = 0 if self.edge is None else round((edge - self.edge) * period)
        return replace(self, stamps=self.stamps + shift * timed, edge=edge, shift=shift)


def is_named_time(variable: Variable) -> bool:
    pattern = r"(valid |date ?)?times?( ?stamps?| offset| utc)?|dates?"
    return bool(re.fullmatch(pattern, words(variable.short_name)))


def time_variables(source: Source) -> dict[str, Variable]:
    """The variable that gives the times of each time dimension."""
    ranked = []
    for variable in source.variables.values():
        name = words(variable.short_name)
        named = is_named_time(variable)
        textual = variable.dtype.kind in "OSU" and named and len(variable.shape) in (1, 2)
        counted = " since " in variable.text("units").lower() or variable.dtype.kind == "M"
        # A lone station may lend its dimension to the time.
        plain = len(variable.shape) == 1 or (named and sum(n != 1 for n in variable.shape) == 1)
        if textual or (plain and (counted or name == "time offset")):
            declared = variable.text("standard_name") == "time" or variable.text("axis") == "T"
            is_coordinate = variable.name == variable.dimensions[0]
            ranked.append(((is_coordinate, not textual, declared, name == "time", named), variable))
    return {_dimension(one): one for _, one in sorted(ranked, key=lambda pair: pair[0])}


def check_one_clock(source: Source, variable: Variable) -> None:
    """CF's incomplete arrays give each station times of its own."""
    for one in source.variables.values():
        shared = len(one.shape) > 1 and {*one.dimensions} <= {*variable.dimensions}
        if shared and is_named_time(one) and " since " in one.text("units").lower():
            raise WindfillError(
                f"{source.label}: each of its masts has its own times, in {one.name}"
                f"({', '.join(one.dimensions)}). Write a file for each mast, or put them on one "
                "time axis."
            )


def read_axis(source: Source, variable: Variable, timezone: str | None = None) -> Axis:
    """`timezone` is that of stamps which state none."""
    counts, calendar, text = _counts(source, variable)
    stamps, timed, notes = counts.copy(), counts != NO_TIME, _doubts(variable, calendar)
    stamps[timed] = real_stamps(counts[timed], calendar)
    if not timed.all():
        notes.append(
            f"{source.label}: {np.sum(~timed)} rows have no time, and are left as they are."
        )
    stated = variable.text("time_zone") or str(source.attributes.get("time_zone", ""))
    is_utc = not source.zone and bool(_STATES_ZONE.search(text) or parse_zone(stated) == dt.UTC)
    zone = None if is_utc else source.zone or parse_zone(timezone or "")
    if zone:
        stamps[timed], unsure = to_utc(stamps[timed], zone, source.label)
        if unsure:
            text = f"{source.label}: {unsure} rows lie in an hour that comes twice in {zone}, and "
            notes.append(f"{text}nothing shows in which. They were put in the first.")
    if timezone and zone != parse_zone(timezone) and "windfill_format" not in source.attributes:
        notes.append(f"The input states its zone, so {option('timezone')} does not apply to it.")
    told = tuple(Note("time", text, variable.name) for text in notes)
    axis = Axis(_dimension(variable), variable.name, stamps, told, calendar, is_utc or bool(zone))
    edge, period = _edge(source, variable)
    return replace(axis, zone=zone, edge=edge, period=period)


def bounds_of(source: Source, time: Variable) -> Variable | None:
    names = (time.text("bounds"), f"{time.short_name}_bnds", f"{time.short_name}_bounds")
    return next(filter(None, (source.beside(time, name) for name in names if name)), None)


def with_clock_of(time: Variable, bounds: Variable) -> Variable:
    """CF lets bounds leave their units to their time."""
    if " since " in bounds.text("units"):
        return bounds
    inherited = {**time.attributes, **bounds.attributes, "units": time.text("units")}
    return replace(bounds, attributes=inherited)


def _dimension(time: Variable) -> str:
    return time.dimensions[0 if time.dtype.kind == "S" else int(np.argmax(time.shape))]


def _counts(source: Source, variable: Variable) -> tuple[Stamps, str, str]:
    """The times counted evenly, their calendar, and the text that may state their zone."""
    kind, calendar = variable.dtype.kind, variable.text("calendar").lower()
    if kind == "M":
        microseconds = variable.read().astype("datetime64[us]").astype(np.int64).ravel()
        return np.where(microseconds == NO_TIME, NO_TIME, (microseconds + 500) // 1000), "", ""
    if kind in "OSU":
        rows = variable.read() if kind == "S" else variable.read().ravel()
        counts = np.array([_written(source, variable, row) for row in rows], np.int64)
        first = rows[0] if len(rows) else ""
        return counts, getattr(first, "calendar", ""), stored_text(first).lower()
    if (clock := clock_of(source, variable)) is None:
        raise WindfillError(
            f"{source.label}: the time units {variable.text('units')!r} of {variable.name} are "
            "not understood. Write them like 'seconds since 2020-01-31 00:00:00'."
        )
    offsets = unpacked(variable).ravel() * clock.unit
    known = np.abs(offsets) < _FARTHEST
    counts = np.rint(np.where(known, offsets, 0)).astype(np.int64) + clock.epoch
    return np.where(known, counts, NO_TIME), calendar, variable.text("units").lower()


def _doubts(variable: Variable, calendar: str) -> list[str]:
    notes = []
    if re.search(r"since\s+0+-", variable.text("units")):
        notes.append(
            f"{variable.name} counts from the year 0, which programs place differently, so "
            "dates that you give or see may be days off."
        )
    if calendar in _MODEL_CALENDARS and SHORT_YEARS.get(calendar) != 365:
        notes.append(f"The calendar is {calendar}, so dates that you give or see may be days off.")
    elif calendar and calendar not in _MODEL_CALENDARS + _REAL_CALENDARS:
        notes.append(
            f"The calendar {calendar!r} is not one of CF's, and is read as the standard one."
        )
    return notes


def _edge(source: Source, time: Variable) -> tuple[float | None, int]:
    bounds = bounds_of(source, time)
    if bounds and bounds.shape == (*time.shape, 2) and bounds.dtype.kind != "S":
        # Bounds that cannot be read, or that miss their stamps, say nothing.
        with suppress(WindfillError):
            stamps, ends = (_counts(source, one)[0] for one in (time, with_clock_of(time, bounds)))
            start, stop = np.sort(ends.reshape(-1, 2)).T
            sound = (start != NO_TIME) & (start < stop) & (start <= stamps) & (stamps <= stop)
            if sound.any():
                lengths = (stop - start)[sound]
                edge = np.median((stamps - start)[sound] / lengths)
                return round(float(edge), 2), round(float(np.median(lengths)))
    return EDGES.get(str(source.attributes.get("time_stamps"))), 0


def clock_of(source: Source, variable: Variable) -> Clock | None:
    """The clock of a variable that counts time from a date, or None for any other."""
    unit_word, since, date = variable.text("units").lower().partition(" since ")
    unit = next(
        (ms for word, ms in _MILLISECONDS.items() if re.fullmatch(word, unit_word.strip())), None
    )
    base = source.beside(variable, "base_time")
    if not since and variable.short_name == "time_offset" and base:
        # ARM's older files: seconds from base_time, itself in seconds since 1970.
        return Clock(round(float(np.ravel(base.read())[0]) * 1e3), unit or 1e3)
    epoch = _instant(date, variable.text("calendar").lower()) if unit else None
    return None if epoch is None or unit is None else Clock(epoch, unit)


def _instant(text: str, stated_calendar: str) -> int | None:
    try:
        date, time = parse_cf_stamp(text)
        return _days_since_1970(date, stated_calendar) * DAY + time
    except ValueError:
        return None


def _days_since_1970(date: tuple[int, int, int], stated_calendar: str) -> int:
    name = stated_calendar if stated_calendar in _MODEL_CALENDARS + _REAL_CALENDARS else "standard"
    # A model's calendar is counted evenly from 2000, as `real_stamps` expects.
    anchor = cftime.datetime(2000, 1, 1, calendar=name if name in _MODEL_CALENDARS else "standard")
    if date[0] == 0 and name in _REAL_CALENDARS:
        # Only this one has a year 0.
        name = "proleptic_gregorian"
    days = cftime.datetime(*date, calendar=name).toordinal() - anchor.toordinal()
    return days + (dt.date(2000, 1, 1) - dt.date(1970, 1, 1)).days


def _written(source: Source, variable: Variable, row: Any) -> int:
    if isinstance(row, cftime.datetime | dt.datetime):
        text, stated_calendar = row.isoformat(), getattr(row, "calendar", "")
    else:
        text, stated_calendar = stored_text(row), ""
    stamp = _instant(text, stated_calendar) if text.strip() else NO_TIME
    if stamp is None:
        raise WindfillError(
            f"{source.label}: the time {text!r} in {variable.name} is not understood. "
            "Write times like 2020-01-31T12:00:00."
        )
    return stamp
