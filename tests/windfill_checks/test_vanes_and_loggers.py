import re

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import windfill
from tests.towers import DAY, TOP, blanked, turn
from tests.windfill_checks.faults import HOUR, at_steps, found, mast, slowed, spans

VANE, AIR = "direction_60m", "temperature_2m"


@pytest.mark.parametrize("minutes", [1, 10, 60])
@pytest.mark.parametrize("flicker", [0, 0.1])
def test_a_frozen_vane(minutes, flicker):
    tower, hour = at_steps(mast(20), minutes), 60 // minutes
    tower[VANE].values[100 * hour : 112 * hour] = 33 + flicker * (np.arange(12 * hour) % 2)
    assert spans(tower) == [(VANE, "frozen", 100 * hour, 112 * hour)]


@pytest.mark.parametrize("heights", [(80, 60), (80, 60, 40)])
@pytest.mark.parametrize(("day", "offset"), [(70, 40), (30, -40), (70, 180)])
def test_a_turned_vane_is_found_with_its_day_and_its_offset(heights, day, offset):
    tower = mast(100, heights=heights)
    tower[VANE].values[day * DAY :] = (tower[VANE].values[day * DAY :] + offset) % 360
    (one,) = found(tower)
    assert (one.sensor, one.reason, one.ongoing) == (VANE, "turned", True)
    assert one.first == pytest.approx(day * DAY, abs=HOUR)
    assert abs(turn(int(re.match(r"turned by ([-+]\d+)°", one.evidence)[1]) - offset)) <= 2


def test_a_vane_that_ice_holds_away_from_the_wind():
    tower = mast(celsius=-4)
    tower[VANE].values[3000:3100] = (tower[VANE].values[3000:3100] + 100) % 360
    assert spans(tower) == [(VANE, "iced", 3000, 3100)]


@pytest.mark.parametrize("heights", [(80,), (80, 60, 40)])
@pytest.mark.parametrize("minutes", [10, 60])
def test_zeros_in_every_channel_are_an_outage(heights, minutes):
    tower = at_steps(mast(30, 12, heights), minutes)
    for variable in tower.values():
        variable.values[300:330] = 0
    assert sorted(spans(tower)) == sorted(
        (name, "zeros", 300, 330) for name in tower if name[:2] not in ("sd", "gu")
    )
    cleaned = windfill.fill(tower, clean=True)
    assert set(cleaned[f"{TOP}_fill_flag"].values[300:330]) == {3}
    assert cleaned[TOP].values[300:330].mean() > 2


def test_a_barometer_that_runs_on_hides_no_zeros():
    tower = mast(10, 12, (80, 60))
    for name in set(tower) - {AIR}:
        tower[name].values[300:330] = 0
    tower["pressure"] = "time", 1000 + np.sin(np.arange(tower.sizes["time"]) / 99), {"units": "hPa"}
    assert (TOP, "zeros", 300, 330) in spans(tower)


def test_a_calm_written_as_north_is_a_calm_with_no_direction():
    tower = mast(heights=(80,))[[TOP, "direction_80m"]]
    speed, vane = tower[TOP].values, tower["direction_80m"].values
    speed[:] = (speed - 7).clip(0)
    vane[:] = np.where(speed > 0, 180 + turn(vane) / 6, 0)
    assert (speed == 0).mean() > 0.15
    assert spans(tower) == []
    filled = windfill.fill(blanked(tower, slice(3000, 3000 + 5 * DAY)), clean=True)
    gap = filled.isel(time=slice(3000, 3000 + 5 * DAY))
    assert (abs(turn(gap["direction_80m"].values)) < 60).mean() < 0.01
    assert (filled[TOP].values[:3000] == speed[:3000]).all()


def test_a_stuck_thermometer():
    tower = mast()
    tower[AIR].values[2000:2100] = tower[AIR].values[2000]
    assert spans(tower) == [(AIR, "thermometer", 2000, 2100)]


@pytest.mark.parametrize("is_still_aloft", [True, False])
def test_only_the_nearest_thermometers_speak_against_a_steady_one(is_still_aloft):
    tower = mast()
    rng = np.random.default_rng(0)
    tower[AIR].values[2000:2014] -= np.linspace(0, 4, 14, dtype="f4")
    for height in (80, 140, 200):
        air = tower[AIR].values + rng.normal(0, 0.15, tower.sizes["time"])
        if is_still_aloft or height == 140:
            air[2000:2008] = air[2000] + (height != 140) * rng.normal(0, 0.15, 8)
        tower[f"temperature_{height}m"] = ("time", air.round(1), {"units": "degC"})
    held = [sensor for sensor, *_ in spans(tower)]
    assert held == ([] if is_still_aloft else ["temperature_140m"])


