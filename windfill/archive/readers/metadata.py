"""An IEA Wind Task 43 WRA data model: what a plain file's columns are, and where they were."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from windfill.archive.cf.contents import Contents
from windfill.archive.cf.source import Source, Variable
from windfill.errors import WindfillError, listed
from windfill.options import Override
from windfill.text.decoding import read_text
from windfill.text.words import folded, tidy
from windfill.zones import parse_zone

#: By the type of measurement and of statistic.
_KINDS: dict[tuple[str, str], Any] = {
    ("wind_speed", "avg"): "speed",
    ("wind_speed", "sd"): "sd",
    ("wind_speed", "max"): "gust",
    ("wind_speed", "gust"): "gust",
    ("wind_direction", "avg"): "direction",
    ("air_temperature", "avg"): "temperature",
    ("air_pressure", "avg"): "pressure",
    ("relative_humidity", "avg"): "humidity",
}
_MOST_BYTES = 50_000_000  # A large mast's model takes a few hundred kB.


@dataclass(frozen=True)
class _Location:
    name: str
    #: By the logger's name for each, folded.
    columns: dict[str, Override]
    attributes: dict[str, Any]


@dataclass(frozen=True)
class Metadata:
    path: Path
    locations: list[_Location]

    def describing(self, source: Source, with_zone: bool) -> Source:
        """Where the file states its own units, zone or edge of a period, those stay."""
        found = [(one, dict(_described(one, source))) for one in self.locations]
        most = max(len(own) for _, own in found)
        (location, described), *rivals = [pair for pair in found if len(pair[1]) == most]
        if not most:
            return source
        if rivals:
            raise WindfillError(
                f"{self.path}: both {location.name!r} and {rivals[0][0].name!r} have the columns "
                f"of {source.label}. Keep only its own measurement location."
            )
        place = {k: v for k, v in location.attributes.items() if k in ("latitude", "longitude")}
        attributes = {**location.attributes, **source.attributes, **place}
        # CF's times are in UTC, whatever the logger's were.
        zone = (
            parse_zone(location.attributes.get("time_zone", ""))
            if source.reader and with_zone
            else None
        )
        attributes = attributes if source.reader else {**source.attributes, **place}
        return replace(source, attributes=attributes, zone=source.zone or zone, described=described)

    def check_used(self, label: str, files: list[Contents]) -> None:
        if not any(one.described for one in files):
            names = [name for one in self.locations for name in one.columns]
            raise WindfillError(
                f"{self.path}: it describes no column of {label}, but {listed(names, 6) or 'none'}."
                " Give the data model of this mast, with its logger's column names."
            )


def read_metadata(path: Path) -> Metadata:
    if path.is_file() and path.stat().st_size > _MOST_BYTES:
        raise WindfillError(
            f"{path}: it is over {_MOST_BYTES:,} bytes. Give one mast's data model."
        )
    try:
        model = json.loads("\n".join(map(tidy, read_text(path).lines)))
        if not (locations := [_location(one) for one in model["measurement_location"]]):
            raise KeyError("a measurement_location")
        return Metadata(path, locations)
    except (json.JSONDecodeError, RecursionError) as error:
        raise WindfillError(f"{path}: it is not valid JSON ({error}). Mend it.") from error
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise WindfillError(
            f"{path}: it is not an IEA Wind Task 43 data model ({cause}). Check it against the "
            "model's schema."
        ) from error


def _described(location: _Location, source: Source) -> Iterator[tuple[str, Override]]:
    def entry(variable: Variable) -> Override | None:
        title = variable.text("long_name")
        names = (title, re.sub(r" ?[(\[][^(\[]*[)\]]$", "", title), variable.name)
        return next(filter(None, (location.columns.get(folded(name)) for name in names)), None)

    for variable in source.variables.values():
        if found := entry(variable):
            yield variable.name, replace(found, units=None) if variable.text("units") else found


def _location(location: dict[str, Any]) -> _Location:
    loggers = location.get("logger_main_config") or []

    def agreed(key: str) -> Any:
        """One clock must serve the whole file."""
        values = {one.get(key) for one in loggers} - {None}
        if len(values) > 1:
            raise ValueError(f"its loggers differ in {key}; keep that of this file")
        return next(iter(values), None)

    offset, at_end = agreed("offset_from_utc_hrs"), agreed("timestamp_is_end_of_period")
    attributes = {
        "station": location.get("name"),
        "latitude": _number(location.get("latitude_ddeg")),
        "longitude": _number(location.get("longitude_ddeg")),
        "time_zone": None if offset is None else f"{float(offset):+g}",
        "time_stamps": None if at_end is None else "end" if at_end else "start",
    }
    columns = dict(pair for point in location["measurement_point"] for pair in _columns(point))
    stated = {key: one for key, one in attributes.items() if one is not None}
    return _Location(str(location.get("name")), columns, stated)


def _columns(point: dict[str, Any]) -> Iterator[tuple[str, Override]]:
    quantity = str(point["measurement_type_id"]).removeprefix("motion_corrected_")
    booms = [one.get("boom_orientation_deg") for one in point.get("mounting_arrangement") or []]
    boom = next((f"{float(one):g}" for one in reversed(booms) if one is not None), None)
    for config in point.get("logger_measurement_config") or point.get("sensor_config") or []:
        height = _number(point.get("height_m") or config.get("height_m"))
        units = config.get("measurement_units_id")
        for column in config["column_name"]:
            kind = _KINDS.get((quantity, column["statistic_type_id"]))
            used = Override(kind, height, units and str(units), None, boom)
            wanted = kind and not column.get("is_ignored")
            yield folded(column["column_name"]), used if wanted else Override("ignore")


def _number(value: Any) -> float | None:
    return None if value is None else float(value)
