"""A neighbour that all the others contradict for hours is passed over then.

Its own checks cannot see a lone cup that is iced or wrongly scaled, and the network can.
"""

import numpy as np

from windfill.arrays import Floats, Mask, Values
from windfill.filling.mcp.surroundings import Surroundings
from windfill.gaps import count_in, mask_of, runs
from windfill.stats.completion import Completion
from windfill.stats.windows import WindowMeans
from windfill.tower import AIR

_FEWEST_LIVE = 3  # Of two that differ, either may be wrong.
_REACH_HOURS, _LIGHT_WIND = 6, 1.0  # Each way; in m/s, added so that calms do not rule a ratio.
# In SDs from what the others imply: a spell must reach the first, and lasts while over the second.
_SURE, _LASTS = 3.75, 1.75
_SAMPLED_ROWS, _ROUNDS, _ODD = 2000, 2, 3.0  # Rows over so many SDs are left out of the next fit.


def without_dissent(neighbours: list[Surroundings], steps_per_hour: float) -> list[Surroundings]:
    if len(neighbours) < _FEWEST_LIVE:
        return neighbours
    speeds = np.column_stack([one.signals[0].values for one in neighbours])
    live, steps = ~np.isnan(speeds), np.arange(len(speeds))
    reach, logs = max(round(_REACH_HOURS * steps_per_hour), 1), np.log(speeds + _LIGHT_WIND)
    table = np.full_like(logs, np.nan)
    for own, known, column in zip(logs.T, live.T, table.T, strict=True):
        means = WindowMeans.of(own).between(steps - reach, steps + reach + 1)[known]
        column[known] = (means - means.mean()) / (means.std() + 1e-6)
    sample = table[:: len(table) // _SAMPLED_ROWS + 1].copy()
    for _ in range(_ROUNDS):
        # A fault must not widen the very spread that it is judged by.
        sample[_surprises(Completion.fit(sample), sample).max(axis=1) > _ODD] = np.nan
    surprise = _surprises(Completion.fit(sample), table)
    surprise *= live & (live.sum(axis=1, keepdims=True) >= _FEWEST_LIVE)
    worst = (surprise > _SURE) & (surprise == surprise.max(axis=1, keepdims=True))
    each = zip(neighbours, surprise.T > _LASTS, worst.T, strict=True)
    return [_without(one, runs(lasts), sure) for one, lasts, sure in each]


def _surprises(completion: Completion, table: Values) -> Floats:
    """How far each live cell lies from what the rest imply, in SDs."""
    completion.complete(table := table.copy())
    return np.abs(table @ completion.precision) / np.sqrt(np.diag(completion.precision))


def _without(neighbour: Surroundings, spells: np.ndarray, sure: Mask) -> Surroundings:
    gone = mask_of(spells[count_in(spells, sure) > 0], len(sure))
    return Surroundings(
        [
            one if one.kind in AIR else one._replace(values=np.where(gone, np.nan, one.values))
            for one in neighbour.signals
        ]
    )
