import numpy as np
import pytest

from tests.io.builders import (
    ROWS,
    TEMPERATURE,
    Var,
    clock,
    decoded,
    fill,
    filled_rows,
    flags,
    holed,
    read,
    read_tower,
    rows_of,
    speed,
    stamps,
    stored,
    tower,
    tree,
    wind,
    without_rows,
    write,
)
from windfill.model.errors import WindfillError
from windfill.model.measurements import channels_of


def single(path, times, values=None, **time):
    values = wind(len(times)) if values is None else values
    return write(path / "in.nc", {"time": clock(times, **time), "ws": speed(values)})


def test_an_absent_row_is_one_gap_and_is_added(tmp_path):
    source = single(tmp_path, [0, 600, 1800, 2400], [5.0, 5.5, 6.5, 6.0])
    assert channels_of(read_tower(source))[0].missing.tolist() == [0, 0, 1, 0, 0]
    output = fill(source).path
    assert stored(output, "time").tolist() == [0, 600, 1200, 1800, 2400]
    assert flags(output, "ws").tolist() == [0, 0, 3, 0, 0]
    assert 4 < stored(output, "ws")[2] < 8


@pytest.mark.parametrize("first_hour", [0, 700, 8000])
def test_float32_hours_make_no_false_gaps(tmp_path, first_hour):
    hours = (first_hour + np.arange(ROWS) / 6).astype("f4")
    source = single(tmp_path, hours, units="hours since 2020-01-01", dtype="f4")
    output = fill(source).path
    assert stored(output, "time").tobytes() == hours.tobytes()
    assert not flags(output, "ws").any()


@pytest.mark.parametrize(
    "times",
    [
        stamps() + np.arange(ROWS) * 3,
        stamps() - np.arange(ROWS) * 1.5,
        stamps() + np.random.default_rng(0).integers(-20, 20, ROWS),
        stamps() + 240 * (np.arange(ROWS) > 150),
        np.append(stamps(100, 3600), 360_000 + stamps(188, 900)),
        np.append(stamps(100, 900), 90_000 + stamps(188, 3600)),
        np.append(stamps(100, 900), 90_000 + stamps(188, 600)),
    ],
    ids=["fast", "slow", "jitter", "reset", "1h to 15min", "15min to 1h", "15min to 10min"],
)
def test_an_uneven_clock_gains_rows_only_in_real_gaps(tmp_path, times):
    kept = np.delete(np.arange(ROWS), [40, 200, 201])
    output = fill(single(tmp_path, times[kept], wind()[kept])).path
    assert filled_rows(output, "ws") == [40, 200, 201]
    assert stored(output, "time")[kept].tolist() == times[kept].tolist()
    assert stored(output, "ws")[kept].tolist() == wind()[kept].astype("f4").tolist()
    assert np.abs(stored(output, "time") - times).max() < 60


def test_a_row_between_two_steps_is_kept(tmp_path):
    times = np.sort(np.append(stamps(), 6180))
    output = fill(single(tmp_path, times)).path
    assert stored(output, "time").tolist() == times.tolist()
    assert not flags(output, "ws").any()


def test_an_empty_row_between_two_steps_is_no_gap(tmp_path):
    times = np.sort(np.append(stamps(), 6180))
    output = fill(single(tmp_path, times, holed(wind(len(times)), 11))).path
    assert (flags(output, "ws")[11], np.isnan(stored(output, "ws")[11])) == (-1, True)


def test_slow_wind_on_a_fast_axis_keeps_its_own_step(tmp_path):
    values = np.full(ROWS * 10, np.nan)
    values[::10] = holed(wind(), 30)
    output = fill(single(tmp_path, stamps(ROWS * 10, 60), values)).path
    assert filled_rows(output, "ws") == [300]
    assert np.isfinite(stored(output, "ws")).sum() == ROWS
    assert (flags(output, "ws")[1:10] == -1).all()


def test_a_slow_sensor_beside_a_fast_one_keeps_its_own_step(tmp_path):
    hourly = np.full(ROWS, np.nan)
    hourly[::6] = holed(wind(height=40)[::6], 30)
    output = fill(write(tmp_path / "in.nc", tower() | {"ws_40m": speed(hourly)})).path
    assert filled_rows(output, "ws_40m") == [180]


