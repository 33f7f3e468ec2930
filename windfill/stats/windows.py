"""Moving means of a series with gaps, and smoothing by them."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from windfill.model.arrays import Floats, Steps, Values

_PER_UNIT = 2**16

_REACHES = (1, 3, 9)  # Steps each way, of the moving means that part the bands.
_PRIOR_STEPS = 100  # With few steps to judge by, the estimate stays as it is.


class WindowMeans(NamedTuple):
    sums: Floats
    counts: NDArray[np.int32]

    @classmethod
    def of(cls, series: np.ndarray) -> Self:
        """Time runs along the first axis."""
        lead = [(1, 0)] + [(0, 0)] * (series.ndim - 1)
        # Sums of whole numbers are exact, so a mean does not depend on what came before it.
        whole = np.rint(np.pad(series, lead) * np.float32(_PER_UNIT))
        sums = np.nancumsum(whole, axis=0, dtype=float) / _PER_UNIT
        return cls(sums, np.cumsum(np.pad(~np.isnan(series), lead), axis=0, dtype=np.int32))

    def between(self, one: Steps, other: Steps) -> Floats:
        """From the earlier step up to, but without, the later. NaN where no value lies there."""
        sums, counts = (a.take(other, 0, mode="clip") - a.take(one, 0, mode="clip") for a in self)
        with np.errstate(invalid="ignore"):
            return sums / counts


def damped(estimate: Values, measured: Values) -> Floats:
    """Both have NaN in their gaps. It is judged by its steps, since errors of level last long."""
    means, steps = WindowMeans.of(estimate), np.arange(len(estimate))
    smooth: list[np.ndarray] = [
        estimate,
        *(means.between(steps - n, steps + n + 1) for n in _REACHES),
    ]
    bands = -np.diff(np.column_stack(smooth), axis=1)
    changes, errors = np.diff(bands, axis=0), np.diff(measured - estimate)
    changes, errors = changes[known := ~np.isnan(errors)], errors[known]
    gram = changes.T @ changes
    prior = np.diag(np.diag(gram) * _PRIOR_STEPS / max(len(errors), 1) + 1e-9)
    return estimate + bands @ np.linalg.solve(gram + prior, changes.T @ errors).clip(-1, 0)
