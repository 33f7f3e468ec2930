"""From lines to rows of cells, each with the line number that messages give."""

import csv
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from windfill.model.errors import NoDataError, WindfillError
from windfill.text.dates import is_written_date
from windfill.text.decoding import OPENING_LINES, Text
from windfill.text.words import tidy

SEPARATORS, BETWEEN = "\t;,| ", "\x01"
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
        return self.cells[0].startswith(_COMMENTS) or (self.cells[0] == "#" and self.width == 1)

    def tidied(self) -> "Row":
        return Row(self.line, list(_tidied(*self.cells)))

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Block(NamedTuple):
    """Some rows of equal length. Splitting every cell off would double the time of reading."""

    lines: Sequence[int]
    #: Each row, with BETWEEN between its cells and at both ends.
    texts: list[str]

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Block":
        texts = [BETWEEN.join(["", *row.cells, ""]) for row in rows]
        for place, row in enumerate(rows):
            if texts[place].count(BETWEEN) + texts[place].count("\n") > len(row.cells) + 1:
                cells = (cell.replace(BETWEEN, "?").replace("\n", " ") for cell in row.cells)
                texts[place] = BETWEEN.join(["", *cells, ""])
        return cls([row.line for row in rows], texts)

    def column(self, index: int) -> list[str]:
        return [text.split(BETWEEN, index + 2)[index + 1] for text in self.texts]


@lru_cache(maxsize=16)
def _tidied(*cells: str) -> tuple[str, ...]:
    return tuple(map(tidy, cells))


def line_error(path: str, line: int, complaint: str) -> WindfillError:
    return WindfillError(f"{path}, line {line}: {complaint}")


def quoted(cell: str, most: int = 60) -> str:
    """A cell as a message shows it."""
    cell = tidy(cell)
    return repr(cell if len(cell) <= most else cell[:most] + "...")


def ragged_error(path: str, row: Row, expected: int) -> WindfillError:
    text = f"the row has {len(row.cells)} cells where the table has {expected}. Mend or delete "
    text += "the row; a cell that holds the separator needs quotes around it."
    return line_error(path, row.line, text)


def openings(text: Text, count: int = OPENING_LINES) -> Iterator[tuple[str, list[Row]]]:
    """Each separator that the file may use, with the tidy first rows that it gives."""
    lines = text.lines[:count]
    if not any(map(tidy, lines)):
        raise NoDataError(f"{text.label} is empty. Export or copy it again.")
    open_quotes: list[WindfillError] = []
    for separator in SEPARATORS:
        # Spaces also split a table whose own separator has failed, but into nonsense.
        if any(separator in line for line in lines) and not (separator == " " and open_quotes):
            try:
                rows = list(read_rows(text, separator, 0, count))
            except WindfillError as error:
                # Under the wrong separator, a closing quote can look like an opening one.
                open_quotes.append(error)
            else:
                yield separator, [row.tidied() for row in rows]
    if open_quotes:
        raise open_quotes[0]


def read_rows(text: Text, separator: str, start: int = 0, stop: int | None = None) -> Iterator[Row]:
    """Every row that is not empty, in a span of the lines."""
    # pandas pads a short row in silence and loses line numbers, so csv does the splitting.
    lines = (f"{line}\n" for line in text.lines[start:stop])
    reader, done = csv.reader(lines, delimiter=separator, skipinitialspace=True), 0
    try:
        for cells in reader:
            line = text.numbers[start + done]
            if reader.line_num > done + 1 and _swallowed_rows(cells, separator):
                complaint = 'a quote (") opens and takes in the next rows. Close or delete it.'
                raise line_error(text.label, line, complaint)
            if any(map(tidy, cells)):
                yield Row(line, cells)
            done = reader.line_num
    except csv.Error as error:
        complaint = 'a cell never ends. Close its quote ("), or check that this is a table.'
        raise line_error(text.label, text.numbers[start + done], complaint) from error


def _swallowed_rows(cells: list[str], separator: str) -> bool:
    """Whether a cell of several lines holds dated rows, rather than a long comment."""
    lines = (line for cell in cells for line in cell.split("\n")[1:] if separator in line)
    return any(is_written_date(part) for line in lines for part in line.split(separator))
