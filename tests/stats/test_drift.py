import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windfill.stats.ar_mixture import Scales, variance_of_sum
from windfill.stats.drift import Drift, Errors

DAY = 24
YEAR = 365 * DAY


def walk(seed, size, in_a_year):
    rng = np.random.default_rng(seed)
    return np.cumsum(rng.normal(0, in_a_year / np.sqrt(YEAR), size)) + rng.normal(0, 0.03, size)


def fitted(errors, yearly=0):
    sample = Errors(np.arange(len(errors)), errors - yearly, np.ones(len(errors)))
    return Drift.fit(sample, yearly * sample.units, DAY, 1460)


def sd_of_mean(drift, steps):
    return np.sqrt(sum(drift.variance_of_sum(steps, np.ones(len(steps))))) / len(steps)


@given(st.integers(0, 1000))
def test_the_variance_of_a_sum_is_that_of_the_whole_matrix(seed):
    rng = np.random.default_rng(seed)
    scales = Scales(np.array([0.5, 30.0, 900.0]), rng.random(3))
    steps, weights = np.cumsum(rng.integers(1, 40, 25)), rng.normal(size=25)
    whole = weights @ scales.covariance(steps[:, None] - steps) @ weights
    assert variance_of_sum(scales, steps, weights) == pytest.approx(whole)


@pytest.mark.parametrize("in_a_year", [0.01, 0.05])
def test_a_random_walk_gets_the_width_that_its_formula_gives(in_a_year):
    lost, stated, surprises = np.arange(YEAR, YEAR + YEAR // 2), [], []
    for seed in range(30):
        errors = walk(seed, lost[-1] + 1, in_a_year)
        drift = fitted(errors[:YEAR])
        stated.append(sd_of_mean(drift, lost))
        surprises.append(np.mean(errors[lost] - drift.mean(lost)) / stated[-1])
    # The mean of a walk over a time T has a third of the variance of its end.
    assert np.median(stated) == pytest.approx(in_a_year * np.sqrt(0.5 / 3), rel=0.3)
    assert np.sqrt(np.mean(np.square(surprises))) == pytest.approx(1, abs=0.3)


def test_a_steady_pair_is_trusted_more_the_longer_it_was_seen():
    errors, sds = walk(0, 3 * YEAR, 0), []
    for days in (10, 90, 1000):
        sds.append(
            sd_of_mean(fitted(errors[: days * DAY]), np.arange(days * DAY, (days + 180) * DAY))
        )
    assert sds[0] > 1.5 * sds[1] > 2.25 * sds[2]


@pytest.mark.parametrize("is_true", [True, False])
def test_a_yearly_cycle_is_kept_only_if_the_blocks_follow_it(is_true):
    """A regression takes a step late in its only year for a season."""
    steps, later = np.arange(YEAR - 60 * DAY), np.arange(YEAR - 60 * DAY, YEAR + 60 * DAY)
    waves = np.stack([wave(2 * np.pi * np.r_[steps, later] / YEAR) for wave in (np.sin, np.cos)], 1)
    truth = 0.03 * (waves[:, 0] if is_true else np.r_[steps, later] > 250 * DAY)
    yearly = waves @ np.linalg.lstsq(waves[steps], truth[steps] - truth[steps].mean())[0]
    drift = fitted(truth[steps] + walk(0, len(steps), 0), yearly[steps])
    assert np.abs(yearly[later] + drift.mean(later) - truth[later]).mean() < 0.006


def test_draws_have_the_stated_variance_and_a_longer_one_begins_the_same():
    drift, steps = fitted(walk(2, YEAR, 0.02)), np.arange(-YEAR // 2, 0, DAY)
    draws = np.array([drift.draw(steps, np.random.default_rng(seed)) for seed in range(400)])
    assert draws.var(axis=0)[::45] == pytest.approx(drift.variance(steps)[::45], rel=0.25)
    slow = drift.variance_of_sum(steps, np.ones(len(steps)))[0]
    assert draws.sum(axis=1).var() == pytest.approx(slow, rel=0.25)
    longer = drift.draw(np.r_[-3 * YEAR, steps, 4 * YEAR], np.random.default_rng(0))
    assert longer[1:-1] == pytest.approx(draws[0], abs=1e-8)


@given(st.integers(1, 80), st.sampled_from([0.0, 1.0]))
def test_any_record_gives_a_finite_answer(hours, size):
    drift, later = fitted(size * walk(hours, hours, 0)), np.arange(500, 600)
    assert np.isfinite([drift.mean(later), drift.variance(later)]).all()
