"""Find lasting shifts in the level of a daily series, by regression on step functions.

    y(t) = x(t) b + sum over k of d_k [t >= t_k] + e(t)

The covariates x explain what they can, such as the seasons. The noise e has memory, so the standard
error of a shift d_k rests on its long-run variance. With one shift and no covariate, the largest t
statistic over all dates is that of the standard normal homogeneity test (SNHT).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from windfill.model.arrays import Floats, Steps

# More shifts than this are not sought in one series.
_MOST_SHIFTS = 5
# Fewer blocks than this give no estimate of the long-run variance.
_FEWEST_BLOCKS = 4
# Keeps the AR(1) estimate of the long-run variance finite.
_MOST_CORRELATION = 0.95
_TINY = 1e-9


class LevelShift(NamedTuple):
    """From `day` on, the level is higher by `size`, in the units of the series."""

    day: int
    size: float
    standard_error: float
    #: The number of known days before it or after it, whichever is less.
    shorter_side: int


class TimeScales(NamedTuple):
    """What tells a shift from noise, in days."""

    #: The fewest known days before a shift, and after it.
    margin: int
    #: The fewest days between two shifts. A swing that ends sooner is noise.
    spacing: int
    #: The lengths of the blocks whose sums estimate the long-run variance.
    blocks: tuple[int, ...]


@dataclass(frozen=True)
class ShiftRegression:
    """The days on which a series and all its covariates are known."""

    days: Steps
    values: Floats
    #: Shaped (day, covariate), with a constant.
    covariates: Floats
    scales: TimeScales

    @classmethod
    def of(cls, values: Floats, covariates: Floats, scales: TimeScales) -> Self:
        """Both arrays have a row for every day, with NaN for what is not known."""
        days = np.flatnonzero(np.isfinite(values) & np.isfinite(covariates).all(axis=1))
        with_constant = np.column_stack([np.ones(len(days)), covariates[days]])
        return cls(days, values[days], with_constant, scales)

    def search(self, least_size: Callable[[LevelShift], float]) -> list[LevelShift]:
        """The shifts that reach the size which `least_size` asks of each, in order of time.

        Shifts are first added one by one, whatever their size, since two that cancel hide each
        other. The weakest is then dropped until all that remain pass.
        """
        rows: list[int] = []
        for _ in range(_MOST_SHIFTS):
            row = self._best_row(rows)
            if row is None:
                break
            rows.append(row)
        while rows:
            rows = self._relocated(rows)
            shifts = self._shifts(rows)
            strengths = [abs(shift.size) / least_size(shift) for shift in shifts]
            if min(strengths) >= 1:
                return sorted(shifts)
            del rows[int(np.argmin(strengths))]
        return []

    def shift_at(self, day: int, reach: int) -> LevelShift | None:
        """The shift on a given day, judged by the days within `reach`. None if too few are."""
        is_near = np.abs(self.days - day) <= reach
        near = replace(
            self,
            days=self.days[is_near],
            values=self.values[is_near],
            covariates=self.covariates[is_near],
        )
        row = int(np.searchsorted(near.days, day))
        if not self.scales.margin <= row <= len(near.days) - self.scales.margin:
            return None
        return near._shifts([row])[0]._replace(day=day)

    def _design(self, rows: Sequence[int]) -> Floats:
        is_after = np.arange(len(self.days))[:, None] >= np.array(rows, dtype=int)
        return np.column_stack([is_after, self.covariates])

    def _shifts(self, rows: Sequence[int]) -> list[LevelShift]:
        """The least-squares sizes of shifts that begin at these rows."""
        design = self._design(rows)
        weights = np.linalg.pinv(design)
        coefficients = weights @ self.values
        residuals = self.values - design @ coefficients
        variance = _long_run_variance(residuals, self.scales.blocks, fitted_levels=len(rows) + 1)
        errors = np.sqrt(variance * np.square(weights).sum(axis=1))
        return [
            LevelShift(
                int(self.days[row]),
                float(size),
                float(error) + _TINY,
                min(row, len(self.days) - row),
            )
            for row, size, error in zip(rows, coefficients, errors, strict=False)
        ]

    def _best_row(self, rows: Sequence[int]) -> int | None:
        """The row at which a further shift most lowers the sum of squares, if there is room.

        For a step function s, the residuals r and an orthonormal basis Q of the design, the gain is
        (s'r)^2 / (s's - |Q's|^2). Sums from each row to the end give that for all rows at once.
        """
        count = len(self.days)
        has_room = np.zeros(count, dtype=bool)
        has_room[self.scales.margin : max(count - self.scales.margin + 1, 0)] = True
        for row in rows:
            has_room &= np.abs(self.days - self.days[row]) >= self.scales.spacing
        if not has_room.any():
            return None
        vectors, singular_values, _ = np.linalg.svd(self._design(rows), full_matrices=False)
        basis = vectors[:, singular_values > _TINY * singular_values[0]]
        residuals = self.values - basis @ (basis.T @ self.values)
        unexplained = np.arange(count, 0, -1) - np.square(_sums_to_end(basis)).sum(axis=1)
        gains = np.square(_sums_to_end(residuals)) / np.maximum(unexplained, _TINY)
        return int(np.where(has_room, gains, -1).argmax())

    def _relocated(self, rows: list[int]) -> list[int]:
        """Each shift moved in turn to its best row, given the others."""
        rows = rows.copy()
        for number, row in enumerate(rows):
            rows[number] = self._best_row(rows[:number] + rows[number + 1 :]) or row
        return rows


def _sums_to_end(values: Floats) -> Floats:
    return np.cumsum(values[::-1], axis=0)[::-1]


def _long_run_variance(residuals: Floats, blocks: Sequence[int], fitted_levels: int) -> float:
    """n times the variance of a mean of n residuals, for large n.

    It is the largest of these estimates: var (1 + r) / (1 - r), for an AR(1) process with the
    lag-one correlation r, and the variance of the sums over blocks, which also sees slower swings.
    """
    variance = np.mean(np.square(residuals))
    correlation = np.mean(residuals[1:] * residuals[:-1]) / (variance + _TINY)
    correlation = np.clip(correlation, 0, _MOST_CORRELATION)
    estimates = [variance * (1 + correlation) / (1 - correlation)]
    for rows in blocks:
        free_blocks = len(residuals) / rows - fitted_levels
        if free_blocks >= _FEWEST_BLOCKS:
            sums = np.convolve(residuals, np.ones(rows), "valid")
            estimates.append(np.mean(np.square(sums)) / rows * (1 + fitted_levels / free_blocks))
    return float(max(estimates))
