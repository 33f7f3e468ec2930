"""Where the table lies in a logger file: its separator, preamble, header and time columns."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, takewhile

from windfill.model.errors import NoDataError, UnreadableError, WindfillError
from windfill.text.columns import is_processing_row, is_units_row
from windfill.text.dates import is_date, is_written_date
from windfill.text.decoding import OPENING_LINES, Text, plain_line
from windfill.text.numbers import is_number
from windfill.text.rows import SEPARATORS, Row, line_error, openings, read_rows
from windfill.text.times import (
    TimeColumns,
    find_time_columns,
    is_clock,
    is_time_name,
    not_a_date,
)

_MOST_HEADER_ROWS = 5  # TOA5 has four, which is the most of the known formats.
_SAMPLED_ROWS = 20  # Enough that an odd first row does not decide the layout.
_KNOWN_ROWS = 7  # The same, where a reader has said which row has the names.
_ROWS_IN_OPENING = 60  # Nearly every table has begun by then, and the rest is spared.


@dataclass(frozen=True)
class Layout:
    """`header` is the row of names and those below it. `sample` is the first rows of data."""

    separator: str
    preamble: list[Row]
    header: list[Row]
    sample: list[Row]
    time: TimeColumns

    @cached_property
    def width(self) -> int:
        """The number of columns, without those that trailing separators make."""
        names = self.header[0]
        return max(names.width, min(len(names.cells), _commonest(row.width for row in self.sample)))

    @cached_property
    def usual_length(self) -> int:
        """The number of cells in a row, with those that trailing separators make."""
        return _commonest(len(row.cells) for row in self.sample)


def find_layout(text: Text) -> Layout:
    """Of a file that may be laid out in any way."""
    numbered = filter(text.is_numbered, range(min(len(text.lines), OPENING_LINES)))
    enough = next(islice(numbered, _ROWS_IN_OPENING, None), OPENING_LINES)
    for count in sorted({enough, OPENING_LINES}):
        tried = []
        for separator, rows in openings(text, count):
            if layouts := list(_first_table(separator, rows)):
                layout = max(layouts, key=_merit)
                _refuse_data_above(text.label, layout)
                return layout
            tried.append(rows)
    raise _no_table(text.label, tried)


def known_layout(
    text: Text, names: str | Sequence[str], date: Sequence[str], clock: Sequence[str]
) -> Layout:
    """`names` is a pattern that the row of names starts with, or the names if there is no row."""
    top = 0
    if isinstance(names, str):
        starts = re.compile(rf"[# ]*(?:{names})", re.IGNORECASE).match
        top = next((n for n in text.worded if starts(plain_line(text.lines[n]))), -1)
        if top < 0:
            raise UnreadableError(
                f"{text.label} has no row of column names. Export or copy it again."
            )
    below = filter(text.is_numbered, range(top, len(text.lines)))
    if not (rows := list(islice(below, _KNOWN_ROWS))):
        raise _no_rows(text.label, text.numbers[top])
    lines = [text.lines[n] for n in rows] + [text.lines[top]] * (
        len(rows) if isinstance(names, str) else 0
    )
    separator = next(
        (s for s in SEPARATORS if 4 * sum(s in one for one in lines) > 3 * len(lines)), " "
    )
    header = [Row(text.numbers[top], list(names))]
    if isinstance(names, str):
        first, *others = (row.tidied() for row in read_rows(text, separator, top, rows[0]))
        cells = first.cells[1:] if separator == " " and first.cells[0] == "#" else first.cells
        header = [Row(first.line, [cells[0].lstrip("# "), *cells[1:]])]
        header += [row for row in others if not row.is_comment]
    sample = list(read_rows(text, separator, rows[0], rows[-1] + 1))
    if not date and (time := find_time_columns(header[0].cells, [r.tidied() for r in sample])):
        return Layout(separator, [], header, sample, time)
    time = TimeColumns(*(_columns_named(header[0], one) for one in (date, clock)))
    if not date or len(time.date) < len(date):
        raise line_error(text.label, header[0].line, "no column holds the time. Export it again.")
    return Layout(separator, [], header, sample, time)


def _columns_named(names: Row, patterns: Sequence[str]) -> tuple[int, ...]:
    """The first column that each pattern fits, of those that no earlier pattern took."""
    found: list[int] = []
    for pattern in map(re.compile, patterns):
        fitting = (n for n, name in enumerate(names.cells) if pattern.fullmatch(name))
        found += islice((n for n in fitting if n not in found), 1)
    return tuple(found)


def _no_rows(path: str, line: int) -> WindfillError:
    return NoDataError(
        f"{path} has column names on line {line} but no rows of data below them. Export it again, "
        "for a period that has data."
    )


def _first_table(separator: str, rows: list[Row]) -> Iterator[Layout]:
    """The first table's layout, once for each row that could be its row of names."""
    table_start = len(rows)
    for index, row in enumerate(rows):
        if index >= table_start:
            return
        if not _may_be_names(row):
            continue
        below = rows[index + 1 : index + _MOST_HEADER_ROWS]
        start = index + 1 + len(list(takewhile(_is_words, below)))
        ahead = [other for other in rows[start : start + _SAMPLED_ROWS] if not other.is_comment]
        sample = list(takewhile(lambda other: not _is_words(other), ahead))
        names = Row(row.line, [row.cells[0].lstrip("# "), *row.cells[1:]])
        time = find_time_columns(names.cells, sample) if sample else None
        if time is None or not _heads(names, sample, time):
            continue
        # Dates in a preamble have no numbers beside them, and more words follow.
        if len(sample) < len(ahead) and not any(_has_values(other, time) for other in sample):
            continue
        header = [other for other in rows[index + 1 : start] if not other.is_comment]
        table_start = start
        yield Layout(separator, rows[:index], [names, *header], sample, time)


