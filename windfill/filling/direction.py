"""The lead vane where no vane is live: the wind vector as a Gaussian process, bridged.

Speeds give the vector's length, so a strong wind's direction lasts longer than a light one's. For
draws, directions are first spread evenly round the circle by their ranks. That makes a standard
normal vector, whose angle, mapped back, has the site's wind rose.
"""

from functools import cache

import numpy as np

from windfill.filling.kriging import Floats, Kriging, heading_vectors
from windfill.plugin import Bridge, Scales, covers_year, harmonics
from windfill.tower import Steps, Times, Values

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
        self._times, self._known, self._wanted = times, known, wanted
        steps_per_day = float(np.timedelta64(1, "D") / (times[1] - times[0]))
        measured = np.flatnonzero(~np.isnan(directions))[-_MOST_STEPS:]
        counts = np.histogram(directions[measured] % 360, _BEARINGS)[0]
        counts = counts + (1 + 0.002 * len(measured)) / len(counts)
        self._ranks = np.append(0, np.cumsum(counts)) * (2 * np.pi / counts.sum())
        shares, usual = np.linspace(0.005, 0.995, 100), speeds[~np.isnan(speeds)]
        self._speeds = np.quantile(usual[:: len(usual) // 10_000 + 1], shares) + 1e-6 * shares
        self._radii, self._typical = np.sqrt(-2 * np.log1p(-shares)), float(usual.mean())
        self._plain = Kriging(times, heading_vectors(directions, speeds, self._typical))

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
        """The direction of the mean vector, and the ends of the 90% interval, clockwise."""
        vectors = heading_vectors(directions, speeds, self._typical)
        likeliest = np.rad2deg(
            np.arctan2(*self._plain.across(vectors, self._known, self._wanted)[0].T)
        )
        signal = np.hypot(*self._mean(directions, speeds)) / np.sqrt(self._bridge.variance)
        angle, half = self._angle(likeliest), np.interp(signal, _SIGNALS, _half_arcs())
        return likeliest, self._bearing(angle - half), self._bearing(angle + half)

    def draw(self, directions: Values, speeds: Values, rng: np.random.Generator) -> Floats:
        steps = np.flatnonzero(np.bincount(np.concatenate([self._bridge.context, self._wanted])))
        paths = np.zeros((2, len(steps)))
        for term in np.flatnonzero(self._scales.variances):
            unit = self._scales.unit_term(term, steps, rng.standard_normal(paths.shape))
            paths += np.sqrt(self._scales.variances[term]) * unit
        context, wanted = (
            np.searchsorted(steps, one) for one in (self._bridge.context, self._wanted)
        )
        noise = np.stack([path[wanted] - self._bridge.mean(path[context]) for path in paths])
        return self._bearing(np.arctan2(*(self._mean(directions, speeds) + noise)))

    def _mean(self, directions: Values, speeds: Values) -> Floats:
        context = self._bridge.context
        errors = (
            self._vectors(context, directions, speeds)
            - self._design(context, speeds) @ self._slopes
        )
        carried = [self._bridge.mean(one) for one in errors.T]
        return (self._design(self._wanted, speeds) @ self._slopes).T + carried

    def _angle(self, bearing: np.ndarray) -> Floats:
        return np.interp(bearing % 360, _BEARINGS, self._ranks)

    def _bearing(self, angle: Floats) -> Floats:
        return np.interp(angle % (2 * np.pi), self._ranks, _BEARINGS)

    def _radius(self, speeds: Values) -> Floats:
        return np.nan_to_num(np.interp(speeds, self._speeds, self._radii), nan=1.2)

    def _vectors(self, steps: Steps, directions: Values, speeds: Values) -> Floats:
        angle = self._angle(directions[steps]).astype(np.float32)
        return (
            np.stack([np.sin(angle), np.cos(angle)], axis=1) * self._radius(speeds[steps])[:, None]
        )

    def _design(self, steps: Steps, speeds: Values) -> Floats:
        # No constant: the ranks have already taken out the prevailing direction.
        strength = self._radius(speeds[steps]) - np.sqrt(np.pi / 2)
        return np.column_stack([strength, harmonics(self._times[steps], 2, self._yearly)])


@cache
def _half_arcs() -> Floats:
    across, along = np.random.default_rng(0).standard_normal((2, 4000))
    return np.quantile(np.abs(np.arctan2(across, along + _SIGNALS[:, None])), 0.9, axis=1)
