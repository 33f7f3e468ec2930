"""Time zones, daylight saving, and which end of its period a stamp marks."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import windfill
from tests.io.builders import (
    ROWS,
    Var,
    clock,
    decoded,
    fill,
    filled_rows,
    holed,
    read,
    read_tower,
    rows_of,
    speed,
    stamps,
    stored,
    tower,
    wind,
    write,
)
from windfill.model.errors import WindfillError

#: A zone, and the day before its clocks go forward or back.
CHANGES = [
    ("Europe/Berlin", "2021-03-27"),
    ("Europe/Berlin", "2021-10-30"),
    ("America/Denver", "2021-03-13"),
    ("America/Denver", "2021-11-06"),
    ("Australia/Sydney", "2021-04-02"),
    ("Australia/Sydney", "2021-10-01"),
]
over_a_change = pytest.mark.parametrize(("zone", "day"), CHANGES)


def zoned(zone, day, step="10min"):
    return pd.date_range(day, periods=ROWS, freq=step, tz="UTC").tz_convert(zone)


def as_text(times, heading="Time", above="", below=""):
    rows = (f"{time:%Y-%m-%d %H:%M},{one}\n" for time, one in zip(times, wind(), strict=True))
    return f"{above}{heading},Speed 80m [m/s]\n{''.join(rows)}{below}"


def table(folder, *arguments, **more):
    (folder / "mast.csv").write_text(as_text(*arguments, **more))
    return folder / "mast.csv"


@over_a_change
def test_local_time_is_brought_to_utc(tmp_path, zone, day):
    found = read_tower(table(tmp_path, zoned(zone, day)), timezone=zone)
    assert_array_equal(found.time, zoned(zone, day).tz_convert(None))
    assert_allclose(found.value[:, 0], wind(), atol=1e-5)


@over_a_change
def test_daylight_saving_without_the_option_gets_a_message_that_names_it(tmp_path, zone, day):
    try:
        said = " ".join(note.text for note in read(table(tmp_path, zoned(zone, day))).notes)
    except WindfillError as error:
        said = str(error)
    assert "--timezone" in said


def test_an_hour_lost_on_an_ordinary_night_is_only_a_gap(tmp_path):
    times = pd.date_range("2021-07-01", periods=ROWS + 6, freq="10min").delete(range(156, 162))
    assert read(table(tmp_path, times)).notes == []


@given(
    st.sampled_from([*CHANGES, ("Australia/Lord_Howe", "2021-04-02")]),
    st.sampled_from(["10min", "30min"]),
    st.booleans(),
)
def test_rows_may_run_either_way_through_a_change(tmp_path_factory, change, step, backwards):
    times, order = zoned(*change, step), slice(None, None, -1 if backwards else 1)
    path = table(tmp_path_factory.mktemp("zone"), times[order])
    found = read_tower(path, timezone=change[0], check={"all": "off"})
    assert_array_equal(found.time, times.tz_convert(None))
    assert_allclose(found.value[:, 0], wind()[order], atol=1e-5)


def test_a_logger_on_standard_time_is_told_its_offset(tmp_path):
    source = table(tmp_path, pd.date_range("2021-03-27", periods=ROWS, freq="10min"))
    with pytest.raises(WindfillError, match=r"does not exist in Europe/Berlin.*UTC\+01:00"):
        read(source, timezone="Europe/Berlin")


@pytest.mark.parametrize(
    "stated",
    [
        {"above": "Time zone: UTC+5:30\n"},
        {"above": "# All times are UTC+05:30\n"},
        {"below": "\nTimezone,GMT+5.5\n"},
        {"heading": "Timestamp (UTC+05:30)"},
    ],
    ids=range(4),
)
def test_a_table_may_state_its_zone_anywhere(tmp_path, stated):
    found = read_tower(table(tmp_path, zoned("Asia/Kolkata", "2021-07-01"), **stated))
    assert found.time.values[0] == np.datetime64("2021-07-01")


def test_an_abbreviation_is_not_guessed_at(tmp_path):
    source = table(tmp_path, zoned("UTC", "2021-07-01"), above="Time zone: CST\n")
    assert "CST" in read(source).notes[0].text
    assert read_tower(source).time.values[0] == np.datetime64("2021-07-01")


@over_a_change
def test_netcdf_in_local_time_comes_back_on_its_own_clock(tmp_path, zone, day):
    wall = zoned(zone, day).tz_localize(None)
    seconds = np.array((wall - pd.Timestamp("2020-01-01")).total_seconds())
    kept = np.delete(np.arange(ROWS), [20, 280])
    variables = rows_of({"time": clock(seconds), "ws": speed(wind())}, kept)
    output = fill(write(tmp_path / "in.nc", variables), timezone=zone).path
    assert_array_equal(stored(output, "time"), seconds)
    assert filled_rows(output, "ws") == [20, 280]
    assert_allclose(stored(output, "ws")[kept], wind()[kept], atol=1e-5)


@over_a_change
def test_a_dataset_keeps_its_zone(zone, day):
    times = zoned(zone, day)
    given = pd.DataFrame({"ws": wind()}, times.rename("time")).drop(times[20]).to_xarray()
    given["ws"].attrs = speed([]).attributes
    filled = windfill.fill(given)
    assert str(filled.indexes["time"].tz) == zone
    assert filled.indexes["time"].tolist() == times.tolist()
    assert np.flatnonzero(filled["ws_fill_flag"]).tolist() == [20]


def test_a_cleaning_log_is_on_the_clock_of_the_input(tmp_path):
    source = table(tmp_path, zoned("Etc/GMT-3", "2021-07-01"), above="Time zone: UTC+3\n")
    (tmp_path / "log.csv").write_text("Sensor,Start,Stop\nAll,2021-07-01 05:00,2021-07-01 05:20\n")
    output = fill(source, tmp_path / "out.nc", exclude=tmp_path / "log.csv").path
    assert filled_rows(output, "Speed_80m") == [12, 13]


def bounded(variables, edge):
    """Stamped at this share of each period."""
    edges = Var(stamps()[:, None] + [0.0, 600.0], {}, ("time", "side"))
    return variables | {"time": clock(stamps() + 600 * edge, bounds="edges"), "edges": edges}


def test_files_stamped_at_either_end_line_up(tmp_path):
    write(tmp_path / "in/a.nc", bounded({"ws_80m": speed(holed(wind(), slice(50, 70)))}, 0))
    write(tmp_path / "in/b.nc", bounded({"ws_40m": speed(wind(height=40))}, 1))
    found = read_tower(tmp_path / "in")
    assert_allclose(found.value.sel(channel="ws_40m"), wind(height=40), atol=1e-5)
    output = fill(tmp_path / "in").path
    assert_array_equal(stored(output / "b.nc", "time"), stamps() + 600)
    assert filled_rows(output / "a.nc", "ws_80m") == [*range(50, 70)]


def test_the_choice_of_stamp_changes_no_fill(tmp_path):
    start, middle, end = (
        decoded(fill(write(tmp_path / f"{edge}.nc", bounded(tower(), edge))).path, "ws_80m")
        for edge in (0, 0.5, 1)
    )
    assert_array_equal(start, middle)
    assert_array_equal(start, end)


def test_a_reference_stamped_at_the_other_end_lines_up(tmp_path):
    rows = 3000
    edges = Var(stamps(rows)[:, None] + [0.0, 600.0], {}, ("time", "side"))
    rough = wind(rows) + np.random.default_rng(0).normal(0, 0.5, rows)

    def stamped(name, values, edge):
        time = clock(stamps(rows) + 600 * edge, bounds="edges")
        return write(tmp_path / name, {"time": time, "edges": edges, "ws": speed(values)})

    source = stamped("in.nc", holed(rough, slice(500, 600)), 0)
    output = fill(source, reference=[stamped("near.nc", rough * 0.9, 1)], mode="estimate").path
    assert_allclose(xr.load_dataset(output)["ws"], rough, atol=0.25)
