import json

import numpy as np
import pandas as pd
import pytest

import windfill
from tests.towers import TOP, speeds_only, whole_tower

YEAR = 365 * 24


@pytest.fixture(scope="module")
def truth():
    return speeds_only(whole_tower(1300, (80, 40))).isel(time=slice(None, None, 6))


@pytest.fixture(scope="module")
def reference(truth):
    error = np.convolve(
        np.random.default_rng(0).normal(0, 0.3, truth.time.size), np.ones(9), "same"
    )
    return truth[[TOP]].copy(data={TOP: np.abs(0.8 * truth[TOP].values + error)})


@pytest.fixture(scope="module")
def campaign(truth):
    return truth.isel(time=slice(-YEAR, None))


@pytest.mark.parametrize("mode", ["blend", "estimate"])
def test_the_long_term_figures_hold_the_truth_at_each_height(truth, reference, campaign, mode):
    summary = windfill.summarize(windfill.extend(campaign, reference=reference, mode=mode))
    for row in summary.itertuples():
        years = truth[row.channel].sel(time=slice(row.long_term_start, row.long_term_end)).values
        assert len(years) == pytest.approx(3 * YEAR, abs=24)
        assert abs(row.long_term_mean - years.mean()) < row.long_term_mean_uncertainty < 0.3
        error = row.long_term_power_density - 0.6125 * np.mean(years.astype(float) ** 3)
        assert abs(error) < row.long_term_power_density_uncertainty
        assert pd.Timestamp(row.concurrent_start) == campaign.time.values[0]
        expected = np.corrcoef(campaign[row.channel], reference[TOP][-YEAR:])[0, 1]
        assert row.correlation == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("ending", ["nc", "csv"])
def test_the_command_its_file_and_its_report_say_the_same(
    run, reference, campaign, tmp_path, ending
):
    campaign.to_netcdf("in.nc")
    reference.to_netcdf("era.nc")
    said = json.loads(run(f"extend in.nc -o out.{ending} --reference era.nc --json")[1])
    top = said["towers"][0]["speeds"][0]
    figure = f"{top['long_term_mean']:.2f} ± {top['long_term_mean_uncertainty']:.2f}"
    run(f"report out.{ending} -o page.html")
    assert figure in (tmp_path / "page.html").read_text()
    assert figure.replace("±", "+/-") in run(f"fill out.{ending} -o again.nc")[1]


@pytest.mark.parametrize("hole", ["winters", "a year"])
def test_holes_in_the_reference_leave_the_seasons_alike_and_the_mean_less_certain(
    truth, reference, campaign, hole
):
    before_campaign = reference.time < campaign.time[0]
    if hole == "winters":
        is_hole = reference.time.dt.month.isin([11, 12, 1, 2, 3]) & before_campaign
    else:
        is_hole = (reference.time.dt.year == 2025) & before_campaign
    whole = windfill.summarize(windfill.extend(campaign, reference=reference)).iloc[0]
    filled = windfill.extend(campaign, reference=reference.where(~is_hole), mode="estimate")
    row = windfill.summarize(filled).iloc[0]

    period = slice(row.long_term_start, row.long_term_end)
    known = filled[TOP].where(filled[f"{TOP}_fill_flag"] != 4).sel(time=period)
    days = [31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
    assert row.long_term_mean == pytest.approx(
        np.average(known.groupby("time.month").mean(), weights=days), abs=1e-3
    )
    error = row.long_term_mean - truth[TOP].sel(time=period).values.mean()
    assert abs(error) < row.long_term_mean_uncertainty
    assert row.long_term_mean_uncertainty > 1.1 * whole.long_term_mean_uncertainty
    assert row.long_term_power_density_uncertainty > whole.long_term_power_density_uncertainty


def test_nightly_holes_in_the_reference_make_the_mean_of_the_period_no_surer(reference, campaign):
    is_hole = (reference.time.dt.hour < 12) & (reference.time < campaign.time[0])
    whole = windfill.summarize(windfill.extend(campaign, reference=reference))
    holed = windfill.summarize(windfill.extend(campaign, reference=reference.where(~is_hole)))
    assert (holed.mean_uncertainty > whole.mean_uncertainty).all()


def test_a_reference_that_is_read_only_by_day_leaves_the_daily_cycle_whole(reference, campaign):
    cycle = 1 + 0.3 * np.sin(np.pi * campaign.time.dt.hour / 12)
    breezy = campaign.copy(data={name: (cup * cycle).values for name, cup in campaign.items()})
    whole = windfill.summarize(windfill.extend(breezy, reference=reference)).iloc[0]
    by_day = reference.where((reference.time.dt.hour < 12) | (reference.time >= campaign.time[0]))
    holed = windfill.summarize(windfill.extend(breezy, reference=by_day)).iloc[0]
    assert holed.long_term_mean == pytest.approx(whole.long_term_mean, rel=0.02)
    assert holed.long_term_mean_uncertainty > whole.long_term_mean_uncertainty


def test_no_seed_changes_a_long_term_figure(reference, campaign):
    first, second = (
        windfill.summarize(windfill.extend(campaign, reference=reference, seed=seed))
        for seed in (1, 2)
    )
    pd.testing.assert_frame_equal(first, second)


def test_an_extension_without_a_reference_states_no_long_term(campaign):
    longer = windfill.extend(
        campaign.isel(time=slice(2000)), start=campaign.time.values[0] - np.timedelta64(9, "D")
    )
    assert windfill.summarize(longer).long_term_mean.isna().all()


@pytest.mark.parametrize("text", ["", "[{", '[{"name": 3}]', '{"mean_error": 1}'])
def test_an_attribute_that_was_edited_past_reading_is_passed_over(text):
    filled = windfill.fill(windfill.synthetic_tower(10))
    edited = windfill.summarize(filled.assign_attrs(windfill_references=text))
    assert edited.equals(windfill.summarize(filled))
