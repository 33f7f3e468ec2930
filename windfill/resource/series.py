"""A channel of a filled tower as every figure takes it: cleaned, filled and free of chance.

A fill that was drawn at random is one of many winds that could have blown. A figure takes the mean
over all of them, so that no seed changes it. For that, the true speed at a filled step is taken to
be v = (a + b Z)^2, where Z is standard normal, and a and b give it the fill's mean and SD. That is
never negative, and is close to a Weibull distribution where nothing is known of the step.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import scipy

from windfill.model.arrays import Floats, Mask, Steps, Times
from windfill.model.flags import Fill, Flag, is_filled
from windfill.model.gaps import durations
from windfill.model.limits import QUANTILE_95
from windfill.model.measurements import Channel
from windfill.model.tower import Tower, fills_of, measurements
from windfill.resource.coverage import with_holes_due

# Multiples of the golden ratio, modulo 1, are spread more evenly than those of any other number.
_GOLDEN_RATIO = (1 + 5**0.5) / 2


class FillMoments(NamedTuple):
    """What is known of the true speed at each filled step."""

    #: In m/s.
    means: Floats
    #: In m/s. NaN where a fill has lost its interval.
    sds: Floats
    #: 0 where the mean is the expected value, and 1 where a random draw has to stand for it.
    drawn: Floats

    @classmethod
    def of(cls, fill: Fill) -> Self:
        """The fill's own moments, and for any that it lacks those of `from_intervals`."""
        if fill.moments is None:
            return cls.from_intervals(fill)
        means, sds = fill.moments.astype(float)
        stored = cls(means, sds, np.zeros(len(means)))
        is_lacking = np.isnan(means + sds)
        if not is_lacking.any():
            return stored
        return cls(*np.where(is_lacking, cls.from_intervals(fill), stored))

    @classmethod
    def from_intervals(cls, fill: Fill) -> Self:
        """From the written values and their intervals, which is all that some files hold.

        Values count as drawn as far as they scatter about the middles of their intervals.
        """
        means, lower, upper = fill.table[:3].astype(float)
        sds = (upper - lower) / (2 * QUANTILE_95)
        scores = np.nan_to_num((means - (lower + upper) / 2) / np.maximum(sds, 1e-9))
        flags = fill.flags[fill.steps]
        drawn = np.zeros(len(flags))
        for flag in np.unique(flags):
            drawn[flags == flag] = min(np.var(scores[flags == flag]), 1)
        return cls(means, sds, drawn)

    @property
    def lacking_sds(self) -> Floats:
        """The scatter that the true wind has and the means lack, in m/s."""
        return np.nan_to_num(self.sds) * np.sqrt(1 - self.drawn)


@dataclass(frozen=True, eq=False)
class FilledSeries:
    """A channel and its fill. Each array has an entry for every step of the tower."""

    channel: Channel
    fill: Fill
    times: Times

    @cached_property
    def durations(self) -> Steps:
        """How many steps of time each value stands for."""
        return durations(self.channel.due)

    @cached_property
    def is_sound(self) -> Mask:
        """Where it has a measurement that no check doubts."""
        return ~np.isnan(self.channel.trusted)

    @cached_property
    def has_value(self) -> Mask:
        """Where it has a sound measurement or a fill."""
        return self.is_sound | is_filled(self.fill.flags)

    @cached_property
    def moments(self) -> FillMoments:
        return FillMoments.of(self.fill)

    def written(self) -> Floats:
        """The sound measurements, and the fills as they were written. NaN elsewhere."""
        return self._with_fills(self.fill.table[0])

    def expected(self) -> Floats:
        """The sound measurements, and the expected value of each fill. NaN elsewhere."""
        return self._with_fills(self.moments.means)

    def expected_cubes(self) -> Floats:
        """The cube of each sound speed, and the expected cube of each fill, in (m/s)^3.

        E[v^3] = a^6 + 15 a^4 b^2 + 45 a^2 b^4 + 15 b^6, which is more than the cube of E[v].
        """
        a2, b2 = _squared_normal(self.moments.means, self.moments.lacking_sds)
        cubes = self.channel.trusted.astype(float) ** 3
        cubes[self.fill.steps] = a2**3 + 15 * a2**2 * b2 + 45 * a2 * b2**2 + 15 * b2**3
        return cubes

    def representative(self) -> Floats:
        """Speeds in m/s that have the expected distribution, for a histogram or a Weibull fit.

        The fills take their quantiles from a low-discrepancy sequence, and not by chance.
        """
        probabilities = np.arange(1, len(self.fill.steps) + 1) * _GOLDEN_RATIO % 1
        scores = scipy.special.ndtri(probabilities)
        return self._with_fills(speeds_at(self.moments.means, self.moments.lacking_sds, scores))

    def _with_fills(self, fills: np.ndarray) -> Floats:
        values = self.channel.trusted.astype(float)
        values[self.fill.steps] = fills
        return values


def series_of(tower: Tower) -> list[FilledSeries]:
    """Every channel of a filled tower, in reading order. One that has no fills has an empty one."""
    fills = fills_of(tower)
    no_fill = Fill.empty(np.full(tower.sizes["time"], Flag.NOT_DUE, dtype=np.int8))
    return [
        FilledSeries(channel, fills.get(channel.name, no_fill), tower.time.values)
        for channel in with_holes_due(measurements(tower))
    ]


def speeds_at(means: Floats, sds: Floats, scores: Floats | float) -> Floats:
    """The speeds (a + b Z)^2 at these standard normal scores Z, for means and SDs in m/s."""
    a2, b2 = _squared_normal(means, sds)
    return (np.sqrt(a2) + np.sqrt(b2) * scores) ** 2


def _squared_normal(means: Floats, sds: Floats) -> tuple[Floats, Floats]:
    """Solve a^2 + b^2 = mean and 4 a^2 b^2 + 2 b^4 = sd^2, for a^2 and b^2."""
    means = np.maximum(means, 0)
    a2 = np.sqrt(np.maximum(means**2 - sds**2 / 2, 0))
    return a2, np.maximum(means - a2, 0)
