"""Runs, stretches and quantiles of series with gaps. Nothing here knows of wind."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Series = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]
Steps = NDArray[np.int64]


def runs(mask: Mask) -> Steps:
    """The start and the stop (exclusive) of each run of True, shaped (run, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def sums(series: NDArray[Any], spans: Steps) -> Series:
    """The sum within each span, of which none is empty."""
    if not len(spans):
        return np.empty(0)
    return np.add.reduceat(np.append(series, series[:1]), spans.ravel(), dtype=float)[::2]


def wrapped(degrees: Any) -> Any:
    """From -180 to 180."""
    return degrees - 360 * np.rint(degrees / 360)


def quantile(series: Series, share: float = 0.5) -> float:
    """Of the values that are not NaN, or NaN if there are none."""
    ordered = np.sort(series[~np.isnan(series)])
    return float(ordered[int(share * len(ordered))]) if len(ordered) else np.nan


def quantiles_by(groups: Steps, series: Series, count: int, *shares: float) -> list[Series]:
    """For each share, its quantile in each of `count` groups; and last, the groups' sizes."""
    known = ~np.isnan(series)
    groups, series = groups[known], series[known]
    sizes = np.bincount(groups, minlength=count)
    # One sort serves all groups, once each is moved to a range of its own.
    apart = 2 * float(np.abs(series).max(initial=0)) + 1
    ordered = np.append(np.sort(groups * apart + series), np.nan)
    first, moved = np.cumsum(sizes) - sizes, np.arange(count) * apart
    places = (np.where(sizes, first + (share * sizes).astype(int), -1) for share in shares)
    return [*(ordered[place] - moved for place in places), sizes.astype(float)]


def stretches(scores: Series, cost: float) -> list[tuple[int, int]]:
    """The spans whose scores add up to more than `cost`, and that hold no dip as deep as that.

    Scores are positive where a step speaks for a fault, and NaN where it says nothing. The ends of
    each span are those that make its sum greatest, which is where a change most likely came.
    """
    total = np.zeros(len(scores) + 1)
    np.cumsum(np.where(np.isnan(scores), 0, scores), out=total[1:])
    gain = total - np.minimum.accumulate(total)
    if gain.max() <= cost:
        return []
    rises, found = runs(gain > 0), []
    peaks = np.maximum.reduceat(gain, rises[:, 0])
    pending = [(start - 1, stop - 1) for start, stop in rises[peaks > cost].tolist()]
    while pending:
        first, last = pending.pop()
        start, stop, best = _greatest_rise(total, first, last, 1)
        if best > cost:
            dip_start, dip_stop, dip = _greatest_rise(total, start, stop, -1)
            if dip > cost:
                pending += [(first, dip_start), (dip_stop, last)]
            else:
                found.append((start, stop))
                pending += [(first, start), (stop, last)]
    return sorted(found)


def _greatest_rise(total: Series, first: int, last: int, sign: int) -> tuple[int, int, float]:
    part = sign * total[first : last + 1]
    gain = part - np.minimum.accumulate(part)
    stop = int(gain.argmax())
    return first + stop - int(part[stop::-1].argmin()), first + stop, float(gain[stop])
