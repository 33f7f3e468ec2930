"""The analyst's tables, against pandas and scipy on the same filled record."""

import numpy as np
import pytest
from scipy import stats

import windfill
from tests.towers import TOP, blanked, whole_tower
from windfill.report.markup import ABSENT
from windfill.report.masts import position_words, stated_name

HOURS = 24


@pytest.fixture(scope="module")
def truth():
    names = [TOP, "sd_80m", "direction_80m", "speed_40m"]
    hourly = whole_tower(430, (80, 40))[names].isel(time=slice(None, None, 6))
    place = {"latitude": ((), -33.5, {"units": "degrees_north"})}
    place["longitude"] = (), 289.25, {"units": "degrees_east"}
    return hourly.assign_coords(place).assign_attrs(station_name="Cerro <b>")


@pytest.fixture(scope="module")
def filled(truth):
    raw = blanked(truth, slice(35 * HOURS, 55 * HOURS), [TOP, "sd_80m"])
    raw["speed_40m"][2000:2103] = -5
    raw = raw.drop_isel(time=range(5000, 5206))
    reference = (0.8 * truth[TOP].shift(time=2) + 1).assign_attrs(truth[TOP].attrs)
    return windfill.fill(raw, reference=reference, check={"all": "off"}, mode="estimate")


@pytest.fixture(scope="module")
def sides(filled):
    """The measurements, and the record with the expected value of each fill."""
    table = filled.to_dataframe()
    return [table[table[f"{TOP}_fill_flag"] == 0], table]


@pytest.fixture(scope="module")
def page(filled, parse):
    return parse(filled.windfill.report())


def numbers(cells):
    return [float(cell) for cell in cells if cell != ABSENT]


def test_the_title_is_the_station_its_position_and_its_period(page):
    assert "Cerro <b> 33.5000° S, 70.7500° W · 2024-01-01 to 2025-03-05" in page.text[""]
    assert (position_words(None), stated_name({"station": 260})) == ("", "Station 260")


def test_months_have_their_coverage_and_their_mean(page, sides):
    coverage = page.rows["months"][:6]
    means = page.rows["months"][6:9]
    assert coverage[0][:4] == ["2024", "Measured", "100.0", f"{900 / 29:.1f}"]
    assert coverage[1][3] == "100.0"
    speed = sides[1][TOP]
    for row, year in zip(means, (speed["2024"], speed["2025"], speed), strict=True):
        expected = [*year.groupby(year.index.month).mean(), year.mean()]
        assert numbers(row[1:]) == pytest.approx(expected, abs=0.0051)


def test_the_page_has_one_mean_and_one_annual_mean(page, sides):
    speed = sides[1][TOP]
    days = [31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
    annual = np.average(speed.groupby(speed.index.month).mean(), weights=days)
    mean_cell, annual_cell = page.rows["answer"][0][4:6]
    assert float(mean_cell.split()[0]) == pytest.approx(speed.mean(), abs=0.0051)
    assert float(annual_cell.split()[0]) == pytest.approx(annual, abs=0.0051)
    assert page.rows["months"][8][-1] == mean_cell.split()[0]


def test_the_resource_is_that_of_the_cleaned_and_filled_record(page, sides):
    measured, completed = sides
    speed = completed[TOP]
    shape, _, scale = stats.weibull_min.fit(speed[speed > 0].astype(float), floc=0)
    *weibull, turbulence = numbers(page.rows["resource"][0][2:])
    assert weibull == pytest.approx([scale, shape], abs=0.011)
    intensity = (100 * measured["sd_80m"] / measured[TOP])[measured[TOP].between(14.5, 15.5)]
    assert turbulence == pytest.approx(intensity.mean(), abs=0.051)
    exponent = np.log(speed.mean() / completed["speed_40m"].mean()) / np.log(2)
    assert float(page.rows["resource"][2][2]) == pytest.approx(exponent, abs=0.00051)


def test_turbulence_is_given_by_speed(page, sides):
    table = sides[0][sides[0][TOP].between(7.5, 8.5, inclusive="left")]
    intensity = 100 * table["sd_80m"] / table[TOP]
    expected = [len(table), intensity.mean(), intensity.mean() + 1.28 * intensity.std()]
    row = next(row for row in page.rows["comparison"] if row[0] == "8")
    assert numbers(row[1:4]) == pytest.approx(expected, abs=0.051)


def test_lost_data_is_given_by_reason(page):
    assert "MissingAbsent rowImpossibleAll" in page.text["lost"]
    assert page.rows["lost"][:2] == [
        [TOP, "80 m", "4.7%", "2.0%", ABSENT, "6.6%"],
        ["speed_40m", "40 m", ABSENT, "2.0%", "1.0%", "3.0%"],
    ]


def test_the_first_section_says_what_was_set_aside(truth, parse, page):
    raw = truth.isel(time=slice(500)).copy(deep=True)
    raw[TOP][100:150] = -5
    text = parse(windfill.fill(raw, check={"all": "off"}).windfill.report()).text["answer"]
    assert "of speed_80m, 10.0% were set aside" in text
    assert "set aside" not in page.text["answer"]


def test_a_reference_has_its_line_and_lag_from_the_file_alone(page):
    ((name, use, lag, _, slope, offset, r_squared, _),) = page.rows["references"]
    assert (name, use, lag, slope, r_squared) == ("Dataset 1", "Used", "120", "1.250", "1.000")
    assert offset == "\N{MINUS SIGN}1.250"
    assert "The dots are 300 of" in page.text["references"]
    assert "points" not in page.text["provenance"]


def test_data_lost_is_a_share_of_time(truth, parse):
    """Twenty daily values, of which four are missing, and then twenty days of hours."""
    record = truth[[TOP]].isel(time=np.r_[0 : 20 * HOURS : HOURS, 20 * HOURS : 40 * HOURS])
    filled = windfill.fill(blanked(record, slice(14, 18)))
    assert parse(filled.windfill.report()).rows["lost"][0][-1] == "10.0%"
