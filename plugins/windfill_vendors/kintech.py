"""Text that Kintech's Atlas writes of an Orbit 360 or EOL Zenith logger, often named .wnd."""

import re

from windfill.plugin import InputFile, Reader, Table
from windfill_vendors.headers import (
    NUMBER,
    SEP,
    has_line,
    has_names,
    kind_of,
    metres,
    number,
    quantity,
    with_names,
)

_NAMES = with_names(r"DateTime\b", r"[A-Z]+\d+_")
# Atlas names a channel by its input, quantity, height and orientation.
_NAME = re.compile(rf"[FAD]\d+_([A-Z]+)_({NUMBER})_({NUMBER})_")
_BY_NAME = {
    "WS": "speed",
    "WD": "direction",
    "PR": "pressure",
    "T": "temperature",
    "RH": "humidity",
}
_BY_MAGNITUDE = {"1": "speed", "2": "direction", "4": "pressure"}


class Kintech(Reader):
    """Kintech Atlas text files."""

    name = "kintech"

    def recognises(self, file: InputFile) -> bool:
        return has_line(file, "Kintech Engineering.* Data File") or has_names(
            file, "_WS_", _NAMES + with_names(r"F\d+_WS_\d+_\d+_")
        )

    def read(self, file: InputFile) -> Table:
        table = file.table(_NAMES, date=["DateTime.*"])
        table.facts["time_stamps"] = "end"
        if zone := re.search(rf"Data{SEP}File#[^#]*#([^#]*)#", file.header):
            table.facts["time_zone"] = zone[1]
        # The list of channels is JSON, but not once a spreadsheet has saved it.
        described = (dict(_fields(one)) for one in re.findall(r"\{([^{}]*)\}", file.header))
        channels = {one.get("ColumnPrefix"): one for one in described}
        for column in table.columns:
            prefix, _, name = column.title.partition(" ")
            column.name, statistic = name or prefix, re.search(r"-(STDev|Min|Max|TI\d*)$|$", prefix)
            channel = channels.get(prefix.removesuffix(statistic[0] if statistic else ""), {})
            named, units = _NAME.match(column.name), channel.get("Units", "")
            measured = _BY_NAME.get(named[1]) if named else None
            if channel:
                measured = _BY_MAGNITUDE.get(channel.get("Magnitude", "")) or quantity(
                    units, column.name
                )
            height = metres(channel.get("Height") or (named[2] if named else ""))
            column.describe(kind_of(measured, (statistic and statistic[1]) or ""), height, units)
            if (
                boom := number(channel.get("Orientation") or (named[3] if named else ""))
            ) is not None:
                column.boom = f"{boom:g}"
        return table


def _fields(text: str) -> list[tuple[str, str]]:
    return re.findall(r'(\w+)"?: ?"?([^,;\t"]*)', text)
