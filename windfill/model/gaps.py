"""Runs of missing steps: gaps, outages, and the span of a record."""

import numpy as np

from windfill.model.arrays import Mask, Steps
from windfill.model.tower import Kind, Tower, channels_of


def runs(mask: Mask) -> Steps:
    """The start and the stop (exclusive) of each run of True, shaped (run, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def mask_of(spans: Steps, size: int) -> Mask:
    """The inverse of `runs`."""
    starts, stops = (np.bincount(side, minlength=size + 1) for side in spans.T)
    return np.cumsum(starts[:size] - stops[:size]) > 0


def count_in(spans: Steps, mask: Mask) -> Steps:
    """How many steps of each span are True in the mask."""
    total = np.append(0, np.cumsum(mask))
    return total[spans[:, 1]] - total[spans[:, 0]]


def from_first_to_last(mask: Mask) -> Mask:
    return np.logical_or.accumulate(mask) & np.logical_or.accumulate(mask[::-1])[::-1]


def spans_of(mask: Mask, due: Mask) -> Steps:
    """The runs of a mask, such as a channel's gaps. Steps that are not due do not split one."""
    steps = np.flatnonzero(due)
    first, after = runs(mask[steps]).T
    cadence = int(np.median(np.diff(steps))) if len(steps) > 1 else 1
    stops = np.minimum(steps[after - 1] + cadence, np.append(steps, len(due))[after])
    return np.stack([steps[first], stops], axis=1)


def outage(tower: Tower) -> Mask:
    """The steps at which no sensor measured the wind's speed."""
    dead = [np.isnan(one.trusted) for one in channels_of(tower, Kind.SPEED, Kind.GUST)]
    return np.logical_and.reduce(dead)


def record_span(tower: Tower) -> Mask:
    """The steps from the first measurement of speed to the last."""
    live = [~np.isnan(one.values) for one in channels_of(tower, Kind.SPEED, Kind.GUST)]
    return from_first_to_last(np.logical_or.reduce(live))


def widened(mask: Mask, steps: int) -> Mask:
    return mask_of((runs(mask) + np.array([-steps, steps])).clip(0, len(mask)), len(mask))
