import re

import numpy as np
import pytest

import windfill
from tests.towers import DAY, TOP, blanked, speeds_only
from tests.windfill_checks.faults import HOUR, at_steps, found, mast, slowed, spans


@pytest.mark.parametrize("minutes", [1, 10, 60])
@pytest.mark.parametrize("offset", [0, 0.37])
def test_a_cup_that_stops_in_a_wind(minutes, offset):
    hour = 60 // minutes
    tower = slowed(at_steps(mast(20), minutes), 60, slice(100 * hour, 104 * hour), 0, offset)
    assert spans(tower) == [("speed_60m", "stopped", 100 * hour, 104 * hour)]


def test_the_only_other_cup_stops_for_two_hours_and_feeds_no_fill():
    truth, steps = speeds_only(mast(heights=(80, 40))), slice(3000, 3000 + 2 * HOUR)
    given = blanked(slowed(truth.copy(deep=True), 40, steps, 0, 0.3), steps, [TOP])
    fills = [windfill.fill(one)[TOP] for one in (given, blanked(given, steps))]
    np.testing.assert_array_equal(*fills)


def test_a_lone_cup_that_stops_at_once():
    tower = speeds_only(mast(heights=(80,)))
    start = int(np.argmax(tower[TOP].values > 10))
    slowed(tower, 80, slice(start + 1, start + 20), 0, 0.4)
    ((sensor, reason, first, after),) = spans(tower)
    assert (sensor, reason, first) == (TOP, "stopped", start + 1)
    # With no thermometer it may be ice, and a low first reading is then taken for the thaw.
    assert after in (start + 20, start + 21)


def test_all_cups_stopped_for_two_days_in_frost_are_no_calm():
    tower, fading = mast(celsius=-8), np.linspace(1, 0, 30)
    for height in (80, 60, 40):
        slowed(tower, height, slice(2970, 3000), fading, 0.4)
        slowed(tower, height, slice(3000, 3000 + 2 * DAY), 0, 0.4)
    doubted = windfill.open_tower(tower).suspect.sel(channel=[TOP, "speed_40m"])
    assert doubted[3000 : 3000 + 2 * DAY].all()


@pytest.mark.parametrize("minutes", [1, 10, 60])
@pytest.mark.parametrize("thermometer", [True, False])
def test_two_of_three_cups_ice_up(minutes, thermometer):
    tower, hour = at_steps(mast(30, celsius=-3), minutes), 60 // minutes
    for height in (80, 60):
        slowed(tower, height, slice(300 * hour, 324 * hour), np.linspace(0.9, 0.4, 24 * hour))
    episodes = found(tower if thermometer else tower.drop_vars("temperature_2m"))
    reason = "iced" if thermometer else "dragging"
    assert sorted((one.sensor, one.reason) for one in episodes) == [
        ("speed_60m", reason),
        (TOP, reason),
    ]
    for one in episodes:
        assert (one.first / hour, one.after / hour) == pytest.approx((300, 324), abs=4)
        assert re.match(r"read 0\.\d\d of speed_40m, normally 1\.\d\d", one.evidence)
        assert bool(re.search(r", at -\d °C$", one.evidence)) == thermometer


def test_ice_lasts_into_the_thaw():
    tower = slowed(mast(celsius=-2), 60, slice(3000, 3100), 0.5)
    tower["temperature_2m"].values[3070:3200] += np.minimum(
        np.arange(130), np.arange(130)[::-1]
    ).clip(0, 10)
    (one,) = found(tower)
    assert (one.reason, one.after) == ("iced", pytest.approx(3100, abs=3))


@pytest.mark.parametrize("minutes", [10, 60])
@pytest.mark.parametrize(
    ("first", "after", "factor"),
    [(100, 125, 0.92), (120, 240, 0.92), (80, 240, 0.92), (180, 240, 1.08)],
    ids=["drag", "a step at the middle", "a step for most of the record", "a step up"],
)
def test_a_cup_that_shifts_for_weeks(minutes, first, after, factor):
    day = 24 * 60 // minutes
    tower = slowed(at_steps(mast(240, 15), minutes), 60, slice(first * day, after * day), factor)
    (one,) = found(tower)
    assert (one.sensor, one.reason, one.ongoing) == ("speed_60m", "dragging", after == 240)
    assert (one.first / day, one.after / day) == pytest.approx((first, after), abs=0.5)


def test_a_cup_is_not_blamed_for_rising_against_a_neighbour_that_slowed():
    """The second witness lies far down, where a winter's shear moves it nearly as much."""
    tower, later = mast(240, 15, heights=(80, 60, 20)), slice(180 * DAY, None)
    weather = np.repeat(np.random.default_rng(0).normal(1, 0.04, 240), DAY)
    slowed(slowed(slowed(tower, 60, later, 0.955), 20, later, 0.97), 20, slice(None), weather)
    assert TOP not in [one.sensor for one in found(tower)]


