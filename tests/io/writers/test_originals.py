"""`V_fill_original`: every reading that was replaced is kept, in every format, and can go back."""

import tempfile
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import windfill
from tests.io.builders import (
    DIRECTION,
    ROWS,
    TEMPERATURE,
    Var,
    clock,
    convert,
    decoded,
    fill,
    flags,
    holed,
    profile,
    read,
    rows_of,
    speed,
    stamps,
    stored,
    tower,
    vane,
    variable_names,
    wander,
    wind,
    write,
)
from windfill.model.flags import Reason

START = np.datetime64("2020-01-01T00:00:00")
SPIKE = 44.0
GOOD_OR_BAD = {"flag_values": np.int8([0, 1]), "flag_meanings": "good bad"}
#: The type of a variable, the number that it stores for 1 m/s, and its attributes.
STORAGES = [
    ("f4", 1, {}),
    ("f8", 1, {"_FillValue": -999.0, "valid_max": 60.0}),
    ("f4", 3600 / 1852, {"units": "knots", "missing_value": np.float32(-99)}),
    ("i2", 100, {"scale_factor": 0.01, "_FillValue": np.int16(-32768)}),
    (
        "i2",
        10,
        {"scale_factor": 0.1, "missing_value": np.int16(-9), "valid_range": np.int16([0, 600])},
    ),
]
OUTPUTS = ["copy", "tree", "tidy", "table", "converted", "dataset", "frame"]


def log_of(path, *rows):
    """Each row is a sensor, its first row, the row after its last, and an action."""
    lines = [
        f"{sensor},{START + 600 * first},{START + 600 * after},{action}"
        for sensor, first, after, action in rows
    ]
    path.write_text("\n".join(["sensor,start,stop,action", *lines]))
    return path


def spiked(row=30):
    variables = tower()
    variables["ws_80m"].values[row] = SPIKE
    return variables


def filled_as(output, folder, variables, **options):
    """Each output as xarray or pandas gives it to a user."""
    source = write(folder / "in.nc", variables)
    if output == "dataset":
        return windfill.fill(xr.load_dataset(source), **options)
    if output == "frame":
        frame = xr.load_dataset(source)[["ws", "ws_40m"]].to_dataframe()
        return windfill.fill(frame, **options).to_xarray()
    if output == "copy":
        return xr.load_dataset(fill(source, **options).path)
    if output == "converted":
        return xr.load_dataset(convert(source, folder / "out.nc", exclude=options["exclude"]).path)
    if output == "table":
        table = pd.read_csv(fill(source, folder / "out.csv", **options).path, index_col=0)
        return table.rename(columns=lambda heading: heading.split(" [")[0]).to_xarray()
    for number, rows in enumerate((slice(144), slice(144, None))):
        write(folder / f"in/{number}.nc", rows_of(variables, rows))
    if output == "tidy":
        return xr.load_dataset(fill(folder / "in", folder / "out.nc", **options).path)
    paths = sorted(fill(folder / "in", folder / "out", **options).path.iterdir())
    with xr.open_mfdataset(paths) as joined:
        return joined.load()


