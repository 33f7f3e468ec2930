"""An analyst's cleaning log: the periods in which a sensor is not to be trusted."""

import datetime as dt
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from windfill.model.arrays import Mask, Times
from windfill.model.errors import WindfillError, listed
from windfill.text.cells import from_text_cell
from windfill.text.dates import DATE_ORDERS
from windfill.text.decoding import Text, read_text
from windfill.text.numbers import is_missing
from windfill.text.rows import (
    Row,
    line_error,
    openings,
    quoted,
    ragged_error,
    read_rows,
)
from windfill.text.times import Readings, is_clock, with_clock
from windfill.text.words import folded, looks_garbled, tidy

# Far off, yet safe to compare with times in nanoseconds.
BEGINNING = np.datetime64("1700-01-01", "ms")
END = np.datetime64("2250-01-01", "ms")

Record = tuple[np.datetime64, np.datetime64]

_WHEN = "(?:date|time|stamp|day|period|at|on|utc|local)*"
# Each role's patterns, from the surest to the loosest.
_ROLES = {
    "sensor": (
        "sensors?(?:name|id)?",
        "(?:data)?(?:channel|column|variable|signal|instrument|parameter|measurement)s?(?:name|id)?",
        "name|tag|device|field|var",
    ),
    "start": (f"{_WHEN}(?:start(?:ed|s)?|begin(?:ning|s)?|from|since){_WHEN}",),
    "stop": (f"{_WHEN}(?:stop(?:ped|s)?|end(?:ed|ing|s)?|to|until|till|finish){_WHEN}",),
}
_KEEP, _EXCLUDE = "keep|kept|clear(ed)?", "|exclude[ds]?|remove[ds]?|replace[ds]?"


class Exclusion(NamedTuple):
    """A period from `start`, included, to `stop`, excluded. `line` is its line in the log."""

    sensor: str
    start: np.datetime64
    stop: np.datetime64
    line: int
    mast: str = ""
    #: Whether the analyst vouches for the period.
    keep: bool = False
    #: Whether a check found it, which a row with evidence shows.
    checked: bool = False

    @property
    def waits(self) -> bool:
        return self.keep or self.checked

    @property
    def subject(self) -> tuple[str, str, bool]:
        return self.mast, self.sensor, self.checked


class _Entry(NamedTuple):
    """A row's text. An open start or stop is empty."""

    sensor: str
    start: str
    stop: str
    line: int
    mast: str
    keep: bool
    checked: bool


def read_exclusions(
    log: Path,
    date_order: str | None = None,
    record: Record | None = None,
    zone: dt.tzinfo | None = None,
) -> list[Exclusion]:
    """The log's periods, in file order.

    `record`, the first and last time of the tower's data, helps to tell day from month. `zone` is
    that of times which state none, unless the checks wrote the log, on the tower's clock.
    """
    path = str(log)
    entries = _read_entries(path)
    periods = _Periods.parse(path, entries)
    orders = [date_order] if date_order else periods.likely_orders(record)
    periods.readings.agreed(orders)
    exclusions = []
    zone = None if any(entry.checked for entry in entries) else zone
    for entry, start, stop in zip(entries, *periods.under(orders[0], zone), strict=True):
        if stop <= start:
            text = f"the stop {quoted(entry.stop)} is not after the start {quoted(entry.start)}. "
            text += "Mend the dates: the stop is the first time that is good again."
            raise line_error(path, entry.line, text)
        exclusions.append(Exclusion(entry.sensor, start, stop, *entry[3:]))
    return exclusions


class _Periods(NamedTuple):
    """The log's starts and stops, under each order of day and month."""

    readings: Readings
    written: Mask
    #: Of the written ones: the stops that give only a day, and so take all of it in.
    whole_day: Mask

    @classmethod
    def parse(cls, path: str, entries: list[_Entry]) -> Self:
        cells = np.array([(entry.start, entry.stop) for entry in entries], object).reshape(-1, 2)
        (rows, sides), stamps = np.nonzero(cells != ""), cells[cells != ""].tolist()
        readings = Readings.parse(path, [entries[row].line for row in rows], stamps)
        whole_day = (sides == 1) & ~readings.has_clock
        # Among serial numbers with fractions, a whole number is how midnight is written.
        if any(re.fullmatch(r"\d{5}[.,]\d+", stamp) for stamp in stamps):
            whole_day &= [not re.fullmatch(r"\d{5}", stamp) for stamp in stamps]
        return cls(readings, cells != "", whole_day)

    def under(self, order: str, zone: dt.tzinfo | None = None) -> tuple[Times, Times]:
        bounds = np.tile([BEGINNING, END], (len(self.written), 1))
        rest_of_day = self.whole_day * np.timedelta64(1, "D")
        times = self.readings.times[order] + rest_of_day
        for row in np.flatnonzero(np.isnan(self.readings.offsets)) if zone else ():
            times[row] -= np.timedelta64(times[row].item().replace(tzinfo=zone).utcoffset(), "ms")
        bounds[self.written] = times
        return bounds[:, 0], bounds[:, 1]

    def likely_orders(self, record: Record | None) -> list[str]:
        possible = self.readings.fewest_impossible(DATE_ORDERS)
        forward = [order for order in possible if np.all(np.less(*self.under(order)))]
        orders = forward or possible
        inside = {order: self._share_inside(order, record) for order in DATE_ORDERS}
        if orders == ["ymd"] and not inside["ymd"]:
            # Nearly any date with a two-digit year can be read year first, a mistyped one too.
            index = int(np.isnat(self.readings.times["dmy"]).argmax())
            likelier = [order for order in DATE_ORDERS if inside[order]]
            if not likelier:
                raise self.readings.ambiguity(index, orders)
            return likelier
        # A log may cover more than the record, so a mere majority inside it proves nothing.
        wholly = [order for order in orders if inside[order] == 1]
        return wholly or [order for order in orders if inside[order]] or orders

    def _share_inside(self, order: str, record: Record | None) -> float:
        """The share of periods that begin or end in the record."""
        dated = self.written.any(axis=1)
        if record is None or not dated.any():
            return 0
        bounds = np.column_stack(self.under(order))
        margin = np.timedelta64(1, "D")
        first, last = np.array(record, dtype="datetime64[ms]")
        inside = (bounds >= first - margin) & (bounds <= last + margin)
        return float(inside.any(axis=1)[dated].mean())


