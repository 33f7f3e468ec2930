"""Against the cleaning log that a mast's publisher made, and a mast with weeks of ice."""

import pandas as pd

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
