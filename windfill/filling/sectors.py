"""Joint normal distributions, one for each direction sector: fitting them, and conditioning."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from windfill.tower import Steps

Floats = NDArray[np.float64]
SECTORS = 72
# A sector borrows from its neighbours, at the least of these widths (in sectors) that suffices.
_WIDTHS = np.array([0.55, 0.8, 1.2, 2.0, 3.0, 5.0, 8.0, 14.0, 1000.0])
_ROWS_PER_COLUMN = 25
_OUTLIER_SDS = 7.0
_UNSEEN_SECTOR_WIDENING = 1.5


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

    def condition(self, table: Floats, sector: Steps) -> Floats:
        """Replace each NaN in `table` by its expected value, and return the SD of every cell.

        With precision P, the dead cells d have covariance inv(P_dd) and mean -inv(P_dd) P_dl x_l,
        so the work for a row grows only with its number of dead cells.
        """
        dead = np.isnan(table)
        pull = self.pull(np.where(dead, 0, table - self.mean[sector]), sector)
        sd, counts = np.zeros(table.shape), dead.sum(axis=1)
        hashes = np.random.default_rng(0).random((table.shape[1],))
        for count in np.flatnonzero(np.bincount(counts)[1:]) + 1:
            rows = np.flatnonzero(counts == count)
            columns = np.nonzero(dead[rows])[1].reshape(-1, count)
            case = hashes[columns].sum(axis=1) + table.shape[1] * sector[rows]
            _, first, same = np.unique(case, return_index=True, return_inverse=True)
            own = columns[first]
            blocks = self.precision[
                sector[rows[first], None, None], own[:, :, None], own[:, None, :]
            ]
            covariance = np.linalg.inv(blocks)
            cells = rows[:, None], columns
            shift = np.einsum("ijk,ik->ij", covariance[same], pull[cells])
            table[cells] = self.mean[sector[rows, None], columns] - shift
            sd[cells] = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))[same]
        return sd

    def pull(self, deviations: Floats, sector: Steps) -> Floats:
        """Each row of deviations from the mean, times its sector's precision."""
        order = np.argsort(sector.astype(np.int8), kind="stable")
        pull = np.empty_like(deviations)
        for number, (start, stop) in enumerate(_bounds(sector[order], len(self.mean))):
            rows = order[start:stop]
            pull[rows] = deviations[rows] @ self.precision[number]
        return pull


def fit_block(
    model: Gaussians,
    table: Floats,
    sector: Steps,
    fitted: list[int],
    block: list[int],
    ridge: Floats,
) -> Gaussians:
    """Add the `block` columns to a model of the `fitted` ones, by regression on complete rows.

    `table` holds the fitted columns and then the block's, sorted by sector.
    """
    local = _robust_moments(table, sector, len(model.mean))
    old, new = slice(0, len(fitted)), slice(len(fitted), None)
    spread = local.covariance
    slopes = np.linalg.solve(spread[:, old, old] + np.diag(ridge), spread[:, old, new])
    turned = slopes.transpose(0, 2, 1)
    explained = turned @ spread[:, old, new]
    residual = spread[:, new, new] - explained - explained.transpose(0, 2, 1)
    residual += turned @ spread[:, old, old] @ slopes
    seen = np.bincount(sector, minlength=len(model.mean))
    residual[np.roll(seen, 1) + seen + np.roll(seen, -1) == 0] *= _UNSEEN_SECTOR_WIDENING**2

    before = model.marginal(fitted)
    mean, covariance = model.mean.copy(), model.covariance.copy()
    shift = turned @ (before.mean - local.mean[:, old])[..., None]
    mean[:, block] = local.mean[:, new] + shift[..., 0]
    across, rows = before.covariance @ slopes, np.array(block)[:, None]
    covariance[:, np.array(fitted)[:, None], block] = across
    covariance[:, rows, fitted] = across.transpose(0, 2, 1)
    covariance[:, rows, block] = residual + turned @ across
    return Gaussians(mean, covariance)


def _robust_moments(table: Floats, sector: Steps, sectors: int) -> Gaussians:
    """The moments of each sector, without the rows in which one cell is far from the rest."""
    table = np.hstack([np.ones((len(table), 1)), table])
    spans = _bounds(sector, sectors)
    sums = np.stack([table[start:stop].T @ table[start:stop] for start, stop in spans])
    kept = np.ones(len(table), dtype=bool)
    # A second round finds the bad values that the worst ones hid.
    for _ in range(2):
        model = _moments(sums)
        scaled = model.precision / np.sqrt(np.diagonal(model.precision, axis1=1, axis2=2))[:, None]
        for number, (start, stop) in enumerate(spans):
            rows = table[start:stop]
            errors = (rows[:, 1:] - model.mean[number]) @ scaled[number]
            bad = (np.abs(errors) > _OUTLIER_SDS).any(axis=1) & kept[start:stop]
            sums[number] -= rows[bad].T @ rows[bad]
            kept[start:stop] &= ~bad
    return _moments(sums)


def _moments(sums: Floats) -> Gaussians:
    sectors, size = sums.shape[:2]
    apart = np.abs(np.subtract.outer(np.arange(sectors), np.arange(sectors)))
    kernels = np.exp(-0.5 * (np.minimum(apart, sectors - apart) / _WIDTHS[:, None, None]) ** 2)
    enough = kernels @ sums[:, 0, 0] >= _ROWS_PER_COLUMN * size
    enough[-1] = True
    kernel = kernels[enough.argmax(axis=0), np.arange(sectors)]
    pooled = (kernel @ sums.reshape(sectors, -1)).reshape(sums.shape)
    count = pooled[:, :1, :1]
    mean = pooled[:, 0, 1:] / count[:, 0]
    covariance = pooled[:, 1:, 1:] / count - mean[:, :, None] * mean[:, None, :]
    # The addition keeps a short record, or a doubled channel, from seeming exact.
    return Gaussians(mean, covariance + np.eye(size - 1) * (1e-6 + size / count**2 + 0.01 / count))


def _bounds(ordered: Steps, sectors: int) -> list[tuple[int, int]]:
    return list(itertools.pairwise(np.searchsorted(ordered, np.arange(sectors + 1)).tolist()))
