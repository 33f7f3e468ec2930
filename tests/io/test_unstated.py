"""What a file leaves unsaid, or says loosely, is not misread in silence."""

import numpy as np
import pytest
import xarray as xr

import windfill
from tests.towers import DAY, TOP, flags, series, speeds_only, whole_tower

WIND = [5.0, 6.0, 7.0, 8.0]


def values(tower, name):
    return tower.value.sel(channel=name).values.tolist()


@pytest.mark.parametrize(
    "stated",
    [{"flag_values": [0, 1], "flag_meanings": "good bad"}, {"comment": "1=fail, 0=pass"}],
)
def test_a_flag_named_after_its_speed_is_no_speed(stated):
    given = series(speed=WIND).assign(f_speed=("time", np.int8([0, 1, 0, 0]), stated))
    tower = windfill.open_tower(given)
    assert tower.channel.values.tolist() == ["speed"]
    assert values(tower, "speed") == pytest.approx([5, np.nan, 7, 8], nan_ok=True)


def test_a_direction_of_travel_is_turned_round_without_units_too():
    given = series(speed=WIND).assign(a=("time", WIND, {"standard_name": "wind_to_direction"}))
    assert values(windfill.open_tower(given), "a") == [185, 186, 187, 188]


@pytest.mark.parametrize(("written", "hpa"), [(30.1, 1019.3), (85, 850), (101_300, 1013)])
def test_a_pressure_without_units_is_a_likely_one(written, hpa):
    tower = windfill.open_tower(series(speed=WIND).assign(pres=("time", [written] * 4)))
    assert values(tower, "pres") == pytest.approx([hpa] * 4, abs=0.1)


@pytest.mark.parametrize(("line", "gaps"), [("Missing value = 8", 1), ("Missing values: 8", 0)])
def test_a_declared_code_is_told_from_a_count(write, line, gaps):
    text = series(speed=WIND).to_dataframe().to_csv()
    assert int(windfill.open_tower(write(f"{line}\n{text}")).value.isnull().sum()) == gaps


def test_a_log_names_a_mast_that_is_there(write):
    given = series(speed_mast_1=WIND, speed_mast_2=WIND)
    log = "Sensor,Start,Stop,Mast\nAll,2024-01-01 00:10,2024-01-01 00:20,{}\n"
    tower = windfill.open_tower(given, exclude=write(log.format("Mast_1")))
    assert tower.value.isnull().sum("time").values.tolist() == [1, 0]
    with pytest.raises(windfill.WindfillError, match="line 2: no mast is named 'mast 3'"):
        windfill.open_tower(given, exclude=write(log.format("mast 3")))


def test_a_log_with_evidence_says_which_clock_it_is_read_on(write, caplog):
    log = write("Sensor,Start,Stop,Evidence\nspeed,2023-12-31 23:10,2023-12-31 23:20,a photo\n")
    assert np.isnan(
        values(windfill.open_tower(series(speed=WIND), exclude=log, timezone="UTC+1"), "speed")[1]
    )
    assert "were read in UTC in the rows that have evidence" in caplog.text


def test_a_column_that_one_daily_file_lacks_is_filled(run, tmp_path):
    (tmp_path / "daily").mkdir()
    table = speeds_only(whole_tower(3)).to_dataframe()
    for day in range(3):
        own = table.iloc[day * DAY :][:DAY].drop(columns=[TOP] * (day == 1))
        own.to_csv(tmp_path / "daily" / f"{day}.csv")
    assert run("fill daily -o out.nc")[0] == 0
    assert flags(xr.load_dataset("out.nc")).tolist() == [0] * DAY + [1] * DAY + [0] * DAY


def test_an_open_quote_is_named_though_the_heading_has_spaces(write):
    rows = [f"2021-03-04 00:{n}0,{cell}\n" for n, cell in enumerate([5, '"5', 6, 7])]
    with pytest.raises(windfill.WindfillError, match="line 3: a quote"):
        windfill.open_tower(write("Time,WS80 [m/s]\n" + "".join(rows)))
