import numpy as np

from windfill.stats.windows import damped

RNG = np.random.default_rng(0)
TRUTH = np.cumsum(RNG.normal(0, 0.2, 3000)).astype(np.float32)


def test_noise_that_the_truth_lacks_is_damped_and_gaps_stay():
    noisy = TRUTH + RNG.normal(0, 1, 3000).astype(np.float32)
    noisy[100:110] = np.nan
    found = damped(noisy, np.where(np.arange(3000) < 2000, TRUTH, np.nan))
    assert np.std((found - TRUTH)[2000:]) < 0.45
    np.testing.assert_array_equal(np.isnan(found), np.isnan(noisy))


def test_an_exact_estimate_stays_as_it_is():
    np.testing.assert_allclose(damped(TRUTH, TRUTH), TRUTH, atol=1e-4)
