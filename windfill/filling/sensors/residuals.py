"""The residuals of the regression for one pattern, where its dead sensors were in fact measured.

A network learns what it can of them. What is left sets the width of the intervals, and the memory
with which errors carry into a gap.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from windfill.filling.sensors.correction import LARGEST_RESIDUAL, Correction, fit_correction
from windfill.filling.sensors.long_gaps import DriftSample, drift_units, is_speed
from windfill.filling.sensors.patterns import Pattern
from windfill.filling.sensors.regression import SectorRegression
from windfill.model.arrays import Floats, Mask, Steps, Values
from windfill.model.limits import QUANTILE_95
from windfill.model.measurements import Kind
from windfill.stats.ar_mixture import Scales
from windfill.stats.circular import wrap_degrees
from windfill.stats.drift import Drift
from windfill.stats.harmonics import months, steps_per_day

# Rows to validate on: two months at 10 minutes, or more if the network trains for long.
_ROWS, _ROWS_PER_UPDATE = 9000, 40
_STRETCHES = 16  # Whole ones, so that residuals show their memory, and from all over the record.
_LEAST_SHARE = 0.3  # If fewer rows have the very pattern, they may be of one season only.
_FEWEST_RESIDUALS = 30  # Fewer cannot show an SD.
_BINS, _ROWS_PER_BIN = 10, 400  # Of the wind's level. So many rows give a bin's SD to about 4%.
#: Residuals between sensors last for weeks, as shear follows the weather.
MEMORY_DAYS = 20
_UNSEEN_MONTH_WIDENING = 1.25  # Shear follows the season, and this season's was never seen.
# A fit looks better than it is on few rows, and on few days, since errors last for hours. These
# add to its variance for each slope, per row and per day, and the days' part has a cap.
_PER_ROW, _PER_DAY, _MOST_FOR_DAYS = 3, 2, 0.15
# A calm reading is low (m/s), too common for chance, and the least or far ahead of any other.
_CALM_BELOW, _FEWEST_CALMS, _ROWS_PER_CALM, _CALM_LEAD = 1.5, 5, 2000, 3
# Beyond the winds seen, errors grow as they did in the upper bins: at most in proportion to the
# wind, and for a speed at least by this share of that. Half gave storms their 90%.
_LEAST_GROWTH, _FAR_WIND = 0.5, 100
#: For each target, levels of wind and the factor on its SD there.
Shapes = list[tuple[Floats, Floats]]


class Residuals(NamedTuple):
    """One channel's, in units of the SD that `ResidualModel.predict` gives."""

    scales: Scales
    #: Half the central 90% interval, over the SD.
    half_width: float
    #: Predictions below these, without and with noise, are calms, and read `calm`.
    calm_below: tuple[float, float] = (-np.inf, -np.inf)
    calm: float = 0.0


