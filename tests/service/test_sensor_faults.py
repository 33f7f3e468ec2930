"""Sensor faults in an archive that grows."""

import json

import numpy as np
import pytest

import windfill
from tests.service.support import tower
from tests.service.test_increments import APRIL, FEBRUARY, JANUARY, MARCH, assert_same_bits, flags

LOW = "speed_40m"


def stopped(*period):
    dataset = tower()
    for name in ("speed_80m", LOW):
        dataset[name].values += 2
    dataset[LOW].loc[slice(*period)] = 0.3
    return dataset


def suspect(dataset):
    return (dataset[f"{LOW}_fill_reason"] >= 10).values


def test_a_fault_at_the_end_shows_until_the_sensor_is_mended(archive):
    archive.configure('metrics = "windfill.prom"')
    dataset = stopped("2024-03-28", "2024-04-02")
    archive.put_months("a", dataset=dataset)
    assert "sensor fault" in archive.windfill("run").stderr
    archive.run_here()
    told = archive.windfill("status")
    assert told.code == 0
    assert all(words in told.stdout for words in (LOW, "stopped", "2024-03-28"))
    (site,) = json.loads(archive.windfill("status", "--json").stdout)["sites"]
    assert [(one["sensor"], one["reason"]) for one in site["faults"]] == [(LOW, "stopped")]
    metrics = (archive / "windfill.prom").read_text()
    assert 'windfill_site_sensor_faults{site="a"} 1\n' in metrics
    start = np.datetime64("2024-03-28", "s").astype(int)
    assert f'sensor="{LOW}",reason="stopped"}} {start}\n' in metrics
    archive.put_months("a", [4], dataset)
    archive.run_here()
    metrics = (archive / "windfill.prom").read_text()
    assert 'windfill_site_sensor_faults{site="a"} 0\n' in metrics
    assert LOW not in metrics


@pytest.mark.parametrize("clean", ["false", "true"])
def test_a_new_month_leaves_old_verdicts_and_fills_alone(archive, clean):
    archive.configure(options=f"clean = {clean}")
    dataset = stopped("2024-01-04", "2024-01-07")
    archive.put_months("a", dataset=dataset)
    archive.run_here()
    january = archive.load(f"out/a/{JANUARY}")
    assert suspect(january).sum() == 4 * 24
    assert flags(january, "2024-01-06", LOW) == {int(clean == "true")}
    assert flags(january, "2024-01-05") == {3}
    archive.put_months("a", [4], dataset)
    assert archive.rewritten() == [APRIL]
    archive.put_months("a", [1], dataset)
    archive.run_here()
    assert_same_bits(january, archive.load(f"out/a/{JANUARY}"))


@pytest.mark.real_fills
def test_late_data_that_changes_a_verdict_renews_the_fills_that_rested_on_it(archive):
    # The low cup falls behind on the last day of February. Only March shows that it stays so.
    dataset = stopped("2030", "2030")
    truth = dataset["speed_80m"].sel(time="2024-02-29").copy()
    dataset[LOW].loc["2024-02-27":"2024-03-12"] *= 0.75
    dataset["speed_80m"].loc["2024-02-29"] = np.nan

    def error():
        return float(abs(archive.load(f"out/a/{FEBRUARY}")["speed_80m"] - truth).mean())

    archive.put_months("a", [1, 2], dataset)
    archive.run_here()
    assert flags(archive.load(f"out/a/{FEBRUARY}"), "2024-02-29") == {1}
    assert error() > 1
    archive.put_months("a", [3], dataset)
    assert archive.rewritten() == [FEBRUARY, MARCH]
    february = archive.load(f"out/a/{FEBRUARY}")
    assert suspect(february.sel(time="2024-02-29")).all()
    assert flags(february, "2024-02-29") == {3}


def test_a_log_that_clears_an_episode_renews_its_fills(archive):
    archive.configure(options='exclude = "log.csv"\nclean = true')
    (archive / "log.csv").write_text("sensor,start,stop,action\n")
    archive.put_months("a", dataset=stopped("2024-01-04", "2024-01-07"))
    archive.run_here()
    (archive / "log.csv").write_text(f"sensor,start,stop,action\n{LOW},2024-01-04,2024-01-08,keep")
    assert archive.rewritten() == [JANUARY]
    january = archive.load(f"out/a/{JANUARY}")
    assert not suspect(january).any()
    assert (flags(january, "2024-01-06", LOW), flags(january, "2024-01-05")) == ({0}, {1})


def test_a_site_adds_to_the_default_checks(archive):
    archive.configure("[defaults]\ncheck = {all = 'off'}", "check = {spike = 'strict'}")
    archive.put_months("a", [1], stopped("2024-01-04", "2024-01-07"))
    archive.run_here()
    january = archive.load(f"out/a/{JANUARY}")
    assert json.loads(january.windfill_options)["check"] == {"all": 0, "spike": 1.5}
    assert not suspect(january).any()
    archive.configure(options="check = {ice = 'off'}")
    with pytest.raises(windfill.WindfillError, match=r"fleet\.toml.*'ice'.*iced"):
        archive.run_here()
