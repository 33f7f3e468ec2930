"""Plugins that are handed over in Python, with no packaging."""

import pickle
from dataclasses import dataclass

import numpy as np
import pytest

import windfill
from tests.towers import TOP, blanked, flags, whole_tower
from windfill.model.options import Options
from windfill.plugin import Check, Episode, Generator, Model, check_generator, parameter

OUTAGE = slice(600, 700)


@dataclass(frozen=True)
class Steady(Model):
    speed: float

    def sample(self, stretch, members, rng):
        return np.full((members, len(stretch.times)), self.speed)


@dataclass(frozen=True)
class Flat(Generator):
    name = "flat"
    two_sided = True
    speed: float = parameter(7.0, "In m/s.")

    def fit(self, record):
        assert record.tower is None
        return Steady(self.speed)


class Fast(Check):
    name = "fast"

    def __init__(self, limit=12):
        self.limit = limit

    def find(self, tower, strictness):
        return Episode.where(tower.value.sel(channel=TOP) > self.limit / strictness, "was fast")


@pytest.fixture(scope="module")
def gappy():
    return blanked(whole_tower(10, (80,)), OUTAGE)


def test_a_generator_serves_as_an_instance_or_a_class(gappy):
    filled = windfill.fill(gappy, generator=Flat(9.0))
    assert set(filled[TOP].values[OUTAGE]) == {9}
    assert (filled.windfill_generator, filled.windfill_parameters) == ("flat", '{"speed": 9.0}')
    assert windfill.fill(gappy, generator=Flat, param={"speed": 9}).equals(filled)


def test_an_instance_survives_the_way_to_a_worker():
    options = pickle.loads(pickle.dumps(Options.parse({"generator": Flat(3.0), "check": Fast(5)})))
    assert (options.generator.plugin, next(iter(options.check)).plugin.limit) == (Flat(3.0), 5)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"generator": Flat(500.0)}, "Generator flat failed: .* impossible speed 500 m/s"),
        ({"generator": Flat(), "param": {"speed": 1}}, "set its parameters on that"),
        (
            {"imputer": Flat()},
            "imputer cannot be used: .*not a subclass of windfill.plugin.Imputer",
        ),
        ({"check": Flat()}, "check cannot be used"),
        ({"generator": type("Nameless", (Generator,), {"fit": None})()}, "Nameless needs a name"),
    ],
)
def test_a_wrong_instance_is_refused(gappy, keywords, words):
    with pytest.raises(windfill.WindfillError, match=words):
        windfill.fill(gappy, **keywords)


def test_a_check_runs_beside_the_installed_ones_and_takes_a_level(gappy):
    given = gappy.copy(deep=True)
    given[TOP][300] += 30
    assert set(windfill.check(given, check=Fast()).reason) == {"spike", "fast"}
    alone = windfill.check(given, check=[{"all": "off"}, {Fast(20): 2}])
    assert alone.query("sensor == @TOP").steps.sum() == (given[TOP] > 10).sum()
    filled = windfill.fill(given, check=Fast(), clean=True)
    assert flags(filled)[given[TOP] > 12].all()
    assert "fast" in filled[f"{TOP}_fill_reason"].flag_meanings


def test_a_generator_may_ask_for_the_other_channels(gappy):
    class Thermal(Flat):
        sees_tower = True

        def fit(self, record):
            speeds = record.tower.value.sel(channel=record.channel)
            np.testing.assert_allclose(speeds, record.speeds, atol=1e-4)
            return Steady(float(record.tower.value.sel(channel="temperature_2m").mean()) / 50)

    expected = (gappy["temperature_2m"].mean() + 273.15) / 50
    np.testing.assert_allclose(windfill.fill(gappy, generator=Thermal())[TOP][650], expected, 1e-4)
    with pytest.raises(AssertionError, match="the members are all the same"):
        check_generator(Thermal())


def test_evaluate_takes_several_generators(gappy):
    scores = windfill.evaluate(gappy, generator=["multiscale", Flat(), "multiscale"])
    assert set(scores.method) == {"multiscale", "flat", "linear interpolation"}
    with pytest.raises(windfill.WindfillError, match="param can go with one named generator"):
        windfill.evaluate(gappy, generator=["arma", "markov"], param={"order": 2})
