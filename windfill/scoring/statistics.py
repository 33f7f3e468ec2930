"""The papers' statistics of a measured and a synthetic record, side by side.

`docs/scoring.md` defines each figure. A gap is never closed up: values keep their distance in time.
"""

import math
import warnings
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from scipy import stats

from windfill.arrays import Floats
from windfill.options import Period
from windfill.plugin import Record
from windfill.schema import checked, one_of
from windfill.scoring import weibull
from windfill.scoring.curves import autocorrelation, curves
from windfill.scoring.resource import MONTH_NAMES
from windfill.scoring.speeds import HOUR, NO_SPREAD, Speeds, as_list, as_number, on_grid_of, sides

Figures = dict[str, float | None]

_PERIODS: dict[str, dict[str, tuple[int, ...]]] = {
    "all": {},
    "season": {"DJF": (12, 1, 2), "MAM": (3, 4, 5), "JJA": (6, 7, 8), "SON": (9, 10, 11)},
    "month": {name: (number,) for number, name in enumerate(MONTH_NAMES, start=1)},
}
_PERCENTILES = (1, 5, 10, 25, 50, 75, 90, 95, 99)
_WEIBULL_FITS = {
    "ml": weibull.by_likelihood,
    "regression": weibull.by_regression,
    "wasp": weibull.by_wasp,
}
_LAG_HOURS = (1, 6, 24, 72)  # From a gust front to a weather system.
_BANDWIDTH, _DENSITY_POINTS = 0.1, 513  # The paper's kernel, in m/s, and a grid finer than it.
# Two days lose most of the wind's memory, and the odd hour visits every time of day.
_THINNED_HOURS = 49


def compare_records(measured: Record, synthetic: Record, by: Period = "season") -> dict[str, Any]:
    """Statistics, agreement and curves for "all", then for each period that both records have.

    Speeds are in m/s. The result is ready for JSON: what cannot be computed is None.
    """
    by = checked("by", by, Annotated[Period, one_of(Period)])
    coarser = max(measured, synthetic, key=lambda record: record.step)
    both = on_grid_of(coarser, measured), on_grid_of(coarser, synthetic)
    found = {"all": _compare(*both, coarser.step)}
    for name, months in _PERIODS[by].items():
        first, second = (series.during(months) for series in both)
        if len(first.speeds) and len(second.speeds):
            found[name] = _compare(first, second, coarser.step)
    return found


def _compare(measured: Speeds, synthetic: Speeds, step: np.timedelta64) -> dict[str, Any]:
    lags = max(int(max(_LAG_HOURS) * HOUR // step), 10)
    both = measured, synthetic
    correlations = [autocorrelation(series, lags) for series in both]
    first, second = (
        _distribution(series.speeds) | _changes(series) | _named_lags(correlation, step)
        for series, correlation in zip(both, correlations, strict=True)
    )
    return {
        "statistics": {name: sides(first[name], second[name]) for name in first},
        "agreement": _agreement(measured, synthetic, step),
        "curves": curves(measured, synthetic, step, correlations),
    }


def _distribution(speeds: Floats) -> Figures:
    figures: Figures = {"count": len(speeds)} | _moments(speeds)
    mean, sd = figures["mean"], figures["sd"]
    figures["variance"] = None if sd is None else sd**2
    figures["coefficient_of_variation"] = sd / mean if mean and sd is not None else None
    figures["mean_cube"] = as_number(np.mean(speeds * speeds * speeds)) if len(speeds) else None
    ordered = np.sort(speeds)
    names = ("minimum", *(f"p{one}" for one in _PERCENTILES), "maximum")
    figures |= zip(names, _percentiles(ordered, (0, *_PERCENTILES, 100)), strict=True)
    for method, fit in _WEIBULL_FITS.items():
        shape, scale = fit(ordered) or (None, None)
        figures |= {f"weibull_shape_{method}": shape, f"weibull_scale_{method}": scale}
    return figures


def _changes(series: Speeds) -> Figures:
    earlier, later = series.neighbours()
    changes = later - earlier
    figures = _moments(changes)
    figures["mean_size"] = as_number(np.abs(changes).mean()) if len(changes) else None
    figures["p99_size"] = _percentiles(np.abs(changes), (99,))[0]
    return {f"step_{name}": value for name, value in figures.items()}


def _moments(values: Floats) -> Figures:
    varied = len(values) > 2 and np.std(values) > NO_SPREAD
    return {
        "mean": as_number(values.mean()) if len(values) else None,
        "sd": as_number(values.std(ddof=1)) if len(values) > 1 else None,
        "skewness": as_number(stats.skew(values)) if varied else None,
        "excess_kurtosis": as_number(stats.kurtosis(values)) if varied else None,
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
    spacing = math.ceil(_THINNED_HOURS * HOUR / step)
    thinned = [
        series.speeds[np.diff(series.steps // spacing, prepend=-1) > 0]
        for series in (measured, synthetic)
    ]
    statistic, p_value = _ansari_bradley(measured.speeds, synthetic.speeds)
    return {
        "density_rmse": _density_rmse(measured.speeds, synthetic.speeds),
        "ansari_bradley_statistic": statistic,
        "ansari_bradley_p": p_value,
        "ansari_bradley_p_thinned": _ansari_bradley(*thinned)[1],
        "equal_medians_p": _equal_medians(measured.speeds, synthetic.speeds),
        "equal_medians_p_thinned": _equal_medians(*thinned),
    }


def _equal_medians(measured: Floats, synthetic: Floats) -> float | None:
    """Mood's test, which needs a value above the common median."""
    both = np.concatenate([measured, synthetic])
    if min(len(measured), len(synthetic)) < 3 or both.max() == np.median(both):
        return None
    return as_number(stats.median_test(measured, synthetic).pvalue)


def _ansari_bradley(measured: Floats, synthetic: Floats) -> tuple[float | None, float | None]:
    """The test of equal spread. It assumes equal medians, so each sample loses its own."""
    if any(len(one) < 3 or one.std() <= NO_SPREAD for one in (measured, synthetic)):
        return None, None
    # With ties, scipy before 1.17 warns that it uses the normal approximation.
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=UserWarning):
        result = stats.ansari(measured - np.median(measured), synthetic - np.median(synthetic))
    return as_number(result.statistic), as_number(result.pvalue)


def _density_rmse(measured: Floats, synthetic: Floats) -> float | None:
    """The RMS difference in s/m of two kernel densities, from 0 to the highest measured speed.

    Source: equation 2 of the quantile Markov paper, with its Gaussian kernel of 0.1 m/s.
    """
    if min(len(measured), len(synthetic)) < 2:
        return None
    grid = np.linspace(0, measured.max(), _DENSITY_POINTS)
    difference = np.fromiter(_density(measured, grid), float) - list(_density(synthetic, grid))
    return as_number(np.sqrt(np.mean(difference**2)))


def _density(speeds: Floats, grid: Floats) -> Iterator[float]:
    # Rounding to a hundredth of the bandwidth makes millions of speeds thousands.
    values, counts = np.unique(speeds.round(3), return_counts=True)
    for point in grid:
        near = slice(*np.searchsorted(values, [point - 7 * _BANDWIDTH, point + 7 * _BANDWIDTH]))
        total = np.sum(counts[near] * np.exp(-(((values[near] - point) / _BANDWIDTH) ** 2) / 2))
        yield total / (len(speeds) * _BANDWIDTH * math.sqrt(2 * math.pi))
