"""The one grammar of written dates, for loggers' stamps and for the epochs of CF's time units.

It is written out because the libraries misread ordinary dates in silence. dateutil and pandas
drop the time of `2006-01-23 17:16:00 0:00`, put `UTC+1` west of Greenwich, read the year 1 as
2001, and swap day and month where the order given does not fit. cftime drops the hour of
`2020-01-01 12`, and the offset of `UTC+1`. All three refuse `24:00`.
"""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple, get_args

from windfill.model.options import DateOrder
from windfill.text.words import folded

DATE_ORDERS = get_args(DateOrder)
DAY = 86_400_000  # Times are in milliseconds, and count from 1970.
_HOUR, _MINUTE, _SECOND = 3_600_000, 60_000, 1000
# Beyond these, a number is likelier a measurement than a year, or a spreadsheet's day.
_YEARS, _SERIAL_NUMBERS = range(1900, 2200), range(10_000, 80_000)
_EPOCH = date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH = date(1899, 12, 30).toordinal() - _EPOCH

# English, German, French and Spanish. Any beginning of three letters or more will do.
_MONTHS = (
    "january januar janvier enero",
    "february februar février febrero",
    "march märz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august août agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre diciembre",
)
_WORD = r"[^\W\d_]{3,10}"
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+)?"
    r"(?P<date>\d{1,4}[-/. ]+\d{1,2}[-/. ]+\d{1,4}|\d{8}|\d{5,6}"
    rf"|\d{{1,4}}(?:st|nd|rd|th)?[-/. ]*{_WORD}[-/., ]*\d{{1,4}}"
    rf"|{_WORD}[-/. ]*\d{{1,2}}(?:st|nd|rd|th)?[-/., ]+\d{{2,4}})"
    r"\.?(?: (?:mon|tue|wed|thu|fri|sat|sun)[a-z]*)?(?:[-t_,: ]+(?P<clock>\d.*))?"
)
_CLOCK_FIRST = re.compile(r"(\d{1,2}:[\d:.]+(?: ?[ap]m)?),? (.+)")
_CLOCK = re.compile(
    r"(?:(?P<hour>\d{1,2})(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?)?"
    r"|(?P<packed>\d{4}|\d{6}(?:\.\d+)?))"
    r" ?(?:(?P<half>[ap])\.? ?m\.?)? ?(?P<utc>z|utc|gmt)? ?"
    r"(?:(?P<sign>[-+])(?P<zone_hour>[01]?\d)(?::?(?P<zone_minute>[0-5]\d))?)?"
)
# CF's dates start with the year, unless the month is named. A zone may lack its sign.
_CF_STAMP = re.compile(
    rf"(\d{{1,4}}[-/]\d\d?(?:[-/]\d\d?)?|\d\d?[- ]{_WORD}[- ,]+\d{{4}}|\d{{8}})"
    r"(?:[t_, ]+(\d+(?::\d+)?|(?:\d+:\d+:\d+|\d{6})(?:\.\d*)?))?(?![\d:])"
    r"[\s(]*(?:z|utc|gmt)?[\s)]*(?:([-+]?)([\d:]+))?\s*(?:utc)?"
)
_PLAIN_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d{8}", re.ASCII)
_PLAIN_NUMBER = re.compile(r"\d+(?:[.,]\d+)?")

Days = tuple[int | None, ...]


class Stamp(NamedTuple):
    """`days` has the day under each of DATE_ORDERS, or None where there is no such day.

    `clock` is the time of day and `offset` the lead on UTC, each None if it is not written.
    """

    days: Days
    clock: int | None = None
    offset: int | None = None


def parse_stamp(cell: str) -> Stamp | None:
    """The stamp in a cell, or None if it has no known form."""
    # Rows share their dates and their times of day, so each is worked out once.
    day, space, rest = cell.partition(" ")
    if space and (days := _plain_days(day)) and (time := parse_clock(rest)):
        return Stamp(days, *time)
    text = folded(cell).strip("'\"")
    if _PLAIN_NUMBER.fullmatch(text):
        return _from_number(text.replace(",", "."))
    match = _STAMP.fullmatch(text) or _STAMP.fullmatch(_CLOCK_FIRST.sub(r"\2 \1", text))
    if not match:
        return None
    if match["clock"] is None:
        return Stamp(_days(match["date"]))
    clock = parse_clock(match["clock"])
    return Stamp(_days(match["date"]), *clock) if clock else None


