"""Runs of missing steps: gaps, outages, and the span of a record.

A set of time steps has two forms here. A *mask* has one boolean for each step. *Spans* are an
integer array of shape (n, 2), in which each row holds the start and the exclusive stop of a run,
as in a slice.
"""

import numpy as np

from windfill.model.arrays import Mask, Steps
from windfill.model.flags import Flag, Flags
from windfill.model.measurements import Kind, Measurements, channels_of

# A step that is no multiple of the tower's gives uneven intervals: 1, 2, 1, 2 for 15 minutes on
# steps of 10, and 1, 1, 2 for 20 on 15. The longer one comes again within this many.
_RHYTHM_INTERVALS = 3


def runs(mask: Mask) -> Steps:
    """Return the span of each run of True in a mask.

    Examples
    --------
    >>> runs(np.array([0, 1, 1, 0, 1], dtype=bool)).tolist()
    [[1, 3], [4, 5]]
    """
    # With False before and after the mask, its changes are a start and a stop in turn.
    changes = np.diff(mask, prepend=False, append=False)
    return np.flatnonzero(changes).reshape(-1, 2)


def mask_of(spans: Steps, size: int) -> Mask:
    """Return a mask of `size` steps that is True inside the spans, which may overlap.

    This is the inverse of `runs`.

    Examples
    --------
    >>> mask_of(np.array([[1, 3], [4, 5]]), size=6).astype(int)
    array([0, 1, 1, 0, 1, 0])
    """
    starts, stops = spans.T
    starts_per_step = np.bincount(starts, minlength=size)[:size]
    stops_per_step = np.bincount(stops, minlength=size)[:size]
    open_spans = np.cumsum(starts_per_step - stops_per_step)
    return open_spans > 0


def count_in(spans: Steps, mask: Mask) -> Steps:
    """Count the steps of each span at which the mask is True.

    Examples
    --------
    >>> count_in(np.array([[0, 2], [2, 5]]), np.array([0, 1, 1, 0, 1], dtype=bool))
    array([1, 2])
    """
    starts, stops = spans.T
    count_before = np.append(0, np.cumsum(mask))
    return count_before[stops] - count_before[starts]


def from_first_to_last(mask: Mask) -> Mask:
    """Return a mask that is True from this mask's first True to its last, inclusive.

    Examples
    --------
    >>> from_first_to_last(np.array([0, 1, 0, 1, 0], dtype=bool)).astype(int)
    array([0, 1, 1, 1, 0])
    """
    from_first = np.logical_or.accumulate(mask)
    until_last = np.logical_or.accumulate(mask[::-1])[::-1]
    return from_first & until_last


def reference_holes(flags: Flags, is_referenced: Mask) -> Mask:
    """Return the steps that an extension generates between its fills from references."""
    return from_first_to_last(is_referenced) & (flags == Flag.GENERATED_OUTSIDE_RECORD)


def widened(mask: Mask, steps: int) -> Mask:
    """Extend each run of True by this many steps on both sides: a binary dilation.

    Examples
    --------
    >>> widened(np.array([1, 0, 0, 0, 1, 0], dtype=bool), steps=1).astype(int)
    array([1, 1, 0, 1, 1, 1])
    """
    size = len(mask)
    wider_spans = runs(mask) + np.array([-steps, steps])
    return mask_of(wider_spans.clip(0, size), size)


