"""From lines to rows of cells, each with the line number that messages give."""

import csv
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from windfill.archive.cf.dates import is_written_date
from windfill.archive.cf.words import tidy
from windfill.archive.readers.text.decoding import read_lines
from windfill.errors import WindfillError

# A preamble that lists every sensor's history can run to a thousand lines.
OPENING_LINES = 5000
_SEPARATORS = "\t;,| "
_COMMENTS = ("# ", "```")


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def width(self) -> int:
        """The number of cells up to the last that holds something."""
        filled = (index for index in reversed(range(len(self.cells))) if tidy(self.cells[index]))
        return next(filled, -1) + 1

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith(_COMMENTS)

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def line_error(path: Path, line: int, complaint: str) -> WindfillError:
    return WindfillError(f"{path}, line {line}: {complaint}")


def quoted(cell: str, most: int = 60) -> str:
    """A cell as a message shows it."""
    cell = tidy(cell)
    return repr(cell if len(cell) <= most else cell[:most] + "...")


def ragged_error(path: Path, row: Row, expected: int) -> WindfillError:
    text = f"the row has {len(row.cells)} cells where the table has {expected}. Mend or delete "
    text += "the row; a cell that holds the separator needs quotes around it."
    return line_error(path, row.line, text)


def read_rows(path: Path, separator: str) -> Iterator[Row]:
    """Every row that is not empty."""
    return _split(path, read_lines(path), separator)


def openings(path: Path) -> Iterator[tuple[str, list[Row]]]:
    """Each separator that the file may use, with the tidy first rows that it gives."""
    lines = list(islice(read_lines(path), OPENING_LINES))
    if not any(map(tidy, lines)):
        raise WindfillError(f"{path} is empty. Export or copy it again.")
    open_quotes = []
    for separator in _SEPARATORS:
        if any(separator in line for line in lines):
            try:
                rows = list(_split(path, lines, separator))
            except WindfillError as error:
                # Under the wrong separator, a closing quote can look like an opening one.
                open_quotes.append(error)
            else:
                yield separator, [Row(line, [*map(tidy, cells)]) for line, cells in rows]
    if open_quotes:
        raise open_quotes[0]


def _split(path: Path, lines: Iterable[str], separator: str) -> Iterator[Row]:
    # pandas pads a short row in silence and loses line numbers, so csv does the splitting.
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and _swallowed_rows(cells, separator):
                raise line_error(
                    path, line, 'a quote (") opens and takes in the next rows. Close or delete it.'
                )
            if any(map(tidy, cells)):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise line_error(
            path, line, 'a cell never ends. Close its quote ("), or check that this is a table.'
        ) from error


def _swallowed_rows(cells: list[str], separator: str) -> bool:
    """Whether a cell of several lines holds dated rows, rather than a long comment."""
    lines = (line for cell in cells for line in cell.split("\n")[1:] if separator in line)
    return any(is_written_date(part) for line in lines for part in line.split(separator))
