"""Text exports of NRG's Wind Explorer, and of the loggers that its Data Retriever reads."""

import re

from windfill.plugin import InputFile, Reader, Table
from windfill_vendors.headers import FOOT, blocks, has_line, metres, number, quantity

#: By the words of a column's name: its kind, and the quantity of the channel that it comes from.
_COLUMNS = {
    "standard deviation": ("sd", "speed"),
    "direction": ("direction", "direction"),
    "temperature": ("temperature", "temperature"),
    "(max|gust).*speed": ("gust", "speed"),
    "average.*speed": ("speed", "speed"),
}


class WindExplorer(Reader):
    """NRG Wind Explorer text exports."""

    name = "nrg-wind-explorer"

    def recognises(self, file: InputFile) -> bool:
        return has_line(file, r"\[Channel0*1\]") and has_line(file, "Read by|DataPlug")

    def read(self, file: InputFile) -> Table:
        table = file.table("Time ?Stamp", date=["(?i)Time ?Stamp"])
        in_feet = file.stated("Units").lower().startswith("english")
        if in_feet and "elevation" in table.facts:
            table.facts["elevation"] *= FOOT
        # The program starts out with 0, which nobody need change.
        if not number(file.stated("Time Zone")):
            table.facts.pop("time_zone", None)
        sensors = {
            quantity(one.get("units", ""), one.get("description", "")): one
            for one in reversed(blocks(file, r"\[Channel(\d+)\]").values())
        }
        for column in table.columns:
            fitting = (
                own for words, own in _COLUMNS.items() if re.search(words, column.title.lower())
            )
            kind, measured = next(fitting, (None, ""))
            sensor = sensors.get(measured, {})
            column.describe(
                kind, metres(sensor.get("height", ""), in_feet), sensor.get("units", "")
            )
        return table
