"""Read an analyst's log: the periods in which a sensor is to be excluded, kept or corrected."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from windfill.model.arrays import Mask, Times
from windfill.model.errors import WindfillError, listed
from windfill.text.cells import from_text_cell
from windfill.text.dates import DATE_ORDERS
from windfill.text.decoding import Text, read_text
from windfill.text.numbers import is_missing
from windfill.text.rows import Row, line_error, openings, quoted, ragged_error, read_rows
from windfill.text.times import Readings, is_clock, with_clock
from windfill.text.words import folded, looks_garbled, tidy

# The ends of an open period. They are far off, yet safe to compare with times in nanoseconds.
BEGINNING = np.datetime64("1700-01-01", "ms")
END = np.datetime64("2250-01-01", "ms")
_DAY = np.timedelta64(1, "D")

#: The first and the last time of a tower's data.
Record = tuple[np.datetime64, np.datetime64]

_WHEN = "(?:date|time|stamp|day|period|at|on|utc|local)*"
# The headings of each column that a log needs, from the surest pattern to the loosest.
_HEADINGS = {
    "sensor": (
        "sensors?(?:name|id)?",
        "(?:data)?(?:channel|column|variable|signal|instrument|parameter|measurement)s?(?:name|id)?",
        "name|tag|device|field|var",
    ),
    "start": (f"{_WHEN}(?:start(?:ed|s)?|begin(?:ning|s)?|from|since){_WHEN}",),
    "stop": (f"{_WHEN}(?:stop(?:ped|s)?|end(?:ed|ing|s)?|to|until|till|finish){_WHEN}",),
}


class Action(StrEnum):
    EXCLUDE = "exclude"
    KEEP = "keep"
    CORRECT = "correct"


# An empty cell excludes.
_ACTION_WORDS = {
    Action.EXCLUDE: "|exclude[ds]?|remove[ds]?|replace[ds]?",
    Action.KEEP: "keep|kept|clear(ed)?",
    Action.CORRECT: "correct",
}
_OF_A_CORRECTION = ("slope", "offset")
# How people and programs leave a number out.
_BLANK = ("", "-", "na", "n/a", "nan", "null")


class LogRow(NamedTuple):
    """What a row says of a period, from `start`, included, to `stop`, excluded."""

    sensor: str
    start: np.datetime64
    stop: np.datetime64
    #: Its line in the file.
    line: int
    mast: str = ""
    action: Action = Action.EXCLUDE
    reason: str = ""
    #: A row that has evidence is taken for one that `windfill check` wrote.
    evidence: str = ""
    #: Of a row that corrects: value = slope * reading + offset.
    slope: float = 1.0
    offset: float = 0.0


class _Header(NamedTuple):
    separator: str
    row: Row
    #: The columns of the sensor, the start and the stop. A time may be split over two.
    columns: dict[str, list[int]]


class _Entry(NamedTuple):
    """A row whose start and stop are still text, which is empty for an open end."""

    row: LogRow
    start: str
    stop: str


def read_log(
    log: Path,
    date_order: str | None = None,
    record: Record | None = None,
    zone: dt.tzinfo | None = None,
) -> list[LogRow]:
    """Read the rows of a log, in file order, with their times on the tower's clock.

    Parameters
    ----------
    log
        A table in text, with a sensor, a start and a stop in each row.
    date_order
        The order of day, month and year. Without it, the dates and `record` must tell.
    record
        The first and the last time of the tower's data.
    zone
        The zone from which the tower's stamps were brought to UTC. It holds for each time that
        states none, except in a row with evidence: the checks write on the tower's clock.
    """
    path = str(log)
    entries = _read_entries(path)
    periods = _Periods.parse(path, entries)
    orders = [date_order] if date_order else periods.likely_orders(record)
    periods.readings.agreed(orders)

    rows = []
    for entry, (start, stop) in zip(entries, periods.bounds(orders[0], zone), strict=True):
        if stop <= start:
            text = (
                f"the stop {quoted(entry.stop)} is not after the start {quoted(entry.start)}. "
                "Mend the dates: the stop is the first time that is good again."
            )
            raise line_error(path, entry.row.line, text)
        rows.append(entry.row._replace(start=start, stop=stop))
    return rows


class _Periods(NamedTuple):
    """The log's starts and stops, under each order of day, month and year."""

    #: The stamps that are written, row by row.
    readings: Readings
    #: Shaped (row, 2): whether the start and the stop are written, or left open.
    is_written: Mask
    #: For each stamp, whether it is a stop that gives only a day, and so takes all of it in.
    is_whole_day: Mask
    #: For each stamp, whether it is on the clock of the input's own stamps.
    is_local: Mask

    @classmethod
    def parse(cls, path: str, entries: list[_Entry]) -> Self:
        cells = np.array([(entry.start, entry.stop) for entry in entries], object).reshape(-1, 2)
        is_written = cells != ""
        stamps = cells[is_written].tolist()
        row_numbers, sides = np.nonzero(is_written)
        rows = [entries[number].row for number in row_numbers]
        readings = Readings.parse(path, [row.line for row in rows], stamps)

        is_whole_day = (sides == 1) & ~readings.has_clock
        # Among serial numbers with fractions, a whole number is how midnight is written.
        if any(re.fullmatch(r"\d{5}[.,]\d+", stamp) for stamp in stamps):
            is_whole_day &= [not re.fullmatch(r"\d{5}", stamp) for stamp in stamps]
        has_evidence = np.array([bool(row.evidence) for row in rows], dtype=bool)
        is_local = np.isnan(readings.offsets) & ~has_evidence
        return cls(readings, is_written, is_whole_day, is_local)

    def bounds(self, order: str, zone: dt.tzinfo | None = None) -> Times:
        """The start and the stop of each row, shaped (row, 2)."""
        times = self.readings.times[order] + self.is_whole_day * _DAY
        if zone:
            for index in np.flatnonzero(self.is_local):
                offset = times[index].item().replace(tzinfo=zone).utcoffset()
                times[index] -= np.timedelta64(offset, "ms")
        bounds = np.tile([BEGINNING, END], (len(self.is_written), 1))
        bounds[self.is_written] = times
        return bounds

    def likely_orders(self, record: Record | None) -> list[str]:
        """The orders under which the dates exist, run forward, and fall in the record."""
        possible = self.readings.fewest_impossible(DATE_ORDERS)
        orders = [order for order in possible if self._runs_forward(order)] or possible
        share_inside = {order: self._share_inside(order, record) for order in DATE_ORDERS}
        if orders == ["ymd"] and not share_inside["ymd"]:
            # Nearly any date with a two-digit year can be read year first, a mistyped one too.
            likelier = [order for order in DATE_ORDERS if share_inside[order]]
            if not likelier:
                first_impossible = int(np.isnat(self.readings.times["dmy"]).argmax())
                raise self.readings.ambiguity(first_impossible, orders)
            return likelier
        # A log may cover more than the record, so a mere majority inside it proves nothing.
        wholly_inside = [order for order in orders if share_inside[order] == 1]
        partly_inside = [order for order in orders if share_inside[order] > 0]
        return wholly_inside or partly_inside or orders

    def _runs_forward(self, order: str) -> bool:
        starts, stops = self.bounds(order).T
        return bool(np.all(starts < stops))

    def _share_inside(self, order: str, record: Record | None) -> float:
        """The share of the periods that begin or end within a day of the record."""
        is_dated = self.is_written.any(axis=1)
        if record is None or not is_dated.any():
            return 0
        bounds = self.bounds(order)
        first, last = np.array(record, dtype="datetime64[ms]")
        is_inside = (bounds >= first - _DAY) & (bounds <= last + _DAY)
        return float(is_inside.any(axis=1)[is_dated].mean())


