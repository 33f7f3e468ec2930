"""Weeks in which a sensor was logged, or converted, in other units than the rest of its record."""

from collections.abc import Iterator

import numpy as np

from windfill.plugin import Episode
from windfill_checks.mast import ZERO_CELSIUS, Finding, Mast, MastCheck, Sensor
from windfill_checks.mast_units import all_cups_in_other_units
from windfill_checks.series import Series, median, runs
from windfill_checks.shifts import daily_medians, exact_shift, shifted_either_way
from windfill_checks.speed_units import FEWEST_DAYS, cup_in_other_units, log_ratio

# Half the least shift that is looked for, in logarithms. A gust's is that of knots taken for mph.
_LEAST_SHIFT = {"gust": 0.07, "sd": 0.25}
# The same for a gust with no SD beside it. A rainy season raises gusts by 0.16 against the mean.
_LEAST_SHIFT_WITHOUT_SD = 0.2
# A gust lies about this many SDs above its mean.
_PEAK_FACTOR = 2.5
# K. A temperature's jump to Fahrenheit is at least this large, and is right to within this share.
_LEAST_JUMP = 15.0
_FAHRENHEIT_TOLERANCE = 0.2
# Percent. A humidity that stays under this is a fraction.
_MOST_FRACTION = 1.1
# A briefer leap of the temperature or the humidity is for the checks `thermometer` and `air`.
_FEWEST_HOURS = 24


class Units(MastCheck):
    """A speed, a gust, an SD, a temperature or a humidity is in other units for days or weeks."""

    name = "units"
    order = 14

    def episodes(self, mast: Mast, strictness: float) -> Iterator[Episode]:
        found: list[Finding] = []
        for cup in mast.of_kind("speed"):
            found += cup_in_other_units(mast, cup, strictness)
        found += all_cups_in_other_units(mast.without(found), strictness)
        # A mean in other units would make its own gust look wrong.
        mast = mast.without(found)
        for cup in mast.of_kind("speed"):
            for sensor in mast.statistics_of(cup):
                found += _statistic(mast, cup, sensor, strictness)
        for thermometer in mast.of_kind("temperature"):
            found += _fahrenheit(mast, thermometer, strictness)
        for hygrometer in mast.of_kind("humidity"):
            found += _fractions(mast, hygrometer)
        return (mast.episode(*finding) for finding in found)


def _statistic(mast: Mast, cup: Sensor, sensor: Sensor, strictness: float) -> Iterator[Finding]:
    """A gust or an SD that shifts against its mean, and against the other of the two as well."""
    ratios = [log_ratio(sensor.values, cup.values, cup.values)]
    partners = [other for other in mast.statistics_of(cup) if other.kind != sensor.kind]
    if partners:
        ratios.append(log_ratio(sensor.values, _implied(cup, partners[0]), cup.values))
    elif sensor.kind == "sd":
        # Stability alone can halve the turbulence for weeks.
        return
    daily = np.array([daily_medians(ratio, mast.step_hours) for ratio in ratios])
    # The lesser of the shifts, if they have one sign.
    agreed = np.fmin.reduce(daily).clip(0) + np.fmax.reduce(daily).clip(None, 0)
    limits = np.full(len(agreed), _LEAST_SHIFT[sensor.kind])
    is_alone = np.count_nonzero(~np.isnan(daily), axis=0) < 2
    limits[is_alone] = _LEAST_SHIFT_WITHOUT_SD if sensor.kind == "gust" else np.nan

    for span, _ in shifted_either_way(agreed / limits, 1, FEWEST_DAYS / strictness):
        steadiest = ratios[0] if is_alone[slice(*span)].any() else ratios[-1]
        start, stop, size = exact_shift(steadiest, mast.step_hours, span)
        evidence = f"read {np.exp(size):.2f} times what goes with its mean, as if in other units"
        yield Finding(sensor, start, stop, evidence, [cup])


def _implied(cup: Sensor, partner: Sensor) -> Series:
    """The gust that an SD implies, or the SD that a gust does, in m/s."""
    if partner.kind == "sd":
        return cup.values + _PEAK_FACTOR * partner.values
    return (partner.values - cup.values) / _PEAK_FACTOR


def _fahrenheit(mast: Mast, sensor: Sensor, strictness: float) -> Iterator[Finding]:
    """From a jump from T to 1.8 T + 32 until the jump back.

    One of the two may lie in a gap or outside the record.
    """
    jumps = np.flatnonzero(np.abs(sensor.changes) > _LEAST_JUMP / strictness)
    if not len(jumps):
        return
    celsius = sensor.values[sensor.steps] - ZERO_CELSIUS
    expected_sizes = 0.8 * np.minimum(celsius[jumps], celsius[jumps + 1]) + 32
    misfits = np.abs(np.abs(sensor.changes[jumps]) - expected_sizes)
    fits = misfits < _FAHRENHEIT_TOLERANCE * expected_sizes

    # The record is cut at the jumps, and the parts that lie above those beside them are tried.
    firsts = np.append(0, jumps + 1)
    afters = np.append(jumps + 1, len(celsius))
    is_rise = sensor.changes[jumps] > 0
    is_raised = np.append(True, is_rise) & np.append(~is_rise, True)
    has_fitting_jump = np.append(False, fits) | np.append(fits, False)
    usual = median(celsius)
    for part in np.flatnonzero(is_raised & has_fitting_jump):
        level = median(celsius[firsts[part] : afters[part]])
        if level > usual + _LEAST_JUMP:
            evidence = f"read {level:.0f} °C, as if in Fahrenheit"
            yield from _if_lasting(mast, sensor, firsts[part], afters[part], evidence)


def _fractions(mast: Mast, sensor: Sensor) -> Iterator[Finding]:
    values = sensor.values[sensor.steps]
    for first, after in runs(values < _MOST_FRACTION).tolist():
        evidence = f"read {median(values[first:after]):.2f}%, as if it were a fraction"
        yield from _if_lasting(mast, sensor, first, after, evidence)


def _if_lasting(
    mast: Mast, sensor: Sensor, first: int, after: int, evidence: str
) -> Iterator[Finding]:
    """The finding on the sensor's values from `first` to before `after`, unless they are few."""
    if (after - first) * mast.cadence_hours(sensor) > _FEWEST_HOURS:
        start = int(sensor.steps[first])
        stop = int(sensor.steps[after - 1]) + 1
        yield Finding(sensor, start, stop, evidence, mast.witnesses(sensor, start, stop))
