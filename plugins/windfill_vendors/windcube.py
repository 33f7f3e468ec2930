"""The .sta files of Leosphere's and Vaisala's WindCube lidars."""

import re

from windfill.plugin import Column, InputFile, Reader, Table
from windfill_vendors.headers import NUMBER, has_names, number, with_names

_LEAST_AVAILABILITY = 80.0  # Percent of a period's shots. The usual filter in resource assessment.
_RATING = "availability"
_V1_NAMES = with_names(r"Date\b", r"Vhm1\b")
_V2_NAMES = with_names("Timestamp", r"[\d.]+m (?:Data Availability|CNR)")
_V1 = {"Vhm": "speed", "dVh": "sd", "VhMax": "gust", "Azim": "direction", "Avail.": _RATING}
_V2 = {
    "wind speed": "speed",
    "wind speed dispersion": "sd",
    "wind speed max": "gust",
    "wind direction": "direction",
    "data availability": _RATING,
}
_WEATHER = {"ext temp": "temperature", "pressure": "pressure", "rel humidity": "humidity"}


class WindCube1(Reader):
    """Leosphere WindCube v1 .sta files."""

    name = "windcube-v1"

    def recognises(self, file: InputFile) -> bool:
        return has_names(file, "Vhm1", _V1_NAMES)

    def read(self, file: InputFile) -> Table:
        table = file.table(_V1_NAMES, date=["Date"])
        table.facts["time_stamps"], table.date_order = "end", "dmy"
        heights = [*map(float, re.findall(r"\d+(?:\.\d+)?", file.stated(r"Altitudes ?\(m\)")))]
        gates: list[tuple[Column, str, float]] = []
        for column in table.columns:
            column.describe(None)
            if (parts := re.fullmatch(r"(\D+)(\d+)", column.title)) and parts[1] in _V1:
                if not 0 < int(parts[2]) <= len(heights):
                    raise file.error(
                        f"Altitudes(m) gives no height for {column.title}. Copy the file again."
                    )
                column.units = {"direction": "deg", _RATING: "%"}.get(_V1[parts[1]], "m/s")
                gates.append((column, _V1[parts[1]], heights[int(parts[2]) - 1]))
        if offset := number(file.stated(r"DirectionOffset ?\(.*?\)")):
            table.notes.append(
                f"The header has a DirectionOffset of {offset:g}°. Azim is read as written."
            )
        return _described(file, table, gates)


class WindCube2(Reader):
    """WindCube v2 and v2.1 .sta files."""

    name = "windcube-v2"

    def recognises(self, file: InputFile) -> bool:
        return has_names(file, "Timestamp", _V2_NAMES)

    def read(self, file: InputFile) -> Table:
        table, gates = file.table(_V2_NAMES, date=["Timestamp.*"]), []
        for column in table.columns:
            column.describe(_WEATHER.get(column.name.lower()))
            height, _, words = column.name.partition("m ")
            if (kind := _V2.get(words.lower())) and re.fullmatch(NUMBER, height):
                gates.append((column, kind, float(height.replace(",", "."))))
        weather = [
            one for one in table.columns if one.kind != "ignore" and one.values.dtype.kind == "f"
        ]
        # With no weather station plugged in, some firmware writes zeros.
        for column in weather if all((one.values == 0).all() for one in weather) else ():
            column.blank(0)
        return _described(file, table, gates)


def _described(file: InputFile, table: Table, gates: list[tuple[Column, str, float]]) -> Table:
    ratings = {height: column for column, kind, height in gates if kind == _RATING}
    for column, kind, height in (gate for gate in gates if gate[1] != _RATING):
        column.describe(kind, height)
        column.quality = (ratings[height], _LEAST_AVAILABILITY) if height in ratings else None
    place = re.findall(r"-?\d[\d.°º'\" ]*[NSEW]", file.stated("GPS Loca(?:lisa)?tion"))
    table.facts |= dict(zip(("latitude", "longitude"), place, strict=False))
    return table
