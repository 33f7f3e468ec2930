"""A speed's long-term mean and power density, from a record that was extended over a reference."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from windfill.model.arrays import Mask
from windfill.model.flags import Flag
from windfill.model.gaps import from_first_to_last, record_span
from windfill.model.measurements import Channel, Measurements, step_of
from windfill.model.notes import format_time
from windfill.model.references import Concurrent, ReferenceFit
from windfill.resource.density import AIR_DENSITY
from windfill.resource.uncertainty import FillErrors, lost_cubes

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


def long_term_figures(errors: FillErrors, channel: Channel) -> dict[str, Any]:
    """The mean (m/s) and the power density (W/m2) over the latest whole years, without suspects.

    Every figure is None unless a reference gave this speed outside the record.
    """
    tower = errors.tower
    fill = errors.fills[channel.name]
    is_referenced = fill.flags == Flag.FROM_REFERENCE
    in_record = record_span(tower)
    if not (is_referenced & ~in_record).any():
        return dict.fromkeys(_KEYS)

    in_period = _whole_years(tower, from_first_to_last(is_referenced | in_record))
    fill = fill.only(in_period)
    measured = channel.trusted[in_period & ~np.isnan(channel.trusted)]
    speeds = np.concatenate([measured, fill.table[0]])
    mean_cube = (np.sum(speeds.astype(float) ** 3) + lost_cubes(fill)) / len(speeds)
    mean_uncertainty, cube_uncertainty = errors.of_sums(channel, in_period) / len(speeds)
    times = tower.time.values[in_period]
    concurrent = _best_concurrent(errors.references, channel.name)
    return {
        "long_term_start": format_time(times[0], "T"),
        "long_term_end": format_time(times[-1], "T"),
        "long_term_mean": float(speeds.mean(dtype=float)),
        "long_term_mean_uncertainty": float(mean_uncertainty),
        "long_term_power_density": float(AIR_DENSITY / 2 * mean_cube),
        "long_term_power_density_uncertainty": float(AIR_DENSITY / 2 * cube_uncertainty),
        "concurrent_start": concurrent and concurrent.start,
        "concurrent_end": concurrent and concurrent.end,
        "correlation": concurrent and concurrent.correlation,
    }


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
