"""An IEA Wind Task 43 WRA data model: what a plain file's columns are, and where they were."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from windfill.io.cf.contents import Contents
from windfill.io.stores.source import Source, Variable
from windfill.model.errors import WindfillError, listed
from windfill.model.options import Override
from windfill.model.zones import parse_zone
from windfill.text.decoding import read_text
from windfill.text.words import folded, tidy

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
_EVER = ("", "9")  # Before and after any date in ISO 8601.
_SAME_HEIGHT = 1  # Metres. A sensor that is replaced seldom sits exactly as before.


class _Dated(NamedTuple):
    """What held from `start` to `stop`, as ISO 8601 text to the minute."""

    start: str
    stop: str
    value: Any


@dataclass(frozen=True)
class _Location:
    name: str
    place: dict[str, float]
    #: Overrides by the logger's name for each column, folded, and attributes by their name.
    columns: dict[str, list[_Dated]]
    clocks: dict[str, list[_Dated]]

    def entries(self, variable: Variable) -> list[_Dated]:
        title = variable.text("long_name")
        names = (title, re.sub(r" ?[(\[][^(\[]*[)\]]$", "", title), variable.name)
        return next(filter(None, (self.columns.get(folded(name)) for name in names)), [])


@dataclass(frozen=True)
class Metadata:
    path: Path
    locations: list[_Location]

    def describing(self, source: Source, with_zone: bool) -> Source:
        """Where the file states its own units, zone or edge of a period, those stay."""
        if not (location := self._location_of(source)):
            return source
        period, described = _period(source), {}
        for variable in source.variables.values():
            entries = location.entries(variable)
            if variable.text("units"):
                entries = [one._replace(value=replace(one.value, units=None)) for one in entries]
            if entries:
                described[variable.name] = self._in_force(entries, period, variable.name, source)
        attributes = {**source.attributes, **location.place}
        # CF's times are in UTC, whatever the logger's were.
        if not source.reader:
            return replace(source, attributes=attributes, described=described)
        needed = {"time_stamps": "time_stamps" not in attributes}
        needed["time_zone"] = with_zone and not source.zone
        stated = {
            key: self._in_force(entries, period, f"the logger's {key.replace('_', ' ')}", source)
            for key, entries in location.clocks.items()
            if needed[key]
        }
        zone = source.zone or parse_zone(stated.get("time_zone", ""))
        attributes = ({"station": location.name} if location.name else {}) | stated | attributes
        return replace(source, attributes=attributes, zone=zone, described=described)

    def check_used(self, label: str, files: list[Contents]) -> None:
        if not any(one.described for one in files):
            names = [name for one in self.locations for name in one.columns]
            raise WindfillError(
                f"{self.path}: it describes no column of {label}, but {listed(names, 6) or 'none'}."
                " Give the data model of this mast, with its logger's column names."
            )

    def _location_of(self, source: Source) -> _Location | None:
        """The one that names most of the columns."""
        variables = source.variables.values()
        counts = [sum(bool(one.entries(own)) for own in variables) for one in self.locations]
        best, *rivals = (self.locations[n] for n in np.flatnonzero(np.equal(counts, max(counts))))
        if max(counts) and rivals:
            raise WindfillError(
                f"{self.path}: both {best.name!r} and {rivals[0].name!r} have the columns "
                f"of {source.label}. Keep only its own measurement location."
            )
        return best if max(counts) else None

    def _in_force(
        self, entries: Sequence[_Dated], period: tuple[str, str], what: str, source: Source
    ) -> Any:
        """The latest entry of those in the period, which must agree."""
        within = [one for one in entries if one.start <= period[1] and one.stop > period[0]]
        *earlier, last = sorted(within or entries, key=lambda one: one.start)
        if not all(_agree(one.value, last.value) for one in earlier):
            raise WindfillError(
                f"{self.path}: its entries for {what} change at {last.start or 'no stated date'}, "
                f"within {source.label}. Split that file there, or keep one of the entries."
            )
        return last.value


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


def _period(source: Source) -> tuple[str, str]:
    """Its first and last stamp, where they are plain to see."""
    for variable in source.variables.values():
        if variable.dtype.kind == "M" and (times := variable.read()).size:
            first, last = np.datetime_as_string([times.min(), times.max()], "m")
            return str(first), str(last)
    return _EVER


def _agree(one: Any, other: Any) -> bool:
    if not isinstance(one, Override):
        return bool(one == other)
    near = abs((one.height or 0) - (other.height or 0)) <= _SAME_HEIGHT
    return near and (one.kind, one.units) == (other.kind, other.units)


def _dated(entry: dict[str, Any], value: Any) -> _Dated:
    ends = zip(("date_from", "date_to"), _EVER, strict=True)
    start, stop = ((entry.get(key) or ever)[:16].replace(" ", "T") for key, ever in ends)
    return _Dated(start, stop, value)


def _location(location: dict[str, Any]) -> _Location:
    columns, clocks = defaultdict(list), defaultdict(list)
    for logger in location.get("logger_main_config") or []:
        if (offset := logger.get("offset_from_utc_hrs")) is not None:
            clocks["time_zone"].append(_dated(logger, f"{float(offset):+g}"))
        if (at_end := logger.get("timestamp_is_end_of_period")) is not None:
            clocks["time_stamps"].append(_dated(logger, "end" if at_end else "start"))
    for point in location["measurement_point"]:
        for name, entry in _columns(point):
            columns[name].append(entry)
    place = {key: _number(location.get(f"{key}_ddeg")) for key in ("latitude", "longitude")}
    stated = {key: one for key, one in place.items() if one is not None}
    return _Location(str(location.get("name") or ""), stated, dict(columns), dict(clocks))


def _columns(point: dict[str, Any]) -> Iterator[tuple[str, _Dated]]:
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
            yield (
                folded(column["column_name"]),
                _dated(config, used if wanted else Override("ignore")),
            )


def _number(value: Any) -> float | None:
    return None if value is None else float(value)