def _read_entries(path: str) -> list[_Entry]:
    lines = read_text(Path(path))
    separator, header, roles = _find_header(lines)
    needed = max(max(columns) for columns in roles.values()) + 1
    entries, names = [], [folded(tidy(cell)) for cell in header.cells]
    for raw in read_rows(lines, separator):
        row = raw.tidied()
        if row.line <= header.line or row.is_comment or row.cells == header.cells:
            continue
        if len(row.cells) < needed or row.width > len(header.cells):
            raise ragged_error(path, row, header.width)
        sensor = from_text_cell(row.cells[roles["sensor"][0]])
        if not sensor:
            raise line_error(
                path, row.line, "the sensor is missing. Name one, or write All for every sensor."
            )
        if looks_garbled(sensor) and sensor not in raw.cells[roles["sensor"][0]]:
            text = f"the sensor {quoted(sensor)} is in another code page than Windows-1252. "
            text += "Save the file as UTF-8."
            raise line_error(path, row.line, text)
        start, stop = (_stamp([row.cells[at] for at in roles[role]]) for role in ("start", "stop"))
        cells = dict(zip(names, row.cells, strict=False))
        mast, checked = from_text_cell(cells.get("mast", "")), bool(cells.get("evidence"))
        keep = _keeps(path, row, cells.get("action", ""), "evidence" in names)
        entries.append(_Entry(sensor, start, stop, row.line, mast, keep, checked))
    return entries


def _keeps(path: str, row: Row, action: str, is_ours: bool) -> bool:
    """In another tool's log, an action may be any text, such as "cup replaced"."""
    word = folded(action).rstrip(".!")
    if is_ours and not re.fullmatch(f"{_KEEP}|{_EXCLUDE}", word):
        raise line_error(path, row.line, f"the action is {quoted(action)}. Write exclude or keep.")
    return bool(re.fullmatch(_KEEP, word))


def _stamp(cells: Sequence[str]) -> str:
    """One stamp from a cell, or from a date and a time of day in either order."""
    parts = sorted((cell for cell in cells if not _is_open(cell)), key=is_clock)
    return with_clock(*parts) if len(parts) == 2 else " ".join(parts)


def _is_open(cell: str) -> bool:
    """A spreadsheet's error is a date gone wrong. The year 9999 is how databases say never."""
    return (is_missing(cell) and not cell.startswith("#")) or bool(
        re.match(r"9999-12-31|(31.12|12.31).9999", cell)
    )


def _find_header(lines: Text) -> tuple[str, Row, dict[str, list[int]]]:
    nearest: tuple[Row, list[str]] | None = None
    path = lines.label
    for separator, rows in openings(lines):
        for row in rows:
            roles = _roles(row)
            absent = [role for role, columns in roles.items() if not columns]
            if not absent:
                return separator, row, roles
            if len(absent) < (len(nearest[1]) if nearest else len(roles)):
                nearest = row, absent
    way_out = "A cleaning log needs columns named Sensor, Start and Stop."
    if nearest is None:
        raise WindfillError(f"{path} has no row of column names. {way_out}")
    row, absent = nearest
    text = f"there is no column for the {' or the '.join(absent)} among "
    text += f"{listed(quoted(cell) for cell in row.cells if cell)}. {way_out}"
    raise line_error(path, row.line, text)


def _roles(row: Row) -> dict[str, list[int]]:
    names = [re.sub(r"\(.*\)|\[.*\]|[\W_]", "", folded(cell)) for cell in row.cells]
    return {
        role: [n for one in patterns for n, name in enumerate(names) if re.fullmatch(one, name)]
        for role, patterns in _ROLES.items()
    }
