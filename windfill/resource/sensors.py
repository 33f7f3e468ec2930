"""Which of a mast's sensors serve together in a figure: a cup and its vane, and a profile."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from windfill.model.arrays import Floats, Mask
from windfill.model.flags import Flag
from windfill.resource import climate
from windfill.resource.means import weighted_mean
from windfill.resource.series import FilledSeries

# A sensor with no more than this share of the best one's measurements was mostly dead, and would
# leave few steps in common with the others.
_LEAST_COVERAGE = 0.25


class Profile(NamedTuple):
    """The mean speeds at rising heights, and the exponents of power laws through them."""

    #: In m/s.
    means: Floats
    #: Through all the heights.
    exponent: float
    #: Between each height and the next.
    exponents_between: Floats


def nearest_vane(speed: FilledSeries, vanes: Sequence[FilledSeries]) -> FilledSeries | None:
    """The well-covered vane that is nearest in height, and of two as near the fuller."""

    def distance(vane: FilledSeries) -> tuple[float, int]:
        rise = (vane.channel.height or 0) - (speed.channel.height or 0)
        return abs(rise), -_sound_count(vane)

    return min(_well_covered(vanes), key=distance, default=None)


def record_rose(speed: FilledSeries, vane: FilledSeries) -> climate.Rose | None:
    """The rose of the cleaned and filled speed, at the steps whose direction some vane measured.

    Any other direction is a random draw, which no figure may rest on.
    """
    is_counted = speed.has_value & (vane.is_sound | (vane.fill.flags == Flag.FROM_SENSORS))
    if not is_counted.any():
        return None
    return climate.rose(
        vane.written()[is_counted],
        speed.expected()[is_counted],
        speed.expected_cubes()[is_counted],
        common_durations([speed, vane])[is_counted],
    )


def record_weibull(speed: FilledSeries) -> climate.Weibull | None:
    """The Weibull distribution of maximum likelihood, of the cleaned and filled record."""
    speeds = speed.representative()[speed.has_value]
    return climate.by_likelihood(speeds, speed.durations[speed.has_value])


def profile_cups(speeds: Sequence[FilledSeries], boom: str) -> list[FilledSeries]:
    """One well-covered cup at each known height, from the bottom up.

    Cups on one side of the mast share its shadow, so those on the given boom go first.
    """

    def merit(speed: FilledSeries) -> tuple[bool, int]:
        return speed.channel.boom == boom, _sound_count(speed)

    by_height = {}
    for speed in sorted(_well_covered(speeds), key=merit):
        if speed.channel.height is not None and speed.channel.height > 0:
            by_height[speed.channel.height] = speed
    return [by_height[height] for height in sorted(by_height)]


def profile(cups: Sequence[FilledSeries], is_counted: Mask) -> Profile | None:
    """The expected profile at steps that two or more cups share. None in a dead calm.

    Between two heights, alpha = ln(u2 / u1) / ln(z2 / z1).
    """
    durations = common_durations(cups) * is_counted
    means = np.array([weighted_mean(cup.expected(), durations / durations.sum()) for cup in cups])
    if means.min() <= 0:
        return None
    heights = np.array([cup.channel.height for cup in cups])
    between = np.diff(np.log(means)) / np.diff(np.log(heights))
    return Profile(means, climate.shear_exponent(heights, means), between)


def common_durations(channels: Sequence[FilledSeries]) -> np.ndarray:
    """A step that all these channels have stands for as long as the slowest one's value does."""
    return np.maximum.reduce([series.durations for series in channels])


def _sound_count(series: FilledSeries) -> int:
    return int(series.durations[series.is_sound].sum())


def _well_covered(channels: Sequence[FilledSeries]) -> list[FilledSeries]:
    least = _LEAST_COVERAGE * max(map(_sound_count, channels), default=0)
    return [series for series in channels if _sound_count(series) > least]
