import numpy as np
import pytest

import windfill
from tests.towers import (
    DAY,
    TOP,
    blanked,
    coverage,
    flags,
    rmse,
    series,
    speeds_only,
    stretches,
    turn,
    whole_tower,
    width,
)

HIDDEN = stretches(60 * DAY, 60, 330)
LEVEL = [f"{kind}_80m" for kind in ("speed", "direction", "sd", "gust")]


@pytest.fixture(scope="module")
def level_lost():
    truth = whole_tower()
    return truth, windfill.fill(blanked(truth, HIDDEN, LEVEL), members=6)


def test_it_beats_a_line_on_the_next_height(level_lost):
    truth, filled = level_lost
    top, below = truth[TOP].values, truth["speed_60m"].values
    line = np.polyval(np.polyfit(below[~HIDDEN], top[~HIDDEN], 1), below)
    assert (flags(filled)[HIDDEN] == 1).all()
    assert rmse(filled, truth, TOP, HIDDEN) < 0.8 * np.sqrt(np.mean((line - top)[HIDDEN] ** 2))


@pytest.mark.parametrize("name", LEVEL)
def test_intervals_cover_ninety_percent(level_lost, name):
    truth, filled = level_lost
    assert coverage(filled, truth, name, HIDDEN) == pytest.approx(0.9, abs=0.05)


def test_members_scatter_as_the_errors_do(level_lost):
    truth, filled = level_lost
    scatter = (filled[f"{TOP}_fill_members"] - filled[TOP]).values[:, HIDDEN].std()
    assert scatter == pytest.approx(rmse(filled, truth, TOP, HIDDEN), rel=0.25)


def test_a_gust_is_never_below_its_mean(level_lost):
    _, filled = level_lost
    assert (filled["gust_80m_fill_members"] >= filled[f"{TOP}_fill_members"]).all()


def test_a_filled_mean_is_never_above_a_measured_gust():
    truth = whole_tower(20)
    truth["gust_80m"].values[500:600] = truth[TOP].values[500:600]
    filled = windfill.fill(blanked(truth, slice(500, 600), [TOP]), mode="draw")
    assert (filled[TOP] <= filled["gust_80m"]).all()


def test_a_live_twin_is_used_in_a_pattern_that_is_rare():
    truth = speeds_only(whole_tower())
    noise = np.random.default_rng(0).normal(0, 0.01, 60 * DAY)
    truth["speed_80m_twin"] = truth[TOP].copy(data=np.abs(truth[TOP].values + noise))
    given = blanked(truth, HIDDEN, [TOP, "speed_80m_twin"])
    given = blanked(given, slice(200, 204), [TOP, "speed_60m"])
    assert rmse(windfill.fill(given), truth, TOP, slice(200, 204)) < 0.04


def test_every_channel_may_drop_out_at_random():
    truth, rng = whole_tower(30), np.random.default_rng(0)
    given = truth
    for name in truth:
        given = blanked(given, rng.random(30 * DAY) < 0.3, [name])
    filled = windfill.fill(given)
    steps = flags(filled) == 1
    assert rmse(filled, truth, TOP, steps) < 0.4
    assert coverage(filled, truth, TOP, steps) > 0.82


def test_an_error_is_carried_in_from_the_edges():
    truth = speeds_only(whole_tower())
    truth[TOP].values[4000:4300] += 0.8
    # The checks would take the other cups for slow.
    filled = windfill.fill(blanked(truth, slice(4140, 4146), [TOP]), check={"dragging": "off"})
    assert abs((filled[TOP] - truth[TOP]).values[4140:4146].mean()) < 0.3


def test_a_few_bad_values_do_not_bend_the_fit():
    truth = whole_tower(heights=(80, 60))[[TOP, "speed_60m", "direction_60m"]]
    given = blanked(truth, HIDDEN, [TOP])
    spiked, bad = given.copy(deep=True), np.flatnonzero(~HIDDEN)[37::250]
    spiked[TOP].values[bad[::2]] = spiked["speed_60m"].values[bad[1::2]] = 70
    clean, bent = (rmse(windfill.fill(one), truth, TOP, HIDDEN) for one in (given, spiked))
    assert bent < 1.15 * clean


