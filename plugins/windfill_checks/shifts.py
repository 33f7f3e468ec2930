"""A lasting shift between two sensors, among the day-to-day changes that weather makes."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windfill_checks.series import Series, quantile, stretches

_FEWEST_HOURS = 2  # A day with less wind than this says nothing.
_WEEK = 7
_BETWEEN = 0.22  # Of the days, so many may lie between the levels. In a yearly cycle 0.3 do.
_MINORITY = 0.15  # A level with fewer of the days leaves the median on the other.


def by_day(series: Series, hours: float) -> Series:
    """The median of each 24 hours from the start."""
    size = steps_per_day(hours)
    days = np.sort(
        np.pad(series, (0, -len(series) % size), constant_values=np.nan).reshape(-1, size)
    )
    counts = np.count_nonzero(~np.isnan(days), axis=1)
    return np.where(
        counts * hours >= _FEWEST_HOURS, days[np.arange(len(days)), counts // 2], np.nan
    )


def steps_per_day(hours: float) -> int:
    return max(round(24 / hours), 1)


def scatter(days: Series) -> float:
    """The SD of the days about their level, from differences that a few shifts do not touch."""
    known = days[~np.isnan(days)]
    return float(np.nan_to_num(quantile(np.abs(known[3:] - known[:-3])))) * 1.05


def shifted(days: Series, least: float, fewest: float) -> list[tuple[int, int]]:
    """The spans of days that lie above `least`, worth `fewest` days at twice that."""
    return stretches(np.clip(days / least - 1, -1, 1), fewest)


def upper_level(days: Series, least: float) -> Series | None:
    """If the days keep to two levels that lie `least` from their middle: 1 on the upper, else 0.

    Seasons and drifts pass through all levels between, and so give None.
    """
    known = np.flatnonzero(~np.isnan(days))
    if len(known) < 4 * _WEEK:
        return None
    weeks = sliding_window_view(np.pad(days[known], _WEEK // 2, "reflect"), _WEEK)
    level = np.sort(weeks)[:, _WEEK // 2]
    low, high = quantile(level, _MINORITY), quantile(level, 1 - _MINORITY)
    from_middle = level - (low + high) / 2
    if high - low < 2 * least or np.mean(np.abs(from_middle) < (high - low) / 4) > _BETWEEN:
        return None
    upper = np.full(len(days), np.nan)
    upper[known] = from_middle > 0
    return upper


def exact_span(series: Series, hours: float, first: int, stop: int) -> tuple[int, int, float]:
    """The steps at which a shift that lasts from day `first` to day `stop` begins and ends.

    Also its size. An end that no sound value follows is the end of the series.
    """
    day = steps_per_day(hours)
    size, ends = quantile(series[first * day : stop * day]), []
    for edge, inward in ((first, 1), (stop, -1)):
        reach = min(3, (stop - first) // 2)
        inner = min((edge + inward * reach) * day, len(series))
        outward = (series[:inner][::-1] if inward > 0 else series[inner:]) / size - 0.5
        known = np.flatnonzero(~np.isnan(outward))[: 2 * reach * day]
        gain = np.cumsum(np.append(0, outward[known].clip(-0.5, 0.5)))
        taken = int(gain.argmax())
        if taken == len(known) < 2 * reach * day:
            ends.append(0 if inward > 0 else len(series))
        else:
            # The change lies between two values that tell. Half of that calm goes to either side.
            between = np.concatenate([[-1], known, known[-1:] + 1])[taken : taken + 2]
            ends.append(inner - inward * int(between.sum() + 1) // 2)
    return ends[0], ends[1], size
