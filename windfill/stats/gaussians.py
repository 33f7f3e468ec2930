"""Joint normal distributions: fitting them by sector, conditioning, and completing a table."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple, Self

import numpy as np

from windfill.model.arrays import Floats, Mask, Steps, Values

# A sector borrows from its neighbours, at the least of these widths (in sectors) that suffices.
_WIDTHS = np.array([0.55, 0.8, 1.2, 2.0, 3.0, 5.0, 8.0, 14.0, 1000.0])
_ROWS_PER_SLOPE = 100  # So many pin a slope to a tenth of the residual SD.
_OUTLIER_SDS = 6.0  # Far enough out to spare the heavy tails of sound data.
_UNSEEN_WIDENING = 1.5  # Of the SD in a sector with no rows near it, whose borrowed fit may be off.
_LOOP_COST = 1000  # One turn of a Python loop takes as long as so many multiplications.

_ROUNDS = 2  # Of expectation and maximisation. More changed no fill.
_LEAST_VARIANCE = 1e-3  # In any direction, of columns whose own is 1.


@dataclass(frozen=True)
class Gaussians:
    mean: Floats  # (sector, column)
    covariance: Floats  # (sector, column, column)

    @classmethod
    def independent(cls, sectors: int, size: int) -> "Gaussians":
        return cls(np.zeros((sectors, size)), np.tile(np.eye(size), (sectors, 1, 1)))

    @cached_property
    def precision(self) -> Floats:
        return np.asarray(np.linalg.inv(self.covariance), dtype=np.float64)

    def marginal(self, columns: list[int]) -> "Gaussians":
        return Gaussians(self.mean[:, columns], self.covariance[:, columns][:, :, columns])

    def log_likelihoods(self, table: Floats) -> Floats:
        """Of complete rows in each sector, shaped (row, sector), and up to a constant."""
        pull = np.einsum("sij,sj->si", self.precision, self.mean)
        squares = (table[:, :, None] * table[:, None, :]).reshape(len(table), -1)
        fixed = np.einsum("si,si->s", pull, self.mean) + np.linalg.slogdet(self.covariance)[1]
        return table @ pull.T - (squares @ self.precision.reshape(len(pull), -1).T + fixed) / 2

    def condition(self, table: Floats, sector: Steps) -> Values:
        """Replace each NaN of a table, sorted by sector, by its expected value. Returns each SD.

        With precision P, the dead cells d have covariance inv(P_dd) and mean -inv(P_dd) P_dl x_l,
        so the work for a row grows only with its number of dead cells.
        """
        dead = np.isnan(table)
        table[dead] = 0
        sd, counts = np.zeros(table.shape, dtype=np.float32), dead.sum(axis=1)
        pull = np.empty_like(table)
        for number, (start, stop) in enumerate(_bounds(sector, len(self.mean))):
            if stop > start:
                deviations = (table[start:stop] - self.mean[number]) * ~dead[start:stop]
                np.dot(deviations, self.precision[number], out=pull[start:stop])
        cases = dead @ _hashes(table.shape[1]) + table.shape[1] * sector
        for count in np.flatnonzero(np.bincount(counts)[1:]) + 1:
            rows = np.flatnonzero(counts == count)
            _, first, same = np.unique(cases[rows], return_index=True, return_inverse=True)
            columns = np.nonzero(dead[rows[first]])[1].reshape(-1, count)
            sectors = sector[rows[first], None]
            blocks = self.precision[sectors[..., None], columns[:, :, None], columns[:, None, :]]
            covariance = np.linalg.inv(blocks)
            cells = rows[:, None] * table.shape[1] + columns[same]
            shift = _multiply(covariance, same, pull.take(cells))
            table.put(cells, self.mean[sectors, columns][same] - shift)
            sd.put(cells, np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))[same])
        return sd


def _multiply(matrices: np.ndarray, which: Steps, vectors: Floats) -> Floats:
    """Each vector times its own matrix. Long runs of rows may share a large one."""
    starts = np.flatnonzero(np.diff(which, prepend=-1))
    if len(starts) * _LOOP_COST > vectors.size * vectors.shape[1]:
        return np.einsum("ijk,ik->ij", matrices[which], vectors)
    runs = zip(np.split(vectors, starts[1:]), matrices[which[starts]], strict=True)
    return np.concatenate([run @ matrix for run, matrix in runs])


@cache
def _hashes(size: int) -> Floats:
    return np.random.default_rng(0).random((size,))


def fit_block(
    model: Gaussians,
    table: Floats,
    sector: Steps,
    fitted: list[int],
    block: list[int],
    ridge: Floats,
    level: Floats,
) -> Gaussians:
    """Add the `block` columns to a model of the `fitted` ones, by regression on complete rows.

    `table` holds the fitted columns and then the block's, sorted by sector. `level` is 1 for
    each of those whose sum is the common level.
    """
    local = _robust_moments(table, sector, len(model.mean), level)
    old, new = slice(0, len(fitted)), slice(len(fitted), None)
    spread = local.covariance
    slopes = np.linalg.solve(spread[:, old, old] + np.diag(ridge), spread[:, old, new])
    turned = slopes.transpose(0, 2, 1)
    explained = turned @ spread[:, old, new]
    residual = spread[:, new, new] - explained - explained.transpose(0, 2, 1)
    residual += turned @ spread[:, old, old] @ slopes
    seen = np.bincount(sector, minlength=len(model.mean))
    residual[np.roll(seen, 1) + seen + np.roll(seen, -1) == 0] *= _UNSEEN_WIDENING**2

    before = model.marginal(fitted)
    mean, covariance = model.mean.copy(), model.covariance.copy()
    shift = turned @ (before.mean - local.mean[:, old])[..., None]
    mean[:, block] = local.mean[:, new] + shift[..., 0]
    across, rows = before.covariance @ slopes, np.array(block)[:, None]
    covariance[:, np.array(fitted)[:, None], block] = across
    covariance[:, rows, fitted] = across.transpose(0, 2, 1)
    covariance[:, rows, block] = residual + turned @ across
    return Gaussians(mean, covariance)


def _robust_moments(table: Floats, sector: Steps, sectors: int, level: Floats) -> Gaussians:
    """The moments of each sector, without the rows in which one cell is far from the rest."""
    table = np.hstack([np.ones((len(table), 1)), table])
    spans = _bounds(sector, sectors)
    sums = np.stack([table[start:stop].T @ table[start:stop] for start, stop in spans])
    kept = np.ones(len(table), dtype=bool)
    # A second round finds the bad values that the worst ones hid.
    for _ in range(2):
        model = _moments(sums, level)
        scaled = model.precision / np.sqrt(np.diagonal(model.precision, axis1=1, axis2=2))[:, None]
        for number, (start, stop) in enumerate(spans):
            rows = table[start:stop]
            errors = (rows[:, 1:] - model.mean[number]) @ scaled[number]
            bad = (np.abs(errors) > _OUTLIER_SDS).any(axis=1) & kept[start:stop]
            sums[number] -= rows[bad].T @ rows[bad]
            kept[start:stop] &= ~bad
    return _moments(sums, level)


def _moments(sums: Floats, level: Floats) -> Gaussians:
    """Smooth over sectors in two ways.

    How each column follows the `level` may change sharply with the sector, and takes few rows to
    learn. How the rest varies together takes many, and changes more slowly.
    """
    size, seen = sums.shape[1] - 1, sums[:, 0, 0]
    pooled = np.tensordot(_kernel(seen, _ROWS_PER_SLOPE), sums, 1)
    count = pooled[:, :1, :1]
    mean = pooled[:, 0, 1:] / count[:, 0]
    covariance = pooled[:, 1:, 1:] / count - mean[:, :, None] * mean[:, None, :]
    along = covariance @ level
    by_level = along[:, :, None] * along[:, None, :] / (along @ level + 1e-9)[:, None, None]
    weights = _kernel(seen, _ROWS_PER_SLOPE * size) * seen
    rest = np.tensordot(weights / weights.sum(axis=1, keepdims=True), covariance - by_level, 1)
    # The addition keeps a short record, or a doubled channel, from seeming exact.
    return Gaussians(mean, by_level + rest + np.eye(size) * (1e-6 + size / count**2 + 0.01 / count))


def _kernel(seen: Floats, needed: float) -> Floats:
    """For each sector, the narrowest weights over all sectors that gather so many rows."""
    sectors = np.arange(len(seen))
    apart = np.abs(np.subtract.outer(sectors, sectors))
    kernels = np.exp(-0.5 * (np.minimum(apart, len(seen) - apart) / _WIDTHS[:, None, None]) ** 2)
    enough = kernels @ seen >= needed
    enough[-1] = True
    return kernels[enough.argmax(axis=0), sectors]


def _bounds(ordered: Steps, sectors: int) -> list[tuple[int, int]]:
    return list(itertools.pairwise(np.searchsorted(ordered, np.arange(sectors + 1)).tolist()))


class Completion(NamedTuple):
    """For columns with a mean of 0 and a variance of 1."""

    precision: Floats

    @classmethod
    def fit(cls, table: Values) -> Self:
        known = (~np.isnan(table)).astype(np.float32)
        zeroed = np.nan_to_num(table)
        model = cls._of((zeroed.T @ zeroed) / np.maximum(known.T @ known, 1))
        patterns = list(_patterns(known == 0))
        for _ in range(_ROUNDS if patterns else 0):
            unseen = np.zeros_like(model.precision)
            for rows, dead in patterns:
                unseen[np.ix_(dead, dead)] += len(rows) * model._fill(zeroed, rows, dead)
            model = cls._of((zeroed.T @ zeroed + unseen) / len(table))
        return model

    def complete(self, table: Values, slopes: Floats | None = None) -> Floats:
        """Replace each NaN by its expected value.

        Returns the variance that those leave in `table @ slopes`, and is shaped as that.
        """
        slopes = np.zeros((table.shape[1], 0)) if slopes is None else slopes
        variance = np.zeros((len(table), slopes.shape[1]))
        for rows, dead in _patterns(np.isnan(table)):
            covariance = self._fill(table, rows, dead)
            variance[rows] = (covariance @ slopes[dead] * slopes[dead]).sum(axis=0)
        return variance

    @classmethod
    def _of(cls, covariance: np.ndarray) -> Self:
        # Pairs that are measured on different rows need not make a true covariance.
        sizes, axes = np.linalg.eigh(covariance.astype(float))
        return cls(axes / np.maximum(np.abs(sizes), _LEAST_VARIANCE) @ axes.T)

    def _fill(self, table: Values, rows: Steps, dead: Steps) -> Floats:
        """Returns the covariance of the dead columns, given the rest."""
        links = self.precision[:, dead]
        covariance = np.asarray(np.linalg.inv(links[dead]), dtype=float)
        links[dead] = 0
        given = table[rows]
        given[:, dead] = 0
        given[:, dead] = -(given @ links) @ covariance
        table[rows] = given
        return covariance


def _patterns(dead: Mask) -> Iterator[tuple[Steps, Steps]]:
    """The rows and the columns of each pattern of dead cells."""
    keys = dead @ np.random.default_rng(0).random((dead.shape[1],))
    order = np.argsort(keys, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(order) else ():
        if len(columns := np.flatnonzero(dead[rows[0]])):
            yield rows, columns