def test_a_cup_that_freezes_for_an_hour_feeds_no_fill():
    truth = speeds_only(whole_tower(heights=(80, 60, 40, 20)))
    start = int(np.argmax(truth[TOP].values))
    given = blanked(truth, slice(start, start + 6), [TOP])
    given["speed_60m"].values[start : start + 6] = 0
    filled = windfill.fill(given, clean=False)
    assert rmse(filled, truth, TOP, slice(start, start + 6)) < 1.5
    assert (filled["speed_60m"].values[start : start + 6] == 0).all()


def test_calms_come_as_often_as_in_the_record():
    truth = speeds_only(whole_tower()).map(lambda v: v.where(v > 2.5, 0.37), keep_attrs=True)
    for mode in ("estimate", "draw"):
        filled = windfill.fill(blanked(truth, HIDDEN, [TOP]), mode=mode)
        calms = [np.isclose(one[TOP].values[HIDDEN], 0.37).mean() for one in (filled, truth)]
        assert calms[0] == pytest.approx(calms[1], rel=0.3)


@pytest.mark.parametrize("value", [np.nan, 4.0])
def test_a_height_never_measured_or_constant_is_left_with_its_reason(value, caplog):
    given = blanked(speeds_only(whole_tower(20)), slice(300, 310), [TOP])
    given["speed_40m"].values[:] = value
    filled = windfill.fill(blanked(given, slice(300, 310), ["speed_40m"]), check={"all": "off"})
    assert (flags(filled)[300:310] == 1).all()
    assert (flags(filled, "speed_40m")[300:310] == 11).all()
    assert np.isnan(filled["speed_40m"][300:310]).all()
    assert (
        f"speed_40m {'has no sound measurement' if np.isnan(value) else 'never varies'}"
        in caplog.text
    )


def test_heights_never_live_together_give_a_simpler_fill_and_a_wider_interval():
    truth, half = speeds_only(whole_tower(heights=(80, 40))), 30 * DAY
    together = blanked(truth, slice(half, None), [TOP])
    apart = windfill.fill(blanked(together, slice(half), ["speed_40m"]))
    late = slice(half, None)
    assert np.corrcoef(apart[TOP][late], truth[TOP][late])[0, 1] > 0.9
    assert width(apart)[late].mean() > 2 * width(windfill.fill(together))[late].mean()
    assert coverage(apart, truth, TOP, late) > 0.85


def test_a_direction_never_seen_gets_a_wider_interval():
    truth = whole_tower(heights=(80, 60))[[TOP, "speed_60m", "direction_60m"]]
    sector = np.abs(turn(truth["direction_60m"].values - 200)) < 25
    some = sector & HIDDEN
    unseen, seen = (windfill.fill(blanked(truth, steps, [TOP])) for steps in (sector, some))
    assert width(unseen)[some].mean() > 1.2 * width(seen)[some].mean()
    assert coverage(unseen, truth, TOP, sector) > 0.85


def test_a_month_never_seen_gets_a_wider_interval():
    truth = speeds_only(whole_tower(90))
    filled = windfill.fill(blanked(truth, slice(40 * DAY, None), [TOP]))
    relative = width(filled) / filled[TOP].values
    february, march = np.median(relative[45 * DAY : 58 * DAY]), np.median(relative[63 * DAY :])
    assert march > 1.1 * february


@pytest.mark.parametrize("speed", [5.5, np.nan])
def test_a_direction_between_350_and_10_is_near_north(speed):
    filled = windfill.fill(series(speed=[5, speed, 6], direction=[350, np.nan, 10]))
    assert abs(turn(filled["direction"].values[1])) < 30


def test_a_vane_that_is_mounted_backwards_still_serves():
    truth = whole_tower(30)
    truth["direction_80m"].values[:] = (truth["direction_80m"].values + 180) % 360
    filled = windfill.fill(blanked(truth, slice(900, 1200), ["direction_80m"]))
    assert np.abs(turn((filled - truth)["direction_80m"].values[900:1200])).mean() < 4
