"""The weather around a made-up lead speed."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import kstest

import windfill
from tests.towers import DAY, TOP, blanked, flags, stretches, turn, whole_tower
from windfill.filling.outages.course import Rose, Situations
from windfill.filling.tasks import normal_at
from windfill.stats.autocorrelation import Autocorrelations
from windfill.stats.windows import WindowMeans

VANE = "direction_80m"
TIMES = np.datetime64("2024-01-01", "ms") + np.arange(20_000) * np.timedelta64(1, "h")


def made(tower, days, **options):
    end = tower.time.values[-1] + np.timedelta64(days, "D")
    longer = windfill.extend(tower, end=str(end.astype("M8[m]")), **options)
    return longer.isel(time=slice(tower.sizes["time"], None))


def gale_from_the_west(days=200):
    """The stronger the wind, the nearer west, and a mast that shades the lower cup from there."""
    tower = whole_tower(days, (80, 40))
    pull = 1 / (1 + np.exp(-(tower[TOP].rolling(time=18, center=True, min_periods=1).mean() - 8)))
    for height in (80, 40):
        vane = tower[f"direction_{height}m"]
        vane.values[:] = (270 + turn(vane - 270) * (1 - 0.9 * pull)) % 360
    shade = 1 - 0.25 * np.exp(-((turn(tower[VANE] - 270) / 20) ** 2))
    for name in ("speed_40m", "gust_40m"):
        tower[name].values[:] *= shade.values
    return tower


def energy_rose(tower):
    energy = np.bincount((tower[VANE].values + 15).astype(int) // 30 % 12, tower[TOP] ** 3, 12)
    return energy / energy.sum()


@pytest.mark.parametrize("generator", ["multiscale", "markov"])
def test_strong_winds_come_from_where_they_did_and_cast_their_shadow(generator):
    truth = gale_from_the_west()
    drawn = made(truth, 365, generator=generator)
    drawn = drawn.sel(time=drawn.time.dt.month <= 7)
    assert np.abs(energy_rose(drawn) - energy_rose(truth)).sum() / 2 < 0.08

    def shadow(tower):
        west = np.abs(turn(tower[VANE] - 270))
        ratio = (tower["speed_40m"] / tower[TOP]).where(tower[TOP] > 4)
        return float(ratio[west < 10].median() / ratio[west > 60].median())

    assert shadow(drawn) == pytest.approx(shadow(truth), abs=0.04)


def test_direction_turns_as_measured_in_light_and_in_strong_wind():
    truth = whole_tower(120, (80, 40))

    def turning(tower):
        steps, speed = np.abs(turn(np.diff(tower[VANE]))), tower[TOP].values[1:]
        return [steps[speed < 4].mean(), steps[speed > 10].mean()]

    assert turning(made(truth, 120)) == pytest.approx(turning(truth), rel=0.3)


def test_a_short_record_serves_winds_beyond_its_strongest():
    truth = whole_tower(21, (80, 40))
    holed = blanked(truth, slice(1000, 1200), [name for name in truth if name != TOP])
    reference = truth[[TOP]].copy(deep=True)
    reference[TOP][1000:1200] += 20 * np.sin(np.linspace(0, np.pi, 200))
    filled = windfill.fill(blanked(holed, slice(1000, 1200)), reference=[reference])
    storm = filled.where(filled[TOP] > truth[TOP].max(), drop=True)
    assert storm.sizes["time"] > 20
    assert 0.7 < (storm["speed_40m"] / storm[TOP]).median() < 1
    assert 0.04 < (storm["sd_80m"] / storm[TOP]).median() < 0.2
    assert (storm["gust_80m"] - storm[TOP] > storm["sd_80m"]).all()


def test_channels_that_were_never_measured_together():
    truth, half = whole_tower(60, (80, 40)), 30 * DAY
    holed = blanked(truth, slice(half), ["temperature_2m"])
    holed = blanked(holed, slice(half, None), ["direction_80m", "direction_40m"])
    drawn = made(holed, 60)
    for name in ("temperature_2m", VANE):
        steps = [np.nanmean(np.abs(turn(np.diff(one[name])))) for one in (drawn, holed)]
        assert steps[0] == pytest.approx(steps[1], rel=0.3)


def test_a_live_vane_steers_the_others_in_an_outage():
    truth, hidden = gale_from_the_west(100), stretches(100 * DAY, DAY, 5 * DAY)
    filled = windfill.fill(blanked(truth, hidden, [name for name in truth if name != VANE]))
    shaded = np.abs(turn(truth[VANE] - 270)).values
    ratio = (filled["speed_40m"] / filled[TOP]).where(filled[TOP] > 4)
    assert ratio[hidden & (shaded < 10)].median() < 0.87 * ratio[hidden & (shaded > 60)].median()


def test_the_air_keeps_its_daily_cycle_and_its_spread():
    truth = whole_tower(90, (80,))["temperature_2m"]
    drawn = made(whole_tower(90, (80,)), 90)["temperature_2m"]
    cycles = [(one - one.mean()).groupby("time.hour").mean() for one in (drawn, truth)]
    assert_allclose(*cycles, atol=0.5)
    assert float(drawn.diff("time").std()) == pytest.approx(np.diff(truth).std(), rel=0.15)


def test_a_slow_sensor_is_drawn_at_its_own_steps():
    tower = whole_tower(40, (80,))
    tower["temperature_2m"][np.arange(40 * DAY) % 6 != 0] = np.nan
    filled = windfill.fill(blanked(tower, slice(1200, 1200 + 3 * DAY)), members=2)
    drawn = filled["temperature_2m_fill_members"].values[:, flags(filled, "temperature_2m") == 3]
    assert drawn.shape == (2, 72)
    usual = np.nanstd(np.diff(tower["temperature_2m"][::6]))
    assert np.diff(drawn).std() == pytest.approx(usual, rel=0.3)
    assert np.abs(drawn[0] - drawn[1]).mean() > usual / 2


@pytest.mark.parametrize("generator", ["multiscale", "quantile-markov"])
@pytest.mark.parametrize(
    "ends",
    [{"end": ("2024-02-03T05:10", "2025-04-01")}, {"start": ("2023-12-20", "2022-10-01T01:20")}],
    ids=["forward", "back"],
)
def test_a_longer_extension_begins_the_same(generator, ends):
    tower, ((key, dates),) = windfill.synthetic_tower(30, (80, 40)), ends.items()
    short, long = (
        windfill.extend(tower, members=1, generator=generator, **{key: d}) for d in dates
    )
    for name in (one for one in short if not one.endswith(("lower", "upper"))):
        assert_array_equal(short[name], long[name].sel(time=short.time), err_msg=name)


def test_so_does_one_from_a_reference():
    truth = whole_tower(150, (80, 40))
    reference = (truth[[TOP]] + np.random.default_rng(0).uniform(0, 2, 150 * DAY)).copy()
    reference[TOP].attrs = truth[TOP].attrs
    short, long = (
        made(truth.isel(time=slice(50 * DAY)), n, reference=[reference]) for n in (2, 60)
    )
    assert (flags(long) == 2).all()
    xr.testing.assert_allclose(
        short[list(truth)], long[list(truth)].sel(time=short.time), atol=1e-3
    )


def test_draws_around_a_gusty_reference_have_the_towers_steps_and_calms():
    truth, hidden = whole_tower(200, (80,))[[TOP]], stretches(200 * DAY, 3 * DAY, 9 * DAY)
    reference = whole_tower(200, (80,), seed=1)[[TOP]]
    reference[TOP].values[:] = 0.7 * truth[TOP].values + 0.3 * reference[TOP].values
    filled = windfill.fill(blanked(truth, hidden), reference=[reference], members=4)
    drawn, real = filled[f"{TOP}_fill_members"].values[:, hidden], truth[TOP].values[hidden]
    assert np.median(np.abs(np.diff(drawn))) == pytest.approx(
        np.median(np.abs(np.diff(real))), 0.12
    )
    assert np.mean(drawn < np.quantile(real, 0.05)) == pytest.approx(0.05, abs=0.025)


def test_ranks_in_the_rose_are_even_and_map_back():
    rng = np.random.default_rng(0)
    levels = rng.uniform(1, 3, len(TIMES))
    bearings = np.rad2deg(rng.vonmises(levels - 2, 2 * levels)).astype(np.float32)
    wind = Situations(TIMES, levels)
    rose = Rose.fit(wind, bearings)
    ranks = rose.rank(wind, bearings)
    for part in (levels < 1.5, levels > 2.5):
        assert kstest(ranks[part] % 1, "uniform").statistic < 0.03
    assert np.abs(turn(rose.bearing(wind, ranks[None])[0] - bearings)).max() < 0.1


def test_chance_follows_from_the_time_alone():
    numbers = normal_at(TIMES, 7)
    assert_array_equal(normal_at(TIMES[5::3], 7), numbers[5::3])
    chances = [kstest(normal_at(TIMES, key), "norm").pvalue for key in range(100)]
    assert kstest(chances, "uniform").pvalue > 0.01
    assert (
        np.abs(np.corrcoef(numbers[1:], [numbers[:-1], normal_at(TIMES, 8)[1:]])[0, 1:]).max()
        < 0.03
    )


def test_autocorrelations_of_a_known_series_with_gaps():
    rng, series = np.random.default_rng(0), np.zeros(30_000, np.float32)
    for step in range(1, len(series)):
        series[step] = 0.9 * series[step - 1] + rng.normal()
    series[rng.random(len(series)) < 0.2] = np.nan
    found = Autocorrelations.fit(series[None] + 5, 200).at(0, np.array([0, 1, 4, 11, 10**9]))
    assert_allclose(found, [1, 0.9, 0.9**4, 0.9**11, 0], atol=0.05)


@given(st.integers(0, 900))
def test_a_window_mean_does_not_depend_on_what_came_before(start):
    series, ends = np.random.default_rng(0).normal(300, 50, 1000), np.array([[950], [990]])
    later = WindowMeans.of(series[start:]).between(*(ends - start))
    assert later == WindowMeans.of(series).between(*ends)


def test_a_cup_that_often_stands_still_gets_no_impossible_gust():
    tower = whole_tower(40, (80, 40))
    still = np.repeat(np.random.default_rng(0).random(40 * 48) < 0.1, 3)
    tower.sd_40m.values[still], tower.gust_40m.values[still] = 0, tower.speed_40m.values[still]
    drawn = made(tower, 200, check={"all": "off"})
    assert (drawn.gust_40m - drawn.speed_40m).max() < 2 * (tower.gust_40m - tower.speed_40m).max()


def test_half_a_year_shows_the_seasons_of_the_air():
    truth = whole_tower(210, (80,)).isel(time=slice(None, None, 6))
    drawn = made(truth, 365).temperature_2m.groupby("time.month").mean()
    measured = truth.temperature_2m.groupby("time.month").mean()
    assert abs(drawn - measured).mean() < 0.5 * abs(measured - measured.mean()).mean()


def test_a_direction_from_a_reference_turns_as_measured():
    truth = whole_tower(100, (80,))[[TOP, "direction_80m"]]
    reference, rng = truth.isel(time=slice(None, None, 6)).copy(deep=True), np.random.default_rng(0)
    reference.direction_80m.values[:] = (reference.direction_80m + rng.normal(0, 20, 2400)) % 360
    drawn = made(truth.isel(time=slice(50 * DAY)), 45, reference=reference)
    own, usual = (np.median(np.abs(turn(np.diff(one.direction_80m)))) for one in (drawn, truth))
    assert own == pytest.approx(usual, rel=0.25)
    assert np.median(np.abs(turn(drawn.direction_80m - truth.direction_80m))) < 15


def test_a_very_long_record_lends_from_stretches_of_it(monkeypatch):
    monkeypatch.setattr("windfill.filling.outages.weather._MOST_STEPS", 3000)
    monkeypatch.setattr("windfill.filling.outages.weather._STRETCH", 500)
    filled = windfill.fill(windfill.synthetic_tower(60, (80, 40)))
    intensity = (filled.sd_40m / filled.speed_40m).where(filled.speed_40m > 4)
    drawn, measured = (intensity.where(filled.sd_40m_fill_flag == flag) for flag in (3, 0))
    assert 0.6 < drawn.std() / measured.std() < 1.4
