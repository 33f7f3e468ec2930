"""How much later a reference shows the tower's wind, and the days on which that changes."""

import itertools
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from windfill.arrays import Floats, Steps, Values

_PER_HOUR = 6  # Lags are counted in steps of 10 minutes.
# Every half hour, and far enough for any pair of clocks, one in UTC and one in local time.
_LAGS, _FINER = np.arange(-14 * _PER_HOUR, 14 * _PER_HOUR + 1, 3), np.arange(-2, 3)
_FEWEST_SHARED = 50  # Steps. Fewer show no correlation.
# What a change must save of the days' costs. The least that gives a sure change serves.
_PRICES = np.array([0.2, 0.4, 0.8, 1.6, 3.2])
# Weather can lag for some days, and by minutes. A clock is off for weeks, and by most of an hour.
_FEWEST_DAYS, _LEAST_CHANGE = 14, 5
_SURE = 4.0  # Standard errors by which each side must fit its own lag better than the other's.
_AS_GOOD = 0.75  # A clock leaves the fit as good as it was. Below this share, more is wrong.


class Lags(NamedTuple):
    """Periods of one lag, in hours. Each but the first begins at one of `changes`."""

    changes: Floats
    lags: Floats
    #: The lag of most of the shared time.
    usual: float
    correlation: float

    def at(self, hours: Floats) -> Floats:
        return self.lags[np.searchsorted(self.changes, hours, side="right")]


