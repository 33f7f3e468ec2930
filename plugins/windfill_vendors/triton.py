"""Exports of the Triton sodar, by Second Wind and Vaisala."""

import re

from windfill.plugin import Column, InputFile, Reader, Table
from windfill_vendors.headers import NUMBER, has_names, number, with_names

_NAMES = with_names("Date and Time", r"\d+m Wind (?:Vert|Turbulence)|Quality \(Station Height")
_LEAST_QUALITY = 90.0  # Percent. The usual filter for this sodar.
_KINDS = {"wind speed": "speed", "wind direction": "direction"}


class Triton(Reader):
    """Triton sodar exports."""

    name = "triton"

    def recognises(self, file: InputFile) -> bool:
        return has_names(file, "Date and Time", _NAMES)

    def read(self, file: InputFile) -> Table:
        table = file.table(_NAMES, date=["Date and Time.*"])
        ratings: dict[float | None, Column] = {}
        for column in table.columns:
            # Columns with no height, such as the air's temperature, go by their names.
            if height := re.search(rf"{NUMBER} ?m\b", column.title):
                words = re.sub(r"\(.*\)", "", column.title.replace(height[0], "")).strip().lower()
                column.describe(_KINDS.get(words), number(height[0]))
                ratings |= {column.height: column} if words == "quality" else {}
        for column in table.columns:
            if column.kind in _KINDS.values() and column.height in ratings:
                column.quality = ratings[column.height], _LEAST_QUALITY
        return table
