"""Means over time: of a period, of a year, and of each month.

A mean is sum(w v) over the steps, with weights w that add up to 1. The weights are a result of
their own, since the mean's uncertainty needs them too.
"""

from typing import NamedTuple

import numpy as np

from windfill.model.arrays import Floats, Mask, Steps, Times
from windfill.resource.series import FilledSeries
from windfill.stats.harmonics import steps_per_day

#: kg/m3, of the standard atmosphere at sea level.
AIR_DENSITY = 1.225
_DAYS_IN_MONTH = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
# A calendar month with fewer days counts as missing. They would be a single spell of weather.
_FEWEST_DAYS = 7


class MonthlyFigures(NamedTuple):
    """Tables by year and month, with a last row for all years and a last column for all months."""

    first_year: int
    #: Shares of the time, from 0 to 1: with a sound measurement, and with that or a fill.
    measured: Floats
    completed: Floats
    #: Of the cleaned and filled record, in the channel's unit.
    means: Floats


def weighted_mean(values: np.ndarray, weights: Floats) -> float:
    """The sum of w v. A value of no weight may be NaN."""
    return float(np.sum(values * weights, where=weights > 0))


def power_density(speeds: np.ndarray) -> float:
    """P = rho mean(v^3) / 2 in W/m2, of evenly spaced speeds in m/s, with rho = 1.225 kg/m3."""
    return float(AIR_DENSITY / 2 * np.mean(speeds.astype(float) ** 3))


def time_weights(series: FilledSeries, is_counted: Mask) -> Floats | None:
    """Weights in proportion to the time that each counted value stands for. None if none counts."""
    durations = series.durations * is_counted
    return durations / durations.sum() if durations.any() else None


def annual_weights(series: FilledSeries, is_counted: Mask) -> Floats | None:
    """Weights for the mean of monthly means, in which no season counts twice.

    Each calendar month is pooled over the years, and weighs as its share of the days in a year.
    Within it, values weigh by time. Returns None if a month has under a week of values.
    """
    months = calendar_months(series.times)
    durations = series.durations * is_counted
    totals = np.bincount(months, durations, minlength=12)
    if totals.min() < _FEWEST_DAYS * steps_per_day(series.times):
        return None
    month_weights = _DAYS_IN_MONTH / _DAYS_IN_MONTH.sum()
    return durations * (month_weights / totals)[months]


def monthly_figures(series: FilledSeries) -> MonthlyFigures:
    """Each month's coverage and mean, weighted by time. NaN where there is nothing to go by."""
    first_year, first_month = divmod(int(series.times[0].astype("M8[M]").astype(int)), 12)
    cells = first_month + _months_since_first(series.times)
    year_count = int(cells[-1]) // 12 + 1

    def totals(amounts: np.ndarray) -> np.ndarray:
        table = np.bincount(cells, amounts, 12 * year_count).reshape(year_count, 12)
        table = np.vstack([table, table.sum(axis=0)])
        return np.column_stack([table, table.sum(axis=1)])

    due = totals(series.durations)
    measured = totals(series.durations * series.is_sound)
    completed = totals(series.durations * series.has_value)
    sums = totals(series.durations * np.nan_to_num(series.expected()))
    with np.errstate(invalid="ignore"):
        return MonthlyFigures(1970 + first_year, measured / due, completed / due, sums / completed)


def calendar_months(times: Times) -> Steps:
    """The month of each of these rising times, from 0 for January."""
    first_month = times[0].astype("M8[M]").astype(int)
    return (first_month + _months_since_first(times)) % 12


def _months_since_first(times: Times) -> Steps:
    # To look up where the months begin is far quicker than to convert every time.
    first, last = times[[0, -1]].astype("M8[M]")
    starts = np.searchsorted(times, np.arange(first, last + 2).astype(times.dtype))
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))
