"""The log of the episodes: written by `check`, edited by an analyst, and read by `--exclude`."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import windfill
from tests.service.test_increments import as_components
from tests.towers import DAY, TOP, flags
from tests.windfill_checks.faults import mast, slowed

pytestmark = pytest.mark.usefixtures("ready_made_fills")

LOW = "speed_60m"


def faulty():
    tower = slowed(mast(30, celsius=-4), 60, slice(10 * DAY, 11 * DAY), 0, 0.3)
    tower = slowed(slowed(tower, 80, slice(20 * DAY, 22 * DAY), 0.6), 40, 500, 1, 30)
    tower["direction_80m"].values[5 * DAY : 6 * DAY] = 123
    tower[LOW].values[10 * DAY + 50 : 10 * DAY + 60] = np.nan
    return tower


def two_masts():
    return xr.concat([faulty(), mast(30)], pd.Index(["=north", "south"], name="station"))


def alike_in_name():
    """In a log of an analyst's own, a name also stands for all that start with it."""
    return faulty().rename({LOW: "speed", "speed_40m": "speed_b"})


def late_by_seconds():
    tower = faulty()
    return tower.assign_coords(time=tower.time + np.timedelta64(7, "s"))


def all_flags(path):
    filled = xr.load_dataset(path)
    return filled[[name for name in filled if name.endswith("_fill_flag")]].drop_attrs()


def rows():
    return list(csv.DictReader(Path("log.csv").read_text("utf-8-sig").splitlines()))


@pytest.mark.parametrize(
    "make", [faulty, two_masts, alike_in_name, late_by_seconds, lambda: as_components(faulty())]
)
def test_the_log_yields_just_the_flags_of_clean(run, make):
    make().to_netcdf("raw.nc")
    assert run("check raw.nc -o log.csv")[0] == 0
    assert len(rows()) >= 2
    assert not [cell for row in rows() for cell in row.values() if cell.startswith(tuple("=+-@"))]
    windfill.check("raw.nc").to_csv("frame.csv")
    run("fill raw.nc -o cleaned.nc --clean")
    for log in ("log.csv", "frame.csv"):
        assert run(f"fill raw.nc -o logged.nc --exclude {log}")[0] == 0
        xr.testing.assert_equal(all_flags("logged.nc"), all_flags("cleaned.nc"))


def edit(sensor, action):
    table = pd.read_csv("log.csv")
    table.loc[table.sensor == sensor, "action"] = action
    table.to_csv("log.csv", index=False)


@pytest.mark.parametrize("clean", [False, True])
def test_keep_clears_an_episode_with_the_sd_and_gust_of_its_cup(run, clean):
    faulty().to_netcdf("raw.nc")
    run("check raw.nc -o log.csv")
    edit(TOP, "Keep")
    filled = windfill.fill(faulty(), exclude="log.csv", clean=clean)
    for name in (TOP, "sd_80m", "gust_80m"):
        assert not flags(filled, name).any()
        assert not filled[f"{name}_fill_reason"].any()
    assert flags(filled, LOW).sum() == DAY
    assert windfill.check(faulty(), exclude="log.csv").empty


def test_keep_clears_part_of_an_episode_in_a_log_of_the_analysts_own(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text(f"Sensor;Start;Stop;Action\n{LOW};2024-01-11 12:00;2024-01-11 18:00;Keep.\n")
    found = windfill.check(faulty(), exclude=log).query("sensor == @LOW")
    assert found.start.dt.hour.tolist() == [0, 18]
    assert found.stop.dt.hour.tolist() == [12, 0]


def test_a_mistyped_action_is_refused(run):
    faulty().to_netcdf("raw.nc")
    run("check raw.nc -o log.csv")
    edit(TOP, "kep")
    status, _, err = run("fill raw.nc -o filled.nc --exclude log.csv")
    assert status
    assert all(words in err for words in ("log.csv, line", "kep", "exclude or keep"))


def test_a_log_of_no_faults_is_a_log(run):
    mast(30).to_netcdf("raw.nc")
    run("check raw.nc -o log.csv")
    assert rows() == []
    assert run("fill raw.nc -o filled.nc --exclude log.csv")[0] == 0


@pytest.mark.parametrize("target", ["raw.nc", "log.csv"])
def test_the_log_overwrites_no_input(run, target):
    faulty().to_netcdf("raw.nc")
    run("check raw.nc -o log.csv")
    before = Path(target).read_bytes()
    assert run(f"check raw.nc --exclude log.csv -o {target}")[0]
    assert Path(target).read_bytes() == before
