"""The papers' statistics and curves of a measured and a synthetic record, side by side.

`docs/scoring.md` defines each figure. A gap is never closed up: values keep their distance in time.
"""

import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from windfill.model.arrays import Floats
from windfill.model.errors import WindfillError
from windfill.model.options import Period
from windfill.model.schema import checked, one_of
from windfill.plugin import Record
from windfill.resource import climate
from windfill.resource.climate import MONTH_NAMES, means_by

HOUR = np.timedelta64(1, "h")
NO_SPREAD = 1e-9  # Less is rounding.

_MOST_LAGS_IN_A_CURVE, _MOST_STATES = 500, 60  # These bound the size of the result.
_STEP_BINS, _STEP_WIDTHS = 10, (0.1, 0.2, 0.5, 1.0)  # On each side of zero, and in m/s.
_FEWEST_PAIRS = 10  # A correlation of fewer is chance.
_SEGMENT_LENGTHS = (2048, 1024, 512, 256, 128, 64, 32, 16)  # The longest that the gaps allow.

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
_LAG_HOURS = (1, 6, 24, 72)  # From a gust front to a weather system.
_BANDWIDTH, _DENSITY_POINTS = 0.1, 513  # The paper's kernel, in m/s, and a grid finer than it.
# Two days lose most of the wind's memory, and the odd hour visits every time of day.
_THINNED_HOURS = 49


