import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import nnls

from windfill.plugin import Bridge, Scales
from windfill.stats.ar_mixture import _nonnegative_fit, decaying_sums

SCALES = Scales(np.array([0.5, 4.0, 60.0]), np.array([0.1, 0.3, 0.6]))


def dense_kriging(scales, known, values, wanted):
    across = scales.covariance(np.subtract.outer(wanted, known))
    weights = np.linalg.solve(scales.covariance(np.subtract.outer(known, known)), across.T).T
    return weights @ values, scales.variances.sum() - (weights * across).sum(axis=1)


def simulate(scales, size, seed):
    rng = np.random.default_rng(seed)
    return sum(
        np.sqrt(variance) * scales.unit_term(term, np.arange(size), rng.normal(size=(1, size)))[0]
        for term, variance in enumerate(scales.variances)
    )


@given(st.integers(1, 120), st.integers(0, 50), st.integers(0, 50))
def test_a_bridge_is_dense_kriging_on_the_points_that_it_heeds(length, before, after):
    wanted = before + np.arange(length)
    known = np.concatenate([np.arange(before), wanted[-1] + 1 + np.arange(after)])
    series = simulate(SCALES, before + length + after, length)
    bridge = Bridge(SCALES, known, wanted)
    mean, variance = dense_kriging(SCALES, bridge.context, series[bridge.context], wanted)
    assert bridge.mean(series[bridge.context]) == pytest.approx(mean, abs=1e-4)
    assert bridge.variance == pytest.approx(variance, abs=2e-3)


def test_the_points_that_a_bridge_leaves_out_add_little():
    series, wanted = simulate(SCALES, 900, 0), np.arange(420, 480)
    known = np.setdiff1d(np.arange(900), wanted)
    _, best = dense_kriging(SCALES, known, series[known], wanted)
    assert Bridge(SCALES, known, wanted).variance == pytest.approx(best, rel=0.01)


def test_many_gaps_at_once_match_one_at_a_time():
    series, rng = simulate(SCALES, 3000, 1), np.random.default_rng(1)
    missing = np.convolve(rng.random(3000) < 0.02, np.ones(7), "same") > 0
    known, wanted = np.flatnonzero(~missing), np.flatnonzero(missing)
    together = Bridge(SCALES, known, wanted)
    gaps = np.split(wanted, np.flatnonzero(np.diff(wanted) > 1) + 1)
    apart = [Bridge(SCALES, known, gap) for gap in gaps]
    expected = np.concatenate([one.mean(series[one.context]) for one in apart])
    assert together.mean(series[together.context]) == pytest.approx(expected, abs=1e-4)


def test_a_fit_recovers_the_covariance_through_gaps():
    series = simulate(SCALES, 200_000, 2)
    series[np.arange(len(series)) % 700 < 90] = np.nan
    lags = np.array([0, 1, 5, 30, 100])
    assert Scales.fit(series, 500).covariance(lags) == pytest.approx(
        SCALES.covariance(lags), abs=0.05
    )


def test_a_term_on_uneven_steps_has_the_covariance_of_its_lags():
    steps = np.array([0, 1, 7, 40])
    paths = SCALES.unit_term(1, steps, np.random.default_rng(3).normal(size=(40_000, 4)))
    assert np.cov(paths.T) == pytest.approx(np.exp(-np.abs(steps[:, None] - steps) / 4), abs=0.03)


@given(st.integers(0, 1000))
def test_the_search_over_subsets_matches_scipy(seed):
    rng = np.random.default_rng(seed)
    design, target = rng.random((15, 5)), rng.random(15)
    ridged = np.vstack([design, np.sqrt(0.02) * np.eye(5)])
    expected, _ = nnls(ridged, np.append(target, np.zeros(5)))
    assert _nonnegative_fit(design, target) == pytest.approx(expected, abs=1e-8)


def decays_and_shocks(length, paths, seed):
    rng = np.random.default_rng(seed)
    decay = np.where(rng.random(length) < 0.01, 0, rng.random(length) ** 0.05)
    return decay, rng.normal(size=(paths, length))


@given(st.integers(0, 700), st.integers(1, 3), st.integers(0, 99))
def test_decaying_sums_are_the_plain_loop(length, paths, seed):
    decay, shocks = decays_and_shocks(length, paths, seed)
    expected = shocks.copy()
    for step in range(1, length):
        expected[:, step] += decay[step] * expected[:, step - 1]
    np.testing.assert_allclose(decaying_sums(decay, shocks), expected, atol=1e-12)


@given(st.integers(1, 5000))
def test_a_longer_series_begins_with_the_same_bits(length):
    decay, shocks = decays_and_shocks(5000, 2, 0)
    shorter = decaying_sums(decay[:length], shocks[:, :length])
    assert np.array_equal(shorter, decaying_sums(decay, shocks)[:, :length])
