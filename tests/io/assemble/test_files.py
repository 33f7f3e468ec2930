"""Sites that are spread over many files."""

import numpy as np
import pandas as pd
import pytest

from tests.io.builders import (
    HEIGHT,
    Var,
    attributes,
    channels,
    clock,
    fill,
    filled_rows,
    flags,
    holed,
    rows_of,
    speed,
    stamps,
    stored,
    tower,
    tree,
    wind,
    write,
)
from windfill.io.assemble.targets import Extent, place_absent


def by_period(folder, name, frequency, step, count, absent, offset=0):
    """Files of one calendar period each, less one. Returns the times of that one."""
    edges = pd.date_range("2020-01-01", periods=count + 1, freq=frequency)
    seconds = (edges - edges[0]).total_seconds().astype(int)
    for number in set(range(count)) - {absent}:
        times = np.arange(seconds[number], seconds[number + 1], step) + offset
        variables = {"time": clock(times), "ws": speed(wind(len(times), seed=number))}
        start = edges[number].isoformat()
        write(folder / edges[number].strftime(name), variables, time_coverage_start=start)
    return np.arange(seconds[absent], seconds[absent + 1], step) + offset


@pytest.mark.parametrize(
    ("name", "frequency", "step", "offset", "expected"),
    [
        ("mast.%Y%m%d.000000.cdf", "D", 600, 0, "mast.20200102.000000.cdf"),
        ("mast_%Y-%m-%d.nc", "D", 600, 600, "mast_2020-01-02.nc"),
        ("%Y/%m/%d/wind.nc", "D", 600, 300, "2020/01/02/wind.nc"),
        ("%Y/mast_%Y%m.nc", "MS", 10_800, 0, "2020/mast_202002.nc"),
        ("mast_%Y.nc", "YS", 86_400, 0, "mast_2021.nc"),
    ],
)
def test_an_absent_file_is_a_gap_and_is_named_like_its_neighbours(
    tmp_path, name, frequency, step, offset, expected
):
    times = by_period(tmp_path / "in", name, frequency, step, 4, 1, offset)
    output = fill(tmp_path / "in", max_gap="none").path
    assert set(tree(output)) == {*tree(tmp_path / "in"), expected}
    assert stored(output / expected, "time").tolist() == times.tolist()
    assert (flags(output / expected, "ws") == 3).all()
    stated = attributes(output / expected)
    assert "windfill_absent_file" in stated
    assert stated["time_coverage_start"] == f"{np.datetime64('2020-01-01T00:00:00') + times[0]}Z"


def test_an_absent_file_that_is_not_filled_is_not_written(tmp_path):
    by_period(tmp_path / "in", "%Y%m%d.nc", "D", 600, 4, 1)
    assert list(tree(fill(tmp_path / "in", max_gap="6h").path)) == list(tree(tmp_path / "in"))


def test_files_without_dates_in_their_names_take_the_absent_rows(tmp_path):
    write(tmp_path / "in/a.nc", rows_of(tower(), slice(0, 150)))
    write(tmp_path / "in/b.nc", rows_of(tower(), slice(160, None)))
    output = fill(tmp_path / "in").path
    assert list(tree(output)) == ["a.nc", "b.nc"]
    assert stored(output / "a.nc", "time").tolist() == stamps(160).tolist()


@pytest.mark.parametrize(
    ("names", "unit", "overlap", "expected"),
    [
        (("m_20200101_20200131.nc", "m_20200301_20200331.nc"), "M", 0, "m_20200201_20200229.nc"),
        (
            ("2020-01-01_2020-02-01.nc", "2020-03-01_2020-04-01.nc"),
            "M",
            0,
            "2020-02-01_2020-03-01.nc",
        ),
        (("20200101-20200102.nc", "20200103-20200104.nc"), "D", 0, "20200102-20200103.nc"),
        (("m{1}_202001.nc", "m{1}_202003.nc"), "M", 600_000, "m{1}_202002.nc"),
        (("Y2020/M01/m.202001.nc", "Y2020/M03/m.202003.nc"), "M", 0, "Y2020/M02/m.202002.nc"),
        (("01/m_2020-01.nc", "03/m_2020-03.nc"), "M", 0, "02/m_2020-02.nc"),
        (("2020/001/m_20200101.nc", "2020/003/m_20200103.nc"), "D", 0, "2020/002/m_20200102.nc"),
        (("m_2020001.nc", "m_2020003.nc"), "D", 0, "m_2020002.nc"),
        (("m_01.01.2020.nc", "m_03.01.2020.nc"), "D", 0, "m_02.01.2020.nc"),
        (("m_2001.nc", "m_2003.nc"), "M", 0, "m_2002.nc"),
    ],
)
def test_names_for_absent_files(names, unit, overlap, expected):
    edges = (np.datetime64("2020", unit) + np.arange(4)).astype("datetime64[ms]").astype(int)
    files = [
        Extent(name, edges[number], edges[number + 1] - 600_000 + overlap)
        for name, number in zip(names, (0, 2), strict=True)
    ]
    absent = np.arange(edges[1] + overlap, edges[2], 600_000)
    assert [one.name for one in place_absent(files, absent, 600_000)] == [expected]


