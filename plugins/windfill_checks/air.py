"""A barometer or a hygrometer that leaps away and back."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from windfill.plugin import Episode
from windfill_checks.changes import changes, usual_jump
from windfill_checks.mast import Mast, MastCheck, Sensor


class _Limits(NamedTuple):
    #: A leap is at least this large, and so many times the sensor's usual large change.
    least: float
    times_usual: float
    #: Later, the weather may undo what it did.
    longest_hours: float
    units: str


# A squall line moves the pressure by up to 4 hPa. A shower wets the air in a step, but it dries
# over several.
_LIMITS = {"pressure": _Limits(6, 5, 72, "hPa"), "humidity": _Limits(35, 2.5, 6, "%")}
_BACK_WITHIN = 0.3  # The return undoes the leap to within this share.


class Air(MastCheck):
    """A barometer or a hygrometer leaps to a wrong value, and back."""

    name, order = "air", 16

    def episodes(self, mast: Mast, strictness: float) -> Iterator[Episode]:
        for kind, limits in _LIMITS.items():
            for sensor in mast.all(kind):
                yield from _leaps(mast, sensor, limits, strictness)


def _leaps(mast: Mast, sensor: Sensor, limits: _Limits, strictness: float) -> Iterator[Episode]:
    steps, change, done = sensor.steps, changes(sensor), 0
    limit = max(limits.least, limits.times_usual * usual_jump(change)) / strictness
    change[np.diff(steps) * mast.hours > 1.5 * mast.cadence(sensor)] = 0
    large = np.flatnonzero(np.abs(change) > limit * (1 - _BACK_WITHIN))
    reach = np.searchsorted(steps[large], steps[large] + limits.longest_hours / mast.hours, "right")
    for place, at in enumerate(large.tolist()):
        later = large[place + 1 : reach[place]]
        back = later[np.abs(change[later] / change[at] + 1) < _BACK_WITHIN]
        if at >= done and abs(change[at]) > limit and len(back):
            done = int(back[0]) + 1
            start, stop = int(steps[at + 1]), int(steps[done - 1]) + 1
            text = f"jumped by {change[at]:+.1f} {limits.units} and back"
            yield mast.episode(
                sensor, start, stop, text, mast.live(mast.around(sensor), start, stop)
            )
