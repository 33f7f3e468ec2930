"""The slow part of a regression's errors, and what it may do where nothing was measured.

The mean errors of blocks of days are noise, spells of weeks, a yearly cycle, wear, and shifts.
The sizes of these are averaged over all that the record allows, so a short record gives a wide
answer. Whole months are then left out, and predicted, to see whether that is wide enough.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windfill.model.arrays import Floats, Steps
from windfill.stats.ar_mixture import Scales, outward_paths, variance_of_sum

_SIDE, _MOST_SHIFTS = 7, 4  # Values compared on each side. Fewer would be a spell of weather.
_SURE = 5 * 1.48  # In median absolute differences, which makes it 5 SDs.

_SPELL_DAYS, _YEAR_DAYS = 15.0, 365.2425
# So many blocks fit in milliseconds. Each is a day at least, or it would show the daily cycle.
_BLOCKS, _LONGEST_BLOCK_DAYS = 120, 30
_LEAST_SHARE = 0.05  # Of a usual block's weight. With less, it is one hour's weather.
# The variances to try, over that of a block's noise.
_SPELLS, _WEARS = (0, 0.3, 1, 3), np.geomspace(0.01, 10_000, 13)
_SEASONS = np.geomspace(0.01, 1000, 11)
# Before any record is seen, as chosen on five masts: the SDs of the wear with a memory of a year,
# and of the yearly cycle, over that of one step's error. Either may well be off by a factor of e.
_USUAL_WEAR, _USUAL_SEASON = 0.25, 0.15
# Likewise a block's noise, as a variance. It counts only where there are hardly any blocks.
_USUAL_NOISE = 0.3
_UNKNOWN = 1e4  # Times a block's noise: the variance of the level, of which nothing is assumed.
_FITTED = 5  # The level and four variances. Each looks surer than it is by one block's worth.
_FOLD_DAYS, _FOLDS_APART_DAYS = 61, 30


def shifted_levels(series: Floats) -> Floats:
    """The sum, up to each value, of the shifts that stand far out of the series' wandering."""
    levels = np.zeros(len(series))
    for _ in range(_MOST_SHIFTS if len(series) >= 5 * _SIDE else 0):
        windows = sliding_window_view(series - levels, _SIDE)
        means, medians = (
            one[_SIDE:] - one[:-_SIDE] for one in (windows.mean(axis=1), np.median(windows, axis=1))
        )
        # Means find the place. Medians are not misled by a few wild values.
        sure = np.abs(medians) > _SURE * np.median(np.abs(medians))
        if not sure.any():
            break
        place = int(np.argmax(np.abs(means) * sure))
        levels[place + _SIDE :] += medians[place]
    return levels


class Errors(NamedTuple):
    """At a sample of rising steps. Drift is a share of `units`, such as the wind for a cup."""

    steps: Steps
    errors: Floats
    units: Floats


class Blocks(NamedTuple):
    """Time in blocks of `length` steps, from the step `origin`. A `day` is in steps too."""

    origin: int
    length: int
    day: float

    def of(self, steps: Steps) -> Steps:
        return (steps - self.origin) // self.length

    def sums(self, steps: Steps, *series: np.ndarray) -> tuple[Steps, Floats]:
        """The blocks that hold any of these rising steps, and each series' sums in them."""
        blocks = self.of(steps)
        first = np.flatnonzero(np.diff(blocks, prepend=blocks[0] - 1))
        return blocks[first], np.array([np.add.reduceat(one, first, dtype=float) for one in series])

    def around(self, steps: Steps) -> Steps:
        blocks = self.of(steps)
        return np.arange(int(blocks.min()) - 1, int(blocks.max()) + 2)

    def spread(self, blocks: Steps, values: Floats, steps: Steps) -> Floats:
        return np.interp(steps, self.origin + (blocks + 0.5) * self.length, values)

    def days(self, blocks: Steps) -> Floats:
        return blocks.astype(float) * (self.length / self.day)

    def waves(self, blocks: Steps) -> Floats:
        angle = 2 * np.pi / _YEAR_DAYS * self.days(blocks)
        return np.stack([np.sin(angle), np.cos(angle)], axis=1)


