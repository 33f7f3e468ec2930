"""The wind climate: roses, turbulence, shear, and three fits of the Weibull distribution.

Speeds are in m/s and hold no NaN. The Weibull distribution of shape k and scale A has
P(V > v) = exp(-(v / A) ** k). A fit is None where the speeds are too few or too alike.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from windfill.model.arrays import Floats, Steps

MONTH_NAMES = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
DAYS_IN_MONTH = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
#: The points of the compass.
SECTORS = 16
# The 90% quantile of the standard normal distribution, as IEC 61400-1 rounds it.
_REPRESENTATIVE_SDS = 1.28
# m/s. No mean wind is faster, and so a wild reading cannot swell a table.
_FASTEST_BIN = 60
# Nearly every wind has a shape in the first range. The second reaches far beyond any.
_SHAPE_RANGES = ((1.0, 4.0), (0.05, 200.0))
# One more than the Weibull distribution has parameters.
_FEWEST_SPEEDS = 3


class Turbulence(NamedTuple):
    """Turbulence intensity, without unit, in bins of 1 m/s centred on 0, 1, 2 m/s and so on."""

    counts: Steps
    #: NaN in an empty bin.
    mean: Floats
    #: The mean plus 1.28 standard deviations. NaN in a bin with fewer than two steps.
    representative: Floats


class Rose(NamedTuple):
    """By sector, clockwise from the one that is centred on north."""

    #: The share of the time, from 0 to 1.
    frequency: Floats
    #: The share of the sum of cubed speeds, from 0 to 1.
    energy: Floats
    #: In m/s, and NaN in an empty sector.
    mean_speed: Floats


class Weibull(NamedTuple):
    """The shape k, and the scale A in m/s."""

    shape: float
    scale: float


def means_by(groups: np.ndarray, values: np.ndarray, size: int = 0) -> Floats:
    """The mean of the values in each of at least `size` numbered groups. NaN for an empty one."""
    counts = np.bincount(groups, minlength=size)
    sums = np.bincount(groups, values, size)
    return sums / np.where(counts, counts, np.nan)


def mean_of_monthly_means(months: np.ndarray, speeds: np.ndarray) -> tuple[float, int]:
    """Each calendar month, from 0 to 11, counts by its days. Also gives how many have a value."""
    means = means_by(months, speeds, 12)
    has_mean = ~np.isnan(means)
    mean = np.average(means[has_mean], weights=DAYS_IN_MONTH[has_mean])
    return float(mean), int(has_mean.sum())


def turbulence_by_speed(speeds: np.ndarray, sds: np.ndarray) -> Turbulence:
    """Bin the turbulence intensity TI = sd / speed by speed, with both in m/s.

    TI has no meaning in a calm, so the first bin is empty.
    """
    bins = np.floor(speeds + 0.5).clip(0, _FASTEST_BIN).astype(int)
    is_windy = bins > 0
    bins = bins[is_windy]
    intensities = sds[is_windy].astype(float) / speeds[is_windy]

    counts = np.bincount(bins)
    means = means_by(bins, intensities)
    squares = np.bincount(bins, (intensities - means[bins]) ** 2)
    spreads = np.sqrt(squares / np.where(counts > 1, counts - 1, np.nan))
    return Turbulence(counts, means, means + _REPRESENTATIVE_SDS * spreads)


def rose(directions: np.ndarray, speeds: np.ndarray) -> Rose:
    """Bin the wind into 16 sectors, by its direction in degrees from north."""
    sectors = np.floor(directions * (SECTORS / 360) + 0.5).astype(int) % SECTORS
    cubes = np.bincount(sectors, speeds.astype(float) ** 3, SECTORS)
    return Rose(
        frequency=np.bincount(sectors, minlength=SECTORS) / len(sectors),
        energy=cubes / (cubes.sum() or 1),
        mean_speed=means_by(sectors, speeds, SECTORS),
    )


def shear_exponent(heights: np.ndarray, mean_speeds: np.ndarray) -> float:
    """Fit the power law u(z) = u(z0) (z / z0) ** alpha, by least squares in logarithms.

    Heights are in metres and speeds in m/s. Returns alpha, which has no unit.
    """
    slope, _ = np.polyfit(np.log(heights), np.log(mean_speeds), 1)
    return float(slope)


def by_likelihood(speeds: Floats) -> Weibull | None:
    """The Weibull distribution of maximum likelihood.

    k solves sum(v^k ln v) / sum(v^k) - 1/k = mean(ln v), and then A^k = mean(v^k). Speeds of zero
    are left out, as they have no likelihood.
    """
    logs = np.log(speeds[speeds > 0])
    if not _can_be_fitted(logs):
        return None
    # With the speeds as shares of the largest, no power overflows.
    largest_log = logs.max()
    logs -= largest_log
    mean_log = logs.mean()

    def score(shape: float) -> float:
        return float(np.average(logs, weights=np.exp(shape * logs)) - 1 / shape - mean_log)

    shape = _solve_for_shape(score)
    if shape is None:
        return None
    mean_power = float(np.exp(shape * logs).mean())
    return Weibull(shape, math.exp(largest_log) * mean_power ** (1 / shape))


def by_regression(speeds: Floats) -> Weibull | None:
    """The Weibull distribution of the least-squares line ln(-ln(1 - F)) = k ln v - k ln A.

    F is the median rank (i - 0.3) / (n + 0.4) of the i-th smallest of n speeds. Speeds of zero are
    left out.
    """
    logs = np.log(np.sort(speeds[speeds > 0]))
    if not _can_be_fitted(logs):
        return None
    median_ranks = (np.arange(1, len(logs) + 1) - 0.3) / (len(logs) + 0.4)
    log_hazards = np.log(-np.log1p(-median_ranks))
    centred_logs = logs - logs.mean()
    shape = float(np.sum(centred_logs * log_hazards) / np.sum(centred_logs**2))
    return Weibull(shape, math.exp(logs.mean() - log_hazards.mean() / shape))


def by_wasp(speeds: Floats) -> Weibull | None:
    """The Weibull distribution with the speeds' mean cube, and their share above their mean.

    That is WAsP's fit: A^3 Gamma(1 + 3/k) = mean(v^3) and exp(-(mean(v) / A)^k) = P(v > mean(v)).
    """
    if not _can_be_fitted(speeds):
        return None
    mean = speeds.mean()
    log_mean_cube = math.log(np.mean(speeds * speeds * speeds))
    log_hazard_at_mean = math.log(-math.log(np.mean(speeds > mean)))

    def log_scale(shape: float) -> float:
        return float(log_mean_cube - scipy.special.gammaln(1 + 3 / shape)) / 3

    def misfit(shape: float) -> float:
        return shape * (math.log(mean) - log_scale(shape)) - log_hazard_at_mean

    shape = _solve_for_shape(misfit)
    if shape is None:
        return None
    return Weibull(shape, math.exp(log_scale(shape)))


def _can_be_fitted(values: Floats) -> bool:
    return len(values) >= _FEWEST_SPEEDS and bool(np.ptp(values) > 1e-9)


def _solve_for_shape(function: Callable[[float], float]) -> float | None:
    """The root of a function of the shape. Each call of it is a pass over the speeds."""
    for least, most in _SHAPE_RANGES:
        if function(least) * function(most) <= 0:
            return float(scipy.optimize.brentq(function, least, most, xtol=1e-9))
    return None