def _is_words(row: Row) -> bool:
    return row.is_comment or not any(
        is_number(cell) or cell.lower() == "nan" or is_clock(cell) or is_date(cell)
        for cell in row.cells
        if cell
    )


def _may_be_names(row: Row) -> bool:
    """Names may be numbers, such as heights, if the time column has a name or none."""
    if row.width < 2 or any(map(is_written_date, row.cells)):
        return False
    return _is_words(row) or not row.cells[0] or any(map(is_time_name, row.cells))


def _heads(names: Row, sample: list[Row], time: TimeColumns) -> bool:
    """Whether the row has names for these rows, and is not just a title above them."""
    if is_number(names.cell(time.date[0])):
        return False
    filled = _commonest(_filled(row) for row in sample)
    return is_time_name(names.cell(time.date[0])) or _filled(names) >= filled - len(time.all)


def _merit(layout: Layout) -> tuple[bool, bool, bool, int]:
    names = layout.header[0]
    return (
        2 * _filled(names) > _commonest(_filled(row) for row in layout.sample),
        is_time_name(names.cell(layout.time.date[0])),
        not (is_units_row(names) or is_processing_row(names) or names.cells[0] == "TS"),
        names.line,
    )


def _has_values(row: Row, time: TimeColumns) -> bool:
    values = (cell for column, cell in enumerate(row.cells) if column not in time.all)
    return is_date(time.date_of(row)) and any(map(is_number, values))


def _refuse_data_above(path: str, layout: Layout) -> None:
    for row in layout.preamble:
        if 2 * row.width > layout.width and _has_values(row, layout.time):
            text = f"a row of data stands above the column names on line {layout.header[0].line}. "
            text += "Move the names to the top, or delete the row."
            raise line_error(path, row.line, text)


def _no_table(path: str, tried: list[list[Row]]) -> WindfillError:
    for rows in tried:
        for index, row in enumerate(rows):
            named = [column for column, cell in enumerate(row.cells) if is_time_name(cell)]
            if not named or row.width < 2 or not _is_words(row):
                continue
            data = [other for other in rows[index + 1 :] if not _is_words(other)]
            if not data:
                return _no_rows(path, row.line)
            for other in data:
                if other.width == row.width and not is_date(other.cell(named[0])):
                    return not_a_date(path, other.line, other.cell(named[0]))
    return NoDataError(
        f"{path} has no table in its first {OPENING_LINES} lines. It needs a row of column "
        "names, such as Timestamp,Speed80m, above rows that each hold a date and numbers."
    )


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _commonest(counts: Iterable[int]) -> int:
    return Counter(counts).most_common(1)[0][0]