@dataclass(frozen=True)
class ResidualModel:
    regression: SectorRegression
    pattern: Pattern
    correction: Correction | None
    #: Of the residuals before the correction, and after it.
    shapes: tuple[Shapes, Shapes]
    residuals: list[Residuals]
    #: The Cholesky factor of the correlation between the targets' residuals.
    mixing: Floats
    #: Of the SD, shaped (month, target).
    widening: Values
    #: For the targets with a long gap, by place: of the errors before the correction, and after.
    drifts: dict[int, tuple[Drift, Drift]]

    @classmethod
    def fit(cls, regression: SectorRegression, pattern: Pattern, wear_days: float | None) -> Self:
        targets, rows = pattern.targets, _validation_rows(regression, pattern)
        truth, circular = regression.values[rows], np.isin(targets, regression.vanes)
        completed, sd = regression.infer(rows, truth, pattern.live & regression.measured[rows])
        mean, sd, truth = completed[:, targets], sd[:, targets], truth[:, targets]
        level = completed[:, regression.columns(Kind.SPEED)].mean(axis=1)
        speeds, errors = is_speed(regression, targets), difference(truth, mean, circular)
        shapes = plain = list(map(partial(_shape, level), (errors / sd).T, speeds))
        unit = sd * _at_level(plain, level)
        sample = DriftSample.of(regression, pattern) if wear_days else None
        correction, optimism, dated = None, np.ones(len(targets)), not sample or sample.mostly_near
        if fitted := fit_correction(regression, pattern, rows, completed, errors / unit, dated):
            correction, learnt, optimism = fitted
            mean = mean + learnt * unit
        drifts = _drifts(sample, correction, plain, wear_days) if sample and wear_days else {}
        for place, (_, drift) in drifts.items():
            mean[:, place] += drift.mean(rows) * drift_units(mean[:, place], speeds[place])
        if correction or drifts:
            errors = difference(truth, mean, circular)
            shapes = list(map(partial(_shape, level), (errors / sd).T, speeds))
        sd = sd * _at_level(shapes, level)
        errors, month = errors / sd, months(regression.times[rows])
        each = zip(targets, errors.T, optimism, mean.T, sd.T, strict=True)
        residuals = [_residuals(regression, pattern, rows, *one) for one in each]
        seen = np.stack([np.bincount(month[~np.isnan(one)], minlength=12) for one in truth.T], 1)
        widening = np.where(seen, 1, _UNSEEN_MONTH_WIDENING).astype(np.float32)
        mixing, both = _cholesky_of_correlation(errors), (plain, shapes)
        return cls(regression, pattern, correction, both, residuals, mixing, widening, drifts)

    def predict(
        self, rows: Steps, values: Values, live: Mask, refine: Mask | None = None
    ) -> tuple[Values, Values]:
        """The mean and the SD of the targets. The network corrects the rows in `refine`."""
        completed, sd = self.regression.infer(rows, values, live)
        mean, sd = completed[:, self.pattern.targets], sd[:, self.pattern.targets]
        level = completed[:, self.regression.columns(Kind.SPEED)].mean(axis=1)
        refine = np.zeros(len(rows), dtype=bool) if refine is None else refine
        if self.correction and refine.any():
            unit = sd[refine] * _at_level(self.shapes[0], level[refine])
            mean[refine] += self.correction.predict(rows[refine], completed[refine]) * unit
        for place, (plain, corrected) in self.drifts.items():
            slow = np.where(refine, corrected.mean(rows), plain.mean(rows))
            mean[:, place] += slow * self.drift_units(place, mean[:, place])
        widening = self.widening[months(self.regression.times[rows])]
        return mean, sd * _at_level(self.shapes[1], level) * widening

    def drift_units(self, place: int, values: np.ndarray) -> Floats:
        return drift_units(values, is_speed(self.regression, self.pattern.targets)[place])


def _drifts(
    sample: DriftSample, correction: Correction | None, shapes: Shapes, wear_days: float
) -> dict[int, tuple[Drift, Drift]]:
    """Sizes come from the regression's errors, as the network has seen these very weeks."""
    completed, sd = sample.inferred
    mean, targets = completed[:, sample.pattern.targets], sample.pattern.targets
    if correction:
        level = completed[:, sample.regression.columns(Kind.SPEED)].mean(axis=1)
        mean += (
            correction.predict(sample.rows, completed) * sd[:, targets] * _at_level(shapes, level)
        )
    each = sample.fit(wear_days).items()
    return {place: (one, one.given(sample.errors(place, mean[:, place]))) for place, one in each}


def difference(values: Values, mean: Values, circular: Mask) -> Values:
    errors = values - mean
    errors[:, circular] = wrap_degrees(errors[:, circular])
    return errors


