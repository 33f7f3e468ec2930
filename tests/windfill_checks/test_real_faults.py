"""Against a publisher's cleaning log, a mast with weeks of ice, and sound ones."""

import pandas as pd
import pytest
import xarray as xr

import windfill


def test_a_published_cleaning_log(shared):
    suspect = windfill.open_tower(shared / "data/raw/brightwind.nc").suspect.to_pandas()
    log = pd.read_csv(shared / "data/raw/brightwind_log.csv", parse_dates=["start", "stop"])
    wind = suspect.filter(regex="^w[sd]_").copy()
    for row in log[(log.reason == "Invalid") & log.sensor.isin(wind)].itertuples():
        assert wind.loc[row.start : row.stop, row.sensor].mean() > 0.98
        wind.loc[row.start : row.stop, row.sensor] = False
    icings = log[log.reason == "Icing"].drop_duplicates("start")
    assert sum(wind[row.start : row.stop].any(axis=None) for row in icings.itertuples()) >= 7
    assert wind.mean(axis=None) < 0.002


def test_an_arctic_mast_is_doubted_in_winter_and_not_in_summer(shared):
    suspect = windfill.open_tower(shared / "data/raw/st_marys.nc").suspect.to_pandas()
    assert suspect.loc["2008-01-01":"2008-01-14", "ws_39"].mean() > 0.95
    assert suspect.loc["2008-06":"2008-08"].mean(axis=None) < 0.005


def test_an_arctic_mast_reads_as_some_dozens_of_events(shared):
    episodes = windfill.check(xr.load_dataset(shared / "data/raw/st_marys.nc"))
    assert 24 <= episodes.event.nunique() <= 60


def test_a_validated_tall_mast_is_hardly_doubted(shared):
    tower = windfill.open_tower(shared / "data/tall/cabauw.nc")
    assert tower.suspect.sel(channel=tower.kind == "speed").mean() < 0.0005


@pytest.mark.parametrize("name", ["owez", "brightwind", "nwtc_m5"])
def test_a_month_with_every_cup_in_knots(shared, name):
    mast = xr.load_dataset(shared / f"data/towers/{name}.nc")
    month = slice(40_000, 44_400)
    for variable in mast.data_vars:
        if variable.startswith(("ws_", "sd_", "max_")):
            mast[variable].values[month] *= 1.944
    tower = windfill.open_tower(mast, check={"all": "off", "units": "on"})
    speeds = tower.sel(channel=tower.kind == "speed")
    in_month = speeds.isel(time=month)
    assert in_month.suspect.sum() > 0.9 * in_month.value.count()
    assert speeds.suspect.sum() < 1.15 * in_month.value.count()


def test_stable_air_at_sea_is_no_fault_even_without_a_thermometer(shared):
    mast = xr.load_dataset(shared / "data/towers/owez.nc")
    lone_booms = ["ws_116_S1", "ws_70_S1", "ws_21_S1", "wd_116_S4", "wd_70_S4", "wd_21_S4"]
    assert windfill.check(mast[lone_booms]).empty


def test_no_fill_of_an_arctic_mast_rests_while_its_sound_cups_turn(shared):
    filled = windfill.fill(xr.load_dataset(shared / "data/raw/st_marys.nc")).to_dataframe()
    cups = ["ws_30", "ws_29_icefree", "ws_21"]
    sound = pd.DataFrame(
        {cup: filled[cup].where(filled[f"{cup}_fill_reason"] == 0) for cup in cups}
    )
    in_wind = filled[sound.min(axis=1) > 3]
    fills = in_wind.ws_39[in_wind.ws_39_fill_flag == 1]
    assert len(fills) > 1000
    assert (fills < 0.5).mean() < 0.002


def test_an_iced_cup_is_filled_at_its_usual_share_of_the_last_free_one(shared):
    filled = windfill.fill(xr.load_dataset(shared / "data/raw/st_marys.nc")).to_dataframe()
    cups = ["ws_39", "ws_30", "ws_29_icefree", "ws_21"]
    is_sound = filled[[f"{cup}_fill_flag" for cup in cups]] == 0
    usual = filled.loc[is_sound.all(axis=1), cups].mean()
    alone = filled.loc[(is_sound == [False, False, False, True]).all(axis=1), cups].mean()
    assert (alone / alone.ws_21).values == pytest.approx((usual / usual.ws_21).values, rel=0.05)
