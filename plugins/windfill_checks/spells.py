"""The hours in which a cup falls behind its witnesses."""

from collections.abc import Iterator

import numpy as np

from windfill.plugin import Episode
from windfill_checks.mast import Mast
from windfill_checks.ratios import SOFTENING, Ratio
from windfill_checks.series import Series, stretches

# A step speaks for a fault if the cup lacks more than so many SDs, this share and this many m/s.
# These and the next were chosen on planted ice, for the fewest false alarms at 95% found.
_SDS, _LEAST_SHARE, _LEAST_SPEED = 2.0, 0.08, 0.6
_HOURS = 6.0  # An episode is worth this long at twice that lack.
_LOUDEST = 4.0  # No one step counts for more steps than this.
_IN_WARM_AIR = 2.0  # Without ice to explain it, the lack must be this much larger.
_OTHER_AIR = -0.2  # A thaw does not end an episode at once.


def slow_spells(
    mast: Mast, ratios: list[Ratio], cold: bool, strictness: float
) -> Iterator[Episode]:
    """Against any of its witnesses, since ice takes several cups at once."""
    if not ratios:
        return
    cup, ease = ratios[0].cup, strictness if cold else strictness / _IN_WARM_AIR
    floor = np.maximum(_LEAST_SHARE, _LEAST_SPEED / (np.abs(cup.values) + SOFTENING))
    each = [one.excess / np.maximum((_SDS * one.spreads)[one.sectors], floor) for one in ratios]
    lack = np.fmin.reduce(each) * np.float32(-ease) - 1
    scores = lack.clip(-1, _LOUDEST)
    scores[mast.warm if cold else ~mast.warm] = _OTHER_AIR
    for start, stop in stretches(scores * min(mast.hours, 0.5), _HOURS / strictness):
        start -= _onset(lack[max(0, 2 * start - stop) : start]) if cold else 0
        best = ratios[int(np.argmin([np.nansum(one[start:stop]) for one in each]))]
        yield mast.episode(cup, start, stop, best.worded(start, stop), best.witnesses)


def _onset(before: Series) -> int:
    """How many of the steps before an episode belong to it: ice builds up, in any air."""
    return int(np.cumsum(np.append(0, np.nan_to_num(before[::-1].clip(-1, 1)))).argmax())
