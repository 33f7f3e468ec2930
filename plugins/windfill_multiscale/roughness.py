"""How the size of a step varies: with the level of the wind, and from spell to spell.

A Gaussian series of constant roughness has too many middling steps, and too large ones in strong
wind, where a small change of score is a large change of speed. So each AR(1) term runs on a clock
whose rate varies. A term's rate depends only on slower terms and on a random spell, which leaves
the distribution of the sum exactly normal.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from windfill.plugin import Scales, harmonics
from windfill_multiscale.climate import Floats, NormalScores, Times

_LEVELS = 10  # Bins of the wind, of equal count, to fit one slope to.
_FEWEST_STEPS = 1000  # A hundred to a bin; with fewer, roughness stays constant.
_SPELL_HOURS = 1  # How long a gusty or a smooth spell lasts.
_GRID = np.linspace(-4, 4, 81)


#: The scores that part the levels at which steps are compared, and the middle of each level.
_EDGES, _MIDDLES = np.array([-0.9, -0.2, 0.5, 1.3]), np.array([-1.4, -0.55, 0.15, 0.85, 1.75])
_GAIN, _MOST_CORRECTION = 3.0, 2.0
_DAILY_PRIOR = 1000  # Steps. In a short record, a rough spell would pass for a daily cycle.
_PRIOR_STEPS = 30  # A level with few steps leans on the others.


class StepSizes(NamedTuple):
    """Each level's share of the steps, and their mean size in m/s."""

    shares: Floats
    by_level: Floats
    #: The mean size over the root mean square.
    peakedness: float
    #: The first harmonic of the day, as a share of that size.
    daily: Floats

    @classmethod
    def of(cls, times: Times, speeds: Floats, distribution: NormalScores) -> Self:
        """Time runs along the last axis of both."""
        steps, middles = np.abs(np.diff(speeds)), (speeds[..., 1:] + speeds[..., :-1]) / 2
        known = np.isfinite(steps)
        steps, level = (
            steps[known] + 1e-6,
            np.searchsorted(distribution.speed(_EDGES), middles[known]),
        )
        sums, counts = (np.bincount(level, own, len(_MIDDLES)) for own in (steps, None))
        by_level = (sums + _PRIOR_STEPS * steps.mean()) / (counts + _PRIOR_STEPS)
        peakedness = float(steps.mean() / np.sqrt(np.mean(steps**2)))
        daily = 2 * (steps / by_level[level] - 1) @ harmonics(times[..., 1:][known], 1, 0)
        return cls(counts / counts.sum(), by_level, peakedness, daily / (len(steps) + _DAILY_PRIOR))

    def over(self, other: "StepSizes") -> float:
        """How many times as large its steps are, at its own levels."""
        return float(self.shares @ self.by_level / (self.shares @ other.by_level))


class Roughness:
    """log(rate) = `slope` * score + a normal spell of variance `spell_variance` + a constant."""

    def __init__(self, scores: Floats, distribution: NormalScores, hour: float) -> None:
        density = np.exp(-(_GRID**2) / 2) / np.exp(-(_GRID**2) / 2).sum()
        speeds = distribution.speed(_GRID)
        # How much a step at each score adds to the variance of the steps in m/s.
        weights = density * np.gradient(speeds, _GRID) ** 2
        self._weights = weights / weights.sum()
        #: A curved map makes speeds forget this many times sooner than their scores.
        self.curvature = float(weights.sum() / (density @ (speeds - density @ speeds) ** 2))
        self.slope, self.spell_variance, self._corrections = 0.0, 0.0, np.zeros(len(_MIDDLES))
        self._daily = np.zeros(2)
        self._spells = Scales(np.array([_SPELL_HOURS * hour]), np.ones(1))

        steps, level = np.diff(scores), (scores[1:] + scores[:-1]) / 2
        known = np.isfinite(steps) & (steps != 0)
        if known.sum() < _FEWEST_STEPS:
            return
        steps, level = steps[known], level[known]
        bins = np.array_split(np.argsort(level, kind="stable"), _LEVELS)
        levels = np.array([level[rows].mean() for rows in bins])
        variances = np.array([np.mean(steps[rows] ** 2) for rows in bins])
        trust = np.gradient(distribution.speed(levels), levels + 1e-9 * np.arange(_LEVELS))
        slope = np.polyfit(levels, np.log(variances), 1, w=np.sqrt(trust + 1e-3))[0]
        self.slope = float(np.clip(slope, -1, 1))
        standard = steps / np.sqrt(np.interp(level, levels, variances))
        # For a normal value times sqrt(rate), mean |x| / rms = sqrt(2 / pi) exp(-var / 8).
        peakedness = np.mean(np.abs(standard)) / np.sqrt(np.mean(standard**2) * 2 / np.pi)
        self.spell_variance = float(np.clip(-8 * np.log(peakedness), 0, 2))

    def log_rate(self, scores: Floats) -> Floats:
        """The part of log(rate) that follows from a known score."""
        return self.slope * scores - self._normaliser(self.slope)

    def log_rate_from_slower(self, slower: Floats, share: float, unknown: Floats) -> Floats:
        """The part that follows from the drawn slower terms, which hold `share` of the variance.

        `unknown` runs from 0 beside a measurement to 1 far from any.
        """
        # The slower terms show only a share of the score, so they need a steeper slope.
        slope = self.slope * share / (share**2 + 0.1)
        excess = self._normaliser(slope * share) - self._normaliser(self.slope)
        return slope * slower - unknown * (excess + slope**2 * share * (1 - share) / 2)

    def draw_spells(self, steps: NDArray[np.int64], rng: np.random.Generator) -> Floats:
        """The random part of log(rate). Its exponential has mean 1."""
        unit = self._spells.unit_term(0, steps, rng.standard_normal((1, len(steps))))[0]
        return np.sqrt(self.spell_variance) * unit - self.spell_variance / 2

    def correct(self, measured: StepSizes, drawn: StepSizes, trust: float) -> None:
        """Move the rates towards those that give the measured steps."""
        # A step grows as the root of the rate at most, since not every term heeds it.
        ratios = measured.by_level / drawn.by_level / measured.over(drawn)
        self._corrections += trust * _GAIN * np.log(ratios)
        self._corrections = self._corrections.clip(-_MOST_CORRECTION, _MOST_CORRECTION)
        self._daily += trust * _GAIN * (measured.daily - drawn.daily)
        peaked = trust * 8 * np.log(drawn.peakedness / measured.peakedness)
        self.spell_variance = float(np.clip(self.spell_variance + peaked, 0, 2))

    def by_level(self, scores: Floats) -> Floats:
        """A correction of the fast terms' log(rate), by the score that the slower ones give."""
        return np.interp(scores, _MIDDLES, self._corrections)

    def by_hour(self, times: Times) -> Floats:
        """Another: over land, the wind is gustier by day."""
        return (harmonics(times, 1, 0) * self._daily).sum(axis=1)

    def _normaliser(self, slope: float) -> float:
        return float(np.log(self._weights @ np.exp(slope * _GRID)))
