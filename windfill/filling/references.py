"""A series from elsewhere, brought onto the tower's times: its lag, its skill and its columns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfill.plugin import covers_year, harmonics
from windfill.tower import Channel, Kind, Times, Tower, Values, lead_of

Floats = NDArray[np.float64]
# Wide enough for any pair of clocks, one in UTC and one in local time.
_LONGEST_LAG_HOURS = 14
_FEWEST_SHARED = 100
_FEWEST_SHARED_DAYS = 2
_LEAST_CORRELATION = 0.3
_MOST_SAMPLES = 30_000
# A hole of up to so many of its own steps does not interrupt a reference.
_LONGEST_HOLE = 3
# Hours before and after a step over which the reference's speed is also averaged.
_WINDOWS = ((-0.5, 0.5), (-3.0, 0.0), (0.0, 3.0))


@dataclass(frozen=True)
class Skill:
    """`lag_minutes` is how much later than the tower the reference shows the same wind."""

    name: str
    used: bool
    correlation: float | None = None
    lag_minutes: float | None = None
    reason: str = ""


class Column(NamedTuple):
    kind: Kind
    values: Values


def align(reference: Tower, times: Times, speeds: Values) -> tuple[Skill, list[Column]]:
    """The reference's skill at the tower's lead `speeds`, and its columns if it has any.

    The first column is its speed, and shows where it can be used.
    """
    lead = lead_of(reference.of_kind(Kind.SPEED))
    clock = _hours(reference.times, times[0])
    hours, own_step = _hours(times, times[0]), clock[1] - clock[0]
    half = max(hours[1] - own_step, 0) / 2
    source = _Series(clock, lead.trusted, lead).averaged(-half, half)
    rows = np.flatnonzero(~np.isnan(speeds) & (hours >= clock[0]) & (hours <= clock[-1]))
    days = len(rows) * hours[1] / 24
    rows = rows[:: len(rows) // _MOST_SAMPLES + 1]
    if days < _FEWEST_SHARED_DAYS or np.isfinite(source.at(hours[rows])).sum() < _FEWEST_SHARED:
        return Skill(reference.name, False, reason="it shares too little time with the tower"), []

    # The cycles are taken out: any two places share them, and the generator knows them already.
    cycles = np.column_stack(
        [np.ones(len(rows)), harmonics(times[rows], 2, int(covers_year(times[rows])))]
    )
    anomalies = speeds[rows] - cycles @ np.linalg.lstsq(cycles, speeds[rows])[0]

    def correlation(lag: float) -> float:
        other = source.at(hours[rows] + lag)
        both = ~np.isnan(other)
        if both.sum() < _FEWEST_SHARED / 2 or np.ptp(other[both]) == 0:
            return 0.0
        return float(np.corrcoef(anomalies[both], other[both])[0, 1])

    lag = max(np.arange(-_LONGEST_LAG_HOURS, _LONGEST_LAG_HOURS + 1.0), key=correlation)
    lag = max(lag + np.arange(-5, 6) / 6, key=correlation)
    best, minutes = correlation(lag), float(round(60 * lag))
    # Weather changes about once a day, so chance alone reaches 2 / sqrt(days).
    if best < max(_LEAST_CORRELATION, min(2.5 / np.sqrt(days), 0.9)):
        return Skill(
            reference.name, False, best, minutes, "it does not follow the tower's wind"
        ), []

    at = hours + lag
    columns = [Column(Kind.SPEED, source.at(at))]
    columns += [
        Column(Kind.SPEED, source.averaged(*window).at(at))
        for window in _WINDOWS
        if window[1] - window[0] >= 2 * own_step
    ]
    for kind in (Kind.DIRECTION, Kind.TEMPERATURE):
        if channels := reference.of_kind(kind):
            channel = lead_of(channels)
            columns.append(Column(kind, _Series(clock, channel.trusted, channel).at(at)))
    usable = [one for one in columns if np.isfinite(one.values[rows]).sum() >= _FEWEST_SHARED / 2]
    return Skill(reference.name, True, best, minutes), usable


def _hours(times: Times, origin: np.datetime64) -> Floats:
    return (times - origin) / np.timedelta64(1, "h")


class _Series:
    def __init__(self, clock: Floats, values: np.ndarray, channel: Channel) -> None:
        self._clock, self._values, self._channel = clock, values, channel
        known = ~np.isnan(values)
        self._hours, self._known = clock[known], values[known]
        due = clock[channel.due]
        self._longest = (_LONGEST_HOLE + 0.5) * np.median(np.diff(due)) if len(due) > 1 else 0.0

    def at(self, hours: Floats) -> Values:
        if len(self._hours) < 2:
            return np.full(len(hours), np.nan, dtype=np.float32)
        if self._channel.kind is Kind.DIRECTION:
            values = (
                np.interp(hours, self._hours, np.unwrap(self._known.astype(float), period=360))
                % 360
            )
        else:
            values = np.interp(hours, self._hours, self._known)
        after = np.searchsorted(self._hours, hours).clip(1, len(self._hours) - 1)
        early, late = hours - self._hours[after - 1], self._hours[after] - hours
        inside = (np.minimum(early, late) >= 0) & (early + late <= self._longest)
        on_a_value = np.minimum(np.abs(early), np.abs(late)) < 1e-6
        return np.where(inside | on_a_value, values, np.nan).astype(np.float32)

    def averaged(self, start: float, stop: float) -> "_Series":
        first = np.searchsorted(self._hours, self._clock + start - 1e-6)
        last = np.searchsorted(self._hours, self._clock + stop + 1e-6)
        sums = np.append(0, np.cumsum(self._known, dtype=float))
        means = (sums[last] - sums[first]) / np.maximum(last - first, 1)
        return _Series(self._clock, np.where(np.isnan(self._values), np.nan, means), self._channel)
