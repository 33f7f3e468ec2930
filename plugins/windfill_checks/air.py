"""A barometer or a hygrometer that leaps away and back, and a barometer that is far off."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from windfill.plugin import Episode
from windfill_checks.changes import usual_jump
from windfill_checks.mast import Mast, MastCheck, Sensor
from windfill_checks.series import median
from windfill_checks.shifts import daily_medians, exact_shift, shifted_either_way


class _Limits(NamedTuple):
    #: A leap is at least this large.
    least: float
    #: It is also this many times the sensor's usual jump.
    times_usual: float
    #: Later, the weather may undo what the leap did.
    longest_hours: float
    units: str


_LIMITS = {
    # A squall line moves the pressure by up to 4 hPa.
    "pressure": _Limits(least=6, times_usual=5, longest_hours=72, units="hPa"),
    # A shower wets the air in a step, but it dries over several.
    "humidity": _Limits(least=35, times_usual=2.5, longest_hours=6, units="%"),
}
# The return undoes the leap to within this share.
_RETURN_TOLERANCE = 0.3
# hPa. In the stormiest seas, a month's mean pressure lies up to this far from the usual.
_FAR_OFF = 25.0
# A barometer is far off if it is worth this many days at twice that.
_FEWEST_DAYS = 10.0


class Air(MastCheck):
    """A barometer or a hygrometer leaps away and back, or a barometer is far off for weeks."""

    name = "air"
    order = 16

    def episodes(self, mast: Mast, strictness: float) -> Iterator[Episode]:
        for barometer in mast.of_kind("pressure"):
            yield from _far_off(mast, barometer, strictness)
        for kind, limits in _LIMITS.items():
            for sensor in mast.of_kind(kind):
                yield from _leaps(mast, sensor, limits, strictness)


def _far_off(mast: Mast, barometer: Sensor, strictness: float) -> Iterator[Episode]:
    """The weeks in which the pressure keeps further from its median than weather can hold it."""
    days = daily_medians(barometer.values, mast.step_hours)
    usual = median(days)
    for span, _ in shifted_either_way(days - usual, _FAR_OFF, _FEWEST_DAYS / strictness):
        start, stop, size = exact_shift(barometer.values - usual, mast.step_hours, span)
        evidence = f"read {usual + size:.0f} hPa for weeks, normally {usual:.0f} hPa"
        witnesses = mast.witnesses(barometer, start, stop)
        yield mast.episode(barometer, start, stop, evidence, witnesses)


def _leaps(mast: Mast, sensor: Sensor, limits: _Limits, strictness: float) -> Iterator[Episode]:
    steps = sensor.steps
    limit = max(limits.least, limits.times_usual * usual_jump(sensor.changes)) / strictness
    changes = np.where(mast.crosses_gap(sensor), 0, sensor.changes)
    large = np.flatnonzero(np.abs(changes) > limit * (1 - _RETURN_TOLERANCE))
    latest_returns = steps[large] + limits.longest_hours / mast.step_hours
    reach = np.searchsorted(steps[large], latest_returns, "right")

    last_return = -1
    for place, leap in enumerate(large.tolist()):
        if leap <= last_return or abs(changes[leap]) <= limit:
            continue
        later = large[place + 1 : reach[place]]
        returns = later[np.abs(changes[later] / changes[leap] + 1) < _RETURN_TOLERANCE]
        if len(returns):
            last_return = int(returns[0])
            start = int(steps[leap + 1])
            stop = int(steps[last_return]) + 1
            evidence = f"jumped by {changes[leap]:+.1f} {limits.units} and back"
            yield mast.episode(sensor, start, stop, evidence, mast.witnesses(sensor, start, stop))
