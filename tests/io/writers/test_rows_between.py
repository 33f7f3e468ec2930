"""Every measured row reaches a tidy output, whatever its stamp."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import windfill
from tests.io.builders import (
    ROWS,
    TEMPERATURE,
    Var,
    clock,
    components,
    convert,
    fill,
    holed,
    stamps,
    tower,
    wind,
    write,
)

START = np.datetime64("2020-01-01T00:00:00")


def logged(seconds):
    times = pd.DatetimeIndex(START + np.asarray(seconds).astype("m8[s]"), name="time")
    columns = {f"ws_{height}m": wind(len(times), height).round(2) for height in (40, 80)}
    return pd.DataFrame({**columns, "battery": 12 + np.arange(len(times)) / 1000}, times)


def filled_table(folder, table, **options):
    table.to_csv(folder / "in.csv")
    return xr.load_dataset(fill(folder / "in.csv", folder / "out.nc", **options).path)


@settings(max_examples=20)
@given(
    shifts=st.dictionaries(
        st.integers(1, ROWS - 1), st.sampled_from([-300, 300, -420, 240]), max_size=3
    ),
    extra=st.sets(st.integers(1, 60 * ROWS).map(lambda tens: 10 * tens + 5), max_size=4),
)
def test_every_row_keeps_its_time_and_its_values(tmp_path_factory, shifts, extra):
    seconds = stamps()
    for row, shift in shifts.items():
        seconds[row:] += shift
    table = logged(np.union1d(seconds, list(extra)))
    filled = filled_table(tmp_path_factory.mktemp("rows"), table, members=1).sel(time=table.index)
    for name in table:
        np.testing.assert_array_equal(filled[name], table[name])
    assert not filled["ws_80m_fill_flag"].any()
    np.testing.assert_array_equal(filled["ws_80m_fill_members"][0], table["ws_80m"])


@pytest.mark.parametrize("shift", [300, -300])
@pytest.mark.real_fills
def test_after_half_a_step_each_gap_has_a_fill_of_its_own(shift):
    table = logged(stamps() + shift * (np.arange(ROWS) > 100)).drop(columns="battery")
    table.iloc[150:250:7] = np.nan
    filled = windfill.fill(table).iloc[150:250:7]
    assert (filled["ws_80m_fill_flag"] == 3).all()
    assert (filled["ws_80m_fill_upper"] > filled["ws_80m_fill_lower"]).all()


@pytest.mark.parametrize("fast_rows", [ROWS * 10, 60])
def test_a_faster_sensor_keeps_all_its_rows_and_the_output_fills_no_further(tmp_path, fast_rows):
    write(tmp_path / "in/wind.nc", tower())
    warmth = 270 + wind(fast_rows).round(2)
    air = {"time": clock(stamps(fast_rows, 60)), "t": Var(holed(warmth, 31), TEMPERATURE)}
    write(tmp_path / "in/air.nc", air)
    merged = xr.load_dataset(fill(tmp_path / "in", tmp_path / "out.nc").path)
    measured = merged["t"][merged["t_fill_flag"] == 0]
    np.testing.assert_allclose(measured, np.delete(warmth, 31), atol=1e-4)
    assert merged["ws_80m"].count() == merged["ws_80m_fill_flag"].count() == ROWS
    again = fill(tmp_path / "out.nc", tmp_path / "again.nc").path
    xr.testing.assert_allclose(xr.load_dataset(again), merged, rtol=0, atol=1e-4)


def test_a_row_between_that_the_log_excludes_says_so(tmp_path):
    (tmp_path / "log.csv").write_text(
        "sensor,start,stop\nws_80m,2020-01-01 01:41,2020-01-01 01:45\n"
    )
    table = logged(np.union1d(stamps(), [6180]))
    row = filled_table(tmp_path, table, exclude=tmp_path / "log.csv").sel(time="2020-01-01T01:43")
    assert (row["ws_80m"].isnull(), row["ws_80m_fill_reason"], row["ws_40m_fill_flag"]) == (1, 5, 0)


def test_components_between_two_steps_give_a_speed_and_a_direction(tmp_path):
    seconds = stamps()
    seconds[11] = seconds[10] + 60
    variables = components() | {"time": clock(seconds)}
    tidy = xr.load_dataset(convert(write(tmp_path / "in.nc", variables), tmp_path / "out.nc").path)
    assert tidy["u_v_speed"].sel(time="2020-01-01T01:41") == pytest.approx(wind()[11], abs=1e-3)
