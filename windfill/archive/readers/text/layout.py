"""Where the table lies in a logger file: its separator, preamble, header and time columns."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from windfill.archive.cf.dates import is_date, is_written_date
from windfill.archive.readers.text.columns import is_processing_row, is_units_row
from windfill.archive.readers.text.date_order import not_a_date
from windfill.archive.readers.text.numbers import is_number
from windfill.archive.readers.text.rows import OPENING_LINES, Row, line_error, openings
from windfill.archive.readers.text.time_columns import (
    TimeColumns,
    find_time_columns,
    is_clock,
    is_time_name,
)
from windfill.errors import WindfillError

_MOST_HEADER_ROWS = 5  # TOA5 has four, which is the most of the known formats.
_SAMPLED_ROWS = 20  # Enough that an odd first row does not decide the layout.


@dataclass(frozen=True)
class Layout:
    """`header` is the row of names and those below it. `sample` is the first rows of data."""

    separator: str
    preamble: list[Row]
    header: list[Row]
    sample: list[Row]
    time: TimeColumns

    @property
    def width(self) -> int:
        """The number of columns, without those that trailing separators make."""
        names = self.header[0]
        return max(names.width, min(len(names.cells), _commonest(row.width for row in self.sample)))

    @property
    def usual_length(self) -> int:
        """The number of cells in a row, with those that trailing separators make."""
        return _commonest(len(row.cells) for row in self.sample)


def find_layout(path: Path) -> Layout:
    tried = []
    for separator, rows in openings(path):
        if layouts := list(_first_table(separator, rows)):
            layout = max(layouts, key=_merit)
            _refuse_data_above(path, layout)
            return layout
        tried.append(rows)
    raise _no_table(path, tried)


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


def _refuse_data_above(path: Path, layout: Layout) -> None:
    for row in layout.preamble:
        if 2 * row.width > layout.width and _has_values(row, layout.time):
            text = f"a row of data stands above the column names on line {layout.header[0].line}. "
            text += "Move the names to the top, or delete the row."
            raise line_error(path, row.line, text)


def _no_table(path: Path, tried: list[list[Row]]) -> WindfillError:
    for rows in tried:
        for index, row in enumerate(rows):
            named = [column for column, cell in enumerate(row.cells) if is_time_name(cell)]
            if not named or row.width < 2 or not _is_words(row):
                continue
            data = [other for other in rows[index + 1 :] if not _is_words(other)]
            if not data:
                return WindfillError(
                    f"{path} has column names on line {row.line} but no rows of data below "
                    "them. Export it again, for a period that has data."
                )
            for other in data:
                if other.width == row.width and not is_date(other.cell(named[0])):
                    return not_a_date(path, other.line, other.cell(named[0]))
    return WindfillError(
        f"{path} has no table in its first {OPENING_LINES} lines. It needs a row of column "
        "names, such as Timestamp,Speed80m, above rows that each hold a date and numbers."
    )


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _commonest(counts: Iterable[int]) -> int:
    return Counter(counts).most_common(1)[0][0]
