"""Gaps like a tower's own, cut where the truth is known."""

import numpy as np

from windfill.arrays import Mask
from windfill.gaps import runs
from windfill.tower import CUP_KINDS, Kind

# Of the measured steps. With more hidden, a model would have too little left to learn from.
_SHARE, _MOST_OF_CHANNEL = 0.25, 0.4
# A channel's share is cut in so many stretches at least, as errors last for days, and at most.
_FEWEST_STRETCHES, _MOST_STRETCHES = 8, 400
_SPEED_CLAIM = 3  # A speed gets so many times the share of another channel.


def hide_alike(
    measured: Mask, wanted: Mask, kinds: list[Kind], rng: np.random.Generator
) -> tuple[Mask, Mask]:
    """The cells to hide, and those of them to ask for. All masks are shaped (time, channel).

    Each stretch copies a real gap: its length, and which sensors were dead in it.
    """
    hidden, taken = np.zeros_like(measured), np.zeros(len(measured), dtype=bool)
    claims = wanted.any(axis=0) * np.where(np.array(kinds) == Kind.SPEED, _SPEED_CLAIM, 1)
    budgets = _SHARE * measured.any(axis=1).sum() * claims / claims.sum()
    for column in np.flatnonzero(claims):
        gaps, places = runs(wanted[:, column]), np.flatnonzero(measured[:, column])
        left = min(budgets[column], _SHARE * len(places))
        longest = max(int(left / _FEWEST_STRETCHES), 1)
        lengths = np.minimum(gaps[:, 1] - gaps[:, 0], longest)
        # So that each gap has its share of the hidden steps.
        chances = (gaps[:, 1] - gaps[:, 0]) / lengths
        for gap in rng.choice(len(gaps), _MOST_STRETCHES, p=chances / chances.sum()):
            length, start = lengths[gap], rng.choice(places)
            source = rng.integers(gaps[gap, 0], gaps[gap, 1] - length + 1)
            # A step stays on each side, so that two stretches do not run into one.
            if (
                start + length <= len(taken)
                and not taken[max(start - 1, 0) : start + length + 1].any()
            ):
                hidden[start : start + length] = ~measured[source : source + length]
                taken[start : start + length], left = True, left - length
            if left <= 0:
                break
    hidden &= measured
    hidden[:, hidden.sum(axis=0) > _MOST_OF_CHANNEL * measured.sum(axis=0)] = False
    return hidden, hidden & wanted.any(axis=0) & _with_a_peer(measured & ~hidden, kinds)


def _with_a_peer(live: Mask, kinds: list[Kind]) -> Mask:
    """The cells that would be sensor gaps: a cup is live, and so is one of their own kind."""

    def any_live(*own: Kind) -> Mask:
        return np.logical_or.reduce(live[:, np.isin(kinds, own)], axis=1)

    windy = any_live(Kind.SPEED, Kind.GUST)
    return np.stack([windy if one in CUP_KINDS else windy & any_live(one) for one in kinds], axis=1)
