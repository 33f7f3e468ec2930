"""A reading, or a few, far from those before and after it, and from the other sensors."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from windfill.plugin import Episode
from windfill_checks.changes import usual_jump
from windfill_checks.mast import Mast, MastCheck, Sensor, jump_growth
from windfill_checks.series import Mask, Series, Steps, quantile, wrapped

_MOST_READINGS = 3
# The least jump that other sensors can refute, in m/s or degrees, and in usual jumps of a cup.
_LEAST_JUMP = {"speed": 5.0, "direction": 60.0}
_TIMES_USUAL = 1.5
# A lone cup needs more of both, as a thunderstorm's gust lasts one step too.
_LEAST_JUMP_ALONE = 8.0
_TIMES_USUAL_ALONE = 2.7
# A jump with a gap on its other side needs this much more again.
_ONE_SIDED = 1.2
# Another sensor that jumps by this share saw the same weather.
_SHARED = 0.4
# m/s. In less, a vane may truly swing about.
_STEADY_WIND = 5.0


class _Excursion(NamedTuple):
    """A few readings in a row that leap away from those on either side."""

    steps: Steps
    #: The steps of the readings next to it. There is only one beside a gap.
    sides: Steps
    #: The smaller of its leaps away from those, with its sign.
    jump: float


class Spike(MastCheck):
    """A speed or a direction leaps away and back, and no other sensor does."""

    name = "spike"
    order = 30

    def episodes(self, mast: Mast, strictness: float) -> Iterator[Episode]:
        for sensor in mast.of_kind("speed") + mast.of_kind("direction"):
            yield from _spikes(mast, sensor, strictness)


def _spikes(mast: Mast, sensor: Sensor, strictness: float) -> Iterator[Episode]:
    if sensor.kind == "speed":
        usual = usual_jump(sensor.changes)
        limit = max(_LEAST_JUMP["speed"], _TIMES_USUAL * usual)
        limit_alone = max(_LEAST_JUMP_ALONE * mast.jump_scale(sensor), _TIMES_USUAL_ALONE * usual)
    else:
        limit = _LEAST_JUMP["direction"]
        limit_alone = np.inf

    others = mast.others(sensor)
    usual_growth = mast.jump_scale(sensor)
    stop = 0
    for excursion in _excursions(mast, sensor, limit / strictness):
        start = int(excursion.steps[0])
        if start < stop:
            continue
        witnesses, is_shared = _testimony(sensor, others, excursion)
        hours_apart = np.abs(excursion.sides[:, None] - excursion.steps).min() * mast.step_hours
        slowness = max(jump_growth(hours_apart) / usual_growth, 1)
        is_plain = _needs_no_witness(excursion, limit_alone * slowness / strictness)
        if not is_shared and (witnesses or is_plain):
            stop = int(excursion.steps[-1]) + 1
            evidence = _evidence(sensor, excursion, witnesses)
            yield mast.episode(sensor, start, stop, evidence, witnesses)


def _excursions(mast: Mast, sensor: Sensor, limit: float) -> Iterator[_Excursion]:
    """Every excursion by more than `limit`, in order of their starts, and the shortest first."""
    steps = sensor.steps
    large = np.flatnonzero(np.abs(sensor.changes) > limit)
    if sensor.kind == "direction" and len(large):
        wind = mast.nearest(sensor, "speed")
        large = large[np.minimum(wind[steps[large]], wind[steps[large + 1]]) > _STEADY_WIND]
    if not len(large):
        return
    changes = np.where(_crosses_gap(mast, sensor), np.nan, sensor.changes)
    # Entry n is the change into value n, and entry n + 1 that out of it.
    changes_into = np.pad(changes, 1, constant_values=np.nan)

    firsts = large[:, None] + np.arange(1 - _MOST_READINGS, 2)
    for first in np.unique(firsts.clip(0)).tolist():
        for after in range(first + 1, min(first + _MOST_READINGS, len(steps)) + 1):
            excursion = _excursion(sensor, changes_into, first, after)
            if excursion and abs(excursion.jump) > limit:
                yield excursion


def _crosses_gap(mast: Mast, sensor: Sensor) -> Mask:
    """For each of a sensor's changes, unless it lies in a part that has a slower, even step."""
    intervals = np.diff(sensor.steps)
    padded = np.pad(intervals, 1)
    is_even = (intervals == padded[:-2]) & (intervals == padded[2:])
    return mast.crosses_gap(sensor) & ~(is_even & (intervals * mast.step_hours <= 1))


def _excursion(sensor: Sensor, changes_into: Series, first: int, after: int) -> _Excursion | None:
    """The sensor's values from `first` to before `after`, if they leap away from both sides."""
    leaps = np.array([changes_into[first], -changes_into[after]], dtype=float)
    has_side = ~np.isnan(leaps)
    is_one_sided = not has_side.all()
    if not has_side.any() or leaps.prod() < 0 or (is_one_sided and after > first + 1):
        return None
    jump = float(min(leaps[has_side], key=abs))
    steps = sensor.steps[first:after]
    # A lull is no spike, unless the reading is as good as gone.
    if sensor.kind == "speed" and 0 < -jump < sensor.values[steps[0]]:
        return None
    return _Excursion(steps, sensor.steps[np.array([first - 1, after])[has_side]], jump)


def _needs_no_witness(excursion: _Excursion, limit: float) -> bool:
    """A lone cup's wind may rise for half an hour, and may drop for a step before a gap."""
    if len(excursion.sides) == 1:
        return excursion.jump > _ONE_SIDED * limit
    if len(excursion.steps) > 1:
        return abs(excursion.jump) > 2 * limit
    return abs(excursion.jump) > limit


def _testimony(
    sensor: Sensor, others: list[Sensor], excursion: _Excursion
) -> tuple[list[Sensor], bool]:
    """The nearest two sensors that stayed, and whether any saw the same."""
    step = excursion.steps[0]
    witnesses = []
    is_shared = False
    for other in others:
        leaps = other.values[step] - other.values[excursion.sides]
        difference = sensor.values[step] - other.values[step]
        if np.isnan(difference):
            continue
        if sensor.kind == "direction":
            leaps = wrapped(leaps)
            difference = wrapped(difference)
        stayed = np.isnan(leaps).all() or quantile(leaps / excursion.jump, 0) < _SHARED
        # A cup that was slow on both sides has only caught up with the others.
        if stayed and difference / excursion.jump > _SHARED:
            witnesses.append(other)
        elif not witnesses or not stayed:
            is_shared = True
    return witnesses[:2], is_shared


def _evidence(sensor: Sensor, excursion: _Excursion, witnesses: list[Sensor]) -> str:
    worded = ("{:.1f} m/s" if sensor.kind == "speed" else "{:.0f}°").format
    step = excursion.steps[0]
    evidence = f"read {worded(sensor.values[step])}"
    evidence += f", next to {worded(sensor.values[excursion.sides[0]])}"
    if witnesses:
        evidence += f", while {witnesses[0].name} read {worded(witnesses[0].values[step])}"
    return evidence
