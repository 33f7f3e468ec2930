"""A gap that someone has bridged by a straight line, which now passes for measurements."""

from collections.abc import Iterator

import numpy as np

from windfill.plugin import Episode
from windfill_checks.changes import SURPRISE_ALONE, surprise
from windfill_checks.mast import SENSOR_KINDS, Mast, MastCheck, Sensor
from windfill_checks.series import Series, Span, joined, lengths, runs, steps_until, sums

# A line rises or falls by at least this many of its last digits. Less is a value that is held.
_LEAST_RISE = 3
# The rounding error of a change's change, as a share of the values: a few last bits of a float32.
_FLOAT_ERROR = 5e-7
# A line may have been rounded to its sensor's last digit, or to one of these.
_ROUNDINGS = (0.01, 0.1)
# Smooth weather passes for a rounded line more often than its chance from step to step says.
_SURPRISE_ROUNDED = 2 * SURPRISE_ALONE
# But no weather follows a line to within those roundings for a day, or for this many readings.
_DAY_READINGS = 24
_FEWEST_HOURS = 1
# This share of a run, at each end, is left out of the fit of its line.
_MARGIN = 0.1
# Rounding leaves a value half a digit from its line, and the fit errs a little too.
_TIMES_TOLERANCE = 0.75


class Bridged(MastCheck):
    """A sensor's readings lie on a straight line for longer than they ever do by chance."""

    name = "bridged"
    order = 12

    def episodes(self, mast: Mast, strictness: float) -> Iterator[Episode]:
        for kind in SENSOR_KINDS:
            for sensor in mast.of_kind(kind):
                for first, last in _lines(mast, sensor, strictness):
                    # The line runs between two true readings.
                    start = int(sensor.steps[first + 1])
                    stop = int(sensor.steps[last - 1]) + 1
                    if (stop - start) * mast.step_hours >= _FEWEST_HOURS:
                        evidence = f"ran on a straight line for {last - first - 1:,} readings"
                        witnesses = mast.witnesses(sensor, start, stop)
                        yield mast.episode(sensor, start, stop, evidence, witnesses)


def _lines(mast: Mast, sensor: Sensor, strictness: float) -> list[Span]:
    """The first and the last of the sensor's values on each line, be it exact or rounded."""
    if len(sensor.changes) < 2:
        return []
    float_error = _FLOAT_ERROR * float(np.nanmax(np.abs(sensor.values)))
    # Bend n is the size of the second difference at value n + 1.
    bends = np.abs(np.diff(sensor.changes))
    day = max(24 / mast.cadence_hours(sensor), _DAY_READINGS) / strictness
    coarser = [rounding for rounding in _ROUNDINGS if rounding > 2 * sensor.resolution]

    lines: list[Span] = []
    for rounding in (0, sensor.resolution, *coarser):
        tolerance = rounding + float_error
        is_straight = bends <= tolerance
        spans = runs(is_straight)
        # A calm or a held value is straight too, and must not teach that lines are common.
        spans = spans[sums(sensor.changes[:-1] != 0, spans) > 0]
        surprises = surprise(lengths(spans).astype(float), int(np.count_nonzero(~is_straight)))
        is_unlikely = surprises * strictness > (_SURPRISE_ROUNDED if rounding else SURPRISE_ALONE)
        if rounding < 2 * max(_ROUNDINGS):
            is_unlikely |= lengths(spans) + 2 >= day
        for first, after in spans[is_unlikely].tolist():
            lines += _line_within(sensor.changes[first : after + 1], tolerance, first)
    # Two lines may meet in one true reading.
    return joined(lines, -1)


def _line_within(changes: Series, tolerance: float, first: int) -> Iterator[Span]:
    """The line that most of a run of small bends lies on, unless the run is a gentle curve.

    The readings next to a rounded line may bend as little by chance, so its middle is fitted.
    """
    course = np.cumsum(np.append(0, changes), dtype=float)
    places = np.arange(len(course))
    margin = round(_MARGIN * len(course))
    middle = slice(margin, len(course) - margin)
    slope, intercept = np.polyfit(places[middle], course[middle], 1)
    is_on_line = np.abs(course - (intercept + slope * places)) <= _TIMES_TOLERANCE * tolerance
    if is_on_line[middle].all() and abs(slope) * len(course) >= _LEAST_RISE * tolerance:
        before = steps_until(~is_on_line[:margin][::-1])
        after = steps_until(~is_on_line[middle.stop :])
        yield first + margin - before, first + middle.stop + after - 1
