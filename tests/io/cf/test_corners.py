"""Corners of CF and netCDF in which a measurement is easily altered, or taken for a gap."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from tests.io.builders import (
    ROWS,
    SPEED,
    Var,
    attributes,
    channels,
    clock,
    decoded,
    fill,
    filled_rows,
    flags,
    half_hourly,
    holed,
    profile,
    read,
    read_tower,
    speed,
    stamps,
    stored,
    tower,
    wind,
    without_rows,
    write,
)
from windfill.model.errors import WindfillError


def alone(folder, variable, format="NETCDF4"):
    return write(folder / "in.nc", {"time": clock(stamps()), "ws": variable}, format)


@pytest.mark.parametrize("absent", [[], [7]], ids=["copied", "rebuilt"])
@pytest.mark.parametrize("mode", ["BitGroom", "BitRound", "GranularBitRound"])
def test_quantised_values_return_bit_for_bit(tmp_path, mode, absent):
    """BitGroom shaves and sets bits by turns within a write, so rows written singly differ."""
    rows = np.delete(np.arange(ROWS), absent)
    with netCDF4.Dataset(tmp_path / "in.nc", "w") as file:
        file.createDimension("time", None)
        file.createVariable("time", "f8", "time").setncatts(clock([]).attributes)
        file.createVariable("ws", "f4", "time", significant_digits=3, quantize_mode=mode)
        file["ws"].setncatts(SPEED)
        # Older libraries quantise a NaN into a number, and leave only the fill value alone.
        for place, value in enumerate(holed(wind(), 50, mark=netCDF4.default_fillvals["f4"])[rows]):
            file["time"][place], file["ws"][place] = 600 * rows[place], value
    before, output = stored(tmp_path / "in.nc", "ws"), fill(tmp_path / "in.nc").path
    assert filled_rows(output, "ws") == [*absent, 50]
    assert_array_equal(stored(output, "ws")[rows][rows != 50], before[rows != 50])


@pytest.mark.parametrize(
    "stated",
    [
        {"valid_range": np.int16([0, 254]), "_FillValue": np.int8(-1)},
        {"_Unsigned": "true", "missing_value": np.int16(255)},
    ],
    ids=["by its range", "by its attribute"],
)
def test_an_unsigned_byte_in_a_signed_type(tmp_path, stated):
    tenths = holed(np.rint(wind() * 15), 50, mark=255).astype("u1")
    assert (tenths > 127).sum() > 20
    variable = speed(tenths.view("i1"), dtype="i1", scale_factor=0.1, **stated)
    output = fill(alone(tmp_path, variable, "NETCDF3_CLASSIC")).path
    assert filled_rows(output, "ws") == [50]
    assert_allclose(stored(output, "ws").view("u1"), holed(tenths, 50, mark=tenths[49]), atol=20)


def test_a_gap_left_in_a_byte_with_no_mark_gets_one(tmp_path):
    variables = {"time": clock(stamps()), "ws": speed(wind() * 5, dtype="u1", scale_factor=0.2)}
    source = write(tmp_path / "in.nc", without_rows(variables, *range(50, 60)))
    output = fill(source, max_gap="10min").path
    assert np.flatnonzero(xr.load_dataset(output)["ws"].isnull()).tolist() == [*range(50, 60)]
    assert filled_rows(fill(output).path, "ws") == [*range(50, 60)]


def test_limits_apply_to_packed_values_under_a_negative_scale(tmp_path):
    whole = holed(np.rint(wind() * -100), 50, mark=7)
    variable = speed(whole, dtype="i2", scale_factor=-0.01, valid_max=np.int16(0))
    assert filled_rows(fill(alone(tmp_path, variable)).path, "ws") == [50]


@pytest.mark.parametrize(
    ("variable", "expected"),
    [
        (Var(np.int32([ROWS - 2]), {"sample_dimension": "time"}, ("station",)), [ROWS]),
        (Var(np.zeros(ROWS, "i4"), {"instance_dimension": "station"}), [0] * ROWS),
    ],
    ids=["contiguous", "indexed"],
)
def test_a_ragged_array_of_one_mast_counts_its_added_rows(tmp_path, variable, expected):
    variables = tower() | {"ragged": variable, "lat": Var([52.0], {}, ("station",))}
    output = fill(write(tmp_path / "in.nc", without_rows(variables, 7, 8))).path
    assert decoded(output, "ragged").tolist() == expected
    assert read_tower(output).sizes["time"] == ROWS


def test_the_valid_range_of_time_grows_with_an_extension(tmp_path):
    variables = half_hourly(tower())
    variables["time"].attributes["valid_range"] = [0.0, 1800.0 * (ROWS - 1)]
    output = fill(write(tmp_path / "in.nc", variables), end="2020-01-08").path
    assert_array_equal(np.diff(decoded(output, "time")), 1800)
    assert attributes(output, "time")["valid_range"][1] == stored(output, "time")[-1]


@pytest.mark.parametrize("path", ["../qc/check", "/qc/check"])
def test_a_flag_in_another_group(tmp_path, path):
    source = write(tmp_path / "in.nc", {"time": clock(stamps())})
    with netCDF4.Dataset(source, "a") as file:
        file.createVariable("/wind/ws", "f4", "time")[:] = wind()
        file["wind/ws"].setncatts(SPEED | {"ancillary_variables": path})
        file.createVariable("/qc/check", "i1", "time")[:] = np.arange(ROWS) == 50
        file["qc/check"].setncatts({"flag_values": np.int8([0, 1]), "flag_meanings": "good bad"})
    assert filled_rows(fill(source).path, "wind/ws") == [50]


def test_a_huge_variable_that_would_have_to_gain_rows_is_named(tmp_path):
    source = write(tmp_path / "in.nc", without_rows(tower(), 7))
    with netCDF4.Dataset(source, "a") as file:
        file.createDimension("frequency", 10**8)
        file.createVariable("spectrum", "f4", ("time", "frequency"))
    with pytest.raises(WindfillError, match=r"in\.nc.*spectrum"):
        fill(source)


@pytest.mark.parametrize(
    ("method", "kinds"),
    [
        ("maximum_absolute_value", ["gust"]),
        ("minimum_absolute_value", []),
        ("mean_of_upper_decile", []),
        ("mean", ["speed"]),
    ],
)
def test_only_a_mean_is_a_mean_speed(tmp_path, method, kinds):
    variables = tower() | {"other": speed(wind(), cell_methods=f"time: {method}")}
    found = channels(write(tmp_path / "in.nc", variables))
    assert [kind for name, (kind, _) in found.items() if name == "other"] == kinds


def test_positive_marks_a_vertical_of_any_name(tmp_path):
    variables = profile()
    variables["boom"] = Var(variables.pop("z").values, {"units": "m", "positive": "up"}, ("z",))
    variables["ws"].attributes["coordinates"] = "boom"
    assert [one[1] for one in channels(write(tmp_path / "in.nc", variables)).values()] == [40, 80]


def by_station(masts):
    shape = ("station", "obs")
    times = Var(stamps() + 60.0 * np.arange(masts)[:, None], clock([]).attributes, shape)
    return {"time": times, "ws": speed([holed(wind(), 50)] * masts, shape, coordinates="time")}


def test_one_mast_may_have_its_times_on_two_dimensions(tmp_path):
    output = fill(write(tmp_path / "in.nc", by_station(1))).path
    assert np.flatnonzero(flags(output, "ws")).tolist() == [50]


def test_masts_with_their_own_times_are_refused_by_name(tmp_path):
    with pytest.raises(WindfillError, match="own times"):
        read(write(tmp_path / "in.nc", by_station(2)))


@pytest.mark.parametrize("calendar", ["360_day", "noleap"])
def test_a_model_calendar_keeps_its_season(tmp_path, calendar):
    days = 360 if calendar == "360_day" else 365
    first = (200 * days + days // 2) * 86400.0
    time = clock(first + stamps(), "seconds since 1850-01-01", calendar=calendar)
    shown = read_tower(write(tmp_path / "in.nc", tower() | {"time": time})).time.values[0]
    assert abs(shown - np.datetime64("2050-07-01")) <= np.timedelta64(2, "D")
