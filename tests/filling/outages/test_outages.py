import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import windfill
from tests.towers import (
    DAY,
    TOP,
    blanked,
    coverage,
    flags,
    series,
    speeds_only,
    stretches,
    turn,
    whole_tower,
)

GENERATORS = ["multiscale", "markov", "seasonal-markov", "quantile-markov", "sparse-markov", "arma"]
HIDDEN = stretches(120 * DAY, 36, 160)
_ = np.nan


@pytest.fixture(scope="module")
def outages():
    truth = whole_tower(120)
    return truth, windfill.fill(blanked(truth, HIDDEN), mode="estimate", members=4)


@pytest.mark.parametrize(
    "name",
    [TOP, "speed_40m", "direction_80m", "direction_40m", "sd_60m", "gust_40m", "temperature_2m"],
)
def test_intervals_cover_ninety_percent(outages, name):
    truth, filled = outages
    assert (flags(filled, name)[HIDDEN] == 3).all()
    assert coverage(filled, truth, name, HIDDEN) == pytest.approx(0.9, abs=0.06)


@pytest.mark.parametrize("name", [TOP, "speed_40m", "direction_40m", "temperature_2m"])
def test_draws_are_as_rough_as_the_record_at_both_edges_and_inside(outages, name):
    truth, filled = outages
    steps = np.abs(turn(np.diff(filled[f"{name}_fill_members"].values)))
    usual = np.median(np.abs(turn(np.diff(truth[name].values))))
    for where in (~HIDDEN[:-1] & HIDDEN[1:], HIDDEN[:-1] & ~HIDDEN[1:], HIDDEN[:-1] & HIDDEN[1:]):
        assert np.median(steps[:, where]) == pytest.approx(usual, rel=0.35)


@pytest.mark.parametrize("generator", GENERATORS)
def test_an_extension_is_true_to_the_site_with_any_generator(generator):
    truth = whole_tower(365, (80, 40))
    longer = windfill.extend(truth, end="2027-01-01", generator=generator)
    made = longer.isel(time=slice(365 * DAY, None))
    assert all((flags(made, name) == 4).all() for name in truth)
    assert abs(made[TOP][0] - truth[TOP][-1]) < 2.5
    assert (made["gust_40m"] >= made["speed_40m"]).all()

    def character(tower):
        windy = tower.isel(time=tower[TOP].values > 4)
        ratio, veer = (
            windy["speed_40m"] / windy[TOP],
            turn(windy["direction_80m"] - windy["direction_40m"]),
        )
        return [ratio.mean(), ratio.std(), (windy["sd_80m"] / windy[TOP]).mean(), veer.mean()]

    assert np.array(character(made)) == pytest.approx(np.array(character(truth)), rel=0.2)
    roses = [
        np.histogram(one["direction_80m"], np.arange(0, 361, 45), density=True)[0] * 45
        for one in (made, truth)
    ]
    assert roses[0] == pytest.approx(roses[1], abs=0.05)


@pytest.mark.parametrize("generator", GENERATORS)
def test_a_record_too_short_falls_back_for_short_gaps_and_says_so(generator, caplog):
    given = blanked(speeds_only(whole_tower(1)).isel(time=slice(90)), np.r_[10:13, 30:80])
    filled = windfill.fill(given, generator=generator)
    assert (flags(filled)[10:13] == 3).all()
    assert (flags(filled)[30:80] == 11).all()
    assert f"too short for {generator}" in caplog.text


def test_the_ends_of_a_record_stay_missing():
    filled = windfill.fill(series(speed_80m=[_, 5, _, 6, _], speed_40m=[_, 5, _, 6, _]))
    for name in (TOP, "speed_40m"):
        assert flags(filled, name).tolist() == [12, 0, 3, 0, 12]
        assert np.isnan(filled[name].values).tolist() == [True, False, False, False, True]


def test_an_outage_past_max_gap_is_left_whole():
    given = blanked(whole_tower(20), np.r_[300:336, 900:937])
    filled = windfill.fill(given, max_gap="6h")
    for name in given:
        assert (flags(filled, name)[300:336] == 3).all()
        assert (flags(filled, name)[900:937] == 10).all()
        assert np.isnan(filled[name][900:937]).all()


def test_max_gap_does_not_limit_a_fill_from_sensors():
    filled = windfill.fill(blanked(whole_tower(20), slice(300, 900), [TOP]), max_gap="1h")
    assert (flags(filled)[300:900] == 1).all()


def test_modes_differ_only_where_they_should():
    given = blanked(blanked(whole_tower(20), slice(300, 600)), slice(900, 1000), [TOP])
    blend, estimate, draw = (
        windfill.fill(given, mode=mode)[TOP].values for mode in ("blend", "estimate", "draw")
    )
    assert np.array_equal(blend[900:1000], estimate[900:1000])
    assert not np.array_equal(blend[900:1000], draw[900:1000])
    assert np.diff(blend[300:600]).std() > 3 * np.diff(estimate[300:600]).std()


def test_values_follow_the_seed_and_not_the_workers_or_the_members():
    given = windfill.synthetic_tower(30)
    first = windfill.fill(given, workers=1)
    assert first.identical(windfill.fill(given, workers=3))
    assert first[list(given)].equals(windfill.fill(given, members=2)[list(given)])
    assert not first[TOP].equals(windfill.fill(given, seed=1)[TOP])


def test_a_backward_extension_is_joined_to_the_first_measurement():
    truth = whole_tower(30)
    longer = windfill.extend(truth, start="2023-12-01", members=20)
    assert longer.time[0] == np.datetime64("2023-12-01")
    assert (flags(longer)[: 31 * DAY] == 4).all()
    assert np.abs(longer[f"{TOP}_fill_members"][:, 31 * DAY - 1] - truth[TOP].values[0]).mean() < 1


@settings(max_examples=40)
@given(
    st.integers(0, 10**6),
    st.sampled_from([3, 8, 40, 600]),
    st.floats(0, 0.9),
    st.sampled_from(["blend", "estimate", "draw"]),
)
def test_any_pattern_of_gaps_keeps_the_promises(seed, size, share, mode):
    rng = np.random.default_rng(seed)
    tower = whole_tower(5, (80, 40)).isel(time=slice(size))
    for names in [[name] for name in tower] + [None]:
        length = rng.integers(1, size // 3 + 1)
        tower = blanked(
            tower, np.repeat(rng.random(size) < share * rng.random(), length)[:size], names
        )
    filled = windfill.fill(tower, mode=mode, members=2, workers=1)
    for name in tower:
        before, after, flag = tower[name].values, filled[name].values, flags(filled, name)
        lower, upper = (filled[f"{name}_fill_{side}"].values for side in ("lower", "upper"))
        made = (flag >= 1) & (flag <= 4)
        assert np.array_equal(flag == 0, ~np.isnan(before))
        assert np.array_equal(after[flag == 0], before[flag == 0])
        assert np.array_equal(np.isfinite(after), made | (flag == 0))
        assert np.array_equal(np.isfinite(lower + upper), made)
        assert np.isfinite(filled[f"{name}_fill_members"].values[:, made]).all()
        if not name.startswith("direction"):
            assert ((lower <= after) & (after <= upper))[made].all()
        assert name.startswith("temperature") or (after[made] >= 0).all()
