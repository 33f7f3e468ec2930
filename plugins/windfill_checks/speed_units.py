"""Mean speeds in knots, mph or km/h for some weeks, or converted from them once too often.

Shifts are natural logarithms of factors, so knots shift a speed by +0.66.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windfill_checks.mast import Finding, Mast, Sensor
from windfill_checks.ratios import WIND
from windfill_checks.series import Series, Span, block_means, count, median, quantile
from windfill_checks.shifts import (
    daily_medians,
    exact_shift,
    shifted_days,
    shifted_either_way,
    steps_per_day,
)

# How many of each unit make one m/s.
_PER_METRE_A_SECOND = {"knots": 1.944, "mph": 2.237, "km/h": 3.6}
# Half the least shift that is looked for, and the days that it must be worth.
_LEAST_SHIFT = 0.3
_FEWEST_DAYS = 4.0
# Against a witness, a cup's shift is this near to a unit's, on four days in five, unlike ice.
_TOLERANCE = 0.12

# Without a witness, the weeks' mean speed must lie this many SDs above that of other such periods.
# On some 70 years of sound records, a stormy month reached 4.5. Calm spells and ice go as far below
# as any unit does, so only a rise is looked for.
_LEAST_SDS = 5.2
# The SD of ln(mean speed) from period to period is taken to be at least this.
_LEAST_SD = 0.15
# With fewer other days than this, it is larger, as they may all be of one kind of weather.
_ENOUGH_DAYS = 130
# The days of such weeks lie this far above the median day.
_LEAST_SHIFT_ALONE = 0.4
# The jump at either end is looked for within this many days of where the daily means put it.
_SEARCH_DAYS = 5
# It is judged by this many readings on either side.
_SIDE_READINGS = 6


class _Unit(NamedTuple):
    name: str
    shift: float

    @classmethod
    def nearest(cls, shift: float) -> "_Unit":
        units = [
            cls(name, float(np.copysign(np.log(factor), shift)))
            for name, factor in _PER_METRE_A_SECOND.items()
        ]
        return min(units, key=lambda unit: abs(unit.shift - shift))

    @property
    def words(self) -> str:
        if self.shift > 0:
            return f"as if in {self.name}"
        return f"as if wrongly converted from {self.name}"


def log_ratio(values: Series, expected: Series, wind: Series) -> Series:
    """ln(values / expected) in a wind, less its median."""
    counts = (wind > WIND) & (values > 0) & (expected > 0)
    ratio = np.log(np.divide(values, expected, out=np.full_like(values, np.nan), where=counts))
    return ratio - median(ratio[::5])


def speeds_in_other_units(mast: Mast, cup: Sensor, strictness: float) -> Iterator[Finding]:
    daily_means = block_means(cup.values, steps_per_day(mast.step_hours))
    gusts = [sensor for sensor in mast.statistics_of(cup) if sensor.kind == "gust"]
    for witness in mast.others(cup)[:2] + gusts:
        yield from _against_witness(mast, cup, witness, daily_means, strictness)
    yield from _against_climate(mast, cup, daily_means, strictness)


def _level(daily_means: Series, days: Span) -> float:
    """The shift of the mean speed on some days, against that on all others."""
    inside = daily_means[slice(*days)]
    outside = np.delete(daily_means, slice(*days))
    if not (np.nansum(inside) > 0 and np.nansum(outside) > 0):
        return np.nan
    return float(np.log(np.nanmean(inside) / np.nanmean(outside)))


def _against_witness(
    mast: Mast, cup: Sensor, witness: Sensor, daily_means: Series, strictness: float
) -> Iterator[Finding]:
    ratio = log_ratio(cup.values, witness.values, np.maximum(cup.values, witness.values))
    daily = daily_medians(ratio, mast.step_hours)
    for days, _ in shifted_either_way(daily, _LEAST_SHIFT, _FEWEST_DAYS / strictness):
        size = median(daily[slice(*days)])
        unit = _Unit.nearest(size)
        fits = quantile(np.abs(daily[slice(*days)] - unit.shift), 0.8) < _TOLERANCE
        if fits and _is_to_blame(mast, cup, witness, daily_means, days, size):
            start, stop, _ = exact_shift(ratio, mast.step_hours, days)
            evidence = f"read {np.exp(size):.2f} times its usual share of {witness.name}"
            yield Finding(cup, start, stop, f"{evidence}, {unit.words}", [witness])


def _is_to_blame(
    mast: Mast, cup: Sensor, witness: Sensor, daily_means: Series, days: Span, size: float
) -> bool:
    """Whether it is the cup that shifted, and not its witness.

    Most other cups must see the shift. If there are none, the cup's own mean must show it.
    """
    steps = slice(*(np.array(days) * steps_per_day(mast.step_hours)))
    sizes = np.array(
        [
            median(log_ratio(cup.values, other.values, np.maximum(cup.values, other.values))[steps])
            for other in mast.others(cup)
            if other is not witness
        ]
    )
    if count(sizes):
        return bool(np.count_nonzero(sizes / size > 0.5) > count(sizes) / 2)
    return _level(daily_means, days) / size > 0.5


def _against_climate(
    mast: Mast, cup: Sensor, daily_means: Series, strictness: float
) -> Iterator[Finding]:
    """Weeks that no weather explains, as when a logger changes the units of all its cups."""
    day = steps_per_day(mast.step_hours)
    levels = np.log(np.where(daily_means > 0, daily_means, np.nan))
    levels -= median(levels)
    for days in shifted_days(levels, _LEAST_SHIFT_ALONE, _FEWEST_DAYS / strictness):
        size = _level(daily_means, days)
        sd = _sd_of_means(daily_means, days)
        if not size * strictness > _LEAST_SDS * sd:
            continue
        unit = _Unit.nearest(size)
        first, after = np.array(days) * day
        outward = _SEARCH_DAYS * day
        inward = min(outward, (after - first) // 2)
        start = _likeliest_jump(cup, (first - outward, first + inward), unit.shift)
        stop = _likeliest_jump(cup, (after - inward, after + outward), -unit.shift)
        evidence = f"read {np.exp(size):.2f} times its usual mean for weeks, {unit.words}"
        yield Finding(cup, max(start, 0), min(stop, len(mast)), evidence)


def _sd_of_means(daily_means: Series, days: Span) -> float:
    """The SD of ln(mean speed) over periods as long as these days, in the rest of the record.

    It is NaN if the rest is too short to tell.
    """
    length = count(daily_means[slice(*days)])
    rest = np.delete(daily_means, slice(*days))
    rest = rest[~np.isnan(rest)]
    if not 0 < 2 * length < len(rest):
        return np.nan
    means = sliding_window_view(rest, length).mean(axis=1)
    least = _LEAST_SD * max(_ENOUGH_DAYS / len(rest), 1) ** 0.5
    sd = max(float(np.log(means.clip(0.1)).std()), least)
    # The rest's own mean is uncertain too.
    return sd * float(np.sqrt(1 + length / len(rest)))


def _likeliest_jump(cup: Sensor, within: Span, shift: float) -> int:
    """The step in a span at which undoing a shift most reduces the jump of ln(speed).

    The jump is measured against the changes in the readings beside it. If no step gains, the
    change lies in a gap or outside the record, and the span's outer end stands for it.
    """
    outer_end = within[0] if shift > 0 else within[1]
    steps = cup.steps[slice(*np.searchsorted(cup.steps, within))]
    if len(steps) < 2 * _SIDE_READINGS:
        return int(outer_end)
    logs = np.log(cup.values[steps].clip(0.1))
    windows = sliding_window_view(logs, 2 * _SIDE_READINGS)
    changes = np.diff(windows)
    lasting = windows[:, _SIDE_READINGS:].mean(axis=1) - windows[:, :_SIDE_READINGS].mean(axis=1)
    jumps = (changes[:, _SIDE_READINGS - 1] + lasting) / 2
    variances = np.mean(np.delete(changes, _SIDE_READINGS - 1, axis=1) ** 2, axis=1).clip(0.05**2)
    gains = (jumps**2 - (jumps - shift) ** 2) / variances
    return int(steps[gains.argmax() + _SIDE_READINGS] if gains.max() > 0 else outer_end)
