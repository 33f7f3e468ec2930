"""The papers' statistics of a measured and a synthetic record, side by side.

`docs/scoring.md` defines each figure.
"""

import math
import warnings
from typing import Annotated, Any

import numpy as np
import scipy

from windfill.model.arrays import Floats
from windfill.model.options import Period
from windfill.model.schema import checked, one_of
from windfill.plugin import Record
from windfill.resource import climate
from windfill.resource.climate import MONTH_NAMES
from windfill.scoring.curves import autocorrelation, curves
from windfill.scoring.series import HOUR, NO_SPREAD, Speeds, as_list, as_number, on_grid_of, sides

Figures = dict[str, float | None]

_PERIODS: dict[str, dict[str, tuple[int, ...]]] = {
    "all": {},
    "season": {"DJF": (12, 1, 2), "MAM": (3, 4, 5), "JJA": (6, 7, 8), "SON": (9, 10, 11)},
    "month": {name: (number,) for number, name in enumerate(MONTH_NAMES, start=1)},
}
_PERCENTILES = (1, 5, 10, 25, 50, 75, 90, 95, 99)
_WEIBULL_FITS = {
    "ml": climate.by_likelihood,
    "regression": climate.by_regression,
    "wasp": climate.by_wasp,
}
# From a gust front to a weather system.
_LAG_HOURS = (1, 6, 24, 72)
_FEWEST_LAGS = 10
# The paper's kernel, in m/s, and a grid finer than it.
_BANDWIDTH = 0.1
_DENSITY_POINTS = 513
# Further away, in m/s, a speed adds nothing to a density.
_KERNEL_REACH = 7 * _BANDWIDTH
# Two days lose most of the wind's memory, and the odd hour visits every time of day.
_THINNED_HOURS = 49


def compare_records(measured: Record, synthetic: Record, by: Period = "season") -> dict[str, Any]:
    """Statistics, agreement and curves for "all", then for each period that both records have.

    Speeds are in m/s. The result is ready for JSON: what cannot be computed is None.
    """
    by = checked("by", by, Annotated[Period, one_of(Period)])
    coarser = max(measured, synthetic, key=lambda record: record.step)
    both = [on_grid_of(coarser, record) for record in (measured, synthetic)]
    comparisons = {"all": _compare(both[0], both[1], coarser.step)}
    for name, months in _PERIODS[by].items():
        measured_part = both[0].during(months)
        synthetic_part = both[1].during(months)
        if len(measured_part.speeds) and len(synthetic_part.speeds):
            comparisons[name] = _compare(measured_part, synthetic_part, coarser.step)
    return comparisons


