"""Draws around a reference, with the steps and the calms of the tower's own record.

The residual as it is fitted for estimates gives steps that are up to 40% too large.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from windfill.arrays import Floats, Steps
from windfill.filling.cross_channel.imputer import Moments, PatternImputer
from windfill.filling.cross_channel.residuals import ResidualModel
from windfill.filling.draft import Cells
from windfill.filling.tasks import Streams
from windfill.stats.ar_mixture import Scales, outward_paths

_FEWEST_PAIRS, _MOST_PAIRS = 200, 5000  # Of measured steps. More only cost time.
_REPEATS = 4  # Draws of each pair.
_FACTORS = np.array([0.1, 0.4, 0.7, 1, 1.3])  # On the residual's steps.
# Bands of the distribution whose means are matched: narrow among the calms, and wide in storms.
_SHARES = np.array([0.005, 0.01, 0.02, 0.035, 0.05, 0.08, 0.12, 0.2, 0.35, 0.55, 0.75, 0.92])
_EDGE_SHARE = 0.3  # The map sets in as this share of the variance does, so that edges still join.


class SpeedDraws(NamedTuple):
    """For one pattern's lead speed: its residual's memory, and a map from drawn to measured."""

    scales: Scales
    drawn: Floats
    shifts: Floats

    @classmethod
    def fit(cls, model: ResidualModel, place: int) -> Self:
        """Draw pairs of steps that were in fact measured, and compare."""
        regression, live, scales = (
            model.regression,
            model.pattern.live,
            model.residuals[place].scales,
        )
        column = model.pattern.targets[place]
        known = regression.measured[:, column] & regression.measured[:, live].all(axis=1)
        first = np.flatnonzero(known[:-1] & known[1:])
        if len(first) < _FEWEST_PAIRS:
            return cls(scales, np.zeros(1), np.zeros(1))
        first = first[:: len(first) // _MOST_PAIRS + 1]
        rows = np.concatenate([first, first + 1])
        values, every = regression.values[rows], np.ones(len(rows), bool)
        moments = model.predict(rows, values, live & every[:, None], every)
        mean, sd, truth = (
            one.reshape(2, 1, -1) for one in (*(m[:, place] for m in moments), values[:, column])
        )
        if (spread := regression.spread) is not None:
            # What was learnt from these very steps is less sure in the gaps.
            sd *= spread[model.pattern.steps[place], column].mean() / spread[rows, column].mean()
        total = scales.variances.sum()
        level, change = np.random.default_rng(0).standard_normal((2, _REPEATS, len(first)))
        drawn = _band_means(_squared_normal(mean, sd * np.sqrt(total), level))
        mapped = cls(scales, drawn + 1e-9 * np.arange(len(drawn)), _band_means(truth) - drawn)

        def step(factor: float) -> float:
            alike = max(1 - factor**2 * (1 - scales.covariance(np.ones(1))[0] / total), 0)
            scores = np.stack([level, alike * level + np.sqrt(1 - alike**2) * change])
            speeds = mapped.speeds(mean, sd, scores * np.sqrt(total), np.array(total))
            return float(np.abs(speeds[1] - speeds[0]).mean())

        steps = np.maximum.accumulate([step(one) for one in _FACTORS])
        factor = np.interp(np.abs(truth[1] - truth[0]).mean(), steps, _FACTORS)
        return mapped._replace(scales=scales.rougher(float(factor)))

    def speeds(self, centre: np.ndarray, sd: np.ndarray, error: Floats, variance: Floats) -> Floats:
        """`error` is in units of `sd`, and has this `variance`."""
        spread = np.sqrt(variance)
        speeds = _squared_normal(centre, sd * spread, error / spread)
        weight = np.minimum(variance / (_EDGE_SHARE * self.scales.variances.sum()), 1)
        return speeds + weight * np.interp(speeds, self.drawn, self.shifts)


def reference_draws(
    imputer: PatternImputer,
    moments: Moments,
    speed: dict[int, SpeedDraws],
    origin: int,
    stream: Streams,
) -> Iterator[Cells]:
    """`speed` goes by its place among the targets. `origin` is the record's first step."""
    every = [own.scales for own in imputer.model.residuals]
    every = [speed[place].scales if place in speed else one for place, one in enumerate(every)]

    def paths(term: int, steps: Steps) -> Floats:
        rngs = stream("on", term), stream("back", term)
        return outward_paths(every[0], term, steps, origin, len(every), rngs)

    errors = imputer.errors(every, paths)
    for place, (rows, centre, sd, error) in enumerate(imputer.around(*moments, errors)):
        variance = imputer.bridges[place].variance
        values = speed[place].speeds(centre, sd, error, variance) if place in speed else None
        yield Cells(imputer.targets[place], rows, centre + sd * error if values is None else values)


def _band_means(speeds: np.ndarray) -> Floats:
    """Unlike quantiles, these are right for speeds in whole knots, and keep the mean."""
    bands = np.split(np.sort(speeds, axis=None), (_SHARES * speeds.size).astype(int))
    return np.array([one.mean(dtype=float) for one in bands])


def _squared_normal(mean: np.ndarray, sd: np.ndarray, score: np.ndarray) -> np.ndarray:
    """(a + b score)^2, with a and b that give this mean and SD. It is never negative."""
    mean = np.maximum(mean, 0)
    square = np.sqrt(np.maximum(mean**2 - sd**2 / 2, 0))
    return (np.sqrt(square) + np.sqrt(np.maximum(mean - square, 0)) * score) ** 2
