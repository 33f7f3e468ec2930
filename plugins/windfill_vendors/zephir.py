"""The CSV files of ZephIR and ZX lidars."""

import re

from windfill.plugin import Column, InputFile, Reader, Table
from windfill_vendors.headers import NUMBER, has_names, number, with_names

_NAMES = with_names("Reference", "Time and Date")
_MISSING = (9998, 9999)
_GATE = re.compile(rf"(.*) at ({NUMBER}) ?m(?: .*)?")
_GATES = {
    "horizontal wind speed": "speed",
    "horizontal wind speed std. dev.": "sd",
    "horizontal wind speed max": "gust",
    "wind direction": "direction",
}
_WEATHER = {
    "wind speed": "speed",
    "wind direction": "direction",
    "direction": "direction",
    "air temp.": "temperature",
    "pressure": "pressure",
    "humidity": "humidity",
}


class Zephir(Reader):
    """ZephIR 300 and ZX 300 CSV files."""

    name = "zephir"

    def recognises(self, file: InputFile) -> bool:
        return has_names(file, "Time and Date", _NAMES)

    def read(self, file: InputFile) -> Table:
        table = file.table(_NAMES, date=["Time and Date"], missing=_MISSING)
        table.columns = [one for one in table.columns if not one.title.startswith("Checksum")]
        if zone := re.search(rf"Time sync: ?(UTC ?[-+]? ?{NUMBER}(?::\d\d)?)", file.header):
            table.facts["time_zone"] = zone[1]
        if window := re.search(rf"window height above ground: ?{NUMBER}", file.header):
            table.facts["window_height"] = number(window[0])
        for column in table.columns:
            if gate := _GATE.fullmatch(column.name):
                column.describe(_GATES.get(gate[1].lower()), number(gate[2]))
            else:
                column.describe(_WEATHER.get(column.name.lower().removeprefix("met ")))
            if column.title == "GPS":
                _place(table, column)
            elif column.name == "Timestamp" and column.values.dtype.kind == "f":
                table.date_order = _date_order(table.stamps[0], column.values[0])
        return table


def _place(table: Table, column: Column) -> None:
    fixes = (re.findall(rf"-?{NUMBER}", cell) for cell in column.values.astype(str))
    if fix := next((one for one in fixes if len(one) == 2 and any(map(number, one))), None):
        table.facts["latitude"], table.facts["longitude"] = map(number, fix)


def _date_order(stamp: str, seconds: float) -> str | None:
    """The lidar counts its seconds in months of 31 days, which gives away the day."""
    day, fields = (seconds // 86_400 - 1) % 31 + 1, [*map(float, re.findall(r"\d+", stamp)[:2])]
    return ("dmy", "mdy")[fields.index(day)] if day in fields else None
