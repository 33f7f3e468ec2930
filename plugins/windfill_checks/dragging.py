"""A cup whose reading has shifted against the others: a worn bearing, or a new calibration.

Each day, a cup has a median ratio (see `ratios`) to each witness: a vector x, which is 0 when all
is normal. A fault of the cup adds the same f to every element. Weather adds noise whose elements
go together, as more shear lowers the ratios to higher cups and raises those to lower ones. With C
the covariance of that noise, the generalised least-squares estimate of the fault is

    f = w' x,  w = C⁻¹ 1 / (1' C⁻¹ 1),  with the variance 1 / (1' C⁻¹ 1)

So the shear cancels, however far apart the cups are.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from windfill.plugin import Episode
from windfill_checks.mast import Finding, Mast, MastCheck, Sensor
from windfill_checks.ratios import SOFTENING, WIND, Cups, Ratio, are_range_gates, beyond_shear
from windfill_checks.series import Mask, Series, Span, block_means, first_known, median
from windfill_checks.shifts import (
    LAG_DAYS,
    Shift,
    daily_medians,
    exact_shift,
    lasts_all_day,
    scatter,
    shifted_either_way,
    steps_per_day,
    upper_level,
)
from windfill_checks.spells import Comparison, slow_spells

# Half the least shift that is looked for: as a share, and in SDs of its daily estimate.
_LEAST_SHIFT = 0.025
_TIMES_SD = 1.5
# A shift must be this many times that half, as weeks just above it add up too.
_LEAST_SIZE = 1.4
# The steadiest witness must show this share of the half by itself.
_SHARE_SEEN = 0.9
# A spell of stable weather shifts the profile for some days. A day of a large shift counts for
# several, up to this many.
_FEWEST_DAYS = 6.0
_MOST_WEIGHT = 2.5
# The SD of the shear exponent from season to season. It is this large at sea.
_SEASONAL_SHEAR = 0.07
# The SD of a sound cup's own slow changes, as a share.
_CUP_NOISE = 0.005
# With fewer days, the weather's covariance is not learnt, and a cautious one stands in.
_FEWEST_DAYS_TO_LEARN = 20
_DEGREES_OF_FREEDOM = 3
_REWEIGHTINGS = 5
# Cups slow more often than they speed up, so a rise must fit better by this much in z².
_HANDICAP_OF_RISE = 1.5
# In warm air there is no ice to explain a slow spell, and the tolerance is twice as large.
_SENSITIVITY_IN_WARM_AIR = 0.5


class Dragging(MastCheck):
    """A cup reads low for hours where no frost is known, or low or high for weeks in any air."""

    name = "dragging"
    order = 70

    def episodes(self, mast: Mast, strictness: float) -> Iterator[Episode]:
        if len(mast.of_kind("speed")) < 2 or mast.is_modelled:
            return
        ratios = _all_ratios(mast)
        shifts: list[Finding] = []
        for cup, cup_ratios in ratios.items():
            days = _Days.of(mast, cup_ratios)
            sound = _sound_regime(mast, days)
            # A shift that takes much of the record has blurred what is normal.
            if sound is not None:
                days = _Days.of(mast, Cups(mast, sound).ratios(cup))
            shifts += _shifts(mast, days, strictness)
        for shift in shifts:
            yield mast.episode(*shift)

        if are_range_gates(mast):
            return
        if shifts:
            mast = mast.without(shifts)
            ratios = _all_ratios(mast)
        for cup, cup_ratios in ratios.items():
            for spell in _spells(mast, cup, cup_ratios, strictness):
                yield mast.episode(*spell)


def _all_ratios(mast: Mast) -> dict[Sensor, list[Ratio]]:
    cups = Cups(mast)
    return {cup: cups.ratios(cup) for cup in mast.of_kind("speed")}


def _spells(mast: Mast, cup: Sensor, ratios: list[Ratio], strictness: float) -> Iterator[Finding]:
    """Without a temperature, a slow spell may be ice, and is looked for as closely."""
    air = mast.air_at(cup)
    sensitivity = np.select([np.isnan(air), mast.warm_at(cup)], [1, _SENSITIVITY_IN_WARM_AIR])
    return slow_spells([Comparison(mast, ratio) for ratio in ratios], sensitivity, strictness)


class _Days(NamedTuple):
    """A cup's ratios to single witnesses in a wind, the steadiest first."""

    ratios: list[Ratio]
    is_windy: Mask
    #: The median excess, on (day, witness).
    excess: Series

    @classmethod
    def of(cls, mast: Mast, ratios: list[Ratio]) -> "_Days":
        cup = ratios[0].cup
        is_windy = mast.nearest(cup) + cup.values > 2 * WIND
        singles = [ratio for ratio in ratios if len(ratio.witnesses) == 1]
        daily = [
            daily_medians(np.where(is_windy, ratio.excess, np.nan), mast.step_hours)
            for ratio in singles
        ]
        order = np.argsort([scatter(days) for days in daily], kind="stable")
        return cls([singles[place] for place in order], is_windy, np.column_stack(daily)[:, order])


