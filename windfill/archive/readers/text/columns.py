"""What a header says about each column: its name, its units and how it was averaged."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from windfill.archive.cf.words import folded
from windfill.archive.readers.text.preamble import toa5_line
from windfill.archive.readers.text.rows import Row

_UNIT = re.compile(
    r"(?:m|km|cm|mm|ft|mi|(?:kilo)?met(?:er|re)s?|miles|w|kw|kg|g)"
    r"(?: ?(?:/|per) ?[a-z]+\^?\d?|[ .*·]?[a-z]+(?:\^|\*\*)?-\d)?"
    r"|mps|mph|kph|kmh|kts?|kn|knots?|[°º]\.? ?[cfknt]?|deg(?:rees?)?[ _.]?[a-z]*|rad(?:ians?)?"
    r"|[cfkvas]|cel[cs]ius|kelvin|fahrenheit|[hk]?pa|mb|m?bar|millibars?|(?:in|mm) ?hg|psi"
    r"|% ?(?:rh)?|percent|pct|mv|ma|volts?|hz|rpm|in|inch(?:es)?|sec|counts?|units?|1/s|-"
)
_BRACKETS = re.compile(r"\[([^\[\]]*)\]|\(([^()]*)\)")
_METHODS = {
    "avg": "time: mean",
    "std": "time: standard_deviation",
    "max": "time: maximum",
    "min": "time: minimum",
}
_OTHER_PROCESSING = {"smp", "wvc", "tot", "tmx", "tmn", "smm", "med", "cov", "hst"}
_LONGEST_NAME = 200  # netCDF allows 256 bytes, and filling adds suffixes.


class Column(NamedTuple):
    """`title` is the name as written, and `name` is the title without its units."""

    title: str
    name: str
    units: str
    cell_methods: str

    @property
    def attributes(self) -> dict[str, str]:
        found = {"long_name": self.title, "units": self.units, "cell_methods": self.cell_methods}
        return {key: text for key, text in found.items() if text}


def is_units_row(row: Row) -> bool:
    cells = [folded(cell) for cell in row.cells if cell]
    units = sum(bool(_UNIT.fullmatch(cell) or _BRACKETS.fullmatch(cell)) for cell in cells)
    return 2 * units >= len(cells)


def is_processing_row(row: Row) -> bool:
    words = {folded(cell) for cell in row.cells if cell}
    return words <= _METHODS.keys() | _OTHER_PROCESSING


def describe_columns(preamble: Sequence[Row], header: Sequence[Row], width: int) -> list[Column]:
    """`header` is the row of names and the rows between it and the data."""
    is_toa5 = toa5_line(preamble) is not None
    titles, units, processing = [header[0]], None, None
    if preamble and not is_toa5 and _groups_names(preamble[-1], header[0]):
        titles.insert(0, _spread(preamble[-1], width))
    for row in header[1:]:
        if is_toa5 and (is_processing_row(row) or row.line == header[0].line + 2):
            processing = row
        elif is_toa5 or (units is None and is_units_row(row)):
            units = row
        else:
            titles.append(row)
    columns = []
    for index in range(width):
        title = " ".join(row.cell(index) for row in titles if row.cell(index))
        name, unit = _split_units(title)
        if units and units.cell(index):
            unit = _unbracketed(units.cell(index))
        method = _METHODS.get(folded(processing.cell(index)), "") if processing else ""
        columns.append(Column(title, name, unit, method))
    return columns


def variable_names(columns: dict[int, Column]) -> dict[int, str]:
    """Names that netCDF and CF allow, and that differ by more than letter case."""
    names = {index: _safe(column.name, index) for index, column in columns.items()}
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


def _safe(name: str, index: int) -> str:
    letters = unicodedata.normalize("NFKD", name)
    unaccented = "".join(char for char in letters if not unicodedata.combining(char))
    safe = re.sub(r"[^A-Za-z0-9_]+", "_", unaccented).strip("_")[:_LONGEST_NAME]
    return safe if safe[:1].isalpha() else f"column_{safe or index + 1}"


def _split_units(title: str) -> tuple[str, str]:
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
    return unit[1:-1].strip() if _BRACKETS.fullmatch(unit) else unit
