"""A log's action `correct`: value = slope * reading + offset, and the reading is kept."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import windfill
from tests.io.builders import convert, fill
from tests.service.support import Archive, tower
from tests.service.test_increments import as_components
from tests.towers import DAY, TOP, blanked, flags, whole_tower
from windfill.model.errors import WindfillError

pytestmark = pytest.mark.usefixtures("ready_made_fills")

CORRECTED = 5
PERIOD = "2024-01-03 00:00,2024-01-05 00:00"
STEPS = slice(2 * DAY, 4 * DAY)
UNCHECKED = {"all": "off"}


@pytest.fixture
def log(tmp_path):
    def write(*rows, headings="sensor,start,stop,action,slope,offset"):
        (tmp_path / "log.csv").write_text("\n".join([headings, *rows]))
        return tmp_path / "log.csv"

    return write


@pytest.fixture
def mast():
    return whole_tower(10)


@settings(max_examples=8, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(slope=st.floats(0.5, 1.5).filter(lambda slope: slope != 1), offset=st.floats(-1, 1))
def test_a_cup_takes_its_gust_and_sd_along_and_keeps_its_readings(mast, log, slope, offset):
    path = log(f"{TOP},{PERIOD},correct,{slope},{offset:.3f}")
    filled = windfill.fill(mast, exclude=path, check=UNCHECKED)
    for name, added in ((TOP, offset), ("gust_80m", offset), ("sd_80m", 0)):
        expected = mast[name].values.copy()
        expected[STEPS] = np.maximum(slope * expected[STEPS] + added, 0)
        np.testing.assert_allclose(filled[name], expected, atol=1e-3)
        assert np.flatnonzero(flags(filled, name) == CORRECTED).tolist() == [*range(288, 576)]
        original = filled[f"{name}_fill_original"]
        assert original.count() == 2 * DAY
        np.testing.assert_array_equal(original.fillna(filled[name]), mast[name])
        assert filled[f"{name}_fill_lower"].count() == 0
    assert not flags(filled, "speed_60m").any()


def test_a_row_of_its_own_overrules_what_a_gust_takes_from_its_cup(mast, log):
    path = log(f"gust_80m,{PERIOD},correct,,1", f"{TOP},{PERIOD},correct,1.1,")
    filled = windfill.fill(mast, exclude=path, check=UNCHECKED)
    np.testing.assert_allclose(filled.gust_80m[STEPS], mast.gust_80m[STEPS] + 1, atol=1e-3)


def test_a_direction_wraps(mast, log):
    filled = windfill.fill(mast, exclude=log("direction_80m,,,correct,,200"), check=UNCHECKED)
    np.testing.assert_allclose(filled.direction_80m, (mast.direction_80m + 200) % 360, atol=1e-3)


def test_an_offset_is_in_metres_a_second_or_celsius_whatever_the_file_has(mast, log):
    knots = 1852 / 3600
    celsius = mast.temperature_2m - 273.15 * (mast.temperature_2m.units == "K")
    mast[TOP] = (mast[TOP] / knots).assign_attrs(mast[TOP].attrs, units="knots")
    mast["temperature_2m"] = (celsius + 273.15).assign_attrs(mast.temperature_2m.attrs, units="K")
    path = log(f"{TOP},,,correct,,1", "temperature_2m,,,correct,2,1")
    filled = windfill.fill(mast, exclude=path, check=UNCHECKED)
    np.testing.assert_allclose(filled[TOP], mast[TOP] + 1 / knots, atol=1e-3)
    np.testing.assert_allclose(filled.temperature_2m, 2 * celsius + 1 + 273.15, atol=1e-3)


def test_the_speed_and_direction_of_a_u_and_a_v_can_be_corrected(mast, log):
    angles = np.deg2rad(mast.direction_80m.values)
    components = xr.Dataset(coords={"time": mast.time})
    for name, part, word in (("u", np.sin, "eastward"), ("v", np.cos, "northward")):
        stated = {"standard_name": f"{word}_wind", "units": "m s-1"}
        components[name] = ("time", -mast[TOP].values * part(angles), stated)
    path = log("u+v speed,,,correct,2,", "u+v direction,,,correct,,90")
    filled = windfill.fill(components, exclude=path, check=UNCHECKED)
    np.testing.assert_allclose(filled.u, 2 * components.v, atol=1e-3)
    np.testing.assert_allclose(filled.v, -2 * components.u, atol=1e-3)
    xr.testing.assert_equal(windfill.fill(filled, exclude=path, check=UNCHECKED), filled)


@pytest.mark.real_fills
def test_a_corrected_value_serves_the_checks_the_fills_and_the_figures(log):
    truth = blanked(whole_tower(20), slice(3 * DAY, 3 * DAY + 12), [TOP])
    given = truth.copy(deep=True)
    for name in (TOP, "sd_80m", "gust_80m"):
        given[name].values[STEPS] /= 4
    assert len(windfill.check(given))
    path = log(f"{TOP},{PERIOD},correct,4,")
    assert windfill.check(given, exclude=path).empty
    filled = windfill.fill(given, exclude=path)
    expected = windfill.fill(truth)
    np.testing.assert_allclose(filled[TOP], expected[TOP], atol=0.02)
    summary = windfill.summarize(filled).set_index("channel").loc[TOP]
    assert summary.mean_after == pytest.approx(float(expected[TOP].mean()), abs=1e-3)
    assert summary.mean_before == pytest.approx(float(given[TOP].mean()), abs=1e-3)

    # The same log also mends an output in which the checks had replaced those readings.
    mended = windfill.fill(windfill.fill(given), exclude=path)
    np.testing.assert_array_equal(flags(mended)[STEPS], flags(filled)[STEPS])


@pytest.mark.parametrize("output", ["copy.nc", "table.csv"])
def test_an_output_is_not_corrected_twice_and_can_be_corrected_anew(mast, log, tmp_path, output):
    mast[TOP][3 * DAY] = 45
    packing = {"dtype": "i2", "scale_factor": 0.01, "_FillValue": -32768}
    mast.to_netcdf(tmp_path / "in.nc", encoding={TOP: packing})
    as_read = xr.load_dataset(tmp_path / "in.nc")[TOP]

    def result(path):
        return xr.load_dataset(convert(path, tmp_path / "result.nc").path)

    path = log(f"{TOP},{PERIOD},correct,1.013,0.02")
    once = fill(tmp_path / "in.nc", tmp_path / output, exclude=path).path
    assert flags(result(once))[3 * DAY] == 1
    assert fill(once, exclude=path).path.read_bytes() == once.read_bytes()
    assert fill(once).path.read_bytes() == once.read_bytes()

    anew = result(fill(once, exclude=log(f"{TOP},{PERIOD},correct,,0.1"), clean=False).path)
    np.testing.assert_allclose(anew[TOP][STEPS], as_read[STEPS] + 0.1, atol=1e-3)
    np.testing.assert_allclose(anew[f"{TOP}_fill_original"][STEPS], as_read[STEPS], atol=1e-4)
    assert (flags(anew)[STEPS] == CORRECTED).all()

    undone = result(fill(once, exclude=log(f"{TOP},{PERIOD},correct,1,"), clean=False).path)
    np.testing.assert_allclose(undone[TOP], as_read, atol=1e-4)
    assert not flags(undone).any()


KEEP = f"{TOP},{PERIOD},keep,,"
EXCLUDE = f"{TOP},2024-01-04 00:00,2024-01-04 00:10,exclude,,"


@pytest.mark.parametrize(("way_out", "way_back"), [("", ""), ("", KEEP), (EXCLUDE, KEEP)])
def test_a_reading_never_comes_back_without_its_correction(mast, log, way_out, way_back):
    correction = f"{TOP},{PERIOD},correct,,1"
    mast[TOP][3 * DAY] = 45
    once = windfill.fill(mast, exclude=log(correction, way_out))
    assert flags(once)[3 * DAY] == 1

    with pytest.raises(WindfillError, match=f"a log has corrected {TOP}.*Give its rows again"):
        windfill.fill(once, exclude=log(way_back), clean=bool(way_back))
    again = windfill.fill(once, exclude=log(correction, way_back), clean=bool(way_back))
    assert again[TOP][3 * DAY] == 46
    assert flags(again)[3 * DAY] == CORRECTED


def test_a_second_log_may_bring_back_what_it_corrects_itself(mast, log):
    mast[TOP][7 * DAY] = 45
    once = windfill.fill(mast, exclude=log(f"{TOP},{PERIOD},correct,,1"))
    twice = windfill.fill(once, exclude=log(f"{TOP},2024-01-08,,correct,,2"), clean=False)
    assert twice[TOP][7 * DAY] == 47


@pytest.mark.parametrize("cup", [TOP, "u_80m+v_80m speed"])
def test_the_mean_before_is_of_the_readings_though_a_replaced_one_is_corrected(mast, log, run, cup):
    mast[TOP][3 * DAY] = 45
    (mast if cup == TOP else as_components(mast)).to_netcdf("in.nc")
    run("fill in.nc -o once.nc")
    path = log(f"{cup},{PERIOD},correct,1.5,")
    _, said, _ = run(f"fill once.nc -o twice.nc --exclude {path} --no-clean --check all=off --json")
    figures = json.loads(said)["towers"][0]["speeds"][0]
    speeds = mast[TOP].values.astype(float)
    assert figures["mean_before"] == pytest.approx(speeds.mean(), abs=1e-4)
    speeds[STEPS] *= 1.5
    assert figures["mean_after"] == pytest.approx(speeds.mean(), abs=1e-4)


def test_a_packing_that_rounds_a_correction_away_is_noted(mast, log, tmp_path):
    def notes(resolution):
        packing = {"dtype": "i2", "scale_factor": resolution, "_FillValue": -32768}
        mast.to_netcdf(tmp_path / "in.nc", encoding={TOP: packing})
        return fill(tmp_path / "in.nc", exclude=log(f"{TOP},,,correct,,0.04")).notes

    assert "too coarsely" in notes(0.1)
    assert "too coarsely" not in notes(0.01)


@pytest.mark.parametrize("output", ["tidy.nc", "tidy.csv"])
def test_a_log_in_local_time_means_the_same_hours_in_an_output_in_utc(mast, log, tmp_path, output):
    mast.to_dataframe().to_csv(tmp_path / "in.csv")
    path = log(f"{TOP},{PERIOD},correct,1.02,")
    once = fill(tmp_path / "in.csv", tmp_path / output, exclude=path, timezone="UTC-8").path
    twice = fill(once, tmp_path / "twice.csv", exclude=path).path
    marks = pd.read_csv(twice)[f"{TOP}_fill_flag"]
    assert np.flatnonzero(marks == CORRECTED).tolist() == [*range(2 * DAY, 4 * DAY)]


def test_convert_marks_what_it_corrects_and_its_output_is_no_fill(mast, log, tmp_path):
    mast.to_netcdf(tmp_path / "in.nc")
    path = log(f"{TOP},{PERIOD},correct,1.01,")
    converted = convert(tmp_path / "in.nc", tmp_path / "tidy.nc", exclude=path).path
    with pytest.raises(WindfillError, match="has not filled it"):
        windfill.summarize(xr.load_dataset(converted))
    for result in map(xr.load_dataset, (converted, fill(converted, exclude=path, members=2).path)):
        assert (flags(result)[STEPS] == CORRECTED).all()
        np.testing.assert_allclose(result[TOP][STEPS], 1.01 * mast[TOP][STEPS], atol=1e-3)
        np.testing.assert_allclose(result[f"{TOP}_fill_original"][STEPS], mast[TOP][STEPS])


def test_a_value_beyond_the_valid_range_is_noted(mast, log, caplog):
    mast[TOP].attrs["valid_max"] = float(mast[TOP].max())
    windfill.fill(mast, exclude=log(f"{TOP},,,correct,1.2,"))
    assert f"corrected values of {TOP} lie beyond" in caplog.text


def test_a_correction_of_nothing_is_noted(mast, log, caplog):
    windfill.fill(mast, exclude=log(f"{TOP},2023-01-01,2023-02-01,correct,1.2,"))
    assert "corrects no measurement" in caplog.text


def test_a_log_from_a_spreadsheet_with_decimal_commas(mast, log):
    path = log(f"{TOP};;;Correct;1,5;-0,25", headings="Sensor;Start;Stop;Action;Slope;Offset")
    filled = windfill.fill(mast, exclude=path, check=UNCHECKED)
    np.testing.assert_allclose(filled[TOP], (1.5 * mast[TOP] - 0.25).clip(0), atol=1e-3)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (f"speed_60m,{PERIOD},correct,,", "no slope and no offset"),
        (f"speed_60m,{PERIOD},correct,2%,", "the slope is .2%"),
        (f"speed_60m,{PERIOD},correct,1,inf", "the offset is .inf"),
        (f"speed_60m,{PERIOD},correct,0,1", "the slope is 0"),
        (f"speed_60m,{PERIOD},correct,-1,", "the slope is -1"),
        (f"speed_60m,{PERIOD},,1.02,", "only the action correct"),
        (f"All,{PERIOD},correct,1.02,", "several kinds"),
        (f"{TOP},2024-01-04 00:00,,correct,,1", f"corrects {TOP} at times that line 2 corrects"),
    ],
)
def test_a_bad_row_is_refused_with_its_line(mast, log, row, message):
    with pytest.raises(WindfillError, match=rf"log\.csv, line 3: .*{message}"):
        windfill.fill(mast, exclude=log(f"{TOP},{PERIOD},correct,1.1,", row))


def test_an_offset_in_units_of_its_own_is_refused(mast, log):
    path = log(f"{TOP},,,correct,1.1,2", headings="sensor,start,stop,action,slope,offset [kn]")
    with pytest.raises(WindfillError, match=r"line 2: .*must be named slope or offset"):
        windfill.fill(mast, exclude=path)


def test_a_pass_rewrites_just_the_files_that_a_correction_touches(tmp_path, log):
    dataset = tower()
    dataset[TOP].encoding = {"dtype": "i2", "scale_factor": 0.01, "_FillValue": -32768}
    archive = Archive(tmp_path)
    archive.configure(options='exclude = "log.csv"')
    archive.put_months("a", dataset=dataset)
    as_read = archive.load("raw/a/2024-02.nc")[TOP].sel(time="2024-02-06")
    log()
    archive.run_here()

    for slope in (1.013, 1.027):
        log(f"{TOP},2024-02-03,2024-02-08,correct,{slope},")
        assert archive.rewritten() == ["2024-02.nc"]
        day = archive.load("out/a/2024-02.nc").sel(time="2024-02-06")
        np.testing.assert_allclose(day[TOP], slope * as_read, atol=0.006)
        np.testing.assert_array_equal(day[f"{TOP}_fill_original"], as_read)
    archive.put_months("a", [4], dataset)
    assert archive.rewritten() == ["2024-04.nc"]

    log()
    assert archive.rewritten() == ["2024-02.nc"]
    day = archive.load("out/a/2024-02.nc").sel(time="2024-02-06")
    pd.testing.assert_series_equal(day[TOP].to_series(), as_read.to_series())
    assert not flags(day).any()
