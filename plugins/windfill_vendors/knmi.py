"""The hourly, daily and potential wind files of KNMI, the Dutch weather service."""

import re

import numpy as np

from windfill.plugin import InputFile, Reader, Table
from windfill_vendors.headers import NUMBER, SEP, has_line, has_names, number, with_names

_NAMES = with_names(r"STN\b", r"YYYYMMDD\b") + rf"|DATE{SEP}TIME{SEP}DD{SEP}QDD"
_TENTHS = "0.1 m/s"
#: Kind, height and units. The pressure is reduced to sea level, and so is no channel.
_COLUMNS: dict[tuple[str, ...], tuple[str | None, float | None, str]] = {
    ("FH", "FF", "FG"): ("speed", None, _TENTHS),
    ("UP",): ("speed", 10, _TENTHS),
    ("FX", "FXX"): ("gust", None, _TENTHS),
    ("DD", "DDVEC"): ("direction", None, "deg"),
    ("T", "TG"): ("temperature", 1.5, "0.1 degC"),
    ("U", "UG"): ("humidity", 1.5, "%"),
    ("P", "PG"): (None, None, "0.1 hPa"),
}
_BY_NAME = {name: entry for names, entry in _COLUMNS.items() for name in names}
_CALM, _VARIABLE = 0, 990
_NOT_MEASURED = (-1, 6, 7)  # The potential wind's codes for no data, added and missing.
_STATION = re.compile(rf"(?m)^#{SEP}(\d+):?{SEP}(-?{NUMBER}){SEP}(-?{NUMBER})")


class Knmi(Reader):
    """KNMI hourly, daily and potential wind files."""

    name = "knmi"

    def recognises(self, file: InputFile) -> bool:
        return has_names(file, "DD", _NAMES)

    def read(self, file: InputFile) -> list[Table]:
        table = file.table(_NAMES, date=["YYYYMMDD|DATE"], clock=["HH?|TIME"])
        hourly = has_line(file, with_names(r"(?:STN|DATE)\b", r"(?-i:HH?|TIME)\b", "YYYYMMDD|QDD"))
        table.facts |= {"time_zone": "UTC", "time_stamps": "end" if hourly else "start"}
        columns = {one.title: one for one in table.columns}
        for column in table.columns:
            column.describe(*_BY_NAME.get(column.title, (None, None, "")))
            column.blank(*(_CALM, _VARIABLE) * (column.kind == "direction"))
        for name, code in (("UP", "QUP"), ("DD", "QDD")):
            if {name, code} <= columns.keys() and columns[name].values.dtype.kind == "f":
                columns[name].values[np.isin(columns[code].values, _NOT_MEASURED)] = np.nan
        # FF is only the last ten minutes of the hour that FH is the mean of.
        if "FF" in columns and "FH" in columns:
            columns["FF"].describe(None)
        if "STN" not in columns:
            return [table]
        if (stations := columns["STN"].values).dtype.kind != "f" or np.isnan(stations).any():
            raise file.error("a row has no number in the column STN. Fetch the file again.")
        places = {int(key): own for key, *own in _STATION.findall(file.header)}
        tables = []
        for station in np.unique(stations):
            tables.append(own := table.rows(stations == station))
            own.mast = own.facts["station"] = f"{station:g}"
            own.facts |= dict(
                zip(("longitude", "latitude"), map(number, places.get(station, ())), strict=False)
            )
        return tables
