"""The curves of a measured and a synthetic record: memory, distributions, cycles and spectra."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from windfill.model.arrays import Floats
from windfill.resource.climate import means_by
from windfill.scoring.series import HOUR, NO_SPREAD, Speeds, as_list, sides

# These two bound the size of the result.
_MOST_LAGS = 500
_MOST_STATES = 60
# A histogram of changes has so many bins on each side of zero, of one of these widths in m/s.
_CHANGE_BINS = 10
_CHANGE_WIDTHS = (0.1, 0.2, 0.5, 1.0)
# A correlation of fewer pairs is chance.
_FEWEST_PAIRS = 10
# A spectrum takes the longest of these segments that the gaps allow.
_SEGMENT_LENGTHS = (2048, 1024, 512, 256, 128, 64, 32, 16)

_Spectrum = NDArray[np.complex128]


def curves(
    measured: Speeds, synthetic: Speeds, step: np.timedelta64, correlations: Sequence[Floats]
) -> dict[str, Any]:
    """Each curve's axis, and its values for both records. `correlations` are theirs, by lag."""

    def of_both(curve: Callable[[Speeds], Floats]) -> dict[str, Any]:
        return sides(as_list(curve(measured)), as_list(curve(synthetic)))

    longest_lag = len(correlations[0]) - 1
    lags = np.arange(0, longest_lag + 1, math.ceil(longest_lag / _MOST_LAGS))
    highest = max(measured.speeds.max(initial=0), synthetic.speeds.max(initial=0))
    states = np.arange(min(int(highest) + 1, _MOST_STATES))
    return {
        "autocorrelation": {
            "lag_hours": as_list(lags * step / HOUR),
            **sides(*(as_list(correlation[lags]) for correlation in correlations)),
        },
        "frequency": {
            "lower_edges": states.tolist(),
            **of_both(lambda series: _shares(series.speeds, states)),
        },
        "steps": _change_histograms(measured, synthetic),
        "daily_cycle": {
            "hours": list(range(24)),
            **of_both(lambda series: means_by(series.hours, series.speeds, 24)),
        },
        "seasonal_cycle": {
            "months": list(range(1, 13)),
            **of_both(lambda series: means_by(series.months - 1, series.speeds, 12)),
        },
        "spectrum": _spectra(measured, synthetic, step),
        "transitions": {
            "lower_edges": states.tolist(),
            **sides(_transitions(measured, len(states)), _transitions(synthetic, len(states))),
        },
    }


def autocorrelation(series: Speeds, longest_lag: int) -> Floats:
    """Pearson's r at each lag from 0 steps on, over the pairs whose values are both present.

        r(k) = cov(x[t], x[t + k]) / sqrt(var(x[t]) var(x[t + k]))

    Each lag has its own pairs, and so its own means and variances. The sums over them are
    cross-correlations, by FFT, of the series and of a mask of its presence. NaN with too few pairs.
    """
    if len(series.speeds) < _FEWEST_PAIRS or series.speeds.std() <= NO_SPREAD:
        return np.full(longest_lag + 1, np.nan)
    # A gap longer than every lag need be no longer than that.
    intervals = np.minimum(np.diff(series.steps, prepend=series.steps[0]), longest_lag + 1)
    positions = np.cumsum(intervals)
    size = scipy.fft.next_fast_len(int(positions[-1]) + 2 * longest_lag + 2, real=True)
    both_ways = np.outer([1, -1], np.arange(longest_lag + 1))

    def transformed(values: Floats | float) -> _Spectrum:
        spaced = np.zeros(size)
        spaced[positions] = values
        return scipy.fft.rfft(spaced)

    def lagged_sums(first: _Spectrum, second: _Spectrum) -> Floats:
        """Two rows: the sums of products with `first` the earlier, and with it the later."""
        return scipy.fft.irfft(first.conj() * second, size)[both_ways]

    standardised = (series.speeds - series.speeds.mean()) / series.speeds.std()
    presence = transformed(1.0)
    values = transformed(standardised)
    squares = transformed(standardised**2)
    pair_counts = lagged_sums(presence, presence)[0].round()
    pair_counts[pair_counts < _FEWEST_PAIRS] = np.nan
    means = lagged_sums(values, presence) / pair_counts
    variances = lagged_sums(squares, presence) / pair_counts - means**2
    variances[variances < NO_SPREAD] = np.nan
    covariance = lagged_sums(values, values)[0] / pair_counts - means.prod(axis=0)
    return np.clip(covariance / np.sqrt(variances.prod(axis=0)), -1, 1)


