"""Cups that stand still in a wind. The checks `stopped` and `iced` share them out."""

from collections.abc import Iterator

import numpy as np

from windfill_checks.changes import usual_jump
from windfill_checks.mast import FREEZING, Finding, Mast, Sensor, live
from windfill_checks.run_down import with_run_downs
from windfill_checks.series import (
    Mask,
    Series,
    Steps,
    covered,
    lengths,
    median,
    quantile,
    runs,
    sums,
)

#: m/s. A cup at rest reads its calibration's offset, which is under this.
MOST_OFFSET = 1.2
# m/s. Its reading may flicker by this much.
_FLICKER = 0.11
# A rest above the cup's lowest reading needs this many changes within that.
_FEWEST_REPEATS = 3
# m/s. A cup that reads more than this at rest hides that much wind.
_USUAL_OFFSET = 0.3
# The shear exponent that takes a higher cup's wind down to the least that is likely.
_STILL_NIGHT_SHEAR = 0.5
# A cup may rest in up to this many times the wind in which it mostly does, within these m/s.
_TIMES_USUAL = 3.0
_LEAST_STALL = 1.5
_MOST_STALL = 3.0
# In frost, this share of that wind will do.
_SHARE_IN_FROST = 0.5
# m/s. No wind dies by more than this in ten minutes.
_LEAST_JUMP = 3.0
# The hours for which a calm is believed in freezing air, or on several cups in frost: if most
# other cups have stopped, and else.
_HOURS_WITH_STOPPED = 2
_HOURS_FREEZING = 12
# In any air, several cups are believed to rest together for this long.
_HOURS_IN_ANY_AIR = 24
# m/s per metre. In light air, the wind at two heights may differ by this much either way.
_LIGHT_AIR_SHEAR = 0.03
# K. A cup in air that is this much warmer or colder is across an inversion, in another wind.
_INVERSION = 2.0
# A puff of light air is this many m/s above the mean. Less is flicker, and more is a wind.
_LEAST_PUFF = 0.5
_MOST_PUFF = 2.5


def standstills(mast: Mast, strictness: float) -> list[Finding]:
    """The rests of every cup that are no calms, with their run-downs where ice is possible."""
    cups = mast.of_kind("speed")
    rests = {cup: _rests(cup) for cup in cups}
    in_wind = {cup: _is_in_wind(mast, cup, rests[cup], strictness) for cup in cups}
    resting = {cup: covered(rests[cup], len(mast)) for cup in cups}
    stopped = {cup: covered(rests[cup][in_wind[cup]], len(mast)) for cup in cups}

    found = []
    for cup in cups:
        for start, stop in rests[cup][in_wind[cup]].tolist():
            found.append(_stop_in_wind(mast, cup, start, stop))
        unrefuted = rests[cup][~in_wind[cup]]
        if len(unrefuted):
            found += _stops_without_witness(mast, cup, unrefuted, resting, stopped, strictness)
    return with_run_downs(mast, found)


def last_cups_at_rest(mast: Mast, iced: list[Finding]) -> list[Finding]:
    """The rests in frost of a cup that no other can vouch for, as ice has them all."""
    free = mast.without(iced)
    has_ice = covered([finding.span for finding in iced], len(mast))
    found = []
    for cup in free.of_kind("speed") if iced else ():
        is_alone = has_ice & np.isnan(free.nearest(cup)) & free.frost_at(cup)
        rests = _rests(cup)
        for start, stop in rests[sums(is_alone, rests) > lengths(rests) / 2].tolist():
            evidence = f"stood at {cup.values[start]:.2f} m/s while every other cup was iced"
            found.append(Finding(cup, start, stop, evidence))
    return with_run_downs(free, found)


def _rests(cup: Sensor) -> Steps:
    """The spans in which a cup rests. A turning cup may be as low, but seldom repeats itself."""
    is_low = cup.values[cup.steps] < MOST_OFFSET
    spans = runs((np.abs(cup.changes) <= _FLICKER) & is_low[1:] & is_low[:-1])
    spans = spans[sums(cup.changes == 0, spans) >= lengths(spans) / 3]
    if len(spans):
        is_at_floor = cup.values[cup.steps[spans[:, 0]]] <= np.nanmin(cup.values) + _FLICKER
        # A cup that is rounded to whole m/s or knots turns at any reading above its lowest.
        is_lasting = (lengths(spans) >= _FEWEST_REPEATS) & (not cup.is_coarse)
        spans = spans[is_at_floor | is_lasting]
    return np.column_stack([cup.steps[spans[:, 0]], cup.steps[spans[:, 1]] + 1])


def _least_wind(mast: Mast, cup: Sensor, steps: Steps) -> Series:
    """The least wind that the other cups allow at this one's height at some steps, in m/s."""
    air = mast.air_at(cup)[steps]
    wind = np.full(len(steps), np.nan, dtype=np.float32)
    for other in mast.others(cup):
        speed = other.values[steps]
        speed = speed * (speed >= MOST_OFFSET)
        if cup.height and other.height:
            height_ratio = min((cup.height + 1) / (other.height + 1), 1)
            in_still_night = speed * height_ratio**_STILL_NIGHT_SHEAR
            in_light_air = speed - _LIGHT_AIR_SHEAR * abs(other.height - cup.height)
            speed = np.minimum(in_still_night, in_light_air)
            speed[np.abs(mast.air_at(other)[steps] - air) > _INVERSION] *= 0
        np.fmax(wind, speed, out=wind)
    hidden_by_offset = np.maximum(cup.values[steps] - _USUAL_OFFSET, 0)
    return np.maximum(wind - hidden_by_offset, 0)


