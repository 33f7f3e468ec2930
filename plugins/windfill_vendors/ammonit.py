"""Ammonit Meteo-40 and Meteo-42 CSV files, which describe their sensors in a trailer."""

import re

from windfill.plugin import InputFile, Reader, Table
from windfill_vendors.headers import NUMBER, has_names, kind_of, metres, pairs, with_names

_NAMES = with_names(r"Date ?/? ?time(?:[\t,;]|$)", r"\w+;(?:Avg|Val)\b")
_EVALUATIONS = {
    "wind_speed": "speed",
    "wind_direction": "direction",
    "temperature": "temperature",
    "air_pressure": "pressure",
    "humidity": "humidity",
}


class Ammonit(Reader):
    """Ammonit Meteo-40 and Meteo-42 CSV files."""

    name = "ammonit"

    def recognises(self, file: InputFile) -> bool:
        return has_names(file, ";Avg", _NAMES) or has_names(file, ";Val", _NAMES)

    def read(self, file: InputFile) -> Table:
        table = file.table(_NAMES, date=["(?i)Date ?/? ?time"])
        _, *parts = re.split(r"(?m)^\[(.*)\]$", file.header)
        sections = {
            re.sub(r"[\t,;]", ";", name): pairs(text)
            for name, text in zip(parts[::2], parts[1::2], strict=True)
        }
        system = sections.get("System", {})
        table.facts |= {"time_stamps": "start", "station": system.get("name", "")}
        # The trailer gives a height for each sensor, and none for the whole file.
        table.facts = {k: v for k, v in table.facts.items() if "measurement_height" not in k}
        if not system:
            table.notes.append("It has no trailer, so its time zone and heights are not known.")
        for column in table.columns:
            label, evaluation, statistic = ["", "", *column.name.split(";")][-3:]
            sensor = sections.get(f"{label};{evaluation}", {})
            measured = _EVALUATIONS.get(evaluation) if label else None
            if measured == "temperature" and re.search(
                "pyr|module|panel", sensor.get("sensor_type", "")
            ):
                measured = None
            in_label = re.search(rf"{NUMBER} ?m(?![a-z])", label)
            height = metres(sensor.get("sensor_height") or (in_label[0] if in_label else ""))
            kind = kind_of(measured, "" if statistic == "Val" else statistic)
            column.describe(kind, height, sensor.get("unit", ""))
        return table
