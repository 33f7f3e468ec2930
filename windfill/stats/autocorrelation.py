"""The autocorrelations of several series with gaps, as a table that falls to zero."""

from typing import NamedTuple, Self

import numpy as np

from windfill.model.arrays import Steps, Values

_LAGS, _MOST_PAIRS = 12, 6000
_MOST_IN_A_STEP = 0.9995  # A series that never changes would leave two edges no room to differ.


class Autocorrelations(NamedTuple):
    #: Shaped (series, lag), from a lag of 0.
    table: Values

    @classmethod
    def fit(cls, series: Values, longest: int) -> Self:
        """`series` is shaped (series, step). The last third of the lags is tapered."""
        lags = np.unique(np.geomspace(1, longest, _LAGS).round().astype(int))
        stride = series.shape[1] // _MOST_PAIRS + 1
        sample = series[:, ::stride]
        centre = np.nansum(sample, 1, keepdims=True) / (np.isfinite(sample).sum(1)[:, None] + 1e-9)
        found = np.ones((len(series), len(lags) + 1))
        for place, lag in enumerate(lags, start=1):
            early, late = series[:, :-lag:stride] - centre, series[:, lag::stride] - centre
            size = np.nansum(early**2 + late**2, axis=1) + 1e-12
            found[:, place] = (2 * np.nansum(early * late, axis=1) / size).clip(
                0, _MOST_IN_A_STEP**lag
            )
        every = np.arange(longest + 1)
        table = [np.interp(every, [0, *lags], one) for one in np.minimum.accumulate(found, axis=1)]
        return cls((table * np.clip(3 - 3 * every / longest, 0, 1)).astype(np.float32))

    def at(self, series: int | Steps, lags: Steps) -> Values:
        return self.table[series, np.minimum(lags, self.table.shape[1] - 1)]
