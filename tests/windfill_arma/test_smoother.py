import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import toeplitz

from windfill_arma.process import Process
from windfill_arma.smoother import Dynamics, Smoother

PROCESSES = [
    Process((1.69544, -0.70250), (1.00313, -0.10057), 0.26526),
    Process((0.9,), (), 1.0),
    Process((1.34710, -0.38310), (0.61965,), 0.24775),
]
DYNAMICS = Dynamics.of(PROCESSES)
STEPS = 24


def dense_covariance(months):
    """Of z, by writing each step out as a sum over the first state and all the noise."""
    loadings, rows = np.eye(3, 3 + len(months)), []
    for t, month in enumerate(months):
        loadings = DYNAMICS.transitions[month] @ loadings
        loadings[:, 3 + t] += DYNAMICS.shocks[month]
        rows.append(loadings[0])
    return np.array(rows) @ np.array(rows).T


def condition(covariance, known, values):
    weights = covariance[:, known] @ np.linalg.inv(covariance[np.ix_(known, known)])
    return weights @ values, covariance - weights @ covariance[known]


@given(
    known=st.sets(st.integers(0, STEPS - 1)),
    months=st.lists(st.integers(0, 2), min_size=3, max_size=3),
)
def test_mean_and_variance_are_those_of_dense_conditioning(known, months):
    known, months = np.array(sorted(known), np.intp), np.repeat(months, 8).astype(np.int8)
    values = np.random.default_rng(0).normal(size=len(known))
    mean, covariance = condition(dense_covariance(months), known, values)
    smoother = Smoother(DYNAMICS, months, known, values)
    assert smoother.mean() == pytest.approx(mean, abs=1e-9)
    assert smoother.variance() == pytest.approx(np.diag(covariance), abs=1e-9)


@pytest.mark.parametrize("known", [[0, 2, 3, 20, 23], [0, 1], [22, 23], []])
def test_draws_have_the_conditional_distribution_of_the_process(known):
    known, rng = np.array(known, np.intp), np.random.default_rng(0)
    values = rng.normal(1, 0.5, len(known))
    mean, covariance = condition(toeplitz(PROCESSES[0].autocorrelation(STEPS - 1)), known, values)
    smoother = Smoother(DYNAMICS, np.zeros(STEPS, np.int8), known, values)
    draws = np.array([smoother.draw(rng) for _ in range(12_000)])
    assert draws[0, known] == pytest.approx(values)
    assert draws.mean(axis=0) == pytest.approx(mean, abs=0.03)
    assert np.cov(draws.T) == pytest.approx(covariance, abs=0.04)


def test_variance_stays_one_while_months_of_different_orders_take_turns():
    months = np.repeat([0, 1, 2, 0], 6).astype(np.int8)
    assert np.diag(dense_covariance(months)) == pytest.approx(1)
