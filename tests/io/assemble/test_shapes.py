"""Dimensions, components and masts."""

import numpy as np
import pytest

from tests.io.builders import (
    ROWS,
    Var,
    channels,
    clock,
    components,
    fill,
    filled_rows,
    flags,
    holed,
    profile,
    read,
    speed,
    stamps,
    stored,
    tower,
    vane,
    variable_names,
    wind,
    without_rows,
    write,
)
from windfill.model.errors import WindfillError


def test_the_order_of_dimensions_makes_no_difference(tmp_path):
    one, other = (
        fill(write(tmp_path / f"{order[0]}.nc", without_rows(profile(order), 7)), members=2).path
        for order in (("time", "z"), ("z", "time"))
    )
    assert flags(one, "ws")[[7, 50, 100]].tolist() == [[3, 3], [0, 1], [3, 3]]
    for name in ("ws", "ws_fill_flag", "ws_fill_lower", "ws_fill_members"):
        np.testing.assert_array_equal(stored(one, name), stored(other, name).swapaxes(-1, -2))


@pytest.mark.parametrize(
    ("coordinate", "heights"),
    [
        (Var([-40.0, -80.0], {"standard_name": "depth", "units": "m"}, ("z",)), [40, 80]),
        (Var([-40.0, -80.0], {"units": "m", "positive": "DOWN"}, ("z",)), [40, 80]),
        (Var([100.0, 200.0], {"units": "ft"}, ("z",)), [30.48, 60.96]),
        (Var(np.tile([40.0, 80.0], (ROWS, 1)), {"units": "m"}, ("time", "z")), [40, 80]),
        (Var([850.0, 925.0], {"units": "hPa"}, ("z",)), [None, None]),
    ],
)
def test_heights_from_a_coordinate(tmp_path, coordinate, heights):
    variables = profile() | {"level": coordinate}
    del variables["z"]
    assert [one[1] for one in channels(write(tmp_path / "in.nc", variables)).values()] == heights


def test_dimensions_of_length_one(tmp_path):
    variables = {
        "time": clock(stamps()),
        "lat": Var([52.0], {"units": "degrees_north"}, ("lat",)),
        "lon": Var([4.0], {"units": "degrees_east"}, ("lon",)),
        "ws": speed(holed(wind(), 30)[None, :, None], ("lat", "time", "lon")),
    }
    source = write(tmp_path / "in.nc", without_rows(variables, 7))
    assert read(source).facts.position == (52, 4)
    assert filled_rows(fill(source).path, "ws") == [7, 30]


def test_components_are_filled_as_one_wind(tmp_path):
    source = write(tmp_path / "in.nc", components())
    output = fill(source, var="u").path
    assert filled_rows(output, "u") == [30, 100, 101, 102]
    assert filled_rows(output, "v") == [100, 101, 102]
    assert stored(output, "v")[30] == stored(source, "v")[30]
    east, north = stored(output, "u"), stored(output, "v")
    assert abs(np.hypot(east, north) - wind())[100:103].max() < 3
    assert abs(np.rad2deg(np.arctan2(-east, -north)) % 360 - vane())[100:103].max() < 30
    for name in "uv":
        value, lower, upper = (
            stored(output, name + suffix)[100:103] for suffix in ("", "_fill_lower", "_fill_upper")
        )
        assert ((lower <= value) & (value <= upper)).all()


def test_a_component_without_a_partner_is_left_with_a_note(tmp_path):
    result = fill(write(tmp_path / "in.nc", tower() | {"u": components()["u"]}))
    assert "u looks like a wind component, but has no partner" in result.notes
    assert "u_fill_flag" not in variable_names(result.path)


def masts(layout):
    """Two unrelated masts. The first has a gap at row 30."""
    north, south = holed(wind(seed=1), 30), wind(seed=2)
    variables = {"time": clock(stamps())}
    if layout == "dimension":
        return variables | {
            "owner": Var(["a", "a"], {}, ("n",)),
            "name": Var(["north", "south"], {"cf_role": "timeseries_id"}, ("n",)),
            "ws": speed([north, south], ("n", "time")),
        }
    speeds, latitudes = {"name": ("ws_{}", "latitude_{}"), "group": ("{}/ws", "{}/lat")}[layout]
    for name, values in (("north", north), ("south", south)):
        variables[speeds.format(name)] = speed(values)
        variables[latitudes.format(name)] = Var(52.0, {}, ())
    return variables


@pytest.mark.parametrize(
    ("layout", "name"), [("dimension", "ws"), ("name", "ws_north"), ("group", "north/ws")]
)
def test_each_mast_is_its_own_tower(tmp_path, layout, name):
    result = fill(write(tmp_path / "in.nc", without_rows(masts(layout), 7)), members=2)
    assert [one["mast"] for one in result.summary["towers"]] == ["north", "south"]
    assert filled_rows(result.path, name)[:2] == [7, 30]
    assert flags(result.path, name).ravel()[30] == 3


def test_masts_in_a_ragged_array_are_refused(tmp_path):
    variables = {
        "time": clock(stamps()),
        "ws": speed(wind()),
        "row_size": Var([100, 188], {"sample_dimension": "time"}, ("station",)),
    }
    with pytest.raises(WindfillError, match="several masts as a ragged array, by row_size"):
        read(write(tmp_path / "in.nc", variables))


def test_heights_stacked_in_rows_are_refused(tmp_path):
    variables = {
        "time": clock(np.repeat(stamps(), 2)),
        "height": Var(np.tile([40.0, 80.0], ROWS), {"units": "m"}),
        "ws": speed(wind(2 * ROWS)),
    }
    with pytest.raises(WindfillError, match="a row for each time and height"):
        read(write(tmp_path / "in.nc", variables), duplicates="first")


def test_members_cannot_share_a_dimension_of_the_files_own(tmp_path):
    source = write(tmp_path / "in.nc", tower() | {"x": Var([1, 2, 3], {}, ("realization",))})
    with pytest.raises(WindfillError, match="'realization' of its own"):
        fill(source, members=2)


def test_the_user_overrules_kind_height_and_units(tmp_path):
    source = write(tmp_path / "in.nc", tower() | {"c7": Var(holed(wind() * 3.6, 30))})
    said = {"c7": "speed,height=60,units=km/h", "ws_*": "ignore", "wd_78m": {"height": 10}}
    assert channels(source, channel=said) == {"wd_78m": ("direction", 10), "c7": ("speed", 60)}
    output = fill(source, channel=said).path
    assert stored(output, "c7")[30] == pytest.approx(wind()[30] * 3.6, abs=8)
    assert "ws_80m_fill_flag" not in variable_names(output)
    assert channels(output) == channels(source, channel=said)


def test_the_user_tells_masts_apart(tmp_path):
    said = {"ws_80m": "mast=A", "ws_40m": "mast=B"}
    assert list(read(write(tmp_path / "in.nc", tower()), channel=said).towers) == ["A", "B"]


@pytest.mark.parametrize(
    ("said", "message"),
    [
        ({"ws_08m": "speed"}, "no variable 'ws_08m'. Did you mean"),
        ({"ws_80m": "units=furlongs"}, "the units 'furlongs' of ws_80m are not known"),
    ],
)
def test_an_override_that_cannot_hold_is_refused(tmp_path, said, message):
    with pytest.raises(WindfillError, match=message):
        read(write(tmp_path / "in.nc", tower()), channel=said)