class Speeds(NamedTuple):
    """The speeds that are present, and the rising number of each one's step."""

    speeds: Floats
    steps: NDArray[np.intp]
    months: NDArray[np.int64]
    hours: NDArray[np.int64]

    def during(self, months: tuple[int, ...]) -> "Speeds":
        kept = np.isin(self.months, months)
        return Speeds._make(one[kept] for one in self)

    def neighbours(self) -> tuple[Floats, Floats]:
        """The earlier and the later speed of each pair that is one step apart."""
        adjacent = np.diff(self.steps) == 1
        return self.speeds[:-1][adjacent], self.speeds[1:][adjacent]

    def runs(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Where in `speeds` each unbroken run starts, and its length."""
        starts = np.flatnonzero(np.diff(self.steps, prepend=-2) != 1)
        return starts, np.diff(starts, append=len(self.steps))


def on_grid_of(coarser: Record, record: Record) -> Speeds:
    """The record at the coarser step. A mean needs every value from its stamp to the next."""
    ratio, left_over = divmod(coarser.step, record.step)
    if left_over:
        fine, coarse = (f"{one.step / np.timedelta64(1, 'm'):g} min" for one in (record, coarser))
        raise WindfillError(
            f"The records have steps of {fine} and {coarse}, and neither divides the other. "
            "Resample one of them to the other's step, or both to a common multiple."
        )
    speeds = np.where(np.isfinite(record.speeds) & (record.speeds >= 0), record.speeds, np.nan)
    times = record.times
    if ratio > 1:
        first = -((times[0] - coarser.times[0]) // record.step) % ratio
        blocks = max(len(speeds) - first, 0) // ratio
        speeds = speeds[first : first + blocks * ratio].reshape(blocks, ratio).mean(axis=1)
        times = times[first::ratio]
    steps = np.flatnonzero(np.isfinite(speeds))
    months, hours = (times[steps].astype(unit).astype(np.int64) for unit in ("M8[M]", "M8[h]"))
    return Speeds(speeds[steps], steps, months % 12 + 1, hours % 24)


def sides(measured: Any, synthetic: Any) -> dict[str, Any]:
    return {"measured": measured, "synthetic": synthetic}


def as_number(value: Any) -> float | None:
    return float(value) if math.isfinite(value) else None


def as_list(values: Floats) -> list[float | None]:
    return [as_number(value) for value in values.tolist()]


def curves(
    measured: Speeds, synthetic: Speeds, step: np.timedelta64, correlations: Sequence[Floats]
) -> dict[str, Any]:
    both, lags = (measured, synthetic), len(correlations[0]) - 1
    shown = np.arange(0, lags + 1, math.ceil(lags / _MOST_LAGS_IN_A_CURVE))
    return {
        "autocorrelation": {"lag_hours": as_list(shown * step / HOUR)}
        | sides(*(as_list(correlation[shown]) for correlation in correlations)),
        "frequency": _frequencies(measured, synthetic),
        "steps": _step_histograms(measured, synthetic),
        "daily_cycle": {"hours": list(range(24))}
        | sides(*(as_list(means_by(one.hours, one.speeds, 24)) for one in both)),
        "seasonal_cycle": {"months": list(range(1, 13))}
        | sides(*(as_list(means_by(one.months - 1, one.speeds, 12)) for one in both)),
        "spectrum": _spectra(measured, synthetic, step),
        "transitions": _transitions(measured, synthetic),
    }


def autocorrelation(series: Speeds, lags: int) -> Floats:
    """Pearson's r, at 0 to `lags` steps, over the pairs whose values are both present."""
    if len(series.speeds) < _FEWEST_PAIRS or series.speeds.std() <= NO_SPREAD:
        return np.full(lags + 1, np.nan)
    # A gap longer than every lag need be no longer than that.
    places = np.cumsum(np.minimum(np.diff(series.steps, prepend=series.steps[0]), lags + 1))
    size = scipy.fft.next_fast_len(int(places[-1]) + 2 * lags + 2, real=True)
    standard = (series.speeds - series.speeds.mean()) / series.speeds.std()

    def transformed(values: Floats | float) -> NDArray[np.complex128]:
        spaced = np.zeros(size)
        spaced[places] = values
        return scipy.fft.rfft(spaced)

    def lagged_sums(first: NDArray[np.complex128], second: NDArray[np.complex128]) -> Floats:
        """Two rows: the sums of products with `first` the earlier, and with it the later."""
        return scipy.fft.irfft(first.conj() * second, size)[np.outer([1, -1], np.arange(lags + 1))]

    present, values = transformed(1.0), transformed(standard)
    pairs = lagged_sums(present, present)[0].round()
    pairs[pairs < _FEWEST_PAIRS] = np.nan
    means = lagged_sums(values, present) / pairs
    variances = lagged_sums(transformed(standard**2), present) / pairs - means**2
    variances[variances < NO_SPREAD] = np.nan
    covariance = lagged_sums(values, values)[0] / pairs - means.prod(axis=0)
    return np.clip(covariance / np.sqrt(variances.prod(axis=0)), -1, 1)


def _spectra(measured: Speeds, synthetic: Speeds, step: np.timedelta64) -> dict[str, Any] | None:
    """Welch's estimates in (m/s)^2 per cycle a day, on the longest segments that suit both."""
    for length in _SEGMENT_LENGTHS:
        if all(_has_segments(series, length) for series in (measured, synthetic)):
            rate = float(np.timedelta64(1, "D") / step)
            return {"cycles_per_day": as_list(scipy.fft.rfftfreq(length, 1 / rate)[1:])} | sides(
                *(as_list(_welch(series, length, rate)[1:]) for series in (measured, synthetic))
            )
    return None


def _has_segments(series: Speeds, length: int) -> bool:
    """Whether runs this long hold a quarter of the values, and two segments or more."""
    _, lengths = series.runs()
    return bool(lengths[lengths >= length].sum() >= max(len(series.speeds) / 4, 2 * length))


def _welch(series: Speeds, length: int, rate: float) -> Floats:
    firsts, lengths = series.runs()
    starts = [
        np.arange(first, first + run - length + 1, length // 2)
        for first, run in zip(firsts[lengths >= length], lengths[lengths >= length], strict=True)
    ]
    windows = np.lib.stride_tricks.sliding_window_view(series.speeds, length)
    return scipy.signal.periodogram(windows[np.concatenate(starts)], rate, window="hann")[1].mean(
        axis=0
    )


def _transitions(measured: Speeds, synthetic: Speeds) -> dict[str, Any]:
    """How often each 1 m/s state (row) is followed by each (column). The last has no top."""
    states = _state_count(measured, synthetic)

    def counts(series: Speeds) -> list[list[int]]:
        earlier, later = (np.minimum(one, states - 1).astype(int) for one in series.neighbours())
        cells = np.bincount(earlier * states + later, minlength=states**2)
        return cells.reshape(states, states).tolist()

    return {"lower_edges": list(range(states))} | sides(counts(measured), counts(synthetic))


def _frequencies(measured: Speeds, synthetic: Speeds) -> dict[str, Any]:
    edges = np.arange(_state_count(measured, synthetic))
    shares = (_shares(series.speeds, edges) for series in (measured, synthetic))
    return {"lower_edges": edges.tolist()} | sides(*shares)


def _step_histograms(measured: Speeds, synthetic: Speeds) -> dict[str, Any]:
    """Bins are centred on the multiples of their width."""
    changes = [
        later - earlier for earlier, later in (measured.neighbours(), synthetic.neighbours())
    ]
    reach = max((np.percentile(np.abs(one), 99.5) for one in changes if len(one)), default=0)
    width = next((one for one in _STEP_WIDTHS if _STEP_BINS * one >= reach), _STEP_WIDTHS[-1])
    centres = (np.arange(-_STEP_BINS, _STEP_BINS + 1) * width).round(2)
    shares = (_shares(one.round(6), centres - width / 2 - NO_SPREAD) for one in changes)
    return {"centres": centres.tolist()} | sides(*shares)


def _shares(values: Floats, lower_edges: np.ndarray) -> list[float | None]:
    """The first and the last bin take all that lies beyond them."""
    counts = np.bincount(np.searchsorted(lower_edges[1:], values, "right"), None, len(lower_edges))
    return as_list(counts / (len(values) or np.nan))


def _state_count(measured: Speeds, synthetic: Speeds) -> int:
    highest = max(series.speeds.max(initial=0) for series in (measured, synthetic))
    return min(int(highest) + 1, _MOST_STATES)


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
        "skewness": as_number(scipy.stats.skew(values)) if varied else None,
        "excess_kurtosis": as_number(scipy.stats.kurtosis(values)) if varied else None,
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
    return as_number(scipy.stats.median_test(measured, synthetic).pvalue)


def _ansari_bradley(measured: Floats, synthetic: Floats) -> tuple[float | None, float | None]:
    """The test of equal spread. It assumes equal medians, so each sample loses its own."""
    if any(len(one) < 3 or one.std() <= NO_SPREAD for one in (measured, synthetic)):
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
    difference = np.fromiter(_density(measured, grid), float) - list(_density(synthetic, grid))
    return as_number(np.sqrt(np.mean(difference**2)))


def _density(speeds: Floats, grid: Floats) -> Iterator[float]:
    # Rounding to a hundredth of the bandwidth makes millions of speeds thousands.
    values, counts = np.unique(speeds.round(3), return_counts=True)
    for point in grid:
        near = slice(*np.searchsorted(values, [point - 7 * _BANDWIDTH, point + 7 * _BANDWIDTH]))
        total = np.sum(counts[near] * np.exp(-(((values[near] - point) / _BANDWIDTH) ** 2) / 2))
        yield total / (len(speeds) * _BANDWIDTH * math.sqrt(2 * math.pi))