@pytest.mark.parametrize("output", OUTPUTS)
@settings(max_examples=10, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    storage=st.sampled_from(STORAGES),
    rows=st.lists(st.integers(0, ROWS - 8), min_size=5, max_size=5),
    garbage=st.sampled_from([-3.0, 150.0, 99.99]),
    cleans=st.booleans(),
    max_gap=st.sampled_from(["10min", "31d"]),
)
def test_nothing_is_lost(output, storage, rows, garbage, cleans, max_gap):
    dtype, per_unit, attributes = storage
    spike, impossible, failed, excluded, missing = rows
    values = wind()
    values[spike] = SPIKE
    values[impossible] = garbage
    values = values * per_unit if dtype[0] == "f" else np.rint(values * per_unit)
    values[missing : missing + 3] = attributes.get(
        "_FillValue", attributes.get("missing_value", np.nan)
    )
    codes = holed(np.zeros(ROWS, "i1"), slice(failed, failed + 4), mark=1)
    variables = {
        "time": clock(stamps()),
        "ws": speed(values, dtype=dtype, height=80.0, ancillary_variables="qc", **attributes),
        "ws_40m": speed(wind(ROWS, 40)),
        "qc": Var(codes, GOOD_OR_BAD),
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        log = log_of(folder / "log.csv", ("All", excluded, excluded + 6, "exclude"))
        result = filled_as(output, folder, variables, exclude=log, clean=cleans, max_gap=max_gap)
        as_read = xr.load_dataset(folder / "in.nc").ws.values

    has_reading = ~np.isnan(as_read)
    original = result.ws_fill_original.values
    restored = result.ws_fill_original.fillna(result.ws).values
    if output in ("tidy", "table", "converted"):
        in_si = as_read / per_unit if "units" in attributes else as_read
        np.testing.assert_allclose(restored[has_reading], in_si[has_reading], atol=1e-4)
    else:
        assert restored[has_reading].tobytes() == as_read[has_reading].tobytes()
    is_measured = result.ws.notnull() if output == "converted" else result.ws_fill_flag == 0
    np.testing.assert_array_equal(~np.isnan(original), has_reading & ~is_measured.values)
    assert not is_measured[excluded : excluded + 6].any()
    assert not is_measured[impossible]


@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_it_is_stored_as_its_variable_is_but_nothing_masks_it(tmp_path, format):
    packed = np.rint((wind() - 10) * 100)
    packed[[20, 21]] = 9000, -32000
    storage = {"scale_factor": np.float32(0.01), "add_offset": np.float32(10)}
    limits = {"valid_range": np.int16([-1000, 5000]), "missing_value": np.int16(-9999)}
    variables = {"time": clock(stamps()), "ws": speed(packed, dtype="i2", **storage, **limits)}
    output = fill(write(tmp_path / "in.nc", variables, format)).path
    with netCDF4.Dataset(output) as file:
        original = file["ws_fill_original"]
        assert (original.dtype, original.units) == (np.int16, "m s-1")
        assert {name: original.getncattr(name) for name in storage} == storage
        assert original[:].compressed() == pytest.approx([100, -310])
    assert stored(output, "ws_fill_original")[[20, 21]].tolist() == [9000, -32000]


@pytest.mark.parametrize("uses_every_value", [False, True])
def test_a_byte_without_a_missing_mark_keeps_its_readings(tmp_path, uses_every_value):
    values = np.arange(ROWS) % 256 if uses_every_value else holed(np.rint(wind()), 9, mark=255)
    variables = tower() | {"ws": speed(values, dtype="u1")}
    output = fill(write(tmp_path / "in.nc", variables), check={"all": "off"}).path
    filled = xr.load_dataset(output)
    assert filled.ws_fill_original.max() == 255
    np.testing.assert_array_equal(filled.ws_fill_original.fillna(filled.ws), values)


@pytest.mark.parametrize("decodes", [True, False])
@pytest.mark.parametrize("storage", [{}, {"scale_factor": 0.5, "_FillValue": np.int16(-1)}])
def test_a_dataset_of_integers_keeps_them_and_can_be_saved(tmp_path, decodes, storage):
    values = holed(np.rint(wind()), 9, mark=500)
    source = write(tmp_path / "in.nc", tower() | {"ws": speed(values, dtype="i2", **storage)})
    dataset = xr.load_dataset(source, mask_and_scale=decodes)
    once = windfill.fill(dataset, check={"all": "off"})
    windfill.extend(once, end="2020-01-03T06:00").to_netcdf(tmp_path / "out.nc")
    assert stored(tmp_path / "out.nc", "ws_fill_original").dtype == np.int16
    filled = xr.load_dataset(tmp_path / "out.nc").isel(time=slice(ROWS))
    assert filled.ws_fill_original.count() == 1
    np.testing.assert_array_equal(
        filled.ws_fill_original.fillna(filled.ws), xr.load_dataset(source).ws
    )


def test_every_filled_variable_has_one_even_if_nothing_was_replaced(tmp_path):
    source = write(tmp_path / "in.nc", tower())
    assert np.isnan(decoded(fill(source).path, "ws_80m_fill_original")).all()
    table = fill(source, tmp_path / "out.csv").path
    assert pd.read_csv(table)["ws_80m_fill_original [m/s]"].isna().all()
    assert fill(table, tmp_path / "again.csv").path.read_bytes() == table.read_bytes()
    converted = convert(source, tmp_path / "tidy.nc").path
    assert not [name for name in variable_names(converted) if "_fill_" in name]


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("ending", ["nc", "csv"])
def test_a_table_gives_back_every_bit_of_a_replaced_reading(tmp_path, dtype, ending):
    rng = np.random.default_rng(0)
    speeds = (wind() + rng.uniform(0, 1e-3, ROWS)).astype(dtype)
    air = (5 + wander(ROWS, 3) + rng.uniform(0, 1e-3, ROWS)).round(6).astype(dtype)
    record = xr.Dataset(
        {"ws_80m": ("time", speeds, {"units": "m/s"}), "t_2m": ("time", air, {"units": "degC"})},
        {"time": START + stamps()},
    )
    source = tmp_path / f"in.{ending}"
    if ending == "nc":
        record.to_netcdf(source)
    else:
        record.rename(ws_80m="ws_80m [m/s]", t_2m="t_2m [degC]").to_dataframe().to_csv(source)
    log = log_of(tmp_path / "log.csv", ("All", 50, 100, "exclude"))
    path = fill(source, tmp_path / "out.csv", exclude=log).path
    for _ in range(2):
        table = pd.read_csv(path)[50:100]
        assert (table["ws_80m_fill_original [m/s]"].astype(dtype) == speeds[50:100]).all()
        assert (table["t_2m_fill_original [degC]"].astype(dtype) == air[50:100]).all()
        path = convert(convert(path, tmp_path / "tidy.nc").path, tmp_path / "again.csv").path


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_tidy_file_gives_back_every_bit_of_a_replaced_reading(tmp_path, dtype):
    speeds = wind().astype(float).round(2).astype(dtype)
    record = xr.Dataset({"ws_80m": ("time", speeds, {"units": "m/s"})}, {"time": START + stamps()})
    record.to_netcdf(tmp_path / "in.nc")
    log = log_of(tmp_path / "log.csv", ("All", 50, 100, "exclude"))
    first = convert(tmp_path / "in.nc", tmp_path / "first.nc", exclude=log).path
    for path in (first, convert(first, tmp_path / "second.nc").path):
        originals = xr.load_dataset(path).ws_80m_fill_original.values
        assert originals[50:100].tobytes() == speeds[50:100].tobytes()


def test_a_table_keeps_every_digit_through_any_number_of_conversions(tmp_path):
    table = pd.DataFrame(
        {"ws_80m": wind() + 1e-7, "ws_40m": wind(ROWS, 40), "wd_78m": vane()},
        index=pd.Index(START + stamps(), name="time"),
    )
    table["temperature [degC]"] = (5 + wander(ROWS, 3)).round(2)
    table.iloc[30] = 44.1234567, 1234.5, 777.25, 88.125
    table.to_csv(tmp_path / "in.csv")
    path = fill(tmp_path / "in.csv", tmp_path / "out.csv").path
    converted = xr.load_dataset(convert(path, tmp_path / "out.nc").path)
    assert converted.ws_80m_fill_original[30] == 44.1234567
    for name in ("second.csv", "third.csv"):
        path = convert(path, tmp_path / name).path
        originals = pd.read_csv(path).filter(like="_fill_original").dropna(how="all")
        assert sorted(originals.loc[30]) == sorted(table.iloc[30])
        assert len(originals) == 1


@pytest.mark.parametrize("ending", ["nc", "csv"])
def test_a_u_and_a_v_go_together_and_come_back_together(tmp_path, ending):
    angles = np.deg2rad(vane())
    speeds = holed(wind(), 30, mark=SPIKE)
    east = {"standard_name": "eastward_wind", "units": "m s-1"}
    north = {"standard_name": "northward_wind", "units": "m s-1"}
    variables = {
        "time": clock(stamps()),
        "u": Var((-speeds * np.sin(angles)).round(2), east, dtype="f4"),
        "v": Var((-speeds * np.cos(angles)).round(2), north, dtype="f4"),
    }
    output = fill(write(tmp_path / "in.nc", variables), tmp_path / f"out.{ending}").path
    polar = xr.load_dataset(convert(output, tmp_path / "polar.nc").path)
    assert polar.u_v_speed_fill_original.dropna("time").values == pytest.approx([SPIKE], abs=0.01)
    restored = fill(output, tmp_path / "restored.nc", clean=False).path
    for name in ("u", "v"):
        np.testing.assert_allclose(decoded(restored, name), variables[name].values, atol=1e-5)


@pytest.mark.parametrize("output", ["copy.nc", "tidy.csv"])
def test_an_excluded_reading_between_steps_is_kept(tmp_path, output):
    seconds = stamps(5 * ROWS, 120)
    air = (280 + wander(len(seconds), 5)).round(2)
    variables = tower() | {
        "fast": Var(seconds, clock(seconds).attributes, ("fast",), "f8"),
        "air": Var(air, TEMPERATURE, ("fast",), "f4"),
    }
    log = log_of(tmp_path / "log.csv", ("air", 10, 12, "exclude"))
    once = fill(write(tmp_path / "in.nc", variables), tmp_path / output, exclude=log).path
    longer = fill(once, tmp_path / f"longer-{output}", end="2020-01-03T06:00").path
    result = xr.load_dataset(convert(longer, tmp_path / "result.nc").path)
    np.testing.assert_allclose(result.air_fill_original.dropna("time"), air[50:60], atol=1e-3)


def test_a_height_that_a_refill_leaves_out_keeps_its_originals(tmp_path):
    variables = profile()
    (name,) = (name for name, variable in variables.items() if len(variable.dimensions) == 2)
    variables[name].values[30] = 150, 160
    once = fill(write(tmp_path / "in.nc", variables)).path
    longer = fill(once, var=[f"{name}@80m"], end="2020-01-03T06:00").path
    assert decoded(longer, f"{name}_fill_original")[30].tolist() == [150, 160]


@pytest.mark.parametrize("ending", ["nc", "csv"])
def test_an_output_gives_them_back_to_the_tower_and_the_checks(tmp_path, ending):
    output = fill(write(tmp_path / "in.nc", spiked()), tmp_path / f"out.{ending}").path
    (checked,) = read(output).checked.values()
    cell = checked.sel(channel="ws_80m").isel(time=30)
    assert (cell.original, cell.flag, cell.reason) == (SPIKE, 1, Reason.SPIKE)
    assert cell.value < 20
    pd.testing.assert_frame_equal(windfill.check(output), windfill.check(tmp_path / "in.nc"))
    assert fill(output).path.read_bytes() == output.read_bytes()


@pytest.mark.parametrize("way", ["no cleaning", "no check", "a log"])
def test_a_refill_can_put_a_suspect_back_and_keeps_the_other_fills(tmp_path, way):
    options = {
        "no cleaning": {"clean": False},
        "no check": {"check": {"spike": "off"}},
        "a log": {"exclude": log_of(tmp_path / "log.csv", ("ws_80m", 30, 31, "keep"))},
    }[way]
    once = fill(write(tmp_path / "in.nc", spiked()), members=2).path
    twice = fill(once, seed=1, **options).path
    assert (flags(once, "ws_80m")[30], flags(twice, "ws_80m")[30]) == (1, 0)
    assert (
        stored(twice, "ws_80m").tobytes() == holed(stored(once, "ws_80m"), 30, mark=SPIKE).tobytes()
    )
    assert stored(twice, "ws_80m_fill_members")[:, 30].tolist() == [SPIKE, SPIKE]
    assert np.isnan(stored(twice, "ws_80m_fill_lower")[30])
    assert np.isnan(decoded(twice, "ws_80m_fill_original")).all()


def test_an_exclusion_stays_until_a_log_keeps_it(tmp_path):
    source = write(tmp_path / "in.nc", tower())
    excluding = ("ws_40m", 20, 40, "exclude")
    once = fill(source, exclude=log_of(tmp_path / "log.csv", excluding)).path
    assert (flags(fill(once, clean=False).path, "ws_40m")[20:40] == 1).all()

    both = log_of(tmp_path / "both.csv", excluding, ("ws_40m", 20, 30, "keep"))
    assert fill(once, exclude=both, seed=1).path.read_bytes() == once.read_bytes()

    twice = fill(once, exclude=log_of(tmp_path / "log.csv", ("ws_40m", 20, 30, "keep"))).path
    assert flags(twice, "ws_40m")[20:40].tolist() == [0] * 10 + [1] * 10
    assert stored(twice, "ws_40m")[20:30].tobytes() == stored(source, "ws_40m")[20:30].tobytes()
    assert np.flatnonzero(~np.isnan(decoded(twice, "ws_40m_fill_original"))).tolist() == [
        *range(30, 40)
    ]


def test_what_a_strict_check_replaced_stays_replaced_in_an_extension(tmp_path):
    variables = tower()
    variables["ws_80m"].values[30] += 4
    source = write(tmp_path / "in.nc", variables)
    assert flags(fill(source).path, "ws_80m")[30] == 0
    once = fill(source, check={"spike": 10}).path
    assert flags(once, "ws_80m")[30] == 1
    longer = fill(once, end="2020-01-03T06:00").path
    assert stored(longer, "ws_80m")[:ROWS].tobytes() == stored(once, "ws_80m").tobytes()


def test_the_gaps_get_the_same_fills_whether_suspects_stay_or_not(tmp_path):
    source = write(tmp_path / "in.nc", spiked(49))
    cleaned = fill(source, tmp_path / "cleaned.nc").path
    left = fill(source, tmp_path / "left.nc", clean=False).path
    assert np.flatnonzero(stored(cleaned, "ws_80m") != stored(left, "ws_80m")).tolist() == [49]


def test_an_impossible_direction_is_kept_as_it_was_read(tmp_path):
    variables = tower() | {"wd_78m": Var(holed(vane(), 7, mark=777), DIRECTION, dtype="f4")}
    converted = convert(write(tmp_path / "in.nc", variables), tmp_path / "out.nc").path
    again = convert(converted, tmp_path / "again.nc").path
    assert decoded(again, "wd_78m_fill_original")[7] == 777
    assert stored(again, "wd_78m_fill_reason")[7] == Reason.IMPOSSIBLE
