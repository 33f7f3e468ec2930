import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from statsmodels.tsa.arima_process import arma_acovf

from windfill_arma.process import Process

# Rows of the paper's Table 3.
JANUARY = Process((1.34710, -0.38310), (0.61965,), 0.24775)
OCTOBER = Process((1.69544, -0.70250), (1.00313, -0.10057), 0.26526)


def test_january_in_athens_has_unit_variance_and_its_autocorrelations():
    assert JANUARY.variance == pytest.approx(1.000, abs=5e-4)
    assert JANUARY.autocorrelation(2) == pytest.approx([1, 0.863, 0.779], abs=5e-4)


@pytest.mark.parametrize("process", [JANUARY, OCTOBER])
def test_covariances_agree_with_statsmodels(process):
    polynomials = ([1, *np.negative(terms)] for terms in (process.ar, process.ma))
    expected = arma_acovf(*polynomials, nobs=31, sigma2=process.noise_variance)
    assert process.variance * process.autocorrelation(30) == pytest.approx(expected)
    assert process.stationary and process.invertible


@given(st.floats(-2, 2), st.floats(-1.2, 1.2))
def test_the_conditions_are_those_of_equation_11(first, second):
    margin = 1 - max(first + second, second - first, abs(second))
    assume(abs(margin) > 1e-6)
    assert Process((first, second), (), 1).stationary == (margin > 0)
    assert Process((0.5,), (first, second), 1).invertible == (margin > 0)


def test_the_whitened_state_is_standard_normal_and_keeps_the_autocorrelation():
    transition, shock = OCTOBER.whitened()
    assert transition @ transition.T + np.outer(shock, shock) == pytest.approx(np.eye(3))
    lagged = np.linalg.matrix_power(transition, 9)[0, 0]
    assert lagged == pytest.approx(OCTOBER.autocorrelation(9)[9])


def test_half_the_pace_doubles_the_memory():
    assert Process((0.81,), (), 1).at_pace(0.5).ar == pytest.approx((0.9,))
    assert JANUARY.at_pace(0.5).autocorrelation(48)[48] == pytest.approx(
        JANUARY.autocorrelation(24)[24], rel=0.05
    )