@pytest.mark.parametrize(("hours_a_day", "reasons"), [(16, []), (24, ["dragging"])])
def test_weeks_of_stable_nights_are_no_shift(hours_a_day, reasons):
    steps = np.arange(100 * DAY, 125 * DAY)
    tower = slowed(mast(200, 15), 60, steps[steps % DAY < hours_a_day * HOUR], 0.93)
    assert [episode.reason for episode in found(tower)] == reasons


def test_a_shift_has_its_ends_though_its_witnesses_take_turns():
    tower = speeds_only(slowed(mast(200, 15), 60, slice(100 * DAY, 125 * DAY), 0.9))
    is_morning = np.arange(200 * DAY) % DAY < DAY // 2
    tower = blanked(blanked(tower, is_morning, [TOP]), ~is_morning, ["speed_40m"])
    (episode,) = found(tower)
    assert (episode.first / DAY, episode.after / DAY) == pytest.approx((100, 125), abs=0.5)


def test_a_drift_is_found_once_it_passes_some_percent():
    tower = slowed(mast(240, 15), 80, slice(180 * DAY, None), np.linspace(1, 0.8, 60 * DAY))
    (one,) = found(tower)
    assert (one.sensor, one.ongoing) == (TOP, True)
    assert 180 < one.first / DAY < 200


@pytest.mark.parametrize("heights", [(80,), (80, 60, 40)])
@pytest.mark.parametrize("before_a_gap", [False, True])
def test_one_wild_reading_trains_nothing_and_starts_no_fill(heights, before_a_gap):
    given = blanked(
        speeds_only(mast(30, heights=heights)), slice(2001 + 50 * (not before_a_gap), 2100)
    )
    fills = []
    for wild in (35, 60):
        given[TOP].values[2000] = wild
        assert spans(given) == [(TOP, "spike", 2000, 2001)]
        filled = windfill.fill(given, clean=False)[TOP].values
        assert filled[2000] == wild
        fills.append(filled[2001:])
    np.testing.assert_array_equal(*fills)
    assert fills[0][0] < given[TOP].values[1999] + 4


def test_a_cups_sd_and_gust_share_its_verdict():
    episodes = windfill.check(slowed(mast(), 60, 2000, 1, 25))
    assert sorted(episodes.sensor) == ["gust_60m", "sd_60m", "speed_60m"]
    assert set(episodes.reason) == {"spike"}


@pytest.mark.parametrize(
    ("name", "value"), [("gust_80m", 1), ("gust_80m", 70), ("sd_80m", 0), ("sd_80m", 14)]
)
def test_an_sd_or_a_gust_that_cannot_belong_to_its_mean(name, value):
    tower = mast()
    step = int(np.argmax(tower[TOP].values > 9))
    tower[name].values[step] = value
    assert spans(tower) == [(name, "statistics", step, step + 1)]


@pytest.mark.parametrize("height", [40, 120, 200])
def test_a_range_gate_that_parts_from_those_around_it(height):
    tower = speeds_only(mast(20, heights=tuple(range(200, 20, -20))))
    slowed(tower, height, slice(1000, 1030), 1, 4.5)
    ((sensor, reason, first, after),) = spans(tower)
    assert (sensor, reason) == (f"speed_{height}m", "gate")
    assert (first, after) == pytest.approx((1000, 1030), abs=2)


def test_a_rest_in_frost_counts_though_the_logger_is_down_for_most_of_it():
    tower = mast(30, -8, (80,))
    speed, rest = tower[TOP].values, slice(1500, 3000)
    speed[1470:1500], speed[rest], speed[3000:3030] = np.linspace(5, 1.3, 30), 0.4, 1.5
    tower["gust_80m"].values[rest], tower["sd_80m"].values[rest] = 0.4, 0
    tower = tower.drop_isel(time=range(1560, 2940))
    stops = windfill.check(tower).query("reason == 'iced' and sensor == @TOP")
    assert stops.steps.sum() >= 120


def test_three_days_of_a_large_drag_on_a_mast_of_far_cups():
    days = slice(50 * DAY, 53 * DAY)
    (episode,) = found(slowed(mast(120, 15, (200, 140, 80)), 200, days, 0.8))
    assert (episode.sensor, episode.reason) == ("speed_200m", "dragging")
    assert (episode.first, episode.after) == pytest.approx((days.start, days.stop), abs=3 * HOUR)


def test_a_first_level_that_no_shear_explains_is_the_wrong_one():
    (episode,) = found(slowed(mast(240, 15), 80, slice(100 * DAY), 1.5))
    assert episode.sensor == TOP
    assert (episode.first, episode.after) == pytest.approx((0, 100 * DAY), abs=3 * HOUR)


@pytest.mark.parametrize("heights", [(80,), (80, 60)])
def test_a_spike_in_the_hourly_part_of_a_record(heights):
    tower = speeds_only(mast(40, heights=heights))
    tower[TOP].values[10 * DAY] = 40
    mixed = tower.isel(time=np.r_[0 : 20 * DAY : HOUR, 20 * DAY : 40 * DAY])
    assert spans(mixed) == [(TOP, "spike", 10 * 24, 10 * 24 + 1)]
