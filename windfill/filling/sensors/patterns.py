"""The patterns of live sensors that get a model of their own, and the cells that each serves."""

from typing import NamedTuple

import numpy as np

from windfill.filling.sensors.regression import SectorRegression, pattern_keys
from windfill.model.arrays import Floats, Mask, Steps
from windfill.model.measurements import CUP_KINDS, Kind

# A model costs time, so only so many patterns get one, each with this share of the record.
_MOST_COMMON = 8
_COMMON_SHARE = 0.005
# A model's distance from a pattern is 1 for each sensor that the model has and the pattern lacks.
# It is this for each live sensor that the model does not know of, and this for another guide.
_UNKNOWN_SENSOR = 3
_OTHER_GUIDE = 2
# The errors of a model with no live cup are the weather itself, and those of one with a cup are
# far smaller. So the one serves the other's cells only where nothing else can. The same goes for
# vanes, thermometers and so on.
_UNLIKE_ERRORS = 1e6
# Training grows with the gaps, up to a cap that keeps a fill to seconds. Too little is no use.
_UPDATES_PER_ROW = 0.4
_MOST_UPDATES = 2600
_FEWEST_UPDATES = 450
# Other channels get this share of a mean speed's training: speed matters most.
_LESSER = 0.1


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
    keys = pattern_keys(live[rows])
    _, first_rows, pattern_of_row = np.unique(keys, return_index=True, return_inverse=True)
    patterns = live[rows[first_rows]]
    wanted = wanted[rows]
    modelled = patterns[_worth_a_model(regression, pattern_of_row, wanted, weights[rows])]
    distances = _distances(regression, patterns, modelled)

    # For each model, the steps that it fills in each column.
    served: list[dict[int, Steps]] = [{} for _ in modelled]
    for column in np.flatnonzero(wanted.any(axis=0)).tolist():
        kind = regression.kinds[column]
        peers = regression.columns(Kind.SPEED if kind in CUP_KINDS else kind)
        is_unlike = patterns[:, peers].any(axis=1, keepdims=True) != modelled[:, peers].any(axis=1)
        costs = np.where(modelled[:, column], np.inf, distances + _UNLIKE_ERRORS * is_unlike)
        nearest = costs.argmin(axis=1)
        steps = rows[wanted[:, column]]
        model_of_step = nearest[pattern_of_row[wanted[:, column]]]
        for model in np.unique(model_of_step):
            served[model][column] = steps[model_of_step == model]

    needs = np.array([_need(regression, by_column, weights) for by_column in served])
    updates = _share_updates(needs) if learn else np.zeros(len(needs), dtype=int)
    return [
        Pattern(pattern, list(by_column), int(count), list(by_column.values()))
        for pattern, by_column, count in zip(modelled, served, updates, strict=True)
        if by_column
    ]


def _worth_a_model(
    regression: SectorRegression, pattern_of_row: Steps, wanted: Mask, weights: Steps
) -> list[int]:
    """The numbers of the patterns that are common, or the commonest in some channel's gaps."""
    sizes = np.bincount(pattern_of_row, weights)
    common = np.argsort(-sizes, kind="stable")[:_MOST_COMMON]
    least_size = _COMMON_SHARE * regression.measured.any(axis=1).sum()
    chosen = common[sizes[common] >= least_size].tolist()
    for is_wanted in wanted.T[wanted.any(axis=0)]:
        commonest = int(np.bincount(pattern_of_row[is_wanted], weights[is_wanted] + 1e-9).argmax())
        if commonest not in chosen:
            chosen.append(commonest)
    return list(chosen)


def _distances(regression: SectorRegression, patterns: Mask, modelled: Mask) -> Floats:
    """How badly each model fits each pattern, shaped (pattern, model)."""
    is_known = modelled.astype(float)
    lacking = ~patterns @ is_known.T
    unknown = patterns @ (1 - is_known.T)
    has_other_guide = regression.guides(patterns)[:, None] != regression.guides(modelled)
    return lacking + _UNKNOWN_SENSOR * unknown + _OTHER_GUIDE * has_other_guide


def _need(regression: SectorRegression, by_column: dict[int, Steps], weights: Steps) -> float:
    """A model's claim to training: the weighted steps of the channel that needs it most."""
    claims = [
        weights[steps].sum() * (1 if regression.kinds[column] is Kind.SPEED else _LESSER)
        for column, steps in by_column.items()
    ]
    return float(max(claims, default=0))


def _share_updates(needs: Floats) -> Steps:
    """Share the training in proportion to the needs, among the models that get enough of it."""
    total = min(_MOST_UPDATES, _UPDATES_PER_ROW * needs.sum())
    while needs.any() and total * needs[needs > 0].min() / needs.sum() < _FEWEST_UPDATES:
        needs[np.where(needs > 0, needs, np.inf).argmin()] = 0
    return (total * needs / max(needs.sum(), 1)).astype(np.int64)
