"""Ridge regression, with its error on folds that it never saw."""

from typing import NamedTuple, Self

import numpy as np

from windfill.model.arrays import Floats, Steps


class Ridge(NamedTuple):
    #: The sums of squares and products of each fold: of a constant, the inputs and the targets.
    sums: Floats
    targets: int

    @classmethod
    def of(cls, inputs: np.ndarray, targets: np.ndarray, folds: Steps) -> Self:
        """`targets` is shaped (row, target), and `folds` numbers the fold of each row."""
        table = np.column_stack([np.ones(len(inputs)), inputs, targets])
        parts = (table[folds == fold] for fold in np.flatnonzero(np.bincount(folds)))
        return cls(np.stack([part.T @ part for part in parts]), targets.shape[1])

    def slopes(self, penalty: float) -> Floats:
        """Shaped (input, target), with the constant first."""
        return self._solved(self.sums.sum(axis=0), penalty)

    def variances(self, penalty: float) -> tuple[Floats, Floats]:
        """Of each target's error: on the rows that were fitted, and with each fold left out."""
        total = self.sums.sum(axis=0)
        others = total - self.sums if len(self.sums) > 1 else self.sums
        seen = self._squares(total, self._solved(total, penalty))
        unseen = self._squares(self.sums, self._solved(others, penalty)).sum(axis=0)
        return seen / total[0, 0], unseen / total[0, 0]

    def first(self, count: int) -> Self:
        """With only so many of the inputs."""
        kept = np.r_[: count + 1, -self.targets : 0]
        return self._replace(sums=self.sums[:, kept][:, :, kept])

    def _solved(self, sums: Floats, penalty: float) -> Floats:
        size = sums.shape[-1] - self.targets
        ridge = np.diag(np.r_[0, np.full(size - 1, penalty)] + 1e-9)
        return np.asarray(np.linalg.solve(sums[..., :size, :size] + ridge, sums[..., :size, size:]))

    def _squares(self, sums: Floats, slopes: Floats) -> Floats:
        own = np.broadcast_to(np.eye(self.targets), (*slopes.shape[:-2], *[self.targets] * 2))
        weights = np.concatenate([-slopes, own], axis=-2)
        return np.maximum((sums @ weights * weights).sum(axis=-2), 0)
