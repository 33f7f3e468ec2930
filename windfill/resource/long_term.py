"""A speed's long-term mean and power density, from a record that was extended over a reference."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from windfill.model.arrays import Floats, Mask
from windfill.model.flags import Flag
from windfill.model.gaps import from_first_to_last, mask_of, record_span, spans_of
from windfill.model.measurements import Measurements, step_of
from windfill.model.notes import format_time
from windfill.model.references import Concurrent, ReferenceFit
from windfill.resource.means import AIR_DENSITY, annual_weights, time_weights, weighted_mean
from windfill.resource.series import FilledSeries
from windfill.resource.uncertainty import FillErrors
from windfill.stats.harmonics import steps_per_day

_KEYS = (
    "long_term_start",
    "long_term_end",
    "long_term_mean",
    "long_term_mean_uncertainty",
    "long_term_power_density",
    "long_term_power_density_uncertainty",
    "concurrent_start",
    "concurrent_end",
    "correlation",
)
_YEAR = np.timedelta64(31_556_952, "s")
# A span may fall short of whole years by this share of one, as by a reference's lag or a leap day.
_YEAR_TOLERANCE = 0.01


def long_term_figures(series: FilledSeries, errors: FillErrors) -> dict[str, Any]:
    """The mean (m/s) and the power density (W/m2) of the latest whole years that a reference spans.

    Both are means of monthly means, so the seasons weigh alike whatever the reference lacks. The
    `_long_holes` of the reference are left out. A span that lacks a calendar month is weighted by
    time.

    Every figure is None unless a reference gave this speed outside the record.
    """
    flags = series.fill.flags
    is_referenced = flags == Flag.FROM_REFERENCE
    in_record = record_span(errors.tower)
    if not (is_referenced & ~in_record).any():
        return dict.fromkeys(_KEYS)

    in_period = _whole_years(errors.tower, from_first_to_last(is_referenced | in_record))
    is_counted = in_period & series.has_value & ~_long_holes(series)
    weights = _seasonal_weights(series, is_counted)
    ideal_weights = _seasonal_weights(series, in_period)
    if weights is None or ideal_weights is None:
        return dict.fromkeys(_KEYS)

    mean_uncertainty, cube_uncertainty = _uncertainty(series, errors, weights, ideal_weights)
    mean_cube = weighted_mean(series.expected_cubes(), weights)
    times = series.times[in_period]
    concurrent = _best_concurrent(errors.references, series.channel.name)
    return {
        "long_term_start": format_time(times[0], "T"),
        "long_term_end": format_time(times[-1], "T"),
        "long_term_mean": weighted_mean(series.expected(), weights),
        "long_term_mean_uncertainty": float(mean_uncertainty),
        "long_term_power_density": AIR_DENSITY / 2 * mean_cube,
        "long_term_power_density_uncertainty": float(AIR_DENSITY / 2 * cube_uncertainty),
        "concurrent_start": concurrent and concurrent.start,
        "concurrent_end": concurrent and concurrent.end,
        "correlation": concurrent and concurrent.correlation,
    }


def _long_holes(series: FilledSeries) -> Mask:
    """The steps of an extension at which wind was generated for over a day.

    That wind only repeats the climate of the record. In a shorter hole it follows the reference on
    either side. Without it, a reference that is read only by day would give a daytime mean.
    """
    due = series.channel.due
    holes = spans_of(series.fill.flags == Flag.GENERATED_OUTSIDE_RECORD, due)
    is_long = holes[:, 1] - holes[:, 0] > steps_per_day(series.times)
    return mask_of(holes[is_long], len(due))


def _seasonal_weights(series: FilledSeries, is_counted: Mask) -> Floats | None:
    weights = annual_weights(series, is_counted)
    return time_weights(series, is_counted) if weights is None else weights


def _uncertainty(
    series: FilledSeries, errors: FillErrors, weights: Floats, ideal_weights: Floats
) -> Floats:
    """Half the 90% interval of the mean speed, and that of the mean cube.

    `ideal_weights` are those that a reference without holes would give. The relation between the
    mast and the reference is no better known in a hole than elsewhere, so the fills' error counts
    for all the time that was not measured. The unknown weather of the holes comes on top of that.
    """
    of_fills = errors.of_sums(series.channel, weights)
    filled_share = weights[~series.is_sound].sum()
    if filled_share:
        of_fills *= ideal_weights[~series.is_sound].sum() / filled_share
    return np.hypot(of_fills, errors.of_weather(series.channel, weights - ideal_weights))


def _whole_years(tower: Measurements, span: Mask) -> Mask:
    """The latest whole years of a span, or all of one that is shorter than a year."""
    years = int(span.sum() * (step_of(tower) / _YEAR) + _YEAR_TOLERANCE)
    if not years:
        return span
    times = tower.time.values
    return span & (times > times[span][-1] - years * _YEAR)


def _best_concurrent(fits: Sequence[ReferenceFit], name: str) -> Concurrent | None:
    """The period that a speed shares with the reference that it correlates with best."""
    periods = [fit.concurrent[name] for fit in fits if name in fit.concurrent]
    return max(periods, key=lambda period: period.correlation, default=None)
