"""A record as `compare` takes it: the speeds that are present, at their own steps."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfill.arrays import Floats
from windfill.errors import WindfillError
from windfill.plugin import Record

HOUR = np.timedelta64(1, "h")
NO_SPREAD = 1e-9  # Less is rounding.


class Speeds(NamedTuple):
    """The speeds that are present, and the rising number of each one's step."""

    speeds: Floats
    steps: NDArray[np.intp]
    months: NDArray[np.int64]
    hours: NDArray[np.int64]

    def during(self, months: tuple[int, ...]) -> "Speeds":
        kept = np.isin(self.months, months)
        return Speeds._make(one[kept] for one in self)

    def neighbours(self) -> tuple[Floats, Floats]:
        """The earlier and the later speed of each pair that is one step apart."""
        adjacent = np.diff(self.steps) == 1
        return self.speeds[:-1][adjacent], self.speeds[1:][adjacent]

    def runs(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Where in `speeds` each unbroken run starts, and its length."""
        starts = np.flatnonzero(np.diff(self.steps, prepend=-2) != 1)
        return starts, np.diff(starts, append=len(self.steps))


def on_grid_of(coarser: Record, record: Record) -> Speeds:
    """The record at the coarser step. A mean needs every value from its stamp to the next."""
    ratio, left_over = divmod(coarser.step, record.step)
    if left_over:
        fine, coarse = (f"{one.step / np.timedelta64(1, 'm'):g} min" for one in (record, coarser))
        raise WindfillError(
            f"The records have steps of {fine} and {coarse}, and neither divides the other. "
            "Resample one of them to the other's step, or both to a common multiple."
        )
    speeds = np.where(np.isfinite(record.speeds) & (record.speeds >= 0), record.speeds, np.nan)
    times = record.times
    if ratio > 1:
        first = -((times[0] - coarser.times[0]) // record.step) % ratio
        blocks = max(len(speeds) - first, 0) // ratio
        speeds = speeds[first : first + blocks * ratio].reshape(blocks, ratio).mean(axis=1)
        times = times[first::ratio]
    steps = np.flatnonzero(np.isfinite(speeds))
    months, hours = (times[steps].astype(unit).astype(np.int64) for unit in ("M8[M]", "M8[h]"))
    return Speeds(speeds[steps], steps, months % 12 + 1, hours % 24)


def sides(measured: Any, synthetic: Any) -> dict[str, Any]:
    return {"measured": measured, "synthetic": synthetic}


def as_number(value: Any) -> float | None:
    return float(value) if math.isfinite(value) else None


def as_list(values: Floats) -> list[float | None]:
    return [as_number(value) for value in values.tolist()]
