import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from windfill.stats.windows import WindowMeans, damped

RNG = np.random.default_rng(0)
TRUTH = np.cumsum(RNG.normal(0, 0.2, 3000)).astype(np.float32)


@given(
    st.lists(st.none() | st.integers(-9, 9), min_size=1), st.integers(-5, 20), st.integers(-5, 20)
)
def test_a_window_has_the_mean_of_the_values_in_it(values, one, other):
    inside = [n for n in values[max(min(one, other), 0) : max(one, other, 0)] if n is not None]
    found = WindowMeans.of(np.array(values, float)).between(np.array([one]), np.array([other]))
    np.testing.assert_allclose(found, np.mean(inside) if inside else np.nan)


def test_noise_that_the_truth_lacks_is_damped_and_gaps_stay():
    noisy = TRUTH + RNG.normal(0, 1, 3000).astype(np.float32)
    noisy[100:110] = np.nan
    found = damped(noisy, np.where(np.arange(3000) < 2000, TRUTH, np.nan))
    assert np.std((found - TRUTH)[2000:]) < 0.45
    np.testing.assert_array_equal(np.isnan(found), np.isnan(noisy))


def test_an_exact_estimate_stays_as_it_is():
    np.testing.assert_allclose(damped(TRUTH, TRUTH), TRUTH, atol=1e-4)