def _sound_regime(mast: Mast, days: _Days) -> Mask | None:
    """If the days fall on two levels, the steps of the one that is right.

    That is the first, since a cup is calibrated when it is mounted. But cups at one height agree,
    and cups at two heights differ by an ordinary shear.
    """
    level = upper_level(days.excess[:, 0], _LEAST_SHIFT)
    if level is None:
        return None
    level = np.repeat(level, steps_per_day(mast.step_hours))[: len(mast)]
    first, later = sorted([level == 0, level == 1], key=lambda steps: int(steps.argmax()))

    cup = days.ratios[0].cup
    witness = days.ratios[0].witnesses[0]
    ratio = np.log((cup.values + SOFTENING) / (witness.values + SOFTENING))
    misfits = beyond_shear(np.array([median(ratio[first]), median(ratio[later])]), cup, witness)
    return later if misfits[1] < misfits[0] / 3 else first


def _covariance(days: _Days, is_live: Mask) -> Series:
    """C for some witnesses: that of the weather, the seasons' shear, and the cups' own noise.

    The weather's is half that of the changes of x over some days, which a lasting shift touches
    only at its ends. It is the scale matrix of a Student t distribution, fitted by reweighting,
    so that a few days of ice or of jets count for little.
    """
    excess = days.excess[:, is_live]
    rises = np.array([ratio.rise for ratio in days.ratios])[is_live]
    size = len(rises)
    noise = _CUP_NOISE**2 * (1 + np.eye(size))
    seasons = _SEASONAL_SHEAR**2 * np.outer(rises, rises)
    complete = excess[~np.isnan(excess).any(axis=1)]
    changes = (complete[LAG_DAYS:] - complete[:-LAG_DAYS]) / np.sqrt(2)
    if len(changes) < _FEWEST_DAYS_TO_LEARN:
        return seasons + _LEAST_SHIFT**2 * (1 + np.eye(size))

    weights = np.ones(len(changes))
    for _ in range(_REWEIGHTINGS):
        weather = (changes.T * weights) @ changes / len(changes)
        distances = np.sum(changes @ np.linalg.inv(weather + noise) * changes, axis=1)
        weights = (_DEGREES_OF_FREEDOM + size) / (_DEGREES_OF_FREEDOM + np.maximum(distances, size))
    return weather + seasons + noise


def _estimates(days: _Days) -> tuple[Series, Series]:
    """Each day's weights w of the witnesses that it has, on (day, witness), and the SD of f."""
    patterns, pattern_of_day = np.unique(~np.isnan(days.excess), axis=0, return_inverse=True)
    weights = np.zeros(patterns.shape)
    sds = np.full(len(patterns), np.nan)
    for number, is_live in enumerate(patterns):
        if is_live.any():
            precision = np.linalg.inv(_covariance(days, is_live))
            weights[number, is_live] = precision.sum(axis=0) / precision.sum()
            sds[number] = precision.sum() ** -0.5
    return weights[pattern_of_day.ravel()], sds[pattern_of_day.ravel()]


