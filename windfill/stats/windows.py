"""Means of a series with gaps, over any windows, each at the cost of one subtraction."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from windfill.arrays import Floats, Steps

_PER_UNIT = 2**16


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
