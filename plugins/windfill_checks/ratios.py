"""What a cup should read, given the other cups: their normal ratio in each direction sector."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windfill_checks.mast import Mast, Sensor
from windfill_checks.series import Mask, Series, Steps, median, quantiles_by

#: m/s, added to both speeds of a ratio, so that light winds do not scatter it.
SOFTENING = 1.0
WIND = 3.0  # m/s. Ratios are learnt above it.
_MOST_STEPS = 30_000  # To learn from. More only cost time.
_STEPS_A_SECTOR, _SECTORS = 100, (18, 72)  # A mast's shadow is some 20 degrees wide.
_FEWEST = 12  # Steps in a sector. With fewer, what is normal there is not known.
_WITNESSES = 4
_LEAST_SPREAD = 0.015  # Two calibrated cups differ by about this.
_PROFILER_HEIGHTS = 8
# Snow on the ground, and a heater in a cup, shift a ratio for a whole winter, by up to this share.
_SEASON, _WINTER_HOURS = 0.08, 24 * 100


@dataclass(frozen=True)
class Ratio:
    """A cup against one witness, or against the profile between two."""

    cup: Sensor
    witnesses: tuple[Sensor, ...]
    #: The logarithm of the ratio over its normal value, at each step.
    excess: Series
    #: By sector, how far below normal it falls on a sound mast, as an SD.
    spreads: Series
    sectors: Steps

    def worded(self, start: int, stop: int) -> str:
        """Against the first witness, in the stronger half of the span's winds."""
        own, other = (one.values[start:stop] for one in (self.cup, self.witnesses[0]))
        excess = self.excess[start:stop]
        windy = (other >= median(np.where(np.isnan(excess), np.nan, other))) & ~np.isnan(excess)
        normal = (own[windy] + SOFTENING) / np.exp(excess[windy]) - SOFTENING
        read, normally = np.array([own[windy].sum(), normal.sum()]) / max(other[windy].sum(), 1e-9)
        return f"read {read:.2f} of {self.witnesses[0].name}, normally {normally:.2f}"


@dataclass(frozen=True)
class Cups:
    mast: Mast
    #: The only steps to learn from, where it is known that others would mislead.
    sound: Mask | None = None

    @cached_property
    def logs(self) -> dict[Sensor, Series]:
        return {cup: np.log(np.abs(cup.values) + SOFTENING) for cup in self.mast.of_kind("speed")}

    @property
    def are_range_gates(self) -> bool:
        """Masts seldom have so many levels, and then with two cups on some."""
        heights = [cup.height for cup in self.logs]
        return len(set(heights)) == len(heights) >= _PROFILER_HEIGHTS

    @cached_property
    def _sample(self) -> Steps:
        """The steps to learn from: those with no frost, if they are enough."""
        steps = np.flatnonzero(~self.mast.frost)
        steps = steps if len(steps) > len(self.mast.times) / 4 else np.arange(len(self.mast.times))
        steps = steps if self.sound is None else np.flatnonzero(self.sound)
        return steps[:: len(steps) // _MOST_STEPS + 1]

    @cached_property
    def _winter(self) -> Steps:
        """Steps with frost, if they are too many for one fault to take half of them."""
        steps = np.flatnonzero(self.mast.frost & (self.sound is None))
        return (
            steps[:: len(steps) // _MOST_STEPS + 1]
            if len(steps) * self.mast.step_hours > _WINTER_HOURS
            else steps[:0]
        )

    @cached_property
    def _sector_count(self) -> int:
        return int(np.clip(len(self._sample) // _STEPS_A_SECTOR, *_SECTORS))

    def ratios(self, cup: Sensor) -> Iterator[Ratio]:
        """Against its nearest witnesses, and against the profile between those above and below."""
        others, count = self.mast.others(cup), self._sector_count
        bearing = self.mast.nearest(cup, "direction") * np.float32(count / 360)
        sectors = np.fmin(np.minimum(bearing, count - 1), count).astype(int)
        above, below = (
            [one for one in others if side * (one.height - cup.height) > 0] for side in (1, -1)
        )
        for one in dict.fromkeys([*others[: _WITNESSES - 1], *above[:1], *below[:1]]):
            yield self._ratio(cup, (one,), self.logs[one], sectors)
        if above and below and cup.height > 0:
            high, own, low = np.log([one.height + 1 for one in (above[0], cup, below[0])]).tolist()
            share = (own - low) / (high - low)
            between = share * self.logs[above[0]] + (1 - share) * self.logs[below[0]]
            yield self._ratio(cup, (above[0], below[0]), between, sectors)

    def _ratio(self, cup: Sensor, by: tuple[Sensor, ...], logs: Series, sectors: Steps) -> Ratio:
        ratio, count = self.logs[cup] - logs, self._sector_count
        steps = self._sample[logs[self._sample] > np.log(WIND + SOFTENING)]
        sample, shares = ratio[steps], (0.5, 0.25, 0.05)
        *own, sizes = quantiles_by(sectors[steps], sample, count + 1, *shares)
        *overall, _ = quantiles_by(np.zeros(len(steps), int), sample, 1, 0.5, 0.1, 0.01)
        middle, quartile, tail = own
        # The tail shows stable nights, but may hold faults too. The quartile holds few.
        spreads = np.minimum((middle - tail) / 1.64, 3 * (middle - quartile) / 0.67)
        spreads = np.maximum(spreads, max(median(spreads) / 1.5, _LEAST_SPREAD))
        # A sector that is not known may be the one in the mast's shadow.
        unknown = (sizes < _FEWEST) | (np.arange(count + 1) == count) & (sizes < sizes.sum() / 2)
        middle[unknown] = overall[0]
        spreads[unknown] = np.fmax(np.fmax.reduce(spreads), (overall[0] - overall[2]) / 2.33)
        excess = ratio - middle.astype(np.float32)[sectors]
        if len(self._winter):
            cold = excess[self._winter[logs[self._winter] > np.log(WIND + SOFTENING)]]
            if np.count_nonzero(~np.isnan(cold)) > len(self._winter) / 10:
                excess[self.mast.frost] -= np.clip(median(cold), -_SEASON, _SEASON)
        return Ratio(cup, by, excess, spreads.astype(np.float32), sectors)
