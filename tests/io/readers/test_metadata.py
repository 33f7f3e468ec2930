"""IEA Wind Task 43 data models."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.io.builders import attributes, channels, convert, decoded, read, vane, wind
from windfill.model.errors import WindfillError


def point(quantity, height, units, boom=None, ignored=False, **columns):
    named = [
        {"column_name": name, "statistic_type_id": statistic, "is_ignored": ignored}
        for statistic, name in columns.items()
    ]
    return {
        "measurement_type_id": quantity,
        "height_m": height,
        "mounting_arrangement": [{"boom_orientation_deg": boom}],
        "logger_measurement_config": [
            {"measurement_units_id": units, "slope": 0.05, "column_name": named}
        ],
    }


def location(**changes):
    return {
        "name": "Ridge",
        "latitude_ddeg": -33.5,
        "longitude_ddeg": 151.25,
        "logger_main_config": [{"offset_from_utc_hrs": 10, "timestamp_is_end_of_period": True}],
        "measurement_point": [
            point("wind_speed", 80.5, "knots", 315, avg="Ch1", sd="Ch1x", min="Ch1 low"),
            point("wind_direction", 78, "deg", 135, avg="Ch2"),
            point("wind_speed", 10, "m/s", ignored=True, avg="Speed 10m"),
        ],
    } | changes


@pytest.fixture
def mast(tmp_path):
    columns = {"Ch1": wind(), "Ch1x": 1.0, "Ch1 low": 2.0, "Ch2": vane(), "Speed 10m": wind()}
    times = pd.date_range("2021-07-01 10:00", periods=len(wind()), freq="10min", name="Time")
    pd.DataFrame(columns, times).to_csv(tmp_path / "mast.csv")
    return tmp_path / "mast.csv"


def model(mast, *locations, encoding="utf-8"):
    path = mast.with_name("mast.json")
    path.write_text(json.dumps({"measurement_location": locations}, indent=1), encoding)
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_model_says_what_plain_columns_are(mast, encoding):
    metadata = model(mast, location(), encoding=encoding)
    output = convert(mast, mast.with_name("out.nc"), metadata=metadata).path
    assert channels(output) == {
        "Ch1": ("speed", 80.5),
        "Ch1x": ("sd", 80.5),
        "Ch2": ("direction", 78),
    }
    assert [attributes(output, name)["boom"] for name in ("Ch1", "Ch2")] == ["315", "135"]
    np.testing.assert_allclose(decoded(output, "Ch1"), wind() * 1852 / 3600, atol=1e-4)
    site = read(output)
    assert (site.facts.position, site.layout.edge_name) == ((-33.5, 151.25), "end")
    assert site.towers[""].time.values[0] == np.datetime64("2021-07-01")


def test_the_file_and_the_user_come_first(mast):
    mast.write_text(mast.read_text().replace("Ch1,", "Ch1 [m/s],"))
    given = {"metadata": model(mast, location()), "channel": {"Ch2": "direction,height=5"}}
    output = convert(mast, mast.with_name("out.nc"), timezone="UTC+9", **given).path
    np.testing.assert_allclose(decoded(output, "Ch1"), wind(), atol=1e-4)
    assert channels(output)["Ch2"] == ("direction", 5)
    assert read(output).towers[""].time.values[0] == np.datetime64("2021-07-01T01")


def with_eras(change):
    """Ch1 was in mph at 40 m until `change`, and the logger in UTC."""
    old = point("wind_speed", 40, "mph", avg="Ch1")
    old["logger_measurement_config"][0]["date_to"] = change
    mast = location()
    mast["measurement_point"][0]["logger_measurement_config"][0]["date_from"] = change
    mast["logger_main_config"][0]["date_from"] = change
    mast["measurement_point"].append(old)
    mast["logger_main_config"].append({"offset_from_utc_hrs": 0, "date_to": change})
    return mast


@pytest.mark.parametrize(
    ("change", "height", "hour"), [("2021-07-01T10:00:00", 80.5, 0), ("2022-01-01", 40, 10)]
)
def test_the_entry_of_the_records_own_time_counts(mast, change, height, hour):
    found = read(mast, metadata=model(mast, with_eras(change))).towers[""]
    assert (found.height.sel(channel="Ch1"), found.time.dt.hour[0]) == (height, hour)


def test_a_change_within_the_file_is_refused(mast):
    with pytest.raises(WindfillError, match=r"Ch1 change at 2021-07-02T00:00, within .*mast\.csv"):
        read(mast, metadata=model(mast, with_eras("2021-07-02T00:00:00")))


STRANGER = location(name="Vale", measurement_point=[point("wind_speed", 9, "m/s", avg="V9")])


def test_the_location_is_found_by_its_columns(mast):
    assert channels(mast, metadata=model(mast, STRANGER, location()))["Ch1"] == ("speed", 80.5)


@pytest.mark.parametrize(
    ("locations", "cause"),
    [
        ([], "not an IEA Wind Task 43 data model"),
        ([{"name": "Ridge"}], "lacks 'measurement_point'"),
        ([location(latitude_ddeg="south")], "not an IEA Wind Task 43 data model"),
        ([STRANGER], "describes no column of .*mast.csv"),
        ([location(), location(name="Twin")], "both 'Ridge' and 'Twin'"),
        (
            [location(logger_main_config=[{"offset_from_utc_hrs": n} for n in (0, 1)])],
            "entries for the logger's time zone change",
        ),
    ],
    ids=range(6),
)
def test_a_model_that_does_not_serve_is_refused(mast, locations, cause):
    with pytest.raises(WindfillError, match=rf"mast\.json: .*{cause}"):
        read(mast, metadata=model(mast, *locations))


def test_a_real_model(shared):
    folder = shared / "data/vendors/iea43"
    site = read(folder / "demo_data4.csv", metadata=next(folder.glob("*.json")))
    found = site.towers[""]
    assert sorted(found.height.values[found.kind == "speed"]) == [40, 40, 60, 60, 80, 80]
    assert site.facts.position is not None
