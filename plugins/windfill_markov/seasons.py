"""The division of the year into seasons."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windfill.plugin import Record
from windfill_markov.arrays import Integers, Times
from windfill_markov.runs import FEWEST_TRANSITIONS

QUARTERS = "12-2,3-5,6-8,9-11"
# Less than this is one spell of weather, and says little about a season.
_SHORTEST_SEASON = np.timedelta64(7, "D")


@dataclass(frozen=True)
class Seasons:
    """The months (1 to 12) of each season, in the order in which they come."""

    months: tuple[tuple[int, ...], ...]

    @classmethod
    def parse(cls, text: str) -> "Seasons":
        """Read "monthly", or months and ranges of months such as "11-3,4,5-10"."""
        if text == "monthly":
            return cls(tuple((month,) for month in range(1, 13)))
        months = tuple(_month_range(part) for part in text.split(","))
        if not all(months) or sorted(sum(months, ())) != list(range(1, 13)):
            raise ValueError(
                f"seasons must be 'monthly', or hold each month once as in {QUARTERS!r}, "
                f"not {text!r}"
            )
        return cls(months)

    def __len__(self) -> int:
        return len(self.months)

    def of_month(self, month: int) -> int:
        """The index of the season that holds a month."""
        if not 1 <= month <= 12:
            raise ValueError(f"A month is 1 to 12, not {month}.")
        return int(self._by_month[month - 1])

    def of_times(self, times: Times) -> Integers:
        """The index of each time's season."""
        if len(self) == 1:
            return np.zeros(len(times), np.uint8)
        return self._by_month[_months_since_january(times)]

    def first_months(self, record: Record) -> Record:
        """The record, with each season cut down to the first of its months that has enough."""
        month = _months_since_january(record.times) + 1
        counted = np.bincount(month[1:][np.isfinite(np.diff(record.speeds))], minlength=13)
        merit = np.digitize(counted, [1, fewest_for_a_season(record.step)])
        kept = [max(months, key=lambda one: merit[one]) for months in self.months]
        return Record(record.times, np.where(np.isin(month, kept), record.speeds, np.nan))

    @cached_property
    def _by_month(self) -> Integers:
        table = np.empty(12, np.uint8)
        for season, months in enumerate(self.months):
            table[np.subtract(months, 1)] = season
        return table


WHOLE_YEAR = Seasons((tuple(range(1, 13)),))


def fewest_for_a_season(step: np.timedelta64) -> int:
    """The transitions that a season needs to have a chain of its own."""
    return max(FEWEST_TRANSITIONS, int(abs(_SHORTEST_SEASON / step)))


def _months_since_january(times: Times) -> Integers:
    return times.astype("datetime64[M]").view(np.int64) % 12


def _month_range(text: str) -> tuple[int, ...]:
    """The months of "3" or "12-2", or none where the text is neither."""
    found = re.fullmatch(r"(1[0-2]|0?[1-9])(?:-(1[0-2]|0?[1-9]))?", text.strip())
    if not found:
        return ()
    first, last = int(found[1]), int(found[2] or found[1])
    return tuple((first + later - 1) % 12 + 1 for later in range((last - first) % 12 + 1))
