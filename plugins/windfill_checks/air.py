"""A barometer or a hygrometer that leaps away and back."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from windfill.plugin import Episode
from windfill_checks.changes import usual_jump
from windfill_checks.mast import Mast, MastCheck, Sensor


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


class Air(MastCheck):
    """A barometer or a hygrometer leaps to a wrong value, and back."""

    name = "air"
    order = 16

    def episodes(self, mast: Mast, strictness: float) -> Iterator[Episode]:
        for kind, limits in _LIMITS.items():
            for sensor in mast.of_kind(kind):
                yield from _leaps(mast, sensor, limits, strictness)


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
