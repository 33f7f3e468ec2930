"""NRG LOGR files of statistics."""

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

_NAMES = with_names("Timestamp", r"Ch\d+_(?:Avg|Samp)[^_]*_")
_COLUMN = re.compile(r"Ch(\d+)_(Gust_Dir|[A-Za-z]+)_?(.*)")


class Logr(Reader):
    """NRG LOGR files."""

    name = "nrg-logr"

    def recognises(self, file: InputFile) -> bool:
        return has_names(file, "Ch", _NAMES)

    def read(self, file: InputFile) -> Table:
        table = file.table(_NAMES, date=["Timestamp"])
        # Early firmware, which lacks this line, stamps the end. Where that changed is not known.
        if file.stated("Created FW Version"):
            table.facts["time_stamps"] = "start"
        sensors = blocks(file, rf"Channel:?{SEP}(\d+)")
        for column in table.columns:
            if not (parts := _COLUMN.fullmatch(column.title)):
                column.describe(None)
                continue
            sensor, units = sensors.get(int(parts[1]), {}), parts[3]
            keys = ("description", "measurement type", "measurand")
            measured = quantity(units, " ".join(sensor.get(key, "") for key in keys))
            statistic = "" if parts[2].startswith("Samp") else parts[2]
            column.describe(kind_of(measured, statistic), metres(sensor.get("height", "")), units)
            if (bearing := number(sensor.get("boom bearing", ""))) is not None:
                column.boom = f"{bearing:g}"
        return table
