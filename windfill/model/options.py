"""The options of a fill.

`Options` is the one schema that defines the commands' flags, and that checks Python keywords and
the keys of a configuration. The module has three parts: a parser for each sort of value, the
annotations that pair a type with its parser, and `Options` itself. `schema.py` explains how an
annotation is applied. A parser raises ValueError or TypeError for a value that it cannot read.
"""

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

DEFAULT_GENERATOR = "multiscale"
DEFAULT_IMPUTER = "windfill"
#: In place of a model's name, this asks windfill to choose the model.
AUTO = "auto"
#: For each option that chooses a model, the option that holds its parameters.
PARAMETERS = {"generator": "param", "imputer": "imputer_param"}

#: Whether a gap gets the best estimate, a random draw, or each where it suits.
Mode = Literal["blend", "estimate", "draw"]
#: Whether the masts of an input fill each other's outages.
Neighbours = Literal["none", "auto"]
#: The order of day, month and year in the dates of a text file.
DateOrder = Literal["dmy", "mdy", "ymd"]
#: Which value counts where a time comes twice.
Duplicates = Literal["error", "first", "last"]
#: The parts of the year for which statistics are computed separately.
Period = Literal["all", "season", "month"]
#: What the user can declare a variable to be.
VariableKind = Literal[
    "speed", "direction", "sd", "gust", "temperature", "pressure", "humidity", "u", "v", "ignore"
]

# An object with one of these methods is a generator, an imputer or a check.
_PLUGIN_METHODS = ("fit", "impute", "find")

# A number and a unit, without the "s" of a plural: "30min", "1.5 h", "2 days".
_DURATION = re.compile(r"(?P<number>\d{1,9}(?:\.\d+)?)\s*(?P<unit>[a-z]+?)s?")
_SECONDS_PER_UNIT = {
    "s": 1,
    "sec": 1,
    "second": 1,
    "min": 60,
    "minute": 60,
    "h": 3600,
    "hour": 3600,
    "d": 86_400,
    "day": 86_400,
    "w": 604_800,
    "week": 604_800,
}

_STRICTNESS_OF_WORD = {"off": 0.0, "false": 0.0, "on": 1.0, "true": 1.0, "strict": 1.5}
_MAX_STRICTNESS = 10


class NamedInstance(str):
    """The name of a plugin that a Python caller passed as an instance.

    It serves wherever the name of an installed plugin does, and carries the instance as `plugin`.
    """

    plugin: Any


def _parse_plugin(value: Any) -> Any:
    """Wrap a plugin in a `NamedInstance`. Treat any other value as a plugin's name."""
    has_plugin_method = any(hasattr(value, method) for method in _PLUGIN_METHODS)
    # A string has a method `find` too.
    if isinstance(value, str) or not has_plugin_method:
        return as_text(value)
    name = NamedInstance(getattr(value, "name", ""))
    name.plugin = value
    return name


