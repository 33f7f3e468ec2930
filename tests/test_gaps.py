import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windfill.gaps import count_in, gaps_of, mask_of, outage, record_span, runs, with_stuck_marked
from windfill.tower import Channel, Kind, Tower

STEPS = 1000
WIND = 8 + 3 * np.sin(np.arange(STEPS) / 7)
_ = np.nan


def channel(values, kind=Kind.SPEED, height=80, due=None):
    values = np.float32(values)
    due = np.ones(len(values), bool) if due is None else np.array(due, bool)
    return Channel(f"{kind}{height}", kind, height, values, due, np.zeros(len(values), bool))


def tower(*channels):
    steps = np.arange(len(channels[0].values)) * np.timedelta64(10, "m")
    return Tower("", np.datetime64("2020-01-01") + steps, channels)


def held(values, value, hours):
    values = values.copy()
    values[100 : 100 + 6 * hours] = value
    return values


def stuck_hours(*channels):
    return [one.stuck.sum() / 6 for one in with_stuck_marked(tower(*channels)).channels]


@given(st.lists(st.booleans()))
def test_runs_and_masks_are_inverses(booleans):
    mask = np.array(booleans, dtype=bool)
    spans = runs(mask)
    assert mask_of(spans, len(mask)).tolist() == booleans
    assert count_in(spans, mask).tolist() == [stop - start for start, stop in spans]


def test_steps_that_are_not_due_do_not_split_a_gap():
    slow = channel([5, _, _, _, _, _, 6], due=[1, 0, 1, 0, 1, 0, 1])
    assert gaps_of(slow).tolist() == [[2, 6]]


def test_an_outage_is_a_gap_in_every_speed():
    site = tower(
        channel([_, 5, _, _, 6, _]),
        channel([_, _, 4, _, 5, _], height=40),
        channel([1, 2, 3, 4, 5, 6], Kind.DIRECTION),
    )
    assert outage(site).tolist() == [1, 0, 0, 1, 0, 1]
    assert record_span(site).tolist() == [0, 1, 1, 1, 1, 0]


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
