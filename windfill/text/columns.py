"""What a header says about each column: its name, its units and how it was averaged."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from itertools import islice, zip_longest
from typing import NamedTuple

from windfill.text.rows import Row
from windfill.text.words import folded

_UNIT = re.compile(
    r"(?:m|km|cm|mm|ft|mi|(?:kilo)?met(?:er|re)s?|miles|w|kw|kg|g)"
    r"(?: ?(?:/|per) ?[a-z]+\^?\d?|[ .*·]?[a-z]+(?:\^|\*\*)?-\d)?"
    r"|mps|mph|kph|kmh|kts?|kn|knots?|[°º]\.? ?[cfknt]?|deg(?:rees?)?[ _.]?[a-z]*|rad(?:ians?)?"
    r"|[cfkvas]|cel[cs]ius|kelvin|fahrenheit|[hk]?pa|mb|m?bar|millibars?|(?:in|mm) ?hg|psi"
    r"|% ?(?:rh)?|percent|pct|mv|ma|volts?|hz|rpm|in|inch(?:es)?|sec|counts?|units?|1/s|-"
)
_BRACKETS = re.compile(r"\[([^\[\]]*)\]|\(([^()]*)\)")
_PROCESSING = {
    "avg",
    "std",
    "max",
    "min",
    "smp",
    "wvc",
    "tot",
    "tmx",
    "tmn",
    "smm",
    "med",
    "cov",
    "hst",
}
_LONGEST_NAME = 200  # netCDF allows 256 bytes, and filling adds suffixes.


class Heading(NamedTuple):
    """`title` is the name as written, and `name` is the title without its units."""

    title: str
    name: str
    units: str
    statistic: str


def is_units_row(row: Row) -> bool:
    cells = [folded(cell) for cell in row.cells if cell]
    units = sum(bool(_UNIT.fullmatch(cell) or _BRACKETS.fullmatch(cell)) for cell in cells)
    return 2 * units >= len(cells)


def is_processing_row(row: Row) -> bool:
    words = {folded(cell) for cell in row.cells if cell}
    return words <= _PROCESSING


def headings_of(preamble: Sequence[Row], header: Sequence[Row], width: int) -> Sequence[Heading]:
    """`header` is the row of names and the rows between it and the data.

    Campbell Scientific has TS in the row of units, and says below it how each was averaged.
    """
    titles, units, processing = [header[0]], None, None
    if preamble and _groups_names(preamble[-1], header[0]):
        titles.insert(0, _spread(preamble[-1], width))
    for row in header[1:]:
        is_campbell = "TS" in header[1].cells
        if is_campbell and row is not header[1]:
            processing = row
        elif units is None and (is_campbell or is_units_row(row)):
            units = row
        else:
            titles.append(row)
    cells = [tuple(row.cells) if row else () for row in (units, processing, *titles)]
    return _headings(width, *cells)


@lru_cache(maxsize=16)
def _headings(width: int, *rows: tuple[str, ...]) -> tuple[Heading, ...]:
    """From the rows of units, of processing and of titles. Daily files share them."""
    found = []
    for stated, statistic, *words in islice(zip_longest(*rows, [""] * width, fillvalue=""), width):
        title = " ".join(filter(None, words))
        name, units = split_units(title)
        found.append(
            Heading(title, name, _unbracketed(stated) if stated else units, folded(statistic))
        )
    return tuple(found)


def variable_names(given: dict[int, str]) -> dict[int, str]:
    """By column, names that netCDF and CF allow, and that differ by more than letter case."""
    names = {index: _safe(name, index) for index, name in given.items()}
    written = {name.lower() for name in names.values()}
    taken = {"time"}
    for index, stem in names.items():
        name, copy = stem, 1
        while name.lower() in taken or (copy > 1 and name.lower() in written):
            copy += 1
            name = f"{stem}_{copy}"
        taken.add(name.lower())
        names[index] = name
    return names


def _groups_names(above: Row, names: Row) -> bool:
    """Whether names repeat under groups, as `Avg, SD, Avg, SD` do under `80 m, , 60 m`."""
    written = [name for name in names.cells if name]
    is_wide = 2 * len(above.cells) > names.width and sum(map(bool, above.cells)) > 1
    return above.line == names.line - 1 and is_wide and len(set(written)) < len(written)


def _spread(groups: Row, width: int) -> Row:
    cells = [groups.cell(0)]
    for index in range(1, width):
        cells.append(groups.cell(index) or cells[-1])
    return Row(groups.line, cells)


@lru_cache(maxsize=4096)
def in_ascii(name: str) -> str:
    """What of a name can stand in a variable's. It may be nothing."""
    letters = unicodedata.normalize("NFKD", name)
    unaccented = "".join(char for char in letters if not unicodedata.combining(char))
    return re.sub(r"[^A-Za-z0-9_]+", "_", unaccented).strip("_")[:_LONGEST_NAME]


def _safe(name: str, index: int) -> str:
    safe = in_ascii(name)
    return safe if safe[:1].isalpha() else f"column_{safe or index + 1}"


def split_units(title: str) -> tuple[str, str]:
    """Brackets may also hold a height, a boom or an index, as in `Speed (80 m)` and `WS(1)`."""
    matches = list(_BRACKETS.finditer(title))[::-1]
    known = [match for match in matches if _UNIT.fullmatch(folded(match[0][1:-1]))]
    square = [match for match in matches if match[1] and not match[1].strip()[:1].isdigit()]
    for match in known or square:
        unit = match[0][1:-1].strip()
        # A lone letter in round brackets names a boom or one of a pair as often as a unit.
        if match[2] is not None and folded(unit) in ("a", "s", "w"):
            continue
        return f"{title[: match.start()].rstrip()} {title[match.end() :].lstrip()}".strip(), unit
    return title, ""


def _unbracketed(unit: str) -> str:
    bare = unit[1:-1].strip() if _BRACKETS.fullmatch(unit) else unit
    return "" if bare == "-" else bare
