"""A logger export as a Source: Campbell Scientific TOA5, Windographer text or plain CSV."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windfill.archive.cf.source import Source, Variable
from windfill.archive.cf.words import looks_garbled, tidy
from windfill.archive.readers.text.columns import Column, describe_columns, variable_names
from windfill.archive.readers.text.date_order import Readings, by_continuity
from windfill.archive.readers.text.layout import Layout, find_layout
from windfill.archive.readers.text.numbers import NumberColumns
from windfill.archive.readers.text.preamble import header_facts, missing_codes
from windfill.archive.readers.text.rows import Row, quoted, ragged_error, read_rows
from windfill.arrays import Floats
from windfill.errors import UnreadableError, WindfillError
from windfill.notes import Note

_ROWS_A_BLOCK = 4000  # Only so many are held as text at once.


def read_logger(path: Path, date_order: str | None = None) -> Source:
    """The variable `time`, in file order, and a float variable for each column of numbers."""
    layout = find_layout(path)
    columns = describe_columns(layout.preamble, layout.header, layout.width)
    notes: list[str] = []
    readings, numbers = _read_table(path, layout, columns, notes)
    if len(layout.time.date) > 1:
        date_order = "ymd"
    times = readings.under(date_order) if date_order else by_continuity(readings)
    series = _series(path, columns, numbers, notes)
    for code in missing_codes(layout.preamble, layout.separator):
        notes.append(f"The value {code:g} was read as missing, as the header declares.")
        for values in series.values():
            values[values == code] = np.nan

    variables = {"time": _variable("time", times, {"standard_name": "time"})}
    for index, name in variable_names({index: columns[index] for index in series}).items():
        variables[name] = _variable(name, series[index], columns[index].attributes)
    facts = header_facts(layout.preamble, layout.separator)
    if not np.isnan(readings.offsets).any():
        facts["time_zone"] = "UTC"
    notes += _notes_on_times(readings) + _notes_on_names([columns[index] for index in series])
    return Source(str(path), facts, variables, [Note("reading", text) for text in notes])


def _read_table(
    path: Path, layout: Layout, columns: list[Column], notes: list[str]
) -> tuple[Readings, NumberColumns]:
    time_cells: dict[int, list[str]] = {index: [] for index in layout.time.all}
    names = {n: one.title or str(n + 1) for n, one in enumerate(columns) if n not in time_cells}
    numbers = NumberColumns(path, names, layout.separator)
    lines: list[int] = []
    rows = _data_rows(path, layout, notes)
    while block := list(islice(rows, _ROWS_A_BLOCK)):
        numbers.extend(block)
        lines += [row.line for row in block]
        for index, cells in time_cells.items():
            cells += [row.cells[index] for row in block]
    if not lines:
        raise UnreadableError(
            f"{path} ends before its first row of data is complete. Export or copy it again."
        )
    return Readings.parse(path, lines, layout.time.stamps(time_cells)), numbers


def _data_rows(path: Path, layout: Layout, notes: list[str]) -> Iterator[Row]:
    """The rows of data, each with exactly one cell a column."""
    width, usual_length, first_line = layout.width, layout.usual_length, layout.sample[0].line
    # Files that were joined end to end repeat their header.
    header = [row.cells[: row.width] for row in layout.preamble + layout.header]
    first_cells = {cells[0] for cells in header}
    short = None
    for row in read_rows(path, layout.separator):
        cells = row.cells
        if row.line < first_line or row.is_comment:
            continue
        if cells[0].strip() in first_cells and [*map(tidy, cells[: row.width])] in header:
            continue
        if short:
            raise ragged_error(path, short, max(width, usual_length))
        # Among rows that end in a separator, one that has lost a cell still seems wide enough.
        if len(cells) < width or (len(cells) < usual_length and not tidy(cells[-1])):
            short = row
        elif len(cells) == width:
            yield row
        elif row.width > width:
            raise ragged_error(path, row, width)
        else:
            yield Row(row.line, cells[:width])
    if short:
        notes.append(f"The last row, on line {short.line}, is cut short and was left out.")


def _series(
    path: Path, columns: list[Column], numbers: NumberColumns, notes: list[str]
) -> dict[int, Floats]:
    series = {}
    for index in numbers.indices:
        values, title = numbers.take(index), columns[index].title
        if values is None:
            name = quoted(title) if title else index + 1
            notes.append(f"The column {name} holds text and was left out.")
        elif title or not np.isnan(values).all():
            series[index] = values
    if not series:
        raise WindfillError(
            f"{path} has no column of numbers. Export the measurements as plain numbers, with "
            "their units in the header."
        )
    return series


def _notes_on_times(readings: Readings) -> list[str]:
    notes = []
    unzoned = np.isnan(readings.offsets)
    if unzoned.any() and not unzoned.all():
        line = readings.lines[int(np.argmax(unzoned != unzoned[0]))]
        notes.append(
            f"Only some stamps have a UTC offset (see line {line}): those were brought to UTC, "
            "and the others were kept as written."
        )
    elif np.nan_to_num(readings.offsets).any():
        notes.append("The stamps have a UTC offset and were brought to UTC.")
    if not readings.has_clock.any():
        notes.append("The stamps have no time of day, so each row was put at midnight.")
    return notes


def _notes_on_names(columns: list[Column]) -> list[str]:
    notes = []
    titles = [column.title for column in columns]
    for title in dict.fromkeys(titles):
        if title and titles.count(title) > 1:
            notes.append(f"Several columns are named {quoted(title)}; the later ones are numbered.")
    if garbled := next(filter(looks_garbled, titles), None):
        notes.append(
            f"The name {quoted(garbled)} seems to be in another code page than Windows-1252. "
            "Save the file as UTF-8 to keep its names."
        )
    return notes


def _variable(name: str, values: NDArray[Any], attributes: dict[str, str]) -> Variable:
    return Variable(name, ("time",), values.shape, values.dtype, attributes, values.copy)
