"""The best linear guess of some series across gaps: their cycles, and kriged anomalies."""

from typing import NamedTuple, Self

import numpy as np

from windfill.arrays import Floats, Steps, Times
from windfill.stats.ar_mixture import Scales
from windfill.stats.bridge import Bridge
from windfill.stats.harmonics import YEAR_MONTHS, harmonics, months_covered, steps_per_day

#: Days of data that the prior on a cycle is worth. Weather outlasts a day, and looks like a cycle.
PRIOR_DAYS = 2
_DAILY = 3  # Harmonics. A sea breeze is sharper than two can follow.
_MEMORY_DAYS = 7  # A weather system has passed by then.
_MOST_STEPS = 150_000  # Three years at 10 minutes; more would only cost time.
# Neighbours say the same of a cycle. A stride that divides no day visits every time of day.
_STRIDE, _ENOUGH_STEPS = 7, 5000
_CHUNK = 50_000  # Times at once, which bounds the memory.


class Cycles(NamedTuple):
    """The usual value of some series, by time of day and of year."""

    times: Times
    yearly: int
    slopes: Floats

    @classmethod
    def fit(cls, times: Times, measured: np.ndarray, fewest_months: int = YEAR_MONTHS) -> Self:
        """`measured` is shaped (step, series), and the series share their gaps."""
        known = _latest(measured)
        stride = _STRIDE if len(known) > _STRIDE * _ENOUGH_STEPS else 1
        known = known[::stride]
        yearly = int(months_covered(times[known]) >= fewest_months)
        design, days = _design(times[known], yearly), PRIOR_DAYS * steps_per_day(times) / stride
        prior = np.diag([1e-9, *[days] * (design.shape[1] - 1)])
        slopes = np.linalg.solve(design.T @ design + prior, design.T @ measured[known])
        return cls(times, yearly, slopes)

    def at(self, steps: Steps | slice = slice(None)) -> Floats:
        times = self.times[steps]
        parts = (times[start : start + _CHUNK] for start in range(0, max(len(times), 1), _CHUNK))
        return np.concatenate([_design(part, self.yearly) @ self.slopes for part in parts])


class Kriging(NamedTuple):
    cycles: Cycles
    scales: Scales

    @classmethod
    def fit(cls, times: Times, measured: np.ndarray) -> Self:
        """As `Cycles.fit`. The series share their memory too."""
        cycles, known = Cycles.fit(times, measured), _latest(measured)
        return cls(cycles, shared_memory(measured[known] - cycles.at(known), known, times))

    def across(self, values: np.ndarray, known: Steps, wanted: Steps) -> tuple[Floats, Floats]:
        """The mean at the wanted steps, given the `values` at the known ones, and its SD."""
        bridge = Bridge(self.scales, known, wanted)
        anomalies = values[bridge.context] - self.cycles.at(bridge.context)
        carried = np.stack([bridge.mean(one) for one in anomalies.T], axis=1)
        return self.cycles.at(wanted) + carried, np.sqrt(bridge.variance)


def shared_memory(anomalies: Floats, steps: Steps, times: Times) -> Scales:
    """One fit to the (step, series) anomalies of these steps."""
    series = np.full((anomalies.shape[1], steps[-1] - steps[0] + 1), np.nan)
    series[:, steps - steps[0]] = anomalies.T
    return Scales.fit(series.ravel(), _MEMORY_DAYS * steps_per_day(times))


def _latest(measured: np.ndarray) -> Steps:
    return np.flatnonzero(~np.isnan(measured[:, 0]))[-_MOST_STEPS:]


def _design(times: Times, yearly: int) -> Floats:
    waves = harmonics(times, _DAILY, yearly)
    seasonal_day = [waves[:, :2] * waves[:, [c]] for c in range(2 * _DAILY, waves.shape[1])]
    return np.hstack([np.ones((len(times), 1), np.float32), waves, *seasonal_day]).astype(float)
