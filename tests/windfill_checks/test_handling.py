"""Faults that come from how a record was handled: bridged gaps, copied days and other units."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.towers import DAY, TOP, speeds_only
from tests.windfill_checks.faults import HOUR, at_steps, found, mast, slowed, spans

AIR = "temperature_2m"
WEEKS = slice(60 * DAY, 81 * DAY)


def only(check):
    return {"check": {"all": "off", check: "on"}}


def rounded(tower, decimals):
    for variable in tower.values():
        variable.values[:] = variable.values.round(decimals)
    return tower


@pytest.mark.parametrize("name", [TOP, "direction_60m", AIR])
@pytest.mark.parametrize(("record_decimals", "line_decimals"), [(2, 6), (1, 1), (3, 2), (3, 1)])
def test_a_gap_that_a_straight_line_bridges(name, record_decimals, line_decimals):
    tower = rounded(mast(30, 15), record_decimals)
    values = tower[name].values
    line = np.linspace(values[1000], values[1000] + 3, 2 * DAY + 1)
    values[1000 : 1001 + 2 * DAY] = line.round(line_decimals)
    ((sensor, reason, first, after),) = spans(tower, **only("bridged"))
    assert (sensor, reason) == (name, "bridged")
    assert (first, after) == pytest.approx((1001, 1000 + 2 * DAY), abs=3)


def test_a_record_that_was_interpolated_to_a_finer_step_is_left_alone():
    hourly = at_steps(speeds_only(mast(30)), 60)
    assert spans(hourly.resample(time="10min").interpolate(), **only("bridged")) == []


@settings(max_examples=15, deadline=None)
@given(source=st.integers(20, 1000), lag=st.integers(500, 2500), length=st.integers(DAY, 3 * DAY))
def test_one_of_two_stretches_that_are_alike_is_doubted_whole(source, lag, length):
    tower = rounded(speeds_only(mast(30)), 2)
    for variable in tower.values():
        variable.values[source + lag : source + lag + length] = variable.values[source:][:length]
    episodes = found(tower, **only("copied"))
    assert len(episodes) == 3
    start = source + lag if episodes[0].first > source + 2 else source
    for episode in episodes:
        assert (episode.first, episode.after) == pytest.approx((start, start + length), abs=2)


@pytest.mark.parametrize(("source", "copy"), [(1000, 3000), (3000, 1000)])
def test_the_copy_is_the_one_that_does_not_join_the_record(source, copy):
    tower = speeds_only(mast(30))
    for variable in tower.values():
        variable.values[source - 500 : source + 500] += 6
        variable.values[copy : copy + DAY] = variable.values[source : source + DAY]
    episodes = found(tower, **only("copied"))
    assert {(episode.first, episode.after) for episode in episodes} == {(copy, copy + DAY)}
    date = np.datetime_as_string(tower.time.values[source], "D")
    assert date in episodes[0].evidence


def test_a_record_that_repeats_one_period_throughout_was_made_so():
    tower = speeds_only(mast(30))
    for variable in tower.values():
        variable.values[15 * DAY :] = variable.values[: 15 * DAY]
    assert spans(tower, **only("copied")) == []


@pytest.mark.parametrize("heights", [(80, 60), (80, 60, 40)])
@pytest.mark.parametrize(("factor", "words"), [(1.944, "knots"), (3.6, "km/h"), (1 / 2.237, "mph")])
def test_one_cup_in_other_units(heights, factor, words):
    (episode,) = found(slowed(mast(200, 15, heights), 60, WEEKS, factor), **only("units"))
    assert episode.sensor == "speed_60m"
    assert (episode.first, episode.after) == pytest.approx((WEEKS.start, WEEKS.stop), abs=HOUR)
    assert episode.evidence.endswith(words)


def test_a_lone_cup_in_kilometres_an_hour():
    tower = slowed(speeds_only(mast(200, heights=(80,))), 80, WEEKS, 3.6)
    ((sensor, reason, first, after),) = spans(tower)
    assert (sensor, reason, first, after) == (TOP, "units", WEEKS.start, WEEKS.stop)


def scaled(tower, steps, factor):
    for height in (80, 60, 40):
        slowed(tower, height, steps, factor)
    return tower


@pytest.mark.parametrize("factor", [2.237, 1 / 2.237])
def test_all_cups_in_other_units(factor):
    episodes = found(scaled(mast(200, 15), WEEKS, factor), **only("units"))
    assert {episode.sensor for episode in episodes} == {"speed_80m", "speed_60m", "speed_40m"}
    for episode in episodes:
        assert (episode.first, episode.after) == pytest.approx((WEEKS.start, WEEKS.stop), abs=DAY)
        assert ("wrongly converted" in episode.evidence) == (factor < 1)


def test_all_cups_at_half_speed_in_frost_are_not_taken_for_other_units():
    assert not found(scaled(mast(200, -5), WEEKS, 1 / 2.237), **only("units"))


def test_one_windy_season_in_a_year_is_not_taken_for_other_units():
    monsoon = slice(150 * DAY, 240 * DAY)
    assert not found(scaled(mast(365, 15), monsoon, 2), **only("units"))


@pytest.mark.parametrize(("name", "factor"), [("gust_80m", 1.151), ("sd_80m", 1.944), (TOP, 1.944)])
def test_one_statistic_of_a_cup_in_other_units(name, factor):
    tower = mast(200, 15, (80,))
    tower[name].values[WEEKS] *= factor
    (episode,) = found(tower, **only("units"))
    assert episode.sensor == name
    assert (episode.first, episode.after) == pytest.approx((WEEKS.start, WEEKS.stop), abs=3 * HOUR)


@pytest.mark.parametrize("steps", [WEEKS, slice(0, 10 * DAY), slice(90 * DAY, 100 * DAY)])
def test_a_thermometer_in_fahrenheit(steps):
    tower = mast(100, 8)
    tower[AIR].values[steps] = 1.8 * tower[AIR].values[steps] + 32
    assert spans(tower) == [(AIR, "units", steps.start, steps.stop)]


def test_a_thermometer_that_dips_does_not_put_the_rest_in_fahrenheit():
    tower = mast(celsius=25)
    tower[AIR].values[3000:3010] -= 29
    assert spans(tower) == [(AIR, "thermometer", 3000, 3010)]


def test_a_humidity_as_a_fraction():
    tower = mast(100, 15)
    humidity = 70 + 10 * np.sin(np.arange(100 * DAY) / 30) + tower[TOP].values
    humidity[WEEKS] /= 100
    tower["relative_humidity_2m"] = "time", humidity.clip(None, 100), {"units": "%"}
    assert spans(tower) == [("relative_humidity_2m", "units", WEEKS.start, WEEKS.stop)]


@pytest.mark.parametrize("heights", [(80, 60), (80, 40, 20)])
@pytest.mark.parametrize("days", [70, 130])
def test_a_cup_that_begins_in_knots_is_wrong_then_however_long_that_lasts(heights, days):
    (episode,) = found(slowed(mast(200, 15, heights), 80, slice(days * DAY), 1.944))
    assert (episode.sensor, episode.reason) == (TOP, "units")
    assert (episode.first, episode.after) == pytest.approx((0, days * DAY), abs=HOUR)
