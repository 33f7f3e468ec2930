"""What does not depend on the weather: the distribution of speed, and its cycles."""

from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from windfill.plugin import covers_year, harmonics

Floats = NDArray[np.float64]
Times = NDArray[np.datetime64]
_SCORES = np.linspace(-6, 6, 241)
_SHARES = np.array([NormalDist().cdf(score) for score in _SCORES])
# Quantiles with fewer values than this beyond them are too noisy to use.
_TAIL_VALUES = 5
_TAIL_SCORES = 20  # The tail takes the slope of the last unit of score before it.
# Weather outlasts a day, so the prior on a cycle is worth some days, and more for the variance's.
_PRIOR_DAYS, _VARIANCE_PRIOR = 3, 20
_LEAST_LEFT, _LEAST_SHARE = 0.05, 0.25  # Floors that keep a fitted variance above zero.
_CHUNK = 200_000  # Times at once, which bounds the memory of a long extension.


class NormalScores:
    """The map between speed and a standard normal score, through the measured quantiles."""

    def __init__(self, speeds: Floats) -> None:
        ordered = np.sort(speeds)
        self.speeds = np.interp(_SHARES * len(ordered) - 0.5, np.arange(len(ordered)), ordered)
        # A record's strongest wind is not the strongest possible, so the tail goes on straight.
        last = int(np.searchsorted(_SHARES, 1 - _TAIL_VALUES / len(ordered))) - 1
        before = last - _TAIL_SCORES
        slope = (self.speeds[last] - self.speeds[before]) / (_SCORES[last] - _SCORES[before])
        self.speeds[last:] = self.speeds[last] + slope * (_SCORES[last:] - _SCORES[last])
        # Tied speeds, such as calms, share the score at their middle rank.
        self._levels, first, count = np.unique(self.speeds, return_index=True, return_counts=True)
        middle = np.interp((_SHARES[first] + _SHARES[first + count - 1]) / 2, _SHARES, _SCORES)
        self._scores = np.where(count > 1, middle, _SCORES[first])

    def score(self, speeds: Floats) -> Floats:
        return np.interp(speeds, self._levels, self._scores)

    def speed(self, scores: Floats) -> Floats:
        return np.interp(scores, _SCORES, self.speeds)


class Cycles:
    """The mean and the SD of the score, by time of day and of year."""

    def __init__(self, times: Times, scores: Floats, daily: int, yearly: int) -> None:
        days = len(np.unique(times.astype("datetime64[D]")))
        self.daily, self.yearly = daily, yearly if covers_year(times) else 0
        parts = [slice(start, start + _CHUNK) for start in range(0, len(times), _CHUNK)]
        designs = [self._design(times[part]) for part in parts]

        def moments(series: Floats) -> Floats:
            return np.sum([series[p] @ one for p, one in zip(parts, designs, strict=True)], axis=0)

        gram = np.sum([one.T @ one for one in (own.astype(float) for own in designs)], axis=0)
        prior = np.diag(np.append(0, np.full(len(gram) - 1, _PRIOR_DAYS * len(times) / days)))
        self.mean_coefficients = np.linalg.solve(gram + prior, moments(scores))
        usual = np.concatenate([one @ self.mean_coefficients for one in designs])
        squares = (scores - usual) ** 2
        self.variance_coefficients = np.linalg.solve(
            gram + _VARIANCE_PRIOR * prior, moments(squares)
        )
        # Ties narrow the scores. Back at mean 0 and variance 1, calms get their measured share.
        self.mean_coefficients[0] -= scores.mean()
        left = max(1 - np.var(usual), _LEAST_LEFT)
        self.variance_coefficients *= left / squares.mean()
        self._least_variance = _LEAST_SHARE * left

    def at(self, times: Times) -> tuple[Floats, Floats]:
        both = np.stack([self.mean_coefficients, self.variance_coefficients], axis=1)
        parts = np.array_split(times, len(times) // _CHUNK + 1)
        mean, variance = np.concatenate([self._design(part) @ both for part in parts]).T
        return mean, np.sqrt(np.maximum(variance, self._least_variance))

    def _design(self, times: Times) -> NDArray[np.float32]:
        waves = harmonics(times, self.daily, self.yearly)
        day, year = waves[:, : 2 * min(self.daily, 2)], waves[:, 2 * self.daily :][:, :2]
        seasonal_day = [day * year[:, [column]] for column in range(year.shape[1])]
        return np.hstack([np.ones((len(times), 1), np.float32), waves, *seasonal_day])