def _compare(measured: Speeds, synthetic: Speeds, step: np.timedelta64) -> dict[str, Any]:
    longest_lag = max(int(max(_LAG_HOURS) * HOUR // step), _FEWEST_LAGS)
    correlations = [autocorrelation(series, longest_lag) for series in (measured, synthetic)]
    of_measured = _statistics(measured, correlations[0], step)
    of_synthetic = _statistics(synthetic, correlations[1], step)
    return {
        "statistics": {name: sides(of_measured[name], of_synthetic[name]) for name in of_measured},
        "agreement": _agreement(measured, synthetic, step),
        "curves": curves(measured, synthetic, step, correlations),
    }


def _statistics(series: Speeds, correlation: Floats, step: np.timedelta64) -> Figures:
    return _distribution(series.speeds) | _changes(series) | _named_lags(correlation, step)


def _distribution(speeds: Floats) -> Figures:
    figures: Figures = {"count": len(speeds)} | _moments(speeds)
    mean = figures["mean"]
    sd = figures["sd"]
    figures["variance"] = None if sd is None else sd**2
    figures["coefficient_of_variation"] = sd / mean if mean and sd is not None else None
    figures["mean_cube"] = as_number(np.mean(speeds * speeds * speeds)) if len(speeds) else None
    ordered = np.sort(speeds)
    names = ("minimum", *(f"p{percent}" for percent in _PERCENTILES), "maximum")
    figures |= zip(names, _percentiles(ordered, (0, *_PERCENTILES, 100)), strict=True)
    for method, fit in _WEIBULL_FITS.items():
        shape, scale = fit(ordered) or (None, None)
        figures |= {f"weibull_shape_{method}": shape, f"weibull_scale_{method}": scale}
    return figures


def _changes(series: Speeds) -> Figures:
    """The moments and the sizes of the changes of speed over one step, in m/s."""
    changes = series.changes()
    figures = _moments(changes)
    figures["mean_size"] = as_number(np.abs(changes).mean()) if len(changes) else None
    figures["p99_size"] = _percentiles(np.abs(changes), (99,))[0]
    return {f"step_{name}": value for name, value in figures.items()}


def _moments(values: Floats) -> Figures:
    has_spread = len(values) > 2 and np.std(values) > NO_SPREAD
    return {
        "mean": as_number(values.mean()) if len(values) else None,
        "sd": as_number(values.std(ddof=1)) if len(values) > 1 else None,
        "skewness": as_number(scipy.stats.skew(values)) if has_spread else None,
        "excess_kurtosis": as_number(scipy.stats.kurtosis(values)) if has_spread else None,
    }


def _percentiles(values: Floats, percents: tuple[int, ...]) -> list[float | None]:
    return as_list(np.percentile(values, percents)) if len(values) else [None] * len(percents)


def _named_lags(correlation: Floats, step: np.timedelta64) -> Figures:
    figures = {"acf_1_step": as_number(correlation[1])}
    for hours in _LAG_HOURS:
        lag, left_over = divmod(hours * HOUR, step)
        figures[f"acf_{hours}h"] = None if left_over else as_number(correlation[lag])
    return figures


def _agreement(measured: Speeds, synthetic: Speeds, step: np.timedelta64) -> Figures:
    """The tests assume independent values, so each is also made on thinned records."""
    spacing = math.ceil(_THINNED_HOURS * HOUR / step)
    thinned = [_thinned(measured, spacing), _thinned(synthetic, spacing)]
    statistic, p_value = _ansari_bradley(measured.speeds, synthetic.speeds)
    return {
        "density_rmse": _density_rmse(measured.speeds, synthetic.speeds),
        "ansari_bradley_statistic": statistic,
        "ansari_bradley_p": p_value,
        "ansari_bradley_p_thinned": _ansari_bradley(*thinned)[1],
        "equal_medians_p": _equal_medians(measured.speeds, synthetic.speeds),
        "equal_medians_p_thinned": _equal_medians(*thinned),
    }


def _thinned(series: Speeds, spacing: int) -> Floats:
    """The first speed of each block of so many steps."""
    is_first = np.diff(series.steps // spacing, prepend=-1) > 0
    return series.speeds[is_first]


def _equal_medians(measured: Floats, synthetic: Floats) -> float | None:
    """Mood's test, which needs a value above the common median."""
    both = np.concatenate([measured, synthetic])
    if min(len(measured), len(synthetic)) < 3 or both.max() == np.median(both):
        return None
    return as_number(scipy.stats.median_test(measured, synthetic).pvalue)


def _ansari_bradley(measured: Floats, synthetic: Floats) -> tuple[float | None, float | None]:
    """The test of equal spread. It assumes equal medians, so each sample loses its own."""
    if any(len(speeds) < 3 or speeds.std() <= NO_SPREAD for speeds in (measured, synthetic)):
        return None, None
    # With ties, scipy before 1.17 warns that it uses the normal approximation.
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=UserWarning):
        result = scipy.stats.ansari(
            measured - np.median(measured), synthetic - np.median(synthetic)
        )
    return as_number(result.statistic), as_number(result.pvalue)


def _density_rmse(measured: Floats, synthetic: Floats) -> float | None:
    """The RMS difference in s/m of two kernel densities, from 0 to the highest measured speed.

    Source: equation 2 of the quantile Markov paper, with its Gaussian kernel of 0.1 m/s.
    """
    if min(len(measured), len(synthetic)) < 2:
        return None
    grid = np.linspace(0, measured.max(), _DENSITY_POINTS)
    difference = _density(measured, grid) - _density(synthetic, grid)
    return as_number(np.sqrt(np.mean(difference**2)))


def _density(speeds: Floats, grid: Floats) -> Floats:
    """The Gaussian kernel density in s/m, with the bandwidth h, at each speed x of the grid.

    f(x) = sum over i of exp(-((x_i - x) / h)^2 / 2) / (n h sqrt(2 pi))
    """
    # Rounding to a hundredth of the bandwidth makes millions of speeds thousands.
    values, counts = np.unique(speeds.round(3), return_counts=True)
    sums = np.empty(len(grid))
    for index, point in enumerate(grid):
        near = slice(*np.searchsorted(values, [point - _KERNEL_REACH, point + _KERNEL_REACH]))
        distances = (values[near] - point) / _BANDWIDTH
        sums[index] = np.sum(counts[near] * np.exp(-(distances**2) / 2))
    return sums / (len(speeds) * _BANDWIDTH * math.sqrt(2 * math.pi))