def _is_in_wind(mast: Mast, cup: Sensor, rests: Steps, strictness: float) -> Mask:
    """For each rest, whether the other cups show a wind that would have turned this one."""
    if not len(rests):
        return np.zeros(0, dtype=bool)
    steps = np.flatnonzero(covered(rests, len(mast)))
    wind = np.full(len(mast), np.nan, dtype=np.float32)
    wind[steps] = _least_wind(mast, cup, steps)
    known_steps = sums(~np.isnan(wind), rests)
    mean_wind = sums(np.nan_to_num(wind), rests) / np.maximum(known_steps, 1)
    stall = np.clip(_TIMES_USUAL * np.median(mean_wind), _LEAST_STALL, _MOST_STALL) / strictness

    lasts_an_hour = sums(~np.isnan(cup.values), rests) * mast.cadence_hours(cup) >= 1
    is_in_frost = sums(mast.frost_at(cup), rests) > lengths(rests) / 2
    limit = np.where(lasts_an_hour, stall, _MOST_STALL / strictness)
    limit = np.where(is_in_frost, _SHARE_IN_FROST * limit, limit)
    # A long stop takes in calms too, so an hour of strong wind within it will do.
    has_strong_wind = sums(wind > 2 * stall, rests) * mast.step_hours >= 1
    return has_strong_wind | (mean_wind > limit)


def _stop_in_wind(mast: Mast, cup: Sensor, start: int, stop: int) -> Finding:
    others = live(mast.others(cup), start, stop)
    peaks = {other: np.nanmax(other.values[start:stop]) for other in others}
    witnesses = [other for other in others if peaks[other] >= max(peaks.values()) / 2][:2]
    evidence = (
        f"stood at {median(cup.values[start:stop]):.2f} m/s "
        f"while {witnesses[0].name} read up to {peaks[witnesses[0]]:.1f} m/s"
    )
    return Finding(cup, start, stop, evidence, witnesses)


def _is_in_light_air(mast: Mast, cup: Sensor) -> Mask:
    """A mean in whole m/s may hold for a night while the cup's own gusts show that it turns."""
    has_puff = np.zeros(len(mast), dtype=bool)
    for gust in mast.of_kind("gust"):
        if gust.height == cup.height:
            excess = gust.values - cup.values
            has_puff |= (excess > _LEAST_PUFF) & (excess < _MOST_PUFF)
    return has_puff


def _stops_without_witness(
    mast: Mast,
    cup: Sensor,
    rests: Steps,
    resting: dict[Sensor, Mask],
    stopped: dict[Sensor, Mask],
    strictness: float,
) -> Iterator[Finding]:
    """What one series allows: a rest that begins too suddenly, or outlasts a calm in frost."""
    is_measured = ~np.isnan(cup.values)
    counts = sums(is_measured, rests)

    def mostly(steps: Mask) -> Mask:
        """Of each rest's readings, since a rest may reach across a gap of weeks."""
        return sums(steps & is_measured, rests) > counts / 2

    any_sound = np.zeros(len(mast), dtype=bool)
    any_turning = np.zeros(len(mast), dtype=bool)
    any_stopped = np.zeros(len(mast), dtype=bool)
    for other in mast.others(cup):
        is_sound = ~np.isnan(other.values) & ~stopped[other]
        any_sound |= is_sound
        any_turning |= is_sound & ~resting[other]
        any_stopped |= stopped[other]
    any_live = any_sound | any_stopped

    jump = max(_LEAST_JUMP * mast.jump_scale(cup), usual_jump(cup.changes)) / strictness
    change_into, change_out = np.pad(cup.changes, 1)[np.searchsorted(cup.steps, rests)].T
    is_abrupt = (-change_into > 2 * jump) | ((-change_into > jump) & (change_out > jump))
    previous_steps = np.maximum(rests[:, 0] - mast.steps_in(mast.cadence_hours(cup)), 0)
    is_sudden = is_abrupt & is_measured[previous_steps] & mostly(~any_sound)

    hours = counts * mast.cadence_hours(cup) * strictness
    is_calm = (sums(mast.warm_at(cup), rests) > 0) & (hours <= _HOURS_IN_ANY_AIR)
    longest_calm = 2 * quantile(hours[is_calm], 0.95)
    believed_hours = np.where(mostly(any_stopped), _HOURS_WITH_STOPPED, _HOURS_FREEZING)
    # A logger that is off its sensors reads every cup at rest, and no true temperature.
    air = mast.air_at(cup)
    has_failed = np.any([sensor.suspect for sensor in mast.of_kind("temperature")], axis=0)
    is_icy = (air < FREEZING) | (any_live & mast.frost_at(cup))
    is_hostile = mostly(is_icy | (has_failed & np.isnan(air)))
    outlasts_any_calm = mostly(any_live) & (hours > _HOURS_IN_ANY_AIR)
    is_too_long = (
        (hours > np.fmax(believed_hours, longest_calm))
        & (is_hostile | outlasts_any_calm)
        & mostly(~any_turning)
        & ~mostly(_is_in_light_air(mast, cup))
    )

    for place in np.flatnonzero(is_sudden | is_too_long):
        start, stop = rests[place].tolist()
        evidence = f"stood at {cup.values[start]:.2f} m/s"
        if is_sudden[place]:
            evidence += f", one step after {cup.values[start] - change_into[place]:.1f} m/s"
        else:
            evidence += " for longer than a calm lasts, with no cup turning"
        witnesses = mast.witnesses(cup, start, stop)
        yield Finding(cup, start, stop, evidence, witnesses)
