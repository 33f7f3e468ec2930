import json

import numpy as np
import pytest
import xarray as xr

import windfill
from tests.towers import DAY, TOP, blanked, coverage, flags, rmse, stretches, whole_tower

HIDDEN = stretches(120 * DAY, 2 * DAY, 9 * DAY, first=DAY)


@pytest.fixture(scope="module")
def truth():
    return whole_tower(120, (80, 40))


def reanalysis(truth, hours_late=0):
    """Hourly, smoother and weaker than the mast, with errors of its own."""
    hourly = truth[[TOP, "direction_80m"]].isel(time=slice(None, None, 6)).copy(deep=True)
    error = np.convolve(
        np.random.default_rng(0).normal(0, 0.25, hourly.sizes["time"]), np.ones(9), "same"
    )
    smooth = truth[TOP].rolling(time=13, center=True, min_periods=1).mean().values[::6]
    hourly[TOP].values[:] = np.abs(0.8 * smooth + error)
    return hourly.assign_coords(time=hourly.time + np.timedelta64(hours_late, "h"))


def reference_fits(filled):
    return json.loads(filled.attrs["windfill_references"])


@pytest.fixture(scope="module")
def estimated_alone(truth):
    return windfill.fill(blanked(truth, HIDDEN), mode="estimate")


@pytest.fixture(scope="module")
def filled_alone(truth):
    return windfill.fill(blanked(truth, HIDDEN))


@pytest.mark.parametrize("hours_late", [0, 2, -7])
def test_a_reference_out_of_step_is_aligned_and_helps(truth, estimated_alone, hours_late):
    given = blanked(truth, HIDDEN)
    helped = windfill.fill(given, reference=reanalysis(truth, hours_late), mode="estimate")
    assert reference_fits(helped)[0]["lag_minutes"] == pytest.approx(60 * hours_late, abs=30)
    assert all(
        (flags(helped, name)[HIDDEN] == 2).all() for name in (TOP, "speed_40m", "direction_40m")
    )
    for name in (TOP, "speed_40m"):
        assert rmse(helped, truth, name, HIDDEN) < 0.5 * rmse(estimated_alone, truth, name, HIDDEN)
        assert coverage(helped, truth, name, HIDDEN) == pytest.approx(0.9, abs=0.06)


def test_a_blend_keeps_the_variance_and_joins_both_edges(truth):
    filled = windfill.fill(blanked(truth, HIDDEN), reference=reanalysis(truth))[TOP].values
    steps, usual = np.abs(np.diff(filled)), np.abs(np.diff(truth[TOP].values)).mean()
    assert filled[HIDDEN].std() == pytest.approx(truth[TOP].values[HIDDEN].std(), rel=0.08)
    assert steps[HIDDEN[1:] & HIDDEN[:-1]].mean() == pytest.approx(usual, rel=0.3)
    assert steps[HIDDEN[1:] != HIDDEN[:-1]].mean() < 1.6 * usual


def test_the_generator_takes_over_where_a_reference_ends(truth):
    early = reanalysis(truth).isel(time=slice(24 * 100 + 1))
    filled = windfill.fill(blanked(truth, slice(98 * DAY, 103 * DAY)), reference=early)
    assert (flags(filled)[98 * DAY : 100 * DAY - 3] == 2).all()
    assert (flags(filled)[100 * DAY + 3 : 103 * DAY] == 3).all()
    assert np.abs(np.diff(filled[TOP].values[100 * DAY - 6 : 100 * DAY + 6])).max() < 3


def test_a_reference_lifts_max_gap(truth):
    filled = windfill.fill(blanked(truth, HIDDEN), reference=reanalysis(truth), max_gap="1h")
    assert (flags(filled)[HIDDEN] == 2).all()


@pytest.mark.parametrize("kind", ["white noise", "other weather", "other years"])
def test_a_useless_reference_is_dropped_and_the_user_is_told(truth, filled_alone, kind, caplog):
    useless = reanalysis(
        whole_tower(120, (80, 40), seed=5), hours_late=9000 * (kind == "other years")
    )
    if kind == "white noise":
        useless[TOP].values[:] = np.random.default_rng(1).random(useless.sizes["time"]) * 9
    given = blanked(truth, HIDDEN)
    filled = windfill.fill(given, reference=useless)
    assert "Reference Dataset 1 is not used" in caplog.text
    assert filled[TOP].equals(filled_alone[TOP])


def test_two_references_each_serve_where_they_can(truth):
    whole = reanalysis(truth)
    halves = [whole.isel(time=slice(24 * 70)), whole.isel(time=slice(24 * 50, None))]
    filled = windfill.fill(blanked(truth, HIDDEN), reference=halves, mode="estimate")
    assert (flags(filled)[HIDDEN] == 2).all()
    assert rmse(filled, truth, TOP, HIDDEN) < 1.3


def test_a_record_extends_back_over_its_reference(truth):
    longer = windfill.extend(truth.isel(time=slice(40 * DAY, None)), reference=reanalysis(truth))
    early = slice(6, 40 * DAY)
    assert longer.time[0] == truth.time[0]
    assert (flags(longer)[early] == 2).all()
    assert np.corrcoef(longer[TOP][early], truth[TOP][early])[0, 1] > 0.85


def test_of_a_grid_of_u_and_v_the_nearest_point_is_taken(truth):
    hourly = reanalysis(truth)
    angle, rng = np.deg2rad(hourly["direction_80m"].values), np.random.default_rng(0)
    grid = xr.Dataset(
        coords={"time": hourly.time, "latitude": [54.0, 54.25], "longitude": [359.75, 0.0, 0.25]}
    )
    for name, wave in (("u100", np.sin), ("v100", np.cos)):
        values = rng.normal(0, 5, (len(angle), 2, 3))
        values[:, 1, 0] = -hourly[TOP].values * wave(angle)
        grid[name] = ("time", "latitude", "longitude"), values, {"units": "m s**-1"}
    given = blanked(truth, HIDDEN).assign_coords(latitude=54.2, longitude=-0.2)
    (fit,) = reference_fits(windfill.fill(given, reference=grid))
    assert fit["correlation"] > 0.9
    assert "latitude=54.25" in fit["name"]


def test_no_record_is_extended_over_a_useless_reference(truth):
    useless = reanalysis(whole_tower(120, (80, 40), seed=5))
    with pytest.raises(windfill.WindfillError, match="cannot be extended over Dataset 1"):
        windfill.extend(truth.isel(time=slice(40 * DAY, None)), reference=useless)
