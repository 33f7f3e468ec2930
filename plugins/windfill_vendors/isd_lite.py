"""NOAA's ISD-Lite: twelve whole numbers a row, and no header."""

import re

from windfill.plugin import InputFile, Reader, Table
from windfill_vendors.headers import SEP

_ROW = re.compile(rf"(?:1[89]|2[01])\d\d(?:{SEP}\d\d?){{3}}(?:{SEP}-?\d{{1,5}}){{8}}")
_TIME = ["year", "month", "day", "hour"]
#: Kind and units. The pressure is reduced to sea level, and so is no channel.
_FIELDS = {
    "air_temperature": ("temperature", "0.1 degC"),
    "dew_point": (None, "0.1 degC"),
    "sea_level_pressure": (None, "0.1 hPa"),
    "wind_direction": ("direction", "deg"),
    "wind_speed": ("speed", "0.1 m/s"),
    "sky_cover": (None, ""),
    "precipitation_1h": (None, "0.1 mm"),
    "precipitation_6h": (None, "0.1 mm"),
}
_MISSING, _CALM = -9999, 0


class IsdLite(Reader):
    """NOAA ISD-Lite files."""

    name = "isd-lite"

    def recognises(self, file: InputFile) -> bool:
        first = next((line for line in file.lines if line.strip(" \t,;")), "")
        return _ROW.fullmatch(first.replace('"', "").strip(" \t,;")) is not None

    def read(self, file: InputFile) -> Table:
        table = file.table([*_TIME, *_FIELDS], date=_TIME[:3], clock=_TIME[3:], missing=[_MISSING])
        table.facts["time_zone"] = "UTC"
        for column in table.columns:
            kind, units = _FIELDS[column.title]
            column.describe(kind, None, units)
            column.blank(*[_CALM] * (kind == "direction"))
        return table
