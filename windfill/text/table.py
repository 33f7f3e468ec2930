"""A table of text as columns of numbers, from its first row down to its trailer."""

import re
from bisect import bisect_left
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfill.model.errors import UnreadableError, WindfillError
from windfill.text.columns import headings_of, in_ascii
from windfill.text.dates import is_date
from windfill.text.decoding import OPENING_LINES, Text
from windfill.text.facts import missing_codes, stated_facts, zone_in
from windfill.text.layout import Layout, find_layout, known_layout
from windfill.text.numbers import Cells, NumberColumns, is_number
from windfill.text.rows import BETWEEN, Block, Row, ragged_error, read_rows
from windfill.text.times import Readings
from windfill.text.words import tidy

_ROWS_A_BLOCK = 4000  # Only so many are held as cells at once.
_ROWS_FOR_DECIMALS = 20
_NO_WORDS = re.compile(r"\W*\d(?!.*[A-Za-z]{3}).*")

_ORDER = re.compile(r"(?<![a-z])(?:(d)d?\W?m|(m)m?\W?d|(y)yy?y?\W?m)[-/.mdy]{3,}")
_ORDERS = {"d": "dmy", "m": "mdy", "y": "ymd"}


class Body(NamedTuple):
    readings: Readings
    #: By column.
    cells: dict[int, Cells]
    #: The first line of the trailer, by its place in the text.
    end: int
    notes: list[str]


def read_body(text: Text, layout: Layout, titles: list[str], missing: Iterable[str]) -> Body:
    time_cells: dict[int, list[str]] = {index: [] for index in layout.time.all}
    names = {n: title or str(n + 1) for n, title in enumerate(titles) if n not in time_cells}
    numbers = NumberColumns(names, layout.separator, missing)
    lines: list[int] = []
    notes: list[str] = []
    start = bisect_left(text.numbers, layout.sample[0].line)
    end = _end_of_rows(text, layout, start)
    cut = _cut_in_last_number(text, layout, start, end, notes)
    blocks = None if cut else _even_blocks(text, layout, start, end)
    for block in blocks or _blocks(_data_rows(text, layout, start, end, cut, notes)):
        numbers.extend(block)
        lines += block.lines
        for index, cells in time_cells.items():
            cells += block.column(index)
    if not lines:
        raise UnreadableError(
            f"{text.label} ends before its first row of data is complete. Export or copy it again."
        )
    readings = Readings.parse(text.label, lines, layout.time.stamps(time_cells, titles))
    return Body(readings, {index: numbers.take(index) for index in names}, end, notes)


def _end_of_rows(text: Text, layout: Layout, start: int) -> int:
    """A damaged last row is still a row, and must be reported as one."""
    for index in range(len(text.lines) - 1, max(start, len(text.lines) - OPENING_LINES) - 1, -1):
        line = text.lines[index]
        if re.search(r"\d", line) and not line.startswith("#"):
            row = next(read_rows(text, layout.separator, index, index + 1))
            if _NO_WORDS.fullmatch(line) or is_date(layout.time.date_of(row)):
                return index + 1
            numbers = sum(map(is_number, row.cells))
            if numbers >= layout.width / 2 and (numbers > 1 or row.width == layout.width):
                return index + 1
    return len(text.lines)


def _even_blocks(text: Text, layout: Layout, start: int, end: int) -> Iterator[Block] | None:
    """The quick way, if all lines are rows with the same cells, and none of those has quotes."""
    lines, separator, width = text.lines[start:end], layout.separator, layout.width
    if separator == " " or not lines or any(start <= index < end for index in text.worded):
        return None
    count = lines[0].count(separator)
    ending = separator * (count + 1 - width)
    if count + 1 < max(width, layout.usual_length) or not all(
        line.count(separator) == count
        and line.endswith(ending)
        and '"' not in line
        and BETWEEN not in line
        for line in lines
    ):
        return None
    return (
        Block(
            text.numbers[start + at : min(start + at + _ROWS_A_BLOCK, end)],
            [
                f"{BETWEEN}{one.replace(separator, BETWEEN)}{BETWEEN}"
                for one in lines[at : at + _ROWS_A_BLOCK]
            ],
        )
        for at in range(0, len(lines), _ROWS_A_BLOCK)
    )


def _blocks(rows: Iterator[Row]) -> Iterator[Block]:
    while some := list(islice(rows, _ROWS_A_BLOCK)):
        yield Block.of(some)


