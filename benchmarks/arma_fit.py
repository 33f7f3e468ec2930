#!/usr/bin/env python3
"""Time one ARMA(2,1) fit on 7,440 points, here and in statsmodels. Exit status 1 means a miss.

The series follow January in Athens, Table 3 of the paper: ten Januaries hold 7,440 hours.
"""

import statistics
import sys
import time
from functools import partial

import numpy as np
from scipy.signal import lfilter
from statsmodels.tsa.arima.model import ARIMA
from threadpoolctl import threadpool_limits

from windfill_arma.estimation import Series, estimate

POINTS = 7440
LEAST_SPEEDUP = 10
LIKELIHOOD_TOLERANCE = 0.01


def january(seed):
    noise = np.random.default_rng(seed).normal(0, 0.24775**0.5, POINTS + 1000)
    return lfilter([1, -0.61965], [1, -1.34710, 0.38310], noise)[1000:]


def ours(values):
    return estimate(Series.from_gappy(values), 2, 1).log_likelihood


def theirs(values):
    # We compute no standard errors, so neither need they.
    return ARIMA(values, order=(2, 0, 1), trend="n").fit(cov_type="none").llf


def timed(fit):
    """The least of three times in seconds, which leaves out compiling, and the log-likelihood."""
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        likelihood = fit()
        seconds.append(time.perf_counter() - start)
    return min(seconds), likelihood


def main():
    speedups, shortfalls = [], []
    print("seed  windfill ms  statsmodels ms  speed-up  windfill ln L  statsmodels ln L")
    for seed in range(5):
        values = january(seed)
        (fast, found), (slow, expected) = (timed(partial(fit, values)) for fit in (ours, theirs))
        speedups.append(slow / fast)
        shortfalls.append(expected - found)
        print(
            f"{seed:4} {fast * 1e3:12.1f} {slow * 1e3:15.1f} {slow / fast:9.1f}"
            f" {found:14.3f} {expected:17.3f}"
        )
    met = min(speedups) >= LEAST_SPEEDUP and max(shortfalls) <= LIKELIHOOD_TOLERANCE
    print(
        f"{'met' if met else 'missed'}: median speed-up {statistics.median(speedups):.1f},"
        f" least {min(speedups):.1f} (target {LEAST_SPEEDUP});"
        f" ln L at most {max(*shortfalls, 0):.4f} lower (limit {LIKELIHOOD_TOLERANCE})"
    )
    return not met


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
