"""A filled DataFrame that is saved as CSV still knows its fills."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import windfill
from tests.io.builders import fill

GAP = slice(100, 180)


def saved(path, headings, **options):
    tower = windfill.synthetic_tower(6, (80, 60), gaps=False)
    frame = tower[["speed_80m", "speed_60m"]].to_dataframe().set_axis(headings, axis=1)
    frame.iloc[GAP] = np.nan
    filled = windfill.fill(frame, **options)
    filled.to_csv(path)
    return filled


@pytest.mark.parametrize(
    "headings",
    [
        ["WS 80m [m/s]", "WS 60m [m/s]"],
        ["Speed (80 m) (mph)", "Speed (60 m) (mph)"],
        ["80m wind speed.", "60m wind speed."],
        ["ws [m/s]", "WS [knots]"],
        pd.MultiIndex.from_tuples([("ws", "80m"), ("ws", "60m")]),
    ],
    ids=str,
)
def test_its_fills_read_back_as_they_were(tmp_path, headings):
    before = saved(tmp_path / "filled.csv", headings, members=2)
    after = xr.load_dataset(fill(tmp_path / "filled.csv", tmp_path / "out.nc", seed=1).path)
    names = [name.removesuffix("_fill_flag") for name in after if name.endswith("_fill_flag")]
    assert (len(names), after.sizes["realization"]) == (2, 2)
    for column, name in enumerate(names):
        assert np.flatnonzero(after[f"{name}_fill_flag"]).tolist() == list(range(100, 180))
        # The units may differ, but only by one factor.
        assert np.ptp(after[name].values[GAP] / before.iloc[GAP, column].values) < 1e-3


@pytest.mark.parametrize("respell", [str.upper, lambda heading: heading.replace("_", " ")])
def test_its_headings_may_be_respelled(tmp_path, respell):
    path = tmp_path / "filled.csv"
    saved(path, ["ws_80m", "ws_60m"]).rename(columns=respell).to_csv(path)
    after = xr.load_dataset(path, engine="windfill")
    assert [int(after[name].astype(bool).sum()) for name in after if "flag" in name] == [80, 80]


@pytest.mark.parametrize("output", ["out.nc", "out.csv"])
def test_a_filled_column_that_is_no_channel_now_keeps_its_flags(tmp_path, output):
    saved(tmp_path / "filled.csv", ["ws_80m", "A1"], channel={"A1": "speed"})
    fill(tmp_path / "filled.csv", tmp_path / output)
    after = xr.load_dataset(tmp_path / output, engine="windfill")
    assert np.flatnonzero(after["A1_fill_flag"]).tolist() == list(range(100, 180))
