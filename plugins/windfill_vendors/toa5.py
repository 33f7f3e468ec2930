"""Campbell Scientific's text tables: TOA5, and the older TOACI1."""

import re
from collections import defaultdict

import numpy as np

from windfill.plugin import Column, InputFile, Reader, Table
from windfill_vendors.headers import has_line, with_names

_LOGGER_FIELDS = ("model", "serial_number", "os", "program", "program_signature", "table")
_FIELDS = {
    "TOA5": ("station", *(f"logger_{name}" for name in _LOGGER_FIELDS)),
    "TOACI1": ("station", "logger_table"),
}
_NAMES = with_names(r"(?:TIMESTAMP|TMSTAMP)\b", r"RECORD\b|RECNBR\b") + r"|(?:TIMESTAMP|TMSTAMP)\b"
_NOT_A_NUMBER = -7999  # As the type FP2 stores it.
#: The outputs of WindVector, by their count. Two may also be a direction and its SD.
_WIND_VECTOR: dict[int, list[str | None]] = {
    1: ["direction"],
    2: ["speed", "direction"],
    3: ["speed", "direction", None],
    4: ["speed", None, "direction", None],
}
_LARGEST_SD, _USUAL_WIND = 104, 60  # Degrees, by Yamartino's formula, and in any unit of speed.


class Toa5(Reader):
    """Campbell Scientific TOA5 and TOACI1 tables."""

    name = "toa5"

    def recognises(self, file: InputFile) -> bool:
        return has_line(file, r"(?:TOA5|TOACI1)(?:[\t,;|]|$)")

    def read(self, file: InputFile) -> Table:
        table = file.table(_NAMES if has_line(file, _NAMES) else None, missing=[_NOT_A_NUMBER])
        line = re.findall(r"(?im)^[# ]*((?:TOA5|TOACI1).*)", file.header)[0]
        form, *fields = (cell.strip() for cell in re.split(r"[\t,;|]", line))
        table.facts |= {k: v for k, v in zip(_FIELDS[form.upper()], fields, strict=False) if v}
        table.facts |= {"logger_format": form.upper(), "time_stamps": "end"}
        vectors = defaultdict(list)
        for column in table.columns:
            stem, indexed = re.subn(r"\([\d,]+\)$", "", column.title)
            # The place in an array is no height.
            if indexed and not re.search(r"\d", stem):
                column.height = np.nan
            if stem.endswith("_WVc"):
                vectors[stem].append(column)
        for columns in vectors.values():
            _wind_vector(file, sorted(columns, key=lambda one: one.title))
        return table


def _wind_vector(file: InputFile, columns: list[Column]) -> None:
    """All its outputs bear the speed's name, and often its units."""
    kinds = _WIND_VECTOR.get(len(columns))
    if kinds is None:
        raise file.error(
            f"{columns[0].title} is one of {len(columns)} outputs of WindVector, and their order "
            "cannot be told. Name the columns in the file, as WS_80m and WD_80m."
        )
    if len(columns) == 2 and all(one.values.dtype.kind == "f" for one in columns):
        first, second = (np.nanmax(one.values, initial=0) for one in columns)
        if columns[0].units.lower().startswith("deg") or (
            first > _USUAL_WIND and second < _LARGEST_SD
        ):
            kinds = ["direction", None]
    for column, kind in zip(columns, kinds, strict=True):
        column.kind = kind or "ignore"
        column.units = column.units if kind == "speed" else "degrees" if kind else ""
