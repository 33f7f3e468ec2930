"""States: the intervals of speed that a chain moves between, and the ways to choose them."""

from functools import cached_property
from typing import Literal

import numpy as np

from windfill_markov.arrays import Floats, Integers
from windfill_markov.runs import FEWEST_TRANSITIONS, step_sd

MOST_STATES = 2000  # A matrix of so many states squared still fits in 32 MB.
# Drawing afresh within a state adds twice its variance to that of a step: here 10%.
_VARIANCE_WITHIN = 0.05


class States:
    """Intervals of speed in m/s, and the measurements that fell in each.

    `edges` has one entry more than there are states. A speed on an edge lies in the state above
    it, or with `closed="right"` in the state below.
    """

    def __init__(
        self,
        edges: Floats,
        speeds: Floats,
        within: str = "empirical",
        closed: Literal["left", "right"] = "left",
    ) -> None:
        self.edges = edges
        self.within = within
        self._side: Literal["left", "right"] = "right" if closed == "left" else "left"
        #: The measured speeds, rising. State `i` holds `sizes[i]` of them from `first[i]` on.
        self.speeds = np.sort(speeds[np.isfinite(speeds)])
        self.sizes = np.bincount(self.index(self.speeds), minlength=len(self))
        self.first = np.cumsum(self.sizes) - self.sizes
        occupied = np.flatnonzero(self.sizes)
        self._nearest = occupied[np.abs(np.arange(len(self))[:, None] - occupied).argmin(axis=1)]

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def centres(self) -> Floats:
        return (self.edges[:-1] + self.edges[1:]) / 2

    @cached_property
    def means(self) -> Floats:
        """The mean of the speeds drawn in each state."""
        if self.within == "uniform":
            return self.centres
        sums = np.bincount(self.index(self.speeds), self.speeds, len(self))
        return np.where(self.sizes > 0, sums / np.maximum(self.sizes, 1), self.centres)

    def index(self, speeds: Floats) -> Integers:
        """The state of each speed, or -1 for NaN. The end states take what lies beyond them."""
        return np.where(np.isnan(speeds), -1, self.edges[1:-1].searchsorted(speeds, self._side))

    def nearest(self, speed: float) -> int:
        """The state that stands for a speed: its own, or the closest that holds a measurement.

        Above all states it is that of the 99th percentile, as the top one may know only a peak.
        """
        if speed > self.edges[-1]:
            speed = self.speeds[len(self.speeds) * 99 // 100]
        return int(self._nearest[self.edges[1:-1].searchsorted(speed, self._side)])

    def excess(self, speed: float, tolerance: float) -> float:
        """How far a speed lies outside its nearest state, or beyond `tolerance` from its mean."""
        state = self.nearest(speed)
        lowest = max(self.edges[state], self.means[state] - tolerance)
        highest = min(self.edges[state + 1], self.means[state] + tolerance)
        return float(speed - min(max(speed, lowest), highest))


def width_states(
    speeds: Floats, width: float, unit: str, within: str, order: int = 1, seasons: int = 1
) -> States:
    """States with edges at j * width m/s, or for the unit "sd" at mean +- j * width * SD.

    A width of 0 stands for half the SD of one step, so that the states add about 2% to it; or
    for more, where the record is too short to count transitions between so many states,
    at this order and in this many seasons.
    """
    top = np.nanmax(speeds)
    origin, scale = (np.nanmean(speeds), np.nanstd(speeds)) if unit == "sd" else (0.0, 1.0)
    narrowest = top / _affordable_states(speeds, order, seasons)
    width = float(width * scale or max(step_sd(speeds) / 2, narrowest))
    if top / width > MOST_STATES:
        raise ValueError(f"a width of {width:g} m/s makes over {MOST_STATES} states; widen it")
    multiples = np.arange(np.floor(-origin / width), np.floor((top - origin) / width) + 2)
    edges = origin + width * multiples
    edges = np.append(0.0, edges[edges > 0])
    if unit == "sd":
        edges[-1] = top
    return States(edges, speeds, within)


def quantile_states(speeds: Floats, count: int, within: str) -> States:
    """States with edges at 0 and F^-1(j / count), for the empirical distribution F.

    Quantiles that tie, as in calms, make one state. A count of 0 doubles the paper's 8 until the
    states add no more than 10% to the variance of a step, or the record can afford no more.
    Source: Tang, Brouste and Tsui (2015), section 3.1.
    """
    if count:
        shares = np.arange(1, count + 1) / count
        tops = np.quantile(speeds[np.isfinite(speeds)], shares, method="inverted_cdf")
        return States(np.append(0.0, np.unique(tops)), speeds, within, closed="right")
    count, allowed = 8, _VARIANCE_WITHIN * step_sd(speeds) ** 2
    while True:
        states = quantile_states(speeds, count, within)
        count *= 2
        if _variance_within(states) <= allowed or count > _affordable_states(speeds):
            return states


def _affordable_states(speeds: Floats, order: int = 1, seasons: int = 1) -> int:
    # As many cells in a matrix as it has measurements; at order 2, where wind reaches few of the
    # cells, eight times as many.
    each = max(np.isfinite(speeds).sum() / seasons, FEWEST_TRANSITIONS)
    return min(int(order * each ** (1 / (order + 1))), MOST_STATES // 2)


def _variance_within(states: States) -> float:
    if states.within == "uniform":
        return float(np.average(np.diff(states.edges) ** 2 / 12, weights=states.sizes))
    return float(np.mean((states.speeds - np.repeat(states.means, states.sizes)) ** 2))
