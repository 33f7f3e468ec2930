"""How windy each day was, by signs that no change of units can touch.

A strong wind is steady: its speed varies by a smaller share, its direction wanders less, and it
comes from the site's windy side in its windy season. A regression on those signs tells a stormy
month from one in knots. On real towers it leaves an SD of 0.08 in ln(mean speed) over three weeks,
where the means themselves have 0.14, and knots add 0.66.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np

from windfill_checks.mast import Mast, Sensor
from windfill_checks.series import Series, Span, block_means, covered, median
from windfill_checks.shifts import steps_per_day

# m/s. A day with a lower mean is a calm or a fault, in which a cup's signs say nothing.
_LEAST_MEAN = 0.5
# The seasons are learnt from a record with at least this many days.
_DAYS_FOR_SEASONS = 300
_DAYS_IN_YEAR = 365.25


class Windiness(NamedTuple):
    """A mast's days. Each series is a mean over its sensors, each taken from its own median."""

    #: ln(mean speed), and NaN on a day that has none.
    levels: Series
    #: Shaped (day, sign), with 0 where a sign is not known.
    signs: Series

    @classmethod
    def of(cls, mast: Mast) -> Self:
        levels, *signs = _pooled([_of_cup(mast, cup) for cup in mast.of_kind("speed")])
        vanes = mast.of_kind("direction")
        if vanes:
            signs += list(_pooled([_of_vane(mast, vane) for vane in vanes]))
        if np.count_nonzero(~np.isnan(levels)) >= _DAYS_FOR_SEASONS:
            angles = 2 * np.pi * np.arange(len(levels)) / _DAYS_IN_YEAR
            signs += [np.sin(angles), np.cos(angles)]
        return cls(levels, np.nan_to_num(np.column_stack(signs)))

    def unexplained(self, without: Iterable[Span]) -> Series:
        """The levels less their least-squares fit to the signs, which leaves out some days."""
        design = np.column_stack([np.ones(len(self.levels)), self.signs])
        is_learnt = ~covered(without, len(self.levels)) & ~np.isnan(self.levels)
        coefficients = np.linalg.lstsq(design[is_learnt], self.levels[is_learnt])[0]
        return self.levels - design @ coefficients


def _of_cup(mast: Mast, cup: Sensor) -> list[Series]:
    """By day: ln(mean), and the mean change and the SD as shares of the mean."""
    day = steps_per_day(mast.step_hours)
    means = block_means(cup.values, day)
    means[means < _LEAST_MEAN] = np.nan
    roughness = block_means(_change_sizes(mast, cup), day) / means
    variation = block_means(cup.values**2, day) / means**2 - 1
    return [np.log(means), np.log(roughness + 0.01), np.sqrt(variation.clip(0))]


def _of_vane(mast: Mast, vane: Sensor) -> list[Series]:
    """By day: the mean of ln(1 + change in degrees), and the mean direction as a vector."""
    angles = np.deg2rad(vane.values)
    signs = [np.log1p(_change_sizes(mast, vane)), np.sin(angles), np.cos(angles)]
    return [block_means(sign, steps_per_day(mast.step_hours)) for sign in signs]


def _change_sizes(mast: Mast, sensor: Sensor) -> Series:
    """At each step, how far a sensor has moved since its last value. NaN after a gap."""
    sizes = np.full(len(mast), np.nan, dtype=np.float32)
    sizes[sensor.steps[1:]] = np.where(mast.crosses_gap(sensor), np.nan, np.abs(sensor.changes))
    return sizes


def _pooled(by_sensor: Sequence[Sequence[Series]]) -> Series:
    """Shaped (series, day): the mean over the sensors, each taken from its own median."""
    centred = np.array([[days - median(days) for days in series] for series in by_sensor])
    with np.errstate(invalid="ignore"):
        return np.nansum(centred, axis=0) / np.count_nonzero(~np.isnan(centred), axis=0)
