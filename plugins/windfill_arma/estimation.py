"""Box and Jenkins' three phases: identify the order, estimate the coefficients, check the fit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import leastsq
from scipy.special import chdtrc

from windfill_arma.compiled import Floats
from windfill_arma.likelihood import innovations
from windfill_arma.process import Process

# The paper's text says 15, but the critical values of its Table 4 are those of 20 lags.
BOX_PIERCE_LAGS = 20
_LARGEST_PARTIAL = 0.99999  # Keeps a process stationary in floating point.


class Series(NamedTuple):
    """The measured values of a series, and how many steps are missing before each."""

    values: Floats
    skipped: NDArray[np.int64]

    @classmethod
    def from_gappy(cls, values: Floats) -> "Series":
        """From evenly spaced values with NaN in the gaps."""
        steps = np.flatnonzero(np.isfinite(values))
        return cls.at_steps(values[steps], steps)

    @classmethod
    def at_steps(cls, values: Floats, steps: NDArray[np.intp]) -> "Series":
        """From measured values and their rising step numbers."""
        return cls(values, (np.diff(steps, prepend=steps[0] - 1) - 1).astype(np.int64))


class BoxPierce(NamedTuple):
    """The test that the residuals are white. The model passes if `p_value` is over 0.05."""

    statistic: float
    degrees_of_freedom: int
    p_value: float


@dataclass(frozen=True)
class Estimate:
    """A process fitted by exact maximum likelihood.

    `bic` is N ln(s2) + (p + q) ln N, the paper's equation 9. Here s2 is the noise variance times
    the geometric mean of the relative variances of the one-step errors, which allows for gaps.
    """

    process: Process
    log_likelihood: float
    bic: float


def identify(series: Series, max_ar: int, max_ma: int) -> list[Estimate]:
    """An estimate for each order, least BIC first. All are stationary and invertible."""
    found = [estimate(series, p, q) for p in range(1, max_ar + 1) for q in range(max_ma + 1)]
    sound = [one for one in found if one.process.stationary and one.process.invertible]
    return sorted(sound, key=lambda one: one.bic)


def estimate(series: Series, p: int, q: int) -> Estimate:
    """The most likely ARMA(p, q) process of zero mean, for p of 1 or more."""

    def coefficients(free: Floats) -> tuple[Floats, Floats]:
        return _coefficients(free[:p]), _coefficients(free[p:])

    def residuals(free: Floats) -> Floats:
        # So scaled, least squares is maximum likelihood, and Gauss-Newton needs few steps.
        errors, mean_log_variance = innovations(*series, *coefficients(free))
        errors *= math.exp(mean_log_variance / 2)
        return errors

    def climb(start: Floats) -> Estimate:
        # MINPACK scales its finite differences by the value, which fails close to zero.
        offset = 10.0
        moved, *_ = leastsq(
            lambda moved: residuals(moved - offset),
            start + offset,
            ftol=1e-8,
            factor=0.05,
            diag=np.ones(p + q),
            maxfev=50 * (p + q + 1),
            full_output=True,
        )
        return evaluate(series, *coefficients(moved - offset))

    return min(map(climb, _starts(series, p, q)), key=lambda one: one.bic)


def evaluate(series: Series, ar: Floats, ma: Floats) -> Estimate:
    """The likelihood of these coefficients, at the noise variance that suits them best."""
    errors, mean_log_variance = innovations(*series, ar, ma)
    count, noise_variance = len(errors), float(np.mean(errors**2))
    misfit = count * (math.log(noise_variance) + mean_log_variance)
    return Estimate(
        Process(tuple(ar.tolist()), tuple(ma.tolist()), noise_variance),
        log_likelihood=-(misfit + count * (math.log(2 * math.pi) + 1)) / 2,
        bic=misfit + (len(ar) + len(ma)) * math.log(count),
    )


def box_pierce(series: Series, process: Process) -> BoxPierce:
    """Q = N sum(r[k]^2) over the residuals' first autocorrelations: the paper's equation 12.

    Gaps leave a lag fewer than N - k pairs, so its term is scaled up in proportion.
    """
    errors, _ = innovations(*series, np.array(process.ar), np.array(process.ma))
    (sums, pairs), count = lagged_products(errors, series.skipped), len(errors)
    whole, seen = count - np.arange(1, len(sums) + 1), pairs > 0
    terms = count * (sums[seen] / np.sum(errors**2)) ** 2 * whole[seen] / pairs[seen]
    statistic, freedom = float(sum(terms)), max(len(terms) - sum(process.order), 1)
    return BoxPierce(statistic, freedom, float(chdtrc(freedom, statistic)))


def lagged_products(values: Floats, skipped: NDArray[np.int64]) -> tuple[Floats, Floats]:
    """At each of the test's lags: the sum of the pairs' products, and their number."""
    steps = np.cumsum(np.minimum(skipped, BOX_PIERCE_LAGS) + 1)
    spaced = np.zeros((2, steps[-1] + 1))
    spaced[0, steps], spaced[1, steps] = values, 1
    lags = range(1, BOX_PIERCE_LAGS + 1)
    sums, pairs = np.array([np.sum(spaced[:, n:] * spaced[:, :-n], axis=1) for n in lags]).T
    return sums, pairs


def _starts(series: Series, p: int, q: int) -> Iterator[Floats]:
    """An AR(1), and a sum of fast and slow AR(1) terms: wind has a likelihood peak near each."""
    values = series.values
    memory = float(np.clip(np.sum(values[1:] * values[:-1]) / np.sum(values**2), 0.1, 0.999))
    yield np.concatenate([_free([memory]), np.zeros(p + q - 1)])
    if pairs := min(p - 1, q):
        # In such a sum the MA roots lie between the AR roots.
        roots = np.geomspace(1 - memory**0.25, 0.6, 2 * pairs + 1)
        ar, ma = _free(-np.poly(1 - roots[::2])[1:]), _free(-np.poly(1 - roots[1::2])[1:])
        yield np.concatenate([ar, np.zeros(p - pairs - 1), ma, np.zeros(q - pairs)])


def _coefficients(free: Floats) -> Floats:
    """Any real numbers as partial autocorrelations, and so as a polynomial that is stable."""
    found: list[float] = []
    for value in free.tolist():
        partial = _LARGEST_PARTIAL * math.tanh(value)
        found = [a - partial * b for a, b in zip(found, reversed(found), strict=True)] + [partial]
    return np.array(found)


def _free(coefficients: ArrayLike) -> Floats:
    """The inverse of `_coefficients`."""
    left, partials = np.array(coefficients), []
    while len(left):
        partial, left = np.clip(left[-1], -0.9999, 0.9999), left[:-1]
        left = (left + partial * left[::-1]) / (1 - partial**2)
        partials.append(partial)
    return np.arctanh(np.array(partials[::-1]) / _LARGEST_PARTIAL)