def _read_entries(path: str) -> list[_Entry]:
    lines = read_text(Path(path))
    header = _find_header(lines)
    entries = []
    for written_row in read_rows(lines, header.separator):
        row = written_row.tidied()
        is_heading = row.line <= header.row.line or row.cells == header.row.cells
        if not is_heading and not row.is_comment:
            entries.append(_read_entry(path, header, written_row))
    return entries


def _read_entry(path: str, header: _Header, written_row: Row) -> _Entry:
    row = written_row.tidied()
    last_needed = max(max(columns) for columns in header.columns.values())
    if len(row.cells) <= last_needed or row.width > len(header.row.cells):
        raise ragged_error(path, row, header.row.width)

    headings = [folded(tidy(cell)) for cell in header.row.cells]
    cells = dict(zip(headings, row.cells, strict=False))
    undated = LogRow(
        _sensor(path, written_row, header.columns["sensor"][0]),
        BEGINNING,
        END,
        row.line,
        mast=from_text_cell(cells.get("mast", "")),
        action=_action(path, row, cells.get("action", ""), is_strict="evidence" in headings),
        reason=from_text_cell(cells.get("reason", "")),
        evidence=from_text_cell(cells.get("evidence", "")),
    )
    start = _stamp([row.cells[column] for column in header.columns["start"]])
    stop = _stamp([row.cells[column] for column in header.columns["stop"]])
    return _Entry(_with_correction(path, undated, headings, cells), start, stop)


