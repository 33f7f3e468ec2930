"""Gusts that are reported only when strong."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import windfill
from tests.towers import DAY, TOP, blanked, flags, stretches, whole_tower
from windfill.filling.usable import left_alone
from windfill.model.flags import Flag

GUST = "gust_80m"


def station():
    return whole_tower(40, (80,))[[TOP, GUST]]


def is_left_alone(tower):
    return GUST in left_alone(windfill.open_tower(tower, check={"all": "off"}))


@given(st.floats(0.2, 0.98), st.booleans(), st.sampled_from([np.nan, 0]))
def test_any_threshold_is_recognised(unreported_share, is_above_mean, code):
    tower = station()
    strength = tower[GUST].values - is_above_mean * tower[TOP].values
    tower[GUST].values[strength < np.quantile(strength, unreported_share)] = code
    assert is_left_alone(tower)


@given(st.integers(0, 999), st.sampled_from([1, 18, DAY, 8 * DAY]), st.floats(0, 0.9))
def test_gaps_at_random_are_not(seed, length, share):
    is_lost = np.random.default_rng(seed).random(40 * DAY // length) < share
    is_lost[0] = False
    assert not is_left_alone(blanked(station(), np.repeat(is_lost, length), [GUST]))


def test_nor_is_a_sensor_that_was_dead_on_the_calm_days():
    daily_means = station()[TOP].values.reshape(-1, DAY).mean(axis=1)
    is_calm = np.repeat(daily_means < np.median(daily_means), DAY)
    assert not is_left_alone(blanked(station(), is_calm, [GUST]))


@pytest.mark.parametrize("mode", ["blend", "estimate"])
def test_they_are_left_as_they_are_and_change_no_other_fill(mode, caplog):
    tower = station()
    tower = blanked(tower, (tower[GUST] - tower[TOP] < 3).values, [GUST])
    tower = blanked(tower, stretches(40 * DAY, 30, 9 * DAY))
    filled = windfill.fill(tower, mode=mode)
    np.testing.assert_array_equal(filled[GUST], tower[GUST])
    assert set(flags(filled, GUST)) == {Flag.MEASURED, Flag.TOO_LITTLE_DATA}
    assert "gust_80m is reported only when it is strong" in caplog.text
    np.testing.assert_array_equal(filled[TOP], windfill.fill(tower[[TOP]], mode=mode)[TOP])
