"""Imputers that give only estimates, or more, or nonsense."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import windfill
from tests.towers import DAY, TOP, blanked, coverage, flags, rmse, stretches, whole_tower, width
from windfill.plugin import (
    Imputation,
    Imputer,
    Prediction,
    TooLittleData,
    load_imputer,
    parameter,
    verify_imputer,
)

LIGHTGBM = (Path(__file__).parents[2] / "plugins/lightgbm/windfill_lightgbm.py").read_text()
LOW, VANE = "speed_40m", "direction_80m"
GAPS = stretches(40 * DAY, 36, 190)


@dataclass(frozen=True)
class Below(Imputer):
    """Takes the level below."""

    name = "below"
    factor: float = parameter(1.13, "On the lower speed.")
    change: object = None

    def impute(self, tower, wanted, rng):
        values = tower.value.copy()
        values.loc[:, TOP] = self.factor * values.sel(channel=LOW)
        if VANE in values.channel:
            values.loc[:, VANE] = values.sel(channel="direction_40m") + 5
        return self.change(values, wanted, rng) if self.change else values


@pytest.fixture(scope="module")
def truth():
    return whole_tower(40, (80, 40))[[TOP, LOW, VANE, "direction_40m", "gust_80m"]]


@pytest.fixture(scope="module")
def gappy(truth):
    return blanked(truth, GAPS, [TOP, VANE, "gust_80m"])


@pytest.fixture(scope="module")
def short(gappy):
    return gappy[[TOP, LOW]].isel(time=slice(5 * DAY))


@pytest.mark.parametrize("factor", [1.13, 0.8])
def test_estimates_stay_and_gain_honest_intervals_and_members(truth, gappy, factor, caplog):
    filled = windfill.fill(gappy, imputer=Below(factor), members=12)
    np.testing.assert_allclose(filled[TOP][GAPS], factor * truth[LOW][GAPS], atol=1e-3)
    np.testing.assert_array_equal(filled[TOP][~GAPS], truth[TOP][~GAPS])
    assert set(flags(filled)[GAPS]) == {1}
    for name in (TOP, VANE):
        assert 0.85 < coverage(filled, truth, name, GAPS) < 0.95
    misses = np.abs(filled[f"{TOP}_fill_members"] - filled[TOP]).values[:, GAPS]
    assert 0.8 < np.mean(misses < width(filled)[GAPS] / 2) < 0.97
    assert (filled["gust_80m"] >= filled[TOP]).all()
    assert "of gust_80m, so the built-in imputer fills those" in caplog.text
    assert f'imputer below {{"factor": {factor}}}' in filled.history


def test_the_uncertainty_of_the_mean_holds_a_plugins_bias(truth):
    lost = blanked(truth[[TOP, LOW]], slice(25 * DAY, None), [TOP])
    summary = windfill.summarize(windfill.fill(lost, imputer=Below(0.9))).iloc[0]
    error = abs(summary.mean_after - float(truth[TOP].mean()))
    assert 0.4 < error < summary.mean_uncertainty < 2 * error


def test_it_sees_no_suspect_no_earlier_fill_and_cannot_write(short):
    seen = []

    class Spy(Below):
        def impute(self, tower, wanted, rng):
            seen.append(tower)
            return super().impute(tower, wanted, rng)

    given = windfill.fill(short, clean=False)
    given[LOW][10] = 45
    given[TOP][700] = np.nan
    windfill.fill(given, imputer=Spy())
    assert seen[0].value.sel(channel=LOW)[10].isnull()
    assert seen[0].value.sel(channel=TOP)[GAPS[: 5 * DAY]].isnull().all()
    assert not seen[0].value.values.flags.writeable
    assert seen[0].coords.keys() == windfill.open_tower(short).coords.keys()


def test_neither_workers_nor_an_extension_change_its_fills(short):
    noisy = Below(change=lambda values, _, rng: values + rng.normal(0, 0.1, values.shape))
    first = windfill.extend(short, end="2024-01-08", imputer=noisy, members=2, workers=1)
    longer = windfill.extend(short, end="2024-01-12", imputer=noisy, members=2, workers=2)
    xr.testing.assert_allclose(longer.sel(time=first.time), first, rtol=0, atol=1e-3)


@pytest.mark.parametrize(
    "change",
    [
        lambda values, *_: values.values,
        lambda values, *_: values.to_pandas(),
        lambda values, *_: values.T.isel(time=slice(None, None, -1)),
        lambda values, *_: values.sel(channel=TOP),
        lambda values, wanted, _: values.where(wanted, 1e9).to_dataset(name="value"),
    ],
)
def test_any_plain_form_of_estimates_will_do(short, change):
    filled = windfill.fill(short, imputer=Below(change=change))
    np.testing.assert_allclose(filled[TOP][50:86], 1.13 * short[LOW][50:86], atol=1e-3)


def own_intervals(values, wanted, _, reach=0.5, draws=False):
    mean = values.sel(channel=TOP).values[wanted.sel(channel=TOP).values] + 1
    draw = (lambda member: {TOP: mean + member}) if draws else None
    return Imputation({TOP: Prediction(mean, mean - reach, mean + reach)}, draw)


def test_its_own_intervals_and_members_are_kept(short):
    filled = windfill.fill(short, imputer=Below(change=own_intervals), members=30)
    np.testing.assert_allclose(width(filled)[50:86], 1, atol=1e-3)
    scatter = (filled[f"{TOP}_fill_members"] - filled[TOP]).values[:, flags(filled) == 1]
    assert scatter.std() == pytest.approx(0.5 / 1.645, rel=0.25)
    drawing = Below(change=lambda *given: own_intervals(*given, draws=True))
    filled = windfill.fill(short, imputer=drawing, members=2)
    np.testing.assert_allclose(filled[f"{TOP}_fill_members"][:, 60] - filled[TOP][60], [1, 2], 1e-4)


def test_a_little_below_zero_is_a_calm(short):
    filled = windfill.fill(short, imputer=Below(change=lambda values, *_: values * 0 - 0.3))
    assert (filled[TOP][50:86] == 0).all()


def raises(error):
    def change(*_):
        raise error

    return change


FAULTS = [
    (lambda values, *_: values * 0 + 500, f"{TOP} the impossible value 500 m/s"),
    (lambda values, *_: values - np.inf, "impossible value -inf"),
    (lambda values, *_: values.values[1:], "shape"),
    (lambda values, *_: values.mean("time"), r"not \(time, channel\)"),
    (lambda values, *_: values.assign_coords(channel=["a", "b"]), "a, b, which the tower"),
    (lambda *_: None, "returned a NoneType"),
    (lambda *given: own_intervals(*given, reach=-1), "lower limit above the upper"),
    (lambda *_: Imputation({TOP: Prediction([1], [0], [2])}), "shape"),
    (raises(KeyError("oops")), "impute raised KeyError: 'oops'"),
]


@pytest.mark.parametrize(("change", "cause"), FAULTS)
def test_a_faulty_imputer_is_refused_in_its_name(short, change, cause):
    with pytest.raises(windfill.WindfillError, match=f"Imputer below failed.*{cause}"):
        windfill.fill(short, imputer=Below(change=change))


def test_with_too_little_data_the_built_in_one_serves(short, caplog):
    filled = windfill.fill(short, imputer=Below(change=raises(TooLittleData("it needs a year"))))
    assert filled.equals(windfill.fill(short))
    assert "too short for below (it needs a year)" in caplog.text


def test_the_built_in_one_can_be_wrapped(short):
    class Wrapper(Imputer):
        name = "wrapper"

        def impute(self, tower, wanted, rng):
            return load_imputer("windfill").impute(tower, wanted, rng)

    xr.testing.assert_allclose(windfill.fill(short, imputer=Wrapper()), windfill.fill(short))


def test_evaluate_scores_instances_beside_the_built_in_one(truth, caplog):
    broken = Below(change=raises(KeyError("oops")))
    given = truth[[TOP, LOW]].isel(time=slice(15 * DAY))
    scores = windfill.evaluate(given, generator="multiscale", imputer=[Below(), Below(2), broken])
    errors = scores.query("case == 'sensor gap' and length == 'all'").set_index("method").rmse
    assert errors["windfill"] < errors["below"] < errors["below 2"]
    assert "below 3" not in errors
    assert "Imputer below failed" in caplog.text


def test_an_installed_one_is_listed_chosen_by_auto_and_set_by_flags(install, run, short):
    # It knows the truth, which is a sawtooth that no other sensor shows.
    source = """
        from dataclasses import dataclass
        from windfill.plugin import Imputer, hookimpl, parameter

        @dataclass(frozen=True)
        class Oracle(Imputer):
            name = "oracle"
            size: float = parameter(1.0, "Of a tooth.")

            def impute(self, tower, wanted, rng):
                low = tower.value.sel(channel="speed_40m", drop=True)
                return tower.value.fillna(low + self.size * (tower.time.dt.minute % 30) / 10)

        @hookimpl
        def windfill_imputers():
            return [Oracle]
    """
    install(source)
    short.assign({TOP: short[TOP] * 0 + short[LOW] + short.time.dt.minute % 30 / 10}).to_netcdf(
        "in.nc"
    )
    assert "size=1.0  Of a tooth." in run("plugins")[1]
    summary = json.loads(run("fill in.nc -o out.nc --imputer auto --json")[1])
    assert summary["towers"][0]["imputer"] == "oracle"
    assert (
        "Imputer oracle." in run("fill in.nc -o out.nc --imputer oracle --imputer-param size=0")[1]
    )
    np.testing.assert_allclose(xr.load_dataset("out.nc")[TOP][50:86], short[LOW][50:86], atol=1e-3)
    assert "Did you mean 'oracle'" in run("fill in.nc -o out.nc --imputer oracel")[2]


@pytest.fixture(scope="module")
def sample():
    return windfill.open_tower(whole_tower(6, (80, 40))[[TOP, LOW]])


def test_the_kit_passes_a_sound_imputer(sample):
    assert verify_imputer(Below(), sample) is None


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        FAULTS[0],
        (lambda values, *_: values + np.random.default_rng().random() / 9, "two results"),
        (lambda values, *_: values * 3, "no better than"),
        (lambda values, *_: values * np.nan, "are NaN"),
        (raises(TooLittleData("a year")), "wants more data"),
    ],
)
def test_the_kit_finds_each_fault(sample, change, rule):
    with pytest.raises(AssertionError, match=rule):
        verify_imputer(Below(change=change), sample)


def test_lightgbm_is_short_and_beats_the_nearest_peer(install, truth, gappy):
    pytest.importorskip("lightgbm")
    install(LIGHTGBM)
    filled = windfill.fill(gappy, imputer="lightgbm", imputer_param={"trees": 60})
    error = rmse(filled, truth, TOP, GAPS)
    peer_error = rmse({TOP: truth[LOW]}, truth, TOP, GAPS)
    assert len(LIGHTGBM.splitlines()) < 100
    assert error < 0.5 * peer_error
    for name in (TOP, VANE):
        assert 0.85 < coverage(filled, truth, name, GAPS) < 0.95
