"""The times of a table: their columns, and the order of day and month that the evidence allows."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress
from typing import NamedTuple

import numpy as np

from windfill.model.arrays import Floats, Mask, Times
from windfill.model.errors import WindfillError, option
from windfill.text.dates import (
    DATE_ORDERS,
    DAY,
    clock_of_fraction,
    is_date,
    is_written_date,
    parse_clock,
    parse_stamp,
)
from windfill.text.rows import Row, line_error, quoted
from windfill.text.words import folded

_TIME_NAME = re.compile(
    r"(?<![a-z])(?:date|time|datetime|timestamp|tmstamp|datum|zeit|zeitstempel|fecha|tijd)"
    r"(?![a-z]|[ _](?:zone|step))"
)
_CLOCK_NAME = re.compile(
    r"(?:time|hours?|hr|hh|hh:?mm|hr_?mn|hour_minute|zeit|uhrzeit|stunde|heure|hora|tijd)"
    r"(?:[ _]?(?:utc|gmt|local|lst|of day|[(\[].*))?"
)
_DATE_PARTS = ("year|yr|yyyy|yy", "month|mon|mo|mm", "day|dy|dd")
_HOURS_AND_MINUTES = re.compile(r"hh:?mm|hr_?mn|hour_minute|[a-z]{1,2}st|utc")
_DAY_OF_YEAR = "doy|day[ _]?of[ _]?year|julian[ _]?day|jday"
_CLOCK_PARTS = ("minutes?|min|mn|mm", "seconds?|sec|ss")


class TimeColumns(NamedTuple):
    """`date` is one column, a year and its day, or year, month and day.

    `clock` is none, one, or hour and so on.
    """

    date: tuple[int, ...]
    clock: tuple[int, ...]

    @property
    def all(self) -> tuple[int, ...]:
        return self.date + self.clock

    def date_of(self, row: Row) -> str:
        parts = [row.cell(column).strip() for column in self.date]
        return _of_year(*parts) if len(parts) == 2 else "-".join(parts)

    def stamps(self, cells: dict[int, list[str]], titles: list[str]) -> list[str]:
        """One stamp a row, from the cells of each of these columns."""
        dates = cells[self.date[0]]
        if len(self.date) == 2:
            dates = list(map(_of_year, dates, cells[self.date[1]]))
        elif len(self.date) > 1:
            dates = _joined("-", [cells[column] for column in self.date])
        if not self.clock:
            return dates
        if len(self.clock) > 1:
            clocks = _joined(":", [cells[column] for column in self.clock])
        else:
            clocks = _written_clocks(cells[self.clock[0]], titles[self.clock[0]])
        return [with_clock(date, clock) for date, clock in zip(dates, clocks, strict=True)]


@lru_cache(maxsize=1024)
def is_time_name(name: str) -> bool:
    words = folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    return bool(_TIME_NAME.search(words) or re.fullmatch(_DATE_PARTS[0], words))


def is_clock(cell: str) -> bool:
    return ":" in cell and parse_clock(folded(cell)) is not None


def with_clock(date: str, clock: str) -> str:
    """One stamp from two cells. A spreadsheet may have given the date a midnight of its own."""
    date = re.sub(r"[ T]0?0:00(:00)?$", "", date.strip())
    # An absent time of day must not pass for midnight.
    return f"{date} {clock.strip() or '(no time)'}"


def find_time_columns(names: Sequence[str], rows: Sequence[Row]) -> TimeColumns | None:
    """The time columns of a table with these names and first rows, if it has any."""

    def mostly(test: Callable[[str], bool], column: int) -> bool:
        return 2 * sum(test(row.cell(column)) for row in rows) >= len(rows)

    columns = range(len(names))
    plain_names = [folded(name) for name in names]
    named = [column for column in columns if is_time_name(names[column])]
    dated = [column for column in named if mostly(is_date, column)]
    date = _date_parts(plain_names) if not dated else None
    if date is None:
        dated += [column for column in columns if mostly(is_written_date, column)]
        if not dated and mostly(lambda cell: len(cell) >= 8 and is_date(cell), 0):
            dated = [0]
        if not dated:
            return None
        timed = [column for column in dated if any(_time_of_day(row.cell(column)) for row in rows)]
        # An unnamed column of times, such as those of gusts, does not outrank the date.
        if timed and (timed[0] == dated[0] or _is_only_time_name(plain_names[timed[0]])):
            return TimeColumns((timed[0],), ())
        date = (dated[0],)
    others = [column for column in columns if column not in date and column not in dated]
    clocks = [column for column in others if _CLOCK_NAME.fullmatch(plain_names[column])]
    if len(date) > 1 or not any(_has_clock(row.cell(date[0])) for row in rows):
        clocks += [column for column in others if mostly(is_clock, column)]
    if not clocks:
        return TimeColumns(date, ())
    if mostly(is_clock, clocks[0]):
        return TimeColumns(date, (clocks[0],))
    return TimeColumns(date, _clock_parts(plain_names, clocks[0]))


def _is_only_time_name(name: str) -> bool:
    return _TIME_NAME.fullmatch(re.sub(r"[\W_]|utc|local", "", name)) is not None


def _has_clock(cell: str) -> bool:
    stamp = parse_stamp(cell)
    return stamp is not None and stamp.clock is not None


def _time_of_day(cell: str) -> int:
    stamp = parse_stamp(cell)
    return (stamp.clock or 0) if stamp else 0


def _date_parts(names: Sequence[str]) -> tuple[int, ...] | None:
    for parts in (_DATE_PARTS, (_DATE_PARTS[0], _DAY_OF_YEAR)):
        found = [[n for n, name in enumerate(names) if re.fullmatch(part, name)] for part in parts]
        if all(found):
            return tuple(columns[0] for columns in found)
    return None


@lru_cache(maxsize=1024)
def _of_year(year: str, day: str) -> str:
    """The date of a day of the year, or both as written if there is no such day."""
    with suppress(ValueError, OverflowError):
        found = dt.date(int(year), 1, 1) + dt.timedelta(int(day) - 1)
        if found.year == int(year):
            return found.isoformat()
    return f"day {day} of {year}"


def _clock_parts(names: Sequence[str], hour: int) -> tuple[int, ...]:
    """The hour and the parts right after it. Anywhere else, `min` would be a minimum."""
    columns = [hour]
    for part, name in zip(_CLOCK_PARTS, names[hour + 1 :], strict=False):
        if not re.fullmatch(part, name):
            break
        columns.append(columns[-1] + 1)
    return tuple(columns)


def _joined(mark: str, columns: list[list[str]]) -> list[str]:
    return [
        mark.join(part.strip().zfill(2) if part.strip() else "?" for part in parts)
        for parts in zip(*columns, strict=True)
    ]


def _written_clocks(cells: list[str], title: str) -> list[str]:
    """Times of day in full. Only the title or the column shows whether 10 is 10:00 or 00:10."""
    cells = [cell.strip() for cell in cells]
    if all(re.fullmatch(r"[01]?|0[.,]\d+", cell) for cell in cells) and any(
        len(cell) > 4 or cell in ("0.5", "0,5") for cell in cells
    ):
        return [_clock_from_fraction(cell) for cell in cells]
    longest = max((len(cell) for cell in cells if cell.isdigit()), default=0)
    digits = max(longest + longest % 2, 4 if _HOURS_AND_MINUTES.fullmatch(folded(title)) else 0)
    return [cell.zfill(digits) if cell.isdigit() else cell for cell in cells]


def _clock_from_fraction(cell: str) -> str:
    if not cell:
        return cell
    seconds = int(cell[0]) * 86_400 + clock_of_fraction(cell[2:] or "0") // 1000
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


@dataclass(frozen=True)
class Readings:
    """`times` has the stamps as each order reads them, with NaT where there is no such day.

    `offsets` is each stamp's lead on UTC in milliseconds, or NaN if none is written.
    """

    path: str
    lines: Sequence[int]
    cells: Sequence[str]
    times: dict[str, Times]
    has_clock: Mask
    offsets: Floats

    @classmethod
    def parse(cls, path: str, lines: Sequence[int], cells: Sequence[str]) -> "Readings":
        stamps = list(map(parse_stamp, cells))
        if None in stamps:
            raise not_a_date(path, lines[stamps.index(None)], cells[stamps.index(None)])
        own_days, *others = zip(*stamps, strict=True) if stamps else ((), (), ())
        days = np.array(own_days, dtype=float).reshape(-1, len(DATE_ORDERS)).T
        clocks, offsets = np.array(others, dtype=float)
        into_day = np.nan_to_num(clocks) - np.nan_to_num(offsets)
        times = {
            order: (day * DAY + into_day).astype("datetime64[ms]")
            for order, day in zip(DATE_ORDERS, days, strict=True)
        }
        return cls(path, lines, cells, times, ~np.isnan(clocks), offsets)

    def under(self, order: str) -> Times:
        """The times in that order, which must suit every stamp."""
        impossible = np.isnat(self.times[order])
        if not impossible.any():
            return self.times[order]
        index = int(impossible.argmax())
        others = [other for other, times in self.times.items() if not np.isnat(times[index])]
        if not others:
            raise not_a_date(self.path, self.lines[index], self.cells[index])
        text = f"{quoted(self.cells[index])} is not a date in the order {order}. Mend it, or set "
        text += f"{option('date_order', others[0])} if all the dates are in that order."
        raise line_error(self.path, self.lines[index], text)

    def rows(self, chosen: Mask) -> "Readings":
        lines, cells = list(compress(self.lines, chosen)), list(compress(self.cells, chosen))
        times = {order: own[chosen] for order, own in self.times.items()}
        return Readings(
            self.path, lines, cells, times, self.has_clock[chosen], self.offsets[chosen]
        )

    def differ(self, orders: Sequence[str]) -> bool:
        first, *others = (self.times[order].view(np.int64) for order in orders)
        return any((one != first).any() for one in others)

    def fewest_impossible(self, orders: Sequence[str]) -> list[str]:
        counts = {order: int(np.isnat(self.times[order]).sum()) for order in orders}
        return [order for order in orders if counts[order] == min(counts.values())]

    def agreed(self, orders: Sequence[str]) -> Times:
        """The times, if all these orders give the same."""
        times = self.under(orders[0])
        for order in orders[1:]:
            differs = self.times[order] != times
            if differs.any():
                raise self.ambiguity(int(differs.argmax()), orders)
        return times

    def ambiguity(self, index: int, orders: Sequence[str]) -> WindfillError:
        meanings = " or ".join(
            f"{option('date_order', order)} for {self.times[order][index].astype('datetime64[D]')}"
            for order in orders
        )
        text = f"the order of day, month and year in {quoted(self.cells[index])} cannot be told "
        text += f"from the file. Set {meanings}."
        return line_error(self.path, self.lines[index], text)


def not_a_date(path: str, line: int, cell: str) -> WindfillError:
    cause = f"{quoted(cell)} is not a date and time" if cell.strip() else "the date is missing"
    return line_error(path, line, f"{cause}. Write it like 2016-01-31 15:30, or delete the row.")


def likely_orders(*files: Readings) -> list[str]:
    """Those under which the record runs on from one day into the next."""
    every = {n: np.concatenate([one.times[n] for one in files]) for n in DATE_ORDERS}
    # Orders with impossible dates compete too, so that one mistyped date is reported and does
    # not turn the whole record round.
    joins = {order: _joins(times) for order, times in every.items()}
    best = max(joins.values())
    orders = [n for n in DATE_ORDERS if 2 * joins[n] >= best or _is_monthly(every[n])]
    impossible = {order: int(np.isnat(every[order]).sum()) for order in orders}
    return [order for order in orders if impossible[order] == min(impossible.values())]


def _joins(times: Times) -> int:
    """How often a row is on another date than the row before, and within a day of it."""
    days = times.astype("datetime64[D]")
    near = np.abs(np.diff(times)) <= np.timedelta64(1, "D")
    return int(np.sum(near & (days[1:] != days[:-1])))


def _is_monthly(times: Times) -> bool:
    """Monthly means, read the wrong way round, look like a run of days."""
    return bool(np.all(times == times.astype("datetime64[M]")))
