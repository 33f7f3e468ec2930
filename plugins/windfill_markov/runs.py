"""What a record's unbroken runs of measurements hold. Nothing here reaches across a gap."""

import numpy as np
from numpy.typing import NDArray

from windfill.plugin import TooLittleData
from windfill_markov.arrays import Floats, Integers

FEWEST_TRANSITIONS = 100  # With fewer, even a handful of states is mostly empty cells.


def run_lengths(measured: NDArray[np.bool_]) -> Integers:
    """At each step, how many steps in a row have been measured, that one included."""
    steps = np.arange(len(measured))
    return steps - np.maximum.accumulate(np.where(measured, -1, steps))


def step_sd(speeds: Floats) -> float:
    """The root mean square change from one step to the next, in m/s."""
    return float(np.sqrt(np.nanmean(np.diff(speeds) ** 2)))


def memory_steps(speeds: Floats) -> int:
    """The steps over which a speed is forgotten: 1 / (1 - r), for a lag-one correlation r."""
    return round(2 * float(np.nanvar(speeds)) / step_sd(speeds) ** 2)


def require_transitions(speeds: Floats, order: int) -> None:
    """Raise TooLittleData unless a chain of this order has enough to count."""
    found = np.count_nonzero(run_lengths(np.isfinite(speeds)) > order)
    if found < FEWEST_TRANSITIONS:
        raise TooLittleData(
            f"a chain of order {order} needs {FEWEST_TRANSITIONS} measurements that each follow "
            f"{order} more without a gap, and the record has {found}"
        )
    if step_sd(speeds) == 0:
        raise TooLittleData("the speed never changes from one step to the next")
