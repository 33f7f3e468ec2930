"""The Python API against the same fill of a file."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import windfill
from tests.io.builders import (
    ROWS,
    Var,
    clock,
    components,
    decoded,
    fill,
    half_hourly,
    holed,
    packed,
    packed_tower,
    profile,
    speed,
    stamps,
    stored,
    tower,
    variable_names,
    wind,
    without_rows,
    write,
)

OPENINGS = {
    "decoded": {},
    "undecoded": {"decode_cf": False},
    "dask": {"chunks": {}},
    "cftime": {"decode_times": xr.coders.CFDatetimeCoder(use_cftime=True)},
}


def with_extras():
    marks = {"_FillValue": np.float32(np.nan), "missing_value": np.float32(-9999)}
    return tower() | {
        "time": clock(stamps(), bounds="edges"),
        "edges": Var(stamps()[:, None] + [-600.0, 0.0], {}, ("time", "side")),
        "ws_80m": packed(holed(wind(), 30, mark=45), 0.01, valid_range=np.int16([0, 4000])),
        "ws_40m": speed(holed(wind(height=40), 50, mark=-9999), **marks),
        "remark": Var(["ok"] * ROWS),
        "count": Var(np.arange(ROWS, dtype="i4")),
    }


@pytest.mark.filterwarnings("ignore:variable 'ws_40m' has multiple fill values")
@pytest.mark.parametrize("layout", [profile, components, packed_tower, with_extras])
@pytest.mark.parametrize("opening", OPENINGS)
def test_a_dataset_saves_as_the_filled_file(tmp_path, layout, opening):
    source = write(tmp_path / "in.nc", without_rows(layout(), 7))
    expected = fill(source, members=2).path
    with xr.open_dataset(source, **OPENINGS[opening]) as dataset:
        windfill.fill(dataset, members=2, workers=1).to_netcdf(tmp_path / "saved.nc")
    assert set(variable_names(tmp_path / "saved.nc")) == set(variable_names(expected))
    for name in set(variable_names(expected)) - {"remark"}:
        saved = decoded(tmp_path / "saved.nc", name)
        np.testing.assert_allclose(saved, decoded(expected, name), atol=1e-4, err_msg=name)


@pytest.mark.parametrize("opening", OPENINGS)
def test_a_filled_dataset_is_unchanged_by_a_fill_and_can_be_extended(tmp_path, opening):
    once = fill(write(tmp_path / "in.nc", half_hourly(packed_tower())), members=2).path
    expected = fill(once, end="2020-01-07T03:00").path
    with xr.open_dataset(once, **OPENINGS[opening]) as dataset:
        xr.testing.assert_identical(windfill.fill(dataset, seed=3), dataset)
        windfill.extend(dataset, end="2020-01-07T03:00").to_netcdf(tmp_path / "saved.nc")
    for name in variable_names(expected):
        saved = decoded(tmp_path / "saved.nc", name)
        np.testing.assert_allclose(saved, decoded(expected, name), atol=1e-4, err_msg=name)


@pytest.mark.parametrize("absent", [(), (7,)])
def test_the_callers_dataset_is_unchanged(tmp_path, absent):
    (tmp_path / "log.csv").write_text("Sensor,Start,Stop\nAll,2020-01-01 02:00,2020-01-01 03:00\n")
    variables = packed_tower() | {"p": Var(wind())}
    dataset = xr.load_dataset(write(tmp_path / "in.nc", without_rows(variables, *absent)))
    before = dataset.copy(deep=True)
    filled = windfill.fill(dataset, members=2, exclude=tmp_path / "log.csv")
    for variable in filled.data_vars.values():
        variable.values[...] = 0
        variable.attrs.clear()
        variable.encoding.clear()
    xr.testing.assert_identical(dataset, before)
    assert dataset["ws_80m"].encoding == before["ws_80m"].encoding


def test_a_dataset_built_in_memory(tmp_path):
    times = np.datetime64("2020-01-01", "ns") + stamps().astype("timedelta64[s]")
    dataset = xr.Dataset({"wind_speed": ("time", holed(wind(), 30))}, {"time": times})
    filled = windfill.fill(dataset.drop_isel(time=7))
    np.testing.assert_array_equal(filled["time"], times)
    assert np.flatnonzero(filled["wind_speed_fill_flag"]).tolist() == [7, 30]
    filled.to_netcdf(tmp_path / "saved.nc")
    assert np.isfinite(stored(tmp_path / "saved.nc", "wind_speed")).all()


def test_a_table_from_pandas():
    times = pd.date_range("2020", periods=ROWS, freq="10min", tz="Europe/Paris", name="time")
    table = pd.DataFrame({"Speed 80m [km/h]": wind() * 3.6}, times).drop(times[7])
    filled = windfill.fill(table.to_xarray())
    assert filled.indexes["time"].equals(times)
    assert np.flatnonzero(filled["Speed 80m [km/h]_fill_flag"]).tolist() == [7]


def test_a_missing_integer_is_nan_and_saves_as_missing(tmp_path):
    times = pd.date_range("2020", periods=ROWS, freq="10min", name="time")
    table = pd.DataFrame({"ws": wind().astype("i2"), "record": np.arange(ROWS)}, times)
    filled = windfill.fill(table.drop(times[20:40]).to_xarray(), max_gap="1h")
    filled.to_netcdf(tmp_path / "saved.nc")
    for name, column in table.items():
        expected = holed(column.astype(float), slice(20, 40))
        np.testing.assert_array_equal(filled[name], expected)
        np.testing.assert_array_equal(decoded(tmp_path / "saved.nc", name), expected)
        assert stored(tmp_path / "saved.nc", name).dtype == column.dtype


@pytest.mark.real_fills
def test_a_fill_beyond_a_datasets_packing_does_not_wrap_when_saved(tmp_path):
    high = wind(height=40) * 1.9
    variables = tower() | {
        "ws_40m": speed(high / 1.2),
        "ws_80m": packed(np.where(high > 16, np.nan, high), 0.0005),
    }
    filled = windfill.fill(xr.load_dataset(write(tmp_path / "in.nc", variables)))
    filled.to_netcdf(tmp_path / "saved.nc")
    np.testing.assert_allclose(decoded(tmp_path / "saved.nc", "ws_80m"), high, atol=1)


def test_what_is_no_dataset_is_refused():
    with pytest.raises(windfill.WindfillError, match=r"dataset must be an xarray .* not a ndarray"):
        windfill.fill(wind())
    with pytest.raises(windfill.WindfillError, match="no time axis was found"):
        windfill.fill(xr.DataArray(wind()))