@pytest.mark.parametrize("cuts", [[0, 288], [0, 52, 101, 288]], ids=["sensor", "sensor and time"])
def test_a_site_split_by_sensor_gives_the_fills_of_one_file(tmp_path, cuts):
    whole = fill(write(tmp_path / "whole.nc", tower())).path
    names, parts = ("ws_80m", "ws_40m", "wd_78m"), range(len(cuts) - 1)
    for name in names:
        for part in parts:
            own = rows_of({key: tower()[key] for key in ("time", name)}, slice(*cuts[part:][:2]))
            write(tmp_path / "in" / name / f"part{part}.nc", own)
    output = fill(tmp_path / "in").path
    for name in names:
        joined = np.concatenate([stored(output / name / f"part{n}.nc", name) for n in parts])
        np.testing.assert_array_equal(joined, stored(whole, name))


def test_one_sensors_absent_file_is_filled_from_the_others(tmp_path):
    for height, days in ((40, [0, 1, 2]), (80, [0, 2])):
        whole = {"time": clock(stamps(432)), f"ws_{height}m": speed(wind(432, height))}
        for day in days:
            part = rows_of(whole, slice(144 * day, 144 * day + 144))
            write(tmp_path / f"in/ws{height}_2020010{day + 1}.nc", part)
    made = fill(tmp_path / "in").path / "ws80_20200102.nc"
    assert (flags(made, "ws_80m") == 1).all()
    assert np.abs(stored(made, "ws_80m") - wind(432)[144:288]).mean() < 0.3


@pytest.mark.parametrize("by_folder", [True, False])
def test_sensors_that_share_a_variables_name_are_told_apart(tmp_path, by_folder):
    for height in (40, 80):
        variables = {"time": clock(stamps()), "ws": speed(holed(wind(height=height), height))}
        if not by_folder:
            variables["height"] = Var(float(height), HEIGHT, ())
        write(tmp_path / "in" / (f"boom{height}/a.nc" if by_folder else f"{height}.nc"), variables)
    expected = ["ws@boom40", "ws@boom80"] if by_folder else ["ws@40m", "ws@80m"]
    assert list(channels(tmp_path / "in")) == expected
    output = fill(tmp_path / "in").path
    assert [filled_rows(output / name, "ws") for name in tree(output)] == [[40], [80]]


def test_netcdf_files_without_wind_are_carried_over_and_other_files_are_not(tmp_path):
    write(tmp_path / "in/wind.nc", tower())
    rain = write(tmp_path / "in/air/rain.nc", {"time": clock(stamps()), "rain": Var(wind())})
    (tmp_path / "in/README.txt").write_text("Mast 1")
    result = fill(tmp_path / "in")
    assert list(tree(result.path)) == ["air/rain.nc", "wind.nc"]
    assert stored(result.path / "air/rain.nc", "rain").tobytes() == stored(rain, "rain").tobytes()
    assert "README.txt" in result.notes


def test_files_of_no_rows_and_of_one(tmp_path):
    for name, rows in {
        "a": slice(0, 150),
        "b": slice(0, 0),
        "c": [150],
        "d": slice(151, None),
    }.items():
        write(tmp_path / f"in/{name}.nc", rows_of(tower(), rows), unlimited=["time"])
    output = fill(tmp_path / "in").path
    assert [len(stored(output / name, "ws_80m")) for name in tree(output)] == [150, 0, 1, 137]


def test_a_sensor_that_some_files_lack_is_filled_where_it_is_held(tmp_path):
    write(tmp_path / "in/a.nc", rows_of(tower(), slice(0, 150)))
    later = {name: one for name, one in tower().items() if name != "ws_80m"}
    write(tmp_path / "in/b.nc", rows_of(later, slice(150, None)))
    output = fill(tmp_path / "in").path
    assert np.isfinite(stored(output / "a.nc", "ws_80m")).all()
    assert list(channels(output / "b.nc")) == ["ws_40m", "wd_78m"]


def test_a_glob_takes_only_its_files(tmp_path):
    write(tmp_path / "in/2020/a.nc", tower())
    write(tmp_path / "in/2020/other.nc", {"time": clock(stamps()), "ws_80m": speed(wind(seed=4))})
    assert list(tree(fill(tmp_path / "in/*/a*.nc", tmp_path / "out").path)) == ["2020/a.nc"]


def test_an_extension_adds_files(tmp_path):
    by_period(tmp_path / "in", "%Y%m%d.nc", "D", 600, 9, 8)
    output = fill(tmp_path / "in", start="2019-12-31", end="2020-01-09T23:50").path
    assert set(tree(output)) - set(tree(tmp_path / "in")) == {"20191231.nc", "20200109.nc"}
    assert (flags(output / "20191231.nc", "ws") == 4).all()
