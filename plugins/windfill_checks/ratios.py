"""What a cup should read, given the other cups: their normal ratio in each direction sector.

A ratio here is r = ln((u + 1 m/s) / (u_witness + 1 m/s)), so that light winds do not scatter it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windfill_checks.mast import Mast, Sensor, log_height_ratio
from windfill_checks.series import Mask, Series, Steps, count, median, quantile, quantiles_by

#: m/s, added to both speeds of a ratio.
SOFTENING = 1.0
#: m/s. Ratios are learnt above it.
WIND = 3.0
# The most steps to learn from. More only cost time.
_MOST_STEPS = 30_000
# A mast's shadow is some 20 degrees wide, so sectors are as narrow as the record allows.
_STEPS_PER_SECTOR = 100
_FEWEST_SECTORS = 18
_MOST_SECTORS = 72
# With fewer steps in a sector, what is normal there is not known.
_FEWEST_STEPS = 12
# Ice takes the nearest cups too, and shear is told from a fault by the far ones. More cost time.
_WITNESSES = 5
# Two calibrated cups differ by about this share.
_LEAST_SPREAD = 0.015
# A cup is in the mast's shadow for at least this share of the time, and lacks up to this much.
_SHADED_SHARE = 0.02
_DEEPEST_SHADOW = 0.45
# Masts seldom have this many levels, and then with two cups on some.
_PROFILER_HEIGHTS = 8
# The shear exponent of weeks of wind lies within these.
_ORDINARY_SHEAR = (-0.2, 0.7)
# Snow on the ground, and a heater in a cup, shift a ratio for a whole winter, by up to this.
_MOST_WINTER_SHIFT = 0.08
# With this much frost, no one fault takes half of it, and so the winter's shift can be learnt.
_WINTER_HOURS = 24 * 100
# The 25%, 5% and 1% quantiles of a normal distribution lie this many SDs below its median.
_SDS_TO_QUARTILE = 0.67
_SDS_TO_5_PERCENT = 1.64
_SDS_TO_1_PERCENT = 2.33


@dataclass(frozen=True)
class Ratio:
    """A cup against one witness, or against the profile between two."""

    cup: Sensor
    witnesses: tuple[Sensor, ...]
    #: The ratio less its normal value, at each step.
    excess: Series
    #: The sector at each step. The last is for steps with no direction.
    sectors: Steps
    #: By sector, the normal ratio.
    normals: Series
    #: By sector, how far below normal the ratio falls on a sound mast, as an SD.
    spreads: Series

    @property
    def rise(self) -> float:
        """ln(z_witness / z_cup), and 0 for a profile, which is taken at the cup's height."""
        return log_height_ratio(self.witnesses[0], self.cup) if len(self.witnesses) == 1 else 0.0

    @property
    def distance(self) -> float:
        """The metres up or down to the first witness."""
        return abs(self.witnesses[0].height - self.cup.height)

    def evidence(self, start: int, stop: int) -> str:
        """The plain ratio to the first witness, in the stronger half of a span's winds."""
        excess = self.excess[start:stop]
        witness = np.where(np.isnan(excess), np.nan, self.witnesses[0].values[start:stop])
        is_windy = witness >= median(witness)
        speeds = self.cup.values[start:stop][is_windy]
        normal_speeds = (speeds + SOFTENING) / np.exp(excess[is_windy]) - SOFTENING
        total = max(witness[is_windy].sum(), 1e-9)
        return (
            f"read {speeds.sum() / total:.2f} of {self.witnesses[0].name}, "
            f"normally {normal_speeds.sum() / total:.2f}"
        )


def are_range_gates(mast: Mast) -> bool:
    """Whether the speeds are those of a lidar or a sodar, which has no cups to slow."""
    heights = [cup.height for cup in mast.of_kind("speed")]
    return len(set(heights)) == len(heights) >= _PROFILER_HEIGHTS


def beyond_shear(log_ratios: Series, cup: Sensor, witness: Sensor) -> Series:
    """How far each ln(u / u_witness) lies outside what ordinary shear gives, or 0 within that.

    It is NaN if a height is not known.
    """
    rise = log_height_ratio(cup, witness) if cup.height and witness.height else np.nan
    least, most = np.sort(np.multiply(_ORDINARY_SHEAR, rise))
    return np.abs(log_ratios - np.clip(log_ratios, least, most))


