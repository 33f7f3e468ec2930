import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from windfill.resource.climate import (
    by_likelihood,
    by_regression,
    by_wasp,
    daily_cycle,
    distribution,
    rose,
)

FITS = [by_likelihood, by_regression, by_wasp]
NOT_WEIBULL = np.random.default_rng(0).gamma(3, 2, 2000)


@pytest.mark.parametrize("fit", FITS)
@given(shape=st.floats(0.8, 8), scale=st.floats(0.5, 15))
def test_recovers_a_weibull_from_its_quantiles(fit, shape, scale):
    speeds = stats.weibull_min.ppf((np.arange(20_000) + 0.5) / 20_000, shape, scale=scale)
    assert fit(speeds) == pytest.approx((shape, scale), rel=0.01)


def test_likelihood_agrees_with_scipy():
    shape, _, scale = stats.weibull_min.fit(NOT_WEIBULL, floc=0)
    assert by_likelihood(NOT_WEIBULL) == pytest.approx((shape, scale), rel=1e-4)


def test_regression_agrees_with_scipy():
    below = (stats.rankdata(NOT_WEIBULL) - 0.3) / 2000.4
    line = stats.linregress(np.log(NOT_WEIBULL), np.log(-np.log(1 - below)))
    expected = line.slope, np.exp(-line.intercept / line.slope)
    assert by_regression(NOT_WEIBULL) == pytest.approx(expected)


def test_wasp_keeps_the_energy_and_the_share_above_the_mean_with_calms_counted():
    speeds = np.append(NOT_WEIBULL, np.zeros(200))
    shape, scale = by_wasp(speeds)
    fitted = stats.weibull_min(shape, scale=scale)
    assert fitted.moment(3) == pytest.approx(np.mean(speeds**3))
    assert fitted.sf(speeds.mean()) == pytest.approx(np.mean(speeds > speeds.mean()))


@pytest.mark.parametrize("fit", [by_likelihood, by_regression])
def test_zeros_are_left_out_of_logarithms(fit):
    assert fit(np.append(NOT_WEIBULL, np.zeros(50))) == fit(NOT_WEIBULL)


@pytest.mark.parametrize("fit", FITS)
@pytest.mark.parametrize("speeds", [[], [3.0, 4.0], [0.0] * 9, [0.37] * 9])
def test_too_few_or_constant_speeds_have_no_fit(fit, speeds):
    assert fit(np.array(speeds)) is None


def test_a_weight_counts_as_so_many_repeats():
    weights = np.resize([1, 6, 2], len(NOT_WEIBULL))
    directions = NOT_WEIBULL * 47 % 360
    repeated = np.repeat(NOT_WEIBULL, weights)
    ones = np.ones(len(repeated))
    assert by_likelihood(NOT_WEIBULL, weights) == pytest.approx(by_likelihood(repeated))
    assert distribution(NOT_WEIBULL, weights) == pytest.approx(distribution(repeated, ones))
    np.testing.assert_allclose(
        rose(directions, NOT_WEIBULL, NOT_WEIBULL**3, weights),
        rose(np.repeat(directions, weights), repeated, repeated**3, ones),
    )


def test_daily_means_have_no_hour_in_the_daily_cycle():
    hours = np.r_[0:72:24, 72:96]
    times = np.datetime64("2024-01-01T00") + hours
    speeds = np.r_[[20.0] * 3, np.arange(24)]
    assert daily_cycle(times, speeds, np.diff(hours, append=96)).tolist() == list(range(24))
