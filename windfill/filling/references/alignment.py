"""A series from elsewhere, brought onto the tower's times: its lag, and how well it fits."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from windfill.model.arrays import Floats, Mask, Steps, Times, Values
from windfill.model.measurements import Channel, Kind, Measurements, channels_of, lead_of, mast_of
from windfill.model.notes import format_time
from windfill.model.references import MOST_POINTS, ClockPeriod, ReferenceFit, Scatter
from windfill.stats.harmonics import covers_year, harmonics
from windfill.stats.windows import WindowMeans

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

FEWEST_SHARED, _FEWEST_SHARED_DAYS = 100, 2  # Less is one spell of weather, and shows no lag.
_LEAST_CORRELATION = 0.3  # Below it, a reference explains under a tenth of the variance.
# Weather changes about once a day, so chance alone reaches 2 / sqrt(days). The best lag, more.
_BY_CHANCE, _ALWAYS_ENOUGH = 2.5, 0.9
_MOST_SAMPLES = 30_000  # Each lag that is tried costs a pass over them.
# A hole of up to so many of its own steps does not interrupt a reference.
_LONGEST_HOLE = 3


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


class Reference(NamedTuple):
    name: str
    tower: Measurements
    #: Of a neighbour: its site, or "" for a mast of the tower's own. Other references have None.
    site: str | None = None
    #: Where a neighbour lies, in km east and north of the tower.
    offset: tuple[float, float] | None = None
    #: The SD that taking out its steps adds to the mean of the speeds that it gives, as a share.
    step_error: float = 0.0


class Series(NamedTuple):
    """A reference's channel. `known` holds its values without the gaps, and `hours` their times."""

    clock: Floats
    values: np.ndarray
    due: Mask
    hours: Floats
    known: np.ndarray
    longest_hole: float

    @classmethod
    def of(cls, clock: Floats, values: np.ndarray, due: Mask) -> Self:
        known, steps = ~np.isnan(values), np.diff(clock[:2] if due.all() else clock[due])
        longest = (_LONGEST_HOLE + 0.5) * np.median(steps) if len(steps) else 0.0
        return cls(clock, values, due, clock[known], values[known], float(longest))

    def at(self, hours: Floats, circular: bool = False) -> Values:
        if len(self.hours) < 2:
            return np.full(len(hours), np.nan, dtype=np.float32)
        if circular:
            unwrapped = np.unwrap(self.known.astype(float), period=360)
            values = np.interp(hours, self.hours, unwrapped) % 360
        else:
            values = np.interp(hours, self.hours, self.known)
        after = np.searchsorted(self.hours, hours).clip(1, len(self.hours) - 1)
        early, late = hours - self.hours[after - 1], self.hours[after] - hours
        inside = (np.minimum(early, late) >= 0) & (early + late <= self.longest_hole)
        on_a_value = np.minimum(np.abs(early), np.abs(late)) < 1e-6
        return np.where(inside | on_a_value, values, np.nan).astype(np.float32)

    def averaged(self, start: float, stop: float) -> Self:
        if start == stop == 0:
            return self
        first = np.searchsorted(self.hours, self.clock + start - 1e-6)
        last = np.searchsorted(self.hours, self.clock + stop + 1e-6)
        means = WindowMeans.of(self.known).between(first, last)
        return self.of(self.clock, np.where(np.isnan(self.values), np.nan, means), self.due)


class Alignment(NamedTuple):
    """Times are hours since the tower's first speed."""

    #: The reference's own times, and when it shows the wind of each of the tower's steps.
    clock: Floats
    at: Floats
    #: Half the window over which a finer reference is averaged to the tower's step.
    half: float
    lead: Channel
    #: A sample of the steps that the two share.
    rows: np.ndarray

    def series(self, values: np.ndarray, due: Mask) -> Series:
        return Series.of(self.clock, values, due).averaged(-self.half, self.half)


def align(
    reference: Reference, tower: Measurements, column: int
) -> tuple[ReferenceFit, Alignment | None]:
    """With the tower's speed in that column. A reference that is of no use has no alignment."""
    times, speeds = tower.time.values, tower.trusted.values[:, column]
    lead = lead_of(channels_of(reference.tower, Kind.SPEED))
    fit = ReferenceFit(reference.name, False, mast=mast_of(tower))
    origin, step = times[np.isnan(speeds).argmin()], _hours(times[:2], times[0])[1]
    clock, hours = _hours(reference.tower.time.values, origin), _hours(times, origin)
    own_step = clock[1] - clock[0]
    rows = np.flatnonzero(~np.isnan(speeds) & (hours >= clock[0]) & (hours <= clock[-1]))
    days = len(rows) * step / 24
    rows = rows[:: len(rows) // _MOST_SAMPLES + 1]
    alignment = Alignment(clock, hours, max(step - own_step, 0) / 2, lead, rows)
    source = alignment.series(lead.trusted, lead.due)
    if days < _FEWEST_SHARED_DAYS or np.isfinite(source.at(hours[rows])).sum() < FEWEST_SHARED:
        return replace(fit, reason="it shares too little time with the tower"), None

    waves = harmonics(times[rows], 2, int(covers_year(times[rows])))
    design = np.column_stack([np.ones(len(rows)), waves])
    cycles = design @ np.linalg.lstsq(design, speeds[rows])[0]
    # Between its steps a series is smoothed. A neighbour's steps around each time all serve, so
    # that would only lose some of what they hold.
    grain = 0 if reference.site is None else min(step, own_step)
    lags = fit_lags(hours[rows], speeds[rows], cycles, source.at, grain)
    fit = replace(fit, correlation=lags.correlation, lag_minutes=float(round(60 * lags.usual)))
    least = max(_LEAST_CORRELATION, min(_BY_CHANCE / np.sqrt(days), _ALWAYS_ENOUGH))
    at = hours + lags.at(hours)
    if reference.site is None:
        fit = replace(fit, scatter=_scatter(tower.channel.values[column], source.at(at), speeds))
    if lags.correlation < least:
        return replace(fit, reason="it does not follow the tower's wind"), None

    starts = [rows[0], *np.searchsorted(hours, lags.changes)]
    each = zip(times[starts], lags.lags, strict=True) if len(lags.changes) else ()
    periods = tuple(
        ClockPeriod(format_time(time, "T"), float(round(60 * lag))) for time, lag in each
    )
    fit = replace(fit, used=True, clock_periods=periods)
    return fit, alignment._replace(at=at)


def _scatter(name: str, reference: Values, speeds: Values) -> Scatter | None:
    both = ~np.isnan(reference + speeds)
    x, y = reference[both].astype(float), speeds[both].astype(float)
    if len(x) < 2 or not np.ptp(x) or not np.ptp(y):
        return None
    (of_x, shared), (_, of_y) = np.cov(x, y)
    line = shared / of_x, y.mean() - shared / of_x * x.mean(), shared**2 / (of_x * of_y)
    slope, offset, r_squared = (round(float(one), 4) for one in line)
    # Even in the reference's ranks, so that the sample reaches from its calms to its gales.
    ranks = np.unique(np.linspace(0, len(x) - 1, MOST_POINTS).astype(int))
    points = " ".join(f"{x[n]:.1f},{y[n]:.1f}" for n in np.argsort(x, kind="stable")[ranks])
    return Scatter(name, slope, offset, r_squared, len(x), points)


def _hours(times: Times, origin: np.datetime64) -> Floats:
    return (times - origin) / np.timedelta64(1, "h")
