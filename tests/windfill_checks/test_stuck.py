import numpy as np
import pytest

from tests.towers import as_a_stage_gives_it, channel, tower_of
from windfill.model.measurements import Kind
from windfill.model.tower import measurements
from windfill_checks import Stuck

STEPS = 1000
WIND = 8 + 3 * np.sin(np.arange(STEPS) / 7)


def held(values, value, hours):
    values = values.copy()
    values[100 : 100 + 6 * hours] = value
    return values


def stuck_hours(*channels):
    tower = as_a_stage_gives_it(tower_of(*channels))
    hours = dict.fromkeys(tower.channel.values, 0)
    for episode in Stuck().find(measurements(tower), 1.0):
        hours[episode.sensor] += (episode.stop - episode.start) / np.timedelta64(1, "h")
    return list(hours.values())


@pytest.mark.parametrize(("hours", "found"), [(5, 0), (6, 6), (100, 100)])
def test_a_speed_is_stuck_after_six_hours_while_another_moves(hours, found):
    assert stuck_hours(channel(held(WIND, 0.4, hours)), channel(WIND, height=40)) == [found, 0]


def test_a_cup_and_a_vane_may_rest_in_a_calm():
    light = channel(WIND / 10, height=40)
    vane = channel(held(WIND * 20, 90, 100), Kind.DIRECTION)
    assert stuck_hours(channel(held(WIND, 0.37, 100)), vane, light) == [0, 0, 0]


def test_a_vane_that_stands_in_a_wind_is_stuck():
    assert stuck_hours(channel(held(WIND * 20, 90, 30), Kind.DIRECTION), channel(WIND)) == [30, 0]


@pytest.mark.parametrize(
    ("value", "hours", "found"), [(5, 23, 0), (5, 24, 24), (0, 71, 0), (0, 72, 72)]
)
def test_a_lone_sensor_needs_longer(value, hours, found):
    assert stuck_hours(channel(held(WIND, value, hours))) == [found]


def test_sensors_that_all_stand_at_zero_do_not_vouch_for_each_other():
    frozen = held(WIND, 0, 100)
    assert stuck_hours(channel(frozen), channel(frozen, height=40)) == [100, 100]


def test_the_gust_and_sd_of_a_stuck_anemometer_are_stuck_with_it():
    found = stuck_hours(
        channel(held(WIND, 0.4, 8)),
        channel(held(WIND * 1.3, 0.4, 8), Kind.GUST),
        channel(held(WIND / 10, 0, 8), Kind.SD),
        channel(WIND, height=40),
    )
    assert found == [8, 8, 8, 0]
