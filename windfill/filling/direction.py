"""The lead vane where no vane is live: the wind vector as a Gaussian process, bridged.

Speeds give the vector's length, so a strong wind's direction lasts longer than a light one's. For
draws, directions are first spread evenly round the circle by their ranks. That makes a standard
normal vector, whose angle, mapped back, has the site's wind rose.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from windfill.plugin import Bridge, Scales, covers_year, harmonics
from windfill.tower import Steps, Times, Values

Floats = NDArray[np.float64]
_MEMORY_DAYS = 7
_BEARINGS = np.linspace(0, 360, 73)
_MOST_STEPS = 110_000
# Lengths of the mean vector over its SD, at which the arc that holds 90% of angles is tabulated.
_SIGNALS = np.array([0, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 3, 5, 10, 30, 1000])


class DirectionModel:
    """Fits the measured `directions`, to fill the `wanted` steps between the `known` ones."""

    def __init__(
        self, times: Times, directions: Values, speeds: Values, known: Steps, wanted: Steps
    ) -> None:
        counts = np.histogram(directions[~np.isnan(directions)] % 360, _BEARINGS)[0] + 0.2
        ranks = np.append(0, np.cumsum(counts)) * (2 * np.pi / counts.sum())
        self._ranked, self._plain = (
            _Vectors(times, directions, speeds, known, wanted, angles, prevailing)
            for angles, prevailing in ((ranks, False), (np.deg2rad(_BEARINGS), True))
        )

    def estimate(self, directions: Values, speeds: Values) -> tuple[Floats, Floats, Floats]:
        """The direction of the mean vector, and the ends of the 90% interval, clockwise."""
        likeliest = self._plain.bearing(np.arctan2(*self._plain.mean(directions, speeds)))
        signal = np.hypot(*self._ranked.mean(directions, speeds)) / np.sqrt(
            self._ranked.bridge.variance
        )
        angle, half = self._ranked.angle(likeliest), np.interp(signal, _SIGNALS, _half_arcs())
        return likeliest, self._ranked.bearing(angle - half), self._ranked.bearing(angle + half)

    def draw(self, directions: Values, speeds: Values, rng: np.random.Generator) -> Floats:
        vectors = self._ranked.mean(directions, speeds) + self._ranked.noise(rng)
        return self._ranked.bearing(np.arctan2(*vectors))


class _Vectors:
    """The process on one map from bearings to `angles`, with or without a `prevailing` wind."""

    def __init__(
        self,
        times: Times,
        directions: Values,
        speeds: Values,
        known: Steps,
        wanted: Steps,
        angles: Floats,
        prevailing: bool,
    ) -> None:
        self._times, self._wanted, self._angles, self._prevailing = (
            times,
            wanted,
            angles,
            prevailing,
        )
        steps_per_day = float(np.timedelta64(1, "D") / (times[1] - times[0]))
        measured = np.flatnonzero(~np.isnan(directions))[-_MOST_STEPS:]
        shares, usual = np.linspace(0.005, 0.995, 100), speeds[~np.isnan(speeds)]
        self._speeds = np.quantile(usual[:: len(usual) // 10_000 + 1], shares) + 1e-6 * shares
        self._radii = np.sqrt(-2 * np.log1p(-shares))

        self._yearly = int(covers_year(times[measured]))
        design, vectors = self._regression(measured, directions, speeds)
        prior = np.eye(design.shape[1]) * 2 * steps_per_day
        self._slopes = np.linalg.solve(design.T @ design + prior, design.T @ vectors)
        series = np.full((2, measured[-1] - measured[0] + 1), np.nan)
        series[:, measured - measured[0]] = (vectors - design @ self._slopes).T
        self._scales = Scales.fit(series.ravel(), _MEMORY_DAYS * steps_per_day)
        self.bridge = Bridge(self._scales, known, wanted)

    def mean(self, directions: Values, speeds: Values) -> Floats:
        design, vectors = self._regression(self.bridge.context, directions, speeds)
        carried = [self.bridge.mean(one) for one in (vectors - design @ self._slopes).T]
        return (
            self._design(self._wanted, self._radius(speeds[self._wanted])) @ self._slopes
        ).T + carried

    def noise(self, rng: np.random.Generator) -> Floats:
        steps = np.flatnonzero(np.bincount(np.concatenate([self.bridge.context, self._wanted])))
        paths = np.zeros((2, len(steps)))
        for term in np.flatnonzero(self._scales.variances):
            unit = self._scales.unit_term(term, steps, rng.standard_normal(paths.shape))
            paths += np.sqrt(self._scales.variances[term]) * unit
        context, wanted = (
            np.searchsorted(steps, one) for one in (self.bridge.context, self._wanted)
        )
        return np.stack([path[wanted] - self.bridge.mean(path[context]) for path in paths])

    def angle(self, bearing: np.ndarray) -> Floats:
        return np.interp(bearing % 360, _BEARINGS, self._angles)

    def bearing(self, angle: Floats) -> Floats:
        return np.interp(angle % (2 * np.pi), self._angles, _BEARINGS)

    def _radius(self, speeds: Values) -> Floats:
        return np.nan_to_num(np.interp(speeds, self._speeds, self._radii), nan=1.2)

    def _regression(
        self, steps: Steps, directions: Values, speeds: Values
    ) -> tuple[Floats, Floats]:
        angle, radius = (
            self.angle(directions[steps]).astype(np.float32),
            self._radius(speeds[steps]),
        )
        return self._design(steps, radius), np.stack(
            [np.sin(angle), np.cos(angle)], axis=1
        ) * radius[:, None]

    def _design(self, steps: Steps, radius: Floats) -> Floats:
        constant, strength = np.full(len(steps), self._prevailing), radius - np.sqrt(np.pi / 2)
        return np.column_stack([constant, strength, harmonics(self._times[steps], 2, self._yearly)])


@cache
def _half_arcs() -> Floats:
    across, along = np.random.default_rng(0).standard_normal((2, 4000))
    return np.quantile(np.abs(np.arctan2(across, along + _SIGNALS[:, None])), 0.9, axis=1)
