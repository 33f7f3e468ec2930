"""A series from elsewhere, brought onto the tower's times: its lag, and how well it fits."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from windfill.arrays import Floats, Mask, Times, Values
from windfill.stats.harmonics import covers_year, harmonics
from windfill.stats.windows import WindowMeans
from windfill.tower import AIR, Channel, Kind, Tower, channels_of, lead_of

# Wide enough for any pair of clocks, one in UTC and one in local time.
_LONGEST_LAG_HOURS = 14
_FEWEST_SHARED, _FEWEST_SHARED_DAYS = 100, 2  # Less is one spell of weather, and shows no lag.
_LEAST_CORRELATION = 0.3  # Below it, a reference explains under a tenth of the variance.
# Weather changes about once a day, so chance alone reaches 2 / sqrt(days). The best lag, more.
_BY_CHANCE, _ALWAYS_ENOUGH = 2.5, 0.9
_MOST_SAMPLES = 30_000  # Each lag that is tried costs a pass over them.
# A hole of up to so many of its own steps does not interrupt a reference.
_LONGEST_HOLE = 3
# Hours before and after a step over which the reference's speed is also averaged.
_WINDOWS = ((-0.5, 0.5), (-3.0, 0.0), (0.0, 3.0))


class Reference(NamedTuple):
    name: str
    tower: Tower


@dataclass(frozen=True)
class ReferenceFit:
    """`lag_minutes` is how much later than the tower the reference shows the same wind."""

    name: str
    used: bool
    correlation: float | None = None
    lag_minutes: float | None = None
    reason: str = ""


class Column(NamedTuple):
    kind: Kind
    values: Values


#: The columns of each reference that is used, the best first. A reference's first is its speed.
Predictors = list[list[Column]]


def fit_references(
    tower: Tower, lead: int, references: Sequence[Reference]
) -> tuple[list[ReferenceFit], Predictors]:
    found = [_fit(one, tower.time.values, tower.trusted.values[:, lead]) for one in references]
    best_first = sorted(found, key=lambda one: -(one[0].correlation or 0))
    return [fit for fit, _ in found], [columns for fit, columns in best_first if fit.used]


def referenced_steps(tower: Tower, predictors: Predictors) -> dict[Kind, Mask]:
    """Where some reference has both a speed and a value of each kind."""
    covered = {kind: np.zeros(tower.sizes["time"], dtype=bool) for kind in Kind}
    for columns in predictors:
        for kind, values in dict(reversed(columns)).items():
            covered[kind] |= ~np.isnan(values) & ~np.isnan(columns[0].values)
    return covered


def _fit(reference: Reference, times: Times, speeds: Values) -> tuple[ReferenceFit, list[Column]]:
    name, lead = reference.name, lead_of(channels_of(reference.tower, Kind.SPEED))
    origin, step = times[np.isnan(speeds).argmin()], _hours(times[:2], times[0])[1]
    clock, hours = _hours(reference.tower.time.values, origin), _hours(times, origin)
    own_step = clock[1] - clock[0]
    half = max(step - own_step, 0) / 2
    source = _Series.of(clock, lead.trusted, lead).averaged(-half, half)
    rows = np.flatnonzero(~np.isnan(speeds) & (hours >= clock[0]) & (hours <= clock[-1]))
    days = len(rows) * step / 24
    rows = rows[:: len(rows) // _MOST_SAMPLES + 1]
    if days < _FEWEST_SHARED_DAYS or np.isfinite(source.at(hours[rows])).sum() < _FEWEST_SHARED:
        return ReferenceFit(name, False, reason="it shares too little time with the tower"), []

    # The cycles are taken out: any two places share them, and the generator knows them already.
    waves = harmonics(times[rows], 2, int(covers_year(times[rows])))
    cycles = np.column_stack([np.ones(len(rows)), waves])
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
    if best < max(_LEAST_CORRELATION, min(_BY_CHANCE / np.sqrt(days), _ALWAYS_ENOUGH)):
        return ReferenceFit(name, False, best, minutes, "it does not follow the tower's wind"), []

    at = hours + lag
    columns = [Column(Kind.SPEED, source.at(at))]
    columns += [
        Column(Kind.SPEED, source.averaged(*window).at(at))
        for window in _WINDOWS
        if window[1] - window[0] >= 2 * own_step
    ]
    for kind in (Kind.DIRECTION, *AIR):
        if channels := channels_of(reference.tower, kind):
            channel = lead_of(channels)
            columns.append(Column(kind, _Series.of(clock, channel.trusted, channel).at(at)))
    usable = [one for one in columns if np.isfinite(one.values[rows]).sum() >= _FEWEST_SHARED / 2]
    return ReferenceFit(name, True, best, minutes), usable


def _hours(times: Times, origin: np.datetime64) -> Floats:
    return (times - origin) / np.timedelta64(1, "h")


class _Series(NamedTuple):
    """A reference's channel. `known` holds its values without the gaps, and `hours` their times."""

    clock: Floats
    values: np.ndarray
    channel: Channel
    hours: Floats
    known: np.ndarray
    longest_hole: float

    @classmethod
    def of(cls, clock: Floats, values: np.ndarray, channel: Channel) -> Self:
        known, due = ~np.isnan(values), clock[channel.due]
        longest = (_LONGEST_HOLE + 0.5) * np.median(np.diff(due)) if len(due) > 1 else 0.0
        return cls(clock, values, channel, clock[known], values[known], float(longest))

    def at(self, hours: Floats) -> Values:
        if len(self.hours) < 2:
            return np.full(len(hours), np.nan, dtype=np.float32)
        if self.channel.kind is Kind.DIRECTION:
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
        first = np.searchsorted(self.hours, self.clock + start - 1e-6)
        last = np.searchsorted(self.hours, self.clock + stop + 1e-6)
        means = WindowMeans.of(self.known).between(first, last)
        return self.of(self.clock, np.where(np.isnan(self.values), np.nan, means), self.channel)
