"""The best linear guess of some series across gaps: their cycles, and kriged anomalies."""

import numpy as np
from numpy.typing import NDArray

from windfill.plugin import Bridge, Scales, covers_year, harmonics
from windfill.tower import Steps, Times, Values

Floats = NDArray[np.float64]
_MEMORY_DAYS = 7
_MOST_STEPS = 150_000


class Kriging:
    """Fitted to `measured`, shaped (step, series). The series share their gaps and their memory."""

    def __init__(self, times: Times, measured: np.ndarray) -> None:
        self._times = times
        steps_per_day = float(np.timedelta64(1, "D") / (times[1] - times[0]))
        known = np.flatnonzero(~np.isnan(measured[:, 0]))[-_MOST_STEPS:]
        self._yearly = int(covers_year(times[known]))
        design = self._design(known).astype(float)
        # Weather outlasts a day, so each day counts as about one value against the prior.
        prior = np.diag([1e-9, *[2 * steps_per_day] * (design.shape[1] - 1)])
        self._slopes = np.linalg.solve(design.T @ design + prior, design.T @ measured[known])
        series = np.full((measured.shape[1], known[-1] - known[0] + 1), np.nan)
        series[:, known - known[0]] = (measured[known] - design @ self._slopes).T
        self.scales = Scales.fit(series.ravel(), _MEMORY_DAYS * steps_per_day)

    def usual(self, steps: Steps) -> Floats:
        return self._design(steps).astype(float) @ self._slopes

    def across(self, values: np.ndarray, known: Steps, wanted: Steps) -> tuple[Floats, Floats]:
        """The mean at the wanted steps, given the `values` at the known ones, and its SD."""
        bridge = Bridge(self.scales, known, wanted)
        anomalies = values[bridge.context] - self.usual(bridge.context)
        carried = np.stack([bridge.mean(one) for one in anomalies.T], axis=1)
        return self.usual(wanted) + carried, np.sqrt(bridge.variance)

    def _design(self, steps: Steps) -> Values:
        waves = harmonics(self._times[steps], 3, self._yearly)
        seasonal_day = [waves[:, :2] * waves[:, [column]] for column in range(6, waves.shape[1])]
        return np.hstack([np.ones((len(steps), 1), np.float32), waves, *seasonal_day])


def heading_vectors(directions: Values, speeds: Values, typical: float) -> Values:
    """East and north parts of each direction. A light wind's vector is short, as it says less."""
    length, angle = np.fmin(speeds / np.float32(typical), 1) + 1e-3, np.deg2rad(directions)
    return np.stack([np.sin(angle) * length, np.cos(angle) * length], axis=1)
