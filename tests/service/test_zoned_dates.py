"""`start` and `end` are on the clock that `timezone` names, and an upgrade moves neither."""

import datetime as dt
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

import windfill
from tests.towers import DAY, TOP, speeds_only, whole_tower
from windfill.model.options import Options

pytestmark = pytest.mark.usefixtures("ready_made_fills")


@pytest.fixture
def record():
    return speeds_only(whole_tower(6, (80,)))


@pytest.mark.parametrize(
    ("end", "timezone", "in_utc"),
    [
        ("2030-07-01", None, "2030-07-01T00:00"),
        ("2030-07-01", "UTC-8", "2030-07-01T08:00"),
        ("2030-07-01", "Europe/Berlin", "2030-06-30T22:00"),
        ("2030-01-01", "Europe/Berlin", "2029-12-31T23:00"),
        ("2030-07-01T00:00Z", "Europe/Berlin", "2030-07-01T00:00"),
        ("2030-07-01T00:00+05:30", "UTC-8", "2030-06-30T18:30"),
    ],
)
def test_a_date_takes_its_own_zone_or_else_that_of_the_option(end, timezone, in_utc):
    assert Options.parse({"end": end, "timezone": timezone}).end == dt.datetime.fromisoformat(
        in_utc
    )


def test_a_date_that_utc_cannot_hold_is_refused():
    with pytest.raises(windfill.WindfillError, match="between the years"):
        Options.parse({"start": "0001-01-01", "timezone": "UTC+8"})


def configure(end, more=""):
    Path("c.toml").write_text(
        'workers = 1\n[sites.mast]\ninput = "raw.nc"\noutput = "filled.nc"\n'
        f'timezone = "UTC+8"\nstart = "2023-12-31"\nend = "{end}"\n{more}'
    )


def ends(dataset):
    return np.datetime_as_string(dataset.time.values[[0, -1]], "m").tolist()


def test_the_command_the_api_and_a_pass_end_at_the_same_local_time(run, record):
    record.to_netcdf("raw.nc")
    configure("2024-01-09")
    run("run c.toml")
    run("extend raw.nc -o out.nc --timezone UTC+8 --start 2023-12-31 --end 2024-01-09")
    in_memory = windfill.extend(record, timezone="UTC+8", start="2023-12-31", end="2024-01-09")
    for extended in (xr.load_dataset("filled.nc"), xr.load_dataset("out.nc"), in_memory):
        assert ends(extended) == ["2023-12-31T00:00", "2024-01-09T00:00"]


def test_an_upgrade_moves_no_published_end_until_a_refresh(run, record):
    record.isel(time=slice(4 * DAY)).to_netcdf("raw.nc")
    # An earlier release did with bare dates what this one does with dates in UTC.
    configure("2024-01-09T00:00Z")
    Path("c.toml").write_text(Path("c.toml").read_text().replace("12-31", "12-31T00:00Z"))
    run("run c.toml")
    with netCDF4.Dataset("filled.nc", "a") as file:
        file.windfill_format = np.int32(2)
    published = xr.load_dataset("filled.nc")
    assert ends(published) == ["2023-12-31T08:00", "2024-01-09T08:00"]

    configure("2024-01-09")
    for days in (5, 6):
        record.isel(time=slice(days * DAY)).to_netcdf("raw.nc")
        assert run("run c.toml")[0] == 0
        filled = xr.load_dataset("filled.nc")
        assert ends(filled) == ends(published)
        before_record = {"time": slice("2023-12-31T23:00")}
        np.testing.assert_array_equal(
            filled[TOP].sel(before_record), published[TOP].sel(before_record)
        )
    run("run c.toml --refresh")
    assert ends(xr.load_dataset("filled.nc")) == ["2023-12-31T00:00", "2024-01-09T00:00"]
