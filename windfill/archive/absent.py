"""Where absent rows go: into a file that exists, or into a new one named like its neighbours."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from windfill.archive.clocks import Stamps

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
        return [
            Addition(files[n].name, files[n].name, np.flatnonzero(earlier == n))
            for n in np.unique(earlier)
        ]
    existing = {naming.period(np.array([file.first]))[0]: file.name for file in files}
    periods, starts = np.unique(naming.period(absent), return_index=True)
    additions = []
    for period, which in zip(periods, np.split(np.arange(len(absent)), starts[1:]), strict=True):
        model = existing.get(period, files[earlier[which[0]]].name)
        additions.append(Addition(existing.get(period) or naming.name(period), model, which))
    return additions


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
        # A stamp marks the start of its interval or the end, so midnight may belong to either day.
        for shift in (min(step // 4, 1000), -min(step // 4, 1000)):
            for form in _FORMS:
                unit = next(unit for code, unit in _PERIODS.items() if code in form)
                naming = cls("", unit, shift)
                spans = naming.period(np.array([(file.first, file.last) for file in files]))
                if (spans[:, 0] != spans[:, 1]).any() or len(set(spans[:, 0])) < len(files):
                    continue
                templates = [
                    _template(file.name, form, one)
                    for file, one in zip(files, spans[:, 0], strict=True)
                ]
                # Names may also hold the time of their first row, or a version.
                if all(templates) and len({re.sub(r"\d", "0", one) for one in templates}) == 1:
                    return cls(Counter(templates).most_common(1)[0][0], unit, shift)
        return None

    def period(self, stamps: Stamps) -> np.ndarray:
        return (stamps + self.shift).astype("datetime64[ms]").astype(f"datetime64[{self.unit}]")

    def name(self, period: np.datetime64) -> str:
        return _format(period, self.template)


def _format(period: np.datetime64, pattern: str) -> str:
    return period.astype("datetime64[s]").item().strftime(pattern)


def _template(name: str, form: str, period: np.datetime64) -> str:
    """The name with the period's date as strftime codes, or "" if it does not hold the date."""
    template, found = name.replace("%", "%%"), False
    # Folders may repeat the year and the month.
    for number, part in enumerate((form, "%YS%m", "%Y")):
        for separator in _SEPARATORS:
            pattern = part.replace("S", separator)
            date = re.escape(_format(period, pattern))
            ending = r"(?=/)" if number else r"(?=(\d\d){0,3}(?!\d))"
            template, count = re.subn(rf"(?<![\d%]){date}{ending}", pattern, template)
            found |= bool(count) and not number
    if "%m" in form:
        template = (
            template.replace(f"/{_format(period, '%m')}/", "/%m/")
            if "%Y/%m" not in template
            else template
        )
    return template if found else ""