def fit_lags(
    hours: Floats,
    speeds: Values,
    cycles: Floats,
    reference: Callable[[Floats], Values],
    grain: float = 0,
) -> Lags:
    """`speeds` and their `cycles` are the tower's at these rising `hours`.

    `reference` gives its own speeds at any hours. A lag is judged without the cycles, which any two
    places share. A change is judged with half of them: it moves the daily cycle, but with all
    of that or none, real stations showed changes that were not there. With a `grain` of an hour
    or more, only whole hours are tried.
    """
    reach, anomalies = _LAGS[-1] + _FINER[-1], speeds - cycles
    ticks = np.rint((hours - hours[0]) * _PER_HOUR).astype(np.int64) + reach
    series = reference(hours[0] + (np.arange(ticks[-1] + reach + 1) - reach) / _PER_HOUR)
    tried, finer = (_LAGS[::2], _FINER[2:3]) if grain >= 1 else (_LAGS, _FINER)
    lagged = np.array([series[ticks + lag] for lag in tried])
    starts = np.flatnonzero(np.diff(hours // 24, prepend=-np.inf))
    days, coarse = _periods(speeds - cycles / 2, anomalies, lagged, starts, tried)
    edges = [*starts[days], len(hours)]

    def refined(rows: slice, near: int) -> int:
        close = (near + finer)[np.argsort(np.abs(finer), kind="stable")]
        return max(close, key=lambda lag: correlation(anomalies[rows], series[ticks[rows] + lag]))

    spans, sizes = itertools.starmap(slice, itertools.pairwise(edges)), np.diff(edges)
    lags = np.array([refined(*one) for one in zip(spans, tried[coarse], strict=True)])
    fit, lags = correlation(anomalies, series[ticks + np.repeat(lags, sizes)]), lags / _PER_HOUR
    # A change within a gap is put in its middle.
    changes = np.array([(hours[row - 1] + hours[row]) / 2 for row in edges[1:-1]])
    return Lags(changes, lags, float(lags[sizes.argmax()]), fit)


def correlation(speeds: np.ndarray, other: np.ndarray) -> float:
    both = ~np.isnan(other)
    own, other = (one[both].astype(float) for one in (speeds, other))
    if len(own) < _FEWEST_SHARED or own.min() == own.max() or other.min() == other.max():
        return 0.0
    own, other = own - own.mean(), other - other.mean()
    return float(own @ other / np.sqrt((own @ own) * (other @ other)))


def _periods(
    speeds: Floats, anomalies: Floats, lagged: Values, starts: Steps, tried: Steps
) -> tuple[Steps, Steps]:
    """The first day of each period, and its lag's place among those `tried`."""
    fits = [correlation(anomalies, one) for one in lagged]
    best = int(np.argmax(fits))
    if fits[best] > 0 and len(starts) >= 2 * _FEWEST_DAYS:
        costs, chance = _daily_costs(speeds, lagged, starts, best)
        for path in _cheapest_paths(costs):
            days = np.flatnonzero(np.diff(path, prepend=-1))
            if 1 < len(days) <= len(path) / _FEWEST_DAYS:
                days, lags = _borne_out(costs, chance, days.tolist(), tried)
                if len(days) > 1:
                    return days, lags
    return np.zeros(1, dtype=np.int64), np.array([best])


def _daily_costs(speeds: Floats, lagged: Values, starts: Steps, best: int) -> tuple[Floats, Floats]:
    """Shaped (day, lag): how far the two courses of each day differ, and how far by chance."""
    known = ~np.isnan(lagged)
    own = speeds * known
    other = np.nan_to_num(lagged) * (np.std(speeds[known[best]]) / np.nanstd(lagged[best]))
    count = np.add.reduceat(known, starts, axis=1, dtype=float)

    def variance(series: np.ndarray) -> Floats:
        sums, squares = (np.add.reduceat(one, starts, 1, float) for one in (series, series**2))
        found = (squares - sums**2 / np.maximum(count, 1)) / np.maximum(count - 1, 1)
        # A day that some lags cannot see says nothing for or against them.
        seen = count > np.maximum(count.max(axis=0) / 2, 2)
        return np.where(seen, found, found[best] * seen[best]).T

    costs, chance = variance(own - other), variance(own) + variance(other)
    # Stormy days count for more, but not so much that one could buy two changes.
    scale = np.mean(chance) / 2 + chance.mean(axis=1, keepdims=True) / 2 + 1e-9
    return costs / scale, chance / scale


def _cheapest_paths(costs: Floats) -> Steps:
    """For each of `_PRICES`, the lag of each day, by Viterbi's algorithm."""
    totals, each = np.zeros((len(costs) + 1, len(_PRICES), costs.shape[1])), np.arange(len(_PRICES))
    for day, cost in enumerate(costs):
        changed = totals[day].min(axis=1) + _PRICES
        totals[day + 1] = np.minimum(totals[day], changed[:, None]) + cost
    paths, lag = np.empty((len(_PRICES), len(costs)), dtype=np.int64), totals[-1].argmin(axis=1)
    for day in reversed(range(len(costs))):
        paths[:, day] = lag
        stays = totals[day, each, lag] <= totals[day].min(axis=1) + _PRICES
        lag = np.where(stays, lag, totals[day].argmin(axis=1))
    return paths


def _borne_out(
    costs: Floats, chance: Floats, firsts: list[int], tried: Steps
) -> tuple[Steps, Steps]:
    """Join the periods whose difference is least sure, until every change is sure."""

    @cache
    def lag(start: int, stop: int) -> int:
        return int(costs[start:stop].sum(axis=0).argmin())

    @cache
    def sureness(start: int, change: int, stop: int) -> float:
        parts = slice(start, change), slice(change, stop)
        lags = lag(start, change), lag(change, stop)
        if abs(tried[lags[0]] - tried[lags[1]]) < _LEAST_CHANGE:
            return -1.0
        if (shortest := min(change - start, stop - change)) < _FEWEST_DAYS:
            return shortest / _FEWEST_DAYS - 1
        sides = list(zip(parts, lags, lags[::-1], strict=True))
        fits = [
            1 - costs[days, own].sum() / (chance[days, own].sum() + 1e-9) for days, own, _ in sides
        ]
        gains = [costs[days, other] - costs[days, own] for days, own, other in sides]
        sure = min(one.mean() * np.sqrt(len(one)) / (one.std() + 1e-9) for one in gains)
        return float(sure) if min(fits) >= _AS_GOOD * max(fits) else 0.0

    edges = [*firsts, len(costs)]
    while len(edges) > 2:
        sure = [sureness(*edges[n : n + 3]) for n in range(len(edges) - 2)]
        if min(sure) >= _SURE:
            break
        del edges[int(np.argmin(sure)) + 1]
    return np.array(edges[:-1]), np.array([lag(*one) for one in itertools.pairwise(edges)])
