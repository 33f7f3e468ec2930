"""From cells to numbers, with either decimal mark and any spelling of missing."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfill.archive.cf.words import folded
from windfill.archive.readers.text.rows import Row, line_error, quoted

_MISSING = re.compile(
    r"[-+]?(?:nan|inf|infinity|∞|1[.,]#(?:inf|ind|qnan)0*)|-*|\*+|[.?]|\\n|<na>|nat"
    r"|#?n[./]?[avd]\.?|null|none|nil|missing|no ?data|#(?:div/0|value|num|ref|null)!|#name\?"
)
# A thousands mark counts only before a decimal mark: 1,013 alone could be either.
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:\d+[{mark}]?\d*|[{mark}]\d+)(?:e[-+]?\d+)?"
        rf"|[-+]?[1-9]\d{{0,2}}(?:[ ']\d{{3}})+(?:[{mark}]\d+)?"
        rf"|[-+]?[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+[{mark}]\d+"
    )
    for mark, other in (".,", ",.")
}
_PLAIN = {
    mark: str.maketrans({mark: ".", other: None, " ": None, "'": None})
    for mark, other in (".,", ",.")
}
_MARK_NAMES = {".": "point", ",": "comma"}
# Remarks may hold the odd number. With more than this share, a column is a damaged channel.
_MOST_NUMBERS_IN_TEXT = 0.1
_CELLS_FOR_DECIMAL_MARK = 2000  # A sample of so many shows it, and spares a second pass.


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(folded(cell)) is not None


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    text = folded(cell)
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def _decimal_mark(cells: Iterable[str], separator: str) -> str | None:
    """The mark that the cells' numbers use, or None if they are all whole."""
    sure: Counter[str] = Counter()
    unsure: Counter[str] = Counter()
    for text in map(folded, cells):
        marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
        if len(marks) == 1:
            may_be_thousands = re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", text)
            (unsure if may_be_thousands else sure).update(marks)
    if sure:
        return sure.most_common(1)[0][0]
    if unsure:
        return "." if separator == "," else unsure.most_common(1)[0][0]
    return None


@dataclass
class _Column:
    name: str
    blocks: list[NDArray[np.float64]] = field(default_factory=list)
    word_count: int = 0
    first_word: Row | None = None


class NumberColumns:
    """A table's named columns, taken a block of rows at a time so that no text need be kept."""

    def __init__(self, path: Path, names: dict[int, str], separator: str) -> None:
        self._path = path
        self._separator = separator
        self._columns = {index: _Column(name) for index, name in names.items()}
        self._mark: str | None = None
        self._missing_seen = {""}

    @property
    def indices(self) -> list[int]:
        return list(self._columns)

    def extend(self, rows: Sequence[Row]) -> None:
        if self._mark is None:
            cells = (row.cells[index] for row in rows for index in self._columns)
            marked = (cell for cell in cells if ("." in cell or "," in cell) and is_number(cell))
            self._mark = _decimal_mark(islice(marked, _CELLS_FOR_DECIMAL_MARK), self._separator)
        mark = self._mark or "."
        plain = _plain_columns(rows, self.indices, mark, self._missing_seen)
        for index, column in self._columns.items():
            values = plain[index] if index in plain else self._one_by_one(rows, index, mark)
            column.blocks.append(np.where(np.isinf(values), np.nan, values))

    def take(self, index: int) -> NDArray[np.float64] | None:
        """A column's numbers, or None if it holds text. It can be taken once."""
        column = self._columns.pop(index)
        values = np.concatenate(column.blocks)
        if column.first_word is None:
            return values
        numbers = np.count_nonzero(~np.isnan(values))
        if numbers <= _MOST_NUMBERS_IN_TEXT * (numbers + column.word_count):
            return None
        more = f" (the first of {column.word_count} such cells)" if column.word_count > 1 else ""
        text = f"{quoted(column.first_word.cells[index])} in the column {quoted(column.name)} is "
        text += f"not a number{more}. Mend it, or leave the cell empty if the value is missing."
        raise line_error(self._path, column.first_word.line, text)

    def _one_by_one(self, rows: Sequence[Row], index: int, mark: str) -> NDArray[np.float64]:
        column = self._columns[index]
        known: dict[str, float] = {}
        words = set()
        for row in rows:
            cell = row.cells[index]
            if cell not in known:
                text = folded(cell)
                known[cell] = np.nan
                if _NUMBER[mark].fullmatch(text):
                    known[cell] = float(text.translate(_PLAIN[mark]))
                elif _MISSING.fullmatch(text):
                    self._missing_seen.add(cell)
                elif is_number(text):
                    raise line_error(
                        self._path,
                        row.line,
                        f"{quoted(cell)} in the column {quoted(column.name)} is not a number "
                        f"with a decimal {_MARK_NAMES[mark]}. Use one decimal mark throughout "
                        "the file, and no thousands separator.",
                    )
                else:
                    words.add(cell)
            if cell in words:
                column.word_count += 1
                column.first_word = column.first_word or row
        return np.array([known[row.cells[index]] for row in rows])


def _plain_columns(
    rows: Sequence[Row], indices: list[int], mark: str, missing: set[str]
) -> dict[int, NDArray[np.float64]]:
    """The quick way: the columns in which pandas finds only numbers and known gaps."""
    between = "\x1f"
    text = "".join([between.join(row.cells) + "\n" for row in rows])
    cell_count = len(rows) * len(rows[0].cells)
    if not indices or "\0" in text or text.count(between) + text.count("\n") != cell_count:
        return {}
    table = pd.read_csv(
        io.BytesIO(text.encode("ascii", "backslashreplace")),
        sep=between,
        header=None,
        usecols=indices,
        decimal=mark,
        quoting=csv.QUOTE_NONE,
        na_values=missing,
        keep_default_na=False,
        low_memory=False,
    )
    plain = [index for index in indices if table[index].dtype.kind in "if"]
    return {index: table[index].to_numpy(float) for index in plain}
