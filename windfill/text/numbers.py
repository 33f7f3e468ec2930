"""From cells to numbers, with either decimal mark and any spelling of missing."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfill.text.rows import BETWEEN, Block, quoted
from windfill.text.words import folded, tidy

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
_CELLS_FOR_DECIMAL_MARK = 300  # A sample of so many shows it, and spares a second pass.
_FEW_COLUMNS = 4  # So many are quicker to pick from each row than all are to split off.
_SWAPPED = str.maketrans(".,", ",.")
_FLOAT = re.compile(r"\s*[-+]?(?:[\d.]+(?:e[-+]?\d+)?|nan|inf)\s*", re.IGNORECASE)
_MOST_RETRIES = 30  # Each parses the block anew, so with more the slow way is quicker.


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


class Cells(NamedTuple):
    """A column's numbers, or its text. `fault` names the first word among numbers."""

    values: NDArray[Any]
    fault: str = ""


@dataclass(slots=True)
class _Column:
    name: str
    blocks: list[NDArray[np.float64]] = field(default_factory=list)
    #: By block, the cells of those that hold a word.
    texts: dict[int, list[str]] = field(default_factory=dict)
    word_count: int = 0
    #: With its line.
    first_word: tuple[int, str] | None = None


class NumberColumns:
    """A table's named columns, taken a block of rows at a time so that little text is kept."""

    def __init__(self, names: dict[int, str], separator: str, missing: Iterable[str]) -> None:
        self._separator = separator
        self._columns = {index: _Column(name) for index, name in names.items()}
        self._mark: str | None = None
        self._missing = {"", "#N/A", "---", *missing}

    def extend(self, block: Block) -> None:
        text = "\n".join(block.texts)
        if self._mark is None:
            rows = (one.split(BETWEEN) for one in block.texts)
            cells = (row[index + 1] for row in rows for index in self._columns)
            marked = (cell for cell in cells if ("." in cell or "," in cell) and is_number(cell))
            sample = islice(marked, _CELLS_FOR_DECIMAL_MARK if "," in text else 1)
            self._mark = _decimal_mark(sample, self._separator)
        plain = self._plain_columns(text)
        others = [index for index in self._columns if index not in plain]
        rows = (one.split(BETWEEN) for one in block.texts)
        every = list(zip(*rows, strict=True)) if len(others) > _FEW_COLUMNS else []
        for index in others:
            own = list(every[index + 1]) if every else block.column(index)
            plain[index] = self._one_by_one(self._columns[index], own, block.lines)
        for index, column in self._columns.items():
            column.blocks.append(plain[index])

    def take(self, index: int) -> Cells:
        """It can be taken once."""
        column = self._columns.pop(index)
        values = np.concatenate(column.blocks) if column.blocks[1:] else column.blocks[0]
        if column.first_word is None:
            return Cells(values)
        texts = [
            column.texts.get(n) or ["" if np.isnan(one) else f"{one:.15g}" for one in block]
            for n, block in enumerate(column.blocks)
        ]
        written = np.array([*map(tidy, chain(*texts))], dtype=object)
        numbers = np.count_nonzero(~np.isnan(values))
        line, cell = column.first_word
        if numbers <= _MOST_NUMBERS_IN_TEXT * (numbers + column.word_count) and not is_number(cell):
            return Cells(written)
        more = f" (the first of {column.word_count} such cells)" if column.word_count > 1 else ""
        fault = f"not a number{more}. Mend it, or leave the cell empty if the value is missing."
        if is_number(cell):
            fault = (
                f"not a number with a decimal {_MARK_NAMES[self._mark or '.']}. Use one decimal "
            )
            fault += "mark throughout the file, and no thousands separator."
        where = f"line {line}: {quoted(cell)} in the column {quoted(column.name)}"
        return Cells(written, f"{where} is {fault}")

    def _one_by_one(
        self, column: _Column, cells: list[str], lines: Sequence[int]
    ) -> NDArray[np.float64]:
        mark, known, words = self._mark or ".", {}, set()
        for cell in set(cells):
            known[cell], text = np.nan, folded(cell)
            if _NUMBER[mark].fullmatch(text):
                known[cell] = float(text.translate(_PLAIN[mark]))
            elif _MISSING.fullmatch(text) or tidy(cell) in self._missing:
                self._missing.add(cell)
            else:
                words.add(cell)
        if words:
            column.texts[len(column.blocks)] = cells
            column.word_count += sum(cell in words for cell in cells)
            first = next(pair for pair in zip(lines, cells, strict=True) if pair[1] in words)
            column.first_word = column.first_word or first
        return _finite(np.array([known[cell] for cell in cells]))

    def _plain_columns(self, text: str) -> dict[int, NDArray[np.float64]]:
        """The quick way: the columns in which numpy finds only numbers and known gaps."""
        for word in self._missing:
            if (cell := f"{BETWEEN}{word}{BETWEEN}") in text:
                # Twice, since neighbours share a separator.
                gap = f"{BETWEEN}nan{BETWEEN}"
                text = text.replace(cell, gap).replace(cell, gap)
        lines = (text.translate(_SWAPPED) if self._mark == "," else text).split("\n")
        first = lines[0].split(BETWEEN)
        chosen = [n for n in self._columns if _FLOAT.fullmatch(first[n + 1])]
        while chosen:
            try:
                columns = [index + 1 for index in chosen]
                table = np.loadtxt(lines, float, None, BETWEEN, usecols=columns, ndmin=2)
            except ValueError as error:
                # It names the column. One that is left to the slow way is read right anyway.
                named = re.search(r"column (\d+)\W*$", str(error))
                rest = [n for n in chosen if named and n != int(named[1]) - 2]
                chosen = (
                    rest if len(chosen) > len(rest) > len(self._columns) - _MOST_RETRIES else []
                )
            else:
                return dict(zip(chosen, _finite(table).T, strict=True))
        return {}


def _finite(values: NDArray[np.float64]) -> NDArray[np.float64]:
    values[np.isinf(values)] = np.nan
    return values
