"""A reading, or a few, far from those before and after it, and from the other sensors."""

from collections.abc import Iterator

import numpy as np

from windfill.plugin import Episode
from windfill_checks.changes import changes, usual_jump
from windfill_checks.mast import Mast, MastCheck, Sensor
from windfill_checks.series import quantile, wrapped

_LONGEST = 3  # Steps.
# By kind: the least jump that other sensors can refute, and how many times the usual one.
_LEAST_JUMP, _TIMES_USUAL = {"speed": 5.0, "direction": 60.0}, 1.5
# A lone cup needs more, as a thunderstorm's gust lasts one step too: m/s, and times the usual.
_LEAST_ALONE, _TIMES_USUAL_ALONE = 8.0, 2.7
_ONE_SIDED = 1.2  # And a jump with a gap on its other side needs this much more again.
_SHARED = 0.4  # Another sensor that jumps by this share saw the same weather.
_STEADY_WIND = 5.0  # m/s. In less, a vane may truly swing about.


class Spike(MastCheck):
    """A speed or a direction leaps away and back, and no other sensor does."""

    name, order = "spike", 30

    def episodes(self, mast: Mast, strictness: float) -> Iterator[Episode]:
        for sensor in mast.all("speed") + mast.all("direction"):
            yield from _spikes(mast, sensor, strictness)


def _spikes(mast: Mast, sensor: Sensor, strictness: float) -> Iterator[Episode]:
    steps, change, is_speed = sensor.steps, changes(sensor), sensor.kind == "speed"
    usual = usual_jump(change) if is_speed else 0
    limit = max(_LEAST_JUMP[sensor.kind], _TIMES_USUAL * usual) / strictness
    alone = (
        max(_LEAST_ALONE * mast.leeway(sensor), _TIMES_USUAL_ALONE * usual) / strictness
        if is_speed
        else np.inf
    )
    large = np.flatnonzero(np.abs(change) > limit)
    if not is_speed and len(large):
        wind = mast.beside(sensor, "speed")
        large = large[np.minimum(wind[steps[large]], wind[steps[large + 1]]) > _STEADY_WIND]
    if not len(large):
        return
    change[np.diff(steps) * mast.hours > 1.5 * mast.cadence(sensor)] = np.nan
    # Entry n is now the change into value n, and entry n + 1 that out of it.
    change = np.pad(change, 1, constant_values=np.nan)
    others, done = mast.around(sensor), 0
    for first in np.unique(np.maximum(large[:, None] + np.arange(1 - _LONGEST, 2), 0)).tolist():
        for stop in (
            range(first + 1, min(first + _LONGEST, len(steps)) + 1) if first >= done else ()
        ):
            into, out_of = float(change[first]), -float(change[stop])
            sides = {n: one for n, one in ((first - 1, into), (stop, out_of)) if one == one}
            jump = min(sides.values(), key=abs, default=0.0)
            if abs(jump) <= limit or into * out_of < 0 or (len(sides) < 2 and stop > first + 1):
                continue
            # A lull is no spike, unless the reading is as good as gone.
            if is_speed and 0 < -jump < sensor.values[steps[first]]:
                continue
            witnesses, shared = _testimony(sensor, others, steps[first], steps[list(sides)], jump)
            # A lone cup's wind may rise for half an hour, and may drop for a step before a gap.
            plain = abs(jump) > alone * (1 if len(sides) == 2 else _ONE_SIDED)
            plain &= (stop == first + 1 or abs(jump) > 2 * alone) and (len(sides) == 2 or jump > 0)
            if not shared and (witnesses or plain):
                done, at = stop, int(steps[first])
                text = _evidence(sensor, at, int(steps[next(iter(sides))]), witnesses)
                yield mast.episode(sensor, at, int(steps[stop - 1]) + 1, text, witnesses)
                break


def _testimony(
    sensor: Sensor, others: list[Sensor], at: int, sides: np.ndarray, jump: float
) -> tuple[list[Sensor], bool]:
    """The sensors that stayed, and whether any saw the same."""
    witnesses, shared = [], False
    for one in others:
        rises = one.values[at] - one.values[sides]
        apart = sensor.values[at] - one.values[at]
        if sensor.kind == "direction":
            rises, apart = wrapped(rises), wrapped(apart)
        if not np.isnan(apart):
            # A cup that was slow on both sides has only caught up with the others.
            stayed = quantile(rises / jump, 0) < _SHARED or np.isnan(rises).all()
            if stayed and apart / jump > _SHARED:
                witnesses.append(one)
            elif not witnesses or not stayed:
                shared = True
    return witnesses[:2], shared


def _evidence(sensor: Sensor, at: int, side: int, witnesses: list[Sensor]) -> str:
    form = "{:.1f} m/s" if sensor.kind == "speed" else "{:.0f}°"
    text = f"read {form.format(sensor.values[at])}, next to {form.format(sensor.values[side])}"
    for one in witnesses[:1]:
        text += f", while {one.name} read {form.format(one.values[at])}"
    return text
