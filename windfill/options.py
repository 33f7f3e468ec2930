"""The options of a fill, checked once, whether they come from Python, a command or a config."""

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from windfill.errors import OptionError, suggest
from windfill.limits import MOST_MEMBERS

MODES = ("blend", "estimate", "draw")
CHANNEL_KINDS = ("speed", "direction", "sd", "gust", "temperature", "u", "v", "ignore")
_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}
_UNIT_WORDS = {"sec": "s", "second": "s", "minute": "min", "hour": "h", "day": "d", "week": "w"}


@dataclass(frozen=True)
class Override:
    """What the user says a variable is. A field left at None is recognised as usual."""

    kind: str | None = None
    height: float | None = None
    units: str | None = None
    mast: str | None = None


@dataclass(frozen=True)
class Options:
    """Named as their flags are. Build it with `parse`, which checks the values."""

    generator: str = "multiscale"
    param: Mapping[str, Any] = field(default_factory=dict)
    mode: str = "blend"
    members: int = 0
    reference: tuple[Any, ...] = ()
    max_gap: np.timedelta64 | None = field(default=np.timedelta64(31, "D"))
    var: tuple[str, ...] = ()
    exclude: str | None = None
    date_order: str | None = None
    channel: Mapping[str, Override] = field(default_factory=dict)
    duplicates: str = "error"
    replace_stuck: bool = False
    seed: int = 0
    start: np.datetime64 | None = None
    end: np.datetime64 | None = None

    def absolute(self) -> "Options":
        """With paths that a worker in another folder can follow."""
        paths = [
            str(Path(one).absolute()) if isinstance(one, str | Path) else one
            for one in self.reference
        ]
        exclude = self.exclude and str(Path(self.exclude).absolute())
        return replace(self, reference=tuple(paths), exclude=exclude)

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> "Options":
        known = [one.name for one in fields(cls)]
        parsed = {}
        for name, value in given.items():
            if name not in known:
                raise OptionError(name, f"is not an option. {suggest(name, known)}")
            if value is not None or name == "max_gap":
                parsed[name] = _PARSERS[name](name, value)
        options = cls(**parsed)
        if options.start is not None and options.end is not None and options.start >= options.end:
            raise OptionError("start", f"must come before the end, {options.end}.")
        if options.generator == "auto" and options.param:
            raise OptionError("param", "cannot go with the generator 'auto'. Name a generator.")
        return options


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise OptionError(name, f"must be a whole number, not {value!r}.")
    if not least <= value <= most:
        raise OptionError(name, f"must be from {least} to {most}, not {value}.")
    return int(value)


def text(name: str, value: Any) -> str:
    if not (isinstance(value, str) or hasattr(value, "__fspath__")) or not str(value).strip():
        raise OptionError(name, f"must be text, not {repr(value)[:40]}.")
    return str(value)


def truth(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise OptionError(name, f"must be true or false, not {value!r}.")
    return value


def table(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise OptionError(name, f"must be a table of names and values, not {value!r}.")
    return dict(value)


def duration(name: str, value: Any) -> np.timedelta64 | None:
    """A length of time such as "31d" or "6h", or None for "none"."""
    if value is None or str(value).strip().lower() == "none":
        return None
    if isinstance(value, dt.timedelta | np.timedelta64):
        return np.timedelta64(value).astype("timedelta64[s]")
    found = re.fullmatch(r"(\d{1,9}(?:\.\d+)?)\s*([a-z]+?)s?", str(value).strip().lower())
    unit = _UNIT_WORDS.get(found[2], found[2]) if found else None
    if not found or unit not in _SECONDS:
        raise OptionError(name, f"must be a length such as 30min, 6h, 31d or none, not {value!r}.")
    return np.timedelta64(round(float(found[1]) * _SECONDS[unit]), "s")


def _choice(name: str, value: Any, choices: tuple[str, ...]) -> str:
    if str(value).lower() not in choices:
        raise OptionError(name, f"cannot be {value!r}. {suggest(str(value), choices)}")
    return str(value).lower()


def _several(value: Any) -> tuple[Any, ...]:
    return tuple(value) if isinstance(value, list | tuple) else (value,)


def _instant(name: str, value: Any) -> np.datetime64:
    try:
        words = str(value).strip()
        completed = words + {4: "-01-01", 7: "-01"}.get(len(words), "")
        moment = dt.datetime.fromisoformat(completed)
    except ValueError:
        raise OptionError(
            name, f"must be a date such as 2020-01-31 or 2020-01-31T12:00, not {value!r}."
        ) from None
    if moment.tzinfo:
        moment = moment.astimezone(dt.UTC).replace(tzinfo=None)
    return np.datetime64(moment, "ms")


def _override(name: str, value: Any) -> Override:
    if isinstance(value, str):
        pairs = [part.partition("=") for part in value.split(",")]
        value = {a.strip() if sign else "kind": (b if sign else a).strip() for a, sign, b in pairs}
    given, known = table(name, value), [one.name for one in fields(Override)]
    for key, entry in given.items():
        if key not in known:
            raise OptionError(name, f"has no key {key!r}. {suggest(key, known)}")
        if key == "height":
            if not re.fullmatch(r"-?\d+(\.\d+)?\s*m?", str(entry)):
                raise OptionError(name, f"needs a height in metres, not {entry!r}.")
            given[key] = float(str(entry).removesuffix("m"))
        else:
            given[key] = _choice(name, entry, CHANNEL_KINDS) if key == "kind" else text(name, entry)
    return Override(**given)


_PARSERS: dict[str, Any] = {
    "generator": text,
    "param": table,
    "mode": lambda name, value: _choice(name, value, MODES),
    "members": lambda name, value: whole_number(name, value, 0, MOST_MEMBERS),
    "reference": lambda name, value: _several(value),
    "max_gap": duration,
    "var": lambda name, value: tuple(text(name, one) for one in _several(value)),
    "exclude": text,
    "date_order": lambda name, value: _choice(name, value, ("dmy", "mdy", "ymd")),
    "channel": lambda name, value: {
        key: _override(f"{name}.{key}", one) for key, one in table(name, value).items()
    },
    "duplicates": lambda name, value: _choice(name, value, ("error", "first", "last")),
    "replace_stuck": truth,
    "seed": lambda name, value: whole_number(name, value, 0, 2**63 - 1),
    "start": _instant,
    "end": _instant,
}