def _data_rows(
    text: Text, layout: Layout, start: int, end: int, cut: int, notes: list[str]
) -> Iterator[Row]:
    """The rows of data, each with exactly one cell a column."""
    width, usual_length = layout.width, layout.usual_length
    header = [row.cells[: row.width] for row in layout.preamble + layout.header]
    first_cells, short = {cells[0] for cells in header}, None
    for row in read_rows(text, layout.separator, start, end):
        cells = row.cells
        if row.is_comment:
            continue
        if cells[0].strip() in first_cells and [*map(tidy, cells[: row.width])] in header:
            continue
        if short:
            raise ragged_error(text.label, short, max(width, usual_length))
        # Among rows that end in a separator, one that has lost a cell still seems wide enough.
        if (
            len(cells) < width
            or (len(cells) < usual_length and not tidy(cells[-1]))
            or row.line == cut
        ):
            short = row
        elif len(cells) == width:
            yield row
        elif any(map(tidy, cells[width:])):
            raise ragged_error(text.label, row, width)
        else:
            yield Row(row.line, cells[:width])
    if short:
        notes.append(f"The last row, on line {short.line}, is cut short and was left out.")


def _cut_in_last_number(text: Text, layout: Layout, start: int, end: int, notes: list[str]) -> int:
    """The number of the last line, if it lacks its end and decimals that the rows before have."""
    if text.is_closed or end < len(text.lines) or end - start < 2:
        return 0
    lines = text.lines[max(start, end - _ROWS_FOR_DECIMALS) : end]
    *before, last = (line.rpartition(layout.separator)[2].strip() for line in lines)
    *usual, own = (len(re.sub(r"^[^.,]*[.,]?", "", cell)) for cell in (*before, last))
    if len(usual) > 2 and own < min(usual) == max(usual) and is_number(last):
        return text.numbers[-1]
    if len(last) < min(map(len, before)) and lines[-1].count(layout.separator) == lines[0].count(
        layout.separator
    ):
        notes.append(
            f"Line {text.numbers[-1]} has no line end, so its last value may be cut short."
        )
    return 0


@dataclass(eq=False)
class Column:
    """One column of a `Table`. A reader sets what its format says about it.

    Attributes
    ----------
    title : str
        The heading as written.
    name : str
        The title without its units. Made safe for netCDF, it names the variable.
    values : numpy.ndarray
        Floats, with NaN where missing. A column of text holds strings.
    units : str
        As in "m/s", "mph" or "0.1 degC". They are taken from the heading, or a row below it.
    statistic : str
        What the header calls its averaging, in lower case: "avg", "std", "max" and so on.
    kind : str or None
        "speed", "direction", "sd", "gust", "temperature", "pressure", "humidity", "u", "v", or
        "ignore" for what is no channel. With None, it is recognised by its name and units.
    height : float or None
        In metres. NaN means unknown, and None that its name may give it.
    boom : str
        A label for the side of the mast.
    quality : tuple of Column and float, or None
        The column that rates its values in percent, and the least rating that will do.

    Examples
    --------
    >>> column = Column("V1", "V1", np.array([7.5]))
    >>> column.describe("speed", height=80, units="m/s")
    >>> column.kind, column.height
    ('speed', 80)
    """

    title: str
    name: str
    values: NDArray[Any]
    units: str = ""
    statistic: str = ""
    kind: str | None = None
    height: float | None = None
    boom: str = ""
    quality: "tuple[Column, float] | None" = None
    attributes: dict[str, Any] = field(default_factory=dict, repr=False)
    #: Where a word stands among its numbers.
    fault: str = field(default="", repr=False)

    def describe(self, kind: str | None, height: float | None = None, units: str = "") -> None:
        """Say what the column is, so that nothing is guessed from its name.

        Parameters
        ----------
        kind : str or None
            None means that it is no channel.
        height : float, optional
            In metres. Without it, the height is unknown.
        units : str, optional
            Without them, those of the heading stay.

        Examples
        --------
        >>> column = Column("Battery", "Battery", np.array([12.1]))
        >>> column.describe(None)
        >>> column.kind
        'ignore'
        """
        self.kind, self.height = kind or "ignore", np.nan if height is None else height
        self.units = units or self.units

    def blank(self, *codes: float) -> None:
        """Make values missing.

        Parameters
        ----------
        *codes : float
            The numbers that stand for no value.

        Examples
        --------
        >>> column = Column("DD", "DD", np.array([270.0, 990.0]))
        >>> column.blank(990)
        >>> column.values.tolist()
        [270.0, nan]
        """
        for code in codes if self.values.dtype.kind == "f" else ():
            self.values[self.values == code] = np.nan


