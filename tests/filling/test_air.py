"""Air pressure and relative humidity: recognised, checked, filled, and turned into a density."""

import json

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import windfill
from tests.io.builders import Var, channels, read_tower, tower, wander, write
from tests.towers import DAY, whole_tower
from windfill.resource.density import air_density

HOLE = slice(2000, 2000 + 3 * DAY)


@pytest.fixture
def mast():
    whole = whole_tower(40, (80, 40))
    rows, warmth = whole.sizes["time"], whole["temperature_2m"] - whole["temperature_2m"].mean()
    humidity = (88 - 3 * warmth.values + 3 * wander(rows, 1)).clip(5, 100)
    return whole.assign(
        pressure_2m=("time", 950 + wander(rows, 2), {"units": "hPa"}),
        rh_2m=("time", humidity, {"units": "%"}),
    )


@pytest.mark.parametrize(
    ("name", "stated", "written", "kind", "value"),
    [
        ("x", {"standard_name": "air_pressure", "units": "Pa"}, 95000, "pressure", 950),
        ("BP_kPa", {"units": "kPa"}, 95, "pressure", 950),
        ("Baro", {"units": "inHg"}, 28, "pressure", 948.19),
        ("Pressure", {"units": "mmHg"}, 720, "pressure", 959.92),
        ("x", {"standard_name": "relative_humidity", "units": "1"}, 0.8, "humidity", 80),
        ("RH", {"units": "%"}, 80, "humidity", 80),
    ],
)
def test_units_are_converted(tmp_path, name, stated, written, kind, value):
    source = write(tmp_path / "in.nc", tower() | {name: Var(np.full(288, float(written)), stated)})
    assert channels(source)[name][0] == kind
    assert_allclose(read_tower(source).value.sel(channel=name), value, atol=0.01)


@pytest.mark.parametrize(
    "stated",
    [
        {"long_name": "Vapour pressure", "units": "hPa"},
        {"standard_name": "water_vapor_partial_pressure_in_air", "units": "hPa"},
        {"standard_name": "air_pressure_at_mean_sea_level", "units": "hPa"},
        {"standard_name": "specific_humidity", "units": "1"},
        {"long_name": "Data availability", "units": "%"},
    ],
)
def test_look_alikes_are_no_channels(tmp_path, stated):
    source = write(tmp_path / "in.nc", tower() | {"other": Var(np.full(288, 0.9), stated)})
    assert "other" not in channels(source)


@pytest.mark.parametrize("mode", ["estimate", "draw"])
def test_fills_are_physical_and_mostly_hold_the_truth(mast, mode):
    given = mast.copy(deep=True)
    given["rh_2m"][HOLE] = given["pressure_2m"][HOLE] = np.nan
    filled = windfill.fill(given, mode=mode, members=3).isel(time=HOLE)
    for part in ("", "_fill_lower", "_fill_upper", "_fill_members"):
        assert 0 < filled[f"rh_2m{part}"].values.min() <= filled[f"rh_2m{part}"].values.max() <= 100
    for name in ("rh_2m", "pressure_2m"):
        truth = mast[name][HOLE]
        held = (filled[f"{name}_fill_lower"] <= truth) & (truth <= filled[f"{name}_fill_upper"])
        assert held.mean() > 0.75
    assert xr.corr(filled["rh_2m"], mast["rh_2m"][HOLE]) > 0.6


def test_a_leap_and_a_stuck_sensor_are_doubted_and_fog_is_not(mast):
    mast["rh_2m"][HOLE] = 100
    assert windfill.check(mast).empty
    mast["pressure_2m"][1000:1010] -= 40
    mast["rh_2m"][HOLE] = 61.5
    found = windfill.check(mast)
    assert set(zip(found.sensor, found.reason, strict=True)) == {
        ("pressure_2m", "air"),
        ("rh_2m", "stuck"),
    }


@pytest.mark.parametrize(("name", "leap"), [("pressure_2m", -40), ("temperature_2m", 12)])
def test_frequent_leaps_do_not_hide_each_other(mast, name, leap):
    leaps = np.arange(mast.sizes["time"]) % 50 == 25
    mast[name].values[leaps] += leap
    np.testing.assert_array_equal(windfill.open_tower(mast).suspect.sel(channel=name), leaps)


@pytest.mark.parametrize(
    ("hectopascals", "celsius", "percent", "density"),
    [(1013.25, 15, 0, 1.2250), (898.76, 8.5, 0, 1.1117), (1013.25, 20, 50, 1.1993)],
    ids=["standard atmosphere", "the same at 1 km", "CIPM-2007"],
)
def test_density_against_published_values(hectopascals, celsius, percent, density):
    found = air_density(np.float64(hectopascals), np.float64(celsius + 273.15), percent)
    assert found == pytest.approx(density, abs=6e-4)


def test_the_summary_gives_the_density_at_each_height(tmp_path, run):
    """In the standard atmosphere it is 1.2156 at 80 m, and 1.2203 at 40 m."""
    air = {"p_0m": ("hPa", 1013.25), "temp_0m": ("degC", 15.0), "rh_0m": ("%", 1.0)}
    variables = {name: Var(np.full(288, one), {"units": u}) for name, (u, one) in air.items()}
    write(tmp_path / "in.nc", tower() | variables)
    _, printed, _ = run("fill in.nc -o out.nc --check all=off --json")
    top, lower = json.loads(printed)["towers"][0]["speeds"]
    assert (top["air_density"], lower["air_density"]) == pytest.approx((1.2156, 1.2203), abs=2e-4)
    assert top["power_density_at_air_density"] == pytest.approx(
        top["power_density_after"] * top["air_density"] / 1.225, rel=1e-4
    )
