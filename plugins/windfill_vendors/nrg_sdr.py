"""Text exports of NRG's Symphonie Data Retriever."""

import re

from windfill.plugin import InputFile, Reader, Table
from windfill_vendors.headers import SEP, blocks, has_names, kind_of, metres, quantity, with_names

_NAMES = with_names("Date & Time Stamp", r"CH\d+")
_TYPES = {"1": "speed", "3": "direction"}


class DataRetriever(Reader):
    """NRG Symphonie Data Retriever text exports."""

    name = "nrg-sdr"

    def recognises(self, file: InputFile) -> bool:
        return has_names(file, "Date & Time Stamp", _NAMES)

    def read(self, file: InputFile) -> Table:
        if not (sensors := blocks(file, rf"Channel #{SEP}(\d+)")):
            raise file.error("its header lacks the table of channels. Export it again, whole.")
        table = file.table(_NAMES, date=["Date & Time Stamp"])
        table.facts["station"] = file.stated("Site #")
        for column in table.columns:
            parts = re.fullmatch(r"CH(\d+)(\w+)", column.title)
            sensor = sensors.get(int(parts[1]), {}) if parts else {}
            sort, units, height = (sensor.get(key, "") for key in ("type", "units", "height"))
            by_units = quantity(units, "vane" * (sort == "3") + sensor.get("description", ""))
            # A counter's input may also serve a rain gauge, and an analog one an anemometer.
            measured = by_units if units.strip("-") else _TYPES.get(sort)
            kind = kind_of(measured, parts[2]) if parts and sort != "0" else None
            column.describe(kind, metres(height), units.strip("-"))
            if kind and metres(height) and not re.search("[A-Za-z']", height):
                table.notes.append("A height with no unit was read in metres.")
        return table
