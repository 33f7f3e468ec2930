"""Runs, stretches and quantiles of series with gaps. Nothing here knows of wind.

A *span* is a first step and the step after the last, as in a slice. An array of spans has the
shape (span, 2).
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

Series = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]
Steps = NDArray[np.int64]
Span = tuple[int, int]


def runs(mask: Mask) -> Steps:
    """The span of each run of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def covered(spans: Iterable[Span] | Steps, length: int) -> Mask:
    """Whether each of `length` steps lies in any of the spans."""
    mask = np.zeros(length, dtype=bool)
    for start, stop in spans:
        mask[start:stop] = True
    return mask


def lengths(spans: Steps) -> Steps:
    return spans[:, 1] - spans[:, 0]


def sums(series: NDArray[Any], spans: Steps) -> Series:
    """The sum within each span, of which none is empty."""
    if not len(spans):
        return np.empty(0)
    # reduceat takes no index past the end, and also sums what lies between the spans.
    padded = np.append(series, series[:1])
    return np.add.reduceat(padded, spans.ravel(), dtype=float)[::2]


def count(series: Series) -> int:
    """The number of values that are not NaN."""
    return int(np.count_nonzero(~np.isnan(series)))


def first_known(candidates: Iterable[Series], length: int) -> Series:
    """At each step, the value of the first series that has one."""
    known = np.full(length, np.nan, dtype=np.float32)
    for series in candidates:
        is_lacking = np.isnan(known)
        if not is_lacking.any():
            break
        np.copyto(known, series, where=is_lacking)
    return known


def wrapped(degrees: Any) -> Any:
    """The same angle, from -180 to 180 degrees."""
    return degrees - 360 * np.rint(degrees / 360)


def quantile(series: Series, share: float) -> float:
    """The value that this share of the values lie below. NaN is ignored, and no values give NaN."""
    ordered = np.sort(series[~np.isnan(series)])
    if not len(ordered):
        return np.nan
    return float(ordered[int(share * len(ordered))])


def median(series: Series) -> float:
    return quantile(series, 0.5)


def quantiles_by(groups: Steps, series: Series, group_count: int, *shares: float) -> list[Series]:
    """For each share, its `quantile` in each group; and last, the number of values in each."""
    is_known = ~np.isnan(series)
    groups = groups[is_known]
    series = series[is_known]
    sizes = np.bincount(groups, minlength=group_count)
    firsts = np.cumsum(sizes) - sizes

    # One sort serves all groups, once each is moved to a range of its own.
    width = 2 * float(np.abs(series).max(initial=0)) + 1
    offsets = np.arange(group_count) * width
    ordered = np.append(np.sort(offsets[groups] + series), np.nan)

    quantiles = []
    for share in shares:
        places = np.where(sizes > 0, firsts + (share * sizes).astype(int), -1)
        quantiles.append(ordered[places] - offsets)
    return [*quantiles, sizes.astype(float)]


def block_means(series: Series, size: int) -> Series:
    """The mean of the values in each block of `size` steps, or NaN if it has none."""
    padding = np.full(-len(series) % size, np.nan, dtype=np.float32)
    blocks = np.concatenate([series, padding], dtype=np.float32).reshape(-1, size)
    is_known = ~np.isnan(blocks)
    ones = np.ones(size, dtype=np.float32)
    # A product with ones is several times faster than a sum along so short an axis.
    with np.errstate(invalid="ignore"):
        return (np.where(is_known, blocks, 0) @ ones) / (is_known @ ones)


def moving_mean(series: Series, size: int) -> Series:
    """The mean of the values in a centred window of an odd `size`, or 0 if it has none."""
    is_known = ~np.isnan(series)
    totals = scipy.ndimage.convolve1d(np.where(is_known, series, 0), np.ones(size), mode="constant")
    counts = scipy.ndimage.convolve1d(is_known.astype(int), np.ones(size), mode="constant")
    return totals / np.maximum(counts, 1)


def joined(spans: Iterable[Span], longest_break: int) -> list[Span]:
    """The spans in order, with those that overlap or lie that close together made one."""
    result: list[Span] = []
    for start, stop in sorted(spans):
        if result and start - result[-1][1] <= longest_break:
            result[-1] = (result[-1][0], max(result[-1][1], stop))
        else:
            result.append((start, stop))
    return result


def stretches(scores: Series, cost: float) -> list[Span]:
    """The spans whose scores add up to more than `cost`, and that hold no dip as deep as that.

    This is a CUSUM test. Scores are positive where a step speaks for a fault, and NaN where it
    says nothing. The ends of each span are those that make its sum greatest, which is where a
    change most likely came.
    """
    total = np.zeros(len(scores) + 1)
    np.cumsum(np.where(np.isnan(scores), 0, scores), out=total[1:])
    cusum = total - np.minimum.accumulate(total)
    if cusum.max() <= cost:
        return []
    excursions = runs(cusum > 0)
    peaks = np.maximum.reduceat(cusum, excursions[:, 0])
    pending = [(start - 1, stop - 1) for start, stop in excursions[peaks > cost].tolist()]

    found = []
    while pending:
        first, last = pending.pop()
        start, stop, rise = _greatest_change(total, first, last, 1)
        if rise <= cost:
            continue
        dip_start, dip_stop, dip = _greatest_change(total, start, stop, -1)
        if dip > cost:
            pending += [(first, dip_start), (dip_stop, last)]
        else:
            found.append((start, stop))
            pending += [(first, start), (stop, last)]
    return sorted(found)


def _greatest_change(total: Series, first: int, last: int, sign: int) -> tuple[int, int, float]:
    """The start, the end and the size of the greatest rise (sign 1) or fall (-1) in a range."""
    part = sign * total[first : last + 1]
    gain = part - np.minimum.accumulate(part)
    stop = int(gain.argmax())
    start = stop - int(part[stop::-1].argmin())
    return first + start, first + stop, float(gain[stop])


def best_prefix(scores: Series, deepest_dip: float = np.inf) -> int:
    """How many of the first scores, which may be none, give the greatest sum.

    The search ends where the sum has fallen further than `deepest_dip` from its best.
    """
    total = np.cumsum(np.append(0, scores))
    has_fallen = np.maximum.accumulate(total) - total > deepest_dip
    return int(total[: steps_until(has_fallen)].argmax())


def steps_until(is_end: Mask) -> int:
    """The index of the first True, or the length if there is none."""
    return int(np.append(is_end, True).argmax())


def steps_outward(span: Span, reach: int, length: int) -> tuple[Steps, Steps]:
    """Up to `reach` steps before a span, latest first, and as many after it."""
    start, stop = span
    before = np.arange(start - 1, max(start - reach, -1), -1)
    after = np.arange(stop, min(stop + reach, length))
    return before, after
