from itertools import combinations, pairwise

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from windfill_checks.series import (
    best_prefix,
    block_means,
    covered,
    joined,
    moving_mean,
    quantiles_by,
    runs,
    stretches,
)


@given(st.lists(st.integers(-4, 4), min_size=1, max_size=25))
def test_stretches_against_exact_enumeration(scores):
    cost, found = 4.5, stretches(np.array(scores, float), 4.5)
    every = {span: sum(scores[slice(*span)]) for span in combinations(range(len(scores) + 1), 2)}
    assert all(one[1] <= other[0] for one, other in pairwise(found))
    for first, after in found:
        inside = [total for (a, b), total in every.items() if first <= a and b <= after]
        assert every[first, after] == max(inside) > cost
        assert min(inside) > -cost
    apart = [span for span in every if all(span[1] <= a or b <= span[0] for a, b in found)]
    assert all(every[span] < cost for span in apart)


@given(st.lists(st.tuples(st.integers(0, 3), st.none() | st.integers(-50, 50)), min_size=1))
def test_quantiles_by_group_against_pandas(rows):
    table = pd.DataFrame(rows, columns=["group", "value"]).astype({"value": float})
    middle, sizes = quantiles_by(table.group.values, table.value.values, 4, 0.5)
    groups = table.groupby("group").value
    np.testing.assert_array_equal(middle, groups.quantile(0.5, "higher").reindex(range(4)))
    np.testing.assert_array_equal(sizes, groups.count().reindex(range(4), fill_value=0))


@given(st.lists(st.none() | st.integers(-50, 50), min_size=1), st.integers(1, 7))
def test_means_of_blocks_and_windows_against_pandas(values, size):
    series = pd.Series(values, dtype=float)
    by_block = series.groupby(series.index // size).mean()
    np.testing.assert_allclose(block_means(series.values, size), by_block, atol=1e-5)
    moving = series.rolling(2 * size + 1, center=True, min_periods=1).mean().fillna(0)
    np.testing.assert_allclose(moving_mean(series.values, 2 * size + 1), moving, atol=1e-9)


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(1, 6))))
def test_spans_that_touch_are_joined_into_the_runs_that_they_cover(starts_and_lengths):
    spans = [(start, start + length) for start, length in starts_and_lengths]
    assert joined(spans, 0) == [tuple(run) for run in runs(covered(spans, 50)).tolist()]


def test_the_best_prefix_does_not_leap_a_deep_dip():
    scores = np.array([1, 1, -1, -1, -1, 9])
    assert best_prefix(scores) == 6
    assert best_prefix(scores, deepest_dip=2) == 2
