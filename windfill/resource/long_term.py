"""A speed's long-term mean and power density, from a record that was extended over a reference."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from windfill.model.arrays import Mask
from windfill.model.flags import Flag
from windfill.model.gaps import from_first_to_last, record_span
from windfill.model.measurements import Channel, Measurements, step_of
from windfill.model.notes import format_time
from windfill.model.references import ReferenceFit
from windfill.resource.density import AIR_DENSITY
from windfill.resource.uncertainty import FillErrors, lost_cubes

KEYS = (
    "long_term_start", "long_term_end", "long_term_mean", "long_term_mean_uncertainty",
    "long_term_power_density", "long_term_power_density_uncertainty",
    "concurrent_start", "concurrent_end", "correlation",
)  # fmt: skip
_YEAR = np.timedelta64(31_556_952, "s")
_NEARLY = 0.01  # Of a year. A reference's lag, or a leap day, must not cost a whole one.


def long_term_figures(errors: FillErrors, channel: Channel) -> dict[str, Any]:
    """Over the latest whole years, so that no season counts twice. Suspects are left out.

    Every figure is None unless a reference gave this speed outside the record.
    """
    tower, fill = errors.tower, errors.fills[channel.name]
    referenced, record = fill.flags == Flag.FROM_REFERENCE, record_span(tower)
    if not (referenced & ~record).any():
        return dict.fromkeys(KEYS)
    within = _whole_years(tower, from_first_to_last(referenced | record))
    fill = fill.only(within)
    speeds = np.concatenate([channel.trusted[within & ~np.isnan(channel.trusted)], fill.table[0]])
    of_mean, of_cubes = errors.of_sums(channel, within) / len(speeds)
    cubes = (np.sum(speeds.astype(float) ** 3) + lost_cubes(fill)) / len(speeds)
    figures = speeds.mean(dtype=float), of_mean, AIR_DENSITY / 2 * cubes, AIR_DENSITY / 2 * of_cubes
    ends = (format_time(time, "T") for time in tower.time.values[within][[0, -1]])
    found = (*ends, *map(float, figures), *_concurrent(errors.references, channel))
    return dict(zip(KEYS, found, strict=True))


def _whole_years(tower: Measurements, span: Mask) -> Mask:
    years = int(span.sum() * (step_of(tower) / _YEAR) + _NEARLY)
    times = tower.time.values
    return span & (times > times[span][-1] - years * _YEAR) if years else span


def _concurrent(fits: Sequence[ReferenceFit], channel: Channel) -> tuple[Any, Any, Any]:
    """With the reference that follows it best."""
    every = [one.concurrent[channel.name] for one in fits if channel.name in one.concurrent]
    best = max(every, key=lambda one: one.correlation, default=None)
    return (best.start, best.end, best.correlation) if best else (None, None, None)