@dataclass(frozen=True)
class Drift:
    blocks: Blocks
    #: The blocks that were measured, their mean errors, and their sums of units over the usual sum.
    known: Steps
    errors: Floats
    weights: Floats
    #: The yearly waves that the regression took out. They may be wear, and so are put back.
    cycle: Floats
    #: At the known blocks: the level that lasting shifts have led to, as after a recalibration.
    levels: Floats
    #: The variances of a usual block's noise, of each yearly wave, and of spells and wear.
    noise: float
    season: float
    scales: Scales

    @classmethod
    def fit(cls, sample: Errors, yearly: Floats, day: float, wear_days: float) -> Self:
        """`yearly` is the part of the regression's predictions that follows the time of year."""
        steps, errors, units = sample
        days = len(np.unique((steps - steps[0]) // day))
        length = round(day * np.clip(round(days / _BLOCKS), 1, _LONGEST_BLOCK_DAYS))
        blocks = Blocks(int(steps[0]), max(length, 1), day)
        known, sums = blocks.sums(steps, units, errors, yearly)
        weights = sums[0] / np.quantile(sums[0], 0.75)
        kept = weights > _LEAST_SHARE
        known, (means, cycles) = known[kept], (sums[1:] / sums[0])[:, kept]
        cycle = np.linalg.lstsq(blocks.waves(known), cycles)[0]
        scales = Scales(np.array([_SPELL_DAYS, wear_days]) * day / blocks.length, np.zeros(2))
        levels = shifted_levels(means + blocks.waves(known) @ cycle)
        drift = cls(blocks, known, means, weights[kept], cycle, levels, 1, 0, scales)
        step_sd = np.sqrt(np.mean(errors**2) / np.mean(units**2)) + 1e-9
        drift = drift._sized(float(step_sd), _USUAL_WEAR * np.sqrt(wear_days / _YEAR_DAYS))
        # Where there were shifts, more may come at that rate.
        shifts = np.sum(np.diff(levels) ** 2) * wear_days / (2 * days)
        factor = drift._widening() * (1 + _FITTED / len(known))
        return drift._with(drift._variances * factor + [0, 0, 0, shifts])

    def given(self, sample: Errors) -> Self:
        """The same model with other errors at the steps that it was fitted to."""
        blocks, (sums, sizes) = self.blocks.sums(*sample)
        return replace(self, errors=(sums / sizes)[np.isin(blocks, self.known)])

    def mean(self, steps: Steps) -> Floats:
        blocks = self.blocks.around(steps)
        whole = self._covariance(blocks) @ (self._precision @ self._wandering)
        whole += np.interp(blocks, self.known, self.levels)
        return self.blocks.spread(blocks, whole - self.blocks.waves(blocks) @ self.cycle, steps)

    def variance(self, steps: Steps) -> Floats:
        blocks = self.blocks.around(steps)
        across = self._covariance(blocks)
        total = self._covariance(self.known[:1])[0, 0]
        left = total - np.einsum("ij,ij->i", across @ self._precision, across)
        return self.blocks.spread(blocks, np.maximum(left, 0), steps)

    def variance_of_sum(self, steps: Steps, units: np.ndarray) -> tuple[float, float]:
        """Of the errors at these rising steps: from the slow terms, and from the blocks' noise."""
        blocks, (sums, counts) = self.blocks.sums(steps, units, np.ones(len(steps)))
        across = sums @ self._covariance(blocks)
        total = variance_of_sum(self.scales, blocks, sums)
        total += np.sum((sums @ self._fixed(blocks)) ** 2)
        slow = max(float(total - across @ self._precision @ across), 0)
        return slow, float(self.noise * self.blocks.length * np.sum(sums**2 / counts))

    def draw(self, steps: Steps, rng: np.random.Generator) -> Floats:
        """One course of the slow error about its mean. More `steps` leave it as it is at these."""
        blocks = self.blocks.around(np.append(steps, self._ends))
        fixed = self._fixed(blocks)
        course = fixed @ rng.standard_normal(fixed.shape[1])
        noise = rng.standard_normal(len(self.known)) * np.sqrt(self.noise / self.weights)
        for term, variance in enumerate(self.scales.variances):
            paths = outward_paths(self.scales, term, blocks, 0, 1, rng.spawn(2))
            course += np.sqrt(variance) * paths[0]
        seen = course[self.known - blocks[0]] + noise
        course -= self._covariance(blocks) @ (self._precision @ seen)
        return self.blocks.spread(blocks, course, steps)

    @property
    def _ends(self) -> Steps:
        return self.blocks.origin + self.blocks.length * np.array([0, self.known[-1]])

    @property
    def _wandering(self) -> Floats:
        return self.errors + self.blocks.waves(self.known) @ self.cycle - self.levels

    @property
    def _variances(self) -> Floats:
        return np.array([self.noise, self.season, *self.scales.variances])

    def _fixed(self, blocks: Steps) -> Floats:
        """The level and the yearly waves, each column times its SD."""
        level = np.full((len(blocks), 1), np.sqrt(_UNKNOWN * self.noise))
        return np.hstack([level, np.sqrt(self.season) * self.blocks.waves(blocks)])

    def _covariance(self, blocks: Steps) -> Floats:
        """With the known blocks, without their noise."""
        slow = self.scales.covariance(blocks[:, None] - self.known)
        return slow + self._fixed(blocks) @ self._fixed(self.known).T

    @property
    def _own_covariance(self) -> Floats:
        return self._covariance(self.known) + np.diag(self.noise / self.weights)

    @cached_property
    def _precision(self) -> Floats:
        return np.asarray(np.linalg.inv(self._own_covariance), dtype=float)

    def _with(self, variances: Floats) -> Self:
        noise, season, *terms = variances.tolist()
        scales = Scales(self.scales.memories, np.array(terms))
        return replace(self, noise=noise, season=season, scales=scales)

    def _sized(self, step_sd: float, usual_wear: float) -> Self:
        """The mean of the SDs, each weighted by how well it predicts blocks from earlier ones."""
        size, shares = len(self.known), np.array([(a, b) for a in _SPELLS for b in _WEARS])
        tried = np.array([[1, 0, 0, 0], [1, 0, 1, 0], [1, 0, 0, 1.0]])
        plain, *terms = (self._with(one)._own_covariance for one in tried)
        # With series as its last rows, Cholesky's factor holds the surprises of those predictions.
        bordered = np.zeros((len(shares), size + 3, size + 3))
        bordered[:, :size, :size] = plain + np.tensordot(shares, np.array(terms) - plain, 1)
        bordered[:, size:, :size] = [*self.blocks.waves(self.known).T, self._wandering / step_sd]
        bordered[:, size:, size:] = 1e30 * np.eye(3)
        factors = np.linalg.cholesky(bordered)[..., :size]
        products = factors[:, size:] @ factors[:, size:].transpose(0, 2, 1)
        # The waves join by Woodbury's identity. From here, arrays are shaped (season, share).
        inner = products[:, :2, :2] + np.eye(2) / _SEASONS[:, None, None, None]
        explained = (products[:, 2:, :2] @ np.linalg.solve(inner, products[:, :2, 2:]))[..., 0, 0]
        noise = (np.maximum(products[:, 2, 2] - explained, 0) + _USUAL_NOISE / size) / size
        logs = -size / 2 * np.log(noise)
        logs -= np.log(np.diagonal(factors, axis1=1, axis2=2)).sum(axis=1)
        logs -= np.linalg.slogdet(inner)[1] / 2 + np.log(_SEASONS)[:, None]
        sds = np.sqrt(noise * np.broadcast_arrays(1, _SEASONS[:, None], *shares.T))
        logs -= (np.log(sds[1] / _USUAL_SEASON) ** 2 + np.log(sds[3] / usual_wear) ** 2) / 2
        chances = np.exp(logs - logs.max())
        return self._with((step_sd * np.tensordot(sds, chances / chances.sum())) ** 2)

    def _widening(self) -> float:
        """Over 1 if months that are left out miss by more than the model expects."""
        days, slopes, squares = self.blocks.days(self.known), self._precision @ self._wandering, []
        for start in np.arange(-_FOLDS_APART_DAYS, days[-1], _FOLDS_APART_DAYS):
            fold = np.flatnonzero((days >= start) & (days < start + _FOLD_DAYS))
            if 0 < 2 * len(fold) < len(days):
                pull = np.linalg.solve(self._precision[np.ix_(fold, fold)], self.weights[fold])
                squares.append((pull @ slopes[fold]) ** 2 / (pull @ self.weights[fold]))
        return max(float(np.mean(squares)), 1) if squares else 1
