"""Files that were joined end to end, taken apart again: each part has a header of its own."""

import re
from collections.abc import Iterator
from itertools import groupby

from windfill.text.decoding import Text

_ALIKE = 0.5  # Lines that share this much of their words are the same line of a header.
_NAME_LINES = 4  # The row of names is among so many at a header's end.
_MOST_COMPARED = 60  # Of a header's first lines. Comparing all pairs would take seconds.


def parts_of(text: Text) -> Iterator[Text]:
    """A part that repeats only the end of the header takes the rest from the part before."""
    blocks = _blocks(text)
    if not blocks or any(map(text.is_numbered, range(blocks[0][0]))):
        yield text
        return
    header, start = blocks[0], 0
    inherited: list[int] = []
    for block in blocks[1:]:
        if repeat := _repeat(text, header, block):
            yield _part(text, inherited, start, block[repeat[0]])
            inherited, start = header[: repeat[1]], block[repeat[0]]
            header = inherited + block[repeat[0] :]
    yield _part(text, inherited, start, len(text.lines)) if start else text


def _blocks(text: Text) -> list[list[int]]:
    """The runs of worded lines that rows follow."""
    blocks: list[list[int]] = [[]]
    for _, run in groupby(enumerate(text.worded), lambda pair: pair[1] - pair[0]):
        blocks[-1] += [index for _, index in run]
        below = range(blocks[-1][-1] + 1, len(text.lines))
        if (after := next((n for n in below if text.lines[n].strip()), 0)) and text.is_numbered(
            after
        ):
            blocks.append([])
    return blocks[:-1]


def _repeat(text: Text, header: list[int], block: list[int]) -> tuple[int, int] | None:
    """Where in the block the header starts anew, and with which of its lines."""

    def words(index: int) -> set[str]:
        return set(re.findall(r"[^\W\d_]+", text.lines[index].lower()))

    def alike(one: set[str], other: set[str]) -> bool:
        return len(one) > 1 and len(one & other) >= _ALIKE * len(one | other)

    last = [[*map(words, own[-_NAME_LINES:])] for own in (header, block)]
    if not any(alike(one, other) for one in last[0] for other in last[1]):
        return None
    places = sorted({*range(len(header))[:_MOST_COMPARED], *range(len(header))[-_NAME_LINES:]})
    known = [(place, words(header[place])) for place in places]
    for at, own in enumerate(map(words, block)):
        for place, other in known:
            if alike(own, other) or (own and own == other and not place):
                return at, place
    return None


def _part(text: Text, inherited: list[int], start: int, stop: int) -> Text:
    lines = [text.lines[n] for n in inherited] + text.lines[start:stop]
    numbers = [*(text.numbers[n] for n in inherited), *text.numbers[start:stop]]
    return Text(text.label, lines, numbers, text.is_closed or stop < len(text.lines))
