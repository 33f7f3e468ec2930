"""A lasting shift in a series, among the day-to-day changes that weather makes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windfill_checks.series import (
    Series,
    Span,
    best_prefix,
    covered,
    median,
    quantile,
    quantiles_by,
    stretches,
)

# A day with values for fewer hours than this says nothing.
_FEWEST_HOURS = 2
_WEEK = 7
# Of the days, this share may lie between two levels. In a yearly cycle 0.3 do.
_MOST_BETWEEN = 0.22
# A level with a smaller share of the days leaves the median on the other.
_MINORITY = 0.15
# For normal noise, the SD is this many times the median size of a difference of two values.
_SD_PER_MEDIAN_DIFFERENCE = 1.05
#: Days this far apart have different weather.
LAG_DAYS = 3
#: The exact end of a shift is looked for within this many days of where the daily values put it.
SEARCH_DAYS = 3
# In each part of the day, a shift must have this share of its size. On sets of two to six cups of
# three tall masts, weeks of stable nights had at most 0.50, and planted faults at least 0.57.
_PARTS_OF_DAY = 6
_SHARE_ALL_DAY = 0.55


class Shift(NamedTuple):
    """A span of steps, and the median of the series in it."""

    start: int
    stop: int
    size: float


def steps_per_day(step_hours: float) -> int:
    return max(round(24 / step_hours), 1)


def daily_medians(series: Series, step_hours: float) -> Series:
    """The median of each 24 hours from the start."""
    size = steps_per_day(step_hours)
    padded = np.pad(series, (0, -len(series) % size), constant_values=np.nan)
    # Sorting puts each day's NaNs last.
    days = np.sort(padded.reshape(-1, size))
    counts = np.count_nonzero(~np.isnan(days), axis=1)
    medians = days[np.arange(len(days)), counts // 2]
    return np.where(counts * step_hours >= _FEWEST_HOURS, medians, np.nan)


def scatter(days: Series) -> float:
    """The SD of daily values about their level, from differences that a few shifts do not touch."""
    known = days[~np.isnan(days)]
    differences = np.abs(known[LAG_DAYS:] - known[:-LAG_DAYS])
    return float(np.nan_to_num(median(differences))) * _SD_PER_MEDIAN_DIFFERENCE


def shifted_days(
    days: Series, limit: float, fewest_days: float, most_weight: Series | float = 1
) -> list[Span]:
    """The spans of days that lie above `limit`, and are worth `fewest_days` at twice that.

    A day that lies further above it is worth more, up to `most_weight` days.
    """
    return stretches(np.clip(days / limit - 1, -1, most_weight), fewest_days)


def shifted_either_way(
    days: Series, limit: float, fewest_days: float, most_weight: Series | float = 1
) -> Iterator[tuple[Span, int]]:
    """The `shifted_days` above `limit` and below its negative, each with its sign."""
    for sign in (1, -1):
        for span in shifted_days(sign * days, limit, fewest_days, most_weight):
            yield span, sign


def upper_level(days: Series, least: float) -> Series | None:
    """If the days keep to two levels that lie `least` from their middle: 1 on the upper, else 0.

    Seasons and drifts pass through all levels between, and so give None.
    """
    known = np.flatnonzero(~np.isnan(days))
    if len(known) < 4 * _WEEK:
        return None
    weeks = sliding_window_view(np.pad(days[known], _WEEK // 2, "reflect"), _WEEK)
    level = np.median(weeks, axis=1)
    low = quantile(level, _MINORITY)
    high = quantile(level, 1 - _MINORITY)
    from_middle = level - (low + high) / 2
    share_between = np.mean(np.abs(from_middle) < (high - low) / 4)
    if high - low < 2 * least or share_between > _MOST_BETWEEN:
        return None
    is_upper = np.full(len(days), np.nan)
    is_upper[known] = from_middle > 0
    return is_upper


def exact_shift(series: Series, step_hours: float, days: Span) -> Shift:
    """Find the steps at which a shift from 0 begins and ends, given its span of days."""
    first_day, stop_day = days
    day = steps_per_day(step_hours)
    size = median(series[first_day * day : stop_day * day])
    if not abs(size) > 0:
        return Shift(first_day * day, min(stop_day * day, len(series)), size)
    search = min(SEARCH_DAYS, (stop_day - first_day) // 2) * day
    early = min(first_day * day + search, len(series))
    late = min(stop_day * day - search, len(series))
    start = early - _extent(series[:early][::-1] / size, 2 * search)
    stop = late + _extent(series[late:] / size, 2 * search)
    return Shift(start, stop, size)


def lasts_all_day(series: Series, step_hours: float, shift: Shift) -> bool:
    """Whether a shift shows at every time of day, beyond the series' usual daily cycle.

    Weeks of stable nights bend and twist the wind's profile too, but each afternoon mixes it again.
    """
    day = steps_per_day(step_hours)
    parts = np.arange(len(series)) % day * _PARTS_OF_DAY // day
    is_inside = covered([(shift.start, shift.stop)], len(series))
    inside, _ = quantiles_by(parts[is_inside], series[is_inside], _PARTS_OF_DAY, 0.5)
    outside, _ = quantiles_by(parts[~is_inside], series[~is_inside], _PARTS_OF_DAY, 0.5)
    daily_cycle = np.nan_to_num(outside - median(outside))
    sizes = (inside - daily_cycle) * np.sign(shift.size)
    return not (sizes < _SHARE_ALL_DAY * abs(shift.size)).any()


def _extent(shares: Series, most_values: int) -> int:
    """For how many steps a series stays nearer 1 than 0, judged by its first `most_values`."""
    known = np.flatnonzero(~np.isnan(shares))[:most_values]
    shifted = best_prefix((shares[known] - 0.5).clip(-0.5, 0.5))
    if shifted == len(known) < most_values:
        # No sound value follows.
        return len(shares)
    # The change lies between two values that tell. Half of that calm goes to either side.
    around_change = np.concatenate([[-1], known, known[-1:] + 1])[shifted : shifted + 2]
    return int(around_change.sum() + 1) // 2
