"""Weeks in which all the cups of a mast, or a lone one, read in other units.

With no sound cup to compare with, the weeks are judged against what the weather explains. Shifts
are natural logarithms of factors, as in `speed_units`.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windfill_checks.mast import Finding, Mast, Sensor
from windfill_checks.series import Series, Span, block_means, count, covered, median
from windfill_checks.shifts import SEARCH_DAYS, shifted_either_way, steps_per_day
from windfill_checks.speed_units import FEWEST_DAYS, LEAST_SHIFT, Unit, level_shift
from windfill_checks.windiness import Windiness

# The weeks must lie this many SDs from what `Windiness` explains of them.
# On some 70 years of real records, whole and in parts, no weather reached 4.8.
_LEAST_SDS = 5.2
# That SD is taken to be at least this, and at least the next with no vane or in a weather model.
_LEAST_SD = 0.09
_LEAST_SD_WITH_FEW_SIGNS = 0.115
# The signs are not trusted in sparse data. Nor are they for a period as long as a season
# that no other year shows, which may be a monsoon.
_LEAST_SD_WITHOUT_SIGNS = 0.16
_SEASON_DAYS = 45
_YEAR_DAYS = 365
# It is larger for a period of fewer days than this, and for a rest of fewer than these.
_USUAL_DAYS = 21
_ENOUGH_DAYS = 130
# A calm spell may halve the wind for up to this many days.
_LONGEST_CALM_DAYS = 12
# Ice and wear slow a cup by fits and starts. A unit leaves its days within this many times their
# usual scatter.
_MOST_SCATTER = 1.5
# The jump at either end is judged by this many readings on either side.
_SIDE_READINGS = 6


def all_cups_in_other_units(mast: Mast, strictness: float) -> Iterator[Finding]:
    """Weeks that no weather explains, as when a logger changes the units of all its cups."""
    if not mast.of_kind("speed"):
        return
    windiness = Windiness.of(mast)
    # The days in doubt would pull the fit towards them, so it is made again without them.
    unexplained = windiness.unexplained(without=[])
    doubted = _shifted(unexplained - median(unexplained), strictness)
    unexplained = windiness.unexplained(without=doubted)

    for days in _shifted(unexplained, strictness):
        sd = _sd_of_weather(mast, unexplained, days)
        size = _mean_shift(unexplained, days)
        if not abs(size) * strictness > _LEAST_SDS * sd:
            continue
        # If the signs are far from usual too, the weather is of a kind that the fit has not seen.
        has_usual_signs = abs(_mean_shift(windiness.levels, days) - size) < LEAST_SHIFT
        if has_usual_signs and (size > 0 or not _may_be_slowed(mast, unexplained, days)):
            yield from _on_shifted_cups(mast, days, size)


def _shifted(unexplained: Series, strictness: float) -> list[Span]:
    shifts = shifted_either_way(unexplained, LEAST_SHIFT, FEWEST_DAYS / strictness)
    return [days for days, _ in shifts]


def _mean_shift(logs: Series, days: Span) -> float:
    """The mean of a daily series on some days, less that on all others. NaN without either."""
    inside = logs[slice(*days)]
    outside = np.delete(logs, slice(*days))
    if not (count(inside) and count(outside)):
        return np.nan
    return float(np.nanmean(inside) - np.nanmean(outside))


def _sd_of_weather(mast: Mast, unexplained: Series, days: Span) -> float:
    """The SD of the `_mean_shift` of periods as long as these days, by the rest of the record.

    It is NaN if the rest is too short to tell.
    """
    length = count(unexplained[slice(*days)])
    rest = np.delete(unexplained, slice(*days))
    rest = rest[~np.isnan(rest)]
    if not 0 < 2 * length < len(rest):
        return np.nan
    least = _LEAST_SD
    if mast.is_modelled or not mast.of_kind("direction"):
        least = _LEAST_SD_WITH_FEW_SIGNS
    is_new_season = length > _SEASON_DAYS and not _is_seen_in_another_year(unexplained, days)
    if is_new_season or _is_sparse(mast, days):
        least = _LEAST_SD_WITHOUT_SIGNS
    least *= np.sqrt(max(_USUAL_DAYS / length, 1) * max(_ENOUGH_DAYS / len(rest), 1))
    sd = max(float(sliding_window_view(rest, length).mean(axis=1).std()), least)
    # The rest's own mean is uncertain too.
    return sd * float(np.sqrt(1 + length / len(rest)))


def _is_sparse(mast: Mast, days: Span) -> bool:
    """Whether every cup has far fewer values on these days than usual, or than one an hour."""
    day = steps_per_day(mast.step_hours)
    for cup in mast.of_kind("speed"):
        values = cup.values[days[0] * day : days[1] * day]
        covered_hours = count(values) * min(mast.cadence_hours(cup), 1)
        if covered_hours > len(values) * mast.step_hours / 2:
            return False
    return True


def _is_seen_in_another_year(daily: Series, days: Span) -> bool:
    """Whether most of these days of the year have a value outside the span too."""
    outside = np.flatnonzero(~np.isnan(daily) & ~covered([days], len(daily)))
    return bool(np.isin(np.arange(*days) % _YEAR_DAYS, outside % _YEAR_DAYS).mean() > 0.5)


def _may_be_slowed(mast: Mast, unexplained: Series, days: Span) -> bool:
    """Whether a calm, ice or wear may hold the cups back. Only known warmth rules out ice."""
    if count(unexplained[slice(*days)]) <= _LONGEST_CALM_DAYS:
        return True
    steps = slice(*(np.array(days) * steps_per_day(mast.step_hours)))
    if any(mast.warm_at(cup)[steps].mean() < 0.5 for cup in mast.of_kind("speed")):
        return True
    usual_scatter = np.nanstd(np.delete(unexplained, slice(*days)))
    return bool(np.nanstd(unexplained[slice(*days)]) > _MOST_SCATTER * usual_scatter)


def _on_shifted_cups(mast: Mast, days: Span, size: float) -> Iterator[Finding]:
    """The findings on the cups whose own means show a shift. They all get the same ends."""
    day = steps_per_day(mast.step_hours)
    first, after = np.array(days) * day
    cups = [
        cup
        for cup in mast.of_kind("speed")
        if level_shift(block_means(cup.values, day), days) / size > 1 / 3
    ]
    if not cups:
        return
    unit = Unit.nearest(size)
    fullest = max(cups, key=lambda cup: count(cup.values[first:after]))
    outward = SEARCH_DAYS * day
    inward = min(outward, (after - first) // 2)
    start = _likeliest_jump(fullest, (first - outward, first + inward), unit.shift, first)
    stop = _likeliest_jump(fullest, (after - inward, after + outward), -unit.shift, after)
    evidence = f"read {np.exp(size):.2f} times what its weather explains, {unit.words}"
    for cup in cups:
        yield Finding(cup, start, min(stop, len(mast)), evidence)


def _likeliest_jump(cup: Sensor, within: Span, shift: float, default: int) -> int:
    """The step in a span at which undoing a shift most reduces the jump of ln(speed).

    The jump is measured against the changes in the readings beside it. If no step gains, the
    change lies in a gap or outside the record, and `default` stands for it.
    """
    steps = cup.steps[slice(*np.searchsorted(cup.steps, within))]
    if len(steps) < 2 * _SIDE_READINGS:
        return int(default)
    logs = np.log(cup.values[steps].clip(0.1))
    windows = sliding_window_view(logs, 2 * _SIDE_READINGS)
    changes = np.diff(windows)
    lasting = windows[:, _SIDE_READINGS:].mean(axis=1) - windows[:, :_SIDE_READINGS].mean(axis=1)
    jumps = (changes[:, _SIDE_READINGS - 1] + lasting) / 2
    variances = np.mean(np.delete(changes, _SIDE_READINGS - 1, axis=1) ** 2, axis=1).clip(0.05**2)
    gains = (jumps**2 - (jumps - shift) ** 2) / variances
    return int(steps[gains.argmax() + _SIDE_READINGS] if gains.max() > 0 else default)
