import numpy as np
import pytest

from tests.filling.stage import given_to_stages
from tests.towers import DAY, whole_tower
from windfill.filling.sensors.patterns import choose_patterns

CUPS = ["speed_80m", "speed_60m", "speed_40m"]
VANES = ["direction_80m", "direction_60m", "direction_40m"]


@pytest.mark.parametrize("seed", range(5))
def test_a_cell_with_a_live_sensor_of_its_kind_gets_a_model_that_has_one(seed):
    """Sensors drop out at random for hours, as in a winter of ice, which gives many patterns."""
    given = given_to_stages(whole_tower()[CUPS + VANES])
    rng = np.random.default_rng(seed)
    live = np.repeat(rng.random((4 * 60, 6)) < 0.5, DAY // 4, axis=0)
    kinds = given.tower.kind.values
    is_same_kind = kinds[:, None] == kinds
    wanted = ~live & (live @ is_same_kind)
    weights = np.ones(len(live), dtype=int)

    served = np.zeros(live.shape, dtype=int)
    for pattern in choose_patterns(given.regression, live, wanted, weights, learn=False):
        for column, steps in zip(pattern.targets, pattern.steps, strict=True):
            assert not pattern.live[column]
            assert pattern.live[is_same_kind[column]].any()
            served[steps, column] += 1
    assert np.array_equal(served, wanted)
