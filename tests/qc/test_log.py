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
from windfill.model.flags import Reason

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
    assert all(words in err for words in ("log.csv, line", "kep", "exclude, keep or correct"))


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


def reasons_with_log(tower, *log_rows, **options):
    """The filled tower's reasons, by name, under a log with the columns that `check` writes."""
    Path("log.csv").write_text("\n".join(["sensor,start,stop,reason,evidence,action", *log_rows]))
    filled = windfill.fill(tower, exclude="log.csv", **options)
    suffix = "_fill_reason"
    return {name.removesuffix(suffix): filled[name].values for name in filled if suffix in name}


@pytest.mark.usefixtures("run")
class TestWhatARowMeans:
    STOPPED = slice(10 * DAY, 11 * DAY)

    def stopped_cup(self):
        return slowed(mast(30, celsius=15), 60, self.STOPPED, 0, 0.3)

    @pytest.mark.parametrize("evidence", ["", "read low"])
    @pytest.mark.parametrize("has_components", [False, True])
    def test_the_sd_and_gust_follow_their_cup_and_no_other(self, evidence, has_components):
        tower = mast(30)
        if has_components:
            tower = as_components(tower).assign(tower[["sd_80m", "gust_80m"]])
        cup = windfill.open_tower(tower).cup.sel(channel="gust_80m").item()
        reasons = reasons_with_log(tower, f"{cup},2024-01-03,2024-01-03,,{evidence},")
        for name in ("sd_80m", "gust_80m"):
            assert np.flatnonzero(reasons[name]).tolist() == [*range(2 * DAY, 3 * DAY)]
        assert not reasons["speed_40m"].any()

    @pytest.mark.parametrize("reason", ["iced", "Iced."])
    def test_to_keep_an_episode_of_one_check_clears_none_of_another(self, reason):
        reasons = reasons_with_log(self.stopped_cup(), f"{LOW},,,{reason},read low,keep")
        assert (reasons[LOW][self.STOPPED] == Reason.STOPPED).all()

    @pytest.mark.parametrize("reason", ["stopped", "Stopped", "", "a true calm"])
    def test_a_kept_episode_does_not_return_under_another_name(self, reason):
        later_checks_alone = windfill.check(self.stopped_cup(), check={"stopped": "off"})
        assert LOW in later_checks_alone.sensor.values
        reasons = reasons_with_log(self.stopped_cup(), f"{LOW},,,{reason},,keep")
        assert not reasons[LOW].any()

    def test_a_kept_episode_stays_kept_inside_a_longer_one_of_a_later_check(self):
        tower = slowed(mast(celsius=-4), 60, slice(9 * DAY, 12 * DAY), 0.6)
        tower[LOW].values[10 * DAY] = 40
        row = f"{LOW},2024-01-11 00:00,2024-01-11 00:10,spike,read high,keep"
        reasons = reasons_with_log(tower, row)[LOW]
        assert reasons[10 * DAY - 1 : 10 * DAY + 2].tolist() == [Reason.ICED, 0, Reason.ICED]

    @pytest.mark.parametrize("evidence", ["", "stood still"])
    @pytest.mark.parametrize("kept_reason", ["", "iced", "stopped"])
    def test_an_exclusion_stands_whatever_is_kept(self, evidence, kept_reason):
        reasons = reasons_with_log(
            mast(30),
            f"{LOW},2024-01-10,2024-01-12,{kept_reason},,keep",
            f"{LOW},2024-01-11,2024-01-11,stopped,{evidence},exclude",
        )
        assert np.flatnonzero(reasons[LOW]).tolist() == [*range(10 * DAY, 11 * DAY)]

    @pytest.mark.parametrize(("clean", "why"), [(True, Reason.STOPPED), (False, Reason.EXCLUDED)])
    def test_a_confirmed_episode_keeps_its_reason_where_all_suspects_go(self, clean, why):
        row = f"{LOW},2024-01-11,2024-01-11,stopped,stood still,exclude"
        assert (
            reasons_with_log(self.stopped_cup(), row, clean=clean)[LOW][self.STOPPED] == why
        ).all()

    def test_a_keep_that_an_exclusion_overrides_is_told(self, run):
        mast(30).to_netcdf("raw.nc")
        log = f"sensor,start,stop,action\nAll,2024-01-10,2024-01-12,\n{LOW},,,keep"
        Path("log.csv").write_text(log)
        _, out, err = run("gaps raw.nc --exclude log.csv")
        assert "line 3 keeps readings that line 2 excludes" in " ".join((out + err).split())

    def test_a_row_that_only_follows_its_cup_is_kept_with_it(self):
        period = "2024-01-11 00:00:00,2024-01-12 00:00:00"
        reasons = reasons_with_log(
            mast(30),
            f"{TOP},{period},iced,read low,keep",
            f"sd_80m,{period},iced,comes from the same anemometer as {TOP},exclude",
            f"gust_80m,{period},statistics,was below the mean,exclude",
        )
        assert not reasons["sd_80m"].any()
        assert np.count_nonzero(reasons["gust_80m"]) == DAY

    def test_a_new_log_for_a_file_that_was_brought_to_utc_gets_a_note(self, run, tmp_path):
        self.stopped_cup().to_netcdf("raw.nc")
        run("convert raw.nc -o tidy.nc --timezone UTC+8")
        (tmp_path / "new.csv").write_text(
            "sensor,start,stop\nAll,2024-01-05 12:00,2024-01-05 13:00"
        )
        _, out, err = run("fill tidy.nc -o out.nc --exclude new.csv")
        assert "the logger's clock, UTC+08:00" in " ".join((out + err).split())

    def test_a_row_finds_its_sensor_under_the_name_that_a_tidy_file_gives_it(self, run):
        self.stopped_cup().rename({LOW: "WS 60m (north)"}).to_netcdf("raw.nc")
        run("check raw.nc -o log.csv")
        run("convert raw.nc -o tidy.nc")
        assert not run("fill tidy.nc -o out.nc --exclude log.csv --check all=off")[0]
        reasons = xr.load_dataset("out.nc")["WS_60m_north_fill_reason"]
        assert (reasons[self.STOPPED] == Reason.EXCLUDED).all()

    def test_the_log_of_a_local_input_states_its_zone(self, run):
        self.stopped_cup().to_netcdf("raw.nc")
        run("check raw.nc -o log.csv --timezone UTC+8")
        assert rows()[0]["start"] == "2024-01-10 16:00:00Z"
