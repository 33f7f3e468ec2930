"""Days that occur twice in a record, because someone or some logger copied them into a gap."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windfill.plugin import Episode
from windfill_checks.mast import SENSOR_KINDS, Mast, MastCheck, Sensor
from windfill_checks.series import Span, Steps, covered, runs

# Stretches are matched by this many readings around each peak, which tops this many on each side.
_PATTERN_READINGS = 12
_PEAK_READINGS = 3
_FEWEST_HOURS = 6
# A copy holds this many bits, over all kinds of sensor. Ten years of steps make only 2^37 pairs.
_FEWEST_BITS = 60
# The earlier stretch is the copy only if it joins the record this many times worse than the later.
_WORSE_JOIN = 2.0
# If copies make up more of a sensor's record than this, it was made so, as by repeating a year.
_MOST_COPIED = 1 / 3


class _Repeat(NamedTuple):
    """A span of a sensor whose readings come again, `lag` steps later."""

    sensor: Sensor
    start: int
    stop: int
    lag: int


class Copied(MastCheck):
    """A sensor's readings are just those of another date, for hours or days."""

    name = "copied"
    order = 13

    def episodes(self, mast: Mast, strictness: float) -> Iterator[Episode]:
        by_lag = defaultdict(list)
        for kind in SENSOR_KINDS:
            for sensor in mast.of_kind(kind):
                for repeat in _repeats(mast, sensor, strictness):
                    by_lag[repeat.lag].append(repeat)

        for lag, repeats in by_lag.items():
            if _bits_of_all(repeats) * strictness < _FEWEST_BITS:
                continue
            # The sensors that were copied together share one verdict on which is the copy.
            earlier_jumps = sum(_jumps_at_ends(repeat, 0) for repeat in repeats)
            later_jumps = sum(_jumps_at_ends(repeat, lag) for repeat in repeats)
            to_copy = 0 if earlier_jumps > _WORSE_JOIN * later_jumps else lag
            for sensor, start, stop, _ in repeats:
                source = np.datetime_as_string(mast.times[start + lag - to_copy], "m")
                evidence = f"read just what it did from {source.replace('T', ' ')} on"
                witnesses = mast.witnesses(sensor, start + to_copy, stop + to_copy)
                yield mast.episode(sensor, start + to_copy, stop + to_copy, evidence, witnesses)


def _repeats(mast: Mast, sensor: Sensor, strictness: float) -> list[_Repeat]:
    found: list[_Repeat] = []
    # By lag, the step up to which the record has been compared.
    compared: dict[int, int] = {}
    for step, lag in _matching_patterns(sensor).tolist():
        if step < compared.get(lag, 0):
            continue
        start, stop = _extent(sensor, step, lag)
        compared[lag] = stop
        if min(stop - start, lag) * mast.step_hours * strictness >= _FEWEST_HOURS:
            found.append(_Repeat(sensor, start, stop, lag))

    is_copy = covered([(start + lag, stop + lag) for _, start, stop, lag in found], len(mast))
    return found if is_copy[sensor.steps].sum() <= _MOST_COPIED * len(sensor.steps) else []


def _matching_patterns(sensor: Sensor) -> Steps:
    """The step of each peak whose next readings come again, and the lag to the next such time."""
    values = sensor.values[sensor.steps]
    if len(values) < 2 * _PATTERN_READINGS:
        return np.empty((0, 2), dtype=int)
    patterns = sliding_window_view(values, _PATTERN_READINGS)
    is_peak = np.ones(len(patterns), dtype=bool)
    for place in range(_PEAK_READINGS):
        is_peak &= patterns[:, _PEAK_READINGS] > patterns[:, place]
        is_peak &= patterns[:, _PEAK_READINGS] >= patterns[:, 2 * _PEAK_READINGS - place]
    peaks = np.flatnonzero(is_peak)

    # A weighted sum serves as a hash. `_extent` compares the readings themselves.
    hashes = (patterns[peaks] * np.sqrt(np.arange(_PATTERN_READINGS) + np.pi)).sum(axis=1)
    order = np.argsort(hashes, kind="stable")
    steps = sensor.steps[peaks[order]]
    has_match = np.diff(hashes[order]) == 0
    matches = np.column_stack([steps[:-1], np.diff(steps)])[has_match]
    return matches[np.argsort(matches[:, 0])]


def _extent(sensor: Sensor, step: int, lag: int) -> Span:
    """The span around a step in which the sensor never reads other than it does `lag` steps on."""
    reach = 4 * _PATTERN_READINGS
    while True:
        first = max(step - reach, 0)
        after = min(step + reach, len(sensor.values) - lag)
        differences = sensor.values[first:after] - sensor.values[first + lag : after + lag]
        known = first + np.flatnonzero(~np.isnan(differences))
        is_equal = differences[known - first] == 0
        spans = runs(is_equal)
        start, stop = spans[np.searchsorted(known[spans[:, 0]], step, "right") - 1]
        has_start = start > 0 or first == 0
        has_stop = stop < len(known) or after + lag == len(sensor.values)
        if has_start and has_stop:
            return int(known[start]), int(known[stop - 1]) + 1
        reach *= 4


def _bits_of_all(repeats: list[_Repeat]) -> float:
    """Sensors of one kind see the same weather, so only the most telling of each kind counts."""
    by_kind: dict[str, float] = defaultdict(float)
    for repeat in repeats:
        by_kind[repeat.sensor.kind] = max(by_kind[repeat.sensor.kind], _bits(repeat))
    return sum(by_kind.values())


def _bits(repeat: _Repeat) -> float:
    """The information in a repeat: its number of changes, times the entropy of their sizes.

    A sensor that flickers between two values has little, and repeats itself by chance.
    """
    sensor, start, stop, lag = repeat
    first, after = np.searchsorted(sensor.steps, [start, min(stop, start + lag)])
    _, counts = np.unique(np.abs(sensor.changes[first : after - 1]).round(3), return_counts=True)
    return float(-(counts * np.log2(counts / max(counts.sum(), 1))).sum())


def _jumps_at_ends(repeat: _Repeat, shift: int) -> float:
    """The jumps into and out of a repeat that is moved by `shift` steps, in its usual changes."""
    sensor = repeat.sensor
    first, after = np.searchsorted(sensor.steps, [repeat.start + shift, repeat.stop + shift])
    changes = np.abs(np.pad(sensor.changes, 1)[first : after + 1])
    # Across a gap, a large change is no bad join.
    strides = np.diff(sensor.steps, prepend=sensor.steps[0], append=sensor.steps[-1])
    strides = strides[first : after + 1]
    ends = [0, -1]
    return float((changes[ends] / np.sqrt(strides[ends].clip(1))).sum() / changes[1:-1].mean())