@dataclass(eq=False)
class Table:
    """The rows of a text file. `InputFile.table` makes one, and a reader may give it back.

    Attributes
    ----------
    columns : list of Column
        All but those that hold the time.
    facts : dict
        The file's global attributes. Those that lines such as ``Latitude: 52.1`` state are there
        already. ``time_zone``, ``time_stamps`` ("start", "middle" or "end"), ``latitude`` and
        ``longitude`` are used in reading.
    date_order : str or None
        "dmy", "mdy" or "ymd", for dates that leave it open.
    mast : str
        Tells stations apart, where an input holds several.
    notes : list of str
        What the user must know about how it was read.

    Notes
    -----
    Its other attributes, and those of a `Column`, are windfill's own and may change.

    Examples
    --------
    >>> from windfill.plugin import InputFile
    >>> table = InputFile("a.csv", b"Lat: 52.1\\nTime,V1\\n2024-01-01 00:10,7.5\\n").table()
    >>> table.facts, table.stamps, table.columns[0].values.tolist()
    ({'latitude': 52.1}, ['2024-01-01 00:10'], [7.5])
    """

    columns: list[Column]
    facts: dict[str, Any]
    readings: Readings
    #: The lines above and below it, and the codes that were read as missing.
    remarks: list[str]
    codes: list[float]
    date_order: str | None = None
    mast: str = ""
    notes: list[str] = field(default_factory=list)

    @property
    def stamps(self) -> list[str]:
        """Each row's time, as written.

        Examples
        --------
        >>> from windfill.plugin import InputFile
        >>> InputFile("a.csv", b"Date,Time,V\\n2024-01-01,00:10,7.5\\n").table().stamps
        ['2024-01-01 00:10']
        """
        return list(self.readings.cells)

    def rows(self, chosen: NDArray[np.bool_]) -> "Table":
        """A table of some of the rows, such as those of one station.

        Parameters
        ----------
        chosen : numpy.ndarray of bool
            One for each row.

        Returns
        -------
        Table

        Examples
        --------
        >>> from windfill.plugin import InputFile
        >>> table = InputFile("a.csv", b"Time,V\\n2024-01-01,7\\n2024-01-02,9\\n").table()
        >>> table.rows(table.columns[0].values > 8).stamps
        ['2024-01-02']
        """
        copies = {one: replace(one, values=one.values[chosen]) for one in self.columns}
        for one in copies.values():
            one.quality = one.quality and (copies[one.quality[0]], one.quality[1])
        own = {"facts": dict(self.facts), "notes": list(self.notes), "columns": [*copies.values()]}
        return replace(self, readings=self.readings.rows(chosen), **own)  # type: ignore[arg-type]


def read_table(
    text: Text,
    names: str | Sequence[str] | None = None,
    date: Sequence[str] = (),
    clock: Sequence[str] = (),
    missing: Collection[str | float] = (),
) -> Table:
    layout = find_layout(text) if names is None else known_layout(text, names, date, clock)
    headings = headings_of(layout.preamble, layout.header, layout.width)
    words = [one for one in missing if isinstance(one, str)]
    body = read_body(text, layout, [one.title for one in headings], words)
    named = isinstance(names, str | None)
    top = bisect_left(text.numbers, (layout.header if named else layout.sample)[0].line)
    remarks = text.remarks(0, top) + text.remarks(body.end)
    codes = sorted({*missing_codes(remarks), *(n for n in missing if not isinstance(n, str))})
    columns, used = [], []
    for index, (values, fault) in body.cells.items():
        title, name, units, statistic = headings[index]
        if title or values.dtype.kind != "f" or not np.isnan(values).all():
            name = name if in_ascii(name) else f"column {index + 1}"
            columns.append(Column(title, name, values, units, statistic, fault=fault))
    if not (numeric := [one for one in columns if one.values.dtype.kind == "f" or one.fault]):
        raise WindfillError(
            f"{text.label} has no column of numbers. Export the measurements as plain numbers, "
            "with their units in the header."
        )
    for code in codes:
        if holders := [one for one in numeric if (one.values == code).any()]:
            used.append(code)
            for one in holders:
                one.blank(code)
    heading = " ".join(f"{headings[n].title} {headings[n].units}" for n in layout.time.all)
    facts = stated_facts(remarks) | _facts_of_time(heading)
    stated = _ORDER.search(heading.lower())
    order = (
        "ymd"
        if len(layout.time.date) > 1
        else stated and _ORDERS["".join(filter(None, stated.groups()))]
    )
    if len(layout.time.date) > 1:
        body.readings.times.update(dict.fromkeys(body.readings.times, body.readings.times["ymd"]))
    return Table(columns, facts, body.readings, remarks, used, order, notes=body.notes)


def _facts_of_time(heading: str) -> dict[str, str]:
    """From headings such as `Timestamp (UTC+1)` and `Time (end of interval)`."""
    edge = re.search(r"(?<![a-z])(begin|start|middle|end)(ning|ing)?(?![a-z])", heading.lower())
    facts = {"time_zone": zone_in(heading.replace("_", " ") if "/" not in heading else heading)}
    facts["time_stamps"] = edge[1].replace("begin", "start") if edge else ""
    return {key: fact for key, fact in facts.items() if fact}
