"""The estimate of the lead vane where no vane is live: the wind vector, kriged.

Speeds give the vector's length, so a strong wind's direction lasts longer than a light one's. For
the interval, directions are first spread evenly round the circle by their ranks, which makes a
standard normal vector.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from windfill.model.arrays import Floats, Steps, Times, Values
from windfill.stats.harmonics import covers_year, harmonics, steps_per_day
from windfill.stats.kriging import PRIOR_DAYS, Bridge, Kriging, shared_memory

_BEARINGS = np.linspace(0, 360, 73)  # The wind rose, in bins of 5°.
_EVEN_SHARE = 0.002  # Of the record, spread over the rose so that no bearing is impossible.
_MOST_STEPS, _SAMPLED_SPEEDS = 55_000, 10_000  # A year at 10 minutes; more only cost time.
_USUAL_RADIUS = 1.2  # The length of a standard normal vector, where no speed says otherwise.
# Lengths of the mean vector over its SD, at which the arc that holds 90% of angles is tabulated.
_SIGNALS = np.array([0, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 3, 5, 10, 30, 1000])
_SHARES = np.linspace(0.005, 0.995, 100)


class _NormalVectors(NamedTuple):
    """The map between the wind and a standard normal vector, by the ranks of bearing and speed."""

    ranks: Floats
    quantiles: Floats

    @classmethod
    def fit(cls, directions: Values, speeds: Values) -> Self:
        counts = np.histogram(directions % 360, _BEARINGS)[0]
        counts = counts + (1 + _EVEN_SHARE * len(directions)) / len(counts)
        quantiles = np.quantile(speeds[:: len(speeds) // _SAMPLED_SPEEDS + 1], _SHARES)
        ranks = np.append(0, np.cumsum(counts)) * (2 * np.pi / counts.sum())
        return cls(ranks, quantiles + 1e-6 * _SHARES)

    def angle(self, bearing: np.ndarray) -> Floats:
        return np.interp(bearing % 360, _BEARINGS, self.ranks)

    def bearing(self, angle: Floats) -> Floats:
        return np.interp(angle % (2 * np.pi), self.ranks, _BEARINGS)

    def of(self, directions: Values, speeds: Values) -> Floats:
        angle = self.angle(directions).astype(np.float32)
        return np.stack([np.sin(angle), np.cos(angle)], axis=1) * self._radius(speeds)[:, None]

    def design(self, times: Times, speeds: Values, yearly: int) -> Floats:
        # No constant: the ranks have already taken out the prevailing direction.
        strength = self._radius(speeds) - np.sqrt(np.pi / 2)
        return np.column_stack([strength, harmonics(times, 2, yearly)])

    def _radius(self, speeds: Values) -> Floats:
        radii = np.interp(speeds, self.quantiles, np.sqrt(-2 * np.log1p(-_SHARES)))
        return np.nan_to_num(radii, nan=_USUAL_RADIUS)


@dataclass(frozen=True)
class DirectionModel:
    times: Times
    known: Steps
    wanted: Steps
    vectors: _NormalVectors
    yearly: int
    slopes: np.ndarray
    bridge: Bridge
    #: For the estimate: the mean speed, and the kriging of the plain wind vector.
    typical: float
    plain: Kriging

    @classmethod
    def fit(
        cls, times: Times, directions: Values, speeds: Values, known: Steps, wanted: Steps
    ) -> Self:
        """Fit the measured `directions`, to fill the `wanted` steps between the `known` ones."""
        rows = np.flatnonzero(~np.isnan(directions))[-_MOST_STEPS:]
        usual = speeds[~np.isnan(speeds)]
        vectors, yearly = _NormalVectors.fit(directions[rows], usual), int(covers_year(times[rows]))
        design = vectors.design(times[rows], speeds[rows], yearly)
        measured = vectors.of(directions[rows], speeds[rows])
        prior = np.eye(design.shape[1]) * PRIOR_DAYS * steps_per_day(times)
        slopes = np.linalg.solve(design.T @ design + prior, design.T @ measured)
        scales = shared_memory(measured - design @ slopes, rows, times)
        typical, bridge = float(usual.mean()), Bridge(scales, known, wanted)
        plain = Kriging.fit(times, heading_vectors(directions, speeds, typical))
        return cls(times, known, wanted, vectors, yearly, slopes, bridge, typical, plain)

    def estimate(self, directions: Values, speeds: Values) -> tuple[Floats, Floats]:
        """The direction of the mean vector, and rows of the 90% interval's ends, clockwise."""
        headings = heading_vectors(directions, speeds, self.typical)
        mean = self.plain.across(headings, self.known, self.wanted)[0]
        likeliest = np.rad2deg(np.arctan2(*mean.T))
        signal = np.hypot(*self._mean(directions, speeds)) / np.sqrt(self.bridge.variance)
        angle, half = self.vectors.angle(likeliest), np.interp(signal, _SIGNALS, _half_arcs())
        return likeliest, self.vectors.bearing(np.stack([angle - half, angle + half]))

    def _mean(self, directions: Values, speeds: Values) -> Floats:
        def usual(steps: Steps) -> Floats:
            return self.vectors.design(self.times[steps], speeds[steps], self.yearly) @ self.slopes

        context = self.bridge.context
        errors = self.vectors.of(directions[context], speeds[context]) - usual(context)
        return usual(self.wanted).T + [self.bridge.mean(one) for one in errors.T]


def heading_vectors(directions: Values, speeds: Values, typical: float) -> Values:
    """East and north parts of each direction. A light wind's vector is short, as it says less."""
    length, angle = np.fmin(speeds / np.float32(typical), 1) + 1e-3, np.deg2rad(directions)
    return np.stack([np.sin(angle) * length, np.cos(angle) * length], axis=1)


@cache
def _half_arcs() -> Floats:
    across, along = np.random.default_rng(0).standard_normal((2, 4000))
    return np.quantile(np.abs(np.arctan2(across, along + _SIGNALS[:, None])), 0.9, axis=1)
