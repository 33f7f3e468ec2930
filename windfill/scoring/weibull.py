"""Three ways to fit the Weibull distribution, P(V > v) = exp(-(v / scale) ** shape).

Each takes speeds in m/s with no NaN, and gives None where they are too few or too alike.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaln

from windfill.arrays import Floats

_SHAPES = 0.05, 200.0  # The search ends here, far beyond any wind.
_FEWEST = 3  # One more than the parameters.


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
        return float(log_cube - gammaln(1 + 3 / shape)) / 3

    shape = _shape_that_zeroes(lambda shape: shape * (math.log(mean) - log_scale(shape)) - wanted)
    return None if shape is None else Weibull(shape, math.exp(log_scale(shape)))


def _varied(values: Floats) -> bool:
    return len(values) >= _FEWEST and bool(np.ptp(values) > 1e-9)


def _shape_that_zeroes(function: Callable[[float], float]) -> float | None:
    # Most winds lie in the first bracket, and each try is a pass over the speeds.
    for least, most in ((1.0, 4.0), _SHAPES):
        if function(least) * function(most) <= 0:
            return float(brentq(function, least, most, xtol=1e-9))
    return None
