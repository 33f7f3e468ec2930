"""A record of speeds as the statistics take it, and their results as JSON can hold them.

A gap is never closed up: values keep their distance in time.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from windfill.model.arrays import Floats, Steps
from windfill.model.errors import WindfillError
from windfill.plugin import Record

HOUR = np.timedelta64(1, "h")
#: A smaller spread is rounding.
NO_SPREAD = 1e-9


class Speeds(NamedTuple):
    """The speeds that are present, in m/s, and for each its step, month (from 1) and hour."""

    speeds: Floats
    steps: Steps
    months: Steps
    hours: Steps

    def during(self, months: tuple[int, ...]) -> "Speeds":
        is_kept = np.isin(self.months, months)
        return Speeds._make(field[is_kept] for field in self)

    def adjacent_pairs(self) -> tuple[Floats, Floats]:
        """The earlier and the later speed of each pair that is one step apart."""
        is_adjacent = np.diff(self.steps) == 1
        return self.speeds[:-1][is_adjacent], self.speeds[1:][is_adjacent]

    def changes(self) -> Floats:
        """The change of speed over one step, in m/s, wherever both ends are present."""
        earlier, later = self.adjacent_pairs()
        return later - earlier

    def runs(self) -> tuple[Steps, Steps]:
        """Where in `speeds` each unbroken run starts, and its length."""
        starts = np.flatnonzero(np.diff(self.steps, prepend=-2) != 1)
        return starts, np.diff(starts, append=len(self.steps))


def on_grid_of(coarser: Record, record: Record) -> Speeds:
    """The record at the coarser step. A mean needs every value from its stamp to the next."""
    ratio, left_over = divmod(coarser.step, record.step)
    if left_over:
        minute = np.timedelta64(1, "m")
        raise WindfillError(
            f"The records have steps of {record.step / minute:g} min and "
            f"{coarser.step / minute:g} min, and neither divides the other. "
            "Resample one of them to the other's step, or both to a common multiple."
        )
    speeds = np.where(np.isfinite(record.speeds) & (record.speeds >= 0), record.speeds, np.nan)
    times = record.times
    if ratio > 1:
        first_on_grid = -((times[0] - coarser.times[0]) // record.step) % ratio
        block_count = max(len(speeds) - first_on_grid, 0) // ratio
        blocks = speeds[first_on_grid:][: block_count * ratio].reshape(block_count, ratio)
        speeds = blocks.mean(axis=1)
        times = times[first_on_grid::ratio]
    steps = np.flatnonzero(np.isfinite(speeds))
    months = times[steps].astype("datetime64[M]").astype(np.int64) % 12 + 1
    hours = times[steps].astype("datetime64[h]").astype(np.int64) % 24
    return Speeds(speeds[steps], steps, months, hours)


def sides(measured: Any, synthetic: Any) -> dict[str, Any]:
    return {"measured": measured, "synthetic": synthetic}


def as_number(value: Any) -> float | None:
    return float(value) if math.isfinite(value) else None


def as_list(values: Floats) -> list[float | None]:
    return [as_number(value) for value in values.tolist()]
