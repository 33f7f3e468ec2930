"""Weather that looks like a fault, and is none."""

import numpy as np
import pytest

import windfill
from tests.towers import DAY, TOP, speeds_only, turn, whole_tower
from tests.windfill_checks.faults import HOUR, at_steps, mast, slowed, spans
from windfill.plugin import verify_check
from windfill.plugin.registry import chosen_checks

HEIGHTS = (80, 60, 40)
AIRS = pytest.mark.parametrize("celsius", [-5, 15])


@pytest.mark.parametrize("check", [one for one, _ in chosen_checks({})], ids=lambda one: one.name)
@pytest.mark.parametrize("heights", [HEIGHTS, tuple(range(200, 20, -20))], ids=["mast", "lidar"])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_each_check_passes_the_test_kit(check, heights):
    verify_check(check, windfill.open_tower(whole_tower(30, heights)))


@pytest.mark.parametrize("minutes", [1, 10, 60])
@pytest.mark.parametrize("seed", range(3))
def test_a_sound_tower(minutes, seed):
    tower = whole_tower(20 if minutes == 1 else 400, seed=seed)
    for name in (one for one in tower if one.startswith("speed")):
        tower[name].values += minutes == 1
    assert spans(at_steps(tower, minutes)) == []


@AIRS
@pytest.mark.parametrize("has_vanes", [True, False])
def test_the_shadow_of_the_mast(celsius, has_vanes):
    tower = mast(200, celsius)
    depth = 0.35 * np.exp(-((turn(tower["direction_60m"].values - 250) / 12) ** 2))
    if not has_vanes:
        tower = speeds_only(tower)
    assert spans(slowed(tower, 60, slice(None), 1 - depth)) == []


@pytest.mark.parametrize("heights", [(80,), HEIGHTS])
@AIRS
def test_a_true_calm(heights, celsius):
    tower, fading = mast(celsius=celsius, heights=heights), np.linspace(1, 0, 4 * HOUR)
    for height in heights:
        slowed(
            tower,
            height,
            slice(3000, 3000 + 13 * HOUR),
            np.r_[fading, np.zeros(5 * HOUR), fading[::-1]],
            0.3,
        )
        tower[f"direction_{height}m"].values[3000 + 4 * HOUR : 3000 + 9 * HOUR] = height
    assert spans(tower) == []


def test_a_frosty_night_of_light_air_in_whole_metres_a_second():
    tower, night = mast(celsius=-5, heights=(80,)), slice(3000, 3000 + 16 * HOUR)
    slowed(tower, 80, slice(2970, 3000), np.linspace(1, 0, 30), 1)
    slowed(tower, 80, night, 0, 1)
    assert "iced" in {one[1] for one in spans(tower)}
    tower["gust_80m"].values[night] = np.resize([2, 3, 2, 1], 16 * HOUR)
    assert "iced" not in {one[1] for one in spans(tower)}


@pytest.mark.parametrize("heights", [(80,), HEIGHTS])
def test_a_gust_front(heights):
    tower, rush = mast(celsius=25, heights=heights), 14 * np.exp(-np.arange(40) / 5)
    for height in heights:
        slowed(tower, height, slice(3000, 3040), 1, rush)
        vane = tower[f"direction_{height}m"].values
        vane[3000:] = (vane[3000:] + 120) % 360
    tower["temperature_2m"].values[3000:3200] -= np.linspace(9, 0, 200)
    assert spans(tower) == []


@pytest.mark.parametrize(
    "heights", [(120, 80, 40, 10), tuple(range(200, 20, -20))], ids=["mast", "lidar"]
)
def test_a_low_level_jet(heights):
    tower, night = mast(celsius=15, heights=heights), np.sin(np.linspace(0, np.pi, 8 * HOUR))
    for height in heights:
        nose = np.exp(-(((height - 90) / 50) ** 2))
        slowed(tower, height, slice(20 * DAY, 20 * DAY + 8 * HOUR), 1, 5 * nose * night)
    assert spans(tower) == []


@AIRS
def test_a_storm_far_beyond_the_record(celsius):
    tower = mast(celsius=celsius)
    for height in HEIGHTS:
        slowed(tower, height, slice(3000, 3000 + DAY), 1 + 2 * np.sin(np.linspace(0, np.pi, DAY)))
    assert spans(tower) == []


def test_shear_that_follows_the_season():
    tower = speeds_only(mast(400))
    for height in HEIGHTS:
        season = 0.1 * np.sin(np.arange(400 * DAY) * 2 * np.pi / (365 * DAY))
        slowed(tower, height, slice(None), (height / 60) ** season)
    assert spans(tower) == []


def test_a_check_can_be_switched_off_or_made_stricter():
    tower = slowed(mast(), 80, 2000, 1, 4)
    assert spans(tower) == []
    assert (TOP, "spike", 2000, 2001) in spans(tower, check={"spike": "strict"})
    tower[TOP].values[2000] += 20
    assert "spike" not in [reason for _, reason, *_ in spans(tower, check={"spike": "off"})]
    assert spans(tower, check={"spike": "on", "all": "off"}) == [(TOP, "spike", 2000, 2001)]
    with pytest.raises(
        windfill.WindfillError, match=r"check names no check: 'spikes'\. Did you mean 'spike'"
    ):
        windfill.fill(tower, check={"spikes": "off"})


@pytest.mark.parametrize(
    ("prefix", "resolution"),
    [("direction", 22.5), ("direction", 45), ("temperature", 1), ("speed", 1)],
)
def test_coarse_rounding(prefix, resolution):
    tower = mast(120, 15)
    tower = tower.drop_vars([name for name in tower if name.startswith(("sd", "gust"))])
    for name in (name for name in tower if name.startswith(prefix)):
        tower[name].values[:] = (tower[name].values / resolution).round() * resolution
    assert spans(tower) == []


def test_a_heated_cup_is_not_blamed_for_gaining_on_iced_ones():
    tower = mast(60, -6)
    for height in (80, 40):
        slowed(tower, height, slice(20 * DAY, 45 * DAY), 0.93)
    assert "speed_60m" not in [sensor for sensor, *_ in spans(tower)]