@pytest.mark.parametrize(
    ("units", "first"),
    [
        ("seconds since 2006-01-23 17:16:00 0:00", "2006-01-23T17:16"),
        ("seconds since 31-Mar-2004 00:00:00 0:00", "2004-03-31T00:00"),
        ("seconds since 2014-11-05, 06:00:00 0:00", "2014-11-05T06:00"),
        ("Seconds since 1970-1-1 00:00:00 -0", "1970-01-01T00:00"),
        ("seconds since 2020-01-01T00:00:00Z", "2020-01-01T00:00"),
        ("seconds since 2020-01-01 00:00:00.0 UTC", "2020-01-01T00:00"),
        ("seconds since 2020-01-01 00:00:00 +01:00", "2019-12-31T23:00"),
        ("seconds since 2020-01-01 00:00:00 -0630", "2020-01-01T06:30"),
        ("s since 20200101", "2020-01-01T00:00"),
    ],
)
def test_the_epoch_is_read_as_written(tmp_path, units, first):
    assert read_tower(single(tmp_path, stamps(), units=units)).time.values[0] == np.datetime64(
        first
    )


@pytest.mark.parametrize("units", ["months since 2020-01-01", "seconds since the start"])
def test_time_units_that_are_not_understood_are_refused(tmp_path, units):
    with pytest.raises(WindfillError, match=f"in.nc: the time units '{units}'"):
        read(single(tmp_path, stamps(), units=units))


@pytest.mark.parametrize(
    ("unit", "dtype", "step"),
    [("days", "f8", 1 / 144), ("minutes", "i4", 10), ("nanoseconds", "i8", 600 * 10**9)],
)
def test_an_added_row_has_the_files_own_time_units(tmp_path, unit, dtype, step):
    times = (1000 + np.arange(ROWS)) * step
    units = f"{unit} since 2020-01-01"
    output = fill(single(tmp_path, np.delete(times, 9), units=units, dtype=dtype)).path
    np.testing.assert_allclose(stored(output, "time"), times, rtol=1e-12)


@pytest.mark.parametrize("as_characters", [False, True])
def test_times_written_as_text(tmp_path, as_characters):
    moments = np.datetime64("2020-01-01T00:00:00") + stamps()
    texts = np.char.replace(moments.astype("U19"), "T", "_")
    time = Var(texts)
    if as_characters:
        time = Var(texts.astype("S19").view("S1").reshape(-1, 19), {}, ("time", "letters"))
    variables = without_rows(tower() | {"time": time}, 7)
    variables["Times"] = variables.pop("time")
    output = fill(write(tmp_path / "in.nc", variables)).path
    assert stored(output, "Times").tolist() == time.values.tolist()


def test_an_added_row_has_its_time_as_text_too(tmp_path):
    texts = (np.datetime64("2020-01-01T00:00:00") + stamps()).astype("U19")
    variables = tower() | {"Times": Var(texts), "date": Var(["Wednesday"] * ROWS)}
    output = fill(write(tmp_path / "in.nc", without_rows(variables, 7))).path
    assert stored(output, "Times").tolist() == texts.tolist()
    assert stored(output, "date")[7] == ""


def test_a_sensor_faster_than_the_wind_is_filled_at_the_winds_steps_with_a_note(tmp_path):
    write(tmp_path / "in/wind.nc", tower())
    warmth = Var(holed(270 + wind(2880), slice(95, 115)), TEMPERATURE)
    write(tmp_path / "in/air.nc", {"time": clock(stamps(2880, 60)), "t": warmth})
    result = fill(tmp_path / "in")
    assert filled_rows(result.path / "air.nc", "t") == [100, 110]
    assert "t is measured more often than the wind speed" in result.notes


def test_a_count_from_the_year_zero_is_read_with_a_note(tmp_path):
    site = read(single(tmp_path, 737_790 + stamps() / 86_400, units="days since 0000-01-01"))
    assert site.towers[""].time.values[0] == np.datetime64("2020-01-01")
    assert "counts from the year 0" in site.notes[0].text


def test_an_added_row_has_bounds(tmp_path):
    bounds = stamps()[:, None] + [-600.0, 0.0]
    variables = tower() | {
        "time": clock(stamps(), bounds="edges"),
        "edges": Var(bounds, {}, ("time", "side")),
    }
    output = fill(write(tmp_path / "in.nc", without_rows(variables, 7))).path
    assert stored(output, "edges").tolist() == bounds.tolist()


