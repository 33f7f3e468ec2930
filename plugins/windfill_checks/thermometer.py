"""A thermometer that sticks, or jumps to a wrong value and back."""

from collections.abc import Iterator

import numpy as np

from windfill.plugin import Episode
from windfill_checks.changes import holds, usual_jump
from windfill_checks.mast import ZERO_CELSIUS, Mast, MastCheck, Sensor
from windfill_checks.series import Series, median

# Fog and melting snow hold the air steady for some hours.
_STUCK_HOURS = 6
# K. Another thermometer has moved if its range is greater.
_MOVEMENT = 1.5
# Only the nearest count: on a stable night, the ground cools while the air aloft stays the same.
_WITNESSES = 2
# A jump is this many times the sensor's usual one.
_TIMES_USUAL = 4.0
# K. The bounds on that. Downslope winds reach 10 K, but only a fault takes it all back in a step.
_JUMP_BOUNDS = (5.0, 15.0)
# The return undoes the jump to within this share.
_RETURN_TOLERANCE = 0.3
# A thermometer has rejoined the others when it is within this share of the jump from them.
_REJOINED = 0.4
# Later, a front may undo a jump that another front made.
_LONGEST_HOURS = 48


class Thermometer(MastCheck):
    """A thermometer holds one value, or leaps away from the air's temperature."""

    name = "thermometer"
    order = 15

    def episodes(self, mast: Mast, strictness: float) -> Iterator[Episode]:
        for thermometer in mast.of_kind("temperature"):
            yield from _held(mast, thermometer, strictness)
            yield from _jumps(mast, thermometer, strictness)


def _held(mast: Mast, sensor: Sensor, strictness: float) -> Iterator[Episode]:
    always = np.ones(len(mast), dtype=bool)
    held = holds(mast, sensor, always, _MOVEMENT, strictness, most_witnesses=_WITNESSES)
    for start, stop, moved in held:
        evidence = f"held {sensor.values[start] - ZERO_CELSIUS:.1f} °C"
        if moved:
            evidence += f" while {moved[0].name} moved"
        if moved or (stop - start) * mast.step_hours * strictness >= _STUCK_HOURS:
            yield mast.episode(sensor, start, stop, evidence, moved)


def _jumps(mast: Mast, sensor: Sensor, strictness: float) -> Iterator[Episode]:
    """Indices here count the sensor's values, and change n leads to value n + 1."""
    steps = sensor.steps
    limit = np.clip(_TIMES_USUAL * usual_jump(sensor.changes), *_JUMP_BOUNDS) / strictness
    changes = np.where(mast.crosses_gap(sensor), 0, sensor.changes)
    jumps = np.flatnonzero(np.abs(changes) > limit)
    if not len(jumps):
        return
    hours = steps * mast.step_hours
    departures = (sensor.values - mast.nearest(sensor))[steps]
    departures -= median(departures)

    last_wrong = -1
    for jump in jumps.tolist():
        size = float(changes[jump])
        is_shared = abs(departures[jump + 1]) < abs(size) / 2
        if jump <= last_wrong or is_shared:
            continue
        if np.isnan(departures[jump + 1]):
            last = _last_before_return(changes, hours, jump)
        else:
            last = _last_before_rejoining(changes, hours, departures, jump)
        if last is None:
            continue
        last_wrong = last
        start = int(steps[jump + 1])
        stop = int(steps[last]) + 1
        witnesses = mast.witnesses(sensor, start, stop)
        ending = f", unlike {witnesses[0].name}" if witnesses else " and back"
        yield mast.episode(sensor, start, stop, f"jumped by {size:+.1f} K{ending}", witnesses)


def _last_before_return(changes: Series, hours: Series, jump: int) -> int | None:
    """The last wrong value of a lone thermometer, if a jump back soon undoes this one."""
    reach = np.searchsorted(hours, hours[jump] + _LONGEST_HOURS, "right")
    is_return = np.abs(changes[jump:reach] / changes[jump] + 1) < _RETURN_TOLERANCE
    return jump + int(is_return.argmax()) if is_return.any() else None


def _last_before_rejoining(
    changes: Series, hours: Series, departures: Series, jump: int
) -> int | None:
    """The last value that stays apart from the other thermometers, unless it is an inversion.

    An inversion may break or form in a step, but it neither lasts nor returns in one.
    """
    has_rejoined = departures[jump + 1 :] / changes[jump] < _REJOINED
    if not has_rejoined.any():
        return len(departures) - 1
    last = jump + int(has_rejoined.argmax())
    lasts = hours[last] - hours[jump] > _LONGEST_HOURS
    returns_at_once = changes[last] / changes[jump] < _RETURN_TOLERANCE - 1
    return last if lasts or returns_at_once else None