def parse_cf_stamp(text: str) -> tuple[tuple[int, int, int], int]:
    """The year, month and day, in any calendar, and the time from its start in UTC.

    Raises ValueError if the text has no known form.
    """
    if not (match := _CF_STAMP.fullmatch(text.strip().lower())):
        raise ValueError(text)
    written, clock, sign, zone = match.groups()
    clock = re.sub(r":(\d)\b", r":0\1", clock or "0").rstrip(".")
    if not (time := parse_clock(f"{clock}{sign or '+'}{zone or 0}")):
        raise ValueError(text)
    year, month, day = [*_date_fields(written), "1"][:3]
    if month.isalpha():
        year, month, day = day, str(_month_number(month[:3])), year
    return (int(year), int(month), int(day)), time[0] - (time[1] or 0)


def is_date(cell: str) -> bool:
    stamp = parse_stamp(cell)
    return stamp is not None and any(day is not None for day in stamp.days)


def is_written_date(cell: str) -> bool:
    """Whether the cell is a date that could not be a measurement."""
    return not _PLAIN_NUMBER.fullmatch(cell.strip()) and is_date(cell)


@lru_cache(maxsize=4096)
def parse_clock(text: str) -> tuple[int, int | None] | None:
    """The time of day and the lead on UTC in folded text, or None if it is no time of day."""
    match = _CLOCK.fullmatch(text)
    if not match:
        return None
    packed = match["packed"]
    fields = match.group("hour", "minute", "second")
    fields = (packed[:2], packed[2:4], packed[4:]) if packed else fields
    hour, minute, second = (float((field or "0").replace(",", ".")) for field in fields)
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    clock = round(hour * _HOUR + minute * _MINUTE + second * _SECOND)
    if minute >= 60 or second >= 61 or clock > DAY:
        return None
    if not match["sign"]:
        return clock, 0 if match["utc"] else None
    lead = int(match["zone_hour"]) * _HOUR + int(match["zone_minute"] or 0) * _MINUTE
    return clock, lead if match["sign"] == "+" else -lead


def clock_of_fraction(decimals: str) -> int:
    """The time of day for the decimals of a day, on the minute if their rounding allows it."""
    clock = float(f"0.{decimals}") * DAY
    minute = round(clock / _MINUTE) * _MINUTE
    if abs(clock - minute) <= DAY * 0.1 ** len(decimals):
        return minute
    return round(clock / _SECOND) * _SECOND


def _from_number(text: str) -> Stamp | None:
    """A spreadsheet's serial number, compact digits such as 201601091530, or Unix time."""
    digits, _, decimals = text.partition(".")
    if len(digits) == 5:
        return Stamp(_days(digits), clock_of_fraction(decimals) if decimals else None)
    if len(digits) in (10, 13) and "1" <= digits < "19":
        day, clock = divmod(round(float(text) * (_SECOND if len(digits) == 10 else 1)), DAY)
        return Stamp((day,) * 3, clock, 0)
    if decimals.strip("0") or len(digits) not in (6, 8, 10, 12, 14):
        return None
    if len(digits) <= 8:
        return Stamp(_days(digits))
    time_of_day = parse_clock(digits[8:])
    return Stamp(_days(digits[:8]), *time_of_day) if time_of_day else None


@lru_cache(maxsize=4096)
def _plain_days(text: str) -> Days | None:
    return _days(text) if _PLAIN_DATE.fullmatch(text) else None


@lru_cache(maxsize=4096)
def _days(text: str) -> Days:
    if len(text) == 5 and text.isdigit():
        return (int(text) + _SPREADSHEET_EPOCH if int(text) in _SERIAL_NUMBERS else None,) * 3
    first, middle, last = _date_fields(text)
    if len(first) == 4 and first.isdigit():
        return (_day(first, middle, last),) * 3
    if first.isalpha():
        return (_day(last, first, middle),) * 3
    day_first = _day(last, middle, first)
    if middle.isalpha():
        return day_first, day_first, day_first if len(last) == 4 else _day(first, middle, last)
    return day_first, _day(last, first, middle), _day(first, middle, last)


def _date_fields(text: str) -> list[str]:
    if not text.isdigit():
        return re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)", " ", text))
    # A century is never a month, so the fifth and sixth of eight digits show where the year is.
    if len(text) == 8 and int(text[4:6]) <= 12:
        return [text[:4], text[4:6], text[6:]]
    return [text[:2], text[2:4], text[4:]]


def _day(year: str, month: str, day: str) -> int | None:
    try:
        full_year = int(year)
        if len(year) == 2:
            full_year += 1900 if full_year >= 69 else 2000
        number = int(month) if month.isdigit() else _month_number(month)
        ordinal = date(full_year, number, int(day)).toordinal()
    except ValueError:
        return None
    return ordinal - _EPOCH if full_year in _YEARS else None


def _month_number(word: str) -> int:
    """Raises ValueError unless the word begins the name of exactly one month."""
    (number,) = (number for number, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}")
    return number
