"""Homogenise references: find the steps in their speeds, and take them out.

A step is a lasting change by a factor, as when an anemometer is moved or a model is changed. It
shows as a shift in the logarithm of the daily mean speed, and two kinds of test look for that:

- A relative test regresses the reference on a witness: a cup of the tower, or another reference.
  The weather that they share drops out, so it sees small steps, but not which of the two made one.
- The absolute test has only the reference's own seasons. It reaches the years that have no witness,
  but a step must be too large and too lasting to be climate.

A step that one test finds is kept if all the other evidence together makes it more likely than not.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from windfill.filling.references.alignment import Reference
from windfill.model.arrays import Floats, Mask, Times
from windfill.model.errors import option
from windfill.model.measurements import CELLS, Channel, Kind, Measurements, channels_of, lead_of
from windfill.model.notes import Note
from windfill.stats.harmonics import harmonics
from windfill.stats.level_shifts import LevelShift, ShiftRegression, TimeScales

# These limits lie just above what real records reach: a reanalysis, masts in Colorado and the
# Netherlands, and stations in Ireland and Brazil. A calm winter or a season's growth of grass
# passes the usual limits of significance, but is over within the spacing.
_LEAST_SIZE = 0.07  # As a difference of logarithms.
_ABSOLUTE_T = 4.0
_ABSOLUTE_SCALES = TimeScales(margin=330, spacing=730, blocks=(30,))
_RELATIVE_T = 4.0
_RELATIVE_SCALES = TimeScales(margin=30, spacing=365, blocks=(30, 90))
# Of a relative test and the absolute one at its date, added in quadrature.
_COMBINED_T = 5.8
# Witnesses may share a fault, as two cups share a logger. So their agreement counts for no more
# than this in log-odds, which is 20 to 1.
_MOST_SUPPORT = 3.0
# Other evidence on a step comes from the days so near it, which no further step disturbs.
_REACH_DAYS = 730
# The absolute test dated nine in ten planted steps to within four months.
_DATE_ERROR_DAYS = 150
# A day has a mean if it has this share of the measurements that are due.
_LEAST_COVERAGE = 0.75
_CALM = 0.1  # m/s. It keeps the logarithm of a calm day finite.


class _Daily(NamedTuple):
    """A reference or a witness on the reference's days, with NaN where it is not known."""

    log_speed: Floats
    #: Daily means of the sine and cosine of the direction and of twice the direction, or nothing.
    directions: Floats

    @classmethod
    def of(cls, tower: Measurements, speed: Channel, days: pd.DatetimeIndex) -> Self:
        columns = [speed.trusted]
        vanes = channels_of(tower, Kind.DIRECTION)
        if vanes:
            angle = np.deg2rad(lead_of(vanes).trusted)
            columns += [np.sin(angle), np.cos(angle), np.sin(2 * angle), np.cos(2 * angle)]
        by_day = pd.DataFrame(np.column_stack(columns), tower.indexes["time"]).resample("1D")
        counts = by_day.count()[0]
        usual_count = counts[counts > 0].median()
        means = by_day.mean()[counts >= _LEAST_COVERAGE * usual_count]
        table = means.reindex(days).to_numpy(dtype=float)
        return cls(np.log(np.maximum(table[:, 0], _CALM)), np.nan_to_num(table[:, 1:]))


def without_steps(
    references: Sequence[Reference], tower: Measurements
) -> tuple[list[Reference], list[Note]]:
    """The references with their lead speeds at one level throughout, and a note on each step."""
    homogenised = []
    notes: list[Note] = []
    for reference in references:
        first, last = reference.tower.indexes["time"][[0, -1]].floor("D")
        days = pd.date_range(first, last)
        cups = [_Daily.of(tower, cup, days).log_speed for cup in _witness_cups(tower)]
        others = [
            _daily_lead(other, days).log_speed for other in references if other is not reference
        ]
        daily = _daily_lead(reference, days)
        steps = find_steps(days.values, daily, [*cups, *others])
        if not steps:
            homogenised.append(reference)
            continue

        is_known = np.isfinite(daily.log_speed)
        is_shared = is_known & np.isfinite(cups[0])
        # The level that stays is that of the middle of the concurrent period.
        anchor_day = int(np.median(np.flatnonzero(is_shared if is_shared.any() else is_known)))
        is_served = is_known & ~is_shared & days.isin(tower.indexes["time"].floor("D"))
        homogenised.append(_levelled(reference, days.values, steps, anchor_day, is_served))
        notes += _step_notes(reference.name, days.values, steps)
    return homogenised, notes


