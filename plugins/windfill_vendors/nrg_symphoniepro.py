"""NRG SymphoniePRO text exports, from the desktop program or the cloud."""

import re

from windfill.plugin import InputFile, Reader, Table
from windfill_vendors.headers import (
    SEP,
    blocks,
    has_names,
    kind_of,
    metres,
    number,
    quantity,
    with_names,
)

_NAMES = with_names("Timestamp", r"Ch\d+_[A-Za-z]+_(?:[\d.,]+(?:m|ft))?_[A-Z]*_")
_COLUMN = re.compile(r"Ch(\d+)_([^_]*)_([^_]*)_([^_]*)_([^_]+)_?(.*)")
_NO_READING = -1000


class SymphoniePro(Reader):
    """NRG SymphoniePRO text exports."""

    name = "nrg-symphoniepro"

    def recognises(self, file: InputFile) -> bool:
        return has_names(file, "Ch", _NAMES)

    def read(self, file: InputFile) -> Table:
        table = file.table(_NAMES, date=["Timestamp"], missing=[_NO_READING])
        table.facts |= {"time_stamps": "start", "station": file.stated("Site Number")}
        sensors = blocks(file, rf"Channel:?{SEP}(\d+)").items()
        exported = {number(one.get("export channel", "")) or key: one for key, one in sensors}
        for column in table.columns:
            if not (parts := _COLUMN.fullmatch(column.title)):
                column.describe(None)
                continue
            channel, sort, height, column.boom, statistic, units = parts.groups()
            sensor = exported.get(int(channel), {})
            words = " ".join([sort, sensor.get("description", ""), sensor.get("measurand", "")])
            measured = None if sort == "Calculated" else quantity(units, words)
            measured = {"Anem": "speed", "Vane": "direction"}.get(sort, measured)
            column.describe(kind_of(measured, statistic), metres(height), units)
        return table
