"""The paper's checks of a month, against statsmodels and scipy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats
from statsmodels.tsa.stattools import acf, pacf

from tests.towers import TOP, whole_tower
from windfill.plugin import Record
from windfill_arma import Arma
from windfill_arma.checks import Checks, WeibullFit
from windfill_arma.estimation import Series
from windfill_arma.process import Process

NOISE = np.random.default_rng(0).normal(size=6000)
VALUES = signal.lfilter([1], [1, -0.5, -0.3], NOISE)
SPEEDS = 8 * np.random.default_rng(1).weibull(2, len(NOISE))


def checks(values):
    return Checks.of(SPEEDS, Series.from_gappy(values), Process((0.5, 0.3), (), 1.0))


def test_correlograms_and_residuals():
    found = checks(VALUES)
    assert_allclose(found.autocorrelation, acf(VALUES, nlags=20)[1:], atol=1e-9)
    assert_allclose(found.partial_autocorrelation, pacf(VALUES, 20, "ywm")[1:], atol=1e-9)
    assert_allclose(found.residuals[2:], NOISE[2:], atol=1e-6)
    assert_allclose(found.residual_autocorrelation, acf(found.residuals, nlags=20)[1:], atol=1e-9)
    assert np.mean(np.abs(found.residual_autocorrelation) < found.bound) >= 0.9
    assert found.normality.p_value > 0.05


def test_gaps_are_not_closed_up():
    holed = np.where(np.random.default_rng(2).random(len(VALUES)) < 0.3, np.nan, VALUES)
    assert_allclose(checks(holed).autocorrelation, checks(VALUES).autocorrelation, atol=0.04)


def test_skewed_residuals_are_not_normal():
    found = checks(signal.lfilter([1], [1, -0.5, -0.3], NOISE**2 - 1)).normality
    assert (found.skewness > 2, found.p_value < 1e-6) == (True, True)


def test_a_weibull_fits_its_own_sample_and_not_two_peaks():
    fit = WeibullFit.of(SPEEDS)
    assert (fit.shape, fit.scale) == pytest.approx((2, 8), rel=0.03)
    seen = np.histogram(SPEEDS, edges := np.arange(np.ceil(SPEEDS.max()) + 1))[0] / len(SPEEDS)
    misses = seen - np.diff(stats.weibull_min.cdf(edges, fit.shape, scale=fit.scale))
    assert fit.rmse == pytest.approx(np.sqrt(np.mean(misses**2)))
    assert fit.r2 > 0.98 > 0.5 > WeibullFit.of(np.abs(NOISE + np.resize([3, 14], 6000))).r2


def test_a_fitted_month_has_them():
    speed = whole_tower(31)[TOP]
    month = Arma().fit(Record(speed.time.values, speed.values.astype(float))).months[1]
    assert len(month.checks.residuals) == month.count
