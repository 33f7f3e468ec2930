"""The tower Dataset, as `open_tower` hands it to users."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import windfill
from tests.io.builders import (
    Var,
    clock,
    components,
    fill,
    holed,
    profile,
    speed,
    stamps,
    tower,
    vane,
    wind,
    without_rows,
    write,
)


def test_it_holds_the_measurements_on_even_times_in_si_units(tmp_path):
    variables = tower() | {"t_2m": Var(wind(), {"units": "degC", "long_name": "air temperature"})}
    variables["ws_40m"] = speed(wind(height=40) * 3.6, units="km/h")
    found = windfill.open_tower(write(tmp_path / "in.nc", without_rows(variables, 7)))
    assert {name: one.dims for name, one in found.items()} == dict.fromkeys(
        ("value", "due", "suspect"), ("time", "channel")
    )
    assert found.kind.values.tolist() == ["speed", "speed", "direction", "temperature"]
    assert found.height.values.tolist() == [80, 40, 78, 2]
    assert found.units.values.tolist() == ["m s-1", "m s-1", "degree", "K"]
    np.testing.assert_array_equal(np.diff(found.time), np.timedelta64(10, "m"))
    np.testing.assert_allclose(found.value.sel(channel="ws_40m"), holed(wind(height=40), 7), 1e-5)
    np.testing.assert_allclose(found.value.sel(channel="t_2m"), holed(wind() + 273.15, 7), 1e-5)


def test_every_layout_gives_the_same_tower(tmp_path):
    plain = windfill.open_tower(write(tmp_path / "plain.nc", tower())).isel(channel=[1, 0])
    layered = write(tmp_path / "profile.nc", profile(("z", "time")))
    plain.value.to_pandas().to_csv(tmp_path / "table.csv")
    for given in (layered, xr.load_dataset(layered), tmp_path / "table.csv", fill(layered).path):
        found = windfill.open_tower(given)
        for name in ("value", "time", "kind", "height"):
            np.testing.assert_array_equal(found[name].values, plain[name].values)


def test_components_become_a_speed_and_a_direction(tmp_path):
    found = windfill.open_tower(write(tmp_path / "in.nc", components()))
    np.testing.assert_allclose(found.value[0], [wind()[0], vane()[0]], rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "stated", "boom"),
    [
        ("ws_80_N", {}, "N"),
        ("Spd80mS", {}, "S"),
        ("Spd80mSStd", {}, "S"),
        ("ws_116_S1", {}, "S1"),
        ("WS80mNW_Avg", {}, "NW"),
        ("Speed 80 m B", {}, "B"),
        ("ws_80m", {"boom_orientation": "270"}, "270"),
        ("Spd80mStd", {}, ""),
        ("Spd80mSD", {}, ""),
        ("WS_80m_AVG", {}, ""),
        ("WS_80m_Avg", {}, ""),
    ],
)
def test_a_boom_comes_from_an_attribute_or_the_name(tmp_path, name, stated, boom):
    path = write(tmp_path / "in.nc", tower() | {name: speed(wind(), **stated)})
    assert windfill.open_tower(path).boom.sel(channel=name).item() == boom


def test_masts_stand_side_by_side_and_keep_their_names_apart(tmp_path):
    both = speed(np.stack([wind(), wind(seed=1)], axis=1), ("time", "station"))
    names = Var(["hill", "dale"], {"cf_role": "timeseries_id"}, ("station",))
    path = write(tmp_path / "in.nc", {"time": clock(stamps()), "name": names, "ws": both})
    found = windfill.open_tower(path)
    assert found.channel.values.tolist() == ["ws@hill", "ws@dale"]
    dale = found.sel(channel=found.mast == "dale")
    np.testing.assert_allclose(dale.value[:, 0], wind(seed=1), rtol=1e-6)


def test_masts_with_their_own_times_are_not_due_at_each_others(tmp_path):
    write(tmp_path / "in/a.nc", {"time": clock(stamps()), "mast_1_ws": speed(wind())})
    write(tmp_path / "in/b.nc", {"time": clock(stamps(48, 3600)), "mast_2_ws": speed(wind(48))})
    found = windfill.open_tower(tmp_path / "in")
    assert (found.value.dtype, found.due.dtype, found.suspect.dtype) == (np.float32, bool, bool)
    assert found.due.sum("time").values.tolist() == [288, 48]


def test_a_stuck_sensor_is_suspect_or_on_request_missing(tmp_path):
    variables = tower() | {"ws_40m": speed(holed(wind(height=40), slice(120, 260), mark=4.0))}
    path = write(tmp_path / "in.nc", variables)
    kept, replaced = (windfill.open_tower(path, clean=one) for one in (False, True))
    assert kept.suspect.sum("time").values.tolist() == [0, 140, 0]
    xr.testing.assert_equal(replaced.value, kept.value.where(~kept.suspect))


def test_it_plots_whole_and_by_channel(tmp_path):
    values = windfill.open_tower(write(tmp_path / "in.nc", tower())).value
    assert values.plot(ax=Figure().add_subplot(), add_colorbar=False).get_array().size == 3 * 288
    (line,) = values.sel(channel="ws_40m").plot(ax=Figure().add_subplot())
    np.testing.assert_array_equal(line.get_ydata(), values[:, 1])


def test_it_can_be_saved_and_opened_again(tmp_path):
    found = windfill.open_tower(write(tmp_path / "in.nc", tower()))
    found.to_netcdf(tmp_path / "tower.nc")
    in_milliseconds = xr.coders.CFDatetimeCoder(time_unit="ms")
    saved = xr.load_dataset(tmp_path / "tower.nc", decode_times=in_milliseconds)
    xr.testing.assert_equal(saved, found)


def test_it_holds_nothing_of_the_job(tmp_path):
    opened = windfill.open_tower(write(tmp_path / "in.nc", tower()))
    assert (list(opened), opened.attrs) == (["value", "due", "suspect"], {})
    assert set(opened.coords) - set(opened.dims) == {
        "kind",
        "height",
        "boom",
        "units",
        "mast",
        "cup",
    }
