"""One even grid for stamps that jitter, drift, skip rows or change their step."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from windfill.io.cf.time_axis import NO_TIME, Stamps
from windfill.model.arrays import Mask, Steps, Times
from windfill.model.errors import WindfillError
from windfill.model.gaps import mask_of, runs
from windfill.model.limits import check_not_sparse
from windfill.model.notes import format_time

# So many like intervals in a row show a step of their own, and not a run of gaps.
_ERA_OF_ROWS, _ERA_OF_VALUES = 12, 48
_LIKE = 0.3  # Intervals within this share are one step: jitter is less, and a skipped row more.
_LEAST_SHARE_OF_FINEST = 0.05  # A finer step that is rarer than this would only swell the grid.
_STRAY_MILLISECONDS = 5 * 365 * 86_400_000  # A reset clock jumps further; an outage does not.
# A sensor has a step of its own if most intervals are longer than the axis's, and alike, and
# hardly any is shorter. Random gaps give neither.
_FEWEST_INTERVALS, _MOST, _HARDLY_ANY = 6, 0.6, 0.02
_SHORTEST_MONTH = 28 * 86_400_000
OFF_GRID = -1


@dataclass(frozen=True)
class Grid:
    """`stamps` are all the times at which a value is due, and `slots` their places on the grid."""

    stamps: Stamps
    slots: Steps
    step: int

    @property
    def size(self) -> int:
        return int(self.slots[-1]) + 1

    @property
    def times(self) -> Times:
        return (_tidy(self.stamps[:1], self.step) + np.arange(self.size) * self.step).astype(
            "datetime64[ms]"
        )

    @property
    def due(self) -> Mask:
        return np.bincount(self.slots) > 0

    @property
    def jitter(self) -> int:
        """Stamps that are no more milliseconds apart than this are one time."""
        return min(self.step // 100, 1000)

    def nearest_rows(self, stamps: Stamps, slots: Steps) -> Steps:
        """For each slot, the row that is nearest to its time. Of rows with one time, the first."""
        distance = np.abs(stamps - self.stamps_of(slots)) // (self.jitter + 1)
        order = np.lexsort((distance, slots))
        return order[np.unique(slots[order], return_index=True)[1]]

    def lie_between(self, stamps: Stamps, slots: Steps, preferred: Mask | None = None) -> Mask:
        """The rows that are off the grid, or whose slot is taken by a row of another time.

        A `preferred` row takes its slot from any other, however near that is.
        """
        between = slots == OFF_GRID
        rows = np.flatnonzero(~between)
        if (np.diff(slots[rows]) > 0).all():
            return between
        taken_at = np.zeros(self.size, dtype=np.int64)
        for rivals in [rows] if preferred is None else [rows, rows[preferred[rows]]]:
            nearest = rivals[self.nearest_rows(stamps[rivals], slots[rivals])]
            taken_at[slots[nearest]] = stamps[nearest]
        between[rows] = np.abs(stamps[rows] - taken_at[slots[rows]]) > self.jitter
        return between

    def stamps_of(self, slots: Steps) -> Stamps:
        return self.stamps[np.searchsorted(self.slots, slots).clip(max=len(self.slots) - 1)]

    def slots_of(self, stamps: Stamps) -> Steps:
        """The slot of each row. Rows of a finer axis that lie between slots are OFF_GRID."""
        start = int(np.searchsorted(self.stamps, stamps[0])) if len(stamps) else 0
        if np.array_equal(stamps, self.stamps[start : start + len(stamps)]):
            return self.slots[start : start + len(stamps)]
        timed = stamps != NO_TIME
        stamps = np.where(timed, stamps, self.stamps[0])
        after = np.searchsorted(self.stamps, stamps).clip(1, len(self.stamps) - 1)
        early, late = np.abs(stamps - self.stamps[after - 1]), np.abs(self.stamps[after] - stamps)
        intervals = np.abs(np.diff(stamps))
        own_step = np.median(intervals[intervals > 0]) if intervals.any() else self.step
        near = timed & (np.minimum(early, late) <= min(self.step, own_step) / 2)
        return np.where(near, self.slots[after - (early <= late)], OFF_GRID)


def make_grid(
    label: str, rows: Stamps, measured: Stamps, span: tuple[int, int], check: Callable[[int], None]
) -> Grid:
    """The grid of a tower with speed `rows`, of which some are `measured`, that covers `span`.

    `check` is told the number of steps before they are allocated.
    """
    rows, measured = _distinct(rows), _distinct(measured)
    if len(rows) < 2:
        raise WindfillError(f"{label}: it has fewer than two times, so it has no gaps to fill.")
    axis_step = _usual(np.diff(rows))
    if axis_step >= _SHORTEST_MONTH:
        raise WindfillError(
            f"{label}: its steps are months or longer, which are of uneven length. "
            "Fill the record that it was averaged from."
        )
    check_not_sparse(label, len(rows), int((rows[-1] - rows[0]) / axis_step))
    stamps = measured if _has_own_step(np.diff(measured), axis_step) else rows
    due, cadences = _complete(stamps, span, _ERA_OF_ROWS, check)
    steps, counts = np.unique(cadences, return_counts=True)
    step = int(steps[np.argmax(np.cumsum(counts) >= _LEAST_SHARE_OF_FINEST * counts.sum())])
    # Whole intervals are summed, so that a drifting clock never skips or shares a slot.
    intervals = np.diff(due) / step
    whole = np.rint(intervals)
    places = np.cumsum(np.where(np.abs(intervals - whole) < _LIKE, whole, intervals))
    # Halves always round up. Rounded to even, rows that are half a step off would pair up.
    slots = np.append(0, np.floor(places + 0.5)).astype(np.int64)
    check(int(slots[-1]) + 1)
    if (np.diff(slots) == 0).any():
        # A stamp that was put in must not take the slot of a row, and so move its reading.
        is_row = np.isin(due, stamps)
        kept = is_row | ~np.isin(slots, slots[is_row])
        return Grid(due[kept], slots[kept], step)
    return Grid(due, slots, step)


def due_for(grid_due: Mask, measured: Mask) -> Mask:
    """Where a channel's values are due: not between those of a sensor with a longer step."""
    slots = np.flatnonzero(measured)
    intervals = np.diff(slots)
    shortest_era = 3 if _has_own_step(intervals, 1) else _ERA_OF_VALUES
    alike = runs((intervals[1:] == intervals[:-1]) & (intervals[1:] > 1))
    if not (alike[:, 1] - alike[:, 0] + 1 >= shortest_era).any():
        return grid_due
    due, _ = _complete(slots, (0, len(measured) - 1), shortest_era, lambda _: None)
    return grid_due & (np.bincount(due, minlength=len(measured)) > 0) | measured


