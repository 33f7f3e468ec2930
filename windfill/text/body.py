"""The rows of a table, from its first down to its trailer."""

import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from windfill.errors import UnreadableError
from windfill.text.date_order import Readings
from windfill.text.dates import is_date
from windfill.text.decoding import OPENING_LINES, Text
from windfill.text.layout import Layout
from windfill.text.numbers import Cells, NumberColumns, is_number
from windfill.text.rows import BETWEEN, Block, Row, ragged_error, read_rows
from windfill.text.words import tidy

_ROWS_A_BLOCK = 4000  # Only so many are held as cells at once.
_ROWS_FOR_DECIMALS = 20
_NO_WORDS = re.compile(r"\W*\d(?!.*[A-Za-z]{3}).*")


class Body(NamedTuple):
    readings: Readings
    #: By column.
    cells: dict[int, Cells]
    #: The first line of the trailer, by its place in the text.
    end: int
    notes: list[str]


def read_body(text: Text, layout: Layout, titles: list[str], missing: Iterable[str]) -> Body:
    time_cells: dict[int, list[str]] = {index: [] for index in layout.time.all}
    names = {n: title or str(n + 1) for n, title in enumerate(titles) if n not in time_cells}
    numbers = NumberColumns(names, layout.separator, missing)
    lines: list[int] = []
    notes: list[str] = []
    start = bisect_left(text.numbers, layout.sample[0].line)
    end = _end_of_rows(text, layout, start)
    cut = _cut_in_last_number(text, layout, start, end, notes)
    blocks = None if cut else _even_blocks(text, layout, start, end)
    for block in blocks or _blocks(_data_rows(text, layout, start, end, cut, notes)):
        numbers.extend(block)
        lines += block.lines
        for index, cells in time_cells.items():
            cells += block.column(index)
    if not lines:
        raise UnreadableError(
            f"{text.label} ends before its first row of data is complete. Export or copy it again."
        )
    readings = Readings.parse(text.label, lines, layout.time.stamps(time_cells, titles))
    return Body(readings, {index: numbers.take(index) for index in names}, end, notes)


def _end_of_rows(text: Text, layout: Layout, start: int) -> int:
    """A damaged last row is still a row, and must be reported as one."""
    for index in range(len(text.lines) - 1, max(start, len(text.lines) - OPENING_LINES) - 1, -1):
        line = text.lines[index]
        if re.search(r"\d", line) and not line.startswith("#"):
            row = next(read_rows(text, layout.separator, index, index + 1))
            if _NO_WORDS.fullmatch(line) or is_date(layout.time.date_of(row)):
                return index + 1
            numbers = sum(map(is_number, row.cells))
            if numbers >= layout.width / 2 and (numbers > 1 or row.width == layout.width):
                return index + 1
    return len(text.lines)


def _even_blocks(text: Text, layout: Layout, start: int, end: int) -> Iterator[Block] | None:
    """The quick way, if all lines are rows with the same cells, and none of those has quotes."""
    lines, separator, width = text.lines[start:end], layout.separator, layout.width
    if separator == " " or not lines or any(start <= index < end for index in text.worded):
        return None
    count = lines[0].count(separator)
    ending = separator * (count + 1 - width)
    if count + 1 < max(width, layout.usual_length) or not all(
        line.count(separator) == count
        and line.endswith(ending)
        and '"' not in line
        and BETWEEN not in line
        for line in lines
    ):
        return None
    return (
        Block(
            text.numbers[start + at : min(start + at + _ROWS_A_BLOCK, end)],
            [
                f"{BETWEEN}{one.replace(separator, BETWEEN)}{BETWEEN}"
                for one in lines[at : at + _ROWS_A_BLOCK]
            ],
        )
        for at in range(0, len(lines), _ROWS_A_BLOCK)
    )


def _blocks(rows: Iterator[Row]) -> Iterator[Block]:
    while some := list(islice(rows, _ROWS_A_BLOCK)):
        yield Block.of(some)


def _data_rows(
    text: Text, layout: Layout, start: int, end: int, cut: int, notes: list[str]
) -> Iterator[Row]:
    """The rows of data, each with exactly one cell a column."""
    width, usual_length = layout.width, layout.usual_length
    header = [row.cells[: row.width] for row in layout.preamble + layout.header]
    first_cells, short = {cells[0] for cells in header}, None
    for row in read_rows(text, layout.separator, start, end):
        cells = row.cells
        if row.is_comment:
            continue
        if cells[0].strip() in first_cells and [*map(tidy, cells[: row.width])] in header:
            continue
        if short:
            raise ragged_error(text.label, short, max(width, usual_length))
        # Among rows that end in a separator, one that has lost a cell still seems wide enough.
        if (
            len(cells) < width
            or (len(cells) < usual_length and not tidy(cells[-1]))
            or row.line == cut
        ):
            short = row
        elif len(cells) == width:
            yield row
        elif any(map(tidy, cells[width:])):
            raise ragged_error(text.label, row, width)
        else:
            yield Row(row.line, cells[:width])
    if short:
        notes.append(f"The last row, on line {short.line}, is cut short and was left out.")


def _cut_in_last_number(text: Text, layout: Layout, start: int, end: int, notes: list[str]) -> int:
    """The number of the last line, if it lacks its end and decimals that the rows before have."""
    if text.is_closed or end < len(text.lines) or end - start < 2:
        return 0
    lines = text.lines[max(start, end - _ROWS_FOR_DECIMALS) : end]
    *before, last = (line.rpartition(layout.separator)[2].strip() for line in lines)
    *usual, own = (len(re.sub(r"^[^.,]*[.,]?", "", cell)) for cell in (*before, last))
    if len(usual) > 2 and own < min(usual) == max(usual) and is_number(last):
        return text.numbers[-1]
    if len(last) < min(map(len, before)) and lines[-1].count(layout.separator) == lines[0].count(
        layout.separator
    ):
        notes.append(
            f"Line {text.numbers[-1]} has no line end, so its last value may be cut short."
        )
    return 0
