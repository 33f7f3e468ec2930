"""The patterns of live sensors that get a model of their own, and the cells that each serves."""

from typing import NamedTuple

import numpy as np

from windfill.filling.sensors.regression import SectorRegression, pattern_keys
from windfill.model.arrays import Mask, Steps
from windfill.model.measurements import Kind

# A model costs time, so only so many patterns get one, each with this share of the record.
_MOST_COMMON, _COMMON_SHARE = 8, 0.005
# Against a sensor that a model misses: one that it does not know of, and another guide.
_UNKNOWN_SENSOR, _OTHER_GUIDE = 3, 2
# Training grows with the gaps, up to a cap that keeps a fill to seconds. Too little is no use.
_UPDATES_PER_ROW, _MOST_UPDATES, _FEWEST_UPDATES = 0.4, 2600, 450
_LESSER = 0.1  # Other channels get this share of a mean speed's training: speed matters most.


class Pattern(NamedTuple):
    live: Mask
    targets: list[int]
    #: How long its network may train.
    updates: int
    #: For each target, the steps that this pattern's model fills.
    steps: list[Steps]


def choose_patterns(
    regression: SectorRegression, live: Mask, wanted: Mask, weights: Steps, learn: bool
) -> list[Pattern]:
    """Choose the patterns to model, and give every wanted cell to the nearest of them.

    `weights` says how much each step counts.
    """
    rows = np.flatnonzero(wanted.any(axis=1))
    if not len(rows):
        return []
    _, first, pattern = np.unique(pattern_keys(live[rows]), return_index=True, return_inverse=True)
    sizes = np.bincount(pattern, weights[rows])
    patterns, wanted = live[rows[first]], wanted[rows]
    columns = [int(column) for column in np.flatnonzero(wanted.any(axis=0))]
    common = np.argsort(-sizes, kind="stable")[:_MOST_COMMON]
    chosen = list(common[sizes[common] >= _COMMON_SHARE * regression.measured.any(axis=1).sum()])
    for column in columns:
        own = wanted[:, column]
        commonest = np.bincount(pattern[own], weights[rows[own]] + 1e-9).argmax()
        if commonest not in chosen:
            chosen.append(commonest)
    known, guides = patterns[chosen].astype(float), regression.guides(patterns)
    distance = (~patterns) @ known.T + _UNKNOWN_SENSOR * patterns @ (1 - known.T)
    distance += _OTHER_GUIDE * (guides[:, None] != guides[chosen])

    shares: list[dict[int, Steps]] = [{} for _ in chosen]
    for column in columns:
        nearest = np.where(known[:, column] == 0, distance, np.inf).argmin(axis=1)
        steps, owner = rows[wanted[:, column]], nearest[pattern[wanted[:, column]]]
        for number in np.unique(owner):
            shares[number][column] = steps[owner == number]
    claims = [1 if kind is Kind.SPEED else _LESSER for kind in regression.kinds]
    need = [
        max((weights[own].sum() * claims[c] for c, own in one.items()), default=0) for one in shares
    ]
    updates = _share_updates(np.array(need)) if learn else np.zeros(len(need), dtype=int)
    return [
        Pattern(patterns[one], list(share), int(count), list(share.values()))
        for one, share, count in zip(chosen, shares, updates, strict=True)
        if share
    ]


def _share_updates(need: np.ndarray) -> Steps:
    total = min(_MOST_UPDATES, _UPDATES_PER_ROW * need.sum())
    while need.any() and total * need[need > 0].min() / need.sum() < _FEWEST_UPDATES:
        need[np.where(need > 0, need, np.inf).argmin()] = 0
    return (total * need / max(need.sum(), 1)).astype(np.int64)