def check_no_stray(label: str, stamps: Stamps) -> None:
    stamps = stamps[stamps != NO_TIME]
    if len(stamps) < 2 or np.ptp(stamps) <= _STRAY_MILLISECONDS:
        return
    # A logger that lost its clock may write the same stamp on many rows.
    stamps = np.sort(stamps, kind="stable")
    stamps = stamps[np.append(True, np.diff(stamps) > 0)]
    for after in np.flatnonzero(np.diff(stamps) > _STRAY_MILLISECONDS) + 1:
        if min(after, len(stamps) - after) <= max(3, len(stamps) / 1000):
            stray, next_to_it = (
                (after - 1, after) if after <= len(stamps) / 2 else (after, after - 1)
            )
            raise WindfillError(
                f"{label}: the time {format_time(stamps[stray])} lies years from the rest of the "
                f"record (the nearest is {format_time(stamps[next_to_it])}). Correct that stamp, "
                "or remove its row."
            )


def _distinct(stamps: Stamps) -> Stamps:
    """Sorted, with one of each group of stamps that differ only by jitter."""
    stamps = np.sort(stamps[stamps != NO_TIME], kind="stable")
    intervals = np.diff(stamps)
    if not intervals.any():
        return stamps[:1]
    jitter = min(np.quantile(intervals[intervals > 0], 0.95, method="higher") / 100, 2000)
    return stamps[np.append(True, intervals > jitter)]


