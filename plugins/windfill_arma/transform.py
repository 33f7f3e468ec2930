"""From speeds to the standard normal series that the ARMA models describe, and back."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from windfill_arma.clock import Clock
from windfill_arma.compiled import Floats, kernel
from windfill_arma.marginal import LEVELS, Marginal

_LOWEST, _SPACING = float(LEVELS[0]), float(LEVELS[1] - LEVELS[0])
# Even nodes, as a table has kinks that Gauss-Hermite nodes would straddle.
_NODES = np.linspace(-4.5, 4.5, 46)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()


class Transform:
    """The marginals of the months, blended as a clock says."""

    def __init__(self, marginals: Sequence[Marginal]) -> None:
        self._cycles = np.array([np.column_stack([one.mean, one.sd]) for one in marginals])
        self._tables = np.array([one.speeds for one in marginals])

    def standardise(self, speeds: Floats, clock: Clock) -> Floats:
        """The z of each speed in m/s: the paper's equation 6."""
        return _standardise(speeds, self._cycles, self._tables, *clock)

    def restore(self, z: Floats, clock: Clock) -> Floats:
        """The speed in m/s of each z."""
        return _average(z, z, np.zeros(1), np.ones(1), self._cycles, self._tables, *clock)

    def expect(self, mean: Floats, sd: Floats, clock: Clock) -> Floats:
        """The mean speed in m/s, where z is normal with this mean and SD."""
        return _average(mean, sd, _NODES, _WEIGHTS, self._cycles, self._tables, *clock)


@kernel
def _average(
    z: Floats,
    z_sd: Floats,
    nodes: Floats,
    weights: Floats,
    cycles: Floats,
    tables: Floats,
    month: NDArray[np.int8],
    neighbour: NDArray[np.int8],
    share: NDArray[np.float32],
    minute: NDArray[np.int16],
) -> Floats:
    speeds = np.zeros(len(z))
    for t in range(len(z)):
        own, other, part = month[t], neighbour[t], share[t]
        mean, sd = _cycle(cycles, own, other, minute[t], part)
        for k in range(len(nodes)):
            place = max((mean + sd * (z[t] + z_sd[t] * nodes[k]) - _LOWEST) / _SPACING, 0.0)
            row = int(min(place, tables.shape[1] - 2))
            below = _mix(tables[own, row], tables[other, row], part)
            above = _mix(tables[own, row + 1], tables[other, row + 1], part)
            speeds[t] += weights[k] * max(_mix(below, above, place - row), 0.0)
    return speeds


@kernel
def _standardise(
    speeds: Floats,
    cycles: Floats,
    tables: Floats,
    month: NDArray[np.int8],
    neighbour: NDArray[np.int8],
    share: NDArray[np.float32],
    minute: NDArray[np.int16],
) -> Floats:
    z = np.empty(len(speeds))
    for t in range(len(speeds)):
        own, other, part = month[t], neighbour[t], share[t]
        mean, sd = _cycle(cycles, own, other, minute[t], part)
        z[t] = (_level(speeds[t], tables[own], tables[other], part) - mean) / sd
    return z


@kernel
def _cycle(cycles: Floats, own: int, other: int, minute: int, share: float) -> tuple[float, float]:
    """The mean and the SD of the level at a minute of the day."""
    mean = _mix(cycles[own, minute, 0], cycles[other, minute, 0], share)
    return mean, _mix(cycles[own, minute, 1], cycles[other, minute, 1], share)


@kernel
def _level(speed: float, own: Floats, other: Floats, share: float) -> float:
    speed = max(speed, _mix(own[0], other[0], share))
    first = _rows_below(speed, own, other, share)
    if first < len(own) - 1 and _mix(own[first + 1], other[first + 1], share) == speed:
        last = _rows_below(np.nextafter(speed, np.inf), own, other, share) - 1
        return _normal_mean_between(_LOWEST + _SPACING * first, _LOWEST + _SPACING * last)
    row = min(max(first - 1, 0), len(own) - 2)
    below, above = _mix(own[row], other[row], share), _mix(own[row + 1], other[row + 1], share)
    return _LOWEST + _SPACING * (row + (speed - below) / (above - below))


@kernel
def _rows_below(speed: float, own: Floats, other: Floats, share: float) -> int:
    low, high = 0, len(own)
    while low < high:
        middle = (low + high) // 2
        if _mix(own[middle], other[middle], share) < speed:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _normal_mean_between(low: float, high: float) -> float:
    """A calm or a tie stands for a range of levels, and takes their mean."""
    mass = math.erfc(-high / math.sqrt(2)) - math.erfc(-low / math.sqrt(2))
    if mass < 1e-9:
        return min(max(0.0, low), high)
    return math.sqrt(2 / math.pi) * (math.exp(-low * low / 2) - math.exp(-high * high / 2)) / mass


@kernel
def _mix(own: float, other: float, share: float) -> float:
    # In this form equal values come back exactly, so a calm stays a calm.
    return own + share * (other - own)
