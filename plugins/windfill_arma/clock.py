"""Where each step lies in the year and in the day."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfill_arma.compiled import kernel

_MINUTE = 60_000
_DAY = 1440 * _MINUTE
# One month gives way to the next from this long before their boundary to this long after.
_HANDOVER = 2 * _DAY


class Clock(NamedTuple):
    """For each step: its month from 0, the nearer other month, that one's share, and the minute."""

    month: NDArray[np.int8]
    neighbour: NDArray[np.int8]
    share: NDArray[np.float32]
    minute: NDArray[np.int16]

    def part(self, steps: slice | NDArray[np.intp]) -> "Clock":
        return Clock(
            self.month[steps], self.neighbour[steps], self.share[steps], self.minute[steps]
        )


def read_clock(first: np.datetime64, step: np.timedelta64, count: int, blend: bool) -> Clock:
    """The clock of `count` steps. Without `blend`, a neighbouring month has no share."""
    months = np.arange(first.astype("M8[M]"), (first + count * step).astype("M8[M]") + 2)
    clock = Clock(
        np.zeros(count, np.int8),
        np.zeros(count, np.int8),
        np.zeros(count, np.float32),
        np.zeros(count, np.int16),
    )
    _read(
        int(first.astype("M8[ms]").astype(np.int64)),
        int(step.astype("m8[ms]").astype(np.int64)),
        months.astype("M8[ms]").view(np.int64),
        int(months.view(np.int64)[0]),
        blend,
        *clock,
    )
    return clock


@kernel
def _read(
    first: int,
    step: int,
    month_starts: NDArray[np.int64],
    first_month: int,
    blend: bool,
    month: NDArray[np.int8],
    neighbour: NDArray[np.int8],
    share: NDArray[np.float32],
    minute: NDArray[np.int16],
) -> None:
    passed = 0
    for t in range(len(month)):
        time = first + t * step
        while time >= month_starts[passed + 1]:
            passed += 1
        since, until = time - month_starts[passed], month_starts[passed + 1] - time
        month[t] = (first_month + passed) % 12
        neighbour[t] = (first_month + passed + (1 if until < since else -1)) % 12
        if blend:
            share[t] = max(1 - min(since, until) / _HANDOVER, 0.0) / 2
        minute[t] = time % _DAY // _MINUTE
