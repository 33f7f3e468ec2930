"""A series from elsewhere, brought onto the tower's times: its lag, and how well it fits."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from windfill.arrays import Floats, Mask, Times, Values
from windfill.errors import listed
from windfill.filling.mcp.fits import ClockPeriod, Concurrent, ReferenceFit
from windfill.filling.mcp.lags import correlation, fit_lags
from windfill.notes import Note, shown
from windfill.stats.harmonics import covers_year, harmonics
from windfill.stats.windows import WindowMeans
from windfill.tower import AIR, Channel, Kind, Tower, channels_of, lead_of, mast_of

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


class Column(NamedTuple):
    kind: Kind
    values: Values


#: The columns of each reference that is used, the best first. A reference's first is its speed.
Predictors = list[list[Column]]


def fit_references(
    tower: Tower, lead: int, references: Sequence[Reference]
) -> tuple[list[ReferenceFit], Predictors]:
    found = [_fit(one, tower, lead) for one in references]
    best_first = sorted(found, key=lambda one: -(one[0].correlation or 0))
    return [fit for fit, _ in found], [columns for fit, columns in best_first if fit.used]


def referenced_steps(tower: Tower, predictors: Predictors) -> dict[Kind, Mask]:
    """Where some reference has both a speed and a value of each kind."""
    covered = {kind: np.zeros(tower.sizes["time"], dtype=bool) for kind in Kind}
    for columns in predictors:
        for kind, values in dict(reversed(columns)).items():
            covered[kind] |= ~np.isnan(values) & ~np.isnan(columns[0].values)
    return covered


def clock_notes(fits: Sequence[ReferenceFit]) -> Iterator[Note]:
    for fit in (one for one in fits if one.used and one.clock_periods):
        first, *later = fit.clock_periods
        changes = listed((f"{one.lag_minutes:g} from {one.start[:10]}" for one in later), 12)
        text = (
            f"The clock of reference {fit.name}, or the tower's, changes: in minutes, it lags by "
            f"{first.lag_minutes:g} at first, then {changes}. Each period is aligned on its own."
        )
        yield Note(
            "reference", text, None, (np.datetime64(later[0].start), np.datetime64(later[-1].start))
        )


def _fit(reference: Reference, tower: Tower, column: int) -> tuple[ReferenceFit, list[Column]]:
    times, speeds = tower.time.values, tower.trusted.values[:, column]
    lead = lead_of(channels_of(reference.tower, Kind.SPEED))
    fit = ReferenceFit(reference.name, False, mast=mast_of(tower))
    origin, step = times[np.isnan(speeds).argmin()], _hours(times[:2], times[0])[1]
    clock, hours = _hours(reference.tower.time.values, origin), _hours(times, origin)
    own_step = clock[1] - clock[0]
    half = max(step - own_step, 0) / 2
    source = _Series.of(clock, lead.trusted, lead).averaged(-half, half)
    rows = np.flatnonzero(~np.isnan(speeds) & (hours >= clock[0]) & (hours <= clock[-1]))
    days = len(rows) * step / 24
    rows = rows[:: len(rows) // _MOST_SAMPLES + 1]
    if days < _FEWEST_SHARED_DAYS or np.isfinite(source.at(hours[rows])).sum() < _FEWEST_SHARED:
        return replace(fit, reason="it shares too little time with the tower"), []

    waves = harmonics(times[rows], 2, int(covers_year(times[rows])))
    design = np.column_stack([np.ones(len(rows)), waves])
    cycles = design @ np.linalg.lstsq(design, speeds[rows])[0]
    lags = fit_lags(hours[rows], speeds[rows], cycles, source.at)
    fit = replace(fit, correlation=lags.correlation, lag_minutes=float(round(60 * lags.usual)))
    least = max(_LEAST_CORRELATION, min(_BY_CHANCE / np.sqrt(days), _ALWAYS_ENOUGH))
    if lags.correlation < least:
        return replace(fit, reason="it does not follow the tower's wind"), []

    at, starts = hours + lags.at(hours), [rows[0], *np.searchsorted(hours, lags.changes)]
    each = zip(times[starts], lags.lags, strict=True) if len(lags.changes) else ()
    periods = tuple(ClockPeriod(shown(time, "T"), float(round(60 * lag))) for time, lag in each)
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
    concurrent = dict(_concurrent(tower, columns[0].values))
    return replace(fit, used=True, clock_periods=periods, concurrent=concurrent), usable


def _concurrent(tower: Tower, reference: Values) -> Iterator[tuple[str, Concurrent]]:
    for one in channels_of(tower, Kind.SPEED):
        rows = np.flatnonzero(~np.isnan(one.trusted + reference))
        if len(rows) >= _FEWEST_SHARED:
            start, end = (shown(time, "T") for time in tower.time.values[rows[[0, -1]]])
            yield one.name, Concurrent(start, end, correlation(one.trusted[rows], reference[rows]))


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
