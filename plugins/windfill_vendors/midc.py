"""The files of NREL's Measurement and Instrumentation Data Center."""

import re

from windfill.plugin import InputFile, Reader, Table
from windfill_vendors.headers import has_line, with_names

#: The column of the time of day is named after its zone, which is standard time all year.
_ZONES = {"EST": -5, "CST": -6, "MST": -7, "PST": -8, "AKST": -9, "HST": -10, "UTC": 0}
_CLOCK = rf"(?:HOUR-)?({'|'.join(_ZONES)})"
_END = r" *(?:[\t,;|]|$)"
_NAMES = with_names(rf"(?-i:DOY|DATE(?: \(MM/DD/YYYY\))?){_END}", rf"(?<!\w )(?-i:{_CLOCK}){_END}")
_MISSING = (-6999, -7999, -99_999)
# Each radiometer has a temperature too.
_OF_THE_AIR = r"(?i)(avg )*((air|tower|deck|dry bulb|ambient) )*temp(erature)?( @.*)?"


class Midc(Reader):
    """NREL MIDC files."""

    name = "midc"

    def recognises(self, file: InputFile) -> bool:
        return ("DOY" in file.header or "DATE" in file.header) and has_line(file, _NAMES)

    def read(self, file: InputFile) -> Table:
        date = ["Year", "DOY"] if has_line(file, with_names("Year", "DOY")) else ["DATE.*"]
        table = file.table(_NAMES, date=date, clock=[_CLOCK], missing=_MISSING)
        zone = re.findall(rf"(?m)^{_NAMES}", file.header)[0]
        table.facts["time_zone"] = f"UTC{_ZONES[zone]:+d}"
        for column in table.columns:
            if re.search("(?i)temp", column.name) and not re.fullmatch(_OF_THE_AIR, column.name):
                column.describe(None)
            elif "@" not in column.name:
                column.height = float("nan")
        return table
