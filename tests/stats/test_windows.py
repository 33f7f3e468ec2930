import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from windfill.stats.windows import WindowMeans


@given(
    st.lists(st.none() | st.integers(-9, 9), min_size=1), st.integers(-5, 20), st.integers(-5, 20)
)
def test_a_window_has_the_mean_of_the_values_in_it(values, one, other):
    inside = [n for n in values[max(min(one, other), 0) : max(one, other, 0)] if n is not None]
    found = WindowMeans.of(np.array(values, float)).between(np.array([one]), np.array([other]))
    np.testing.assert_allclose(found, np.mean(inside) if inside else np.nan)
