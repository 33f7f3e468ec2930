"""A table as lines of text that fit a width."""

import textwrap
from collections.abc import Iterator, Sequence
from itertools import takewhile, zip_longest
from typing import NamedTuple

_GAP = "  "
_NARROWEST_PROSE = 24  # Narrower, a sentence is hard to follow.


class TextColumn(NamedTuple):
    title: str
    cells: list[str]
    #: Figures stand to the right, and are never wrapped.
    is_figures: bool

    @property
    def full(self) -> int:
        return max(len(self.title), *map(len, self.cells))

    def least(self, prose: float) -> int:
        """With its title wrapped, and any text of more than `prose` characters."""
        words = [len(word) for text in (self.title, *self.cells) for word in text.split()]
        longest = max(map(len, self.cells))
        return max(*words, longest if self.is_figures else int(min(longest, prose)))


def table_lines(columns: Sequence[TextColumn], width: int | None) -> Iterator[str]:
    """Too wide a table wraps its titles, then its sentences, and then goes on below.

    Each part repeats the columns that name a row. With no `width`, nothing is wrapped.
    """
    if width is None:
        yield from _lines(columns, [one.full for one in columns])
        return
    for number, part in enumerate(_parts(columns, width)):
        yield from [""] * bool(number)
        yield from _lines(part, _widths(part, width))


def _total(widths: Sequence[int]) -> int:
    return sum(widths) + len(_GAP) * (len(widths) - 1)


def _parts(columns: Sequence[TextColumn], width: int) -> Iterator[list[TextColumn]]:
    def fits(some: Sequence[TextColumn], room: float) -> bool:
        return _total([one.least(_NARROWEST_PROSE) for one in some]) <= room

    keys = list(takewhile(lambda one: not one.is_figures, columns[:-1])) or list(columns[:1])
    while len(keys) > 1 and not fits(keys, width * 0.55):
        keys.pop()
    part = list(keys)
    for one in columns[len(keys) :]:
        if len(part) > len(keys) and not fits([*part, one], width):
            yield part
            part = list(keys)
        part.append(one)
    yield part


def _widths(columns: Sequence[TextColumn], width: int) -> list[int]:
    if _total(widths := [one.full for one in columns]) <= width:
        return widths
    for prose in range(width, _NARROWEST_PROSE - 1, -1):
        if _total(widths := [one.least(prose) for one in columns]) <= width:
            return widths
    # Only a name that is nearly as long as the terminal is wide comes to this, and is broken.
    while _total(widths) > width and max(widths) > 1:
        widths[widths.index(max(widths))] -= 1
    return widths


def _lines(columns: Sequence[TextColumn], widths: Sequence[int]) -> Iterator[str]:
    def row(texts: Sequence[str], is_head: bool = False) -> Iterator[str]:
        wrapped = [
            [text] if len(text) <= size else textwrap.wrap(text, size, break_on_hyphens=False)
            for text, size in zip(texts, widths, strict=True)
        ]
        height = max(map(len, wrapped)) * is_head
        for line in zip_longest(
            *([""] * (height - len(one)) + one for one in wrapped), fillvalue=""
        ):
            each = zip(line, widths, columns, strict=True)
            yield _GAP.join(t.rjust(n) if c.is_figures else t.ljust(n) for t, n, c in each).rstrip()

    if columns:
        yield from row([one.title for one in columns], is_head=True)
        yield from row(["-" * size for size in widths])
    for cells in zip(*(one.cells for one in columns), strict=True):
        yield from row(cells)