def _shifts(mast: Mast, days: _Days, strictness: float) -> Iterator[Finding]:
    cup = days.ratios[0].cup
    weights, sds = _estimates(days)
    faults = np.nansum(weights * days.excess, axis=1)
    limits = np.maximum(_LEAST_SHIFT, _TIMES_SD * sds) / strictness
    # Each day's excess against the steadiest witness that it has.
    plain = first_known(days.excess.T, len(faults))
    # Where the direction is not known, a large shift for some days may be the mast's shadow.
    directions = block_means(mast.nearest(cup, "direction"), steps_per_day(mast.step_hours))
    most_weights = np.where(np.isnan(directions), 1, _MOST_WEIGHT)
    fewest_days = _FEWEST_DAYS / strictness
    for span, sign in shifted_either_way(faults / limits, 1, fewest_days, most_weights):
        inside = slice(*span)
        # Weeks of light wind bend the whole profile, and leave near cups in agreement.
        is_plain = sign * median(plain[inside]) > _SHARE_SEEN * median(limits[inside])
        is_large = sign * median((faults / limits)[inside]) > _LEAST_SIZE
        if not (is_plain and is_large and _is_to_blame(days, span)):
            continue
        step_faults = _at_each_step(mast, days, weights)
        shift = exact_shift(step_faults, mast.step_hours, span)
        # In frost, a cup that gains on the others is the one that carries the least ice.
        is_least_iced = sign > 0 and mast.is_mostly_frost(cup, shift.start, shift.stop)
        if lasts_all_day(step_faults, mast.step_hours, shift) and not is_least_iced:
            yield _finding(days, weights[inside], shift)


def _is_to_blame(days: _Days, span: Span) -> bool:
    """Whether a fault of the cup explains x on these days better than one of any witness does.

    A fault adds f a to x, where a is 1 for the cup, and minus a unit vector for a witness. The
    better explanation has the greater z², with z = a' C⁻¹ x / sqrt(a' C⁻¹ a).
    """
    excess = days.excess[slice(*span)]
    counts = np.count_nonzero(~np.isnan(excess), axis=0)
    is_live = counts > counts.max() / 2
    precision = np.linalg.inv(_covariance(days, is_live))
    size = len(precision)
    faults = np.vstack([np.ones(size), -np.eye(size)])
    typical = np.nanmedian(excess[:, is_live], axis=0)
    z = faults @ precision @ typical / np.sqrt(np.sum(faults @ precision * faults, axis=1))
    return bool(np.argmax(z**2 - _HANDICAP_OF_RISE * (z > 0)) == 0)


def _at_each_step(mast: Mast, days: _Days, weights: Series) -> Series:
    """The estimate f at each step in a wind, with its day's weights. NaN at the others."""
    day_of_step = np.arange(len(mast)) // steps_per_day(mast.step_hours)
    faults = np.zeros(len(mast))
    for place, ratio in enumerate(days.ratios):
        # Where a witness has a gap, its day's median stands in.
        excess = np.where(np.isnan(ratio.excess), days.excess[day_of_step, place], ratio.excess)
        faults += weights[day_of_step, place] * np.nan_to_num(excess)
    has_witness = np.count_nonzero(weights, axis=1) > 0
    faults[~days.is_windy | ~has_witness[day_of_step]] = np.nan
    return faults


def _finding(days: _Days, weights: Series, shift: Shift) -> Finding:
    """A shift, against the steadiest of the witnesses that have weight on its days."""
    ratios = [days.ratios[place] for place in np.flatnonzero(weights.any(axis=0))]
    witnesses = [ratio.witnesses[0] for ratio in ratios[:2]]
    evidence = ratios[0].evidence(shift.start, shift.stop)
    return Finding(ratios[0].cup, shift.start, shift.stop, evidence, witnesses)
