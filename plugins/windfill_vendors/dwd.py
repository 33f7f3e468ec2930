"""The hourly and 10-minute files of DWD, the German weather service, alone or in their zip."""

import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import PurePosixPath

import numpy as np

from windfill.plugin import InputFile, Reader, Table
from windfill_vendors.headers import has_names, number, with_names

_NAMES = with_names("STATIONS_ID", "MESS_DATUM")
#: Kind, height and units. P is reduced to sea level, and P0 is the station's own.
_COLUMNS: dict[str, tuple[str, float | None, str]] = {
    "F|FF|FF_10|FF_ST_10|WINDGESCHWINDIGKEIT": ("speed", None, "m/s"),
    "FX_10|FX_911": ("gust", None, "m/s"),
    "D|DD|DD_10|DD_ST_10|WINDRICHTUNG": ("direction", None, "deg"),
    "TT_TU|TT_10|LUFTTEMPERATUR": ("temperature", 2, "degC"),
    "RF_TU|RF_10|REL_FEUCHTE": ("humidity", 2, "%"),
    "P0|PP_10": ("pressure", None, "hPa"),
}
_MISSING, _VARIABLE = -999, 990
_UTC_SINCE = "199912312300"  # Of the 10-minute files, which were in MEZ before.
#: An era's first and last day as yyyymmdd, and the rest of its row by heading.
Era = tuple[str, str, dict[str, str]]


class Dwd(Reader):
    """DWD hourly and 10-minute station files."""

    name = "dwd"

    def recognises(self, file: InputFile) -> bool:
        is_metadata = PurePosixPath(file.name).name.startswith("Metadaten_")
        return is_metadata or has_names(file, "MESS_DATUM", _NAMES)

    def read(self, file: InputFile) -> list[Table]:
        if not has_names(file, "MESS_DATUM", _NAMES):
            return []
        table = file.table(_NAMES, date=["MESS_DATUM"], missing=[_MISSING])
        table.columns = [one for one in table.columns if one.title != "eor"]
        table.facts["time_stamps"] = "end"
        for column in table.columns:
            fitting = (own for names, own in _COLUMNS.items() if re.fullmatch(names, column.title))
            column.describe(*next(fitting, (None, None, "")))
            column.blank(*[_VARIABLE] * (column.kind == "direction"))
        stations = next((c.values for c in table.columns if c.title.upper() == "STATIONS_ID"), None)
        if stations is None or stations.dtype.kind != "f" or np.isnan(stations).any():
            raise file.error("a row has no number in the column STATIONS_ID. Fetch the file again.")
        tables: list[Table] = []
        for station in np.unique(stations):
            own = table.rows(stations == station)
            own.mast = own.facts["station"] = f"{station:g}"
            tables += _by_era(file, own, station)
        return tables


def _by_era(file: InputFile, table: Table, station: float) -> Iterator[Table]:
    """The zip's other files give each era's position, time zone and height of the anemometer."""
    kinds = ("Geographie", "Geraete_Windgeschwindigkeit", "Geraete_Windrichtung", "Parameter")
    places, cups, vanes, clocks = (_eras(file, kind, station) for kind in kinds)
    titles = {one.title for one in table.columns if one.kind != "ignore"}
    clocks = [era for era in clocks if era[2].get("parameter") in titles]
    stamps = np.array(table.stamps)
    days = stamps.astype("U8")
    starts = sorted({"", *(era[0] for era in (*cups, *vanes, *clocks))})
    for start, stop in pairwise([*starts, "~"]):
        if not (rows := (days >= start) & (days < stop)).any():
            continue
        own = table.rows(rows)
        place = places[-1][2] if places else {}
        for fact, key in (("latitude", "geogr.breite"), ("longitude", "geogr.laenge")):
            own.facts |= {fact: number(place[key])} if key in place else {}
        for column in own.columns:
            if column.kind in ("speed", "gust", "direction"):
                sensor = _in_force(vanes if column.kind == "direction" else cups, start)
                column.height = number(sensor.get("geberhoehe ueber grund [m]", "")) or np.nan
        stated = re.search(r"\b(UTC|MEZ)\b", _in_force(clocks, start).get("zusatz-info", ""))
        first = min(own.stamps)
        if stated or (len(first) == len(_UTC_SINCE) and first >= _UTC_SINCE):
            own.facts["time_zone"] = "UTC+1" if stated and stated[1] == "MEZ" else "UTC"
        else:
            own.notes.append(
                "DWD's stamps are in UTC or in UTC+1, by station and era, and this file does not "
                "say which. Give the whole zip archive, or name the zone."
            )
        yield own


def _in_force(eras: list[Era], day: str) -> dict[str, str]:
    return next((row for first, last, row in reversed(eras) if first <= day <= last), {})


def _eras(file: InputFile, kind: str, station: float) -> list[Era]:
    eras = []
    for other in file.beside(rf"Metadaten_{kind}_.*\.txt"):
        names, *rows = ([cell.strip() for cell in line.split(";")] for line in other.lines)
        for row in (dict(zip(map(str.lower, names), cells, strict=False)) for cells in rows):
            if "von_datum" in row and number(row.get("stations_id", "")) == station:
                eras.append((row["von_datum"], row.get("bis_datum") or "~", row))
    return sorted(eras, key=lambda era: era[0])
