from itertools import combinations, pairwise

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from windfill_checks.series import quantiles_by, stretches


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
