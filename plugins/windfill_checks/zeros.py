"""A logger that writes zeros in every channel while it is down."""

from collections.abc import Iterator

import numpy as np

from windfill.plugin import Episode
from windfill_checks.changes import changes, usual_jump
from windfill_checks.mast import ZERO_CELSIUS, Mast, MastCheck, Sensor
from windfill_checks.series import Mask, Steps, runs, sums

_ZERO_FAHRENHEIT = 255.3722
# No wind dies or rises by more than this in a step (m/s), nor air cools by so much to 0 (K),
# unless the tower's usual jumps, so many times over, are larger.
_LEAST_JUMP = {"speed": 3.0, "temperature": 1.5}
_TIMES_USUAL = 1.5
_CODED_CALMS = 5  # With so many gentle runs of zeros, that is how the station writes a calm.


class Zeros(MastCheck):
    """Every channel reads exactly zero, and it is no calm."""

    name, order = "zeros", 10

    def episodes(self, mast: Mast, strictness: float) -> Iterator[Episode]:
        cups, thermometers = mast.all("speed"), mast.all("temperature")
        down = np.logical_or.reduce([one.readings == 0 for one in cups])
        if not down.any():
            return
        for one in mast.sensors:
            if one.kind in ("speed", "direction", "sd", "gust"):
                down &= ~(one.readings > 0)
        # Among the steps that have a speed, so that a gap or a slower step ends no run.
        steps = np.flatnonzero(np.logical_or.reduce([~np.isnan(one.readings) for one in cups]))
        spans = steps[runs(down[steps]) - np.arange(2)] + np.arange(2)
        chilled = _jumps_at(thermometers, spans, _TIMES_USUAL, strictness)
        for one in thermometers:
            chilled &= sums(~(_is_zero(one) | np.isnan(one.readings)), spans) == 0
        sudden = chilled | _jumps_at(cups, spans, 0, strictness)
        if (~sudden).sum() >= _CODED_CALMS:
            sudden = chilled | _jumps_at(cups, spans, _TIMES_USUAL, strictness)
        # A cup's calibration has an offset, so several do not read zero together by chance.
        unheard_of = len(cups) > 1 and (~sudden).sum() < _CODED_CALMS
        unheard_of &= not any((one.readings[~down] == 0).any() for one in cups)
        for start, stop in spans[sudden | unheard_of].tolist():
            for one in mast.sensors:
                if (zeros := _is_zero(one, slice(start, stop))).any() and (
                    zeros | np.isnan(one.readings[start:stop])
                ).all():
                    text = "read exactly zero, as did every other wind sensor"
                    yield Episode(one.name, *mast.period(start, stop), text)


def _is_zero(sensor: Sensor, span: slice = slice(None)) -> Mask:
    readings = sensor.readings[span]
    if sensor.kind != "temperature":
        return readings == 0
    return (abs(readings - ZERO_CELSIUS) < 1e-3) | (abs(readings - _ZERO_FAHRENHEIT) < 1e-3)


def _jumps_at(sensors: list[Sensor], spans: Steps, times_usual: float, strictness: float) -> Mask:
    """Whether any sensor leaps into each span; or out of it, if nothing was measured before."""
    jumps = np.zeros(len(spans), dtype=bool)
    for one in sensors:
        change = changes(one)
        limit = max(_LEAST_JUMP[one.kind], times_usual * usual_jump(change)) / strictness
        into, out_of = np.abs(np.pad(change, 1))[np.searchsorted(one.steps, spans)].T
        live = sums(~np.isnan(one.values), spans) > 0
        both = np.minimum(into, out_of) > _LEAST_JUMP[one.kind] / strictness
        jumps |= live & (both | (np.where(into > 0, into, out_of) > limit))
    return jumps
