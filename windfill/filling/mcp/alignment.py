"""A series from elsewhere, brought onto the tower's times: its lag, and how well it fits."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from windfill.arrays import Floats, Mask, Times, Values
from windfill.filling.mcp.fits import MOST_POINTS, ClockPeriod, ReferenceFit, Scatter
from windfill.filling.mcp.lags import fit_lags
from windfill.notes import shown
from windfill.stats.harmonics import covers_year, harmonics
from windfill.stats.windows import WindowMeans
from windfill.tower import Channel, Kind, Tower, channels_of, lead_of, mast_of

FEWEST_SHARED, _FEWEST_SHARED_DAYS = 100, 2  # Less is one spell of weather, and shows no lag.
_LEAST_CORRELATION = 0.3  # Below it, a reference explains under a tenth of the variance.
# Weather changes about once a day, so chance alone reaches 2 / sqrt(days). The best lag, more.
_BY_CHANCE, _ALWAYS_ENOUGH = 2.5, 0.9
_MOST_SAMPLES = 30_000  # Each lag that is tried costs a pass over them.
# A hole of up to so many of its own steps does not interrupt a reference.
_LONGEST_HOLE = 3


class Reference(NamedTuple):
    name: str
    tower: Tower
    #: Of a neighbour: its site, or "" for a mast of the tower's own. Other references have None.
    site: str | None = None
    #: Where a neighbour lies, in km east and north of the tower.
    offset: tuple[float, float] | None = None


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


def align(reference: Reference, tower: Tower, column: int) -> tuple[ReferenceFit, Alignment | None]:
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
    periods = tuple(ClockPeriod(shown(time, "T"), float(round(60 * lag))) for time, lag in each)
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
