"""Complete a table whose columns go missing in groups, by one joint normal distribution."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from windfill.arrays import Floats, Mask, Steps, Values

_ROUNDS = 2  # Of expectation and maximisation. More changed no fill.
_LEAST_VARIANCE = 1e-3  # In any direction, of columns whose own is 1.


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
