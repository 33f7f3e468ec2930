"""From cells to numbers, with either decimal mark and any spelling of missing."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfill.archive.text.decoding import folded
from windfill.archive.text.rows import line_error, quoted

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


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(folded(cell)) is not None


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    text = folded(cell)
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def decimal_mark(cells: Iterable[str], separator: str) -> str | None:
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


class NumberColumn:
    """One column, taken a block of rows at a time so that its text need not be kept."""

    def __init__(self, path: Path, name: str) -> None:
        self._path = path
        self._name = name
        self._blocks: list[NDArray[np.float64]] = []
        self._numbers = 0
        self._words = 0
        self._first_word: tuple[int, str] | None = None

    def extend(self, lines: Sequence[int], cells: NDArray[np.object_], mark: str) -> None:
        values = _plain_numbers(cells, mark)
        if values is None:
            values = self._one_by_one(lines, cells, mark)
        values[np.isinf(values)] = np.nan
        self._numbers += int(np.count_nonzero(~np.isnan(values)))
        self._blocks.append(values)

    def values(self) -> NDArray[np.float64] | None:
        """The numbers, or None for a column of text."""
        if self._first_word is None:
            return np.concatenate(self._blocks)
        if self._numbers <= _MOST_NUMBERS_IN_TEXT * (self._numbers + self._words):
            return None
        line, word = self._first_word
        more = f" (the first of {self._words} such cells)" if self._words > 1 else ""
        raise line_error(
            self._path,
            line,
            f"{quoted(word)} in the column {quoted(self._name)} is not a number{more}. "
            "Mend it, or leave the cell empty if the value is missing.",
        )

    def _one_by_one(
        self, lines: Sequence[int], cells: NDArray[np.object_], mark: str
    ) -> NDArray[np.float64]:
        codes, distinct = pd.factorize(cells)
        values = np.full(len(distinct), math.nan)
        is_word = np.zeros(len(distinct), dtype=bool)
        for code, text in enumerate(map(folded, distinct)):
            if _NUMBER[mark].fullmatch(text):
                values[code] = float(text.translate(_PLAIN[mark]))
            elif is_number(text):
                raise line_error(
                    self._path,
                    lines[int(np.argmax(codes == code))],
                    f"{quoted(text)} in the column {quoted(self._name)} is not a number with a "
                    f"decimal {_MARK_NAMES[mark]}. Use one decimal mark throughout the file, "
                    "and no thousands separator.",
                )
            else:
                is_word[code] = not _MISSING.fullmatch(text)
        words = np.flatnonzero(is_word[codes])
        self._words += len(words)
        if len(words) and self._first_word is None:
            self._first_word = lines[words[0]], cells[words[0]]
        return values[codes]


def _plain_numbers(cells: NDArray[np.object_], mark: str) -> NDArray[np.float64] | None:
    """The quick way, for cells that are all ordinary numbers, NaN or empty."""
    text = "\n".join(cells.tolist())
    # Python would read 1_000 as a number.
    if "_" in text or (mark == "," and "." in text):
        return None
    plain = text.replace(",", ".").split("\n") if mark == "," else cells.tolist()
    with suppress(ValueError):
        if len(plain) == len(cells):
            return np.array([cell or "nan" for cell in plain], dtype=float)
    return None
