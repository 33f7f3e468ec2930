"""The slow part of a regression's errors, and what it may do where nothing was measured.

The mean errors of blocks of days are noise, plus a term that lasts for weeks and one that lasts for
a year. The sizes of these are averaged over all that the record allows, so a short record gives a
wide answer. Whole months are then left out, and predicted, to see whether that is wide enough.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from windfill.arrays import Floats, Steps
from windfill.stats.ar_mixture import Scales, outward_paths, variance_of_sum

_MEMORY_DAYS = np.array([15.0, 365.0])  # A spell of weather, and wear. 120 to 1,500 did as well.
_YEAR_DAYS = 365.2425
# So many blocks fit in milliseconds. Each is a day at least, or it would show the daily cycle.
_BLOCKS, _LONGEST_BLOCK_DAYS = 120, 30
_LEAST_SHARE = 0.05  # Of a usual block's weight. With less, it is one hour's weather.
# The variances to try for the two terms, over that of a block's noise.
_SPELLS, _WEARS = (0, 0.3, 1, 3), np.geomspace(0.003, 3000, 13)
# Before any record is seen: the yearly term's SD over that of one step's error, and the logarithm
# of the factor by which that may be off. Pairs of cups on five masts had 0.1 to 0.4.
_USUAL_WEAR, _WEAR_DOUBT = 0.3, 1.0
# Likewise a block's noise, as a variance. It counts only where there are hardly any blocks.
_USUAL_NOISE = 0.3
_UNKNOWN = 1e4  # Times a block's noise: the variance of what the regression has fitted away.
_FOLD_DAYS, _FOLDS_APART_DAYS = 61, 30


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


@dataclass(frozen=True)
class Drift:
    """Errors are in a unit of the caller's choice, such as the wind speed for a cup's."""

    blocks: Blocks
    #: The blocks that were measured, their mean errors, and their sums of units over the usual sum.
    known: Steps
    errors: Floats
    weights: Floats
    #: The variance of a usual block's noise, and the slow terms, with memories in blocks.
    noise: float
    scales: Scales
    #: Whether the regression has taken the yearly cycle out of the errors.
    seasonal: bool

    @classmethod
    def fit(
        cls, steps: Steps, errors: np.ndarray, units: np.ndarray, day: float, seasonal: bool
    ) -> Self:
        """From the errors at a sample of rising `steps`, and their units there."""
        days = len(np.unique((steps - steps[0]) // day))
        length = round(day * np.clip(round(days / _BLOCKS), 1, _LONGEST_BLOCK_DAYS))
        blocks = Blocks(int(steps[0]), max(length, 1), day)
        known, (sums, sizes) = blocks.sums(steps, errors, units)
        weights = sizes / np.quantile(sizes, 0.75)
        kept, scales = (
            weights > _LEAST_SHARE,
            Scales(_MEMORY_DAYS * day / blocks.length, np.zeros(2)),
        )
        drift = cls(blocks, known[kept], (sums / sizes)[kept], weights[kept], 1, scales, seasonal)
        step_sd = np.sqrt(np.mean(errors**2) / np.mean(units**2)) + 1e-9
        return drift._sized(float(step_sd))._validated()

    def given(self, steps: Steps, errors: np.ndarray, units: np.ndarray) -> Self:
        """The same model with other errors at the steps that it was fitted to."""
        blocks, (sums, sizes) = self.blocks.sums(steps, errors, units)
        return replace(self, errors=(sums / sizes)[np.isin(blocks, self.known)])

    def mean(self, steps: Steps) -> Floats:
        blocks = self.blocks.around(steps)
        slopes = self._precision @ self.errors
        return self.blocks.spread(blocks, self._covariance(blocks) @ slopes, steps)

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

    def _fixed(self, blocks: Steps) -> Floats:
        """The level and the yearly cycle, each column times its SD."""
        angle = 2 * np.pi / _YEAR_DAYS * self.blocks.days(blocks)
        level = np.sqrt(_UNKNOWN * self.noise)
        # A season that was never seen may differ by as much as the weeks that were.
        season = level if self.seasonal else np.sqrt(self.scales.variances[0])
        return np.stack([angle * 0 + level, season * np.sin(angle), season * np.cos(angle)], axis=1)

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

    def _scaled(self, noise: float, variances: Floats) -> Self:
        return replace(self, noise=noise, scales=Scales(self.scales.memories, variances))

    def _sized(self, step_sd: float) -> Self:
        """The mean of the SDs, each weighted by how well it predicts blocks from earlier ones."""
        size, shares = len(self.known), np.array([(a, b) for a in _SPELLS for b in _WEARS])
        plain, *terms = (self._scaled(1, one)._own_covariance for one in np.eye(3)[:, 1:])
        # With the errors as a last row, Cholesky's factor holds those predictions' surprises.
        bordered = np.empty((len(shares), size + 1, size + 1))
        bordered[:, :-1, :-1] = plain + np.tensordot(shares, np.array(terms) - plain, 1)
        bordered[:, -1, :-1], bordered[:, -1, -1] = self.errors / step_sd, 1e30
        factors = np.linalg.cholesky(bordered)
        free = max(size - 1 - 2 * self.seasonal, 0) + 1
        noise = (np.sum(factors[:, -1, :-1] ** 2, axis=1) + _USUAL_NOISE / free) / free
        logs = -np.log(np.diagonal(factors, axis1=1, axis2=2)[:, :-1]).sum(axis=1)
        logs -= free / 2 * np.log(noise)
        logs -= (np.log(np.sqrt(noise * shares[:, 1]) / _USUAL_WEAR) / _WEAR_DOUBT) ** 2 / 2
        chances = np.exp(logs - logs.max())
        sds = np.sqrt(noise[:, None] * np.column_stack([np.ones(len(shares)), shares]))
        sizes = (step_sd * np.average(sds, axis=0, weights=chances)) ** 2
        return self._scaled(float(sizes[0]), sizes[1:])

    def _validated(self) -> Self:
        """Wider, if months that are left out miss by more than the model expects."""
        days, slopes, squares = self.blocks.days(self.known), self._precision @ self.errors, []
        for start in np.arange(-_FOLDS_APART_DAYS, days[-1], _FOLDS_APART_DAYS):
            fold = np.flatnonzero((days >= start) & (days < start + _FOLD_DAYS))
            if 0 < 2 * len(fold) < len(days):
                pull = np.linalg.solve(self._precision[np.ix_(fold, fold)], self.weights[fold])
                squares.append((pull @ slopes[fold]) ** 2 / (pull @ self.weights[fold]))
        factor = max(float(np.mean(squares)), 1) if squares else 1
        return self._scaled(self.noise * factor, self.scales.variances * factor)