def _validation_rows(regression: SectorRegression, pattern: Pattern) -> Steps:
    measured, most = regression.measured, max(_ROWS, _ROWS_PER_UPDATE * pattern.updates)
    useful = measured[:, pattern.targets].any(axis=1)
    rows = np.flatnonzero(useful & measured[:, pattern.live].all(axis=1))
    if len(rows) < min(_LEAST_SHARE * useful.sum(), _ROWS):
        speeds = [c for c in regression.columns(Kind.SPEED) if pattern.live[c]]
        windy = useful & measured[:, speeds].any(axis=1)
        rows = np.flatnonzero(windy if windy.any() else useful)
    if len(rows) <= most:
        return rows
    return np.concatenate([one[: most // _STRETCHES] for one in np.array_split(rows, _STRETCHES)])


def _residuals(
    regression: SectorRegression,
    pattern: Pattern,
    rows: Steps,
    column: int,
    errors: Values,
    optimism: float,
    mean: Values,
    sd: Values,
) -> Residuals:
    known, day = ~np.isnan(errors), steps_per_day(regression.times)
    longest = MEMORY_DAYS * day
    if known.sum() < _FEWEST_RESIDUALS:
        # Too few to measure: assume some memory, and twice the variance.
        memories = Scales.fit(np.ones(1), longest).memories
        return Residuals(Scales(memories, np.full(len(memories), 2 / len(memories))), QUANTILE_95)
    # Closing the long holes between stretches spares the time to scan them.
    places = np.cumsum(np.minimum(np.diff(rows, prepend=rows[0]), int(longest)))
    series = np.full(places[-1] + 1, np.nan, dtype=np.float32)
    series[places] = errors.clip(-LARGEST_RESIDUAL, LARGEST_RESIDUAL)
    scales = Scales.fit(series, longest)
    count, slopes = regression.measured[:, column].sum(), int(pattern.live.sum()) + 3
    for_days = min(_PER_DAY * slopes * day / count, _MOST_FOR_DAYS)
    optimism *= np.sqrt(1 + _PER_ROW * slopes / count + for_days)
    half_width = np.quantile(np.abs(errors[known]), 0.9) / np.sqrt(scales.variances.sum())
    scales = Scales(scales.memories, scales.variances * optimism**2)
    truth = regression.values[rows[known], column]
    if regression.kinds[column] is not Kind.SPEED or (calm := _calm_reading(truth)) is None:
        return Residuals(scales, half_width)
    noisy = mean[known] + sd[known] * np.random.default_rng(0).standard_normal(known.sum())
    estimates, draws = (np.quantile(one, np.mean(truth <= calm)) for one in (mean[known], noisy))
    return Residuals(scales, half_width, (float(estimates), float(draws)), calm)


def _calm_reading(speeds: Values) -> float | None:
    """What the sensor reads in a calm, if one low value is far commoner than any other."""
    readings, counts = np.unique(speeds[speeds < _CALM_BELOW], return_counts=True)
    if len(counts) == 0 or counts.max() < max(_FEWEST_CALMS, len(speeds) / _ROWS_PER_CALM):
        return None
    stands_out = counts.argmax() == 0 or counts.max() > _CALM_LEAD * np.sort(counts)[-2]
    return float(readings[counts.argmax()]) if stands_out else None


def _shape(level: Values, errors: Values, of_speed: bool) -> tuple[Floats, Floats]:
    """The root mean square of the errors in bins of the wind's level."""
    known = ~np.isnan(errors)
    if known.sum() < _FEWEST_RESIDUALS:
        return np.zeros(1), np.ones(1)
    level, errors = level[known], errors[known]
    count = int(np.clip(len(errors) // _ROWS_PER_BIN, 1, _BINS))
    bins = np.searchsorted(np.quantile(level[::3], np.arange(1, count) / count), level)
    sizes = np.bincount(bins)
    used = sizes > 0
    typical = np.bincount(bins, np.abs(errors))[used] / sizes[used]
    limit = LARGEST_RESIDUAL * np.interp(bins, np.flatnonzero(used), typical)
    squares = np.bincount(bins, np.minimum(np.abs(errors), limit) ** 2)[used] / sizes[used]
    levels, sds = np.bincount(bins, level)[used] / sizes[used], np.maximum(np.sqrt(squares), 1e-3)
    middle, most = len(levels) // 2, sds[-1] / max(levels[-1], 1)
    seen = (sds[-1] - sds[middle]) / (levels[-1] - levels[middle] + 1e-9)
    slope = np.clip(seen, _LEAST_GROWTH * most * of_speed, most)
    return np.append(levels, levels[-1] + _FAR_WIND), np.append(sds, sds[-1] + _FAR_WIND * slope)


def _at_level(shapes: Shapes, level: Values) -> Values:
    return np.array([np.interp(level, *shape) for shape in shapes], dtype=np.float32).T


def _cholesky_of_correlation(errors: Values) -> Floats:
    known = (~np.isnan(errors)).astype(float)
    errors = np.nan_to_num(errors).clip(-LARGEST_RESIDUAL, LARGEST_RESIDUAL).astype(float)
    squares = (errors**2).T @ known + 1e-9
    correlation = errors.T @ errors / np.sqrt(squares * squares.T)
    # Pairs are measured on different rows, so the matrix may need mending.
    sizes, axes = np.linalg.eigh(correlation)
    correlation = axes * np.maximum(sizes, 1e-6) @ axes.T
    scale = np.sqrt(np.diag(correlation))
    return np.linalg.cholesky(correlation / np.outer(scale, scale))
