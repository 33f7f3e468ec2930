import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from windfill.stats.ar_mixture import decaying_sums


def series(length, paths, seed):
    rng = np.random.default_rng(seed)
    decay = np.where(rng.random(length) < 0.01, 0, rng.random(length) ** 0.05)
    return decay, rng.normal(size=(paths, length))


@given(st.integers(0, 700), st.integers(1, 3), st.integers(0, 99))
def test_it_is_the_plain_loop(length, paths, seed):
    decay, shocks = series(length, paths, seed)
    expected = shocks.copy()
    for step in range(1, length):
        expected[:, step] += decay[step] * expected[:, step - 1]
    np.testing.assert_allclose(decaying_sums(decay, shocks), expected, atol=1e-12)


@given(st.integers(1, 5000))
def test_a_longer_series_begins_with_the_same_bits(length):
    decay, shocks = series(5000, 2, 0)
    shorter = decaying_sums(decay[:length], shocks[:, :length])
    assert np.array_equal(shorter, decaying_sums(decay, shocks)[:, :length])
