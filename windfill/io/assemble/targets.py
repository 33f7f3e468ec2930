"""The output files, where on the grid their rows lie, and which file each absent row goes into."""

import datetime as dt
import re
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from windfill.io.assemble.grid import OFF_GRID, Grid
from windfill.io.cf.contents import Contents
from windfill.io.cf.time_axis import Stamps
from windfill.model.arrays import Mask, Steps

_PERIODS = {"%H": "h", "%j": "D", "%d": "D", "%m": "M", "%Y": "Y", "%y": "Y"}
# How names write a date, the finest first. S stands for a separator, or for none.
_FORMS = ("%YS%mS%dS%H", "%YS%mS%d", "%dS%mS%Y", "%YS%j", "%YS%m", "%mS%Y", "%y%m%d", "%y%m", "%Y")
_SEPARATORS = ("", "-", "_", "/", ".")


class Extent(NamedTuple):
    name: str
    first: int
    last: int


class Addition(NamedTuple):
    """Absent stamps, by their place in the list given, for the file `name`, shaped as `model`."""

    name: str
    model: str
    which: np.ndarray


def place_absent(files: list[Extent], absent: Stamps, step: int) -> list[Addition]:
    """Share the absent stamps among a run of files that hold the same sensors."""
    files = sorted(files, key=lambda file: file.first)
    earlier = (np.searchsorted([file.first for file in files], absent, side="right") - 1).clip(0)
    naming = _Naming.of(files, step)
    if naming is None:
        shares = {files[n].name: np.flatnonzero(earlier == n) for n in np.unique(earlier)}
        return [Addition(name, name, which) for name, which in shares.items()]
    existing = {naming.period(np.array([file.first]))[0]: file.name for file in files}
    periods, starts = np.unique(naming.period(absent), return_index=True)
    additions = []
    for period, which in zip(periods, np.split(np.arange(len(absent)), starts[1:]), strict=True):
        model = existing.get(period, files[earlier[which[0]]].name)
        additions.append(Addition(existing.get(period) or naming.name(period), model, which))
    return additions


def name_template(name: str, stamp: int) -> str:
    """A file's name with its date as format fields, or "" if it holds none. `stamp` lies in it."""
    for form in _FORMS:
        period = _Naming("", _unit_of(form), 0).period(np.array([stamp]))[0]
        if template := _template(name, form, period):
            return template
    return ""


def _unit_of(form: str) -> str:
    return next(unit for code, unit in _PERIODS.items() if code in form)


@dataclass(frozen=True)
class _Naming:
    """Files that each hold one calendar period, and carry its date in their names."""

    template: str
    unit: str
    #: Milliseconds from a stamp to a time that is surely in its file's period.
    shift: int

    @classmethod
    def of(cls, files: list[Extent], step: int) -> "_Naming | None":
        if len(files) < 2:
            return None
        nudge, ends = min(step // 4, 1000), np.array([(file.first, file.last) for file in files])
        # Midnight may start a day, end one, or be in the files of both.
        for shifts in ((nudge, nudge), (-nudge, -nudge), (nudge, -nudge)):
            for form in _FORMS:
                unit = _unit_of(form)
                spans = cls("", unit, 0).period(ends + shifts)
                if (spans[:, 0] != spans[:, 1]).any() or len(set(spans[:, 0])) < len(files):
                    continue
                templates = [
                    _template(file.name, form, one)
                    for file, one in zip(files, spans[:, 0], strict=True)
                ]
                # Names may also hold the time of their first row, or a version.
                if all(templates) and len({re.sub(r"\d", "0", one) for one in templates}) == 1:
                    return cls(Counter(templates).most_common(1)[0][0], unit, shifts[0])
        return None

    def period(self, stamps: Stamps) -> np.ndarray:
        return (stamps + self.shift).astype("datetime64[ms]").astype(f"datetime64[{self.unit}]")

    def name(self, period: np.datetime64) -> str:
        return self.template.format(**_dates(period))


def _dates(period: np.datetime64) -> dict[str, dt.datetime]:
    """The dates by which a name may speak of a period."""
    first, following = (one.astype("datetime64[s]").item() for one in (period, period + 1))
    return {"first": first, "last": following - dt.timedelta(seconds=1), "following": following}


def _template(name: str, form: str, period: np.datetime64) -> str:
    """The name with the period's dates as format fields, or "" if it does not hold its date."""
    dates = _dates(period)
    template = name.replace("{", "{{").replace("}", "}}")

    def mark(date: str, form: str, before: str, after: str) -> int:
        nonlocal template
        total = 0
        for pattern in dict.fromkeys(form.replace("S", one) for one in _SEPARATORS):
            written = re.escape(dates[date].strftime(pattern))
            template, count = re.subn(before + written + after, f"{{{date}:{pattern}}}", template)
            total += count
        return total

    apart, with_time = r"(?<!\d)", r"(?=(\d\d){0,3}(?!\d))"
    if "%d" not in form and "%j" not in form:
        mark("last", "%YS%mS%d", apart, with_time)
    if not mark("first", form, apart, with_time):
        return ""
    mark("following", form, apart, with_time)
    # Folders may repeat the year, the month and the day.
    for folder in ("%YS%mS%d", "%YS%m", "%YS%j", "%Y"):
        mark("first", folder, apart, "(?=/)")
    if "%m" in form:
        mark("first", "%m", r"(?:^|(?<=/)|(?<=M)|(?<=month=))", "(?=/)")
    return template


@dataclass
class Rows:
    """One time dimension of one output file: the slots of its rows, and the rows to add."""

    grid: Grid
    stamps: Stamps
    slots: Steps
    added: Steps = field(default_factory=lambda: np.empty(0, dtype=np.int64))

    @cached_property
    def covered(self) -> Steps:
        """The slots that the output file has rows for."""
        return np.concatenate([self.slots[self.slots != OFF_GRID], self.added])

    @cached_property
    def between(self) -> Mask:
        """The file's own rows that lie between two steps."""
        return self.grid.lie_between(self.stamps, self.slots)

    @cached_property
    def span(self) -> tuple[int, int]:
        """From the first of those to past the last."""
        return (
            (int(self.covered.min()), int(self.covered.max()) + 1) if len(self.covered) else (0, 1)
        )


@dataclass
class Target:
    """An output file. A new one takes its variables from its `model`, and none of its rows."""

    model: Contents
    is_new: bool
    rows: dict[str, Rows] = field(default_factory=dict)
