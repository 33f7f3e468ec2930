"""Ice from its run-down to its thaw, and the cold weather that only looks like it."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import windfill
from tests.towers import DAY, TOP, speeds_only
from tests.windfill_checks.faults import HOUR, found, mast, slowed, spans

HEIGHTS = (80, 60, 40)
TALL = (200, 140, 80, 40, 20, 10)
START = 3000


def run_down(hours_down, hours_standing, hours_up):
    """The share of the wind that a cup reads, step by step."""
    down = np.linspace(1, 0, hours_down * HOUR + 1)[1:]
    up = np.linspace(0, 1, hours_up * HOUR + 1)[:-1]
    return np.concatenate([down, np.zeros(hours_standing * HOUR), up])


def iced(tower, heights, shares, start=START):
    steps = slice(start, start + len(shares))
    for height in heights:
        slowed(tower, height, steps, shares)
        speed = tower[f"speed_{height}m"].values
        speed[steps] = speed[steps].clip(0.4)
    return tower


@pytest.mark.parametrize("celsius, reason", [(-5, "iced"), (15, "stopped"), (None, "stopped")])
def test_a_cup_that_stands_is_iced_only_in_frost(celsius, reason):
    tower = slowed(mast(celsius=celsius or 0), 60, slice(START, START + 30), 0, 0.4)
    if celsius is None:
        tower = tower.drop_vars("temperature_2m")
    assert spans(tower) == [("speed_60m", reason, START, START + 30)]


def test_frost_counts_at_the_cups_own_height():
    tower = slowed(mast(celsius=-5), 80, slice(START, START + 30), 0, 0.4)
    tower["temperature_78m"] = (tower["temperature_2m"] + 12).assign_attrs(units="degC")
    assert [reason for _, reason, *_ in spans(tower)] == ["stopped"]


@pytest.mark.parametrize("heights", [HEIGHTS, (60,)], ids=["all cups", "one cup"])
def test_run_down_standstill_and_thaw_are_one_episode(heights):
    shares = run_down(6, 48, 3)
    episodes = found(iced(mast(celsius=-6), heights, shares))
    assert sorted(episode.sensor for episode in episodes) == sorted(f"speed_{z}m" for z in heights)
    far_too_slow = START + np.flatnonzero(shares < 0.7)
    for episode in episodes:
        assert episode.reason == "iced"
        assert START - 6 * HOUR <= episode.first <= far_too_slow[0]
        assert far_too_slow[-1] < episode.after <= START + len(shares) + 9 * HOUR


def test_outages_by_ice_are_filled_with_wind_and_not_with_a_calm():
    truth = mast(200, -6)[[TOP, "speed_60m", "speed_40m", "temperature_2m"]]
    tower = truth.copy(deep=True)
    shares = run_down(6, 24, 3)
    for start in range(5 * DAY, 195 * DAY, 8 * DAY):
        iced(tower, HEIGHTS, shares, start)
    stands = tower[TOP].values == np.float32(0.4)
    filled = windfill.fill(tower, mode="estimate")
    assert filled[TOP].values[stands].mean() / truth[TOP].values[stands].mean() > 0.88


def test_a_day_of_free_turning_between_two_standstills_stays():
    tower = mast(celsius=-6)
    for start in (START, START + 5 * DAY):
        iced(tower, HEIGHTS, np.zeros(3 * DAY), start)
    suspect = windfill.open_tower(tower).suspect.sel(channel=TOP)
    assert not suspect[START + 3 * DAY + 12 * HOUR : START + 5 * DAY - 12 * HOUR].any()


def test_the_last_cup_is_not_believed_at_rest_while_the_others_are_iced():
    tower = iced(mast(celsius=-6), (80, 60), np.zeros(4 * DAY))
    iced(tower, (40,), run_down(4, 1, 4), START + DAY)
    suspect = windfill.open_tower(tower).suspect.sel(channel="speed_40m")
    assert suspect[START + DAY + 4 * HOUR : START + DAY + 5 * HOUR].all()
    assert not suspect[START + 2 * DAY : START + 3 * DAY].any()


def test_cups_that_all_rest_for_days_are_doubted_without_a_thermometer():
    tower = iced(speeds_only(mast()), HEIGHTS, run_down(6, 48, 3))
    suspect = windfill.open_tower(tower).suspect
    assert suspect[START + 6 * HOUR : START + 54 * HOUR].all()


@pytest.mark.parametrize("heights", [(200,), (80,), (140, 80), (20, 10)])
def test_ice_on_a_tall_mast(heights):
    tower = mast(celsius=-4, heights=TALL)
    for height in heights:
        slowed(tower, height, slice(START, START + DAY), np.linspace(0.9, 0.4, DAY))
    episodes = found(tower)
    assert {episode.sensor for episode in episodes} == {f"speed_{z}m" for z in heights}
    for episode in episodes:
        assert (episode.first, episode.after) == pytest.approx((START, START + DAY), abs=8 * HOUR)


def test_a_cold_pool_under_a_wind_aloft_is_no_ice():
    """The lower cups stand in light air of their own, from another direction."""
    tower = mast(celsius=-4, heights=TALL)
    day = slice(START, START + DAY)
    rng = np.random.default_rng(0)
    light_air = 2 + 2 * gaussian_filter1d(rng.normal(size=DAY), 4)
    for height in (40, 20, 10):
        slowed(tower, height, day, 0)
        tower[f"speed_{height}m"].values[day] = light_air + rng.normal(0, 0.1, DAY)
        vane = tower[f"direction_{height}m"].values
        vane[day] = (vane[day] - 35) % 360
    tower = tower.drop_vars([name for name in tower if name.startswith(("sd", "gust"))])
    assert [span for span in spans(tower) if span[0].startswith("speed")] == []


def test_a_weather_model_has_no_cups_to_ice():
    tower = mast(celsius=-10, heights=(100, 10))[["speed_100m", "speed_10m", "temperature_2m"]]
    tower["speed_10m"].values[START : START + 2 * DAY] *= 0.25
    assert [reason for _, reason, *_ in spans(tower)] == ["iced"]
    for name in ("speed_100m", "speed_10m"):
        tower[name].values[:] = gaussian_filter1d(tower[name].values, 6)
    assert spans(tower) == []


@pytest.mark.parametrize("height", TALL)
def test_a_cup_that_drags_on_a_tall_mast_whose_shear_changes_by_the_day(height):
    tower = speeds_only(mast(200, heights=TALL))
    exponents = gaussian_filter1d(np.random.default_rng(0).normal(0, 1.5, 200 * DAY), DAY / 2)
    for level in TALL:
        slowed(tower, level, slice(None), (level / 60) ** exponents)
    slowed(tower, height, slice(100 * DAY, 130 * DAY), 0.93)
    (episode,) = found(tower)
    assert (episode.sensor, episode.reason) == (f"speed_{height}m", "dragging")
    assert (episode.first / DAY, episode.after / DAY) == pytest.approx((100, 130), abs=1)


@pytest.mark.parametrize(
    ("celsius", "hours", "reason"), [(2, 16, "iced"), (15, 30, "stopped"), (15, 16, None)]
)
def test_a_whole_mast_that_runs_down_and_rests_above_freezing(celsius, hours, reason):
    tower = speeds_only(mast())
    tower["temperature_2m"] = mast(celsius=celsius)["temperature_2m"]
    iced(tower, HEIGHTS, run_down(6, hours, 3))
    assert [episode.reason for episode in found(tower)] == ([reason] * 3 if reason else [])


def test_a_well_mixed_day_before_a_cup_stops_is_no_run_down():
    tower = speeds_only(mast(heights=TALL))
    tower["temperature_2m"] = mast(celsius=-5)["temperature_2m"]
    day_before = slice(START - DAY, START)
    for height in TALL[1:]:
        tower[f"speed_{height}m"].values[day_before] = tower["speed_200m"].values[day_before]
    (episode,) = found(iced(tower, [80], run_down(0, 9, 0)))
    assert (episode.sensor, episode.reason) == (TOP, "iced")
    assert (episode.first, episode.after) == pytest.approx((START, START + 9 * HOUR), abs=HOUR)