def _with_correction(
    path: str, row: LogRow, headings: Sequence[str], cells: Mapping[str, str]
) -> LogRow:
    """The row with its slope and its offset, if it corrects."""
    written = {
        name: cells[name] for name in _OF_A_CORRECTION if cells.get(name, "").lower() not in _BLANK
    }
    if row.action is not Action.CORRECT:
        # In another tool's log, a lone offset may be that of its clock.
        if "slope" in written or (written and "action" in headings):
            text = (
                "it has a slope or an offset, which only the action correct applies. Write that "
                "action, or empty the cell."
            )
            raise line_error(path, row.line, text)
        return row

    for heading in headings:
        if heading.startswith(_OF_A_CORRECTION) and heading not in _OF_A_CORRECTION:
            text = (
                f"the column {quoted(heading)} must be named slope or offset. An offset is in m/s, "
                "degrees, degrees Celsius, hPa or percent."
            )
            raise line_error(path, row.line, text)
    if not written:
        text = "it corrects, but has no slope and no offset. Give one in a column of that name."
        raise line_error(path, row.line, text)
    numbers = {name: _number(path, row.line, name, cell) for name, cell in written.items()}
    return row._replace(slope=numbers.get("slope", 1.0), offset=numbers.get("offset", 0.0))


def _number(path: str, line: int, name: str, cell: str) -> float:
    # A spreadsheet may write a decimal comma, and a quote before a minus sign.
    text = from_text_cell(cell).replace(",", ".").replace("\N{MINUS SIGN}", "-")
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", text):
        problem = f"the {name} is {quoted(cell)}. Write a number alone, such as 1.02."
        raise line_error(path, line, problem)
    return float(text)


def _sensor(path: str, written_row: Row, column: int) -> str:
    sensor = from_text_cell(written_row.tidied().cells[column])
    if not sensor:
        text = "the sensor is missing. Name one, or write All for every sensor."
        raise line_error(path, written_row.line, text)
    if looks_garbled(sensor) and sensor not in written_row.cells[column]:
        text = (
            f"the sensor {quoted(sensor)} is in another code page than Windows-1252. "
            "Save the file as UTF-8."
        )
        raise line_error(path, written_row.line, text)
    return sensor


def _action(path: str, row: Row, cell: str, is_strict: bool) -> Action:
    """In another tool's log, an action may be any text, such as "cup replaced". That excludes."""
    word = folded(cell).rstrip(".!")
    for action, pattern in _ACTION_WORDS.items():
        if re.fullmatch(pattern, word):
            return action
    if is_strict:
        raise line_error(
            path, row.line, f"the action is {quoted(cell)}. Write exclude, keep or correct."
        )
    return Action.EXCLUDE


def _stamp(cells: Sequence[str]) -> str:
    """One stamp from a cell, or from a date and a time of day in either order."""
    parts = sorted((cell for cell in cells if not _is_open(cell)), key=is_clock)
    return with_clock(*parts) if len(parts) == 2 else " ".join(parts)


def _is_open(cell: str) -> bool:
    # The year 9999 is how databases say never.
    if re.match(r"9999-12-31|(31.12|12.31).9999", cell):
        return True
    # A spreadsheet's error, such as #REF!, is a date gone wrong.
    return is_missing(cell) and not cell.startswith("#")


def _find_header(lines: Text) -> _Header:
    """The first row, under any separator, that names a sensor, a start and a stop."""
    nearest_row = None
    fewest_absent = list(_HEADINGS)
    for separator, rows in openings(lines):
        for row in rows:
            columns = _columns_by_role(row)
            absent = [role for role in columns if not columns[role]]
            if not absent:
                return _Header(separator, row, columns)
            if len(absent) < len(fewest_absent):
                nearest_row = row
                fewest_absent = absent

    way_out = "A cleaning log needs columns named Sensor, Start and Stop."
    if nearest_row is None:
        raise WindfillError(f"{lines.label} has no row of column names. {way_out}")
    headings = listed(quoted(cell) for cell in nearest_row.cells if cell)
    text = f"there is no column for the {' or the '.join(fewest_absent)} among {headings}."
    raise line_error(lines.label, nearest_row.line, f"{text} {way_out}")


def _columns_by_role(row: Row) -> dict[str, list[int]]:
    # Without units and remarks in brackets, spaces and punctuation.
    headings = [re.sub(r"\(.*\)|\[.*\]|[\W_]", "", folded(cell)) for cell in row.cells]
    return {
        role: [
            column
            for pattern in patterns
            for column, heading in enumerate(headings)
            if re.fullmatch(pattern, heading)
        ]
        for role, patterns in _HEADINGS.items()
    }
