"""The options of a fill. This one schema gives the flags, and checks keywords and keys too."""

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

import xarray as xr

from windfill.model.errors import OptionError
from windfill.model.limits import MOST_MEMBERS, MOST_WORKERS
from windfill.model.schema import (
    TABLE,
    TEXT,
    TRUTH,
    Rule,
    as_text,
    checked,
    one_of,
    validated,
    whole,
)
from windfill.model.zones import parse_zone

DEFAULT_GENERATOR, DEFAULT_IMPUTER, AUTO = "multiscale", "windfill", "auto"
#: For each option that chooses a model, the option that holds its parameters.
PARAMETERS = {"generator": "param", "imputer": "imputer_param"}
Mode = Literal["blend", "estimate", "draw"]
Neighbours = Literal["none", "auto"]
DateOrder = Literal["dmy", "mdy", "ymd"]
Duplicates = Literal["error", "first", "last"]
Period = Literal["all", "season", "month"]
VariableKind = Literal[
    "speed", "direction", "sd", "gust", "temperature", "pressure", "humidity", "u", "v", "ignore"
]
_KINDS = ", ".join(get_args(VariableKind))
_SECONDS = {"w": 604_800, "d": 86_400, "h": 3600, "min": 60, "s": 1}
_STRICTNESS = {"off": 0.0, "false": 0.0, "on": 1.0, "true": 1.0, "strict": 1.5}
_STRICTEST = 10
_UNIT_WORDS = {"sec": "s", "second": "s", "minute": "min", "hour": "h", "day": "d", "week": "w"}


class Given(str):
    """The name of a plugin that the caller hands over in Python, with that plugin."""

    plugin: Any


def _plugin(value: Any) -> Any:
    if isinstance(value, str) or not any(hasattr(value, one) for one in ("fit", "impute", "find")):
        return as_text(value)
    given = Given(getattr(value, "name", ""))
    given.plugin = value
    return given


