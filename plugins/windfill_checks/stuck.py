"""Any sensor that holds exactly one value for hours while the weather moves.

It goes by fixed limits and by the readings alone, whatever other checks have found.
"""

from collections.abc import Iterator

import numpy as np

from windfill.plugin import Episode
from windfill_checks.mast import Finding, Mast, MastCheck, Sensor
from windfill_checks.series import Series, Steps, lengths, runs, wrapped

_FEWEST_READINGS = 12
# A sound sensor can repeat a reading for some hours.
_HOURS = 6
# With nothing to judge it by, it may do so for a day.
_HOURS_ALONE = 24
# A true calm may last for days.
_HOURS_ALONE_IN_CALM = 72
# How far another sensor of its kind must move while one stands still, in the tower's units.
_MOVEMENT = {
    "speed": 2.0,
    "gust": 3.0,
    "sd": 1.0,
    "direction": 30.0,
    "temperature": 3.0,
    "pressure": 3.0,
    "humidity": 15.0,
}
# Percent. In fog and cloud, a sound hygrometer stays at its top for days.
_SATURATED = 95
# m/s. A cup that reads under _CALM, and any vane, may rest while no other cup has a _BREEZE.
_CALM = 1.0
_BREEZE = 3.0


class Stuck(MastCheck):
    """A sensor of any kind repeats one reading for six hours or more."""

    name = "stuck"
    order = 90

    def episodes(self, mast: Mast, strictness: float) -> Iterator[Episode]:
        for sensor in mast.sensors:
            for finding in stuck_spans(mast, sensor, strictness):
                yield mast.episode(*finding)
                if sensor.kind == "speed":
                    yield from _statistics_stuck_with(mast, sensor, *finding.span)


def stuck_spans(mast: Mast, sensor: Sensor, strictness: float) -> Iterator[Finding]:
    for steps in _repeats(sensor):
        cadence_hours = np.median(np.diff(steps)) * mast.step_hours
        hours = round(len(steps) * cadence_hours * strictness, 6)
        start = int(steps[0])
        stop = int(steps[-1]) + 1
        if hours < _HOURS or sensor.may_hold_by_rounding(start, stop):
            continue
        if _should_have_moved(mast, sensor, steps, hours):
            evidence = f"repeated one reading {len(steps):,} times"
            yield Finding(sensor, start, stop, evidence, mast.witnesses(sensor, start, stop))


def _repeats(sensor: Sensor) -> Iterator[Steps]:
    """The steps of each long run of one reading."""
    steps = np.flatnonzero(~np.isnan(sensor.readings))
    spans = runs(np.diff(sensor.readings[steps]) == 0)
    for first, last in spans[lengths(spans) + 1 >= _FEWEST_READINGS]:
        yield steps[first : last + 1]


def _statistics_stuck_with(mast: Mast, cup: Sensor, start: int, stop: int) -> Iterator[Episode]:
    """A gust or an SD that stands still with a stuck speed comes from the same anemometer."""
    for sensor in mast.sensors:
        if sensor.kind in ("gust", "sd") and sensor.height == cup.height:
            readings = sensor.readings[start:stop]
            readings = readings[~np.isnan(readings)]
            if len(readings) >= _FEWEST_READINGS and np.ptp(readings) == 0:
                yield mast.episode(sensor, start, stop, f"repeated one reading, as {cup.name} did")


def _should_have_moved(mast: Mast, sensor: Sensor, steps: Steps, hours: float) -> bool:
    reading = sensor.readings[steps[0]]
    if sensor.kind == "humidity" and reading >= _SATURATED:
        return False

    # A sensor that stands as still as this one is no witness of a calm.
    speeds = _readings_of_others(mast, sensor, "speed", steps)
    winds = [float(speed.mean()) for speed in speeds if np.ptp(speed) > 0]
    may_rest = sensor.kind == "direction" or reading < _CALM
    if may_rest and winds and max(winds) < _BREEZE:
        return False

    peers = _readings_of_others(mast, sensor, sensor.kind, steps)
    if sensor.kind == "direction":
        peers = [wrapped(readings - readings[0]) for readings in peers]
    if any(np.ptp(readings) > _MOVEMENT[sensor.kind] for readings in peers):
        return True
    return hours >= (_HOURS_ALONE_IN_CALM if may_rest and not winds else _HOURS_ALONE)


def _readings_of_others(mast: Mast, sensor: Sensor, kind: str, steps: Steps) -> list[Series]:
    """The readings at these steps, of each other sensor of a kind that has most of them."""
    found = []
    for other in mast.others(sensor, kind):
        readings = other.readings[steps]
        is_missing = np.isnan(readings)
        if is_missing.mean() < 0.5:
            found.append(readings[~is_missing])
    return found
