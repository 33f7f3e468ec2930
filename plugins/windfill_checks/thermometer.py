"""A thermometer that sticks, or jumps to a wrong value and back."""

from collections.abc import Iterator

import numpy as np

from windfill.plugin import Episode
from windfill_checks.changes import changes, held, usual_jump
from windfill_checks.mast import ZERO_CELSIUS, Mast, MastCheck, Sensor
from windfill_checks.series import quantile

_STUCK_HOURS = 6  # Fog and melting snow hold the air steady for some hours.
_MOVEMENT = 1.5  # K
# A jump is so many times the tower's usual one, within these K. Downslope winds reach 10 K,
# but only a fault takes all of it back in one step.
_JUMP, _TIMES_USUAL = (5.0, 15.0), 4.0
_BACK_WITHIN = 0.3  # The return undoes the jump to within this share.
_LONGEST_ALONE = 48  # Hours. Later, a front may undo a jump that another front made.


class Thermometer(MastCheck):
    """A thermometer holds one value, or leaps away from the air's temperature."""

    name, order = "thermometer", 15

    def episodes(self, mast: Mast, strictness: float) -> Iterator[Episode]:
        always = np.ones(len(mast.times), dtype=bool)
        for one in mast.all("temperature"):
            for start, stop, moved in held(mast, one, 0, always, _MOVEMENT, strictness):
                if moved or (stop - start) * mast.hours * strictness >= _STUCK_HOURS:
                    text = f"held {one.values[start] - ZERO_CELSIUS:.1f} °C"
                    text += f" while {moved[0].name} moved" if moved else ""
                    yield mast.episode(one, start, stop, text, moved)
            yield from _jumps(mast, one, strictness)


def _jumps(mast: Mast, sensor: Sensor, strictness: float) -> Iterator[Episode]:
    steps, change = sensor.steps, changes(sensor)
    limit = np.clip(_TIMES_USUAL * usual_jump(change), *_JUMP) / strictness
    change[np.diff(steps) * mast.hours > 1.5 * mast.cadence(sensor)] = 0
    if not len(large := np.flatnonzero(np.abs(change) > limit / 2)):
        return
    apart = (sensor.values - mast.beside(sensor))[steps]
    apart, done = apart - quantile(apart), 0
    for at in large[np.abs(change[large]) > limit].tolist():
        jump, start = float(change[at]), at + 1
        if start <= done or abs(apart[start]) < abs(jump) / 2:
            continue
        if np.isnan(apart[start]):
            later = large[large > at]
            later = later[(steps[later] - steps[at]) * mast.hours <= _LONGEST_ALONE]
            if not len(back := later[np.abs(change[later] / jump + 1) < _BACK_WITHIN]):
                continue
            done = int(back[0]) + 1
        else:
            done = start + int(np.argmax(np.append(apart[start:] / jump < 0.4, True)))
            # An inversion may break or form in a step, but it neither lasts nor returns in one.
            lasts = (steps[done - 1] - steps[at]) * mast.hours > _LONGEST_ALONE
            if done < len(steps) and not lasts and not change[done - 1] / jump < _BACK_WITHIN - 1:
                done = start
        if done > start:
            first, stop = int(steps[start]), int(steps[done - 1]) + 1
            others = mast.live(mast.around(sensor), first, stop)
            text = f"jumped by {jump:+.1f} K" + (f", unlike {others[0].name}" if others else "")
            yield mast.episode(sensor, first, stop, text + ("" if others else " and back"), others)
