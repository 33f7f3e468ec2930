"""References as users get them: changing clocks, versions, zips, wide grids and faults."""

import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import windfill
from tests.filling.references.test_references import HIDDEN, reanalysis, reference_fits
from tests.towers import DAY, TOP, blanked, flags, rmse, whole_tower
from windfill.io.readers import netcdf


@pytest.fixture(scope="module")
def truth():
    return whole_tower(120, (80,))[[TOP, "direction_80m"]].assign_coords(lat=54.1, lon=-0.05)


@pytest.fixture(scope="module")
def clean(truth):
    hourly = reanalysis(truth).drop_vars(["lat", "lon"])
    angle, units = np.deg2rad(hourly.direction_80m), {"units": "m s**-1"}
    parts = {"u100": np.sin(angle), "v100": np.cos(angle)}
    return xr.Dataset(
        {k: ("time", (-hourly[TOP] * v).values, units) for k, v in parts.items()}, hourly.coords
    )


def fill(truth, reference):
    return windfill.fill(blanked(truth, HIDDEN), reference=reference)


@pytest.fixture(scope="module")
def expected(truth, clean):
    return fill(truth, clean)


def assert_fits_as(filled, expected):
    (fit,), (wanted,) = reference_fits(filled), reference_fits(expected)
    assert fit["correlation"] == pytest.approx(wanted["correlation"], abs=1e-3)
    assert np.array_equal(flags(filled), flags(expected))
    return fit


@pytest.mark.parametrize(("hours", "days"), [(3, (50, 120)), (1, (30, 85)), (-9, (0, 70))])
def test_a_clock_that_changes_is_reported_with_its_dates(truth, clean, hours, days, caplog):
    day = np.arange(clean.sizes["time"]) // 24
    moved = clean.shift(time=hours).where(
        xr.DataArray((day >= days[0]) & (day < days[1]), dims="time"), clean
    )
    moved = moved.map(lambda one: one.assign_attrs(clean.u100.attrs))
    given, changes = blanked(truth, HIDDEN), [one for one in days if 0 < one < 120]
    filled, steady = (
        windfill.fill(given, reference=one, mode="estimate") for one in (moved, clean)
    )
    first, *later = reference_fits(filled)[0]["clock_periods"]
    found = [(pd.Timestamp(one["start"]) - pd.Timestamp(first["start"])).days for one in later]
    assert found == pytest.approx(changes, abs=3)
    assert abs(later[0]["lag_minutes"] - first["lag_minutes"]) == pytest.approx(
        60 * abs(hours), abs=20
    )
    assert later[0]["start"][:10] in caplog.text
    assert rmse(filled, truth, TOP, HIDDEN) < 1.1 * rmse(steady, truth, TOP, HIDDEN)


def test_a_steady_clock_has_no_periods(expected):
    assert reference_fits(expected)[0]["clock_periods"] == []


def test_two_versions_in_a_zip_named_nc_are_one_series(truth, clean, expected, tmp_path):
    final = clean.time < clean.time[2000]
    split = xr.concat([clean.where(final), clean.where(~final)], pd.Index([1, 5], name="expver"))
    packing = {"dtype": "i2", "scale_factor": 0.001, "_FillValue": -32767}
    split.transpose("time", ...).to_netcdf(
        tmp_path / "data", encoding=dict.fromkeys(clean, packing)
    )
    with zipfile.ZipFile(tmp_path / "era5.nc", "w") as archive:
        archive.write(tmp_path / "data", "data_stream-oper_stepType-instant.nc")
    assert_fits_as(fill(truth, tmp_path / "era5.nc"), expected)
    assert_fits_as(fill(truth, split), expected)


def test_a_model_calendar_keeps_its_dates(truth, clean, tmp_path):
    model = clean.convert_calendar("noleap")
    model.time.encoding = {"units": "hours since 1950-01-01", "calendar": "noleap"}
    model.to_netcdf(tmp_path / "model.nc")
    (fit,) = reference_fits(fill(truth, tmp_path / "model.nc"))
    assert fit["correlation"] > 0.85
    assert fit["lag_minutes"] == pytest.approx(0, abs=20)


def test_a_grid_of_the_whole_world_costs_only_the_points_near_the_tower(truth, clean, expected):
    axes = {"latitude": np.arange(90, -90.1, -0.25), "longitude": np.arange(0, 360, 0.25)}
    # A view that would take 48 GB if it were read.
    world = clean.expand_dims(axes).transpose("time", ...)
    fit = assert_fits_as(fill(truth, world), expected)
    assert fit["name"] == "Dataset 1 at latitude=54 longitude=0"


@pytest.mark.parametrize("layout", ["regular", "curvilinear", "stations"])
def test_the_nearest_point_with_data_serves(truth, clean, expected, layout, tmp_path, monkeypatch):
    axes = {"latitude": np.arange(53.0, 55.1, 0.25), "longitude": np.arange(-1.0, 1.1, 0.25)}
    grid = clean.astype("f4").expand_dims(axes).transpose("time", ...)
    grid = grid.where(grid.longitude > 0.3)
    if layout == "stations":
        grid = grid.stack(station=list(axes)).reset_index("station")
    if layout == "curvilinear":
        north, east = (one.values for one in xr.broadcast(grid.latitude, grid.longitude))
        grid = grid.rename(latitude="y", longitude="x").drop_vars(["y", "x"])
        grid = grid.assign_coords(lat=(("y", "x"), north), lon=(("y", "x"), east))
    (tmp_path / "era5").mkdir()
    for number, part in enumerate((slice(1500), slice(1500, None))):
        grid.isel(time=part).to_netcdf(tmp_path / "era5" / f"{number}.nc")
    sizes, read = [], netcdf._read
    monkeypatch.setattr(netcdf, "_read", lambda *own: (sizes.append((x := read(*own)).size), x)[1])
    fit = assert_fits_as(fill(truth, tmp_path / "era5"), expected)
    assert fit["name"].endswith(
        {"regular": "=54 longitude=0.5", "curvilinear": "y=4 x=6"}.get(layout, "station=42")
    )
    assert sum(sizes) < grid.u100.size / 10


def test_a_reference_s_faults_feed_no_fill(truth, caplog):
    mast = truth.copy(deep=True)
    mast[TOP].values[9 * DAY : 14 * DAY] = 7.3
    filled = fill(truth, mast)
    assert set(flags(filled)[10 * DAY : 12 * DAY]) == {3}
    assert "of its speeds are suspect" in caplog.text


def test_a_grid_that_lies_far_away_is_noted(truth, clean, caplog):
    fill(truth, clean.expand_dims(latitude=[44.0, 45.0], longitude=[0.0, 1.0]))
    assert "is 1,012 km from" in caplog.text


def test_a_reference_s_glob_that_the_shell_expanded_is_refused(run):
    status, _, error = run("fill tower.nc -o out.nc --reference era/01.nc era/02.nc era/03.nc")
    assert (status, "glob in quotes" in error) == (2, True)