@pytest.mark.parametrize("steps", [1, 40])
@pytest.mark.parametrize("alone", [True, False])
def test_a_thermometer_that_jumps_away_and_back(steps, alone):
    tower = mast()
    if not alone:
        tower["temperature_70m"] = (tower[AIR] - 0.5).assign_attrs(units="degC")
    tower[AIR].values[2000 : 2000 + steps] += 18
    assert spans(tower) == [(AIR, "thermometer", 2000, 2000 + steps)]


def test_a_logger_that_is_off_its_sensors_measures_no_calm():
    tower = mast(30, 12)
    tower = blanked(tower, slice(-3 * DAY, -DAY))
    for name, variable in tower.items():
        variable.values[-DAY:] = {"sd_": 0, "dir": 260, "tem": -86.4}.get(name[:3], 0.4)
    assert (TOP, "stopped", 29 * DAY, 30 * DAY) in spans(tower)


@pytest.mark.parametrize("twitches", [[0] * 83 + [2], [0, 2, -1, 0, 3]], ids=["seldom", "often"])
@pytest.mark.parametrize("heights", [(60,), (80, 60)])
def test_a_dead_vane_that_twitches_is_one_episode(twitches, heights):
    tower = mast(heights=heights)
    tower[VANE].values[2000:4000] = 102 + np.resize(twitches, 2000)
    ((sensor, reason, first, after),) = spans(tower)
    assert (sensor, reason) == (VANE, "frozen")
    assert (first, after) == pytest.approx((2000, 4000), abs=2)


def test_a_lone_vane_that_twitches_for_a_week_of_light_winds():
    tower = mast(heights=(60,))[["speed_60m", VANE]]
    week = slice(2000, 2000 + 7 * DAY)
    speeds = tower["speed_60m"].values
    speeds *= 2.5 / np.quantile(speeds[week], 0.75)
    tower[VANE].values[week] = 102 + np.random.default_rng(0).uniform(-3, 3, 7 * DAY)
    ((sensor, reason, first, after),) = spans(tower)
    assert (sensor, reason) == (VANE, "frozen")
    assert (first, after) == pytest.approx((week.start, week.stop), abs=HOUR)


def test_a_day_of_steady_wind_is_no_dead_vane():
    tower = mast()
    for height in (80, 60, 40):
        vane = tower[f"direction_{height}m"].values
        wavering = np.random.default_rng(height).uniform(-3, 3, 30 * HOUR)
        vane[2000 : 2000 + 30 * HOUR] = (vane[2000] + wavering) % 360
    assert spans(tower, check={"all": "off", "frozen": "on"}) == []


def test_a_lidars_directions_that_flip_at_every_height():
    tower = mast(20, 15, tuple(range(200, 20, -40)))
    windy = np.flatnonzero(tower["speed_40m"].rolling(time=40).min().values > 6)
    flips = [
        (step - 30, step - 30 + length)
        for step, length in zip(windy[:600:200], (1, 4, 17), strict=True)
    ]
    vanes = [name for name in tower if name.startswith("direction")]
    for name in vanes:
        for flip in flips:
            tower[name].values[slice(*flip)] = (tower[name].values[slice(*flip)] + 180) % 360
    assert sorted(spans(tower)) == sorted(
        (name, "flipped", *flip) for name in vanes for flip in flips
    )


def test_a_wind_that_reverses_through_a_calm_has_not_flipped():
    tower = mast(20, 15)
    for height in (80, 60, 40):
        for step in (1000, 1030):
            slowed(tower, height, slice(step - 6, step + 6), np.abs(np.linspace(-1, 1, 12)))
        vane = tower[f"direction_{height}m"].values
        vane[1000:1030] = (vane[1000:1030] + 180) % 360
    assert spans(tower) == []


@pytest.mark.parametrize(("offset", "is_fault"), [(-50, True), (45, True), (-20, False)])
def test_a_barometer_that_is_far_off_for_months(offset, is_fault):
    tower = at_steps(mast(365, 15, (80,)), 60)
    weather = gaussian_filter1d(np.random.default_rng(0).normal(0, 80, 365 * 24), 24)
    months = np.arange(100 * 24, 170 * 24)
    weather[months] += offset
    tower["pressure"] = "time", 1000 + weather, {"units": "hPa"}
    episodes = found(tower)
    assert [(episode.sensor, episode.reason) for episode in episodes] == [
        ("pressure", "air")
    ] * is_fault
    for episode in episodes:
        assert (episode.first, episode.after) == pytest.approx((months[0], months[-1]), abs=24)


def test_a_vane_of_sixteen_points_that_is_dead_for_weeks():
    tower = mast(120, 15)
    tower[VANE].values[:] = (tower[VANE].values / 22.5).round() * 22.5
    tower[VANE].values[50 * DAY : 70 * DAY] = 90
    ((sensor, reason, first, after),) = spans(tower)
    assert (sensor, reason) == (VANE, "frozen")
    assert (first, after) == pytest.approx((50 * DAY, 70 * DAY), abs=6 * HOUR)