def _parse_duration(value: Any) -> dt.timedelta | None:
    """Parse a timedelta, or text such as "6h", to whole seconds. The text "none" gives None."""
    dtype = getattr(value, "dtype", None)
    is_timedelta64 = getattr(dtype, "kind", None) == "m"
    if is_timedelta64:
        seconds = value.astype("timedelta64[s]").astype(int)
        return dt.timedelta(seconds=int(seconds))
    if isinstance(value, dt.timedelta):
        return dt.timedelta(seconds=value // dt.timedelta(seconds=1))

    text = str(value).strip().lower()
    if text == "none":
        return None
    match = _DURATION.fullmatch(text)
    if match is None or match["unit"] not in _SECONDS_PER_UNIT:
        raise ValueError(value)
    seconds = float(match["number"]) * _SECONDS_PER_UNIT[match["unit"]]
    return dt.timedelta(seconds=round(seconds))


def format_duration(length: dt.timedelta | None) -> str:
    """Format a duration as outputs record it, in the largest unit up to days that divides it.

    Examples
    --------
    >>> format_duration(dt.timedelta(hours=36))
    '36h'
    >>> format_duration(dt.timedelta(weeks=2))
    '14d'
    """
    if length is None:
        return "none"
    seconds = int(length.total_seconds())
    for unit in ("d", "h", "min"):
        count, remainder = divmod(seconds, _SECONDS_PER_UNIT[unit])
        if remainder == 0:
            return f"{count}{unit}"
    return f"{seconds}s"


def _parse_datetime(value: Any) -> dt.datetime:
    """Parse an ISO 8601 time. A year or a month alone stands for its first day."""
    text = str(value).strip()
    if len(text) == len("YYYY"):
        text += "-01-01"
    elif len(text) == len("YYYY-MM"):
        text += "-01"
    return dt.datetime.fromisoformat(text)


def _in_utc(name: str, time: dt.datetime | None, timezone: str | None) -> dt.datetime | None:
    """Bring the option `name` to UTC from the zone that it states, or else from `timezone`.

    The result is naive, as a tower's times are. With neither zone, the time stays as it is.
    """
    if time is None:
        return None
    zone = time.tzinfo or parse_zone(timezone or "")
    if zone is None:
        return time
    try:
        return time.replace(tzinfo=zone).astimezone(dt.UTC).replace(tzinfo=None)
    except OverflowError:
        raise OptionError(name, "must lie between the years 1 and 9999 in UTC.") from None


def _parse_timezone(value: Any) -> str:
    """Return the standard spelling of a time zone, such as "UTC+01:00" for "gmt+1"."""
    if not isinstance(value, str | dt.tzinfo):
        raise TypeError(value)
    zone = parse_zone(str(value))
    if zone is None:
        raise ValueError(value)
    return str(zone)


def _parse_metres(value: Any) -> float:
    """Parse a height such as 80, "80.5" or "80 m"."""
    text = str(value)
    if not re.fullmatch(r"-?\d+(\.\d+)?\s*m?", text):
        raise ValueError(value)
    return float(text.removesuffix("m"))


def _parse_list(value: Any) -> tuple[Any, ...]:
    """Convert a list, or a single item, to a tuple in which paths have become strings."""
    items = value if isinstance(value, list | tuple) else [value]
    return tuple(as_text(item) for item in items)


@dataclass(frozen=True)
class Override:
    """What the user says a variable is. A field left at None is recognised as usual."""

    kind: Annotated[VariableKind | None, one_of(VariableKind)] = None
    height: Annotated[float | None, Rule("in metres", _parse_metres)] = None
    units: Annotated[str | None, TEXT] = None
    mast: Annotated[str | None, TEXT] = None
    boom: Annotated[str | None, TEXT] = None

    @property
    def stated_fields(self) -> dict[str, Any]:
        """The fields that the user set, by name."""
        return {name: value for name, value in vars(self).items() if value is not None}


def _parse_overrides(table: Any) -> dict[str, Override]:
    """Parse the option `channel`, which maps the names of variables to their descriptions."""
    descriptions = TABLE.read(table)
    return {name: _parse_override(name, value) for name, value in descriptions.items()}


def _parse_override(variable: str, description: Any) -> Override:
    """Parse what one variable is, from a table or from text such as "speed,height=80"."""
    if isinstance(description, str):
        description = _split_description(description)
    table = checked(variable, description, Table)
    try:
        return Override(**validated(Override, table, "a key"))
    except OptionError as error:
        # The kind is usually written without its key, so the message does not name that key.
        if error.option == "kind":
            raise OptionError(variable, error.problem) from error
        raise OptionError(variable, str(error)) from error


def _split_description(text: str) -> dict[str, str]:
    """Split "speed,height=80" into {"kind": "speed", "height": "80"}."""
    table = {}
    for part in text.split(","):
        if "=" in part:
            key, value = part.split("=", maxsplit=1)
            table[key.strip()] = value.strip()
        else:
            table["kind"] = part.strip()
    return table


def _parse_checks(value: Any) -> dict[str, float]:
    """Parse the option `check` to the strictness of each check that it names.

    The value is a table of checks and their levels. In Python it may also be an instance of a
    check, which turns that check on, or a list of instances and tables.
    """
    strictness = {}
    for item in _parse_list(value):
        plugin = _parse_plugin(item)
        levels = {plugin: "on"} if isinstance(plugin, NamedInstance) else TABLE.read(item)
        for check, level in levels.items():
            name = _parse_plugin(check)
            strictness[name] = _parse_strictness(name, level)
    return strictness


def _parse_strictness(check_name: str, level: Any) -> float:
    """Parse one check's level, a word or a number. A strictness of 0 turns the check off."""
    text = str(level).strip().lower()
    if text in _STRICTNESS_OF_WORD:
        return _STRICTNESS_OF_WORD[text]

    problem = f"must be off, on, strict or a number from 0 to {_MAX_STRICTNESS}, not {level!r}."
    try:
        strictness = float(text)
    except ValueError:
        raise OptionError(check_name, problem) from None
    if not 0 <= strictness <= _MAX_STRICTNESS:
        raise OptionError(check_name, problem)
    return strictness


#: A mapping with any values, such as a plugin's parameters.
Table = Annotated[dict[str, Any], TABLE]
#: A plugin, by name or as an instance.
Choice = Annotated[NamedInstance | str, Rule("text, or in Python an instance", _parse_plugin)]
#: A duration, or None for no limit.
Length = Annotated[
    dt.timedelta | None, Rule("a length such as 30min, 6h, 31d or none", _parse_duration)
]
#: A date or a time.
Instant = Annotated[
    dt.datetime | None, Rule("a date such as 2020-01-31 or 2020-01-31T12:00", _parse_datetime)
]
#: A string or a path.
Text = Annotated[str | None, TEXT]
#: A number of local workers.
Workers = Annotated[int | None, whole(1, MOST_WORKERS)]

_References = Annotated[
    tuple[str | xr.Dataset, ...],
    Rule("text that names a file, or in Python a Dataset", _parse_list),
]
_Names = Annotated[tuple[str, ...], Rule("text, or a list of it", _parse_list)]
_Timezone = Annotated[str | None, Rule("a zone such as Europe/Berlin or UTC+1", _parse_timezone)]
_Overrides = Annotated[dict[str, Override], Rule(TABLE.expected, _parse_overrides)]
_Checks = Annotated[dict[NamedInstance | str, float], Rule(TABLE.expected, _parse_checks)]


def _help(text: str, metavar: str = "") -> dict[str, str]:
    """Make a field's metadata for `--help`. A choice or a switch needs no metavar."""
    return {"help": text, "metavar": metavar}


@dataclass(frozen=True)
class Options:
    """The options of a fill, named as their flags are.

    Build it with `Options.parse`, which checks the values, and brings `start` and `end` to the
    tower's clock. The constructor does not.
    """

    generator: Choice = field(
        default=DEFAULT_GENERATOR,
        metadata=_help("For outages: one that `windfill plugins` lists, or auto.", "NAME"),
    )
    param: Table = field(
        default_factory=dict,
        metadata=_help("A parameter of the generator.", "KEY=VALUE"),
    )
    imputer: Choice = field(
        default=DEFAULT_IMPUTER,
        metadata=_help("For sensor gaps: one that `windfill plugins` lists, or auto.", "NAME"),
    )
    imputer_param: Table = field(
        default_factory=dict,
        metadata=_help("A parameter of the imputer.", "KEY=VALUE"),
    )
    mode: Annotated[Mode, one_of(Mode)] = field(
        default="blend",
        metadata=_help("blend estimates where another sensor is live, and draws in outages."),
    )
    members: Annotated[int, whole(0, MOST_MEMBERS)] = field(
        default=0,
        metadata=_help("Also write N random realisations.", "N"),
    )
    reference: _References = field(
        default=(),
        metadata=_help("A nearby mast or a reanalysis.", "PATH"),
    )
    neighbours: Annotated[Neighbours, one_of(Neighbours)] = field(
        default="none",
        metadata=_help("auto lets the masts of the input fill each other's outages."),
    )
    max_gap: Length = field(
        default=dt.timedelta(days=31),
        metadata=_help("Leave a longer outage with no reference missing: 6h, 14d, none.", "LENGTH"),
    )
    var: _Names = field(
        default=(),
        metadata=_help("Only this variable.", "NAME"),
    )
    exclude: Text = field(
        default=None,
        metadata=_help(
            "Periods to exclude, keep or correct: columns sensor, start, stop.", "LOG.csv"
        ),
    )
    date_order: Annotated[DateOrder | None, one_of(DateOrder)] = field(
        default=None,
        metadata=_help("How a text file writes dates, where it is ambiguous."),
    )
    timezone: _Timezone = field(
        default=None,
        metadata=_help(
            "The zone of stamps and dates that state none: Europe/Berlin, UTC+1.", "ZONE"
        ),
    )
    metadata: Text = field(
        default=None,
        metadata=_help(
            "An IEA Wind Task 43 data model, for heights, booms and position.", "MAST.json"
        ),
    )
    min_quality: Annotated[int | None, whole(0, 100)] = field(
        default=None,
        metadata=_help("A lidar's least availability, or a sodar's least quality.", "PERCENT"),
    )
    channel: _Overrides = field(
        default_factory=dict,
        metadata=_help(
            f"Say what a variable is ({', '.join(get_args(VariableKind))}): "
            "A1=speed,height=80,units=knots.",
            "NAME=KIND",
        ),
    )
    duplicates: Annotated[Duplicates, one_of(Duplicates)] = field(
        default="error",
        metadata=_help("Which value counts where a time comes twice."),
    )
    check: _Checks = field(
        default_factory=dict,
        metadata=_help(
            "Make a check, or all, off, strict or a number: spike=off, iced=1.2.", "NAME=LEVEL"
        ),
    )
    clean: Annotated[bool, TRUTH] = field(
        default=True,
        metadata=_help("Treat suspect readings as gaps, or leave them in place."),
    )
    seed: Annotated[int, whole(0, 2**63 - 1)] = field(
        default=0,
        metadata=_help("The same input and seed give the same values.", "N"),
    )
    start: Instant = field(
        default=None,
        metadata=_help("Extend back to here, as in 2010-01-01 or 2010-01-01T12:00.", "DATE"),
    )
    end: Instant = field(
        default=None,
        metadata=_help("Extend up to here, as in 2030-01-01 or 2030-01-01T12:00.", "DATE"),
    )

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> "Options":
        """Convert and check the options that a user gave, and take defaults for the rest.

        A value of None means the default, except for `max_gap`, where it means no limit. An
        unknown name, a bad value or a conflict between two options raises an `OptionError`.
        """
        given = dict(given)
        if "max_gap" in given and given["max_gap"] is None:
            given["max_gap"] = "none"
        options = cls(**validated(cls, given))
        written_end = options.end
        options = replace(
            options,
            start=_in_utc("start", options.start, options.timezone),
            end=_in_utc("end", options.end, options.timezone),
        )

        if options.start and options.end and options.start >= options.end:
            raise OptionError("start", f"must come before the end, {written_end}.")
        for noun, parameters_option in PARAMETERS.items():
            name, parameters = options.choice(noun)
            if name == AUTO and parameters:
                raise OptionError(parameters_option, f"cannot go with the {noun} 'auto'. Name one.")
        return options

    def choice(self, noun: str) -> tuple[str, Mapping[str, Any]]:
        """Return the name and the parameters of the chosen "generator" or "imputer"."""
        name = getattr(self, noun)
        parameters = getattr(self, PARAMETERS[noun])
        return name, parameters

    def absolute(self) -> "Options":
        """Return a copy with absolute paths, which a worker in another folder can follow."""
        return replace(
            self,
            reference=tuple(_absolute_if_path(reference) for reference in self.reference),
            exclude=_absolute_if_path(self.exclude),
            metadata=_absolute_if_path(self.metadata),
        )


def _absolute_if_path(value: Any) -> Any:
    """Make a path absolute. Return a Dataset, or an option that is not set, unchanged."""
    if isinstance(value, str) and value:
        return str(Path(value).absolute())
    return value


#: The names of all options, in the order of the fields.
OPTION_NAMES = tuple(option.name for option in fields(Options))

#: The metavar and the help text of each option, by its name.
HELP = {
    option.name: (option.metadata["metavar"], option.metadata["help"]) for option in fields(Options)
}

#: The options that say how a site is read and checked.
READING_OPTIONS = (
    "exclude",
    "date_order",
    "timezone",
    "metadata",
    "min_quality",
    "channel",
    "duplicates",
    "check",
)

#: The reading options, and the one that says whether suspects are replaced.
CLEANING_OPTIONS = (*READING_OPTIONS, "clean")
