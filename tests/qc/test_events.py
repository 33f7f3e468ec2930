"""Episodes hold each suspect once, and those of one cause make one event."""

import json

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

import windfill
from tests.towers import DAY
from tests.windfill_checks.faults import found, mast, slowed
from windfill.model.episodes import EpisodeRecord
from windfill.plugin import Check, Episode
from windfill.qc.events import with_event_numbers

NEW_YEAR = np.datetime64("2024-01-01", "ms")


def numbers(*rows):
    """The event of each (sensor, reason, first hour, hour after)."""
    hour = np.timedelta64(1, "h")
    episodes = [
        EpisodeRecord("", sensor, NEW_YEAR + first * hour, NEW_YEAR + after * hour, reason, "")
        for sensor, reason, first, after in rows
    ]
    return [episode.event for episode in with_event_numbers(episodes)]


def test_ice_on_cups_and_vanes_is_one_event_and_a_spike_in_it_another():
    rows = [
        ("cup", "iced", 0, 30),
        ("other cup", "spike", 5, 6),
        ("vane", "frozen", 20, 50),
        ("cup", "iced", 60, 70),
        ("cup", "iced", 90, 95),
    ]
    assert numbers(*rows) == [1, 2, 1, 1, 3]


def test_a_vane_that_is_dead_for_months_does_not_tie_a_winters_ice_together():
    rows = [
        ("vane", "frozen", 0, 2000),
        ("cup", "iced", 100, 110),
        ("cup", "iced", 500, 510),
        ("vane", "frozen", 2001, 4000),
    ]
    assert numbers(*rows) == [1, 2, 3, 1]


def doubting(name, order, spans):
    def find(self, tower, strictness):
        times = tower.time.values
        return [Episode("speed_80m", times[a], times[a + length], name) for a, length in spans]

    return type(name, (Check,), {"name": name, "order": order, "find": find})()


SPANS = st.lists(st.tuples(st.integers(0, 200), st.integers(1, 80)), max_size=4)


@settings(max_examples=25, deadline=None)
@given(SPANS, SPANS)
def test_the_episodes_of_a_sensor_never_overlap_and_hold_every_suspect(early, late):
    tower = mast(5, 15, (80,))[["speed_80m"]]
    checks = [doubting("early", 200, early), doubting("late", 201, late)]
    times_covered = np.zeros(5 * DAY, dtype=int)
    for episode in found(tower, check=checks):
        times_covered[episode.first : episode.after] += 1
    expected = np.zeros(5 * DAY, dtype=int)
    for first, length in early + late:
        expected[first : first + length] = 1
    np.testing.assert_array_equal(times_covered, expected)


def test_the_command_shows_events_and_its_log_has_a_row_for_each_sensor(run):
    tower = mast(30, -5)
    slowed(tower, 80, slice(1000, 1100), 0, 0.4)
    slowed(tower, 60, slice(1050, 1200), 0, 0.4)
    slowed(tower, 40, 3000, 1, 25)
    tower.to_netcdf("mast.nc")
    _, said, _ = run("check mast.nc -o log.csv --json")
    events = json.loads(said)["towers"][0]["events"]
    assert [(event["reason"], event["sensors"], event["steps"]) for event in events] == [
        ("iced", ["speed_60m", "speed_80m"], 250),
        ("spike", ["speed_40m"], 1),
    ]
    log = pd.read_csv("log.csv")
    assert log[["sensor", "event"]].values.tolist() == [
        ["speed_80m", 1],
        ["speed_60m", 1],
        ["speed_40m", 2],
    ]


def test_a_kept_row_clears_its_episode_under_the_name_that_it_has_today(tmp_path):
    """Release 1.1 called every standstill `stopped`."""
    tower = slowed(mast(30, -5), 60, slice(10 * DAY, 11 * DAY), 0, 0.4)
    assert set(windfill.check(tower).reason) == {"iced"}
    row = "speed_60m,2024-01-11 00:00,2024-01-12 00:00,stopped,stood at 0.40 m/s,keep"
    (tmp_path / "log.csv").write_text(f"sensor,start,stop,reason,evidence,action\n{row}\n")
    assert windfill.check(tower, exclude=tmp_path / "log.csv").empty


def test_keeping_one_sensors_episode_brings_no_doubt_on_the_others(tmp_path):
    tower = slowed(mast(100, 15, (80, 60)), 60, slice(40 * DAY, 60 * DAY), 0, 0.4)
    log = windfill.check(tower).assign(action="keep")
    assert set(log.reason) == {"stopped"}
    log.to_csv(tmp_path / "log.csv", index=False)
    assert windfill.check(tower, exclude=tmp_path / "log.csv").empty