def _length(value: Any) -> dt.timedelta | None:
    if getattr(getattr(value, "dtype", None), "kind", "") == "m":
        value = dt.timedelta(seconds=int(value.astype("timedelta64[s]").astype(int)))
    if isinstance(value, dt.timedelta):
        return dt.timedelta(seconds=value // dt.timedelta(seconds=1))
    if (words := str(value).strip().lower()) == "none":
        return None
    found = re.fullmatch(r"(\d{1,9}(?:\.\d+)?)\s*([a-z]+?)s?", words)
    if not found or (unit := _UNIT_WORDS.get(found[2], found[2])) not in _SECONDS:
        raise ValueError(value)
    return dt.timedelta(seconds=round(float(found[1]) * _SECONDS[unit]))


def written_length(length: dt.timedelta | None) -> str:
    """As outputs record it, in the largest unit up to days that divides it."""
    if length is None:
        return "none"
    seconds = int(length.total_seconds())
    unit = next(unit for unit, size in _SECONDS.items() if unit != "w" and seconds % size == 0)
    return f"{seconds // _SECONDS[unit]}{unit}"


def _instant(value: Any) -> dt.datetime:
    words = str(value).strip()
    moment = dt.datetime.fromisoformat(words + {4: "-01-01", 7: "-01"}.get(len(words), ""))
    return moment.astimezone(dt.UTC).replace(tzinfo=None) if moment.tzinfo else moment


def _zone(value: Any) -> str:
    if (zone := parse_zone(str(value))) is None or not isinstance(value, str | dt.tzinfo):
        raise ValueError(value)
    return str(zone)


def _metres(value: Any) -> float:
    if not re.fullmatch(r"-?\d+(\.\d+)?\s*m?", str(value)):
        raise ValueError(value)
    return float(str(value).removesuffix("m"))


def _several(value: Any) -> tuple[Any, ...]:
    return tuple(map(as_text, value if isinstance(value, list | tuple) else [value]))


@dataclass(frozen=True)
class Override:
    """What the user says a variable is. A field left at None is recognised as usual."""

    kind: Annotated[VariableKind | None, one_of(VariableKind)] = None
    height: Annotated[float | None, Rule("in metres", _metres)] = None
    units: Annotated[str | None, TEXT] = None
    mast: Annotated[str | None, TEXT] = None
    boom: Annotated[str | None, TEXT] = None

    @property
    def said(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if value is not None}


def _override(name: str, value: Any) -> Override:
    """From a table, or from text such as "speed,height=80"."""
    if isinstance(value, str):
        pairs = [part.partition("=") for part in value.split(",")]
        value = {a.strip() if sign else "kind": (b if sign else a).strip() for a, sign, b in pairs}
    given = checked(name, value, Table)
    try:
        return Override(**validated(Override, given, "a key"))
    except OptionError as error:
        raise OptionError(name, error.problem if error.option == "kind" else str(error)) from error


def _strictness(name: str, value: Any) -> float:
    """0 for a check that is off."""
    word = str(value).strip().lower()
    try:
        level = _STRICTNESS[word] if word in _STRICTNESS else float(word)
    except ValueError:
        level = -1
    if not 0 <= level <= _STRICTEST:
        expected = f"off, on, strict or a number from 0 to {_STRICTEST}"
        raise OptionError(name, f"must be {expected}, not {value!r}.")
    return level


def _levels(value: Any) -> dict[str, float]:
    """From a table, or in Python also from a check, or a list of checks and tables."""
    levels: dict[str, float] = {}
    for part in _several(value):
        table = {own: "on"} if isinstance(own := _plugin(part), Given) else {**part}
        levels |= {_plugin(key): _strictness(_plugin(key), one) for key, one in table.items()}
    return levels


Table = Annotated[dict[str, Any], TABLE]
Choice = Annotated[Given | str, Rule("text, or in Python an instance", _plugin)]
Length = Annotated[dt.timedelta | None, Rule("a length such as 30min, 6h, 31d or none", _length)]
_DATE = Rule("a date such as 2020-01-31 or 2020-01-31T12:00", _instant)
Instant = Annotated[dt.datetime | None, _DATE]
Text = Annotated[str | None, TEXT]
Workers = Annotated[int | None, whole(1, MOST_WORKERS)]
_SOURCES = Rule("text that names a file, or in Python a Dataset", _several)
_OVERRIDES = Rule(TABLE.expected, lambda own: {k: _override(k, v) for k, v in {**own}.items()})
_CHECKS = Rule(TABLE.expected, _levels)


@dataclass(frozen=True)
class Options:
    """Named as their flags are. Build it with `parse`, which checks the values."""

    generator: Choice = DEFAULT_GENERATOR
    param: Table = field(default_factory=dict)
    imputer: Choice = DEFAULT_IMPUTER
    imputer_param: Table = field(default_factory=dict)
    mode: Annotated[Mode, one_of(Mode)] = "blend"
    members: Annotated[int, whole(0, MOST_MEMBERS)] = 0
    reference: Annotated[tuple[str | xr.Dataset, ...], _SOURCES] = ()
    neighbours: Annotated[Neighbours, one_of(Neighbours)] = "none"
    max_gap: Length = dt.timedelta(days=31)
    var: Annotated[tuple[str, ...], Rule("text, or a list of it", _several)] = ()
    exclude: Text = None
    date_order: Annotated[DateOrder | None, one_of(DateOrder)] = None
    timezone: Annotated[str | None, Rule("a zone such as Europe/Berlin or UTC+1", _zone)] = None
    metadata: Text = None
    min_quality: Annotated[int | None, whole(0, 100)] = None
    channel: Annotated[dict[str, Override], _OVERRIDES] = field(default_factory=dict)
    duplicates: Annotated[Duplicates, one_of(Duplicates)] = "error"
    check: Annotated[dict[Given | str, float], _CHECKS] = field(default_factory=dict)
    clean: Annotated[bool, TRUTH] = False
    seed: Annotated[int, whole(0, 2**63 - 1)] = 0
    start: Instant = None
    end: Instant = None

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> "Options":
        # Any other None means the default, and this one means no limit.
        unlimited = {"max_gap": "none"} if given.get("max_gap", 0) is None else {}
        options = cls(**validated(cls, {**given, **unlimited}))
        if options.start and options.end and options.start >= options.end:
            raise OptionError("start", f"must come before the end, {options.end}.")
        for noun, key in PARAMETERS.items():
            if getattr(options, noun) == AUTO and getattr(options, key):
                raise OptionError(key, f"cannot go with the {noun} 'auto'. Name one.")
        return options

    def choice(self, noun: str) -> tuple[str, Mapping[str, Any]]:
        """The name and the parameters of the "generator" or the "imputer"."""
        return getattr(self, noun), getattr(self, PARAMETERS[noun])

    def absolute(self) -> "Options":
        """With paths that a worker in another folder can follow."""
        paths = [str(Path(p).absolute()) if isinstance(p, str) else p for p in self.reference]
        exclude, metadata = (p and str(Path(p).absolute()) for p in (self.exclude, self.metadata))
        return replace(self, reference=tuple(paths), exclude=exclude, metadata=metadata)


OPTION_NAMES = tuple(one.name for one in fields(Options))
#: For `--help`: what stands for each option's value, unless it is a choice, and what it does.
HELP = {
    "generator": ("NAME", "For outages: one that `windfill plugins` lists, or auto."),
    "param": ("KEY=VALUE", "A parameter of the generator."),
    "imputer": ("NAME", "For sensor gaps: one that `windfill plugins` lists, or auto."),
    "imputer_param": ("KEY=VALUE", "A parameter of the imputer."),
    "mode": ("", "blend estimates where another sensor is live, and draws in outages."),
    "members": ("N", "Also write N random realisations."),
    "reference": ("PATH", "A nearby mast or a reanalysis."),
    "neighbours": ("", "auto lets the masts of the input fill each other's outages."),
    "max_gap": ("LENGTH", "Leave a longer outage with no reference missing: 6h, 14d, none."),
    "var": ("NAME", "Only this variable."),
    "exclude": ("LOG.csv", "Periods to treat as gaps, or to keep: columns sensor, start, stop."),
    "date_order": ("", "How a text file writes dates, where it is ambiguous."),
    "timezone": ("ZONE", "The zone of stamps that state none: Europe/Berlin, UTC+1."),
    "metadata": ("MAST.json", "An IEA Wind Task 43 data model, for heights, booms and position."),
    "min_quality": ("PERCENT", "A lidar's least availability, or a sodar's least quality."),
    "channel": ("NAME=KIND", f"Say what a variable is ({_KINDS}): A1=speed,height=80,units=knots."),
    "duplicates": ("", "Which value counts where a time comes twice."),
    "check": ("NAME=LEVEL", "Make a check, or all, off, strict or a number: spike=off, iced=1.2."),
    "clean": ("", "Replace every suspect measurement by a fill."),
    "seed": ("N", "The same input and seed give the same values."),
    "start": ("DATE", "Extend back to here, as in 2010-01-01 or 2010-01-01T12:00."),
    "end": ("DATE", "Extend up to here, as in 2030-01-01 or 2030-01-01T12:00."),
}
#: Those that say how a site is read and checked, and with those that say what is replaced.
READING_OPTIONS = (
    "exclude", "date_order", "timezone", "metadata", "min_quality", "channel", "duplicates", "check"
)  # fmt: skip
CLEANING_OPTIONS = (*READING_OPTIONS, "clean")
