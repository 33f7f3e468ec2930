"""The daily and yearly cycles, as regressors."""

import numpy as np
from numpy.typing import NDArray

_DAY = 86_400.0
_YEAR = 365.2425 * _DAY
# With fewer calendar months than this, a yearly cycle would be a guess in the others.
_FEWEST_MONTHS = 10


def harmonics(times: NDArray[np.datetime64], daily: int, yearly: int) -> NDArray[np.float32]:
    """Columns of sines and cosines: `daily` pairs for the day, then `yearly` pairs for the year."""
    seconds = times.astype("datetime64[s]").astype(np.int64)
    columns = np.empty((2 * (daily + yearly), len(times)), dtype=np.float32)
    row = 0
    for period, count in ((_DAY, daily), (_YEAR, yearly)):
        angle = (seconds % int(period) * (2 * np.pi / period)).astype(np.float32)
        for order in range(1, count + 1):
            columns[row], columns[row + 1] = np.sin(order * angle), np.cos(order * angle)
            row += 2
    return columns.T


def months(times: NDArray[np.datetime64]) -> NDArray[np.int64]:
    """The twelfth of the year in which each time lies, from 0: the month, to within two days."""
    return times.astype("datetime64[s]").astype(np.int64) % int(_YEAR) * 12 // int(_YEAR)


def covers_year(times: NDArray[np.datetime64]) -> bool:
    """Whether these times are spread widely enough to show a yearly cycle."""
    counts = np.bincount(months(times), minlength=12)
    return bool(np.count_nonzero(counts > len(times) / 100) >= _FEWEST_MONTHS)
