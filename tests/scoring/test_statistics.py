import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from windfill.model.errors import WindfillError
from windfill.plugin import Record
from windfill.resource.climate import by_likelihood, by_regression, by_wasp
from windfill.scoring.statistics import compare_records

pytestmark = pytest.mark.filterwarnings("error")


def record(speeds, minutes=10, start="2020-01-01"):
    return Record(
        np.datetime64(start) + np.arange(len(speeds)) * np.timedelta64(minutes, "m"), speeds
    )


def wind(count, seed=0):
    noise = np.random.default_rng(seed).normal(size=(2, count))
    return np.hypot(*signal.lfilter([1], [1, -0.98], noise))


def overall(measured, synthetic):
    return compare_records(record(measured), record(synthetic), by="all")["all"]


def side(period, name):
    return {figure: both[name] for figure, both in period["statistics"].items()}


@pytest.fixture(scope="module")
def gappy():
    speeds = wind(6000)
    speeds[::97] = speeds[2000:3000] = np.nan
    return pd.Series(speeds), overall(speeds, wind(9000, seed=1))


def test_moments_and_percentiles_agree_with_pandas_and_scipy(gappy):
    speeds, found = gappy[0].dropna(), side(gappy[1], "measured")
    expected = {
        "count": len(speeds),
        "mean": speeds.mean(),
        "sd": speeds.std(),
        "variance": speeds.var(),
        "coefficient_of_variation": stats.variation(speeds, ddof=1),
        "skewness": stats.skew(speeds),
        "excess_kurtosis": stats.kurtosis(speeds),
        "mean_cube": (speeds**3).mean(),
        "minimum": speeds.min(),
        "p50": speeds.median(),
        "p95": speeds.quantile(0.95),
        "maximum": speeds.max(),
        "weibull_shape_ml": by_likelihood(speeds.to_numpy()).shape,
        "weibull_scale_regression": by_regression(speeds.to_numpy()).scale,
        "weibull_shape_wasp": by_wasp(speeds.to_numpy()).shape,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)
    assert side(gappy[1], "synthetic")["mean"] == pytest.approx(wind(9000, seed=1).mean())


def test_steps_agree_with_pandas(gappy):
    steps, found = gappy[0].diff(), side(gappy[1], "measured")
    assert found["step_sd"] == pytest.approx(steps.std())
    assert found["step_mean_size"] == pytest.approx(steps.abs().mean())
    assert found["step_p99_size"] == pytest.approx(steps.abs().quantile(0.99))


def test_autocorrelation_agrees_with_pandas(gappy):
    speeds, period = gappy
    curve = period["curves"]["autocorrelation"]
    for name, lag in {"1_step": 1, "1h": 6, "6h": 36, "24h": 144, "72h": 432}.items():
        assert side(period, "measured")[f"acf_{name}"] == pytest.approx(speeds.autocorr(lag))
        assert curve["measured"][lag] == pytest.approx(speeds.autocorr(lag))
        assert curve["lag_hours"][lag] == pytest.approx(lag / 6)


def test_no_step_transition_or_segment_spans_a_gap():
    speeds = np.concatenate([np.full(100, 0.5), [np.nan], np.full(100, 2.5)])
    period = overall(speeds, speeds)
    assert side(period, "measured")["step_sd"] == 0
    assert period["curves"]["transitions"]["measured"] == [[99, 0, 0], [0, 0, 0], [0, 0, 99]]
    assert max(period["curves"]["spectrum"]["measured"]) == pytest.approx(0)


def test_one_january_is_not_joined_to_the_next():
    years = record(np.repeat([2.0, 9.0], 366), minutes=1440)
    assert side(compare_records(years, years, by="month")["Jan"], "measured")["step_sd"] == 0


def test_transitions_go_from_row_to_column_on_shared_states():
    counts = overall([0.2, 1.0, 1.9], [2.5, 0.0])["curves"]["transitions"]
    assert counts == {
        "lower_edges": [0, 1, 2],
        "measured": [[0, 1, 0], [0, 1, 0], [0, 0, 0]],
        "synthetic": [[0, 0, 0], [0, 0, 0], [1, 0, 0]],
    }


def test_spectrum_is_welchs():
    spectrum = overall(wind(5000), wind(9000, seed=1))["curves"]["spectrum"]
    frequencies, density = signal.welch(wind(9000, seed=1), fs=144, nperseg=2048)
    assert spectrum["cycles_per_day"] == pytest.approx(frequencies[1:])
    assert spectrum["synthetic"] == pytest.approx(density[1:])


def test_density_rmse_agrees_with_scipys_kernel_density():
    both = wind(800), wind(900, seed=1)
    grid = np.linspace(0, both[0].max(), 513)
    first, second = (stats.gaussian_kde(one, 0.1 / one.std(ddof=1))(grid) for one in both)
    expected = np.sqrt(np.mean((first - second) ** 2))
    assert overall(*both)["agreement"]["density_rmse"] == pytest.approx(expected, rel=1e-3)


