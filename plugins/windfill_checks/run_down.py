"""The hours in which ice slows a cup before it stands, and those in which it comes free again.

Where another cup goes on turning, the check `iced` sees them by comparison. Where all cups stop,
only the shape of each one's own series tells.
"""

import numpy as np

from windfill_checks.mast import FROST, Finding, Mast
from windfill_checks.series import (
    Mask,
    Series,
    Steps,
    best_prefix,
    median,
    steps_outward,
    steps_until,
)

# m/s. A cup that ice holds may twitch by this much above its reading at rest.
_TWITCH = 0.9
# It is free once it has turned faster for this long.
_FREE_HOURS = 1
# Bounds the search for the end of that crawl. Ice has held cups for three weeks.
_CRAWL_HOURS = 500
# The longest run-down or thaw. Those at an arctic mast took from one step to about this long.
_RAMP_HOURS = 12


def with_run_downs(mast: Mast, standstills: list[Finding]) -> list[Finding]:
    """Widen the standstills in air that is not known to be warm."""
    standstills = [_with_crawl(mast, standstill) for standstill in standstills]
    free = mast.without(standstills)
    is_any_free = np.zeros(len(mast), dtype=bool)
    for cup in free.of_kind("speed") if standstills else ():
        is_any_free[cup.steps] = True
    return [_with_ramps(mast, standstill, is_any_free) for standstill in standstills]


def _with_crawl(mast: Mast, standstill: Finding) -> Finding:
    """A cup is not free until it turns properly, or the frost ends."""
    cup = standstill.sensor
    turning = median(cup.values[standstill.start : standstill.stop]) + _TWITCH
    extents = []
    for steps in steps_outward(standstill.span, mast.steps_in(_CRAWL_HOURS), len(mast)):
        steps = steps[: steps_until(~(mast.air_at(cup)[steps] <= FROST))]
        # One reading of a turning cup outweighs two of a crawling one.
        scores = np.select([cup.values[steps] < turning, cup.values[steps] >= turning], [1, -2])
        extents.append(best_prefix(scores, 2 * mast.steps_in(_FREE_HOURS)))
    return standstill._replace(
        start=standstill.start - extents[0], stop=standstill.stop + extents[1]
    )


def _with_ramps(mast: Mast, standstill: Finding, is_any_free: Mask) -> Finding:
    """Take in the ramp at each end at which no other cup stays free to be compared with."""
    cup, start, stop, *_ = standstill
    # Cups that all stood only briefly may have run down with the wind.
    reach = min(mast.steps_in(_RAMP_HOURS), int(np.count_nonzero(~is_any_free[start:stop])))
    if not reach:
        return standstill
    at_rest = median(cup.values[start:stop])
    inside = np.arange(start, stop)
    ends = (inside[:reach], inside[-reach:])
    extents = []
    for end, steps in zip(ends, steps_outward((start, stop), 2 * reach, len(mast)), strict=True):
        is_warm = mast.air_at(cup)[end] > FROST
        if is_any_free[end].all() or is_warm.all():
            extents.append(0)
        else:
            extents.append(_ramp_length(cup.values[steps] - at_rest, reach))
    return standstill._replace(start=start - extents[0], stop=stop + extents[1])


def _ramp_length(speeds: Series, longest: int) -> int:
    """The number of steps for which a cup stays slow, counted away from its standstill.

    It is the T from 0 to `longest` for which u(t) = U min(1, t / (T + 1)), with t = 1, 2, ...,
    fits the speeds best, by least squares in U and T. A cup that stopped at once has T = 0.
    """
    known: Steps = np.flatnonzero(~np.isnan(speeds))
    if not len(known):
        return 0
    lengths = np.arange(min(longest, len(speeds)) + 1)
    shapes = np.minimum((known + 1) / (lengths[:, None] + 1), 1)
    explained = (shapes @ speeds[known]) ** 2 / (shapes**2).sum(axis=1)
    return int(explained.argmax())
