"""The curves of `compare`, each with an axis and a measured and a synthetic side."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal

from windfill.arrays import Floats
from windfill.scoring.resource import means_by
from windfill.scoring.speeds import HOUR, NO_SPREAD, Speeds, as_list, sides

_MOST_LAGS_IN_A_CURVE, _MOST_STATES = 500, 60  # These bound the size of the result.
_STEP_BINS, _STEP_WIDTHS = 10, (0.1, 0.2, 0.5, 1.0)  # On each side of zero, and in m/s.
_FEWEST_PAIRS = 10  # A correlation of fewer is chance.
_SEGMENT_LENGTHS = (2048, 1024, 512, 256, 128, 64, 32, 16)  # The longest that the gaps allow.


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
    size = fft.next_fast_len(int(places[-1]) + 2 * lags + 2, real=True)
    standard = (series.speeds - series.speeds.mean()) / series.speeds.std()

    def transformed(values: Floats | float) -> NDArray[np.complex128]:
        spaced = np.zeros(size)
        spaced[places] = values
        return fft.rfft(spaced)

    def lagged_sums(first: NDArray[np.complex128], second: NDArray[np.complex128]) -> Floats:
        """Two rows: the sums of products with `first` the earlier, and with it the later."""
        return fft.irfft(first.conj() * second, size)[np.outer([1, -1], np.arange(lags + 1))]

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
            return {"cycles_per_day": as_list(fft.rfftfreq(length, 1 / rate)[1:])} | sides(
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
    return signal.periodogram(windows[np.concatenate(starts)], rate, window="hann")[1].mean(axis=0)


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