def _spectra(measured: Speeds, synthetic: Speeds, step: np.timedelta64) -> dict[str, Any] | None:
    """Welch's estimates in (m/s)^2 per cycle a day, on the longest segments that suit both."""
    steps_per_day = float(np.timedelta64(1, "D") / step)
    for length in _SEGMENT_LENGTHS:
        if _has_segments(measured, length) and _has_segments(synthetic, length):
            frequencies = scipy.fft.rfftfreq(length, 1 / steps_per_day)
            densities = [_welch(series, length, steps_per_day) for series in (measured, synthetic)]
            # The frequency zero holds only the mean.
            return {
                "cycles_per_day": as_list(frequencies[1:]),
                **sides(*(as_list(density[1:]) for density in densities)),
            }
    return None


def _has_segments(series: Speeds, length: int) -> bool:
    """Whether runs this long hold a quarter of the values, and two segments or more."""
    _, run_lengths = series.runs()
    in_long_runs = run_lengths[run_lengths >= length].sum()
    return bool(in_long_runs >= max(len(series.speeds) / 4, 2 * length))


def _welch(series: Speeds, length: int, steps_per_day: float) -> Floats:
    """The mean periodogram of Hann-windowed segments that overlap by half, and cross no gap."""
    run_starts, run_lengths = series.runs()
    is_long = run_lengths >= length
    segment_starts = [
        np.arange(start, start + run_length - length + 1, length // 2)
        for start, run_length in zip(run_starts[is_long], run_lengths[is_long], strict=True)
    ]
    windows = np.lib.stride_tricks.sliding_window_view(series.speeds, length)
    segments = windows[np.concatenate(segment_starts)]
    _, periodograms = scipy.signal.periodogram(segments, steps_per_day, window="hann")
    return periodograms.mean(axis=0)


def _transitions(series: Speeds, state_count: int) -> list[list[int]]:
    """How often each state of 1 m/s (row) is followed by each (column). The last has no top."""
    earlier, later = np.minimum(series.adjacent_pairs(), state_count - 1).astype(int)
    counts = np.bincount(earlier * state_count + later, minlength=state_count**2)
    return counts.reshape(state_count, state_count).tolist()


def _change_histograms(measured: Speeds, synthetic: Speeds) -> dict[str, Any]:
    """The shares of the changes over one step, in the narrowest bins that hold 99.5% of them."""
    both = [measured.changes(), synthetic.changes()]
    reach = max(
        (np.percentile(np.abs(changes), 99.5) for changes in both if len(changes)), default=0
    )
    wide_enough = [width for width in _CHANGE_WIDTHS if _CHANGE_BINS * width >= reach]
    width = min(wide_enough, default=_CHANGE_WIDTHS[-1])
    centres = (np.arange(-_CHANGE_BINS, _CHANGE_BINS + 1) * width).round(2)
    # Rounded speeds put many changes on an edge, and all of those are to fall on one side of it.
    lower_edges = centres - width / 2 - NO_SPREAD
    shares = [as_list(_shares(changes.round(6), lower_edges)) for changes in both]
    return {"centres": centres.tolist(), **sides(*shares)}


def _shares(values: Floats, lower_edges: np.ndarray) -> Floats:
    """The share of the values in each bin. The first and the last take all that lies beyond."""
    bins = np.searchsorted(lower_edges[1:], values, side="right")
    return np.bincount(bins, minlength=len(lower_edges)) / (len(values) or np.nan)
