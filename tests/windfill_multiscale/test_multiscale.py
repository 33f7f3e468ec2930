import numpy as np
import pandas as pd
import pytest

from tests.towers import DAY, TOP, whole_tower
from windfill.plugin import Record, Stretch, TooLittleData, check_generator
from windfill_multiscale import Multiscale

NOTHING = np.empty(0)


def record_of(days, change=lambda speeds: speeds):
    tower = whole_tower(days, (80,))
    return Record(tower.time.values, change(tower[TOP].values.astype(float)))


def years_of(record, years):
    times = record.times[-1] + np.arange(1, years * 365 * DAY) * record.step
    draws = (
        Multiscale()
        .fit(record)
        .sample(Stretch(times, NOTHING, NOTHING), 1, np.random.default_rng(0))
    )
    return pd.Series(record.speeds, record.times), pd.Series(draws[0], times)


def test_it_passes_the_kit():
    assert check_generator(Multiscale()) is None


def test_it_keeps_distribution_cycles_roughness_and_memory():
    measured, made = years_of(record_of(730), 12)
    shares = [0.05, 0.25, 0.5, 0.75, 0.95]
    assert made.quantile(shares).values == pytest.approx(measured.quantile(shares).values, rel=0.05)
    assert made.diff().std() == pytest.approx(measured.diff().std(), rel=0.1)
    for lag in (6, 36, DAY, 3 * DAY):
        assert made.autocorr(lag) == pytest.approx(measured.autocorr(lag), abs=0.07)
    daily = [(one - one.mean()).groupby(one.index.hour).mean().values for one in (made, measured)]
    assert daily[0] == pytest.approx(daily[1], abs=0.12)
    assert made[made.index.month == 1].mean() > 1.1 * made[made.index.month == 7].mean()


@pytest.mark.parametrize("floor", [0.0, 0.37])
def test_calms_come_as_often_as_in_the_record(floor):
    measured, made = years_of(record_of(365, lambda v: np.where(v < 2.5, floor, v)), 8)
    assert made.min() == floor
    assert (made == floor).mean() == pytest.approx((measured == floor).mean(), rel=0.25)


def test_its_formula_agrees_with_its_draws():
    record = record_of(120)
    stretch = Stretch(record.times[5000:5072], record.speeds[4800:5000], record.speeds[5072:5272])
    model = Multiscale().fit(record)
    draws = np.array(model.sample_many([stretch] * 4000, np.random.default_rng(1)))
    predicted = model.predict(stretch)
    assert predicted.mean == pytest.approx(draws.mean(axis=0), abs=0.15)
    assert np.mean((predicted.lower <= draws) & (draws <= predicted.upper)) == pytest.approx(
        0.9, abs=0.03
    )


def test_gaps_in_one_call_do_not_feel_each_other():
    record = record_of(60)
    model = Multiscale().fit(record)
    calm = Stretch(record.times[100:110], np.full(20, 1.0), NOTHING)
    storm = Stretch(record.times[500:530], NOTHING, np.full(20, 18.0))
    for together, stretch in zip(model.predict_many([calm, storm]), (calm, storm), strict=True):
        assert np.array(together) == pytest.approx(np.array(model.predict(stretch)), abs=0.01)


@pytest.mark.parametrize("record", [record_of(1), record_of(9, np.ones_like)])
def test_a_short_or_constant_record_is_too_little(record):
    with pytest.raises(TooLittleData, match="two days"):
        Multiscale().fit(record)


@pytest.mark.parametrize("smoothing", [1, 6], ids=["a plain", "a smooth coast"])
def test_steps_have_the_measured_size_by_day_and_by_night(smoothing):
    def changed(speeds):
        smooth = pd.Series(speeds).rolling(smoothing, min_periods=1).mean().to_numpy()
        by_day = np.sin(np.arange(len(speeds)) * np.pi / DAY) ** 2
        return np.abs(smooth + np.random.default_rng(0).normal(0, 0.4 / smoothing * by_day))

    measured, drawn = (one.diff().abs() for one in years_of(record_of(120, changed), 1))
    assert drawn.mean() == pytest.approx(measured.mean(), rel=0.06)
    assert drawn.between_time("9:00", "15:00").mean() > drawn.between_time("21:00", "3:00").mean()