def test_a_day_that_a_model_calendar_lacks_is_no_gap(tmp_path):
    source = single(tmp_path, stamps(), units="seconds since 2020-02-28", calendar="noleap")
    assert not flags(fill(source).path, "ws").any()


@pytest.mark.parametrize(
    "rows",
    [
        np.random.default_rng(0).permutation(ROWS),
        np.arange(ROWS)[::-1],
        np.sort(np.append(np.arange(ROWS), [10, 10, 52, 101])),
    ],
    ids=["shuffled", "backwards", "repeated"],
)
def test_disorder_gives_the_fills_of_the_clean_file(tmp_path, rows):
    clean = fill(write(tmp_path / "clean.nc", tower())).path
    messy = fill(write(tmp_path / "messy.nc", rows_of(tower(), rows))).path
    for name in ("time", "ws_80m", "ws_80m_fill_flag", "ws_80m_fill_upper", "wd_78m"):
        np.testing.assert_array_equal(stored(messy, name), stored(clean, name)[rows])


def test_overlapping_files_give_the_fills_of_the_clean_file(tmp_path):
    clean = stored(fill(write(tmp_path / "clean.nc", tower())).path, "ws_80m")
    parts = {"a.nc": slice(0, 120), "b.nc": slice(90, None)}
    for name, rows in parts.items():
        write(tmp_path / "in" / name, rows_of(tower(), rows))
    output = fill(tmp_path / "in").path
    for name, rows in parts.items():
        np.testing.assert_array_equal(stored(output / name, "ws_80m"), clean[rows])


@pytest.fixture
def clashing(tmp_path):
    return single(tmp_path, np.append(stamps(), 6000), np.append(wind(), 20.0))


def test_a_stamp_repeated_with_different_values_is_refused(clashing):
    with pytest.raises(WindfillError, match=r"in.nc.*2020-01-01 01:40:00.*--duplicates first"):
        fill(clashing)
    assert list(tree(clashing.parent)) == ["in.nc"]


@pytest.mark.parametrize(("choice", "used"), [("first", wind()[10]), ("last", 20.0)])
def test_duplicates_chooses_the_value_to_use_and_keeps_both(clashing, choice, used):
    assert channels_of(read_tower(clashing, duplicates=choice))[0].values[10] == np.float32(used)
    output = fill(clashing, duplicates=choice, clean=False).path
    assert stored(output, "ws").tobytes() == stored(clashing, "ws").tobytes()


@pytest.mark.parametrize(
    ("stray", "count", "date"),
    [(-1577836800, 1, "1970-01-01"), (-1577836800, 20, "1970-01-01"), (946771200, 1, "2050-01-01")],
)
def test_a_stray_stamp_is_named(tmp_path, stray, count, date):
    with pytest.raises(WindfillError, match=f"in.nc: the time {date} 00:00:00 lies years from"):
        fill(single(tmp_path, holed(stamps(), slice(20, 20 + count), mark=stray)))


def test_a_row_without_a_time_is_left_as_it_is(tmp_path):
    result = fill(single(tmp_path, holed(stamps(), 20, mark=-9), _FillValue=-9.0))
    assert "1 rows have no time" in result.notes
    assert filled_rows(result.path, "ws") == [20]
    assert stored(result.path, "ws")[np.isnan(decoded(result.path, "time"))] == np.float32(
        wind()[20]
    )


def test_a_time_that_the_file_cannot_hold_is_refused(tmp_path):
    source = single(tmp_path, stamps() // 60, units="minutes since 2020-01-01", dtype="i2")
    with pytest.raises(WindfillError, match=r"cannot hold the time.*windfill convert"):
        fill(source, end="2020-02-01")


def test_short_campaigns_decades_apart_are_refused(tmp_path):
    times = np.concatenate([stamps(step=60), stamps(step=60) + 20 * 365 * 86_400])
    path = write(tmp_path / "two.nc", {"time": clock(times), "ws": speed(wind(len(times)))})
    with pytest.raises(
        WindfillError, match=r"two\.nc: its [\d,]+ rows are spread over.*each by itself"
    ):
        fill(path)


def test_monthly_means_are_refused(tmp_path):
    months = np.arange("2020-01", "2023-01", dtype="datetime64[M]").astype("datetime64[s]")
    with pytest.raises(WindfillError, match="its steps are months or longer"):
        fill(single(tmp_path, (months - months[0]).astype(float)))
