"""Time axes in their many encodings, as milliseconds since 1970 in UTC."""

import datetime as dt
import re
from dataclasses import dataclass
from typing import Any

import cftime
import numpy as np
from numpy.typing import NDArray

from windfill.archive.cf.dates import DAY, parse_cf_stamp
from windfill.archive.cf.packing import unpacked
from windfill.archive.cf.source import Source, Variable, stored_text
from windfill.archive.cf.words import words
from windfill.errors import WindfillError
from windfill.notes import Note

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
        if textual or (len(variable.shape) == 1 and (counted or name == "time offset")):
            declared = variable.text("standard_name") == "time" or variable.text("axis") == "T"
            is_coordinate = variable.name == variable.dimensions[0]
            ranked.append(((is_coordinate, not textual, declared, name == "time", named), variable))
    return {one.dimensions[0]: one for _, one in sorted(ranked, key=lambda pair: pair[0])}


def read_axis(source: Source, variable: Variable) -> Axis:
    kind, notes = variable.dtype.kind, []
    if kind == "M":
        microseconds = variable.read().astype("datetime64[us]").astype(np.int64)
        stamps = np.where(microseconds == NO_TIME, NO_TIME, (microseconds + 500) // 1000)
    elif kind in "OSU":
        stamps = np.array([_written(source, variable, row) for row in variable.read()], np.int64)
    else:
        clock = clock_of(source, variable)
        if clock is None:
            raise WindfillError(
                f"{source.label}: the time units {variable.text('units')!r} of {variable.name} are "
                "not understood. Write them like 'seconds since 2020-01-31 00:00:00'."
            )
        offsets = unpacked(variable) * clock.unit
        known = np.abs(offsets) < _FARTHEST
        stamps = np.rint(np.where(known, offsets, 0)).astype(np.int64) + clock.epoch
        stamps[~known] = NO_TIME
        stated = variable.text("calendar").lower()
        if re.search(r"since\s+0+-", variable.text("units")):
            notes.append(
                f"{variable.name} counts from the year 0, which programs place differently, so "
                "dates that you give or see may be days off."
            )
        if stated in _MODEL_CALENDARS:
            notes.append(
                f"The calendar is {stated}, so dates that you give or see may be days off."
            )
        elif stated and stated not in _REAL_CALENDARS:
            notes.append(
                f"The calendar {stated!r} is not one of CF's, and is read as the standard one."
            )
    if count := np.count_nonzero(stamps == NO_TIME):
        notes.append(f"{source.label}: {count} rows have no time, and are left as they are.")
    told = tuple(Note("time", text, variable.name) for text in notes)
    return Axis(variable.dimensions[0], variable.name, stamps, told)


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
    # A model's calendar is counted evenly from 2000, so that a day it lacks is no gap.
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
