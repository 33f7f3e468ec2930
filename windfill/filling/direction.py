"""The lead vane where no vane is live: a two-dimensional Gaussian process, bridged.

Directions are spread evenly round the circle by their ranks, and speeds give the radius, which
makes a standard normal vector. Its angle, mapped back, has the site's wind rose.
"""

import numpy as np
from numpy.typing import NDArray

from windfill.plugin import Bridge, Scales, covers_year, harmonics
from windfill.tower import Steps, Times, Values

Floats = NDArray[np.float64]
_MEMORY_DAYS = 7
_KNOTS = 73
# By the length of the mean vector over its SD: half the arc, in degrees, that holds 90% of angles.
_SIGNALS = np.array([0, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 3, 5, 10, 30, 1000])


class DirectionModel:
    """Fits the measured `directions`, to fill the `wanted` steps between the `known` ones."""

    def __init__(
        self, times: Times, directions: Values, speeds: Values, known: Steps, wanted: Steps
    ) -> None:
        self._times, self._wanted = times, wanted
        steps_per_day = float(np.timedelta64(1, "D") / (times[1] - times[0]))
        measured = np.flatnonzero(~np.isnan(directions))
        self._bearings = np.linspace(0, 360, _KNOTS)
        counts = np.histogram(directions[measured] % 360, self._bearings)[0] + 0.2
        self._angles = np.append(0, np.cumsum(counts)) * (2 * np.pi / counts.sum())
        shares = np.linspace(0.005, 0.995, 100)
        self._speeds = np.quantile(speeds[~np.isnan(speeds)], shares) + 1e-6 * shares
        self._radii = np.sqrt(-2 * np.log1p(-shares))

        self._yearly = int(covers_year(times[measured]))
        design, vectors = (
            self._design(measured, speeds),
            self._vectors(measured, directions, speeds),
        )
        prior = np.eye(design.shape[1]) * 2 * steps_per_day
        self._slopes = np.linalg.solve(design.T @ design + prior, design.T @ vectors)
        series = np.full((2, measured[-1] - measured[0] + 1), np.nan)
        series[:, measured - measured[0]] = (vectors - design @ self._slopes).T
        self._scales = Scales.fit(series.ravel(), _MEMORY_DAYS * steps_per_day)
        self._bridge = Bridge(self._scales, known, wanted)

    def estimate(self, directions: Values, speeds: Values) -> tuple[Floats, Floats, Floats]:
        """The likeliest direction, and the ends of its 90% interval, clockwise."""
        east, north = self._mean(directions, speeds)
        angle = np.arctan2(east, north)
        half = np.interp(
            np.hypot(east, north) / np.sqrt(self._bridge.variance), _SIGNALS, _half_arcs()
        )
        return self._bearing(angle), self._bearing(angle - half), self._bearing(angle + half)

    def draw(self, directions: Values, speeds: Values, rng: np.random.Generator) -> Floats:
        steps = np.flatnonzero(np.bincount(np.concatenate([self._bridge.context, self._wanted])))
        noise = np.zeros((2, len(steps)))
        for term in np.flatnonzero(self._scales.variances):
            unit = self._scales.unit_term(term, steps, rng.standard_normal(noise.shape))
            noise += np.sqrt(self._scales.variances[term]) * unit
        context, wanted = (
            np.searchsorted(steps, one) for one in (self._bridge.context, self._wanted)
        )
        east, north = (
            mean + path[wanted] - self._bridge.mean(path[context])
            for mean, path in zip(self._mean(directions, speeds), noise, strict=True)
        )
        return self._bearing(np.arctan2(east, north))

    def _mean(self, directions: Values, speeds: Values) -> Floats:
        context = self._bridge.context
        errors = (
            self._vectors(context, directions, speeds)
            - self._design(context, speeds) @ self._slopes
        )
        usual = self._design(self._wanted, speeds) @ self._slopes
        return usual.T + np.stack([self._bridge.mean(one) for one in errors.T])

    def _radius(self, speeds: Values) -> Floats:
        return np.nan_to_num(np.interp(speeds, self._speeds, self._radii), nan=1.2)

    def _vectors(self, steps: Steps, directions: Values, speeds: Values) -> Floats:
        angle = np.interp(directions[steps] % 360, self._bearings, self._angles)
        return (
            np.stack([np.sin(angle), np.cos(angle)], axis=1) * self._radius(speeds[steps])[:, None]
        )

    def _design(self, steps: Steps, speeds: Values) -> Floats:
        # No constant: the ranks have already taken out the prevailing direction.
        strength = self._radius(speeds[steps]) - np.sqrt(np.pi / 2)
        return np.column_stack([strength, harmonics(self._times[steps], 2, self._yearly)])

    def _bearing(self, angle: Floats) -> Floats:
        return np.interp(angle % (2 * np.pi), self._angles, self._bearings)


def _half_arcs() -> Floats:
    across, along = np.random.default_rng(0).standard_normal((2, 4000))
    return np.quantile(np.abs(np.arctan2(across, along + _SIGNALS[:, None])), 0.9, axis=1)
