"""A stranger's check, installed as a stranger would."""

import json

import numpy as np
import pytest

import windfill
from tests.towers import TOP, flags, whole_tower
from windfill.plugin import Check, Episode, verify_check

PLUGIN = """
from windfill.plugin import Check, Episode, hookimpl

class Own(Check):
    "Doubts the second hour."
    name = "{name}"

    def find(self, tower, strictness):
        times = tower.time.values
        {body}

@hookimpl
def windfill_checks():
    return [Own]
"""
SOUND = 'yield Episode("speed_80m", times[6], times[12], "=1+1 <b>", ["speed_40m"])'


def plugin(body=SOUND, name="second_hour"):
    return PLUGIN.format(name=name, body=body)


def test_its_episodes_count_as_any_others(install, run):
    install(plugin())
    filled = windfill.fill(whole_tower(20), clean=True)
    for name in (TOP, "sd_80m", "gust_80m"):
        assert np.flatnonzero(flags(filled, name)).tolist() == list(range(6, 12))
        why = filled[f"{name}_fill_reason"]
        assert why.flag_meanings.split()[list(why.flag_values).index(why[6])] == "second_hour"
    assert windfill.check(whole_tower(20), check={"second_hour": "off"}).empty
    listed = {check["name"]: check for check in json.loads(run("plugins --json")[1])["checks"]}
    assert listed["second_hour"]["description"] == "Doubts the second hour."
    assert "iced" in run("plugins")[1]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("return None", "not a list of episodes"),
        ("yield times[0]", "not a windfill.plugin.Episode"),
        ('yield Episode("nobody", times[0], times[1], "")', "no channel"),
        ('yield Episode("speed_80m", 0, 1, "")', "times, and not steps"),
        ('yield Episode("speed_80m", times[1], times[0], "")', "not after its start"),
        ("tower.value.values[0] = 0", "read-only"),
    ],
)
def test_its_fault_is_told_in_its_name(install, body, message):
    install(plugin(body))
    with pytest.raises(windfill.WindfillError, match=f"Check second_hour failed.*{message}.*off"):
        windfill.fill(whole_tower(20))


def test_an_episode_beyond_the_record_is_cut_to_it(install):
    install(plugin('yield Episode("speed_80m", "1990-01-01", times[3], "early")'))
    assert set(windfill.check(whole_tower(20)).steps) == {3}


@pytest.mark.parametrize("name", ["Two words", "all", "missing"])
def test_a_plugin_that_does_not_load_is_noted_in_every_check(install, run, name):
    install(plugin(name=name))
    status, _, err = run("check tower.nc")
    assert status == 0
    assert all(words in err for words in ("stranger", "name"))


class Jumpy(Check):
    name = "jumpy"

    def find(self, tower, strictness):
        return Episode.where(tower.value.where(tower.kind == "speed") > 8, "is windy")


class Forgetful(Check):
    name = "forgetful"
    calls = iter(range(1, 1000))

    def find(self, tower, strictness):
        return [Episode(TOP, *tower.time.values[:2], str(next(self.calls)))]


class Needy(Check):
    name = "needy"

    def find(self, tower, strictness):
        return Episode.where(tower.value.sel(channel="speed_40m") > 99, "is wild")


@pytest.mark.parametrize(
    ("check", "message"),
    [(Jumpy, "doubts"), (Forgetful, "keep no state"), (Needy, "a lone cup"), (int, "subclass")],
)
def test_the_kit_names_the_rule_that_is_broken(check, message):
    with pytest.raises(AssertionError, match=message):
        verify_check(check, windfill.open_tower(whole_tower(20)))