@dataclass(frozen=True)
class Cups:
    """The cups of a mast, to be compared with each other."""

    mast: Mast
    #: The only steps to learn from, where it is known that others would mislead.
    sound: Mask | None = None

    def ratios(self, cup: Sensor) -> list[Ratio]:
        """Against its nearest witnesses, the nearest above and below it, and the profile.

        The profile is the power law between those two, if it has both.
        """
        sectors = self._sectors(cup)
        around = self._above_and_below(cup)
        nearest = self.mast.others(cup)[:_WITNESSES]
        ratios = [
            self._ratio(cup, (witness,), self._logs[witness], sectors)
            for witness in dict.fromkeys([*nearest, *around])
        ]
        if len(around) == 2 and cup.height > 0:
            above, below = around
            share = log_height_ratio(cup, below) / log_height_ratio(above, below)
            profile = share * self._logs[above] + (1 - share) * self._logs[below]
            ratios.append(self._ratio(cup, (above, below), profile, sectors))
        return ratios

    def _above_and_below(self, cup: Sensor) -> list[Sensor]:
        others = self.mast.others(cup)
        above = [other for other in others if other.height > cup.height]
        below = [other for other in others if other.height < cup.height]
        return above[:1] + below[:1]

    @cached_property
    def _logs(self) -> dict[Sensor, Series]:
        return {cup: np.log(np.abs(cup.values) + SOFTENING) for cup in self.mast.of_kind("speed")}

    @cached_property
    def _frost(self) -> Mask:
        """Where there is frost at any cup."""
        return np.logical_or.reduce([self.mast.frost_at(cup) for cup in self._logs])

    @cached_property
    def _sample(self) -> Steps:
        """The steps to learn from: those with no frost, if they are enough."""
        if self.sound is not None:
            return _thinned(np.flatnonzero(self.sound))
        if np.mean(self._frost) < 0.75:
            return _thinned(np.flatnonzero(~self._frost))
        return _thinned(np.arange(len(self.mast)))

    @cached_property
    def _winter_sample(self) -> Steps:
        steps = np.flatnonzero(self._frost)
        is_enough = self.sound is None and len(steps) * self.mast.step_hours > _WINTER_HOURS
        return _thinned(steps) if is_enough else steps[:0]

    @cached_property
    def _sector_count(self) -> int:
        return int(np.clip(len(self._sample) // _STEPS_PER_SECTOR, _FEWEST_SECTORS, _MOST_SECTORS))

    def _sectors(self, cup: Sensor) -> Steps:
        sector_count = self._sector_count
        bearings = self.mast.nearest(cup, "direction") * np.float32(sector_count / 360)
        # fmin turns the NaN of a missing direction into the last sector.
        return np.fmin(np.minimum(bearings, sector_count - 1), sector_count).astype(int)

    def _ratio(
        self, cup: Sensor, witnesses: tuple[Sensor, ...], witness_logs: Series, sectors: Steps
    ) -> Ratio:
        ratio = self._logs[cup] - witness_logs
        sample = _in_wind(self._sample, witness_logs)
        normals, spreads = _by_sector(ratio[sample], sectors[sample], self._sector_count)
        excess = ratio - normals[sectors]

        in_winter = excess[_in_wind(self._winter_sample, witness_logs)]
        if count(in_winter) > len(self._winter_sample) / 10:
            shift = np.clip(median(in_winter), -_MOST_WINTER_SHIFT, _MOST_WINTER_SHIFT)
            excess[self._frost] -= shift
        return Ratio(cup, witnesses, excess, sectors, normals, spreads)


def _thinned(steps: Steps) -> Steps:
    return steps[:: len(steps) // _MOST_STEPS + 1]


def _in_wind(steps: Steps, logs: Series) -> Steps:
    return steps[logs[steps] > np.log(WIND + SOFTENING)]


def _by_sector(ratios: Series, sectors: Steps, sector_count: int) -> tuple[Series, Series]:
    """The median of a ratio in each sector, and its spread below that."""
    normals, quartiles, tails, sizes = quantiles_by(
        sectors, ratios, sector_count + 1, 0.5, 0.25, 0.05
    )
    # The tail shows stable nights, but may hold faults too. The quartile holds few.
    spreads = np.minimum(
        (normals - tails) / _SDS_TO_5_PERCENT, 3 * (normals - quartiles) / _SDS_TO_QUARTILE
    )
    spreads = np.maximum(spreads, max(median(spreads) / 1.5, _LEAST_SPREAD))

    # A sector that is not known may be the one in the mast's shadow. So may a step with no
    # direction. If most steps have none, the shadow is among their ratios.
    is_unknown = sizes < _FEWEST_STEPS
    if sizes[-1] < sizes.sum() / 2:
        is_unknown[-1] = True
    else:
        shadow = min(normals[-1] - quantile(ratios, _SHADED_SHARE), _DEEPEST_SHADOW)
        spreads[-1] = max(spreads[-1], shadow / _SDS_TO_5_PERCENT)
    if is_unknown.any():
        overall = median(ratios)
        widest = (overall - quantile(ratios, 0.01)) / _SDS_TO_1_PERCENT
        normals[is_unknown] = overall
        spreads[is_unknown] = np.fmax(np.fmax.reduce(spreads), widest)
    return normals.astype(np.float32), spreads.astype(np.float32)
