"""The wind climate, and three ways to fit its Weibull distribution.

That is P(V > v) = exp(-(v / scale) ** shape). Speeds are in m/s, and hold no NaN. A fit is
None where they are too few or too alike.
"""

import calendar
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from windfill.model.arrays import Floats, Steps

MONTH_NAMES = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
SECTORS = 16  # The points of the compass.
_DAYS = np.array([28.25 if n == 2 else calendar.monthrange(2001, n)[1] for n in range(1, 13)])
_REPRESENTATIVE = 1.28  # SDs above the mean: the 90% quantile of a normal, as in IEC 61400-1.
_FASTEST_BIN = 60

_SHAPES = 0.05, 200.0  # The search ends here, far beyond any wind.
_FEWEST = 3  # One more than the parameters.


class Turbulence(NamedTuple):
    """By bins of 1 m/s, centred on 0, 1, 2 and so on. An intensity is NaN in an empty bin."""

    counts: Steps
    mean: Floats
    representative: Floats


def means_by(groups: np.ndarray, values: np.ndarray, size: int = 0) -> Floats:
    """NaN for a group with no value."""
    counts = np.bincount(groups, minlength=size)
    return np.bincount(groups, values, size) / np.where(counts, counts, np.nan)


def mean_of_monthly_means(months: np.ndarray, speeds: np.ndarray) -> tuple[float, int]:
    """Each calendar month, from 0 to 11, counts by its days. Also gives how many have a value."""
    means = means_by(months, speeds, 12)
    held = ~np.isnan(means)
    return float(np.average(means[held], weights=_DAYS[held])), int(held.sum())


def turbulence_by_speed(speeds: np.ndarray, sds: np.ndarray) -> Turbulence:
    """The intensity is SD over speed. It has no meaning in a calm, so the first bin is empty."""
    bins = np.floor(speeds + 0.5).clip(0, _FASTEST_BIN).astype(int)
    bins, intensities = bins[bins > 0], sds[bins > 0].astype(float) / speeds[bins > 0]
    counts, mean = np.bincount(bins), means_by(bins, intensities)
    squares = np.bincount(bins, (intensities - mean[bins]) ** 2)
    sd = np.sqrt(squares / np.where(counts > 1, counts - 1, np.nan))
    return Turbulence(counts, mean, mean + _REPRESENTATIVE * sd)


def rose(bearings: np.ndarray, speeds: np.ndarray) -> tuple[Floats, Floats, Floats]:
    """By sector, the first centred on north: the shares of steps and of energy, and mean speed."""
    sectors = np.floor(bearings * (SECTORS / 360) + 0.5).astype(int) % SECTORS
    cubes = np.bincount(sectors, speeds.astype(float) ** 3, SECTORS)
    shares = np.bincount(sectors, minlength=SECTORS) / len(sectors)
    return shares, cubes / (cubes.sum() or 1), means_by(sectors, speeds, SECTORS)


def shear_exponent(heights: np.ndarray, means: np.ndarray) -> float:
    """Of the power law that fits the mean speeds best, in logarithms."""
    return float(np.polyfit(np.log(heights), np.log(means), 1)[0])


class Weibull(NamedTuple):
    """The shape k, and the scale c in m/s."""

    shape: float
    scale: float


def by_likelihood(speeds: Floats) -> Weibull | None:
    """Solve sum(v^k ln v) / sum(v^k) - 1/k = mean(ln v); then c^k = mean(v^k).

    Speeds of zero are left out, as they have no likelihood.
    """
    logs = np.log(speeds[speeds > 0])
    if not _varied(logs):
        return None
    # Counted from the largest, no power overflows.
    largest = logs.max()
    logs -= largest
    mean_log = logs.mean()

    def slope(shape: float) -> float:
        return float(np.average(logs, weights=np.exp(shape * logs)) - 1 / shape - mean_log)

    shape = _shape_that_zeroes(slope)
    if shape is None:
        return None
    return Weibull(shape, math.exp(largest) * float(np.exp(shape * logs).mean()) ** (1 / shape))


def by_regression(speeds: Floats) -> Weibull | None:
    """The least-squares line ln(-ln(1 - F)) = k ln v - k ln c.

    F is (i - 0.3) / (n + 0.4) for the i-th smallest of n speeds. Zeros are left out.
    """
    logs = np.log(np.sort(speeds[speeds > 0]))
    if not _varied(logs):
        return None
    below = (np.arange(1, len(logs) + 1) - 0.3) / (len(logs) + 0.4)
    heights, centred = np.log(-np.log1p(-below)), logs - logs.mean()
    shape = float(np.sum(centred * heights) / np.sum(centred**2))
    return Weibull(shape, math.exp(logs.mean() - heights.mean() / shape))


def by_wasp(speeds: Floats) -> Weibull | None:
    """The Weibull with the speeds' mean cube, and with their share above their own mean.

    That is, c^3 Gamma(1 + 3/k) = mean(v^3) and exp(-(mean(v) / c)^k) = P(v > mean(v)).
    """
    if not _varied(speeds):
        return None
    mean, log_cube = speeds.mean(), math.log(np.mean(speeds * speeds * speeds))
    wanted = math.log(-math.log(np.mean(speeds > mean)))

    def log_scale(shape: float) -> float:
        return float(log_cube - scipy.special.gammaln(1 + 3 / shape)) / 3

    shape = _shape_that_zeroes(lambda shape: shape * (math.log(mean) - log_scale(shape)) - wanted)
    return None if shape is None else Weibull(shape, math.exp(log_scale(shape)))


def _varied(values: Floats) -> bool:
    return len(values) >= _FEWEST and bool(np.ptp(values) > 1e-9)


def _shape_that_zeroes(function: Callable[[float], float]) -> float | None:
    # Most winds lie in the first bracket, and each try is a pass over the speeds.
    for least, most in ((1.0, 4.0), _SHAPES):
        if function(least) * function(most) <= 0:
            return float(scipy.optimize.brentq(function, least, most, xtol=1e-9))
    return None
