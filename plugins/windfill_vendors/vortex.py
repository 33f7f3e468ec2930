"""The modelled series of Vortex."""

import re

from windfill.plugin import InputFile, Reader, Table
from windfill_vendors.headers import NUMBER, has_names, number, with_names

_NAMES = with_names("YYYYMMDD", "HHMM", r"M\(")
_KINDS = {
    "M": "speed",
    "D": "direction",
    "SD": "sd",
    "Gust3s": "gust",
    "T": "temperature",
    "PRE": "pressure",
    "RH": "humidity",
}


class Vortex(Reader):
    """Vortex SERIES and LES text files."""

    name = "vortex"

    def recognises(self, file: InputFile) -> bool:
        return has_names(file, "HHMM", _NAMES)

    def read(self, file: InputFile) -> Table:
        table = file.table(_NAMES, date=["YYYYMMDD"], clock=["HHMM"])
        stated = dict(re.findall(rf"([\w-]+)= ?([-+]?{NUMBER})", file.header))
        for key, fact in (("Lat", "latitude"), ("Lon", "longitude"), ("Timezone", "time_zone")):
            table.facts |= {fact: stated[key]} if key in stated else {}
        for column in table.columns:
            height, _, name = column.name.rpartition("-")
            column.describe(_KINDS.get(name), number(height or stated.get("Hub-Height", "")))
        return table