def spans_of(mask: Mask, due: Mask) -> Steps:
    """Return the span of each run of True, counting only the steps that are due.

    A channel that is logged less often than the tower's step is due at only some steps. The steps
    in between do not split a run.

    Parameters
    ----------
    mask
        The steps to find the runs of, such as those at which a channel is missing.
    due
        The steps at which the channel should have a value.

    Returns
    -------
    Spans on the tower's steps. Each stops one logging interval after its last due step, or at the
    next due step or the end of the record if that comes sooner. The logging interval is the median
    distance between due steps.

    Examples
    --------
    A channel is due at every second step, and misses two values in a row:

    >>> due = np.array([1, 0, 1, 0, 1, 0, 1], dtype=bool)
    >>> missing = np.array([0, 0, 1, 0, 1, 0, 0], dtype=bool)
    >>> spans_of(missing, due).tolist()
    [[2, 6]]
    """
    due_steps = np.flatnonzero(due)
    logging_interval = 1
    if len(due_steps) > 1:
        logging_interval = int(np.median(np.diff(due_steps)))

    # These are positions in `due_steps`, and not steps of the tower.
    run_starts, run_stops = runs(mask[due_steps]).T

    first_steps = due_steps[run_starts]
    last_steps = due_steps[run_stops - 1]
    next_due_steps = np.append(due_steps, len(due))[run_stops]
    stops = np.minimum(last_steps + logging_interval, next_due_steps)
    return np.stack([first_steps, stops], axis=1)


def outage(tower: Measurements) -> Mask:
    """Return the steps at which every speed and every gust of a tower is missing or suspect."""
    anemometers = channels_of(tower, Kind.SPEED, Kind.GUST)
    is_untrusted = [np.isnan(channel.trusted) for channel in anemometers]
    return np.all(is_untrusted, axis=0)


def record_span(tower: Measurements) -> Mask:
    """Return the steps from a tower's first speed or gust to its last. Suspect values count."""
    anemometers = channels_of(tower, Kind.SPEED, Kind.GUST)
    is_measured = [~np.isnan(channel.values) for channel in anemometers]
    return from_first_to_last(np.any(is_measured, axis=0))


def durations(due: Mask) -> Steps:
    """Return how many steps of time each value stands for, and 0 where none is due.

    A value lasts until the next is due. Where that is further off than on either side of it, the
    channel has a hole, and the value lasts only as long as the longer of its neighbours. But an
    interval that is longer by a single step, and comes again nearby, is an uneven rhythm.

    Examples
    --------
    A logger changes from every third step to every step, and then has a hole:

    >>> durations(np.array([1, 0, 0, 1, 0, 0, 1, 1, 1, 0, 0, 1, 1], dtype=bool)).tolist()
    [3, 0, 0, 3, 0, 0, 1, 1, 1, 0, 0, 1, 1]
    """
    lengths = due.astype(np.int64)
    due_steps = np.flatnonzero(due)
    if len(due_steps) < 2 or len(due_steps) == len(due):
        return lengths
    intervals = np.diff(due_steps)
    padded = np.pad(intervals, 1, mode="reflect")
    longer_neighbour = np.maximum(padded[:-2], padded[2:])
    is_rhythm = (intervals == longer_neighbour + 1) & _comes_again(intervals)
    intervals = np.where(is_rhythm, intervals, np.minimum(intervals, longer_neighbour))
    lengths[due_steps] = np.append(intervals, intervals[-1])
    return lengths


def _comes_again(intervals: Steps) -> Mask:
    """Whether each interval has its like within `_RHYTHM_INTERVALS` of it."""
    has_like = np.zeros(len(intervals), dtype=bool)
    for lag in range(1, _RHYTHM_INTERVALS + 1):
        is_same = intervals[lag:] == intervals[:-lag]
        has_like[lag:] |= is_same
        has_like[:-lag] |= is_same
    return has_like


def holes(due: Mask) -> Mask:
    """Return the steps at which a channel's own rhythm calls for a value, though none is due.

    Those are the periods of the files that lack the channel.

    Examples
    --------
    >>> holes(np.array([0, 0, 1, 0, 1, 0, 1, 0, 0, 0, 1, 0, 1, 0], dtype=bool)).nonzero()[0]
    array([0, 8])
    """
    is_hole = np.zeros(len(due), dtype=bool)
    if due.all() or not due.any():
        return is_hole
    due_steps = np.flatnonzero(due)
    lengths = durations(due)[due_steps]
    is_hole[due_steps[0] % lengths[0] : due_steps[0] : lengths[0]] = True
    stops = np.append(due_steps[1:], len(due))
    for row in np.flatnonzero(stops - due_steps >= 2 * lengths):
        length = lengths[row]
        is_hole[due_steps[row] + length : stops[row] - length + 1 : length] = True
    return is_hole
