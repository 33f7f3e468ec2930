"""Sensors that are lost for months, on synthetic hourly pairs whose drift is planted."""

import numpy as np
import pytest
import xarray as xr

import windfill
from tests.towers import TOP, blanked, coverage, rmse, whole_tower, width

DAY, SIZE = 24, 400 * 24
LOST = np.arange(SIZE) >= 280 * DAY


def pair(ratio, seed=0):
    low = whole_tower(400, (60,)).speed_60m[::6].astype(float)
    top = (low * ratio + np.random.default_rng(seed).normal(0, 0.2, SIZE)).clip(0)
    return xr.Dataset({"speed_60m": low, TOP: top.assign_attrs(units="m s-1")})


def wandering(in_a_year, seed):
    steps = np.random.default_rng(seed + 100).normal(0, in_a_year / np.sqrt(365 * DAY), SIZE)
    return pair(1.1 + np.cumsum(steps), seed)


def fill(given, **options):
    return windfill.fill(given, check={"all": "off"}, workers=1, **options)


def stated(filled):
    return windfill.summarize(filled).set_index("channel").loc[TOP]


def test_the_uncertainty_of_the_mean_follows_the_drift_that_was_planted():
    surprises, widths, covered = [], {}, []
    for size, seed in [(size, seed) for size in (0.01, 0.04) for seed in range(6)]:
        truth = wandering(size, seed)
        row = stated(filled := fill(blanked(truth, LOST, [TOP])))
        surprises.append((row.mean_after - truth[TOP].values.mean()) / row.mean_uncertainty)
        widths.setdefault(size, []).append(row.mean_uncertainty)
        covered.append(coverage(filled, truth, TOP, LOST))
    # The mean of a walk over a time T has a third of the variance of its end.
    right = 1.645 * 0.04 * np.sqrt(120 / 365 / 3) * truth.speed_60m.values[LOST].sum() / SIZE
    assert np.median(widths[0.04]) == pytest.approx(1.15 * right, rel=0.3)
    assert np.median(widths[0.04]) > 2 * np.median(widths[0.01])
    assert np.mean(np.abs(surprises) <= 1) >= 0.75
    assert np.mean(covered) == pytest.approx(0.9, abs=0.04)


def test_intervals_widen_with_distance_and_members_spread_as_the_mean_is_stated():
    truth = wandering(0.04, 0)
    filled = fill(blanked(truth, LOST, [TOP]), members=60)
    share = (width(filled) / filled[TOP].values)[LOST & (truth.speed_60m.values > 8)]
    assert share[-100:].mean() > 1.15 * share[:100].mean()
    means = filled[f"{TOP}_fill_members"].mean("time").values
    assert 1.645 * means.std() == pytest.approx(stated(filled).mean_uncertainty, rel=0.3)


@pytest.mark.parametrize(("lost", "day"), [(LOST, 150), (LOST, 250), (LOST[::-1], 170)])
def test_a_recalibration_is_not_averaged_across(lost, day):
    changed = np.arange(SIZE) >= day * DAY
    truth = pair(np.where(changed, 1.14, 1.1))
    filled = fill(blanked(truth, lost, [TOP]))
    assert filled[TOP].values[lost].mean() == pytest.approx(
        truth[TOP].values[lost].mean(), rel=0.036 / 3
    )


def test_storms_above_all_that_was_seen_keep_their_cover():
    truth = pair(1.1 + np.random.default_rng(5).normal(0, 0.06, SIZE))
    storms = truth.speed_60m.values > np.quantile(truth.speed_60m, 0.9)
    assert coverage(fill(blanked(truth, storms, [TOP])), truth, TOP, storms) > 0.85


def test_heights_that_were_never_measured_together_are_noted_and_doubted(caplog):
    truth = pair(1.1)
    apart = fill(blanked(blanked(truth, LOST, [TOP]), ~LOST, ["speed_60m"]))
    (note, _) = [one.note for one in caplog.records if one.note.code == "unpaired"]
    assert "never measured together" in note.text
    assert coverage(apart, truth, TOP, LOST) > 0.88
    row = stated(apart)
    assert abs(row.mean_after - truth[TOP].values.mean()) < row.mean_uncertainty
    caplog.clear()
    assert row.mean_uncertainty > 10 * stated(fill(blanked(truth, LOST, [TOP]))).mean_uncertainty
    assert "together" not in caplog.text


def test_with_no_live_vane_the_shadow_on_the_cups_shows_the_direction():
    tower = whole_tower(60, (80,))[[TOP, "direction_80m"]]
    rng, bearing = np.random.default_rng(0), tower.direction_80m.values
    for name, boom in (("speed_80m_N", 220), ("speed_80m_S", 280)):
        shadow = 0.3 * np.exp(-(((bearing - boom) / 12) ** 2))
        tower[name] = tower[TOP].copy(data=tower[TOP].values * (1 - shadow))
        tower[name].values += rng.normal(0, 0.05, len(bearing)).astype("f4")
    hidden = (np.arange(len(bearing)) % 1500 < 30) & (np.arange(len(bearing)) > 99)
    filled = fill(blanked(tower, hidden, [TOP, "direction_80m"]))
    twins = tower[["speed_80m_N", "speed_80m_S"]].to_dataframe().assign(one=1).values
    line = twins @ np.linalg.lstsq(twins, tower[TOP].values)[0]
    of_a_line = np.sqrt(np.mean((line - tower[TOP].values)[hidden] ** 2))
    assert rmse(filled, tower, TOP, hidden) < 0.7 * of_a_line


@pytest.mark.parametrize("days", [1, 10])
def test_a_short_overlap_is_better_than_none(days):
    truth, later = pair(1.1), np.arange(SIZE) >= (280 - days) * DAY
    given = blanked(truth, LOST, [TOP])
    none, short = (fill(blanked(given, ~live, ["speed_60m"])) for live in (LOST, later))
    assert rmse(short, truth, TOP, LOST) < 0.9 * rmse(none, truth, TOP, LOST)
    assert coverage(short, truth, TOP, LOST) > 0.85
