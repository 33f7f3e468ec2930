"""The paper's checks of one month: its Weibull fit, its correlograms and its residuals."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg, stats

from windfill_arma.compiled import Floats
from windfill_arma.estimation import BOX_PIERCE_LAGS, Series, lagged_products
from windfill_arma.likelihood import innovations
from windfill_arma.process import Process


class WeibullFit(NamedTuple):
    """By regression, as in the paper's Table 2. `r2` and `rmse` are of the shares of 1 m/s bins."""

    shape: float
    scale: float
    r2: float
    rmse: float

    @classmethod
    def of(cls, speeds: Floats) -> Self:
        logs = np.log(np.sort(speeds[speeds > 0]))
        below = (np.arange(1, len(logs) + 1) - 0.3) / (len(logs) + 0.4)
        shape, intercept = np.polyfit(logs, np.log(-np.log1p(-below)), 1)
        scale, seen = np.exp(-intercept / shape), np.bincount(speeds.astype(int)) / len(speeds)
        fitted = np.diff(stats.weibull_min.cdf(np.arange(len(seen) + 1), shape, scale=scale))
        squares = np.mean((seen - fitted) ** 2)
        r2 = 1 - squares / seen.var() if seen.var() else np.nan
        return cls(float(shape), float(scale), float(r2), float(np.sqrt(squares)))


class Normality(NamedTuple):
    """Both moments are 0 for a normal sample. The p-value is that of the Jarque-Bera test."""

    skewness: float
    excess_kurtosis: float
    p_value: float


@dataclass(frozen=True)
class Checks:
    """Correlations are at lags of 1 to 20 steps."""

    weibull: WeibullFit
    #: Of the standardised series.
    autocorrelation: Floats
    partial_autocorrelation: Floats
    #: One for each measured value, scaled to the variance of the process's noise.
    residuals: Floats
    residual_autocorrelation: Floats
    #: White residuals keep 95% of their autocorrelations within plus and minus this.
    bound: float
    normality: Normality

    @classmethod
    def of(cls, speeds: Floats, series: Series, process: Process) -> Self:
        residuals, _ = innovations(*series, np.array(process.ar), np.array(process.ma))
        own, left = (_correlations(one, series) for one in (series.values, residuals))
        both = np.append(1, own)
        lags = range(1, BOX_PIERCE_LAGS + 1)
        partial = [linalg.lstsq(linalg.toeplitz(both[:lag]), own[:lag])[0][-1] for lag in lags]
        moments = stats.skew(residuals), stats.kurtosis(residuals)
        normality = Normality(*map(float, (*moments, stats.jarque_bera(residuals).pvalue)))
        bound = 2 / len(residuals) ** 0.5
        return cls(WeibullFit.of(speeds), own, np.array(partial), residuals, left, bound, normality)


def _correlations(values: Floats, series: Series) -> Floats:
    """Gaps leave a lag fewer than N - k pairs, so its sum is scaled up in proportion."""
    centred = values - values.mean()
    sums, pairs = lagged_products(centred, series.skipped)
    whole = len(values) - np.arange(1, len(sums) + 1)
    return sums * whole / np.maximum(pairs, 1) / np.sum(centred**2)