def test_ansari_bradley_sees_spread_and_ignores_a_shift():
    first, second = np.random.default_rng(0).normal(10, 1, (2, 900))
    expected = stats.ansari(first - np.median(first), second - np.median(second))
    shifted = overall(first, second + 5)["agreement"]
    assert shifted["ansari_bradley_statistic"] == expected.statistic
    assert shifted["ansari_bradley_p"] == pytest.approx(expected.pvalue)
    assert overall(first, second * 1.5)["agreement"]["ansari_bradley_p"] < 1e-6


def test_thinned_test_takes_a_value_every_49_hours():
    both = wind(4000), wind(5000, seed=1)
    found = compare_records(*(record(one, minutes=60) for one in both), by="all")["all"]
    expected = stats.ansari(*(one[::49] - np.median(one[::49]) for one in both)).pvalue
    assert found["agreement"]["ansari_bradley_p_thinned"] == pytest.approx(expected)


def test_periods_are_those_that_both_have_in_calendar_order():
    first, second = record(wind(200), 1440, "2019-11-01"), record(wind(125), 1440, "2030-12-01")
    assert list(compare_records(first, second)) == ["all", "DJF", "MAM"]
    months = compare_records(first, second, by="month")
    assert list(months) == ["all", "Jan", "Feb", "Mar", "Apr", "Dec"]
    assert months["Feb"]["statistics"]["count"] == {"measured": 29, "synthetic": 28}


@pytest.mark.parametrize("finer", ["measured", "synthetic"])
def test_the_finer_record_is_averaged_over_whole_steps_of_the_coarser(finer):
    fine = record(wind(1000), start="2020-01-01T00:25")
    fine.speeds[500] = np.nan
    hours = pd.Series(fine.speeds, fine.times).resample("1h")
    expected = hours.mean().where(hours.count() == 6)
    records = {"measured": record(wind(99), 60), "synthetic": record(wind(99), 60), finer: fine}
    found = side(compare_records(**records)["all"], finer)
    assert found["count"] == expected.count()
    assert found["step_sd"] == pytest.approx(expected.diff().std())


def test_a_lag_that_is_no_whole_number_of_steps_has_no_value():
    found = side(compare_records(record(wind(500), 180), record(wind(500), 180))["all"], "measured")
    assert found["acf_1h"] is None
    assert found["acf_6h"] == pytest.approx(pd.Series(wind(500)).autocorr(2))


def test_steps_that_do_not_divide_are_refused_with_the_way_out():
    with pytest.raises(WindfillError, match=r"10 min and 15 min.*Resample"):
        compare_records(record(wind(50), 10), record(wind(50), 15))


def test_an_unknown_period_is_refused():
    with pytest.raises(WindfillError, match="Did you mean 'month'"):
        compare_records(record(wind(50)), record(wind(50)), by="months")


@pytest.mark.parametrize("speeds", [[np.nan] * 50, [0.0] * 50, [0.37] * 500, [4.0, 5.0]])
def test_short_or_constant_series_give_none(speeds):
    period = overall(speeds, wind(500))
    found = side(period, "measured")
    assert found["skewness"] is found["acf_1h"] is found["weibull_shape_ml"] is None
    assert period["agreement"]["ansari_bradley_p"] is None
    assert side(period, "synthetic")["acf_1h"] > 0.5


SPEEDS = st.lists(
    st.sampled_from([np.nan, np.inf, -999.0, 0.0, 0.37, 9999.0]) | st.floats(0, 40),
    min_size=2,
    max_size=60,
)


@given(SPEEDS, SPEEDS, st.sampled_from([10, 60, 14400]))
def test_any_records_give_strict_json(measured, synthetic, minutes):
    found = compare_records(record(measured), record(synthetic, minutes))
    assert json.loads(json.dumps(found, allow_nan=False)) == found


def test_histograms_and_the_test_of_equal_medians():
    measured, synthetic = wind(5000), 1.2 * wind(4000, 1)
    measured[100] = np.nan
    found, known = overall(measured, synthetic), measured[np.isfinite(measured)]
    frequency, steps = found["curves"]["frequency"], found["curves"]["steps"]
    counts = np.histogram(known, [*frequency["lower_edges"], np.inf])[0]
    assert frequency["measured"] == pytest.approx(counts / len(known))
    edges = [-np.inf, *np.convolve(steps["centres"], [0.5, 0.5], "valid"), np.inf]
    counts = np.histogram(np.diff(measured)[np.isfinite(np.diff(measured))], edges)[0]
    assert steps["measured"] == pytest.approx(counts / 4997)
    middle = np.median(np.append(known, synthetic))
    table = [[np.sum(one > middle), np.sum(one <= middle)] for one in (known, synthetic)]
    assert found["agreement"]["equal_medians_p"] == pytest.approx(stats.chi2_contingency(table)[1])
    assert overall(measured, measured)["agreement"]["equal_medians_p_thinned"] == 1


def test_the_cycles_are_means_by_hour_and_by_month():
    times = np.arange("2024-01-01", "2024-03-01", dtype="datetime64[h]")
    speeds = np.arange(len(times)) % 24 + 30.0 * (times >= np.datetime64("2024-02-01"))
    record = Record(times, speeds)
    curves = compare_records(record, record, "all")["all"]["curves"]
    assert curves["daily_cycle"]["measured"] == pytest.approx(np.arange(24) + 30 * 29 / 60)
    assert curves["seasonal_cycle"]["synthetic"] == [11.5, 41.5, *[None] * 10]
