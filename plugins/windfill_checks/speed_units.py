"""One cup's means in knots, mph or km/h for some weeks, or converted from them once too often.

Shifts are natural logarithms of factors, so knots shift a speed by +0.66.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from windfill_checks.mast import Finding, Mast, Sensor
from windfill_checks.ratios import WIND, beyond_shear
from windfill_checks.series import Mask, Series, Span, block_means, count, median, quantile
from windfill_checks.shifts import (
    daily_medians,
    exact_shift,
    scatter,
    shifted_either_way,
    steps_per_day,
)

# How many of each unit make one m/s.
_PER_METRE_A_SECOND = {"knots": 1.944, "mph": 2.237, "km/h": 3.6}
#: Half the least shift that is looked for, and the days that it must be worth.
LEAST_SHIFT = 0.3
FEWEST_DAYS = 4.0
# Against a witness, a cup's shift is this near to a unit's, on four days in five, unlike ice.
_TOLERANCE = 0.12
# If two cups differ by an ordinary shear on this share of their days, those days are normal.
_ORDINARY_SHARE = 0.1


class Unit(NamedTuple):
    name: str
    shift: float

    @classmethod
    def nearest(cls, shift: float) -> "Unit":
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
    ratio = _plain_log_ratio(values, expected, wind)
    return ratio - median(ratio[::5])


def _plain_log_ratio(values: Series, expected: Series, wind: Series) -> Series:
    counts = (wind > WIND) & (values > 0) & (expected > 0)
    return np.log(np.divide(values, expected, out=np.full_like(values, np.nan), where=counts))


def _between(cup: Sensor, witness: Sensor) -> Series:
    """ln(u / u_witness) in a wind."""
    return _plain_log_ratio(cup.values, witness.values, np.maximum(cup.values, witness.values))


def cup_in_other_units(mast: Mast, cup: Sensor, strictness: float) -> Iterator[Finding]:
    daily_means = block_means(cup.values, steps_per_day(mast.step_hours))
    gusts = [sensor for sensor in mast.statistics_of(cup) if sensor.kind == "gust"]
    is_normal = np.ones(len(daily_means), dtype=bool)
    for place, witness in enumerate(mast.others(cup)[:2] + gusts):
        ratio = _between(cup, witness)
        daily = daily_medians(ratio, mast.step_hours)
        if place == 0 and witness.kind == "speed":
            is_normal = _normal_days(cup, witness, daily)
        normal = median(daily[is_normal] if count(daily[is_normal]) else daily)
        for days, unit in _in_other_units(daily - normal, strictness):
            size = median(daily[slice(*days)]) - normal
            if _is_to_blame(mast, cup, witness, daily_means, days, size):
                start, stop, _ = exact_shift(ratio - normal, mast.step_hours, days)
                evidence = f"read {np.exp(size):.2f} times its usual share of {witness.name}"
                yield Finding(cup, start, stop, f"{evidence}, {unit.words}", [witness])


def _normal_days(cup: Sensor, nearest: Sensor, daily_ratios: Series) -> Mask:
    """Those on which it differs from the nearest cup by an ordinary shear, even if they are fewer.

    If there are hardly any, all days count.
    """
    is_odd = beyond_shear(daily_ratios, cup, nearest) > _TOLERANCE
    is_nearly_always_odd = is_odd.sum() > (1 - _ORDINARY_SHARE) * count(daily_ratios)
    return ~is_odd | is_nearly_always_odd


def _in_other_units(daily: Series, strictness: float) -> Iterator[tuple[Span, Unit]]:
    """The spans in which daily ratios, less their normal value, keep to the shift of a unit."""
    for days, sign in shifted_either_way(daily, LEAST_SHIFT, FEWEST_DAYS / strictness):
        unit = Unit.nearest(median(daily[slice(*days)]))
        # Shear scatters the days of cups that lie far apart. But ice makes no cup read high.
        tolerance = _TOLERANCE + (scatter(daily) if sign > 0 else 0)
        if quantile(np.abs(daily[slice(*days)] - unit.shift), 0.8) < tolerance:
            yield days, unit


def level_shift(daily_means: Series, days: Span) -> float:
    """The shift of the mean speed on some days, against that on all others."""
    inside = daily_means[slice(*days)]
    outside = np.delete(daily_means, slice(*days))
    if not (np.nansum(inside) > 0 and np.nansum(outside) > 0):
        return np.nan
    return float(np.log(np.nanmean(inside) / np.nanmean(outside)))


def _is_to_blame(
    mast: Mast, cup: Sensor, witness: Sensor, daily_means: Series, days: Span, size: float
) -> bool:
    """Whether it is the cup that shifted, and not its witness.

    Most other cups must see the shift. If there are none, the cup's own mean must show it.
    """
    others = [other for other in mast.others(cup) if other is not witness]
    sizes = np.full(len(others), np.nan)
    for place, other in enumerate(others):
        daily = daily_medians(_between(cup, other), mast.step_hours)
        sizes[place] = median(daily[slice(*days)]) - median(np.delete(daily, slice(*days)))
    if count(sizes):
        return bool(np.count_nonzero(sizes / size > 0.5) > count(sizes) / 2)
    return level_shift(daily_means, days) / size > 0.5
