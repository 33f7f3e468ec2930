"""A climate model's dates as real ones, so that each keeps its season.

A model's time is first counted evenly, in milliseconds, with 1 January 2000 where it really is.
"""

import numpy as np
from numpy.typing import NDArray

from windfill.arrays import Mask
from windfill.text.dates import DAY

#: The days in a year. `all_leap` has days with no real twin, so it can only be counted evenly.
SHORT_YEARS = {"noleap": 365, "365_day": 365, "360_day": 360}
_ANCHOR_YEAR, _ANCHOR_DAY = 2000 - 1970, 10_957
_LEAP_DAY = 59  # Of the year, from 0.
Counts = NDArray[np.int64]


def real_stamps(even: Counts, calendar: str) -> Counts:
    """A year of 360 days is spread over the real one, and skips a day now and then."""
    if not (length := SHORT_YEARS.get(calendar)):
        return even
    days, clock = np.divmod(even, DAY)
    years, day = np.divmod(days - _ANCHOR_DAY, length)
    first, real = _first_day_and_length(years + _ANCHOR_YEAR)
    day = day + (real > length) * (day >= _LEAP_DAY) if length == 365 else day * real // length
    return (first + day) * DAY + clock


def even_stamps(real: Counts, calendar: str) -> Counts:
    """The inverse. A day that the model lacks gives the next one."""
    if not (length := SHORT_YEARS.get(calendar)):
        return real
    days, clock = np.divmod(real, DAY)
    years = days.astype("M8[D]").astype("M8[Y]").astype(np.int64)
    first, own = _first_day_and_length(years)
    day = days - first
    day = day - (own > length) * (day > _LEAP_DAY) if length == 365 else -(-day * length // own)
    return (_ANCHOR_DAY + (years - _ANCHOR_YEAR) * length + day) * DAY + clock


def in_calendar(real: Counts, calendar: str) -> Mask:
    return real_stamps(even_stamps(real, calendar), calendar) == real


def _first_day_and_length(years: Counts) -> tuple[Counts, Counts]:
    first, after = (
        one.astype("M8[Y]").astype("M8[D]").astype(np.int64) for one in (years, years + 1)
    )
    return first, after - first