def _usual(intervals: Stamps) -> float:
    """The step of a series with gaps: the middle of its shortest common intervals."""
    short = np.quantile(intervals, 0.25, method="lower")
    return float(np.median(intervals[np.abs(intervals - short) <= _LIKE * short]))


def _has_own_step(intervals: Stamps, axis_step: float) -> bool:
    if len(intervals) < _FEWEST_INTERVALS or np.mean(intervals > 1.2 * axis_step) < _MOST:
        return False
    step = _usual(intervals)
    regular = np.abs(intervals - step) < axis_step / 2
    shorter = np.mean(intervals < (1 - _LIKE) * step)
    return bool(step > 1.5 * axis_step and regular.mean() > _MOST and shorter < _HARDLY_ANY)


def _cadences(intervals: Stamps, shortest_era: int) -> NDArray[np.int64]:
    """The step that is in force during each interval."""
    pairs = np.minimum(intervals[1:], intervals[:-1])
    eras = runs(np.abs(np.diff(intervals)) <= _LIKE * pairs) + np.array([0, 1])
    lengths = eras[:, 1] - eras[:, 0]
    at_an_end = (eras[:, 0] == 0) | (eras[:, 1] == len(intervals)) | (lengths > len(intervals) / 7)
    eras = eras[(lengths >= shortest_era) | (at_an_end & (lengths >= shortest_era / 3))]
    if not len(eras):
        return np.full(len(intervals), _round_step(_usual(intervals)))
    elapsed = np.append(0, np.cumsum(intervals))
    means = (elapsed[eras[:, 1]] - elapsed[eras[:, 0]]) / (eras[:, 1] - eras[:, 0])
    # Eras that differ only by jitter share one step.
    family = np.unique(np.rint(np.log(means / means.min()) / 0.2), return_inverse=True)[1]
    sizes = eras[:, 1] - eras[:, 0]
    pooled = np.bincount(family, means * sizes) / np.bincount(family, sizes)
    steps = np.array([_round_step(step) for step in pooled])[family]
    following = np.searchsorted(eras[:, 1], np.arange(len(intervals)), side="right")
    earlier, later = steps[(following - 1).clip(0)], steps[following.clip(max=len(eras) - 1)]
    coarse, fine = np.maximum(earlier, later), np.minimum(earlier, later)
    multiple = intervals / coarse
    fits_coarse = (np.abs(multiple - np.rint(multiple)) < 0.1) & (intervals > fine)
    return np.where(mask_of(eras, len(intervals)), later, np.where(fits_coarse, coarse, fine))


def _round_step(step: float) -> int:
    """The round number of milliseconds that a measured step stands for."""
    for unit in (60_000, 1000):
        if abs(step - unit * round(step / unit)) < 0.01 * step:
            return unit * round(step / unit)
    return max(round(step), 1)


def _complete(
    stamps: Stamps, span: tuple[int, int], shortest_era: int, check: Callable[[int], None]
) -> tuple[Stamps, Stamps]:
    """The stamps with the absent ones put in, out to the ends of `span`, and the step at each."""
    intervals = np.diff(stamps)
    cadences = _cadences(intervals, shortest_era)
    counts = np.maximum(np.ceil(intervals / cadences - 0.5 - 1e-6), 1).astype(np.int64)
    # Jitter must not cost the first or the last row its slot.
    before = int(max(stamps[0] - span[0], 0) / cadences[0] + 0.01)
    after = int(max(span[1] - stamps[-1], 0) / cadences[-1] + 0.01)
    check(before + int(counts.sum()) + after + 1)
    starts = np.concatenate([[stamps[0] - before * cadences[0]], stamps])
    counts = np.concatenate([[before], counts, [after + 1]])
    cadences = np.repeat(np.concatenate([cadences[:1], cadences, cadences[-1:]]), counts)
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    due = np.repeat(starts, counts) + within * cadences
    made = (within > 0) | (np.arange(len(due)) < before)
    return np.where(made, _tidy(due, int(cadences.min())), due), cadences


def _tidy(stamps: Stamps, step: int) -> Stamps:
    """Made-up stamps do not inherit a neighbour's fraction of a second."""
    return (stamps + 500) // 1000 * 1000 if step >= 10_000 else stamps
