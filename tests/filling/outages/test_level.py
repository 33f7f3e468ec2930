import numpy as np
import pytest

import windfill
from tests.towers import DAY, TOP, blanked, speeds_only, whole_tower
from windfill.filling.outages.level import at_expected_means


@pytest.mark.parametrize("expected", [4.0, 9.0])
def test_a_draw_takes_the_expected_mean_and_keeps_its_calms_and_its_edges(expected):
    known = np.r_[0.3, 30.0, np.full(2 * DAY, np.nan), 6.0]
    drawn = np.maximum(6 + 7 * np.sin(np.arange(2 * DAY) * 6 * np.pi / (2 * DAY - 1)), 0.3)
    spans = np.array([[2, 2 + 2 * DAY]])
    scaled = at_expected_means(drawn, np.full(2 * DAY, expected), spans, known, 6)
    assert scaled.mean() == pytest.approx(expected)
    np.testing.assert_array_equal(scaled == 0.3, drawn == 0.3)
    assert scaled[[0, -1]] == pytest.approx(drawn[[0, -1]], rel=0.04)


def test_the_written_mean_of_a_long_outage_is_the_same_for_any_seed_and_members_stay_free():
    outage = slice(10 * DAY, 13 * DAY)
    given = blanked(speeds_only(whole_tower(30, (80,))), outage)
    first, second = (
        windfill.fill(given, seed=seed, members=8).isel(time=outage) for seed in (0, 1)
    )
    assert first[TOP].values.mean() == pytest.approx(second[TOP].values.mean(), abs=1e-3)
    assert np.abs(first[TOP] - second[TOP]).mean() > 1
    assert first[f"{TOP}_fill_members"].mean("time").std() > 0.3
