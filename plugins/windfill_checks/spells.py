"""The hours in which a cup falls behind its witnesses."""

from collections.abc import Iterator

import numpy as np

from windfill.plugin import Episode
from windfill_checks.mast import Mast
from windfill_checks.ratios import SOFTENING, Ratio
from windfill_checks.series import Steps, stretches

# A step speaks for a fault if the cup lacks more than so many SDs, this share and this many m/s.
# These and the next were chosen on planted ice, for the fewest false alarms at 95% found.
_SDS, _LEAST_SHARE, _LEAST_SPEED = 2.0, 0.08, 0.6
_HOURS = 6.0  # An episode is worth this long at twice that lack.
_LOUDEST = 4.0  # No one step counts for more steps than this.
_IN_WARM_AIR = 2.0  # Without ice to explain it, the lack must be this much larger.
# An episode's fringe is where the cup still lacks so many SDs, for up to so many hours.
_FRINGE_SDS, _REACH_HOURS = 1.7, 24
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
    for start, stop in stretches(scores * min(mast.step_hours, 0.5), _HOURS / strictness):
        if cold:
            # Ice builds up before it shows plainly, and lasts into the thaw.
            reach = round(_REACH_HOURS / mast.step_hours)
            before, after = (
                np.arange(start - 1, max(start - reach, -1), -1),
                np.arange(stop, min(stop + reach, len(lack))),
            )
            start, stop = start - _fringe(ratios, before), stop + _fringe(ratios, after)
        best = ratios[int(np.argmin([np.nansum(one[start:stop]) for one in each]))]
        yield mast.episode(cup, start, stop, best.worded(start, stop), best.witnesses)


def _fringe(ratios: list[Ratio], steps: Steps) -> int:
    """How many of these steps, which lead away from an episode, still show the cup low."""
    sds = np.fmin.reduce([one.excess[steps] / one.spreads[one.sectors[steps]] for one in ratios])
    scores = np.nan_to_num((-sds / _FRINGE_SDS - 1).clip(-1, 1), nan=_OTHER_AIR)
    return int(np.cumsum(np.append(0, scores)).argmax())
