"""The daily and yearly cycles, as regressors."""

import numpy as np

from windfill.model.arrays import Steps, Times, Values

_DAY = 86_400.0
_YEAR = 365.2425 * _DAY
# With fewer months than this, each with this share of the times, a yearly cycle would be a guess.
YEAR_MONTHS, _LEAST_PERCENT = 10, 1


def harmonics(times: Times, daily: int, yearly: int) -> Values:
    """Sines and cosines of the time of day and of year, to regress on.

    Parameters
    ----------
    times : numpy.ndarray of datetime64
    daily, yearly : int
        How many harmonics of the day, and of the year.

    Returns
    -------
    numpy.ndarray
        Shaped (time, 2 * (daily + yearly)): a sine and a cosine for each, the day's first.

    Examples
    --------
    >>> import numpy as np
    >>> times = np.array(["2024-01-01T00", "2024-01-01T06"], dtype="datetime64[h]")
    >>> harmonics(times, daily=1, yearly=0)[:, 0].tolist()
    [0.0, 1.0]
    """
    seconds = times.astype("datetime64[s]").astype(np.int64)
    columns = np.empty((2 * (daily + yearly), len(times)), dtype=np.float32)
    row = 0
    for period, count in ((_DAY, daily), (_YEAR, yearly)):
        angle = (seconds % int(period) * (2 * np.pi / period)).astype(np.float32)
        for order in range(1, count + 1):
            columns[row], columns[row + 1] = np.sin(order * angle), np.cos(order * angle)
            row += 2
    return columns.T


def steps_per_day(times: Times) -> float:
    return float(np.timedelta64(1, "D") / (times[1] - times[0]))


def months(times: Times) -> Steps:
    """The twelfth of the year in which each time lies, from 0: the month, to within two days."""
    return times.astype("datetime64[s]").astype(np.int64) % int(_YEAR) * 12 // int(_YEAR)


def covers_year(times: Times) -> bool:
    """Whether these times are spread widely enough to show a yearly cycle.

    Parameters
    ----------
    times : numpy.ndarray of datetime64
        The times of the measurements, without those of gaps.

    Returns
    -------
    bool
        True if ten months of the year each hold over 1% of them.

    Examples
    --------
    >>> import numpy as np
    >>> covers_year(np.arange("2024-01-01", "2024-07-01", dtype="datetime64[D]"))
    False
    """
    return months_covered(times) >= YEAR_MONTHS


def months_covered(times: Times) -> int:
    counts = np.bincount(months(times), minlength=12)
    return int(np.count_nonzero(counts > len(times) * _LEAST_PERCENT / 100))
