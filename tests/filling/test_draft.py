import numpy as np

from tests.filling.stage import drawn
from windfill.filling.draft import Cells, Draft


def test_adding_leaves_the_earlier_draft_as_it_was():
    known = np.float32([[1], [np.nan], [np.nan]])
    first = Draft(known).adding([Cells(0, [1], [2], [[1], [3]])])
    second = first.adding([Cells(0, [2], [4], [[3], [5]])])
    np.testing.assert_array_equal(known[:, 0], [1, np.nan, np.nan])
    np.testing.assert_array_equal(first.limits(0)[1], [np.nan, 3, np.nan])
    np.testing.assert_array_equal(second.limits(0)[1], [np.nan, 3, 5])
    assert second.values()[:, 0].tolist() == [1, 2, 4]


def test_a_member_replays_the_stages_in_order_each_on_the_draws_before():
    known = np.float32([[1], [np.nan], [np.nan]])
    draft = Draft(known)
    draft = draft.adding([], lambda values, member: [Cells(0, [1], values[0] + member.number)])
    draft = draft.adding([], lambda values, _: [Cells(0, [2], 2 * values[1])])
    assert drawn(draft, 5)[:, 0].tolist() == [1, 6, 12]
