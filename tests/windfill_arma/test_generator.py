import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats

from windfill.model.errors import WindfillError
from windfill.plugin import Record, Stretch, TooLittleData, check_generator, load_generator
from windfill_arma import Arma

pytestmark = pytest.mark.filterwarnings("error")

NOTHING = np.empty(0)
PAPER = Arma(distribution="power", smooth=False, calibrate=False)
QUICK = Arma(max_ar=1, max_ma=0)


def times(count, minutes=10, start="2021-01-01"):
    return np.datetime64(start, "ms") + np.arange(count) * np.timedelta64(minutes, "m")


def wind(days, minutes=10, seed=0):
    """Rayleigh wind with a daily cycle, half as strong again in even months."""
    clock = pd.DatetimeIndex(times(days * 1440 // minutes, minutes))
    memory = 0.99 ** (minutes / 10)
    noise = np.random.default_rng(seed).normal(0, 4 * np.sqrt(1 - memory**2), (2, len(clock)))
    daily = 1 + 0.25 * np.sin((clock.hour + clock.minute / 60) * np.pi / 12)
    speeds = np.hypot(*signal.lfilter([1], [1, -memory], noise)) * daily
    return Record(clock.to_numpy(), speeds * np.where(clock.month % 2, 1, 1.5))


def series(record):
    return pd.Series(record.speeds, record.times)


def draw(model, when, before=NOTHING, after=NOTHING, members=1):
    stretch = Stretch(when, np.array(before), np.array(after))
    return model.sample(stretch, members, np.random.default_rng(0))


def redraw(generator, record, members=40):
    """The record's own period, many times over: a column for each member."""
    return pd.DataFrame(draw(generator.fit(record), record.times, members=members).T, record.times)


@pytest.fixture(scope="module")
def record():
    return wind(120)


@pytest.fixture(scope="module")
def model(record):
    return Arma().fit(record)


@pytest.mark.parametrize("generator", [Arma(), PAPER])
def test_passes_the_test_kit(generator):
    check_generator(generator)


def test_is_installed_and_checks_its_parameters():
    assert load_generator("arma", distribution="power", smooth="no", calibrate="no") == PAPER
    with pytest.raises(WindfillError, match="max_ar"):
        Arma(max_ar=0)


def test_draws_keep_the_records_statistics(record, model):
    measured = series(record)
    drawn = pd.DataFrame(draw(model, record.times, members=100).T, record.times)
    for moment in (1, 2, 3):
        assert (drawn**moment).mean(axis=None) == pytest.approx((measured**moment).mean(), rel=0.04)
    for group, limit in ((measured.index.month, 0.3), (measured.index.hour, 0.15)):
        expected = measured.groupby(group).mean().to_numpy()
        assert drawn.mean(axis=1).groupby(group).mean().to_numpy() == pytest.approx(
            expected, abs=limit
        )


def test_calibration_mends_the_hourly_change_where_light_wind_flutters():
    record = wind(59)
    light = record.speeds < 2
    record.speeds[light] = np.random.default_rng(0).uniform(0, 2, light.sum())
    measured = series(record).diff(6).std()
    plain, calibrated = (
        redraw(Arma(1, 0, calibrate=calibrate), record).diff(6).std().mean() / measured
        for calibrate in (False, True)
    )
    assert plain > 1.2
    assert calibrated == pytest.approx(1, abs=0.04)


def test_the_papers_method_standardises_a_power_of_zero_skewness_by_hour():
    record = wind(365, minutes=60)
    model = PAPER.fit(record)
    march = series(record)["2021-03":"2021-03"] ** model.months[3].power
    assert stats.skew(march) == pytest.approx(0, abs=1e-6)
    assert model.months[3].pace == 1
    day = Stretch(times(24, 60, "2022-03-01"), NOTHING, NOTHING)
    hours = march.groupby(march.index.hour)
    spread = hours.std(ddof=0) * np.sqrt(model.months[3].process.variance)
    upper = (hours.mean() + stats.norm.ppf(0.95) * spread) ** (1 / model.months[3].power)
    assert model.predict(day).upper == pytest.approx(upper.to_numpy(), rel=1e-4)


def test_the_model_can_be_inspected_and_pickled(model):
    month = model.months[2]
    assert list(model.months) == list(range(1, 13))
    assert (month.learnt_from, month.count, len(month.bic)) == ((2,), 28 * 144, 6)
    assert month.process.order == min(month.bic, key=month.bic.get)
    assert month.box_pierce.degrees_of_freedom == 20 - sum(month.process.order)
    assert model.diagnostics()["months that borrow data"] == 8
    assert np.array_equal(draw(pickle.loads(pickle.dumps(model)), times(9)), draw(model, times(9)))


@pytest.mark.parametrize(("before", "after"), [([3, np.nan, 4], [9, 8]), ([], [2]), ([12], [])])
def test_predictions_are_the_mean_and_quantiles_of_draws(model, before, after):
    when = times(12, start="2023-01-31T23:00")
    draws = draw(model, when, before, after, members=6000)
    mean, lower, upper = model.predict(Stretch(when, np.array(before), np.array(after)))
    assert mean == pytest.approx(draws.mean(axis=0), abs=0.08)
    assert (draws < lower).mean(axis=0) == pytest.approx(0.05, abs=0.012)
    assert (draws > upper).mean(axis=0) == pytest.approx(0.05, abs=0.012)


def test_intervals_cover_nine_tenths_of_hidden_values(record, model):
    speeds, covered = record.speeds, []
    for start in range(200, len(speeds) - 200, 23):
        hidden = slice(start, start + 6)
        stretch = Stretch(record.times[hidden], speeds[:start], speeds[start + 6 :])
        _, lower, upper = model.predict(stretch)
        covered.append((lower <= speeds[hidden]) & (speeds[hidden] <= upper))
    assert np.mean(covered) == pytest.approx(0.9, abs=0.04)


def test_no_jump_at_the_edges_the_hours_or_the_turn_of_the_month(model):
    draws = draw(model, times(72, start="2023-01-31T18:00"), [5.0], [8.0], members=1500)
    paths = np.column_stack([np.full(1500, 5.0), draws, np.full(1500, 8.0)])
    sizes = np.abs(np.diff(paths)).mean(axis=0)
    assert sizes.max() < 1.3 * np.median(sizes)
    mean = model.predict(Stretch(times(288, start="2023-01-31"), NOTHING, NOTHING)).mean
    assert np.abs(np.diff(mean)).max() < 0.15


def test_an_edge_beyond_all_that_was_measured_is_still_met(model):
    assert draw(model, times(1), [45.0], [45.0], members=50).mean() == pytest.approx(45, abs=2)


def test_a_long_backward_extension_meets_the_record_in_little_memory(model):
    when = times(1_000_000, start="1960-01-01")
    draw(model, when[:5], after=[14.0])
    tracemalloc.start()
    speeds = draw(model, when, after=[14.0, 14.2])[0]
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert speeds[-1] == pytest.approx(14, abs=2.5)
    assert peak < 5 * speeds.nbytes


@pytest.mark.parametrize("floor", [0.0, 0.37])
def test_calms_recur_as_often_as_in_the_record(floor):
    record = wind(90)
    record.speeds[record.speeds < 2.5] = floor
    drawn = redraw(QUICK, record).to_numpy()
    assert drawn.min() == floor
    assert np.mean(drawn == floor) == pytest.approx(np.mean(record.speeds == floor), rel=0.15)


def test_a_gap_in_a_calm_is_mostly_calm():
    record = wind(60)
    record.speeds[record.speeds < 2.5] = 0
    assert np.mean(draw(QUICK.fit(record), times(3), [0.0] * 9, [0.0] * 9, 200) == 0) > 0.8


def test_a_gust_in_an_hour_that_is_always_calm_is_no_storm_later():
    record = wind(59)
    record.speeds[series(record).index.hour < 6] = 0
    draws = draw(QUICK.fit(record), times(72, start="2023-01-10T05:00"), [6.0], members=20)
    assert draws.max() < 1.5 * record.speeds.max()


def test_speeds_in_whole_numbers_keep_their_distribution():
    record = wind(90)
    record.speeds[:] = record.speeds.round()
    drawn = redraw(QUICK, record).to_numpy()
    assert drawn.mean() == pytest.approx(record.speeds.mean(), rel=0.03)
    assert drawn.std() == pytest.approx(record.speeds.std(), rel=0.05)


def test_scarce_months_borrow_from_neighbours_and_unseen_or_stuck_ones_from_more():
    record = wind(124)
    record.speeds[: 31 * 144] = 3.0
    months = QUICK.fit(record).months
    assert months[1].learnt_from == (1, 2)
    assert months[3].learnt_from == (3,)
    assert months[5].learnt_from == (4, 5)
    assert months[9].learnt_from == (1, 2, 3, 4, 5)


@pytest.mark.parametrize("minutes", [7, 180, 1440])
def test_any_step_will_do(minutes):
    record = wind(59 if minutes < 60 else 730, minutes)
    drawn = redraw(QUICK, record)
    assert drawn.mean(axis=None) == pytest.approx(record.speeds.mean(), rel=0.05)
    assert drawn.diff().std().mean() == pytest.approx(np.diff(record.speeds).std(), rel=0.15)


def test_hours_never_measured_lie_between_their_neighbours():
    record = wind(59)
    record.speeds[series(record).index.hour < 5] = np.nan
    hourly = redraw(QUICK, record).mean(axis=1).groupby(lambda time: time.hour).mean()
    assert hourly[23] < hourly[2] < hourly[5]


@pytest.mark.parametrize(
    ("speeds", "reason"),
    [
        (wind(9).speeds, "1440 measured"),
        ([np.nan] * 5000, "has 0"),
        ([0.37] * 5000, "constant"),
        ([0.0] * 5000 + [9.0], "nearly"),
    ],
)
def test_too_short_or_constant_a_record_is_refused(speeds, reason):
    with pytest.raises(TooLittleData, match=reason):
        Arma().fit(Record(times(len(speeds)), speeds))


@settings(max_examples=15)
@given(
    seed=st.integers(0, 999),
    missing=st.floats(0, 0.6),
    calm=st.floats(0, 0.9),
    decimals=st.sampled_from([0, 3]),
    edges=st.tuples(st.floats(0, 60), st.floats(0, 60)),
    generator=st.sampled_from([Arma(), PAPER]),
)
def test_any_rough_record_gives_speeds(seed, missing, calm, decimals, edges, generator):
    record = wind(28, minutes=20, seed=seed)
    speeds = record.speeds
    speeds[:] = np.where(speeds < np.quantile(speeds, calm), 0, speeds.round(decimals))
    speeds[np.random.default_rng(seed).random(len(speeds)) < missing] = np.nan
    model = generator.fit(record)
    stretch = Stretch(times(30, 20, "1969-12-31T20:00"), np.array(edges[:1]), np.array(edges[1:]))
    prediction = model.predict(stretch)
    for found in (model.sample(stretch, 3, np.random.default_rng(0)), np.array(prediction)):
        assert np.isfinite(found).all() and found.min() >= 0
    assert (prediction.lower <= prediction.upper).all()
