import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import windfill
from tests.towers import speeds_only, whole_tower
from windfill.cli.score_tables import show_evaluation
from windfill.scoring.scores import crps


@given(st.integers(0, 1000), st.integers(2, 9))
def test_crps_matches_its_definition(seed, count):
    rng = np.random.default_rng(seed)
    members, truth = rng.normal(size=(count, 5)), rng.normal(size=5)
    between = np.abs(members[:, None] - members).sum(axis=(0, 1)) / (count * (count - 1))
    assert crps(members, truth) == pytest.approx(
        np.mean(np.abs(members - truth).mean(axis=0) - between / 2)
    )


def test_every_generator_is_scored_beside_the_baselines():
    scores = windfill.evaluate(whole_tower(60, (80, 40)))
    whole = scores[scores.length == "all"].set_index(["case", "method"])
    assert set(scores.length) == {"1h", "6h", "1d", "5d", "all"}
    assert {"multiscale", "arma", "sparse-markov", "linear interpolation"} <= set(
        whole.loc["outage"].index
    )
    sensor = whole.loc["sensor gap"].rmse
    assert sensor["windfill"] < sensor["sector regression"] < sensor["linear interpolation"]
    assert whole.crps["outage", "multiscale"] < whole.crps["outage", "linear interpolation"]
    assert whole.interval_coverage["sensor gap", "windfill"] == pytest.approx(0.9, abs=0.06)
    assert abs(whole.power_density_error["sensor gap", "windfill"]) < 0.03


def test_auto_takes_the_generator_with_the_least_crps_and_records_it():
    tower = windfill.synthetic_tower(40, (80,))
    scores = windfill.evaluate(tower).query("length != 'all' and interval_coverage.notna()")
    best = np.log(scores.crps).groupby(scores.method).mean().idxmin()
    filled = windfill.fill(tower, generator="auto")
    assert filled.attrs["windfill_generator"] == best
    assert "chosen by auto" in filled.attrs["history"]


def test_a_record_too_short_to_hide_anything_is_refused():
    with pytest.raises(windfill.WindfillError, match="too little measured wind"):
        windfill.evaluate(whole_tower(1).isel(time=slice(20)))


@pytest.mark.parametrize("heights", [(80, 40), (80,)])
def test_months_are_hidden_too_and_the_stated_mean_is_judged(heights, run, capsys):
    speeds_only(whole_tower(200, heights)).isel(time=slice(None, None, 6)).to_netcdf("a.nc")
    result = json.loads(run("evaluate a.nc --generator multiscale --json")[1])
    scores = result["towers"][0]["scores"]
    ours = [row for row in scores if (row["case"], row["method"]) == ("lost months", "windfill")]
    assert [row["length"] for row in ours] == [f"quarter {n}" for n in (1, 2, 3, 4)]
    assert sum(row["steps"] for row in ours) == pytest.approx(200 * 24, rel=0.02)
    held = [abs(row["bias"]) <= row["mean_uncertainty"] for row in ours]
    assert held == [row["mean_held"] for row in ours]
    assert sum(held) >= 3
    show_evaluation(result)
    assert f"held the mean of the lost months in {sum(held)} of 4" in capsys.readouterr().out
