"""A DataFrame, a DataArray or a Zarr store gives the fill that a Dataset does."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import windfill
from tests.towers import TOP, flags

FLAG = f"{TOP}_fill_flag"


@pytest.fixture(scope="module")
def dataset():
    return windfill.synthetic_tower(12, (80, 40))[[TOP, "speed_40m", "direction_80m"]]


@pytest.fixture(scope="module")
def expected(dataset):
    return windfill.fill(dataset, members=2)


def test_a_frame_comes_back_as_a_frame_with_the_same_fills(dataset, expected):
    frame = dataset.to_dataframe().assign(remark="fine", count=1)
    before = frame.copy(deep=True)
    filled = windfill.fill(frame, members=2)
    pd.testing.assert_frame_equal(frame, before)
    pd.testing.assert_frame_equal(filled[["remark", "count"]], frame[["remark", "count"]])
    assert list(filled)[:5] == list(frame)
    for name in (TOP, FLAG, f"{TOP}_fill_lower", "direction_80m"):
        np.testing.assert_array_equal(filled[name], expected[name])
    np.testing.assert_array_equal(
        filled[f"{TOP}_fill_members_1"], expected[f"{TOP}_fill_members"][1]
    )
    pd.testing.assert_frame_equal(windfill.summarize(filled), windfill.summarize(expected))
    pd.testing.assert_frame_equal(windfill.fill(filled), filled)


def test_a_frame_keeps_its_members_under_any_heading(dataset, expected):
    frame = dataset.to_dataframe().rename(columns={TOP: "Speed 80 m [m/s]"})
    filled = windfill.fill(frame, members=2)
    pd.testing.assert_frame_equal(windfill.fill(filled), filled)
    assert len(windfill.summarize(filled)) == len(windfill.summarize(expected))


def unchanged(frame):
    return frame


@pytest.mark.parametrize(
    ("reshape", "restore"),
    [
        pytest.param(
            lambda frame: frame.reset_index(),
            lambda frame: frame.set_index("time"),
            id="times in a column",
        ),
        pytest.param(lambda frame: frame.rename_axis("Stamp"), unchanged, id="renamed index"),
        pytest.param(
            lambda frame: frame.dropna(how="all").iloc[::-1],
            lambda frame: frame.sort_index(),
            id="reversed and without empty rows",
        ),
        pytest.param(lambda frame: frame.convert_dtypes(), unchanged, id="nullable types"),
        pytest.param(
            lambda frame: pd.concat([frame, frame.iloc[:3]]),
            lambda frame: frame[~frame.index.duplicated()],
            id="repeated rows",
        ),
        pytest.param(
            lambda frame: frame.tz_localize("UTC").tz_convert("Asia/Tokyo"),
            lambda frame: frame.tz_convert(None),
            id="times with a zone",
        ),
    ],
)
def test_a_frame_in_any_usual_form_gives_the_same(dataset, expected, reshape, restore):
    given = reshape(dataset.to_dataframe())
    filled = windfill.fill(given)
    assert filled.index.name == given.index.name
    restored = restore(filled)
    np.testing.assert_array_equal(restored.index, expected.time)
    np.testing.assert_allclose(restored[TOP].astype(float), expected[TOP], atol=1e-4)


@pytest.mark.parametrize("heading", ["Temp (°F)", "Temp [F]", "Temp_F"])
def test_fahrenheit_in_a_heading_is_read(dataset, heading):
    tower = windfill.open_tower(dataset.to_dataframe().assign(**{heading: 41}))
    assert tower.value.sel(channel=heading)[0] == pytest.approx(278.15)


def test_headings_with_units_are_read_and_kept(dataset, expected):
    frame = dataset.to_dataframe()
    frame = pd.DataFrame({"WS 80m [km/h]": frame[TOP] * 3.6, "WS 40m (m/s)": frame["speed_40m"]})
    filled = windfill.fill(frame)
    assert windfill.summarize(filled).mean_before[0] == pytest.approx(float(dataset[TOP].mean()))
    np.testing.assert_array_equal(filled["WS 80m [km/h]_fill_flag"], flags(expected))


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame({"time": ["2024-01-01"], "ws": [1.0]}), "needs times as its index"),
        (pd.DataFrame([[1, 2]], pd.to_datetime(["2024"]), ["ws", "ws"]), "two columns named ws"),
    ],
)
def test_an_ambiguous_frame_is_refused(frame, message):
    with pytest.raises(windfill.WindfillError, match=message):
        windfill.fill(frame)


def test_an_array_carries_its_flags_as_coordinates(dataset):
    expected = windfill.fill(dataset[[TOP]])
    filled = dataset[TOP].windfill.fill()
    assert isinstance(filled, xr.DataArray)
    np.testing.assert_array_equal(filled, expected[TOP])
    np.testing.assert_array_equal(filled[FLAG], expected[FLAG])
    pd.testing.assert_frame_equal(windfill.summarize(filled), windfill.summarize(expected))
    xr.testing.assert_identical(windfill.fill(filled, seed=5), filled)
    with pytest.raises(windfill.WindfillError, match="members do not fit"):
        windfill.fill(dataset[TOP], members=2)


def test_a_nameless_array_or_series_is_a_speed(dataset):
    bare = xr.DataArray(dataset[TOP].values, {"time": dataset.time.values})
    longer = windfill.extend(bare, end="2024-01-15")
    assert longer.name is None
    assert int(longer["speed_fill_flag"][-1]) == 4
    assert windfill.fill(bare.to_series())["speed"].notna().all()


def test_a_profile_and_a_reference_may_be_arrays(dataset):
    heights = xr.DataArray([80, 40], dims="height", name="height", attrs={"units": "m"})
    profile = xr.concat([dataset[TOP], dataset["speed_40m"]], heights).drop_attrs().rename("ws")
    reference = windfill.synthetic_tower(12, (80, 40), gaps=False)["speed_40m"]
    filled = windfill.fill(profile, reference=reference)
    assert filled["ws_fill_flag"].dims == profile.dims
    assert set(np.unique(filled["ws_fill_flag"])) == {0, 1, 2}


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("version", [2, 3])
def test_a_zarr_store_fills_and_saves_back(dataset, expected, tmp_path, version):
    pytest.importorskip("zarr", minversion="3")
    given = dataset.dropna("time", how="all").chunk(time=500)
    given.to_zarr(tmp_path / "in.zarr", zarr_format=version)
    filled = windfill.fill(xr.open_zarr(tmp_path / "in.zarr"), members=2)
    for path in (tmp_path / "out.zarr", tmp_path / "in.zarr"):
        filled.to_zarr(path, mode="w", zarr_format=version)
        reopened = xr.open_zarr(path)
        xr.testing.assert_equal(reopened, filled)
    pd.testing.assert_frame_equal(windfill.summarize(reopened), windfill.summarize(expected))
    filled.to_netcdf(tmp_path / "out.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "out.nc")[TOP], expected[TOP])


def test_a_summary_without_intervals_claims_no_certainty(expected):
    bare = expected.drop_vars([f"{TOP}_fill_lower", f"{TOP}_fill_upper"])
    uncertainties = windfill.summarize(bare)[["mean_uncertainty", "power_density_uncertainty"]]
    assert uncertainties.isna().values.tolist() == [[True, True], [False, False]]
    assert "± unknown" in bare.windfill.report()


def two_levels(*labels):
    frame = windfill.synthetic_tower(4, (80, 60))[[TOP, "speed_60m"]].to_dataframe()
    return frame.set_axis(pd.MultiIndex.from_tuples(labels), axis=1)


def test_a_filled_frame_with_two_levels_of_headings_can_be_filled_again():
    filled = windfill.fill(two_levels(("ws", "80m"), ("ws", "60m")))
    pd.testing.assert_frame_equal(windfill.fill(filled), filled)


def test_a_heading_of_two_levels_that_comes_twice_is_named():
    with pytest.raises(windfill.WindfillError, match=r"two columns named .*80m"):
        windfill.fill(two_levels(("ws", "80m"), ("ws", "80m")))
