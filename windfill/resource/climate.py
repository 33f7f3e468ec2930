"""The wind climate: roses, turbulence, shear, and three fits of the Weibull distribution.

Speeds are in m/s and hold no NaN. The Weibull distribution of shape k and scale A has
P(V > v) = exp(-(v / A) ** k). A fit is None where the speeds are too few or too alike.
Where a function takes `weights`, they are the time that each value stands for, in any unit.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from windfill.model.arrays import Floats, Steps, Times

MONTH_NAMES = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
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


def means_by(
    groups: np.ndarray, values: np.ndarray, size: int = 0, weights: np.ndarray | None = None
) -> Floats:
    """The mean of the values in each of at least `size` numbered groups. NaN for an empty one."""
    totals = np.bincount(groups, weights, size)
    sums = np.bincount(groups, values if weights is None else values * weights, size)
    return sums / np.where(totals, totals, np.nan)


def distribution(speeds: np.ndarray, weights: np.ndarray) -> Floats:
    """The share of the time, from 0 to 1, in each bin of 1 m/s from 0 up."""
    return np.bincount(speeds.clip(0, _FASTEST_BIN).astype(int), weights) / weights.sum()


def daily_cycle(times: Times, speeds: np.ndarray, hours_lasted: np.ndarray) -> Floats:
    """The mean speed in each hour of the day. NaN in one that has no value.

    A value that lasts longer than an hour belongs to none, and is left out if there are shorter.
    """
    is_short = hours_lasted <= max(hours_lasted.min(), 1)
    hours = times[is_short].astype("M8[h]").astype(np.int64) % 24
    return means_by(hours, speeds[is_short], 24, hours_lasted[is_short])


def turbulence_by_speed(speeds: np.ndarray, sds: np.ndarray, weights: np.ndarray) -> Turbulence:
    """Bin the turbulence intensity TI = sd / speed by speed, with both in m/s.

    TI has no meaning in a calm, so the first bin is empty.
    """
    bins = np.floor(speeds + 0.5).clip(0, _FASTEST_BIN).astype(int)
    is_windy = bins > 0
    bins = bins[is_windy]
    weights = weights[is_windy]
    intensities = sds[is_windy].astype(float) / speeds[is_windy]

    counts = np.bincount(bins)
    means = means_by(bins, intensities, weights=weights)
    variances = means_by(bins, (intensities - means[bins]) ** 2, weights=weights)
    spreads = np.sqrt(variances * counts / np.where(counts > 1, counts - 1, np.nan))
    return Turbulence(counts, means, means + _REPRESENTATIVE_SDS * spreads)


def rose(
    directions: np.ndarray, speeds: np.ndarray, cubes: np.ndarray, weights: np.ndarray
) -> Rose:
    """Bin speeds and their cubes into 16 sectors, by their directions in degrees from north."""
    sectors = np.floor(directions * (SECTORS / 360) + 0.5).astype(int) % SECTORS
    energies = np.bincount(sectors, cubes * weights, SECTORS)
    return Rose(
        frequency=np.bincount(sectors, weights, SECTORS) / weights.sum(),
        energy=energies / (energies.sum() or 1),
        mean_speed=means_by(sectors, speeds, SECTORS, weights),
    )


def shear_exponent(heights: np.ndarray, mean_speeds: np.ndarray) -> float:
    """Fit the power law u(z) = u(z0) (z / z0) ** alpha, by least squares in logarithms.

    Heights are in metres and speeds in m/s. Returns alpha, which has no unit.
    """
    slope, _ = np.polyfit(np.log(heights), np.log(mean_speeds), 1)
    return float(slope)


def by_likelihood(speeds: Floats, weights: np.ndarray | None = None) -> Weibull | None:
    """The Weibull distribution of maximum likelihood.

    k solves sum(v^k ln v) / sum(v^k) - 1/k = mean(ln v), and then A^k = mean(v^k). Speeds of zero
    are left out, as they have no likelihood.
    """
    is_positive = speeds > 0
    logs = np.log(speeds[is_positive])
    weights = np.ones(len(logs)) if weights is None else weights[is_positive]
    if not _can_be_fitted(logs):
        return None
    # With the speeds as shares of the largest, no power overflows.
    largest_log = logs.max()
    logs -= largest_log
    mean_log = np.average(logs, weights=weights)

    def score(shape: float) -> float:
        powers = np.exp(shape * logs)
        return float(np.average(logs, weights=weights * powers) - 1 / shape - mean_log)

    shape = _solve_for_shape(score)
    if shape is None:
        return None
    mean_power = float(np.average(np.exp(shape * logs), weights=weights))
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
