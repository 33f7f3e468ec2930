"""A vane that does not move in a wind, or only twitches."""

from collections.abc import Iterator

import numpy as np
import scipy

from windfill.plugin import Episode
from windfill_checks.changes import holds
from windfill_checks.mast import Mast, MastCheck, Sensor
from windfill_checks.series import (
    Mask,
    Span,
    best_prefix,
    joined,
    median,
    runs,
    steps_outward,
    steps_until,
    wrapped,
)

# Degrees: a frozen vane's reading flickers in its last digit, which is a tenth or a whole one.
_FLICKERS = (0.25, 1.05)
# Degrees. A dead vane may twitch this far to either side.
_TWITCH = 4.0
# A live vane may stay within a twitch for a day or more, but not while another one moves.
# The first of these counts the hours of wind, and the second all hours.
_TWITCHING_HOURS = 12
_TWITCHING_HOURS_ALONE = 96
_FEWEST_READINGS = 12
# m/s. Friction holds a sound vane in less wind than this.
_WIND = 2.5
# In frost the cups are slow as well, so this much on the fastest will do.
_WIND_IN_FROST = 0.5
# Degrees. Another vane has moved if its range is greater.
_MOVEMENT = 15.0


class Frozen(MastCheck):
    """A vane holds one direction while the wind blows."""

    name = "frozen"
    order = 40

    def episodes(self, mast: Mast, strictness: float) -> Iterator[Episode]:
        fastest = np.fmax.reduce([cup.values for cup in mast.sensors if cup.kind == "speed"])
        for vane in mast.of_kind("direction"):
            blows_in_frost = mast.frost_at(vane) & ~(fastest < _WIND_IN_FROST)
            should_move = blows_in_frost | ~(mast.nearest(vane, "speed") < _WIND)
            for start, stop in frozen_spans(mast, vane, should_move, strictness):
                witnesses = mast.witnesses(vane, start, stop)
                evidence = f"held {vane.values[start]:.0f}°"
                moved = witnesses[0].range_within(start, stop) if witnesses else 0
                if moved > _MOVEMENT:
                    evidence += f" while {witnesses[0].name} moved through {moved:.0f}°"
                yield mast.episode(vane, start, stop, evidence, witnesses)


def frozen_spans(mast: Mast, vane: Sensor, should_move: Mask, strictness: float) -> list[Span]:
    """The spans in which a vane holds one direction, judged by the steps that `should_move`."""
    spans = [
        (hold.start, hold.stop)
        for flicker in _FLICKERS
        for hold in holds(mast, vane, should_move, _MOVEMENT, strictness, flicker)
    ]
    if not mast.is_modelled:
        spans += _twitching(mast, vane, should_move, strictness)

    whole: list[Span] = []
    for start, stop in joined(spans, 0):
        if whole and _stays_put(vane, whole[-1], stop):
            start, _ = whole.pop()
        whole.append((start, stop))
    return joined([_with_twitches(mast, vane, span) for span in whole], 0)


def _twitching(mast: Mast, vane: Sensor, should_move: Mask, strictness: float) -> list[Span]:
    """The spans in which a vane stays within a twitch of one direction, longer than wind does."""
    readings = max(_TWITCHING_HOURS / mast.cadence_hours(vane) / strictness, _FEWEST_READINGS)
    size = 2 * round(readings / 2) + 1
    if len(vane.changes) < size:
        return []
    course = np.cumsum(np.append(0, vane.changes))
    highest = scipy.ndimage.maximum_filter1d(course, size)
    is_narrow = highest - scipy.ndimage.minimum_filter1d(course, size) <= 2 * _TWITCH
    # Only whole windows count.
    is_narrow[: size // 2] = False
    is_narrow[len(course) - size // 2 :] = False

    spans = []
    for first, after in runs(is_narrow).tolist():
        steps = vane.steps[first - size // 2 : after + size // 2]
        start = int(steps[0])
        stop = int(steps[-1]) + 1
        if vane.may_hold_by_rounding(start, stop):
            continue
        hours = len(steps) * mast.cadence_hours(vane) * strictness
        windy_hours = hours * should_move[steps].mean()
        # A steady wind may end a little sooner at another height.
        inner = (start + (stop - start) // 5, stop - (stop - start) // 5)
        moves = [other.range_within(*inner) for other in mast.witnesses(vane, *inner)]
        is_contradicted = min(moves, default=0) > _MOVEMENT + 2 * _TWITCH
        if windy_hours > _TWITCHING_HOURS and (is_contradicted or hours > _TWITCHING_HOURS_ALONE):
            spans.append((start, stop))
    return spans


def _stays_put(vane: Sensor, span: Span, later_stop: int) -> bool:
    """Whether a vane only twitches from the end of a span until a later step."""
    return vane.range_within(span[1] - 1, later_stop) <= 2 * _TWITCH


def _with_twitches(mast: Mast, vane: Sensor, span: Span) -> Span:
    """Widen a span for as long as the vane comes back to just the readings that it held."""
    held = vane.values[slice(*span)]
    extents = []
    for steps in steps_outward(span, span[1] - span[0], len(mast)):
        directions = vane.values[steps]
        is_same = np.isin(directions, held)
        has_left = np.abs(wrapped(directions - median(held))) > _TWITCH
        scores = np.select([is_same, ~np.isnan(directions)], [1, -2])
        extents.append(best_prefix(scores[: steps_until(has_left)]))
    return span[0] - extents[0], span[1] + extents[1]