def find_steps(days: Times, reference: _Daily, witnesses: Sequence[Floats]) -> list[LevelShift]:
    """The steps of a reference, in order of time. `witnesses` are logarithms of daily speeds."""
    seasons = harmonics(days, daily=0, yearly=2).astype(float)
    log_speed = reference.log_speed.copy()

    def shift_alone(series: Floats, day: int) -> LevelShift | None:
        scales = _ABSOLUTE_SCALES._replace(margin=_RELATIVE_SCALES.margin)
        return ShiftRegression.of(series, seasons, scales).shift_at(day, _REACH_DAYS)

    def relative_test(witness: Floats) -> ShiftRegression:
        # Two places differ by season and by direction.
        covariates = np.column_stack([witness, seasons[:, :2], reference.directions])
        return ShiftRegression.of(log_speed, covariates, _RELATIVE_SCALES)

    def shifts_against(chosen: Sequence[Floats], day: int) -> list[LevelShift]:
        shifts = [relative_test(witness).shift_at(day, _REACH_DAYS) for witness in chosen]
        return [shift for shift in shifts if shift]

    steps = []
    for witness in witnesses:
        others = [other for other in witnesses if other is not witness]
        for step in relative_test(witness).search(_least_relative_size):
            of_reference = shift_alone(log_speed, step.day)
            of_witness = shift_alone(witness, step.day)
            of_others = shifts_against(others, step.day)
            is_its_own = _is_the_references(step, of_reference, of_witness, of_others)
            if is_its_own and _is_sure(step, of_reference):
                steps.append(step)
                log_speed[step.day :] -= step.size

    absolute_test = ShiftRegression.of(log_speed, seasons, _ABSOLUTE_SCALES)
    for step in absolute_test.search(_least_absolute_size):
        # What a witness shares is climate, unless the step lies just outside its record.
        for day in [step.day, *_ends_near(step.day, witnesses)]:
            if _log_odds(step.size, shifts_against(witnesses, day)) >= 0:
                steps.append(step._replace(day=day))
                break
    return sorted(steps)


def _ends_near(day: int, witnesses: Sequence[Floats]) -> list[int]:
    """The first and last days of the witnesses that an absolute test cannot tell from `day`."""
    ends = []
    for witness in witnesses:
        known_days = np.flatnonzero(np.isfinite(witness))
        if len(known_days):
            ends += [int(known_days[0]), int(known_days[-1]) + 1]
    return [end for end in ends if abs(end - day) <= _DATE_ERROR_DAYS]


def _least_relative_size(step: LevelShift) -> float:
    return max(_RELATIVE_T * step.standard_error, _LEAST_SIZE)


def _least_absolute_size(step: LevelShift) -> float:
    """More is asked near an end of the record, where one odd year looks like a lasting change."""
    shortness = max(_ABSOLUTE_SCALES.spacing / step.shorter_side, 1)
    return max(_ABSOLUTE_T * math.sqrt(shortness) * step.standard_error, _LEAST_SIZE)


def _is_sure(step: LevelShift, of_reference: LevelShift | None) -> bool:
    """Whether a relative test's step is beyond chance, with what the reference alone shows."""
    absolute_t = 0.0
    if of_reference and of_reference.size * step.size > 0:
        absolute_t = of_reference.size / of_reference.standard_error
    return math.hypot(step.size / step.standard_error, absolute_t) >= _COMBINED_T


def _is_the_references(
    step: LevelShift,
    of_reference: LevelShift | None,
    of_witness: LevelShift | None,
    of_others: Sequence[LevelShift],
) -> bool:
    """Whether the reference made a relative test's step, and not the witness the opposite one.

    The first two estimates are absolute ones. `of_others` are those against the other witnesses.
    """
    support = min(_log_odds(step.size, of_others), _MOST_SUPPORT)
    return support + _log_odds(step.size, [of_reference]) > _log_odds(-step.size, [of_witness])


def _log_odds(size: float, estimates: Sequence[LevelShift | None]) -> float:
    """The log-likelihood ratio of a shift of this size against none, given normal estimates of it.

    Each estimate x, with the standard error s, adds (x^2 - (x - size)^2) / (2 s^2).
    """
    return sum(
        size * (estimate.size - size / 2) / estimate.standard_error**2
        for estimate in estimates
        if estimate
    )


def _witness_cups(tower: Measurements) -> list[Channel]:
    """The lead speed, and the lead of the rest, which tells whether a step is that cup's own."""
    speeds = channels_of(tower, Kind.SPEED)
    lead = lead_of(speeds)
    rest = [speed for speed in speeds if speed is not lead]
    return [lead, lead_of(rest)] if rest else [lead]


def _daily_lead(reference: Reference, days: pd.DatetimeIndex) -> _Daily:
    return _Daily.of(reference.tower, lead_of(channels_of(reference.tower, Kind.SPEED)), days)


def _levelled(
    reference: Reference, days: Times, steps: Sequence[LevelShift], anchor_day: int, is_served: Mask
) -> Reference:
    """The reference with its lead speed scaled to the level that it has on `anchor_day`.

    The error of a step's size counts by the share of the served days that lie across that step.
    """
    tower = reference.tower
    log_factor = np.zeros(tower.sizes["time"])
    variance = 0.0
    for step in steps:
        is_anchor_after = anchor_day >= step.day
        is_after = tower.time.values >= days[step.day]
        log_factor += step.size * (int(is_anchor_after) - is_after)
        is_across = (np.arange(len(days)) >= step.day) != is_anchor_after
        share = is_across[is_served].mean() if is_served.any() else 0
        variance += (share * step.standard_error) ** 2

    lead = lead_of(channels_of(tower, Kind.SPEED))
    values = tower.value.values.copy("K")
    values[:, tower.indexes["channel"].get_loc(lead.name)] *= np.exp(log_factor)
    return reference._replace(
        tower=tower.assign(value=(CELLS, values)), step_error=math.sqrt(variance)
    )


def _step_notes(name: str, days: Times, steps: Sequence[LevelShift]) -> Iterator[Note]:
    for step in steps:
        day = days[step.day]
        change = np.expm1(step.size)
        text = (
            f"Reference {name}: its speeds step {'up' if change > 0 else 'down'} by "
            f"{abs(change):.0%} around {np.datetime_as_string(day, 'D')}, as when an anemometer or "
            "a model is changed. The step is taken out before any fill. To use the reference as "
            f"it is, pass {option('check', {'all': 'off'})}."
        )
        yield Note("reference", text, period=(day, day))
