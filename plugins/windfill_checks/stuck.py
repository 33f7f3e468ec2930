"""Any sensor that holds exactly one value for hours while the weather moves.

It goes by fixed limits and by the readings alone, whatever other checks have found.
"""

from collections.abc import Iterator

import numpy as np

from windfill.plugin import Episode
from windfill_checks.mast import Mast, MastCheck, Sensor
from windfill_checks.series import Steps, runs, wrapped

# A sound sensor can repeat a reading for some hours, and with nothing to judge it by, for a day.
_HOURS, _HOURS_ALONE, _FEWEST_STEPS = 6, 24, 12
_HOURS_ALONE_IN_CALM = 72  # A true calm may last for days.
# How far the other sensors of a kind must move while one stands still, in its SI unit.
_MOVEMENT = {"speed": 2.0, "gust": 3.0, "sd": 1.0, "direction": 30, "temperature": 3}
_MOVEMENT |= {"pressure": 3, "humidity": 15}
_SATURATED = 95  # Percent. In fog and cloud, a sound hygrometer stays at its top for days.
# A cup that reads under _CALM, and any vane, may rest while no other cup has a _BREEZE (m/s).
_CALM, _BREEZE = 1.0, 3.0


class Stuck(MastCheck):
    """A sensor of any kind repeats one reading for six hours or more."""

    name, order = "stuck", 90

    def episodes(self, mast: Mast, strictness: float) -> Iterator[Episode]:
        for sensor in mast.sensors:
            steps = np.flatnonzero(~np.isnan(sensor.readings))
            same = runs(np.diff(sensor.readings[steps]) == 0)
            for first, last in same[same[:, 1] - same[:, 0] + 1 >= _FEWEST_STEPS]:
                rows = steps[first : last + 1]
                hours = round(len(rows) * np.median(np.diff(rows)) * mast.hours * strictness, 6)
                if hours >= _HOURS and _should_have_moved(mast, sensor, rows, hours):
                    start, stop = int(rows[0]), int(rows[-1]) + 1
                    others = mast.live(mast.around(sensor), start, stop)
                    text = f"repeated one reading {len(rows):,} times"
                    yield mast.episode(sensor, start, stop, text, others)
                    if sensor.kind == "speed":
                        yield from _still_beside(mast, sensor, rows)


def _still_beside(mast: Mast, cup: Sensor, rows: Steps) -> Iterator[Episode]:
    """A gust or an SD that stands still with a stuck speed comes from the same anemometer."""
    start, stop = int(rows[0]), int(rows[-1]) + 1
    for one in mast.sensors:
        if one.kind in ("gust", "sd") and one.height == cup.height:
            own = one.readings[start:stop]
            own = own[~np.isnan(own)]
            if len(own) >= _FEWEST_STEPS and np.ptp(own) == 0:
                yield mast.episode(one, start, stop, f"repeated one reading, as {cup.name} did")


def _should_have_moved(mast: Mast, sensor: Sensor, rows: Steps, hours: float) -> bool:
    def others(kind: str) -> list[np.ndarray]:
        series = [
            one.readings[rows] for one in mast.sensors if one.kind == kind and one is not sensor
        ]
        return [values[~np.isnan(values)] for values in series if np.isnan(values).mean() < 0.5]

    if sensor.kind == "humidity" and sensor.readings[rows[0]] >= _SATURATED:
        return False
    # A sensor that stands as still as this one is no witness of a calm.
    winds = [float(values.mean()) for values in others("speed") if np.ptp(values) > 0]
    may_rest = sensor.kind == "direction" or sensor.readings[rows[0]] < _CALM
    if may_rest and winds and max(winds) < _BREEZE:
        return False
    peers = others(sensor.kind)
    if sensor.kind == "direction":
        peers = [wrapped(values - values[0]) for values in peers]
    if any(np.ptp(values) > _MOVEMENT[sensor.kind] for values in peers):
        return True
    return hours >= (_HOURS_ALONE_IN_CALM if may_rest and not winds else _HOURS_ALONE)
