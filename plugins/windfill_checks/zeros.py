"""A logger that writes zeros in every channel while it is down."""

from collections.abc import Iterator

import numpy as np

from windfill.plugin import Episode
from windfill_checks.changes import usual_jump
from windfill_checks.mast import WIND_KINDS, ZERO_CELSIUS, Mast, MastCheck, Sensor
from windfill_checks.series import Mask, Series, Steps, runs, sums

_ZERO_FAHRENHEIT = 255.3722
# No wind dies or rises by more than this in a step (m/s), nor does air cool to 0 by so much (K).
_LEAST_JUMP = {"speed": 3.0, "temperature": 1.5}
# Unless the sensor's usual jump, this many times over, is larger.
_TIMES_USUAL = 1.5
# With this many gentle runs of zeros, that is how the station writes a calm.
_CODED_CALMS = 5
_EVIDENCE = "read exactly zero, as did every other wind sensor"


class Zeros(MastCheck):
    """Every channel reads exactly zero, and it is no calm."""

    name = "zeros"
    order = 10

    def episodes(self, mast: Mast, strictness: float) -> Iterator[Episode]:
        for start, stop in _outages(mast, strictness).tolist():
            for sensor in mast.sensors:
                readings = sensor.readings[start:stop]
                is_zero = _is_zero(readings, sensor.kind)
                if is_zero.any() and (is_zero | np.isnan(readings)).all():
                    yield Episode(sensor.name, *mast.period(start, stop), _EVIDENCE)


def _outages(mast: Mast, strictness: float) -> Steps:
    """The spans in which all wind sensors read zero, but for those that are calms."""
    cups = mast.of_kind("speed")
    all_zero = np.logical_or.reduce([cup.readings == 0 for cup in cups])
    if not all_zero.any():
        return np.empty((0, 2), dtype=int)
    for sensor in mast.sensors:
        if sensor.kind in WIND_KINDS:
            all_zero &= ~(sensor.readings > 0)
    # Among the steps that have a speed, so that a gap or a slower step ends no run.
    steps = np.flatnonzero(np.logical_or.reduce([~np.isnan(cup.readings) for cup in cups]))
    places = runs(all_zero[steps])
    spans = np.column_stack([steps[places[:, 0]], steps[places[:, 1] - 1] + 1])

    is_chilled = _thermometers_drop_to_zero(mast, spans, strictness)
    is_sudden = is_chilled | _jumps_at_ends(cups, spans, 0, strictness)
    if np.count_nonzero(~is_sudden) >= _CODED_CALMS:
        return spans[is_chilled | _jumps_at_ends(cups, spans, _TIMES_USUAL, strictness)]
    # A cup's calibration has an offset, so several do not read zero together by chance.
    reads_zero_alone = any((cup.readings[~all_zero] == 0).any() for cup in cups)
    if len(cups) > 1 and not reads_zero_alone:
        return spans
    return spans[is_sudden]


def _thermometers_drop_to_zero(mast: Mast, spans: Steps, strictness: float) -> Mask:
    thermometers = mast.of_kind("temperature")
    drops = _jumps_at_ends(thermometers, spans, _TIMES_USUAL, strictness)
    for thermometer in thermometers:
        readings = thermometer.readings
        reads_more = ~_is_zero(readings, thermometer.kind) & ~np.isnan(readings)
        drops &= sums(reads_more, spans) == 0
    return drops


def _is_zero(readings: Series, kind: str) -> Mask:
    if kind != "temperature":
        return readings == 0
    return (np.abs(readings - ZERO_CELSIUS) < 1e-3) | (np.abs(readings - _ZERO_FAHRENHEIT) < 1e-3)


def _jumps_at_ends(
    sensors: list[Sensor], spans: Steps, times_usual: float, strictness: float
) -> Mask:
    """Whether any sensor leaps into each span; or out of it, if nothing was measured before."""
    jumps = np.zeros(len(spans), dtype=bool)
    for sensor in sensors:
        least = _LEAST_JUMP[sensor.kind] / strictness
        limit = max(least, times_usual * usual_jump(sensor.changes) / strictness)
        sizes = np.abs(np.pad(sensor.changes, 1))
        into, out_of = sizes[np.searchsorted(sensor.steps, spans)].T
        at_both_ends = np.minimum(into, out_of) > least
        at_first_end = np.where(into > 0, into, out_of) > limit
        is_live = sums(~np.isnan(sensor.values), spans) > 0
        jumps |= is_live & (at_both_ends | at_first_end)
    return jumps
